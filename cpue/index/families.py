"""The families of an index's catch model: what is fitted, and its mean and likelihood on the CPUE scale."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, polygamma

from cpue.arrays import Floats
from cpue.errors import FitError, OptionError, warn
from cpue.formula.syntax import Call, Constant, Node, enclosed
from cpue.formula.terms import Formula
from cpue.messages import quoted, suggestion
from cpue.models.families import Family, gamma_log_density
from cpue.models.family_names import find_family, plain_name
from cpue.models.fit import Fit
from cpue.models.fitted_glm import GLM

POSITIVE_FAMILIES = ("lognormal", "gamma", "inverse_gaussian", "inverse_gamma")
FAMILIES_WITH_ZEROS = ("poisson", "quasipoisson", "negative_binomial", "tweedie")
_FRAGILE_DISPERSION = 0.8


@dataclass(frozen=True)
class CatchFamily:
    """One of the families above. All are log-linked; the inverse gamma is a gamma GLM of 1/CPUE."""

    name: str
    arguments: str = ""  # such as "(power = 1.5)", which fixes what would be estimated

    @classmethod
    def named(cls, name: str, choices: tuple[str, ...]) -> "CatchFamily":
        """The family among `choices`, in R's spelling or ours."""
        name, bracket, arguments = str(name).partition("(")
        for choice in choices:
            if plain_name(choice) == plain_name(name):
                family = cls(choice, bracket + arguments)
                family.glm_family()  # refuses unknown arguments now, before any data are read
                return family
        elsewhere = plain_name(name) in map(plain_name, FAMILIES_WITH_ZEROS)
        hint = " It models the zeros too, so fit it with single_glm." if elsewhere else suggestion(name, choices)
        raise OptionError(f'The family "{name}" cannot be used here.{hint} Choose from {quoted(choices)}.')

    @property
    def admits_zeros(self) -> bool:
        """Whether one model serves for all rows."""
        return self.name in FAMILIES_WITH_ZEROS

    @property
    def sign(self) -> int:
        """The slope of log CPUE in the linear predictor."""
        return -1 if self.name == "inverse_gamma" else 1

    def glm_family(self) -> Family:
        """The family of the model that is fitted."""
        if self.name == "lognormal":
            return find_family(f"gaussian{self.arguments}", "identity")
        return find_family(("gamma" if self.name == "inverse_gamma" else self.name) + self.arguments, "log")

    def fitted_formula(self, formula: Formula) -> Formula:
        """The formula of CPUE, rewritten for the scale on which it is fitted."""
        assert formula.response is not None
        if self.name == "lognormal":
            return replace(formula, response=Call("log", (formula.response,)))
        if self.name != "inverse_gamma":
            return formula
        negated: tuple[Node, ...] = tuple(Call("-", (enclosed(offset),)) for offset in formula.offsets)
        return replace(formula, response=Call("/", (Constant(1.0), enclosed(formula.response))), offsets=negated)

    def mean(self, eta: Floats, dispersion: Floats | float) -> Floats:
        """Expected CPUE. For the inverse gamma this is the exact value of what Conn simulates."""
        if self.name == "lognormal":
            return np.exp(eta + dispersion / 2)
        if self.name == "inverse_gamma":
            return np.exp(-eta) / np.where(np.less(dispersion, 1), 1 - dispersion, np.nan)
        return np.exp(eta)

    def mean_notes(self, fit: Fit) -> list[str]:
        """Refuse a fit that implies no mean CPUE, and warn of one that barely does."""
        if not np.isfinite(fit.dispersion):
            raise FitError(
                f"{fit.formula} has as many coefficients as rows, so its variance is unknown. Use fewer terms."
            )
        if self.name == "inverse_gamma" and fit.dispersion >= 1:
            raise FitError(
                f"The inverse gamma's dispersion is {fit.dispersion:.3g}. At 1 or more the mean CPUE is infinite, so "
                'there is no index. Use another family, such as "lognormal" or "gamma".'
            )
        if self.name != "inverse_gamma" or fit.dispersion < _FRAGILE_DISPERSION:
            return []
        message = (
            f"The inverse gamma's dispersion is {fit.dispersion:.3g}, so its bias correction multiplies the index by "
            f"{1 / (1 - fit.dispersion):.3g} and the index's level is fragile. Use the scaled index, or another family."
        )
        return [warn(message)]

    def loglik(self, fit: Fit) -> float:
        """The log-likelihood of CPUE itself, at the maximum-likelihood dispersion, so that families can be compared."""
        if self.admits_zeros:
            return fit.loglik
        used = fit.sample.weights > 0
        y = fit.sample.y[used]
        cpue = np.exp(y) if self.name == "lognormal" else y**self.sign
        if not fit.df_residual:
            return np.nan
        if not isinstance(fit, GLM):
            return fit.loglik + float(fit.sample.weights[used] @ self._log_jacobian(cpue))  # its weights count rows
        return float(self.log_density(cpue, fit.eta[used], self.ml_dispersion(fit) / fit.sample.weights[used]).sum())

    def ml_dispersion(self, fit: GLM) -> float:
        """The maximum-likelihood dispersion of a positive family."""
        if self.name in ("lognormal", "inverse_gaussian"):
            return fit.deviance / fit.nobs
        weights, rows = np.unique(fit.sample.weights[fit.sample.weights > 0], return_counts=True)
        shape = fit.nobs / fit.deviance  # below the root, from where Newton's method rises to it
        for _ in range(50):
            excess = rows @ (weights * (np.log(shape * weights) - digamma(shape * weights))) - fit.deviance / 2
            step = excess / (rows @ (weights**2 * polygamma(1, shape * weights) - weights / shape))
            shape += step
            if abs(step) < 1e-12 * shape:
                break
        return float(1 / shape)

    def log_density(self, cpue: Floats, eta: Floats, dispersion: Floats | float) -> Floats:
        """The log density of positive CPUE, given the linear predictor with its offset."""
        if self.name == "lognormal":
            density = -(np.log(2 * np.pi * dispersion) + (np.log(cpue) - eta) ** 2 / dispersion) / 2
        elif self.name == "inverse_gaussian":
            density = (
                -(np.log(2 * np.pi * dispersion * cpue**3) + (cpue / np.exp(eta) - 1) ** 2 / (cpue * dispersion)) / 2
            )
        else:
            density = gamma_log_density(cpue**self.sign, np.exp(eta), 1 / dispersion)
        return density + self._log_jacobian(cpue)

    def _log_jacobian(self, cpue: Floats) -> Floats:
        return {"lognormal": -1, "inverse_gamma": -2}.get(self.name, 0) * np.log(cpue)
