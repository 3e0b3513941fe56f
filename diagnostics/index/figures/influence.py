"""Why the index differs from the nominal series: step, influence and CDI plots (Bentley et al. 2012)."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpue.errors import OptionError
from cpue.index.model import IndexModel
from cpue.index.years import TimeAxis
from cpue.support.messages import quoted, require_choice, suggestion
from diagnostics.index.figures.lines import draw_lines
from diagnostics.index.figures.marks import NOMINAL, RELATIVE, capitalized, from_zero, ratio_axis, short_names
from diagnostics.index.fit_summary import MOST_NAMED
from diagnostics.index.influence import Influence, TermInfluence, influence
from diagnostics.index.inputs import require_result
from diagnostics.index.steps import StepIndices
from diagnostics.style import BLUE, COLOURS, GREY, RED, blank_figure, legend, new_panels, series, styled, year_axis

_CLASSES = 20  # into which levels too many to name are pooled


@styled
def plot_steps(steps: StepIndices) -> Figure:
    """The index after each term is added, against the step before and the nominal series, with the mean change.

    Args:
        steps: What `step_indices` returns.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> steps = diagnostics.step_indices(model, progress=False)
        >>> len(diagnostics.plot_steps(steps).axes)
        2
    """
    require_result(steps, StepIndices, "step_indices")
    table = steps.table.iloc[:, 1:]
    count = table.shape[1] - 1
    columns = 1 if count in (1, 2, 3, 5) else 2 if count <= 12 else 3
    height = min(9.0, 1.0 + 1.45 * math.ceil(count / columns)) if count > 1 else 3.2
    figure, grid = new_panels(
        count, columns=columns, xlabel="Year", ylabel=RELATIVE, sharex=True, sharey=True, height=height
    )
    for step, (axes, name) in enumerate(zip(grid, short_names(table.columns[1:], 78 // columns - 16), strict=True), 1):
        x = year_axis(axes, steps.table["year"], label="")
        axes.plot(x, table.iloc[:, 0], **NOMINAL)
        if step > 1:
            axes.plot(x, table.iloc[:, step - 1], color=RED, linestyle="--", linewidth=1.1, label="Step before")
        axes.plot(x, table.iloc[:, step], **series(0), markersize=2.5, label="This step")
        axes.set_title(name)
        axes.set_title(
            f"change {steps.summary['change'].iloc[step - 1]:.1%}", loc="right", fontweight="normal", fontsize=8
        )
        axes.locator_params(axis="y", nbins=4)
    from_zero(grid[0], table)
    legend(figure)
    return figure


@styled
def plot_influence(result: Influence | IndexModel) -> Figure:
    """Each term's influence by year, a panel a part. Above 1, the term raised that year's nominal value.

    Args:
        result: An index model, or what `influence` made of one.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> len(diagnostics.plot_influence(model).axes)
        2
    """
    terms = _terms(result)
    parts = list(dict.fromkeys(each.part for each in terms))
    overall = pd.Series([abs(np.log(each.by_year)).mean() for each in terms], [each.term for each in terms])
    largest = overall.groupby(level=0).max().nlargest(len(COLOURS)).index
    names = [name for name in overall.index.unique() if name in largest]
    figure, grid = new_panels(len(parts), columns=1, xlabel="Year", sharex=True, height=1.1 + 2.1 * len(parts))
    for axes, part in zip(grid, parts, strict=True):
        table = pd.DataFrame({each.term: each.by_year for each in terms if each.part == part})
        x = year_axis(axes, table.index, label="")
        axes.axhline(1, color=GREY, linewidth=0.7)
        draw_lines(axes, x, table.reindex(columns=names))
        if others := [name for name in table if name not in names]:
            axes.plot(x, table[others], color=GREY, linewidth=0.5, zorder=1)[0].set_label("Other terms")
        ratio_axis(axes.yaxis, table)
        axes.set(ylabel=f"Influence on {_scale(part)}", title=f"{part.capitalize()} part" * (part != "catch"))
    legend(figure)
    return figure


@styled
def plot_cdi(result: Influence | IndexModel, term: str, *, part: str | None = None) -> Figure:
    """A term's coefficients (right), the share of each year's rows at each level (circles) and its influence (top).

    Over 45 levels are pooled into 20 classes by effect.

    Args:
        result: An index model, or what `influence` made of one.
        term: A term of the model, such as "vessel".
        part: "presence" or "positive". By default the catch part, if the term is there.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> diagnostics.plot_cdi(model, "area").axes[0].get_ylabel()
        'Influence'
    """
    chosen = _find(_terms(result), term, part)
    levels, shares, label = _shown_levels(chosen)
    rows = len(levels)
    height = float(np.clip(0.17 * rows, 1.5, 6))
    figure = blank_figure(height=height + 2.1)
    grid = figure.add_gridspec(2, 2, width_ratios=(3, 1), height_ratios=(1.3, height))
    top, middle, right = (figure.add_subplot(grid[place]) for place in ((0, 0), (1, 0), (1, 1)))
    x = year_axis(middle, chosen.by_year.index)
    margin = max(0.7, 0.03 * np.ptp(x))
    limits = (x.min() - margin, x.max() + margin)
    year_axis(top, chosen.by_year.index, label="")
    top.axhline(1, color=GREY, linewidth=0.7)
    top.plot(x, chosen.by_year, **series(0), markersize=3)
    top.set(ylabel="Influence", xlim=limits, title=f"{chosen.part.capitalize()} part" * (chosen.part != "catch"))
    top.tick_params(labelbottom=False)
    ratio_axis(top.yaxis, chosen.by_year)

    year, level = np.nonzero(shares)
    diameter = 72 * min(4.2 * np.diff(np.sort(x)).min() / np.ptp(limits), height / rows, 0.3) * 1.05
    middle.scatter(x[year], level, diameter**2 * shares[year, level] / shares.max(), BLUE, linewidths=0, alpha=0.8)
    middle.set_yticks(range(rows), short_names(levels["level"], 22), fontsize=7 if rows > 25 else 8)
    middle.set(xlim=limits, ylim=(-0.7, rows - 0.3), ylabel=label)
    _effects(right, levels, chosen.part)
    key = f"Circles: share of the\n{TimeAxis.of(chosen.by_year.index).unit}'s rows; the\nlargest is {shares.max():.0%}"
    if levels["lcl"].notna().any():
        key += "\nBars: range of\neach class" if len(chosen.levels) > MOST_NAMED else "\nBars: 95% limits"
    corner = figure.add_subplot(grid[0, 1])
    corner.text(0, 0, key, fontsize=8, color=GREY, va="bottom", in_layout=False)
    corner.set_axis_off()
    return figure


def _effects(axes: Axes, levels: pd.DataFrame, part: str) -> None:
    y, effect = np.arange(len(levels)), levels["effect"]
    axes.axvline(1, color=GREY, linewidth=0.7)
    axes.hlines(y, levels["lcl"], levels["ucl"], color=BLUE, linewidth=0.9)
    axes.plot(effect, y, "o", color=BLUE, markersize=3)
    axes.set(ylim=(-0.7, len(levels) - 0.3), yticks=[], xlabel=f"Effect on {_scale(part)}")
    ratio_axis(axes.xaxis, levels[["effect", "lcl", "ucl"]].clip(effect.min() / 3, effect.max() * 3), most=4)


def _shown_levels(chosen: TermInfluence) -> tuple[pd.DataFrame, np.ndarray, str]:
    """The levels in the order drawn. A pooled class has the range of its members' effects for limits."""
    levels, label = chosen.levels, short_names([capitalized(chosen.term)], 26)[0]
    if len(chosen.columns) > 1:  # in the order of each level's name
        label = " × ".join(short_names(chosen.columns, 16))
    if len(levels) <= MOST_NAMED:
        order = np.arange(len(levels)) if chosen.is_ordered else np.argsort(levels["effect"].to_numpy())
        return levels.iloc[order], chosen.shares[:, order], label
    ranked = levels["effect"].dropna().sort_values()
    classes = np.array_split(ranked.index.to_numpy(), min(_CLASSES, len(ranked)))
    ends = np.cumsum([len(members) for members in classes])
    rows = [
        (f"{end - len(members) + 1}–{end}", *ranked[members].agg(["median", "min", "max"]))
        for members, end in zip(classes, ends, strict=True)
    ]
    shares = np.column_stack([chosen.shares[:, members].sum(axis=1) for members in classes])
    return pd.DataFrame(rows, columns=["level", "effect", "lcl", "ucl"]), shares, f"{label}, by rank of effect"


def _scale(part: str) -> str:
    return "odds" if part == "presence" else "CPUE"


def _terms(result: Influence | IndexModel) -> tuple[TermInfluence, ...]:
    terms = (result if isinstance(result, Influence) else influence(result)).terms
    if not terms:
        raise OptionError("The model has no term but the year, so nothing has an influence to plot. Add a term.")
    return terms


def _find(terms: tuple[TermInfluence, ...], term: str, part: str | None) -> TermInfluence:
    if part is not None:
        require_choice("part", part, dict.fromkeys(each.part for each in terms))
    candidates = [each for each in reversed(terms) if part in (None, each.part)]
    for spelling in (term, f"factor({term})", f"(1 | {term})", f"`{term}`"):
        for each in candidates:
            if each.term.replace(" ", "") == spelling.replace(" ", ""):
                return each
    known = list(dict.fromkeys(each.term for each in reversed(candidates)))
    raise OptionError(
        f'"{term}" is not a term with an influence.{suggestion(term, known)} Choose from {quoted(known, 20)}.'
    )
