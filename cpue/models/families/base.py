"""R's families: how the variance follows the mean, the deviance, and the likelihood behind R's AIC."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from cpue.models.families.links import Link
from cpue.support.arrays import Bools, Floats


@dataclass(frozen=True)
class Sample:
    """What a model is fitted to. `trials` is 1 unless the response is cbind(successes, failures)."""

    y: Floats
    weights: Floats
    offset: Floats
    trials: Floats

    def take(self, rows: np.ndarray) -> "Sample":
        """Some of the rows."""
        return Sample(self.y[rows], self.weights[rows], self.offset[rows], self.trials[rows])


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


class Gaussian(Family):
    """Constant variance."""

    r_name, default_link = "gaussian", "identity"

    def unit_variance(self, mu: Floats) -> Floats:
        return np.ones_like(mu)

    def variance_slope(self, mu: Floats) -> Floats:
        return np.zeros_like(mu)

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return (y - mu) ** 2

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        return float(np.log(sample.weights).sum() - len(mu) * (np.log(2 * np.pi * deviance / len(mu)) + 1)) / 2

    def allows(self, mu: Floats) -> bool:
        return True


@dataclass(frozen=True)
class Binomial(Family):
    """Presence and absence, or a share of some trials."""

    weights_are_trials: bool = True  # as in R, which rounds them; otherwise they weigh rows of 0 and 1

    r_name, default_link, unit_dispersion = "binomial", "logit", True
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
        size = sample.trials if (sample.trials > 1).any() else sample.weights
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
        size = sample.trials if (sample.trials > 1).any() else sample.weights
        return (size * sample.y + 0.5) / (size + 1)

    def supports(self, y: Floats) -> Bools:
        return (y >= 0) & (y <= 1)

    def at_bound(self, y: Floats) -> Bools:
        return (y == 0) | (y == 1)

    def allows(self, mu: Floats) -> bool:
        return bool(mu.min() > 0 and mu.max() < 1)


class Poisson(Family):
    """Counts, with the variance equal to the mean."""

    r_name, default_link, unit_dispersion = "poisson", "log", True
    support = "zero or more"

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


class Gamma(Family):
    """Positive amounts with a constant CV."""

    r_name, default_link = "Gamma", "inverse"
    support = "above zero (delta_glm models the zeros too)"

    def unit_variance(self, mu: Floats) -> Floats:
        return mu**2

    def variance_slope(self, mu: Floats) -> Floats:
        return 2 * mu

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        ratio = y / mu
        return 2 * (ratio - 1 - np.log(np.where(y == 0, 1, ratio) if self.quasi else ratio))

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        return float(sample.weights @ gamma_log_density(sample.y, mu, np.divide(sample.weights.sum(), deviance)))

    def start(self, sample: Sample) -> Floats:
        return sample.y + 0.1 * (sample.y == 0)

    def supports(self, y: Floats) -> Bools:
        return y >= 0 if self.quasi else y > 0


class InverseGaussian(Family):
    """Positive amounts whose variance grows as the cube of the mean."""

    r_name, default_link, support = "inverse.gaussian", "1/mu^2", Gamma.support

    def unit_variance(self, mu: Floats) -> Floats:
        return mu**3

    def variance_slope(self, mu: Floats) -> Floats:
        return 3 * mu**2

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return (y - mu) ** 2 / (y * mu**2)

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        total = sample.weights.sum()
        return -float(total * (1 + np.log(2 * np.pi * deviance / total)) + 3 * sample.weights @ np.log(sample.y)) / 2

    def supports(self, y: Floats) -> Bools:
        return y > 0


def gamma_log_density(y: Floats, mu: Floats, shape: Floats | float) -> Floats:
    """The log density of a gamma distribution with this mean and shape."""
    scaled = shape * y / mu
    return shape * np.log(scaled) - scaled - np.log(y) - gammaln(shape)


def is_whole(values: Floats) -> Bools:
    """Which values are whole numbers, but for rounding."""
    return abs(values - np.round(values)) <= 1e-7 * np.maximum(1, abs(values))
