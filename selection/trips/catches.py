"""Turn a long or a wide catch table into one row a trip and one column a species."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.formula.values import as_factor, from_series
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import count, listing, name_rows, quoted, suggestion
from cpue.support.options import as_list
from cpue.tables.columns import distinct, find_column, folded, label, match_column, numbers
from cpue.tables.sources import TableLike, as_table
from selection.trips.coverage import uncovered_trips

Names = str | Sequence[str]


@dataclass(frozen=True)
class Catches:
    """`trips` is indexed by trip. `amounts` is trips by species; `unknown` marks listed catches without an amount."""

    trips: pd.DataFrame
    species: tuple[str, ...]
    amounts: sparse.csc_array
    unknown: sparse.csc_array
    notes: tuple[str, ...]

    def find(self, name: object) -> int:
        """The position of a species, named exactly or apart from case and spaces."""
        for spelling in (str, folded):
            fits = [i for i, species in enumerate(self.species) if spelling(species) == spelling(label(name))]
            if len(fits) == 1:
                return fits[0]
        partial = [species for species in self.species if folded(name) in folded(species)]
        hint = suggestion(name, self.species) or (f" Names that contain it: {quoted(partial)}." if partial else "")
        raise DataError(f'No species is called "{name}".{hint or f" The species are {quoted(self.species, 20)}."}')

    def find_all(self, names: Names | None) -> list[int]:
        """The positions of one species or several."""
        return [self.find(name) for name in as_list(names)]

    def caught(self) -> Bools:
        """Trips by species."""
        return np.asarray((self.amounts > 0).toarray())

    def column(self, name: str | None, required: bool) -> pd.Series | None:
        """A column that describes trips."""
        if name is not None and (found := match_column(self.trips.columns, name)) is not None:
            return self.trips[found]
        if name is None or not required:
            return None
        raise DataError(
            f'The trips have no column "{name}" with one value a trip.{suggestion(name, self.trips.columns)} '
            f"They have {quoted(self.trips.columns, 20)}."
        )

    def with_catch(self, target: int | None, **columns: ArrayLike) -> tuple[pd.DataFrame, list[str]]:
        """The trips with the target's amount as `catch`, and other columns. Any that they displace get a prefix."""
        if target is not None:
            amounts, unknown = (matrix[:, [target]].toarray()[:, 0] for matrix in (self.amounts, self.unknown))
            columns = {"catch": np.where(unknown > 0, np.nan, amounts), **columns}
        taken = {old: f"old_{old}" for name in columns if (old := match_column(self.trips.columns, name)) is not None}
        notes = [warn(f'The trips already had a column "{old}". It is now "{new}".') for old, new in taken.items()]
        return self.trips.rename(columns=taken).assign(**columns).reset_index(drop=True), notes


def read_catches(
    catch: TableLike,
    trips: TableLike,
    trip: Names | None,
    species: Names,
    amount: str | None,
    target: str | None = None,
) -> Catches:
    """A table is long if `species` names one column, and wide if it lists a column for each species but `target`."""
    table, notes = as_table(catch), []
    has_target = target is not None and match_column(table.columns, target) is not None
    if isinstance(species, str) and has_target and match_column(table.columns, species) is None:
        raise DataError(f'"{target}" is a column, so the table is wide. List the columns of all species in species.')
    keys = _trip_columns(table, trip, may_lack=trips is None and not isinstance(species, str))
    if keys and (nameless := table[keys].isna().any(axis=1).to_numpy()).any():
        notes.append(f"{count(nameless.sum(), 'row')} without a trip id left out: {name_rows(table.index[nameless])}.")
        table = table[~nameless]
    if not len(table):
        raise DataError(f"The catch table has no rows{' with a trip id' * bool(notes)}. Check the file.")
    codes, ids = pd.factorize(_ids(table, keys)) if keys else (np.arange(len(table)), table.index)
    if isinstance(species, str):
        entries = _long_entries(table, species, amount)
    else:
        entries = _wide_entries(table, [*species, *[str(target)] * has_target])
    details, left_out = _trip_details(table.drop(columns=entries.columns) if trips is None else table[keys], codes, ids)
    catches = _summed(entries, codes, details.rename_axis(keys) if keys else details, table.index, notes + left_out)
    if trips is not None:
        catches = _on_trips(catches, as_table(trips), keys)
    return replace(catches, notes=tuple(warn(note, DataWarning) for note in catches.notes) + entries.remarks)


def _trip_columns(table: pd.DataFrame, trip: Names | None, may_lack: bool) -> list[Hashable]:
    """The columns that identify a trip; none if rows are trips."""
    if may_lack and (not as_list(trip) or (trip == "trip" and match_column(table.columns, trip) is None)):
        return []
    if not as_list(trip):
        raise OptionError("trip must name the column of trip ids, unless the table is wide and stands alone.")
    return [find_column(table, name) for name in as_list(trip)]


@dataclass(frozen=True)
class _Recorded:
    """Each recorded catch: its row of the table, its species and its amount."""

    rows: Ints
    species: Ints
    amounts: Floats
    names: tuple[str, ...]
    columns: list[Hashable]
    remarks: tuple[str, ...] = ()


def _ids(table: pd.DataFrame, keys: Sequence[Hashable]) -> pd.Index:
    return pd.MultiIndex.from_frame(table[list(keys)]) if len(keys) > 1 else pd.Index(table[keys[0]].to_numpy())


def _long_entries(table: pd.DataFrame, species: str, amount: str | None) -> _Recorded:
    columns = [find_column(table, name) for name in (species, amount) if name is not None]
    names = as_factor(from_series(table[columns[0]])).used()
    amounts = np.ones(len(table)) if amount is None else numbers(table, amount)
    if amount is not None and (unnamed := (names.codes < 0) & (amounts > 0)).any():
        raise DataError(
            f'"{columns[0]}" is blank in {name_rows(table.index[unnamed])}, where something was caught. '
            'Name the species, if only as "unknown", or remove those rows.'
        )
    rows = np.flatnonzero(names.codes >= 0)  # a row without a species records a trip that caught nothing
    return _Recorded(rows, names.codes[rows], amounts[rows], names.levels, columns)


def _wide_entries(table: pd.DataFrame, species: Sequence[str]) -> _Recorded:
    columns = list(dict.fromkeys(find_column(table, name) for name in species))
    if not columns:
        raise OptionError(
            "species is empty. List the columns of a wide table, or name the species column of a long one."
        )
    rows, amounts, blanks = [], [], 0
    for column in columns:
        values = numbers(table, column)
        if not (values == 0).any():  # a column that writes its zeros means something else by a blank
            blanks += int(np.isnan(values).sum())
            values = np.nan_to_num(values)
        rows.append(np.flatnonzero(values))
        amounts.append(values[rows[-1]])
    positions = np.repeat(np.arange(len(columns)), list(map(len, rows)))
    remark = f"{count(blanks, 'blank cell')} of catch read as zero, in columns with no 0."
    remarks = (warn(remark, DataWarning),) if blanks else ()
    return _Recorded(
        np.concatenate(rows), positions, np.concatenate(amounts), tuple(map(label, columns)), columns, remarks
    )


def _trip_details(table: pd.DataFrame, codes: Ints, ids: pd.Index) -> tuple[pd.DataFrame, list[str]]:
    """One row a trip, of the columns that have one value in each trip."""
    if len(ids) == len(table):
        return table.set_axis(ids), []
    details, varying = {}, []
    for name, column in table.items():
        values, _ = distinct(column)
        example = np.empty(len(ids), np.intp)
        example[codes] = np.arange(len(codes))
        example[codes[values >= 0]] = np.flatnonzero(values >= 0)  # a spreadsheet may fill in one row of a trip only
        if (clash := (values >= 0) & (values != values[example][codes])).any():
            varying.append(f'"{name}" (as in trip {ids[codes[clash.argmax()]]})')
        else:
            details[name] = column.array[example]
    note = (
        f"Left out of the table of trips, for having several values in one trip: {listing(varying)}. If trip ids are "
        'reused, name all the columns that identify a trip, as in trip=["year", "trip"].'
    )
    return pd.DataFrame(details, ids), [note] * bool(varying)


def _summed(entries: _Recorded, codes: Ints, trips: pd.DataFrame, index: pd.Index, notes: list[str]) -> Catches:
    if (wrong := (entries.amounts < 0) | np.isinf(entries.amounts)).any():
        rows = name_rows(index[np.unique(entries.rows[wrong])])
        raise DataError(f"The catch is negative or infinite in {rows}. Correct those rows.")
    trip, shape = codes[entries.rows], (len(trips), len(entries.names))
    unknown = np.isnan(entries.amounts)
    amounts = sparse.csc_array((np.nan_to_num(entries.amounts), (trip, entries.species)), shape)
    if repeats := len(trip) - amounts.nnz:
        notes.append(
            f"{count(repeats, 'record')} of a species already listed for the same trip: the amounts are added."
        )
    if unknown.any():
        notes.append(
            f"An amount is missing in {name_rows(index[np.unique(entries.rows[unknown])])}. It does not count as a "
            "catch, and where it is the target's, the trip's catch is left missing."
        )
    spellings = pd.Series(entries.names, dtype=object)
    if len(alike := spellings[spellings.map(folded).duplicated(keep=False)]):
        notes.append(f"{quoted(alike)} differ only in case or spaces, yet count as different species. Merge them.")
    marks = sparse.csc_array((np.ones(unknown.sum()), (trip[unknown], entries.species[unknown])), shape)
    return Catches(trips, entries.names, amounts, marks, tuple(notes))


def _on_trips(catches: Catches, trips: pd.DataFrame, keys: Sequence[Hashable]) -> Catches:
    """The catches of the trips in a table of their own, in which a trip that caught nothing has a row too."""
    keys = [find_column(trips, key) for key in keys]
    ids, notes = _ids(trips, keys).set_names(keys), list(catches.notes)
    if (wrong := ids.duplicated() | trips[keys].isna().any(axis=1).to_numpy()).any():
        raise DataError(
            f"In the table of trips, the id is missing or repeated in {name_rows(trips.index[wrong])}. Give each trip "
            'one row, or name all the columns that identify it, as in trip=["year", "trip"].'
        )
    position = ids.get_indexer(catches.trips.index)
    if (position < 0).any():  # one file may hold as text what the other holds as numbers
        as_text = _as_text(ids)
        position = as_text.get_indexer(_as_text(catches.trips.index)) if as_text.is_unique else position
    if (strays := position < 0).all():
        raise DataError(
            f"No trip of the catch table, such as {quoted(catches.trips.index[:3])}, is in the table of trips, "
            f"whose ids look like {quoted(ids[:3])}. Check the column {quoted(keys)} in both."
        )
    if strays.any():
        unlisted = catches.trips.index[strays]
        notes.append(f"{count(len(unlisted), 'trip')} with catches but not in trips left out: {listing(unlisted)}.")
    found = np.flatnonzero(~strays)
    is_listed = np.bincount(position[found], minlength=len(ids)) > 0
    notes += uncovered_trips(trips, ids, is_listed, len(catches.species))
    move = sparse.csc_array((np.ones(len(found)), (position[found], found)), (len(ids), len(strays)))
    return Catches(trips.set_axis(ids), catches.species, move @ catches.amounts, move @ catches.unknown, tuple(notes))


def _as_text(ids: pd.Index) -> pd.Index:
    return pd.Index([" ".join(label(part).strip() for part in as_list(trip)) for trip in ids], dtype=object)
