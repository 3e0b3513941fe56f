"""The time that a year's label stands for: 2003, "2003/04", "FY03" or "Q2 2003"."""

import calendar
import re
from collections.abc import Sequence

import numpy as np

from cpue.support.arrays import Floats, Ints

_MONTHS = re.compile("|".join(f"({month})" for month in calendar.month_abbr[1:]), re.IGNORECASE)
_NUMBER = r"\d+(?:\.\d+)?"


def year_number(name: str) -> float:
    """The first year of four digits in a label, else its first number, else NaN."""
    found = re.search(r"(?<![\d.])\d{4}(?:\.\d+)?(?!\d)", name) or re.search(_NUMBER, name)
    return float(found[0]) if found else np.nan


def crosses_century(numbers: Floats) -> bool:
    """Whether years of two digits run from one century into the next, as 98, 99, 00, 01 do."""
    years = np.unique(numbers)
    return len(years) > 1 and years[-1] < 100 and np.diff(years).max() > max(20, years[0] + 100 - years[-1])


def running_years(names: Sequence[str]) -> Floats:
    """Each label's year, with 00 after 99 as 100."""
    years = np.array([year_number(str(name)) for name in names])
    if crosses_century(years):
        ordered = np.unique(years)
        years[years <= ordered[np.diff(ordered).argmax()]] += 100
    return years


def time_order(names: Sequence[str]) -> Ints:
    """The positions of labels from the earliest to the latest; as they come, if the labels do not tell."""
    years = running_years(names)
    if np.isnan(years).any():
        return np.arange(len(names))
    return np.lexsort(np.array([[_within_year(str(name)) for name in names], years]))


def _within_year(name: str) -> float:
    """The number of a month or quarter beside the year."""
    if month := _MONTHS.search(name):
        return month.lastindex or 0
    return next((float(number) for number in re.findall(_NUMBER, name) if float(number) != year_number(name)), 0)
