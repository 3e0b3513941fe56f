"""What the commands' flags share, and the flags for reading a file."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Annotated

import typer

from cpue.errors import OptionError

FORMATS = 'text, Excel, R, SAS, Stata, SPSS or Parquet. Several files, or a pattern such as "trips*.csv", are stacked.'


def flag(metavar: str, text: str) -> typer.models.OptionInfo:
    """A flag that takes a value. Its default is the recipe's."""
    return typer.Option(metavar=metavar, help=text, show_default=False)


def switch(name: str, text: str) -> typer.models.OptionInfo:
    """A flag that takes no value."""
    return typer.Option(name, help=text, show_default=False)


Text = str | None
Texts = list[str] | None
Whole = int | None
Switch = bool | None


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags. It gets them as `reading`: the options of `read_table` that were given."""
    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "reading"]
    read_flags: Callable[..., dict[str, object]] = _reading
    shared = inspect.signature(read_flags).parameters

    @wraps(command)
    def reading_command(**flags: object) -> None:
        reading = read_flags(**{name: flags.pop(name) for name in shared})
        command(**flags, reading=without_blanks(reading))

    reading_command.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    return reading_command


def _reading(
    sheet: Annotated[
        Texts, flag("NAME", 'A sheet, or a table in an R or zip file. Repeat it, or give "*", to stack.')
    ] = None,
    sep: Annotated[Text, flag("CHARACTER", "The separator: one character, tab or whitespace.")] = None,
    decimal: Annotated[Text, flag("MARK", 'The decimal mark: "." or ",".')] = None,
    encoding: Annotated[Text, flag("NAME", "For text that is not UTF-8, UTF-16 or Windows-1252.")] = None,
    header: Annotated[Whole, flag("ROW", "The row of column names, counted from 1.")] = None,
    skip_rows: Annotated[Texts, flag("ROWS", "Rows to leave out: 2,3.")] = None,
    missing: Annotated[Texts, flag("VALUES", "More values that mean missing: -9,unk or depth=-9.")] = None,
    not_missing: Annotated[Texts, flag("VALUES", "Values such as NA that are real names.")] = None,
    text: Annotated[Texts, flag("COLUMNS", "Columns to keep as text.")] = None,
    numeric: Annotated[Texts, flag("COLUMNS", "Columns that must be numbers.")] = None,
    merge_similar: Annotated[Switch, switch("--merge-similar", "Merge levels such as SF and 'sf '.")] = None,
    date: Annotated[Text, flag("COLUMN", "Dates from which to add year, month and season.")] = None,
    date_format: Annotated[Text, flag("ORDER", "dmy, mdy or ymd; or excel, sas or r for counts of days.")] = None,
    year_start: Annotated[Whole, flag("MONTH", "The first month of the fishing year, 1 to 12.")] = None,
    seasons: Annotated[Texts, flag("NAME=MONTHS", "Once for each season: wet=5,6,7,8,9.")] = None,
    rename: Annotated[Texts, flag("OLD=NEW", "Once for each column to rename: CNTEXP=catch.")] = None,
    origin: Annotated[Text, flag("COLUMN", "A new column for each row's sheet or file name.")] = None,
) -> dict[str, object]:
    return {
        "sheet": one_or_all(sheet) if sheet else None,
        "sep": sep,
        "decimal": decimal,
        "encoding": encoding,
        "header": header,
        "skip_rows": items(skip_rows),
        "missing": _missing(missing),
        "not_missing": items(not_missing),
        "text": items(text),
        "numeric": items(numeric),
        "merge_similar": merge_similar,
        "date": date,
        "date_format": date_format,
        "year_start": year_start,
        "seasons": _named_lists("--seasons", seasons, "wet=5,6,7,8,9"),
        "rename": _new_names(rename),
        "origin": origin,
    }


def one_or_all(given: list[str]) -> str | list[str]:
    """One value alone, as a recipe would have it."""
    return given[0] if len(given) == 1 else given


def _new_names(given: Texts) -> dict[str, str]:
    names = _named_lists("--rename", given, "CNTEXP=catch")
    if twice := [old for old, new in names.items() if len(new) != 1]:
        raise OptionError(f'--rename gives "{twice[0]}" several names. Give it one.')
    return {old: new for old, (new,) in names.items()}


def without_blanks(flags: Mapping[str, object]) -> dict[str, object]:
    """The flags that were given, and the sections that have any."""
    inner = {key: without_blanks(value) if isinstance(value, dict) else value for key, value in flags.items()}
    return {key: value for key, value in inner.items() if value is not None and value != {}}


def items(given: Texts) -> Texts:
    """A flag may be repeated, or list its values with commas."""
    return [item.strip() for text in given for item in text.split(",")] if given else None


def _named_lists(option: str, given: Texts, example: str) -> dict[str, list[str]]:
    lists: dict[str, list[str]] = {}
    for text in given or []:
        if text.count("=") != 1:
            raise OptionError(f'Cannot read {option} "{text}". Give one name each time, as in {option} {example}')
        name, values = text.split("=")
        lists.setdefault(name.strip(), []).extend(items([values]) or [])
    return lists


def _missing(given: Texts) -> Texts | dict[str, list[str]]:
    for text in given or []:
        if re.fullmatch(r"(.*=)?-?\d+,\d+", text):
            raise OptionError(
                f"--missing {text} could be one number or two. Write a decimal with a point, or repeat --missing."
            )
    by_column = any("=" in text for text in given or [])
    return _named_lists("--missing", given, "depth=-9") if by_column else items(given)
