"""A table with the roles of its columns, and what the screens share."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.support.arrays import Floats, Ints
from cpue.support.messages import listing
from cpue.tables.columns import distinct
from cpue.tables.meanings import names_label

SAMPLE = 3000  # rows enough to learn a column's habits


@dataclass(frozen=True)
class Records:
    """`catches` and `efforts` are numeric columns; the first of `catches` is the response."""

    table: pd.DataFrame
    columns: dict[Hashable, pd.Series]  # those that hold one plain value a cell
    year: Hashable | None
    catches: list[Hashable]
    efforts: list[Hashable]
    factors: list[Hashable]

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        year: Hashable | None,
        catches: list[Hashable],
        efforts: list[Hashable],
        factors: list[Hashable],
    ) -> "Records":
        """Without the columns that are not of their role's type."""
        columns = {name: column for name, column in table.items() if _is_plain(column)}
        numeric = {name for name, column in columns.items() if column.dtype.kind in "iuf"}
        catches, efforts = ([name for name in dict.fromkeys(names) if name in numeric] for names in (catches, efforts))
        factors = [name for name in factors if name in columns and (name not in numeric or names_label(name))]
        return cls(table, columns, year if year in columns else None, catches, efforts, factors)

    @cached_property
    def amounts(self) -> dict[Hashable, Floats]:
        """The catches and efforts."""
        return {name: floats(self.columns[name]) for name in (*self.catches, *self.efforts)}

    @cached_property
    def years(self) -> np.ndarray:
        """Something for each row that is equal within a year."""
        if self.year is None:
            return np.zeros(len(self.table), np.int8)
        column = self.columns[self.year]
        is_whole = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu"
        return column.to_numpy() if is_whole else distinct(column)[0]

    @cached_property
    def year_starts(self) -> Ints:
        """Where each run of rows of one year starts."""
        return run_starts(self.years)

    def name(self, rows: Ints) -> str:
        """'rows 7, 9 and 122 to 151', from positions in ascending order."""
        index = self.table.index
        starts = run_starts(rows - np.arange(len(rows)))
        spans = []
        for start, end in zip(starts[:9], [*starts[1:10], len(rows)], strict=False):
            labels = index[rows[start] : rows[end - 1] + 1]
            is_span = len(labels) > 3 and (labels.dtype.kind != "i" or labels.is_monotonic_increasing)
            spans += [f"{labels[0]} to {labels[-1]}"] if is_span else list(labels[:9])
        if len(spans) > 8:
            spans = [*spans[:8], f"others ({len(rows):,} in all)"]
        return f"{'row' if len(rows) == 1 else 'rows'} {listing(spans, 9)}"


def floats(column: pd.Series) -> Floats:
    """A numeric column, without a copy where it is floats already."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy().astype(float, copy=False)
    return column.to_numpy(dtype=float, na_value=np.nan)


def run_starts(values: np.ndarray) -> Ints:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))


def sampled(values: np.ndarray) -> np.ndarray:
    """Evenly spaced values, about `SAMPLE` at most."""
    return values[:: len(values) // SAMPLE + 1]


def _is_plain(column: pd.Series) -> bool:
    return column.dtype != object or pd.api.types.infer_dtype(column) not in ("mixed", "unknown-array")
