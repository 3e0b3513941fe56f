"""Find equal rows by 64-bit keys."""

import numpy as np
import pandas as pd

from cpue.support.arrays import Bools, Ints
from cpue.tables.columns import distinct
from cpue.tables.screening.records import Records

MIXER = np.uint64(0x9E3779B97F4A7C15)


def bits(column: pd.Series) -> np.ndarray:
    """A whole number for each cell, equal where the cells are."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        values = column.to_numpy()
        return (values + 0.0 if values.dtype.kind == "f" else values).astype(f"{values.dtype.kind}8").view(np.uint64)
    return distinct(column)[0].astype(np.uint64)


def mixed(keys: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Keys that also depend on `more`."""
    joint = keys * MIXER
    joint ^= more
    joint ^= joint >> np.uint64(32)
    return joint


def shared_keys(keys: np.ndarray) -> Bools:
    """Which keys occur more than once. Sorting is much quicker than hashing where few do."""
    ordered = np.sort(keys)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    return pd.Series(keys).isin(twice).to_numpy() if len(twice) else np.zeros(len(keys), bool)


def row_keys(columns: list[pd.Series], rows: Ints) -> np.ndarray:
    """A key for each of `rows`, equal where they are equal in these columns."""
    keys = np.zeros(len(rows), np.uint64)
    for column in columns:
        keys = mixed(keys, bits(column if len(rows) == len(column) else column.iloc[rows]))
    return keys


def exact_copies(records: Records, rows: Ints) -> tuple[Ints, Ints]:
    """Among `rows`, those that equal an earlier one in every column, and that one. Numbers rule out most, cheaply."""
    columns = list(records.columns.values())
    rows = rows[shared_keys(row_keys([column for column in columns if column.dtype.kind in "iuf"], rows))]
    if not len(rows):
        return rows, rows
    _, first, codes = np.unique(row_keys(columns, rows), return_index=True, return_inverse=True)
    is_copy = first[codes] < np.arange(len(rows))
    return rows[is_copy], rows[first[codes]][is_copy]
