"""Factorize the precision of random intercepts, and find its inverse wherever it has entries.

No two groups of one term share a row, so the term with the most groups has a diagonal block, and is eliminated at
little cost however large it is. A term that it is nested in stays diagonal, and goes next. The rest is dense.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.errors import DataError
from cpue.models.numerics.cholesky import Cholesky
from cpue.support.arrays import Floats, Ints, entries_of

MAX_DENSE_GROUPS = 5_000
DENSE_PAYS_BELOW = 200  # groups in a term
_MAX_FILL = 20_000_000
_CHUNK_CELLS = 2_000_000


class Pattern:
    """The entries of an upper triangle, as sorted keys row × size + column, with terms of these sizes, largest first.

    A link is an entry between the leading term and a later one. `following` is the pattern that eliminating the
    leading term leaves, or None if that is treated as dense.
    """

    def __init__(self, keys: Ints, sizes: Sequence[int]) -> None:
        self.entries, self.leading, self.rest = len(keys), sum(sizes[:1]), sum(sizes[1:])
        rows, columns = np.divmod(keys, max(sum(sizes), 1))
        self.diagonal = np.flatnonzero(columns < self.leading)
        self.links = np.flatnonzero((rows < self.leading) & (columns >= self.leading))
        self.later = np.flatnonzero(rows >= self.leading)
        self.link_rows, self.link_columns = rows[self.links], columns[self.links] - self.leading
        self.link_starts = np.searchsorted(self.link_rows, np.arange(self.leading + 1))
        self.later_places = (rows[self.later] - self.leading) * self.rest + columns[self.later] - self.leading
        self.following = self._following(sizes[1:])
        if self.following is None and self.rest > MAX_DENSE_GROUPS:
            raise DataError(
                f"The random terms that cross the largest one have {self.rest:,} groups, and the limit is "
                f"{MAX_DENSE_GROUPS:,}. Drop a random term, or group by a coarser column."
            )

    def linked(self, values: Floats) -> sparse.csr_array:
        """A matrix of leading groups by later ones, with a value for each link."""
        return sparse.csr_array((values, self.link_columns, self.link_starts), shape=(self.leading, self.rest))

    def _following(self, sizes: Sequence[int]) -> "Pattern | None":
        """Also sets `pairs`, each two links of one leading group, and `fill`, the entry that each pair changes."""
        widths = np.diff(self.link_starts)[self.link_rows]
        if not sizes or sizes[0] < DENSE_PAYS_BELOW or widths.sum() > _MAX_FILL:
            return None
        if np.bincount(self.link_rows[self.link_columns < sizes[0]]).max() > 1:  # crossed, not nested
            return None
        first, second = entries_of(self.link_starts, self.link_rows)
        fill = upper_keys(self.link_columns[first], self.link_columns[second], self.rest)
        keys, places = np.unique(np.concatenate([fill, self.later_places]), return_inverse=True)
        self.pairs, (self.fill, self.later_places) = (first, second), np.split(places, [len(fill)])
        return Pattern(keys, sizes)


@dataclass(frozen=True)
class Factorization:
    """The leading `diagonal`, the `multipliers` that eliminate it, and what remains."""

    pattern: Pattern
    diagonal: Floats
    multipliers: sparse.csr_array
    remainder: "Factorization | _Dense"

    @classmethod
    def of(cls, pattern: Pattern, values: Floats) -> "Factorization":
        """For a value in each entry. Raises LinAlgError unless the matrix is positive definite."""
        diagonal, links = values[pattern.diagonal], values[pattern.links]
        if not (diagonal > 0).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        multipliers = pattern.linked(links / diagonal[pattern.link_rows])
        if pattern.following is not None:
            first, second = pattern.pairs
            products = links[first] * multipliers.data[second] * (first <= second)
            left = -_sums(pattern.fill, products, pattern.following.entries)
            left[pattern.later_places] += values[pattern.later]
            return cls(pattern, diagonal, multipliers, cls.of(pattern.following, left))
        dense = -(pattern.linked(links).T @ multipliers).toarray(order="C")
        dense.flat[pattern.later_places] += values[pattern.later]  # the upper triangle is all that is read
        return cls(pattern, diagonal, multipliers, _Dense(Cholesky.of(dense)))

    @property
    def log_determinant(self) -> float:
        """The log of the determinant."""
        return float(np.log(self.diagonal).sum()) + self.remainder.log_determinant

    def solve(self, values: Floats) -> Floats:
        """The inverse times a vector or a matrix."""
        first, second = np.split(values, [self.pattern.leading])
        second = self.remainder.solve(second - self.multipliers.T @ first)
        return np.concatenate([(first.T / self.diagonal).T - self.multipliers @ second, second])

    def quadratic(self, rows: sparse.csr_array) -> Floats:
        """The diagonal of A H⁻¹ A', where H is this matrix and A any sparse one."""
        first = rows[:, : self.pattern.leading]
        second = sparse.csr_array(rows[:, self.pattern.leading :] - first @ self.multipliers)
        return first.power(2) @ (1 / self.diagonal) + self.remainder.quadratic(second)

    def inverse_entries(self) -> Floats:
        """The inverse's value in each entry of the pattern."""
        pattern, multipliers = self.pattern, self.multipliers.data
        if isinstance(self.remainder, _Dense):
            later, crossed = self.remainder.inverse.ravel(), -self.remainder.products_at(self.multipliers)
        else:
            later, (first, second) = self.remainder.inverse_entries(), pattern.pairs
            crossed = -_sums(first, multipliers[second] * later[pattern.fill], len(multipliers))
        entries = np.empty(pattern.entries)
        shared = _sums(pattern.link_rows, crossed * multipliers, pattern.leading)
        entries[pattern.diagonal], entries[pattern.links] = 1 / self.diagonal - shared, crossed
        entries[pattern.later] = later[pattern.later_places]
        return entries


@dataclass(frozen=True)
class _Dense:
    cholesky: Cholesky

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.cholesky.lower.diagonal()).sum())

    @cached_property
    def inverse(self) -> Floats:
        return np.ascontiguousarray(self.cholesky.inverse())

    def solve(self, values: Floats) -> Floats:
        return self.cholesky.solve(values)

    def quadratic(self, rows: sparse.csr_array) -> Floats:
        return _sums(rows.tocoo().row, rows.data * self.products_at(rows), rows.shape[0])

    def products_at(self, matrix: sparse.csr_array) -> Floats:
        """A matrix times the inverse, only where the matrix has entries."""
        height, parts = _CHUNK_CELLS // max(len(self.inverse), 1), [np.zeros(0)]
        for start in range(0, matrix.shape[0] if matrix.nnz else 0, height):
            chunk = matrix[start : start + height]
            rows = np.repeat(np.arange(chunk.shape[0]), np.diff(chunk.indptr))
            parts.append((chunk @ self.inverse)[rows, chunk.indices])
        return np.concatenate(parts)


def _sums(places: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(places, values, size).astype(float, copy=False)


def upper_keys(first: Ints, second: Ints, size: int) -> Ints:
    """The keys of some pairs of columns, in either order."""
    return np.minimum(first, second) * size + np.maximum(first, second)
