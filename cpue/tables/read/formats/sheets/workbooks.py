"""Choose a workbook's sheets, and turn their cells into text."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import count

import numpy as np
import pyarrow as pa

from cpue.support.messages import name_rows, quoted
from cpue.tables import limits
from cpue.tables.columns import label
from cpue.tables.read.formats.sheets import ods, xlsx
from cpue.tables.read.formats.sheets.cells import Packing, Sheet, is_filled
from cpue.tables.read.grid import CellGrid, is_numeral
from cpue.tables.read.layout import SAMPLE_ROWS, find_header, note_titles, trim_rows
from cpue.tables.read.parts import TablePart
from cpue.tables.read.patterns import is_pattern
from cpue.tables.read.state import Reading

_NARROW = 100  # columns among which a few empty ones cost nothing

Loader = Callable[[str], Sheet]


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip archive is a workbook."""
    return any(name.startswith(("xl/", "content.xml")) for name in archive.namelist())


def read_workbook(content: bytes, reading: Reading) -> list[TablePart]:
    """The data rows of the chosen sheets, as text, so that the same rules apply as to their CSV exports."""
    names, hidden, load = _opened(content, reading.name)
    chosen = _chosen_sheets(names, hidden, load, reading)
    readings = [reading.of_member(name, chosen) for name in chosen]
    return [TablePart.of(_grid(load(name), each), each) for name, each in zip(chosen, readings, strict=True)]


def _opened(content: bytes, name: str) -> tuple[list[str], set[str], Loader]:
    """The names of the sheets, those that are hidden, and a way to load one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.require_bytes(sum(member.file_size for member in archive.infolist()), name)
            if "content.xml" in archive.namelist():
                sheets, hidden = ods.read_sheets(archive, name)
                return list(sheets), hidden, sheets.__getitem__
    listed = CalamineWorkbook.from_filelike(io.BytesIO(content)).sheets_metadata
    names = [sheet.name for sheet in listed if sheet.typ == SheetTypeEnum.WorkSheet]
    hidden = {sheet.name for sheet in listed if sheet.visible != SheetVisibleEnum.Visible}
    return names, hidden, cache(partial(_excel_sheet, content, name))


def _excel_sheet(content: bytes, name: str, title: str) -> Sheet:
    from python_calamine import CalamineWorkbook

    is_zipped = content.startswith(b"PK")
    book = xlsx.prepared(content, title, name) if is_zipped else xlsx.Prepared(content)
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(book.content)).get_sheet_by_name(title)
    if not sheet.height:
        return Sheet({})
    limits.require_sheet_cells(sheet.height * sheet.width, name)
    numbered = zip(book.row_numbers or count(1), sheet.iter_rows(), strict=False)
    rows: dict[int, list[object]] = {number: list(row) for number, row in numbered if row.count("") < len(row)}
    rows = {number: row for number, row in rows.items() if any(map(is_filled, row))}
    if sheet.width > _NARROW:
        used = (at for row in rows.values() for at, cell in enumerate(row) if cell != "" and is_filled(cell))
        columns = Packing.of(rows, used, name).columns
        rows = {number: [row[at] for at in columns] for number, row in rows.items()}
    ranges = [] if is_zipped else sheet.merged_cell_ranges or []
    return Sheet(rows, [*book.merged_down, *(top + 1 for (top, _), (bottom, _) in ranges if top < bottom)])


def _chosen_sheets(names: list[str], hidden: set[str], load: Loader, reading: Reading) -> list[str]:
    """Those that are named; or else, among those that are visible and hold more than words, the one or the fitting."""
    if reading.sheets and not any(map(is_pattern, reading.sheets)):
        return reading.choose("sheet", names)
    wanted = reading.choose("sheet", names) if reading.sheets else names
    filled = [name for name in wanted if name not in hidden and load(name).rows]
    prose = [name for name in filled if _is_prose(load(name))]
    tables = [name for name in filled if name not in prose] or filled
    if not tables or (not reading.sheets and len(tables) > 1):
        return replace(reading, sheets=[]).choose("sheet", filled)
    if len(tables) < len(filled):
        reading.notes.append(f"Read {quoted(tables)} of {reading.name}, since {quoted(prose)} had no numbers.")
    if reading.sheets and (unseen := [name for name in wanted if name in hidden]):
        reading.warn(f"Left out the hidden sheet {quoted(unseen)} of {reading.name}. To read it, list it by name.")
    return tables


def _is_prose(sheet: Sheet) -> bool:
    if sum(map(len, sheet.rows.values())) > 10_000:
        return False
    return not any(is_numeral(label(cell).strip()) for row in sheet.rows.values() for cell in row)


def _grid(sheet: Sheet, reading: Reading) -> CellGrid:
    reading.sep = None
    mark = reading.decimal or "."
    top = min(max(sheet.rows, default=0), SAMPLE_ROWS + (reading.header or 0))
    sample = [[_text(cell, mark).strip() for cell in sheet.rows.get(number + 1, [])] for number in range(top)]
    header = find_header(sample, reading)
    note_titles(sample, header, reading)
    numbers = np.array([number for number in sheet.rows if number > header + 1], np.int32)
    body = [sheet.rows[number] for number in numbers.tolist()]
    columns = [[_text(row[at], mark) for row in body] for at in range(len(sample[header]))]
    if tall := sorted({first for first in sheet.merged_down if first > header + 1}):
        reading.warn(
            f"{reading.name} has cells merged downwards from {name_rows(tall)}. Only their first row has the value, "
            "and it is missing in the others. Unmerge the cells and fill every row."
        )
    arrays = [pa.chunked_array([column], pa.string()) for column in columns]
    return trim_rows(CellGrid.of(sample[header], arrays, numbers), reading)


def _text(cell: object, mark: str) -> str:
    if isinstance(cell, str):
        return cell
    text = label(cell)
    if isinstance(cell, float):
        # A fourth decimal shows that the mark in 1.234 is not between thousands.
        return (text + "0" if text[-4:-3] == "." else text).replace(".", mark)
    return text
