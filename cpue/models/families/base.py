"""What every family offers. A new one is a subclass in a file of its own, and a line in `names.FAMILIES`.

A family answers three kinds of question: a GLM's (the variance function and the deviance), a distribution's (density,
derivatives, tails and draws, where each row may have a spread of its own), and an optimizer's (its shape parameters).
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cpue.models.families.links import Link
from cpue.support.arrays import Bools, Floats

Slopes = tuple[Floats, Floats]  # the first and second derivatives of a log density in μ
Tails = tuple[Floats, Floats]  # P(Y ≤ y) and P(Y > y)
FAR = 1e-8  # a tail below this has few digits left as one less the other


@dataclass(frozen=True)
class Sample:
    """What a model is fitted to. `trials` is 1 unless the response is cbind(successes, failures).

    In a model with censoring, `censored` is 1 where the response is at least y, −1 where at most y, and 0 elsewhere.
    """

    y: Floats
    weights: Floats
    offset: Floats
    trials: Floats
    censored: Floats | None = None

    @property
    def is_censored(self) -> Bools:
        """Which rows give only a bound on their response."""
        return np.zeros(len(self.y), bool) if self.censored is None else self.censored != 0

    @property
    def binomial_sizes(self) -> Floats:
        """Each row's trials as R's binomial reads them: from cbind if any row has several, or else its weight."""
        return self.trials if (self.trials > 1).any() else self.weights

    def take(self, rows: np.ndarray) -> "Sample":
        """Some of the rows."""
        censored = None if self.censored is None else self.censored[rows]
        return Sample(self.y[rows], self.weights[rows], self.offset[rows], self.trials[rows], censored)


@dataclass(frozen=True, eq=False)
class RowParameters:
    """Each row's distribution within its family. `spread` is θ in a family that has one, and otherwise φ.

    `trials` is how many draws a row stands for: a share's trials, or the weight by which an amount's φ was divided.
    """

    mu: Floats
    spread: Floats | float
    trials: Floats | float = 1.0

    def take(self, rows: np.ndarray) -> "RowParameters":
        """Some of the rows."""
        spread, trials = (each[rows] if isinstance(each, np.ndarray) else each for each in (self.spread, self.trials))
        return RowParameters(self.mu[rows], spread, trials)


@dataclass(frozen=True)
class Family:
    """A family with its link. A quasi family is its parent with a free dispersion and no likelihood."""

    link: Link
    quasi: bool = False

    r_name: ClassVar[str]
    default_link: ClassVar[str]
    support: ClassVar[str] = "finite"  # completes "the response must be ..."
    unit_dispersion: ClassVar[bool] = False
    truncated: ClassVar[bool] = False  # whether it leaves out zero; μ is then the mean before truncation
    is_exponential: ClassVar[bool] = True  # whether a variance function and a deviance are enough to fit it
    is_share: ClassVar[bool] = False  # whether the response is a share of some trials
    is_normal: ClassVar[bool] = False
    spread_sign: ClassVar[int] = 1  # as in glmmTMB, dispformula models the log of the spread, or of its inverse
    sigma_power: ClassVar[float] = 1  # glmmTMB's sigma is this power of the spread
    has_light_tails: ClassVar[bool] = True  # whether a row's mean and variance are a fair summary of it
    tail_power: ClassVar[int | None] = None  # P(Y ≥ y) has the slope density × (y/μ) ** this in μ, if there is a rule

    @property
    def name(self) -> str:
        """The name that R prints."""
        if not self.quasi:
            return self.r_name
        return f"quasi{self.r_name}" if self.unit_dispersion else "quasi"

    @property
    def estimates_dispersion(self) -> bool:
        """Whether the dispersion comes from the Pearson residuals and is not fixed at 1."""
        return self.quasi or not self.unit_dispersion

    @property
    def extra_parameters(self) -> int:
        """The parameters beyond the coefficients that the AIC counts."""
        return int(not self.unit_dispersion)

    @property
    def has_zeros(self) -> bool:
        """Whether a response of exactly zero has a chance of its own."""
        return bool(self.supports(np.zeros(1))[0]) and not self.is_normal

    @property
    def has_free_scale(self) -> bool:
        """Whether it is a GLM's family of amounts, with a likelihood whose only other parameter is φ."""
        return self.is_exponential and not (self.quasi or self.unit_dispersion or self.shapes)

    def trials_of(self, sample: Sample) -> Floats:
        """Each row's number of trials."""
        return np.ones(len(sample.y))

    # What a GLM asks.

    def at_bound(self, y: Floats) -> Bools:
        """Which responses lie on the edge of the mean's range, where a coefficient can have no finite estimate."""
        return (y == 0) & self.unit_dispersion

    def unit_variance(self, mu: Floats) -> Floats:
        """V(μ)."""
        raise NotImplementedError

    def variance_slope(self, mu: Floats) -> Floats:
        """V′(μ)."""
        raise NotImplementedError

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        """Each row's deviance at weight 1."""
        raise NotImplementedError

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        """The log-likelihood as R's `logLik` gives it, for rows of positive weight."""
        raise NotImplementedError

    def start(self, sample: Sample) -> Floats:
        """R's starting mean."""
        return sample.y

    def supports(self, y: Floats) -> Bools:
        """Which responses the family can have."""
        return np.isfinite(y)

    def allows(self, mu: Floats) -> bool:
        """Whether every mean is in range."""
        return bool(mu.min() > 0)

    def deviance(self, sample: Sample, mu: Floats) -> float:
        """The total deviance."""
        return float(sample.weights @ self.unit_deviance(sample.y, mu))

    def score(self, sample: Sample, eta: Floats) -> Floats:
        """Each row's first derivative of the log-likelihood in η, at unit dispersion."""
        mu = self.link.inverse(eta)
        return sample.weights * (sample.y - mu) * self.link.slope(eta) / self.unit_variance(mu)

    def scoring(self, sample: Sample, eta: Floats, mu: Floats) -> tuple[Floats, Floats]:
        """Each row's working weight and score, at a linear predictor whose means are known."""
        slope = self.link.slope(eta)
        ratio = sample.weights * slope / self.unit_variance(mu)
        return ratio * slope, ratio * (sample.y - mu)

    def information(self, sample: Sample, eta: Floats, observed: bool = False) -> Floats:
        """Each row's working weight; or, if `observed`, minus the second derivative of its log-likelihood in η."""
        mu, slope = self.link.inverse(eta), self.link.slope(eta)
        variance = self.unit_variance(mu)
        excess = (sample.y - mu) * (self.link.bend(eta) - slope * self.variance_slope(mu) / variance) if observed else 0
        return sample.weights * slope / variance * (slope - excess)

    def ml_dispersion(self, weights: Floats, deviance: float) -> float:
        """The maximum-likelihood φ of a family with a free scale, given the weights above zero."""
        return deviance / len(weights)

    def best_loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        """The log-likelihood at that φ, which each weight divides. Every weight is above zero."""
        spread = self.ml_dispersion(sample.weights, deviance) / sample.weights
        return float(self.log_density(sample.y, RowParameters(mu, spread)).sum())

    def residual_dispersion(self, sample: Sample, mu: Floats, df: float) -> float | None:
        """The φ of a GLM's quantile residuals, where statmod does not take the summary's."""
        return None

    # What a distribution is asked. The defaults are those of an exponential dispersion family.

    def spread(self, dispersion: Floats | float) -> Floats | float:
        """The spread of rows that have this φ."""
        return dispersion

    def mean(self, at: RowParameters) -> Floats:
        """The expected response."""
        return at.mu

    def centre(self, at: RowParameters) -> Floats:
        """The response at which a deviance residual changes its sign."""
        return self.mean(at)

    def variance(self, at: RowParameters) -> Floats:
        """Its variance."""
        return at.spread * self.unit_variance(at.mu)

    def log_density(self, y: Floats, at: RowParameters) -> Floats:
        """The log of each response's density or probability."""
        return self.log_constant(y, at) + self.log_kernel(y, at)

    def log_constant(self, y: Floats, at: RowParameters) -> Floats:
        """The part of that which μ does not change, and which is often the costly one."""
        return self.log_saturated(y, at.spread)

    def log_kernel(self, y: Floats, at: RowParameters) -> Floats:
        """The rest."""
        return -self.unit_deviance(y, at.mu) / (2 * at.spread)

    def log_saturated(self, y: Floats, dispersion: Floats | float) -> Floats:
        """The log density where the mean is `y` itself."""
        return -np.log(2 * np.pi * dispersion * self.unit_variance(y)) / 2

    def slopes(self, y: Floats, at: RowParameters) -> Slopes:
        """The derivatives of the log density in μ."""
        variance = at.spread * self.unit_variance(at.mu)
        first = (y - at.mu) / variance
        return first, -(1 + first * at.spread * self.variance_slope(at.mu)) / variance

    def truncation_slopes(self, at: RowParameters) -> Slopes:
        """The share of those that comes of leaving out zero."""
        return np.zeros(np.shape(at.mu)), np.zeros(np.shape(at.mu))

    def tails(self, y: Floats, at: RowParameters) -> Tails:
        """P(Y ≤ y) and P(Y > y). Each is computed directly, so that neither loses digits."""
        raise NotImplementedError

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        """A response for each row."""
        raise NotImplementedError

    # What an optimizer asks. The shape is the family's own parameters on scales that suit Newton's method: log φ first.

    @property
    def shapes(self) -> dict[str, float]:
        """Its parameters other than φ, by name."""
        return {}

    @property
    def shape_sentence(self) -> str:
        """What a paper should say of those, where their values alone would not tell a reader."""
        return ""

    @property
    def estimates_shapes(self) -> bool:
        """Whether each fit finds those anew."""
        return bool(self.shapes) and self.extra_parameters > (0 if self.unit_dispersion else 1)  # beyond any φ

    @property
    def shape_limits(self) -> Floats:
        """How far each parameter of the shape may go from zero."""
        return np.full(max(self.extra_parameters, int(self.quasi)), np.inf)

    def for_sample(self, sample: Sample) -> Self:
        """The family with any scale of its shape set to suit some rows."""
        return self

    def first_shape(self, sample: Sample, mu: Floats, rows: float) -> Floats:
        """Rough values of the shape, given fitted means and the number of rows that the weights stand for."""
        return np.full(len(self.shape_limits), np.log(self.deviance(sample, mu) / rows))

    def with_shape(self, shape: Floats) -> tuple[Self, float]:
        """The family and the dispersion that a shape stands for."""
        return self, float(np.exp(shape[0]))

    @property
    def nearest_glm(self) -> "Family":
        """The family of the GLM from which a model on the latent engine starts."""
        return self

    def roughly(self, glm: "Family", sample: Sample, mu: Floats) -> "Family":
        """The family with starts for its `shapes`, from that GLM's fitted family and means."""
        return glm

    def typical_spread(self, sample: Sample, mu: Floats) -> float:
        """A rough spread for all rows."""
        return self.deviance(sample, mu) / sample.weights.sum()

    def with_spread(self, spread: float) -> Self:
        """The family whose own θ, if it has one, is this."""
        return self

    def limit_reached(self, sample: Sample, response: object) -> str:
        """What to tell the analyst if a shape was estimated at the end of its range; otherwise nothing."""
        return ""


def is_whole(values: Floats) -> Bools:
    """Which values are whole numbers, but for rounding."""
    return abs(values - np.round(values)) <= 1e-7 * np.maximum(1, abs(values))
