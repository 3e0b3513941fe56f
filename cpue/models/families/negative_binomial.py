"""The negative binomial family, whose variance is μ + μ²/θ."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import betainc, gammaln, xlogy

from cpue.models.families.base import Family, Poisson, Sample
from cpue.support.arrays import Floats

_STIRLING_FROM = 100
_SHIFTS = 8


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """Counts that vary more than a Poisson's. If `estimated`, each fit finds its own `theta`."""

    theta: float = 1.0
    estimated: bool = True

    r_name: ClassVar[str] = "negative_binomial"
    theta_power: ClassVar[int] = -1  # the variance's excess goes as this power of θ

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
        return count_log_density(y, mu, self.theta)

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


def count_log_density(y: Floats, mu: Floats, theta: Floats | float) -> Floats:
    """The log of each count's negative binomial probability."""
    return log_rising(y, theta) - gammaln(y + 1) + xlogy(y, mu) - (y + theta) * np.log1p(mu / theta)


def log_rising(y: Floats, theta: Floats | float) -> Floats:
    """log Γ(y + θ) − log Γ(θ) − y log θ. For a large θ those terms cancel, so Stirling's series takes over."""
    total = y + theta
    direct = gammaln(total) - gammaln(theta) - y * np.log(theta)
    if np.max(theta, initial=0) < _STIRLING_FROM:
        return direct
    series = (total - 0.5) * np.log1p(y / theta) - y + _stirling_tail(1 / total) - _stirling_tail(1 / theta)
    return np.where(np.less(theta, _STIRLING_FROM), direct, series)


def rising_slopes(y: Floats, theta: Floats) -> tuple[Floats, Floats]:
    """ψ(y + θ) − ψ(θ) and ψ′(y + θ) − ψ′(θ), from differences that lose no digits however large θ is."""
    first, second, rows = np.zeros(len(y)), np.zeros(len(y)), np.flatnonzero(y)
    y, theta = y[rows], theta[rows]
    near, nearer = np.zeros(len(y)), np.zeros(len(y))
    for shift in range(_SHIFTS):  # the recurrence carries θ to where the asymptotic series holds
        a, b = 1 / (theta + shift), 1 / (theta + shift + y)
        gap = y * a * b
        near += gap
        nearer -= gap * (a + b)
    a, b = 1 / (theta + _SHIFTS), 1 / (theta + _SHIFTS + y)
    gap = y * a * b
    first[rows] = near + np.log1p(y * a) + gap / 2 + _digamma_tail(a) - _digamma_tail(b)
    second[rows] = nearer - gap * (1 + (a + b) / 2) + _trigamma_tail(b) - _trigamma_tail(a)
    return first, second


def _stirling_tail(inverse: Floats | float) -> Floats | float:
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square / 1260))


def _digamma_tail(inverse: Floats) -> Floats:
    square = inverse * inverse
    return square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))


def _trigamma_tail(inverse: Floats) -> Floats:
    square = inverse * inverse
    return inverse * square * (1 / 6 - square * (1 / 30 - square * (1 / 42 - square / 30)))
