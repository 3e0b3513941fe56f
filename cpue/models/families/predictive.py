"""The distribution that a fitted model gives each row. Both tails are computed directly, so neither loses digits."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, erfcx, gammainc, gammaincc, gammaln, ndtr

from cpue.models.families.base import Binomial, Family, Gamma, Gaussian, InverseGaussian, Sample
from cpue.models.families.counts import BetaBinomial, LinearNegativeBinomial
from cpue.models.families.densities import Density
from cpue.models.families.links import LINKS
from cpue.models.families.negative_binomial import NegativeBinomial, log_rising
from cpue.models.families.tweedie import Tweedie
from cpue.support.arrays import Floats, Ints

Tails = tuple[Floats, Floats]  # P(Y ≤ y) and P(Y > y)

_SATURATING_STEPS = 25
_FAR = 1e-8  # a tail below this has few digits left as one less the other


@dataclass(frozen=True)
class Predictive:
    """Before any truncation or extra zeros, a row's mean is `mu` and its variance `dispersion` × V(`mu`) / `weights`.

    A binomial's weights are its trials. `zero` is the chance of an extra zero, and `theta` replaces the family's own.
    """

    family: Family
    mu: Floats
    weights: Floats
    dispersion: Floats | float
    zero: Floats | None = None
    theta: Floats | None = None

    @classmethod
    def of(cls, family: Family, sample: Sample, mu: Floats, dispersion: Floats | float) -> "Predictive":
        """Given the fitted means, which in a mixed model include the conditional modes."""
        weights = sample.weights
        if isinstance(family, Binomial) and not family.quasi:
            weights = family.trials_of(sample)
        elif family.unit_dispersion and not family.quasi:
            weights = np.ones(len(weights))  # a count is one draw, however much its row weighs
        return cls(family, mu, weights, dispersion)

    @property
    def is_count(self) -> bool:
        """Whether only whole numbers, or whole numbers of trials, can occur."""
        return self.family.unit_dispersion

    @property
    def density(self) -> Density:
        """The distribution without its extra zeros."""
        return Density.of(self.family, self.mu, self._spread, self.weights)

    @property
    def mean(self) -> Floats:
        """Each row's expected response."""
        return self.density.mean if self.zero is None else (1 - self.zero) * self.density.mean

    @property
    def variance(self) -> Floats:
        """Each row's variance."""
        if self.family.quasi:
            return self._spread * self.family.unit_variance(self.mu)
        density, zero = self.density, 0 if self.zero is None else self.zero
        return (1 - zero) * (density.variance + zero * density.mean**2)

    def take(self, rows: Ints) -> "Predictive":
        """Some of the rows."""
        return replace(self, **{name: value[rows] for name, value in vars(self).items() if np.ndim(value)})  # type: ignore[arg-type]

    @np.errstate(all="ignore")
    def log_density(self, y: Floats) -> Floats:
        """The log of each response's density or probability."""
        own = self.density.log(y)
        if self.zero is None:
            return own
        own = np.where(self.family.supports(y), own, -np.inf) + np.log1p(-self.zero)
        return np.where(y == 0, np.logaddexp(own, np.log(self.zero)), own)

    @np.errstate(all="ignore")
    def deviances(self, y: Floats) -> Floats:
        """Twice the log-likelihood that each row would gain if its mean and its chance of an extra zero were free."""
        density, link = self.density, LINKS["logit" if isinstance(self.family, Binomial) else "log"]
        if not self.family.is_exponential:  # the best mean is not the response itself, so Newton's method finds it
            eta = link.link(np.clip(y, 1e-10, 1 - 1e-10 if link.name == "logit" else np.inf))
            for _ in range(_SATURATING_STEPS):
                first, second = Density.of(self.family, link.inverse(eta), density.spread, density.trials).slopes(y)
                curvature = abs(second * link.slope(eta) + first * link.bend(eta))
                eta = np.clip(eta + np.clip(np.nan_to_num(first / curvature), -1, 1), -23, 23)
            means = link.inverse(eta)
        else:
            means = y
        best = Density.of(self.family, means, density.spread, density.trials).log(y)
        is_certain = (y == 0) & (not isinstance(self.family, Gaussian))
        return 2 * np.maximum(np.where(is_certain, 0, best) - self.log_density(y), 0)

    def tails(self, y: Floats) -> Tails:
        """P(Y ≤ y) and P(Y > y). `y` has a value for each row."""
        below, above = self._plain_tails(y)
        if self.family.truncated:
            absent, present = self._plain_tails(np.zeros(len(y)))
            above = np.minimum(above / present, 1)
            below = np.where(absent < 0.5, np.maximum(below - absent, 0) / present, 1 - above)
        if self.zero is None:
            return below, above
        zero = np.where(y < 0, 0, self.zero)
        return zero + (1 - zero) * below, (1 - zero) * above

    def randomized_tails(self, y: Floats, rng: np.random.Generator) -> Tails:
        """The tails from a uniform point within the probability of `y` itself, where it has any."""
        below, above = self.tails(y)
        if self.is_count:
            before, after = self.tails(y - 1 / self.weights)
        elif isinstance(self.family, Tweedie) or self.zero is not None:
            before, after = np.where(y == 0, 0, below), np.where(y == 0, 1, above)
        else:
            return below, above
        share = rng.random(len(y))
        return share * below + (1 - share) * before, share * above + (1 - share) * after

    @property
    def _spread(self) -> Floats:
        if isinstance(self.family, NegativeBinomial | BetaBinomial):
            return np.full(len(self.mu), self.family.theta) if self.theta is None else self.theta
        return self.dispersion / self.weights

    def _plain_tails(self, y: Floats) -> Tails:
        family, mu, scale = self.family, self.mu, self._spread
        if self.is_count:
            return self._count_tails(np.floor(y * self.weights + 1e-7))
        if isinstance(family, Gaussian):
            return ndtr((y - mu) / np.sqrt(scale)), ndtr((mu - y) / np.sqrt(scale))
        if isinstance(family, Gamma):
            return gammainc(1 / scale, y / (mu * scale)), gammaincc(1 / scale, y / (mu * scale))
        if isinstance(family, Tweedie):
            return _tweedie(family, y, mu, scale)
        assert isinstance(family, InverseGaussian)
        return _inverse_gaussian(y, mu, scale)

    def _count_tails(self, k: Floats) -> Tails:
        mu, next_up, theta = self.mu, np.maximum(k, 0) + 1, self._spread
        if isinstance(self.family, BetaBinomial):
            below, above = _beta_binomial(k, self.weights, mu * theta, (1 - mu) * theta)
        elif isinstance(self.family, Binomial):
            left = self.weights - k
            below = np.where(left > 0, betainc(np.maximum(left, 1), next_up, 1 - mu), 1)
            above = np.where(left > 0, betainc(next_up, np.maximum(left, 1), mu), 0)
        elif isinstance(self.family, NegativeBinomial):
            size = mu / theta if isinstance(self.family, LinearNegativeBinomial) else theta
            below, above = betainc(size, next_up, size / (size + mu)), betainc(next_up, size, mu / (size + mu))
        else:
            below, above = gammaincc(next_up, mu), gammainc(next_up, mu)
        return np.where(k < 0, 0, below), np.where(k < 0, 1, above)


def _beta_binomial(k: Floats, trials: Floats, a: Floats, b: Floats) -> Tails:
    """The upper tail is the lower one of the failures."""
    below = _beta_binomial_sum(k, trials, a, b)
    above = 1 - below
    far = above < _FAR
    above[far] = _beta_binomial_sum((trials - k - 1)[far], trials[far], b[far], a[far])
    return below, above


def _beta_binomial_sum(k: Floats, trials: Floats, a: Floats, b: Floats) -> Floats:
    log_chance = log_rising(trials, b) - log_rising(trials, a + b) - trials * np.log1p(a / b)
    total, rows, j = np.zeros(len(k)), np.flatnonzero(k >= 0), 0
    while len(rows):
        total[rows] += np.exp(log_chance[rows])
        rows = rows[np.minimum(k[rows], trials[rows]) > j]
        log_chance[rows] += np.log((trials[rows] - j) * (a[rows] + j) / ((j + 1) * (b[rows] + trials[rows] - j - 1)))
        j += 1
    return np.minimum(total, 1)


def _tweedie(family: Tweedie, y: Floats, mu: Floats, scale: Floats) -> Tails:
    """Far out, the numbers of amounts that matter are those typical of `y`, not of the mean: sum those anew."""
    below = family.cdf(y, mu, scale)
    above, b = 1 - below, 2 - family.power
    for row in np.flatnonzero((np.minimum(below, above) < _FAR) & (y > 0)):
        rate, peak = np.array([mu[row], y[row]]) ** b / (scale[row] * b)
        shape, reach = b / (family.power - 1), 12 * np.sqrt(peak) + 12
        stride = max(1, int(np.sqrt(peak / max(1, shape)) / 3))
        amounts = np.arange(max(1, np.floor(peak - reach)), peak + reach, stride)
        chances = stride * np.exp(amounts * np.log(rate) - rate - gammaln(amounts + 1))
        arguments = amounts * shape, y[row] * rate * shape / mu[row]
        if y[row] > mu[row]:
            above[row] = chances @ gammaincc(*arguments)
        else:
            below[row] = np.exp(-rate) + chances @ gammainc(*arguments)
    return below, above


def _inverse_gaussian(y: Floats, mu: Floats, scale: Floats) -> Tails:
    """With the factor that the two normal terms share taken out, since alone one overflows and the other vanishes."""
    near, far = (y / mu - 1) / np.sqrt(2 * scale * y), (y / mu + 1) / np.sqrt(2 * scale * y)
    tail = np.exp(-(near**2)) / 2 * (erfcx(abs(near)) + np.where(near > 0, -1, 1) * erfcx(far))
    return np.where(near > 0, 1 - tail, tail), np.where(near > 0, tail, 1 - tail)
