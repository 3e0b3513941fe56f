"""What leaving out one row does to a GLM: a second-order expansion for every row, and the exact answer for any.

With H the observed information and s a row's score, one Newton step from the full fit is δ = a H⁻¹x, a = -s / (1 - h).
The next term's effect on a linear function l is -a²/2 times a quadratic form in x, so it too costs O(n) for all rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpue.errors import FitError
from cpue.formula.design.matrix import ModelMatrix
from cpue.models.families.base import Family, Sample
from cpue.models.numerics.bordered import Inverse
from cpue.models.numerics.secants import Secants
from cpue.models.numerics.solver import factorized, newton
from cpue.models.numerics.working_columns import find_basis
from cpue.support.arrays import Bools, Floats, Ints

_STEP = 1e-4  # of central differences in the linear predictor
_SOLE = 1 - 1e-8  # a leverage above this means that the row alone determines a coefficient
_QUASI_NEWTON_REACH = 3.0  # a row that moves its own linear predictor further may be running away
_QUASI_NEWTON_STEPS = 15


@dataclass(frozen=True)
class Deletions:
    """A fit polished to its optimum. `sample.offset` is that linear predictor, so coefficients here are changes.

    Rows that the fit predicts perfectly carry no information, and are left out; `rows` lists the others.
    """

    matrix: ModelMatrix
    sample: Sample
    family: Family
    rows: Ints
    functions: Floats  # the linear functions whose changes are wanted
    polish: Floats  # how far the polishing moved them
    inverse: Inverse
    df_residual: int

    @classmethod
    def of(
        cls,
        formula: str,
        matrix: ModelMatrix,
        sample: Sample,
        family: Family,
        runaway: Bools,
        functions: Floats,
        df_residual: int,
    ) -> "Deletions":
        """Prepare to follow some functions of a fit's working coefficients. The offset is its linear predictor."""
        rows = np.arange(len(runaway))
        if runaway.any():
            rows = np.flatnonzero(~runaway)
            if not len(rows):
                raise FitError(f"{formula} predicts every row perfectly, so it has no jackknife. Use fewer terms.")
            basis = find_basis(matrix.take(rows), np.ones(len(rows), bool))
            matrix, functions = basis.working(matrix.take(rows)), basis.functions(functions)
        sample = sample.take(rows)
        try:
            with np.errstate(all="ignore"):
                polish = newton(matrix, sample, family, np.zeros(matrix.shape[1]))
            sample = replace(sample, offset=sample.offset + matrix.dot(polish))
            inverse = factorized(matrix, family.information(sample, sample.offset, observed=True)).inverse()
        except np.linalg.LinAlgError:
            raise FitError(f"{formula} has no clear optimum to jackknife. Simplify it, or change the family.") from None
        return cls(matrix, sample, family, rows, functions, functions @ polish, inverse, df_residual)

    @cached_property
    def _score(self) -> Floats:
        return self.family.score(self.sample, self.sample.offset)

    @cached_property
    def _information(self) -> Floats:
        return self._observed(self.sample.offset)

    @cached_property
    def _spread(self) -> Floats:
        """x'H⁻¹x for each row."""
        return self.inverse.quadratic(self.matrix)

    @cached_property
    def leverage(self) -> Floats:
        """Each row's h, under the observed information."""
        return self._information * self._spread

    @cached_property
    def _reach(self) -> Floats:
        """Each row's a."""
        return -self._score / np.where(self.leverage < _SOLE, 1 - self.leverage, np.inf)

    @cached_property
    def own_move(self) -> Floats:
        """How far, to first order, leaving out a row moves its own linear predictor."""
        return self._reach * self._spread

    @cached_property
    def _skew(self) -> Floats:
        """The derivative of each row's information in its linear predictor."""
        return self._derivatives(self._observed)[0]

    @property
    def is_linear(self) -> bool:
        """Whether one Newton step is exact, as for the lognormal."""
        return not self._skew.any()

    @cached_property
    def dispersion(self) -> float:
        """The Pearson dispersion at the optimum."""
        return float(self._pearson(self.sample.offset).sum()) / self.df_residual

    @cached_property
    def _responses(self) -> Floats:
        return np.ascontiguousarray(self.inverse.dot(self.functions.T))

    def first_order(self, rows: Ints) -> Floats:
        """The change in each function, a row for each deletion."""
        return self.matrix.take(rows).dot(self._responses) * self._reach[rows, None]

    def second_order(self, gradient: Floats, curvature: Floats | float = 0.0) -> Floats:
        """For every deletion, the second-order change in a quantity with this gradient in the coefficients.

        `curvature` is the quantity's own second derivative in each row's linear predictor.
        """
        response = self.matrix.dot(self.inverse.dot(gradient))
        form = self.inverse.sandwiched(self.matrix, curvature - self._skew * response)
        return self._reach**2 / 2 * (form + self._skew * response * self._spread**2)

    def dispersions(self) -> Floats:
        """The Pearson dispersion without each row, to second order."""
        slope, curvature = self._derivatives(self._pearson)
        gradient = self.matrix.tdot(slope)
        change = self._reach * self.matrix.dot(self.inverse.dot(gradient)) + self.second_order(gradient, curvature)
        own = self._pearson(self.sample.offset) + slope * self.own_move + curvature * self.own_move**2 / 2
        return (self.dispersion * self.df_residual + change - own) / (self.df_residual - 1)

    def solve(self, row: int, tolerance: float) -> tuple[Floats, float]:
        """The functions' changes and the dispersion without one row. A change is ±inf or NaN where none is finite."""
        direction = self.inverse.dot(self.matrix.row(row))
        if self.leverage[row] > 0.5 and self._alone_decides(row, direction):
            moved = abs(self.functions @ direction) > 1e-7 * self._spread[row]
            return np.where(moved, np.nan, 0.0), self.dispersion
        sample = replace(self.sample, weights=self.sample.weights.copy())
        sample.weights[row] = 0
        with np.errstate(all="ignore"):
            easy = abs(self.own_move[row]) < _QUASI_NEWTON_REACH and self.leverage[row] < 0.75
            change = self._quasi_newton(sample, row, direction, tolerance) if easy else None
            change, runaway = (change, 0.0) if change is not None else self._full_newton(sample)
            moves = np.where(np.abs(runaway) > 1e-3, np.inf * np.sign(runaway), self.functions @ change)
            if not self.family.estimates_dispersion:
                return moves, self.dispersion
            pearson = self._pearson(self.sample.offset + self.matrix.dot(change))
        return moves, float(pearson.sum() - pearson[row]) / (self.df_residual - 1)

    def _alone_decides(self, row: int, direction: Floats) -> bool:
        """Whether some change of coefficients moves this row and no other."""
        others = np.delete(self.matrix.dot(direction), row)
        return bool(abs(others).max() < 1e-8 * abs(self._spread[row]))

    def _quasi_newton(self, sample: Sample, row: int, direction: Floats, tolerance: float) -> Floats | None:
        """BFGS from the information of the other rows: one pass over the data a step, and no factorization."""
        downdate = self._information[row] / (1 - self.leverage[row])
        step = change = self._reach[row] * direction
        values = self.matrix.row(row)
        gradient = -self._score[row] * values
        size = step @ gradient
        secants = Secants(lambda pull: self.inverse.dot(pull) + direction * (downdate * (direction @ pull)))
        for _ in range(_QUASI_NEWTON_STEPS):
            previous = gradient
            gradient = self.matrix.tdot(self.family.score(sample, sample.offset + self.matrix.dot(change)))
            secants.learn(step, previous - gradient)
            step = secants.step(gradient)
            change = change + step
            if 0 <= step @ gradient <= tolerance**2 * size + 1e-24:
                return change if abs(values @ change) < _QUASI_NEWTON_REACH else None
        return None

    def _full_newton(self, sample: Sample) -> tuple[Floats, Floats]:
        """The optimum, and how far each function still moves once the deviance has settled: it runs away if it does."""
        try:
            rough = newton(self.matrix, sample, self.family, np.zeros(len(self.inverse)), 1e-10)
            fine = newton(self.matrix, sample, self.family, rough, 1e-13)
        except np.linalg.LinAlgError:
            return np.full(len(self.inverse), np.nan), np.zeros(len(self.functions))
        return fine, self.functions @ (fine - rough)

    def _observed(self, eta: Floats) -> Floats:
        return self.family.information(self.sample, eta, observed=True)

    def _pearson(self, eta: Floats) -> Floats:
        mu = self.family.link.inverse(eta)
        return self.sample.weights * (self.sample.y - mu) ** 2 / self.family.unit_variance(mu)

    def _derivatives(self, function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        below, at, above = (function(self.sample.offset + shift) for shift in (-_STEP, 0, _STEP))
        return (above - below) / (2 * _STEP), (above - 2 * at + below) / _STEP**2
