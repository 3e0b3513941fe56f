"""What leaving out one row does to a GLM: a second-order expansion for every row, and the exact answer for any.

With H the observed information and s a row's score, one Newton step from the full fit is δ = a H⁻¹x, a = -s / (1 - h).
The next term's effect on a linear function l is -a²/2 times a quadratic form in x, so it too costs O(n) for all rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpue.models.families.base import Sample
from cpue.models.numerics.bordered import Inverse
from cpue.models.numerics.optimum import Optimum
from cpue.models.numerics.reweighting import reweighted
from cpue.models.numerics.secants import Secants
from cpue.models.numerics.solver import newton
from cpue.support.arrays import Floats, Ints

_SOLE = 1 - 1e-8  # a leverage above this means that the row alone determines a coefficient
_QUASI_NEWTON_REACH = 3.0  # a row that moves its own linear predictor further may be running away
_QUASI_NEWTON_STEPS = 15
_NEAR = 0.1  # of a row's own move, and at most this share of the rows
_NEAR_PAYS_FROM = 20_000  # rows
_FAR = 1e4  # a drift that shows even in a mean over the largest fleet


@dataclass(frozen=True)
class Deletion:
    """The change in R's coefficients without one row, which is NaN if there is no fit, and the dispersion.

    Along any `drift` they have no finite estimate: they run away, or if `is_open` no other row bears on them.
    """

    change: Floats
    dispersion: float
    drift: Floats | None = None
    is_open: bool = False

    def in_the_limit(self, changes: Floats, drifts: Floats) -> Floats:
        """Some functions' changes, made NaN or infinite where their values at `drift` say so."""
        if self.is_open:
            return np.where(abs(drifts) > 1e-7, np.nan, changes)
        return np.where(abs(drifts) > 1e-3, np.copysign(np.inf, drifts), changes)


class Deletions:
    """The deletion of each of the rows of an optimum."""

    def __init__(self, optimum: Optimum) -> None:
        self.optimum = optimum
        self.matrix = optimum.matrix
        self.sample = optimum.sample
        self.family = optimum.family
        self.inverse: Inverse = optimum.cholesky.inverse()

    @cached_property
    def _spread(self) -> Floats:
        """x'H⁻¹x for each row."""
        return self.inverse.quadratic(self.matrix)

    @cached_property
    def leverage(self) -> Floats:
        """Each row's h, under the observed information."""
        return self.optimum.information * self._spread

    @cached_property
    def _reach(self) -> Floats:
        """Each row's a."""
        return -self.optimum.score / np.where(self.leverage < _SOLE, 1 - self.leverage, np.inf)

    @cached_property
    def own_move(self) -> Floats:
        """How far, to first order, leaving out a row moves its own linear predictor."""
        return self._reach * self._spread

    @property
    def is_linear(self) -> bool:
        """Whether one Newton step is exact, as for the lognormal."""
        return not self.optimum.skew.any()

    @cached_property
    def strain(self) -> Floats:
        """The size of that move, or of the one in the logit or log of the mean. It is about 1 for a last zero."""
        if not self.family.unit_dispersion:
            return abs(self.own_move)
        link, eta = self.family.link, self.sample.offset
        return abs(self.own_move) * np.maximum(1, abs(link.slope(eta)) / self.family.unit_variance(link.inverse(eta)))

    def responses(self, functions: Floats) -> Floats:
        """For some functions of R's coefficients, what `first_order` and `second_order` need: a column for each."""
        return np.ascontiguousarray(self.inverse.dot(self.optimum.basis.functions(functions).T))

    def first_order(self, rows: Ints, responses: Floats) -> Floats:
        """The change in each function, a row for each deletion."""
        return self.matrix.take(rows).dot(responses) * self._reach[rows, None]

    def second_order(self, response: Floats, curvature: Floats | float = 0.0) -> Floats:
        """For every deletion, the second-order change in one quantity.

        `curvature` is the quantity's own second derivative in each row's linear predictor.
        """
        bend = self.optimum.skew * self.matrix.dot(response)
        return (self._reach**2 * self.inverse.sandwiched(self.matrix, curvature - bend) + bend * self.own_move**2) / 2

    def dispersions(self) -> Floats:
        """The Pearson dispersion without each row, to second order."""
        optimum = self.optimum
        values, slope, curvature = optimum.pearson_terms
        response = self.inverse.dot(self.matrix.tdot(slope))
        change = self._reach * self.matrix.dot(response) + self.second_order(response, curvature)
        own = values + slope * self.own_move + curvature * self.own_move**2 / 2
        return (optimum.dispersion * optimum.df_residual + change - own) / (optimum.df_residual - 1)

    def solve(self, row: int, tolerance: float) -> Deletion:
        """The fit without one row, as a change from the fit that was polished."""
        optimum, direction = self.optimum, self.inverse.dot(self.matrix.row(row))
        original = optimum.basis.original
        if self.leverage[row] > 0.5 and self._alone_decides(row, direction):
            return Deletion(optimum.polish, optimum.dispersion, original(direction / self._spread[row]), is_open=True)
        if self.strain[row] > 0.5 and (deletion := self._separating(row)):
            return deletion
        sample = replace(self.sample, weights=self.sample.weights.copy())
        sample.weights[row] = 0
        with np.errstate(all="ignore"):
            easy = abs(self.own_move[row]) < _QUASI_NEWTON_REACH and self.leverage[row] < 0.75
            change = self._quasi_newton(sample, row, direction, tolerance) if easy else None
            change, drift = (change, None) if change is not None else self._full_newton(sample)
            dispersion = optimum.dispersion
            if self.family.estimates_dispersion:
                pearson = optimum.pearson_at(self.sample.offset + self.matrix.dot(change))
                dispersion = float(pearson.sum() - pearson[row]) / (optimum.df_residual - 1)
        return Deletion(optimum.polish + original(change), dispersion, None if drift is None else original(drift))

    def _alone_decides(self, row: int, direction: Floats) -> bool:
        """Whether some change of coefficients moves this row and no other."""
        others = np.delete(self.matrix.dot(direction), row)
        return bool(abs(others).max() < 1e-8 * abs(self._spread[row]))

    def _separating(self, row: int) -> Deletion | None:
        """The limit, if the row is the last zero or positive of a lone column, which then fits its others exactly."""
        column = np.zeros(len(self.inverse))
        column[self.inverse.lone] = self.matrix.row(row)[self.inverse.lone] != 0
        entries = self.matrix.dot(column)
        gone = np.flatnonzero(entries)
        entries[row] = 0
        others = np.flatnonzero(entries * self.sample.weights)
        ways = np.sign(entries[others] * self.optimum.score[others])
        if not len(others) or np.ptp(ways) or not self.family.at_bound(self.sample.y[others]).all():
            return None
        try:
            with np.errstate(all="ignore"):
                rest = reweighted(self.optimum, gone, -np.ones(len(gone)))
        except np.linalg.LinAlgError:
            return None
        return Deletion(rest.change, rest.dispersion or np.nan, _FAR * ways[0] * self.optimum.basis.original(column))

    def _quasi_newton(self, sample: Sample, row: int, direction: Floats, tolerance: float) -> Floats | None:
        """BFGS from the information of the other rows: one pass over the data a step, and no factorization."""
        downdate = self.optimum.information[row] / (1 - self.leverage[row])
        moves, values = self.matrix.dot(direction), self.matrix.row(row)
        reach = self._best_reach(sample, row, moves)
        step = change = reach * direction
        gradient = -self.optimum.score[row] * values
        size, eta = step @ gradient, sample.offset + reach * moves
        secants = Secants(lambda pull: self.inverse.dot(pull) + direction * (downdate * (direction @ pull)))
        for _ in range(_QUASI_NEWTON_STEPS):
            previous = gradient
            gradient = self.matrix.tdot(self.family.score(sample, eta))
            secants.learn(step, previous - gradient)
            step = secants.step(gradient)
            change = change + step
            if 0 <= step @ gradient <= tolerance**2 * size + 1e-24:
                return change if abs(values @ change) < _QUASI_NEWTON_REACH else None
            eta = sample.offset + self.matrix.dot(change)
        return None

    def _best_reach(self, sample: Sample, row: int, moves: Floats) -> float:
        """A better a: the few rows that move much, such as its vessel's, are followed exactly, the rest linearly."""
        near = np.flatnonzero(abs(moves) >= _NEAR * abs(moves[row]))
        reach = float(self._reach[row])
        if len(near) > _NEAR * len(moves) or len(moves) < _NEAR_PAYS_FROM:
            return reach
        sample, moves = sample.take(near), moves[near]
        far_slope = -self.optimum.score[near] @ moves
        far_bend = self._spread[row] - self.optimum.information[near] @ moves**2
        for _ in range(2):
            eta = sample.offset + reach * moves
            slope = self.family.score(sample, eta) @ moves + far_slope - reach * far_bend
            reach += slope / (self.family.information(sample, eta, observed=True) @ moves**2 + far_bend)
        return reach if 0.2 < reach / self._reach[row] < 5 else float(self._reach[row])

    def _full_newton(self, sample: Sample) -> tuple[Floats, Floats | None]:
        """The optimum, and how far it still moves once the deviance has settled: whatever does is running away."""
        try:
            rough = newton(self.matrix, sample, self.family, np.zeros(len(self.inverse)), 1e-10)
            fine = newton(self.matrix, sample, self.family, rough, 1e-13)
        except np.linalg.LinAlgError:
            return np.full(len(self.inverse), np.nan), None
        return fine, fine - rough
