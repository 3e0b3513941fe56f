"""Cut the empty columns and rows that a spreadsheet exports when a stray or formatted cell lies far out."""

import re
from itertools import count

from cpue.support.messages import name_rows
from cpue.tables.read.formats.scanning import Content
from cpue.tables.read.layout import Rows
from cpue.tables.read.state import WHITESPACE, Reading

_GAP = 30  # empty columns that end a table
_MOST_STRAYS = 3  # cells beyond the gap in the first rows; more are a second part of the table
_PIECE = 1 << 20


def without_padding(text: Content, sep: str, sample: Rows, reading: Reading) -> Content:
    """The text itself if it has no padding."""
    if sep == WHITESPACE:
        return text
    text = _without_last_rows(text, sep.encode())
    filled = sorted(at for row in sample for at, cell in enumerate(row) if cell)
    ends = zip(filled, [*filled[1:], max(map(len, sample), default=0)], strict=False)
    gaps = (
        at + 1 for place, (at, later) in enumerate(ends, 1) if later - at > _GAP and len(filled) - place <= _MOST_STRAYS
    )
    width = next(gaps, None)
    return text if width is None else _first_columns(text, sep, width, reading)


def _without_last_rows(text: Content, sep: bytes) -> Content:
    end = len(text)
    while end and not (kept := text[max(0, end - _PIECE) : end].rstrip(sep + b" \r\n")):
        end = max(0, end - _PIECE)
    end = end and max(0, end - _PIECE) + len(kept)
    line_end = re.compile(rb"[\r\n]|$").search(text, end)
    assert line_end is not None
    return text[: line_end.end()] if text.find(sep, line_end.end()) >= 0 else text


def _first_columns(text: Content, sep: str, width: int, reading: Reading) -> bytes:
    mark = re.escape(sep.encode())
    cell = rb'(?: *"(?:[^"]|"")*+")?[^%b\r\n]*+' % mark
    row = re.compile(rb"(%b(?:%b%b){0,%d})((?:%b++%b)*+)(\r\n|\r|\n|$)" % (cell, mark, cell, width - 1, mark, cell))
    lines, strays = [], []
    for number, found in zip(count(1), row.finditer(text)):
        lines.append(found[1] + found[3])
        if found[2].strip(sep.encode() + b' "\t\xc2\xa0'):
            strays.append(number)
    if strays:
        reading.warn(f"Left out what stands far to the right of the table in {name_rows(strays)} of {reading.name}.")
    return b"".join(lines)
