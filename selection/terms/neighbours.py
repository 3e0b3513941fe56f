"""Fit the models that are one term away from a given one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cpue.errors import FitError, quietly
from cpue.formula.design.frame import Frame
from cpue.formula.language.terms import Formula, Term
from cpue.models.effects import rank_of
from cpue.models.protocol import Fitted, Shortcuts
from cpue.support.parallel import parallel_map
from selection.terms.scope import without


@dataclass(frozen=True)
class Change:
    """A term to add or to drop."""

    term: Term
    adding: bool

    def __str__(self) -> str:
        return f"{'+' if self.adding else '-'} {self.term}"

    def of(self, formula: Formula) -> Formula:
        """The changed formula."""
        if self.adding:
            return formula.with_selectable([*formula.selectable, self.term])
        return without(formula, [self.term])

    def refit(self, fit: Fitted) -> Fitted:
        """The changed model, on the same rows."""
        return fit.refit(fit.frame.with_formula(self.of(fit.frame.formula)))


@dataclass(frozen=True)
class Neighbour:
    """What a change would do. `df` is the coefficients gained or lost, and `misfit` the rise in -2 log-likelihood.

    `gained` is the rise in what the AIC counts. With smooths that is not `df`, and may even have the other sign.
    """

    change: Change
    df: float
    gained: float
    deviance: float
    misfit: float
    converged: bool
    failure: str = ""

    @property
    def doubts(self) -> list[str]:
        """What a report should say of this fit."""
        if self.failure:
            return [f'"{self.change}" could not be fitted, so it was passed over. {self.failure}']
        return [] if self.converged else [f'The fit for "{self.change}" did not converge, so its score is too poor.']


def neighbours(fit: Fitted, terms: Sequence[Term], *, adding: bool, n_jobs: int) -> list[Neighbour]:
    """Each term added or dropped. A plain GLM reuses one matrix; other models estimate all their parameters again."""
    changes = [Change(term, adding) for term in terms]
    if not changes:
        return []
    if fit.shortcuts:
        fit.frame.formula.with_selectable(terms).require_no_smooths()
    shortcuts = plain_shortcuts(fit)
    if shortcuts is None:
        return parallel_map(partial(_refitted, fit), changes, n_jobs=n_jobs)
    present = fit.frame.formula.terms
    frame = fit.frame.with_formula(fit.frame.formula.with_terms([*present, *terms])) if adding else fit.frame
    rank, deviance = rank_of(fit), fit.deviance
    if len(columns := frame.design.columns(present)) != len(fit.frame.design.names):
        rank, deviance, _ = shortcuts.submodel(frame, columns)  # a new margin recodes an interaction, as in R
    return parallel_map(
        partial(_from_columns, shortcuts, fit.frame.formula, frame, rank, deviance), changes, n_jobs=n_jobs
    )


def plain_shortcuts(fit: Fitted) -> Shortcuts | None:
    """The shortcuts of a model that has nothing to estimate but coefficients and a dispersion."""
    shortcuts = fit.shortcuts
    return shortcuts if shortcuts and shortcuts.holds_family else None


def df_between(fit: Fitted, other: Fitted) -> float:
    """How many coefficients two models differ by; with smooths, effective ones."""
    if fit.frame.formula.smooths or other.frame.formula.smooths:
        return round(abs(other.effective_df - fit.effective_df), 2)
    return abs(rank_of(other) - rank_of(fit))


def _refitted(fit: Fitted, change: Change) -> Neighbour:
    try:
        with quietly():
            other = change.refit(fit)
    except FitError as error:
        return Neighbour(change, -1, np.nan, np.nan, np.nan, False, str(error))
    misfit = 2 * (fit.likelihood.value - other.likelihood.value)
    gained = other.likelihood.df - fit.likelihood.df
    return Neighbour(change, df_between(fit, other), gained, other.deviance, misfit, other.converged)


def _from_columns(
    shortcuts: Shortcuts, formula: Formula, frame: Frame, rank: int, deviance: float, change: Change
) -> Neighbour:
    try:
        new_rank, new_deviance, converged = shortcuts.submodel(frame, frame.design.columns(change.of(formula).terms))
    except FitError as error:
        return Neighbour(change, -1, np.nan, np.nan, np.nan, False, str(error))
    with np.errstate(all="ignore"):
        old, new = shortcuts.misfit(np.array([deviance, new_deviance]))
    return Neighbour(
        change,
        abs(new_rank - rank),
        abs(new_rank - rank) * (1 if change.adding else -1),
        new_deviance,
        float(new - old),
        converged,
    )
