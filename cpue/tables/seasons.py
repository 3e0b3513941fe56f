"""The one place where the labels of time are read: 2003, "2003/04", "2003-Q2", 2003.375 or "spring 2003"."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpue.support.months import MONTH_ABBREVIATIONS, month_number
from cpue.tables.years import SPAN, is_fishing_year, running_years

# The middle of each season in the north, as a month. `read_table` divides dates in the same way.
NAMED_SEASONS = {"winter": 1.5, "spring": 4.5, "summer": 7.5, "fall": 10.5, "autumn": 10.5}

_YEAR = r"(?P<year>\d{4})"
_MONTH = r"(?P<season>0?[1-9]|1[0-2])"
_QUARTER = r"(?:q|qtr|quarter)\W?(?P<season>[1-4])"
_HALF = r"(?:h|half|sem|semester)\W?(?P<season>[12])"
# Seasons a year, and a way to write one. The first way that fits every label is taken.
_CALENDARS = [
    (4, rf"{_YEAR}[\W_]*{_QUARTER}"),
    (4, rf"{_QUARTER}[\W_]*{_YEAR}"),
    (4, rf"{_YEAR}[ .:/_-]?(?P<season>[1-4])"),
    (2, rf"{_YEAR}[\W_]*{_HALF}"),
    (2, rf"{_HALF}[\W_]*{_YEAR}"),
    (12, rf"{_YEAR}(?:[ :/_-]|\W?m){_MONTH}(?:-(?:01|15)(?: 00:00:00)?)?"),
    (12, rf"{_YEAR}\.?(?:(?P<season>0[1-9]|1[0-2])|(?<=\.)1)"),  # as a number, 2003.10 is 2003.1
    (12, rf"{_MONTH}[ /_-]{_YEAR}"),
    (12, rf"{_YEAR}[\W_]?(?P<season>[a-z]{{3,9}})"),
    (12, rf"(?P<season>[a-z]{{3,9}})[\W_]?{_YEAR}"),
]
_INTERACTION = (12, rf"{_YEAR}\.(?P<season>[1-9]|1[0-2])")  # R's interaction(year, month)
_SEASON_NAMES = {2: ("H1", "H2"), 4: ("Q1", "Q2", "Q3", "Q4"), 12: MONTH_ABBREVIATIONS}


class TimeStep(NamedTuple):
    """What a label says. `month` is its time of year, from 1 (1 January) to below 13, where the label tells it."""

    label: str
    year: str
    number: float  # of the year: 2003 for 2003/04, and NaN if there is none
    season: str = ""
    month: float = np.nan


def read_steps(labels: Sequence[str]) -> list[TimeStep]:
    """A step for each label, in the same order. Labels are read together, since 2003-04 may be a year or a month."""
    years = [TimeStep(name, name, number) for name, number in zip(labels, running_years(labels), strict=True)]
    if all(is_fishing_year(name.strip()) for name in labels):
        return years
    return _of_calendar(labels) or _of_fractions(labels) or _of_other_seasons(labels) or years


def has_seasons(steps: Sequence[TimeStep]) -> bool:
    """Whether some year has two seasons."""
    return len({step.year for step in steps}) < len({(step.year, step.season) for step in steps})


def place_in_year(season: str) -> tuple[float, ...]:
    """What orders a season that has no month: its usual name, a month's name or its numbers. Else nothing."""
    if season.casefold() in NAMED_SEASONS:
        return (NAMED_SEASONS[season.casefold()],)
    months = filter(None, map(month_number, re.findall(r"[A-Za-z]+", season)))
    return (*months, *map(float, re.findall(r"\d+", season)))


def _of_calendar(labels: Sequence[str]) -> list[TimeStep] | None:
    """Halves, quarters or months, each at its middle."""
    has_late_months = any(re.search(r"\.1[0-2]$", name) for name in labels)
    for per_year, pattern in [*_CALENDARS, _INTERACTION] if has_late_months else _CALENDARS:
        steps = [step for name in labels if (step := _in_calendar(name, per_year, pattern))]
        if len(steps) == len(labels) and has_seasons(steps):
            return steps
    return None


def _in_calendar(name: str, per_year: int, pattern: str) -> TimeStep | None:
    found = re.fullmatch(pattern, name.strip().casefold())
    if not found or not 1800 < int(found["year"]) < 2200:
        return None
    season = found["season"] or "10"
    number = int(season) if season.isdigit() else month_number(season)
    if not number:
        return None
    middle = 1 + (number - 0.5) * 12 / per_year
    return TimeStep(name, found["year"], float(found["year"]), _SEASON_NAMES[per_year][number - 1], middle)


def _of_fractions(labels: Sequence[str]) -> list[TimeStep] | None:
    """Years such as 2001.125, each at just that time."""
    if not all(re.fullmatch(r"\d{1,9}(\.\d+)?", name.strip()) for name in labels):
        return None
    times = np.array([float(name) for name in labels])
    if not (times % 1).any():
        return None
    months = np.minimum(np.round(1 + 12 * (times % 1), 2), 12.99)
    years = [str(int(time)) for time in times]
    return [
        TimeStep(name, year, number, f"month {month:g}", month)
        for name, year, number, month in zip(labels, years, running_years(years), months, strict=True)
    ]


def _of_other_seasons(labels: Sequence[str]) -> list[TimeStep] | None:
    """Whatever stands beside a year or a fishing year, as in "2011 wet" and "2011/12 Q3"."""
    spans = [re.search(rf"(?<!\d){SPAN}(?!\d)", name) for name in labels]
    if not all(span and is_fishing_year(span[0]) for span in spans):
        spans = [re.search(r"(?<!\d)\d{4}(?!\d)", name) for name in labels]
    steps = [
        TimeStep(name, span[0], float(span[0][:4]), name.replace(span[0], "", 1).strip(" .,:/_-"))
        for name, span in zip(labels, spans, strict=True)
        if span
    ]
    is_complete = len(steps) == len(labels) and all(step.season for step in steps)
    return steps if is_complete and has_seasons(steps) else None
