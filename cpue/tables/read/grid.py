"""The cells of a text file or sheet, before they have types."""

import re
from collections.abc import Callable, Sequence, Sized
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cpue.support.arrays import Bools, Ints
from cpue.tables.columns import label

PROBE_ROWS = 20_000
PADDING = " \t\xa0\ufeff"
NUMERAL = r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?"

_NUMERAL = re.compile(NUMERAL)
_Item = TypeVar("_Item", bound=Sized)
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class CellGrid:
    """The cells below a header, and each row's number in the file.

    A column is text, with a dictionary if its cells repeat so that each is judged once; or in a large file, numbers.
    """

    names: list[str]
    columns: list[pa.Array]
    rows: Ints
    parsed: list[pd.Series] | None = None  # the columns as pandas gave them, to use again where nothing changes

    @classmethod
    def of(cls, names: list[str], cells: list[pa.ChunkedArray] | pd.DataFrame, rows: Ints) -> "CellGrid":
        """From what a parser gives."""
        parsed = [column for _, column in cells.items()] if isinstance(cells, pd.DataFrame) else None
        columns = in_threads(_packed, list(map(as_arrow, parsed)) if parsed else cells)
        return cls(names, columns, rows, parsed)

    def select(self, positions: Sequence[int], names: list[str]) -> "CellGrid":
        """Some columns, under new names."""
        parsed = self.parsed and [self.parsed[at] for at in positions]
        return CellGrid(names, [self.columns[at] for at in positions], self.rows, parsed)

    def cells(self, position: int) -> list[str]:
        """One row."""
        return [texts(column.slice(position, 1))[0] for column in self.columns]

    def rows_equal(self, cells: Sequence[str]) -> Bools:
        """The rows with just these cells. The quickest columns to search go first, and usually settle it."""
        found = np.ones(len(self.rows), bool)
        for column, cell in sorted(zip(self.columns, cells, strict=True), key=lambda pair: len(unpacked(pair[0])[0])):
            found &= equals(column, cell)
            if not found.any():
                break
        return found

    def without(self, dropped: Bools) -> "CellGrid":
        """The other rows."""
        if not dropped.any():
            return self
        kept = pa.array(~dropped)
        return CellGrid(
            self.names, [_without_unused(column.filter(kept)) for column in self.columns], self.rows[~dropped]
        )


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """A map for NumPy and Arrow calls, which share memory and run outside Python's lock."""
    if sum(map(len, items)) < 1_000_000:
        return list(map(work, items))
    with ThreadPoolExecutor(pa.cpu_count()) as threads:
        return list(threads.map(work, items))


def as_arrow(column: pd.Series) -> pa.ChunkedArray:
    """Without a copy. NaN stays NaN."""
    cells = pa.array(column.to_numpy() if column.dtype.kind in "if" else column)
    chunked = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
    return chunked.fill_null("") if chunked.null_count else chunked


def is_numeral(cell: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    return bool(_NUMERAL.fullmatch(cell))


def is_parsed(column: pa.Array) -> bool:
    """Whether a column is numbers already."""
    return column.type in (pa.int64(), pa.float64())


def texts(column: pa.Array) -> list[str]:
    """The cells of a short column, without outer spaces."""
    if is_parsed(column):
        return ["" if np.isnan(cell) else label(cell) for cell in column.to_pylist()]
    return [cell.strip() for cell in column.to_pylist()]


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
    if is_parsed(column):
        return np.isnan(column.to_numpy()) & (text == "")
    return rows_where(column, lambda cells: pc.equal(pc.utf8_trim(cells, PADDING), text))


def is_blank(column: pa.Array) -> bool:
    """Whether a column has nothing in it."""
    return not any(texts(column[:1])) and bool(equals(column, "").all())


def may_contain(cells: pa.Array, character: str) -> bool:
    """A quick look through all the bytes. False is certain."""
    content = cells.buffers()[2]
    return content is not None and bool((np.frombuffer(content, np.uint8) == ord(character)).any())


def _packed(column: pa.ChunkedArray) -> pa.Array:
    if is_parsed(column):
        return column.chunk(0)
    probe = column[:PROBE_ROWS]
    # In ids and measurements nearly every cell is new, and a dictionary would cost more than it saves.
    if len(probe.unique()) > max(1000, 0.6 * len(probe)) or not len(column):
        return column.combine_chunks().cast(pa.string())
    encoded = column.dictionary_encode().combine_chunks()
    return pa.DictionaryArray.from_arrays(encoded.indices, encoded.dictionary.cast(pa.string()), safe=False)


def _without_unused(column: pa.Array) -> pa.Array:
    """A dropped row's "Total" must not stay in the dictionary and pass for a value."""
    if not isinstance(column, pa.DictionaryArray):
        return column
    codes = column.indices.to_numpy()
    used = np.bincount(codes, minlength=len(column.dictionary)) > 0
    if used.all():
        return column
    return pa.DictionaryArray.from_arrays(
        np.cumsum(used, dtype=np.int32)[codes] - 1, column.dictionary.filter(pa.array(used))
    )
