"""A small record of a table, from which a later run can tell which years and columns have been revised.

Hashes are summed over rows, so the order of the rows does not count, and nor does a number's type.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.util import hash_array

from cpue.tables.columns import distinct, label
from cpue_cli.workflows.index.trips import Trips, levels_in

_ALL_CATCHES = "catches of all species"
_DECIMALS = 9  # a spreadsheet may change those beyond


@dataclass(frozen=True)
class Fingerprint:
    """A hash for each year and for each column, and each year's number of rows."""

    years: dict[str, str]
    columns: dict[str, str]
    rows: dict[str, int]

    @classmethod
    def of(
        cls, trips: Trips, year: str, years: Collection[str] | None = None, columns: Collection[str] | None = None
    ) -> "Fingerprint":
        """Of the trips as they were read, or of only some years and columns."""
        steps = levels_in(trips.everything, year)
        steps = steps.with_levels([level for level in steps.levels if years is None or level in years])
        kept = steps.codes >= 0
        codes = steps.codes[kept]
        of_year = hash_array(np.array(steps.levels, object))[codes]
        by_column = {}
        by_row = np.zeros(len(codes), np.uint64)
        for name, column in _columns(trips).items():
            if columns is None or name in columns:
                cells = hash_array(_hashes(column)[kept] ^ hash_array(np.array([name], object)))
                by_column[name] = f"{hash_array(cells ^ of_year).sum():016x}"
                by_row += cells
        by_year = np.zeros(len(steps.levels), np.uint64)
        np.add.at(by_year, codes, hash_array(by_row))
        hashes = {level: f"{total:016x}" for level, total in zip(steps.levels, by_year, strict=True)}
        return cls(hashes, by_column, dict(zip(steps.levels, steps.counts().tolist(), strict=True)))


def _columns(trips: Trips) -> dict[str, pd.Series]:
    columns = {str(name): column for name, column in trips.everything.items()}
    if trips.catches is None:
        return columns
    weights = hash_array(np.array(trips.catches.species, object)) % 1000 + 1  # so that a change of species shows
    return columns | {_ALL_CATCHES: pd.Series(np.round(trips.catches.amounts @ weights.astype(float), 3))}


def _hashes(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "iuf":
        return _of_numbers(column.to_numpy(float, na_value=np.nan))
    codes, values = distinct(column)
    texts = np.array([*map(label, values), "nan"], object)
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)
    is_text = np.isnan(numbers) & (texts != "nan")
    return np.where(is_text, hash_array(texts, categorize=False), _of_numbers(numbers))[codes]


def _of_numbers(values: np.ndarray) -> np.ndarray:
    return hash_array(np.where(np.isnan(values), np.inf, np.round(values, _DECIMALS) + 0.0))
