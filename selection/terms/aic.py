"""Stepwise selection by AIC, along the path of `MASS::stepAIC`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import FitError, OptionError, warn
from cpue.formula.language.terms import Formula
from cpue.models.protocol import Fitted
from cpue.support.dialect import in_python, option
from cpue.support.messages import require_choice
from cpue.support.options import require_between
from cpue.support.printing import Printout, anova_grid, number
from selection.terms.neighbours import Change, Neighbour, df_between, neighbours, plain_shortcuts
from selection.terms.scope import Labels, SearchScope, without
from selection.terms.search import select
from selection.terms.steps import START, Model, Steps, stacked
from selection.terms.trace import as_written, wrapped

_NO_WORSE = 1e-7  # R's allowance for rounding
_SAME_MODEL = 0.01  # dropping a redundant term moves the AIC only by the error of convergence
_TIED = 1e-11  # AICs this close, relative to their size, differ by rounding alone


def step_aic(
    model: Model,
    *,
    direction: str = "backward",
    upper: Labels = None,
    keep: Labels = None,
    k: float = 2,
    n_jobs: int = 1,
) -> Steps[Model]:
    """Drop or add one term or smooth at a time while the AIC falls, as `MASS::stepAIC` does.

    Args:
        model: A fit, or an index model, each of whose parts is selected by itself and keeps its year.
        direction: "backward", "forward" or "both".
        upper: The largest model, such as "~ . + s(depth) + year:area". Every model is fitted to the rows that suit it.
        keep: The terms that must stay. "s(depth)" means any smooth of depth.
        k: The penalty for each coefficient; log(n) gives the BIC.
        n_jobs: The number of processes.

    Returns:
        The chosen `model`, the `path` to it and the `trace` that R would print.

    Examples:
        >>> import cpue, selection
        >>> trips = cpue.datasets.simulate_logbook()
        >>> fit = cpue.glm("log(cpue) ~ factor(year) + area", trips, subset="cpue > 0")
        >>> selection.step_aic(fit).model.terms
        ['factor(year)', 'area']
    """
    require_choice("direction", direction, ("backward", "forward", "both"))
    require_between("k", k, 0, np.inf, "2 for the AIC, or log(n) for the BIC")
    notes = []
    if direction == "backward" and upper is not None:
        both = option("direction", "both")
        notes.append(warn(f"Backward selection adds no terms, so upper has no effect. Pass {both} to use it."))
    if direction == "forward" and upper is None:
        notes.append(warn('Forward selection has no terms to add. Name them in upper, as in "~ . + depth".'))
    search = partial(search_aic, direction=direction, k=k, n_jobs=n_jobs)
    steps = select(model, search, None if direction == "backward" else upper, keep, year=None)
    return replace(steps, notes=(*notes, *steps.notes))


def search_aic(fit: Fitted, scope: SearchScope, *, direction: str, k: float, n_jobs: int) -> Steps[Fitted]:
    """The search on one fit."""
    _require_aic(fit)
    aic = _criterion(fit, k)
    path = [_path_row(START, np.nan, fit, aic)]
    text, tables, notes = [_heading("Start", aic, as_written(fit.frame.formula))], [], []
    while True:
        options = _options(fit, scope, direction, n_jobs)
        notes += [doubt for option in options for doubt in option.doubts]
        table, change = _ranked(fit, options, aic, k)
        tables.append(table)
        if options and not (table["df"] == 0).any():
            text.append(_grid(table, fit))
        if change is None:
            break
        before, previous, fit = fit, aic, change.refit(fit)
        aic = _criterion(fit, k)
        path.append(_path_row(str(change), df_between(before, fit), fit, aic))
        text.append(_heading("Step", aic, str(fit.frame.formula)))
        notes += _margin_notes(change, fit.frame.formula)
        if not aic < previous + (_NO_WORSE if df_between(before, fit) else _SAME_MODEL):
            notes.append(
                f'"{change}" looked best by its estimated AIC, but the refit raised the AIC from {previous:.2f} to '
                f"{aic:.2f}. R stops here and returns this model, so we do too. The model before it has the lower AIC: "
                f"{before.frame.formula}"
            )
            break
    criterion = "AIC" if k == 2 else f"AIC with a penalty of {k:.4g} for each coefficient"
    method = f"{'Stepwise' if direction == 'both' else direction.capitalize()} selection by {criterion}."
    candidates = stacked(enumerate(tables, 1), "stage")
    trace = Printout("\n\n".join(text))
    return Steps(fit, method, pd.DataFrame(path), tables[-1], candidates, trace, tuple(dict.fromkeys(notes)))


def _require_aic(fit: Fitted) -> None:
    if fit.family.quasi:
        raise OptionError(
            f"The {fit.family.name} family has no likelihood, and so no AIC. Use {_other_search('type3')} or "
            f"{_other_search('deviance')}."
        )
    if fit.likelihood.kind == "REML":
        raise OptionError("REML likelihoods cannot compare fixed terms. Select with reml=False, and then refit.")
    if not np.isfinite(_criterion(fit, 2)) or not np.isfinite(fit.dispersion):
        raise FitError(
            f"{fit.frame.formula} has no finite AIC: it fits every row exactly, or its counts are not whole numbers. "
            f"Use fewer terms or another family, or select with {_other_search('type3')}."
        )


def _criterion(fit: Fitted, k: float) -> float:
    """R's `extractAIC`."""
    if fit.shortcuts:
        return fit.shortcuts.step_criterion(k)
    return k * fit.likelihood.df - 2 * fit.likelihood.value


def _options(fit: Fitted, scope: SearchScope, direction: str, n_jobs: int) -> list[Neighbour]:
    formula = fit.frame.formula
    # As in R, an interaction that is kept does not protect its margins.
    free = set(without(formula, scope.keep).droppable())
    droppable = [term for term in formula.selectable if term in free]
    drops = neighbours(fit, droppable if direction != "forward" else [], adding=False, n_jobs=n_jobs)
    if direction == "backward" or any(drop.df == 0 for drop in drops):
        return drops
    return drops + neighbours(fit, scope.addable(formula), adding=True, n_jobs=n_jobs)


def _ranked(fit: Fitted, options: list[Neighbour], aic: float, k: float) -> tuple[pd.DataFrame, Change | None]:
    """The table in order of AIC, and the step to take. The last term that holds no degree of freedom goes first."""
    redundant = [option for option in options if option.df == 0 and not option.change.adding]
    shown = redundant[-1:] or [option for option in options if option.df > 0]
    scores = np.array([aic, *(aic + o.misfit + k * o.gained for o in shown)])
    table = pd.DataFrame(
        {
            "step": ["<none>", *(str(option.change) for option in shown)],
            "df": [np.nan, *(option.df for option in shown)],
            "deviance": [fit.deviance, *(option.deviance for option in shown)],
            "aic": scores,
        }
    )
    order = np.argsort(scores, kind="stable")
    ties = np.cumsum(np.diff(scores[order], prepend=-np.inf) > _TIED * abs(aic))
    order = np.array([1, 0]) if redundant else order[np.lexsort((order, ties))]
    return table.iloc[order].reset_index(drop=True), shown[order[0] - 1].change if order[0] else None


def _margin_notes(change: Change, formula: Formula) -> list[str]:
    holders = [term for term in formula.selectable if change.term.within(term) and not change.adding]
    return [
        f"{change.term} was dropped although {holder} is kept, as in R. To keep an interaction's margins too, write "
        f'keep=["{"*".join(map(str, holder.variables))}"].'
        for holder in holders[:1]
    ]


def _path_row(step: str, df: float, fit: Fitted, aic: float) -> dict[str, object]:
    return {"step": step, "df": df, "deviance": fit.deviance, "aic": aic, "df_residual": fit.df_residual}


def _heading(word: str, aic: float, formula: str) -> str:
    return f"{word}:  AIC={number(round(aic, 2), 7)}\n{wrapped(formula)}"


def _grid(table: pd.DataFrame, fit: Fitted) -> str:
    headings = {"df": "Df"} | ({"deviance": "Deviance"} if plain_shortcuts(fit) else {}) | {"aic": "AIC"}
    return anova_grid(table.set_index("step"), headings)


def _other_search(method: str) -> str:
    return in_python(f"step_{method}", option("selection.method", method))
