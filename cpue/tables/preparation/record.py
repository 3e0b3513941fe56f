"""A table with the record of what each step did to its rows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.arrays import Bools
from cpue.support.messages import quoted
from cpue.support.options import as_list, require_number
from cpue.tables.columns import match_column, numbers
from cpue.tables.levels import Level, Levels

RECORD = ["step", "description", "rows_in", "rows_out", "removed"]


@dataclass(frozen=True, eq=False)
class RecordedTable:
    """What every step of a `Preparation` is built on."""

    table: pd.DataFrame
    record: pd.DataFrame
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        lines = [f"{'Rows in':>10} {'Rows out':>10} {'Removed':>10}  Step"]
        lines += [
            f"{line.rows_in:>10,} {line.rows_out:>10,} {line.removed:>10,}  {line.description}"
            for line in self.record.itertuples()
        ]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def _for_each_row(self, values: ArrayLike | Callable[[pd.DataFrame], ArrayLike], what: str) -> ArrayLike:
        given = values(self.table) if callable(values) else values
        if isinstance(given, pd.Series) and not given.index.equals(self.table.index):
            if not (given.index.is_unique and self.table.index.isin(given.index).all()):
                raise DataError(f"{what}'s index does not match the table's. Compute it from this table.")
            return given.reindex(self.table.index)
        return given

    def _choose(
        self, column: str, values: Level | list[Level] | None, low: float | None, high: float | None
    ) -> tuple[Bools, Bools, str]:
        """The rows that fit, those with no value, and the rule in words."""
        if (values is None) == (low is None and high is None):
            raise OptionError(f'To choose rows by "{column}", give either values, or min and/or max.')
        if values is not None:
            levels = Levels.of(self.table, column)
            return levels.rows(levels.among(values)), levels.codes < 0, f"{column} {quoted(as_list(values), 30)}"
        bounds = {word: bound for word, bound in (("min", low), ("max", high)) if bound is not None}
        for word, bound in bounds.items():
            require_number(word, bound)
        if bounds.get("min", -np.inf) > bounds.get("max", np.inf):
            raise OptionError(f"min ({low}) is above max ({high}). Swap them.")
        x = numbers(self.table, column)
        rule = f"{low} to {high}" if len(bounds) == 2 else f"{low} or more" if high is None else f"{high} or less"
        return (x >= bounds.get("min", -np.inf)) & (x <= bounds.get("max", np.inf)), np.isnan(x), f"{column} {rule}"

    def _filtered(self, step: str, description: str, kept: Bools) -> Self:
        if not kept.any():
            raise DataError(f"No rows are left of {len(kept):,} after this step: {description}. Loosen or remove it.")
        return self._next(step, description, self.table[kept].copy(deep=False), [])

    def _with_columns(
        self,
        step: str,
        description: str,
        columns: Mapping[str, ArrayLike],
        notes: list[str],
        *,
        replacing: bool = False,
    ) -> Self:
        table = self.table.copy(deep=False)
        for name, values in columns.items():
            existing = match_column(table.columns, name)
            if existing is not None and not replacing:
                notes = [*notes, f'The step {step} replaced the table\'s own column "{existing}".']
            table[name if existing is None else existing] = values
        return self._next(step, description, table, notes)

    def _next(self, step: str, description: str, table: pd.DataFrame, notes: list[str]) -> Self:
        line = (step, description, len(self.table), len(table), len(self.table) - len(table))
        record = pd.DataFrame([*self.record.itertuples(index=False, name=None), line], columns=RECORD)
        return type(self)(table, record, (*self.notes, *(warn(note, DataWarning) for note in notes)))
