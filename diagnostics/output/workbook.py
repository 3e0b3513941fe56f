"""One Excel workbook with a sheet for each table."""

import math
import re
from collections.abc import Mapping
from io import BytesIO
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink

from diagnostics.contents import Table
from diagnostics.output.archive import undated
from diagnostics.output.formatting import column_formats, is_missing, legal, printed_table

MOST_CELLS = 100_000  # in a sheet; a larger table is whole in its CSV file
_BOLD, _LINK = Font(bold=True), Font(color="0072B2", underline="single")
_SHADE = PatternFill("solid", fgColor="E8EFF5")


def workbook_bytes(title: str, tables: Mapping[Table, str]) -> bytes:
    """A sheet of contents, then each table with its headings in the first row, where R and pandas look for them.

    `tables` gives each its label in the report, if it has one.
    """
    book = Workbook(write_only=True)
    contents = book.create_sheet("Contents")
    contents.column_dimensions["B"].width = 34
    contents.column_dimensions["C"].width = 120
    contents.append([_cell(contents, title, font=_BOLD)])
    for number, (table, label) in enumerate(tables.items(), 1):
        name = table.name
        if len(name) > 31 or name.casefold() in ("contents", "history"):  # Excel's limit, and a name it reserves
            name = f"{name[:25]} {number}"
        most_rows = MOST_CELLS // max(1, table.table.shape[1])
        is_cut = len(table.table) > most_rows
        cut = f" Only the first {most_rows:,} rows are here; {table.name}.csv has all." if is_cut else ""
        link = _cell(contents, name, font=_LINK)
        link.hyperlink = Hyperlink(ref=f"B{number + 1}", location=f"'{name}'!A1")
        contents.append([label, link, _cell(contents, table.caption + cut)])
        sheet = book.create_sheet(name)
        _fill(sheet, table, most_rows)
        if cut:
            sheet.append([_cell(sheet, cut.strip(), font=_BOLD)])
    content = BytesIO()
    book.save(content)
    return undated(content)


def _fill(sheet: Any, table: Table, most_rows: int) -> None:
    for place, (name, column) in enumerate(printed_table(table.table.head(200), table.formats).items(), 1):
        sheet.column_dimensions[get_column_letter(place)].width = min(60, 3 + max(map(len, [name, "1234567", *column])))
    sheet.freeze_panes = "A2"
    sheet.append([_cell(sheet, name, font=_BOLD, fill=_SHADE) for name in table.table.columns])
    looks = [_excel_format(spec) for spec in column_formats(table.table, table.formats)]
    for row in table.table.head(most_rows).itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value, **look) for value, look in zip(row, looks, strict=True)])


def _cell(sheet: Any, value: Any, **looks: object) -> Any:
    if is_missing(value):
        return None
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, int | float) and math.isfinite(value):
        cell = WriteOnlyCell(sheet, value)
    else:
        cell = WriteOnlyCell(sheet, legal(str(value)))
        if cell.data_type != "s":  # taken for a formula or an error code
            cell.data_type, cell.quotePrefix = "s", True
    for name, look in looks.items():
        setattr(cell, name, look)
    return cell


def _excel_format(spec: str) -> dict[str, str]:
    match = re.fullmatch(r"\+?z?0?(,?)(?:\.(\d+))?([fde%]?)", spec)
    if not spec or not match:
        return {}
    thousands, decimals, kind = match.groups()
    fraction = ("." + "0" * int(decimals or 0)).rstrip(".")
    return {"number_format": ("#,##0" if thousands else "0") + fraction + {"e": "E+00", "%": "%"}.get(kind, "")}
