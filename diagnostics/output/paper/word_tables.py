"""Tables that Word can edit, each fitted to the page."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from xml.sax.saxutils import escape

import numpy as np
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.oxml.xmlchemy import BaseOxmlElement

from cpue.support.arrays import Floats
from diagnostics.output.formatting import legal
from diagnostics.output.paper.outline import TextTable
from diagnostics.output.paper.word_styles import CELL_MARGIN, TABLE_POINTS, TEXT_WIDTH

_WORDS = re.compile(r"\s+|(?<=[a-z]-)")  # a line may break between them
_GAP = 0.08  # inches between numbers and the text to their right
_WIDEST_WORD = 1.8  # inches, beyond which a word is broken
_BOLD = 1.1  # times as wide
_ROWS_ON_A_PAGE = 42  # a table with no more is kept on one


def table_elements(grid: TextTable) -> list[BaseOxmlElement]:
    """One table, in smaller type if need be; or if it is still too wide, several that each repeat its first column."""
    if not grid.headings:
        return []
    for style in TABLE_POINTS:
        if (whole := _Table(grid, style)).least.sum() <= TEXT_WIDTH:
            return [parse_xml(whole.xml())]
    rest = np.arange(1, len(grid.headings))
    for pieces in range(2, len(rest) + 1):
        parts = [[0, *part] for part in np.array_split(rest, pieces)]
        if all(whole.least[part].sum() <= TEXT_WIDTH - _GAP for part in parts):
            break
    return [parse_xml(_Table(grid.take(part), whole.style).xml()) for part in parts]


@dataclass
class _Table:
    grid: TextTable
    style: str

    @cached_property
    def gaps(self) -> Floats:
        numeric = np.array(self.grid.numeric)
        return _GAP * np.append(False, numeric[:-1] & ~numeric[1:])

    @cached_property
    def cells(self) -> list[set[str]]:
        return [{row[place] for row in self.grid.rows} for place in range(len(self.grid.headings))]

    @cached_property
    def least(self) -> Floats:
        """The width of each column at which no number or word is broken."""
        words = [{word for cell in cells for word in _WORDS.split(cell)} for cells in self.cells]
        headings = self._inches([_WORDS.split(heading) for heading in self.grid.headings], _BOLD)
        return np.minimum(np.maximum(self._inches(words), headings), _WIDEST_WORD)

    def _inches(self, columns: Sequence[Iterable[str]], weight: float = 1) -> Floats:
        """What the longest text of each column takes, with the cell's margins."""
        ems = np.array([max((sum(map(_ems, text)) for text in texts), default=1) for texts in columns])
        return ems * weight * TABLE_POINTS[self.style] / 72 + 2 * CELL_MARGIN + 0.015 + self.gaps

    def _widths(self) -> Floats:
        """The room that is left goes first to cells of several words, then to headings, then between the columns."""
        cells = self._inches(self.cells)
        headings = self._inches([[heading] for heading in self.grid.headings], _BOLD)
        widths = self.least
        for wanted in (cells, np.minimum(headings, 1.1), np.maximum(cells, self.least) + 0.2):
            lack = np.maximum(wanted - widths, 0)
            if lack.any():
                widths = widths + lack * min(1, (TEXT_WIDTH - widths.sum()) / lack.sum())
        return widths

    @cached_property
    def twips(self) -> list[int]:
        return [math.floor(1440 * inches) for inches in self._widths()]

    def xml(self) -> str:
        """Written whole, since filling in each cell through the library is slow."""
        body = self.grid.rows
        columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in self.twips)
        stays = len(body) - 1 if len(body) <= _ROWS_ON_A_PAGE else 2
        rows = [self._row(self.grid.headings, is_heading=True, keeps_next=True)]
        rows += [self._row(row, is_heading=False, keeps_next=place < stays) for place, row in enumerate(body)]
        return (
            f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblStyle w:val="PaperTable"/>'
            f'<w:tblW w:w="{sum(self.twips)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
            f'<w:tblLook w:val="0020" w:firstRow="1"/></w:tblPr><w:tblGrid>{columns}</w:tblGrid>{"".join(rows)}</w:tbl>'
        )

    def _row(self, texts: list[str], *, is_heading: bool, keeps_next: bool) -> str:
        repeated = "<w:tblHeader/>" if is_heading else ""
        low = '<w:vAlign w:val="bottom"/>' if is_heading else ""
        bold = '<w:rPr><w:rStyle w:val="Strong"/></w:rPr>' if is_heading else ""
        style = f'<w:pStyle w:val="{self.style.replace(" ", "")}"/>{"<w:keepNext/>" if keeps_next else ""}'
        cells = []
        for text, numeric, width, gap in zip(texts, self.grid.numeric, self.twips, self.gaps, strict=True):
            place = '<w:jc w:val="right"/>' if numeric else f'<w:ind w:left="{round(1440 * gap)}"/>'
            cells.append(
                f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{low}</w:tcPr><w:p><w:pPr>{style}{place}</w:pPr>'
                f'<w:r>{bold}<w:t xml:space="preserve">{escape(legal(text))}</w:t></w:r></w:p></w:tc>'
            )
        return f"<w:tr><w:trPr><w:cantSplit/>{repeated}</w:trPr>{''.join(cells)}</w:tr>"


def _ems(letter: str) -> float:
    """It allows for DejaVu Serif, which is wider than Times and stands in for it on Linux."""
    if letter in " .,:ijlft()-":
        return 0.38
    if letter in "mwMW%+<" or letter >= "\u2e80":
        return 1.0
    return 0.78 if letter.isupper() else 0.64
