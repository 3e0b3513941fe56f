"""patsy's smooth bases: cr() (cubic regression spline), cc() (cyclic) and te() (tensor product).

patsy's own transforms cannot be pickled, so the knots and constraints are kept here and handed to it each time.
"""

from collections.abc import Callable
from functools import partial
from math import prod

import numpy as np

from cpue.formula.functions.splines import MAX_BASIS_COLUMNS, on_finite
from cpue.formula.values import (
    Columns,
    Misuse,
    State,
    Value,
    as_count,
    as_numbers,
    as_scalar,
    as_string,
    length,
    require_room,
)
from cpue.support.arrays import Floats

_DEFAULT_DF = 5


def _is_centred(constraints: Value | None) -> bool:
    if constraints is not None and as_string(constraints, "constraints") != "center":
        raise Misuse('constraints can only be "center"')
    return constraints is not None


def _cubic(
    cyclic: bool,
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    lower_bound: Value | None = None,
    upper_bound: Value | None = None,
    constraints: Value | None = None,
    *,
    state: State,
) -> Columns:
    import patsy

    spline, centred = patsy.cc if cyclic else patsy.cr, _is_centred(constraints)

    def learn(values: Floats) -> None:
        low = values.min() if lower_bound is None else as_scalar(lower_bound, "lower_bound")
        high = values.max() if upper_bound is None else as_scalar(upper_bound, "upper_bound")
        distinct = np.unique(values[(values >= low) & (values <= high)])
        if len(distinct) < 2 or not np.isfinite([low, high]).all():
            raise Misuse("it needs finite bounds with at least two different values between them")
        if knots is None:
            columns = (
                _DEFAULT_DF if df is None else as_count(df, "df", 2 if cyclic or centred else 3, MAX_BASIS_COLUMNS)
            )
            inner = np.percentile(distinct, np.linspace(0, 100, columns + cyclic + centred)[1:-1])
        else:
            inner = np.unique(as_numbers(knots))
        if not 0 < len(inner) <= MAX_BASIS_COLUMNS or not ((inner > low) & (inner < high)).all():
            raise Misuse(f"the knots must lie between {low:g} and {high:g}")
        require_room(len(values), len(inner) + 2)
        state["spline"] = {"knots": inner, "lower_bound": low, "upper_bound": high}
        if centred:
            state["spline"]["constraints"] = spline(values, **state["spline"]).mean(axis=0, keepdims=True)
        if cyclic and (low, high) == (1, 12):
            state["note"] = "the ends join, so 1 and 12 are one month. Add lower_bound = 0.5, upper_bound = 12.5"

    def basis(values: Floats) -> Floats:
        if not state:
            learn(values)
        return spline(values, **state["spline"])

    return Columns.numbered(on_finite(as_numbers(x), basis, state))


def _tensor(
    first: Value, *others: Value, df: Value | None = None, constraints: Value | None = None, state: State
) -> Columns:
    """te(cr(lat, df = 4), cr(lon, df = 4)), or for short te(lat, lon, df = 4)."""
    import patsy

    if len({length(value) for value in (first, *others)}) > 1:
        raise Misuse("each argument must be a column or a basis. Name the others, as in df = 4")
    if not state and df is None and constraints is None and not isinstance(first, Columns):
        state["note"] = (
            "the basis is unpenalized, so it can swing wildly where data are few. For mgcv's penalized smooth, add "
            "k = 5, in cpue.gam or an index model. To keep this one, add df = 5"
        )
    margins = [
        (value if isinstance(value, Columns) else _cubic(False, value, df, state=state.setdefault(str(i), {}))).values
        for i, value in enumerate((first, *others))
    ]
    if prod(margin.shape[1] for margin in margins) > MAX_BASIS_COLUMNS:
        raise Misuse(f"it would have more than {MAX_BASIS_COLUMNS} columns. Lower df")
    require_room(length(first), prod(margin.shape[1] for margin in margins))
    if _is_centred(constraints) and "constraints" not in state:
        free = patsy.te(*margins)
        state["constraints"] = free[np.isfinite(free).all(axis=1)].mean(axis=0, keepdims=True)
    return Columns.numbered(patsy.te(*margins, constraints=state.get("constraints")))


FUNCTIONS: dict[str, Callable[..., Value]] = {"cr": partial(_cubic, False), "cc": partial(_cubic, True), "te": _tensor}
