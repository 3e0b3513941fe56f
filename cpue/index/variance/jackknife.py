"""The leave-one-out jackknife of an index, without refitting from scratch.

Every deletion is expanded to second order. Those whose remaining error could matter to a CV are then solved exactly.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from cpue.errors import FitError, OptionError, warn
from cpue.formula.levels import level_values
from cpue.index.estimator import Estimator
from cpue.index.parts import Parts
from cpue.index.population.blocks import Component
from cpue.index.result import Spread
from cpue.index.variance.moves import Moves, State, moves_of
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
    def of(cls, component: Component, functions: Floats, parts: Parts) -> "_Piece":
        fit = component.part.fit
        assert fit.shortcuts is not None
        if fit.df_residual < 2:
            raise FitError(
                f"{fit.frame.formula} has too few rows to leave one out. Use fewer terms, or the delta method."
            )
        deletions = fit.shortcuts.deletions(functions)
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

    def second_order(self, slopes: Floats) -> Floats:
        """Each deletion's second-order change in a quantity with these slopes in the functions."""
        return self.by_model_row(self.deletions.second_order(slopes @ self.deletions.functions))

    def state(self, moves: Floats, dispersions: Floats) -> State:
        """The functions' changes from the fit, and the dispersion, after some deletions."""
        return self.deletions.polish + moves, dispersions


def row_jackknife(parts: Parts, estimator: Estimator, exact: bool, n_jobs: int, progress: str | None) -> Spread:
    """Leave out each row in turn, zeros included, with the levels, bases and averaging rows held fixed."""
    if any(fit.shortcuts is None for fit in parts.fits):
        raise OptionError(
            "The row jackknife does not apply to a model with random terms, whose rows are not independent. "
            'Use the variance "delta", or the "jackknife" or "bootstrap" with a group such as the vessel.'
        )
    with one_blas_thread(), np.errstate(all="ignore"):
        index_after = moves_of(estimator, len(parts.cpue))
        pieces = [_Piece.of(*pair, parts) for pair in zip(estimator.components, index_after.functions, strict=True)]
        changes, chosen = _expanded(index_after, pieces, exact)
        rows = np.flatnonzero(chosen)
        changes[rows], at_limit = _solved(index_after, pieces, rows, 1e-6 if exact else 1e-3, n_jobs, progress)
    index, labels = estimator.index(), parts.table.index
    changes *= index / _polished_index(index_after, pieces)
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
    return replace(spread, notes=notes, influential=most_influential(index, estimator.population.years, changes, names))


def _polished_index(index_after: Moves, pieces: list[_Piece]) -> Floats:
    """The index at the exact optimum. R's rule stops a little short of it, and deletions are measured from it."""
    return index_after.expanded(
        [piece.state(np.zeros((1, 1)), np.array([piece.deletions.dispersion])) for piece in pieces]
    )[0]


def _expanded(index_after: Moves, pieces: list[_Piece], exact: bool) -> tuple[Floats, Bools]:
    """Each deletion's change in the index to second order, and the rows for which that is not good enough."""
    changes = _first_order(index_after, pieces)
    curved = [piece for piece in pieces if not piece.deletions.is_linear]
    chosen: Bools = ~np.isfinite(changes.sum(axis=1))
    for piece in pieces:
        chosen |= piece.leverage > _ALWAYS_EXACT
    for piece in curved:
        chosen |= (piece.move > _ALWAYS_EXACT) | (exact & (piece.position >= 0))
    if not curved or chosen.all():
        return changes, chosen
    largest_share = np.zeros(len(chosen))
    for year, change in enumerate(changes.T):
        error = np.zeros(len(chosen))
        for piece, slopes in zip(pieces, index_after.slopes, strict=True):
            if piece.deletions.is_linear:
                continue
            second = piece.second_order(slopes[year])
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


def _first_order(index_after: Moves, pieces: list[_Piece]) -> Floats:
    """The change in the index, rows by years, after one Newton step without each row."""
    n, index = len(pieces[0].position), _polished_index(index_after, pieces)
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
            moves = np.zeros((len(position), len(piece.deletions.functions)))
            moves[position >= 0] = piece.deletions.first_order(position[position >= 0])
            states.append(piece.state(moves, dispersion[chunk]))
        changes[chunk] = index_after.expanded(states) - index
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
    index_after: Moves, pieces: list[_Piece], rows: Ints, tolerance: float, n_jobs: int, progress: str | None
) -> tuple[Floats, Bools]:
    """The exact changes for some rows, NaN where there is none; and which of them are limits."""
    if not len(rows):
        return np.empty((0, len(index_after.slopes[0]))), np.zeros(0, bool)
    positions = np.column_stack([piece.position[rows] for piece in pieces])
    batches = [positions[start : start + _BATCH] for start in range(0, len(rows), _BATCH)]
    worthwhile = len(rows) * len(pieces[0].position) > _WORKERS_PAY_FROM
    work = partial(_solve_batch, [piece.deletions for piece in pieces], tolerance)
    results = parallel_map(work, batches, n_jobs=n_jobs if worthwhile or n_jobs == 0 else 1, progress=progress)
    solutions = [np.vstack([result[number] for result in results]) for number in range(len(pieces))]
    states = [piece.state(each[:, :-1], each[:, -1]) for piece, each in zip(pieces, solutions, strict=True)]
    index, limits = index_after.solved(states)
    changes = index - _polished_index(index_after, pieces)
    # A limit is meaningful in the row's own year. One that reaches others comes from a level that all average over.
    years_at_limit = limits.sum(axis=1)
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
