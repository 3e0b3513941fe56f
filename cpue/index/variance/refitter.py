"""Repeat an analysis on replicates of its rows."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import ceil
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from cpue.errors import CpueError, DataError, FitError, quietly
from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import names_in
from cpue.formula.values import Columns, Factor
from cpue.index.estimation.estimator import Estimator
from cpue.index.fitting.specification import Specification
from cpue.index.parts import Learnt, Parts
from cpue.index.population.assembly import estimator_of
from cpue.index.population.grid import cell_areas
from cpue.index.request import Request
from cpue.index.variance.reweighter import Reweighter
from cpue.models.protocol import Fitted
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import listing, quoted
from cpue.support.parallel import parallel_map
from cpue.tables.columns import match_column
from cpue.tables.sources import as_table

_CELL_AREA = "(cell area)"
_BATCH = 10  # replicates to a task at least, so that the table is not sent to a worker for each one
_MOST_TASKS = 24  # of reweighting, which sends the whole model with each
_REWEIGHTING_PAYS_FROM = 1e5  # rows times replicates
_AGREEMENT = 2e-3  # of a reweighted index with its refit, as a share of its distance from the index
_CHECKS = 2
_SPLINE_CHECKS = 8  # a refit places knots anew, which among tied values moves them in only some replicates

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class _Analysis:
    """All that a worker needs to repeat the analysis on some rows."""

    specification: Specification
    table: pd.DataFrame
    learnt: Learnt
    request: Request
    years: list[str]
    areas: list[str]  # those with any weight
    all_areas: list[str]  # empty in an index without an area

    def estimator(self, times: Ints) -> Estimator:
        """The estimator with each row so many times. Raises CpueError if there is none."""
        with quietly():
            parts = self.specification.fit(self.table.take(np.repeat(np.arange(len(times)), times)), self.learnt)
            if not all(fit.converged for fit in parts.fits):
                raise FitError("The fit did not converge.")
            estimator = estimator_of(parts, self.request)
        if absent := [year for year in self.years if year not in parts.years.index]:
            raise DataError(f"No rows are left in {listing(absent)}.")
        if absent := [area for area in self.areas if area not in estimator.population.areas]:
            raise DataError(f"No rows are left in {estimator.population.area_name} {quoted(absent)}.")
        if estimator.arbitrary:
            raise FitError("Separation leaves the index without a finite estimate.")
        return estimator

    def index(self, times: Ints) -> Floats | str:
        """Its `estimates`, or why there are none."""
        try:
            estimator = self.estimator(times)
            estimates = estimator.estimates()
        except CpueError as error:
            return str(error)
        years, areas = estimator.population.years, estimator.population.areas
        index = pd.Series(estimates[: len(years)], years).reindex(self.years, fill_value=0.0).to_numpy()
        if not self.all_areas:
            return index
        means = pd.DataFrame(estimates[len(years) :].reshape(len(years), -1), years, areas)
        means = means.reindex(self.years, fill_value=0.0).reindex(columns=self.all_areas)
        return np.concatenate([index, means.to_numpy().ravel()])


@dataclass(frozen=True)
class Replicates(Generic[Task]):
    """`times` says how many times the replicate of a task has each row, and says the same whenever it is asked."""

    tasks: Sequence[Task]
    times: Callable[[Task], Ints]


@dataclass(frozen=True)
class Refitter:
    """An analysis to repeat, and how to run the repeats. If `exact`, every one starts from the table."""

    analysis: _Analysis
    parts: Parts
    estimator: Estimator
    frame: Frame  # the variables of both parts
    exact: bool
    n_jobs: int
    progress: str | None

    @classmethod
    def of(cls, specification: Specification, parts: Parts, estimator: Estimator, request: Request) -> "Refitter":
        """Levels were chosen once, on all the data, so a replicate drops only those left with no positive at all."""
        with quietly():
            frame = specification.joint_frame(parts.table, parts.learnt)
        names = list(frame.columns)  # the fits may read fewer, as where no row is censored
        names += names_in(specification.weights) if specification.weights else []
        names += [request.area] if request.area else []
        needed = dict.fromkeys(filter(None, (match_column(parts.table.columns, name) for name in names)))
        table = parts.table[list(needed)].reset_index(drop=True)
        if request.is_observed:  # each replicate's own rows are its grid
            table[_CELL_AREA] = cell_areas(parts.table, request)
            request = replace(request, cell_area=_CELL_AREA)
        elif request.grid is not None:
            request = replace(request, grid=as_table(request.grid))
        population = estimator.population
        areas = [area for area, weights in zip(population.areas, population.weights.T, strict=True) if weights.any()]
        replicate = replace(specification, min_positives=1)
        all_areas = [] if population.area is None else list(population.areas)
        analysis = _Analysis(replicate, table, parts.learnt, request, list(population.years), areas, all_areas)
        return cls(analysis, parts, estimator, frame, request.exact, request.n_jobs, request.progress_label)

    def changes(self, replicates: Replicates[Task]) -> tuple[Floats, dict[int, str]]:
        """Each replicate's change in the `estimates`, and the reason for each failure."""
        index = self.estimator.estimates()
        changes = self._reweighted(replicates) * index
        left = np.flatnonzero(np.isnan(changes[:, 0])).tolist()
        refits = self._each(self.analysis.index, replace(replicates, tasks=[replicates.tasks[i] for i in left]), _BATCH)
        failures = {}
        for position, result in zip(left, refits, strict=True):
            if isinstance(result, str):
                failures[position] = result
            else:
                changes[position] = result - index
        return changes, failures

    def _reweighted(self, replicates: Replicates[Task]) -> Floats:
        """The relative changes that reweighting finds. They are NaN where it does not, or if a refit contradicts it."""
        count, rows = len(replicates.tasks), len(self.parts.cpue)
        nothing = np.full((count, len(self.estimator.estimates())), np.nan)
        are_glms = all(fit.shortcuts for fit in self.parts.fits)
        if not self.can_reweight or (count * rows < _REWEIGHTING_PAYS_FROM if are_glms else count <= _CHECKS):
            return nothing
        reweighter = self._reweighter()
        full = None if reweighter is None else reweighter.index(np.ones(rows, np.intp))
        if reweighter is None or full is None:
            return nothing
        runner = replace(self, n_jobs=1) if reweighter.knows(replicates.times(replicates.tasks[-1])) else self
        results = runner._each(reweighter.solved, replicates, max(_BATCH, ceil(count / _MOST_TASKS)))
        for _, fits in results:
            reweighter.remember(fits)
        indices = np.array([nothing[0] if result is None else result for result, _ in results])
        shares = (indices - full) / np.where(full != 0, full, 1)
        indices, full = indices[:, : len(self.analysis.years)], full[: len(self.analysis.years)]
        distances = np.linalg.norm(indices - full, axis=1)
        found = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
        checks = max(map(_checks_for, self.parts.fits))
        stride = max(1, ceil(len(found) / checks))
        for position in found[::-stride]:  # the farthest replicate, and others spread evenly below it
            error = np.linalg.norm(self._polished(replicates.times(replicates.tasks[position])) - indices[position])
            if not error <= _AGREEMENT * distances[position] + 1e-8 * np.linalg.norm(full):
                return nothing
        return shares

    @property
    def can_reweight(self) -> bool:
        """Whether most replicates are likely to need no refit."""
        return not self.exact and Reweighter.applies(self.estimator, self.analysis.request)

    @cached_property
    def efforts(self) -> Floats:
        """The catch's offset in every row."""
        return self.frame.with_formula(self.analysis.specification.catch).offset

    def _reweighter(self) -> Reweighter | None:
        with quietly(), suppress(FitError, np.linalg.LinAlgError):
            factors = [value for value in self.frame.predictors.values() if isinstance(value, Factor)]
            return Reweighter(self.estimator, factors, self.parts.cpue > 0, self.efforts)
        return None

    def _polished(self, times: Ints) -> Floats | float:
        """A refit's index at the exact optimum, which is where reweighting goes; NaN if it has none."""
        with suppress(CpueError, np.linalg.LinAlgError):
            estimator = self.analysis.estimator(times)
            rows = max(len(each.part.rows) for each in estimator.components)
            index = Reweighter(estimator, [], np.ones(rows, bool), np.zeros(rows)).index(np.ones(rows, np.intp))
            if index is not None and len(estimator.population.years) == len(self.analysis.years):
                return index[: len(self.analysis.years)]
        return np.nan

    def _each(self, work: Callable[[Ints], Result], replicates: Replicates[Task], size: int) -> list[Result]:
        tasks = replicates.tasks
        batches = [tasks[start : start + size] for start in range(0, len(tasks), size)]
        progress = self.progress if batches else None
        results = parallel_map(partial(_batch, work, replicates.times), batches, n_jobs=self.n_jobs, progress=progress)
        return [result for batch in results for result in batch]


def _checks_for(fit: Fitted) -> int:
    """Factors are the same in every replicate, but a number may be worked out anew from the rows."""
    values = fit.frame.predictors.values()
    if any(isinstance(value, Columns) for value in values):
        return _SPLINE_CHECKS
    return 1 if all(isinstance(value, Factor) for value in values) else _CHECKS


def _batch(work: Callable[[Ints], Result], times: Callable[[Task], Ints], tasks: Sequence[Task]) -> list[Result]:
    return [work(times(task)) for task in tasks]
