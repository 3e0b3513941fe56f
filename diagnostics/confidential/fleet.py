"""Count the vessels behind each cell or point, so that those with too few can be withheld."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.support.arrays import Bools, Ints
from cpue.tables.columns import find_column, label


@dataclass(frozen=True, eq=False)
class Fleet:
    """Some records and the vessel of each, or -1 where it is unknown. With a `least` of zero, nothing is withheld.

    Where a value is of catches, `caught` marks the records that had one. Enough vessels must then have caught some.
    """

    records: pd.DataFrame
    vessels: Ints
    least: int
    caught: Bools | None = None

    @classmethod
    def of(cls, records: pd.DataFrame, vessel: str | None = None, least: int = 0) -> "Fleet":
        """Names that differ only in case, spaces or punctuation count as one vessel."""
        if vessel is None or not least:
            return cls(records, np.full(len(records), -1), 0)
        codes, names = pd.factorize(records[find_column(records, vessel)])
        plain = ["".join(filter(str.isalnum, label(name).casefold())) or None for name in names]
        return cls(records, np.append(pd.factorize(pd.Series(plain, dtype=object))[0], -1)[codes], least)

    def take(self, rows: Ints | Bools) -> "Fleet":
        """Some of the records, such as those of one part of a model."""
        caught = None if self.caught is None else self.caught[rows]
        return replace(self, records=self.records.iloc[rows], vessels=self.vessels[rows], caught=caught)

    def thin(self, cells: Ints, size: int) -> Bools:
        """Given each record's cell, which of `size` cells hold records of too few vessels. An empty cell does not."""
        if not self.least:
            return np.zeros(size, bool)
        known = self.vessels >= 0
        pairs = np.unique(self.vessels[known].astype(np.int64) * size + cells[known])
        thin = (np.bincount(pairs % size, minlength=size) < self.least) & (np.bincount(cells, minlength=size) > 0)
        if self.caught is None:
            return thin
        return thin | replace(self, caught=None).take(self.caught).thin(cells[self.caught], size)

    def runs(self, order: Ints) -> Ints:
        """Cut the records, in some order, into the shortest runs with enough vessels. The last takes what is left."""
        runs = np.zeros(len(order), int)
        run = 0
        seen = {-1}
        for place, vessel in enumerate(self.vessels[order].tolist()):
            runs[place] = run
            seen.add(vessel)
            if len(seen) > self.least:
                run += 1
                seen = {-1}
        return np.minimum(runs, max(run - 1, 0))

    def hidden(self, columns: Sequence[str], *, with_totals: bool = False) -> Bools:
        """The records whose combination of some columns has too few vessels.

        `with_totals` says that each level of the first column has a published total, from which its thin cells could
        be worked out. Its smallest other cell then goes too, unless the thin ones have enough vessels together.
        """
        if not self.least:
            return np.zeros(len(self.records), bool)
        cells, keys = self._cells(columns)
        thin = self.thin(cells, len(keys))
        if with_totals:
            groups = pd.factorize(pd.Series([key[0] for key in keys]))[0]
            exposed = self.take(thin[cells]).thin(groups[cells[thin[cells]]], len(keys))
            sizes = pd.Series(np.bincount(cells, self.caught)).replace(0, np.inf)[~thin & exposed[groups]]
            thin[sizes.groupby(groups[sizes.index]).idxmin().to_numpy(int)] = True
        return thin[cells]

    def thin_keys(self, columns: Sequence[str], *, with_totals: bool = False) -> set[tuple[str, ...]]:
        """Those combinations, as labels."""
        hidden = self.hidden(columns, with_totals=with_totals)
        return set(self.take(hidden)._cells(columns)[1]) if hidden.any() else set()

    def blanked(self, table: pd.DataFrame, by: Mapping[str, str]) -> tuple[pd.DataFrame, int]:
        """A table without the values of its thin rows, and the number of those rows.

        `by` maps each column of the table that says whose row it is to the records' column: `{"year": "YEAR"}`.
        """
        return blanked(table, list(by), self.thin_keys(list(by.values())))

    def _cells(self, columns: Sequence[str]) -> tuple[Ints, list[tuple[str, ...]]]:
        names = [find_column(self.records, name) for name in columns]
        cells = (
            self.records.groupby(list(dict.fromkeys(names)), observed=True, dropna=False, sort=False)
            .ngroup()
            .to_numpy()
        )
        first = np.unique(cells, return_index=True)[1]
        return cells, _keys(self.records[names].iloc[first])


def blanked(table: pd.DataFrame, by: Sequence[str], keys: set[tuple[str, ...]]) -> tuple[pd.DataFrame, int]:
    """A table that is empty, but for the columns `by`, in the rows where those hold one of the `keys`.

    Args:
        table: Any table.
        by: The columns that say whose row it is.
        keys: The labels of the rows to withhold.

    Returns:
        The table, and the number of rows that were emptied.

    Examples:
        >>> table, withheld = blanked(pd.DataFrame({"year": [2003, 2004], "n": [5, 9]}), ["year"], {("2003",)})
        >>> table["n"].isna().tolist(), withheld
        ([True, False], 1)
    """
    thin = np.array([key in keys for key in _keys(table[list(by)])] if keys else [], bool)
    if not thin.any():
        return table, 0
    table = table.astype(dict.fromkeys(table.select_dtypes("integer").columns.difference(list(by)), "Int64"))
    for name in table.columns.difference(list(by)):
        table[name] = table[name].mask(thin)
    return table, int(thin.sum())


def _keys(table: pd.DataFrame) -> list[tuple[str, ...]]:
    return [tuple(map(label, row)) for row in table.itertuples(index=False, name=None)]
