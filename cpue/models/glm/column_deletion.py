"""The deviance of a GLM without some columns, reached from the full fit without forming X'WX again."""

import numpy as np

from cpue.models.glm.solved import SolvedGLM
from cpue.models.numerics.solver import deviance_at
from cpue.support.arrays import Floats, Ints

_STEPS = 12
_TOLERANCE = 1e-11  # of the fall still to come, as a share of the deviance; R stops at 1e-8


def deviance_with_only(fit: SolvedGLM, columns: Ints) -> float | None:
    """For a fit with no aliased or swapped columns. None if the smaller model is too far away for this shortcut.

    The full fit's curvature gives the start and the first step, and BFGS updates correct it on the way.
    """
    matrix, sample, family = fit.matrix, fit.sample, fit.family
    gone = np.delete(np.arange(fit.rank), columns)
    inverse = fit.covariance / fit.dispersion
    pull = np.linalg.solve(inverse[np.ix_(gone, gone)], inverse[gone]).T
    beta, inverse = fit.beta - pull @ fit.beta[gone], inverse - pull @ inverse[gone]
    beta[gone] = inverse[gone] = inverse[:, gone] = 0
    before: Floats = np.zeros(fit.rank)
    previous, step = np.inf, None
    for _ in range(_STEPS):
        eta = matrix.dot(beta) + sample.offset
        mu = family.link.inverse(eta)
        deviance = deviance_at(sample, family, eta, mu)
        if not deviance < previous:
            return None
        gradient = matrix.tdot(sample.weights * (sample.y - mu) * family.link.slope(eta) / family.unit_variance(mu))
        if step is not None:
            inverse = _updated(inverse, step, before - gradient)
        step = inverse @ gradient
        if 0 <= step @ gradient <= _TOLERANCE * deviance:
            return deviance
        beta, previous, before = beta + step, deviance, gradient
    return None


def _updated(inverse: Floats, step: Floats, change: Floats) -> Floats:
    curvature, moved = step @ change, inverse @ change
    if not curvature > 0:
        return inverse
    lean = ((1 + change @ moved / curvature) / 2 * step - moved) / curvature
    return inverse + np.outer(lean, step) + np.outer(step, lean)
