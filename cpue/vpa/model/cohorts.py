"""Numbers and fishing mortality from the catch, backwards along cohorts, with their derivatives.

Everything follows from u(F) = ln(survivors / catch), which falls and is concave in ln F, so that Newton's method
always converges. Only the two oldest ages must be solved a year at a time; younger ages take all years at once.
"""

import math
from types import ModuleType
from typing import NamedTuple, TypeVar

import numpy as np

from cpue.support.arrays import Floats

Rate = TypeVar("Rate", float, Floats)

_SOLVED = 1e-7  # Newton's next step would be the square of this
_MOST_STEPS = 100


class Cohorts(NamedTuple):
    """N and F by year and age, and the derivatives of their logarithms, with a last axis of parameters."""

    n: Floats
    f: Floats
    dlog_n: Floats
    dlog_f: Floats


class Anchors(NamedTuple):
    """What the catch cannot tell: ln F in the last year and ln of the F ratio by year, with their derivatives."""

    log_f: Floats
    dlog_f: Floats
    log_ratio: Floats
    dlog_ratio: Floats


def reconstruct(catch: Floats, m: Floats, anchors: Anchors, *, pope: bool, plus_group: bool) -> Cohorts:
    """The population that yields a positive `catch` and ends at the anchors."""
    log_catch = np.log(catch)
    f, log_n = np.empty_like(catch), np.empty_like(catch)
    dlog_f = np.empty((*catch.shape, anchors.dlog_f.shape[1]))
    dlog_n = np.empty_like(dlog_f)

    def settle(cells: int | tuple[slice, slice]) -> None:
        u, slope = _log_survivors(f[cells], m[cells], pope, np)
        log_n[cells] = log_catch[cells] + u + f[cells] + m[cells]
        dlog_n[cells] = (slope + f[cells])[..., None] * dlog_f[cells]

    f[-1], dlog_f[-1] = np.exp(anchors.log_f), anchors.dlog_f
    settle(-1)
    ratio, dlog_ratio = np.exp(anchors.log_ratio[:-1]), anchors.dlog_ratio[:-1]
    f[:-1, -2], dlog_f[:-1, -2] = _oldest_ages(
        catch[:-1, -2:], m[:-1, -2:], ratio, dlog_ratio, log_n[-1, -1], dlog_n[-1, -1], pope, plus_group
    )
    f[:-1, -1], dlog_f[:-1, -1] = ratio * f[:-1, -2], dlog_f[:-1, -2] + dlog_ratio
    settle(np.s_[:-1, -2:])
    for age in range(catch.shape[1] - 3, -1, -1):
        f[:-1, age], slope = _solve(log_n[1:, age + 1] - log_catch[:-1, age], m[:-1, age], pope)
        dlog_f[:-1, age] = dlog_n[1:, age + 1] / slope[:, None]
        log_n[:-1, age] = log_n[1:, age + 1] + f[:-1, age] + m[:-1, age]
        dlog_n[:-1, age] = dlog_n[1:, age + 1] + f[:-1, age, None] * dlog_f[:-1, age]
    return Cohorts(np.exp(log_n), f, dlog_n, dlog_f)


def _log_survivors(f: Rate, m: Rate, pope: bool, maths: ModuleType) -> tuple[Rate, Rate]:
    """u and du/d ln F, for arrays (`maths` is NumPy) or, many times faster, for single numbers (`math`)."""
    if pope:
        dying = -maths.expm1(-f)
        return -m / 2 - f - maths.log(dying), -f / dying
    z = f + m
    dying = -maths.expm1(-z)
    return maths.log(z / (f * dying)) - z, f / z - 1 - f / dying


def _solve(target: Floats, m: Floats, pope: bool) -> tuple[Floats, Floats]:
    """The F at which u equals `target`, and u's slope there. Pope's F is the start."""
    f = np.logaddexp(0, -target - m / 2)
    for _ in range(_MOST_STEPS):
        u, slope = _log_survivors(f, m, pope, np)
        step = (target - u) / slope
        f = f * np.exp(step)
        if step @ step < _SOLVED**2:
            break
    return f, slope


def _oldest_ages(
    catch: Floats,
    m: Floats,
    ratio: Floats,
    dlog_ratio: Floats,
    log_next: float,
    dlog_next: Floats,
    pope: bool,
    plus_group: bool,
) -> tuple[Floats, Floats]:
    """F of the last true age, year by year, such that it and the plus group leave next year's plus group."""
    f, dlog_f = np.empty(len(ratio)), np.empty_like(dlog_ratio)
    rows = list(zip(catch.tolist(), m.tolist(), ratio.tolist(), strict=True))
    log_next = float(log_next)
    for year in reversed(range(len(rows))):
        (young, old), (m_young, m_old), r = rows[year]
        staying = old if plus_group else 0.0
        x = math.log1p((young + staying / r) * math.exp(-m_young / 2 - log_next))
        for _ in range(_MOST_STEPS):
            u_young, slope_young = _log_survivors(x, m_young, pope, math)
            u_old, slope_old = _log_survivors(r * x, m_old, pope, math)
            from_young, from_old = young * math.exp(u_young - log_next), staying * math.exp(u_old - log_next)
            total = from_young + from_old
            slope = (from_young * slope_young + from_old * slope_old) / total
            step = -math.log(total) / slope
            x *= math.exp(min(step, 1.0))
            if abs(step) < _SOLVED:
                break
        f[year] = x
        dlog_f[year] = (dlog_next - from_old / total * slope_old * dlog_ratio[year]) / slope
        log_next = math.log(old) + u_old + slope_old * step + r * x + m_old
        dlog_next = (slope_old + r * x) * (dlog_f[year] + dlog_ratio[year])
    return f, dlog_f
