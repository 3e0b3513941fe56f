"""The levels of each random term, in the fitted rows and in new ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import DataError, DataWarning, warn
from cpue.formula.design.frame import Frame
from cpue.formula.design.matrix import cells_of
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import Term
from cpue.formula.values import Columns, Factor, Value, as_factor
from cpue.models.families.base import Family, Gaussian
from cpue.models.protocol import EffectKind
from cpue.support.arrays import Bools, Ints
from cpue.support.messages import count


@dataclass(frozen=True)
class Grouping:
    """One random term. `levels` holds each group's label in each of the term's variables."""

    term: Term
    codes: Ints
    levels: pd.MultiIndex

    @classmethod
    def of(cls, frame: Frame, term: Term) -> "Grouping":
        """The combinations that occur. A numeric column counts as a factor."""
        factors = [_factor(frame.values[variable], term) for variable in term.variables]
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

    def locate(self, frame: Frame, table: pd.DataFrame) -> tuple[Ints, Bools]:
        """For new data: each row's group, or -1 for one that was not fitted; and which rows lack a value."""
        scope = frame.scope(table)
        return self.find({variable: scope.variable(variable) for variable in self.term.variables})

    def find(self, values: Mapping[Node, Value]) -> tuple[Ints, Bools]:
        """The same, from the values of the term's variables."""
        factors = [_factor(values[variable], self.term) for variable in self.term.variables]
        missing = np.any([factor.codes < 0 for factor in factors], axis=0)
        codes = self.levels.get_indexer(pd.MultiIndex.from_arrays([factor.labels() for factor in factors]))
        return codes, missing


@dataclass(frozen=True)
class RandomIntercepts:
    """A random term as an effect, whose modes stand from `start` on."""

    grouping: Grouping
    start: int
    kind: EffectKind = "random"
    predictor: str = "mean"

    @property
    def label(self) -> str:
        """Its name, as in the formula."""
        return f"(1 | {self.term})"

    @property
    def term(self) -> Term:
        """The variables that make the groups."""
        return self.grouping.term

    @property
    def groups(self) -> tuple[Node, ...]:
        """All of its variables."""
        return self.term.variables

    @property
    def span(self) -> range:
        """Where its modes stand among all coefficients."""
        return range(self.start, self.start + self.grouping.size)

    def rows(self, values: Mapping[Node, Value], size: int) -> sparse.csr_array:
        """An indicator of each point's group. A group that was not fitted has an effect of zero."""
        codes, _ = self.grouping.find(values)
        seen = np.flatnonzero(codes >= 0)
        return sparse.csr_array((np.ones(len(seen)), (seen, codes[seen])), shape=(size, self.grouping.size))


class ByGrouping(pd.Series):
    """A value for each random term. As in a formula, "vessel:area" and "area:vessel" name the same one."""

    def __getitem__(self, key: object) -> object:
        if isinstance(key, str) and key not in self.index:
            key = next((name for name in self.index if _variables(name) == _variables(key)), key)
        return super().__getitem__(key)


def grouping_notes(groupings: tuple[Grouping, ...], family: Family, used: Bools) -> list[str]:
    """Refuse a term whose variance cannot be estimated, and warn of one that is poorly determined."""
    notes = []
    sizes = {grouping.term: np.count_nonzero(np.bincount(grouping.codes[used])) for grouping in groupings}
    for term, size in sizes.items():
        if size == 1:
            raise DataError(f"(1 | {term}) has only one group in the rows used, so it has no variance. Remove it.")
        if size == used.sum() and isinstance(family, Gaussian):
            raise DataError(
                f"(1 | {term}) has a group for each of the {size:,} rows, so its variance cannot be told from the "
                "residual variance. Remove it, or group by a coarser column."
            )
        if size < 5:
            notes.append(
                f"(1 | {term}) has only {count(size, 'group')}, so its variance is poorly determined. "
                "A fixed term may serve better."
            )
    for a, b in combinations(groupings, 2):
        if sizes[a.term] == sizes[b.term] == len(np.unique((a.codes * b.size + b.codes)[used])):
            message = (
                f"(1 | {a.term}) and (1 | {b.term}) group the rows in the same way, so only the sum of their "
                "variances is determined. Remove one."
            )
            notes.append(warn(message, DataWarning))
    return notes


def _factor(value: Value, term: Term) -> Factor:
    if isinstance(value, Columns):
        raise DataError(f"(1 | {term}) is grouped by a basis of several columns. Group by a factor, such as a vessel.")
    return as_factor(value)


def _variables(name: str) -> list[str]:
    return sorted(part.strip("()` ") for part in name.split(":"))
