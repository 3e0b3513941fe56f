"""The deviance and the AIC that each term explains, as the terms are added in turn."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpue.errors import CpueError, quietly
from cpue.index.model import IndexModel
from cpue.models.protocol import Fitted


class Misfit(NamedTuple):
    """One part at one step. `aic` is NaN where it cannot be set against that of other fixed terms."""

    df: float
    deviance: float
    aic: float


def misfits(model: IndexModel, final: IndexModel) -> dict[str, Misfit]:
    """By part. Deviances only compare at one shape, such as a negative binomial's, so all take the `final` model's."""
    last = {part.name: part.fit for part in final.parts}
    return {part.name: _misfit(part.fit, last[part.name]) for part in model.parts}


def without_terms(plain: IndexModel, final: IndexModel) -> dict[str, Misfit]:
    """The same for an intercept and any offset alone, in the parts of a `plain` model that can be fitted so."""
    found = {}
    for part, last in zip(plain.parts, final.parts, strict=True):
        frame = part.fit.frame
        formula = replace(frame.formula, terms=(), smooths=(), random=(), intercept=True)
        with suppress(CpueError), quietly():
            found[part.name] = _misfit(part.fit.refit(frame.with_formula(formula)), last.fit)
    return found


def explained(null: Mapping[str, Misfit], steps: Mapping[str, Mapping[str, Misfit]], final: IndexModel) -> pd.DataFrame:
    """A row for each part and each of its terms: the df, the deviance, its share, their running total and the AIC."""
    tables = []
    for part in final.parts:
        start = null.get(part.name, Misfit(np.nan, np.nan, np.nan))
        table = pd.DataFrame([start, *(step[part.name] for step in steps.values())])
        change = table.diff().iloc[1:]
        whole = start.deviance if _has_deviance(part.fit) else np.nan
        columns = {
            "part": part.name,
            "term": list(steps),
            "df": change["df"],
            "deviance": -change["deviance"],
            "share": -change["deviance"] / whole,
            "total_share": 1 - table["deviance"].iloc[1:] / whole,
            "delta_aic": change["aic"],
        }
        is_absent = (change["df"].abs() < 1e-6) & (change["deviance"].abs() < 1e-6 * table["deviance"].abs().max())
        tables.append(pd.DataFrame(columns)[~is_absent])
    return pd.concat(tables, ignore_index=True)


def _misfit(fit: Fitted, last: Fitted) -> Misfit:
    likelihood = fit.likelihood
    is_comparable = likelihood.kind not in ("REML", "quasi")
    aic = 2 * (likelihood.df - likelihood.value) if is_comparable else np.nan
    if _has_deviance(last):  # at the modes of any latent effects, as mgcv has it
        return Misfit(fit.effective_df, last.family.deviance(fit.sample, fit.family.link.inverse(fit.eta)), aic)
    return Misfit(fit.effective_df, -2 * likelihood.value if is_comparable else np.nan, aic)


def _has_deviance(fit: Fitted) -> bool:
    """Otherwise there is no saturated model to measure from, and minus twice the log-likelihood stands in."""
    return fit.family.is_exponential and not (fit.frame.formula.zero or fit.sample.is_censored.any())
