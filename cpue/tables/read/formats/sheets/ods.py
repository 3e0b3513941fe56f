"""The sheets of an OpenDocument workbook, whose empty rows and cells are stored as counts and stay so here."""

import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cpue.tables import limits
from cpue.tables.read.formats.sheets.cells import Packing, Sheet, is_filled

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}" for space in ("office", "table", "text", "style")
)


def read_sheets(archive: zipfile.ZipFile, name: str) -> tuple[dict[str, Sheet], set[str]]:
    """Every sheet, and the names of the hidden ones."""
    sheets, hidden, hiding_styles = {}, set(), set()
    rows: dict[int, dict[int, object]] = {}
    merged = []
    number = 1
    with archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == f"{_STYLE}style" and any(part.get(f"{_TABLE}display") == "false" for part in element):
                hiding_styles.add(element.get(f"{_STYLE}name"))
            elif element.tag == f"{_TABLE}table-row":
                times = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                if cells := dict(_filled_cells(element, name)):
                    limits.require_sheet(len(rows) + times, len(cells), name)
                    rows |= dict.fromkeys(range(number, number + times), cells)
                if any(int(cell.get(f"{_TABLE}number-rows-spanned", 1)) > 1 for cell in element):
                    merged.append(number)
                number += times
                element.clear()
            elif element.tag == f"{_TABLE}table":
                title = element.get(f"{_TABLE}name", "")
                columns = Packing.of(rows, (column for cells in rows.values() for column in cells), name).columns
                sheets[title] = Sheet({at: [row.get(old, "") for old in columns] for at, row in rows.items()}, merged)
                if element.get(f"{_TABLE}style-name") in hiding_styles:
                    hidden.add(title)
                rows = {}
                merged = []
                number = 1
    return sheets, hidden


def _filled_cells(row: Element, name: str) -> Iterator[tuple[int, object]]:
    column = 0
    for cell in row:
        times = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if is_filled(value := _value(cell)):
            limits.require_sheet(1, times, name)
            yield from ((place, value) for place in range(column, column + times))
        column += times


def _value(cell: Element) -> object:
    shown = "\n".join("".join(_text(paragraph)) for paragraph in cell.findall(f"{_TEXT}p"))
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency") and not shown.startswith("#"):
        return float(cell.get(f"{_OFFICE}value", "nan"))
    if kind == "date":
        return cell.get(f"{_OFFICE}date-value", "").replace("T", " ")
    return cell.get(f"{_OFFICE}boolean-value") == "true" if kind == "boolean" else shown


def _text(element: Element) -> Iterator[str]:
    is_space = element.tag in (f"{_TEXT}s", f"{_TEXT}tab")
    yield " " * min(int(element.get(f"{_TEXT}c", 1)), 100) if is_space else element.text or ""
    for part in element:
        yield from _text(part)
        yield part.tail or ""
