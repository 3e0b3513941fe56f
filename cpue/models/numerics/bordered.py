"""The factor and inverse of X'WX, with the lone columns eliminated first.

With D their diagonal, B their products with the border and A the border's own, only A - B'D⁻¹B is factorized. The cost
grows in step with the lone columns, and no square of them is ever formed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.formula.design.gram import Gram, require_square
from cpue.formula.design.matrix import ModelMatrix
from cpue.models.numerics.cholesky import Cholesky
from cpue.support.arrays import Floats, Ints, entries_of, function_variances, sums

_CHUNK = 2**22  # numbers held at a time for the variances of many functions


def eliminated(gram: Gram) -> tuple[Floats, Floats]:
    """D⁻¹B, and A - B'D⁻¹B."""
    shrink = gram.spine[:, None] ** -0.5
    half = gram.cross * shrink
    return half * shrink, gram.corner - half.T @ half if len(gram.lone) else gram.corner


@dataclass(frozen=True)
class FewRows:
    """Some rows of a sparse matrix as plain arrays, which cost far less to make than a matrix of their own."""

    row: Ints
    col: Ints
    data: Floats
    width: int

    @classmethod
    def of(cls, matrix: sparse.csr_array, rows: Ints) -> "FewRows":
        """They are numbered from zero."""
        row, entries = entries_of(matrix.indptr, rows)
        return cls(row, matrix.indices[entries], matrix.data[entries], matrix.shape[1])

    def tdot(self, values: Floats) -> Floats:
        """X' v."""
        return sums(self.col, self.data * values[self.row], self.width)


@dataclass(frozen=True)
class BorderedCholesky:
    """A factorized positive definite `Gram`."""

    gram: Gram
    multipliers: Floats  # D⁻¹B
    remainder: Cholesky

    @classmethod
    def of(cls, gram: Gram, worst_pivot: float = 0.0) -> "BorderedCholesky":
        """Factorize, or raise LinAlgError if any pivot keeps less than `worst_pivot` of its diagonal."""
        if len(gram.lone) + len(gram.border) < gram.size or not (gram.spine > 0).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        multipliers, reduced = eliminated(gram)
        remainder = Cholesky.of(reduced)
        if not (remainder.lower.diagonal() ** 2 > worst_pivot * gram.corner.diagonal()).all():
            raise np.linalg.LinAlgError("a pivot has lost its digits")
        return cls(gram, multipliers, remainder)

    def solve(self, values: Floats) -> Floats:
        """The inverse times a vector or a matrix."""
        lone, border, result = self.gram.lone, self.gram.border, np.empty(values.shape)
        result[border] = self.remainder.solve(values[border] - self.multipliers.T @ values[lone])
        result[lone] = (values[lone].T / self.gram.spine).T - self.multipliers @ result[border]
        return result

    def inverse(self) -> "Inverse":
        """The inverse."""
        gram = self.gram
        return Inverse(gram.lone, gram.border, 1 / gram.spine, self.multipliers, self.remainder.inverse())

    def with_rows(self, entries: FewRows, weights: Floats, rounding: float) -> "UpdatedCholesky":
        """With a few rows added, or taken away by negative weights. Only the lone columns that they touch cost time.

        Raises LinAlgError if a pivot keeps less than `rounding` of its diagonal, unless its column is simply empty.
        """
        gram, place = self.gram, self._places[entries.col]
        in_border, touched = place >= 0, np.unique(-1 - place[place < 0])
        border, lone = np.zeros((len(weights), len(gram.border))), np.zeros((len(weights), len(touched)))
        border[entries.row[in_border], place[in_border]] = entries.data[in_border]
        lone[entries.row[~in_border], np.searchsorted(touched, -1 - place[~in_border])] = entries.data[~in_border]
        weighted = border * weights[:, None]
        spine, cross = gram.spine.copy(), gram.cross[touched] + lone.T @ weighted
        spine[touched] += weights @ lone**2
        spine[abs(spine) < rounding * gram.spine] = np.inf
        multipliers, added = cross / spine[touched, None], border.T @ weighted
        reduced = self._reduced + added + gram.cross[touched].T @ self.multipliers[touched] - cross.T @ multipliers
        norms = gram.corner.diagonal()
        kept = np.flatnonzero(abs(norms + added.diagonal()) >= rounding * norms)
        remainder = Cholesky.of(reduced if len(kept) == len(norms) else reduced[kept].take(kept, axis=1))
        if not ((spine > 0).all() and (remainder.lower.diagonal() ** 2 > rounding * norms[kept]).all()):
            raise np.linalg.LinAlgError("a pivot has lost its digits")
        return UpdatedCholesky(self, spine, touched, multipliers - self.multipliers[touched], kept, remainder)

    @cached_property
    def _reduced(self) -> Floats:
        return eliminated(self.gram)[1]

    @cached_property
    def _places(self) -> Ints:
        """Each column's position in the border, or counting down from -1 among the lone."""
        places = np.empty(self.gram.size, np.intp)
        places[self.gram.border] = np.arange(len(self.gram.border))
        places[self.gram.lone] = -1 - np.arange(len(self.gram.lone))
        return places


@dataclass(frozen=True)
class UpdatedCholesky:
    """A `whole` factor with other values in the `touched` lone columns. A column that is empty solves to zero."""

    whole: BorderedCholesky
    spine: Floats  # infinite where empty
    touched: Ints
    shifts: Floats  # of their multipliers
    kept: Ints  # within the border
    remainder: Cholesky

    @property
    def columns(self) -> Ints:
        """Those that are not empty."""
        gram = self.whole.gram
        return np.sort(np.concatenate([gram.lone[np.isfinite(self.spine)], gram.border[self.kept]]))

    def solve(self, values: Floats) -> Floats:
        """The inverse times a vector."""
        gram, multipliers = self.whole.gram, self.whole.multipliers
        lone, border, result = values[gram.lone], np.zeros(len(gram.border)), np.empty(len(values))
        reduced = values[gram.border] - lone @ multipliers - lone[self.touched] @ self.shifts
        border[self.kept] = self.remainder.solve(reduced[self.kept])
        lone = lone / self.spine - multipliers @ border
        lone[self.touched] -= self.shifts @ border
        result[gram.lone], result[gram.border] = lone, border
        return result


@dataclass(frozen=True)
class Inverse:
    """A covariance, or an inverse information: a diagonal for the lone columns, plus a part of low rank."""

    lone: Ints
    border: Ints
    own: Floats  # each lone coefficient's variance if the border's were known
    multipliers: Floats  # how far each falls as those of the border rise
    corner: Floats  # the covariance of the border's

    @classmethod
    def of(cls, covariance: Floats) -> "Inverse":
        """A dense covariance, which is all border."""
        size = len(covariance)
        return cls(np.zeros(0, np.intp), np.arange(size), np.zeros(0), np.zeros((0, size)), covariance)

    def __len__(self) -> int:
        return len(self.lone) + len(self.border)

    def times(self, factor: float) -> "Inverse":
        """A multiple of it."""
        return replace(self, own=factor * self.own, corner=factor * self.corner)

    def dot(self, values: Floats) -> Floats:
        """Its product with a vector or a matrix."""
        result = np.empty(values.shape)
        result[self.border] = self.corner @ (values[self.border] - self.multipliers.T @ values[self.lone])
        result[self.lone] = (values[self.lone].T * self.own).T - self.multipliers @ result[self.border]
        return result

    def dense(self) -> Floats:
        """The matrix itself."""
        require_square(len(self))
        return self.columns(np.arange(len(self)))

    def columns(self, chosen: Ints) -> Floats:
        """Some of its columns."""
        if np.array_equal(chosen, self.border):
            return self._border_columns
        place = np.empty(len(self), np.intp)
        place[self.border] = np.arange(len(self.border))
        place[self.lone] = -1 - np.arange(len(self.lone))
        result, in_border = np.empty((len(self), len(chosen))), place[chosen] >= 0
        result[:, in_border] = self._border_columns[:, place[chosen[in_border]]]
        at = np.flatnonzero(~in_border)
        lone = -1 - place[chosen[at]]
        result[:, at] = -self._border_columns @ self.multipliers[lone].T
        result[chosen[at], at] += self.own[lone]
        return result

    @cached_property
    def diagonal(self) -> Floats:
        """Each coefficient's variance."""
        result = np.empty(len(self))
        result[self.border] = self.corner.diagonal()
        result[self.lone] = self.own - np.einsum("ij,ij->i", self._border_columns[self.lone], self.multipliers)
        return result

    def covariance(self, functions: Floats | sparse.csr_array) -> Floats:
        """F V F', for some functions of the coefficients, one a row."""
        lone, reduced = self._split(functions)
        direct = (lone * self.own) @ lone.T
        return reduced @ self.corner @ reduced.T + (direct if isinstance(direct, np.ndarray) else direct.toarray())

    def variances(self, functions: Floats | sparse.csr_array) -> Floats:
        """Its diagonal, for any number of functions."""
        result, size = np.empty(functions.shape[0]), max(1, _CHUNK // max(1, len(self.border)))
        for start in range(0, len(result), size):
            lone, reduced = self._split(functions[start : start + size])
            result[start : start + size] = lone**2 @ self.own + function_variances(reduced, self.corner)
        return result

    def quadratic(self, matrix: ModelMatrix) -> Floats:
        """The same for the rows of a model matrix, in a few passes over them."""
        return matrix.bordered_quadratic(self.diagonal, self.columns(matrix.border))

    def sandwiched(self, matrix: ModelMatrix, weights: Floats) -> Floats:
        """The diagonal of X V (X'WX) V X', for the matrix whose information V inverts."""
        gram = matrix.bordered_gram(weights)
        beyond = gram.cross - gram.spine[:, None] * self.multipliers
        reduced = gram.corner - gram.cross.T @ self.multipliers - self.multipliers.T @ beyond
        corner = self.corner @ reduced @ self.corner
        direct = (self.own[:, None] * beyond) @ self.corner
        columns, diagonal = np.empty((len(self), len(self.border))), np.empty(len(self))
        columns[self.border] = corner
        columns[self.lone] = cross = direct - self.multipliers @ corner
        diagonal[self.border] = corner.diagonal()
        diagonal[self.lone] = gram.spine * self.own**2 - np.einsum("ij,ij->i", direct + cross, self.multipliers)
        return matrix.bordered_quadratic(diagonal, columns)

    @cached_property
    def _border_columns(self) -> Floats:
        result = np.empty((len(self), len(self.border)))
        result[self.border] = self.corner
        result[self.lone] = -self.multipliers @ self.corner
        return result

    def _split(self, functions: Floats | sparse.csr_array) -> tuple[Floats | sparse.csr_array, Floats]:
        """The functions' lone part, and their whole slope in the border's coefficients."""
        lone, border = functions[:, self.lone], functions[:, self.border]
        return lone, (border if isinstance(border, np.ndarray) else border.toarray()) - lone @ self.multipliers
