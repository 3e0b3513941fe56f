"""A family's likelihood as a function of its own parameters: the dispersion, θ or the Tweedie power."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from cpue.errors import ConvergenceWarning, OptionError, warn
from cpue.models.families.base import Binomial, Family, Poisson, Sample
from cpue.models.families.continuous import has_free_scale, log_density
from cpue.models.families.counts import BetaBinomial, LinearNegativeBinomial
from cpue.models.families.negative_binomial import NegativeBinomial, as_negative_binomial
from cpue.models.families.tweedie import Tweedie
from cpue.support.arrays import Floats

_POWER_LIMIT = float(logit(0.99))  # the power stays between 1.01 and 1.99
_THETA_LIMIT = 8.0  # a truncated count has a proper limit as θ falls to zero, and this stops just short of it
_LEAST_EXCESS = 1e-10  # of the negative binomial's variance over the Poisson's, as a share, which keeps θ finite


@dataclass(frozen=True)
class Likelihood:
    """The parameters, called the shape, are on scales that suit Newton's method.

    They are log φ, then logit(power − 1). For θ it is asinh of the root of the variance's excess, such as ȳ/θ, so
    that the Poisson limit is an ordinary point. Every weight is above zero. It counts its row that many times, or
    with `precision` divides the row's φ.
    """

    family: Family
    sample: Sample
    precision: bool = False
    _known: dict[bytes, float] = field(default_factory=dict, repr=False, compare=False)

    @property
    def limits(self) -> Floats:
        """How far each parameter may go from zero."""
        return np.array([_THETA_LIMIT if self.family.truncated else np.inf, _POWER_LIMIT][: self._size])

    @property
    def excess(self) -> float:
        """How far an estimated θ raises a typical row's variance, as a share; NaN without one."""
        if isinstance(self.family, NegativeBinomial | BetaBinomial) and self.family.extra_parameters:
            return float(self._excess_scale * self.family.theta**self.family.theta_power)
        return np.nan

    def start(self, mu: Floats) -> Floats:
        """Rough values, given fitted means and the family's present θ or power."""
        family, sample = self.family, self.sample
        if isinstance(family, NegativeBinomial | BetaBinomial):
            return np.array([max(np.arcsinh(np.sqrt(self.excess)), 0.5)])[: family.extra_parameters]
        rows = len(mu) if self.precision else sample.weights.sum()
        values = [np.log(family.deviance(sample, mu) / rows)]
        if isinstance(family, Tweedie):
            values.append(np.clip(logit(family.power - 1), -2, 2))
        return np.array(values[: self._size])

    def at(self, shape: Floats) -> tuple[Family, float]:
        """The family and the dispersion that these parameters stand for."""
        family = self.family
        if not len(shape):
            return family, 1.0
        if isinstance(family, NegativeBinomial | BetaBinomial):
            excess = np.sinh(shape[0]) ** 2 + _LEAST_EXCESS
            return replace(family, theta=float((excess / self._excess_scale) ** family.theta_power)), 1.0
        dispersion = float(np.exp(shape[0]))
        if isinstance(family, Tweedie):
            power = float(1 + expit(shape[1])) if family.estimated else family.power
            family = replace(family, power=power, phi=dispersion)
        return family, dispersion

    def loglik(self, shape: Floats, mu: Floats) -> float:
        """The log-likelihood of these means."""
        family, dispersion = self.at(shape)
        if (key := shape.tobytes()) not in self._known:
            self._known[key] = self._saturated(family, dispersion)
        return self._known[key] - family.deviance(self.sample, mu) / (2 * dispersion)

    @property
    def _size(self) -> int:
        return max(self.family.extra_parameters, self.family.quasi)

    @cached_property
    def _excess_scale(self) -> float:
        """What turns θ or its inverse into a typical row's excess of variance."""
        if isinstance(self.family, LinearNegativeBinomial):
            return 1.0
        if isinstance(self.family, BetaBinomial):
            return float(self.family.trials_of(self.sample).mean())
        return float(np.average(self.sample.y, weights=self.sample.weights)) or 1.0

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats]:
        """Each value of the response, with its total weight."""
        values, positions = np.unique(self.sample.y, return_inverse=True)
        return values, np.bincount(positions, self.sample.weights).astype(float)

    def _saturated(self, family: Family, dispersion: float) -> float:
        """The log-likelihood of a perfect fit: the costly part, and one that the means do not change."""
        if family.quasi:  # the extended quasi-likelihood, but for a constant
            return -float(np.log(dispersion / self.sample.weights).sum()) / 2
        if isinstance(family, Binomial):
            return family.loglik(self.sample, self.sample.y, 0.0)
        if isinstance(family, Tweedie) and self.precision:
            return float(family.log_saturated(self.sample.y, dispersion / self.sample.weights).sum())
        if has_free_scale(family) and self.precision:
            return float(log_density(family, self.sample.y, self.sample.y, dispersion / self.sample.weights).sum())
        y, weights = self._distinct
        if isinstance(family, Tweedie):
            values = family.log_saturated(y, dispersion)
        elif isinstance(family, Poisson):
            values = as_negative_binomial(family).log_density(y, y)
        else:
            values = log_density(family, y, y, dispersion)
        return float(weights @ values)


def require_exponential(family: Family) -> None:
    """Refuse a family that only a mixed model can fit."""
    if not family.is_exponential:
        raise OptionError(f"The {family.name} family needs cpue.glmm, which takes a formula without random terms too.")


def limit_notes(family: Family, sample: Sample, response: object) -> list[str]:
    """Warn of a θ or a power that was estimated at the end of its range."""
    excess = Likelihood(family, sample).excess
    if excess < 1e-6:
        plain = "binomial" if isinstance(family, Binomial) else "Poisson"
        message = (
            f"{response} varies no more than a {plain} count, so theta has no finite estimate and this is the "
            f'{plain} fit. Use family="{"truncated_" if family.truncated else ""}{plain.lower()}".'
        )
    elif family.truncated and excess > np.sinh(_THETA_LIMIT - 1) ** 2:
        message = (
            f"The positive counts of {response} are so skewed that theta falls to zero, where the distribution is a "
            "logarithmic series. The intercept and theta then mean nothing, but the expected counts hold. For "
            'coefficients, try "negative_binomial" on all rows.'
        )
    elif isinstance(family, Tweedie) and family.estimated and not 1.0101 < family.power < 1.9899:
        advice = '"poisson" or "negative_binomial" for counts' if family.power < 1.5 else '"Gamma", or a delta model'
        message = (
            f"The Tweedie power for {response} stopped at its limit, {family.power:.2f}, so the family does not suit "
            f"these data and the AIC means little. Use {advice}."
        )
    else:
        return []
    return [warn(message, ConvergenceWarning)]
