"""Figures of bycatch and its ages, among them Nichols's (2004) Figures 7 to 9."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from diagnostics.style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    legend,
    new_figure,
    new_panels,
    safe_text,
    series,
    styled,
    year_axis,
)

_AGES = ("Age 0", "Age 1", "Age 2+")
_SOURCES = {"cell": BLUE, "year and trimester": SKY, "trimester": "#E5E5E5", "all areas": ORANGE}


@styled
def plot_at_age(table: pd.DataFrame) -> Figure:
    """One region's annual bycatch of each age."""
    figure, panels = new_panels(len(_AGES), columns=1, ylabel="Bycatch", sharex=True)
    for axes, title, (_, rows) in zip(panels, _AGES, table.groupby("age"), strict=True):
        _intervals(axes, rows)
        axes.set(title=title, ylim=(0, None))
        axes.yaxis.set_major_formatter("{x:,.10g}")
    panels[-1].set_xlabel("Year")
    return figure


@styled
def plot_totals(totals: pd.DataFrame) -> Figure:
    """Annual bycatch of all ages in each region."""
    figure, axes = new_figure(ylabel="Bycatch of all ages")
    for number, (region, rows) in enumerate(totals.groupby("region", sort=False)):
        x = year_axis(axes, rows["year"])
        axes.plot(x, rows["median"], **series(number), label=safe_text(region))
        axes.fill_between(x, rows["lcl"], rows["ucl"], color=series(number)["color"], alpha=0.12, linewidth=0)
    axes.set_yscale("log" if totals["lcl"].min() > 0 else "linear")
    legend(figure)
    return figure


@styled
def plot_age0_fractions(sampled: pd.DataFrame) -> Figure:
    """The fraction of age 0 in the samples of the second and third trimesters, by year and against each other."""
    age0 = sampled.pivot(index="year", columns="trimester", values="age0").reindex(columns=[2, 3])
    figure, (by_year, paired) = new_panels(2, height=3.2)
    for number, trimester in enumerate(age0):
        by_year.plot(year_axis(by_year, age0.index), age0[trimester], **series(number), label=f"Trimester {trimester}")
    by_year.set(ylabel="Fraction of age 0", ylim=(-0.02, 1.02))
    paired.plot(age0[2], age0[3], "o", color=GREY)
    paired.set(xlabel="Trimester 2", ylabel="Trimester 3", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    legend(figure)
    return figure


@styled
def plot_sources(compositions: pd.DataFrame) -> Figure:
    """Where each cell's ages came from."""
    codes = compositions.assign(code=compositions["source"].map(list(_SOURCES).index))
    grid = codes.pivot(index=["trimester", "area", "depth"], columns="year", values="code")
    grid = grid.reindex(columns=range(grid.columns.min(), grid.columns.max() + 1))
    figure, axes = new_figure(ylabel="Trimester, area, depth", height=min(9.0, 1.2 + 0.14 * len(grid)))
    x, y, colours = year_axis(axes, grid.columns), np.arange(len(grid)), ListedColormap(list(_SOURCES.values()))
    axes.pcolormesh(x, y, grid.to_numpy(float), cmap=colours, vmin=-0.5, vmax=3.5, edgecolors="white", linewidth=0.4)
    step = 1 + len(grid) // 60
    axes.set_yticks(y[::step], [safe_text(", ".join(map(str, cell))) for cell in grid.index[::step]])
    axes.invert_yaxis()
    for source in compositions["source"].unique():
        axes.plot([], [], "s", color=_SOURCES[source], markersize=8, label=source.capitalize())
    legend(figure)
    return figure


@styled
def plot_cell_rates(cells: pd.DataFrame) -> Figure:
    """The modelled catch rate against the observed one, in the cells with tows."""
    figure, axes = new_figure(xlabel="Observed catch per net-hour", ylabel="Modelled catch per net-hour", width=5.0)
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.7)
    axes.scatter(
        cells["observed_rate"], cells["rate"], 60 * cells["tows"] / cells["tows"].max() + 3, RED, alpha=0.5, linewidth=0
    )
    return figure


def _intervals(axes: Axes, rows: pd.DataFrame) -> None:
    x = year_axis(axes, rows["year"], label="")
    axes.vlines(x, rows["lcl"], rows["ucl"], BLUE, linewidth=0.8)
    axes.vlines(x, rows["q25"], rows["q75"], BLUE, linewidth=4)
    axes.plot(x, rows["median"], "o", color=BLUE, markerfacecolor="white")
