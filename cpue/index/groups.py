"""Rows in groups: the levels of a factor, or bins of a covariate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.formula.design.frame import Frame
from cpue.formula.design.matrix import cells_of
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import variables_of
from cpue.formula.values import Factor, Logical, as_factor
from cpue.models.inference.axes import columns_of
from cpue.support.arrays import Floats, Ints

_MOST_VALUES = 24  # a covariate with no more values than this, such as a month, is not binned


@dataclass(frozen=True)
class Groups:
    """Each row's group; none is empty. `places` is each bin's mean value, and is None for a factor."""

    codes: Ints
    labels: tuple[str, ...]
    places: Floats | None = None

    @classmethod
    def of_factor(cls, factor: Factor) -> "Groups":
        """The levels that occur, and NA if the formula made use of missing values."""
        factor = factor.used()
        missing = factor.codes < 0
        codes = np.where(missing, len(factor.levels), factor.codes)
        return cls(codes, factor.levels + ("NA",) * bool(missing.any()))

    @classmethod
    def of_numbers(cls, values: Floats, bins: int = 12) -> "Groups":
        """Bins of about equal size, which never divide equal values."""
        values = np.where(np.isnan(values), np.nanmedian(values), values)
        edges = np.unique(values)
        if len(edges) > max(bins, _MOST_VALUES * (bins >= 12)):
            edges = np.quantile(values, np.arange(bins) / bins)
        codes = np.unique(np.searchsorted(edges, values, side="right"), return_inverse=True)[1]
        ranges = pd.Series(values).groupby(codes).agg(["min", "max", "mean"])
        labels = [f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}" for low, high, _ in ranges.to_numpy()]
        return cls(codes, tuple(labels), ranges["mean"].to_numpy())

    @classmethod
    def crossed(cls, several: Sequence["Groups"]) -> "Groups":
        """The combinations that occur."""
        if len(several) == 1:
            return several[0]
        codes, examples = cells_of([(each.codes, len(each)) for each in several], len(several[0].codes))
        return cls(codes, tuple(" × ".join(each.labels[each.codes[row]] for each in several) for row in examples))

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def sizes(self) -> Ints:
        """The rows in each group."""
        return np.bincount(self.codes, minlength=len(self))

    def sums(self, values: np.ndarray) -> Floats:
        """The total in each group."""
        return np.bincount(self.codes, values, len(self)).astype(float)

    def means(self, values: np.ndarray, weights: Floats | None = None) -> Floats:
        """The mean in each group; NaN where it has no weight."""
        if weights is None:
            return self.sums(values) / self.sizes
        totals = self.sums(weights)
        return self.sums(values * weights) / np.where(totals > 0, totals, np.nan)

    def table(self, other: "Groups", values: np.ndarray | None = None) -> np.ndarray:
        """Rows, or the total of `values`, with these groups down and the other's across."""
        cells = np.bincount(self.codes * len(other) + other.codes, values, len(self) * len(other))
        return cells.reshape(len(self), len(other))


def groups_of(frame: Frame, variables: Sequence[Node], bins: int = 12) -> dict[str, Groups]:
    """The groups that some variables make, under their columns' names: factor(month) is month."""
    found: dict[str, Groups] = {}
    groupings = variables_of(term for side in frame.formula.sides.values() for term in side.random)
    for node in variables:
        names = columns_of(frame, [node])
        is_grouping = node in groupings and node not in frame.formula.covariates  # a factor, whatever its type
        if is_grouping or isinstance(frame.values[node], Factor | Logical):
            factor = as_factor(frame.values[node])
            found.setdefault(names[0] if len(names) == 1 else str(node), Groups.of_factor(factor))
            continue
        for name in names:
            column = frame.columns[name]
            if isinstance(column, np.ndarray):
                found.setdefault(name, Groups.of_numbers(column, bins))
            else:
                found.setdefault(name, Groups.of_factor(as_factor(column)))
    return found
