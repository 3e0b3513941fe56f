"""Read a sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from cpue.errors import DataError
from cpue.support.messages import name_rows, quoted
from cpue.tables import limits
from cpue.tables.columns import label
from cpue.tables.read.grid import Grid, is_numeral
from cpue.tables.read.layout import SAMPLE_ROWS, find_header, note_titles, trim_rows
from cpue.tables.read.parts import Part
from cpue.tables.read.patterns import is_pattern
from cpue.tables.read.state import Reading

_BOOK_PARTS = ("workbook.xml", "_rels/workbook.xml.rels")
_ERROR_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^<>]* t="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?<v>(#[ -;=-~]*)</v>')


def read_sheet(content: bytes, reading: Reading) -> list[Part]:
    """The data rows of the chosen sheet, as text, so that the same rules apply as to its CSV export."""
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
        _require_modest_workbook(content, reading.name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = _chosen_sheets(book, reading)
    readings = [reading.of_member(sheet.name, sheets) for sheet in sheets]
    return [Part.of(_grid(content, sheet, each), each) for sheet, each in zip(sheets, readings, strict=True)]


def _grid(content: bytes, sheet: Any, reading: Reading) -> Grid:
    limits.require_shape(sheet.total_height, sheet.total_width + 1, reading.name)
    rows = sheet.to_python(skip_empty_area=False)
    for row, column, error in _error_cells(content, sheet.name) if content.startswith(b"PK") else ():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = error
    reading.sep, mark = None, reading.decimal or "."
    sample = [[_text(cell, mark).strip() for cell in row] for row in rows[: SAMPLE_ROWS + (reading.header or 0)]]
    header = find_header(sample, reading)
    note_titles(sample, header, reading)
    body = rows[header + 1 :]
    columns = [[_text(row[at], mark) for row in body] for at in range(len(rows[header]))]
    arrays = [pa.chunked_array([column], pa.string()) for column in columns]
    merged = sheet.merged_cell_ranges or []
    if tall := sorted({top + 1 for (top, _), (bottom, _) in merged if header < top < bottom}):
        reading.warn(
            f"{reading.name} has cells merged downwards from {name_rows(tall)}. Only their first row has the value, "
            "and it is missing in the others. Unmerge the cells and fill every row."
        )
    return trim_rows(Grid.of(sample[header], arrays, np.arange(len(body)) + header + 2), reading)


def _chosen_sheets(book: Any, reading: Reading) -> Any:
    """The one that is asked for; or else the only one that is visible and holds more than words."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if reading.sheets and not any(map(is_pattern, reading.sheets)):
        return list(map(book.get_sheet_by_name, reading.choose("sheet", [sheet.name for sheet in listed])))
    visible = (book.get_sheet_by_name(sheet.name) for sheet in listed if sheet.visible == SheetVisibleEnum.Visible)
    filled = {sheet.name: sheet for sheet in visible if sheet.height}
    prose = [name for name, sheet in filled.items() if _is_prose(sheet)]
    if reading.sheets:
        return [filled[n] for n in reading.choose("sheet", [n for n in filled if n not in prose])]
    if prose and len(prose) == len(filled) - 1:
        (name,) = set(filled) - set(prose)
        reading.notes.append(f'Read the sheet "{name}" of {reading.name}, since {quoted(prose)} had no numbers.')
        return [filled[name]]
    return [filled[name] for name in reading.choose("sheet", list(filled))]


def _is_prose(sheet: Any) -> bool:
    if sheet.height * sheet.width > 10_000:
        return False
    return not any(is_numeral(label(cell).strip()) for row in sheet.to_python() for cell in row)


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, str):
        return cell
    text = label(cell)
    if isinstance(cell, float):
        # A fourth decimal shows that the mark in 1.234 is not between thousands.
        return (text + "0" if text[-4:-3] == "." else text).replace(".", mark)
    return text


def _require_modest_workbook(content: bytes, name: str) -> None:
    """A stray cell in a far corner would make the reader allocate every cell up to it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
            raise DataError(f"{name} is a zip archive, not a workbook. Unpack it and name the data file.")
        limits.require_bytes(sum(member.file_size for member in members), name)
        for member in members:
            if member.filename.startswith("xl/worksheets/"):
                with archive.open(member) as sheet:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet.read(4096))
                if corner:
                    # Formatting alone can stretch a sheet to the last column, so only the product counts.
                    limits.require_cells(int(corner[2]) * _column_number(corner[1]), name)


def _error_cells(content: bytes, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each cell such as #DIV/0! in an .xlsx file. calamine gives them as empty."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        path = _sheet_path(archive, sheet)
        cells = archive.read(path) if path else b""
    for found in _ERROR_CELL.finditer(cells) if b' t="e"' in cells else ():
        yield int(found[2]) - 1, _column_number(found[1]) - 1, found[3].decode()


def _sheet_path(archive: zipfile.ZipFile, name: str) -> str | None:
    """Where an .xlsx file keeps a sheet. The other zipped formats have no such place."""
    try:
        book, links = (ElementTree.fromstring(archive.read(f"xl/{part}")) for part in _BOOK_PARTS)
    except (KeyError, ElementTree.ParseError):
        return None
    sheets = (sheet for sheet in book.findall(".//{*}sheet") if sheet.get("name") == name)
    ids = {value for sheet in sheets for key, value in sheet.items() if key.endswith("}id")}
    targets = (link.get("Target", "") for link in links if link.get("Id") in ids)
    paths = (target[1:] if target.startswith("/") else f"xl/{target}" for target in targets)
    return next((path for path in paths if path in archive.namelist()), None)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
