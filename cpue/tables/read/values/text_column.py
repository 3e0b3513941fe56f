"""A column of text, and the ways in which its cells can be read as numbers."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import listing, name_rows
from cpue.tables.columns import NUMBER
from cpue.tables.read.grid import may_contain, unpacked

MISSING = frozenset({"", "NA", ".", "#N/A", "NULL", "N/A", "n/a", "null", "NaN", "nan", "<NA>", "\\N"})
SHEET_ERRORS = r"^#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)$"

# Among numbers, these cannot be the name of an area or a gear. ".A" is one of SAS's special missing values.
_NOT_NUMBERS = r"(?i)^(na|nan|n/a|null|none|\.[a-z_])$"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:[ '’]\d{{3}})+)(?:{mark}\d*)?"
_NUMBERS = {
    ".": "^(?:{}|{})$".format(NUMBER, _GROUPED.format(group=",", mark=r"\.")),
    ",": "^(?:{}|{})$".format(NUMBER.replace(r"\.", ","), _GROUPED.format(group=r"\.", mark=",")),
}
_OTHER_MARK = {".": ",", ",": "."}
_ODD_CHARACTERS = str.maketrans("\xa0\u202f\u2009\u2212", "   -", "\ufeff\u200b")


def clean_text(values: pa.Array) -> pa.Array:
    """Without outer or invisible spaces, and with one spelling of each accent."""
    if not pc.all(pc.string_is_ascii(values), min_count=0).as_py():
        tidied = [normalize("NFC", value).translate(_ODD_CHARACTERS) for value in values.to_pylist()]
        values = pa.array(tidied, pa.string())
    return pc.utf8_trim_whitespace(values)


def whole_if_possible(values: Floats) -> Floats | Ints:
    """Year 2003.0 is 2003."""
    if not len(values) or not (values[:100] == np.rint(values[:100])).all():
        return values
    if not -(2**53) < values.min() <= values.max() < 2**53:
        return values
    whole = values.astype(np.int64)
    return whole if (whole == values).all() else values


@dataclass
class TextColumn:
    """A column's cells, and the index (`codes`) that spreads them, or anything said about them, over the rows."""

    name: Hashable
    cells: pa.Array
    codes: Ints | slice
    rows: Collection[object]
    missing: Collection[str]
    every_row: pa.ChunkedArray | None = None  # the cells already spread, where a parser has left them so

    @classmethod
    def of(
        cls,
        name: Hashable,
        text: pa.Array,
        rows: Collection[object],
        missing: list[str],
        every_row: pa.ChunkedArray | None = None,
    ) -> "TextColumn":
        """From a column of a grid."""
        cells, codes = unpacked(text)
        column = cls(name, cells, codes, rows, missing, every_row)
        if column.plain or (cleaned := clean_text(cells)).equals(cells):
            return column
        return cls(name, cleaned, codes, rows, missing)

    def spread(self, values: pa.Array) -> pa.Array | pa.ChunkedArray:
        """From a value for each cell, a value for each row."""
        if values is self.cells and self.every_row is not None:
            return self.every_row
        return values if isinstance(self.codes, slice) else values.cast(pa.large_string()).take(self.codes)

    def matches(self, pattern: str) -> Bools:
        """Which cells fit a regular expression."""
        return pc.match_substring_regex(self.cells, pattern).to_numpy(zero_copy_only=False)

    def among(self, texts: Collection[str]) -> Bools:
        """Which cells are among `texts`."""
        return pc.is_in(self.cells, pa.array(list(texts), pa.string())).to_numpy(zero_copy_only=False)

    def blanked(self, chosen: Bools) -> pa.Array:
        """The cells, with null for the chosen ones."""
        return pc.if_else(pa.array(chosen), pa.scalar(None, pa.string()), self.cells) if chosen.any() else self.cells

    def cite(self, chosen: Bools) -> str:
        """'"x" and "y" in rows 3 and 9'."""
        values = self.cells.filter(pa.array(chosen)).unique()
        shown = [f'"{cell[:40]}"' for cell in values[:4].to_pylist()] + ["others"] * (len(values) > 4)
        return f"{listing(shown)} in {self.name_rows(chosen)}"

    def name_rows(self, chosen: Bools) -> str:
        """The rows that have the chosen cells."""
        return name_rows(np.asarray(self.rows)[chosen[self.codes]])

    @cached_property
    def plain(self) -> tuple[str, Floats] | None:
        """The decimal mark and the numbers, if all are as a computer writes them. This spares the slow patterns."""
        present = self.blanked(self.among([*MISSING, *self.missing]))
        mark = "," if may_contain(present, ",") else "."
        if mark == ",":
            valid, offsets, content = present.buffers()
            swapped = pa.py_buffer(content.to_pybytes().translate(bytes.maketrans(b",.", b".,")))
            present = pa.Array.from_buffers(pa.string(), len(present), [valid, offsets, swapped], offset=present.offset)
        try:
            present[:100].cast(pa.float64())  # a cast that fails is slow, so try a few first
            return mark, present.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
        except pa.ArrowInvalid:
            return None

    @cached_property
    def absent(self) -> Bools:
        """The cells that are missing if this is a column of numbers."""
        if self.plain:
            return np.isnan(self.plain[1])
        return self.among([*MISSING, *self.missing]) | self.matches(f"{SHEET_ERRORS}|{_NOT_NUMBERS}")

    @cached_property
    def marks(self) -> frozenset[str]:
        """The decimal marks with which every cell is a number."""
        if self.plain:
            mark = self.plain[0]
            is_open = not may_contain(self.cells, mark) or self._all_fit(_OTHER_MARK[mark])
            return frozenset(".," if is_open else mark)
        if self.absent.all() and not self.matches(SHEET_ERRORS).any():
            return frozenset()  # a gear called "None" on every trip
        return frozenset(filter(self._all_fit, ".,"))

    @cached_property
    def two_ways(self) -> Bools:
        """The cells, such as 1,234 or 1.234, that are a different number with each decimal mark."""
        if len(self.marks) < 2 or not any(may_contain(self.cells, mark) for mark in ".,"):
            return np.zeros(len(self.cells), bool)
        return self.matches(r"\d[.,]\d") & ~self.absent

    def misfits(self, mark: str) -> Bools:
        """The cells that are neither missing nor numbers with this decimal mark."""
        return ~self.matches(_NUMBERS[mark]) & ~self.absent

    def numbers(self, mark: str) -> Floats:
        """The cells as numbers."""
        if self.plain and (mark == self.plain[0] or not self.two_ways.any()):
            return self.plain[1]
        text = self.blanked(self.absent)
        for group in " '’" + _OTHER_MARK[mark]:
            text = pc.replace_substring(text, group, "")
        return pc.replace_substring(text, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)

    def _all_fit(self, mark: str) -> bool:
        head = self.cells[:1000].filter(pa.array(~self.absent[:1000]))  # one misfit here spares a pass over the rest
        fits = pc.all(pc.match_substring_regex(head, _NUMBERS[mark]), min_count=0).as_py()
        return fits and not self.misfits(mark).any()
