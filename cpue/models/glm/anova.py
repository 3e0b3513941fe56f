"""Tests of a GLM's terms by their deviance: R's `anova`, `drop1` and `add1`."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from cpue.errors import ConvergenceWarning, OptionError, warn
from cpue.formula.design.frame import Frame
from cpue.formula.design.matrix import ModelMatrix
from cpue.formula.language.terms import Term
from cpue.models.glm.score import rao_score
from cpue.models.glm.solved import SolvedGLM
from cpue.models.inference.scope import terms_to_add, terms_to_drop
from cpue.models.numerics.shapes import solve_at_shape
from cpue.models.numerics.solver import Solution
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.messages import require_choice
from cpue.support.printing import PrintedTable, anova_grid

_P_HEADINGS = {"Chisq": "Pr(>Chi)", "Rao": "Pr(>Chi)", "F": "Pr(>F)"}


def drop1(fit: SolvedGLM, scope: str | Sequence[str] | None, test: str | None, k: float) -> pd.DataFrame:
    """Single term deletions."""
    formula, terms, test = fit.frame.formula, terms_to_drop(fit, scope), _chosen_test(fit, test)
    fits = {str(term): solve_terms(fit, fit.frame, [t for t in formula.terms if t != term]) for term in terms}
    scores = _scores(fit, test, ((smaller, fit.frame.matrix) for smaller in fits.values()))
    return _single_terms(fit, fits, scores, test, k, adding=False)


def add1(fit: SolvedGLM, scope: str | Sequence[str], test: str | None, k: float) -> pd.DataFrame:
    """Single term additions, all on the rows that are complete for every one of them."""
    formula, test = fit.frame.formula, _chosen_test(fit, test)
    terms, frame = terms_to_add(fit, scope)
    formula.with_selectable(terms).require_no_smooths()
    fit = fit.refit(frame) if len(frame) < len(fit.frame) else fit
    wide = frame.with_formula(formula.with_terms([*formula.terms, *terms]))
    fits = {str(term): solve_terms(fit, wide, [*formula.terms, term]) for term in terms}
    scores = _scores(fit, test, ((fit.solution, _columns(wide, [*formula.terms, term])) for term in terms))
    return _single_terms(fit, fits, scores, test, k, adding=True)


def solve_terms(fit: SolvedGLM, frame: Frame, terms: Sequence[Term]) -> Solution:
    """Fit only the columns of some of a frame's terms, as R does: their coding stays that of the whole frame."""
    solution = solve_at_shape(_columns(frame, terms), fit.sample, fit.family, fit.control)
    if not solution.converged and fit.converged:
        warn(
            f"The fit of {' + '.join(map(str, terms)) or 1} did not converge. Raise {option('maxit')}.",
            ConvergenceWarning,
        )
    return solution


def deviance_criterion(fit: SolvedGLM, deviance: Floats) -> Floats:
    """Minus twice the log-likelihood of neighbouring models, up to a constant, at this fit's dispersion."""
    if fit.family.is_normal and not fit.family.quasi:
        return len(fit.frame) * np.log(deviance)
    return deviance / fit.dispersion


def sequential(fit: SolvedGLM, test: str | None) -> pd.DataFrame:
    """Terms added one at a time, first to last."""
    terms, test = fit.frame.formula.terms, _chosen_test(fit, test)
    solutions = [solve_terms(fit, fit.frame, terms[:size]) for size in range(1, len(terms))]
    solutions += [fit.solution] * bool(terms)
    steps = (
        (solutions[size - 1] if size else solve_terms(fit, fit.frame, []), _columns(fit.frame, terms[: size + 1]))
        for size in range(len(terms))
    )
    table = _changes(
        fit,
        [fit.df_null, *(fit.nobs - solution.basis.rank for solution in solutions)],
        [fit.null_deviance, *(solution.deviance for solution in solutions)],
        _scores(fit, test, steps),
        ["NULL", *fit.terms],
        test,
    )
    heading = (
        f"Analysis of Deviance Table\n\nModel: {fit.family.name}, link: {fit.family.link}\n\n"
        f"Response: {fit.frame.formula.response}\n\nTerms added sequentially (first to last)\n\n\n"
    )
    columns = {"df": "Df", "deviance": "Deviance", "df_residual": "Resid. Df", "residual_deviance": "Resid. Dev"}
    return PrintedTable.of(table, heading + anova_grid(table, columns | _test_headings(test)))


def compare(fits: Sequence[SolvedGLM], test: str | None) -> pd.DataFrame:
    """Several models of the same rows, each against the one before."""
    first = fits[0]
    for other in fits[1:]:
        if other.family != first.family or not np.array_equal(other.sample.y, first.sample.y):
            raise OptionError(
                f"{first.formula} ({first.nobs:,} rows) and {other.formula} ({other.nobs:,} rows) differ in family, "
                "response or rows, so their deviances cannot be compared. Fit both to the same complete rows."
            )
    largest = min(fits, key=lambda fit: fit.df_residual)
    test, labels = _chosen_test(largest, test), [str(i + 1) for i in range(len(fits))]
    pairs = (sorted(pair, key=lambda fit: fit.rank) for pair in pairwise(fits))
    scores = _scores(largest, test, ((smaller.solution, larger.frame.matrix) for smaller, larger in pairs))
    table = _changes(largest, [fit.df_residual for fit in fits], [fit.deviance for fit in fits], scores, labels, test)
    models = "".join(f"Model {label}: {fit.formula}\n" for label, fit in zip(labels, fits, strict=True))
    columns = {"df_residual": "Resid. Df", "residual_deviance": "Resid. Dev", "df": "Df", "deviance": "Deviance"}
    return PrintedTable.of(
        table, f"Analysis of Deviance Table\n\n{models}{anova_grid(table, columns | _test_headings(test))}"
    )


def _columns(frame: Frame, terms: Sequence[Term]) -> ModelMatrix:
    return frame.matrix.select(frame.design.columns(terms))


def _scores(fit: SolvedGLM, test: str | None, pairs: Iterable[tuple[Solution, ModelMatrix]]) -> Floats | None:
    """For a score test, a table's column of them: NaN, then one for each smaller fit and larger matrix."""
    if test != "Rao":
        return None
    return np.array(
        [np.nan, *(rao_score(*pair, fit.sample, fit.family, fit.frame.formula.intercept) for pair in pairs)]
    )


def _chosen_test(fit: SolvedGLM, test: str | None) -> str | None:
    require_choice("test", test, ("Chisq", "LRT", "F", "Rao", "auto", "none", None))
    if test == "auto":
        return "F" if fit.family.estimates_dispersion else "Chisq"
    if test == "F" and not fit.family.estimates_dispersion:
        warn(f'An F test treats the {fit.family.name} dispersion as estimated. Use test="Chisq", or a quasi family.')
    return {"LRT": "Chisq", "none": None}.get(str(test), test)


def _test_headings(test: str | None) -> dict[str, str]:
    shown = {"F": {"statistic": "F"}, "Rao": {"score": "Rao"}}
    return {} if test is None else shown.get(test, {}) | {"p": _P_HEADINGS[test]}


def _p_values(test: str, statistic: Floats, df: Floats, df_residual: Floats | float | None) -> Floats:
    if test == "F" and df_residual is not None:
        tails = special.fdtrc(df, df_residual, statistic)
    else:
        tails = special.chdtrc(df, statistic * df if test == "F" else statistic)
    return np.where(df > 0, tails, np.nan)


@np.errstate(divide="ignore", invalid="ignore")  # a perfect fit has no deviance to divide by
def _changes(
    fit: SolvedGLM,
    df_residual: list[int],
    deviance: list[float],
    scores: Floats | None,
    labels: list[str],
    test: str | None,
) -> pd.DataFrame:
    df, change = -np.diff(np.array(df_residual, float), prepend=np.nan), -np.diff(deviance, prepend=np.nan)
    table = pd.DataFrame(
        {"df": df, "deviance": change, "df_residual": df_residual, "residual_deviance": deviance}, labels
    )
    if scores is not None:
        table["score"] = scores * np.where(df < 0, -1, 1)
    if test is not None:
        gain = np.maximum(change * np.sign(df), 0) if scores is None else scores
        scaled = np.where(df != 0, gain / fit.dispersion, np.nan)
        table["statistic"] = statistic = scaled / abs(df) if test == "F" else scaled
        table["p"] = _p_values(test, statistic, abs(df), fit.df_residual if fit.family.estimates_dispersion else None)
    return table


@np.errstate(divide="ignore", invalid="ignore")  # a perfect fit has no deviance to divide by
def _single_terms(
    fit: SolvedGLM, solutions: dict[str, Solution], scores: Floats | None, test: str | None, k: float, adding: bool
) -> pd.DataFrame:
    ranks = np.array([fit.rank, *(solution.basis.rank for solution in solutions.values())])
    deviance = np.array([fit.deviance, *(solution.deviance for solution in solutions.values())])
    criterion, sign = deviance_criterion(fit, deviance), -1 if adding else 1
    df = np.append(np.nan, abs(ranks[1:] - fit.rank))
    uncharged = fit.rank if fit.theta is None else fit.parameters  # R's table for glm.nb does not count θ
    aic = fit.aic - 2 * uncharged + k * ranks + criterion - criterion[0]
    table = pd.DataFrame({"df": df, "deviance": deviance, "aic": aic}, ["<none>", *solutions])
    headings = {"df": "Df", "deviance": "Deviance"} | ({} if fit.family.quasi else {"aic": "AIC"})
    if test is not None:
        left = fit.nobs - ranks if adding else fit.df_residual
        if test == "F":  # R takes this test's dispersion from the larger model's deviance, not from Pearson residuals
            gain = np.maximum(sign * (deviance - fit.deviance), 0) / np.where(df > 0, df, np.nan)
            statistic = gain / np.divide(deviance if adding else fit.deviance, left)
            name = "F value"
        elif scores is not None:
            statistic = scores / fit.dispersion
            name = "scaled Rao sc." if fit.family.estimates_dispersion else "Rao score"
        else:
            statistic = np.where(np.isnan(df), np.nan, np.maximum(sign * (criterion - criterion[0]), 0))
            name = "scaled dev." if fit.family.estimates_dispersion else "LRT"
        table["statistic"], table["p"] = statistic, _p_values(test, statistic, df, left)
        headings |= {"statistic": name, "p": _P_HEADINGS[test]}
    heading = f"Single term {'additions' if adding else 'deletions'}\n\nModel:\n{fit.formula}\n"
    return PrintedTable.of(table, heading + anova_grid(table, headings))
