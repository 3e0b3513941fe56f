"""R's numeric bases: scale(), poly(), bs() and ns(). Each keeps what it learnt, to treat new data alike."""

from collections.abc import Callable
from itertools import product

import numpy as np

from cpue.formula.values import (
    Columns,
    Logical,
    Misuse,
    State,
    Value,
    as_count,
    as_flag,
    as_numbers,
    as_scalar,
    common_length,
    length,
    require_room,
)
from cpue.support.arrays import Floats

MAX_DEGREE = 25
MAX_BASIS_COLUMNS = 500


def on_finite(x: Floats, basis: Callable[[Floats], Floats], state: State) -> Floats:
    """A basis of the finite values. The other rows stay missing, or infinite, for the model frame to report."""
    finite = np.isfinite(x)
    if not (finite.any() or state):
        raise Misuse("the column has no values")
    values = np.asarray(basis(x[finite] if finite.any() else np.zeros(1)))
    result = np.repeat(x[:, None], values.shape[1], axis=1)
    result[finite] = values
    return result


def _orthonormal(x: Floats, degree: int, state: State) -> Floats:
    from formulaic.transforms import poly

    if not state and degree >= len(np.unique(x)):
        raise Misuse(f"degree {degree} needs at least {degree + 1} different values. Lower it")
    return np.asarray(poly(x, degree, _state=state))


def _scale(x: Value, center: Value | None = None, scale: Value | None = None, *, state: State) -> Value:
    def setting(given: Value | None, name: str, learnt: float, neutral: float) -> float:
        if given is None or isinstance(given, Logical):
            return learnt if as_flag(given, name, True) else neutral
        return as_scalar(given, name)

    def standardized(values: Floats) -> Floats:
        if not state:
            state["center"] = setting(center, "center", values.mean(), 0.0)
            spread = np.sqrt(np.sum((values - state["center"]) ** 2) / max(1, len(values) - 1))
            state["scale"] = setting(scale, "scale", spread, 1.0)
        if not state["scale"]:
            raise Misuse("the column does not vary")
        return (values[:, None] - state["center"]) / state["scale"]

    if isinstance(x, Columns):
        columns = [_scale(v, center, scale, state=state.setdefault(str(i), {})) for i, v in enumerate(x.values.T)]
        return Columns(np.column_stack([as_numbers(column) for column in columns]), x.names)
    return on_finite(as_numbers(x), standardized, state)[:, 0]


def _center(x: Value, *, state: State) -> Value:
    return _scale(x, scale=np.ones(1), state=state)


def _standardize(x: Value, *, state: State) -> Value:
    """patsy's and formulaic's: unlike scale(), they divide the squares by n."""
    values = as_numbers(x)
    spread = None if state else np.array([values[np.isfinite(values)].std()])
    return _scale(values, scale=spread, state=state)


def _poly(
    x: Value,
    *others: Value,
    degree: Value | None = None,
    raw: Value | None = None,
    simple: Value | None = None,
    state: State,
) -> Columns:
    del simple  # in R it only discards what predictions need
    if len(others) == 1 and degree is None and length(others[0]) == 1:
        degree, others = others[0], ()
    highest = 1 if degree is None else as_count(degree, "degree", 1, MAX_DEGREE)
    variables = [*(x.values.T if isinstance(x, Columns) else [x]), *others]
    if (highest + 1) ** len(variables) > 10 * MAX_BASIS_COLUMNS:
        raise Misuse("it would have too many columns. Lower the degree")
    degrees = [d[::-1] for d in product(range(highest + 1), repeat=len(variables)) if 0 < sum(d) <= highest]
    rows = common_length(*variables)
    require_room(rows, len(degrees))

    def powers(value: Value, position: int) -> Floats:
        if as_flag(raw, "raw", False):
            return as_numbers(value)[:, None] ** np.arange(1, highest + 1)
        learnt = state.setdefault(str(position), {})
        return on_finite(as_numbers(value), lambda finite: _orthonormal(finite, highest, learnt), learnt)

    margins = [powers(value, position) for position, value in enumerate(variables)]
    values = np.ones((rows, len(degrees)))
    for column, combination in enumerate(degrees):
        for margin, power in zip(margins, combination, strict=True):
            if power:
                values[:, column] *= margin[:, power - 1]
    return Columns(values, tuple(".".join(map(str, combination)) for combination in degrees))


def _knots(
    x: Floats, df: Value | None, knots: Value | None, boundary: Value | None, unknotted: int, order: int
) -> Floats:
    """The whole knot sequence. `unknotted` is the number of columns that the basis has without inner knots."""
    ends = np.array([x.min(), x.max()]) if boundary is None else np.sort(as_numbers(boundary))
    if len(ends) != 2 or not (np.isfinite(ends).all() and ends[0] < ends[1]):
        raise Misuse("it needs two different boundary knots, or a column that varies")
    inside = x[(x >= ends[0]) & (x <= ends[1])]
    if knots is not None or df is None:
        inner = np.empty(0) if knots is None else np.sort(as_numbers(knots))
    elif len(inside):
        extra = max(0, as_count(df, "df", 1, MAX_BASIS_COLUMNS) - unknotted)
        inner = np.quantile(inside, np.linspace(0, 1, extra + 2)[1:-1])
    else:
        raise Misuse("no value lies between the boundary knots")
    if len(inner) > MAX_BASIS_COLUMNS or not ((inner >= ends[0]) & (inner <= ends[1])).all():
        raise Misuse(f"the knots must lie between {ends[0]:g} and {ends[1]:g}. Move them, or set Boundary.knots")
    require_room(len(x), len(inner) + order)
    return np.concatenate([np.repeat(ends[0], order), inner, np.repeat(ends[1], order)])


def _b_splines(knots: Floats, degree: int) -> Callable[..., Floats]:
    from scipy.interpolate import BSpline

    # Inner knots on the upper end add columns of zeros. SciPy would evaluate that end in an empty interval.
    proper = knots[: np.count_nonzero(knots < knots[-1]) + degree + 1]
    return BSpline(proper, np.eye(len(proper) - degree - 1, len(knots) - degree - 1), degree)


def _bs(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    degree: Value | None = None,
    intercept: Value | None = None,
    Boundary_knots: Value | None = None,
    *,
    state: State,
) -> Columns:
    power = 3 if degree is None else as_count(degree, "degree", 1, MAX_DEGREE)
    constant = as_flag(intercept, "intercept", False)

    def basis(values: Floats) -> Floats:
        if not state:
            state["knots"] = _knots(values, df, knots, Boundary_knots, power + constant, power + 1)
            if knots is None and df is not None and as_scalar(df, "df") < power + constant:
                state["note"] = f"df is too small for the degree, so it is {power + constant}, as in R"
        return _b_splines(state["knots"], power)(values)[:, 1 - constant :]

    return Columns.numbered(on_finite(as_numbers(x), basis, state))


def _ns(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    intercept: Value | None = None,
    Boundary_knots: Value | None = None,
    *,
    state: State,
) -> Columns:
    constant = as_flag(intercept, "intercept", False)

    def basis(values: Floats) -> Floats:
        if not state:
            state["knots"] = _knots(values, df, knots, Boundary_knots, 1 + constant, 4)
        splines, ends = _b_splines(state["knots"], 3), state["knots"][[0, -1]]
        if state["knots"][-5] == ends[1]:
            raise Misuse(f"a knot falls on the largest value, {ends[1]:g}. Lower df, or give other knots")
        nearest = np.clip(values, *ends)
        straight_beyond = splines(nearest) + (values - nearest)[:, None] * splines(nearest, nu=1)
        # A natural spline has no curvature at either end: keep the combinations orthogonal to both curvatures.
        rotation = np.linalg.qr(splines(ends, nu=2)[:, 1 - constant :].T, mode="complete")[0]
        return straight_beyond[:, 1 - constant :] @ rotation[:, 2:]

    return Columns.numbered(on_finite(as_numbers(x), basis, state))


FUNCTIONS: dict[str, Callable[..., Value]] = {"scale": _scale, "poly": _poly, "polym": _poly, "bs": _bs, "ns": _ns}
FUNCTIONS |= {"center": _center, "standardize": _standardize}
