"""What the data say of each point of the population: nothing but zeros, nothing but catches, or nothing at all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cpue.errors import FitError
from cpue.formula.design.matrix import cells_of
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import Term
from cpue.formula.values import Factor, Logical, as_factor
from cpue.index.population.averaging import Averaging
from cpue.index.population.design import PointDesign
from cpue.index.population.points import Points
from cpue.index.population.sources import YEAR
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import listing

_EXAMINED = 200  # points whose leaks are traced to terms


@dataclass(frozen=True)
class TermCells:
    """The cells of a fixed term's factors that the points set. `is_whole` says that the term has no other variable."""

    term: Term
    factors: dict[Node, Factor]  # at the points
    of_points: Ints
    of_rows: Ints
    is_whole: bool

    def rows_in(self, counted: Bools) -> Floats:
        """For each point, how many of the counted rows share its cell."""
        size = max(self.of_points.max(), self.of_rows.max()) + 1
        return np.bincount(self.of_rows, counted, size)[self.of_points] + 0.0

    def names(self, chosen: Bools, averaging: Averaging) -> list[str]:
        """The cells of some points, as in: 2014 for area "north"."""
        sources = averaging.sources
        _, first = np.unique(self.of_points[chosen], return_index=True)
        points = np.flatnonzero(chosen)[np.sort(first)]
        years, others = [], []
        for node, factor in self.factors.items():
            labels = [factor.levels[code] if code >= 0 else "NA" for code in factor.codes[points]]
            if sources.behind([node]) == [YEAR]:
                years.append(labels)
            else:
                name = sources.name(node) if node in sources.values else node
                others.append([f'{name} "{label}"' for label in labels])
        return [
            " for ".join(filter(None, [" ".join(each[i] for each in years), " with ".join(each[i] for each in others)]))
            for i in range(len(points))
        ]


def term_cells(averaging: Averaging, points: Points) -> Iterator[TermCells]:
    """The cells of each fixed term that has any, the narrowest first."""
    frame = averaging.part.fit.frame
    for effect in averaging.sources.effects:
        variables = [
            node
            for node in effect.term.variables
            if isinstance(frame.values[node], Factor | Logical)
            and all(map(averaging.is_set, averaging.axes_of([node])))
        ]
        if effect.kind != "fixed" or effect.predictor != "mean" or not variables:
            continue
        values = averaging.values_at(variables, averaging.positions(points, averaging.axes_of(variables)), len(points))
        factors = {node: as_factor(value) for node, value in values.items()}
        both = []
        for node, factor in factors.items():
            fitted = as_factor(frame.values[node])
            both.append((np.append(factor.with_levels(fitted.levels).codes, fitted.codes) + 1, len(fitted.levels) + 1))
        cell, _ = cells_of(both, len(points) + len(frame))
        is_whole = len(variables) == len(effect.term.variables)
        yield TermCells(effect.term, factors, cell[: len(points)], cell[len(points) :], is_whole)


def settled_points(averaging: Averaging, points: Points, wanted: Bools) -> dict[int, tuple[Bools, list[str]]]:
    """For each outcome, the points in a cell that has no other and so fits it exactly; and the wanted cells' names."""
    part = averaging.part
    found = {outcome: (np.zeros(len(points), bool), list[str]()) for outcome in (0, 1)}
    if not (part.exact_outcomes and part.fit.runaway.any()):
        return found
    y = part.fit.sample.y
    for cells in term_cells(averaging, points):
        for outcome in part.exact_outcomes if cells.is_whole else ():
            settled, names = found[outcome]
            pure = (cells.rows_in(y == outcome) > 0) & (cells.rows_in(y != outcome) == 0)
            names += cells.names(pure & ~settled & wanted, averaging)
            settled |= pure
    return found


def empty_cells(averaging: Averaging, points: Points, gaps: Bools) -> tuple[Bools, list[str], list[Term]]:
    """Which of the gaps lie in a cell without rows, those cells' names, and the terms that they belong to."""
    empty, names, terms = np.zeros(len(points), bool), [], []
    for cells in term_cells(averaging, points):
        lacking = gaps & (cells.rows_in(np.ones(len(cells.of_rows), bool)) == 0)
        if lacking.any():
            names += cells.names(lacking & ~empty, averaging)
            terms.append(cells.term)
            empty |= lacking
    return empty, names, terms


def overlapping_sources(averaging: Averaging, design: PointDesign, gaps: Bools) -> list[Node]:
    """The sources of the effects that the data cannot tell apart at some points, with YEAR if it is among them."""
    coefficients = averaging.part.fit.coefficients
    scaled = coefficients.null_space * coefficients.scale[:, None]
    lengths = np.linalg.norm(scaled, axis=0)
    chosen = np.flatnonzero(gaps)
    chosen = chosen[np.unique(np.linspace(0, len(chosen) - 1, _EXAMINED).astype(int))]
    leaks = abs(design.rows(len(scaled), chosen=chosen) @ coefficients.null_space).max(axis=0) / lengths
    followed = leaks > 1e-6 * leaks.max(initial=0)
    touched = (abs(scaled[:, followed]) > 1e-7 * lengths[followed]).any(axis=1)
    sources = averaging.sources
    return sources.free(node for e in sources.effects if touched[e.span].any() for node in e.term.variables)


def inestimable(averaging: Averaging, overlapping: list[Node]) -> FitError:
    """Why some points have no estimate, although each of their cells has rows."""
    sources, part = averaging.sources, averaging.part
    names = listing([sources.name(node) for node in overlapping if node != YEAR]) or "another term"
    rows = "the positive rows" if part.name == "positive" else "the data"
    if YEAR not in overlapping:
        return FitError(
            f"The index cannot be estimated: the population has combinations of {names} that {rows} lack, and the "
            "model cannot tell their effects apart. Keep to combinations that occur, or drop one of those terms."
        )
    return FitError(
        f"The index cannot be estimated: {names} is confounded with {part.year} in {rows}. No overlap between years "
        "shows its effect, so a change in it cannot be told from a change in the stock. Correct the catches by a "
        "calibration from elsewhere, or make an index for each period. Dropping the term assumes that it has no effect."
    )
