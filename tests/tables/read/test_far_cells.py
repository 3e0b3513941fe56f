"""A stray or empty cell far out changes nothing. Were the rectangle up to it allocated, these would need terabytes."""

import io
import struct
import zipfile

import openpyxl
import pytest
from openpyxl.styles import Font

from cpue.errors import DataError, DataWarning
from cpue.tables import limits
from cpue.tables.read.formats.sheets.xlsx import _packed_records

pytestmark = pytest.mark.filterwarnings("error::cpue.errors.CpueWarning")
TABLE = {"year": [2001, 2002], "area": ["N & S", "S"], "cpue": [0.5, 2]}


def workbook(**far):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in ([], list(TABLE), *zip(*TABLE.values(), strict=True)):
        book.active.append(row)
    for address, value in far.items():
        book.active[address] = value
        book.active[address].font = Font(bold=True)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("value", [" ", None])
@pytest.mark.parametrize("address", ["XFD1048576", "A1048576", "XFD3"])
def test_a_space_or_formatting(read, address, value):
    table = read(workbook(**{address: value}), row_numbers=True)
    assert (table.to_dict("list"), table.index.tolist()) == (TABLE, [3, 4])


@pytest.mark.parametrize("address", ["XFD1048576", "B900000"])
def test_a_stray_letter_is_left_out_and_named(read, address):
    with pytest.warns(DataWarning, match=f'row {address.lstrip("XFDB")} .*"x".* stray'):
        assert read(workbook(**{address: "x"})).to_dict("list") == TABLE


def test_a_whole_row_far_below_is_data(read):
    assert read(workbook(A900000=2003, B900000="N", C900000=1), row_numbers=True).index.tolist() == [3, 4, 900000]


def test_opendocument(read):
    def row(*cells, before=""):
        kinds = (f'o:value-type="float" o:value="{cell}"' if not isinstance(cell, str) else "" for cell in cells)
        texts = (
            f"<t:table-cell {kind}><x:p>{cell}</x:p></t:table-cell>" for kind, cell in zip(kinds, cells, strict=True)
        )
        return f"<t:table-row>{before}{''.join(texts)}</t:table-row>".replace("&", "&amp;")

    names = {"o": "office", "t": "table", "x": "text"}
    spaces = " ".join(f'xmlns:{key}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for key, name in names.items())
    rows = "".join(row(*cells) for cells in (TABLE, *zip(*TABLE.values(), strict=True)))
    rows += '<t:table-row t:number-rows-repeated="1000000"><t:table-cell/></t:table-row>'
    rows += row(" ", before='<t:table-cell t:number-columns-repeated="16000"/>')
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as book:
        book.writestr("content.xml", f'<o:document {spaces}><t:table t:name="a">{rows}</t:table></o:document>')
    assert read(file.getvalue(), "trips.ods").to_dict("list") == TABLE


def test_the_records_of_a_binary_workbook_are_packed():
    def sheet(last_row, last_column, *places):
        cells = (struct.pack("<BBI", 0, 4, row) + struct.pack("<BBIId", 5, 16, at, 0, 1.5) for row, at in places)
        return struct.pack("<BBB4I", 0x94, 1, 16, 0, last_row, 0, last_column) + b"".join(cells)

    packed, rows = _packed_records(sheet(10**6, 16_000, (3, 2), (10**6, 16_000)), "a.xlsb")
    assert (packed, rows) == (sheet(2, 2, (0, 0), (1, 1)), [4, 10**6 + 1])


@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_an_export_padded_to_the_last_column(read, sep):
    rows = [list(TABLE), [2001, '"N & S"', 0.5], [2002, "S", 2], *[["", "", ""]] * 5]
    lines = [sep.join(map(str, row)) + sep * 16_381 for row in rows]
    assert read("\r\n".join(lines) + " \r\n").to_dict("list") == TABLE
    lines[2] += "x"
    with pytest.warns(DataWarning, match="far to the right of the table in row 3"):
        assert read("\n".join(lines)).to_dict("list") == TABLE


def test_empty_rows_count_towards_no_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    assert len(read("year,cpue\n2001,1\n2002,\n" + ",\n" * 500)) == 2
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 9)
    assert len(read(workbook(XFD1048576=" "))) == 2
    with pytest.raises(DataError, match="the limit is 9"):
        read(workbook(D3=1))
