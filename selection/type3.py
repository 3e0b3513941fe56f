"""Backward elimination by type 3 tests, as in Ingram's tables."""

from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import FitError
from cpue.messages import require_choice
from cpue.models.families import Gaussian
from cpue.models.fit import Fit
from cpue.models.printing import Printout, grid
from cpue.tables.options import require_between
from selection.neighbours import Change
from selection.parts import select
from selection.scope import Labels, Scope
from selection.steps import START, Model, Steps, stacked
from selection.trace import wrapped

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
    """Drop the least significant term that no interaction contains, until every such term has p ≤ `alpha`.

    The tests are those of `type3()`; `test` is "F" or "Chisq". The terms in `keep` stay, and so does the column `year`
    if the model has it. In an index model each part is selected by itself. The result's `table` has the final tests.
    """
    require_between("alpha", alpha, 0, 1, "0.05")
    require_choice("test", test, ("F", "Chisq"))
    return select(model, partial(_search, alpha=alpha, test=test), None, keep, year)


def _search(fit: Fit, scope: Scope, *, alpha: float, test: str) -> Steps[Fit]:
    if not np.isfinite(fit.dispersion):
        raise FitError(f"{fit.formula} has as many coefficients as rows, so nothing can be tested. Use fewer terms.")
    path = [{"step": START, "df": np.nan, "p": np.nan, "aic": fit.aic}]
    text, tables = [], []
    while True:
        tests = pd.DataFrame(fit.type3())
        tables.append(tests.rename_axis("term").reset_index())
        text += [f"{'Step' if len(path) > 1 else 'Start'}:\n{wrapped(fit.formula)}", _ingram_grid(tests, fit)]
        # A term with nothing to test is spanned by the others, so it goes first.
        p = tests[f"p_{test.lower()}"].where(tests["df"] > 0, np.inf)
        weak = [term for term in scope.droppable(fit.frame.formula) if p[str(term)] > alpha]
        if not weak:
            break
        change = Change(max(reversed(weak), key=lambda term: p[str(term)]), adding=False)
        df, worst = tests.loc[str(change.term), ["df", f"p_{test.lower()}"]]
        fit = change.refit(fit)
        path.append({"step": str(change), "df": df, "p": worst, "aic": fit.aic})
        text.append(f"Dropped {change.term}: " + (f"p = {worst:.4f}" if df else "the other terms hold all of it"))
    method = f"Backward elimination by type 3 {'F' if test == 'F' else 'chi-square'} tests, at a level of {alpha:g}."
    candidates = stacked(enumerate(tables, 1), "stage")
    return Steps(fit, method, pd.DataFrame(path), tables[-1], candidates, Printout("\n\n".join(text)))


def _ingram_grid(tests: pd.DataFrame, fit: Fit) -> str:
    """Like SAS, Ingram gives chi-square columns for the binomial part and not for the lognormal."""

    def cell(name: str, value: float) -> str:
        if name.startswith("p_"):
            return "<.0001" if value < 1e-4 else f"{value:.4f}"
        return f"{value:.0f}" if name.endswith("df") else f"{value:.2f}"

    names = [name for name in HEADINGS if not (name.endswith("chisq") and isinstance(fit.family, Gaussian))]
    columns = {HEADINGS[name]: ["" if np.isnan(v) else cell(name, v) for v in tests[name]] for name in names}
    return "Effect" + grid([term.ljust(6) for term in tests.index], columns)[6:] if len(tests) else "No terms"
