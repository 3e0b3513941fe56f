"""Read a table of fish, and tie each to its tow."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from cpue.design.expressions import amounts_of
from cpue.design.lengths.classes import sexes_of
from cpue.errors import DataError, DataWarning, Remark, warn
from cpue.formula.values import Factor, take
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import count, listing, name_rows, quoted
from cpue.tables.columns import distinct, find_column, label, match_column
from cpue.tables.keyed import name_keys, refuse, require_unique

_FREQUENCIES = ("frequency", "freq", "count")
_PERHAPS_FREQUENCIES = ("n", "number", "num", "n_fish", "nfish", "numbers", "quantity")


@dataclass(frozen=True)
class FishColumns:
    """What the columns of a table of fish are called. See `composition`."""

    length: str
    tow: Sequence[str]
    year: str | None
    sex: str | None
    frequency: str | None
    raising: str | None


@dataclass(frozen=True, eq=False)
class Fish:
    """Rows of fish. Each is `frequencies` fish that were measured, of which each stands for `raising` in its tow.

    `tows` is the position of its tow, or -1.
    """

    table: pd.DataFrame
    lengths: Floats
    frequencies: Floats
    raising: Floats
    sexes: Factor
    tows: Ints

    @classmethod
    def read(cls, table: pd.DataFrame, columns: FishColumns, tows: Ints) -> "Fish":
        """All the rows, blanks included."""
        lengths = amounts_of(table, columns.length)
        refuse(table, lengths == 0, "The fish have a length of zero", "Correct it, or leave it blank.")
        frequencies, raising = (_factors(table, name) for name in (columns.frequency, columns.raising))
        refuse(table, (raising == 0) & (frequencies > 0), "The fish are raised by zero", "Correct it.")
        return cls(table, lengths, frequencies, raising, sexes_of(table, columns.sex), tows)

    def take(self, rows: Bools) -> "Fish":
        """Some of the rows."""
        arrays = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        return replace(self, table=self.table[rows], **{name: take(values, rows) for name, values in arrays.items()})  # type: ignore[arg-type]

    def named(self, rows: Bools) -> str:
        """'12 fish (rows 4 and 9)'."""
        return f"{count(round(self.frequencies[rows].sum()), 'fish', 'fish')} ({name_rows(self.table.index[rows])})"

    def measured(self, notes: list[str]) -> "Fish":
        """Those that have a length. A note counts the rest."""
        blank = np.isnan(self.lengths) & (self.frequencies > 0)
        if blank.any():
            notes.append(warn(f"Left out {self.named(blank)} with no length.", DataWarning))
        return self.take(~blank & (self.frequencies > 0))


def frequency_column(fish: pd.DataFrame, given: str | None, of_tows: str | None, notes: list[str]) -> str | None:
    """The column that was named, or one whose name says that a row is several fish. `of_tows` is the tows' count."""
    if given is not None:
        return given
    for name in (*_FREQUENCIES, *_PERHAPS_FREQUENCIES):
        if (column := match_column(fish.columns, name)) is None:
            continue
        if name in _FREQUENCIES and name != str(of_tows).casefold():
            notes.append(Remark(f'Each row of fish stands for as many as its column "{column}" says.'))
            return str(column)
        message = (
            f'The fish have a column "{column}", but each row is taken for one fish. If it holds frequencies, give '
            f"{option('frequency', str(column))}; if not, give {option('frequency', '1')}."
        )
        notes.append(warn(message, DataWarning))
        break
    return None


def raising_column(fish: pd.DataFrame, given: str | None, notes: list[str]) -> str | None:
    """The column that was named, or the one that `read_datras` makes."""
    if given is not None or (column := match_column(fish.columns, "raising")) is None:
        return given
    notes.append(Remark(f'Within a tow, the fish are weighted by their column "{column}".'))
    return str(column)


def species_notes(fish: pd.DataFrame) -> list[str]:
    """A survey's table of fish often holds every species."""
    column = match_column(fish.columns, "species")
    if column is None or fish[column].nunique() < 2:
        return []
    message = f"The fish are of several species ({quoted(fish[column].dropna().unique(), 4)}), which are pooled."
    return [warn(f"{message} Keep the rows of one.", DataWarning)]


def tow_keys(fish: pd.DataFrame, tows: pd.DataFrame, tow: Sequence[str], year: str | None) -> list[str]:
    """The columns that tie a fish to its tow. Numbers often start again each year, so the year is one if it can be."""
    if year is None or year in tow or any(match_column(each.columns, year) is None for each in (fish, tows)):
        return list(tow)
    labels = [label(value) for each in (fish, tows) for value in each[find_column(each, year)].dropna().unique()]
    is_comparable = all(map(str.isdecimal, labels)) and fish[find_column(fish, year)].notna().all()
    return [year, *tow] if is_comparable or _keys(tows, tow, "tows").dropna().duplicated().any() else list(tow)


def tows_of(fish: pd.DataFrame, tows: pd.DataFrame, tow: Sequence[str], year: str | None, what: str = "fish") -> Ints:
    """The position of each fish's tow, or -1."""
    keys = tow_keys(fish, tows, tow, year)
    own = _keys(tows, keys, "tows")
    known = own.notna().all(axis=1).to_numpy()
    require_unique(own[known], "tows", keys)
    found = pd.MultiIndex.from_frame(own[known]).get_indexer(pd.MultiIndex.from_frame(_keys(fish, keys, what)))
    return np.append(np.flatnonzero(known), -1)[found]


def towless_notes(fish: Fish, tows: pd.DataFrame, tow: Sequence[str]) -> list[str]:
    """Count the fish whose tow is not listed."""
    lost = fish.tows < 0
    if not lost.any():
        return []
    theirs = _keys(fish.table[lost], tow, "fish").fillna("(blank)")
    if lost.all():
        raise DataError(
            f"No fish belongs to any of the tows. The fish have {name_keys(theirs, tow, 3)}, and the tows have "
            f"{name_keys(_keys(tows, tow, 'tows'), tow, 3)}. Write {quoted(tow)} alike in both tables."
        )
    message = f"Left out {fish.named(lost)} without a tow in the table of tows: {name_keys(theirs, tow)}."
    return [warn(message, DataWarning)]


def name_tows(tows: pd.DataFrame, rows: Bools | Ints, tow: Sequence[str]) -> str:
    """'2 tows (17 and 31)'."""
    keys = _keys(tows.iloc[rows], tow, "tows").fillna("(blank)")
    return f"{count(len(keys), 'tow')} ({listing([' '.join(key) for key in keys.to_numpy()])})"


def _keys(table: pd.DataFrame, names: Sequence[str], what: str) -> pd.DataFrame:
    """As text, so that tow 7, 7.0 and "7" are one."""
    keys = {}
    for name in names:
        try:
            codes, values = distinct(table[find_column(table, name)])
        except DataError as error:
            raise DataError(f"In the table of {what}: {error}") from None
        keys[name] = np.array([*(label(value).strip() or None for value in values), None], object)[codes]
    return pd.DataFrame(keys, table.index, dtype=object)


def _factors(table: pd.DataFrame, expression: str | None) -> Floats:
    if expression is None:
        return np.ones(len(table))
    values = amounts_of(table, expression)
    refuse(table, np.isnan(values), f"The fish have no {expression}", "Fill it in or remove the row.")
    return values
