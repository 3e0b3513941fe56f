"""Estimate a GLM's θ or Tweedie power by maximum likelihood, in turns with its coefficients."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import digamma, polygamma

from cpue.errors import FitError
from cpue.formula.design.matrix import ModelMatrix
from cpue.models.families.base import Family, Sample
from cpue.models.families.counts import NegativeBinomial, Poisson
from cpue.models.families.likelihood import Likelihood, require_exponential
from cpue.models.numerics.optimizer import minimize
from cpue.models.numerics.solver import Control, Solution, newton, solve
from cpue.support.arrays import Floats
from cpue.support.parallel import one_blas_thread

_STEP = 2e-4  # of the central differences


def solve_with_shape(matrix: ModelMatrix, sample: Sample, family: Family, control: Control) -> tuple[Family, Solution]:
    """Fit any GLM. The family comes back with the estimates of its own parameters, if it has any."""
    require_exponential(family)
    if not (family.shapes and family.extra_parameters):
        return family, solve(matrix, sample, family, control)
    # A refit starts afresh, so that its result does not depend on the model that it came from.
    if family.estimates_shapes:
        family = type(family)(family.link)
    if isinstance(family, NegativeBinomial):
        with suppress(FitError):
            return _stopping_where_r_does(matrix, sample, family, control)
    return _at_the_optimum(matrix, sample, family, control)


def solve_at_shape(
    matrix: ModelMatrix, sample: Sample, family: Family, control: Control, start: Floats | None = None
) -> Solution:
    """Fit other columns with θ or the power held. Newton's method finishes where skewed catches defeat R's path."""
    solution = solve(matrix, sample, family, control, start)
    if solution.converged or not family.shapes:
        return solution
    with np.errstate(all="ignore"):
        return solve(matrix, sample, family, control, _optimum(matrix, sample, family, solution), solution.basis)


def _stopping_where_r_does(
    matrix: ModelMatrix, sample: Sample, family: NegativeBinomial, control: Control
) -> tuple[Family, Solution]:
    """Start from the Poisson fit, with θ a turn behind the means. Raises FitError if that does not settle.

    On skewed counts `glm.nb` stops short of the optimum in the fourth digit, so only this path prints its digits.
    """
    solution = solve(matrix, sample, Poisson(family.link), control)
    mu, loglik, runaway = family.link.inverse(solution.eta), np.inf, solution.runaway
    family = replace(family, theta=_best_theta(sample, mu))
    scale = np.sqrt(2 * max(1, int(np.count_nonzero(sample.weights)) - solution.basis.rank))
    for _ in range(control.maxit):
        solution = solve(matrix, sample, family, control, solution.eta, solution.basis)
        following = replace(family, theta=_best_theta(sample, mu))
        mu, previous = family.link.inverse(solution.eta), loglik
        loglik = following.loglik(sample, mu, solution.deviance)
        change = abs(loglik - previous) / scale + abs(following.theta - family.theta)
        if change < control.epsilon and solution.converged:
            return following, replace(solution, runaway=runaway | solution.runaway, restarted=False)
        family = following
    raise FitError("Theta did not settle.")


def _best_theta(sample: Sample, mu: Floats) -> float:
    """The root of θ's score. Raises FitError near the Poisson limit, where rounding hides it."""
    from scipy.optimize import brentq

    counts, positions = np.unique(sample.y, return_inverse=True)
    totals = np.bincount(positions, sample.weights)

    def score(log_theta: float) -> float:
        theta = np.exp(log_theta)
        by_row = (mu - sample.y) / (mu + theta) - np.log1p(mu / theta)
        return float(totals @ (digamma(counts + theta) - digamma(theta)) + sample.weights @ by_row)

    low, high = np.log([1e-5, 1e4])
    if not score(low) > 0 > score(high):
        raise FitError("Theta is out of range.")
    return float(np.exp(brentq(score, low, high, xtol=1e-13)))


def _at_the_optimum(matrix: ModelMatrix, sample: Sample, family: Family, control: Control) -> tuple[Family, Solution]:
    solution = solve(matrix, sample, family, control)
    used, runaway = sample.weights > 0, solution.runaway
    likelihood = Likelihood(family, sample.take(used), precision=True)
    with np.errstate(all="ignore"), one_blas_thread():
        shape = likelihood.start(family.link.inverse(solution.eta[used]))
        if not np.isfinite(shape).all():  # a perfect fit
            return family, replace(solution, converged=False)
        for _ in range(control.maxit):
            profile = _Profile(likelihood, family.link.inverse(solution.eta[used]))
            best, found = minimize(profile, _Shape(profile, shape))
            moved, shape, family = abs(best.x - shape).max(), best.x, likelihood.at(best.x)[0]
            start = solution.eta if runaway.any() else _optimum(matrix, sample, family, solution)
            solution = solve(matrix, sample, family, control, start, solution.basis)
            if settled := moved < 1e-7:
                break
    converged = bool(settled and found and solution.converged)
    return family, replace(solution, converged=converged, runaway=runaway | solution.runaway, restarted=False)


def theta_se(family: NegativeBinomial, sample: Sample, mu: Floats) -> float:
    """The standard error of θ with the means held fixed, as `MASS::glm.nb` reports it."""
    theta, y = family.theta, sample.y
    bends = polygamma(1, theta) - polygamma(1, theta + y) - 1 / theta + (theta + 2 * mu - y) / (theta + mu) ** 2
    information = float(sample.weights @ bends)
    return information**-0.5 if information > 0 and y.mean() > 1e-6 * theta else np.nan


def _optimum(matrix: ModelMatrix, sample: Sample, family: Family, near: Solution) -> Floats:
    """The best linear predictor. Reweighted least squares alone creeps towards it when catches are very skewed."""
    working = near.basis.working(matrix)
    with suppress(np.linalg.LinAlgError):
        return working.dot(newton(working, sample, family, near.beta)) + sample.offset
    return near.eta


@dataclass(frozen=True)
class _Profile:
    """The negative log-likelihood in the family's own parameters, at fixed means."""

    likelihood: Likelihood
    mu: Floats

    @property
    def limits(self) -> Floats:
        return self.likelihood.limits

    def value(self, x: Floats) -> float:
        return -self.likelihood.loglik(x, self.mu)

    def at(self, x: Floats, near: "_Shape") -> "_Shape":
        return _Shape(self, x)

    def hessian(self, point: "_Shape", exact: bool) -> Floats:
        above, below = point.neighbours
        hessian = np.diag(above + below - 2 * point.value)
        if len(hessian) == 2:
            diagonal = self.value(point.x + _STEP) + self.value(point.x - _STEP) - 2 * point.value
            hessian[0, 1] = hessian[1, 0] = (diagonal - hessian.trace()) / 2
        return hessian / _STEP**2


@dataclass(frozen=True)
class _Shape:
    profile: _Profile
    x: Floats

    @cached_property
    def value(self) -> float:
        return self.profile.value(self.x)

    @cached_property
    def neighbours(self) -> Floats:
        steps = _STEP * np.eye(len(self.x))
        return np.array([[self.profile.value(self.x + sign * step) for step in steps] for sign in (1, -1)])

    @property
    def gradient(self) -> Floats:
        return (self.neighbours[0] - self.neighbours[1]) / (2 * _STEP)
