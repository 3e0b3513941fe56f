"""Add the columns of another table, such as a vessel register, by a key."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.support.arrays import Ints
from cpue.support.dialect import option
from cpue.support.messages import count, listing, name_rows, quoted
from cpue.support.options import as_list
from cpue.tables.columns import distinct, find_column, label, match_column

Keys = str | Sequence[str] | Mapping[str, str]


def joined_columns(
    table: pd.DataFrame, other: pd.DataFrame, on: Keys, columns: str | Sequence[str] | None, name: str
) -> tuple[pd.DataFrame, list[str]]:
    """For each row of `table`, the columns of the one row of `other` with its key; and the notes."""
    pairs = dict(on) if isinstance(on, Mapping) else {key: key for key in as_list(on)}
    if not pairs:
        raise OptionError("on must name the column, or the columns, that the two tables share.")
    own_keys = [find_column(table, key) for key in pairs]
    try:
        other_keys = [find_column(other, key) for key in pairs.values()]
        wanted = [find_column(other, column) for column in as_list(columns)] or list(other.columns)
    except DataError as error:
        raise DataError(f"In {name}: {error}") from None
    wanted = [column for column in wanted if column not in other_keys]
    own, theirs = key_codes(table[own_keys], other[other_keys])
    rows = _row_of_each_key(other[wanted], theirs, own, f"{name} has different rows for one {quoted(other_keys)}")
    if (unmatched := rows < 0).all():
        raise DataError(
            f"No {quoted(own_keys)} of the table, such as {_examples(table[own_keys])}, is in {name}, whose keys look "
            f"like {_examples(other[other_keys])}. Check the option on."
        )
    notes = []
    if unmatched.any():
        notes.append(
            f"{name} has no {quoted(other_keys)} {_examples(table.loc[unmatched, own_keys])}, so its columns are "
            f"missing in {count(unmatched.sum(), 'row')}: {name_rows(table.index[unmatched])}."
        )
    added = pd.DataFrame({column: _taken(other[column], rows) for column in wanted}, index=table.index)
    shared = {column: found for column in wanted if (found := match_column(table.columns, column)) is not None}
    for column, found in shared.items():
        ours, its = key_codes(table[[found]], added[[column]])
        if (differs := (ours != its) & (its >= 0)).any():
            notes.append(
                f'Column "{found}" is kept as it is, but differs from "{column}" of {name} in '
                f"{name_rows(table.index[differs])}. To have both, give one another name with the option "
                f"{option('rename')}."
            )
    return added.drop(columns=list(shared)), notes


def key_codes(own: pd.DataFrame, other: pd.DataFrame) -> tuple[Ints, Ints]:
    """A number for each key, the same in both tables, and -1 where any of it is missing."""
    keys = np.zeros(len(own) + len(other), np.int64)
    for (_, ours), (_, theirs) in zip(own.items(), other.items(), strict=True):
        as_numbers = ours.dtype.kind in "iuf" or theirs.dtype.kind in "iuf"
        (our_codes, our_values), (their_codes, their_values) = distinct(ours), distinct(theirs)
        same, _ = pd.factorize(np.array([_key(value, as_numbers) for value in (*our_values, *their_values)], object))
        codes = np.concatenate([our_codes, np.where(their_codes < 0, -1, their_codes + len(our_values))])
        codes = np.append(same, -1)[codes]
        keys = np.where((keys < 0) | (codes < 0), -1, pd.factorize(keys * (len(same) + 1) + codes)[0])
    return keys[: len(own)], keys[len(own) :]


def _key(value: Hashable, as_numbers: bool) -> str:
    """Where one table has lost the zeros of vessel 007, it is vessel 7 in both."""
    text = label(value).strip().removesuffix(" 00:00:00")
    return (text.lstrip("0") or "0") if as_numbers and text.isdigit() else text


def _row_of_each_key(other: pd.DataFrame, theirs: Ints, own: Ints, problem: str) -> Ints:
    used = np.flatnonzero(np.isin(theirs, own) & (theirs >= 0))
    contents = [theirs[used], *(distinct(column)[0][used] for _, column in other.items())]
    used = used[~pd.DataFrame(dict(enumerate(contents))).duplicated().to_numpy()]
    if (repeated := pd.Index(theirs[used]).duplicated(keep=False)).any():
        raise DataError(
            f"{problem}: {name_rows(other.index[used[repeated]])}. A join would count trips twice. Keep one row for "
            "each, or name all the columns of the key in the option on."
        )
    return np.append(used, -1)[pd.Index(theirs[used]).get_indexer(own)]


def _taken(column: pd.Series, rows: Ints) -> pd.api.extensions.ExtensionArray:
    has_gaps = bool((rows < 0).any())
    column = column.astype("boolean") if has_gaps and column.dtype.kind == "b" else column
    return column.array.take(rows, allow_fill=has_gaps)


def _examples(keys: pd.DataFrame) -> str:
    return listing(['"' + " ".join(map(label, key)) + '"' for key in keys.drop_duplicates().to_numpy(object)], 4)
