"""Hand a fit to statsmodels, and read the family of one of its fits."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpue.errors import OptionError
from cpue.models.glm.solved import SolvedGLM

if TYPE_CHECKING:
    from statsmodels.base.wrapper import ResultsWrapper

_MAX_CELLS = 500_000_000
_LINKS = {"identity": "Identity", "log": "Log", "logit": "Logit", "probit": "Probit", "cloglog": "CLogLog"}
_LINKS |= {"cauchit": "Cauchy", "sqrt": "Sqrt", "inverse": "InversePower", "1/mu^2": "InverseSquared"}
_OTHER_MODELS = {
    "OLS": ("gaussian", "identity"),
    "Logit": ("binomial", "logit"),
    "Probit": ("binomial", "probit"),
    "Poisson": ("poisson", "log"),
}


def to_statsmodels(fit: SolvedGLM) -> ResultsWrapper:
    """A statsmodels result that starts from our coefficients and keeps our dispersion."""
    import statsmodels.api as sm

    if fit.nobs * fit.rank > _MAX_CELLS:
        raise OptionError(
            f"statsmodels needs a dense {fit.nobs:,} × {fit.rank:,} matrix, which is too large. Fit a subset."
        )
    used, coef = fit.sample.weights > 0, fit.coef.dropna()
    sample, index = fit.sample.take(used), fit.frame.index[used]
    link = getattr(sm.families.links, _LINKS[fit.family.link.name])()
    shape = {"alpha": 1 / fit.theta} if fit.theta else {"var_power": fit.power} if fit.power else {}
    family = getattr(sm.families, type(fit.family).__name__)(link=link, check_link=False, **shape)
    model = sm.GLM(
        pd.Series(sample.y, index, name=str(fit.frame.formula.response)),
        pd.DataFrame(fit.frame.matrix.select(fit.basis.kept).tocsr()[used].toarray(), index, coef.index),
        family,
        offset=sample.offset if sample.offset.any() else None,
        var_weights=sample.weights,
    )
    return model.fit(start_params=coef.to_numpy(), scale=float(fit.dispersion))


def family_and_link(result: ResultsWrapper) -> tuple[str, str]:
    """Our names for the family and link of an unweighted fit from statsmodels' formula interface."""
    model = getattr(result, "model", None)
    kind = type(model).__name__
    if kind not in ("GLM", *_OTHER_MODELS) or getattr(model, "formula", None) is None:
        raise OptionError(
            f"This needs what fit() returns for statsmodels.formula.api's glm, ols, logit, probit or poisson, not "
            f"{type(result).__name__}. A model made from arrays has no terms to average over."
        )
    if any(np.any(np.not_equal(getattr(model, name, 1), 1)) for name in ("freq_weights", "var_weights")):
        raise OptionError(
            "This fit has weights, which resampling could not repeat. Give them to delta_glm or single_glm."
        )
    if kind in _OTHER_MODELS:
        return _OTHER_MODELS[kind]
    family = result.model.family
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(family).__name__).lower()
    if name == "negative_binomial":
        name += f"(theta = {1 / family.alpha:.17g})"
    elif name == "tweedie":
        name += f"(power = {family.var_power:.17g})"
    elif name == "poisson" and result.scale != 1:
        name = "quasipoisson"
    link = type(family.link).__name__.lower()
    return name, next((ours for ours, theirs in _LINKS.items() if theirs.lower() == link), link)
