"""Find equal rows by 64-bit keys."""

import numpy as np
import pandas as pd

from cpue.support.arrays import Bools, Ints
from cpue.tables.screening.records import Records

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def bits(column: pd.Series, rows: Ints | slice) -> np.ndarray:
    """A whole number for each of some cells, equal where they are, and where they are blank."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        values = column.to_numpy()[rows]
        if values.dtype.kind == "f":  # one zero and one NaN
            values = np.where(np.isnan(values), np.nan, values.astype(float) + 0.0)
        return values.astype(f"{values.dtype.kind}8", copy=False).view(np.uint64)
    return pd.factorize(column.iloc[rows])[0].astype(np.uint64)


def same_cells(column: pd.Series, rows: Ints, others: Ints) -> Bools:
    """Whether each of `rows` has what its partner in `others` has."""
    both = bits(column, np.concatenate([rows, others]))
    return both[: len(rows)] == both[len(rows) :]


def mixed(keys: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Keys that also depend on `more`."""
    joint = keys * _MIXER
    joint ^= more
    joint ^= joint >> np.uint64(32)
    return joint


def shared_keys(keys: np.ndarray) -> Bools:
    """Which keys occur more than once. Sorting is much quicker than hashing where few do."""
    ordered = np.sort(keys)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(twice):
        return np.zeros(len(keys), bool)
    return twice[np.searchsorted(twice, keys) % len(twice)] == keys


def row_keys(columns: list[pd.Series], rows: Ints) -> np.ndarray:
    """A key for each of `rows`, equal where they are equal in these columns."""
    keys = np.zeros(len(rows), np.uint64)
    for column in columns:
        keys = mixed(keys, bits(column, slice(None) if len(rows) == len(column) else rows))
    return keys


def exact_copies(records: Records, rows: Ints) -> tuple[Ints, Ints]:
    """Among `rows`, those that equal an earlier one in every column, and that one. Numbers rule out most, cheaply."""
    columns = list(records.columns.values())
    keys = row_keys([column for column in columns if column.dtype.kind in "iuf"], rows)
    is_shared = shared_keys(keys)
    rows = rows[is_shared]
    if not len(rows):
        return rows, rows
    keys = mixed(keys[is_shared], row_keys([column for column in columns if column.dtype.kind not in "iuf"], rows))
    _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    is_copy = first[codes] < np.arange(len(rows))
    return rows[is_copy], rows[first[codes]][is_copy]
