"""The model matrix, held as X = Z C so that no n × p array is ever made for factors.

Z has one entry a row for each block of factors: the cell that the row falls in. Plain numeric columns come last.
C is small, and turns cells into R's columns under any contrasts. X'WX then costs a few weighted counts over the rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse

from cpue.support.arrays import Floats, Ints, entries_of

_DENSE_PAYS_BELOW = 5_000  # entries of a block's coding


def cells_of(factors: Sequence[tuple[Ints, int]], rows: int) -> tuple[Ints, Ints]:
    """Number the combinations that occur of some (codes, levels), the last varying fastest; give a row of each too."""
    cell, examples = np.zeros(rows, np.intp), np.zeros(min(rows, 1), np.intp)
    for codes, levels in factors:
        key, possible = cell * levels + codes, len(examples) * levels
        if possible > 4 * rows + 1000:
            _, examples, cell = np.unique(key, return_index=True, return_inverse=True)
            continue
        example = np.full(possible, -1)
        example[key] = np.arange(rows)
        cell, examples = (np.cumsum(example >= 0) - 1)[key], example[example >= 0]
    return cell, examples


@dataclass(frozen=True)
class Block:
    """Indicator columns for some cells, each row's entry being 1 or its value of a covariate."""

    codes: Ints
    cells: int
    values: Floats | None = None

    def times(self, weights: Floats) -> Floats:
        """Each row's entry times its weight."""
        return weights if self.values is None else weights * self.values


@dataclass(frozen=True)
class _Share:
    """The part of C' that belongs to one block, with its columns' places in X, and among all when grouped by block."""

    decoding: Floats | sparse.csr_array
    own: Ints
    grouped: slice

    def square(self, counts: np.ndarray) -> np.ndarray:
        """C' diag(counts) C."""
        if isinstance(self.decoding, np.ndarray):
            return (self.decoding * counts) @ self.decoding.T
        sources, places, products = self._pairs
        return np.bincount(places, products * counts[sources], len(self.own) ** 2).reshape(len(self.own), -1)

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Floats]:
        """For every two entries of one cell: the cell, their place in the square, and their product."""
        by_cell = sparse.csc_array(self.decoding)
        cell = np.repeat(np.arange(by_cell.shape[1]), np.diff(by_cell.indptr))
        first, second = entries_of(by_cell.indptr, cell)
        places = by_cell.indices[first].astype(np.intp) * len(self.own) + by_cell.indices[second]
        return cell[first], places, by_cell.data[first] * by_cell.data[second]


@dataclass(frozen=True)
class ModelMatrix:
    """An n × p matrix that can be multiplied, and cut by rows or columns."""

    blocks: tuple[Block, ...]
    dense: Floats
    coding: sparse.csr_array

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.dense), self.coding.shape[1]

    @property
    def is_categorical(self) -> bool:
        """Whether no covariate enters."""
        return not self.dense.shape[1] and all(block.values is None for block in self.blocks)

    def dot(self, coefficients: Floats) -> Floats:
        """X b, for a vector or a matrix b."""
        effects, cells = self.coding @ coefficients, self._starts[-1]
        product = self._indicators @ effects[:cells]
        return product + self.dense @ effects[cells:] if self.dense.shape[1] else product

    def tdot(self, values: Floats) -> Floats:
        """X' v, for a vector or a matrix v."""
        return self._decoding @ np.concatenate([self._transposed @ values, self.dense.T @ values])

    def gram(self, weights: Floats) -> Floats:
        """X' W X, from a weighted table of counts for each pair of blocks."""
        (*shares, plain), position = self._shares
        half_sorted = np.zeros((self.shape[1], plain.grouped.stop + 1))  # the last column stands for those of zeros

        def enter(first: _Share, second: _Share, table: np.ndarray) -> None:
            half_sorted[second.own, first.grouped] = product = second.decoding @ (first.decoding @ table).T
            half_sorted[first.own, second.grouped] = product.T

        for block, share in zip(self.blocks, shares, strict=True):
            counts = np.bincount(block.codes, block.times(block.times(weights)), block.cells)
            half_sorted[share.own, share.grouped] = share.square(counts)
        for (a, first), (b, second) in combinations(zip(self.blocks, shares, strict=True), 2):
            counts = np.bincount(a.codes * b.cells + b.codes, a.times(b.times(weights)), a.cells * b.cells)
            enter(first, second, counts.reshape(a.cells, b.cells))
        if self.dense.shape[1]:
            weighted = self.dense * weights[:, None]
            totals = self._transposed @ weighted
            for (_, span), share in zip(self._spans, shares, strict=True):
                enter(share, plain, totals[span])
            enter(plain, plain, self.dense.T @ weighted)
        return half_sorted.take(position, axis=1)

    def quadratic(self, symmetric: Floats) -> Floats:
        """The diagonal of X S X', such as the variance of each row's prediction."""
        cells, spans = self._starts[-1], self._spans
        inner = self.coding @ (self.coding @ symmetric).T
        total = np.zeros(len(self.dense))
        for block, span in spans:
            total += block.times(block.times(inner.diagonal()[span][block.codes]))
        for (a, rows), (b, columns) in combinations(spans, 2):
            total += a.times(b.times((2 * inner[rows, columns]).ravel()[a.codes * b.cells + b.codes]))
        if self.dense.shape[1]:
            partial = 2 * (self._indicators @ inner[:cells, cells:]) + self.dense @ inner[cells:, cells:]
            total += np.einsum("ij,ij->i", partial, self.dense)
        return total

    def row(self, position: int) -> Floats:
        """One row."""
        entries = slice(*self._indicators.indptr[position : position + 2])
        cells = np.bincount(self._indicators.indices[entries], self._indicators.data[entries], self._starts[-1])
        return self._decoding @ np.concatenate([cells, self.dense[position]])

    def take(self, rows: Ints) -> "ModelMatrix":
        """Some rows."""
        blocks = tuple(Block(b.codes[rows], b.cells, None if b.values is None else b.values[rows]) for b in self.blocks)
        return ModelMatrix(blocks, self.dense[rows], self.coding)

    def select(self, columns: Ints) -> "ModelMatrix":
        """Some columns."""
        return replace(self, coding=self.coding[:, columns])

    def with_column(self, position: int, values: Floats) -> "ModelMatrix":
        """The matrix with one column replaced."""
        unit = sparse.csr_array(([1.0], ([0], [position])), shape=(1, self.shape[1]))
        others = self.coding @ sparse.diags_array(1 - unit.toarray()[0])
        return ModelMatrix(self.blocks, np.column_stack([self.dense, values]), sparse.vstack([others, unit], "csr"))

    def tocsr(self) -> sparse.csr_array:
        """The matrix itself."""
        return sparse.hstack([self._indicators, sparse.csr_array(self.dense)], "csr") @ self.coding

    def __getstate__(self) -> dict[str, object]:
        return {"blocks": self.blocks, "dense": self.dense, "coding": self.coding}

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum([0, *(block.cells for block in self.blocks)])

    @cached_property
    def _spans(self) -> list[tuple[Block, slice]]:
        return [
            (block, slice(start, start + block.cells)) for block, start in zip(self.blocks, self._starts, strict=False)
        ]

    @cached_property
    def _indicators(self) -> sparse.csr_array:
        rows, width = len(self.dense), len(self.blocks)
        index_type = np.int32 if rows * width < 2**31 else np.int64
        values, columns = np.ones((rows, width)), np.empty((rows, width), index_type)
        for position, (block, span) in enumerate(self._spans):
            columns[:, position] = block.codes + span.start
            if block.values is not None:
                values[:, position] = block.values
        starts = np.arange(rows + 1, dtype=index_type) * width
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(rows, self._starts[-1]))

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self._indicators.T

    @cached_property
    def _decoding(self) -> sparse.csr_array:
        return self.coding.T.tocsr()

    @cached_property
    def _shares(self) -> tuple[list[_Share], Ints]:
        """A share for each block and one for the plain columns; and each column's grouped position.

        Every column draws on one block alone, since it belongs to one term.
        """
        shares, position, done = [], np.full(self.shape[1], -1), 0
        for start, stop in pairwise([*self._starts, self.coding.shape[0]]):
            part = self._decoding[:, start:stop]
            own = np.flatnonzero(np.diff(part.indptr))
            position[own] = done + np.arange(len(own))
            pairs = np.square(np.bincount(part.indices)).sum()  # what the sparse form would have to list
            dense_pays = len(own) * (stop - start) < max(_DENSE_PAYS_BELOW, pairs)
            shares.append(_Share(part[own].toarray() if dense_pays else part[own], own, slice(done, done + len(own))))
            done += len(own)
        return shares, position
