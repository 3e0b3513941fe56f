"""Quantile residuals: against fitted values, against the normal, and by each predictor."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from scipy.special import ndtri

from cpue.errors import OptionError
from cpue.index.model import IndexModel
from cpue.models.base import Fit
from cpue.models.inference.axes import require_axis
from diagnostics.index.diagnosis import Diagnosis, diagnose
from diagnostics.index.figures.marks import LINE, PALE, band, capitalized, group_axis, level_names, short_names
from diagnostics.index.fit_summary import MOST_NAMED, QUANTILES, FitSummary, Scatter
from diagnostics.style import BLACK, BLUE, GREY, RED, SKY, WIDTH, blank_figure, legend, new_figure, new_panels, styled

Diagnosable = Diagnosis | IndexModel | Fit

_LABEL = "Quantile residual"
_SHADES = LinearSegmentedColormap.from_list("rows", ["#9CC9E6", "#3C94C8", "#005A8C"])
_MOST_ROWS = 6  # of named boxes on a page


def summary_of(model: Diagnosable, part: str | None) -> FitSummary:
    """One part of a diagnosis, which is made now if need be."""
    return (model if isinstance(model, Diagnosis) else diagnose(model, remedies="none")).part(part)


@styled
def plot_residuals(model: Diagnosable, *, part: str | None = None) -> Figure:
    """Quantile residuals against fitted values, beside their normal Q-Q plot.

    The red lines are the residuals' quartiles, and should follow the grey ones. Over 1,500 rows are drawn as counts on
    a grid, in which a single row still shows.

    Args:
        model: An index model, a plain fit, or what `diagnose` made of one, which is quicker for several figures.
        part: "presence" or "positive". By default, the model of the catch.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> fit = cpue.glm("log(cpue) ~ area", trips[trips["cpue"] > 0])
        >>> len(diagnostics.plot_residuals(fit).axes)
        2
    """
    summary = summary_of(model, part)
    figure, (left, right) = new_panels(2, height=3.4)
    _scatter(left, right, summary)
    legend(figure)
    return figure


@styled
def draw_scatters(scatters: Mapping[str, Scatter]) -> Figure:
    """The same for several models, a titled row each."""
    figure, panels = new_panels(2 * len(scatters), columns=2, height=1.0 + 2.4 * len(scatters))
    for left, right, (name, scatter) in zip(panels[::2], panels[1::2], scatters.items(), strict=True):
        _scatter(left, right, scatter)
        left.set_title(capitalized(name))
    legend(figure)
    return figure


def _scatter(left: Axes, right: Axes, scatter: Scatter) -> None:
    cloud, quartiles = scatter.cloud, scatter.by_fitted
    if cloud.counts is None:
        left.plot(cloud.x, cloud.y, "o", color=BLUE, markersize=2.5, markeredgewidth=0, alpha=0.5)
    else:
        counts, extent = np.ma.masked_equal(cloud.counts.T, 0), (*cloud.x[[0, -1]], *cloud.y[[0, -1]])
        left.use_sticky_edges = False
        left.imshow(
            counts,
            _SHADES,
            LogNorm(1, float(cloud.counts.max()) + 1.1),
            aspect="auto",
            interpolation="none",
            origin="lower",
            extent=extent,
        )
        left.autoscale()
    _expected(left, ("lower", "median", "upper"))
    left.plot(quartiles["place"], quartiles["median"], color=RED, linewidth=1.8, label="Median and quartiles")
    left.plot(quartiles["place"], quartiles[["lower", "upper"]], color=RED, linewidth=1.2)
    left.set(xlabel=short_names([cloud.label], 46)[0], ylabel=_LABEL)
    left.locator_params(nbins=6)
    _qq(right, scatter.qq)


@styled
def plot_qq(model: Diagnosable, *, part: str | None = None) -> Figure:
    """The normal Q-Q plot of the quantile residuals, with pointwise 95% limits. Only its dense middle is thinned.

    Args:
        model: An index model, a plain fit, or what `diagnose` made of one, which is quicker for several figures.
        part: "presence" or "positive". By default, the model of the catch.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> fit = cpue.glm("log(cpue) ~ area", trips[trips["cpue"] > 0])
        >>> diagnostics.plot_qq(fit).axes[0].get_xlabel()
        'Normal quantile'
    """
    figure, axes = new_figure(width=4.6, height=4.2)
    _qq(axes, summary_of(model, part).qq)
    legend(figure)
    return figure


@styled
def plot_residuals_by(model: Diagnosable, predictor: str | None = None, *, part: str | None = None) -> Figure:
    """Box plots of quantile residuals by every predictor, or by one, with all of its levels named (up to 270).

    Boxes span the quartiles and whiskers 95% of rows; under a true model they meet the grey lines. A covariate is
    binned. A red box has a mean that chance does not explain.

    Args:
        model: An index model, a plain fit, or what `diagnose` made of one, which is quicker for several figures.
        predictor: The one predictor to show. By default, all.
        part: "presence" or "positive". By default, the model of the catch.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> fit = cpue.glm("log(cpue) ~ area", trips[trips["cpue"] > 0])
        >>> diagnostics.plot_residuals_by(fit, "area").axes[0].get_xlabel()
        'Area'
    """
    summary = summary_of(model, part)
    if not summary.by:
        raise OptionError("The model has no predictors to plot residuals by. Use plot_residuals.")
    if predictor is None:
        rows = _overview(summary)
    else:
        name = predictor if predictor in summary.by else require_axis(summary.by, predictor)
        boxes = summary.by[name]
        pieces = math.ceil(len(boxes) / MOST_NAMED)
        pieces = pieces if pieces <= _MOST_ROWS and name != summary.year else 1
        rows = [[(name, boxes.iloc[piece])] for piece in np.array_split(np.arange(len(boxes)), pieces)]
    heights = [1.35 + max(_label_inches(name == summary.year, boxes, len(row)) for name, boxes in row) for row in rows]
    figure = blank_figure(height=float(np.clip(sum(heights) + 0.2, 3, 9.5)))
    grid = figure.add_gridspec(len(rows), 2)
    shown = pd.concat([boxes for row in rows for _, boxes in row])
    reach = 1.06 * max(2.3, shown["highest"].max(), -shown["lowest"].min())
    for line, row in enumerate(rows):
        for place, (name, boxes) in enumerate(row):
            axes = figure.add_subplot(grid[line, place] if len(row) == 2 else grid[line, :], ylim=(-reach, reach))
            axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
            axes.tick_params(labelleft=place == 0)
            _boxes(axes, boxes, _inches(len(row)), is_year=name == summary.year)
            unnamed = "place" not in boxes and name != summary.year and len(boxes) * LINE > _inches(len(row))
            if predictor is None or line == len(rows) - 1:
                axes.set_xlabel(capitalized(name)[:45] + f" ({len(boxes):,} levels)" * unnamed)
    figure.supylabel(_LABEL)
    return figure


def _overview(summary: FitSummary) -> list[list[tuple[str, pd.DataFrame]]]:
    """Factors with many levels or long names get a row each, and other predictors share one."""
    wide = [
        name
        for name, boxes in summary.by.items()
        if "place" not in boxes
        and (len(boxes) > 16 or (name != summary.year and level_names(list(boxes["level"]), _inches(2))[1]))
    ]
    narrow = [name for name in summary.by if name not in wide]
    rows = [[name] for name in wide] + [narrow[at : at + 2] for at in range(0, len(narrow), 2)]
    order = list(summary.by)
    return [[(name, summary.by[name]) for name in row] for row in sorted(rows, key=lambda row: order.index(row[0]))]


def _inches(panels: int) -> float:
    return (WIDTH - 0.9) / panels


def _label_inches(is_year: bool, boxes: pd.DataFrame, panels: int) -> float:
    """The height of upright names."""
    names, upright = level_names(list(boxes["level"]), _inches(panels))
    return 0.06 * max(map(len, names)) if upright and not is_year and "place" not in boxes else 0.15


def _boxes(axes: Axes, boxes: pd.DataFrame, inches: float, *, is_year: bool) -> None:
    if "place" in boxes and not is_year:
        x = boxes["place"].to_numpy()
        axes.locator_params(axis="x", nbins=6)
    else:
        x = group_axis(axes, list(boxes["level"]), inches, is_year=is_year)
    span = np.ptp(x) + 1 if "place" not in boxes else np.ptp(x) or 1
    half = np.clip(0.35 * np.diff(np.sort(x)).min(initial=span), span / max(250, 3 * len(x)), span / 12)
    _expected(axes, tuple(QUANTILES))
    thin, lower, upper = len(boxes) > 60, boxes["lower"], boxes["upper"]
    dark, light = np.where(boxes["departs"], RED, BLUE), np.where(boxes["departs"], "#F0A875", SKY)
    axes.vlines(x, boxes["lowest"], boxes["highest"], colors=list(dark), linewidth=0.4 if thin else 0.8)
    corners = np.stack([[x - half, lower], [x + half, lower], [x + half, upper], [x - half, upper]]).transpose(2, 0, 1)
    axes.add_collection(
        PolyCollection(
            list(corners), facecolors=list(light), edgecolors=list(dark), linewidths=0.3 if thin else 0.6, zorder=3
        )
    )
    axes.hlines(boxes["median"], x - half, x + half, colors=BLACK, linewidth=1.1, zorder=4)


def _expected(axes: Axes, quantiles: tuple[str, ...]) -> None:
    for name in quantiles:
        is_median = name == "median"
        axes.axhline(ndtri(QUANTILES[name]), color=GREY if is_median else PALE, linewidth=0.7, zorder=1.5)


def _qq(axes: Axes, qq: pd.DataFrame) -> None:
    band(axes, qq["expected"], qq["lcl"], qq["ucl"], GREY, "95% limits under the model")
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axes.plot(qq["expected"], qq["observed"], "o", color=BLUE, markersize=2.5, markeredgewidth=0)
    axes.set(xlabel="Normal quantile", ylabel=_LABEL)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
