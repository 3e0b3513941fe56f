"""Choose the columns that the solver works in, so that normal equations reach the accuracy of R's QR.

Columns are taken in order. One that depends on earlier columns is aliased. One that nearly does, such as the square of
a raw year, is swapped for its residual from them: the same model, and no digits lost.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import lapack, solve_triangular

from cpue.formula.design.matrix import ModelMatrix
from cpue.support.arrays import Bools, Floats, Ints

_ALIASED = 1e-11  # R's limit on a column's residual norm, as a share of its own norm
_DOUBTFUL = 1e-6  # below this share of its squared norm, a pivot is checked against the rows
_ROUNDING = 1e-10  # below this share, a pivot among counts of factor levels can only be rounding
_ESTIMABLE = 1e-7
_PANEL = 32


@dataclass(frozen=True)
class Basis:
    """The map between R's columns and the solver's working columns."""

    kept: Ints  # the columns that are not aliased
    null_space: Floats  # one column for each aliased one, with X v = 0
    scale: Floats  # each column's root mean square
    swapped: dict[int, Floats] = field(default_factory=dict)  # a kept column, and the combination that stands for it

    @property
    def rank(self) -> int:
        """The number of working columns."""
        return len(self.kept)

    def working(self, matrix: ModelMatrix) -> ModelMatrix:
        """A model matrix, of fitted or new data, in working columns."""
        result = matrix
        for column, combination in self.swapped.items():
            result = result.with_column(column, matrix.dot(combination))
        return result if self.rank == len(self.scale) else result.select(self.kept)

    def functions(self, rows: Floats) -> Floats:
        """Linear functions of R's coefficients, one a row, as functions of the working ones."""
        result = rows.copy()
        for column, combination in self.swapped.items():
            result[:, column] = rows @ combination
        return result[:, self.kept]

    def original(self, working: Floats) -> Floats:
        """Working coefficients (a vector, or one a column) as R's, with zero where aliased."""
        spread = np.zeros((len(self.scale), *working.shape[1:]))
        spread[self.kept] = working
        result = spread.copy()
        for column, combination in self.swapped.items():
            result[column] -= spread[column]
            result += np.multiply.outer(combination, spread[column])
        return result

    def estimable(self, rows: Floats) -> Bools:
        """Which linear functions do not depend on the choice of aliased columns."""
        return is_negligible(
            rows @ self.null_space, np.linalg.norm(rows / self.scale, axis=1), self.null_space, self.scale
        )

    def estimable_rows(self, matrix: ModelMatrix) -> Bools:
        """Which rows of a model matrix have an estimable prediction."""
        if not self.null_space.size:
            return np.ones(matrix.shape[0], bool)
        sizes = np.sqrt(matrix.quadratic(np.diag(self.scale**-2.0)))
        return is_negligible(matrix.dot(self.null_space), sizes, self.null_space, self.scale)

    def reweighted(self, matrix: ModelMatrix, weights: Floats) -> "Basis":
        """The same aliasing, with the swaps that suit very uneven working weights."""
        elimination = _Elimination(matrix, weights)
        elimination.run(self.kept, may_alias=False)
        return replace(self, swapped=elimination.swapped)


def is_negligible(leaks: Floats, sizes: Floats, null_space: Floats, scale: Floats) -> Bools:
    """Which functions of these `sizes` follow the null vectors no further than rounding explains."""
    limit = _ESTIMABLE * np.outer(sizes, np.linalg.norm(null_space * scale[:, None], axis=0))
    return np.asarray((abs(leaks) <= limit).all(axis=1))


def find_basis(matrix: ModelMatrix, used: Bools) -> Basis:
    """The basis for the rows in `used`, with R's choice of aliased columns."""
    elimination = _Elimination(matrix, used.astype(float))
    scale = np.sqrt(np.where(elimination.norms > 0, elimination.norms / max(1, used.sum()), 1))
    elimination.run(np.arange(matrix.shape[1]), may_alias=True)
    null_space = np.array(elimination.null_vectors).reshape(len(elimination.null_vectors), matrix.shape[1]).T
    return Basis(np.array(elimination.kept, np.intp), null_space, scale, elimination.swapped)


class _Elimination:
    """A Cholesky factorization in column order, a panel at a time, that stops to examine small pivots."""

    def __init__(self, matrix: ModelMatrix, weights: Floats) -> None:
        self.original = self.matrix = matrix
        self.weights = weights
        self.gram = matrix.gram(weights)
        self.norms = self.gram.diagonal().copy()
        if not np.isfinite(self.norms).all():
            raise np.linalg.LinAlgError("a column overflows")
        self.factor = np.zeros_like(self.gram)  # a row for each column of the matrix, a column for each kept one
        self.kept: list[int] = []
        self.swapped: dict[int, Floats] = {}
        self.null_vectors: list[Floats] = []

    def run(self, columns: Ints, may_alias: bool) -> None:
        empty = self.norms[columns] == 0
        self.null_vectors += [np.eye(1, len(self.norms), column)[0] for column in columns[empty]]
        waiting = columns[~empty]
        while len(waiting):
            panel = waiting[:_PANEL]
            accepted = self._accept_leading(panel)
            waiting = waiting[accepted:]
            if accepted < len(panel):
                self._examine(int(waiting[0]), may_alias)
                waiting = waiting[1:]

    def _accept_leading(self, panel: Ints, least: float = _DOUBTFUL) -> int:
        """Factor the panel as far as its first small pivot, and return how many columns that was."""
        done, first = len(self.kept), panel[0]
        earlier = self.factor[panel, :done]
        corner = self.gram[np.ix_(panel, panel)] - earlier @ earlier.T
        root, failed_at = lapack.dpotrf(corner, lower=True)
        if failed_at > 1:  # LAPACK does not promise the part before a failure
            root, _ = lapack.dpotrf(corner[: failed_at - 1, : failed_at - 1], lower=True)
        pivots = root.diagonal()[: failed_at - 1 if failed_at else None] ** 2
        size = int(np.append(pivots > least * self.norms[panel[: len(pivots)]], False).argmin())
        if size:
            panel = panel[:size]
            below = self.gram[panel, first:] - earlier[:size] @ self.factor[first:, :done].T
            self.factor[first:, done : done + size] = solve_triangular(
                root[:size, :size], below, lower=True, check_finite=False
            ).T
            self.kept += panel.tolist()
        return size

    def _examine(self, column: int, may_alias: bool) -> None:
        done = len(self.kept)
        root, row = self.factor[self.kept, :done], self.factor[column, :done]
        combination = np.eye(1, len(self.norms), column)[0]
        combination[self.kept] = -_solve(root, row, "T")
        if may_alias and self.matrix.is_categorical and self.norms[column] - row @ row < _ROUNDING * self.norms[column]:
            self.null_vectors.append(combination)
            return
        for _ in range(2):  # refine against the rows themselves, which the Gram matrix has rounded
            products = self.matrix.tdot(self.weights * self.matrix.dot(combination))
            combination[self.kept] -= _solve(root, _solve(root, products[self.kept], "N"), "T")
        everything = Basis(np.arange(len(self.norms)), np.empty(0), self.norms, self.swapped)
        combination = everything.original(combination)
        residual = self.original.dot(combination)
        if may_alias and self.weights @ residual**2 < _ALIASED**2 * self.norms[column]:
            self.null_vectors.append(combination)
            return
        self.swapped[column] = combination
        self.matrix = self.matrix.with_column(column, residual)
        self.gram[column] = self.gram[:, column] = self.matrix.tdot(self.weights * residual)
        self.factor[column, :done] = _solve(root, self.gram[self.kept, column], "N")
        if not self._accept_leading(np.array([column]), least=0):
            raise np.linalg.LinAlgError("a column has no information left")


def _solve(lower: Floats, values: Floats, transpose: str) -> Floats:
    return solve_triangular(lower, values, trans=transpose, lower=True, check_finite=False) if len(values) else values
