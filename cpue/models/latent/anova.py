"""Tests of a mixed model's fixed terms, by refitting it: R's `drop1`, `add1` and `anova`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpue.errors import ConvergenceWarning, OptionError, quietly, warn
from cpue.formula.design.frame import Frame
from cpue.formula.language.terms import Term
from cpue.models.inference import likelihood_ratio
from cpue.models.inference.scope import terms_to_add, terms_to_drop
from cpue.models.latent.fit import LatentFit
from cpue.support.printing import PrintedTable, anova_grid


def drop1(fit: LatentFit, scope: str | Sequence[str] | None, test: str | None, k: float) -> pd.DataFrame:
    """Single term deletions."""
    tested, terms = likelihood_ratio.wants_test(test), fit.frame.formula.selectable
    fits = {
        str(term): _with_terms(fit, fit.frame, [other for other in terms if other != term])
        for term in terms_to_drop(fit, scope)
    }
    return _single_terms(fit, fits, tested, k, adding=False)


def add1(fit: LatentFit, scope: str | Sequence[str], test: str | None, k: float) -> pd.DataFrame:
    """Single term additions, all on the rows that are complete for every one of them."""
    tested = likelihood_ratio.wants_test(test)
    terms, frame = terms_to_add(fit, scope)
    fit = fit.refit(frame) if len(frame) < len(fit.frame) else fit
    fits = {str(term): _with_terms(fit, frame, [*frame.formula.selectable, term]) for term in terms}
    return _single_terms(fit, fits, tested, k, adding=True)


def sequential(fit: LatentFit, test: str | None) -> pd.DataFrame:
    """Fixed terms added one at a time, first to last, with every random term throughout."""
    terms = fit.frame.formula.terms
    fits = [_with_terms(fit, fit.frame, terms[:size]) for size in range(len(terms))]
    return likelihood_ratio.compare([*fits, fit], test, ["NULL", *fit.terms])


def _with_terms(fit: LatentFit, frame: Frame, terms: Sequence[Term]) -> LatentFit:
    if fit.options.restricted:
        raise OptionError("REML likelihoods cannot compare fixed terms. Refit without reml=True, or use type3().")
    with quietly():
        other = fit.refit(frame.with_formula(frame.formula.with_selectable(terms)))
    if fit.converged and not other.converged:
        warn(f"The fit of {other.formula} did not converge, so its test is unreliable.", ConvergenceWarning)
    return other


def _single_terms(fit: LatentFit, others: dict[str, LatentFit], tested: bool, k: float, adding: bool) -> pd.DataFrame:
    parameters, deviance = np.array([(each.parameters, -2 * each.loglik) for each in (fit, *others.values())]).T
    df = np.append(np.nan, (parameters[1:] - fit.parameters) * (1 if adding else -1) + 0.0)
    table = pd.DataFrame({"df": df, "deviance": deviance, "aic": deviance + k * parameters}, ["<none>", *others])
    headings = {"df": "Df", "aic": "AIC"}
    if tested:
        statistic = np.append(np.nan, np.maximum((deviance[1:] - deviance[0]) * (-1 if adding else 1), 0))
        table["statistic"], table["p"] = statistic, likelihood_ratio.p_values(statistic, df)
        headings |= {"statistic": "LRT", "p": "Pr(>Chi)"}
    heading = f"Single term {'additions' if adding else 'deletions'}\n\nModel:\n{fit.formula}\n"
    return PrintedTable.of(table, heading + anova_grid(table, headings))
