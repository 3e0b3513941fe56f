"""Maximize a mixed model's likelihood, starting from the fit without its random terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpue.formula.design.matrix import ModelMatrix
from cpue.models.families.base import Family, Sample
from cpue.models.families.likelihood import Likelihood
from cpue.models.latent.groups import Grouping
from cpue.models.latent.laplace import Estimate, Laplace
from cpue.models.latent.layout import Layout
from cpue.models.numerics.optimizer import Curvature, free_parameters, minimize
from cpue.models.numerics.solver import Solution
from cpue.support.arrays import Floats
from cpue.support.parallel import one_blas_thread

_ZERO = 1e-3  # an SD below this share of what one group could detect


def maximize(
    matrix: ModelMatrix,
    sample: Sample,
    family: Family,
    groupings: Sequence[Grouping],
    start: Solution,
    reml: bool,
    maxit: int,
) -> tuple[Estimate, bool]:
    """The best estimate found, and whether it is the optimum. Raises LinAlgError if there is none to start from."""
    used = np.flatnonzero(sample.weights > 0)
    likelihood, eta = Likelihood(family, sample.take(used)), start.eta[used]
    layout = Layout([g.codes[used] for g in groupings], [g.size for g in groupings], len(used))
    with one_blas_thread(), np.errstate(all="ignore"):
        shape = likelihood.start(family.link.inverse(eta))
        if not np.isfinite(shape).all():
            raise np.linalg.LinAlgError("the fixed terms fit perfectly")
        units, spreads = _starting_spreads(layout, likelihood, shape, eta)
        problem = Laplace(start.basis.working(matrix).take(used), layout, likelihood, units, reml)
        best, converged = minimize(problem, problem.at(np.concatenate([start.beta, spreads, shape])), maxit)
        beta, spreads, shape = problem.split(best.x)
        if (vanished := abs(spreads) < _ZERO).any():
            best = problem.at(np.concatenate([beta, np.where(vanished, 0, spreads), shape]), best)
        return best, converged and bool(np.isfinite(best.value))


@dataclass(frozen=True)
class Uncertainty:
    """The covariance of every parameter from the full Hessian, and the modes' derivatives in those parameters."""

    covariance: Floats
    mode_slopes: Floats

    @classmethod
    def of(cls, estimate: Estimate) -> "Uncertainty":
        """NaN where the likelihood has no curvature to measure, as after a fit that failed."""
        problem, size = estimate.problem, len(estimate.x)
        with one_blas_thread(), np.errstate(all="ignore"):
            try:
                curvature = Curvature.of(problem.hessian(estimate, exact=True), free_parameters(problem, estimate))
                return cls(curvature.inverse(), problem.mode_slopes(estimate))
            except np.linalg.LinAlgError:
                return cls(np.full((size, size), np.nan), np.full((problem.layout.size, size), np.nan))


def _starting_spreads(layout: Layout, likelihood: Likelihood, shape: Floats, eta: Floats) -> tuple[Floats, Floats]:
    """Each term's unit, and a start from how far its groups' scores vary beyond chance; never close to zero."""
    family, dispersion = likelihood.at(shape)
    scores = layout.zt @ family.score(likelihood.sample, eta) / dispersion
    information = layout.zt @ family.information(likelihood.sample, eta) / dispersion
    groups, total, observed = (np.bincount(layout.term, values) for values in (None, information, scores**2))
    excess = (observed - total) / np.bincount(layout.term, information**2) * total / groups
    return np.sqrt(groups / total), np.arcsinh(np.sqrt(np.maximum(excess, 0.5)))
