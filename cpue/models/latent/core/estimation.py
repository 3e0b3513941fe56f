"""Maximize a latent Gaussian model's likelihood, and measure the error of the result."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cpue.models.latent.core.laplace import Estimate, Laplace
from cpue.models.numerics.optimizer import Curvature, free_parameters, minimize
from cpue.support.arrays import Floats
from cpue.support.parallel import one_blas_thread

_ZERO = 1e-3  # an SD below this share of what one coefficient could detect


def maximize(
    problem: Laplace,
    maxit: int = 100,
    start: Mapping[str, float] | None = None,
    held: Collection[str] = (),
    near: Estimate | None = None,
    report: Callable[[int, float], object] | None = None,
) -> tuple[Estimate, bool]:
    """The best estimate found, and whether it is the optimum. Raises LinAlgError if there is none to start from.

    `start` gives some parameters other starts than their blocks' own, and those in `held` stay at their start.
    `near` is an estimate of the same blocks by another method, to begin from. `report` is told the number and the
    objective of each iteration.
    """
    parameters = [replace(each, start=(start or {}).get(each.name, each.start)) for each in problem.parameters]
    problem = replace(
        problem,
        parameters=[each for each in parameters if each.name not in held],
        held={**problem.held, **{each.name: each.start for each in parameters if each.name in held}},
    )
    with one_blas_thread(), np.errstate(all="ignore"):
        x = problem.start
        if near is not None:
            x = np.concatenate([near.coefficients[problem.model.outer_places], near.x[near.problem.rank :]])
        best, converged = minimize(
            problem,
            problem.at(x, near if near and near.problem.model is problem.model else None),
            maxit,
            lambda point: point.information,
            report,
        )
        best = without_vanished(best)
        return best, converged and bool(np.isfinite(best.value))


def without_vanished(estimate: Estimate) -> Estimate:
    """With zero for each SD that is too small to matter."""
    problem = estimate.problem
    beta, working, shape = problem.split(estimate.x)
    vanished = np.array([each.unit is not None for each in problem.parameters], bool) & (abs(working) < _ZERO)
    if not vanished.any():
        return estimate
    return problem.at(np.concatenate([beta, np.where(vanished, 0, working), shape]), estimate)


@dataclass(frozen=True)
class Uncertainty:
    """The covariance of x from the full Hessian, and the derivatives in x of every working coefficient."""

    covariance: Floats
    slopes: Floats
    hessian: Floats

    @classmethod
    def of(cls, estimate: Estimate) -> "Uncertainty":
        """NaN where the likelihood has no curvature to measure, as after a fit that failed."""
        problem, size = estimate.problem, len(estimate.x)
        slopes = np.zeros((len(estimate.coefficients), size))
        slopes[problem.model.outer_places, np.arange(problem.rank)] = 1
        with one_blas_thread(), np.errstate(all="ignore"):
            try:
                hessian, slopes[problem.model.inner_places] = problem.derivatives(estimate)
                return cls(Curvature.of(hessian, free_parameters(problem, estimate)).inverse(), slopes, hessian)
            except np.linalg.LinAlgError:
                unknown = np.full((size, size), np.nan)
                return cls(unknown, slopes * np.nan, unknown)
