"""The line Z = M + q × effort, in each draw and through the medians."""

import numpy as np
import pandas as pd

from cpue.errors import FitError
from cpue.support.arrays import Floats
from cpue.support.messages import count


class EffortLine:
    """Least squares of Z on effort. Effort is fixed, so q and M are the same two weighted sums of Z in every draw."""

    def __init__(self, effort: Floats) -> None:
        if not can_fit_line(effort):
            raise FitError(
                f"M and q need at least 3 Zs at two or more levels of effort, but there are {count(len(effort), 'Z')} "
                f"at {count(len(np.unique(effort)), 'level')}. Add years, or leave out effort to get the Zs alone."
            )
        centred = effort - effort.mean()
        slope = centred / (centred @ centred)
        self.weights = np.array([slope, 1 / len(effort) - effort.mean() * slope])
        self.residual_maker = np.eye(len(effort)) - np.outer(effort, slope) - self.weights[1]
        self.df = len(effort) - 2

    def in_each_draw(self, z: Floats) -> pd.DataFrame:
        """Draws of q, M and annual M, from an array of Zs by draws."""
        return _parameters(self.weights @ z)

    def with_scatter(self, z: Floats, rng: np.random.Generator) -> pd.DataFrame:
        """As `in_each_draw`, adding the scatter about the line that the surveys' own errors do not explain.

        The residual variance is drawn from its chi-squared interval, so the limits widen as a t interval does.
        """
        residuals = self.residual_maker @ np.median(z, axis=1)
        explained = np.trace(self.residual_maker @ np.cov(z)) / self.df
        extra_variance = (residuals @ residuals / rng.chisquare(self.df, z.shape[1]) - explained).clip(0)
        return self.in_each_draw(z + np.sqrt(extra_variance) * rng.standard_normal(z.shape))

    def through(self, z: Floats) -> pd.DataFrame:
        """The ordinary regression of one set of Zs, with t intervals."""
        from scipy.special import stdtr, stdtrit

        residuals = self.residual_maker @ z
        se = np.sqrt(residuals @ residuals / self.df * (self.weights**2).sum(axis=1))
        table = _parameters(np.array([self.weights @ z, se]).T).T.set_axis(["estimate", "se"], axis=1)
        margin = stdtrit(self.df, 0.975) * table["se"]
        return table.assign(
            lcl=table["estimate"] - margin,
            ucl=table["estimate"] + margin,
            below_zero=stdtr(self.df, -table["estimate"] / table["se"]),
        )


def can_fit_line(effort: Floats) -> bool:
    """Whether these efforts determine a line and leave a residual."""
    return len(effort) >= 3 and np.ptp(effort) > 1e-9 * effort.max()


def truncated_at_zero(mean: float, sd: float) -> dict[str, float]:
    """A normal's own mean and sd, the share of it below zero, and the moments and limits of what lies above."""
    from scipy.stats import norm, truncnorm

    sd = max(sd, 1e-12)
    above = truncnorm(-mean / sd, np.inf, loc=mean, scale=sd)
    moments = {"mean": above.mean(), "sd": above.std()}
    limits = dict(zip(("lcl", "median", "ucl"), above.ppf([0.025, 0.5, 0.975]), strict=True))
    return {"normal_mean": mean, "normal_sd": sd, "below_zero": norm.cdf(0, mean, sd), **moments, **limits}


def _parameters(q_and_m: Floats) -> pd.DataFrame:
    q, m = q_and_m
    return pd.DataFrame({"q": q, "M": m, "M_annual": 12 * m})
