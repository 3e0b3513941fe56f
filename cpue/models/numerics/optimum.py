"""A GLM taken to its exact optimum, from which its rows can be left out or repeated."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.formula.design.matrix import ModelMatrix
from cpue.models.families.base import Family, Sample
from cpue.models.numerics.bordered import BorderedCholesky
from cpue.models.numerics.solver import Solution, factorized, newton
from cpue.models.numerics.working_columns import Basis, find_basis
from cpue.support.arrays import Floats, Ints

_STEP = 1e-4  # of central differences in the linear predictor
_PROBED_ROWS = 20_000


@dataclass(frozen=True)
class Probe:
    """A sample of the rows, with some from every cell. Its terms count as often as the rows that each stands for."""

    rows: Ints
    matrix: ModelMatrix
    skew: Floats
    pearson_bend: Floats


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

    @cached_property
    def sparse_matrix(self) -> sparse.csr_array:
        """The matrix, for taking a few rows at a time."""
        return self.matrix.tocsr()

    @cached_property
    def skew(self) -> Floats:
        """The derivative of each row's information in its linear predictor."""
        return self._expanded(self.information_at)[1]

    @cached_property
    def pearson_terms(self) -> tuple[Floats, Floats, Floats]:
        """Each row's squared Pearson residual, with its first two derivatives."""
        return self._expanded(self.pearson_at)

    @cached_property
    def pearson_gradient(self) -> Floats:
        """The derivatives of their sum in the coefficients."""
        return self.matrix.tdot(self.pearson_terms[1])

    @cached_property
    def probe(self) -> Probe:
        """The rows of a small cell, which move furthest, are all there."""
        size = len(self.rows)
        chances = np.full(size, _PROBED_ROWS / size)
        for block in self.matrix.blocks:
            chances = np.maximum(
                chances, (_PROBED_ROWS / 2 / block.cells / np.bincount(block.codes).clip(1))[block.codes]
            )
        rows = np.flatnonzero(np.random.default_rng(0).random(size) < chances)
        counts = 1 / np.minimum(chances[rows], 1)
        bend = self.pearson_terms[2][rows] if self.family.estimates_dispersion else 0
        return Probe(rows, self.matrix.take(rows), counts * self.skew[rows], counts * bend)

    def _expanded(self, function: Callable[[Floats], Floats]) -> tuple[Floats, Floats, Floats]:
        below, at, above = (function(self.sample.offset + shift) for shift in (-_STEP, 0, _STEP))
        return at, (above - below) / (2 * _STEP), (above - 2 * at + below) / _STEP**2

    def information_at(self, eta: Floats) -> Floats:
        """Each row's observed information at another linear predictor."""
        return self.family.information(self.sample, eta, observed=True)

    def pearson_at(self, eta: Floats) -> Floats:
        """Each row's squared Pearson residual there."""
        mu = self.family.link.inverse(eta)
        return self.sample.weights * (self.sample.y - mu) ** 2 / self.family.unit_variance(mu)
