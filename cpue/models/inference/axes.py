"""The axes of a reference grid: the values at which each of a model's columns is evaluated, as emmeans chooses them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from cpue.errors import OptionError
from cpue.formula.design.frame import Frame
from cpue.formula.design.matrix import cells_of
from cpue.formula.language.syntax import Call, Name, Node, names_in
from cpue.formula.language.terms import Term, variables_of
from cpue.formula.levels import level_label
from cpue.formula.values import Factor, Value, as_factor, as_numbers, take
from cpue.support.arrays import Ints
from cpue.support.messages import quoted, suggestion
from cpue.tables.columns import match_column


@dataclass(frozen=True)
class Axis:
    """A column's grid values. `codes` places each fitted row on the axis; it is None for a covariate."""

    values: Value
    labels: Sequence[str]
    codes: Ints | None = None


def columns_of(frame: Frame, variables: Collection[Node]) -> list[str]:
    """The columns that some variables read."""
    return list(dict.fromkeys(name for node in variables for name in names_in(node) if name in frame.columns))


def factor_columns(frame: Frame, variables: Collection[Node]) -> list[str]:
    """The columns behind those of some predictors that are factors."""
    return columns_of(frame, [node for node in variables if isinstance(frame.predictors[node], Factor)])


def find_axis(axes: Collection[str], name: str) -> str | None:
    """The axis that a name means: a column in any spelling, or a variable such as factor(year)."""
    inside = name.partition("(")[2].removesuffix(")").strip("`")
    found = match_column(axes, name) or (inside and match_column(axes, inside))
    return str(found) if found else None


def require_axis(axes: Collection[str], name: str) -> str:
    """The axis that a name means, or an error."""
    found = find_axis(axes, name)
    if found is None:
        raise OptionError(
            f'"{name}" is not a predictor.{suggestion(name, axes)} The predictors are {quoted(axes, 30)}.'
        )
    return found


def axes_of(frame: Frame, at: Mapping[str, Any], bins_as_levels: bool = False) -> dict[str, Axis]:
    """An axis for each column in the fixed terms and the curves.

    emmeans gives a column inside cut() one grid point for each distinct value, which weights the bins by how finely
    they were measured. `bins_as_levels` gives it one for each bin.
    """
    factors = {
        node: value for node, value in frame.values.items() if isinstance(value, Factor) and value.kind != "text"
    }
    axes = {}
    curves = [term for term in frame.formula.smooths if not term.smooth.is_random]
    for name in columns_of(frame, variables_of([*frame.formula.terms, *curves])):
        column = frame.columns[name]
        users = {node: factors[node] for node in frame.formula.variables if node in factors and name in names_in(node)}
        if isinstance(column, Factor) and _read_as_numbers(frame, name, column):
            column = column.parsed()
        if not isinstance(column, np.ndarray) or users or np.isnan(column).all() or _has_two_values(column):
            bins = [factor for node, factor in users.items() if columns_of(frame, [node]) == [name]]
            axes[name] = _levels_axis(column, bins if bins_as_levels and len(bins) == len(users) else [])
        else:
            axes[name] = Axis(np.array([np.nanmean(column)]), (level_label(np.nanmean(column)),))
    for name, values in at.items():
        name = require_axis(axes, name)
        axes[name] = _chosen_axis(name, axes[name], np.atleast_1d(values).tolist())
    return axes


def terms_using(frame: Frame, axes: Collection[str]) -> dict[str, set[Term]]:
    """For each column, the terms that have it as a factor or as it is."""
    plain = {node for node, value in frame.predictors.items() if isinstance(value, Factor) or isinstance(node, Name)}
    columns = {term: columns_of(frame, plain.intersection(term.variables)) for term in frame.formula.terms}
    return {name: {term for term in columns if name in columns[term]} for name in axes}


def nesting(axes: Mapping[str, Axis], used_by: Mapping[str, set[Term]]) -> dict[str, list[str]]:
    """The parents of each nested factor: seen in the data (a vessel fishes one area), or written so (area/gear)."""
    factors = {name: axis for name, axis in axes.items() if axis.codes is not None and len(axis.labels) > 1}
    parents: dict[str, list[str]] = {}
    for child, parent in permutations(factors, 2):
        is_written = used_by[child] and used_by[child] < used_by[parent]
        is_circular = child in with_ancestors([parent], parents)
        if not is_circular and (is_written or _seen_within(factors[child], factors[parent])):
            parents.setdefault(child, []).append(parent)
    return parents


def with_ancestors(names: Sequence[str], parents: Mapping[str, list[str]]) -> list[str]:
    """Some axes, and every axis that they are nested in."""
    found = list(names)
    for name in found:
        found += [parent for parent in parents.get(name, ()) if parent not in found]
    return found


def _read_as_numbers(frame: Frame, name: str, column: Factor) -> bool:
    """Whether dates, text or a categorical enter only as the numbers they spell, and never as levels or codes."""
    in_factor = any(isinstance(value, Factor) and name in names_in(node) for node, value in frame.predictors.items())
    as_codes = any(
        isinstance(node, Call) and node.arguments[:1] == (Name(name),) and "levels" in state
        for node, state in frame.states.items()
    )
    return not (in_factor or as_codes or np.isnan(column.parsed()[column.codes >= 0]).any())


def _has_two_values(column: np.ndarray) -> bool:
    low, high = np.nanmin(column), np.nanmax(column)
    return bool(low < high and not ((column > low) & (column < high)).any())


def _levels_axis(column: Value, bins: list[Factor]) -> Axis:
    if isinstance(column, np.ndarray) and len(bins) == 1:
        values = np.empty(len(bins[0].levels))
        values[bins[0].codes] = column
        if np.array_equal(values[bins[0].codes], column):  # one value a level, as in factor(month)
            order = np.argsort(values)
            return Axis(values[order], tuple(map(level_label, values[order])), np.argsort(order)[bins[0].codes])
    factor = as_factor(column)
    # A missing value is a level too where the formula makes use of it, as in is.na(gear).
    keys = [(f.codes + 1, len(f.levels) + 1) for f in (bins if bins and isinstance(column, np.ndarray) else [factor])]
    codes, examples = cells_of(keys, len(factor.codes))
    if bins and isinstance(column, np.ndarray):
        examples = _nearest_the_mean(column, codes)
    return Axis(take(column, examples), tuple(as_factor(take(factor, examples)).labels()), codes)


def _nearest_the_mean(column: np.ndarray, codes: Ints) -> Ints:
    distance = abs(column - (np.bincount(codes, column) / np.bincount(codes))[codes])
    order = np.lexsort((distance, codes))
    return order[np.flatnonzero(np.diff(codes[order], prepend=-1))]


def _chosen_axis(name: str, axis: Axis, values: list[Any]) -> Axis:
    labels = tuple(dict.fromkeys(map(level_label, values)))
    if set(labels) <= set(axis.labels) and axis.codes is not None:
        positions = np.array([axis.labels.index(label) for label in labels])
        return Axis(
            take(axis.values, positions), labels, Factor(axis.codes, tuple(axis.labels)).with_levels(labels).codes
        )
    numbers = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(float)
    if not (labels and isinstance(axis.values, np.ndarray) and np.isfinite(numbers).all()):
        known = "numbers" if axis.codes is None else f"among {quoted(axis.labels)}"
        raise OptionError(f"at sets {name} to {quoted(labels) or 'nothing'}, but its values must be {known}.")
    return Axis(as_numbers(numbers), labels)


def _seen_within(child: Axis, parent: Axis) -> bool:
    assert child.codes is not None and parent.codes is not None
    if len(child.labels) < len(parent.labels):
        return False
    home = np.empty(len(child.labels) + 1, np.intp)
    home[child.codes] = parent.codes
    return np.array_equal(home[child.codes], parent.codes)
