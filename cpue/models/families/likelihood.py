"""A family's likelihood of some rows, as a function of its shape."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cpue.errors import ConvergenceWarning, OptionError, warn
from cpue.models.families.base import Family, Sample
from cpue.support.arrays import Floats


@dataclass(frozen=True)
class Likelihood:
    """Every weight is above zero. It counts its row that many times, or with `precision` divides the row's φ."""

    family: Family
    sample: Sample
    precision: bool = False
    _known: dict[bytes, float] = field(default_factory=dict, repr=False, compare=False)

    @property
    def limits(self) -> Floats:
        """How far each parameter of the shape may go from zero."""
        return self.family.shape_limits

    def start(self, mu: Floats) -> Floats:
        """Rough values, given fitted means and the family's present θ or power."""
        return self._scaled.first_shape(self.sample, mu, len(mu) if self.precision else self.sample.weights.sum())

    def at(self, shape: Floats) -> tuple[Family, float]:
        """The family and the dispersion that a shape stands for."""
        return self._scaled.with_shape(shape) if len(shape) else (self.family, 1.0)

    def loglik(self, shape: Floats, mu: Floats) -> float:
        """The log-likelihood of these means."""
        family, dispersion = self.at(shape)
        if (key := shape.tobytes()) not in self._known:
            self._known[key] = self._saturated(family, dispersion)
        return self._known[key] - family.deviance(self.sample, mu) / (2 * dispersion)

    @cached_property
    def _scaled(self) -> Family:
        return self.family.for_sample(self.sample)

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats]:
        """Each value of the response, with its total weight."""
        values, positions = np.unique(self.sample.y, return_inverse=True)
        return values, np.bincount(positions, self.sample.weights).astype(float)

    def _saturated(self, family: Family, dispersion: float) -> float:
        """The log-likelihood of a perfect fit: the costly part, and one that the means do not change."""
        if family.quasi:  # the extended quasi-likelihood, but for a constant
            return -float(np.log(dispersion / self.sample.weights).sum()) / 2
        if family.is_share:
            return family.loglik(self.sample, self.sample.y, 0.0)
        if self.precision and not family.unit_dispersion:
            return float(family.log_saturated(self.sample.y, dispersion / self.sample.weights).sum())
        y, weights = self._distinct
        return float(weights @ family.log_saturated(y, dispersion))


def require_exponential(family: Family) -> None:
    """Refuse a family that only a mixed model can fit."""
    if not family.is_exponential:
        raise OptionError(f"The {family.name} family needs cpue.glmm, which takes a formula without random terms too.")


def limit_notes(family: Family, sample: Sample, response: object) -> list[str]:
    """Warn of a shape that was estimated at the end of its range."""
    message = family.limit_reached(sample, response)
    return [warn(message, ConvergenceWarning)] if message else []
