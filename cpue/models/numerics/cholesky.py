"""The Cholesky factor of a dense matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from cpue.support.arrays import Floats


@dataclass(frozen=True)
class Cholesky:
    """A factorized positive definite matrix."""

    lower: Floats

    @classmethod
    def of(cls, matrix: Floats, worst_pivot: float = 0.0) -> "Cholesky":
        """Factorize, or raise LinAlgError if any pivot keeps less than `worst_pivot` of its diagonal."""
        lower, failed = lapack.dpotrf(matrix.T, lower=True)
        if failed or not (lower.diagonal() ** 2 > worst_pivot * matrix.diagonal()).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        return cls(lower)

    def solve(self, values: Floats) -> Floats:
        """The inverse times a vector or a matrix."""
        return lapack.dpotrs(self.lower, values, lower=True)[0] if values.size else values

    def inverse(self) -> Floats:
        """The inverse."""
        half = lapack.dpotri(self.lower, lower=True)[0] if self.lower.size else self.lower
        return half + np.tril(half, -1).T
