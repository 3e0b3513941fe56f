"""The conditional modes: the likeliest random effects, given every other parameter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpue.models.families.base import Family, Sample
from cpue.models.latent.elimination import Factorization
from cpue.models.latent.layout import Layout
from cpue.support.arrays import Floats

_TOLERANCE = 1e-16  # on the squared distance to the modes, in their own SDs
_FULL_STEPS_BELOW = 1e-6  # where the objective's rounding would hide a step's gain


@dataclass(frozen=True, eq=False)
class Modes:
    """The standardized effects `u`, with each row's linear predictor, score and observed information there."""

    layout: Layout
    family: Family
    dispersion: float
    sds: Floats
    fixed: Floats
    u: Floats
    eta: Floats
    score: Floats
    weights: Floats
    precision: Factorization

    @property
    def scale(self) -> Floats:
        """Each effect's SD, with the sign that the optimizer happens to give it."""
        return self.sds[self.layout.term]

    @property
    def effects(self) -> Floats:
        """The modes on the link scale."""
        return self.scale * self.u

    def response(self, change: Floats) -> Floats:
        """How the effects move, to first order, when each row's fixed part changes."""
        return -self.scale * self.precision.solve(self.scale * (self.layout.zt @ (self.weights * change)))


def find_modes(
    layout: Layout,
    sample: Sample,
    family: Family,
    dispersion: float,
    fixed: Floats,
    sds: Floats,
    starts: Sequence[Floats],
) -> Modes:
    """Newton's method from the first start that is valid. Raises LinAlgError if there is no proper mode."""
    scale = sds[layout.term]

    def penalized(u: Floats) -> tuple[Floats, Floats, float]:
        eta = fixed + layout.z @ (scale * u)
        mu = family.link.inverse(eta)
        valid = family.link.valid(eta) and family.allows(mu)
        return u, eta, family.deviance(sample, mu) / dispersion + float(u @ u) if valid else np.inf

    start = next((trial for trial in map(penalized, starts) if np.isfinite(trial[2])), None)
    if start is None:
        raise np.linalg.LinAlgError("no start gives valid means")
    (u, eta, value), previous = start, np.inf
    for _ in range(100):
        score = family.score(sample, eta) / dispersion
        weights, proper = family.information(sample, eta, observed=True) / dispersion, True
        try:
            precision = layout.precision(sds, weights)
        except np.linalg.LinAlgError:  # far from the modes, only the expected information is sure to be definite
            precision, proper = layout.precision(sds, family.information(sample, eta) / dispersion), False
        gradient = scale * (layout.zt @ score) - u
        step = precision.solve(gradient)
        distance = step @ gradient
        if proper and (distance < _TOLERANCE or previous / 2 < distance < 1e-10):
            return Modes(layout, family, dispersion, sds, fixed, u, eta, score, weights, precision)
        ceiling = np.inf if distance < _FULL_STEPS_BELOW else value + 1e-12 * abs(value)
        trials = (penalized(u + share * step) for share in 0.5 ** np.arange(30))
        if (lower := next((trial for trial in trials if trial[2] < ceiling), None)) is None:
            break
        (u, eta, value), previous = lower, distance
    raise np.linalg.LinAlgError("the modes were not found")
