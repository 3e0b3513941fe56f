"""The periods of a table of regulations, given in years or in dates, against the times of trips."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.errors import DataError
from cpue.support.arrays import Floats
from cpue.support.messages import name_rows
from cpue.tables.columns import distinct, find_column, label
from cpue.tables.years import is_fishing_year, year_number

_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)([ T].*)?")
_YEAR = re.compile(r"\d+(\.\d+)?")
_DAYS = 10_000  # a time is written as the number yyyymmdd, so that a year runs from yyyy0000 to yyyy9999


@dataclass(frozen=True)
class Periods:
    """Each trip's time, NaN if unknown; and each rule's first and last, which are infinite where it gives none."""

    times: Floats
    first: Floats
    last: Floats

    @classmethod
    def of(cls, trips: pd.DataFrame, time: str | None, first: pd.Series, last: pd.Series) -> "Periods":
        """Without `time`, the trips' column is the date if any rule has one, and otherwise the year."""
        if first.isna().all() and last.isna().all():
            return cls(np.zeros(len(trips)), np.full(len(first), -np.inf), np.full(len(first), np.inf))
        starts, ends = _times(first, "the limits"), _times(last, "the limits")
        has_dates = any(_DATE.fullmatch(label(value)) for value in (*first.dropna(), *last.dropna()))
        column = trips[find_column(trips, time or ("date" if has_dates else "year"))]
        if has_dates and not all(_DATE.fullmatch(label(value)) for value in distinct(column)[1]):
            raise DataError(
                f'The limits have dates, and "{column.name}" has not. Give the column of dates as time, or write the '
                "limits' periods in years."
            )
        starts, ends = np.where(np.isnan(starts[0]), -np.inf, starts[0]), np.where(np.isnan(ends[1]), np.inf, ends[1])
        if (reverse := starts > ends).any():
            raise DataError(f'"from" is after "to" in {name_rows(first.index[reverse])} of the limits. Swap them.')
        return cls(_times(column, "the trips")[0], starts, ends)


def _times(column: pd.Series, owner: str) -> Floats:
    """The beginning and the end of what each cell names."""
    codes, values = distinct(column)
    spans = [_span(label(value).strip()) for value in values]
    if unread := [code for code, span in enumerate(spans) if span is None]:
        raise DataError(
            f'Column "{column.name}" of {owner} has "{label(values[unread[0]])}" in '
            f"{name_rows(column.index[codes == unread[0]])}. Write a year, as 2016 or 2016/17, or a date as 2016-06-01."
        )
    return np.array([*spans, (np.nan, np.nan)], float)[codes].T


def _span(text: str) -> tuple[float, float] | None:
    if date := _DATE.fullmatch(text):
        day = float("".join(date.groups()[:3]))
        return day, day
    if not (_YEAR.fullmatch(text) or is_fishing_year(text)):
        return None
    year = year_number(text)
    return year * _DAYS, year * _DAYS if year % 1 else (year + 1) * _DAYS - 1
