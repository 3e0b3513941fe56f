"""Hand a fit to statsmodels."""

from typing import Any

import pandas as pd

from cpue.errors import OptionError
from cpue.models.glm.solved import SolvedGLM

_MAX_CELLS = 500_000_000
_LINKS = {"identity": "Identity", "log": "Log", "logit": "Logit", "probit": "Probit", "cloglog": "CLogLog"}
_LINKS |= {"cauchit": "Cauchy", "sqrt": "Sqrt", "inverse": "InversePower", "1/mu^2": "InverseSquared"}


def to_statsmodels(fit: SolvedGLM) -> Any:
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
