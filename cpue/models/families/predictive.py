"""The distribution that a fitted model gives each row. Both tails are computed directly, so neither loses digits."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, erfcx, gammainc, gammaincc, gammaln, ndtr

from cpue.models.families.base import Binomial, Family, Gamma, Gaussian, InverseGaussian, Sample
from cpue.models.families.negative_binomial import NegativeBinomial
from cpue.models.families.tweedie import Tweedie
from cpue.support.arrays import Floats, Ints

Tails = tuple[Floats, Floats]  # P(Y ≤ y) and P(Y > y)

_FAR = 1e-8  # a tail below this has few digits left as one less the other


@dataclass(frozen=True)
class Predictive:
    """A row's variance is `dispersion` × V(`mu`) / `weights`. A binomial's weights are its trials."""

    family: Family
    mu: Floats
    weights: Floats
    dispersion: float

    @classmethod
    def of(cls, family: Family, sample: Sample, mu: Floats, dispersion: float) -> "Predictive":
        """Given the fitted means, which in a mixed model include the conditional modes."""
        weights = sample.weights
        if isinstance(family, Binomial) and not family.quasi:
            is_share = (sample.trials == 1).all() and (sample.y * (1 - sample.y)).any()
            weights = np.maximum(np.round(weights), 1) if is_share else sample.trials
        elif family.unit_dispersion and not family.quasi:
            weights = np.ones(len(weights))  # a count is one draw, however much its row weighs
        return cls(family, mu, weights, dispersion)

    @property
    def is_count(self) -> bool:
        """Whether only whole numbers, or whole numbers of trials, can occur."""
        return self.family.unit_dispersion

    def take(self, rows: Ints) -> "Predictive":
        """Some of the rows."""
        return replace(self, mu=self.mu[rows], weights=self.weights[rows])

    def tails(self, y: Floats) -> Tails:
        """P(Y ≤ y) and P(Y > y). `y` has a value for each row."""
        family, mu, scale = self.family, self.mu, self.dispersion / self.weights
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

    def randomized_tails(self, y: Floats, rng: np.random.Generator) -> Tails:
        """The tails from a uniform point within the probability of `y` itself, where it has any."""
        below, above = self.tails(y)
        if self.is_count:
            before, after = self.tails(y - 1 / self.weights)
        elif isinstance(self.family, Tweedie):
            before, after = np.where(y == 0, 0, below), np.where(y == 0, 1, above)
        else:
            return below, above
        share = rng.random(len(y))
        return share * below + (1 - share) * before, share * above + (1 - share) * after

    def _count_tails(self, k: Floats) -> Tails:
        mu, next_up = self.mu, np.maximum(k, 0) + 1
        if isinstance(self.family, Binomial):
            left = self.weights - k
            below = np.where(left > 0, betainc(np.maximum(left, 1), next_up, 1 - mu), 1)
            above = np.where(left > 0, betainc(next_up, np.maximum(left, 1), mu), 0)
        elif isinstance(self.family, NegativeBinomial):
            theta = self.family.theta
            below, above = betainc(theta, next_up, theta / (theta + mu)), betainc(next_up, theta, mu / (theta + mu))
        else:
            below, above = gammaincc(next_up, mu), gammainc(next_up, mu)
        return np.where(k < 0, 0, below), np.where(k < 0, 1, above)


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
