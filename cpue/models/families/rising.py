"""Differences of the log-gamma function and its derivatives, which keep their digits however large θ is."""

import numpy as np
from scipy.special import gammaln

from cpue.support.arrays import Floats

_STIRLING_FROM = 100
_SHIFTS = 8


def log_rising(y: Floats, theta: Floats | float) -> Floats:
    """log Γ(y + θ) − log Γ(θ) − y log θ. For a large θ those terms cancel, so Stirling's series takes over."""
    total = y + theta
    direct = gammaln(total) - gammaln(theta) - y * np.log(theta)
    if np.max(theta, initial=0) < _STIRLING_FROM:
        return direct
    series = (total - 0.5) * np.log1p(y / theta) - y + _stirling_tail(1 / total) - _stirling_tail(1 / theta)
    return np.where(np.less(theta, _STIRLING_FROM), direct, series)


def rising_slopes(y: Floats, theta: Floats) -> tuple[Floats, Floats]:
    """ψ(y + θ) − ψ(θ) and ψ′(y + θ) − ψ′(θ), from differences that lose no digits however large θ is."""
    first, second, rows = np.zeros(len(y)), np.zeros(len(y)), np.flatnonzero(y)
    y, theta = y[rows], theta[rows]
    near, nearer = np.zeros(len(y)), np.zeros(len(y))
    for shift in range(_SHIFTS):  # the recurrence carries θ to where the asymptotic series holds
        a, b = 1 / (theta + shift), 1 / (theta + shift + y)
        gap = y * a * b
        near += gap
        nearer -= gap * (a + b)
    a, b = 1 / (theta + _SHIFTS), 1 / (theta + _SHIFTS + y)
    gap = y * a * b
    first[rows] = near + np.log1p(y * a) + gap / 2 + _digamma_tail(a) - _digamma_tail(b)
    second[rows] = nearer - gap * (1 + (a + b) / 2) + _trigamma_tail(b) - _trigamma_tail(a)
    return first, second


def _stirling_tail(inverse: Floats | float) -> Floats | float:
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square / 1260))


def _digamma_tail(inverse: Floats) -> Floats:
    square = inverse * inverse
    return square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))


def _trigamma_tail(inverse: Floats) -> Floats:
    square = inverse * inverse
    return inverse * square * (1 / 6 - square * (1 / 30 - square * (1 / 42 - square / 30)))
