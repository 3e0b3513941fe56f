"""Rows that add up other rows without saying so."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from cpue.support.arrays import Bools, Floats, Ints
from cpue.tables.meanings import names_catch, names_effort
from cpue.tables.screening.keys import bits
from cpue.tables.screening.records import Records, floats, run_starts, sampled

_FEWEST_TERMS = 3  # that are not zero, in a sum that is more than a coincidence
_MOST_AMOUNTS = 4
_MOST_PATTERNS = 20
_HEAD = 1000


def subtotal_rows(records: Records) -> Ints:
    """The positions of such rows: by the cells that they leave blank, or else by their place at a group's edge."""
    others = [
        floats(column)
        for name, column in records.columns.items()
        if name not in records.amounts and column.dtype.kind in "iuf" and (names_catch(name) or names_effort(name))
    ]
    amounts = [*records.amounts.values(), *others][:_MOST_AMOUNTS]
    if not amounts:
        return np.zeros(0, int)
    if len(found := _with_blanks(records, amounts)) or len(found := _at_edges(records.year_starts, amounts)):
        return found
    if not records.factors or not len(_at_edges(_label_starts(records, _HEAD), [values[:_HEAD] for values in amounts])):
        return found
    return _at_edges(_label_starts(records, len(records.table)), amounts)


def _with_blanks(records: Records, amounts: list[Floats]) -> Ints:
    groups = [rows for rows in _alike_in_blanks(records) if any(_stand_out(values, rows) for values in amounts)]
    if not groups:
        return np.zeros(0, int)
    terms = [np.nan_to_num(values, posinf=0) for values in amounts]
    for values in terms:
        values[np.concatenate(groups)] = 0
    _, years = np.unique(records.years, return_inverse=True)
    found = [np.zeros(0, int)]
    for rows in groups:
        places = np.arange(len(years))
        below, above = (np.searchsorted(rows, places, side) for side in ("left", "right"))
        splits = (below, above, years, np.zeros_like(years))
        is_sum = np.any([_add_up(split, rows, amounts, terms) for split in splits], axis=0)
        if is_sum.mean() >= 0.5:
            found.append(rows[is_sum])
    return np.sort(np.concatenate(found))


def _alike_in_blanks(records: Records) -> Iterator[Ints]:
    """Rows that leave blank the same columns, of those that most rows fill."""
    gaps = (pd.isna(column.array) for column in records.columns.values() if _may_have_blanks(column))
    blanks = [blank for blank in gaps if 0 < np.count_nonzero(blank) <= 0.35 * len(blank)][:62]
    if not blanks:
        return
    rows = np.flatnonzero(np.logical_or.reduce(blanks))
    patterns = np.sum([blank[rows].astype(np.int64) << place for place, blank in enumerate(blanks)], axis=0)
    for pattern in sorted(pd.unique(patterns).tolist(), key=int.bit_count, reverse=True)[:_MOST_PATTERNS]:
        yield rows[patterns == pattern]


def _may_have_blanks(column: pd.Series) -> bool:
    if isinstance(column.array, pd.arrays.ArrowExtensionArray):
        return pa.array(column.array).null_count > 0
    return not (isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub")


def _stand_out(values: Floats, rows: Ints) -> bool:
    own, usual = (np.sort(part[np.isfinite(part)]) for part in (sampled(values[rows]), sampled(values)))
    return len(own) > 0 and len(usual) > 0 and own[len(own) // 2] > max(2 * usual[len(usual) // 2], usual.mean())


def _add_up(groups: Ints, rows: Ints, amounts: list[Floats], terms: list[Floats]) -> Bools:
    """Which of `rows` hold the sum of their group; or, where some of its rows have been left out, more than that."""
    equal, exceeding = [], []
    for values, own_terms in zip(amounts, terms, strict=True):
        sums = np.bincount(groups, own_terms)[groups[rows]].astype(float)
        sizes = np.bincount(groups, own_terms > 0)[groups[rows]]
        equal.append(_is_close(values[rows], sums) & (sizes >= (_FEWEST_TERMS if len(rows) > 1 else 10)))
        exceeding.append((values[rows] > sums) & (sizes >= 10))
    return np.any(equal, axis=0) | (np.all(exceeding, axis=0) & (len(amounts) > 1) & (len(rows) > 1))


def _is_close(totals: Floats, sums: Floats) -> Bools:
    """A sheet may have rounded the total, or the terms."""
    return np.abs(totals - sums) <= 5e-4 * sums


def _label_starts(records: Records, size: int) -> Ints:
    """Where the year or any factor changes."""
    same = records.years[1:size] == records.years[:size][:-1]
    for name in records.factors:
        if name != records.year and same.mean() > 0.5:  # or the runs are too short to have totals anyway
            same &= np.diff(bits(records.columns[name], slice(size))) == 0
    return run_starts(np.cumsum(np.append(False, ~same)))


def _at_edges(starts: Ints, amounts: list[Floats]) -> Ints:
    """The first or last rows of runs, where most runs have their sum there."""
    if len(starts) > len(amounts[0]) / (_FEWEST_TERMS + 1):
        return starts[:0]
    ends = np.append(starts[1:], len(amounts[0])) - 1
    for values in amounts:
        with np.errstate(invalid="ignore"):
            sums = np.add.reduceat(values, starts)
        if not np.isfinite(sums).all():
            sums = np.add.reduceat(np.where(np.isfinite(values), values, 0), starts)
        for edges in (ends, starts):
            is_sum = _is_close(values[edges], sums - values[edges]) & (sums > 0)
            if is_sum.sum() >= max(2, len(starts) / 2):
                sizes = np.add.reduceat((values > 0).astype(int), starts)
                if (is_sum & (sizes > _FEWEST_TERMS)).sum() >= max(2, len(starts) / 2) and sums[is_sum].max() > 20:
                    return edges[is_sum]
    return starts[:0]
