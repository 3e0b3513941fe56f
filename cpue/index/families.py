"""The families of an index's catch model: what is fitted, and its mean and likelihood on the CPUE scale."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from cpue.errors import FitError, OptionError, warn
from cpue.formula.language.syntax import Call, Constant, Node, enclosed, is_call
from cpue.formula.language.terms import Formula
from cpue.models.families.base import Family
from cpue.models.families.gengamma import HEAVIEST, GeneralizedGamma
from cpue.models.families.names import find_family, plain_name
from cpue.models.protocol import Fitted
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.messages import quoted, suggestion

USUAL_FAMILIES = ("lognormal", "gamma", "inverse_gaussian", "inverse_gamma")  # those of the papers
POSITIVE_FAMILIES = (*USUAL_FAMILIES, "gengamma")
HURDLE_FAMILIES = ("truncated_poisson", "truncated_nbinom1", "truncated_nbinom2")
DELTA_FAMILIES = POSITIVE_FAMILIES + HURDLE_FAMILIES
SHARE_FAMILIES = ("binomial", "betabinomial")
FAMILIES_WITH_ZEROS = ("poisson", "quasipoisson", "negative_binomial", "nbinom1", "tweedie", *SHARE_FAMILIES)
_SYNONYMS = {
    "nbinom2": "negative_binomial",
    "truncatednegativebinomial": "truncated_nbinom2",
    "generalizedgamma": "gengamma",
    "generalisedgamma": "gengamma",
}
_FRAGILE_DISPERSION = 0.8


@dataclass(frozen=True)
class CatchFamily:
    """One of the families above. The inverse gamma is a gamma GLM of 1/CPUE. Only shares have the logit link."""

    name: str
    arguments: str = ""  # such as "(power = 1.5)", which fixes what would be estimated

    def __str__(self) -> str:
        return self.name + self.arguments

    @classmethod
    def named(cls, name: str, choices: tuple[str, ...]) -> "CatchFamily":
        """The family among `choices`, in R's spelling or ours."""
        name, bracket, arguments = str(name).partition("(")
        name = _SYNONYMS.get(plain_name(name), name)
        for choice in choices:
            if plain_name(choice) == plain_name(name):
                family = cls(choice, bracket + arguments)
                family.glm_family()  # refuses unknown arguments now, before any data are read
                return family
        hint = suggestion(name, choices)
        if plain_name(name) in map(plain_name, FAMILIES_WITH_ZEROS):
            hint = " It models the zeros too, so fit it with single_glm."
        elif plain_name(name) in ("gaussian", "normal"):
            hint = ' A Gaussian model of log(CPUE) is the family "lognormal": give it CPUE itself, without the log.'
        raise OptionError(f'The family "{name}" cannot be used here.{hint} Choose from {quoted(choices, 20)}.')

    @property
    def admits_zeros(self) -> bool:
        """Whether one model serves for all rows."""
        return self.name in FAMILIES_WITH_ZEROS

    @property
    def is_share(self) -> bool:
        """Whether CPUE is the share of some trials, such as hooks, that caught a fish."""
        return self.name in SHARE_FAMILIES

    @property
    def sign(self) -> int:
        """The slope of log CPUE in the linear predictor."""
        return -1 if self.name == "inverse_gamma" else 1

    def glm_family(self) -> Family:
        """The family of the model that is fitted."""
        if self.name == "lognormal":
            return find_family(f"gaussian{self.arguments}", "identity")
        name = "gamma" if self.name == "inverse_gamma" else self.name
        return find_family(name + self.arguments, "logit" if self.is_share else "log")

    def fitted_formula(self, formula: Formula) -> Formula:
        """The formula of CPUE, rewritten for the scale on which it is fitted."""
        assert formula.response is not None
        if self.name == "lognormal":
            return replace(formula, response=Call("log", (formula.response,)))
        if self.name != "inverse_gamma":
            return formula
        inverse = Call("/", (Constant(1.0), enclosed(formula.response)))
        censored = formula.censored and replace(formula.censored, side=-1)
        return replace(formula, response=inverse, offsets=negated(formula.offsets), censored=censored)

    def require_suited(self, formula: Formula) -> None:
        """Refuse a response or a formula that the family cannot have."""
        assert formula.response is not None
        if self.is_share and not is_call(formula.response, "cbind"):
            raise formula.response.at.error(
                f"For an index of the {self.name} family, give both counts, as in cbind(catch, hooks - catch)."
            )
        if not self.is_share and is_call(formula.response, "cbind"):
            raise formula.response.at.error('Two columns need single_glm with the family "binomial" or "betabinomial".')
        if self.is_share and formula.offsets:
            raise formula.offsets[0].at.error("A share is not proportional to effort. Make this offset a term.")
        if formula.zero and not self.admits_zeros:
            raise OptionError(f"The {self.name} family has no zeros to inflate. Leave out {option('ziformula')}.")
        if formula.censored and self.glm_family().quasi:
            raise OptionError(
                f"A censored catch needs a likelihood, which {self.name} lacks. "
                f"Use {option('family', 'negative_binomial')}."
            )

    def mean(self, eta: Floats, dispersion: Floats | float) -> Floats:
        """Expected CPUE. For the inverse gamma this is the exact value of what Conn simulates."""
        if self.name == "lognormal":
            return np.exp(eta + dispersion / 2)
        if self.name == "inverse_gamma":
            return np.exp(-eta) / np.where(np.less(dispersion, 1), 1 - dispersion, np.nan)
        return expit(eta) if self.is_share else np.exp(eta)

    def mean_notes(self, fit: Fitted) -> list[str]:
        """Refuse a fit that implies no mean CPUE, and warn of one that barely does."""
        if not np.isfinite(fit.dispersion):
            raise FitError(
                f"{fit.frame.formula} has as many coefficients as rows, so its variance is unknown. Use fewer terms."
            )
        if self.name not in ("inverse_gamma", "gengamma"):
            return []
        dispersion = float(np.max(fit.predictive().dispersion)) if fit.frame.formula.dispersion else fit.dispersion
        if isinstance(fit.family, GeneralizedGamma):
            return _long_tail_notes(dispersion * fit.family.exponent)
        if dispersion >= 1:
            raise FitError(
                f"The inverse gamma's dispersion is {dispersion:.3g}. At 1 or more the mean CPUE is infinite, so "
                'there is no index. Use another family, such as "lognormal" or "gamma".'
            )
        if dispersion < _FRAGILE_DISPERSION:
            return []
        message = (
            f"The inverse gamma's dispersion is {dispersion:.3g}, so its bias correction multiplies the index by "
            f"{1 / (1 - dispersion):.3g} and the index's level is fragile. Use the scaled index, or another family."
        )
        return [warn(message)]

    def log_jacobian(self, cpue: Floats) -> Floats:
        """What turns the log density of the fitted response into that of positive CPUE."""
        return {"lognormal": -1, "inverse_gamma": -2}.get(self.name, 0) * np.log(cpue)


def _long_tail_notes(product: float) -> list[str]:
    """The same for a generalized gamma with this σQ, which in an inverse gamma is minus the dispersion."""
    if product <= HEAVIEST:
        raise FitError(
            f"The generalized gamma's sigma x Q is {product:.3g}. From -1 down the mean CPUE is infinite, so there is "
            'no index. Check the largest catches, or use another family, such as "lognormal" or "gamma".'
        )
    if product > -_FRAGILE_DISPERSION:
        return []
    message = (
        f"The generalized gamma's sigma x Q is {product:.3g}, and at -1 the mean CPUE would be infinite, so the "
        "index's level is fragile. Use the scaled index, or another family."
    )
    return [warn(message)]


def negated(offsets: tuple[Node, ...]) -> tuple[Node, ...]:
    """The offsets of a linear predictor whose sign is reversed."""
    return tuple(Call("-", (enclosed(offset),)) for offset in offsets)
