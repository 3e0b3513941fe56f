"""What the engine needs of a factorization of H, the precision of the inner coefficients given the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np
from scipy import sparse

from cpue.models.latent.core.blocks import Block
from cpue.models.numerics.cholesky import Cholesky
from cpue.support.arrays import Floats, Ints

_CHUNK_CELLS = 2_000_000


@dataclass(frozen=True)
class Structure:
    """The entries of H's upper triangle, sorted by row and then column, and where each block stands."""

    size: int
    rows: Ints
    columns: Ints
    spans: Sequence[tuple[Block, range]]


class Factorization(Protocol):
    """A factorized H."""

    @property
    def log_determinant(self) -> float:
        """log|H|."""

    def solve(self, values: Floats) -> Floats:
        """The inverse times a vector or a matrix."""

    def inverse_entries(self) -> Floats:
        """The inverse's value in each entry of the structure."""

    def covariances(self, first: sparse.csr_array, second: sparse.csr_array) -> Floats:
        """The diagonal of first H⁻¹ second'."""


class Plan(Protocol):
    """How to factorize any matrix of one structure."""

    @property
    def costly(self) -> bool:
        """Whether a factorization costs far more than a pass over the rows, so that old ones are worth reusing."""

    def factorize(self, values: Floats) -> Factorization:
        """For a value in each entry. Raises LinAlgError unless the matrix is positive definite."""


Planner: TypeAlias = Callable[[Structure], Plan]


@dataclass(frozen=True, eq=False)
class Conditional:
    """The factor of H without the rows and columns in `known`, whose variances it takes as zero."""

    whole: Factorization
    structure: Structure
    known: Ints

    @property
    def log_determinant(self) -> float:
        """The log-determinant of the rest."""
        return self.whole.log_determinant + 2 * float(np.log(self._parts[0].lower.diagonal()).sum())

    def solve(self, values: Floats) -> Floats:
        """The conditional covariance times a vector or a matrix."""
        return self.whole.solve(values) - self._explained @ (self._explained.T @ values)

    def inverse_entries(self) -> Floats:
        """The conditional covariance in each entry of the structure."""
        entries, height = self.whole.inverse_entries().copy(), _CHUNK_CELLS // len(self.known)
        for chunk in (slice(start, start + height) for start in range(0, len(entries), height)):
            first, second = self.structure.rows[chunk], self.structure.columns[chunk]
            entries[chunk] -= np.einsum("ij,ij->i", self._explained[first], self._explained[second])
        return entries

    def covariances(self, first: sparse.csr_array, second: sparse.csr_array) -> Floats:
        """The conditional covariance of each row of `first` with that of `second`."""
        explained = np.einsum("ij,ij->i", first @ self._explained, second @ self._explained)
        return self.whole.covariances(first, second) - explained

    @cached_property
    def _parts(self) -> tuple[Cholesky, Floats]:
        units = np.zeros((self.structure.size, len(self.known)))
        units[self.known, np.arange(len(self.known))] = 1
        columns = self.whole.solve(units)
        return Cholesky.of(columns[self.known]), columns

    @cached_property
    def _explained(self) -> Floats:
        """A root of the covariance that the known coefficients account for."""
        cholesky, columns = self._parts
        return cholesky.solve(columns.T).T @ cholesky.lower
