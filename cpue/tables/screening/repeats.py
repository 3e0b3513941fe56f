"""Rows and blocks that were entered twice.

Two real trips can be identical, empty ones most of all, so a repeat counts only where chance cannot explain it.
"""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import count
from cpue.tables.meanings import names_catch, names_label, names_rate, names_record, names_time
from cpue.tables.screening.keys import exact_copies, mixed, row_keys, same_cells, shared_keys
from cpue.tables.screening.records import SAMPLE, Records, run_starts, sampled

_ODDS = 1000  # against a block that matches by chance, anywhere in the table
_TIMES_CHANCE = 30  # catches of like trips are more alike than two drawn at random
_FEWEST_PAIRS = 15  # in a year all of whose rows come in pairs
_FEWEST_ROWS = 10  # different ones, in a block that has few catches
_FEWEST_TIES = 5
_MOST_LAGS = 40
_HEAD = 2000
_MOST_CATCHES = 20_000
_EFFECT = "Repeats count as more data, so the errors come out too small. Remove them unless they are separate records."


def repeated_rows(records: Records) -> Iterator[str]:
    """Copies of an identified row; else copied blocks; else more scattered copies than chance gives."""
    ids = [name for name in records.columns if names_record(name) and _identifies_rows(records, name)]
    if ids and not any(_rises(records.columns[name]) for name in ids):
        copies, originals = exact_copies(records, np.arange(len(records.table)))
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
    elif not ids:
        rows = largest[response[largest] >= _floor(response[largest], SAMPLE)]
        rows = rows[~_at_a_limit(response[rows], records.years[rows])]
        copies, originals = exact_copies(records, rows)
        if blocks := _blocks_around(records, copies, originals):
            yield blocks
        elif _are_too_many(records, rows, copies, originals):
            everywhere = exact_copies(records, np.flatnonzero(response > 0))
            yield _message(records, *everywhere, "in every column, catch included, far more often than chance would")


def _at_a_limit(catches: Floats, years: Ints) -> Bools:
    """Catches that are tied with many others at their year's largest, as under a trip limit."""
    _, codes = np.unique(years, return_inverse=True)
    largest = np.zeros(len(catches))
    np.maximum.at(largest, codes, catches)
    is_largest = catches == largest[codes]
    return is_largest & (np.bincount(codes, is_largest)[codes] >= _FEWEST_TIES)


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
    different = np.setdiff1d(head, exact_copies(records, head)[0])
    keys = mixed(row_keys([column], different), records.years[different].astype(np.uint64))
    return len(np.unique(keys)) >= max(0.95 * len(different), 0.3 * len(head), 2)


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
            if column is not None and len(rows):
                rows = rows[same_cells(column, rows, rows - lag)]
            rows = _in_long_runs(rows, is_telling, needed - 1)
        originals[rows] = rows - lag
    copies = np.flatnonzero(originals >= 0)
    if not len(copies):
        return None
    changed = [
        f'"{name}"'
        for name, column in columns.items()
        if name in free and not same_cells(column, copies, originals[copies]).all()
    ]
    how = f"in every column but {' and '.join(changed)}" if changed else "in every column"
    return _message(records, copies, originals[copies], f"in the same order, and {how}")


def _likely_lags(response: Floats, telling: Ints, needed: int) -> list[int]:
    """The distances between runs of `needed` catches that are the same and equally spaced."""
    if len(telling) < 2 * needed - 1:
        return []
    if abs(np.sign(np.diff(response[telling])).mean()) > 1 / 3 + 1 / np.sqrt(len(telling)):
        return []  # sorted by catch, so that runs are alike by design
    steps = mixed(response[telling[1:]].view(np.uint64), np.diff(telling).astype(np.uint64))
    windows = np.zeros(len(steps) - needed + 2, np.uint64)
    for place in range(needed - 1):
        windows = mixed(windows, steps[place : place + len(windows)])
    shared = np.flatnonzero(shared_keys(windows))
    shared = shared[np.argsort(windows[shared], kind="stable")]
    lags, times = np.unique(np.diff(telling[shared])[np.diff(windows[shared]) == 0], return_counts=True)
    return lags[np.argsort(-times)[:_MOST_LAGS]].tolist()


def _in_long_runs(rows: Ints, is_telling: Bools, needed: int) -> Ints:
    if not len(rows):
        return rows
    starts = run_starts(rows - np.arange(len(rows)))
    is_long = np.add.reduceat(is_telling[rows].astype(int), starts) >= needed
    return rows[np.repeat(is_long, np.diff(starts, append=len(rows)))]


def _blocks_around(records: Records, copies: Ints, originals: Ints) -> str | None:
    """A pasted run of mostly empty rows shows by its other columns. Stations visited twice differ in some catch."""
    if not len(copies):
        return None
    steps = np.arange(1, _FEWEST_ROWS // 2)
    is_catch = {name: name in records.catches or names_catch(name) or names_rate(name) for name in records.columns}
    details = [column for name, column in records.columns.items() if not is_catch[name]]
    numbers = [column.to_numpy() for column in details if isinstance(column.dtype, np.dtype) and column.dtype != object]
    has_like_neighbours = np.zeros(len(copies), bool)
    for side in (steps, -steps):
        one, other = ((rows[:, None] + side) % len(records.table) for rows in (copies, originals))
        differing = [(values[one] != values[other]) & (values[one] == values[one]) for values in numbers]
        has_like_neighbours |= ~np.any(differing, axis=(0, 2)) if differing else False
    lags, times = np.unique((copies - originals)[has_like_neighbours], return_counts=True)
    for lag in lags[np.argsort(-times)][: _MOST_LAGS // 10]:
        rows = np.arange(lag, len(records.table))
        for column in details:
            rows = rows[same_cells(column, rows, rows - lag)]
        for run in np.split(rows, run_starts(rows - np.arange(len(rows)))[1:]) if len(rows) else []:
            is_candidate = _FEWEST_ROWS <= len(run) <= lag and np.isin(run, copies).any()
            if is_candidate and len(np.unique(row_keys(details, run))) >= max(_FEWEST_ROWS, len(run) / 2):
                catches = (column for name, column in records.columns.items() if is_catch[name])
                if all(same_cells(column, run, run - lag).all() for column in catches):
                    return _message(records, run, run - lag, "in the same order, and in every column")
    return None


def _are_too_many(records: Records, rows: Ints, copies: Ints, originals: Ints) -> bool:
    """Whether a year has all of `rows` twice, or like trips share a catch far more often than unlike ones."""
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
    like_pairs = _chance_of_a_match(row_keys(labels, rows)) * len(rows) * (len(rows) - 1) / 2
    catches = records.amounts[records.catches[0]][different]
    return len(copies) > _TIMES_CHANCE * like_pairs * max(_chance_of_a_match(catches), 1 / len(rows) ** 2)
