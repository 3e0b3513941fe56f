"""Weighted cross-products Z'WZ of pieces, and their adjoint: the diagonal of Z V Z'.

Two pieces meet in a table of the pairs of cells that share a row. One pass over the rows fills the table, and the
bases then turn it into products of columns.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dtrmm

from cpue.models.latent.core.pieces import Placed
from cpue.support.arrays import Floats, Ints, distinct, entries_of

_CHUNK_CELLS = 500_000
_CACHED_CELLS = 40_000
_SMALL_TABLE = 20_000  # cells, below which a dense table is the quicker
_COSTLY_FROM = 1_500  # products a row


class _Coding(Protocol):
    """The linear map from a table's entries to products of the coefficients in `first` and `second`."""

    first: Ints
    second: Ints

    def forward(self, table: Floats) -> Floats: ...

    def backward(self, values: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class _Pair:
    predictors: tuple[int, int]
    times: int  # two different pieces stand for their mirror image too
    by_row: sparse.csr_array  # rows by entries of the table
    by_entry: sparse.csc_array
    coding: _Coding


class Products:
    """A list of products of the coefficients in `first` and `second`, which may repeat and come in either order.

    For a symmetric V, the trace of Z'WZ V is the sum of each product's total times V there.
    """

    def __init__(self, pairs: Iterable[tuple[Placed, Placed]], shape: tuple[int, int]) -> None:
        self._shape = shape
        self._pairs = [pair for a, b in pairs if (pair := _pair(*sorted((a, b), key=_order)))]
        self.first = np.concatenate([np.zeros(0, np.intp), *(pair.coding.first for pair in self._pairs)])
        self.second = np.concatenate([np.zeros(0, np.intp), *(pair.coding.second for pair in self._pairs)])
        self._ends = np.cumsum([len(pair.coding.first) for pair in self._pairs], dtype=np.intp)

    @property
    def costly(self) -> bool:
        """Whether a wide basis makes the totals cost far more than a pass over the rows."""
        squares = (pair for pair in self._pairs if isinstance(pair.coding, _SquareCoding))
        return sum(pair.by_row.shape[1] * len(pair.coding.first) for pair in squares) > _COSTLY_FROM * self._shape[1]

    def totals(self, weights: Floats) -> Floats:
        """Each product summed over the rows, for weights that are predictors by predictors by rows."""
        parts = (pair.times * pair.coding.forward(pair.by_entry @ weights[pair.predictors]) for pair in self._pairs)
        return np.concatenate([np.zeros(0), *parts])

    def row_covariances(self, values: Floats) -> Floats:
        """The covariances of each row's linear predictors, from the covariance in each product."""
        predictors, rows = self._shape
        total = np.zeros((predictors, predictors, rows))
        for pair, part in zip(self._pairs, np.split(values, self._ends), strict=False):
            total[pair.predictors] += pair.by_row @ pair.coding.backward(pair.times * part)
        return total if predictors == 1 else (total + total.swapaxes(0, 1)) / 2


def _order(placed: Placed) -> tuple[bool, int]:
    """A dense basis comes second; of two, the one with more cells."""
    return isinstance(placed.piece.basis, np.ndarray), placed.piece.picks.shape[1]


def _pair(a: Placed, b: Placed) -> _Pair | None:
    by_row, rows, columns = _row_products(a.piece.picks, b.piece.picks)
    if not len(rows):
        return None
    coding: _Coding
    if a is b and isinstance(b.piece.basis, np.ndarray) and len(rows) == len(b.piece.basis) and (rows == columns).all():
        coding = _SquareCoding(b.piece.basis, b.places)
    elif isinstance(b.piece.basis, np.ndarray):
        coding = _DenseCoding(a, b.piece.basis, b.places, rows, columns)
    else:
        coding = _SparseCoding(a, b, rows, columns)
    return _Pair((a.predictor, b.predictor), 1 if a is b else 2, by_row, by_row.T, coding)


def _row_products(left: sparse.csr_array, right: sparse.csr_array) -> tuple[sparse.csr_array, Ints, Ints]:
    """Each row's product of every entry on the left with every one on the right, and the two columns of each kind."""
    widths = np.diff(left.indptr), np.diff(right.indptr)
    first: Ints | slice
    second: Ints | slice
    if (widths[0] == 1).all() and (widths[1] == 1).all():
        first = second = slice(None)
    else:
        first, second = entries_of(right.indptr, np.repeat(np.arange(left.shape[0]), widths[0]))
    keys = left.indices[first].astype(np.intp) * right.shape[1] + right.indices[second]
    keys, places = distinct(keys, left.shape[1] * right.shape[1])
    index_type = np.int32 if len(places) < 2**31 else np.int64
    starts = np.concatenate([[0], np.cumsum(widths[0] * widths[1])]).astype(index_type)
    entries = (left.data[first] * right.data[second], places.astype(index_type), starts)
    rows, columns = np.divmod(keys, max(right.shape[1], 1))
    return sparse.csr_array(entries, shape=(left.shape[0], len(keys))), rows, columns


def _cell_columns(placed: Placed, cells: Ints) -> sparse.csr_array:
    if placed.piece.basis is not None:
        return sparse.csr_array(placed.piece.basis[cells])
    entries = (np.ones(len(cells)), cells, np.arange(len(cells) + 1))
    return sparse.csr_array(entries, shape=(len(cells), len(placed.places)))


class _SparseCoding:
    """For two pieces whose cells each have few columns."""

    def __init__(self, a: Placed, b: Placed, rows: Ints, columns: Ints) -> None:
        self._map: tuple[sparse.csr_array, sparse.csc_array] | None = None
        if a.piece.basis is not None or b.piece.basis is not None:
            by_entry, rows, columns = _row_products(_cell_columns(a, rows), _cell_columns(b, columns))
            self._map = by_entry, by_entry.T
        self.first: Ints = a.places[rows]
        self.second: Ints = b.places[columns]

    def forward(self, table: Floats) -> Floats:
        return table if self._map is None else self._map[1] @ table

    def backward(self, values: Floats) -> Floats:
        return values if self._map is None else self._map[0] @ values


class _SquareCoding:
    """For a dense basis with itself, where the table is diagonal. Symmetry saves half the work."""

    def __init__(self, basis: Floats, places: Ints) -> None:
        self._basis = basis
        self.first: Ints = np.repeat(places, len(places))
        self.second: Ints = np.tile(places, len(places))
        height = max(_CACHED_CELLS // len(places), len(places))
        self._chunks = [slice(start, start + height) for start in range(0, len(basis), height)]

    def forward(self, table: Floats) -> Floats:
        total = np.zeros((self._basis.shape[1],) * 2)
        for chunk in self._chunks:
            scaled = self._basis[chunk] * np.sqrt(abs(table[chunk]))[:, None]
            negative = scaled[table[chunk] < 0]
            total += scaled.T @ scaled - (2 * negative.T @ negative if len(negative) else 0)
        return total.ravel()

    def backward(self, values: Floats) -> Floats:
        square = values.reshape((self._basis.shape[1],) * 2)
        triangle = np.asfortranarray(np.triu(square) + np.triu(square.T, 1))
        columns = (self._basis[chunk].T for chunk in self._chunks)
        return np.concatenate([np.einsum("ij,ij->j", dtrmm(1, triangle, each), each) for each in columns])


class _DenseCoding:
    """For any piece with one that has a dense basis: left' T right, where T is the table."""

    def __init__(self, a: Placed, right: Floats, places: Ints, rows: Ints, columns: Ints) -> None:
        self._left: Floats | sparse.csr_array
        if isinstance(a.piece.basis, np.ndarray):
            self._left, own = a.piece.basis, a.places
        else:
            cells, rows = distinct(rows, a.piece.picks.shape[1])
            left = _cell_columns(a, cells)
            filled = np.unique(left.indices)
            left, own = left[:, filled], a.places[filled]
            self._left = left.toarray() if len(cells) * len(own) < _SMALL_TABLE else left
        self._right, self._rows, self._columns = right, rows, columns
        self._table_shape = self._left.shape[0], len(right)
        self._is_small = self._left.shape[0] * len(right) < max(_SMALL_TABLE, 4 * len(rows))
        width = self._left.shape[1]
        is_narrow = 2 * width <= right.shape[1] and width * len(right) <= 20 * len(rows)
        self._is_left_first = is_narrow and isinstance(self._left, np.ndarray)  # so that nothing wide is gathered
        self.first: Ints = np.repeat(own, len(places))
        self.second: Ints = np.tile(places, len(own))
        height = max(_CHUNK_CELLS // max(right.shape[1], 1), 1)
        self._chunks = [slice(start, start + height) for start in range(0, len(rows), height)]

    def forward(self, table: Floats) -> Floats:
        if self._is_small:
            full = np.zeros(self._table_shape)
            full[self._rows, self._columns] = table
            return np.ravel(self._left.T @ (full @ self._right))
        if self._is_left_first:
            turned = sparse.coo_array((table, (self._columns, self._rows)), self._table_shape[::-1])
            return np.ravel((turned @ self._left).T @ self._right)
        total = np.zeros((self._left.shape[1], self._right.shape[1]))
        for chunk in self._chunks:
            left, rows = self._left_for(chunk)
            starts = np.concatenate([[0], np.cumsum(np.bincount(rows))])
            part = sparse.csr_array((table[chunk], self._columns[chunk], starts), (left.shape[0], len(self._right)))
            total += left.T @ (part @ self._right)
        return total.ravel()

    def backward(self, values: Floats) -> Floats:
        square = values.reshape(self._left.shape[1], self._right.shape[1])
        if self._is_small:
            return ((self._left @ square) @ self._right.T)[self._rows, self._columns]
        if self._is_left_first:
            return np.einsum("ij,ij->i", self._left[self._rows], (self._right @ square.T)[self._columns])
        parts = []
        for chunk in self._chunks:
            left, rows = self._left_for(chunk)
            parts.append(np.einsum("ij,ij->i", (left @ square)[rows], self._right[self._columns[chunk]]))
        return np.concatenate(parts)

    def _left_for(self, chunk: slice) -> tuple[Floats | sparse.csr_array, Ints]:
        rows = self._rows[chunk]
        return self._left[rows[0] : rows[-1] + 1], rows - rows[0]
