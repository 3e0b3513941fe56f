"""Splines of one variable: cubic regression splines, plain and cyclic, and P-splines (Wood 2017, section 5.3)."""

from functools import partial

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from cpue.formula.smooths.basis import Penalized
from cpue.formula.values import Misuse
from cpue.support.arrays import Floats

_MARGIN = 0.001  # by which a P-spline's knots pass the data, as a share of their range


def cubic(distinct: Floats, k: int, knots: Floats | None) -> Penalized:
    """A natural cubic spline, whose coefficients are its values at the knots."""
    knots = _evenly_through(distinct, k) if knots is None else _checked(knots, k, "")
    spline = CubicSpline(knots, np.eye(k), bc_type="natural")
    return Penalized(partial(_straight_beyond, spline, knots[0], knots[-1]), k, (_wiggliness(spline, knots),), 2)


def cyclic(distinct: Floats, k: int, knots: Floats | None) -> Penalized:
    """A cubic spline whose ends join. Two knots give the ends."""
    if knots is None or len(knots) == 2:
        if knots is not None:
            _require_within(distinct, knots.min(), knots.max())
        knots = _evenly_through(distinct if knots is None else np.union1d(distinct, knots), k)
    knots = _checked(knots, k, ", or the two ends")
    spline = CubicSpline(knots, np.eye(k - 1)[[*range(k - 1), 0]], bc_type="periodic")
    return Penalized(partial(_first_column, spline), k - 1, (_wiggliness(spline, knots),), 1)


def p_spline(distinct: Floats, k: int, knots: Floats | None, degree: int, order: int) -> Penalized:
    """B-splines on even knots, with a penalty on their coefficients' differences (Eilers and Marx 1996)."""
    if knots is None or len(knots) == 2:
        low, high = distinct[[0, -1]] if knots is None else np.sort(knots)
        _require_within(distinct, low, high)
        margin = _MARGIN * (high - low)
        knots = low - margin + np.arange(-degree, k + 1) * (high - low + 2 * margin) / (k - degree)
    knots = _checked(knots, k + degree + 1, ", or the two ends")
    _require_within(distinct, knots[degree], knots[k])
    differences = np.diff(np.eye(k), order, axis=0)
    columns = partial(_straight_beyond, BSpline(knots, np.eye(k), degree), knots[degree], knots[k])
    return Penalized(columns, k, (differences.T @ differences,), order)


def _evenly_through(distinct: Floats, k: int) -> Floats:
    return np.quantile(distinct, np.linspace(0, 1, k))


def _checked(knots: Floats, needed: int, otherwise: str) -> Floats:
    if len(knots) != needed or len(np.unique(knots)) != needed:
        raise Misuse(f"it needs {needed} different knots{otherwise}, and was given {len(np.unique(knots))}")
    return np.sort(knots)


def _require_within(distinct: Floats, low: float, high: float) -> None:
    if distinct[0] < low or distinct[-1] > high:
        raise Misuse(
            f"its knots span {low:g} to {high:g}, and the data {distinct[0]:g} to {distinct[-1]:g}. Widen the knots"
        )


def _wiggliness(spline: CubicSpline, knots: Floats) -> Floats:
    """The integral of the squared second derivative. That is straight between knots, so Simpson's rule is exact."""
    places = np.concatenate([knots[:-1], (knots[:-1] + knots[1:]) / 2, knots[1:]])
    weights = np.outer([1, 4, 1], np.diff(knots) / 6).ravel()
    bends = spline(places, 2)
    return np.asarray((bends.T * weights) @ bends)


def _first_column(spline: CubicSpline, points: Floats) -> Floats:
    return np.asarray(spline(points[:, 0]))


def _straight_beyond(spline: CubicSpline | BSpline, low: float, high: float, points: Floats) -> Floats:
    inside = np.clip(points[:, 0], low, high)
    values, beyond = spline(inside), np.flatnonzero(inside != points[:, 0])
    if len(beyond):
        values[beyond] += (points[beyond] - inside[beyond, None]) * spline(inside[beyond], 1)
    return np.asarray(values)
