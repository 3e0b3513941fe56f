"""Variances from repeating the whole analysis: the leave-a-group-out jackknife and the bootstrap."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import CpueError, DataError, FitError, quietly
from cpue.formula.language.syntax import names_in
from cpue.formula.levels import level_values
from cpue.formula.values import Factor
from cpue.index.estimator import Estimator
from cpue.index.parts import Learnt, Parts
from cpue.index.population.assembly import estimator_of
from cpue.index.population.grid import cell_areas
from cpue.index.population.request import Request
from cpue.index.result import Spread
from cpue.index.specification import Specification
from cpue.index.variance.replicates import most_influential, summarize
from cpue.simulation.draws import Seed, spawn
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import count, listing, name_rows, quoted
from cpue.support.parallel import parallel_map
from cpue.tables.columns import match_column
from cpue.tables.sources import as_table

_CELL_AREA = "(cell area)"
_BATCH = 10  # replicates to a task, so that the table is not sent to a worker for each one


@dataclass(frozen=True)
class _Analysis:
    """All that a worker needs to repeat the analysis on some rows."""

    specification: Specification
    table: pd.DataFrame
    learnt: Learnt
    request: Request
    years: list[str]
    areas: list[str]  # those with any weight

    def index(self, rows: Ints) -> Floats | str:
        """The index from these rows, or why there is none."""
        try:
            with quietly():
                parts = self.specification.fit(self.table.take(rows), self.learnt)
                if not all(fit.converged for fit in parts.fits):
                    raise FitError("The fit did not converge.")
                estimator = estimator_of(parts, self.request)
                index = estimator.index()
            if absent := [year for year in self.years if year not in parts.years.index]:
                raise DataError(f"No rows are left in {listing(absent)}.")
            if absent := [area for area in self.areas if area not in estimator.population.areas]:
                raise DataError(f"No rows are left in {estimator.population.area_name} {quoted(absent)}.")
        except CpueError as error:
            return str(error)
        if estimator.arbitrary:
            return "Separation leaves the index without a finite estimate."
        return pd.Series(index, estimator.population.years).reindex(self.years, fill_value=0.0).to_numpy()

    def without(self, groups: Ints, batch: range) -> list[Floats | str]:
        return [self.index(np.flatnonzero(groups != group)) for group in batch]

    def redrawn(self, units: Ints, unit_years: Ints, streams: list[np.random.Generator]) -> list[Floats | str]:
        """`units` numbers each row's sampling unit, year by year. Each year draws as many units as it has."""
        sizes = np.bincount(unit_years)
        first = (np.cumsum(sizes) - sizes)[unit_years]
        draws = (np.bincount(first + stream.integers(sizes[unit_years]), minlength=len(first)) for stream in streams)
        return [self.index(np.repeat(np.arange(len(units)), times[units])) for times in draws]


@dataclass(frozen=True)
class Refitter:
    """An analysis to repeat, and how to run the repeats."""

    analysis: _Analysis
    parts: Parts
    index: Floats
    n_jobs: int
    progress: str | None

    @classmethod
    def of(
        cls,
        specification: Specification,
        parts: Parts,
        estimator: Estimator,
        request: Request,
        n_jobs: int,
        progress: str | None,
    ) -> "Refitter":
        """Levels were chosen once, on all the data, so a replicate drops only those left with no positive at all."""
        names = [name for fit in parts.fits for name in fit.frame.columns]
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
        analysis = _Analysis(replicate, table, parts.learnt, request, list(population.years), areas)
        return cls(analysis, parts, estimator.index(), n_jobs, progress)

    def factor(self, name: str) -> Factor:
        """A column of the rows used, as a factor without missing values."""
        factor = self.parts.factor(name)
        if (missing := factor.codes < 0).any():
            raise DataError(
                f'The group, "{name}", is missing in {name_rows(self.parts.table.index[missing])}. '
                "Fill it in, or leave those rows out."
            )
        if len(factor.levels) < 2:
            raise DataError(
                f'The group, "{name}", has only one level. Choose a column with several, such as the vessel.'
            )
        return factor

    def changes(
        self, work: partial[list[Floats | str]], tasks: range | list[np.random.Generator]
    ) -> tuple[Floats, dict[int, str]]:
        """Each replicate's change in the index, and the reason for each failure."""
        batches = [tasks[start : start + _BATCH] for start in range(0, len(tasks), _BATCH)]
        results = [
            item for batch in parallel_map(work, batches, n_jobs=self.n_jobs, progress=self.progress) for item in batch
        ]
        failures = {position: result for position, result in enumerate(results) if isinstance(result, str)}
        return np.array([self.index * np.nan if isinstance(r, str) else r - self.index for r in results]), failures


def group_jackknife(refitter: Refitter, group: str) -> Spread:
    """Leave out each group in turn."""
    groups = refitter.factor(group)
    changes, failures = refitter.changes(partial(refitter.analysis.without, groups.codes), range(len(groups.levels)))
    names = pd.DataFrame({group: level_values(groups.levels), "rows": groups.counts().astype(int)})
    method = f"jackknife, leaving out each of {count(len(groups.levels), 'level')} of {group} in turn"
    spread = summarize(refitter.index, changes, failures, names, method, jackknife=True)
    return replace(spread, influential=most_influential(refitter.index, refitter.analysis.years, changes, names))


def bootstrap(refitter: Refitter, group: str | None, replicates: int, seed: Seed) -> Spread:
    """Draw rows, or each group's rows together, with replacement within each year."""
    year = refitter.factor(refitter.parts.year)
    within = np.arange(len(year.codes)) if group is None else refitter.factor(group).codes
    _, examples, units = np.unique(year.codes * (within.max() + 1) + within, return_index=True, return_inverse=True)
    if alone := [
        label for label, size in zip(year.levels, np.bincount(year.codes[examples]), strict=True) if size == 1
    ]:
        raise DataError(
            f"There is only one {group or 'row'} in {listing(alone)}, so a bootstrap within years would give it no "
            "variance. Choose a finer group, or none."
        )
    work = partial(refitter.analysis.redrawn, units, year.codes[examples])
    changes, failures = refitter.changes(work, spawn(seed, replicates))
    method = f"bootstrap of {f'levels of {group}' if group else 'rows'} within years, {count(replicates, 'replicate')}"
    names = pd.DataFrame({"replicate": np.arange(1, replicates + 1)})
    return summarize(refitter.index, changes, failures, names, method, jackknife=False)
