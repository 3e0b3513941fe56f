"""Fit the models that are one term away from a given one."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from cpue.arrays import Ints
from cpue.errors import FitError, quietly
from cpue.formula.frame import Frame
from cpue.formula.terms import Formula, Term
from cpue.models.anova import deviance_criterion
from cpue.models.fit import Fit
from cpue.models.fitted_glm import GLM
from cpue.models.negative_binomial import NegativeBinomial
from cpue.models.solver import solve
from cpue.models.tweedie import Tweedie
from cpue.simulation.parallel import parallel_map
from selection.deletion import deviance_with_only
from selection.scope import without


@dataclass(frozen=True)
class Change:
    """A term to add or to drop."""

    term: Term
    adding: bool

    def __str__(self) -> str:
        return f"{'+' if self.adding else '-'} {self.term}"

    def of(self, formula: Formula) -> Formula:
        """The changed formula."""
        return formula.with_terms([*formula.terms, self.term]) if self.adding else without(formula, [self.term])

    def refit(self, fit: Fit) -> Fit:
        """The changed model, on the same rows."""
        return fit.refit(fit.frame.with_formula(self.of(fit.frame.formula)))


@dataclass(frozen=True)
class Neighbour:
    """What a change would do. `df` is the coefficients gained or lost, and `misfit` the rise in -2 log-likelihood."""

    change: Change
    df: int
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


def neighbours(fit: Fit, terms: Sequence[Term], *, adding: bool, n_jobs: int) -> list[Neighbour]:
    """Each term added or dropped. A plain GLM reuses one matrix; other models estimate all their parameters again."""
    changes = [Change(term, adding) for term in terms]
    if not changes:
        return []
    if not is_plain(fit):
        return parallel_map(partial(_refitted, fit), changes, n_jobs=n_jobs)
    assert isinstance(fit, GLM)
    present = fit.frame.formula.terms
    frame = fit.frame.with_formula(fit.frame.formula.with_terms([*present, *terms])) if adding else fit.frame
    rank, deviance = fit.rank, fit.deviance
    if len(columns := frame.design.columns(present)) != len(fit.frame.design.names):
        rank, deviance, _ = _solved(fit, frame, columns)  # a new margin recodes an interaction, and R starts from that
    return parallel_map(partial(_from_columns, fit, frame, rank, deviance), changes, n_jobs=n_jobs)


def is_plain(fit: Fit) -> bool:
    """Whether a model has nothing to estimate but coefficients and a dispersion."""
    return isinstance(fit, GLM) and not (
        isinstance(fit.family, NegativeBinomial | Tweedie) and fit.family.extra_parameters
    )


def deviance_of(fit: Fit) -> float:
    """The residual deviance; for a mixed model, -2 log-likelihood, as lme4 and glmmTMB print it."""
    return fit.deviance if isinstance(fit, GLM) else -2 * fit.loglik


def _refitted(fit: Fit, change: Change) -> Neighbour:
    try:
        with quietly():
            other = change.refit(fit)
    except FitError as error:
        return Neighbour(change, -1, np.nan, np.nan, False, str(error))
    misfit = 2 * (fit.loglik - other.loglik)
    return Neighbour(change, abs(other.rank - fit.rank), deviance_of(other), misfit, other.converged)


def _from_columns(fit: GLM, frame: Frame, rank: int, deviance: float, change: Change) -> Neighbour:
    try:
        new_rank, new_deviance, converged = _solved(
            fit, frame, frame.design.columns(change.of(fit.frame.formula).terms)
        )
    except FitError as error:
        return Neighbour(change, -1, np.nan, np.nan, False, str(error))
    with np.errstate(all="ignore"):
        old, new = deviance_criterion(fit, np.array([deviance, new_deviance]))
    return Neighbour(change, abs(new_rank - rank), new_deviance, float(new - old), converged)


def _solved(fit: GLM, frame: Frame, columns: Ints) -> tuple[int, float, bool]:
    """The rank, deviance and convergence of some columns: from the present fit if that works, else from R's start."""
    if frame is fit.frame and not fit.basis.null_space.size and not fit.basis.swapped and len(columns):
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if (deviance := deviance_with_only(fit, columns)) is not None:
                return len(columns), deviance, True
    matrix = frame.matrix.select(columns)
    with suppress(FitError):
        solution = solve(matrix, fit.sample, fit.family, fit.control, fit.eta)
        if solution.converged:
            return solution.basis.rank, solution.deviance, True
    solution = solve(matrix, fit.sample, fit.family, fit.control)
    return solution.basis.rank, solution.deviance, solution.converged
