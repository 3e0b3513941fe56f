"""The index itself: alone, by scenario, by area, in its peels, and beside the last assessment's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpue.errors import OptionError, quietly
from cpue.index.result import Index, Z, scenario_table
from cpue.support.dialect import option
from cpue.support.lognormal import log_sd
from diagnostics.index.comparison import Comparison, require_index
from diagnostics.index.figures.lines import draw_lines
from diagnostics.index.figures.marks import NOMINAL, PALE, RELATIVE, band, from_zero, short_names
from diagnostics.index.inputs import require_result
from diagnostics.index.peels import Retrospective
from diagnostics.style import BLACK, BLUE, legend, new_figure, new_panels, series, styled, year_axis

_MOST_AREAS = 24


@styled
def plot_index(index: Index) -> Figure:
    """The scaled index with its 95% limits, and the nominal series. A year without a CV is an open circle, if shown.

    Args:
        index: What `model.index()` or `model.lo_index()` returns.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> diagnostics.plot_index(model.index()).axes[0].get_ylabel()
        'Relative index (mean 1)'
    """
    require_index(index)
    figure, axes = new_figure(ylabel=RELATIVE)
    table = index.table
    x = year_axis(axes, table["year"])
    _series_with_limits(axes, x, table, "Standardized, with 95% limits")
    axes.plot(x, table["scaled_nominal"], **NOMINAL)
    if (fishless := table["cv"].isna() & (table["index"] == 0)).any():
        zeros = np.zeros(fishless.sum())
        axes.plot(x[fishless], zeros, "o", color=BLUE, mfc="white", clip_on=False, zorder=4, label="No positives")
    from_zero(axes, table[["scaled_index", "scaled_nominal"]], table["ucl"])
    _mark_cut_limits(axes, x, table["ucl"])
    legend(figure)
    return figure


@styled
def plot_scenarios(scenarios: Mapping[str, Index], *, panels: bool = False) -> Figure:
    """Several indices together, with the first one's nominal series.

    Args:
        scenarios: The indices, by name.
        panels: Whether to give each a panel of its own, with its limits.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> indices = {"Delta": model.index(), "Lo": model.lo_index()}
        >>> len(diagnostics.plot_scenarios(indices, panels=True).axes)
        2
    """
    with quietly():
        years = scenario_table(scenarios).iloc[:, 0].astype(str)
    tables = [index.table.set_axis(index.table["year"].astype(str)).reindex(years) for index in scenarios.values()]
    indices = pd.concat([table["scaled_index"] for table in tables], axis=1, keys=list(scenarios))
    if not panels:
        figure, axes = new_figure(ylabel=RELATIVE)
        x = year_axis(axes, years)
        draw_lines(axes, x, indices)
        axes.plot(x, tables[0]["scaled_nominal"], **NOMINAL)
        from_zero(axes, np.append(indices, tables[0]["scaled_nominal"]))
    else:
        columns = 1 if len(tables) <= 4 else 2
        figure, grid = new_panels(
            len(tables), columns=columns, xlabel="Year", ylabel=RELATIVE, sharex=True, sharey=True
        )
        everything = pd.concat(tables)
        from_zero(grid[0], everything[["scaled_index", "scaled_nominal"]], everything["ucl"])
        for axes, name, table in zip(grid, short_names(scenarios, 70 // columns), tables, strict=True):
            x = year_axis(axes, years, label="")
            _series_with_limits(axes, x, table, "Standardized, with 95% limits")
            axes.plot(x, table["scaled_nominal"], **NOMINAL)
            axes.set_title(name)
            _mark_cut_limits(axes, x, table["ucl"])
    legend(figure)
    return figure


@styled
def plot_areas(index: Index) -> Figure:
    """Each area's own trend with 95% limits, against the whole index. Beyond 24 areas, they share one panel.

    Args:
        index: An index that was made with `area`.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> len(diagnostics.plot_areas(model.index(area="area")).axes)
        3
    """
    require_index(index)
    if index.areas is None:
        raise OptionError(f"This index has no areas. Name them, as in model.index({option('area', 'area')}).")
    areas = {name: own for name, own in index.areas.groupby("area", sort=False) if own["index"].notna().any()}
    years = index.areas["year"].unique()
    whole = index.table.set_axis(index.table["year"].astype(str))["scaled_index"][years.astype(str)]
    if len(areas) > _MOST_AREAS:
        figure, axes = new_figure(ylabel=RELATIVE)
        x = year_axis(axes, years)
        draw_lines(axes, x, index.areas.pivot(index="year", columns="area", values="scaled_index").loc[years])
        axes.plot(x, whole, color=BLACK, label="All areas")
        from_zero(axes, index.areas["scaled_index"])
        legend(figure)
        return figure
    columns = 1 if len(areas) in (1, 2, 3, 5) else 2 if len(areas) <= 8 else 3
    height = min(9.0, 0.9 + 1.55 * -(-len(areas) // columns))
    figure, grid = new_panels(
        len(areas), columns=columns, xlabel="Year", ylabel=RELATIVE, sharex=True, sharey=True, height=height
    )
    limits = []
    for axes, name, table in zip(grid, short_names(areas, 42 // columns), areas.values(), strict=True):
        x = year_axis(axes, years, label="")
        factor = np.exp(Z * log_sd(table["cv"]))
        limits.append(table["scaled_index"] * factor)
        band(axes, x, table["scaled_index"] / factor, limits[-1], BLUE)
        axes.plot(x, table["scaled_index"], **series(0), markersize=3, label="Area, with 95% limits")
        axes.plot(x, whole, color=BLACK, linewidth=0.9, linestyle="--", label="All areas")
        axes.set_title(f"{name} (weight {table['weight'].mean():.2f})")
    from_zero(grid[0], np.append(index.areas["scaled_index"], whole), pd.concat(limits))
    legend(figure)
    return figure


@styled
def plot_retrospective(result: Retrospective) -> Figure:
    """The peels over the full series, each ending in a marker; below, how far each lies from it, and Mohn's rho.

    Args:
        result: What `retrospective` returns.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> peels = diagnostics.retrospective(model, peels=1, progress=False)
        >>> len(diagnostics.plot_retrospective(peels).axes)
        2
    """
    require_result(result, Retrospective, "retrospective")
    figure, (top, bottom) = new_panels(2, columns=1, sharex=True, height=4.8)
    full, peels = result.table.iloc[:, 1], result.table.iloc[:, 2:]
    year_axis(top, result.table["year"], label="")
    x = year_axis(bottom, result.table["year"])
    top.plot(x, full, color=BLACK, linewidth=1.1, zorder=3, label="All years")
    bottom.axhline(0, color=BLACK, linewidth=0.8)
    for number, (name, peel) in enumerate(peels.items()):
        style: dict[str, Any] = series(number) | {
            "markevery": [peel.last_valid_index()],
            "markersize": 5,
            "linewidth": 1.1,
        }
        top.plot(x, peel, **style, label=short_names([str(name).capitalize()])[0])
        bottom.plot(x, 100 * (peel / full - 1), **style)
    from_zero(top, result.table.iloc[:, 1:])
    top.set_ylabel(RELATIVE)
    bottom.set(ylabel="Difference from all years (%)", title=f"Mohn's ρ = {result.rho:z.3f}")
    bottom.set_ylim(min(-1, bottom.get_ylim()[0]), max(1, bottom.get_ylim()[1]))
    legend(figure)
    return figure


@styled
def plot_comparison(comparison: Comparison) -> Figure:
    """The index with its 95% limits and the last assessment's, each over its mean in their common years.

    Args:
        comparison: What `compare_indices` returns.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> both = diagnostics.compare_indices(model.index(), cpue.datasets.true_index("logbook"))
        >>> diagnostics.plot_comparison(both).axes[0].get_xlabel()
        'Year'
    """
    require_result(comparison, Comparison, "compare_indices")
    figure, axes = new_figure(ylabel="Index over its mean in the common years")
    table = comparison.table
    x = year_axis(axes, table["year"])
    band(axes, x, table["lcl"], table["ucl"], BLUE)
    axes.plot(x, table["current"], **series(0), label="This index, with 95% limits")
    axes.plot(x, table["previous"], **series(1), label="Previous index")
    axes.set_title(f"Correlation {comparison.correlation:z.2f} over {comparison.years} common years")
    from_zero(axes, table[["current", "previous"]], table["ucl"])
    legend(figure)
    return figure


def _series_with_limits(axes: Axes, x: np.ndarray, table: pd.DataFrame, label: str) -> None:
    axes.axhline(1, color=PALE, linewidth=0.7, zorder=1)
    axes.vlines(x, table["lcl"], table["ucl"], color=BLUE, linewidth=0.9)
    axes.plot(x, table["scaled_index"].where(table["cv"].notna()), **series(0), zorder=3, label=label)


def _mark_cut_limits(axes: Axes, x: np.ndarray, ucl: pd.Series) -> None:
    top = axes.get_ylim()[1]
    if (cut := (ucl > top).to_numpy()).any():
        axes.plot(x[cut], np.full(cut.sum(), top), "^", color=BLUE, clip_on=False, label="Limit off the scale")
