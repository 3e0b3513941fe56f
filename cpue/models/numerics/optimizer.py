"""Newton's method for a negative log-likelihood in some coefficients and a few other parameters, which come last.

With gradient g and Hessian H, the step is s = −H⁻¹g. Progress is judged by the Newton decrement, −s'g = g'H⁻¹g.
It is the squared distance to the optimum in standard errors, so it has no units, and half of it is what the objective
can still fall by. The search ends when it is below `_TOLERANCE` away from a saddle, or when it is below
`_LOST_IN_ROUNDING` and even the exact Hessian's step gains nothing.

Hessians are dear, so there are three grades: a BFGS update of the last one, the problem's rough one, and its exact one.
The search moves up a grade whenever the cheaper one stops making progress.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from cpue.models.numerics.cholesky import Cholesky
from cpue.support.arrays import Bools, Floats

_TOLERANCE = 1e-11  # on the squared distance to the optimum, in standard errors
_ROUNDING = 1e-7  # of the objective
_FLAT = 1e-5  # the least curvature that is told from none
_LONGEST_STEP = 1.5  # of a parameter on a log scale, beyond which a quadratic is a poor guide
_SECANT_GAIN = 0.2  # an updated Hessian serves for as long as each step cuts the squared distance to this share
_SADDLE = 1e3 * _FLAT  # a negative curvature beyond what differencing a flat objective could give
_INFORMED = 1e2 * _FLAT  # with less curvature a parameter's standard error would exceed 30, on scales where 1 is much
_OFF_A_SADDLE = 0.2  # the least step down from one
_SECANT_TRUST = 5  # a step whose curvature differs from the Hessian's by more than this factor updates nothing
_LOST_IN_ROUNDING = 1e-5  # a decrement that is 0.003 standard errors from the optimum
_STALLED_SHORT = 1e-8  # above this decrement, a step that gains nothing is the rough Hessian's fault
_NEARLY_THERE = 1e-3  # below this decrement, the next step may be the last
_HALVINGS = 20  # of a step, after which it is a millionth as long
_EXACT_FROM = 35  # iterations, after which a rough Hessian has had its chance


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
        return bool((self.values < -_SADDLE).any())

    def step(self, gradient: Floats) -> Floats:
        """Newton's step, downhill whatever the curvature, and no longer than can be trusted."""
        rank = len(self.response)
        slopes = self.vectors.T @ (gradient[rank:] + self.response.T @ gradient[:rank])
        lengths = np.clip(-slopes / np.maximum(abs(self.values), _FLAT), -_LONGEST_STEP, _LONGEST_STEP)
        if self.is_saddle:  # such as a variance of zero that should not be, where the slope alone would never leave
            lengths[0] = np.copysign(max(abs(lengths[0]), _OFF_A_SADDLE), lengths[0])
        step = self._directions @ lengths
        step[:rank] -= self.coefficients.solve(gradient[:rank])
        return step

    def updated(self, before: Point, after: Point, information: Floats) -> "Curvature | None":
        """The BFGS update for a step, with the coefficients' new `information`; None where it would be unsound."""
        rank = len(self.response)
        step = self.vectors.T @ (after.x - before.x)[rank:]
        change = self._directions.T @ (after.gradient - before.gradient)
        expected = self.values * step
        is_expected = step @ expected / _SECANT_TRUST < step @ change < step @ expected * _SECANT_TRUST
        if not ((self.values > _FLAT).all() and is_expected):
            return None
        gained, lost = np.outer(change, change) / (step @ change), np.outer(expected, expected) / (step @ expected)
        values, vectors = np.linalg.eigh(np.diag(self.values) + gained - lost)
        return Curvature(definite(information), self.response, values, self.vectors @ vectors)

    def inverse(self) -> Floats:
        """The covariance of all parameters. One that the data say nothing about counts as known."""
        rank, informed = len(self.response), self.values > _INFORMED
        directions = self._directions[:, informed]
        covariance = directions / self.values[informed] @ directions.T
        covariance[:rank, :rank] += self.coefficients.inverse()
        return covariance

    @property
    def _directions(self) -> Floats:
        return np.vstack([self.response @ self.vectors, self.vectors])


def definite(matrix: Floats) -> Cholesky:
    """Factorize a matrix. Rounding is mended by a tiny ridge, and a direction that bends down is turned up."""
    for ridge in (0, 1e-14, 1e-12, 1e-10):
        with suppress(np.linalg.LinAlgError):
            return Cholesky.of(matrix + np.diag(ridge * abs(matrix.diagonal())))
    sizes = np.sqrt(abs(matrix.diagonal()) + 1e-300)
    values, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    root = sizes[:, None] * vectors * np.sqrt(np.maximum(abs(values), 1e-10))
    return Cholesky.of(root @ root.T)


def free_parameters(problem: Problem[P], point: P) -> Bools:
    """Which parameters after the coefficients are not pressed against a limit."""
    others = slice(len(point.x) - len(problem.limits), None)
    return (abs(point.x[others]) < problem.limits) | (point.x[others] * point.gradient[others] > 0)


def minimize(
    problem: Problem[P],
    point: P,
    maxit: int = 100,
    information: Callable[[P], Floats] | None = None,
    report: Callable[[int, float], object] | None = None,
) -> tuple[P, bool]:
    """The lowest point found, and whether it is a minimum.

    Given the coefficients' `information`, the rest of the Hessian is updated from the steps while that works well.
    `report` is told the number and the objective of each iteration.
    """
    limits = np.concatenate([np.full(len(point.x) - len(problem.limits), np.inf), problem.limits])
    exact, updated = False, None
    distance = measured_at = np.inf
    for iteration in range(maxit):
        if report is not None:
            report(iteration, point.value)
        exact = exact or iteration >= _EXACT_FROM
        curvature = updated if updated and _still_serves(updated, point, distance, measured_at) else None
        try:
            curvature = curvature or Curvature.of(problem.hessian(point, exact), free_parameters(problem, point))
        except np.linalg.LinAlgError:
            break
        step = curvature.step(point.gradient)
        distance = float(-step @ point.gradient)
        if distance < _TOLERANCE and not curvature.is_saddle:
            return point, True
        is_measured = curvature is not updated
        measured_at = distance if is_measured else measured_at
        lower = _descend(problem, point, step, limits)
        has_stalled = lower is None or lower.value > point.value - _ROUNDING / 100
        if exact and has_stalled and distance < _LOST_IN_ROUNDING:
            return point, True  # all that is left is rounding
        if exact and lower is None:
            break
        exact = exact or (is_measured and has_stalled and distance > _STALLED_SHORT) or (is_measured and lower is None)
        updated = None
        if lower and information and not exact and (abs(lower.x) < limits).all():
            with suppress(np.linalg.LinAlgError):
                updated = curvature.updated(point, lower, information(lower))
        point = lower or point
    return point, False


def _still_serves(curvature: Curvature, point: Point, previous: float, measured_at: float) -> bool:
    """An updated Hessian cannot tell a saddle from a minimum, so it ends the search only if it was measured nearby."""
    distance = -curvature.step(point.gradient) @ point.gradient
    return bool(distance < _SECANT_GAIN * previous and (distance > _NEARLY_THERE or measured_at < 1))


def _descend(problem: Problem[P], point: P, step: Floats, limits: Floats) -> P | None:
    for share in 0.5 ** np.arange(_HALVINGS):
        try:
            trial = problem.at(np.clip(point.x + share * step, -limits, limits), point)
        except np.linalg.LinAlgError:
            continue
        if trial.value <= point.value + _ROUNDING * (share == 1):
            return trial
    return None
