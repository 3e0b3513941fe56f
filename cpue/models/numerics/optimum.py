"""A GLM taken to its exact optimum, from which its rows can be left out or repeated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpue.formula.design.matrix import ModelMatrix
from cpue.models.families.base import Family, Sample
from cpue.models.numerics.bordered import BorderedCholesky
from cpue.models.numerics.solver import Solution, factorized, newton
from cpue.models.numerics.working_columns import Basis, find_basis
from cpue.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Optimum:
    """`matrix` is in the working columns of `basis`. `sample.offset` is the linear predictor, so β here is a change.

    Rows that the fit predicts perfectly carry no information, and are left out; `rows` lists the others.
    """

    basis: Basis
    matrix: ModelMatrix
    sample: Sample
    family: Family
    rows: Ints
    polish: Floats  # how far R's coefficients moved on the way, since R's rule stops a little short
    cholesky: BorderedCholesky  # of the observed information
    df_residual: int

    @classmethod
    def of(cls, matrix: ModelMatrix, sample: Sample, family: Family, solution: Solution) -> "Optimum":
        """Polish a solution for a matrix in R's columns. Raises LinAlgError if there is no clear optimum."""
        basis, rows = solution.basis, np.flatnonzero(~solution.runaway)
        df_residual = int(np.count_nonzero(sample.weights)) - basis.rank
        sample = replace(sample, offset=solution.eta)
        if solution.runaway.any():
            matrix, sample = matrix.take(rows), sample.take(rows)
            basis = find_basis(matrix, sample.weights > 0)
        matrix = basis.working(matrix)
        with np.errstate(all="ignore"):
            polish = newton(matrix, sample, family, np.zeros(basis.rank))
        sample = replace(sample, offset=sample.offset + matrix.dot(polish))
        cholesky = factorized(matrix, family.information(sample, sample.offset, observed=True))
        return cls(basis, matrix, sample, family, rows, basis.original(polish), cholesky, df_residual)

    @cached_property
    def score(self) -> Floats:
        """Each row's score."""
        return self.family.score(self.sample, self.sample.offset)

    @cached_property
    def information(self) -> Floats:
        """Each row's observed information."""
        return self.information_at(self.sample.offset)

    @cached_property
    def dispersion(self) -> float:
        """The Pearson dispersion."""
        return float(self.pearson_at(self.sample.offset).sum()) / self.df_residual

    def information_at(self, eta: Floats) -> Floats:
        """Each row's observed information at another linear predictor."""
        return self.family.information(self.sample, eta, observed=True)

    def pearson_at(self, eta: Floats) -> Floats:
        """Each row's squared Pearson residual there."""
        mu = self.family.link.inverse(eta)
        return self.sample.weights * (self.sample.y - mu) ** 2 / self.family.unit_variance(mu)
