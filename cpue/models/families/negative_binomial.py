"""The negative binomial family, whose variance is μ + μ²/θ."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import betainc, gammaln, xlogy

from cpue.models.families.base import Family, Poisson, Sample
from cpue.support.arrays import Floats

_STIRLING_FROM = 100


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """Counts that vary more than a Poisson's. If `estimated`, each fit finds its own `theta`."""

    theta: float = 1.0
    estimated: bool = True

    r_name: ClassVar[str] = "negative_binomial"

    @property
    def extra_parameters(self) -> int:
        """θ, unless it was given."""
        return int(self.estimated)

    def unit_variance(self, mu: Floats) -> Floats:
        """V(μ)."""
        return mu + mu**2 / self.theta

    def variance_slope(self, mu: Floats) -> Floats:
        """V′(μ)."""
        return 1 + 2 * mu / self.theta

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        """Each row's deviance at weight 1."""
        return 2 * (xlogy(y, y / mu) - (y + self.theta) * np.log1p((y - mu) / (mu + self.theta)))

    def log_density(self, y: Floats, mu: Floats) -> Floats:
        """The log of each count's probability, accurate up to the Poisson limit."""
        return _log_rising(y, self.theta) - gammaln(y + 1) + xlogy(y, mu) - (y + self.theta) * np.log1p(mu / self.theta)

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        """The log-likelihood. As in `MASS::glm.nb`, a weight counts its row that many times."""
        return float(sample.weights @ self.log_density(sample.y, mu))

    def start(self, sample: Sample) -> Floats:
        """The starting mean that R uses."""
        return sample.y + (sample.y == 0) / 6

    def cdf(self, y: Floats, mu: Floats) -> Floats:
        """The chance of a count of at most `y`."""
        return np.where(y < 0, 0, betainc(self.theta, np.floor(np.maximum(y, 0)) + 1, self.theta / (self.theta + mu)))


def as_negative_binomial(family: Family) -> NegativeBinomial:
    """A count family, with the Poisson as the negative binomial's limit, whose density takes fractions too."""
    return family if isinstance(family, NegativeBinomial) else NegativeBinomial(family.link, theta=1e100)


def _log_rising(y: Floats, theta: float) -> Floats:
    """log Γ(y + θ) − log Γ(θ) − y log θ. For a large θ those terms cancel, so Stirling's series takes over."""
    if theta < _STIRLING_FROM:
        return gammaln(y + theta) - gammaln(theta) - y * np.log(theta)
    total = y + theta
    tail = (1 / total - 1 / theta) / 12 - (total**-3.0 - theta**-3.0) / 360 + (total**-5.0 - theta**-5.0) / 1260
    return (total - 0.5) * np.log1p(y / theta) - y + tail
