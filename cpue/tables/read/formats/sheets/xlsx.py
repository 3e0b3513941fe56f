"""What calamine needs done to a sheet of an .xlsx or .xlsb file: far cells brought near, and error cells kept."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import escape, quoteattr

from cpue.tables import limits
from cpue.tables.read.formats.sheets.cells import Packing, is_compact

_ERROR_CELL = re.compile(rb'(<c [^<>]*\bt=")e("[^<>]*>)')
_MERGED = re.compile(rb'mergeCell ref="[A-Z]+(\d+):[A-Z]+(\d+)"')
_ADDRESS = re.compile(r"([A-Z]{1,3})(\d+)")
_ROW_RECORD = 0
_CELL_RECORDS = range(2, 12)  # those with a value; each starts with its column
_EXTENT_RECORD = 148


class Prepared(NamedTuple):
    """A workbook for calamine, and if the sheet was packed, the rows' own numbers."""

    content: bytes
    row_numbers: list[int] | None = None
    merged_down: tuple[int, ...] = ()


class _Cell(NamedTuple):
    row: int
    column: int
    xml: str  # all that follows the address


def prepared(content: bytes, sheet: str, name: str) -> Prepared:
    """The workbook as it is, if that will do; else a copy with just this sheet, mended."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        path = _sheet_path(archive, sheet)
        if path is None:
            return Prepared(content)
        original = archive.read(path)
        merged = tuple(int(top) for top, bottom in _MERGED.findall(original) if top != bottom)
        # calamine gives an error such as #DIV/0! as an empty cell, but a formula's text as it stands.
        cells = _ERROR_CELL.sub(rb"\1str\2", original) if b' t="e"' in original else original
        rows = None
        if path.endswith(".bin"):
            cells, rows = _packed_records(original, name)
        elif not _is_compact_xml(cells, name):
            cells, rows = _packed_xml(cells, _blank_strings(archive), name)
        return Prepared(content if cells is original else _with_sheet(archive, path, cells), rows, merged)


def _sheet_path(archive: zipfile.ZipFile, name: str) -> str | None:
    is_binary = "xl/workbook.bin" in archive.namelist()
    try:
        book = archive.read(f"xl/workbook.{'bin' if is_binary else 'xml'}")
        links = ElementTree.fromstring(archive.read(f"xl/_rels/workbook.{'bin' if is_binary else 'xml'}.rels"))
    except KeyError:
        return None
    if is_binary:  # a sheet's record has its link's id and then its name, each after its length
        ids = {key for link in links if _counted(key := link.get("Id", "")) + _counted(name) in book}
    else:
        sheets = (sheet for sheet in ElementTree.fromstring(book).findall(".//{*}sheet") if sheet.get("name") == name)
        ids = {value for sheet in sheets for key, value in sheet.items() if key.endswith("}id")}
    targets = (link.get("Target", "") for link in links if link.get("Id") in ids)
    paths = (target[1:] if target.startswith("/") else f"xl/{target}" for target in targets)
    return next((path for path in paths if path in archive.namelist()), None)


def _counted(text: str) -> bytes:
    encoded = text.encode("utf-16-le")
    return struct.pack("<I", len(encoded) // 2) + encoded


def _with_sheet(archive: zipfile.ZipFile, path: str, cells: bytes) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as book:
        for member in dict.fromkeys(archive.namelist()):
            if member == path or not member.startswith(("xl/worksheets/", "xl/media/")):
                book.writestr(member, cells if member == path else archive.read(member))
    return copy.getvalue()


def _is_compact_xml(xml: bytes, name: str) -> bool:
    """The sheet's own word on its extent is not taken: it may be missing, or stale."""
    rows = max(map(int, re.findall(rb'row [^<>]*?\br="(\d+)"', xml)), default=xml.count(b"row>") // 2)
    columns = max((_column_number(letters.decode()) for letters in set(re.findall(rb' r="([A-Z]+)', xml))), default=1)
    values = xml.count(b"v>") // 2 + xml.count(b"is>") // 2
    if is_compact(rows, columns, values) or values > 2 * limits.MAX_SHEET_CELLS:
        limits.require_sheet_cells(values, name)
        return True
    return False


def _blank_strings(archive: zipfile.ZipFile) -> set[str]:
    """The numbers of the shared strings that hold only spaces."""
    if "xl/sharedStrings.xml" not in archive.namelist():
        return set()
    blanks = set()
    with archive.open("xl/sharedStrings.xml") as file:
        strings = (element for _, element in ElementTree.iterparse(file) if element.tag.endswith("}si"))
        for number, element in enumerate(strings):
            if not "".join(element.itertext()).strip():
                blanks.add(str(number))
            element.clear()
    return blanks


def _packed_xml(xml: bytes, blanks: set[str], name: str) -> tuple[bytes, list[int]]:
    cells = sorted(_filled_cells(xml, blanks))
    packing = Packing.of((cell.row for cell in cells), (cell.column for cell in cells), name)
    letters = {old: _column_letters(new + 1) for old, new in packing.columns.items()}
    pieces = ['<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>']
    for number, (_, row) in enumerate(groupby(cells, lambda cell: cell.row), 1):
        written = "".join(f'<c r="{letters[cell.column]}{number}"{cell.xml}' for cell in row)
        pieces.append(f'<row r="{number}">{written}</row>')
    return "".join([*pieces, "</sheetData></worksheet>"]).encode(), list(packing.rows)


def _filled_cells(xml: bytes, blanks: set[str]) -> Iterator[_Cell]:
    """A row or a cell without an address follows the one before it."""
    # Formatting alone can leave millions of empty elements, which a pattern removes far faster than a parser reads.
    if not re.search(rb"<c(?! [^<>]*\br=)[ />]|<row(?! [^<>]*\br=)[ />]", xml):
        xml = re.sub(rb"<row [^<>]*(?:/>|>(?:<c [^<>]*/>)*+</row>)|<c [^<>]*/>", b"", xml)
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row = int(element.get("r", row + 1))
        column = 0
        for cell in element:
            address = _ADDRESS.fullmatch(cell.get("r", ""))
            column = _column_number(address[1]) if address else column + 1
            kind = cell.get("t", "n")
            is_inline = kind == "inlineStr"
            value = "".join(text.text or "" for text in cell.iterfind(".//{*}t" if is_inline else "{*}v"))
            if value.strip() and not (kind == "s" and value in blanks):
                body = f"<is><t>{escape(value)}</t></is>" if is_inline else f"<v>{escape(value)}</v>"
                kind = "str" if kind == "e" else kind
                yield _Cell(row, column, f" t={quoteattr(kind)} s={quoteattr(cell.get('s', '0'))}>{body}</c>")
        element.clear()


def _packed_records(content: bytes, name: str) -> tuple[bytes, list[int] | None]:
    """In an .xlsb file the rows and columns are numbers of fixed size, which can be changed in place."""
    extent = next((start for kind, start in _records(content) if kind == _EXTENT_RECORD), None)
    if extent is not None:
        _, last_row, _, last_column = struct.unpack_from("<4I", content, extent)
        if is_compact(last_row + 1, last_column + 1, len(content) // 20):
            return content, None
    places = []
    row = row_start = 0
    for kind, start in _records(content):
        if kind == _ROW_RECORD:
            (row,), row_start = struct.unpack_from("<I", content, start), start
        elif kind in _CELL_RECORDS:
            places.append((row, row_start, struct.unpack_from("<I", content, start)[0], start))
    packing = Packing.of((place[0] for place in places), (place[2] for place in places), name)
    packed = bytearray(content)
    for row, row_start, column, start in places:
        struct.pack_into("<I", packed, row_start, packing.rows[row])
        struct.pack_into("<I", packed, start, packing.columns[column])
    if extent is not None:
        struct.pack_into("<4I", packed, extent, 0, len(packing.rows), 0, len(packing.columns))
    return bytes(packed), [row + 1 for row in packing.rows]


def _records(content: bytes) -> Iterator[tuple[int, int]]:
    """Each record's type, and where its content starts. Types and sizes are written seven bits to a byte."""
    place = 0
    while place < len(content):
        heading = []
        for _ in ("type", "size"):
            value = shift = 0
            while content[place] & 128:
                value |= (content[place] & 127) << shift
                shift += 7
                place += 1
            heading.append(value | content[place] << shift)
            place += 1
        yield heading[0], place
        place += heading[1]


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> str:
    return _column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""
