"""The index once the coefficients have moved, for many moves at a time."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import sparse

from cpue.index.estimation.estimator import Estimator
from cpue.index.population.blocks import Batch, PartFactor
from cpue.index.population.points import BLOCK
from cpue.models.numerics.row_deletion import Deletion
from cpue.support.arrays import Bools, Floats

_MOST_WORK = 4e8  # rows times points, for an expansion of every deletion at every point
_MOST_NUMBERS = 2e7  # in the functions
_NUMBERS_AT_A_TIME = 2_000_000  # moves times points

# Of one component: the functions' changes, a row for each move; and the dispersions, unless they follow from those.
State = tuple[Floats, Floats | None]


class Expansion(Protocol):
    """The index as it depends on a few linear `functions` of each component's coefficients."""

    functions: list[Floats]

    def index(self, states: Sequence[State]) -> Floats:
        """The index after each of many small moves."""


def expansion_of(estimator: Estimator, rows: int, by_area: bool = False) -> Expansion:
    """The way that suits the population's size. With `by_area`, it gives the areas' means in place of the index."""
    points, width = len(estimator.population), max(each.width for each in estimator.components)
    is_small = points <= BLOCK and points * rows <= _MOST_WORK and points * width <= _MOST_NUMBERS
    return _AtPoints(estimator, by_area) if is_small else _ByYear(estimator, by_area)


def index_after(estimator: Estimator, deletions: Sequence[Sequence[Deletion]]) -> tuple[Floats, Bools]:
    """The `estimates` after some deletions, listed for each component; and the years that each takes to a limit."""
    years, layouts = len(estimator.weights), [False] if estimator.population.area is None else [False, True]
    constant = np.concatenate([_constant(estimator, by_area) for by_area in layouts])
    index = np.zeros((len(deletions[0]), len(constant)))
    limits = np.zeros((len(index), years), bool)
    for block, shares in estimator.blocks():
        sums = sparse.vstack([_sums(estimator, block, shares, by_area) for by_area in layouts], "csr")
        size = max(1, _NUMBERS_AT_A_TIME // len(shares))
        for some in (slice(start, start + size) for start in range(0, len(index), size)):
            states = [_state(factor, each[some]) for factor, each in zip(block.factors, deletions, strict=True)]
            vanished = np.any([move == -np.inf for move, _ in states], axis=0)
            unbounded = np.any([np.isinf(move) for move, _ in states], axis=0)
            index[some] += (sums @ np.where(vanished, 0, _densities(block, states)).T).T
            limits[some] |= (sums[:years] @ unbounded.T).T > 0
    return index - constant, limits


class _AtPoints:
    """The functions are the points' own linear predictors."""

    def __init__(self, estimator: Estimator, by_area: bool) -> None:
        ((self.block, shares),) = estimator.blocks()
        self.constant = _constant(estimator, by_area)
        self.sums = _sums(estimator, self.block, shares, by_area)
        self.functions: list[Floats] = [
            np.vstack([factor.design.rows(each.width, name).toarray() * factor.active[:, None] for name in factor.etas])
            for each, factor in zip(estimator.components, self.block.factors, strict=True)
        ]

    def index(self, states: Sequence[State]) -> Floats:
        return (self.sums @ _densities(self.block, states).T).T - self.constant


class _ByYear:
    """The functions are the gradients of each year's index, whose log is taken as linear in small moves."""

    def __init__(self, estimator: Estimator, by_area: bool) -> None:
        self.components = estimator.components
        self.constant = _constant(estimator, by_area)
        self.total = (estimator.area_means if by_area else estimator.index()) + self.constant
        self.functions = estimator.area_gradients if by_area else estimator.gradients

    def index(self, states: Sequence[State]) -> Floats:
        ratio = np.ones((len(states[0][0]), len(self.total)))
        for each, (move, dispersions) in zip(self.components, states, strict=True):
            ratio *= np.exp(move / np.where(self.total > 0, self.total, 1))
            if dispersions is not None and not each.fills:
                level = {"mean": np.zeros(1)}
                ratio *= each.part.expected(level, dispersions[:, None]) / each.part.expected(level)
        return self.total * ratio - self.constant


def _constant(estimator: Estimator, by_area: bool) -> Floats:
    return estimator.constant * (np.ones(estimator.weights.size) if by_area else estimator.weights.sum(axis=1))


def _sums(estimator: Estimator, block: Batch, shares: Floats, by_area: bool) -> sparse.csr_array:
    """Each point's weight in its year's index, or in its area's mean. Points that do not count have no entry."""
    points = block.points
    weights = shares if by_area else shares * estimator.weights.ravel()[points.group]
    series, size = (points.group, estimator.weights.size) if by_area else (points.year, len(estimator.weights))
    counted = np.flatnonzero((weights > 0) & block.has_fish)
    return sparse.csr_array((weights[counted], (series[counted], counted)), (size, len(points)))


def _state(factor: PartFactor, deletions: Sequence[Deletion]) -> State:
    moves = factor.design.dot(np.column_stack([each.change for each in deletions])).T
    for move, each in zip(moves, deletions, strict=True):
        if each.drift is not None:
            move[:] = each.in_the_limit(move, factor.design.dot(each.drift) * factor.active)
    return moves, np.array([each.dispersion for each in deletions])


def _densities(block: Batch, states: Sequence[State]) -> Floats:
    density = np.ones((len(states[0][0]), len(block.points)))
    for factor, (move, dispersions) in zip(block.factors, states, strict=True):
        moves: dict[str, Floats | float] = dict(zip(factor.etas, np.hsplit(move, len(factor.etas)), strict=True))
        density *= factor.at(moves, None if dispersions is None else dispersions[:, None])
    return density
