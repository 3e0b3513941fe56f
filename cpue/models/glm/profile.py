"""Profile-likelihood limits of a GLM's coefficients, each found as a root and not read off a spline."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import FitError, warn
from cpue.models.glm.solved import SolvedGLM
from cpue.models.inference.limits import critical_value, limits_table
from cpue.models.numerics.shapes import solve_at_shape
from cpue.support.messages import listing
from cpue.support.parallel import parallel_map

_MOST_STEPS = 60
_FARTHEST = 100  # times the first step
_VAST = 10  # on the link scale
_CLOSE = 1e-3  # Newton's next step then leaves about the square of this


def profile_limits(fit: SolvedGLM, names: list[str], level: float) -> pd.DataFrame:
    """Where the scaled deviance has risen by the chi-square quantile, with the other coefficients refitted."""
    coef, se, target = fit.coef, fit.se, critical_value(level, None)
    tasks = [(coef.index.get_loc(name), coef[name], se[name]) for name in names]
    limits = np.reshape(parallel_map(partial(_limits, fit, target), tasks, progress="Profiling"), (-1, 2))
    if open_ended := [name for name, pair in zip(names, limits, strict=True) if se[name] > 0 and np.isnan(pair).any()]:
        warn(
            f"The likelihood sets no limit on one side of {listing(open_ended)}, so that limit is NaN. This comes of a "
            "level with only zeros or only positives: merge it with another."
        )
    return limits_table(names, limits[:, 0], limits[:, 1], level)


def _limits(fit: SolvedGLM, target: float, task: tuple[int, float, float]) -> list[float]:
    position, estimate, se = task
    if not se > 0:
        return [np.nan, np.nan]
    whole = fit.frame.matrix
    column = whole.select(np.array([position])).dot(np.ones(1))
    others = whole.select(np.setdiff1d(fit.basis.kept, position))
    sample, family = fit.sample, fit.family

    def rise(value: float) -> tuple[float, float]:
        """The root of the scaled deviance's rise with the coefficient held at `value`, and its slope."""
        held = replace(sample, offset=sample.offset + value * column)
        try:
            solution = solve_at_shape(others, held, family, fit.control, start)
        except FitError:
            return np.inf, np.nan
        root = np.sqrt(max(solution.deviance - fit.deviance, 1e-300) / fit.dispersion)
        return root, -(column @ family.score(held, solution.eta)) / (fit.dispersion * root)

    # A separated coefficient's standard error is vast, and the fit is no guide to where its limit lies.
    is_separated = fit.runaway.any() and se * abs(column).max() > _VAST
    start = None if is_separated else fit.eta
    first = 4 / abs(column).max() if is_separated else target * se
    return [estimate + side * _distance(rise, estimate, side, first, target) for side in (-1, 1)]


def _distance(
    rise: Callable[[float], tuple[float, float]], estimate: float, side: int, first: float, target: float
) -> float:
    """Newton's method, kept between a distance known to be too short and one known to be too long."""
    short, long, distance = 0.0, np.inf, first
    for _ in range(_MOST_STEPS):
        root, slope = rise(estimate + side * distance)
        short, long = (distance, long) if root < target else (short, distance)
        proposed = distance + (target - root) / (side * slope) if side * slope > 0 else np.nan
        if abs(target - root) < _CLOSE:
            return proposed
        if distance > _FARTHEST * first:
            break
        distance = proposed if short < proposed < min(long, 2 * distance) else min(2 * distance, (short + long) / 2)
    return np.nan
