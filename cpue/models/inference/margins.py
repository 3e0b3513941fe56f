"""The weights that a mean puts on combinations of levels. Unrelated factors stay apart, so no full cross is built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from graphlib import TopologicalSorter

import numpy as np

from cpue.errors import DataError
from cpue.formula.design.matrix import cells_of
from cpue.models.inference.axes import Axis, with_ancestors
from cpue.support.arrays import Bools, Floats, Ints, entries_of
from cpue.support.messages import listing

MAX_POINTS = 5_000_000
_LAST_RESORT = 1e-30  # the weight of a cell that counts only where its group has no other


@dataclass(frozen=True)
class Combinations:
    """Weighted combinations of some axes' positions."""

    codes: dict[str, Ints]
    weights: Floats

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, rows: Ints) -> "Combinations":
        """Some of them."""
        return Combinations({name: codes[rows] for name, codes in self.codes.items()}, self.weights[rows])

    def groups(self, names: Sequence[str]) -> tuple[Ints, Ints]:
        """Number them by their positions on some axes, and give an example of each number."""
        return cells_of([(self.codes[name], self.codes[name].max(initial=0) + 1) for name in names], len(self))

    def margin(self, names: Sequence[str]) -> "Combinations":
        """Summed over the other axes."""
        names = [name for name in self.codes if name in names]
        group, examples = self.groups(names)
        totals = np.bincount(group, self.weights).astype(float)
        return Combinations({name: self.codes[name][examples] for name in names}, totals)

    def given(self, names: Sequence[str]) -> "Combinations":
        """With weights that sum to one within each combination of `names`."""
        group, _ = self.groups([name for name in self.codes if name in names])
        return Combinations(self.codes, self.weights / np.bincount(group, self.weights)[group])

    def pairs(self, other: "Combinations") -> tuple[Ints, Ints]:
        """The rows here and there that agree on every shared axis."""
        shared = [name for name in self.codes if name in other.codes]
        both = Combinations(
            {n: np.append(self.codes[n], other.codes[n]) for n in shared}, np.zeros(len(self) + len(other))
        )
        key, examples = both.groups(shared)
        mine, theirs = key[: len(self)], key[len(self) :]
        sizes = np.bincount(theirs, minlength=len(examples))
        if sizes[mine].sum() > MAX_POINTS:
            raise DataError(
                f"Means over {listing({**self.codes, **other.codes})} need {sizes[mine].sum():,} grid points, and the "
                f"limit is {MAX_POINTS:,}. Bin continuous columns in the data first, or fix them with at."
            )
        left, right = entries_of(np.append(0, np.cumsum(sizes)), mine)
        return left, np.argsort(theirs, kind="stable")[right]

    def join(self, other: "Combinations") -> "Combinations":
        """Every pair that agrees on the shared axes, with the product of its weights."""
        left, right = self.pairs(other)
        a, b = self.take(left), other.take(right)
        return Combinations(a.codes | b.codes, a.weights * b.weights)


EVERYTHING = Combinations({}, np.ones(1))


@dataclass(frozen=True)
class Margins:
    """Equal or `proportional` weights on the levels of some axes, within each combination of those in `by`.

    A nested axis is weighted within its `parents`. Levels and cells without a row in `among` get no weight. Each set in
    `interacting` keeps to the cells that occur. The axes in `observed` are weighted as the rows are, `within` others.
    """

    axes: Mapping[str, Axis]
    by: Sequence[str]
    parents: Mapping[str, list[str]]
    proportional: bool = False
    among: Bools | None = None
    interacting: Sequence[Sequence[str]] = ()
    observed: Sequence[str] = ()
    within: Sequence[str] = ()

    def points_for(self, names: Sequence[str]) -> Combinations:
        """The weighted points of some axes, with any `by` axes that they depend on."""
        groups = [group for group in self._groups if not group.codes.keys().isdisjoint(names)]
        margins = (group.margin([*names, *self.by]).given(self.by) for group in groups)
        return reduce(Combinations.join, margins, EVERYTHING)

    def occurring(self, names: Sequence[str]) -> Combinations:
        """The combinations that occur, with their numbers of rows."""
        codes = {name: np.asarray(self.axes[name].codes) for name in names}
        on_grid = np.logical_and.reduce([each >= 0 for each in codes.values()])
        points = Combinations(codes, np.ones(len(on_grid)))
        return (points if on_grid.all() else points.take(np.flatnonzero(on_grid))).margin(names)

    @cached_property
    def _groups(self) -> list[Combinations]:
        """Sets of axes that are weighted jointly. Different sets are independent."""
        groups: list[Combinations] = []
        if self.observed:
            groups.append(self.occurring([*self.within, *self.observed]).given(self.within))
        for name in TopologicalSorter({name: self.parents.get(name, ()) for name in self.axes}).static_order():
            if name not in self.observed:
                groups = _joined_to(groups, self._levels(name, self.parents.get(name, [])))
        if self.proportional:
            return self._in_proportion(groups)
        for names in self.interacting:
            cells = self._support(names)
            if len(cells) < np.prod([len(self.axes[name].labels) for name in names]) or cells.weights.min() < 1:
                groups = _joined_to(groups, cells)
        return groups

    def _support(self, names: Sequence[str]) -> Combinations:
        cells = self.occurring(names)
        if self.among is None:
            return Combinations(cells.codes, np.ones(len(cells)))
        codes = {name: np.asarray(self.axes[name].codes) for name in names}
        counted = Combinations(codes, self.among.astype(float)).margin(names)
        return Combinations(counted.codes, np.where(counted.weights > 0, 1, _LAST_RESORT))

    def _levels(self, name: str, parents: list[str]) -> Combinations:
        """Equal weights on an axis's levels, within each combination of its parents."""
        size = len(self.axes[name].labels)
        if self.axes[name].codes is None:
            return Combinations({name: np.arange(size)}, np.ones(size))
        seen = self.occurring([*parents, name])
        if self.among is not None and name not in self.by:
            # Keep the levels with a row in `among`. A parent that has none keeps all, so that it still exists.
            codes = np.asarray(self.axes[name].codes)
            counted = (np.bincount(codes[self.among], minlength=size) > 0)[seen.codes[name]]
            parent, _ = seen.groups(parents)
            seen = seen.take(np.flatnonzero(counted | (np.bincount(parent, counted) == 0)[parent]))
        return Combinations(seen.codes, np.ones(len(seen))).given(parents)

    def _in_proportion(self, groups: list[Combinations]) -> list[Combinations]:
        """Weight by the rows' joint frequencies: those of the parents overall, and the rest within the parents."""
        held = [*with_ancestors(self.by, self.parents), *(n for n, axis in self.axes.items() if axis.codes is None)]
        averaged = [name for name in self.axes if name not in held]
        nested = [name for name in averaged if name in self.parents]
        parents = [name for name in with_ancestors(nested, self.parents) if name not in nested]
        groups = [group.margin(held) for group in groups if not group.codes.keys().isdisjoint(held)]
        if outer := [name for name in averaged if name in parents]:
            groups.append(self.occurring(outer))
        inner = [name for name in averaged if name not in parents]
        return _joined_to(groups, self.occurring(parents + inner).given(parents)) if inner else groups


def _joined_to(groups: list[Combinations], new: Combinations) -> list[Combinations]:
    """Independent sets of axes again, after adding one that may share axes with some of them."""
    apart = [group for group in groups if group.codes.keys().isdisjoint(new.codes)]
    related = [group for group in groups if not group.codes.keys().isdisjoint(new.codes)]
    return [*apart, reduce(Combinations.join, related, new)]
