"""The precision of the standardized random effects, H = I + Λ Z'WZ Λ, where Λ holds each effect's SD.

No two groups of one term share a row, so the term with the most groups has a diagonal block. It leads, and is
eliminated at no cost however large it is. Only the other terms' groups form a dense matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.arrays import Floats, Ints
from cpue.errors import DataError
from cpue.models.solver import Cholesky

MAX_DENSE_GROUPS = 8_000
_CHUNK_CELLS = 2_000_000


class Layout:
    """Where each row's effects stand in Z. `columns` has a row for each term, in the formula's order."""

    def __init__(self, codes: Sequence[Ints], sizes: Sequence[int], rows: int) -> None:
        self.order = np.argsort(np.negative(sizes), kind="stable").astype(np.intp)
        ordered = np.array(sizes, np.intp)[self.order]
        self.size, self.leading = int(ordered.sum()), int(ordered[:1].sum())
        self.rest = self.size - self.leading
        if self.rest > MAX_DENSE_GROUPS:
            raise DataError(
                f"Beside the largest, the random terms have {self.rest:,} groups, and the limit is "
                f"{MAX_DENSE_GROUPS:,}. Drop a random term, or group by a coarser column."
            )
        self.starts = (np.cumsum(ordered) - ordered)[np.argsort(self.order)]
        self.term = np.repeat(self.order, ordered)  # of each column
        self.columns = np.array(codes, np.intp).reshape(len(sizes), rows) + self.starts[:, None]
        entries = (np.tile(np.arange(rows), len(sizes)), self.columns.ravel())
        self.z = sparse.csr_array((np.ones(self.columns.size), entries), shape=(rows, self.size))
        self.zt = self.z.T.tocsr()
        others = self.columns[self.order[1:]] - self.leading
        self.pairs = others[:, None] * self.rest + others  # each row's places in the dense block
        keys, places = np.unique((self.columns[self.order[:1]] * self.rest + others).ravel(), return_inverse=True)
        self.links = places.reshape(others.shape)  # each row's places among the leading term's links to the others
        self.link_rows, self.link_columns = np.divmod(keys, max(self.rest, 1))
        self.link_starts = np.searchsorted(self.link_rows, np.arange(self.leading + 1))

    def linked(self, values: Floats) -> sparse.csr_array:
        """A matrix of leading groups by other groups, with these values where the two share a row."""
        return sparse.csr_array((values, self.link_columns, self.link_starts), shape=(self.leading, self.rest))


@dataclass(frozen=True)
class Precision:
    """H, factorized: its leading `diagonal`, the `multipliers` that eliminate it, and what remains."""

    layout: Layout
    diagonal: Floats
    multipliers: sparse.csr_array
    remainder: Cholesky

    @classmethod
    def of(cls, layout: Layout, sds: Floats, weights: Floats) -> "Precision":
        """For each term's SD and each row's weight. Raises LinAlgError unless H is positive definite."""
        scale, leading, rest = sds[layout.term], layout.leading, layout.rest
        diagonal = 1 + (scale**2 * (layout.zt @ weights))[:leading]
        if not (diagonal > 0).all():
            raise np.linalg.LinAlgError("the precision is not positive definite")
        links = _totals(layout.links, weights, len(layout.link_rows))
        links = links * scale[layout.link_rows] * scale[leading + layout.link_columns]
        multipliers = layout.linked(links / diagonal[layout.link_rows])
        dense = _totals(layout.pairs, weights, rest**2).reshape(rest, rest) * np.outer(scale[leading:], scale[leading:])
        if rest:
            dense += np.eye(rest) - (layout.linked(links).T @ multipliers).toarray()
        return cls(layout, diagonal, multipliers, Cholesky.of(dense))

    @property
    def log_determinant(self) -> float:
        """log |H|."""
        return float(np.log(self.diagonal).sum() + 2 * np.log(self.remainder.lower.diagonal()).sum())

    def solve(self, values: Floats) -> Floats:
        """H⁻¹ times a vector or a matrix."""
        first, second = np.split(values, [self.layout.leading])
        second = self.remainder.solve(second - self.multipliers.T @ first)
        return np.concatenate([(first.T / self.diagonal).T - self.multipliers @ second, second])

    def row_covariances(self, sds: Floats) -> Floats:
        """Terms by rows: the covariance of a row's standardized effect in each term with the sum of its effects."""
        layout, result = self.layout, np.empty(self.layout.columns.shape)
        if not len(sds):
            return result
        lead, others = layout.order[0], layout.order[1:]
        crossed = -self._products_at(self.multipliers)
        own = 1 / self.diagonal - np.bincount(layout.link_rows, crossed * self.multipliers.data, layout.leading)
        by_row = crossed[layout.links]
        result[lead] = sds[lead] * own[layout.columns[lead]] + sds[others] @ by_row
        result[others] = sds[lead] * by_row + np.einsum("abn,b->an", self._inverse.ravel()[layout.pairs], sds[others])
        return result

    def quadratic(self, rows: sparse.csr_array) -> Floats:
        """The diagonal of A H⁻¹ A', for any sparse A."""
        first = rows[:, : self.layout.leading]
        second = sparse.csr_array(rows[:, self.layout.leading :] - first @ self.multipliers)
        terms = second.data * self._products_at(second)
        return first.power(2) @ (1 / self.diagonal) + np.bincount(second.tocoo().row, terms, rows.shape[0])

    @cached_property
    def _inverse(self) -> Floats:
        return np.ascontiguousarray(self.remainder.inverse())

    def _products_at(self, matrix: sparse.csr_array) -> Floats:
        """A matrix times the remainder's inverse, only where the matrix has entries."""
        height, parts = _CHUNK_CELLS // max(self.layout.rest, 1), [np.zeros(0)]
        for start in range(0, matrix.shape[0] if matrix.nnz else 0, height):
            chunk = matrix[start : start + height]
            rows = np.repeat(np.arange(chunk.shape[0]), np.diff(chunk.indptr))
            parts.append((chunk @ self._inverse)[rows, chunk.indices])
        return np.concatenate(parts)


def _totals(places: Ints, weights: Floats, size: int) -> Floats:
    return np.bincount(places.ravel(), np.broadcast_to(weights, places.shape).ravel(), size).astype(float, copy=False)
