"""The figures of Nichols, Pellegrin and Ingram (2004), and Turner et al.'s Figure 1."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from diagnostics.style import BLACK, BLUE, GREY, RED, legend, new_figure, new_panels, safe_text, styled, year_axis

_SEASONS = {"summer": (RED, "o"), "winter": (BLUE, "s")}
_NAMES = {"q": "q", "M": "M per month", "M_annual": "Annual M", "Z_annual": "Annual Z"}


@styled
def plot_z(z: pd.DataFrame) -> Figure:
    """Each Z's median, quartiles and 95% limits: in sequence, and then by season."""
    figure, panels = new_panels(3, columns=1, ylabel="Z per month", sharex=True)
    for axes, title, seasons in zip(
        panels, ("Both seasons", *_SEASONS), (_SEASONS, ["summer"], ["winter"]), strict=True
    ):
        axes.axhline(0, color=GREY, linewidth=0.7)
        axes.set_title(title.capitalize())
        for season in seasons:
            rows, (colour, marker) = z[z["season"] == season], _SEASONS[season]
            x = year_axis(axes, rows["year"], label="") + 0.5 * (season == "winter" and len(seasons) > 1)
            axes.vlines(x, rows["lcl"], rows["ucl"], colour, linewidth=0.8)
            axes.vlines(x, rows["q25"], rows["q75"], colour, linewidth=4)
            axes.plot(x, rows["median"], marker, color=colour, markerfacecolor="white", label=season.capitalize())
    panels[-1].set_xlabel("Year in which the season starts")
    legend(figure)
    return figure


@styled
def plot_z_on_effort(z: pd.DataFrame, summary: pd.DataFrame, comparison: pd.DataFrame) -> Figure:
    """Z against effort, with the line carried back to no effort, where it gives M."""
    figure, axes = new_figure(xlabel="Effort per month", ylabel="Z per month", height=4.2)
    axes.axhline(0, color=GREY, linewidth=0.7)
    for season, rows in z.groupby("season"):
        colour, marker = _SEASONS[str(season)]
        axes.vlines(rows["effort"], rows["lcl"], rows["ucl"], colour, linewidth=0.6, alpha=0.35)
        axes.plot(rows["effort"], rows["median"], marker, color=colour, label=str(season).capitalize())
    means = z.groupby("season")[["effort", "median"]].mean()
    axes.plot(*means.to_numpy().T, "o", color=BLACK, markersize=10, markerfacecolor="none", label="Season's mean")
    effort = np.array([0, 1.03 * z["effort"].max()])
    axes.plot(
        effort, summary.loc["M", "median"] + summary.loc["q", "median"] * effort, color=BLACK, label="M + q × effort"
    )
    for method, width in (("sampling error only", 4), ("with scatter", 1.2)):
        lcl, ucl = comparison.loc[method, ["lcl", "ucl"]] / 12
        axes.vlines(0, lcl, ucl, BLACK, linewidth=width)
    legend(figure)
    return figure


@styled
def plot_draws(draws: pd.DataFrame) -> Figure:
    """The distribution of each column of draws, with its median and 95% limits."""
    figure, panels = new_panels(draws.shape[1], ylabel="Density")
    for axes, (name, values) in zip(panels, draws.items(), strict=True):
        axes.hist(values, 50, density=True, histtype="stepfilled", color=BLUE, alpha=0.6)
        for point, dashes in zip(values.quantile([0.025, 0.5, 0.975]), (":", "-", ":"), strict=True):
            axes.axvline(point, color=BLACK, linestyle=dashes, linewidth=0.9)
        axes.set(xlabel=_NAMES[str(name)], yticks=[])
        axes.locator_params("x", nbins=5)
    return figure


@styled
def plot_estimates(comparison: pd.DataFrame) -> Figure:
    """Annual M and its 95% limits by each method."""
    figure, axes = new_figure(xlabel="Annual M", height=2.6)
    methods = [method[0].upper() + method[1:] for method in comparison.index]
    axes.axvline(0, color=GREY, linewidth=0.7)
    axes.hlines(methods, comparison["lcl"], comparison["ucl"], BLUE)
    axes.plot(comparison["estimate"], methods, "o", color=BLUE)
    axes.set_ylim(len(methods) - 0.5, -0.5)
    return figure


@styled
def plot_lengths(composition: pd.DataFrame, boundaries: pd.DataFrame, age1_limit: float, width: float) -> Figure:
    """One season's length composition in each year, with the boundaries of age."""
    years = composition.groupby("year")
    figure, panels = new_panels(
        len(years), xlabel="Length", ylabel="Share of the catch (square-root scale)", sharex=True
    )
    edges = np.arange(0, 1.35 * age1_limit, width)
    for axes, (year, rows) in zip(panels, years, strict=True):
        own = boundaries.set_index("year").loc[year]
        shares = np.histogram(rows["length"] + width / 2, edges, weights=rows["fraction"])[0]
        axes.stairs(np.sqrt(shares), edges, fill=True, color=BLUE)
        axes.axvline(own["boundary"], color=RED, label="End of age 0")
        axes.axvline(age1_limit, color=GREY, linestyle="--", linewidth=0.9, label="End of age 1")
        axes.set(title=f"{year}: {own['boundary']:g}, {own['source']}", yticks=[])
    legend(figure)
    return figure


@styled
def plot_recruitment(table: pd.DataFrame) -> Figure:
    """The two scaled surveys and their average, by year class. A value predicted from the other survey is hollow."""
    regions = list(table.groupby("region")) if "region" in table else [("", table)]
    figure, panels = new_panels(
        len(regions), columns=1, ylabel="Age-1 index", sharex=True, height=1.4 + 2.2 * len(regions)
    )
    for axes, (region, rows) in zip(panels, regions, strict=True):
        rows = rows.set_index("year_class").reindex(range(rows["year_class"].min(), rows["year_class"].max() + 1))
        x = year_axis(axes, rows.index, label="")
        axes.plot(x, rows["index"], color=BLACK, label="Average")
        for season, colour, marker in (("summer", RED, "o"), ("fall", BLUE, "s")):
            scaled, filled = rows[f"{season}_scaled"], rows["filled"] == season
            axes.plot(x, scaled.mask(filled), marker, color=colour, label=season.capitalize())
            axes.plot(x, scaled.where(filled), marker, color=colour, markerfacecolor="none")
        axes.set(title=safe_text(region), ylim=(0, None))
    panels[-1].set_xlabel("Hatching year")
    legend(figure)
    return figure
