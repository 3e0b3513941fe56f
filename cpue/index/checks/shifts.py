"""What mending something does to an index, and the one rule for whether that matters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from cpue.index.years import year_numbers
from cpue.support.arrays import Floats

ALPHA = 0.001  # the chance that one test speaks of a true model
WIDER_CVS = 1.3  # 95% limits that are too narrow by this factor cover 87%
NARROWER_CVS = 1 / 1.5
OTHER_LEVEL = 1.5

_LEAST_TREND, _LEAST_YEAR = np.log(1.1), np.log(1.15)
_SURE_TREND, _SURE_YEAR = np.log(1.2), np.log(1.5)  # a known bias of this size matters in any index


@dataclass(frozen=True)
class Tolerance:
    """How far the log trend, and the log of each year, may move without mattering."""

    trend: float
    years: Mapping[str, float]

    @classmethod
    def of(cls, years: Sequence[str], log_covariance: Floats, is_bias: bool) -> "Tolerance":
        """From an index's own errors.

        A detector may have shown a bias. If it has not, two sound models differ by chance too, so the bar is higher.
        """
        log_covariance = np.nan_to_num(log_covariance)
        slopes, centring = _tilt_weights(tuple(years)), np.eye(len(years)) - 1 / len(years)
        trend_error = np.sqrt(abs(slopes @ log_covariance @ slopes))
        year_errors = np.sqrt(abs((centring @ log_covariance @ centring).diagonal()))
        if is_bias:
            trend = np.clip(trend_error, _LEAST_TREND, _SURE_TREND)
            each = np.clip(2 * year_errors, _LEAST_YEAR, _SURE_YEAR)
        else:
            trend = max(2 * trend_error, _LEAST_TREND)
            each = np.maximum(3 * year_errors, _LEAST_YEAR)
        return cls(float(trend), dict(zip(years, each.tolist(), strict=True)))

    def __or__(self, other: "Tolerance") -> "Tolerance":
        years = {year: max(own, other.years.get(year, 0)) for year, own in self.years.items()}
        return Tolerance(max(self.trend, other.trend), years)


@dataclass(frozen=True)
class Shift:
    """The logs of the ratios by which mending something multiplies some years' index."""

    years: Sequence[str]
    log_ratios: Floats

    @classmethod
    def between(cls, before: pd.Series, after: pd.Series) -> "Shift":
        """From one series by year to another, each scaled to its mean over the years that both have."""
        both = pd.concat([before, after], axis=1, join="inner")
        both = both[(both > 0).all(axis=1)]
        first, second = (both / both.mean()).to_numpy().T
        return cls([str(year) for year in both.index], np.log(second / first))

    @property
    def tilt(self) -> float:
        """The log of the change from the first year to the last, along a straight line."""
        return float(_tilt_weights(tuple(self.years)) @ self.log_ratios)

    def against(self, tolerance: Tolerance) -> float:
        """Its largest move, of the trend or of a year, as a multiple of what is tolerated."""
        return max(abs(self.tilt) / tolerance.trend, float(self._excess(tolerance).max()))

    def exceeds(self, tolerance: Tolerance) -> bool:
        """Whether it matters."""
        return self.against(tolerance) > 1

    def named(self, tolerance: Tolerance) -> list[str]:
        """The year that moves most, unless the tilt is the greater news."""
        excess = self._excess(tolerance)
        is_tilt = abs(self.tilt) / tolerance.trend >= min(excess.max(), 1.0) and 3 * abs(self.tilt) > self.largest
        return [] if is_tilt else [self.years[int(excess.argmax())]]

    @property
    def largest(self) -> float:
        """The size of the largest log ratio."""
        return float(abs(self.log_ratios).max())

    def described(self, tolerance: Tolerance) -> str:
        """What it does, as in "raises 2015 by 40%"."""
        what, change = "the last years against the first", self.tilt
        for year in self.named(tolerance):
            what, change = year, float(self.log_ratios[list(self.years).index(year)])
        return f"{'raises' if change > 0 else 'lowers'} {what} by {percent(change)}"

    def _excess(self, tolerance: Tolerance) -> Floats:
        away = abs(self.log_ratios - np.median(self.log_ratios))
        return away / np.array([tolerance.years.get(year, np.inf) for year in self.years])


def percent(log_ratio: float) -> str:
    """The size of a change, without its sign."""
    return f"{abs(np.expm1(log_ratio)):,.0%}"


@lru_cache(maxsize=16)
def _tilt_weights(years: tuple[str, ...]) -> Floats:
    time = year_numbers(years)
    centred = time - time.mean()
    return centred / (centred @ centred) * np.ptp(time)
