"""An index under examination: what the detectors share, worked out once."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.errors import DataError
from cpue.formula.design.rows import OUR_COLUMNS
from cpue.formula.language.parser import parse, require_shallow
from cpue.formula.language.syntax import Node, names_in
from cpue.index.checks.advice import Change
from cpue.index.checks.response import denominators
from cpue.index.checks.scores import YearScores
from cpue.index.checks.shifts import Shift, Tolerance
from cpue.index.estimation.estimator import Estimator
from cpue.index.parts import Parts
from cpue.index.request import Request
from cpue.spatial.coordinates import find_coordinates
from cpue.support.arrays import Floats, Ints
from cpue.support.findings import Status
from cpue.tables.columns import match_column

_SAMPLE = 30_000  # rows
_MOST_COLUMNS = 200
_WORTH_A_TRIAL = 0.5  # of what matters. A first-order estimate can be that far out.
_UNCHECKED = 1.25  # of what matters, for a warning that no refit will bear out
_MOST_POINTS = 300_000  # rows times years, for a remedy to be averaged over the rows where it need not be


@dataclass(frozen=True, eq=False)
class Case:
    """`is_thorough` says that remedies will be run, so that the slower detectors are wanted too."""

    parts: Parts
    estimator: Estimator
    request: Request
    is_thorough: bool = False

    @property
    def table(self) -> pd.DataFrame:
        """The rows used."""
        return self.parts.table

    @property
    def years(self) -> list[str]:
        """The years that have an index."""
        return list(self.estimator.population.years)

    @cached_property
    def year_codes(self) -> Ints:
        """Each row's place among them."""
        return self.parts.year_factor().codes

    @cached_property
    def tolerance(self) -> Tolerance:
        """How large a bias may be without mattering."""
        index = self.estimator.index()
        index = np.where(index > 0, index, np.inf)
        return Tolerance.of(self.years, self.estimator.index_covariance / np.outer(index, index), is_bias=True)

    def suspicion(self, estimate: Shift, is_bias: bool = True) -> Status | None:
        """What a first-order estimate earns before its remedy is run: a warning, a note, or nothing."""
        size = estimate.against(self.tolerance)
        if is_bias and size > (1 if self.is_thorough else _UNCHECKED):
            return "warning"
        return "note" if size > _WORTH_A_TRIAL else None

    @cached_property
    def rows(self) -> Ints:
        """All the rows, or a sample of a large table."""
        size = len(self.table)
        if size <= _SAMPLE:
            return np.arange(size)
        return np.sort(np.random.default_rng(0).choice(size, _SAMPLE, replace=False))

    @cached_property
    def scores(self) -> list[YearScores]:
        """Each part's residuals in those rows."""
        years = self.year_codes[self.rows]
        return [YearScores.of(part, self.rows, len(self.table), years, len(self.years)) for part in self.parts]

    @cached_property
    def others(self) -> dict[str, pd.Series]:
        """In those rows, every column but the year, the target's catch and what marks it as censored."""
        sample = self.table.iloc[self.rows, :_MOST_COLUMNS]
        repeated = set(self.table.columns[self.table.columns.duplicated()])
        columns = {
            name: column
            for name, column in sample.items()
            if isinstance(name, str) and name not in {*OUR_COLUMNS, *repeated} and _is_plain(column)
        }
        censoring = self.parts.catch.fit.frame.formula.censored
        marks = names_in(censoring.condition) if censoring else ()
        own = {*self.catch_columns, *self._found([self.parts.year, *marks])}
        return {name: column for name, column in columns.items() if name not in own}

    @cached_property
    def response(self) -> Node:
        """The response as it was written."""
        return require_shallow(parse(self.parts.catch.response))

    @cached_property
    def effort_columns(self) -> list[str]:
        """The columns that the response is divided by, and those of any offset."""
        offsets = [name for part in self.parts for node in part.fit.frame.formula.offsets for name in names_in(node)]
        return self._found([*denominators(self.response), *offsets])

    @cached_property
    def catch_columns(self) -> list[str]:
        """The response's other columns."""
        divisors = self._found(denominators(self.response))
        return [name for name in self._found(names_in(self.response)) if name not in divisors]

    @cached_property
    def effort(self) -> Floats:
        """Each row's effort in an offset, or one."""
        presence, catch = self.parts.presence, self.parts.catch
        if presence is not None and presence.is_multiplicative:  # the Poisson link puts the offset there
            return np.exp(presence.fit.sample.offset)
        effort = np.ones(len(self.table))  # that of a row without a catch changes no mean
        effort[catch.rows] = np.exp(catch.sign * catch.fit.sample.offset)
        return effort

    @cached_property
    def rates(self) -> Floats:
        """Each row's catch for a unit of effort."""
        return np.maximum(self.parts.cpue - self.parts.learnt.constant, 0) / self.effort

    @cached_property
    def coordinates(self) -> tuple[str, str] | None:
        """The columns of positions, whether or not the model reads them."""
        if self.parts.domain is not None:
            return self.parts.domain.surface.names
        try:
            return find_coordinates(name for name, column in self.others.items() if column.dtype.kind in "iuf")
        except DataError:
            return None

    def numbers(self, column: str) -> Floats:
        """A numeric column, in all the rows."""
        return self.table[match_column(self.table.columns, column)].to_numpy(float, na_value=np.nan)

    def reads(self, column: str) -> bool:
        """Whether a column is a predictor in either part."""
        return any(match_column(part.predictor_columns, column) is not None for part in self.parts)

    def can_place(self, columns: Iterable[str]) -> bool:
        """Whether the population has some columns, or can take them from the rows. A grid of cells cannot."""
        grid = self.request.grid
        if self.request.is_observed or (grid is None and self.parts.domain is None):
            return True
        known = grid.columns if isinstance(grid, pd.DataFrame) else self.coordinates or ()
        return all(match_column(known, name) is not None for name in columns)

    @property
    def over_rows(self) -> Change:
        """The change that averages over the observed rows, and leaves the areas their weights."""
        population = self.estimator.population
        if population.area is None or self.request.area_weights is not None or self.parts.domain is not None:
            return {"grid": "observed"}
        return {"grid": "observed", "area": population.area_name, "area_weights": "equal"}

    @property
    def with_new_terms(self) -> Change:
        """What goes with new covariates: the chance of a catch at their means need not follow that of the rows."""
        is_chosen = self.request.grid is not None or self.parts.domain is not None
        is_large = len(self.table) * len(self.years) > _MOST_POINTS
        return {} if self.parts.presence is None or is_chosen or is_large else self.over_rows

    def _found(self, names: Iterable[str]) -> list[str]:
        found = (match_column(self.table.columns, name) for name in names)
        return list(dict.fromkeys(str(name) for name in found if name is not None))


def _is_plain(column: pd.Series) -> bool:
    """Whether it holds numbers, text or dates, and not shapes or lists."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
        return True
    return pd.api.types.infer_dtype(column) in ("string", "boolean", "integer", "date", "datetime")
