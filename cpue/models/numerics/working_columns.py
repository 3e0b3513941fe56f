"""Choose the columns that the solver works in, so that normal equations reach the accuracy of R's QR.

Columns are taken in order. One that depends on earlier columns is aliased. One that nearly does, such as the square of
a raw year, is swapped for its residual from them: the same model, and no digits lost. The lone columns go
first, wherever they stand, and the null vectors then show which columns R's order would have aliased.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, solve_triangular

from cpue.formula.design.matrix import ModelMatrix
from cpue.models.numerics.bordered import eliminated
from cpue.support.arrays import Bools, Floats, Ints, uneven

_ALIASED = 1e-11  # R's limit on a column's residual norm, as a share of its own norm
_DOUBTFUL = 1e-6  # below this share of its squared norm, a pivot is checked against the rows
_ROUNDING = 1e-10  # below this share, a pivot among counts of factor levels can only be rounding
_ESTIMABLE = 1e-7
_NOISE = 1e-9  # of an entry in a null vector, as a share of the largest
_PANEL = 32

_Rows = TypeVar("_Rows", Floats, sparse.csr_array)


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

    @cached_property
    def drift(self) -> Floats:
        """One mixture of the null vectors. A function that follows any of them follows it."""
        lengths = np.linalg.norm(self.null_space * self.scale[:, None], axis=0)
        return self.null_space @ (uneven(len(lengths)) / lengths)

    def working(self, matrix: ModelMatrix) -> ModelMatrix:
        """A model matrix, of fitted or new data, in working columns."""
        result = matrix
        for column, combination in self.swapped.items():
            result = result.with_column(column, matrix.dot(combination))
        return result if self.rank == len(self.scale) else result.select(self.kept)

    def functions(self, rows: _Rows) -> _Rows:
        """Linear functions of R's coefficients, one a row, as functions of the working ones."""
        if not self.swapped:
            return rows[:, self.kept]
        columns = np.array(list(self.swapped))
        replaced = rows @ np.column_stack(list(self.swapped.values()))
        source = np.arange(len(self.scale))
        source[columns] = len(self.scale) + np.arange(len(columns))
        if isinstance(rows, np.ndarray):
            return np.hstack([rows, replaced])[:, source[self.kept]]
        return sparse.hstack([rows, sparse.csr_array(replaced)], "csr")[:, source[self.kept]]

    def original(self, working: Floats) -> Floats:
        """Working coefficients (a vector, or one a column) as R's, with zero where aliased."""
        spread = np.zeros((len(self.scale), *working.shape[1:]))
        spread[self.kept] = working
        return _unswapped(spread, self.swapped)

    def estimable(self, rows: Floats) -> Bools:
        """Which linear functions do not depend on the choice of aliased columns."""
        return is_negligible(
            rows @ self.null_space, np.linalg.norm(rows / self.scale, axis=1), self.null_space, self.scale
        )

    def estimable_rows(self, matrix: ModelMatrix) -> Bools:
        """Which rows of a model matrix have an estimable prediction."""
        if not self.null_space.size:
            return np.ones(matrix.shape[0], bool)
        sizes = np.sqrt(matrix.tocsr().power(2) @ self.scale**-2.0)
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
    weights, everything = used.astype(float), np.arange(matrix.shape[1])
    elimination = _Elimination(matrix, weights)
    scale = np.sqrt(np.where(elimination.norms > 0, elimination.norms / max(1, used.sum()), 1))
    elimination.run(everything, may_alias=True)
    vectors = _in_rs_order(elimination.null_vectors, scale)
    empty = np.flatnonzero(elimination.norms == 0)
    null_space = np.zeros((len(scale), len(empty) + len(vectors)))
    null_space[empty, np.arange(len(empty))] = 1
    for position, vector in enumerate(vectors.values(), len(empty)):
        null_space[:, position] = vector
    basis = Basis(np.delete(everything, [*empty, *vectors]), null_space, scale, elimination.swapped)
    return basis if vectors.keys() == elimination.null_vectors.keys() else basis.reweighted(matrix, weights)


def _in_rs_order(found: dict[int, Floats], scale: Floats) -> dict[int, Floats]:
    """Null vectors by their aliased column, chosen as if no column had been taken out of turn.

    R aliases the last column that a dependence takes in, so this is Gauss-Jordan elimination from the last column back.
    """
    if not found:
        return found
    vectors = np.array(list(found.values())) * scale
    vectors /= abs(vectors).max(axis=1, keepdims=True)
    if np.array_equal(_last_entries(vectors), list(found)):
        return found
    columns, last = np.full(len(vectors), -1), _last_entries(vectors)
    for _ in vectors:
        column = last[columns < 0].max()
        pivot = np.where((columns < 0) & (last == column), abs(vectors[:, column]), -1).argmax()
        columns[pivot] = column
        others = np.setdiff1d(np.flatnonzero(abs(vectors[:, column]) > _NOISE), pivot)
        vectors[others] -= np.outer(vectors[others, column] / vectors[pivot, column], vectors[pivot])
        last[others] = _last_entries(vectors[others])
    vectors /= scale
    return {int(columns[row]): vectors[row] / vectors[row, columns[row]] for row in np.argsort(columns)}


def _last_entries(vectors: Floats) -> Ints:
    sizes = abs(vectors)
    counts = sizes >= np.minimum(_NOISE, sizes.max(axis=1, keepdims=True))
    return vectors.shape[1] - 1 - counts[:, ::-1].argmax(axis=1)


class _Elimination:
    """A Cholesky factorization that stops to examine small pivots: the lone columns at once, then the border in order.

    Positions are those in the border, and columns those in the matrix.
    """

    def __init__(self, matrix: ModelMatrix, weights: Floats) -> None:
        self.original = self.matrix = matrix
        self.weights = weights
        self.gram = matrix.bordered_gram(weights)
        self.norms = self.gram.diagonal()
        if not np.isfinite(self.norms).all():
            raise np.linalg.LinAlgError("a column overflows")
        self.kept: list[int] = []
        self.swapped: dict[int, Floats] = {}
        self.null_vectors: dict[int, Floats] = {}

    def run(self, columns: Ints, may_alias: bool) -> None:
        columns = columns[self.norms[columns] > 0]
        gram = self.gram.select(columns)
        self.lone = columns[gram.lone]
        self.border = columns[gram.border]
        self.spine = gram.spine
        self.multipliers, self.reduced = eliminated(gram)
        self.factor = np.zeros_like(self.reduced)  # a row for each position, a column for each kept one
        waiting = np.arange(len(self.border))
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
        corner = self.reduced[np.ix_(panel, panel)] - earlier @ earlier.T
        root, failed_at = lapack.dpotrf(corner, lower=True)
        if failed_at > 1:  # LAPACK does not promise the part before a failure
            root, _ = lapack.dpotrf(corner[: failed_at - 1, : failed_at - 1], lower=True)
        pivots = root.diagonal()[: failed_at - 1 if failed_at else None] ** 2
        size = int(np.append(pivots > least * self.norms[self.border[panel[: len(pivots)]]], False).argmin())
        if size:
            panel = panel[:size]
            below = self.reduced[panel, first:] - earlier[:size] @ self.factor[first:, :done].T
            self.factor[first:, done : done + size] = solve_triangular(
                root[:size, :size], below, lower=True, check_finite=False
            ).T
            self.kept += panel.tolist()
        return size

    def _examine(self, position: int, may_alias: bool) -> None:
        column, done = int(self.border[position]), len(self.kept)
        root, row = self.factor[self.kept, :done], self.factor[position, :done]
        combination = -self._spread(_solve(root, row, "T"), self.multipliers[:, position])
        combination[column] = 1
        pivot = self.reduced[position, position] - row @ row
        if may_alias and self.matrix.is_categorical and pivot < _ROUNDING * self.norms[column]:
            self.null_vectors[column] = combination
            return
        for _ in range(2):  # refine against the rows themselves, which the Gram matrix has rounded
            direct, reduced = self._products(self.matrix.dot(combination))
            combination -= self._spread(_solve(root, _solve(root, reduced[self.kept], "N"), "T"), direct)
        combination = _unswapped(combination, self.swapped)
        residual = self.original.dot(combination)
        if may_alias and self.weights @ residual**2 < _ALIASED**2 * self.norms[column]:
            self.null_vectors[column] = combination
            return
        self.swapped[column] = combination
        self.matrix = self.matrix.with_column(column, residual)
        direct, reduced = self._products(residual)
        reduced[position] = self.weights @ residual**2 - direct @ (self.spine * direct)
        self.multipliers[:, position] = direct
        self.reduced[position] = self.reduced[:, position] = reduced
        self.factor[position, :done] = _solve(root, reduced[self.kept], "N")
        if not self._accept_leading(np.array([position]), least=0):
            raise np.linalg.LinAlgError("a column has no information left")

    def _products(self, values: Floats) -> tuple[Floats, Floats]:
        """The regression of some values on the lone columns, and the border's products with what that leaves."""
        products = self.matrix.tdot(self.weights * values)
        return products[self.lone] / self.spine, products[self.border] - products[self.lone] @ self.multipliers

    def _spread(self, on_kept: Floats, direct: Floats) -> Floats:
        """All coefficients of a regression, from those of the kept border and those on the lone columns alone."""
        result = np.zeros(len(self.norms))
        result[self.border[self.kept]] = on_kept
        result[self.lone] = direct - self.multipliers[:, self.kept] @ on_kept
        return result


def _unswapped(coefficients: Floats, swapped: dict[int, Floats]) -> Floats:
    """Coefficients of swapped columns, as those of R's."""
    result = coefficients.copy()
    for column, combination in swapped.items():
        result[column] -= coefficients[column]
        result += np.multiply.outer(combination, coefficients[column])
    return result


def _solve(lower: Floats, values: Floats, transpose: str) -> Floats:
    return solve_triangular(lower, values, trans=transpose, lower=True, check_finite=False) if len(values) else values
