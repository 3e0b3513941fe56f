"""glmmTMB's families of counts that are no GLM's, and so are fitted on the latent engine alone."""

from dataclasses import dataclass
from typing import ClassVar

from cpue.models.families.base import Binomial, Poisson
from cpue.models.families.negative_binomial import NegativeBinomial
from cpue.support.arrays import Bools, Floats


class LinearNegativeBinomial(NegativeBinomial):
    """Counts whose variance is μ (1 + θ)."""

    r_name, theta_power, is_exponential = "nbinom1", 1, False

    def unit_variance(self, mu: Floats) -> Floats:
        """V(μ)."""
        return mu * (1 + self.theta)


@dataclass(frozen=True)
class BetaBinomial(Binomial):
    """Successes among trials whose chance varies between rows, as a beta distribution with precision θ."""

    theta: float = 1.0

    r_name: ClassVar[str] = "betabinomial"
    theta_power: ClassVar[int] = -1
    is_exponential: ClassVar[bool] = False

    @property
    def extra_parameters(self) -> int:
        """θ."""
        return 1


class TruncatedPoisson(Poisson):
    """A Poisson count, given that it is not zero."""

    r_name, truncated, is_exponential = "truncated_poisson", True, False
    support = "at least 1 (ziformula or delta_glm models the zeros too)"

    def supports(self, y: Floats) -> Bools:
        """Which responses the family can have."""
        return y >= 1

    def at_bound(self, y: Floats) -> Bools:
        """A level with only ones has no finite coefficient."""
        return y == 1


class TruncatedNegativeBinomial(TruncatedPoisson, NegativeBinomial):
    """A negative binomial count, given that it is not zero."""

    r_name = "truncated_nbinom2"


class TruncatedLinearNegativeBinomial(TruncatedPoisson, LinearNegativeBinomial):
    """The same for the variance μ (1 + θ)."""

    r_name = "truncated_nbinom1"
