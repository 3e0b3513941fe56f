"""The Tweedie family with a power between 1 and 2: a Poisson number of gamma amounts, and so exact zeros too."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import expit, gammainc, gammaincc, gammaln, logit, xlogy

from cpue.models.families.base import FAR, Family, RowParameters, Sample, Tails
from cpue.support.arrays import Bools, Floats

_POWER_LIMIT = float(logit(0.99))  # of logit(power − 1), which keeps the power between 1.01 and 1.99
_TERMS, _BELOW_PEAK = 64, 26
_CHUNK = 1_024  # rows summed at a time, so that their terms stay in the cache


@dataclass(frozen=True)
class Tweedie(Family):
    """Variance φ μ^power. If `estimated`, each fit finds its own `power`. `phi` is the maximum-likelihood φ."""

    power: float = 1.5
    estimated: bool = True
    phi: float = field(default=1.0, compare=False)

    r_name: ClassVar[str] = "tweedie"
    default_link: ClassVar[str] = "log"
    support: ClassVar[str] = "zero or more"

    @property
    def extra_parameters(self) -> int:
        """φ, and the power unless it was given."""
        return 1 + self.estimated

    def at_bound(self, y: Floats) -> Bools:
        """A level with only zeros has no finite coefficient."""
        return y == 0

    def unit_variance(self, mu: Floats) -> Floats:
        return mu**self.power

    def variance_slope(self, mu: Floats) -> Floats:
        return self.power * mu ** (self.power - 1)

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        a, b = 1 - self.power, 2 - self.power
        return 2 * (y**b / (a * b) + mu**a * (mu / b - y / a))

    def log_saturated(self, y: Floats, dispersion: Floats | float) -> Floats:
        """The log density where the mean is `y` itself, as a series over the number of amounts."""
        result, positive = np.zeros(len(y)), y > 0
        rates, positions = np.unique(self._rate(y, dispersion)[positive], return_inverse=True)
        sums = [_log_series(rates[at : at + _CHUNK], self._shape) for at in range(0, len(rates), _CHUNK)]
        result[positive] = np.concatenate([[], *sums])[positions] - np.log(y[positive])
        return result

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        """The log-likelihood at `phi`. A weight divides its row's dispersion."""
        return float(self.log_density(sample.y, RowParameters(mu, self.phi / sample.weights)).sum())

    def cdf(self, y: Floats, mu: Floats, dispersion: Floats | float) -> Floats:
        """The chance of at most `y`: over each number of amounts, its chance times that of so small a sum."""
        rate = self._rate(mu, dispersion)
        scaled = np.maximum(y, 0) * rate * self._shape / mu
        stride = np.maximum(np.floor(np.sqrt(rate / max(1, self._shape)) / 3), 1)
        amounts, last = np.maximum(np.floor(rate - 9 * np.sqrt(rate)), 1), rate + 9 * np.sqrt(rate) + 12
        total, rows = np.exp(-rate), np.flatnonzero(y > 0)
        while len(rows):
            j = amounts[rows]
            chance = np.exp(xlogy(j, rate[rows]) - rate[rows] - gammaln(j + 1))
            total[rows] += stride[rows] * chance * gammainc(j * self._shape, scaled[rows])
            amounts[rows] += stride[rows]
            rows = rows[amounts[rows] <= last[rows]]
        return np.where(y < 0, 0, np.minimum(total, 1))

    def start(self, sample: Sample) -> Floats:
        """Halfway to the overall mean, which suits a catch in any unit."""
        return (sample.y + (np.average(sample.y, weights=sample.weights) or 0.1)) / 2

    def supports(self, y: Floats) -> Bools:
        return y >= 0

    def residual_dispersion(self, sample: Sample, mu: Floats, df: float) -> float:
        """The chance of a zero needs the φ that goes with the power."""
        return self.phi

    def tails(self, y: Floats, at: RowParameters) -> Tails:
        """Far out, the numbers of amounts that matter are those typical of `y`, not of the mean: sum those anew."""
        mu, spread = np.broadcast_arrays(at.mu, at.spread)
        below = self.cdf(y, mu, spread)
        above = 1 - below
        for row in np.flatnonzero((np.minimum(below, above) < FAR) & (y > 0)):
            rate, peak = self._rate(np.array([mu[row], y[row]]), spread[row])
            reach, stride = 12 * np.sqrt(peak) + 12, max(1, int(np.sqrt(peak / max(1, self._shape)) / 3))
            amounts = np.arange(max(1, np.floor(peak - reach)), peak + reach, stride)
            chances = stride * np.exp(amounts * np.log(rate) - rate - gammaln(amounts + 1))
            arguments = amounts * self._shape, y[row] * rate * self._shape / mu[row]
            if y[row] > mu[row]:
                above[row] = chances @ gammaincc(*arguments)
            else:
                below[row] = np.exp(-rate) + chances @ gammainc(*arguments)
        return below, above

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        rate = self._rate(at.mu, at.spread)
        return rng.gamma(rng.poisson(rate) * self._shape, at.mu / (rate * self._shape))

    @property
    def shapes(self) -> dict[str, float]:
        return {"power": self.power}

    @property
    def shape_limits(self) -> Floats:
        return np.array([np.inf, _POWER_LIMIT][: self.extra_parameters])

    def first_shape(self, sample: Sample, mu: Floats, rows: float) -> Floats:
        values = [np.log(self.deviance(sample, mu) / rows), np.clip(logit(self.power - 1), -2, 2)]
        return np.array(values[: self.extra_parameters])

    def with_shape(self, shape: Floats) -> tuple[Self, float]:
        phi = float(np.exp(shape[0]))
        return replace(self, power=float(1 + expit(shape[1])) if self.estimated else self.power, phi=phi), phi

    def limit_reached(self, sample: Sample, response: object) -> str:
        if not self.estimated or 1.0101 < self.power < 1.9899:
            return ""
        advice = '"poisson" or "negative_binomial" for counts' if self.power < 1.5 else '"Gamma", or a delta model'
        return (
            f"The Tweedie power for {response} stopped at its limit, {self.power:.2f}, so the family does not suit "
            f"these data and the AIC means little. Use {advice}."
        )

    @property
    def _shape(self) -> float:
        """The gamma shape of one amount."""
        return (2 - self.power) / (self.power - 1)

    def _rate(self, mu: Floats, dispersion: Floats | float) -> Floats:
        """The expected number of amounts."""
        return mu ** (2 - self.power) / (dispersion * (2 - self.power))


def _log_series(rate: Floats, shape: float) -> Floats:
    """Sum over the number of amounts. The terms form a bell around `rate`, so a wide one is sampled at a stride."""
    stride = np.maximum(np.floor(np.sqrt(rate / (1 + shape)) / 2), 1)
    # Later terms are lost in rounding.
    last = rate.max() + 10 * np.sqrt(rate.max() / (1 + shape)) + 3 + 14 / (1 + shape)
    steps = np.arange(np.fmin(np.ceil(last), _TERMS))
    j = np.maximum(np.round(rate) - _BELOW_PEAK * stride, 1)[:, None] + stride[:, None] * steps
    if j.max() < j.size:  # the rows share so few numbers that a table of them is quicker
        every = np.arange(j.max() + 1)
        divisors = (gammaln(every + 1) + gammaln(every * shape))[j.astype(np.intp)]
    else:
        divisors = gammaln(j + 1) + gammaln(j * shape)
    terms = j * (np.log(rate) + shape * np.log(shape * rate))[:, None] - divisors
    peak = terms.max(axis=1)
    return peak + np.log(stride * np.exp(np.maximum(terms - peak[:, None], -60)).sum(axis=1)) - rate * (1 + shape)
