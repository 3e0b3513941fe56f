"""The leave-one-out jackknife of an index, without refitting from scratch.

Every deletion is expanded to second order. Those whose remaining error could matter to a CV are then solved exactly.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from cpue.errors import FitError, OptionError, warn
from cpue.formula.levels import level_values
from cpue.index.estimator import Component, Estimator
from cpue.index.parts import Parts
from cpue.index.result import Spread
from cpue.index.variance.replicates import most_influential, summarize
from cpue.models.numerics.row_deletion import Deletions
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import count, name_rows
from cpue.support.parallel import one_blas_thread, parallel_map

_ERROR_BUDGET = 1e-3  # on the sum of the expansions' estimated errors, as a share of any year's standard error
_ALWAYS_EXACT = 0.25  # a row that moves its own linear predictor this far, or has this leverage
_SPARE_ROWS = 250
_SPARE_WORK = 3e6  # rows times deletions
_CHUNK = 4_096  # rows expanded at a time, which bounds the memory
_BATCH = 250  # exact deletions to a task
_WORKERS_PAY_FROM = 2e8  # rows times deletions; below it, starting workers takes longer than the work


@dataclass(frozen=True)
class _Piece:
    """A component's deletions. `position` finds a model row among them, or is -1 if leaving it out changes nothing."""

    component: Component
    deletions: Deletions
    position: Ints

    @classmethod
    def of(cls, component: Component, parts: Parts) -> "_Piece":
        fit = component.part.fit
        if fit.shortcuts is None:
            raise OptionError(
                "The row jackknife does not apply to a model with random terms, whose rows are not independent. "
                'Use the variance "delta", or the "jackknife" or "bootstrap" with a group such as the vessel.'
            )
        if fit.df_residual < 2:
            raise FitError(
                f"{fit.frame.formula} has too few rows to leave one out. Use fewer terms, or the delta method."
            )
        deletions = fit.shortcuts.deletions(component.functions)
        position = np.full(len(parts.cpue), -1)
        position[component.part.rows[deletions.rows]] = np.arange(len(deletions.rows))
        return cls(component, deletions, position)

    @cached_property
    def move(self) -> Floats:
        return self.by_model_row(abs(self.deletions.own_move))

    @cached_property
    def leverage(self) -> Floats:
        return self.by_model_row(abs(self.deletions.leverage))

    def by_model_row(self, values: Floats, elsewhere: float = 0.0) -> Floats:
        return np.append(values, elsewhere)[self.position]

    def second_order(self, cell_values: Floats) -> Floats:
        """Each deletion's second-order change in the sum of some cells' values."""
        slopes = cell_values[self.component.cells] * self.component.log_slope()
        return self.by_model_row(self.deletions.second_order(slopes @ self.deletions.functions))

    def state(self, moves: Floats, dispersions: Floats) -> tuple[Floats, Floats]:
        """The means and dispersion after some deletions."""
        return self.component.eta + self.deletions.polish + moves, dispersions[:, None]


def row_jackknife(parts: Parts, estimator: Estimator, exact: bool, n_jobs: int, progress: str | None) -> Spread:
    """Leave out each row in turn, zeros included, with the levels, bases and averaging rows held fixed."""
    with one_blas_thread(), np.errstate(all="ignore"):
        pieces = [_Piece.of(component, parts) for component in estimator.components if len(component.cells)]
        estimator = replace(estimator, components=tuple(piece.component for piece in pieces))
        changes, chosen = _expanded(estimator, pieces, exact)
        rows = np.flatnonzero(chosen)
        changes[rows], at_limit = _solved(estimator, pieces, rows, 1e-6 if exact else 1e-3, n_jobs, progress)
    index, labels = estimator.index(), parts.table.index
    changes *= index / _polished_index(estimator, pieces)
    failures = dict.fromkeys(
        rows[np.isnan(changes[rows]).any(axis=1)].tolist(), "Without it the index has no finite estimate."
    )
    year = parts.factor(parts.year)
    names = pd.DataFrame(
        {"row": labels.to_flat_index(), "year": np.array(level_values(year.levels))[year.codes], "cpue": parts.cpue}
    )
    method = f"jackknife, leaving out each of {count(len(labels), 'row')} in turn"
    spread = summarize(index, changes, failures, names, method, jackknife=True)
    notes = spread.notes
    if at_limit.any():
        message = (
            f"Leaving out {name_rows(labels[rows[at_limit]])} leaves a year or a cell with no zero or no positive. "
            "The jackknife uses the limit there, a chance of a catch of 1 or 0."
        )
        notes += (warn(message),)
    return replace(spread, notes=notes, influential=most_influential(index, estimator.cells.years, changes, names))


def _polished_index(estimator: Estimator, pieces: list[_Piece]) -> Floats:
    """The index at the exact optimum. R's rule stops a little short of it, and deletions are measured from it."""
    states = [piece.state(np.zeros((1, 1)), np.array([piece.deletions.dispersion])) for piece in pieces]
    return estimator.summed(estimator.cell_values(states))[0]


def _expanded(estimator: Estimator, pieces: list[_Piece], exact: bool) -> tuple[Floats, Bools]:
    """Each deletion's change in the index to second order, and the rows for which that is not good enough."""
    changes = _first_order(estimator, pieces)
    curved = [piece for piece in pieces if not piece.deletions.is_linear]
    chosen: Bools = ~np.isfinite(changes.sum(axis=1))
    for piece in pieces:
        chosen |= piece.leverage > _ALWAYS_EXACT
    for piece in curved:
        chosen |= (piece.move > _ALWAYS_EXACT) | (exact & (piece.position >= 0))
    if not curved or chosen.all():
        return changes, chosen
    values, largest_share = estimator.cell_values(), np.zeros(len(chosen))
    for year, change in enumerate(changes.T):
        in_year = (np.eye(len(estimator.weights))[year, :, None] * estimator.weights).ravel() * values
        error = np.zeros(len(chosen))
        for piece in curved:
            second = piece.second_order(in_year)
            change += second
            # The next term is about (move + leverage) times the second; the downdate of the second is left out too.
            error += abs(second) * (piece.move + piece.leverage) + abs(change) * piece.move * piece.leverage / 2
        chosen |= _beyond_budget(change, error, chosen)
        largest_share = np.fmax(largest_share, change**2 / np.nansum(change**2))
    # That estimate is blind where the second term happens to vanish, and few rows leave errors no room to cancel.
    # So the likeliest culprits are solved in any case, as many as cost little.
    suspicion = np.where(chosen, 0, largest_share * sum(piece.move**2 for piece in curved))
    chosen[np.argsort(-suspicion, kind="stable")[: min(_SPARE_ROWS, int(_SPARE_WORK / len(chosen)))]] = True
    return changes, chosen


def _first_order(estimator: Estimator, pieces: list[_Piece]) -> Floats:
    """The change in the index, rows by years, after one Newton step without each row."""
    n, index = len(pieces[0].position), _polished_index(estimator, pieces)
    dispersions = [
        piece.by_model_row(piece.deletions.dispersions(), piece.deletions.dispersion)
        if piece.component.part.name != "presence"
        else np.full(n, piece.deletions.dispersion)
        for piece in pieces
    ]
    changes = np.empty((n, len(index)), order="F")
    for start in range(0, n, _CHUNK):
        chunk, states = slice(start, start + _CHUNK), []
        for piece, dispersion in zip(pieces, dispersions, strict=True):
            position = piece.position[chunk]
            moves = np.zeros((len(position), len(piece.component.cells)))
            moves[position >= 0] = piece.deletions.first_order(position[position >= 0])
            states.append(piece.state(moves, dispersion[chunk]))
        changes[chunk] = estimator.summed(estimator.cell_values(states)) - index
    return changes


def _beyond_budget(change: Floats, error: Floats, chosen: Bools) -> Bools:
    """The fewest rows to solve exactly so that the errors of the rest, all pulling one way, stay within the budget."""
    harm = np.where(chosen, 0, abs(change) * error)
    allowed = _ERROR_BUDGET * np.sum(change[~chosen] ** 2)
    if harm.sum() <= allowed:
        return np.zeros(len(harm), bool)
    ordered = np.sort(harm)
    return harm >= ordered[np.searchsorted(np.cumsum(ordered), allowed, "right")]


def _solved(
    estimator: Estimator, pieces: list[_Piece], rows: Ints, tolerance: float, n_jobs: int, progress: str | None
) -> tuple[Floats, Bools]:
    """The exact changes for some rows, NaN where there is none; and which of them are limits."""
    if not len(rows):
        return np.empty((0, len(estimator.weights))), np.zeros(0, bool)
    positions = np.column_stack([piece.position[rows] for piece in pieces])
    batches = [positions[start : start + _BATCH] for start in range(0, len(rows), _BATCH)]
    worthwhile = len(rows) * len(pieces[0].position) > _WORKERS_PAY_FROM
    work = partial(_solve_batch, [piece.deletions for piece in pieces], tolerance)
    results = parallel_map(work, batches, n_jobs=n_jobs if worthwhile or n_jobs == 0 else 1, progress=progress)
    states, vanished = [], np.zeros((len(rows), len(estimator.cells)), bool)
    unbounded = np.zeros_like(vanished)
    for piece, solved in zip(pieces, map(np.vstack, zip(*results, strict=True)), strict=True):
        moves, cells = solved[:, :-1], piece.component.cells
        unbounded[:, cells] |= np.isinf(moves)
        vanished[:, cells] |= moves == -np.inf
        states.append(piece.state(moves, solved[:, -1]))
    idle = estimator.weights.ravel() == 0
    changes = estimator.summed(np.where(vanished | idle, 0, estimator.cell_values(states)))
    changes -= _polished_index(estimator, pieces)
    # A limit is meaningful in the row's own year. One that reaches others comes from a level that all average over.
    years_at_limit = (estimator.summed(unbounded.astype(float)) > 0).sum(axis=1)
    changes[(years_at_limit > 1) | ~np.isfinite(changes).all(axis=1)] = np.nan
    return changes, (years_at_limit == 1) & ~np.isnan(changes[:, 0])


def _solve_batch(fits: list[Deletions], tolerance: float, positions: Ints) -> list[Floats]:
    """For each fit, a row of changes for each deletion, with the dispersion in the last column."""
    return [
        np.array(
            [
                np.append(*fit.solve(row, tolerance))
                if row >= 0
                else np.append(np.zeros(len(fit.functions)), fit.dispersion)
                for row in rows
            ]
        )
        for fit, rows in zip(fits, positions.T, strict=True)
    ]
