"""Read an analyst's file into a table."""

from __future__ import annotations

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.support.files import PathLike
from cpue.support.messages import quoted
from cpue.support.options import as_list
from cpue.tables import limits
from cpue.tables.columns import in_memory
from cpue.tables.read.conversion import Rules, convert_grid, convert_typed
from cpue.tables.read.dates import with_date_parts
from cpue.tables.read.formats.detection import read_file
from cpue.tables.read.grid import Grid
from cpue.tables.read.layout import trim_columns
from cpue.tables.read.state import Reading

Names = str | list[str] | None
Marks = str | int | float | list[str | int | float]


def read_table(
    source: PathLike | pd.DataFrame,
    *,
    sheet: str | int | None = None,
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
) -> pd.DataFrame:
    """Read a text, Excel, R, SAS or Parquet file, or tidy a copy of a DataFrame.

    The format, encoding, separator, decimal mark and header row are found from the content. Where the content is
    ambiguous, the error or warning names the option that settles it. `table.attrs["notes"]` keeps what was said.

    Args:
        source: A path, or a DataFrame, which is not modified.
        sheet: The Excel sheet, or the data frame in an .RData file: its name, or its position from 1.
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
    """
    from_file = isinstance(source, str | os.PathLike)
    name = Path(source).name if isinstance(source, str | os.PathLike) else "The table"
    reading = Reading(name, sheet, sep, decimal, encoding, header, as_list(skip_rows), as_list(text))
    if date is None and (date_format is not None or year_start != 1 or seasons is not None):
        raise OptionError("date_format, year_start and seasons need the option date, which names the column of dates.")
    raw = read_file(source, reading) if isinstance(source, str | os.PathLike) else in_memory(source)
    if isinstance(raw, Grid):
        raw = trim_columns(raw, reading)
        names, index = raw.names, pd.Index(raw.rows, copy=False)
    else:
        raw = _typed_rows(raw, reading, from_file)
        names, index = [name.strip() if isinstance(name, str) else name for name in raw.columns], raw.index
    _check_heading(names, index, reading)
    rules = Rules.resolve(names, missing, not_missing, text, numeric, merge_similar)
    if isinstance(raw, Grid):
        columns = convert_grid(raw, rules, reading)
    else:
        typed = (raw.iloc[:, at].rename(name) for at, name in enumerate(names))
        columns = [convert_typed(column, rules, reading, from_file=from_file) for column in typed]
    table = pd.DataFrame(dict(enumerate(columns)), copy=not from_file)
    table.index, table.columns = index, pd.Index(names)
    if date is not None:
        table = with_date_parts(table, date, date_format, year_start, seasons, reading)
    if from_file:
        table.index = index.astype(np.int64) if row_numbers else pd.RangeIndex(len(table))
    earlier_notes = source.attrs.get("notes", ()) if isinstance(source, pd.DataFrame) else ()
    table.attrs = {"notes": tuple(dict.fromkeys([*earlier_notes, *reading.notes]))}
    return table


def _typed_rows(table: pd.DataFrame, reading: Reading, from_file: bool) -> pd.DataFrame:
    """R, SAS and Parquet files number their rows from 1, as R shows them. A DataFrame keeps its index."""
    if reading.header or reading.skip_rows or (reading.sheet is not None and not from_file):
        raise OptionError(f"{reading.name} has its own column names and rows. Leave out sheet, header and skip_rows.")
    limits.require_shape(len(table), len(table.columns), reading.name)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1)) if from_file else table


def _check_heading(names: list[Any], index: pd.Index, reading: Reading) -> None:
    if not names or index.empty:
        found = f"the column names {quoted(names, 4)} but no rows of data" if names else "no columns"
        raise DataError(f"{reading.name} has {found}. Check the export, and the options sheet and header.")
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        reading.warn(f"{reading.name} has more than one column called {quoted(repeated)}. Rename them to use them.")
