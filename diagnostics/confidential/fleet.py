"""Count the vessels behind each cell or point, so that those with too few can be withheld."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.support.arrays import Bools, Floats, Ints
from cpue.tables.columns import find_column, label


@dataclass(frozen=True, eq=False)
class Fleet:
    """Some records and the vessel of each, or -1 where it is unknown. With a `least` of zero, nothing is withheld.

    Where a value is of catches, `caught` marks the records that had one. Enough vessels must then have caught some.
    `totals` counts the differently weighted sums over a set of cells that are published.
    """

    records: pd.DataFrame
    vessels: Ints
    least: int
    caught: Bools | None = None
    totals: int = 1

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

    def counts(self, cells: Ints, size: int) -> Ints:
        """Given each record's cell, the number of vessels in each of `size` cells."""
        known = self.vessels >= 0
        pairs = pd.unique(self.vessels[known].astype(np.int64) * size + cells[known])
        return np.bincount(pairs % size, minlength=size)

    def thin(self, cells: Ints, size: int) -> Bools:
        """Which of those cells hold records of too few vessels. An empty cell does not."""
        if not self.least:
            return np.zeros(size, bool)
        thin = (self.counts(cells, size) < self.least) & (np.bincount(cells, minlength=size) > 0)
        if self.caught is None:
            return thin
        return thin | replace(self, caught=None).take(self.caught).thin(cells[self.caught], size)

    @property
    def is_thin(self) -> bool:
        """Whether all the records together have too few vessels."""
        return bool(self.thin(np.zeros(len(self.vessels), int), 1)[0])

    def withheld(self, cells: Ints, size: int, groups: Ints | None = None, also: Bools | None = None) -> Bools:
        """The thin cells, any that `also` marks, and those without which they would follow from a published total.

        There is a total for each of the cells' `groups`, or else one for all. Where a group's withheld cells have too
        few vessels together, or are no more than its totals, its smallest other cells go too.
        """
        hidden = self.thin(cells, size) if also is None else self.thin(cells, size) | also
        if not hidden.any():
            return hidden
        groups = np.zeros(size, int) if groups is None else groups
        inside, number = hidden[cells], groups.max() + 1
        is_few = np.isin(np.bincount(groups[hidden], minlength=number), range(1, self.totals + 1))
        is_exposed = is_few | self.take(inside).thin(groups[cells[inside]], number)
        counted = cells if self.caught is None else cells[self.caught]
        others = pd.Series(counted).value_counts(sort=False)  # ties go by the records, so every caller has the same
        others = others[(~hidden & is_exposed[groups])[others.index]].sort_values(kind="stable")
        hidden[others.groupby(groups[others.index]).head(self.totals).index] = True
        return hidden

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

        `with_totals` says that the last column's levels add up to something published, in each level of the column
        before it. A level that is withheld as a whole is then withheld in all its cells.
        """
        if not self.least:
            return np.zeros(len(self.records), bool)
        cells, keys = self._cells(columns)
        if not with_totals:
            return self.thin(cells, len(keys))[cells]
        groups = pd.factorize(pd.Series([key[:-1] for key in keys], dtype=object))[0]
        also = None
        if len(columns) > 1:
            also = np.bincount(cells, self.hidden(columns[-1:], with_totals=True)) > 0
        return self.withheld(cells, len(keys), groups, also)[cells]

    def keys(self, columns: Sequence[str]) -> list[tuple[str, ...]]:
        """The combinations of some columns that occur, as labels."""
        return self._cells(columns)[1]

    def thin_keys(self, columns: Sequence[str], *, with_totals: bool = False) -> set[tuple[str, ...]]:
        """Those that are hidden."""
        hidden = self.hidden(columns, with_totals=with_totals)
        return set(self.take(hidden).keys(columns)) if hidden.any() else set()

    def blanked(self, table: pd.DataFrame, by: Mapping[str, str]) -> tuple[pd.DataFrame, int]:
        """A table without the values of its thin rows, and the number of those rows.

        `by` maps each column of the table that says whose row it is to the records' column: `{"year": "YEAR"}`.
        """
        return blanked(table, list(by), self.thin_keys(list(by.values())))

    def inner_values(self, values: Floats, most: int = 60) -> Floats:
        """Round numbers across a covariate, short of the ends that too few vessels reached. None is a record's own."""
        known = (self.vessels >= 0) & np.isfinite(values)
        ranges = pd.Series(values[known]).groupby(self.vessels[known]).agg(["min", "max"])
        low, high = ranges["min"].nsmallest(self.least).max(), ranges["max"].nlargest(self.least).min()
        if not low < high:
            return np.array([])
        power = 10.0 ** np.floor(np.log10((high - low) / 10))
        step = next(each * power for each in (0.2, 0.5, 1, 2, 5) if (high - low) / (each * power) <= most)
        return (step * np.arange(np.floor(low / step) + 1, np.ceil(high / step))).round(12)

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
