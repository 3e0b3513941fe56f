"""Forward selection by the share of deviance per degree of freedom that a term removes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from cpue.errors import FitError, OptionError
from cpue.formula.design.frame import Frame
from cpue.models.effects import is_glm_given_modes
from cpue.models.engines import Engine
from cpue.models.families.base import Family
from cpue.models.glm.result import GLM
from cpue.models.latent.mgcv import GAM
from cpue.models.numerics.solver import Control
from cpue.models.protocol import Fitted
from cpue.support.messages import listing
from cpue.support.options import require_between
from cpue.support.printing import Printout, grid
from selection.terms.held_shape import HeldShapeFit
from selection.terms.neighbours import Change, Neighbour, neighbours, plain_shortcuts
from selection.terms.scope import Labels, SearchScope, fixed_part
from selection.terms.search import select
from selection.terms.steps import START, Model, Steps, stacked
from selection.terms.trace import wrapped

_WithDeviance = GLM | GAM | HeldShapeFit
_COLUMNS = {
    "df": ("Df", ".0f"),
    "df_residual": ("Resid. Df", ".0f"),
    "deviance": ("Deviance", ".2f"),
    "deviance_per_df": ("Dev/Df", ".4f"),
    "reduction": ("Reduction", ".2%"),
    "explained": ("Explained", ".2%"),
    "p": ("Pr(>Chi)", ".4f"),
}


def step_deviance(
    model: Model,
    *,
    share: float = 0.01,
    alpha: float | None = None,
    upper: Labels = None,
    keep: Labels = None,
    year: str | None = "year",
    n_jobs: int = 1,
) -> Steps[Model]:
    """Add the term that most cuts the deviance per degree of freedom, while that cut is large enough.

    Args:
        model: A fit, or an index model, each of whose parts is selected by itself.
        share: The least cut, as a share.
        alpha: If given, a term must also pass a likelihood-ratio test at this level.
        upper: The largest model; the search then starts from `model`. Without it, the search starts from `keep` and
            `year` alone, and the model's other terms are the candidates.
        keep: The terms that must stay. "s(depth)" means any smooth of depth.
        year: A column that stays, if the model has it.
        n_jobs: The number of processes.

    Returns:
        The chosen `model`, the `path` to it and the deviance `table`.

    Examples:
        >>> import cpue, selection
        >>> trips = cpue.datasets.simulate_logbook()
        >>> fit = cpue.glm("log(cpue) ~ factor(year) + area", trips, subset="cpue > 0")
        >>> selection.step_deviance(fit).model.terms
        ['factor(year)', 'area']
    """
    require_between("share", share, 0, 0.99, "0.01 for 1%")
    if alpha is not None:
        require_between("alpha", alpha, 0, 1, "0.05")
    search = partial(_search, share=share, alpha=alpha, from_scratch=upper is None, n_jobs=n_jobs)
    return select(model, search, upper, keep, year)


def _search(
    given: Fitted, scope: SearchScope, *, share: float, alpha: float | None, from_scratch: bool, n_jobs: int
) -> Steps[Fitted]:
    formula = given.frame.formula
    if from_scratch:
        needed = [term for term in formula.selectable if any(term == kept or term.within(kept) for kept in scope.keep)]
        formula = formula.with_selectable(needed)
    fit, notes = _comparable(given, given.frame.with_formula(formula), scope)
    null = fit.null_deviance
    path = [_row(START, np.nan, fit.df_residual, fit.deviance, np.nan, null, np.nan)]
    text, tables = [f"Start:\n{wrapped(fit.formula)}"], []
    while True:
        options = neighbours(fit, scope.addable(fit.frame.formula), adding=True, n_jobs=n_jobs)
        notes += [doubt for option in options for doubt in option.doubts]
        table, change = _ranked(fit, options, null, share, alpha)
        tables.append(table)
        if len(table):
            text.append(_grid(table))
        if change is None:
            break
        fit = fit.refit(fit.frame.with_formula(change.of(fit.frame.formula)))
        path.append(table[table["step"] == str(change)].iloc[0].to_dict())
        text.append(f"Step:  {change}\n{wrapped(fit.formula)}")
    chosen = (
        fit
        if plain_shortcuts(given) and plain_shortcuts(fit)
        else given.refit(given.frame.with_formula(formula.with_selectable(fit.frame.formula.selectable)))
    )
    method = (
        f"Forward selection: a term enters if it cuts the deviance per degree of freedom by {100 * share:g}% or more"
    )
    method += "." if alpha is None else f" and its likelihood-ratio test has p of at most {alpha:g}."
    steps = pd.DataFrame(path)
    trace = Printout("\n\n".join([*text, f"Deviance table:\n{_grid(steps)}"]))
    return Steps(chosen, method, steps, steps.copy(), stacked(enumerate(tables, 1), "stage"), trace, tuple(notes))


def _comparable(given: Fitted, start: Frame, scope: SearchScope) -> tuple[_WithDeviance, list[str]]:
    """The first model, with any shape held: deviances compare only while nothing but the terms changes."""
    notes, family = [], given.family
    if len(given.frame.formula.sides) > 1:
        raise OptionError(
            "A model with extra zeros or a dispersion formula has no deviance per degree of freedom. Choose its terms "
            "with step_aic."
        )
    control = given.shortcuts.control if given.shortcuts else Control()

    def engine(frame: Frame, family: Family, control: Control) -> GLM | GAM:
        return Engine(control).additive(frame, family) if scope.upper.smooths else GLM.fit(frame, family, control)

    if given.frame.formula.random or any(effect.kind == "field" for effect in given.effects):
        notes.append("A mixed model has no deviance per df, so its fixed terms were chosen without its random ones.")
    largest = fixed_part(given.frame.with_formula(scope.upper))
    fit: _WithDeviance
    if not is_glm_given_modes(given):
        fit = HeldShapeFit.at_shape_of(largest, fixed_part(start), family)
    elif family.estimates_shapes:
        held = replace(engine(largest, family, Control()).family, estimated=False)  # type: ignore[call-arg]
        fit = engine(fixed_part(start), held, control)
    else:
        fit = engine(fixed_part(start), family, control)
    if family.estimates_shapes:
        shapes = listing([f"{name}, {value:.4g}" for name, value in fit.family.shapes.items()])
        notes.append(f"Every deviance is at the largest model's {shapes}. The chosen model estimates its own.")
    if not fit.df_residual or not fit.deviance > 0:
        raise FitError(
            f"{fit.frame.formula} fits every row exactly, so there is no deviance to explain. Use fewer terms."
        )
    return fit, notes


def _ranked(
    fit: _WithDeviance, options: list[Neighbour], null: float, share: float, alpha: float | None
) -> tuple[pd.DataFrame, Change | None]:
    usable = {str(option.change): option for option in options if 0 < option.df < fit.df_residual}
    before = fit.deviance / fit.df_residual
    rows = [
        _row(step, o.df, fit.df_residual - o.df, o.deviance, before, null, special.chdtrc(o.df, max(-o.misfit, 0)))
        for step, o in usable.items()
    ]
    table = pd.DataFrame(rows, columns=["step", *_COLUMNS])
    table = table.sort_values("reduction", ascending=False, kind="stable", ignore_index=True)
    passing = table["step"][(table["reduction"] >= share) & (table["p"] <= (1 if alpha is None else alpha))]
    return table, usable[passing.iloc[0]].change if len(passing) else None


def _row(step: str, df: float, left: float, deviance: float, before: float, null: float, p: float) -> dict[str, object]:
    values = (df, left, deviance, deviance / left, 1 - deviance / left / before, 1 - deviance / null, p)
    return {"step": step, **dict(zip(_COLUMNS, values, strict=True))}


def _grid(table: pd.DataFrame) -> str:
    def cell(name: str, value: float) -> str:
        style = ".2f" if name == "df" and value % 1 else _COLUMNS[name][1]
        return "" if np.isnan(value) else "<.0001" if name == "p" and value < 1e-4 else format(value, style)

    columns = {heading: [cell(name, value) for value in table[name]] for name, (heading, _) in _COLUMNS.items()}
    return grid(list(table["step"]), columns)
