"""The coding C of a model matrix, cut into each block's share, with the lone columns set apart."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from cpue.support.arrays import Floats, Ints, entries_of

_DENSE_PAYS_BELOW = 5_000  # entries of a block's coding
_LONE_PAYS_FROM = 64  # columns


@dataclass(frozen=True)
class Share:
    """The part of C' that belongs to one block. Every column draws on one block alone, since it belongs to one term."""

    decoding: Floats | sparse.csr_array  # its border columns by its cells
    own: Ints  # their places in X
    in_border: Ints
    grouped: slice  # their places in the border when that is grouped by block
    lone: sparse.csr_array | None  # the lone columns by its cells, if they are this block's

    @cached_property
    def dense_decoding(self) -> Floats:
        """`decoding` as an array."""
        return self.decoding if isinstance(self.decoding, np.ndarray) else self.decoding.toarray()

    @cached_property
    def lone_squares(self) -> sparse.csr_array:
        """The squares of the entries of `lone`."""
        assert self.lone is not None
        return self.lone.power(2)

    def enter(self, other: "Share", totals: Floats, corner: Floats, cross: Floats) -> None:
        """Write its products with another share's columns, from those columns' totals in its own cells."""
        by_cell = np.ascontiguousarray(totals.T)
        corner[self.grouped, other.grouped] = product = self.decoding @ by_cell
        corner[other.grouped, self.grouped] = product.T
        if self.lone is not None:
            cross[other.grouped] = (self.lone @ by_cell).T

    def square(self, counts: np.ndarray) -> np.ndarray:
        """C' diag(counts) C, for its border columns."""
        if isinstance(self.decoding, np.ndarray):
            return (self.decoding * counts) @ self.decoding.T
        cells, first, second, products = self._pairs
        size = len(self.own)
        return np.bincount(first * size + second, products * counts[cells], size**2).reshape(size, size)

    def by_cell(self, values: Floats, lone: Ints) -> Floats:
        """C times a matrix that has a row for each column of X."""
        product = self.decoding.T @ values[self.own]
        return product if self.lone is None else product + self.lone.T @ values[lone]

    def cell_squares(self, diagonal: Floats, columns: Floats, lone: Ints) -> Floats:
        """The diagonal of C S C', from the diagonal of S and its columns for the border."""
        inner = columns[self.own][:, self.in_border]
        if isinstance(self.decoding, np.ndarray):
            total = np.einsum("ij,ij->j", inner @ self.decoding, self.decoding)
        else:
            cells, first, second, products = self._pairs
            total = np.bincount(cells, products * inner[first, second], self.decoding.shape[1])
        if self.lone is None:
            return total
        mixed = np.einsum("ij,ji->i", self.lone.T @ columns[:, self.in_border][lone], self.dense_decoding)
        return total + 2 * mixed + self.lone_squares.T @ diagonal[lone]

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Ints, Floats]:
        """For every two entries of one cell: the cell, their columns, and their product."""
        by_cell = sparse.csc_array(self.decoding)
        cell = np.repeat(np.arange(by_cell.shape[1]), np.diff(by_cell.indptr))
        first, second = entries_of(by_cell.indptr, cell)
        columns = by_cell.indices.astype(np.intp)
        return cell[first], columns[first], columns[second], by_cell.data[first] * by_cell.data[second]


@dataclass(frozen=True)
class Shares:
    """A share for each block that has columns, that of the lone columns first, and one for the plain columns."""

    of_blocks: dict[int, Share]
    plain: Share
    lone: Ints
    border: Ints
    order: Ints  # where each column of the border stands when that is grouped by block

    @classmethod
    def of(cls, coding: sparse.csr_array, starts: Ints) -> "Shares":
        """Cut a coding at the `starts` of its blocks. The last of them is that of the plain columns."""
        parts = [_entries(coding, start, stop) for start, stop in pairwise([*starts, coding.shape[0]])]
        candidates = [_lone_columns(part) for part in parts[:-1]]
        lead = max(range(len(candidates)), key=lambda block: len(candidates[block]), default=None)
        lone = np.zeros(0, np.intp) if lead is None else candidates[lead]
        in_border = np.bincount(coding.indices, minlength=coding.shape[1]) > 0
        in_border[lone] = False
        border = np.flatnonzero(in_border)
        shares, order, done = [], np.empty(len(border), np.intp), 0
        for block, part in enumerate(parts):
            own = np.flatnonzero(in_border & (part.support > 0))
            places = np.searchsorted(border, own)
            order[places] = done + np.arange(len(own))
            lone_part = part.sparse_rows(lone) if block == lead and len(lone) else None
            shares.append(Share(part.rows(own), own, places, slice(done, done + len(own)), lone_part))
            done += len(own)
        active = [block for block, share in enumerate(shares[:-1]) if len(share.own) or share.lone is not None]
        active.sort(key=lambda block: shares[block].lone is None)
        return cls({block: shares[block] for block in active}, shares[-1], lone, border, order)


@dataclass(frozen=True)
class _Entries:
    """One block's part of the coding."""

    size: int  # of the block, in cells
    cells: Ints
    columns: Ints
    values: Floats
    support: Ints  # in how many of its cells each column of X has an entry

    def sparse_rows(self, columns: Ints) -> sparse.csr_array:
        rows, cells, values = self._in(columns)
        return sparse.csr_array((values, (rows, cells)), shape=(len(columns), self.size))

    def rows(self, columns: Ints) -> Floats | sparse.csr_array:
        """Some columns by the cells, in whichever form is cheaper to use."""
        rows, cells, values = self._in(columns)
        pairs = np.square(np.bincount(cells)).sum()  # what the sparse form would have to list
        if len(columns) * self.size > max(_DENSE_PAYS_BELOW, pairs):
            return self.sparse_rows(columns)
        result = np.zeros((len(columns), self.size))
        result[rows, cells] = values
        return result

    def _in(self, columns: Ints) -> tuple[Ints, Ints, Floats]:
        position = np.full(len(self.support), -1)
        position[columns] = np.arange(len(columns))
        rows = position[self.columns]
        return rows[rows >= 0], self.cells[rows >= 0], self.values[rows >= 0]


def _entries(coding: sparse.csr_array, start: int, stop: int) -> _Entries:
    stored = slice(coding.indptr[start], coding.indptr[stop])
    cells = np.repeat(np.arange(stop - start), np.diff(coding.indptr[start : stop + 1]))
    columns = coding.indices[stored]
    return _Entries(stop - start, cells, columns, coding.data[stored], np.bincount(columns, minlength=coding.shape[1]))


def _lone_columns(part: _Entries) -> Ints:
    """Each cell goes to the narrowest column in it. Those that win all their cells cannot share a row."""
    if part.size < _LONE_PAYS_FROM:
        return np.zeros(0, np.intp)
    width = len(part.support)
    ranks = (part.support * width - np.arange(width))[part.columns]
    best = np.full(part.size, np.iinfo(np.intp).max)
    np.minimum.at(best, part.cells, ranks)
    won = np.bincount(part.columns[ranks == best[part.cells]], minlength=width)
    lone = np.flatnonzero((won == part.support) & (won > 0))
    return lone if len(lone) >= _LONE_PAYS_FROM else lone[:0]
