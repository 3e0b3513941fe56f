"""Years that cannot be the years meant."""

import datetime
from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import listing, quoted
from cpue.tables.columns import distinct, label
from cpue.tables.meanings import names_year
from cpue.tables.screening.records import Records
from cpue.tables.years import crosses_century, year_number

_BREAK = 10  # years without data that cut a series in two
_LIFETIME = 80  # no series has a longer break
_FEW = 0.1  # of a usual year's rows
_SETTLED = 5  # rows on both sides of a year that is out of place


def doubtful_years(records: Records) -> Iterator[str]:
    """Years of two digits, years far from the rest, and a year out of place in a table that is in order."""
    if records.year is None:
        return
    labels, codes, rows = _levels(records)
    numbers = np.array([year_number(name) for name in labels])
    if len(labels) < 2 or np.isnan(numbers).any():
        return
    heading = f'Column "{records.year}" has'

    def cite(chosen: Bools) -> str:
        shown = listing(labels[chosen][np.argsort(numbers[chosen])], 6)
        return f"{shown} in {records.name(np.flatnonzero(np.append(chosen, False)[codes]))}"

    short = numbers < 100
    if short.all():
        # Simulated years, and periods, count from 0 or 1.
        if crosses_century(numbers) or (numbers.min() > 1 and names_year(records.year)):
            yield (
                f"{heading} years of two digits ({listing(labels, 6)}), whose century an assessment cannot tell. "
                "Write them with four digits."
            )
    elif short.any() and numbers.max() > 1000:
        yield (
            f"{heading} years of two digits among years of four: {cite(short)}. They count as other years. Write them "
            f"with four digits or, if they stand for missing values, list them in the option {option('missing')}."
        )
    elif numbers.max() > 1000 and (far := _far_from_the_rest(numbers, rows)).any():
        span = f"{numbers[~far].min():.0f} to {numbers[~far].max():.0f}"
        yield f"{heading} {cite(far)}, far from the other years ({span}). Check for a typing error."
    elif len(strays := _out_of_order(records, np.append(numbers, np.nan), codes)):
        yield (
            f"The table is in order of year but for {records.name(strays)}, with {labels[codes[strays[0]]]} among rows "
            f"of {labels[codes[strays[0] - 1]]}. Check for a typing error. If the year is right, sort the table."
        )
    yield from _spelt_twice(heading, labels, numbers)


def _levels(records: Records) -> tuple[np.ndarray, Ints, Ints]:
    """The years as text, each row's position among them or -1, and each year's number of rows."""
    column = records.columns[records.year]
    years = records.years
    if column.dtype == years.dtype and column.dtype.kind in "iu" and 0 <= years.min() <= years.max() < 10_000:
        rows = np.bincount(years)  # much quicker than hashing
        return np.flatnonzero(rows).astype(str), (np.cumsum(rows > 0, dtype=np.int16) - 1)[years], rows[rows > 0]
    codes, values = distinct(column)
    return np.array([label(value) for value in values], object), codes, np.bincount(codes + 1)[1:]


def _far_from_the_rest(numbers: Floats, rows: Ints) -> Bools:
    """A survey may lapse for decades, but then both stretches are well sampled."""
    order = np.argsort(numbers)
    stretches = np.empty(len(numbers), int)
    stretches[order] = np.cumsum(np.diff(numbers[order], prepend=numbers.min()) > _BREAK)
    is_main = stretches == np.bincount(stretches, rows).argmax()
    distance = np.maximum(numbers[is_main].min() - numbers, numbers - numbers[is_main].max())
    usual_rows = rows @ rows / rows.sum()  # in the year of a usual row
    is_thin = rows <= _FEW * usual_rows
    is_future = numbers > datetime.date.today().year + 1
    if is_future[rows.argmax()]:  # a projection, or another calendar
        is_future[:] = False
    return (distance > _LIFETIME) | (~is_main & (is_thin | is_future)) | (is_future & is_thin)


def _out_of_order(records: Records, numbers: Floats, codes: Ints) -> Ints:
    """Rows inside a run of another year. Trips that straddle the new year may mix with their neighbours."""
    starts = records.year_starts
    if not 3 <= len(starts) <= 2 * len(numbers) + 20:
        return starts[:0]
    years = numbers[codes[starts]]
    sizes = np.diff(starts, append=len(codes))
    before, own, after = sizes[:-2], sizes[1:-1], sizes[2:]
    nearer = np.minimum(before, after)
    is_inside = (years[:-2] == years[2:]) & (nearer >= _SETTLED) & (own <= np.maximum(2, 0.01 * (before + after)))
    step = np.abs(years[1:-1] - years[2:])
    is_stray = np.pad(is_inside & ((step > 1) | ((step > 0) & (nearer > 0.1 * (before + after)))), 1)
    steps = np.diff(years[~is_stray & ~np.isnan(years)])
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    return np.flatnonzero(np.repeat(is_stray, sizes)) if is_sorted and is_stray.any() else starts[:0]


def _spelt_twice(heading: str, labels: np.ndarray, numbers: Floats) -> Iterator[str]:
    if len(set(numbers)) == len(numbers):
        return
    spans = pd.Series(labels, dtype=object).str.extract(r"^(\d{4})(?:\s*[/_–-]\s*(?:\d\d)?(\d\d))?$").astype(float)
    is_one_year = spans[1].isna() | ((spans[0] + 1) % 100 == spans[1])  # 2003-07 is a month
    first_years = spans[0].dropna()
    if is_one_year.all() and len(twice := first_years.index[first_years.duplicated(keep=False)]):
        yield f"{heading} one year under two spellings: {quoted(labels[twice])}. They count as two. Write them alike."
