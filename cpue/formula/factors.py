"""R's functions that make and reorder factors and text."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from cpue.arrays import Floats
from cpue.formula.matrix import cells_of
from cpue.formula.values import (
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
    length,
    relabelled,
    take,
    text,
)
from cpue.messages import quoted, suggestion


def factor(
    x: Value, levels: Value | None = None, labels: Value | None = None, ordered: Value | None = None, *, state: State
) -> Factor:
    """R's factor()."""
    result = as_factor(x)
    in_order = as_flag(ordered, "ordered", result.kind == "ordered")
    result = result.used().as_learnt(state) if levels is None else result.with_levels(_distinct(levels))
    if labels is not None:
        result = _named(result, as_factor(labels).labels())
    return replace(result, kind="ordered" if in_order else "factor")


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


def _joined(parts: tuple[Value, ...], separator: str) -> Factor:
    """The combinations that occur, with the first part varying fastest. Any NA gives NA."""
    rows = np.arange(common_length(*parts))
    factors = [as_factor(take(part, rows % length(part))) for part in parts]
    codes, examples = cells_of([(f.codes + 1, len(f.levels) + 1) for f in factors[::-1]], len(rows))
    labels = [
        separator.join(names) for names in zip(*(as_factor(take(f, examples)).labels() for f in factors), strict=True)
    ]
    missing = np.any([f.codes < 0 for f in factors], axis=0)
    return relabelled(np.where(missing, -1, codes), labels, list(dict.fromkeys(labels))).used()


def _interaction(first: Value, *others: Value, drop: Value | None = None, sep: Value | None = None) -> Factor:
    del drop  # a model drops unused levels in any case
    return _joined((first, *others), "." if sep is None else _separator(sep))


def _paste(default: str, first: Value, *others: Value, sep: Value | None = None) -> Factor:
    joined = _joined((first, *others), default if sep is None else _separator(sep))
    return text(joined.codes, joined.levels)


def _separator(sep: Value) -> str:
    return as_string(sep, "sep")


def _edited(edit: Callable[[str], str], x: Value) -> Factor:
    result = as_factor(x)
    return text(result.codes, [edit(level) for level in result.levels])


def _substring(x: Value, start: Value, stop: Value) -> Factor:
    first, last = as_count(start, "start", 1, 10**6), as_count(stop, "stop", 1, 10**6)
    return _edited(lambda label: label[first - 1 : last], x)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **dict.fromkeys(("factor", "as.factor", "droplevels"), factor),
    **dict.fromkeys(("ordered", "as.ordered"), _ordered),
    "relevel": _relevel,
    "cut": _cut,
    "interaction": _interaction,
    "paste": partial(_paste, " "),
    "paste0": partial(_paste, ""),
    "substr": _substring,
    "as.character": partial(_edited, str),
    "tolower": partial(_edited, str.lower),
    "toupper": partial(_edited, str.upper),
    "trimws": partial(_edited, str.strip),
}
