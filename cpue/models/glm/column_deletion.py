"""The deviance of a GLM without some columns, reached from the full fit without forming X'WX again."""

import numpy as np

from cpue.models.glm.solved import SolvedGLM
from cpue.models.numerics.bordered import BorderedCholesky
from cpue.models.numerics.secants import Secants
from cpue.models.numerics.solver import deviance_at
from cpue.support.arrays import Floats, Ints

_STEPS = 12
_TOLERANCE = 1e-11  # of the fall still to come, as a share of the deviance; R stops at 1e-8


def deviance_with_only(fit: SolvedGLM, columns: Ints) -> float | None:
    """For some working columns of a fit. None if the smaller model is too far away for this shortcut.

    The full fit's curvature gives the start and the first step, and BFGS updates correct it on the way.
    """
    matrix, sample, family = fit.matrix, fit.sample, fit.family
    gram = fit.solution.cholesky.gram
    secants = Secants(BorderedCholesky.of(gram.select(columns)).solve)
    beta = np.zeros(fit.rank)
    beta[columns] = secants.step(gram.dot(fit.beta)[columns])
    previous = np.inf
    step: Floats = np.zeros(len(columns))
    before = step
    for _ in range(_STEPS):
        eta = matrix.dot(beta) + sample.offset
        mu = family.link.inverse(eta)
        deviance = deviance_at(sample, family, eta, mu)
        if not deviance < previous:
            return None
        gradient = matrix.tdot(family.scoring(sample, eta, mu)[1])[columns]
        secants.learn(step, before - gradient)
        step = secants.step(gradient)
        if 0 <= step @ gradient <= _TOLERANCE * deviance:
            return deviance
        beta[columns] += step
        previous = deviance
        before = gradient
    return None
