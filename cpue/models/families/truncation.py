"""Counts that leave out zero. μ is the mean before truncation."""

import numpy as np

from cpue.models.families.base import RowParameters, Sample, Slopes, Tails
from cpue.models.families.counts import LinearNegativeBinomial, NegativeBinomial, Poisson
from cpue.support.arrays import Bools, Floats

_THETA_LIMIT = 8.0  # of the shape: the family has a proper limit as θ falls to zero, and this stops just short of it


class Truncated(Poisson):
    """Put before any family of counts among a class's bases, it makes that family's count given that it is not zero."""

    r_name, truncated, is_exponential = "truncated_poisson", True, False
    support = "at least 1 (ziformula or delta_glm models the zeros too)"

    def supports(self, y: Floats) -> Bools:
        return y >= 1

    def at_bound(self, y: Floats) -> Bools:
        """A level with only ones has no finite coefficient."""
        return y == 1

    def mean(self, at: RowParameters) -> Floats:
        return at.mu / self._chance(at)

    def variance(self, at: RowParameters) -> Floats:
        return (super().variance(at) + at.mu**2) / self._chance(at) - self.mean(at) ** 2

    def log_constant(self, y: Floats, at: RowParameters) -> Floats:
        return np.where(y > 0, super().log_constant(y, at), -np.inf)

    def log_kernel(self, y: Floats, at: RowParameters) -> Floats:
        return super().log_kernel(y, at) - np.log(self._chance(at))

    def slopes(self, y: Floats, at: RowParameters) -> Slopes:
        first, second = super().slopes(y, at)
        own_first, own_second = self.truncation_slopes(at)
        return first + own_first, second + own_second

    def truncation_slopes(self, at: RowParameters) -> Slopes:
        first, second = self.zero_slopes(at)
        odds = 1 / np.expm1(np.minimum(-self.log_zero(at), 700))  # of a zero
        return odds * first, odds * (second + first**2 * (1 + odds))

    def tails(self, y: Floats, at: RowParameters) -> Tails:
        below, above = super().tails(y, at)
        absent, present = super().tails(np.zeros(len(y)), at)
        above = np.minimum(above / present, 1)
        return np.where(absent < 0.5, np.maximum(below - absent, 0) / present, 1 - above), above

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        """By bisecting the upper tail, since drawing again after each zero never ends where zeros are near certain."""
        tail = rng.random(len(at.mu))
        low, high = np.zeros(len(tail)), np.ones(len(tail))
        while (is_short := self.tails(high, at)[1] > tail).any():
            high[is_short] *= 2
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            is_short = self.tails(middle, at)[1] > tail
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high

    @property
    def shape_limits(self) -> Floats:
        return np.full(self.extra_parameters, _THETA_LIMIT)

    def _chance(self, at: RowParameters) -> Floats:
        """Of a count above zero."""
        return -np.expm1(self.log_zero(at))


class TruncatedNegativeBinomial(Truncated, NegativeBinomial):
    """The variance before truncation is μ + μ²/θ."""

    r_name = "truncated_nbinom2"

    def limit_reached(self, sample: Sample, response: object) -> str:
        if self.for_sample(sample).excess <= np.sinh(_THETA_LIMIT - 1) ** 2:
            return super().limit_reached(sample, response)
        return (
            f"The positive counts of {response} are so skewed that theta falls to zero, where the distribution is a "
            "logarithmic series. The intercept and theta then mean nothing, but the expected counts hold. For "
            'coefficients, try "negative_binomial" on all rows.'
        )


class TruncatedLinearNegativeBinomial(TruncatedNegativeBinomial, LinearNegativeBinomial):
    """The variance before truncation is μ (1 + θ)."""

    r_name = "truncated_nbinom1"
