"""Factorize H by eliminating layers of random effects, and find its inverse wherever it has entries.

No two groups of one term share a row, so the term with the most groups has a diagonal block, and is eliminated at
little cost however large it is. A layer that it is nested in stays diagonal, and goes next. The rest is dense.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.errors import DataError
from cpue.models.latent.core.factor import Factorization, Plan, Structure
from cpue.models.numerics.cholesky import Cholesky
from cpue.support.arrays import Floats, Ints, distinct, entries_of, sums

MAX_DENSE_GROUPS = 5_000
DENSE_PAYS_BELOW = 200  # groups left in layers
_MAX_FILL = 20_000_000
_CHUNK_CELLS = 2_000_000
_SPARSE_BELOW = 0.03  # the share of a matrix that has entries
_COSTLY_FROM = 400  # dense columns


def eliminate(structure: Structure) -> Plan:
    """The plan that takes the blocks with layers first, from the largest to the smallest."""
    spans = sorted(structure.spans, key=lambda pair: -len(pair[1]) if pair[0].layers else 0)
    order = np.concatenate([np.zeros(0, np.intp), *(np.arange(span.start, span.stop) for _, span in spans)])
    place = np.argsort(order)
    keys = upper_keys(place[structure.rows], place[structure.columns], structure.size)
    sorting = np.argsort(keys, kind="stable")
    layers = [block.size // block.layers for block, _ in spans for _ in range(block.layers)]
    return _Reordering(_Pattern(keys[sorting], layers, structure.size), order, sorting)


def upper_keys(first: Ints, second: Ints, size: int) -> Ints:
    """The keys of some pairs of columns, in either order."""
    return np.minimum(first, second) * size + np.maximum(first, second)


class _Pattern:
    """The entries of an upper triangle, as sorted keys row × size + column, which begins with layers of these sizes.

    A link is an entry between the leading layer and a later column. `following` is the pattern that eliminating the
    leading layer leaves, or None if that is treated as dense.
    """

    def __init__(self, keys: Ints, layers: Sequence[int], size: int) -> None:
        self.entries = len(keys)
        self.leading = sum(layers[:1])
        self.rest = size - self.leading
        rows, columns = np.divmod(keys, max(size, 1))
        self.diagonal = np.flatnonzero(columns < self.leading)
        self.links = np.flatnonzero((rows < self.leading) & (columns >= self.leading))
        self.later = np.flatnonzero(rows >= self.leading)
        self.link_rows, self.link_columns = rows[self.links], columns[self.links] - self.leading
        self.link_starts = np.searchsorted(self.link_rows, np.arange(self.leading + 1))
        self.later_places = (rows[self.later] - self.leading) * self.rest + columns[self.later] - self.leading
        self.following = self._following(layers[1:])
        if self.following is None and sum(layers[1:]) > MAX_DENSE_GROUPS:
            raise DataError(
                f"The random terms that cross the largest one have {sum(layers[1:]):,} groups, and the limit is "
                f"{MAX_DENSE_GROUPS:,}. Drop a random term, or group by a coarser column."
            )

    @property
    def dense_size(self) -> int:
        return self.rest if self.following is None else self.following.dense_size

    def linked(self, values: Floats) -> Floats | sparse.csr_array:
        """A matrix of the leading layer by later columns, with a value for each link."""
        shape = self.leading, self.rest
        if len(values) < _SPARSE_BELOW * self.leading * self.rest or self.leading * self.rest > _MAX_FILL:
            return sparse.csr_array((values, self.link_columns, self.link_starts), shape=shape)
        matrix = np.zeros(shape)
        matrix[self.link_rows, self.link_columns] = values
        return matrix

    def _following(self, layers: Sequence[int]) -> "_Pattern | None":
        """Also sets `pairs`, each two links of one leading group, and `fill`, the entry that each pair changes."""
        widths = np.diff(self.link_starts)[self.link_rows]
        if not layers or sum(layers) < DENSE_PAYS_BELOW or widths.sum() > _MAX_FILL:
            return None
        if np.bincount(self.link_rows[self.link_columns < layers[0]]).max(initial=0) > 1:  # crossed, not nested
            return None
        first, second = entries_of(self.link_starts, self.link_rows)
        fill = upper_keys(self.link_columns[first], self.link_columns[second], self.rest)
        keys, places = distinct(np.concatenate([fill, self.later_places]), self.rest**2)
        self.pairs = first, second
        self.fill, self.later_places = np.split(places, [len(fill)])
        return _Pattern(keys, layers, self.rest)


@dataclass(frozen=True, eq=False)
class _Reordering:
    pattern: _Pattern
    order: Ints  # of the columns
    sorting: Ints  # of the entries

    @property
    def costly(self) -> bool:
        return self.pattern.dense_size >= _COSTLY_FROM

    def factorize(self, values: Floats) -> Factorization:
        return _Reordered(self, _Layer.of(self.pattern, values[self.sorting]))


@dataclass(frozen=True, eq=False)
class _Reordered:
    plan: _Reordering
    layer: "_Layer"

    @property
    def log_determinant(self) -> float:
        return self.layer.log_determinant

    def solve(self, values: Floats) -> Floats:
        solved = np.empty(values.shape)
        solved[self.plan.order] = self.layer.solve(values[self.plan.order])
        return solved

    def inverse_entries(self) -> Floats:
        entries = np.empty(len(self.plan.sorting))
        entries[self.plan.sorting] = self.layer.inverse_entries()
        return entries

    def covariances(self, first: sparse.csr_array, second: sparse.csr_array) -> Floats:
        height, order = _CHUNK_CELLS // max(self.plan.pattern.dense_size, 1), self.plan.order
        chunks = (slice(start, start + height) for start in range(0, first.shape[0], height))
        parts = (self.layer.covariances(first[rows][:, order], second[rows][:, order]) for rows in chunks)
        return np.concatenate([np.zeros(0), *parts])


@dataclass(frozen=True, eq=False)
class _Layer:
    """The leading `diagonal`, the multipliers that eliminate it (as `shares` and as a matrix), and what remains."""

    pattern: _Pattern
    diagonal: Floats
    shares: Floats
    multipliers: Floats | sparse.csr_array
    remainder: "_Layer | _Dense"

    @classmethod
    def of(cls, pattern: _Pattern, values: Floats) -> "_Layer":
        diagonal, links = values[pattern.diagonal], values[pattern.links]
        if not (diagonal > 0).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        shares = links / diagonal[pattern.link_rows]
        multipliers = pattern.linked(shares)
        if pattern.following is not None:
            first, second = pattern.pairs
            left = -sums(pattern.fill, links[first] * shares[second] * (first <= second), pattern.following.entries)
            left[pattern.later_places] += values[pattern.later]
            return cls(pattern, diagonal, shares, multipliers, cls.of(pattern.following, left))
        dense = _array(pattern.linked(-links).T @ multipliers)
        dense.flat[pattern.later_places] += values[pattern.later]  # the upper triangle is all that is read
        return cls(pattern, diagonal, shares, multipliers, _Dense(Cholesky.of(dense)))

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.diagonal).sum()) + self.remainder.log_determinant

    def solve(self, values: Floats) -> Floats:
        first, second = values[: self.pattern.leading], values[self.pattern.leading :]
        second = self.remainder.solve(second - self.multipliers.T @ first)
        return np.concatenate([(first.T / self.diagonal).T - self.multipliers @ second, second])

    def covariances(self, first: sparse.csr_array, second: sparse.csr_array) -> Floats:
        leading, multipliers = self.pattern.leading, sparse.csr_array(self.multipliers)
        own = first[:, :leading].multiply(second[:, :leading]) @ (1 / self.diagonal)
        left = (sparse.csr_array(rows[:, leading:] - rows[:, :leading] @ multipliers) for rows in (first, second))
        return own + self.remainder.covariances(*left)

    def inverse_entries(self) -> Floats:
        pattern = self.pattern
        if isinstance(self.remainder, _Dense):
            later, crossed = self.remainder.inverse.ravel(), -self._products_at_links(self.remainder.inverse)
        else:
            later, (first, second) = self.remainder.inverse_entries(), pattern.pairs
            crossed = -sums(first, self.shares[second] * later[pattern.fill], len(self.shares))
        entries = np.empty(pattern.entries)
        entries[pattern.diagonal] = 1 / self.diagonal - sums(pattern.link_rows, crossed * self.shares, pattern.leading)
        entries[pattern.links] = crossed
        entries[pattern.later] = later[pattern.later_places]
        return entries

    def _products_at_links(self, inverse: Floats) -> Floats:
        """The multipliers times a matrix, only where they have entries."""
        pattern, height, parts = self.pattern, _CHUNK_CELLS // max(len(inverse), 1), [np.zeros(0)]
        for start in range(0, pattern.leading if len(self.shares) else 0, height):
            links = slice(pattern.link_starts[start], pattern.link_starts[min(start + height, pattern.leading)])
            product = self.multipliers[start : start + height] @ inverse
            parts.append(product[pattern.link_rows[links] - start, pattern.link_columns[links]])
        return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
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

    def covariances(self, first: sparse.csr_array, second: sparse.csr_array) -> Floats:
        rows = second.tocoo().row
        return sums(rows, second.data * (first @ self.inverse)[rows, second.indices], second.shape[0])


def _array(matrix: Floats | sparse.sparray) -> Floats:
    return np.ascontiguousarray(matrix) if isinstance(matrix, np.ndarray) else matrix.toarray(order="C")
