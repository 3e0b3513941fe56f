"""Marginal means. Each term is averaged over its own factors alone, so the full grid of levels is never built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from graphlib import TopologicalSorter
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import DataError, OptionError
from cpue.formula.design.frame import Frame
from cpue.formula.design.matrix import cells_of
from cpue.formula.language.terms import Term
from cpue.formula.levels import level_values
from cpue.formula.values import as_factor, as_numbers, is_missing, take
from cpue.models.effects import estimable, padded
from cpue.models.inference.axes import Axis, axes_of, columns_of, nesting, require_axis, with_ancestors
from cpue.models.protocol import Fitted
from cpue.support.arrays import Bools, Floats, Ints, entries_of
from cpue.support.messages import listing, require_choice
from cpue.support.printing import PrintedTable, grid, together

_MAX_GRID = 5_000_000


@dataclass(frozen=True)
class _Points:
    """Weighted combinations of some axes' positions."""

    codes: dict[str, Ints]
    weights: Floats

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, rows: Ints) -> "_Points":
        return _Points({name: codes[rows] for name, codes in self.codes.items()}, self.weights[rows])

    def groups(self, names: Sequence[str]) -> tuple[Ints, Ints]:
        return cells_of([(self.codes[name], self.codes[name].max(initial=0) + 1) for name in names], len(self))

    def margin(self, names: Sequence[str]) -> "_Points":
        """Summed over the other axes."""
        names = [name for name in self.codes if name in names]
        group, examples = self.groups(names)
        totals = np.bincount(group, self.weights).astype(float)
        return _Points({name: self.codes[name][examples] for name in names}, totals)

    def given(self, names: Sequence[str]) -> "_Points":
        """With weights that sum to one within each combination of `names`."""
        group, _ = self.groups([name for name in self.codes if name in names])
        return _Points(self.codes, self.weights / np.bincount(group, self.weights)[group])

    def pairs(self, other: "_Points") -> tuple[Ints, Ints]:
        """The rows here and there that agree on every shared axis."""
        shared = [name for name in self.codes if name in other.codes]
        both = _Points({n: np.append(self.codes[n], other.codes[n]) for n in shared}, np.zeros(len(self) + len(other)))
        key, examples = both.groups(shared)
        mine, theirs = key[: len(self)], key[len(self) :]
        sizes = np.bincount(theirs, minlength=len(examples))
        if sizes[mine].sum() > _MAX_GRID:
            raise DataError(
                f"Means over {listing({**self.codes, **other.codes})} need {sizes[mine].sum():,} grid points, and the "
                f"limit is {_MAX_GRID:,}. Bin continuous columns in the data first, or fix them with at."
            )
        left, right = entries_of(np.append(0, np.cumsum(sizes)), mine)
        return left, np.argsort(theirs, kind="stable")[right]

    def join(self, other: "_Points") -> "_Points":
        left, right = self.pairs(other)
        a, b = self.take(left), other.take(right)
        return _Points(a.codes | b.codes, a.weights * b.weights)


_EVERYTHING = _Points({}, np.ones(1))


def _joined_to(groups: list[_Points], new: _Points) -> list[_Points]:
    """Independent sets of axes again, after adding one that may share axes with some of them."""
    apart = [group for group in groups if group.codes.keys().isdisjoint(new.codes)]
    related = [group for group in groups if not group.codes.keys().isdisjoint(new.codes)]
    return [*apart, reduce(_Points.join, related, new)]


@dataclass(frozen=True)
class ReferenceGrid:
    """A model's grid of levels. Levels of the averaged factors that occur only outside `among` get no weight."""

    frame: Frame
    axes: Mapping[str, Axis]
    by: Sequence[str]
    margins: str = "equal"
    among: Bools | None = None

    @cached_property
    def parents(self) -> dict[str, list[str]]:
        """The parents of each nested factor."""
        return nesting(self.frame, self.axes)

    def cells(self) -> dict[str, Ints]:
        """Each combination of the `by` axes that exists, the first varying fastest, as positions on those axes."""
        points = reduce(_Points.join, (group.margin(self.by) for group in self._groups), _EVERYTHING)
        order = np.lexsort([points.codes[name] for name in self.by]) if self.by else np.zeros(1, np.intp)
        return {name: points.codes[name][order] for name in self.by}

    def functions(self, cells: Mapping[str, Ints], size: int) -> Floats:
        """For each of `size` cells, its mean as a function of R's coefficients; NaN if the cell does not exist."""
        wanted = _Points(dict(cells), np.ones(size))
        total, exists = np.zeros((size, len(self.frame.design.names))), np.ones(size, bool)
        for term in self.frame.design.spans:
            points = self._points_for(columns_of(self.frame, term.variables))
            cell, point = wanted.pairs(points)
            average = sparse.csr_array((points.weights[point], (cell, point)), shape=(size, len(points)))
            total += (average @ self._rows(term, points)).toarray()
            exists &= np.bincount(cell, minlength=size) > 0
        return np.where(exists[:, None], total, np.nan)

    def description(self) -> list[str]:
        """What was averaged over, and where the covariates stand."""
        others = {name: axis for name, axis in self.axes.items() if name not in self.by}
        averaged = [
            f"{name} (within {listing(self.parents[name])})" if name in self.parents else name
            for name, axis in others.items()
            if len(axis.labels) > 1
        ]
        held = [
            f"{name} = {axis.labels[0] if axis.codes is not None else format(as_numbers(axis.values)[0], '.5g')}"
            for name, axis in others.items()
            if len(axis.labels) == 1
        ]
        lines = [f"Averaged with {self.margins} weights over the levels of {listing(averaged, 30)}."] * bool(averaged)
        held += ["offset = 0"] * bool(self.frame.formula.offsets)
        return lines + [f"Evaluated at {listing(held, 30)}."] * bool(held)

    def _points_for(self, names: list[str]) -> _Points:
        """The weighted points of one term. Weights sum to one within each combination of the `by` axes present."""
        groups = [group for group in self._groups if not group.codes.keys().isdisjoint(names)]
        return reduce(_Points.join, (group.margin([*names, *self.by]).given(self.by) for group in groups), _EVERYTHING)

    def _rows(self, term: Term, points: _Points) -> sparse.csr_array:
        columns = {name: take(self.axes[name].values, codes) for name, codes in points.codes.items()}
        scope = self.frame.scope(pd.DataFrame(index=range(len(points))), columns)
        values = self.frame.encode(scope, term.variables)
        if any(is_missing(value).any() for value in values.values()):
            raise DataError(
                f"{term} is undefined where the means are evaluated. Make it a column of the data, or use at."
            )
        return self.frame.design.matrix(values, len(points), [term]).tocsr()

    @cached_property
    def _groups(self) -> list[_Points]:
        """Sets of axes that are weighted jointly. Different sets are independent."""
        groups: list[_Points] = []
        for name in TopologicalSorter({name: self.parents.get(name, ()) for name in self.axes}).static_order():
            groups = _joined_to(groups, self._levels(name, self.parents.get(name, [])))
        return groups if self.margins == "equal" else self._in_proportion(groups)

    def _levels(self, name: str, parents: list[str]) -> _Points:
        """Equal weights on an axis's levels, within each combination of its parents."""
        if self.axes[name].codes is None:
            return _Points({name: np.arange(len(self.axes[name].labels))}, np.ones(len(self.axes[name].labels)))
        seen = self._observed([*parents, name])
        if self.among is not None and name not in self.by:
            # Keep the levels with a row in `among`. A parent that has none keeps all, so that it still exists.
            codes = np.asarray(self.axes[name].codes)
            counted = (np.bincount(codes[self.among], minlength=len(self.axes[name].labels)) > 0)[seen.codes[name]]
            parent, _ = seen.groups(parents)
            seen = seen.take(np.flatnonzero(counted | (np.bincount(parent, counted) == 0)[parent]))
        return _Points(seen.codes, np.ones(len(seen))).given(parents)

    def _in_proportion(self, groups: list[_Points]) -> list[_Points]:
        """Weight by the rows' joint frequencies: those of the parents overall, and the rest within the parents."""
        held = [*with_ancestors(self.by, self.parents), *(n for n, axis in self.axes.items() if axis.codes is None)]
        averaged = [name for name in self.axes if name not in held]
        nested = [name for name in averaged if name in self.parents]
        parents = [name for name in with_ancestors(nested, self.parents) if name not in nested]
        groups = [group.margin(held) for group in groups if not group.codes.keys().isdisjoint(held)]
        if outer := [name for name in averaged if name in parents]:
            groups.append(self._observed(outer))
        inner = [name for name in averaged if name not in parents]
        return _joined_to(groups, self._observed(parents + inner).given(parents)) if inner else groups

    def _observed(self, names: Sequence[str]) -> _Points:
        """The combinations that occur, with their numbers of rows."""
        points = _Points({name: np.asarray(self.axes[name].codes) for name in names}, np.ones(len(self.frame)))
        on_grid = np.logical_and.reduce([codes >= 0 for codes in points.codes.values()])
        return (points if on_grid.all() else points.take(np.flatnonzero(on_grid))).margin(names)


def estimable_functions(fit: Fitted, functions: Floats) -> Floats:
    """Functions of the fixed coefficients as functions of all, with NaN for any that is not estimable."""
    exists = ~np.isnan(functions).any(axis=1)
    functions = padded(np.nan_to_num(functions), fit.coefficients)
    return np.where((exists & estimable(functions, fit.coefficients))[:, None], functions, np.nan)


def estimates_with_errors(fit: Fitted, functions: Floats) -> tuple[Floats, Floats]:
    """The values and standard errors of some functions, both NaN where a function is."""
    estimates = functions @ fit.coefficients.values
    errors = np.sqrt(fit.coefficients.variances(np.nan_to_num(functions)))
    return estimates, np.where(np.isnan(estimates), np.nan, errors)


def marginal_means(fit: Fitted, by: Sequence[str], margins: str, at: Mapping[str, Any]) -> pd.DataFrame:
    """The table of means and their standard errors."""
    require_choice("margins", margins, ("equal", "proportional"))
    axes = axes_of(fit.frame, at)
    names = {require_axis(axes, name): name for name in by}
    parents = [name for name in with_ancestors(list(names), nesting(fit.frame, axes)) if name not in names]
    if prod(len(axes[name].labels) for name in names) * len(fit.frame.design.names) > 100 * _MAX_GRID:
        raise OptionError(f"Means by {listing(by)} would be too many to hold. Ask for fewer factors.")
    reference = ReferenceGrid(fit.frame, axes, [*parents, *names], margins)
    names |= {name: name for name in parents}  # a nested level means nothing without its parent
    cells = reference.cells()
    size = max((len(codes) for codes in cells.values()), default=1)
    functions = estimable_functions(fit, reference.functions(cells, size))
    table = pd.DataFrame({shown: _shown(axes[name])[cells[name]] for name, shown in names.items()}, range(size))
    table["estimate"], table["se"] = estimates_with_errors(fit, functions)
    columns = {str(name): [str(level) for level in table[name]] for name in names.values()}
    columns |= {"estimate": together(table["estimate"], 4, "not estimable"), "se": together(table["se"], 3, "")}
    scale = [f"Results are on the {fit.family.link} scale."] * (fit.family.link.name != "identity")
    return PrintedTable.of(
        table, "\n".join([grid([""] * size, columns), "", *reference.description(), *scale]).rstrip()
    )


def _shown(axis: Axis) -> np.ndarray:
    values = axis.values
    if isinstance(values, np.ndarray) and (values % 1 != 0).any():
        return values
    return np.array(level_values(as_factor(values).labels()))
