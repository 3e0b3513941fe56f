"""The distribution that a fitted model gives each row. It wraps any family in extra zeros."""

from dataclasses import dataclass, replace

import numpy as np

from cpue.models.families.base import Family, RowParameters, Sample, Tails
from cpue.models.families.censoring import CensoredRows
from cpue.models.families.links import LINKS
from cpue.support.arrays import Floats, Ints

_SATURATING_STEPS = 25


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
        if family.is_share and not family.quasi:
            weights = family.trials_of(sample)
        elif family.unit_dispersion and not family.quasi:
            weights = np.ones(len(weights))  # a count is one draw, however much its row weighs
        return cls(family, mu, weights, dispersion)

    @property
    def is_count(self) -> bool:
        """Whether only whole numbers, or whole numbers of trials, can occur."""
        return self.family.unit_dispersion

    @property
    def parameters(self) -> RowParameters:
        """What the family is asked about. An amount of weight zero has an infinite spread."""
        with np.errstate(divide="ignore"):
            spread = self.family.spread(self.dispersion / self.weights) if self.theta is None else self.theta
        return RowParameters(self.mu, spread, self.weights)

    @property
    def mean(self) -> Floats:
        """Each row's expected response."""
        own = self.family.mean(self.parameters)
        return own if self.zero is None else (1 - self.zero) * own

    @property
    def centre(self) -> Floats:
        """The response at which each row's deviance residual changes its sign."""
        return self.family.centre(self.parameters) if self.zero is None else self.mean

    @property
    def variance(self) -> Floats:
        """Each row's variance."""
        if self.family.quasi:
            return self.dispersion / self.weights * self.family.unit_variance(self.mu)
        at, zero = self.parameters, 0 if self.zero is None else self.zero
        return (1 - zero) * (self.family.variance(at) + zero * self.family.mean(at) ** 2)

    def repeats(self, sample: Sample) -> Floats:
        """How often each row counts: the part of its weight that is neither its trials nor its precision."""
        return sample.weights / np.where(self.weights > 0, self.weights, 1)

    def take(self, rows: Ints) -> "Predictive":
        """Some of the rows."""
        return replace(self, **{name: value[rows] for name, value in vars(self).items() if np.ndim(value)})  # type: ignore[arg-type]

    @np.errstate(all="ignore")
    def log_density(self, y: Floats, censored: Floats | None = None) -> Floats:
        """The log of each response's density or probability; or of its tail's, where a `Sample` has it `censored`."""
        own = self.family.log_density(y, self.parameters)
        if censored is not None:
            tail = self._censored(y, censored)
            own[tail.rows] = tail.log_chance
        if self.zero is None:
            return own
        own = np.where(self.family.supports(y), own, -np.inf) + np.log1p(-self.zero)
        return np.where(y == 0, np.logaddexp(own, np.log(self.zero)), own)

    @np.errstate(all="ignore")
    def scores(self, y: Floats, censored: Floats | None = None) -> tuple[Floats, Floats]:
        """Each row's score in the mean's linear predictor, and its information if any extra zeros were known."""
        first, second = self.family.slopes(y, self.parameters)
        if censored is not None:
            tail = self._censored(y, censored)
            first[tail.rows], second[tail.rows] = tail.slopes
        link = self.family.link
        slope, bend = link.slope(eta := link.link(self.mu)), link.bend(eta)
        score, information = first * slope, abs(second * slope**2 + first * slope * bend)
        if self.zero is None:
            return score, information
        own = np.where(y == 0, 1 - self.zero / np.exp(self.log_density(y)), 1)  # the chance that it is not extra
        return np.where(own > 1e-12, own * score, 0), np.where(own > 1e-12, own * information, 0)

    @np.errstate(all="ignore")
    def deviances(self, y: Floats, censored: Floats | None = None) -> Floats:
        """Twice the log-likelihood that each row would gain if its mean and its chance of an extra zero were free."""
        at, link = self.parameters, LINKS["logit" if self.family.is_share else "log"]
        if not self.family.is_exponential:  # the best mean is not the response itself, so Newton's method finds it
            eta = link.link(np.clip(y, 1e-10, 1 - 1e-10 if link.name == "logit" else np.inf))
            for _ in range(_SATURATING_STEPS):
                first, second = self.family.slopes(y, replace(at, mu=link.inverse(eta)))
                curvature = abs(second * link.slope(eta) + first * link.bend(eta))
                eta = np.clip(eta + np.clip(np.nan_to_num(first / curvature), -1, 1), -23, 23)
            means = link.inverse(eta)
        else:
            means = y
        best = self.family.log_density(y, replace(at, mu=means))
        is_certain = (y == 0) & (not self.family.is_normal)
        if censored is not None:
            is_certain |= censored != 0
        return 2 * np.maximum(np.where(is_certain, 0, best) - self.log_density(y, censored), 0)

    def tails(self, y: Floats) -> Tails:
        """P(Y ≤ y) and P(Y > y). `y` has a value for each row."""
        below, above = self.family.tails(y, self.parameters)
        if self.zero is None:
            return below, above
        zero = np.where(y < 0, 0, self.zero)
        return zero + (1 - zero) * below, (1 - zero) * above

    def draw(self, rng: np.random.Generator) -> Floats:
        """A response for each row."""
        own = self.family.draw(self.parameters, rng)
        return own if self.zero is None else np.where(rng.random(len(own)) < self.zero, 0, own)

    def randomized_tails(self, y: Floats, rng: np.random.Generator, censored: Floats | None = None) -> Tails:
        """The tails from a uniform point within the probability of `y` itself, or of its tail if it is censored."""
        below, above = self._randomized_tails(y, rng)
        if censored is None:
            return below, above
        beyond = np.exp(self.log_density(y, censored)) * (1 - rng.random(len(y)))
        sides = [censored > 0, censored < 0]
        return np.select(sides, [1 - beyond, beyond], below), np.select(sides, [beyond, 1 - beyond], above)

    def completed(self, y: Floats, censored: Floats | None, rng: np.random.Generator) -> Floats:
        """The responses, with each censored one drawn from its tail."""
        if censored is None:
            return y
        whole, tail = y.copy(), self._censored(y, censored)
        whole[tail.rows] = tail.draw(rng)
        return whole

    def _censored(self, y: Floats, censored: Floats) -> CensoredRows:
        return CensoredRows.among(self.family, y, censored, self.parameters)

    def _randomized_tails(self, y: Floats, rng: np.random.Generator) -> Tails:
        below, above = self.tails(y)
        if self.is_count:
            before, after = self.tails(y - 1 / self.weights)
        elif self.family.has_zeros or self.zero is not None:
            before, after = np.where(y == 0, 0, below), np.where(y == 0, 1, above)
        else:
            return below, above
        share = rng.random(len(y))
        return share * below + (1 - share) * before, share * above + (1 - share) * after
