"""R's functions of text and dates. Each works once on every distinct value."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from cpue.formula.values import Factor, Logical, Misuse, Value, as_count, as_factor, as_flag, as_string, text
from cpue.support.arrays import Floats
from cpue.support.months import MONTH_NAMES

_LONGEST = 1_000_000


def as_date(x: Value) -> Factor:
    """Dates from text in year-month-day order, the only one that R reads unasked."""

    def standard(label: str) -> str:
        try:
            year, month, day = map(int, re.split("[-/]", label.partition(" ")[0]))
            if year >= 1000:
                return date(year, month, day).isoformat()
        except (ValueError, OverflowError):
            pass
        raise Misuse(f'"{label}" is not a date written as 2003-07-31')

    return replace(_edited(standard, x), kind="date")


def _format(x: Value, format: Value) -> Factor:
    layout = as_string(format, "format")
    if not (isinstance(x, Factor) and x.kind == "date" and re.fullmatch(r"(%[YymdjUWbB]|[-/ ]){1,10}", layout)):
        raise Misuse('it takes a date and a format of %Y %y %m %b %B %d %j %U or %W, as in format(as.Date(x), "%m")')

    def in_english(label: str) -> str:
        day = date.fromisoformat(label)
        month = MONTH_NAMES[day.month - 1]
        return day.strftime(layout.replace("%B", month).replace("%b", month[:3]))

    return _edited(in_english, x)


def _edited(edit: Callable[[str], str], x: Value) -> Factor:
    result = as_factor(x).used()
    return text(result.codes, [edit(level) for level in result.levels])


def _measured(measure: Callable[[str], float], x: Value, missing: float = np.nan) -> Floats:
    result = as_factor(x)
    return np.array([*map(measure, result.levels), missing], float)[result.codes]


def _substring(x: Value, first: Value, last: Value | None = None) -> Factor:
    start = as_count(first, "the first position", 1, _LONGEST) - 1
    stop = None if last is None else as_count(last, "the last position", 1, _LONGEST)
    return _edited(lambda label: label[start:stop], x)


def _has_end(test: Callable[[str, str], bool], x: Value, end: Value) -> Logical:
    wanted = as_string(end, "the text to look for")
    return Logical(_measured(lambda label: test(label, wanted), x))


def _grepl(pattern: Value, x: Value, ignore_case: Value | None = None, *, fixed: Value | None = None) -> Logical:
    """Patterns have no repeats or groups, so none can take long to match."""
    wanted = as_string(pattern, "pattern")
    if as_flag(fixed, "fixed", False):
        wanted = re.escape(wanted)
    elif re.search(r"[\\*+?()\[\]{}]", wanted):
        raise Misuse("a pattern can use only ^ $ . and |. For plain text, add fixed = TRUE")
    compiled = re.compile(wanted, re.IGNORECASE if as_flag(ignore_case, "ignore.case", False) else 0)
    return Logical(_measured(lambda label: bool(compiled.search(label)), x, missing=0))


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "as.character": partial(_edited, str),
    "tolower": partial(_edited, str.lower),
    "toupper": partial(_edited, str.upper),
    "trimws": partial(_edited, str.strip),
    "substr": lambda x, start, stop: _substring(x, start, stop),
    "substring": _substring,
    "nchar": lambda x: _measured(len, x),
    "startsWith": partial(_has_end, str.startswith),
    "endsWith": partial(_has_end, str.endswith),
    "grepl": _grepl,
    "as.Date": as_date,
    "format": _format,
}
