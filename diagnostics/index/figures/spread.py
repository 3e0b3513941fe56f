"""How the data are spread: along a covariate, among vessels and over lengths."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpue.errors import OptionError
from cpue.index.groups import Groups
from cpue.tables.sources import TableLike
from diagnostics.index.data_tables import complete_columns, measured_fish, nominal_by
from diagnostics.index.figures.data import label_nominal, mean_of
from diagnostics.index.figures.marks import (
    capitalized,
    count_axis,
    level_axis,
    level_names,
)
from diagnostics.style import BLACK, BLUE, SKY, WIDTH, new_figure, new_panels, series, styled


@styled
def plot_cpue_by(data: TableLike, column: str, *, cpue: str = "cpue", noun: str = "trips") -> Figure:
    """The distribution of a numeric column such as anglers, above mean CPUE and the share positive in bins of it.

    Args:
        data: A table or file with a row for each trip.
        column: The numeric column.
        cpue: The column of CPUE.
        noun: What the rows are called, such as "stations".

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> len(diagnostics.plot_cpue_by(trips, "depth").axes)
        3
    """
    rows = complete_columns(data, {}, {"x": column, "cpue": cpue})
    x = rows["x"].to_numpy()
    bins = Groups.of_numbers(x, int(np.clip(len(x) // 50, 3, 20)))
    figure, (top, middle, bottom) = new_panels(3, columns=1, xlabel=capitalized(column), sharex=True, height=5.2)
    top.stairs(*np.histogram(x, _edges(x, None)), fill=True, color=SKY)
    top.set_ylabel(capitalized(noun))
    count_axis(top)
    middle.plot(bins.means(x), bins.means(rows["cpue"].to_numpy()), **series(0))
    bottom.plot(bins.means(x), bins.means(rows["cpue"].to_numpy() > 0), **series(0))
    label_nominal(middle, bottom, mean_of(cpue))
    return figure


@styled
def plot_vessels(
    data: TableLike, *, cpue: str = "cpue", vessel: str = "vessel", by: str | None = None, noun: str = "trips"
) -> Figure:
    """Violins of the vessels' numbers of trips, mean CPUE and shares positive, for each level of `by` if named.

    A dot is a vessel, the bar spans the quartiles and the white mark is the median.

    Args:
        data: A table or file with a row for each trip.
        cpue: The column of CPUE.
        vessel: The column of vessels.
        by: A column, such as the area, by whose levels the rows are divided.
        noun: What the rows are called, such as "stations".

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> diagnostics.plot_vessels(trips).get_supxlabel()
        '5 vessels'
    """
    rows = complete_columns(data, {"vessel": vessel, "by": by}, {"cpue": cpue})
    vessels = nominal_by(rows.assign(by=rows.get("by", "")), ["by", "vessel"])
    groups = dict(list(vessels.groupby(level="by", observed=True)))
    is_wide = len(groups) > 5 or level_names(list(groups), WIDTH / 3 - 0.68)[1]
    columns, height = (1, 6.5) if is_wide else (3, 3.3)
    label = capitalized(by) if by else f"{len(vessels):,} vessels"
    figure, grid = new_panels(3, columns=columns, xlabel=label, sharex=True, height=height)
    for axes, measure in zip(grid, ("n", "nominal", "frequency"), strict=True):
        level_axis(axes, list(groups), WIDTH / columns - 0.68)
        _violins(axes, [table[measure].to_numpy(float) for table in groups.values()])
        axes.tick_params(bottom=by is not None)
    grid[0].set(ylabel=capitalized(noun), ylim=(0, None))
    count_axis(grid[0])
    label_nominal(grid[1], grid[2], mean_of(cpue))
    return figure


def _violins(axes: Axes, samples: list[np.ndarray]) -> None:
    shaped = [place for place, values in enumerate(samples) if len(values) >= 5 and np.ptp(values) > 0]
    if shaped:
        bodies: Any = axes.violinplot([samples[place] for place in shaped], shaped, widths=0.85, showextrema=False)
        for body in bodies["bodies"]:
            body.set(facecolor=SKY, alpha=0.45)
    x = np.concatenate([place + 0.3 * (np.arange(len(s)) * 0.618 % 1 - 0.5) for place, s in enumerate(samples)])
    axes.plot(x, np.concatenate(samples), ".", color=BLUE, markersize=3.5, markeredgewidth=0, clip_on=False)
    lower, median, upper = np.transpose([np.quantile(values, [0.25, 0.5, 0.75]) for values in samples])
    axes.vlines(range(len(samples)), lower, upper, color=BLACK, linewidth=3.5, zorder=3)
    axes.plot(median, "o", color="white", markeredgecolor=BLACK, markeredgewidth=0.6, zorder=4)


@styled
def plot_length_frequency(
    lengths: TableLike, *, length: str = "length", number: str | None = None, width: float | None = None, unit: str = ""
) -> Figure:
    """A histogram of lengths.

    Args:
        lengths: A table or file of the fish that were measured.
        length: The column of lengths.
        number: The column that counts the fish at each length. Without it, a row is one fish.
        width: The width of a bin. By default there are about 60.
        unit: The unit of length, for the axis.

    Returns:
        The figure.

    Examples:
        >>> import diagnostics
        >>> fish = {"length": [120, 135, 135, 180]}
        >>> diagnostics.plot_length_frequency(fish, unit="mm").axes[0].get_xlabel()
        'Length (mm)'
    """
    fish = measured_fish(lengths, length, number)
    values, numbers = fish["length"].to_numpy(), fish["number"].to_numpy()
    figure, axes = new_figure(xlabel=capitalized(length) + f" ({unit})" * bool(unit), ylabel="Fish", height=3.2)
    axes.stairs(*np.histogram(values, _edges(values, width), weights=numbers), fill=True, color=BLUE)
    text = f"{numbers.sum():,.0f} fish, from {values.min():g} to {values.max():g}"
    axes.set_title(f"{text}, mean {np.average(values, weights=numbers):.4g}", fontweight="normal")
    count_axis(axes)
    return figure


def _edges(values: np.ndarray, width: float | None) -> np.ndarray:
    """By default about 60 bins, each a whole number of the steps in which the values were recorded."""
    if width is None:
        step = np.diff(np.unique(values.round(9))).min(initial=np.ptp(values) or 1)
        ticks = ticker.MaxNLocator(70, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max() + step)
        width = step * math.ceil((ticks[1] - ticks[0]) / step - 1e-6)
    elif not width > np.ptp(values) / 10_000:
        raise OptionError(f"width is {width!r}. Give the width of a bin, in the unit of the lengths.")
    first, last = np.floor(np.array([values.min(), values.max()]) / width + 1e-6)
    return (np.arange(first, last + 2) - 1e-6) * width
