"""A block's columns in the fitted rows, held so that repeated values cost nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.formula.design.matrix import ModelMatrix
from cpue.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Piece:
    """The matrix `picks @ basis`. Each row picks a few cells, such as its group, and `basis` gives a cell's columns.

    Without a basis the cells are the columns. `columns` says which of the block's columns a dense basis fills, if it
    is not all of them.
    """

    picks: sparse.csr_array
    basis: Floats | sparse.csr_array | None = None
    columns: Ints | None = None

    @classmethod
    def of_codes(cls, codes: Ints, basis: Floats | sparse.csr_array | int, values: Floats | None = None) -> "Piece":
        """Each row is a row of `basis` times its value, or zero where its code is -1. A number gives indicators."""
        picked = codes >= 0
        entries = np.ones(len(codes)) if values is None else values
        cells = basis if isinstance(basis, int) else basis.shape[0]
        starts = np.concatenate([[0], np.cumsum(picked)])
        picks = sparse.csr_array((entries[picked], codes[picked], starts), shape=(len(codes), cells))
        return cls(picks, None if isinstance(basis, int) else basis)

    @classmethod
    def plain(cls, values: Floats) -> "Piece":
        """Columns in which every row differs."""
        return cls.of_codes(np.arange(len(values)), values)

    @cached_property
    def places(self) -> Ints:
        """The block's columns that it fills."""
        width = (self.picks if self.basis is None else self.basis).shape[1]
        return np.arange(width) if self.columns is None else self.columns

    def dot(self, coefficients: Floats) -> Floats:
        """The matrix times the coefficients of its `places`."""
        return self.picks @ (coefficients if self.basis is None else self.basis @ coefficients)

    def tdot(self, values: Floats) -> Floats:
        """Its transpose times a value for each row."""
        picks, basis = self._transposed
        return picks @ values if basis is None else basis @ (picks @ values)

    def take(self, rows: Ints) -> "Piece":
        """Some rows."""
        return replace(self, picks=self.picks[rows])

    @cached_property
    def _transposed(self) -> tuple[sparse.csc_array, Floats | sparse.csc_array | None]:
        return self.picks.T, None if self.basis is None else self.basis.T


def pieces_of(matrix: ModelMatrix) -> list[Piece]:
    """A model matrix as a sum of pieces: one for each block of factors, and one for the plain columns."""
    pieces, start = [], 0
    for block in matrix.blocks:
        pieces.append(Piece.of_codes(block.codes, matrix.coding[start : start + block.cells], block.values))
        start += block.cells
    coding = matrix.coding[start:]
    if len(columns := np.unique(coding.indices)):
        pieces.append(replace(Piece.plain(matrix.dense @ coding[:, columns].toarray()), columns=columns))
    return pieces


@dataclass(frozen=True, eq=False)
class Placed:
    """A piece within a model: the coefficients that it multiplies, and the number of its linear predictor."""

    piece: Piece
    places: Ints
    predictor: int


@dataclass(frozen=True, eq=False)
class Stack:
    """The map from `size` coefficients to the linear predictors, which have the `shape` predictors by rows."""

    placed: Sequence[Placed]
    size: int
    shape: tuple[int, int]

    def dot(self, coefficients: Floats) -> Floats:
        """The linear predictors."""
        etas = np.zeros(self.shape)
        for each in self.placed:
            etas[each.predictor] += each.piece.dot(coefficients[each.places])
        return etas

    def tdot(self, values: Floats) -> Floats:
        """Derivatives in the linear predictors as derivatives in the coefficients."""
        totals = np.zeros(self.size)
        for each in self.placed:
            totals[each.places] += each.piece.tdot(values[each.predictor])
        return totals
