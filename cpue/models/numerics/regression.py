"""Weighted least squares on any columns, aliased ones included."""

from dataclasses import dataclass

from cpue.formula.design.matrix import ModelMatrix
from cpue.models.numerics.bordered import BorderedCholesky
from cpue.models.numerics.solver import factorized
from cpue.models.numerics.working_columns import Basis, find_basis
from cpue.support.arrays import Floats


@dataclass(frozen=True)
class Regression:
    """Some columns, ready to have anything regressed on them. `matrix` holds the working ones."""

    basis: Basis
    matrix: ModelMatrix
    weights: Floats
    cholesky: BorderedCholesky

    @classmethod
    def on(cls, matrix: ModelMatrix, weights: Floats) -> "Regression":
        """Factorize the columns under these weights, however uneven."""
        basis = find_basis(matrix, weights > 0).reweighted(matrix, weights)
        working = basis.working(matrix)
        return cls(basis, working, weights, factorized(working, weights))

    def residuals(self, values: Floats) -> Floats:
        """What the columns leave of some values."""
        for _ in range(2):  # the second turn takes out the rounding of the first
            values = values - self.matrix.dot(self.cholesky.solve(self.matrix.tdot(self.weights * values)))
        return values

    def misfit(self, values: Floats) -> float:
        """The weighted sum of their squares."""
        return float(self.weights @ self.residuals(values) ** 2)
