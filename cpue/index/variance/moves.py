"""The index once the coefficients have moved, for many moves at a time.

A deletion is followed through some linear functions of each component's coefficients. In a small population those are
the points' own linear predictors. In a large one they are the coefficients themselves.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import sparse

from cpue.index.estimator import Estimator
from cpue.index.population.points import BLOCK
from cpue.support.arrays import Bools, Floats

_MOST_WORK = 3e8  # rows times points, for an expansion of every deletion at every point
_MOST_NUMBERS = 2e7  # in the functions
_MOVES_AT_A_TIME = 16  # of a large population's coefficients

State = tuple[Floats, Floats]  # of one component: the functions' changes, a row for each move, and the dispersions


class Moves(Protocol):
    """`functions` has each component's, and `slopes` the index's derivatives in them: years by functions."""

    functions: list[Floats]
    slopes: list[Floats]

    def expanded(self, states: Sequence[State]) -> Floats:
        """The index after each of many small moves."""

    def solved(self, states: Sequence[State]) -> tuple[Floats, Bools]:
        """The index after each of a few moves, which may be infinite; and the years that those take to a limit."""


def moves_of(estimator: Estimator, rows: int) -> Moves:
    """The way that suits the population's size."""
    points, width = len(estimator.population), max(each.width for each in estimator.components)
    is_small = points <= BLOCK and points * rows <= _MOST_WORK and points * width <= _MOST_NUMBERS
    return _AtPoints(estimator) if is_small or points <= width else _InCoefficients(estimator)


class _AtPoints:
    def __init__(self, estimator: Estimator) -> None:
        ((self.block, shares),) = estimator.blocks()
        points = self.block.points
        weights = shares * estimator.weights.ravel()[points.group]
        self.constant = estimator.constant * estimator.weights.sum(axis=1)
        self.wanted = (weights > 0) & self.block.has_fish
        self.sums = sparse.csr_array((weights, (points.year, np.arange(len(points)))))
        self.functions: list[Floats] = []
        self.slopes: list[Floats] = []
        for each, factor in zip(estimator.components, self.block.factors, strict=True):
            self.functions.append(factor.design.rows(each.width).toarray() * factor.active[:, None])
            slopes = np.where(self.wanted, self.block.density, 0) * factor.log_slopes["mean"]
            self.slopes.append((self.sums * slopes).toarray())

    def expanded(self, states: Sequence[State]) -> Floats:
        return self._index(self._densities(states), self.wanted)

    def solved(self, states: Sequence[State]) -> tuple[Floats, Bools]:
        moves = [move for move, _ in states]
        vanished = np.any([move == -np.inf for move in moves], axis=0)
        unbounded = np.any([np.isinf(move) for move in moves], axis=0) & self.wanted
        return self._index(self._densities(states), self.wanted & ~vanished), (self.sums @ unbounded.T).T > 0

    def _densities(self, states: Sequence[State]) -> Floats:
        density = np.ones(states[0][0].shape)
        for factor, (move, dispersions) in zip(self.block.factors, states, strict=True):
            density *= factor.at({"mean": move}, dispersions[:, None])
        return density

    def _index(self, density: Floats, counted: Bools) -> Floats:
        return (self.sums @ np.where(counted, density, 0).T).T - self.constant


class _InCoefficients:
    """Small moves are taken as linear in the log of the index. A move without a finite end has no result."""

    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator
        self.constant = estimator.constant * estimator.weights.sum(axis=1)
        self.functions: list[Floats] = [np.eye(each.width) for each in estimator.components]
        self.slopes = estimator.gradients

    def expanded(self, states: Sequence[State]) -> Floats:
        total = self.estimator.index() + self.constant
        ratio = np.ones((len(states[0][0]), len(total)))
        for each, slopes, (move, dispersions) in zip(self.estimator.components, self.slopes, states, strict=True):
            ratio *= np.exp(move @ slopes.T / total)
            if not each.fills:
                level = {"mean": np.zeros(1)}
                ratio *= each.part.expected(level, dispersions[:, None]) / each.part.expected(level)
        return total * ratio - self.constant

    def solved(self, states: Sequence[State]) -> tuple[Floats, Bools]:
        index = np.zeros((len(states[0][0]), len(self.constant)))
        for block, shares in self.estimator.blocks():
            points = block.points
            weights = shares * self.estimator.weights.ravel()[points.group] * block.has_fish
            sums = sparse.csr_array((weights, (points.year, np.arange(len(points)))), (index.shape[1], len(points)))
            for start in range(0, len(index), _MOVES_AT_A_TIME):
                some = slice(start, start + _MOVES_AT_A_TIME)
                density = np.ones((len(index[some]), len(points)))
                for factor, (move, dispersions) in zip(block.factors, states, strict=True):
                    density *= factor.at({"mean": factor.design.dot(move[some].T).T}, dispersions[some, None])
                index[some] += (sums @ np.where(weights > 0, density, 0).T).T
        index[~np.all([np.isfinite(move).all(axis=1) for move, _ in states], axis=0)] = np.nan
        return index - self.constant, np.zeros(index.shape, bool)
