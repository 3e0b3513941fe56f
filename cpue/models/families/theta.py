"""What the families share whose θ sets how far their variance exceeds a Poisson's or a binomial's."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from cpue.models.families.base import Family, Sample
from cpue.support.arrays import Floats
from cpue.support.dialect import option

_LEAST_EXCESS = 1e-10  # of the variance, as a share, which keeps θ finite


@dataclass(frozen=True)
class Overdispersed(Family):
    """If `estimated`, each fit finds its own `theta`.

    Its shape is asinh of the root of the variance's excess, such as ȳ/θ, so that no excess is an ordinary point.
    """

    theta: float = 1.0
    estimated: bool = True
    excess_unit: float = field(default=1.0, compare=False, repr=False)  # what turns θ's power into the excess

    theta_power: ClassVar[int] = -1  # the excess goes as this power of θ

    @property
    def extra_parameters(self) -> int:
        return int(self.estimated)

    @property
    def shapes(self) -> dict[str, float]:
        return {"theta": self.theta}

    @property
    def excess(self) -> float:
        """How far θ raises a typical row's variance, as a share."""
        return float(self.excess_unit * self.theta**self.theta_power)

    def spread(self, dispersion: Floats | float) -> float:
        return self.theta

    def first_shape(self, sample: Sample, mu: Floats, rows: float) -> Floats:
        return np.full(self.extra_parameters, max(np.arcsinh(np.sqrt(self.excess)), 0.5))

    def with_shape(self, shape: Floats) -> tuple[Self, float]:
        excess = np.sinh(shape[0]) ** 2 + _LEAST_EXCESS
        return self.with_spread((excess / self.excess_unit) ** self.theta_power), 1.0

    def roughly(self, glm: Family, sample: Sample, mu: Floats) -> Self:
        return self.with_spread(self.rough_theta(sample, mu)) if self.estimated else self

    def rough_theta(self, sample: Sample, mu: Floats) -> float:
        """By the method of moments, kept within a range from which Newton's method does well."""
        raise NotImplementedError

    def typical_spread(self, sample: Sample, mu: Floats) -> float:
        return self.theta

    def with_spread(self, spread: float) -> Self:
        return replace(self, theta=float(spread))

    def limit_reached(self, sample: Sample, response: object) -> str:
        if not (self.estimated and self.for_sample(sample).excess < 1e-6):
            return ""
        plain = "binomial" if self.is_share else "Poisson"
        instead = option("family", "truncated_" * self.truncated + plain.lower())
        return (
            f"{response} varies no more than a {plain} count, so theta has no finite estimate and this is the {plain} "
            f"fit. Use {instead}."
        )
