"""R's arithmetic, comparisons and logic, with its rules for NA."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cpue.formula.functions.strings import as_date
from cpue.formula.levels import collation_key
from cpue.formula.values import (
    Factor,
    Logical,
    Misuse,
    Value,
    as_factor,
    as_numbers,
    as_scalar,
    as_truth,
    common_length,
    is_missing,
)
from cpue.support.arrays import Floats

MAX_SEQUENCE = 100_000


def steps(start: float, stop: float, by: float) -> Floats:
    """The numbers from `start` to `stop`."""
    count = (stop - start) / by if by else np.nan
    if not 0 <= count <= MAX_SEQUENCE:
        raise Misuse(f"the sequence must reach its end within {MAX_SEQUENCE:,} steps")
    return start + by * np.arange(int(count + 1e-10) + 1)


def _arithmetic(operation: np.ufunc, left: Value, right: Value | None = None) -> Floats:
    if right is None:
        return operation(0.0, as_numbers(left))
    common_length(left, right)
    return operation(as_numbers(left), as_numbers(right))


def _range(left: Value, right: Value) -> Floats:
    start, stop = as_scalar(left, "each end of a range"), as_scalar(right, "each end of a range")
    return steps(start, stop, 1.0 if stop >= start else -1.0)


def _compare(operation: np.ufunc, left: Value, right: Value) -> Logical:
    common_length(left, right)
    by_order = operation not in (np.equal, np.not_equal)
    factors = [value for value in (left, right) if isinstance(value, Factor)]
    ordered = next((factor for factor in factors if factor.kind == "ordered"), None)
    if any(factor.kind == "date" for factor in factors):
        a, b = (as_numbers(as_date(value) if isinstance(value, Factor) else value) for value in (left, right))
    elif not factors or (by_order and len(factors) == 1 and ordered is None):
        a, b = as_numbers(left), as_numbers(right)
    else:
        first, second = as_factor(left), as_factor(right)
        levels = sorted({*first.levels, *second.levels}, key=collation_key)
        if by_order and ordered is not None:
            if unknown := set(levels) - set(ordered.levels):
                raise Misuse(f'"{min(unknown)}" is not a level of the ordered factor')
            levels = list(ordered.levels)
        a, b = (factor.with_levels(levels).codes.astype(float) for factor in (first, second))
    return Logical(np.where(is_missing(left) | is_missing(right), np.nan, operation(a, b)))


def _among(left: Value, right: Value) -> Logical:
    if isinstance(left, Factor) or isinstance(right, Factor):
        found = as_factor(left).with_levels(as_factor(right).used().levels).codes >= 0
    else:
        found = np.isin(as_numbers(left), as_numbers(right))
    return Logical((found | (is_missing(left) & is_missing(right).any())).astype(float))


def _connective(decisive: float, left: Value, right: Value) -> Logical:
    """FALSE decides an `and`, and TRUE an `or`, even when the other side is NA."""
    common_length(left, right)
    a, b = as_truth(left), as_truth(right)
    return Logical(np.where((a == decisive) | (b == decisive), decisive, a * b))


_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_ARITHMETIC |= {"%%": np.mod, "%/%": np.floor_divide}
_COMPARISONS = {"==": np.equal, "!=": np.not_equal, "<": np.less, ">": np.greater}
_COMPARISONS |= {"<=": np.less_equal, ">=": np.greater_equal}

OPERATORS: dict[str, Callable[..., Value]] = {
    **{symbol: partial(_arithmetic, operation) for symbol, operation in _ARITHMETIC.items()},
    **{symbol: partial(_compare, operation) for symbol, operation in _COMPARISONS.items()},
    **dict.fromkeys(("&", "&&"), partial(_connective, 0.0)),
    **dict.fromkeys(("|", "||"), partial(_connective, 1.0)),
    "!": lambda x: Logical(1 - as_truth(x)),
    "(": lambda x: x,
    ":": _range,
    "%in%": _among,
}
