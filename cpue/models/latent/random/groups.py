"""The groups of a random term, in the fitted rows and in new ones."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from cpue.errors import DataError
from cpue.formula.design.frame import Frame
from cpue.formula.design.matrix import cells_of
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import RandomTerm
from cpue.formula.values import Columns, Factor, Value, as_factor
from cpue.support.arrays import Ints


@dataclass(frozen=True)
class Grouping:
    """`levels` holds each group's label in each of the term's variables."""

    term: RandomTerm
    codes: Ints
    levels: pd.MultiIndex

    @classmethod
    def of(cls, frame: Frame, term: RandomTerm) -> "Grouping":
        """The combinations that occur. A numeric column counts as a factor."""
        factors = [grouping_factor(frame.values[variable], term) for variable in term.variables]
        codes, examples = cells_of([(factor.codes, len(factor.levels)) for factor in factors], len(frame))
        return cls(term, codes, pd.MultiIndex([f.levels for f in factors], [f.codes[examples] for f in factors]))

    @property
    def size(self) -> int:
        """The number of groups."""
        return len(self.levels)

    @property
    def labels(self) -> list[str]:
        """Each group's name, such as "2005:north"."""
        return [":".join(level) for level in self.levels]

    def find(self, values: Mapping[Node, Value]) -> Ints:
        """Each point's group, or -1 for one that was not fitted."""
        codes = [
            grouping_factor(values[variable], self.term).with_levels(tuple(levels)).codes
            for variable, levels in zip(self.term.variables, self.levels.levels, strict=True)
        ]
        return self.levels.get_indexer(pd.MultiIndex(self.levels.levels, codes))


class ByGrouping(pd.Series):
    """A value for each random term. As in a formula, "vessel:area" and "area:vessel" name the same one."""

    def __getitem__(self, key: object) -> object:
        if isinstance(key, str) and key not in self.index:
            key = next((name for name in self.index if _variables(name) == _variables(key)), key)
        return super().__getitem__(key)


def grouping_factor(value: Value, term: RandomTerm) -> Factor:
    """One of a term's variables as a factor."""
    if isinstance(value, Columns):
        raise DataError(f"{term.label} is grouped by a basis of several columns. Group by a factor, such as a vessel.")
    return as_factor(value)


def _variables(name: str) -> list[str]:
    return sorted(part.strip("()` ") for part in name.split(":"))
