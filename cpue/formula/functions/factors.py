"""R's functions that make and reorder factors."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from cpue.formula.design.matrix import cells_of
from cpue.formula.values import (
    MAX_LEVELS,
    Factor,
    Misuse,
    State,
    Value,
    as_count,
    as_factor,
    as_flag,
    as_numbers,
    as_string,
    common_length,
    is_missing,
    length,
    relabelled,
    require_few_levels,
    take,
    text,
)
from cpue.support.arrays import Floats
from cpue.support.messages import quoted, suggestion

_NA = np.array([np.nan])
_MAX_SEPARATOR = 20


def factor(
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    exclude: Value | None = _NA,
    ordered: Value | None = None,
    *,
    state: State,
) -> Factor:
    """R's factor(). NA is a level unless it is excluded, which it is by default."""
    if isinstance(x, np.ndarray) and len(x) > MAX_LEVELS:
        require_few_levels(len(pd.unique(x)))
    result = as_factor(x)
    in_order = as_flag(ordered, "ordered", result.kind == "ordered")
    if exclude is None or not is_missing(exclude).any():
        result = _add_na(result)
    result = result.used().as_learnt(state) if levels is None else result.with_levels(_distinct(levels))
    if exclude is not None:
        excluded = as_factor(exclude).used().levels
        result = result.with_levels([level for level in result.levels if level not in excluded])
    if labels is not None:
        result = _named(result, as_factor(labels).labels())
    return replace(result, kind="ordered" if in_order else "factor")


def _add_na(x: Value) -> Factor:
    result = as_factor(x)
    if "NA" in result.levels and (result.codes < 0).any():
        raise Misuse('a level is already called "NA". Rename it')
    codes = np.where(result.codes < 0, len(result.levels), result.codes)
    return relabelled(codes, [*result.levels, "NA"], list(dict.fromkeys([*result.levels, "NA"])))


def find_level(x: Factor, wanted: Value, name: str) -> str:
    """The level that an argument names, by its text or, as in R, by its position from 1."""
    label = as_string(wanted, name)
    if not isinstance(wanted, Factor) and label.isdigit() and 1 <= int(label) <= len(x.levels):
        return x.levels[int(label) - 1]
    if label not in x.levels:
        raise Misuse(f'"{label}" is not a level.{suggestion(label, x.levels)} The levels are {quoted(x.levels)}')
    return label


def _distinct(levels: Value) -> list[str]:
    labels = as_factor(levels).labels()
    if len(set(labels)) < len(labels):
        raise Misuse("a level is listed twice")
    return labels


def _named(x: Factor, labels: list[str]) -> Factor:
    if len(labels) == 1 and len(x.levels) > 1:
        labels = [f"{labels[0]}{i + 1}" for i in range(len(x.levels))]
    if len(labels) != len(x.levels):
        raise Misuse(f"there are {len(x.levels)} levels and {len(labels)} labels")
    return relabelled(x.codes, labels, list(dict.fromkeys(labels)))


def _ordered(x: Value, levels: Value | None = None, labels: Value | None = None, *, state: State) -> Factor:
    return replace(factor(x, levels, labels, state=state), kind="ordered")


def _relevel(x: Value, ref: Value, *, state: State) -> Factor:
    result = as_factor(x).as_learnt(state)
    if result.kind == "ordered":
        raise Misuse("an ordered factor has no reference level. Use factor(x, ordered = FALSE) inside it")
    first = find_level(result, ref, "ref")
    return replace(result.with_levels([first, *(level for level in result.levels if level != first)]), kind="factor")


def _reorder(x: Value, by: Value, *, state: State) -> Factor:
    """Levels in order of their mean of another column."""
    result = as_factor(x).used()
    if length(by) != length(x):
        raise Misuse("it needs a factor and a column of numbers")
    order = np.argsort(result.counts(as_numbers(by)) / result.counts(), kind="stable")
    result = result.with_levels([result.levels[i] for i in order]).as_learnt(state)
    return replace(result, kind="ordered" if result.kind == "ordered" else "factor")


def _cut(
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Value | None = None,
    right: Value | None = None,
    dig_lab: Value | None = None,
    ordered_result: Value | None = None,
    *,
    state: State,
) -> Value:
    values = as_numbers(x)
    if "edges" not in state:
        state["edges"] = _edges(values, breaks)
    edges = state["edges"]
    closed_right, closed_end = as_flag(right, "right", True), as_flag(include_lowest, "include.lowest", False)
    codes = np.searchsorted(edges, values, "left" if closed_right else "right") - 1
    end = 0 if closed_right else -1
    if closed_end:
        codes[values == edges[end]] = end % (len(edges) - 1)
    codes[codes == len(edges) - 1] = -1
    if labels is not None and as_factor(labels).labels() == ["FALSE"]:
        return np.where(codes < 0, np.nan, codes + 1.0)
    names = _interval_names(edges, closed_right, 3 if dig_lab is None else as_count(dig_lab, "dig.lab", 1, 15))
    if closed_end:
        names[end] = f"[{names[end][1:-1]}]"
    result = _named(Factor(codes, tuple(names)), names if labels is None else as_factor(labels).labels())
    return replace(result, kind="ordered" if as_flag(ordered_result, "ordered_result", False) else "factor")


def _edges(values: Floats, breaks: Value) -> Floats:
    if length(breaks) == 1:
        finite = values[np.isfinite(values)]
        if not len(finite) or finite.min() == finite.max():
            raise Misuse("the column does not vary")
        edges = np.linspace(finite.min(), finite.max(), as_count(breaks, "breaks", 2, 1000) + 1)
        edges[[0, -1]] += np.array([-1, 1]) * np.ptp(finite) / 1000
        return edges
    edges = np.sort(as_numbers(breaks))
    if not (edges[1:] > edges[:-1]).all():
        raise Misuse("the breaks must be numbers that all differ")
    return edges


def _interval_names(edges: Floats, closed_right: bool, least_digits: int) -> list[str]:
    for digits in range(least_digits, 18):
        texts = [f"{edge + 0.0:.{digits}g}".replace("inf", "Inf") for edge in edges]
        if len(set(texts)) == len(texts):
            break
    return [f"({low},{high}]" if closed_right else f"[{low},{high})" for low, high in pairwise(texts)]


def _joined(parts: tuple[Value, ...], separator: str, last_fastest: bool) -> Factor:
    """The combinations that occur. Any NA gives NA."""
    rows = np.arange(common_length(*parts))
    factors = [as_factor(take(part, rows % length(part))) for part in parts]
    codes, examples = cells_of(
        [(f.codes + 1, len(f.levels) + 1) for f in factors[:: 1 if last_fastest else -1]], len(rows)
    )
    require_few_levels(len(examples))
    labels = [
        separator.join(names) for names in zip(*(as_factor(take(f, examples)).labels() for f in factors), strict=True)
    ]
    missing = np.any([f.codes < 0 for f in factors], axis=0)
    return relabelled(np.where(missing, -1, codes), labels, list(dict.fromkeys(labels))).used()


def _interaction(
    first: Value, *others: Value, drop: Value | None = None, sep: Value | None = None, lex_order: Value | None = None
) -> Factor:
    del drop  # a model drops unused levels in any case
    return _joined((first, *others), _separator(sep, "."), as_flag(lex_order, "lex.order", False))


def _paste(default: str, first: Value, *others: Value, sep: Value | None = None) -> Factor:
    joined = _joined((first, *others), _separator(sep, default), True)
    return text(joined.codes, joined.levels)


def _separator(sep: Value | None, default: str) -> str:
    separator = default if sep is None else as_string(sep, "sep")
    if len(separator) > _MAX_SEPARATOR:
        raise Misuse(f"sep can have {_MAX_SEPARATOR} characters at most")
    return separator


def _levels(x: Value) -> Factor:
    levels = as_factor(x).levels
    if not levels:
        raise Misuse("the column has no values")
    return text(np.arange(len(levels)), levels)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **dict.fromkeys(("factor", "as.factor", "droplevels"), factor),
    **dict.fromkeys(("ordered", "as.ordered"), _ordered),
    "relevel": _relevel,
    "reorder": _reorder,
    "addNA": _add_na,
    "levels": _levels,
    "cut": _cut,
    "interaction": _interaction,
    "paste": partial(_paste, " "),
    "paste0": partial(_paste, ""),
}
