"""A latent Gaussian model's coefficients as one vector, with the error of any linear function of it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import block_diag

from cpue.models.latent.core.blocks import Block
from cpue.models.latent.core.estimation import Uncertainty
from cpue.models.latent.core.laplace import Estimate
from cpue.models.numerics.optimizer import definite
from cpue.models.protocol import Functions
from cpue.support.arrays import Floats, function_variances
from cpue.support.parallel import one_blas_thread
from cpue.support.progress import working as showing_progress

_CHUNK = 4_096
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class LatentCoefficients:
    """The error of a function is that of the inner coefficients given x, and what the error of x adds."""

    estimate: Estimate
    progress: bool = field(default=False, kw_only=True)  # with fields, the errors take about as long as the fit

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """What the standard errors come from. It waits until asked for, because most refits never need it."""
        with showing_progress("Finding standard errors" if self.progress else None):
            return Uncertainty.of(self.estimate)

    @property
    def values(self) -> Floats:
        """The coefficients of each block in turn, with fixed ones in R's columns."""
        return self.from_working @ self.estimate.coefficients

    @cached_property
    def null_space(self) -> Floats:
        """The directions that the data leave open. A prior leaves none."""
        parts = (np.zeros((b.size, 0)) if b.basis is None else b.basis.null_space for b in self._blocks)
        return np.asarray(block_diag(*parts))

    @cached_property
    def scale(self) -> Floats:
        """The root mean square of each fixed column, and one for the others."""
        return np.concatenate([np.ones(b.size) if b.basis is None else b.basis.scale for b in self._blocks])

    @cached_property
    def posterior(self) -> "LatentPosterior | None":
        """What a bias correction needs."""
        return LatentPosterior(self) if any(block.role == "latent" for block in self._blocks) else None

    @cached_property
    def from_working(self) -> sparse.csr_array:
        """The map from the engine's working coefficients to `values`."""
        parts = [
            sparse.eye_array(block.size)
            if block.basis is None
            else block.basis.functions(sparse.eye_array(len(block.basis.scale), format="csr"))
            for block in self._blocks
        ]
        return sparse.csr_array(sparse.block_diag(parts, format="csr"))

    @property
    def parameter_covariance(self) -> pd.DataFrame:
        """The covariance of the priors' parameters, on their blocks' scales."""
        problem = self.estimate.problem
        working = problem.split(self.estimate.x)[1]
        slopes = np.array([each.slope(value) for each, value in zip(problem.parameters, working, strict=True)])
        own, names = slice(problem.rank, problem.rank + len(slopes)), [each.name for each in problem.parameters]
        return pd.DataFrame(self.uncertainty.covariance[own, own] * np.outer(slopes, slopes), names, names)

    def span(self, block: Block) -> range:
        """Where a block stands among `values`."""
        sizes = [each.size if each.basis is None else len(each.basis.scale) for each in self._blocks]
        position = self._blocks.index(block)
        return range(sum(sizes[:position]), sum(sizes[: position + 1]))

    def covariance(self, functions: Functions) -> Floats:
        """The covariance of some functions."""
        return self._covariance(self.working(functions), self._slopes(sparse.csr_array(functions)))

    def variances(self, functions: Functions) -> Floats:
        """Its diagonal."""
        functions = sparse.csr_array(functions)
        total = _given_x(self.estimate, self.working(functions))
        for start in range(0, len(total), _CHUNK):
            rows = slice(start, start + _CHUNK)
            total[rows] += function_variances(self._slopes(functions[rows]), self.uncertainty.covariance)
        return total

    def degrees_of_freedom(self, functions: Functions) -> Floats:
        """Satterthwaite's, from how far each function's variance moves with the variance parameters and the shape."""
        estimate, problem, working = self.estimate, self.estimate.problem, self.working(functions)
        if any(block.is_field for block in self._blocks):  # as in sdmTMB, the variances count as known
            return np.full(working.shape[0], np.inf)
        with one_blas_thread(), np.errstate(all="ignore"):
            slopes = np.zeros((working.shape[0], len(estimate.x)))
            for position, step in enumerate(_STEP * np.eye(len(estimate.x))[problem.rank :], problem.rank):
                above, below = (
                    _given_parameters(problem.at(estimate.x + move, estimate), working) for move in (step, -step)
                )
                slopes[:, position] = (above - below) / (2 * _STEP)
            spread = function_variances(slopes, self.uncertainty.covariance)
            return np.where(spread > 0, 2 * _given_parameters(estimate, working) ** 2 / spread, np.inf)

    def working(self, functions: Functions) -> sparse.csr_array:
        """Functions of `values` as functions of the working coefficients."""
        return sparse.csr_array(sparse.csr_array(functions) @ self.from_working)

    def working_covariance(self, working: sparse.csr_array) -> Floats:
        """The covariance of some functions of the working coefficients."""
        return self._covariance(working, working @ self.uncertainty.slopes)

    def _slopes(self, functions: sparse.csr_array) -> Floats:
        """The functions' derivatives in x, with the modes following."""
        return self.working(functions) @ self.uncertainty.slopes

    def _covariance(self, working: sparse.csr_array, slopes: Floats) -> Floats:
        total = slopes @ self.uncertainty.covariance @ slopes.T
        if (standardized := _standardized(self.estimate, working)).nnz:
            total += standardized @ self.estimate.modes.factor.solve(standardized.T.toarray())
        return (total + total.T) / 2

    @property
    def _blocks(self) -> list[Block]:
        return list(self.estimate.problem.model.blocks)


@dataclass(frozen=True, eq=False)
class ShapedCoefficients(LatentCoefficients):
    """With one more at the end: a function of the shape on which the mean depends, and its derivatives in x."""

    last: float
    last_slopes: Floats

    @property
    def values(self) -> Floats:
        """The coefficients of each block in turn, and the last one."""
        return np.append(super().values[:-1], self.last)

    @cached_property
    def null_space(self) -> Floats:
        """The directions that the data leave open."""
        return np.pad(self._plain.null_space, ((0, 1), (0, 0)))

    @cached_property
    def scale(self) -> Floats:
        """The root mean square of each fixed column, and one for the others."""
        return np.append(self._plain.scale, 1)

    @cached_property
    def from_working(self) -> sparse.csr_array:
        """The map from the engine's working coefficients, which have no part in the last one."""
        plain = self._plain.from_working
        return sparse.vstack([plain, sparse.csr_array((1, plain.shape[1]))], format="csr")

    @property
    def _plain(self) -> LatentCoefficients:
        return LatentCoefficients(self.estimate)

    def _slopes(self, functions: sparse.csr_array) -> Floats:
        return super()._slopes(functions) + functions[:, [-1]].toarray() * self.last_slopes


@dataclass(frozen=True, eq=False)
class LatentPosterior:
    """The latent coefficients given the data, the fixed coefficients and every parameter."""

    coefficients: LatentCoefficients

    @property
    def is_averaged(self) -> bool:
        """An index is customarily its mean over fields, and its value at the modes of anything else."""
        return any(block.is_field for block in self.coefficients.estimate.problem.model.blocks)

    @cached_property
    def shift(self) -> Floats:
        """Each coefficient's mean less its mode."""
        estimate = self.coefficients.estimate
        model, shift = estimate.problem.model, np.zeros(len(estimate.coefficients))
        with one_blas_thread():
            shift[model.inner_places] = estimate.skew(estimate.latent_factor)
        shift[model.inner_places[model.flat]] = 0
        return self.coefficients.from_working @ shift

    def covariances(self, first: sparse.csr_array, second: sparse.csr_array) -> Floats:
        """The covariance of each function in `first` with the one in the same row of `second`."""
        estimate = self.coefficients.estimate
        left = _standardized(estimate, self.coefficients.working(first))
        right = left if second is first else _standardized(estimate, self.coefficients.working(second))
        return estimate.latent_factor.covariances(left, right)

    def errors(self, functions: Functions) -> Floats:
        """The covariance of some functions if the variance parameters were known, but not the fixed coefficients."""
        estimate, working = self.coefficients.estimate, self.coefficients.working(functions)
        standardized, slopes = _standardized(estimate, working), _outer_slopes(estimate, working)
        inner = standardized @ estimate.modes.factor.solve(standardized.T.toarray())
        return inner + slopes @ definite(estimate.information).inverse() @ slopes.T

    def error_variances(self, functions: Functions) -> Floats:
        """Its diagonal."""
        return _given_parameters(self.coefficients.estimate, self.coefficients.working(functions))


def _standardized(estimate: Estimate, working: sparse.csr_array) -> sparse.csr_array:
    """The part of some functions that lies in the inner coefficients, as functions of u."""
    return sparse.csr_array(working[:, estimate.problem.model.inner_places] @ estimate.modes.prior.matrix)


def _given_x(estimate: Estimate, working: sparse.csr_array) -> Floats:
    standardized = _standardized(estimate, working)
    if not standardized.nnz:
        return np.zeros(working.shape[0])
    return np.maximum(estimate.modes.factor.covariances(standardized, standardized), 0)


def _given_parameters(estimate: Estimate, working: sparse.csr_array) -> Floats:
    """The variances of some functions if the variance parameters and the shape were known."""
    slopes = _outer_slopes(estimate, working)
    return _given_x(estimate, working) + function_variances(slopes, definite(estimate.information).inverse())


def _outer_slopes(estimate: Estimate, working: sparse.csr_array) -> Floats:
    """The derivatives of some functions in the outer coefficients, with the modes following."""
    outer = working[:, estimate.problem.model.outer_places].toarray()
    return outer - _standardized(estimate, working) @ estimate.absorbed[1]
