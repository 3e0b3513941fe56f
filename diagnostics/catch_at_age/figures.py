"""The figures of Turner et al. (2004): proportions at age by year."""

import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from diagnostics.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    legend,
    new_figure,
    new_panels,
    safe_text,
    series,
    styled,
    year_axis,
)

AREA = "A bubble's area is that age's share of the year."


@styled
def plot_proportions(tables: dict[str, pd.DataFrame], columns: int) -> Figure:
    """A panel for each table of years by ages. A bubble's area is that age's share of the year's catch."""
    rows = -(-len(tables) // columns)
    height = min(9.0, 0.6 + 2.4 * rows)
    figure, panels = new_panels(len(tables), columns=columns, ylabel="Age", sharex=True, height=height)
    for axes, (title, table) in zip(panels, tables.items(), strict=True):
        shares = table.div(table.sum(axis=1), axis=0).melt(ignore_index=False, var_name="age").dropna()
        cell = min(420 / min(columns, len(tables)) / len(table), 58 * height / rows / table.shape[1])  # in points
        years = year_axis(axes, shares.index, label="")
        axes.scatter(years, shares["age"], 3 * cell**2 * shares["value"], color=BLUE, alpha=0.65, linewidth=0)
        ages = table.columns[:: -max(1, table.shape[1] // 5)]
        axes.set_yticks(ages, [f"{ages[0]}+", *map(str, ages[1:])])
        axes.set_ylim(table.columns[0] - 1, table.columns[-1] + 1)
        axes.set_title(safe_text(title))
    return figure


@styled
def plot_selectivity(table: pd.DataFrame) -> Figure:
    """Each gear's selectivity at length."""
    figure, axes = new_figure(xlabel="Length", ylabel="Selectivity", height=3.2)
    for number, (gear, rows) in enumerate(table.groupby("gear")):
        style = series(number)
        style["linestyle"] = "-" if rows["flat_topped"].all() else "--"
        axes.plot(rows["length"], rows["selectivity"], **style, markevery=4, label=safe_text(gear))
    axes.set_ylim(0, 1.05)
    legend(figure)
    return figure


@styled
def plot_length_fits(table: pd.DataFrame) -> Figure:
    """The observed and expected share of each gear's fish at each length."""
    figure, panels = new_panels(table["gear"].nunique(), xlabel="Length", ylabel="Share of the fish", sharex=True)
    for axes, (gear, rows) in zip(panels, table.groupby("gear"), strict=True):
        axes.fill_between(rows["length"], rows["observed"], step="mid", color=GREY, alpha=0.4, lw=0, label="Observed")
        axes.plot(rows["length"], rows["expected"], color=BLUE, label="Expected")
        axes.set(title=safe_text(gear), ylim=(0, None))
    legend(figure)
    return figure


@styled
def plot_scenarios(biomass: pd.DataFrame) -> Figure:
    """Biomass by year in each scenario, over that of the first."""
    figure, axes = new_figure(ylabel="Biomass / biomass as fitted")
    years = year_axis(axes, biomass.index)
    axes.axhline(1, color=BLACK, linewidth=1)
    for number, (scenario, values) in enumerate(biomass.iloc[:, 1:].items()):
        axes.plot(years, values / biomass.iloc[:, 0], **series(number), markevery=4, label=scenario)
    legend(figure)
    return figure


@styled
def plot_fates(numbers: pd.DataFrame) -> Figure:
    """Dead fish by year, stacked by fate."""
    figure, axes = new_figure(ylabel="Dead fish")
    years, below = year_axis(axes, numbers.index), numbers.cumsum(axis=1) - numbers
    for colour, (fate, values) in zip(COLOURS, numbers.items(), strict=False):
        axes.bar(years, values, bottom=below[fate], color=colour, label=str(fate).capitalize())
    axes.set_ylim(0, 1.05 * numbers.sum(axis=1).max())
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    legend(figure)
    return figure


@styled
def plot_iterations(history: pd.DataFrame, mean_f: pd.DataFrame) -> Figure:
    """The change in the catch at each iteration, and mean F by year in some iterations."""
    figure, (left, right) = new_panels(2)
    left.semilogy(history["iteration"], 100 * history["change"].where(history["change"] > 0), "o-", color=COLOURS[6])
    left.set(title="Catch that moved (%)", xlabel="Iteration")
    left.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    for number, (iteration, values) in enumerate(mean_f.items()):
        style = series(number)
        right.plot(year_axis(right, mean_f.index), values, **style, markersize=0, label=f"Iteration {iteration}")
    right.set(title="Mean F", ylim=(0, None))
    legend(figure)
    return figure


@styled
def plot_recruitment(index: pd.Series) -> Figure:
    """The recruitment index that the ageing used."""
    figure, axes = new_figure(ylabel="Index / mean", height=2.8)
    axes.plot(year_axis(axes, index.index), index / index.mean(), **series(0))
    axes.set_ylim(bottom=0)
    return figure
