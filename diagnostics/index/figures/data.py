"""The data before any model: sample sizes, nominal CPUE and bag limits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from cpue.tables.columns import match_column
from cpue.tables.sources import TableLike, as_table
from diagnostics.index.data_tables import complete_columns, nominal_by
from diagnostics.index.figures.lines import draw_lines
from diagnostics.index.figures.marks import (
    bars,
    capitalized,
    count_axis,
    group_axis,
    percent_axis,
    short_names,
)
from diagnostics.style import (
    BLACK,
    BLUE,
    SEQUENTIAL,
    SKY,
    WIDTH,
    legend,
    new_figure,
    new_panels,
    series,
    styled,
    year_axis,
)

_MOST_PANELS = 12


@styled
def plot_sample_sizes(
    data: TableLike,
    *,
    year: str = "year",
    month: str | None = None,
    by: str | None = None,
    cpue: str | None = None,
    noun: str = "trips",
) -> Figure:
    """The number of trips by year or by month.

    Args:
        data: A table or file with a row for each trip.
        year: The column of years.
        month: A column of months, to take the place of the year.
        by: A column, such as the area, with a panel for each level. Over 12 levels are drawn as one shaded table.
        cpue: The column of CPUE, if the positive trips are to be marked.
        noun: What the rows are called, such as "stations".

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> len(diagnostics.plot_sample_sizes(trips, by="area", cpue="cpue").axes)
        3
    """
    key = "month" if month else "year"
    rows = complete_columns(data, {key: month or year, "by": by}, {"cpue": cpue})
    rows = rows.assign(by=rows.get("by", ""), cpue=rows.get("cpue", 0.0))
    cells = nominal_by(rows, [key, "by"])
    counts = {name: cells[name].unstack(fill_value=0).sort_index().sort_index(axis=1) for name in ("n", "positives")}
    levels, groups, label = list(counts["n"].index), counts["n"].columns, capitalized(month or year)
    if len(groups) > _MOST_PANELS:
        return _shaded_counts(counts["n"], label, str(by), noun, is_year=not month)
    columns = 1 if len(groups) in (1, 2, 3, 5) else 2
    height = max(3.0, 0.9 + 1.3 * math.ceil(len(groups) / columns))
    ylabel = capitalized(noun)
    figure, grid = new_panels(len(groups), columns=columns, xlabel=label, ylabel=ylabel, sharex=True, height=height)
    for axes, group, name in zip(grid, groups, short_names(groups, 60 // columns), strict=True):
        x = group_axis(axes, levels, WIDTH / columns - 0.7, is_year=not month)
        bars(axes, x, counts["n"][group], color=SKY if cpue else BLUE, label=f"All {noun}" if cpue else None)
        if cpue:
            bars(axes, x, counts["positives"][group], color="#004A75", label=f"Positive {noun}")
        axes.set_title(name)
        count_axis(axes)
    legend(figure)
    return figure


def _shaded_counts(counts: pd.DataFrame, xlabel: str, by: str, noun: str, *, is_year: bool) -> Figure:
    size = counts.shape[1]
    is_named = size <= 65
    height = min(9.0, 1.2 + 0.16 * size) if is_named else 5.5
    figure, axes = new_figure(height=height)
    x = group_axis(axes, list(counts.index), WIDTH - 2.5, is_year=is_year)
    if not is_named:  # in the order in which they came and went, which shows turnover
        counts = counts.iloc[:, np.argsort(x @ counts.to_numpy() / counts.to_numpy().sum(axis=0))]
    places = np.arange(x.min(), x.max() + 1) if (x % 1 == 0).all() else x
    shaded = counts.set_axis(x).reindex(places, fill_value=0).to_numpy().T
    shades: dict[str, Any] = {"cmap": SEQUENTIAL, "norm": LogNorm(shaded[shaded > 0].min(), shaded.max() + 1)}
    mesh = axes.pcolormesh(places, np.arange(size), np.ma.masked_equal(shaded, 0), **shades, rasterized=True)
    figure.colorbar(mesh, label=f"{capitalized(noun)} (white is none)", aspect=8 * height)
    axes.set_yticks(range(size * is_named), short_names(counts.columns) if is_named else [], fontsize=7)
    axes.set(
        xlabel=xlabel,
        ylabel=capitalized(by) + f" ({size:,} levels, earliest first)" * (not is_named),
        ylim=(size - 0.5, -0.5),
    )
    return figure


@styled
def plot_nominal(
    data: TableLike, *, cpue: str = "cpue", year: str = "year", by: str | None = None, noun: str = "trips"
) -> Figure:
    """Mean CPUE and the share of trips that are positive, by year, overall and for each level of `by`.

    Args:
        data: A table or file with a row for each trip.
        cpue: The column of CPUE.
        year: The column of years.
        by: A column, such as the area, by whose levels the rows are divided.
        noun: What the rows are called, such as "stations".

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> diagnostics.plot_nominal(trips, by="area").axes[0].get_ylabel()
        'Mean CPUE'
    """
    rows = complete_columns(data, {"year": year, "by": by}, {"cpue": cpue})
    overall, groups = nominal_series(rows, rows, "year", "by" if by else None)
    return draw_nominal(overall, groups, mean_of(cpue), noun)


def nominal_series(
    everything: pd.DataFrame, grouped: pd.DataFrame, year: str, by: str | None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The yearly summary of the column cpue in one table, and in each level of `by` in another."""
    overall = nominal_by(complete_columns(everything, {"year": year}, {"cpue": "cpue"}), ["year"])
    if by is None:
        return overall, None
    groups = nominal_by(complete_columns(grouped, {"year": year, "by": by}, {"cpue": "cpue"}), ["year", "by"])
    return overall, groups.unstack().reindex(overall.index).sort_index(axis=1)


@styled
def draw_nominal(overall: pd.DataFrame, groups: pd.DataFrame | None, label: str, noun: str) -> Figure:
    """The figure of `plot_nominal`, from those summaries."""
    figure, grid = new_panels(2, columns=1, xlabel="Year", sharex=True, height=4.8)
    for axes, measure in zip(grid, ("nominal", "frequency"), strict=True):
        x = year_axis(axes, overall.index, label="")
        if groups is None:
            axes.plot(x, overall[measure], **series(0))
        else:
            draw_lines(axes, x, groups[measure])
            axes.plot(x, overall[measure], color=BLACK, linewidth=2, label=f"All {noun}")
    label_nominal(grid[0], grid[1], label)
    legend(figure)
    return figure


def mean_of(cpue: str) -> str:
    """The label of a column's mean."""
    return short_names([f"Mean {'CPUE' if cpue == 'cpue' else cpue}"], 26)[0]


def label_nominal(mean: Axes, share: Axes, label: str) -> None:
    """Start the axes of mean CPUE and of the share positive at zero, and label them."""
    mean.set_ylabel(label if len(label) <= 28 else label.replace(" (", "\n(", 1))
    for axes in (mean, share):
        axes.set_ylim(0, 1.06 * axes.dataLim.ymax or 1)
    share.set_ylabel("Share positive")
    percent_axis(share)


@styled
def plot_bag_limits(shares: pd.DataFrame) -> Figure:
    """The share of trips at the bag limit, by year and region.

    Args:
        shares: What `cpue.tables.bag_limit_share` returns.

    Returns:
        The figure.

    Examples:
        >>> import diagnostics
        >>> shares = {"year": [2001, 2002], "share": [0.02, 0.05]}
        >>> diagnostics.plot_bag_limits(shares).axes[0].get_ylabel()
        'Trips at the bag limit'
    """
    region = "region" if match_column(as_table(shares).columns, "region") else None
    rows = complete_columns(shares, {"year": "year", "by": region}, {"share": "share"})
    table = rows.assign(by=rows.get("by", "")).pivot_table("share", "year", "by", observed=True)
    figure, axes = new_figure(ylabel="Trips at the bag limit", height=3.3)
    draw_lines(axes, year_axis(axes, table.index), table)
    axes.set_ylim(0, max(0.01, 1.06 * rows["share"].max()))
    percent_axis(axes)
    legend(figure)
    return figure
