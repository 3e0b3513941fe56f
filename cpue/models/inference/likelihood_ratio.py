"""Likelihood-ratio tests between fits that each have their own variances, θ or power."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from cpue.errors import OptionError
from cpue.models.base import Fit
from cpue.support.arrays import Floats
from cpue.support.messages import require_choice
from cpue.support.printing import PrintedTable, anova_grid

_HEADINGS = {"parameters": "npar", "aic": "AIC", "bic": "BIC", "loglik": "logLik"}
_HEADINGS |= {"statistic": "Chisq", "df": "Df", "p": "Pr(>Chisq)"}


def wants_test(test: str | None) -> bool:
    """Whether `test` asks for the likelihood-ratio test, which is the only one on offer."""
    require_choice("test for this model", test, ("Chisq", "LRT", "auto", "none", None))
    return test not in ("none", None)


def p_values(statistic: Floats, df: Floats) -> Floats:
    """Chi-squared tail areas; NaN where the models have as many parameters."""
    return special.chdtrc(np.where(df > 0, df, np.nan), statistic)


def compare(fits: Sequence[Fit], test: str | None, labels: Sequence[str] | None = None) -> pd.DataFrame:
    """Models of the same rows, from the fewest parameters to the most, each against the one before."""
    _require_comparable(fits)
    fits = sorted(fits, key=lambda fit: fit.parameters)
    columns = {
        name: [fit.family.shapes.get(name, np.nan) for fit in fits] for each in fits for name in each.family.shapes
    }
    columns |= {name: [getattr(fit, name) for fit in fits] for name in ("parameters", "aic", "bic", "loglik")}
    table = pd.DataFrame(columns, labels or [str(i + 1) for i in range(len(fits))])
    if wants_test(test):
        table["statistic"], table["df"] = (2 * table["loglik"].diff()).clip(lower=0), table["parameters"].diff()
        table["p"] = p_values(table["statistic"].to_numpy(), table["df"].to_numpy())
    models = [f"Model {label}: {fit.formula}\n" for label, fit in zip(table.index, fits, strict=True)]
    heading = f"Terms added sequentially (first to last)\n\nModel: {fits[-1].formula}\n" if labels else "".join(models)
    grid = anova_grid(table, {name: _HEADINGS.get(name, name) for name in table.columns})
    return PrintedTable.of(table, f"Likelihood ratio tests\n\n{heading}{grid}")


def _require_comparable(fits: Sequence[Fit]) -> None:
    first = fits[0]
    for other in fits[1:]:
        if not isinstance(other, Fit):
            raise OptionError('anova() compares fitted models. To choose a test, write test="Chisq".')
        kinds = type(first.family), type(other.family)
        related = kinds[0] is kinds[1] or {kind.r_name for kind in kinds} == {"poisson", "negative_binomial"}
        same_rows = all(np.array_equal(getattr(first.sample, n), getattr(other.sample, n)) for n in ("y", "weights"))
        if not (related and same_rows and first.family.link == other.family.link) or np.isnan(other.loglik):
            raise OptionError(
                f"{first.formula} ({first.nobs:,} rows) and {other.formula} ({other.nobs:,} rows) differ in family, "
                "response, weights or rows, so their likelihoods cannot be compared. Fit both to the same rows."
            )
        restricted = [fit.likelihood.kind == "REML" for fit in (first, other)]
        if any(restricted) and not (all(restricted) and first.frame.design.names == other.frame.design.names):
            raise OptionError(
                "REML likelihoods compare only REML fits with the same fixed terms. Refit without reml=True."
            )
        conditional = [fit.likelihood.kind == "conditional" for fit in (first, other)]
        if any(
            fit.frame.formula.random and any(conditional) > own
            for fit, own in zip((first, other), conditional, strict=True)
        ):
            raise OptionError(
                "gam's likelihood takes random effects at their modes and glmm's integrates them out, so the two "
                "cannot be compared. Fit both with cpue.gam, which takes a formula without smooths too."
            )
        if type(first) is not type(other) and not first.family.unit_dispersion and (first.sample.weights != 1).any():
            raise OptionError(
                "glm and glmm give weights different meanings in this family, so their likelihoods cannot be compared. "
                "Fit both with cpue.glmm, which takes a formula without random terms too."
            )
