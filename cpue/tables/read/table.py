"""Read an analyst's file into a table."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cpue.errors import OptionError
from cpue.support.dialect import option
from cpue.support.files import PathLike
from cpue.support.messages import listing
from cpue.support.options import as_list
from cpue.tables.columns import find_column, in_memory, label, match_column
from cpue.tables.read.formats.detection import read_file
from cpue.tables.read.parts import TablePart
from cpue.tables.read.patterns import files_named
from cpue.tables.read.stacking import lined_up, stacked
from cpue.tables.read.state import Reading
from cpue.tables.read.values.conversion import Marks, Names, Rules
from cpue.tables.read.values.dates import with_date_parts


def read_table(
    source: PathLike | Sequence[PathLike] | pd.DataFrame,
    *,
    sheet: str | int | list[str | int] | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    skip_rows: int | list[int] | None = None,
    missing: Marks | dict[str, Marks] | None = None,
    not_missing: Names = None,
    text: Names = None,
    numeric: Names = None,
    merge_similar: bool | Names = False,
    date: str | None = None,
    date_format: str | None = None,
    year_start: int = 1,
    seasons: dict[str, list[int]] | None = None,
    row_numbers: bool = False,
    rename: dict[str, str] | None = None,
    origin: str | None = None,
) -> pd.DataFrame:
    """Read text, Excel, R, SAS, Stata, SPSS or Parquet files, or tidy a copy of a DataFrame.

    The format, encoding, separator, decimal mark and header row are found from the content. Where the content is
    ambiguous, the error or warning names the option that settles it. `table.attrs["notes"]` keeps what was said.

    Args:
        source: A path, or a DataFrame, which is not modified. A list of paths, or a pattern such as "trips*.csv",
            is stacked by column name.
        sheet: The sheet, or the table in an R file or zip archive: its name, or its position from 1. A list, or a
            pattern such as "*", is stacked.
        sep: One character, "tab" or "whitespace".
        decimal: "." or ",". The other one then marks thousands.
        encoding: For text that is not UTF-8, UTF-16 or Windows-1252.
        header: The number of the row of column names, from 1 as in a spreadsheet.
        skip_rows: The numbers of rows to leave out, counted in the same way.
        missing: More values that mean missing, for every column (`[-9, "unk"]`) or by column (`{"depth": -9}`).
        not_missing: Values such as "NA" that are real names in columns of text.
        text: Columns to keep as text.
        numeric: Columns that must be numbers.
        merge_similar: True, or the columns, in which to merge levels that differ only in case or spacing.
        date: A column of dates from which to add `year`, `month` and `season`.
        date_format: "dmy", "mdy" or "ymd"; or "excel", "sas" or "r" for counts of days.
        year_start: The first month of the fishing year. With 7, `year` is "2003/04" from July 2003.
        seasons: The months of each season, if not winter (December to February), spring, summer and fall.
        row_numbers: Index the table by the file's row numbers, so that later messages name rows as a spreadsheet
            does. By default the index counts from 0.
        rename: New names for columns, as in `{"CNTEXP": "catch"}`. The other options use the new names.
        origin: The name of a new column that holds each row's sheet or file name.

    Returns:
        The table.

    Examples:
        >>> import pandas as pd
        >>> from cpue import read_table
        >>> logbook = pd.DataFrame({"Yr": [2003, 2004], "lat": ["25°30'N", "26°15'N"], "catch": [4, -9]})
        >>> read_table(logbook, rename={"Yr": "year"}, missing=-9)
           year    lat  catch
        0  2003  25.50    4.0
        1  2004  26.25    NaN
    """
    if date is None and (date_format is not None or year_start != 1 or seasons is not None):
        raise OptionError(
            f"{option('date_format')}, {option('year_start')} and {option('seasons')} need the option "
            f"{option('date')}, which names the column of dates."
        )
    reading = Reading(
        "The table", as_list(sheet), sep, decimal, encoding, header, as_list(skip_rows), as_list(text), rename or {}
    )
    marks = missing.values() if isinstance(missing, Mapping) else [missing]
    reading.missing = {label(mark) for some in marks for mark in as_list(some)}
    paths = _paths(source)
    parts = _parts_of(paths, reading) if paths else [TablePart.of(in_memory(source), reading, from_file=False)]
    max(parts, key=lambda part: len(part.rows)).require_data()
    for old in reading.rename:
        find_column(pd.DataFrame(columns=list(dict.fromkeys(name for part in parts for name in part.given_names))), old)
    is_stack = len(parts) > 1
    parts = lined_up(parts, reading) if is_stack else parts
    names = list(dict.fromkeys(name for part in parts for name in part.names)) if is_stack else parts[0].names
    rules = Rules.resolve(names, missing, not_missing, text, numeric, merge_similar)
    table = stacked(parts, rules, reading) if is_stack else parts[0].typed(rules)
    if origin is not None:
        table = _with_origin(table, origin, parts)
    if date is not None:
        table = with_date_parts(table, date, date_format, year_start, seasons, reading)
    if paths and not row_numbers:
        table.index = pd.RangeIndex(len(table))
    elif paths and not is_stack:
        table.index = table.index.astype(np.int64)
    earlier_notes = source.attrs.get("notes", ()) if isinstance(source, pd.DataFrame) else ()
    table.attrs = {"notes": tuple(dict.fromkeys([*earlier_notes, *reading.notes]))}
    return table


def names_files(source: object) -> bool:
    """Whether a source is a path or a list of paths."""
    several = source if isinstance(source, list | tuple) and source else [source]
    return all(isinstance(one, str | os.PathLike) for one in several)


def _paths(source: object) -> list[Path]:
    if not names_files(source):
        return []
    paths = [path for one in as_list(source) for path in files_named(one)]
    places = pd.Index([os.path.realpath(path) for path in paths] if len(paths) > 1 else [""])
    if places.has_duplicates:
        raise OptionError(f"{listing(places[places.duplicated()].unique())} is named twice. Name each file once.")
    return paths


def _parts_of(paths: list[Path], reading: Reading) -> list[TablePart]:
    """Files go by their names, with as many folders as it takes to tell them apart."""
    depths = range(1, max(len(path.parts) for path in paths) + 2)
    spellings = ([Path(*path.parts[-depth:]).as_posix() for path in paths] for depth in depths)
    names = next(names for names in spellings if len(set(names)) == len(names))
    return [
        part for path, name in zip(paths, names, strict=True) for part in read_file(path, replace(reading, name=name))
    ]


def _with_origin(table: pd.DataFrame, column: str, parts: list[TablePart]) -> pd.DataFrame:
    """Sheets and files named after years give numbers."""
    if (taken := match_column(table.columns, column)) is not None:
        raise OptionError(f'The table already has a column "{taken}". Give the option {option("origin")} another name.')
    members = [part.reading.member for part in parts]
    by_member = None not in members and len(set(members)) == len(members)
    names = [str(part.reading.member) if by_member else part.reading.name for part in parts]
    labels = pd.Series([re.sub(r"^.*[$/](?=\d+\b)|(\.[A-Za-z]\w{0,7})+$", "", name) for name in names])
    labels = labels.astype(np.int64) if labels.str.fullmatch(r"[1-9][0-9]{0,14}").all() else labels
    return table.assign(**{column: labels.repeat([len(part.rows) for part in parts]).array})
