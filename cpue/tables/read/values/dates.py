"""Year, month and season from a column of dates, without guessing the order of day and month."""

import datetime
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import listing, name_rows, quoted, require_choice
from cpue.support.options import as_list, require_mapping, require_whole
from cpue.tables.columns import distinct, find_column, label, match_column
from cpue.tables.read.state import Reading
from cpue.tables.read.values.text_column import MISSING, whole_if_possible

SEASONS = {"winter": [12, 1, 2], "spring": [3, 4, 5], "summer": [6, 7, 8], "fall": [9, 10, 11]}

_ORDERS = ("dmy", "mdy", "ymd")
_DAY_ZERO = {"excel": datetime.date(1899, 12, 30), "sas": datetime.date(1960, 1, 1), "r": datetime.date(1970, 1, 1)}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(r"[T :]\s*\d{1,2}:\d\d.*")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_YEARS = range(1800, 2200)


def with_date_parts(
    table: pd.DataFrame,
    name: str,
    date_format: str | None,
    year_start: int,
    seasons: Mapping[str, Sequence[int]] | None,
    reading: Reading,
) -> pd.DataFrame:
    """The table with its date column parsed, and with year, month and season unless it has them."""
    require_whole("year_start", year_start, 12)
    season_codes = _season_codes(SEASONS if seasons is None else seasons)
    found = find_column(table, name)
    dates = _dates(table[found], date_format, reading)
    month, year = (np.asarray(part, dtype=float) for part in (dates.month, dates.year))
    parts = {
        "year": whole_if_possible(year) if year_start == 1 else _fishing_years(year - (month < year_start)),
        "month": whole_if_possible(month),
        "season": pd.Categorical.from_codes(season_codes[np.nan_to_num(month).astype(int)], list(seasons or SEASONS)),
    }
    table = table.copy(deep=False)
    table[found] = dates.array
    for part, values in parts.items():
        existing = match_column(table.columns, part)
        if existing is None:
            table[part] = values
        elif (differs := _differs(table[existing], pd.Series(values))).any():
            reading.warn(
                f'Column "{existing}" is kept as it is, but differs from the {part} of "{found}" in '
                f"{name_rows(table.index[differs])}. Remove or rename it to take the {part} from the dates."
            )
    return table


def _season_codes(seasons: Mapping[str, Sequence[int]]) -> Ints:
    """Each month's season, at the month's number; -1 at 0, for missing dates."""
    require_mapping("seasons", seasons, "{wet = [5, 6, 7, 8, 9, 10], dry = [11, 12, 1, 2, 3, 4]}")
    pairs = [(month, code) for code, months in enumerate(seasons.values()) for month in as_list(months)]
    for month, _ in pairs:
        require_whole("A month in seasons", month, 12)
    if faulty := [month for month in range(1, 13) if sum(month == given for given, _ in pairs) != 1]:
        raise OptionError(f"seasons must name every month once. Check month {listing(faulty, 12)}.")
    return np.array([-1, *(code for _, code in sorted(pairs))])


def _fishing_years(first: Floats) -> pd.api.extensions.ExtensionArray:
    codes, years = pd.factorize(first)
    return pd.Series([f"{int(year)}/{(int(year) + 1) % 100:02d}" for year in years]).array.take(codes, allow_fill=True)


def _differs(given: pd.Series, derived: pd.Series) -> Bools:
    def texts(column: pd.Series) -> np.ndarray:
        codes, values = distinct(column)
        return np.array([*(label(value).lower() for value in values), ""], dtype=object)[codes]

    return (texts(given) != texts(derived)) & derived.notna().to_numpy()


def _dates(column: pd.Series, date_format: str | None, reading: Reading) -> pd.DatetimeIndex:
    if date_format is not None:
        require_choice("date_format", date_format, [*_ORDERS, *_DAY_ZERO])
    if isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype) and column.dtype.kind == "M":
        return pd.DatetimeIndex(column)
    codes, values = distinct(column)
    day_codes, days = pd.factorize(np.array([_TIME.sub("", label(value).strip()) for value in values] + [""], object))
    codes = day_codes[codes]

    def cite(positions: list[int]) -> str:
        rows = name_rows(column.index[np.isin(codes, positions)])
        return f'Column "{column.name}" has {quoted(days[positions], 3)} in {rows}'

    readings = {form: [_date(day, form) for day in days] for form in ([date_format] if date_format else _ORDERS)}
    unread = {
        form: [at for at, date in enumerate(dates) if date is None and days[at] not in MISSING]
        for form, dates in readings.items()
    }
    best = min(unread, key=lambda form: len(unread[form]))
    if unread[best]:
        raise DataError(f"{cite(unread[best])}, {_why_not_dates(days[unread[best][0]], best, date_format)}")
    for rival in (form for form in readings if not unread[form]):
        if differing := [at for at, date in enumerate(readings[rival]) if date != readings[best][at]]:
            one, other = (f"{readings[form][differing[0]]:%d %B %Y}" for form in (best, rival))
            raise DataError(
                f"{cite(differing)}. The first could be {one} or {other}. Set the option {option('date_format')} to "
                f'"{best}" or "{rival}", the order of day, month and year in this file.'
            )
    _warn_of_assumptions(column.name, list(days), best, reading)
    return pd.DatetimeIndex(np.array(readings[best], dtype="datetime64[D]").astype("datetime64[s]")[codes])


def _why_not_dates(example: str, form: str, date_format: str | None) -> str:
    if date_format is None and re.fullmatch(r"-?\d{1,5}(\.\d+)?", example):
        return (
            f"which could count days from Excel's, SAS's or R's day zero. Set the option {option('date_format')} to "
            '"excel", "sas" or "r".'
        )
    how = f'with {option("date_format")} "{form}"' if date_format else "in the way of the other rows"
    return (
        f"which cannot be read as a date {how}. Correct the cells, or check the options {option('date_format')} and "
        f"{option('missing')}."
    )


def _warn_of_assumptions(name: object, days: list[str], form: str, reading: Reading) -> None:
    if form in _DAY_ZERO:
        return
    if short := [day for day in days if day not in MISSING and not re.search(r"\d{4}", day)]:
        reading.warn(
            f'Column "{name}" has years of two digits, taken as the latest such year up to now: '
            f'"{short[0]}" is {_date(short[0], form)}. Write four digits if that is wrong.'
        )
    iso = [day for day in days if _ISO.fullmatch(day)]
    if iso and max(int(day[-2:]) for day in iso) <= 12 and any(re.match(r"\d\d?[/.-]\d", day) for day in days):
        reading.warn(
            f'Column "{name}" mixes true dates, all with days up to 12, with dates as text. A spreadsheet does that '
            "when it swaps day and month on import, so check the true dates against the source."
        )


def _date(text: str, form: str) -> datetime.date | None:
    """One date, or None. A four-digit year in front or a month's name overrides the order `form`."""
    try:
        if form in _DAY_ZERO and not _ISO.fullmatch(text):
            date = _DAY_ZERO[form] + datetime.timedelta(days=float(text) // 1)
        else:
            date = _from_fields(_fields(text, form), form)
    except (ValueError, OverflowError):
        return None
    return date if date.year in _YEARS else None


def _fields(text: str, form: str) -> list[str]:
    if not (text.isdigit() and len(text) in (7, 8)):
        return re.findall(r"\d+|[^\W\d_]+", text.lower())
    text = text.zfill(8)  # 01022003 loses its zero when it is read as a number
    return [text[:4], text[4:6], text[6:]] if form == "ymd" else [text[:2], text[2:4], text[4:]]


def _from_fields(fields: list[str], form: str) -> datetime.date:
    first, second, _ = fields
    if first.isalpha():
        form = "mdy"
    elif len(first) == 4:
        form = "ymd"
    elif second.isalpha() and (form != "ymd" or len(fields[2]) == 4):
        form = "dmy"
    year, month, day = (fields[form.index(part)] for part in "ymd")
    if len(year) not in (2, 4):
        raise ValueError(year)
    named = [number for number, name in enumerate(_MONTHS, 1) if len(month) > 2 and name.startswith(month)]
    now = datetime.date.today().year
    full_year = int(year) if len(year) == 4 else now - (now - int(year)) % 100
    return datetime.date(full_year, named[0] if named else int(month), int(day))
