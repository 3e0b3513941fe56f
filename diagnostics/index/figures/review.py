"""What reviewers ask to see beside an index: its two parts, the trends that its residuals imply, and its core fleet."""

import math

import pandas as pd
from matplotlib.figure import Figure

from cpue.support.messages import count
from diagnostics.index.figures.marks import (
    NOMINAL,
    RELATIVE,
    count_axis,
    from_zero,
    log_axis,
    percent_axis,
    short_names,
)
from diagnostics.style import BLACK, BLUE, legend, new_panels, series, styled, year_axis


@styled
def draw_parts(table: pd.DataFrame, label: str) -> Figure:
    """The chance of a catch, the positive CPUE and their product, each beside its nominal series."""
    panels = {
        "Chance of a catch": ("presence", table["frequency"]),
        f"CPUE when there is a catch{label}": ("positive", table["nominal"] / table["frequency"]),
        f"Their product, the index{label}": ("index", table["nominal"]),
    }
    figure, grid = new_panels(3, columns=1, xlabel="Year", sharex=True, height=5.4)
    for axes, (title, (name, nominal)) in zip(grid, panels.items(), strict=True):
        x = year_axis(axes, table["year"], label="")
        nominal = nominal * table[name].mean() / nominal[table[name].notna()].mean()
        axes.plot(x, table[name], **series(0), markersize=3, label="Standardized")
        axes.plot(x, nominal, **NOMINAL)[0].set_label("Nominal, scaled to the same mean")
        axes.set_title(title)
        from_zero(axes, [table[name], nominal])
    legend(figure)
    return figure


@styled
def draw_implied(table: pd.DataFrame) -> Figure:
    """A panel for each level, with its correlation with the index."""
    levels = dict(list(table.groupby("level", sort=False)))
    columns = 1 if len(levels) <= 3 else 2 if len(levels) <= 8 else 3
    height = min(9.0, 0.9 + 1.45 * math.ceil(len(levels) / columns))
    figure, grid = new_panels(
        len(levels), columns=columns, xlabel="Year", ylabel=RELATIVE, sharex=True, sharey=True, height=height
    )
    for axes, name, own in zip(grid, short_names(levels, 42 // columns), levels.values(), strict=True):
        x = year_axis(axes, own["year"], label="")
        axes.vlines(x, own["lcl"], own["ucl"], color=BLUE, linewidth=0.7, alpha=0.6)
        axes.plot(x, own["implied"], **series(0), markersize=3, label="Implied, with 95% limits")
        axes.plot(x, own["index"], color=BLACK, linewidth=0.9, linestyle="--", label="Index")
        axes.set_title(name)
        axes.set_title(f"r = {own['implied'].corr(own['index']):z.2f}", loc="right", fontweight="normal", fontsize=8)
    from_zero(grid[0], table[["implied", "index"]], table["ucl"])
    legend(figure)
    return figure


@styled
def draw_core_fleet(table: pd.DataFrame, noun: str, kept: str) -> Figure:
    """The vessels and the share of the catch against the fewest trips, a line for each least number of years."""
    figure, (left, right) = new_panels(2, xlabel=f"Fewest {noun} that a vessel must have", height=3.0)
    for axes, name, title in ((left, "vessels", "Vessels kept"), (right, "share_of_catch", f"Share of {kept} kept")):
        for number, (years, own) in enumerate(table.groupby("min_years")):
            label = f"At least {count(years, 'year')}"  # type: ignore[arg-type]
            axes.plot(own["min_trips"], own[name], **series(number), markersize=3, label=label)
        if len(used := table[table["used"]]):
            axes.plot(used["min_trips"], used[name], "o", color=BLACK, mfc="none", markersize=10, label="Rule used")
        log_axis(axes.xaxis, 0.8 * table["min_trips"].min(), 1.25 * table["min_trips"].max(), 6)
        axes.set_title(title)
        from_zero(axes, table[name])
    count_axis(left)
    percent_axis(right)
    legend(figure)
    return figure
