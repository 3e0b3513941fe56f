"""Rows and blocks that were entered twice.

Two real trips can be identical, empty ones most of all, so a repeat counts only where chance cannot explain it.
"""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import count
from cpue.tables.columns import distinct
from cpue.tables.meanings import names_label, names_record, names_time
from cpue.tables.screening.records import SAMPLE, Records, floats, run_starts, same_cells, sampled

_ODDS = 1000  # against a block that matches by chance, anywhere in the table
_TIMES_CHANCE = 30  # catches of like trips are more alike than two drawn at random
_FEWEST_PAIRS = 15  # in a year all of whose rows come in pairs
_MOST_LAGS = 40
_HEAD = 2000
_MOST_CATCHES = 20_000
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_EFFECT = "Repeats count as more data, so the errors come out too small. Remove them unless they are separate records."


def repeated_rows(records: Records) -> Iterator[str]:
    """Copies of an identified row; else copied blocks; else more scattered copies than chance gives."""
    ids = [name for name in records.columns if names_record(name) and _identifies_rows(records, name)]
    if ids and not any(_rises(records.columns[name]) for name in ids):
        copies, originals = _copies(records, np.arange(len(records.table)))
        if len(copies):
            yield _message(records, copies, originals, f'in every column, "{ids[0]}" included')
            return
    if not records.catches:
        return
    response = records.amounts[records.catches[0]]
    largest = _largest_catches(response)
    sample = sampled(response[largest])
    if len(np.unique(sample)) < 3:
        return
    if blocks := _copied_blocks(records, response, largest, _chance_of_a_match(sample), ids):
        yield blocks
    elif not ids and _has_too_many_copies(records, largest[response[largest] >= _floor(response[largest], SAMPLE)]):
        copies, originals = _copies(records, np.flatnonzero(response > 0))
        yield _message(records, copies, originals, "in every column, catch included, far more often than chance would")


def _largest_catches(response: Floats) -> Ints:
    """The positive rows; of a long table, those with the largest catches, whose copies are among them too."""
    return np.flatnonzero(response >= _floor(response, _MOST_CATCHES))


def _floor(values: Floats, most: int) -> float:
    """A positive number that about `most` of the values reach."""
    sample = sampled(values)
    positives = np.sort(sample[sample > 0])
    place = most * len(sample) // len(values) + 1
    return float(positives[-place]) if place < len(positives) else np.finfo(float).tiny


def _message(records: Records, copies: Ints, originals: Ints, how: str) -> str:
    earlier = records.name(np.unique(originals))
    verb = "repeats" if len(copies) == 1 else "repeat"
    return f"{count(len(copies), 'row')} ({records.name(copies)}) {verb} {earlier} {how}. {_EFFECT}"


def _rises(column: pd.Series) -> bool:
    values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
    is_comparable = column.dtype.kind in "iuf" or isinstance(column.dtype, pd.StringDtype)
    return is_comparable and all(bool((part[1:] > part[:-1]).all()) for part in (values[:100], values))


def _identifies_rows(records: Records, name: Hashable) -> bool:
    """Whether rows that differ have different values in it within a year. A trip's id does not identify its sets."""
    column = records.columns[name]
    if _rises(column.iloc[:_HEAD]):
        return True
    head = np.arange(min(len(column), _HEAD))
    head = head[column.iloc[head].notna().to_numpy()]
    different = np.setdiff1d(head, _copies(records, head)[0])
    keys = _mixed(_bits(column.iloc[different]), _bits(pd.Series(records.years[different])))
    return len(np.unique(keys)) >= max(0.95 * len(different), 0.3 * len(head), 2)


def _bits(column: pd.Series) -> np.ndarray:
    """A whole number for each cell, equal where the cells are."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        values = column.to_numpy()
        return (values + 0.0 if values.dtype.kind == "f" else values).astype(f"{values.dtype.kind}8").view(np.uint64)
    return distinct(column)[0].astype(np.uint64)


def _mixed(keys: np.ndarray, more: np.ndarray) -> np.ndarray:
    mixed = keys * _MIXER
    mixed ^= more
    mixed ^= mixed >> np.uint64(32)
    return mixed


def _shared(keys: np.ndarray) -> Bools:
    """Which keys occur more than once. Sorting is much quicker than hashing where few do."""
    ordered = np.sort(keys)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    return pd.Series(keys).isin(twice).to_numpy() if len(twice) else np.zeros(len(keys), bool)


def _keys(columns: list[pd.Series], rows: Ints) -> np.ndarray:
    keys = np.zeros(len(rows), np.uint64)
    for column in columns:
        keys = _mixed(keys, _bits(column if len(rows) == len(column) else column.iloc[rows]))
    return keys


def _copies(records: Records, rows: Ints) -> tuple[Ints, Ints]:
    """Among `rows`, those that equal an earlier one in every column, and that one. Numbers rule out most, cheaply."""
    columns = list(records.columns.values())
    rows = rows[_shared(_keys([column for column in columns if column.dtype.kind in "iuf"], rows))]
    if not len(rows):
        return rows, rows
    _, first, codes = np.unique(_keys(columns, rows), return_index=True, return_inverse=True)
    is_copy = first[codes] < np.arange(len(rows))
    return rows[is_copy], rows[first[codes]][is_copy]


def _chance_of_a_match(values: np.ndarray) -> float:
    """That two of the values are equal. It is never taken as zero."""
    _, times = np.unique(values, return_counts=True)
    return float((times @ (times - 1) + 2) / (len(values) * (len(values) - 1) + 2))


def _copied_blocks(records: Records, response: Floats, largest: Ints, chance: float, ids: list[Hashable]) -> str | None:
    """Runs of rows that repeat earlier runs, even under new ids or another year."""
    needed = max(3, int(np.ceil(np.log(_ODDS * len(response) ** 2) / -np.log(chance))))
    telling = largest[np.diff(response[largest], prepend=0) != 0]  # a sorted table has its equal catches together
    lags = _likely_lags(response, telling, needed)
    if not lags:
        return None
    is_telling = np.zeros(len(response), bool)
    is_telling[telling] = True
    columns = records.columns
    free = {records.year, *ids, *filter(names_time, columns), *(name for name in columns if _rises(columns[name]))}
    originals = np.full(len(response), -1)
    for lag in lags:
        rows: Ints = lag + np.flatnonzero((response[lag:] == response[:-lag]) | np.isnan(response[lag:]))
        for column in [None, *(column for name, column in columns.items() if name not in free)]:
            if column is not None:
                rows = rows[same_cells(column.iloc[rows], column.iloc[rows - lag])]
            rows = _in_long_runs(rows, is_telling, needed - 1)
        originals[rows] = rows - lag
    copies = np.flatnonzero(originals >= 0)
    if not len(copies):
        return None
    changed = [
        f'"{name}"'
        for name, column in columns.items()
        if name in free and not same_cells(column.iloc[copies], column.iloc[originals[copies]]).all()
    ]
    how = f"in every column but {' and '.join(changed)}" if changed else "in every column"
    return _message(records, copies, originals[copies], f"in the same order, and {how}")


def _likely_lags(response: Floats, telling: Ints, needed: int) -> list[int]:
    """The distances between runs of `needed` catches that are the same and equally spaced."""
    if len(telling) < 2 * needed - 1:
        return []
    if abs(np.sign(np.diff(response[telling])).mean()) > 1 / 3 + 1 / np.sqrt(len(telling)):
        return []  # sorted by catch, so that runs are alike by design
    steps = _mixed(response[telling[1:]].view(np.uint64), np.diff(telling).astype(np.uint64))
    steps *= _MIXER
    sums = np.cumsum(steps)
    windows = sums[needed - 2 :] - sums[: 2 - needed or None] + steps[: 2 - needed or None]
    shared = np.flatnonzero(_shared(windows))
    shared = shared[np.argsort(windows[shared], kind="stable")]
    lags, times = np.unique(np.diff(telling[shared])[np.diff(windows[shared]) == 0], return_counts=True)
    return lags[np.argsort(-times)[:_MOST_LAGS]].tolist()


def _in_long_runs(rows: Ints, is_telling: Bools, needed: int) -> Ints:
    if not len(rows):
        return rows
    starts = run_starts(rows - np.arange(len(rows)))
    is_long = np.add.reduceat(is_telling[rows].astype(int), starts) >= needed
    return rows[np.repeat(is_long, np.diff(starts, append=len(rows)))]


def _has_too_many_copies(records: Records, rows: Ints) -> bool:
    """Whether a year has all these rows twice, or like trips share a catch far more often than unlike ones."""
    copies, originals = _copies(records, rows)
    if len(copies) < 3:
        return False
    different = np.setdiff1d(rows, copies, assume_unique=True)
    is_paired = np.bincount(np.searchsorted(different, originals), minlength=len(different)) % 2 == 1
    _, years, sizes = np.unique(records.years[different], return_inverse=True, return_counts=True)
    if ((np.bincount(years, is_paired) == sizes) & (sizes >= _FEWEST_PAIRS)).any():
        return True
    labels = [
        column
        for name, column in records.columns.items()
        if column.dtype.kind not in "iuf" or name == records.year or names_label(name)
    ]
    like_pairs = _chance_of_a_match(_keys(labels, rows)) * len(rows) * (len(rows) - 1) / 2
    catches = floats(records.columns[records.catches[0]].iloc[different])
    return len(copies) > _TIMES_CHANCE * like_pairs * max(_chance_of_a_match(catches), 1 / len(rows) ** 2)
