"""Wald tests: of each coefficient, and of each term under sum-to-zero coding (type 3)."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from cpue.errors import quietly
from cpue.formula.values import Factor
from cpue.models.protocol import Fitted, is_additive
from cpue.support.printing import PrintedTable, grid

_WIDE = 300  # columns, beyond which a term's own covariance costs more than a regression on the others


def type3(fit: Fitted) -> pd.DataFrame:
    """One row a term. With aliased columns, a test covers the part of the term that is estimable."""
    frame = fit.frame
    # Beside an intercept, no test depends on the coding of a factor that is in no interaction.
    crossed = {node for term in frame.formula.terms if len(term.variables) > 1 for node in term.variables}
    summed = {
        node: replace(value, contrast="sum")
        for node, value in frame.predictors.items()
        if isinstance(value, Factor) and (node in crossed or not frame.formula.intercept)
    }
    with quietly():
        coded = fit.refit(replace(frame, values={**frame.values, **summed})) if summed else fit
    spans = {each.term: each.span for each in coded.effects if each.kind == "fixed" and each.predictor == "mean"}
    df, chisq = np.array([_wald(coded, spans[term]) for term in frame.formula.terms]).reshape(-1, 2).T
    f = chisq / np.where(df > 0, df, np.nan)
    columns = {"df": df.astype(int), "den_df": fit.df_residual, "chisq": chisq, "f": f}
    columns |= {"p_chisq": special.chdtrc(df, chisq), "p_f": special.fdtrc(df, fit.df_residual, f)}
    table = pd.DataFrame(columns, [str(term) for term in frame.formula.terms])
    if is_additive(fit) and frame.formula.smooths:
        smooths = fit.term_tests()
        table = pd.concat([table, smooths.assign(den_df=fit.df_residual, f=smooths["chisq"] / smooths["df"])])
    return PrintedTable.of(table, f"Type 3 tests of fixed effects\n\nModel:\n{frame.formula}\n{_as_sas(table)}")


def _wald(fit: Fitted, span: range) -> tuple[int, float]:
    if fit.shortcuts and len(span) > _WIDE:
        return fit.shortcuts.wald(np.delete(np.arange(len(fit.frame.design.names)), span))
    coefficients = fit.coefficients
    contrasts = np.eye(len(span))
    if coefficients.null_space.size:
        directions = coefficients.null_space * coefficients.scale[:, None]
        left, sizes, _ = np.linalg.svd((directions / np.linalg.norm(directions, axis=0))[span])
        contrasts = left[:, np.count_nonzero(sizes > 1e-7) :].T
    if not len(contrasts):
        return 0, np.nan
    rows = np.zeros((len(contrasts), len(coefficients.scale)))
    rows[:, span] = contrasts * coefficients.scale[span]
    estimates = rows @ coefficients.values
    covariance = coefficients.covariance(rows)
    try:
        return len(contrasts), float(estimates @ np.linalg.solve(covariance, estimates))
    except np.linalg.LinAlgError:  # a perfect or separated fit
        return len(contrasts), np.nan


def _as_sas(table: pd.DataFrame) -> str:
    def cells(name: str, style: str) -> list[str]:
        small = "<.0001" if name.startswith("p_") else None
        return [
            "" if np.isnan(value) else small if small and value < 1e-4 else format(value, style)
            for value in table[name]
        ]

    degrees = ".2f" if (table["df"] % 1).any() else ".0f"
    columns = {"Num DF": cells("df", degrees), "Den DF": cells("den_df", ".0f"), "Chi-Square": cells("chisq", ".2f")}
    columns |= {"F Value": cells("f", ".2f"), "Pr > ChiSq": cells("p_chisq", ".4f"), "Pr > F": cells("p_f", ".4f")}
    return grid(list(table.index), columns) if len(table) else "No terms"


def coefficient_table(coef: pd.Series, se: pd.Series, df: float | None) -> pd.DataFrame:
    """Wald tests of the coefficients: t tests on `df` degrees of freedom, or z tests if that is None."""
    ratio, letter = coef / se, "z" if df is None else "t"
    tail = special.ndtr(-abs(ratio)) if df is None else special.stdtr(df, -abs(ratio))
    return pd.DataFrame({"Estimate": coef, "Std. Error": se, f"{letter} value": ratio, f"Pr(>|{letter}|)": 2 * tail})
