"""Tables that Word can edit, each fitted to the page."""

import math
import re
from xml.sax.saxutils import escape

import numpy as np
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.oxml.xmlchemy import BaseOxmlElement

from cpue.support.arrays import Floats
from diagnostics.output.paper.outline import Grid
from diagnostics.output.paper.word_styles import CELL_MARGIN, TABLE_POINTS, TEXT_WIDTH

_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDEST_WORD = 1.8  # inches, beyond which a word is broken
_ROWS_ON_A_PAGE = 42  # a table with no more is kept on one


def legal(text: str) -> str:
    """Text without the characters that XML cannot hold."""
    return _ILLEGAL.sub(" ", text)


def table_elements(grid: Grid) -> list[BaseOxmlElement]:
    """One table; or if it is too wide, several that each repeat its first column."""
    if not grid.headings:
        return []
    least = _least_widths(grid)
    rest = np.arange(1, len(least))
    for pieces in range(1, len(rest) + 2):
        parts = [[0, *part] for part in np.array_split(rest, pieces)]
        if all(least[part].sum() <= TEXT_WIDTH for part in parts):
            break
    return [parse_xml(_table(grid.take(part), least[part])) for part in parts]


def _inches(text: str, *, bold: bool = False) -> float:
    """With the cell's margins. It allows for DejaVu Serif, which is wider than Times and stands in for it on Linux."""
    return sum(map(_ems, text)) * TABLE_POINTS / 72 * (1.1 if bold else 1) + 2 * CELL_MARGIN + 0.015


def _ems(letter: str) -> float:
    if letter in " .,:ijlft()-":
        return 0.38
    if letter in "mwMW%+<" or letter >= "\u2e80":
        return 1.0
    return 0.78 if letter.isupper() else 0.64


def _least_widths(grid: Grid) -> Floats:
    """Of each column, so that no number or word is broken."""
    widths = []
    for place, heading in enumerate(grid.headings):
        words = {word for row in grid.rows for word in row[place].split()}
        inches = [*(_inches(word, bold=True) for word in heading.split()), *map(_inches, words)]
        widths.append(min(max(inches, default=0.3), _WIDEST_WORD))
    return np.array(widths)


def _widths(grid: Grid, least: Floats) -> Floats:
    """The room that is left goes first to cells of several words, then to headings, then between the columns."""
    cells = [max(map(_inches, {row[place] for row in grid.rows}), default=0) for place in range(len(least))]
    headings = [_inches(heading, bold=True) for heading in grid.headings]
    widths = least
    for wanted in (np.array(cells), np.minimum(headings, 1.1), np.maximum(cells, least) + 0.2):
        lack = np.maximum(wanted - widths, 0)
        if lack.any():
            widths = widths + lack * min(1, (TEXT_WIDTH - widths.sum()) / lack.sum())
    return widths


def _table(grid: Grid, least: Floats) -> str:
    """Written as XML, which is a hundred times quicker than filling in each cell."""
    twips = [math.floor(1440 * inches) for inches in _widths(grid, least)]
    columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in twips)
    stays = len(grid.rows) - 1 if len(grid.rows) <= _ROWS_ON_A_PAGE else 2
    rows = [_row(grid.headings, grid, twips, is_heading=True, keeps_next=True)]
    rows += [_row(row, grid, twips, is_heading=False, keeps_next=place < stays) for place, row in enumerate(grid.rows)]
    return (
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblStyle w:val="PaperTable"/><w:tblW w:w="{sum(twips)}" w:type="dxa"/>'
        '<w:tblLayout w:type="fixed"/><w:tblLook w:val="0020" w:firstRow="1"/></w:tblPr>'
        f"<w:tblGrid>{columns}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _row(texts: list[str], grid: Grid, twips: list[int], *, is_heading: bool, keeps_next: bool) -> str:
    repeated = "<w:tblHeader/>" if is_heading else ""
    low = '<w:vAlign w:val="bottom"/>' if is_heading else ""
    bold = '<w:rPr><w:rStyle w:val="Strong"/></w:rPr>' if is_heading else ""
    kept = "<w:keepNext/>" if keeps_next else ""
    cells = (
        f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{low}</w:tcPr><w:p><w:pPr><w:pStyle w:val="TableText"/>'
        f'{kept}<w:jc w:val="{"right" if numeric else "left"}"/></w:pPr>'
        f'<w:r>{bold}<w:t xml:space="preserve">{escape(legal(text))}</w:t></w:r></w:p></w:tc>'
        for text, numeric, width in zip(texts, grid.numeric, twips, strict=True)
    )
    return f"<w:tr><w:trPr><w:cantSplit/>{repeated}</w:trPr>{''.join(cells)}</w:tr>"
