"""R's everyday functions of numbers. Arguments have R's names, with an underscore for each dot."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np
import pandas as pd

from cpue.formula.functions.operators import MAX_SEQUENCE, steps
from cpue.formula.values import (
    Columns,
    Factor,
    Logical,
    Misuse,
    State,
    Value,
    as_count,
    as_factor,
    as_flag,
    as_numbers,
    as_scalar,
    as_truth,
    common_length,
    each_number,
    is_missing,
    length,
    require_room,
    take,
    text,
)
from cpue.support.arrays import Floats


def _special(name: str, x: Value) -> Value:
    from scipy import special

    return each_number(getattr(special, name), x)


def _log(x: Value, base: Value | None = None) -> Value:
    divisor = 1.0 if base is None else np.log(as_scalar(base, "base"))
    return each_number(lambda values: np.log(values) / divisor, x)


def _round(x: Value, digits: Value | None = None) -> Floats:
    """The nearer of the two candidates as doubles, as in R 4: round(0.15, 1) is 0.1, since 0.15 is stored low."""
    values, scale = as_numbers(x), 10.0 ** (0 if digits is None else as_count(digits, "digits", -15, 15))
    floor = np.floor(values * scale)
    down, up = floor / scale, np.ceil(values * scale) / scale
    lean = (values - down) - (up - values)
    return np.where((lean < 0) | ((lean == 0) & (floor % 2 == 0)), down, up)


def _signif(x: Value, digits: Value | None = None) -> Floats:
    values, kept = as_numbers(x), 6 if digits is None else as_count(digits, "digits", 1, 15)
    scale = 10.0 ** (kept - 1 - np.nan_to_num(np.floor(np.log10(abs(values))), posinf=0, neginf=0))
    return np.round(values * scale) / scale


def _parallel(
    operation: np.ufunc, ignoring_na: np.ufunc, x: Value, *others: Value, na_rm: Value | None = None
) -> Floats:
    common_length(x, *others)
    return reduce(ignoring_na if as_flag(na_rm, "na.rm", False) else operation, map(as_numbers, (x, *others)))


def _atan2(y: Value, x: Value) -> Floats:
    common_length(y, x)
    return np.arctan2(as_numbers(y), as_numbers(x))


def _observed(x: Value, na_rm: Value | None) -> Floats:
    values = as_numbers(x)
    missing = np.isnan(values)
    if missing.any() and not as_flag(na_rm, "na.rm", False):
        raise Misuse("the column has missing values, so every result would be NA. Add na.rm = TRUE")
    if missing.all():
        raise Misuse("the column has no values")
    return values[~missing]


def _summary(statistic: Callable[[Floats], object], x: Value, *, state: State, na_rm: Value | None = None) -> Floats:
    """A summary keeps its fitted value on new data, where R would silently compute it again."""
    if "value" not in state:
        state["value"] = np.atleast_1d(np.asarray(statistic(_observed(x, na_rm)), float))
    return state["value"]


def _pooled(
    statistic: Callable[[Floats], object], x: Value, *others: Value, state: State, na_rm: Value | None = None
) -> Floats:
    return _summary(statistic, np.concatenate([as_numbers(part) for part in (x, *others)]), state=state, na_rm=na_rm)


def _quantile(x: Value, probs: Value | None = None, na_rm: Value | None = None, *, state: State) -> Floats:
    shares = np.linspace(0, 1, 5) if probs is None else as_numbers(probs)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise Misuse("probs must lie between 0 and 1")
    return _summary(partial(np.quantile, q=shares), x, state=state, na_rm=na_rm)


def _combine(first: Value, *others: Value) -> Value:
    parts = (first, *others)
    if sum(map(length, parts)) > MAX_SEQUENCE:
        raise Misuse("it is for listing a few constants, not columns")
    missing = np.concatenate([is_missing(part) for part in parts])
    if any(isinstance(part, Factor) for part in parts):
        labels = [label for part in parts for label in as_factor(part).labels()]
        return text(np.where(missing, -1, np.arange(len(labels))), labels).used()
    numbers = np.concatenate([as_numbers(part) for part in parts])
    return Logical(numbers) if all(isinstance(part, Logical) for part in parts) else numbers


def _sequence(from_: Value, to: Value, by: Value | None = None, length_out: Value | None = None) -> Floats:
    start, stop = as_scalar(from_, "from"), as_scalar(to, "to")
    if length_out is not None:
        return np.linspace(start, stop, as_count(length_out, "length.out", 1, MAX_SEQUENCE))
    return steps(start, stop, (1.0 if stop >= start else -1.0) if by is None else as_scalar(by, "by"))


def _ifelse(test: Value, yes: Value, no: Value) -> Value:
    rows = common_length(test, yes, no)
    truth = np.broadcast_to(as_truth(test), rows)
    if isinstance(yes, Factor) or isinstance(no, Factor):
        a, b = as_factor(yes), as_factor(no)
        codes = np.where(truth == 1, a.codes, np.where(b.codes < 0, -1, b.codes + len(a.levels)))
        return text(np.where(np.isnan(truth), -1, codes), a.levels + b.levels).used()
    numbers = np.where(np.isnan(truth), np.nan, np.where(truth == 1, as_numbers(yes), as_numbers(no)))
    return Logical(numbers) if isinstance(yes, Logical) and isinstance(no, Logical) else numbers


def _find_interval(x: Value, vec: Value) -> Floats:
    values, edges = as_numbers(x), as_numbers(vec)
    if np.isnan(edges).any() or (np.diff(edges) < 0).any():
        raise Misuse("the edges must be numbers in rising order")
    return np.where(np.isnan(values), np.nan, np.searchsorted(edges, values, "right"))


def _xor(x: Value, y: Value) -> Logical:
    common_length(x, y)
    return Logical(abs(as_truth(x) - as_truth(y)))


def _complete_cases(x: Value, *others: Value) -> Logical:
    common_length(x, *others)
    return Logical(1.0 - reduce(np.logical_or, map(is_missing, (x, *others))))


def _unique(x: Value, *, state: State) -> Value:
    if "value" not in state:
        state["value"] = take(x, np.sort(np.unique(as_factor(x).codes, return_index=True)[1]))
    return state["value"]


def _sort(x: Value, decreasing: Value | None = None) -> Value:
    codes = as_factor(x).codes
    order = np.argsort(codes)[np.count_nonzero(codes < 0) :]
    if not len(order):
        raise Misuse("the column has no values")
    return take(x, order[::-1] if as_flag(decreasing, "decreasing", False) else order)


def _as_numeric(x: Value, *, state: State) -> Floats:
    """As in R, a factor gives its codes; as.numeric(as.character(x)) gives the numbers it spells."""
    if not isinstance(x, Factor):
        return as_numbers(x)
    if x.kind in ("text", "date"):
        return x.parsed()
    codes = np.where(x.codes < 0, np.nan, x.as_learnt(state).codes + 1.0)
    if (abs(x.parsed() - codes) > 0).any():
        state["note"] = "it gives the factor's codes 1, 2, 3, as in R. For its numbers, put as.character() inside"
    return codes


def _as_integer(x: Value, *, state: State) -> Floats:
    return np.trunc(_as_numeric(x, state=state))


def bind_columns(values: list[Value], names: list[str]) -> Columns:
    """R's cbind(), with each column's name or an empty string."""
    rows = np.arange(common_length(*values))
    require_room(len(rows), len(values))
    numbers = np.column_stack([as_numbers(take(value, rows % length(value))) for value in values])
    return Columns(numbers, tuple(names)) if any(names) else Columns.numbered(numbers)


_ELEMENTWISE = ("abs", "sign", "sqrt", "exp", "expm1", "log1p", "log2", "log10", "floor", "trunc")
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_SPECIAL = {
    "plogis": "expit",
    "qlogis": "logit",
    "pnorm": "ndtr",
    "qnorm": "ndtri",
    "gamma": "gamma",
    "lgamma": "gammaln",
}
_SUMMARIES: dict[str, Callable[[Floats], object]] = {
    "mean": np.mean,
    "median": np.median,
    "sd": lambda x: np.std(x, ddof=1) if len(x) > 1 else np.nan,
    "var": lambda x: np.var(x, ddof=1) if len(x) > 1 else np.nan,
    "range": lambda x: (x.min(), x.max()),
}

FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(each_number, getattr(np, name)) for name in _ELEMENTWISE + _TRIGONOMETRIC},
    **{f"a{name}": partial(each_number, getattr(np, f"arc{name}")) for name in _TRIGONOMETRIC},
    **{name: partial(_special, scipy_name) for name, scipy_name in _SPECIAL.items()},
    **{name: partial(_summary, statistic) for name, statistic in _SUMMARIES.items()},
    **{name: partial(_pooled, getattr(np, name)) for name in ("min", "max", "sum")},
    **dict.fromkeys(("I", "identity"), lambda x: x),
    "sinpi": partial(each_number, lambda x: np.where(x % 1 == 0, 0, np.sin(np.pi * x))),
    "cospi": partial(each_number, lambda x: np.where(x % 1 == 0.5, 0, np.cos(np.pi * x))),
    "lfactorial": lambda x: _special("gammaln", as_numbers(x) + 1),
    "findInterval": _find_interval,
    "xor": _xor,
    "complete.cases": _complete_cases,
    "duplicated": lambda x: Logical(pd.Series(as_factor(x).codes).duplicated().to_numpy(float)),
    "unique": _unique,
    "sort": _sort,
    "rev": lambda x: take(x, np.arange(length(x))[::-1]),
    "ceiling": partial(each_number, np.ceil),
    "log": _log,
    "round": _round,
    "signif": _signif,
    "atan2": _atan2,
    "pmin": partial(_parallel, np.minimum, np.fmin),
    "pmax": partial(_parallel, np.maximum, np.fmax),
    "quantile": _quantile,
    "c": _combine,
    "seq": _sequence,
    "ifelse": _ifelse,
    "is.na": lambda x: Logical(is_missing(x).astype(float)),
    "is.finite": lambda x: Logical(np.isfinite(as_numbers(x)).astype(float)),
    "as.logical": lambda x: Logical(as_truth(x)),
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": _as_integer,
}
