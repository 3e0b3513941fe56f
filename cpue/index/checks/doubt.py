"""A finding of one of the checks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpue.index.years import year_numbers
from cpue.support.arrays import Floats

ALPHA = 0.001  # the chance that one test speaks of a true model
MATERIAL = 0.05  # a change in the trend from the first year to the last


@dataclass(frozen=True)
class Doubt:
    """What was found, what it does to the index, and what to try. `check` names its line in a diagnosis."""

    check: str
    cause: str
    effect: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.cause} {self.effect} {self.remedy}"


def drift(years: Sequence[str], log_ratios: Floats) -> float:
    """The log of the change from the first year to the last, along a line through some yearly log ratios."""
    time = year_numbers(years)
    return float(np.polyfit(time, log_ratios, 1)[0] * np.ptp(time))


def is_material(years: Sequence[str], log_ratios: Floats) -> bool:
    """Whether multiplying the years by these ratios would tilt the trend, or move one year far from the others."""
    return bool(abs(drift(years, log_ratios)) > MATERIAL or abs(log_ratios - log_ratios.mean()).max() > 3 * MATERIAL)


def in_words(years: Sequence[str], log_ratios: Floats) -> str:
    """What those ratios do, to complete "That would ..."."""
    tilt, away = drift(years, log_ratios), log_ratios - log_ratios.mean()
    if abs(tilt) > MATERIAL:
        return f"{'raise' if tilt > 0 else 'lower'} the last years against the first by about {abs(np.expm1(tilt)):.0%}"
    worst = int(abs(away).argmax())
    return f"{'raise' if away[worst] > 0 else 'lower'} {years[worst]} by about {abs(np.expm1(away[worst])):.0%}"
