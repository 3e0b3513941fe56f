"""The distributions that the survey and bycatch simulations draw from. Draws run along the last axis."""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Protocol, Self

import numpy as np

from cpue.simulation.summaries import QUANTILES
from cpue.support.arrays import Floats, Ints
from cpue.support.lognormal import log_sd
from cpue.support.parallel import one_blas_thread

NORMAL_SCORES = np.array([NormalDist().inv_cdf(p) for p in QUANTILES.values()])


class Distribution(Protocol):
    """The joint distribution of several quantities."""

    def draw(self, rng: np.random.Generator, draws: int) -> Floats:
        """An array of quantities by draws."""


@dataclass(frozen=True, eq=False)
class Lognormal:
    """Lognormal quantities, independent unless a `correlation` of their logs is given. A meanlog of -inf is zero."""

    meanlog: Floats
    sdlog: Floats
    correlation: Floats | None = None

    @classmethod
    def from_cv(cls, median: Floats, cv: Floats) -> Self:
        """The lognormal with these medians and coefficients of variation."""
        return cls(_log(median), log_sd(cv))

    @classmethod
    def from_quantiles(cls, quantiles: Floats) -> Self:
        """Nichols's fit to rows of the five quantiles: the log median, and the mean distance to the log 95% limits.

        Where the lower limit is zero, the lognormal is projected from the quantiles that are above zero.
        """
        logs = _log(quantiles)
        with np.errstate(invalid="ignore"):
            meanlog, sdlog = logs[:, 2].copy(), (logs[:, 4] - logs[:, 0]) / (2 * NORMAL_SCORES[4])
        for row in np.flatnonzero(quantiles[:, 0] == 0):
            meanlog[row], sdlog[row] = project_lognormal(NORMAL_SCORES, quantiles[row])
        return cls(meanlog, sdlog)

    def quantiles(self) -> Floats:
        """The five quantiles of each quantity."""
        return np.exp(self.meanlog[:, None] + self.sdlog[:, None] * NORMAL_SCORES)

    def draw(self, rng: np.random.Generator, draws: int) -> Floats:
        """An array of quantities by draws."""
        values = rng.standard_normal((len(self.meanlog), draws))
        if self.correlation is not None:
            with one_blas_thread():
                values = matrix_root(self.correlation) @ values
        values *= self.sdlog[:, None]
        values += self.meanlog[:, None]
        return np.exp(values, out=values)


@dataclass(frozen=True, eq=False)
class GammaQuantities:
    """Independent gamma quantities with these means and standard deviations. An sd of zero is a constant."""

    mean: Floats
    sd: Floats

    def quantiles(self) -> Floats:
        """The five quantiles of each quantity."""
        from scipy.special import gammaincinv

        shape = self._shape()
        return self._scaled(gammaincinv(shape, np.array([*QUANTILES.values()])) / shape)

    def draw(self, rng: np.random.Generator, draws: int) -> Floats:
        """An array of quantities by draws."""
        shape = self._shape()
        return self._scaled(rng.gamma(shape, 1 / shape, (len(shape), draws)))

    def _shape(self) -> Floats:
        return np.divide(self.mean, self.sd, out=np.ones(len(self.sd)), where=self.sd > 0)[:, None] ** 2

    def _scaled(self, about_one: Floats) -> Floats:
        about_one[self.sd == 0] = 1
        about_one *= self.mean[:, None]
        return about_one


@dataclass(frozen=True, eq=False)
class Empirical:
    """Earlier draws (quantities by draws), resampled whole, which keeps their skew and their correlations."""

    values: Floats

    def draw(self, rng: np.random.Generator, draws: int) -> Floats:
        """An array of quantities by draws."""
        return self.values[:, rng.integers(self.values.shape[1], size=draws)]


def draw_fractions(rng: np.random.Generator, fractions: Floats, n: int, draws: int) -> Floats:
    """The share of each class (rows) in multinomial samples of `n`."""
    few_outcomes = math.comb(n + len(fractions) - 1, n) <= min(draws, 2000)
    return (_by_tally if few_outcomes else _by_binomials)(rng, fractions, int(n), draws)


def _by_tally(rng: np.random.Generator, fractions: Floats, n: int, draws: int) -> Floats:
    """Draw how often each possible sample occurs, then shuffle: the same distribution, at a third of the cost."""
    counts, log_ways = _outcomes(n, len(fractions))
    chances = np.exp(log_ways + np.log(fractions.clip(1e-300)) @ counts)
    possible = np.flatnonzero(chances > 1e-100)
    picks = np.repeat(possible, rng.multinomial(draws, chances[possible] / chances.sum()))
    rng.shuffle(picks)
    return (counts / n).take(picks, axis=1)


@lru_cache(128)
def _outcomes(n: int, classes: int) -> tuple[Ints, Floats]:
    """Every way to split `n` among the classes (rows), and the log of its multinomial coefficient."""
    first = np.indices([n + 1] * (classes - 1)).reshape(classes - 1, -1)
    counts = np.vstack([first, n - first.sum(axis=0)])[:, first.sum(axis=0) <= n]
    log_factorial = np.log(np.arange(n + 1).clip(1)).cumsum()
    return counts, log_factorial[n] - log_factorial[counts].sum(axis=0)


def _by_binomials(rng: np.random.Generator, fractions: Floats, n: int, draws: int) -> Floats:
    counts = np.zeros((len(fractions), draws))
    *drawn, commonest = (k for k in np.argsort(-fractions, kind="stable")[::-1] if fractions[k] > 0)
    # Rarest first: the commonest class, which would be the slowest to draw, is then what is left.
    left, share_left = np.full(draws, n), fractions.sum()
    for k in drawn:
        taken = rng.binomial(left, fractions[k] / share_left)
        counts[k] = taken
        left -= taken
        share_left -= fractions[k]
    counts[commonest] = left
    counts /= n
    return counts


def project_lognormal(scores: Floats, quantiles: Floats) -> tuple[float, float]:
    """meanlog and sdlog from the quantiles above zero, given their normal scores; NaN if there is only one."""
    positive = quantiles > 0
    if positive.sum() < 2:
        return (np.nan, np.nan) if positive.any() else (-np.inf, 0.0)
    sdlog, meanlog = np.polyfit(scores[positive], np.log(quantiles[positive]), 1)
    return meanlog, max(sdlog, 0.0)


def matrix_root(covariance: Floats) -> Floats:
    """The symmetric square root, which exists for a singular covariance too and is the same on every machine."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)
