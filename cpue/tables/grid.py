"""The cells of a text file or sheet, before they have types."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cpue.arrays import Bools, Ints

PROBE_ROWS = 20_000


@dataclass(frozen=True)
class Grid:
    """The cells below a header, and each row's number in the file. Each column comes from `packed`."""

    names: list[str]
    columns: list[pa.Array]
    rows: Ints

    def cells(self, position: int) -> list[str]:
        """One row."""
        return [column[position].as_py().strip() for column in self.columns]

    def rows_equal(self, cells: Sequence[str]) -> Bools:
        """The rows with just these cells. The quickest columns to search go first, and usually settle it."""
        found = np.ones(len(self.rows), bool)
        for column, cell in sorted(zip(self.columns, cells, strict=True), key=lambda pair: len(unpacked(pair[0])[0])):
            found &= equals(column, cell)
            if not found.any():
                break
        return found

    def without(self, dropped: Bools) -> "Grid":
        """The other rows."""
        if not dropped.any():
            return self
        kept = pa.array(~dropped)
        return Grid(self.names, [_without_unused(column.filter(kept)) for column in self.columns], self.rows[~dropped])


def repeats(text: pa.Array | pa.ChunkedArray) -> bool:
    """Whether a column is worth a dictionary. Ids and measurements are not, as nearly every cell is new."""
    probe = text[:PROBE_ROWS]
    return len(probe.unique()) <= max(1000, 0.6 * len(probe))


def packed(text: pa.ChunkedArray) -> pa.Array:
    """A column in one piece, with a dictionary if its cells repeat, so that each distinct cell is judged once."""
    whole = text.combine_chunks() if len(text) else pa.array([], pa.string())
    return whole.dictionary_encode() if whole.type == pa.string() and repeats(whole) else whole


def unpacked(column: pa.Array) -> tuple[pa.Array, Ints | slice]:
    """A column's cells, and the index that spreads them over the rows."""
    if isinstance(column, pa.DictionaryArray):
        return column.dictionary, column.indices.to_numpy()
    return column, slice(None)


def rows_where(column: pa.Array, test: Callable[[pa.Array], pa.Array]) -> Bools:
    """The rows whose cell passes a test made of Arrow functions."""
    cells, codes = unpacked(column)
    passed = test(cells).to_numpy(zero_copy_only=False)
    return passed[codes] if passed.any() else np.zeros(len(column), bool)


def equals(column: pa.Array, text: str) -> Bools:
    """The rows whose cell is `text`, apart from outer spaces."""
    return rows_where(column, lambda cells: pc.equal(pc.utf8_trim(cells, " \t\xa0\ufeff"), text))


def is_blank(column: pa.Array) -> bool:
    """Whether a column has nothing in it."""
    return not any(cell.strip() for cell in column[:1].to_pylist()) and bool(equals(column, "").all())


def may_contain(cells: pa.Array, character: str) -> bool:
    """A quick look through all the bytes. False is certain."""
    content = cells.buffers()[2]
    return content is not None and bool((np.frombuffer(content, np.uint8) == ord(character)).any())


def _without_unused(column: pa.Array) -> pa.Array:
    """A dropped row's "Total" must not stay in the dictionary and pass for a value."""
    if not isinstance(column, pa.DictionaryArray):
        return column
    codes = column.indices.to_numpy()
    used = np.bincount(codes, minlength=len(column.dictionary)) > 0
    if used.all():
        return column
    return pa.DictionaryArray.from_arrays(np.cumsum(used, dtype=np.int32)[codes] - 1, column.dictionary.filter(used))
