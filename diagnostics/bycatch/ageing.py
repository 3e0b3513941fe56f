"""The pack's section on ages from lengths: Nichols's (2004) Figures 1 to 6 and Appendix 2."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpue.ageing.cohort_ratios import CohortRatioTest
from cpue.ageing.compositions import LengthSample
from cpue.ageing.dated import DatedBoundaries
from diagnostics.contents import Item, Plot, Section, Table
from diagnostics.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED, legend, new_figure, new_panels, styled

_TRIMESTER_STARTS = {"Jan": 1, "May": 121, "Sep": 244}
_YEARS_A_FIGURE = 12


def ageing_section(lengths: LengthSample | None, boundaries: DatedBoundaries) -> Section:
    """The boundaries, and the lengths to check them against."""
    caption = (
        "The end of age 0: a line of july_length on 1 July, rising by slope a day, and from the day crossing a growth "
        f"curve with linf {boundaries.growth.linf:.4g}, k {boundaries.growth.k:g} and t0."
    )
    items: list[Item] = [Table("boundaries", caption, boundaries.table, "g")]
    if lengths is not None:
        fish = lengths.table[["year", "day", "length"]].drop_duplicates()
        caption = "Length against date in all years, with every year's end of age 0."
        items.append(Plot("lengths", caption, partial(plot_all_years, fish, boundaries)))
        years = np.unique(fish["year"])
        for first in range(0, len(years), _YEARS_A_FIGURE):
            shown = years[first : first + _YEARS_A_FIGURE]
            caption = (
                f"Length against date, {shown[0]}-{shown[-1]}, with the boundaries and the gaps between modes in "
                "15-day windows. The dotted curves end ages 1 and 2 in the four-age scheme."
            )
            draw = partial(plot_each_year, fish[fish["year"].isin(shown)], boundaries)
            items.append(Plot(f"lengths_from_{shown[0]}", caption, draw))
    return Section("Ages from lengths", items)


def four_ages_section(test: CohortRatioTest) -> Section:
    """The cohort-ratio test."""
    caption = "Log ratios of ages under the four-age scheme, with the fitted line and the one-to-one line (dotted)."
    return Section(
        "Can age 2 be told from age 1?",
        [
            Plot("cohort_ratios", caption, partial(plot_cohort_ratios, test.points, test.table)),
            Table("cohort_ratios", "The fitted lines, with 95% limits of the slope.", test.table, ".2f"),
            Table("four_ages", "Age fractions under the four-age scheme.", test.compositions, ".4g"),
        ],
        "True age-2 fish keep the strength that their year class showed the fall before, so the slope of each "
        f"trimester should be near one. By that test the four-age scheme is {test.verdict}.",
    )


@styled
def plot_all_years(fish: pd.DataFrame, boundaries: DatedBoundaries) -> Figure:
    """All fish on one calendar."""
    figure, axes = new_figure(ylabel="Length")
    _scatter(axes, fish, boundaries.age1_limit)
    for year in fish["year"].unique():
        axes.plot(*_paths(boundaries, year)[:2], color=RED, linewidth=0.7)
    return figure


@styled
def plot_each_year(fish: pd.DataFrame, boundaries: DatedBoundaries) -> Figure:
    """A panel for each year."""
    years = fish.groupby("year")
    figure, panels = new_panels(len(years), ylabel="Length", sharex=True, sharey=True)
    for axes, (year, rows) in zip(panels, years, strict=True):
        _scatter(axes, rows, boundaries.age1_limit)
        gaps = boundaries.gaps[boundaries.gaps["year"] == year]
        for clear, colour, name in ((True, GREEN, "Gap"), (False, ORANGE, "Minimum")):
            if len(own := gaps[gaps["clear"] == clear]):
                axes.vlines(own["day"], own["low"], own["high"], colour, label=name)
        day, first, *older = _paths(boundaries, year)
        axes.plot(day, first, color=RED, label="End of age 0")
        axes.plot(day, np.transpose(older), ":", color=BLACK, linewidth=0.7)
        axes.set_title(f"{year}: {boundaries.table.set_index('year').loc[year, 'source']}")
    legend(figure)
    return figure


@styled
def plot_cohort_ratios(points: pd.DataFrame, lines: pd.DataFrame) -> Figure:
    """A panel for each comparison."""
    figure, panels = new_panels(len(lines), height=5.6)
    for axes, (name, line) in zip(panels, lines.iterrows(), strict=True):
        rows, same_fall = points[points["comparison"] == name], name == "same fall"
        axes.plot(rows["x"], rows["y"], "o", color=BLUE)
        x = rows["x"].agg(["min", "max"])
        axes.plot(x, line["intercept"] + line["slope"] * x, color=BLUE)
        axes.plot(x, x, ":", color=GREY)
        if rows.empty:
            axes.text(0.5, 0.5, "No ratios to compare", ha="center", color=GREY, transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
        axes.set(
            title=": ".join(filter(None, [str(name).capitalize(), line["verdict"]])),
            xlabel="ln(age 1 / age 0)" + ("" if same_fall else ", the fall before"),
            ylabel=f"ln(age 2 / age {0 if same_fall else 1})",
        )
    return figure


def _scatter(axes: Axes, fish: pd.DataFrame, age1_limit: float) -> None:
    axes.plot(
        fish["day"], fish["length"], ".", color=BLUE, markersize=1.5, markeredgewidth=0, alpha=0.6, rasterized=True
    )
    axes.axhline(age1_limit, color=GREY, linestyle="--", linewidth=0.9, label="End of age 1")
    axes.set_xticks(list(_TRIMESTER_STARTS.values()), list(_TRIMESTER_STARTS))
    axes.set(xlim=(0, 367), ylim=(0, age1_limit * 4 / 3))


def _paths(boundaries: DatedBoundaries, year: object) -> list[np.ndarray]:
    """The days of the year, and on each the end of ages 0, 1 and 2."""
    days = pd.DataFrame({"year": year, "day": np.arange(1, 367)})
    limits = replace(boundaries, ages=4).limits(days)
    return [days["day"].to_numpy(), *np.where(limits > 0, limits, np.nan).T]
