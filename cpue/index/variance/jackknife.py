"""The leave-one-out jackknife of an index, without refitting from scratch.

Every deletion is expanded to second order. Those whose remaining error could matter to a CV are then solved exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from cpue.errors import FitError, warn
from cpue.index.estimation.estimator import Estimator
from cpue.index.parts import Parts
from cpue.index.population.blocks import Component
from cpue.index.spread import Spread
from cpue.index.variance.moves import Expansion, expansion_of, index_after
from cpue.index.variance.replicates import area_errors, most_influential, row_names, summarize
from cpue.models.numerics.row_deletion import Deletion, Deletions
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import count, name_rows
from cpue.support.parallel import one_blas_thread, parallel_map

_ERROR_BUDGET = 1e-3  # on the sum of the expansions' estimated errors, as a share of any year's standard error
_ALWAYS_EXACT = 0.6  # a row that moves its own linear predictor this far, or has this leverage
_STRAINED = 0.25  # and one that does this, unless a large fleet has so many that they must take their turn
_STRAINED_WORK = 5e7  # rows times deletions
_SPARE_ROWS = 250
_SPARE_WORK = 3e6  # rows times deletions
_SECOND_ORDER_WORK = 2e6  # rows times areas and years; with more, the first order is enough for an area
_CHUNK = 200_000  # rows times functions expanded at a time, which bounds the memory
_MOST_COEFFICIENTS = 10_000_000  # held at a time for the exact deletions
_BATCH = 250  # exact deletions to a task
_WORKERS_PAY_FROM = 2e8  # rows times deletions; below it, starting workers takes longer than the work


@dataclass(frozen=True)
class _Deletions:
    """A component's deletions. `position` finds a model row among them, or is -1 if leaving it out changes nothing."""

    component: Component
    deletions: Deletions
    position: Ints

    @classmethod
    def of(cls, component: Component, parts: Parts) -> "_Deletions":
        fit = component.part.fit
        assert fit.shortcuts is not None
        if fit.df_residual < 2:
            raise FitError(
                f"{fit.frame.formula} has too few rows to leave one out. Use fewer terms, or the delta method."
            )
        optimum = fit.shortcuts.optimum()
        position = np.full(len(parts.cpue), -1)
        position[component.part.rows[optimum.rows]] = np.arange(len(optimum.rows))
        return cls(component, Deletions(optimum), position)

    @cached_property
    def move(self) -> Floats:
        return self.by_model_row(abs(self.deletions.own_move))

    @cached_property
    def leverage(self) -> Floats:
        return self.by_model_row(abs(self.deletions.leverage))

    def by_model_row(self, values: Floats, elsewhere: float = 0.0) -> Floats:
        return values if len(values) == len(self.position) else np.append(values, elsewhere)[self.position]


def row_jackknife(parts: Parts, estimator: Estimator, exact: bool, n_jobs: int, progress: str | None) -> Spread:
    """Leave out each row of some GLMs in turn, zeros included, with the levels, bases and averages held fixed."""
    with one_blas_thread(), np.errstate(all="ignore"):
        pieces = [_Deletions.of(component, parts) for component in estimator.components]
        # R's rule stops a little short of the optimum, and deletions are measured from the optimum itself.
        polished = index_after(estimator, [[_unchanged(piece.deletions)] for piece in pieces])[0][0]
        changes, chosen = _expanded(estimator, pieces, exact)
        rows = np.flatnonzero(chosen)
        tolerances = np.full(len(rows), 1e-6) if exact else _tolerances(changes, rows)
        solved, at_limit = _solved(estimator, pieces, rows, tolerances, n_jobs, progress)
        index, labels = estimator.index(), parts.table.index
        solved -= polished
        changes[rows] = solved[:, : len(index)]
        area_se = _area_errors(estimator, pieces, chosen, solved)
    changes *= index / np.where(polished != 0, polished, 1)[: len(index)]
    failures = dict.fromkeys(
        rows[np.isnan(changes[rows]).any(axis=1)].tolist(), "Without it the index has no finite estimate."
    )
    names = row_names(parts)
    method = f"jackknife, leaving out each of {count(len(labels), 'row')} in turn"
    spread = summarize(index, changes, failures, names, method, jackknife=True)
    notes = spread.notes
    if at_limit.any():
        message = (
            f"Leaving out {name_rows(labels[rows[at_limit]])} leaves a year or a cell with no zero or no positive. "
            "The jackknife uses the limit there, a chance of a catch of 1 or 0."
        )
        notes += (warn(message),)
    influential = most_influential(index, estimator.population.years, changes, names)
    return replace(spread, notes=notes, influential=influential, area_se=area_se)


def _area_errors(estimator: Estimator, pieces: list[_Deletions], chosen: Bools, solved: Floats) -> Floats | None:
    """From the deletions that were `solved`, and expansions of the rest, whose changes are never held whole."""
    if estimator.population.area is None:
        return None
    years = len(estimator.weights)
    stepped = _first_order(expansion_of(estimator, len(chosen), by_area=True), pieces)
    second = np.zeros((len(chosen), 1))
    if len(chosen) * estimator.weights.size <= _SECOND_ORDER_WORK:
        for piece, gradient in zip(pieces, estimator.area_gradients, strict=True):
            if not piece.deletions.is_linear:
                terms = map(piece.deletions.second_order, piece.deletions.responses(gradient).T)
                second = second + np.column_stack([piece.by_model_row(term) for term in terms])
    batches = ((changes + second[chunk])[~chosen[chunk]] for chunk, changes in stepped)
    return area_errors(chain([solved[~np.isnan(solved[:, 0]), years:]], batches), jackknife=True)


def _expanded(estimator: Estimator, pieces: list[_Deletions], exact: bool) -> tuple[Floats, Bools]:
    """Each deletion's change in the index to second order, and the rows for which that is not good enough."""
    changes = np.empty((len(pieces[0].position), len(estimator.weights)), order="F")
    for chunk, stepped in _first_order(expansion_of(estimator, len(changes)), pieces):
        changes[chunk] = stepped
    curved = [piece for piece in pieces if not piece.deletions.is_linear]
    strain = np.max([piece.leverage for piece in pieces] + [p.by_model_row(p.deletions.strain) for p in curved], axis=0)
    is_affordable = np.count_nonzero(strain > _STRAINED) * len(strain) <= _STRAINED_WORK
    chosen: Bools = ~np.isfinite(changes.sum(axis=1)) | (strain > (_STRAINED if is_affordable else _ALWAYS_EXACT))
    for piece in curved if exact else ():
        chosen |= piece.position >= 0
    if not curved or chosen.all():
        return changes, chosen
    responses = [
        (piece, piece.deletions.responses(gradient))
        for piece, gradient in zip(pieces, estimator.gradients, strict=True)
        if not piece.deletions.is_linear
    ]
    largest_share = np.zeros(len(chosen))
    for year, change in enumerate(changes.T):
        error = np.zeros(len(chosen))
        for piece, response in responses:
            second = piece.by_model_row(piece.deletions.second_order(response[:, year]))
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


def _first_order(expansion: Expansion, pieces: list[_Deletions]) -> Iterator[tuple[slice, Floats]]:
    """For each chunk of rows, the change in the index after one Newton step without each."""
    n, optima = len(pieces[0].position), [piece.deletions.optimum for piece in pieces]
    polishes = [functions @ optimum.polish for functions, optimum in zip(expansion.functions, optima, strict=True)]
    responses = [piece.deletions.responses(each) for piece, each in zip(pieces, expansion.functions, strict=True)]
    dispersions = [
        piece.by_model_row(piece.deletions.dispersions(), optimum.dispersion)
        if piece.component.part.name != "presence"
        else np.full(n, optimum.dispersion)
        for piece, optimum in zip(pieces, optima, strict=True)
    ]
    index = expansion.index(
        [(polish[None], np.array([optimum.dispersion])) for polish, optimum in zip(polishes, optima, strict=True)]
    )[0]
    size = max(1, _CHUNK // len(polishes[0]))
    for chunk in (slice(start, start + size) for start in range(0, n, size)):
        states = []
        for piece, polish, response, dispersion in zip(pieces, polishes, responses, dispersions, strict=True):
            position = piece.position[chunk]
            moves = np.tile(polish, (len(position), 1))
            moves[position >= 0] += piece.deletions.first_order(position[position >= 0], response)
            states.append((moves, dispersion[chunk]))
        yield chunk, expansion.index(states) - index


def _beyond_budget(change: Floats, error: Floats, chosen: Bools) -> Bools:
    """The fewest rows to solve exactly so that the errors of the rest, all pulling one way, stay within the budget."""
    harm = np.where(chosen, 0, abs(change) * error)
    allowed = _ERROR_BUDGET * np.sum(change[~chosen] ** 2)
    if harm.sum() <= allowed:
        return np.zeros(len(harm), bool)
    is_slight = harm <= allowed / len(harm) / 2  # these fit in the budget together, so they need no sorting
    ordered = np.sort(harm[~is_slight])
    least = np.searchsorted(np.cumsum(ordered), allowed - harm[is_slight].sum(), "right")
    return harm >= ordered[min(least, len(ordered) - 1)]


def _tolerances(changes: Floats, rows: Ints) -> Floats:
    """How closely to solve each of some rows: loosely if it matters little. The error is far below the last step."""
    is_finite = np.isfinite(changes.sum(axis=1))
    totals = np.array([np.square(change[is_finite]).sum() for change in changes.T])
    shares = np.max(changes[rows] ** 2 / totals, axis=1)
    return np.clip(np.nan_to_num(_ERROR_BUDGET / (len(rows) * shares)), 1e-3, 0.1)


def _solved(
    estimator: Estimator, pieces: list[_Deletions], rows: Ints, tolerances: Floats, n_jobs: int, progress: str | None
) -> tuple[Floats, Bools]:
    """The exact `estimates` without each of some rows, NaN where there are none; and which of them are limits."""
    index = np.empty((len(rows), len(estimator.estimates())))
    years_at_limit = np.zeros(len(rows), int)
    positions = np.column_stack([piece.position[rows] for piece in pieces])
    n_jobs = n_jobs if len(rows) * len(pieces[0].position) > _WORKERS_PAY_FROM or n_jobs == 0 else 1
    work = partial(_solve_batch, [piece.deletions for piece in pieces])
    size = max(_BATCH, _MOST_COEFFICIENTS // sum(piece.component.width for piece in pieces))
    for some in (slice(start, start + size) for start in range(0, len(rows), size)):
        starts = range(0, len(positions[some]), _BATCH)
        batches = [(positions[some][at : at + _BATCH], tolerances[some][at : at + _BATCH]) for at in starts]
        results = parallel_map(work, batches, n_jobs=n_jobs, progress=progress)
        deletions = [[each for batch in of_piece for each in batch] for of_piece in zip(*results, strict=True)]
        index[some], limits = index_after(estimator, deletions)
        years_at_limit[some] = limits.sum(axis=1)
    # A limit is meaningful in the row's own year. One that reaches others comes from a level that all average over.
    index[(years_at_limit > 1) | ~np.isfinite(index[:, : len(estimator.weights)]).all(axis=1)] = np.nan
    return index, (years_at_limit == 1) & ~np.isnan(index[:, 0])


def _solve_batch(fits: list[Deletions], batch: tuple[Ints, Floats]) -> list[list[Deletion]]:
    positions, tolerances = batch
    return [
        [
            fit.solve(row, tolerance) if row >= 0 else _unchanged(fit)
            for row, tolerance in zip(rows, tolerances, strict=True)
        ]
        for fit, rows in zip(fits, positions.T, strict=True)
    ]


def _unchanged(fit: Deletions) -> Deletion:
    return Deletion(fit.optimum.polish, fit.optimum.dispersion)
