"""Successes among some trials: the binomial, and the beta-binomial."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import betainc, gammaln, xlog1py, xlogy

from cpue.models.families.base import FAR, Family, RowParameters, Sample, Slopes, Tails
from cpue.models.families.rising import log_rising, rising_slopes
from cpue.models.families.theta import Overdispersed
from cpue.support.arrays import Bools, Floats


@dataclass(frozen=True)
class Binomial(Family):
    """Presence and absence, or a share of some trials."""

    weights_are_trials: bool = True  # as in R, which rounds them; otherwise they weigh rows of 0 and 1

    r_name, default_link, unit_dispersion = "binomial", "logit", True
    is_share = True
    support = "between 0 and 1 (for presence, write cpue > 0)"

    def unit_variance(self, mu: Floats) -> Floats:
        return mu * (1 - mu)

    def variance_slope(self, mu: Floats) -> Floats:
        return 1 - 2 * mu

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        if ((y == 0) | (y == 1)).all():  # presence alone needs one logarithm, not two
            return -2 * np.log(abs(1 - y - mu))
        return 2 * (xlogy(y, y / mu) + xlogy(1 - y, (1 - y) / (1 - mu)))

    def score(self, sample: Sample, eta: Floats) -> Floats:
        if self.link.name != "logit":
            return super().score(sample, eta)
        return sample.weights * (sample.y - self.link.inverse(eta))  # the slope and the variance cancel

    def scoring(self, sample: Sample, eta: Floats, mu: Floats) -> tuple[Floats, Floats]:
        if self.link.name != "logit":
            return super().scoring(sample, eta, mu)
        return sample.weights * self.unit_variance(mu), sample.weights * (sample.y - mu)

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        size = sample.binomial_sizes
        if not self.weights_are_trials or ((size == 1).all() and not (sample.y * (1 - sample.y)).any()):
            return -deviance / 2
        n, k = np.round(size), np.round(size * sample.y)
        ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        return float(sample.weights / size @ (ways + xlogy(k, mu) + xlog1py(n - k, -mu)))

    def trials_of(self, sample: Sample) -> Floats:
        """Each row's number of trials. Shares take them from the weights, while rows of 0 and 1 have one each."""
        is_share = (sample.trials == 1).all() and (sample.y * (1 - sample.y)).any()
        return np.maximum(np.round(sample.weights), 1) if is_share else sample.trials

    def start(self, sample: Sample) -> Floats:
        size = sample.binomial_sizes
        return (size * sample.y + 0.5) / (size + 1)

    def supports(self, y: Floats) -> Bools:
        return (y >= 0) & (y <= 1)

    def at_bound(self, y: Floats) -> Bools:
        return (y == 0) | (y == 1)

    def allows(self, mu: Floats) -> bool:
        return bool(mu.min() > 0 and mu.max() < 1)

    def variance(self, at: RowParameters) -> Floats:
        return at.mu * (1 - at.mu) / at.trials

    def log_constant(self, y: Floats, at: RowParameters) -> Floats:
        successes, failures = _counts(y, at)
        return gammaln(at.trials + 1) - gammaln(successes + 1) - gammaln(failures + 1)

    def log_kernel(self, y: Floats, at: RowParameters) -> Floats:
        successes, failures = _counts(y, at)
        return xlogy(successes, at.mu) + xlog1py(failures, -at.mu)

    def slopes(self, y: Floats, at: RowParameters) -> Slopes:
        successes, failures = _counts(y, at)
        for_success, for_failure = successes / at.mu, failures / (1 - at.mu)
        return for_success - for_failure, -for_success / at.mu - for_failure / (1 - at.mu)

    def tails(self, y: Floats, at: RowParameters) -> Tails:
        successes = np.floor(y * at.trials + 1e-7)
        below, above = self._tails_of(successes, at)
        return np.where(successes < 0, 0, below), np.where(successes < 0, 1, above)

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        return rng.binomial(np.asarray(at.trials, int), at.mu) / at.trials

    @property
    def nearest_glm(self) -> Family:
        return Binomial(self.link)

    def roughly(self, glm: Family, sample: Sample, mu: Floats) -> Family:
        return self

    def _tails_of(self, successes: Floats, at: RowParameters) -> Tails:
        next_up, left = np.maximum(successes, 0) + 1, at.trials - successes
        below = np.where(left > 0, betainc(np.maximum(left, 1), next_up, 1 - at.mu), 1)
        return below, np.where(left > 0, betainc(next_up, np.maximum(left, 1), at.mu), 0)


@dataclass(frozen=True)
class BetaBinomial(Overdispersed, Binomial):
    """Successes among trials whose chance varies between rows, as a beta distribution with precision θ."""

    r_name: ClassVar[str] = "betabinomial"
    is_exponential: ClassVar[bool] = False

    def variance(self, at: RowParameters) -> Floats:
        return super().variance(at) * (1 + (at.trials - 1) / (1 + at.spread))

    def log_constant(self, y: Floats, at: RowParameters) -> Floats:
        return super().log_constant(y, at) - log_rising(at.trials + np.zeros(len(y)), at.spread)

    def log_kernel(self, y: Floats, at: RowParameters) -> Floats:
        (successes, failures), (a, b) = _counts(y, at), _beta(at)
        return super().log_kernel(y, at) + (log_rising(successes, a) + log_rising(failures, b))

    def slopes(self, y: Floats, at: RowParameters) -> Slopes:
        up, down = map(rising_slopes, _counts(y, at), _beta(at))
        return at.spread * (up[0] - down[0]), at.spread**2 * (up[1] + down[1])

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        return super().draw(replace(at, mu=rng.beta(*_beta(at))), rng)

    def for_sample(self, sample: Sample) -> Self:
        return replace(self, excess_unit=float(self.trials_of(sample).mean()))

    def rough_theta(self, sample: Sample, mu: Floats) -> float:
        trials = self.trials_of(sample)
        ratio = (trials @ (sample.y - mu) ** 2 * trials.mean()) / (trials @ (mu * (1 - mu)))
        return max(trials.mean() / max(ratio - 1, 0.3) - 1, 0.5)

    def _tails_of(self, successes: Floats, at: RowParameters) -> Tails:
        """Far out, the upper tail is the lower one of the failures."""
        trials, (a, b) = at.trials + np.zeros(len(successes)), _beta(at)
        below = _beta_binomial_sum(successes, trials, a, b)
        above = 1 - below
        far = above < FAR
        above[far] = _beta_binomial_sum((trials - successes - 1)[far], trials[far], b[far], a[far])
        return below, above


def _counts(y: Floats, at: RowParameters) -> tuple[Floats, Floats]:
    return y * at.trials, (1 - y) * at.trials


def _beta(at: RowParameters) -> tuple[Floats, Floats]:
    return at.mu * at.spread, (1 - at.mu) * at.spread


def _beta_binomial_sum(k: Floats, trials: Floats, a: Floats, b: Floats) -> Floats:
    """The chance of at most `k` successes. Each term comes from the one before."""
    log_chance = log_rising(trials, b) - log_rising(trials, a + b) - trials * np.log1p(a / b)
    total, rows, j = np.zeros(len(k)), np.flatnonzero(k >= 0), 0
    while len(rows):
        total[rows] += np.exp(log_chance[rows])
        rows = rows[np.minimum(k[rows], trials[rows]) > j]
        log_chance[rows] += np.log((trials[rows] - j) * (a[rows] + j) / ((j + 1) * (b[rows] + trials[rows] - j - 1)))
        j += 1
    return np.minimum(total, 1)
