"""The usual figures of a VPA."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diagnostics.style import (
    BLACK,
    BLUE,
    GREY,
    RED,
    SEQUENTIAL,
    legend,
    new_figure,
    new_panels,
    safe_text,
    series,
    styled,
    year_axis,
)

QUANTITIES = {"spawning_output": "Spawning output", "biomass": "Biomass", "recruits": "Recruits", "mean_f": "Mean F"}


@styled
def plot_trends(limits: pd.DataFrame) -> Figure:
    """A panel a quantity, from a table of quantity, year, estimate, lcl and ucl."""
    shown = [name for name in QUANTITIES if name in set(limits["quantity"])]
    figure, panels = new_panels(len(shown), sharex=True)
    for axes, name in zip(panels, shown, strict=True):
        rows = limits[limits["quantity"] == name]
        years = year_axis(axes, rows["year"], label="")
        axes.fill_between(years, rows["lcl"], rows["ucl"], color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(years, rows["estimate"], color=BLUE)
        _from_zero(axes, QUANTITIES[name])
        axes.set_ylim(top=min(axes.get_ylim()[1], 2.5 * rows["estimate"].max()))
    return figure


@styled
def plot_index_fits(fits: pd.DataFrame) -> Figure:
    """Each index and its prediction."""
    figure, panels = new_panels(fits["index"].nunique(), ylabel="Index")
    for axes, (name, rows) in zip(panels, fits.groupby("index", sort=False), strict=True):
        years = year_axis(axes, rows["year"], label="")
        axes.plot(years, rows["observed"], "o", color=BLACK, markersize=3, label="Observed")
        axes.plot(years, rows["predicted"], color=BLUE, label="Predicted")
        _from_zero(axes, name)
    legend(figure)
    return figure


@styled
def plot_residuals(fits: pd.DataFrame) -> Figure:
    """Standardized residuals as bubbles, by index and year."""
    codes, names = pd.factorize(fits["index"])
    figure, axes = new_figure(height=1.3 + 0.28 * len(names))
    years, residual = year_axis(axes, fits["year"]), fits["standardized"].to_numpy()
    for rows, fill, edge, label in (residual >= 0, BLUE, BLUE, "Above"), (residual < 0, "white", RED, "Below"):
        size = 45 * np.abs(residual[rows])
        axes.scatter(years[rows], codes[rows], size, color=fill, edgecolor=edge, alpha=0.8)
        axes.scatter([], [], 45, color=fill, edgecolor=edge, label=f"{label} the prediction by 1 σ")
    axes.set_yticks(range(len(names)), [safe_text(name, 28) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    legend(figure)
    return figure


@styled
def plot_at_age(table: pd.DataFrame, label: str) -> Figure:
    """A table of years by ages as a heat map."""
    figure, axes = new_figure(ylabel="Age")
    mesh = axes.pcolormesh(year_axis(axes, table.index), table.columns, table.T, cmap=SEQUENTIAL, vmin=0)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    figure.colorbar(mesh, label=label)
    return figure


@styled
def plot_selectivity(f: pd.DataFrame) -> Figure:
    """F over its largest value, in each year given."""
    figure, axes = new_figure(xlabel="Age", ylabel="F / largest F")
    for number, (year, row) in enumerate(f.iloc[::-1].iterrows()):
        axes.plot(f.columns, row / row.max(), **series(number), label=str(year))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.set_ylim(bottom=0)
    legend(figure)
    return figure


@styled
def plot_ratio(ratios: pd.DataFrame) -> Figure:
    """The F ratio by year, from a table of its estimate and cv."""
    figure, axes = new_figure(ylabel="F ratio", height=2.8)
    years = year_axis(axes, ratios.index)
    spread = np.exp(1.96 * ratios["cv"])
    axes.fill_between(years, ratios["estimate"] / spread, ratios["estimate"] * spread, color=BLUE, alpha=0.2, lw=0)
    axes.plot(years, ratios["estimate"], color=BLUE)
    axes.axhline(1, color=GREY, linewidth=0.7)
    axes.set_ylim(0, min(axes.get_ylim()[1], 3 * ratios["estimate"].max()))
    return figure


@styled
def plot_retrospective(table: pd.DataFrame, rho: pd.Series) -> Figure:
    """The recent years of each peel."""
    shown = [name for name in QUANTITIES if name in rho]
    recent = table[table["year"] > table["year"].max() - table["peel"].max() - 15]
    figure, panels = new_panels(len(shown), sharex=True)
    for axes, name in zip(panels, shown, strict=True):
        for peel, rows in recent.groupby("peel"):
            style = {"color": BLACK, "zorder": 3} if peel == 0 else {**series(peel - 1), "linewidth": 1}
            years = year_axis(axes, rows["year"], label="")
            axes.plot(years, rows[name], **style, markevery=[-1], label=f"To {rows['year'].max()}")
        _from_zero(axes, f"{QUANTITIES[name]} (ρ = {rho[name]:.2f})")
    legend(figure)
    return figure


@styled
def plot_replicates(replicates: pd.DataFrame, estimates: pd.Series) -> Figure:
    """The bootstrap distribution of each parameter, with its estimate."""
    figure, panels = new_panels(len(estimates), ylabel="Replicates")
    for axes, (name, estimate) in zip(panels, estimates.items(), strict=True):
        values = replicates[name]
        axes.hist(values, 25, range=(values.min() * 0.99, values.max() * 1.01), color=GREY, alpha=0.6)
        axes.axvline(estimate, color=RED, label="Estimate")
        axes.set_title(name)
    legend(figure)
    return figure


def _from_zero(axes: Axes, title: object) -> None:
    axes.set_title(safe_text(title, 32))
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(_short))


def _short(value: float, _: int) -> str:
    for size, suffix in (1e9, "bn"), (1e6, "M"), (1e3, "k"):
        if value >= size:
            return f"{value / size:g} {suffix}"
    return f"{value:g}"
