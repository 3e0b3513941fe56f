"""The year that a label stands for: 2003, "2003/04", "FY03" or "Q2 2003"."""

import re
from collections.abc import Sequence

import numpy as np

from cpue.support.arrays import Floats

SPAN = r"(?P<first>\d{4})\s*[/_–-]\s*(?P<last>\d{4}|\d{2})"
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


def fishing_years(name: str) -> tuple[int, int] | None:
    """The first and the last year of a label such as 2003/04 or 2003-2005."""
    if span := re.fullmatch(SPAN, name):
        first = int(span["first"])
        return first, first + (int(span["last"]) - first) % 100
    return None


def is_fishing_year(name: str) -> bool:
    """Whether a label names a year and the next one."""
    span = fishing_years(name)
    return span is not None and span[1] == span[0] + 1
