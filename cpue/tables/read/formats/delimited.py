"""Split delimited text into cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from cpue.errors import DataError
from cpue.support.arrays import Ints
from cpue.support.dialect import option
from cpue.support.messages import count, name_rows, quoted
from cpue.tables import limits
from cpue.tables.read.formats.bulk import SAMPLE_BYTES, split_in_bulk
from cpue.tables.read.formats.decoding import as_utf8
from cpue.tables.read.formats.padding import without_padding
from cpue.tables.read.formats.scanning import LARGE_BYTES, Content, occurrences
from cpue.tables.read.grid import (
    PROBE_ROWS,
    CellGrid,
    is_blank,
    is_numeral,
    is_parsed,
    may_contain,
    rows_where,
    texts,
    unpacked,
)
from cpue.tables.read.layout import SAMPLE_ROWS, Rows, find_header, note_titles, trim_rows
from cpue.tables.read.state import WHITESPACE, Reading

if TYPE_CHECKING:
    from _csv import Reader

_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)  # on a tie the earlier wins, being rarer inside a cell
_SEP_LINE = re.compile(rb'"?sep=([!#-~ \t])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_LINE = re.compile(rb"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]+")
_SHEET_WIDTH = 16_384  # an export may pad its rows to this
_JUDGED_WIDTH = 1000
_CLOSE_THE_QUOTE = "Close or remove the quotation mark."


def read_delimited(content: Content, reading: Reading) -> CellGrid:
    """The data rows of a text file. Sets `reading.sep` to the separator found."""
    text = as_utf8(content, reading.name, reading.encoding)
    _require_table(text[:4096], reading.name)
    if declared := _SEP_LINE.match(text):
        reading.sep = reading.sep or declared[1].decode()
        text = text[declared.end() :].removeprefix(b"\r").removeprefix(b"\n")  # Excel does not count it as a row
    if len(content) - len(text) not in (0, len(codecs.BOM_UTF8)) or not content[-4096:].endswith(text[-4096:]):
        reading.plain_path = None
    reading.has_quotes = text.find(b'"') >= 0
    sep = reading.sep = reading.sep or _find_separator(text, reading)
    sample = _sample(text, sep, reading)
    if (cut := without_padding(text, sep, sample, reading)) is not text:
        text = cut
        reading.plain_path = None
        sample = _sample(text, sep, reading)
    lines = occurrences(text, b"\n" if text.find(b"\n") >= 0 else b"\r")
    header = find_header(sample, reading)
    note_titles(sample, header, reading)
    names = sample[header]
    width = max(len(names), min(_usual_width(sample[header + 1 :]), len(names) + 1))
    limits.require_shape(lines - header - 1, width, reading.name)

    padded = names + [""] * (width - len(names))
    cells, widths = _split_evenly(text, lines, header, padded, reading) or _split(text, sep, header, width, reading)
    first = header + 2
    limits.require_shape(len(widths), width, reading.name)  # mixed line ends escape the first count
    grid = CellGrid.of(padded, cells, np.arange(first, first + len(widths), dtype=np.int32))
    if reading.has_quotes:
        _require_closed_quotes(grid, sep, reading)
    grid = trim_rows(grid, reading)
    if len(grid.rows) < len(widths):
        widths = widths[grid.rows - first]
    if width > len(names):
        grid, names = _with_extra_column(grid, names, widths, reading)
    _check_widths(grid, widths, names, reading)
    return grid


def _require_table(start: bytes, name: str) -> None:
    if re.match(rb"\s*(<[!?]?(?i:doctype|html|xml|table)|%PDF|[\[{]\s*[{\"])", start):
        raise DataError(f"{name} is a web page, PDF, XML or JSON file, not a table. Save the data as CSV or .xlsx.")
    if len(re.findall(rb"[\x01-\x08\x0e-\x1a]", start)) > len(start) / 50:
        raise DataError(f"{name} is not text, Excel, R, SAS, Stata, SPSS or Parquet. Save the data as one of those.")


def _parser(text: Content, sep: str) -> "Reader":
    lines = (line[0].decode() for line in _LINE.finditer(text))
    if sep == WHITESPACE:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=sep, skipinitialspace=True)


def _sample(text: Content, sep: str, reading: Reading) -> list[list[str]]:
    """The first rows. A fault among them is left for the full reading to report."""
    rows: list[list[str]] = []
    try:
        for row in islice(_parser(text, sep), min(SAMPLE_ROWS + (reading.header or 0), limits.MAX_ROWS)):
            if len(row) > _SHEET_WIDTH and sep == reading.sep:
                limits.require_shape(1, len(row), reading.name)
            rows.append([cell.strip() for cell in row[: _SHEET_WIDTH + 1]])
    except csv.Error:
        if not rows and sep == reading.sep:
            raise DataError(f"Row 1 of {reading.name} has a cell without an end. {_CLOSE_THE_QUOTE}") from None
    return rows


def _usual_width(rows: Rows) -> int:
    widths = Counter(len(row) for row in rows if any(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _find_separator(text: Content, reading: Reading) -> str:
    """The separator that gives a header and the most rows like it, with the fewest separators left in cells."""

    def merit(sep: str) -> float:
        rows = [row[:_JUDGED_WIDTH] for row in _sample(text, sep, reading)]
        if not any(map(any, rows[(reading.header or 1) - 1 :][: 1 if reading.header else None])):
            return 0
        header = find_header(rows, reading)
        width = len(rows[header])
        if width == 1:  # "cpue" above "1,5" is one column with decimal commas
            return 0
        if sep == WHITESPACE and not any(is_numeral(cell) for row in rows[header:] for cell in row):
            return 0  # one column of names such as "Key West"
        return sum(_row_merit(row, width) for row in rows[header:] if len(row) > 1) * _header_merit(rows[header])

    merits = {sep: merit(sep) for sep in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best] else "\t"


def _row_merit(row: list[str], width: int) -> float:
    is_split = not any(re.search(r"[,;\t|]", cell) and not is_numeral(cell) for cell in row)
    return (1 if len(row) in (width, width + 1) else 0.6) * (1 if is_split else 0.5)


def _header_merit(names: list[str]) -> float:
    """A wrong separator tends to find its header in the first row of data."""
    return 0.4 if any(is_numeral(word) for name in names for word in re.split(r"[\s,;|]", name)) else 1


def _split_evenly(
    text: Content, lines: int, header: int, names: list[str], reading: Reading
) -> tuple[list[pa.ChunkedArray] | pd.DataFrame, Ints] | None:
    """The fast parsers, for files whose rows all have the same number of cells."""
    sep, has_quotes = str(reading.sep), reading.has_quotes
    if sep == WHITESPACE or (has_quotes and re.search(re.escape(sep.encode()) + b' +"', text[:SAMPLE_BYTES])):
        return None
    parser = _parser(text, sep)
    for _ in islice(parser, header + 1):
        pass
    start = sum(len(line[0]) for line in islice(_LINE.finditer(text), parser.line_num))
    types = dict.fromkeys(map(str, range(len(names))), pa.string())

    def parse(end: int) -> pa.Table:
        return pyarrow.csv.read_csv(
            pa.py_buffer(text)[start:end],
            pyarrow.csv.ReadOptions(column_names=list(types)),
            pyarrow.csv.ParseOptions(delimiter=sep, newlines_in_values=has_quotes, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        )

    try:
        if len(text) > LARGE_BYTES and (end := text.find(b"\n", start + SAMPLE_BYTES)) > 0:
            closing = text[-1000:].removeprefix(text[-1000:].rstrip(b"\r\n")).count(b"\n")
            rows = lines - closing + 1 - parser.line_num
            if (cells := split_in_bulk(text, start, rows, names, parse(end + 1), reading)) is not None:
                return cells, np.full(rows, len(names), np.int16)
        table = parse(len(text))
    except pa.ArrowInvalid:
        return None
    return table.columns, np.full(len(table), len(names), np.int16)


def _split(text: Content, sep: str, header: int, width: int, reading: Reading) -> tuple[list[pa.ChunkedArray], Ints]:
    """Python's parser, which takes uneven rows. Also returns each row's number of cells."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    widths: list[int] = []

    def even_rows() -> Iterator[list[str]]:
        for row in islice(_parser(text, sep), header + 1, None):
            widths.append(len(row) if any(map(str.strip, row[width:])) else min(len(row), width))
            yield row if len(row) == width else (row + [""] * width)[:width]

    rows = even_rows()
    try:
        while batch := list(islice(rows, PROBE_ROWS)):
            for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
                chunk.append(pa.array(cells, pa.string()))
    except csv.Error:
        row = len(widths) + header + 2
        raise DataError(f"Row {row} of {reading.name} has a cell without an end. {_CLOSE_THE_QUOTE}") from None
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks], np.array(widths, dtype=int)


def _require_closed_quotes(grid: CellGrid, sep: str, reading: Reading) -> None:
    """A stray quotation mark swallows the rows up to the next one, and leaves a well-formed table."""
    for column in grid.columns:
        if is_parsed(column) or not any(may_contain(unpacked(column)[0], end) for end in "\r\n"):
            continue
        for position in np.flatnonzero(rows_where(column, lambda cells: pc.match_substring_regex(cells, "[\r\n]"))):
            cell = column[int(position)].as_py()
            if cell.count(sep) >= len(grid.columns) - 1 and any(
                map(is_numeral, re.split(f"[\r\n{re.escape(sep)}]", cell))
            ):
                raise DataError(
                    f"A quotation mark in row {grid.rows[position]} of {reading.name} is not closed in that row, "
                    f"so the rows after it would be read as one cell. {_CLOSE_THE_QUOTE}"
                )


def _with_extra_column(grid: CellGrid, names: list[str], widths: Ints, reading: Reading) -> tuple[CellGrid, list[str]]:
    """Rows one cell longer than the header end in a separator, or start with R's row names."""
    if is_blank(grid.columns[-1]):
        widths[widths == len(grid.columns)] -= 1
        return grid.select(range(len(names)), names), names
    first = grid.columns[0]
    # Years in the first column mean that the extra cell is elsewhere, as with an unquoted decimal comma.
    are_years = all(re.fullmatch(r"(19|20)\d\d", cell) for cell in texts(first[:5000]))
    are_years &= not all(map(is_numeral, names))
    if (widths == len(grid.columns)).all() and len(first.unique()) == len(first) and not are_years:
        reading.notes.append(
            f"{reading.name} has one name fewer than cells, so its rows start with row names, as in R."
        )
        return grid.select(range(len(grid.columns)), ["", *names]), ["", *names]
    return grid, names


def _check_widths(grid: CellGrid, widths: Ints, names: list[str], reading: Reading) -> None:
    needed = max(at + 1 for at, name in enumerate(names) if name)
    long, short = widths > len(names), widths < needed
    heading = f"{reading.name} has {count(needed, 'column name')} ({quoted(names[:needed], 3)}), but"
    if long.any():
        raise DataError(
            f"{heading} more cells in {name_rows(grid.rows[long])}, so values would land in the wrong columns. Put "
            f"quotation marks round cells that contain the separator, or set the option {option('sep')}, "
            f"{option('header')} or {option('skip_rows')}."
        )
    if short.any() and reading.sep == WHITESPACE:
        raise DataError(
            f"{heading} fewer cells in {name_rows(grid.rows[short])}, and spaces do not show which are missing. Write "
            f"NA in the gaps, or set the option {option('sep')}, {option('header')} or {option('skip_rows')}."
        )
    if short.any():
        reading.warn(
            f"{heading} fewer cells in {name_rows(grid.rows[short])}. The last columns are taken as missing there; "
            "check that no cell was lost in mid-row and that the file was not cut short."
        )
