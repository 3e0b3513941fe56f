"""The year, and any season within it, that each label of an index stands for."""

import calendar
import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from cpue.errors import OutputError
from cpue.support.dialect import option
from cpue.support.messages import listing, quoted, require_choice
from cpue.tables.columns import label
from cpue.tables.years import crosses_century

Years: TypeAlias = Literal["first", "last"] | Mapping[str, float] | Mapping[int, float] | None

_MONTHS = [name.casefold() for name in calendar.month_name]
_YEAR = r"(?P<year>\d{4})"
_SPAN = re.compile(r"(\d{4})\s*[/_–-]\s*(\d{2}|\d{4})")
# Seasons a year, and a way to write one. The first way that fits every label is taken.
_SEASONS = [
    (4, rf"{_YEAR}\W?_?(?:q|qtr|quarter)\W?(?P<season>[1-4])"),
    (4, rf"(?:q|qtr|quarter)\W?(?P<season>[1-4])\W?_?{_YEAR}"),
    (4, rf"{_YEAR}[ ./_-]?(?P<season>[1-4])"),
    (12, rf"{_YEAR}(?:[ /_-]|\W?m)(?P<season>0?[1-9]|1[0-2])(?:-01(?: 00:00:00)?)?"),
    (12, rf"{_YEAR}\.?(?:(?P<season>0[1-9]|1[0-2])|(?<=\.)1)"),  # as a number, 2003.10 is 2003.1
    (12, rf"(?P<season>0?[1-9]|1[0-2])[ /_-]{_YEAR}"),
    (12, rf"{_YEAR}\W?(?P<season>[a-z]{{3,9}})"),
    (12, rf"(?P<season>[a-z]{{3,9}})\W?{_YEAR}"),
]


class Time(NamedTuple):
    """`month` runs from 1 (1 January) to below 13. A yearly value has none, and no season's name."""

    year: int
    month: float = np.nan
    season: str = ""


def times_of(labels: Sequence[object], years: Years) -> list[Time]:
    """A time for each label. `years` settles fishing years, or maps any label to a year."""
    if not isinstance(years, Mapping | None):
        require_choice("fishing_year", years, ("first", "last"))
    texts = [label(one).strip() for one in labels]
    if isinstance(years, Mapping):
        given = {label(key): label(year) for key, year in years.items()}
        texts = [given.get(text, text) for text in texts]
    whole = [_whole_year(text, years) for text in texts]
    if not all(map(_is_fishing_year, texts)) and (seasons := _seasons(texts) or _fractions(texts)):
        return seasons
    if unknown := [text for text, year in zip(texts, whole, strict=True) if year is None]:
        raise OutputError(
            f"Assessment programs need whole-number years, and cannot take {quoted(unknown)}. Say which year each is: "
            f'{option("fishing_year", "first")} or "last" for labels like 2003/04, or a mapping from every label to '
            "its year."
        )
    if crosses_century(np.array(whole, float)):
        raise OutputError(
            f"The years {listing(texts)} have two digits, so an assessment would take them out of order. Write them "
            f"with four digits, or map each label to its year with the option {option('fishing_year')}."
        )
    return [Time(year) for year in whole if year is not None]


def _whole_year(text: str, years: Years) -> int | None:
    if whole := re.fullmatch(r"(\d+)(\.0*)?", text):
        return int(whole[1])
    span = _SPAN.fullmatch(text)
    if not span or not isinstance(years, str):
        return None
    first = int(span[1])
    return first if years == "first" else first + (int(span[2]) - first) % 100


def _is_fishing_year(text: str) -> bool:
    span = _SPAN.fullmatch(text)
    return span is not None and (int(span[2]) - int(span[1])) % 100 == 1


def _seasons(texts: list[str]) -> list[Time] | None:
    """Quarters or months, each at its middle."""
    for per_year, pattern in _SEASONS:
        found = [re.fullmatch(pattern, text.casefold()) for text in texts]
        times = [(int(match["year"]), _season_number(match["season"] or "10")) for match in found if match]
        fit = len(times) == len(texts) and all(number and 1800 < year < 2200 for year, number in times)
        if fit and len({year for year, _ in times}) < len(set(times)):  # some year has two seasons
            return [
                Time(
                    year,
                    1 + (number - 0.5) * 12 / per_year,
                    f"Q{number}" if per_year == 4 else calendar.month_abbr[number],
                )
                for year, number in times
            ]
    return None


def _season_number(season: str) -> int:
    if season.isdigit():
        return int(season)
    return next((number for number, name in enumerate(_MONTHS) if name.startswith(season)), 0)


def _fractions(texts: list[str]) -> list[Time] | None:
    """Years such as 2001.125, each at just that time."""
    if not all(re.fullmatch(r"\d+(\.\d+)?", text) for text in texts) or not any(float(text) % 1 for text in texts):
        return None
    months = [min(round(1 + 12 * (float(text) % 1), 2), 12.99) for text in texts]
    return [Time(int(float(text)), month, f"month {month:g}") for text, month in zip(texts, months, strict=True)]
