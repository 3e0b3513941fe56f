"""What the model predicts: against the observed distribution, against observed means, and across interactions."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpue.errors import OptionError
from cpue.support.messages import quoted
from diagnostics.index.figures.lines import draw_lines, line_legend
from diagnostics.index.figures.marks import (
    band,
    bars,
    capitalized,
    group_axis,
    level_axis,
    log_axis,
    percent_axis,
    short_names,
)
from diagnostics.index.figures.residuals import Diagnosable, summary_of
from diagnostics.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    SKY,
    WIDTH,
    blank_figure,
    legend,
    new_figure,
    new_panels,
    styled,
)

_MOST_BANDS = 4


@styled
def plot_density(model: Diagnosable, *, part: str | None = None) -> Figure:
    """The observed distribution of the catch, with the one that the model predicts for the same rows.

    The inverse gamma is fitted to 1/CPUE, which gets a second panel.

    Args:
        model: An index model, a plain fit, or what `diagnose` made of one, which is quicker for several figures.
        part: "presence" or "positive". By default, the model of the catch.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> diagnostics.plot_density(model).axes[0].get_xlabel()
        'CPUE (log scale)'
    """
    summary = summary_of(model, part)
    table = summary.density
    if table is None:
        raise OptionError("A binomial or quasi family predicts no density of catches. Use plot_calibration.")
    tables = {capitalized(summary.response): table}
    if summary.inverse_density is not None:
        tables[f"1 / {capitalized(summary.response)}"] = summary.inverse_density
    figure, panels = new_panels(len(tables), columns=1, height=1.0 + 2.2 * len(tables))
    for axes, (label, shares) in zip(panels, tables.items(), strict=True):
        axes.set(xlabel=label, ylabel="Share of observations")
        _density(axes, shares.fillna({"observed": 0}))
    legend(figure)
    return figure


def _density(axes: Axes, table: pd.DataFrame) -> None:
    if table["high"].iloc[0] == 0:  # zeros are a class of their own
        x, style = level_axis(axes, _classes(table), WIDTH - 0.9), "o"
        bars(axes, x, table["observed"], color=SKY, label="Observed")
    else:
        edges, style = np.append(table["low"], table["high"].iloc[-1]), "-"
        axes.stairs(table["observed"], edges, fill=True, color=SKY, label="Observed")
        x = (edges[:-1] + edges[1:]) / 2
        if not np.allclose(np.diff(edges), edges[1] - edges[0], atol=0):
            x = np.sqrt(edges[:-1] * edges[1:])
            log_axis(axes.xaxis, edges[0], edges[-1])
            axes.set_xlabel(f"{axes.get_xlabel()} (log scale)")
    axes.plot(x, table["predicted"], style, color=BLACK, label="Predicted")
    percent_axis(axes)


def _classes(table: pd.DataFrame) -> list[str]:
    bins = table[["low", "high"]].to_numpy()
    if table.attrs["kind"] == "counts":
        return [f"{high:.0f}" if high - low == 1 else f"{low + 1:.0f}–{high:.0f}" for low, high in bins]
    return [f"≤ {float(f'{high:.2g}'):g}" if high else "0" for _, high in bins]


@styled
def plot_calibration(model: Diagnosable, *, part: str | None = None) -> Figure:
    """Observed against predicted means, in groups of rows with like predictions, with 95% limits on the observed.

    Args:
        model: An index model, a plain fit, or what `diagnose` made of one, which is quicker for several figures.
        part: "presence" or "positive". By default, the model of the catch.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> diagnostics.plot_calibration(model, part="presence").axes[0].get_xlabel()
        'Predicted chance of a catch'
    """
    summary = summary_of(model, part)
    table, (label,) = summary.calibration, short_names([summary.mean_label], 40)
    figure, axes = new_figure(xlabel=f"Predicted {label}", ylabel=f"Observed {label}", width=4.6, height=4.2)
    low, high = min(table["lcl"].min(), table["predicted"].min()), max(table["ucl"].max(), table["predicted"].max())
    axes.plot([low, high], [low, high], color=GREY, linewidth=0.8, label="Equal")
    axes.vlines(table["predicted"], table["lcl"], table["ucl"], color=BLUE, linewidth=1)
    axes.plot(table["predicted"], table["observed"], "o", color=BLUE, label="Group mean and 95% limits")
    if summary.auc is not None:
        axes.text(0.04, 0.97, f"AUC {summary.auc:.2f}", transform=axes.transAxes, va="top")
    elif low > 0 and high > 5 * low:
        log_axis(axes.xaxis, low / 1.1, high * 1.1)
        log_axis(axes.yaxis, low / 1.1, high * 1.1)
    legend(figure)
    return figure


@styled
def plot_interactions(model: Diagnosable, term: str | None = None, *, part: str | None = None) -> Figure:
    """Marginal means across each two-way interaction, or the one named, with 95% limits where there are few lines.

    Args:
        model: An index model, a plain fit, or what `diagnose` made of one, which is quicker for several figures.
        term: The one interaction to show, such as "year:area". By default, all.
        part: "presence" or "positive". By default, the model of the catch.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> fit = cpue.glm("log(cpue) ~ area * depth", trips[trips["cpue"] > 0])
        >>> diagnostics.plot_interactions(fit).axes[0].get_xlabel()
        'Depth'
    """
    summary = summary_of(model, part)
    wanted = term and {piece.strip().removeprefix("factor(").removesuffix(")") for piece in term.split(":")}
    tables = [t for t in summary.interactions.values() if not wanted or wanted == {t.attrs["x"], t.attrs["line"]}]
    if not tables:
        known = f"It has {quoted(summary.interactions)}." if summary.interactions else "Try the other part, if any."
        raise OptionError(f"The {summary.name} part has no interaction{f' {term}' if term else ''} to plot. {known}")
    figure = blank_figure(height=min(9.5, 0.7 + 2.5 * len(tables)))
    for place, table in enumerate(tables, 1):
        _interaction(figure.add_subplot(len(tables), 1, place), table)
    figure.supylabel(capitalized(summary.mean_label) + " at unit effort" * tables[0].attrs["has_offset"])
    return figure


def _interaction(axes: Axes, table: pd.DataFrame) -> None:
    levels, names = table.attrs["levels"], list(table["line"].unique())
    wide = {column: table.pivot_table(column, "x", "line", dropna=False)[names] for column in ("mean", "lcl", "ucl")}
    if levels is None:
        x = wide["mean"].index.to_numpy(float)
    else:
        wide = {column: values.reindex(levels) for column, values in wide.items()}
        x = group_axis(axes, levels, WIDTH - 2.6, is_year=table.attrs["is_year"])
    draw_lines(axes, x, wide["mean"], markers=levels is not None)
    has_bands = len(names) <= _MOST_BANDS
    for name, colour in zip(names if has_bands else [], COLOURS, strict=False):
        band(axes, x, wide["lcl"][name], wide["ucl"][name], colour)
    low, high = table["mean"].min(), table["mean"].max()
    reach = high - low or abs(high) or 1  # a thin cell's limits must not flatten the lines
    axes.set_ylim(*np.clip(axes.get_ylim(), max(low - reach, 0 if low >= 0 else -np.inf), high + reach))
    axes.set_xlabel(capitalized(table.attrs["x"]))
    line_legend(axes, table.attrs["line"])
