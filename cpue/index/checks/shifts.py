"""What mending something would do to an index, and the test of whether that matters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpue.index.years import year_numbers
from cpue.support.arrays import Floats

ALPHA = 0.001  # the chance that one test speaks of a true model
_MATERIAL = 0.05, 0.10  # the least change of trend that is worth a warning, in a precise index and in a noisy one


@dataclass(frozen=True)
class Shift:
    """The logs of the ratios by which mending something would multiply some years' index."""

    years: Sequence[str]
    log_ratios: Floats

    @property
    def tilt(self) -> float:
        """The log of the change from the first year to the last, along a straight line."""
        return float(_tilt_weights(self.years) @ self.log_ratios)

    def exceeds(self, tolerance: float) -> bool:
        """Whether it tilts the trend by more than `tolerance`, or moves one year three times as far."""
        return bool(abs(self.tilt) > tolerance or abs(self.log_ratios - self.log_ratios.mean()).max() > 3 * tolerance)

    @property
    def named(self) -> list[str]:
        """The year that moves most, unless the tilt is the greater news."""
        away = abs(self.log_ratios - self.log_ratios.mean())
        return [] if 3 * abs(self.tilt) >= away.max() else [self.years[int(away.argmax())]]

    def __str__(self) -> str:
        """What it does, to complete "That would ..."."""
        what, change = "the last years against the first", self.tilt
        if self.named:
            what = self.named[0]
            change = float(self.log_ratios[list(self.years).index(what)] - self.log_ratios.mean())
        return f"{'raise' if change > 0 else 'lower'} {what} by about {abs(np.expm1(change)):.0%}"


def tolerance_of(years: Sequence[str], index: Floats, covariance: Floats) -> float:
    """The standard error of the index's own tilt, within bounds: a bias that is lost in the noise is no news."""
    slopes = _tilt_weights(years) / np.where(index > 0, index, np.inf)
    return float(np.clip(np.nan_to_num(np.sqrt(abs(slopes @ covariance @ slopes))), *_MATERIAL))


def _tilt_weights(years: Sequence[str]) -> Floats:
    time = year_numbers(years)
    centred = time - time.mean()
    return centred / (centred @ centred) * np.ptp(time)
