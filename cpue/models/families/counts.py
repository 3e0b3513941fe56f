"""Counts: the Poisson, and the two negative binomials that vary more."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import betainc, gammainc, gammaincc, gammaln, xlogy

from cpue.models.families.base import Family, RowParameters, Sample, Slopes, Tails, is_whole
from cpue.models.families.rising import log_rising, rising_slopes
from cpue.models.families.theta import Overdispersed
from cpue.support.arrays import Bools, Floats


class Poisson(Family):
    """Counts, with the variance equal to the mean."""

    r_name, default_link, unit_dispersion = "poisson", "log", True
    support = "zero or more"
    tail_power: ClassVar[int | None] = 1

    def unit_variance(self, mu: Floats) -> Floats:
        return mu

    def variance_slope(self, mu: Floats) -> Floats:
        return np.ones_like(mu)

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return 2 * (xlogy(y, y / mu) - (y - mu))

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        if not is_whole(sample.y).all():
            return np.nan
        return float(sample.weights @ (xlogy(sample.y, mu) - mu - gammaln(sample.y + 1)))

    def start(self, sample: Sample) -> Floats:
        return sample.y + 0.1

    def supports(self, y: Floats) -> Bools:
        return y >= 0

    def variance(self, at: RowParameters) -> Floats:
        return at.mu

    def log_constant(self, y: Floats, at: RowParameters) -> Floats:
        return -gammaln(y + 1)

    def log_kernel(self, y: Floats, at: RowParameters) -> Floats:
        return y * np.log(at.mu) - at.mu

    def log_saturated(self, y: Floats, dispersion: Floats | float) -> Floats:
        return xlogy(y, y) - y - gammaln(y + 1)

    def slopes(self, y: Floats, at: RowParameters) -> Slopes:
        ratio = y / at.mu
        return ratio - 1, -ratio / at.mu

    def log_zero(self, at: RowParameters) -> Floats:
        """The log of the chance of a zero."""
        return -at.mu

    def zero_slopes(self, at: RowParameters) -> Slopes:
        """Its derivatives in μ."""
        return np.full(np.shape(at.mu), -1.0), np.zeros(np.shape(at.mu))

    def tails(self, y: Floats, at: RowParameters) -> Tails:
        count = np.floor(y + 1e-7)
        below, above = self._tails_under(np.maximum(count, 0) + 1, at)
        return np.where(count < 0, 0, below), np.where(count < 0, 1, above)

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        return rng.poisson(at.mu).astype(float)

    @property
    def nearest_glm(self) -> Family:
        return Poisson(self.link)

    def roughly(self, glm: Family, sample: Sample, mu: Floats) -> Family:
        return self

    def _tails_under(self, count: Floats, at: RowParameters) -> Tails:
        """P(Y < count) and P(Y ≥ count)."""
        return gammaincc(count, at.mu), gammainc(count, at.mu)


@dataclass(frozen=True)
class NegativeBinomial(Overdispersed, Poisson):
    """Counts whose variance is μ + μ²/θ."""

    r_name: ClassVar[str] = "negative_binomial"

    def unit_variance(self, mu: Floats) -> Floats:
        return mu + mu**2 / self.theta

    def variance_slope(self, mu: Floats) -> Floats:
        return 1 + 2 * mu / self.theta

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return 2 * (xlogy(y, y / mu) - (y + self.theta) * np.log1p((y - mu) / (mu + self.theta)))

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        """As in `MASS::glm.nb`, a weight counts its row that many times."""
        return float(sample.weights @ self.log_density(sample.y, RowParameters(mu, self.theta)))

    def start(self, sample: Sample) -> Floats:
        return sample.y + (sample.y == 0) / 6

    def variance(self, at: RowParameters) -> Floats:
        return at.mu + at.mu**2 / self._size(at)

    def log_constant(self, y: Floats, at: RowParameters) -> Floats:
        return log_rising(y, at.spread) - gammaln(y + 1)

    def log_kernel(self, y: Floats, at: RowParameters) -> Floats:
        return y * np.log(at.mu) - (y + at.spread) * np.log1p(at.mu / at.spread)

    def log_saturated(self, y: Floats, dispersion: Floats | float) -> Floats:
        return log_rising(y, self.theta) - gammaln(y + 1) + xlogy(y, y) - (y + self.theta) * np.log1p(y / self.theta)

    def slopes(self, y: Floats, at: RowParameters) -> Slopes:
        total = at.mu + at.spread
        ratio, share = y / at.mu, (y + at.spread) / total
        return ratio - share, share / total - ratio / at.mu

    def log_zero(self, at: RowParameters) -> Floats:
        return -at.spread * np.log1p(at.mu / at.spread)

    def zero_slopes(self, at: RowParameters) -> Slopes:
        total = at.mu + at.spread
        return -at.spread / total, at.spread / total**2

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        size = self._size(at)
        return rng.poisson(rng.gamma(size, at.mu / size)).astype(float)

    def for_sample(self, sample: Sample) -> Self:
        return replace(self, excess_unit=float(np.average(sample.y, weights=sample.weights)) or 1.0)

    def rough_theta(self, sample: Sample, mu: Floats) -> float:
        return float(np.clip(sample.weights @ mu**2 / (sample.weights @ mu) / _rough_excess(sample, mu), 0.2, 50))

    def _size(self, at: RowParameters) -> Floats | float:
        """The shape of the gamma distribution that mixes the Poisson's means."""
        return at.spread

    def _tails_under(self, count: Floats, at: RowParameters) -> Tails:
        size = self._size(at)
        return betainc(size, count, size / (size + at.mu)), betainc(count, size, at.mu / (size + at.mu))


class LinearNegativeBinomial(NegativeBinomial):
    """Counts whose variance is μ (1 + θ)."""

    r_name, theta_power, is_exponential = "nbinom1", 1, False
    tail_power = None

    def unit_variance(self, mu: Floats) -> Floats:
        return mu * (1 + self.theta)

    def log_constant(self, y: Floats, at: RowParameters) -> Floats:
        return -gammaln(y + 1)

    def log_kernel(self, y: Floats, at: RowParameters) -> Floats:
        size = self._size(at)
        return log_rising(y, size) + y * np.log(at.mu) - (y + size) * np.log1p(at.spread)

    def slopes(self, y: Floats, at: RowParameters) -> Slopes:
        first, second = rising_slopes(y, self._size(at))
        return (first - np.log1p(at.spread)) / at.spread, second / at.spread**2

    def log_zero(self, at: RowParameters) -> Floats:
        return -self._size(at) * np.log1p(at.spread)

    def zero_slopes(self, at: RowParameters) -> Slopes:
        zeros = np.zeros(np.shape(at.mu))
        return zeros - np.log1p(at.spread) / at.spread, zeros

    def for_sample(self, sample: Sample) -> Self:
        return self

    def rough_theta(self, sample: Sample, mu: Floats) -> float:
        return _rough_excess(sample, mu)

    def _size(self, at: RowParameters) -> Floats:
        return at.mu / at.spread


def _rough_excess(sample: Sample, mu: Floats) -> float:
    return max(float(sample.weights @ (sample.y - mu) ** 2 / (sample.weights @ mu)) - 1, 0.3)
