"""Compositions, cohorts, and the two indices together. The functions that a pack calls take small tables."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from cpue.design.by_class import ClassIndices, widened
from cpue.design.result import Composition
from cpue.errors import OptionError
from cpue.index.years import TimeAxis
from diagnostics.index.figures.marks import PALE, RELATIVE, band, from_zero, log_axis, percent_axis
from diagnostics.index.inputs import require_result
from diagnostics.style import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    blank_figure,
    legend,
    new_figure,
    new_panels,
    safe_text,
    series,
    styled,
    year_axis,
)
from diagnostics.survey.cohorts import at_age, cohort_pairs, consistency_of
from diagnostics.survey.comparison import DesignComparison

_MOST_PANELS = 48
_LARGEST_BUBBLE = 330  # square points, in a figure of up to twenty years


@styled
def plot_composition(composition: Composition | ClassIndices, *, bubbles: bool = False) -> Figure:
    """Each year's proportions at length or at age.

    Args:
        composition: What `cpue.composition` returns, or its `at_age` or `indices`.
        bubbles: Whether to draw all years as bubbles, along whose diagonals the cohorts run. Otherwise each year has a
            panel, unless there are more than 48.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> survey = cpue.datasets.simulate_stratified_survey(years=4, tows=40)
        >>> lengths = cpue.composition(survey.fish, survey.tows, bins=range(10, 90, 5), count="count", sex="sex")
        >>> len(diagnostics.plot_composition(lengths).axes)
        4
    """
    if not isinstance(composition, Composition | ClassIndices):
        raise OptionError(f"Give what cpue.composition returns, and not a {type(composition).__name__}.")
    return (draw_bubbles if bubbles else draw_panels)(composition.table, composition.kind.capitalize())


@styled
def plot_cohorts(ages: Composition | ClassIndices) -> Figure:
    """Each cohort's index at one age against its index at the next, a year later, with their correlation.

    Args:
        ages: A composition at age, or its indices.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> survey = cpue.datasets.simulate_stratified_survey(years=5, tows=40)
        >>> lengths = cpue.composition(survey.fish, survey.tows, bins=range(10, 90, 5), count="count")
        >>> len(diagnostics.plot_cohorts(lengths.at_age(ages=range(1, 5))).axes)
        2
    """
    return draw_cohorts(cohort_pairs(at_age(ages)))


@styled
def plot_design_comparison(comparison: DesignComparison) -> Figure:
    """The model's index and the design-based one with their 95% limits, and beneath them their CVs.

    Args:
        comparison: What `compare_with_design` returns.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> survey = cpue.datasets.simulate_stratified_survey(years=5, tows=40)
        >>> design = cpue.stratified_index("catch_kg", survey.tows, strata=survey.strata)
        >>> index = cpue.delta_glm("catch_kg ~ year + stratum", survey.tows, "gamma").index()
        >>> len(diagnostics.plot_design_comparison(diagnostics.compare_with_design(index, design)).axes)
        2
    """
    require_result(comparison, DesignComparison, "compare_with_design()")
    table = comparison.table
    figure = blank_figure(height=5.2)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2.2, 1])
    x = year_axis(below, table["year"])
    for number, (name, words) in enumerate({"model": "Model", "design": "Design-based"}.items()):
        band(above, x, table[f"{name}_lcl"], table[f"{name}_ucl"], COLOURS[number])
        above.plot(x, table[name], **series(number), label=f"{words}, with 95% limits")
        below.plot(x, table[f"{name}_cv"], **series(number))
    from_zero(above, table[["model", "design"]], table[["model_ucl", "design_ucl"]])
    from_zero(below, table[["model_cv", "design_cv"]])
    above.set_ylabel(RELATIVE)
    below.set_ylabel("CV")
    legend(figure)
    return figure


@styled
def draw_panels(table: pd.DataFrame, label: str) -> Figure:
    """A panel for each year, with the sexes stacked."""
    table = table.fillna({"proportion": 0})  # what is withheld is not drawn
    years, edges = table["year"].unique(), table["bin"].unique().astype(float)
    if len(years) > _MOST_PANELS:
        return draw_bubbles(table, label)
    is_age = label.startswith("Age")
    ends = np.append(edges, edges[-1] + (edges[-1] - edges[-2] if len(edges) > 1 else 1)) - 0.5 * is_age
    columns = 2 if len(years) <= 6 else 3 if len(years) <= 18 else 4
    height = min(9.0, 1.2 + 1.15 * np.ceil(len(years) / columns))
    figure, panels = new_panels(
        len(years),
        columns=columns,
        xlabel=label,
        ylabel="Share of the year's fish",
        sharex=True,
        sharey=True,
        height=height,
    )
    for axes, (year, own) in zip(panels, table.groupby("year", sort=False), strict=True):
        below = np.zeros(len(edges))
        for number, (sex, rows) in enumerate(own.groupby("sex", sort=False) if "sex" in own else [(None, own)]):
            top = below + rows["proportion"].to_numpy(float)
            name = None if sex is None else safe_text(sex)
            axes.stairs(top, ends, baseline=below, fill=True, linewidth=0, color=COLOURS[number], label=name)
            below = top
        axes.set_title(safe_text(year))
    percent_axis(panels[0])
    panels[0].yaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5, 10]))
    panels[0].xaxis.set_major_locator(ticker.MaxNLocator(6, integer=is_age, steps=[1, 2, 5, 10]))
    legend(figure)
    return figure


@styled
def draw_bubbles(table: pd.DataFrame, label: str) -> Figure:
    """A bubble's area is its proportion, and it is filled where that is above the class's mean over the years."""
    wide = widened(table, "proportion").dropna(how="all").astype(float)
    figure, axes = new_figure(ylabel=label, height=4.6)
    times = TimeAxis.of(wide.index)
    x = year_axis(axes, wide.index)
    y = wide.columns.to_numpy(float)
    across, up = np.meshgrid(x, y, indexing="ij")
    largest = _LARGEST_BUBBLE * min(1, (20 / max(len(x), 1.4 * len(y))) ** 2)
    sizes = (wide / wide.max(axis=None) * largest).fillna(0).to_numpy()
    if label.startswith("Age"):
        axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        for cohort in np.arange(x.min() - y.max(), x.max() - y.min()) if not times.seasons else ():
            ages = np.clip([x.min() - cohort, x.max() - cohort], y.min(), y.max())
            axes.plot(cohort + ages, ages, color="#E5E5E5", linewidth=0.6, zorder=0)
    is_above = (wide > wide.mean()).to_numpy()
    for rows, face, edge, words in ((is_above, BLUE, BLUE, "Above"), (~is_above, "white", GREY, "Below")):
        axes.scatter(across[rows], up[rows], sizes[rows], face, edgecolors=edge, linewidths=0.6, alpha=0.85)
        axes.scatter([], [], 50, face, edgecolors=edge, linewidths=0.6, label=f"{words} the mean of all years")
    axes.scatter([], [], largest, PALE, linewidths=0, label=f"{wide.max(axis=None):.0%} of a year's fish")
    axes.margins(0.04, 0.06)
    legend(figure)
    return figure


@styled
def draw_cohorts(pairs: pd.DataFrame) -> Figure:
    """A panel for each age, with both axes relative to their geometric means."""
    consistency = consistency_of(pairs).head(20)
    if consistency.empty:
        raise OptionError(
            "No cohort was seen at two ages in years that follow each other, so there is nothing to draw."
        )
    figure, panels = new_panels(
        len(consistency),
        xlabel="Relative index at one age",
        ylabel="At the next age, a year later",
        sharex=True,
        sharey=True,
    )
    logs = np.log(pairs[["now", "later"]].astype(float))
    relative = np.exp(logs - logs.groupby(pairs["age"]).transform("mean"))
    low, high = relative.min(axis=None) / 1.2, relative.max(axis=None) * 1.2
    for axes, row in zip(panels, consistency.itertuples(), strict=True):
        own = relative[pairs["age"] == row.age]
        axes.plot([low, high], [low, high], color=PALE, linewidth=0.8)
        axes.plot(own["now"][:-1], own["later"][:-1], "o", color=BLUE)
        axes.plot(own["now"][-1:], own["later"][-1:], "s", color=RED, label="The latest cohort")
        correlation = "" if np.isnan(row.correlation) else f", r = {row.correlation:.2f}"
        axes.set_title(f"Ages {row.age} and {row.age + 1}{correlation}")
    log_axis(panels[0].xaxis, low, high, 4)
    log_axis(panels[0].yaxis, low, high, 4)
    legend(figure)
    return figure


@styled
def draw_class_indices(table: pd.DataFrame, names: dict[float, str], design: pd.DataFrame | None) -> Figure:
    """A panel for each of the `names` of bins: its index over its mean, and any `design`-based one beside it."""
    figure, panels = new_panels(len(names), xlabel="Year", ylabel=RELATIVE, sharex=True)
    for axes, (edge, name) in zip(panels, names.items(), strict=True):
        own = table[table["bin"] == edge]
        x = year_axis(axes, own["year"], label="")
        scaled = own["index"].astype(float) / own["index"].mean()
        factor = np.exp(1.96 * np.sqrt(np.log1p(own["cv"].astype(float) ** 2)))
        band(axes, x, scaled / factor, scaled * factor, BLUE)
        axes.plot(x, scaled, color=BLUE, label="Index, with 95% limits" if design is None else "Model, with 95% limits")
        other = scaled if design is None else design["index"][design["bin"] == edge].astype(float)
        if design is not None:
            other = other / other.mean()
            axes.plot(x, other, color=RED, linestyle="--", linewidth=1, label="Design-based")
        from_zero(axes, np.append(scaled, other), scaled * factor)
        axes.set_title(name)
    legend(figure)
    return figure
