"""Stephens and MacCall's trip selection: the species' coefficients, and the choice of threshold."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpue.errors import OptionError
from cpue.index.result import Z
from cpue.support.messages import require_choice
from diagnostics.index.figures.marks import count_axis, short_names
from diagnostics.index.inputs import require_result
from diagnostics.style import BLUE, GREY, RED, blank_figure, legend, new_panels, styled
from selection.trips.result import EVERYWHERE, TripSubset

_ZOOM = 0.05  # of the threshold, either way


def plot_species(subset: TripSubset, *, region: str | None = None) -> Figure:
    """Each species' coefficient with 95% limits, a panel a region. Above zero, it goes with the target.

    Args:
        subset: What `selection.stephens_maccall` returns.
        region: The one region to show. By default, all.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics, selection
        >>> trips, catch = cpue.datasets.simulate_red_grouper(trips=2000)
        >>> subset = selection.stephens_maccall(catch, "Red grouper", trips=trips, backward=False)
        >>> len(diagnostics.plot_species(subset).axes)
        1
    """
    return draw_species(_in_region(subset, "coefficients", region))


def plot_threshold(subset: TripSubset, *, region: str | None = None) -> Figure:
    """The gap between the numbers of predicted and observed positive trips, over all thresholds and near the chosen.

    Args:
        subset: What `selection.stephens_maccall` returns.
        region: The one region to show. By default, all.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics, selection
        >>> trips, catch = cpue.datasets.simulate_red_grouper(trips=2000)
        >>> subset = selection.stephens_maccall(catch, "Red grouper", trips=trips, backward=False)
        >>> len(diagnostics.plot_threshold(subset).axes)
        2
    """
    return draw_threshold(_in_region(subset, "curve", region), subset.summary)


def _in_region(subset: TripSubset, name: str, region: str | None) -> pd.DataFrame:
    require_result(subset, TripSubset, "selection.stephens_maccall")
    table = getattr(subset, name)
    if region is None:
        return table
    require_choice("region", str(region), list(subset.summary["region"].astype(str)))
    return table[table["region"].astype(str) == str(region)]


@styled
def draw_species(coefficients: pd.DataFrame) -> Figure:
    """`plot_species` from the subset's `coefficients` alone, which are small enough to send to a worker."""
    regions = dict(list(coefficients.groupby("region", sort=False, observed=True)))
    if not regions:
        raise OptionError("No species was kept to predict the target, so there is no coefficient to plot.")
    columns = min(2, len(regions))
    rows, most = math.ceil(len(regions) / columns), max(map(len, regions.values()))
    figure = blank_figure(height=rows * (0.6 + 0.16 * max(most, 6)) + 0.3)
    for place, (name, table) in enumerate(zip(_titles(list(regions), 22), regions.values(), strict=True), 1):
        table = table.sort_values("coefficient")
        axes, y, value = figure.add_subplot(rows, columns, place), np.arange(len(table)), table["coefficient"]
        colours = list(np.where(value > 0, BLUE, RED))
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.hlines(y, value - Z * table["se"], value + Z * table["se"], colors=colours, linewidth=1)
        axes.scatter(value, y, 16, colours, zorder=3)
        axes.set_yticks(y, short_names(table["species"], 44 // columns))
        axes.set(title=name, ylim=(-0.7, len(table) - 0.3))
        reach = 2 * abs(value).max()  # a separated species' limits would be thousands wide
        axes.set_xlim(*np.clip(axes.get_xlim(), -reach, reach))
        axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
        axes.grid(axis="y")
    figure.supxlabel("Coefficient (log odds of catching the target), with 95% limits")
    return figure


@styled
def draw_threshold(curve: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    """`plot_threshold` from the subset's `curve` and `summary` alone."""
    regions, cuts = dict(list(curve.groupby("region", sort=False, observed=True))), summary.set_index("region")
    figure, grid = new_panels(
        2 * len(regions),
        columns=2,
        xlabel="Threshold probability",
        ylabel="Predicted less observed positive trips (absolute)",
        height=max(3.4, 1 + 1.8 * len(regions)),
    )
    for row, (name, (region, table)) in enumerate(zip(_titles(list(regions), 40), regions.items(), strict=True)):
        cut = cuts.loc[region, "threshold"]
        near = table[abs(table["threshold"] - cut) <= _ZOOM]
        for axes, shown, title in ((grid[2 * row], table, name), (grid[2 * row + 1], near, f"Threshold {cut:.3f}")):
            axes.plot(shown["threshold"], shown["difference"], color=BLUE, label="Difference")
            axes.axvline(cut, color=RED, linestyle="--", linewidth=1, label="Chosen threshold")
            axes.set(title=title, ylim=(0, None))
            axes.locator_params(axis="x", nbins=5)
            count_axis(axes)
    legend(figure)
    return figure


def _titles(regions: list[str], most: int) -> list[str]:
    return [""] if regions == [EVERYWHERE] else short_names(regions, most)
