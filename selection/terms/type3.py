"""Backward elimination by type 3 tests, as in Ingram's tables."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import FitError
from cpue.models.inference.wald import type3
from cpue.models.protocol import Fitted
from cpue.support.messages import require_choice
from cpue.support.options import require_between
from cpue.support.printing import Printout, grid
from selection.terms.neighbours import Change
from selection.terms.scope import Labels, SearchScope
from selection.terms.search import select
from selection.terms.steps import START, Model, Steps, stacked
from selection.terms.trace import wrapped

HEADINGS = {
    "df": "Num DF",
    "den_df": "Den DF",
    "chisq": "Chi-Square",
    "f": "F Value",
    "p_chisq": "Pr > ChiSq",
    "p_f": "Pr > F",
}


def step_type3(
    model: Model, *, alpha: float = 0.05, test: str = "F", keep: Labels = None, year: str | None = "year"
) -> Steps[Model]:
    """Drop the least significant term that no interaction contains, until every such term is significant.

    Args:
        model: A fit, or an index model, each of whose parts is selected by itself.
        alpha: The greatest p-value with which a term stays.
        test: "F" or "Chisq", from the fit's `type3()`.
        keep: The terms that must stay. "s(depth)" means any smooth of depth.
        year: A column that stays, if the model has it.

    Returns:
        The chosen `model`, the `path` to it and the `table` of the final tests.

    Examples:
        >>> import cpue, selection
        >>> trips = cpue.datasets.simulate_logbook()
        >>> fit = cpue.glm("log(cpue) ~ factor(year) + area", trips, subset="cpue > 0")
        >>> selection.step_type3(fit).model.terms
        ['factor(year)', 'area']
    """
    require_between("alpha", alpha, 0, 1, "0.05")
    require_choice("test", test, ("F", "Chisq"))
    return select(model, partial(_search, alpha=alpha, test=test), None, keep, year)


def _search(fit: Fitted, scope: SearchScope, *, alpha: float, test: str) -> Steps[Fitted]:
    if not np.isfinite(fit.dispersion):
        raise FitError(
            f"{fit.frame.formula} has as many coefficients as rows, so nothing can be tested. Use fewer terms."
        )
    path = [{"step": START, "df": np.nan, "p": np.nan, "aic": _aic(fit)}]
    text, tables = [], []
    while True:
        tests = pd.DataFrame(type3(fit))
        tables.append(tests.rename_axis("term").reset_index())
        text += [
            f"{'Step' if len(path) > 1 else 'Start'}:\n{wrapped(str(fit.frame.formula))}",
            _ingram_grid(tests, fit),
        ]
        # A term with nothing to test is spanned by the others, so it goes first.
        p = tests[f"p_{test.lower()}"].where(tests["df"] > 0, np.inf)
        weak = [term for term in scope.droppable(fit.frame.formula) if p.get(str(term), 0) > alpha]
        if not weak:
            break
        change = Change(max(reversed(weak), key=lambda term: p[str(term)]), adding=False)
        df, worst = tests.loc[str(change.term), ["df", f"p_{test.lower()}"]]
        fit = change.refit(fit)
        path.append({"step": str(change), "df": df, "p": worst, "aic": _aic(fit)})
        text.append(f"Dropped {change.term}: " + (f"p = {worst:.4f}" if df else "the other terms hold all of it"))
    method = f"Backward elimination by type 3 {'F' if test == 'F' else 'chi-square'} tests, at a level of {alpha:g}."
    candidates = stacked(enumerate(tables, 1), "stage")
    return Steps(fit, method, pd.DataFrame(path), tables[-1], candidates, Printout("\n\n".join(text)))


def _aic(fit: Fitted) -> float:
    if fit.shortcuts and fit.shortcuts.holds_family:
        return fit.shortcuts.step_criterion(2)
    return 2 * fit.likelihood.df - 2 * fit.likelihood.value


def _ingram_grid(tests: pd.DataFrame, fit: Fitted) -> str:
    """Like SAS, Ingram gives chi-square columns for the binomial part and not for the lognormal."""

    def cell(name: str, value: float) -> str:
        if name.startswith("p_"):
            return "<.0001" if value < 1e-4 else f"{value:.4f}"
        return f"{value:.0f}" if name == "den_df" or (name == "df" and not value % 1) else f"{value:.2f}"

    names = [name for name in HEADINGS if not (name.endswith("chisq") and fit.family.is_normal)]
    columns = {HEADINGS[name]: ["" if np.isnan(v) else cell(name, v) for v in tests[name]] for name in names}
    return "Effect" + grid([term.ljust(6) for term in tests.index], columns)[6:] if len(tests) else "No terms"
