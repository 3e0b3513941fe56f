"""A column's levels, found by the way an analyst writes them: 2, 2.0 and "2" are one level."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.support.arrays import Bools, Ints
from cpue.support.messages import quoted, suggestion
from cpue.support.options import as_list, require_mapping
from cpue.tables.columns import distinct, find_column, label

Level = str | int | float | bool


@dataclass(frozen=True)
class Levels:
    """The levels as text, and each row's position among them, or -1 where it is missing."""

    column: pd.Series
    names: list[str]
    codes: Ints

    @classmethod
    def of(cls, table: pd.DataFrame, name: Hashable) -> "Levels":
        """The levels of a factor in their order, of numbers in ascending order, and of text as they come."""
        column = table[find_column(table, name)]
        factor = column.astype("category") if column.dtype.kind in "iuf" else column
        is_factor = isinstance(factor.dtype, pd.CategoricalDtype)
        codes, values = (factor.cat.codes.to_numpy(), factor.cat.categories) if is_factor else distinct(column)
        same, names = pd.factorize(np.array([label(value) for value in values], dtype=object))
        return cls(column, list(names), np.append(same, -1)[codes])

    def among(self, values: Level | Iterable[Level] | None) -> Bools:
        """Which levels are among `values`. A value that is no level is a slip that would otherwise pass unseen."""
        wanted = [label(value) for value in as_list(values)]
        if unknown := [name for name in wanted if name not in self.names]:
            raise DataError(
                f'Column "{self.column.name}" has no level {quoted(unknown)}.{suggestion(unknown[0], self.names)} '
                f"Its levels are {quoted(self.names, 20)}."
            )
        return np.array([name in wanted for name in self.names], dtype=bool)

    def rows(self, chosen: Bools) -> Bools:
        """The rows that have one of the chosen levels."""
        return np.append(chosen, False)[self.codes]

    def counts(self, of: "Levels | None" = None) -> Ints:
        """For each level, its number of rows, or of distinct levels of another column."""
        codes = self.codes
        if of is not None:
            pairs = pd.DataFrame({"own": codes, "other": of.codes})
            codes = pairs[of.codes >= 0].drop_duplicates()["own"].to_numpy()
        return np.bincount(codes[codes >= 0], minlength=len(self.names))

    def occurring(self) -> list[str]:
        """The levels that have rows."""
        return [name for name, rows in zip(self.names, self.counts(), strict=True) if rows]

    def merged(self, groups: Mapping[str, Level | list[Level]]) -> pd.api.extensions.ExtensionArray:
        """The column with each group's members renamed. Factors and numbers give a factor in their own order."""
        require_mapping("groups", groups, '{half = ["half", "three-quarter"]}')
        renamed: dict[str, str] = {}
        for new, members in groups.items():
            for old in np.array(self.names, dtype=object)[self.among(members)]:
                if old in renamed:
                    raise OptionError(f'Level "{old}" is in both "{renamed[old]}" and "{new}". Keep it in one group.')
                renamed[old] = label(new)
        same, names = pd.factorize(np.array([renamed.get(name, name) for name in self.names], dtype=object))
        codes = np.append(same, -1)[self.codes]
        if isinstance(self.column.dtype, pd.CategoricalDtype):
            return pd.Categorical.from_codes(codes, names, ordered=self.column.cat.ordered)
        if self.column.dtype.kind in "iuf":
            return pd.Categorical.from_codes(codes, names)
        return pd.Series(names).array.take(codes, allow_fill=True)
