"""Every family's density, moments and derivatives, where each row may have a dispersion of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from cpue.models.families import continuous
from cpue.models.families.base import Binomial, Family, Poisson
from cpue.models.families.counts import BetaBinomial, LinearNegativeBinomial
from cpue.models.families.negative_binomial import NegativeBinomial, log_rising, rising_slopes
from cpue.models.families.tweedie import Tweedie
from cpue.support.arrays import Floats

Slopes = tuple[Floats, Floats]  # the first and second derivatives of a log density in μ


@dataclass(frozen=True, eq=False)
class Density:
    """The rows' distributions. `spread` is θ in a family that has one, and otherwise φ."""

    family: Family
    mu: Floats
    spread: Floats | float
    trials: Floats | float

    @staticmethod
    def of(family: Family, mu: Floats, spread: Floats | float, trials: Floats | float = 1.0) -> "Density":
        """The density of any family that has one."""
        kind = next((kind for parent, kind in _KINDS if isinstance(family, parent)), Density)
        density = kind(family, mu, spread, trials)
        return _Truncated(family, mu, spread, trials, density) if family.truncated else density

    @property
    def mean(self) -> Floats:
        """The expected response."""
        return self.mu

    @property
    def variance(self) -> Floats:
        """Its variance."""
        return self.spread * self.family.unit_variance(self.mu)

    def log(self, y: Floats) -> Floats:
        """The log density."""
        return self.constant(y) + self.kernel(y)

    def constant(self, y: Floats) -> Floats:
        """The part of the log density that μ does not change, which is often the costly one."""
        if isinstance(self.family, Tweedie):
            return self.family.log_saturated(y, self.spread)
        return continuous.log_density(self.family, y, y, self.spread)

    def kernel(self, y: Floats) -> Floats:
        """The rest."""
        return -self.family.unit_deviance(y, self.mu) / (2 * self.spread)

    def slopes(self, y: Floats) -> Slopes:
        """The derivatives of the log density in μ."""
        first = (y - self.mu) / self.variance
        return first, -(1 + first * self.spread * self.family.variance_slope(self.mu)) / self.variance

    def zero_terms(self) -> tuple[Floats, Floats, Floats]:
        """For counts, the log of the chance of a zero, and its derivatives in μ."""
        zeros = np.zeros(np.shape(self.mu))
        return self.kernel(zeros), *self.slopes(zeros)


class _Poisson(Density):
    @property
    def variance(self) -> Floats:
        return self.mu

    def constant(self, y: Floats) -> Floats:
        return -gammaln(y + 1)

    def kernel(self, y: Floats) -> Floats:
        return y * np.log(self.mu) - self.mu

    def slopes(self, y: Floats) -> Slopes:
        ratio = y / self.mu
        return ratio - 1, -ratio / self.mu


class _NegativeBinomial(Density):
    @property
    def variance(self) -> Floats:
        return self.mu + self.mu**2 / self.spread

    def constant(self, y: Floats) -> Floats:
        return log_rising(y, self.spread) - gammaln(y + 1)

    def kernel(self, y: Floats) -> Floats:
        return y * np.log(self.mu) - (y + self.spread) * np.log1p(self.mu / self.spread)

    def slopes(self, y: Floats) -> Slopes:
        total = self.mu + self.spread
        ratio, share = y / self.mu, (y + self.spread) / total
        return ratio - share, share / total - ratio / self.mu


class _LinearNegativeBinomial(_Poisson):
    @property
    def variance(self) -> Floats:
        return self.mu * (1 + self.spread)

    def kernel(self, y: Floats) -> Floats:
        size = self.mu / self.spread
        return log_rising(y, size) + y * np.log(self.mu) - (y + size) * np.log1p(self.spread)

    def slopes(self, y: Floats) -> Slopes:
        first, second = rising_slopes(y, self.mu / self.spread)
        return (first - np.log1p(self.spread)) / self.spread, second / self.spread**2

    def zero_terms(self) -> tuple[Floats, Floats, Floats]:
        slope = -np.log1p(self.spread) / self.spread + np.zeros(np.shape(self.mu))
        return slope * self.mu, slope, np.zeros_like(slope)


class _Binomial(Density):
    @property
    def variance(self) -> Floats:
        return self.mu * (1 - self.mu) / self.trials

    def constant(self, y: Floats) -> Floats:
        successes, failures = self._counts(y)
        return gammaln(self.trials + 1) - gammaln(successes + 1) - gammaln(failures + 1)

    def kernel(self, y: Floats) -> Floats:
        successes, failures = self._counts(y)
        return xlogy(successes, self.mu) + xlog1py(failures, -self.mu)

    def slopes(self, y: Floats) -> Slopes:
        successes, failures = self._counts(y)
        for_success, for_failure = successes / self.mu, failures / (1 - self.mu)
        return for_success - for_failure, -for_success / self.mu - for_failure / (1 - self.mu)

    def _counts(self, y: Floats) -> tuple[Floats, Floats]:
        return y * self.trials, (1 - y) * self.trials


class _BetaBinomial(_Binomial):
    @property
    def variance(self) -> Floats:
        return super().variance * (1 + (self.trials - 1) / (1 + self.spread))

    def constant(self, y: Floats) -> Floats:
        return super().constant(y) - log_rising(self.trials + np.zeros(len(y)), self.spread)

    def kernel(self, y: Floats) -> Floats:
        successes, failures = self._counts(y)
        rising = log_rising(successes, self.mu * self.spread) + log_rising(failures, (1 - self.mu) * self.spread)
        return super().kernel(y) + rising

    def slopes(self, y: Floats) -> Slopes:
        successes, failures = self._counts(y)
        up, down = rising_slopes(successes, self.mu * self.spread), rising_slopes(failures, (1 - self.mu) * self.spread)
        return self.spread * (up[0] - down[0]), self.spread**2 * (up[1] + down[1])


@dataclass(frozen=True, eq=False)
class _Truncated(Density):
    whole: Density

    @property
    def mean(self) -> Floats:
        return self.mu / self._chance

    @property
    def variance(self) -> Floats:
        return (self.whole.variance + self.mu**2) / self._chance - self.mean**2

    def constant(self, y: Floats) -> Floats:
        return np.where(y > 0, self.whole.constant(y), -np.inf)

    def kernel(self, y: Floats) -> Floats:
        return self.whole.kernel(y) - np.log(self._chance)

    def slopes(self, y: Floats) -> Slopes:
        first, second = self.whole.slopes(y)
        log_zero, zero_first, zero_second = self._zero_terms
        odds = np.exp(log_zero) / self._chance
        return first + odds * zero_first, second + odds * (zero_second + zero_first**2 / self._chance)

    @cached_property
    def _zero_terms(self) -> tuple[Floats, Floats, Floats]:
        return self.whole.zero_terms()

    @cached_property
    def _chance(self) -> Floats:
        """Of a count above zero."""
        return -np.expm1(self._zero_terms[0])


_KINDS: tuple[tuple[type[Family], type[Density]], ...] = (
    (LinearNegativeBinomial, _LinearNegativeBinomial),
    (NegativeBinomial, _NegativeBinomial),
    (Poisson, _Poisson),
    (BetaBinomial, _BetaBinomial),
    (Binomial, _Binomial),
)
