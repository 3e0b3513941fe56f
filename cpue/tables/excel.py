"""Read a sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from typing import Any

import pyarrow as pa

from cpue.errors import DataError
from cpue.messages import name_rows
from cpue.tables import limits
from cpue.tables.columns import label
from cpue.tables.grid import Grid
from cpue.tables.layout import SAMPLE_ROWS, find_header, note_titles, trim_rows
from cpue.tables.options import Reading


def read_sheet(content: bytes, reading: Reading) -> Grid:
    """The data rows of the chosen sheet, as text, so that the same rules apply as to its CSV export."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(b"PK"):
        _require_modest_workbook(content, reading.name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if reading.sheet is None:
        visible = [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        sheets = [sheet for sheet in visible if book.get_sheet_by_name(sheet.name).height]
    sheet = book.get_sheet_by_name(reading.choose("sheet", [sheet.name for sheet in sheets]))
    limits.require_shape(sheet.total_height, sheet.total_width + 1, reading.name)
    rows = sheet.to_python(skip_empty_area=False)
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
    return trim_rows(Grid.of(sample[header], arrays, header + 2), reading)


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
                    columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
                    # Formatting alone can stretch a sheet to the last column, so only the product counts.
                    limits.require_cells(int(corner[2]) * columns, name)
