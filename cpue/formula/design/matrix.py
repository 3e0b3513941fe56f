"""The model matrix, held as X = Z C so that no n × p array is ever made for factors.

Z has one entry a row for each block of factors: the cell that the row falls in. Plain numeric columns come last.
C is small, and turns cells into R's columns under any contrasts. X'WX then costs a few weighted counts over the rows.

The columns of the largest factor are *lone*: no row has an entry in two of them, so their part of X'WX is diagonal.
The other columns are the *border*. A model without a large factor is all border.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from cpue.formula.design.gram import Gram
from cpue.formula.design.shares import Shares
from cpue.support.arrays import Floats, Ints

_MOST_KEPT = 2_500_000  # numbers


def cells_of(factors: Sequence[tuple[Ints, int]], rows: int) -> tuple[Ints, Ints]:
    """Number the combinations that occur of some (codes, levels), the last varying fastest; give a row of each too."""
    cell, examples = np.zeros(rows, np.intp), np.zeros(min(rows, 1), np.intp)
    for codes, levels in factors:
        key = cell * levels + codes if len(examples) > 1 else codes
        possible = len(examples) * levels
        if possible > 4 * rows + 1000:
            _, examples, cell = np.unique(key, return_index=True, return_inverse=True)
            continue
        example = np.full(possible, -1)
        example[key] = np.arange(rows)
        examples = example[example >= 0]
        cell = key.astype(np.intp, copy=False) if len(examples) == possible else (np.cumsum(example >= 0) - 1)[key]
    return cell, examples


@dataclass(frozen=True)
class Indicators:
    """Indicator columns for some cells, each row's entry being 1 or its value of a covariate."""

    codes: Ints
    cells: int
    values: Floats | None = None

    def times(self, weights: Floats) -> Floats:
        """Each row's entry times its weight."""
        return weights if self.values is None else weights * self.values


@dataclass(frozen=True)
class ModelMatrix:
    """An n × p matrix that can be multiplied, and cut by rows or columns."""

    blocks: tuple[Indicators, ...]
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

    @property
    def border(self) -> Ints:
        """The columns that are neither lone nor empty."""
        return self._shares.border

    def gram(self, weights: Floats) -> Floats:
        """X' W X as a dense array."""
        return self.bordered_gram(weights).dense()

    def bordered_gram(self, weights: Floats) -> Gram:
        """X' W X, from a weighted table of counts for each pair of blocks."""
        shares, width = self._shares, len(self._shares.border)
        if len(self.dense) < len(shares.lone):
            return self._gram_of_few_rows(weights)
        corner, cross = np.empty((width, width)), np.empty((width, len(shares.lone)))
        spine = np.zeros(len(shares.lone))
        counts: dict[int, np.ndarray] = {}
        for (i, first), (j, second) in combinations(shares.of_blocks.items(), 2):
            a, b = self.blocks[i], self.blocks[j]
            table = np.bincount(self._pair_cells(i, j), a.times(b.times(weights)), a.cells * b.cells)
            table = table.reshape(b.cells, a.cells)
            first.enter(second, second.decoding @ table, corner, cross)
            if a.values is None and b.values is None:  # the margins save a pass over the rows
                counts |= {k: table.sum(axis=axis) for k, axis in ((i, 0), (j, 1)) if k not in counts}
        weighted = self.dense * weights[:, None]
        totals = self._transposed @ weighted if weighted.size else np.zeros((self._starts[-1], weighted.shape[1]))
        plain = shares.plain
        corner[plain.grouped, plain.grouped] = plain.decoding @ (plain.decoding @ (self.dense.T @ weighted)).T
        for i, share in shares.of_blocks.items():
            block, span = self._spans[i]
            if i not in counts:
                counts[i] = np.bincount(block.codes, block.times(block.times(weights)), block.cells)
            corner[share.grouped, share.grouped] = share.square(counts[i])
            if share.lone is not None:
                spine = share.lone_squares @ counts[i]
                cross[share.grouped] = (share.lone @ (share.dense_decoding * counts[i]).T).T
            if len(plain.own):
                share.enter(plain, plain.decoding @ totals[span].T, corner, cross)
        order = shares.order
        return Gram(self.shape[1], shares.lone, shares.border, spine, cross[order].T, corner[order].take(order, axis=1))

    def quadratic(self, symmetric: Floats) -> Floats:
        """The diagonal of X S X', such as the variance of each row's prediction."""
        return self.bordered_quadratic(symmetric.diagonal(), symmetric.take(self.border, axis=1))

    def bordered_quadratic(self, diagonal: Floats, columns: Floats) -> Floats:
        """The same from all that it needs of S: its diagonal, and its columns for the `border`."""
        shares, total = self._shares, np.zeros(len(self.dense))
        plain = shares.plain
        with_plain = np.zeros((self._starts[-1], self.dense.shape[1]))
        reach = {i: share.by_cell(columns, shares.lone) for i, share in shares.of_blocks.items()}
        for i, share in shares.of_blocks.items():
            block, span = self._spans[i]
            own = share.cell_squares(diagonal, columns, shares.lone)
            total += block.times(block.times(own[block.codes]))
            with_plain[span] = reach[i][:, plain.in_border] @ plain.decoding
        for (i, _), (j, second) in combinations(shares.of_blocks.items(), 2):
            a, b = self.blocks[i], self.blocks[j]
            table = second.decoding.T @ (2 * reach[i][:, second.in_border].T)
            total += a.times(b.times(table.ravel()[self._pair_cells(i, j)]))
        if self.dense.shape[1]:
            inner = plain.decoding.T @ columns[plain.own][:, plain.in_border] @ plain.decoding
            total += np.einsum("ij,ij->i", 2 * (self._indicators @ with_plain) + self.dense @ inner, self.dense)
        return total

    def row(self, position: int) -> Floats:
        """One row."""
        entries = slice(*self._indicators.indptr[position : position + 2])
        cells = np.bincount(self._indicators.indices[entries], self._indicators.data[entries], self._starts[-1])
        return self._decoding @ np.concatenate([cells, self.dense[position]])

    def take(self, rows: Ints) -> "ModelMatrix":
        """Some rows."""
        blocks = tuple(
            Indicators(b.codes[rows], b.cells, None if b.values is None else b.values[rows]) for b in self.blocks
        )
        return self._lending(ModelMatrix(blocks, self.dense[rows], self.coding), "_shares", "_decoding")

    def select(self, columns: Ints) -> "ModelMatrix":
        """Some columns."""
        return self._lending(replace(self, coding=self.coding[:, columns]), "_indicators", "_transposed", "_kept_pairs")

    def with_column(self, position: int, values: Floats) -> "ModelMatrix":
        """The matrix with one column replaced."""
        unit = sparse.csr_array(([1.0], ([0], [position])), shape=(1, self.shape[1]))
        others = self.coding @ sparse.diags_array(1 - unit.toarray()[0])
        return ModelMatrix(self.blocks, np.column_stack([self.dense, values]), sparse.vstack([others, unit], "csr"))

    def tocsr(self) -> sparse.csr_array:
        """The matrix itself."""
        if not self.dense.shape[1]:
            return self._indicators @ self.coding
        return sparse.hstack([self._indicators, sparse.csr_array(self.dense)], "csr") @ self.coding

    def __getstate__(self) -> dict[str, object]:
        return {"blocks": self.blocks, "dense": self.dense, "coding": self.coding}

    def _gram_of_few_rows(self, weights: Floats) -> Gram:
        """From the rows themselves, where they are fewer than the lone columns and the tables would be nearly empty."""
        rows, lone, border = self.tocsr(), self._shares.lone, self.border
        in_lone, in_border = rows[:, lone].T, rows[:, border].toarray()
        weighted = in_border * weights[:, None]
        return Gram(self.shape[1], lone, border, in_lone.power(2) @ weights, in_lone @ weighted, in_border.T @ weighted)

    def _pair_cells(self, first: int, second: int) -> Ints:
        """Each row's place in a table of one block's cells within another's. They are kept if they are few."""
        cells = self._kept_pairs.get((first, second))
        if cells is None:
            cells = self.blocks[second].codes * self.blocks[first].cells + self.blocks[first].codes
            if (len(self._kept_pairs) + 1) * len(cells) <= _MOST_KEPT:
                self._kept_pairs[first, second] = cells
        return cells

    @cached_property
    def _kept_pairs(self) -> dict[tuple[int, int], Ints]:
        return {}

    def _lending(self, other: "ModelMatrix", *names: str) -> "ModelMatrix":
        """Another matrix, with those cached values that hold for it too."""
        vars(other).update({name: vars(self)[name] for name in names if name in vars(self)})
        return other

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum([0, *(block.cells for block in self.blocks)])

    @cached_property
    def _spans(self) -> list[tuple[Indicators, slice]]:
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
    def _shares(self) -> Shares:
        return Shares.of(self.coding, self._starts)
