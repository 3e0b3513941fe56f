"""Newton's method for a negative log-likelihood in some coefficients and a few other parameters, which come last."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from cpue.models.numerics.cholesky import Cholesky
from cpue.support.arrays import Bools, Floats

_TOLERANCE = 1e-11  # on the squared distance to the optimum, in standard errors
_ROUNDING = 1e-7  # of the objective
_FLAT = 1e-5  # the least curvature that is told from none
_LONGEST_STEP = 1.5
_EXACT_FROM = 15  # iterations, after which a rough Hessian has had its chance


class Point(Protocol):
    """The objective at some parameters."""

    @property
    def x(self) -> Floats:
        """The parameters."""

    @property
    def value(self) -> float:
        """The objective."""

    @property
    def gradient(self) -> Floats:
        """Its derivatives."""


P = TypeVar("P", bound=Point)


class Problem(Protocol[P]):
    """What `minimize` needs."""

    @property
    def limits(self) -> Floats:
        """How far each parameter after the coefficients may go from zero."""

    def at(self, x: Floats, near: P) -> P:
        """The objective at `x`. Raises LinAlgError where it has no value."""

    def hessian(self, point: P, exact: bool) -> Floats:
        """The second derivatives, or a cheaper stand-in."""


@dataclass(frozen=True)
class Curvature:
    """A Hessian with the coefficients eliminated, and the rest as eigenvalues so that they can be made positive."""

    coefficients: Cholesky
    response: Floats  # how the best coefficients move with each other parameter
    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, hessian: Floats, free: Bools) -> "Curvature":
        """`free` marks which of the other parameters may move."""
        rank = len(hessian) - len(free)
        cholesky, cross = definite(hessian[:rank, :rank]), hessian[:rank, rank:]
        response = -cholesky.solve(cross)
        values, vectors = np.linalg.eigh((hessian[rank:, rank:] + cross.T @ response)[np.ix_(free, free)])
        return cls(cholesky, response, values, np.eye(len(free))[:, free] @ vectors)

    @property
    def is_saddle(self) -> bool:
        """Whether the objective bends down in some direction."""
        return bool((self.values < -1e3 * _FLAT).any())

    def step(self, gradient: Floats) -> Floats:
        """Newton's step, downhill whatever the curvature, and no longer than can be trusted."""
        rank = len(self.response)
        slopes = self.vectors.T @ (gradient[rank:] + self.response.T @ gradient[:rank])
        lengths = np.clip(-slopes / np.maximum(abs(self.values), _FLAT), -_LONGEST_STEP, _LONGEST_STEP)
        if self.is_saddle:  # such as a variance of zero that should not be, where the slope alone would never leave
            lengths[0] = np.copysign(max(abs(lengths[0]), 0.2), lengths[0])
        step = self._directions @ lengths
        step[:rank] -= self.coefficients.solve(gradient[:rank])
        return step

    def inverse(self) -> Floats:
        """The covariance of all parameters. One that the data say nothing about counts as known."""
        rank, informed = len(self.response), self.values > 1e2 * _FLAT
        directions = self._directions[:, informed]
        covariance = directions / self.values[informed] @ directions.T
        covariance[:rank, :rank] += self.coefficients.inverse()
        return covariance

    @property
    def _directions(self) -> Floats:
        return np.vstack([self.response @ self.vectors, self.vectors])


def definite(matrix: Floats) -> Cholesky:
    """Factorize a matrix, with as little added to its diagonal as makes it positive definite."""
    for ridge in (0, *np.logspace(-14, 2, 9)):
        try:
            return Cholesky.of(matrix + np.diag(ridge * abs(matrix.diagonal())))
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("the matrix is far from positive definite")


def free_parameters(problem: Problem[P], point: P) -> Bools:
    """Which parameters after the coefficients are not pressed against a limit."""
    others = slice(len(point.x) - len(problem.limits), None)
    return (abs(point.x[others]) < problem.limits) | (point.x[others] * point.gradient[others] > 0)


def minimize(problem: Problem[P], point: P, maxit: int = 100) -> tuple[P, bool]:
    """The lowest point found, and whether it is a minimum."""
    limits = np.concatenate([np.full(len(point.x) - len(problem.limits), np.inf), problem.limits])
    exact = False
    for iteration in range(maxit):
        exact = exact or iteration >= _EXACT_FROM
        try:
            curvature = Curvature.of(problem.hessian(point, exact), free_parameters(problem, point))
        except np.linalg.LinAlgError:
            break
        step = curvature.step(point.gradient)
        distance = -step @ point.gradient
        if distance < _TOLERANCE and not curvature.is_saddle:
            return point, True
        lower = _descend(problem, point, step, limits)
        if exact and (lower is None or lower.value > point.value - _ROUNDING / 100) and distance < 1e-5:
            return point, True  # all that is left is rounding
        if exact and lower is None:
            break
        point, exact = lower or point, exact or lower is None
    return point, False


def _descend(problem: Problem[P], point: P, step: Floats, limits: Floats) -> P | None:
    for share in 0.5 ** np.arange(20):
        try:
            trial = problem.at(np.clip(point.x + share * step, -limits, limits), point)
        except np.linalg.LinAlgError:
            continue
        if trial.value <= point.value + _ROUNDING * (share == 1):
            return trial
    return None
