"""The Bayesian covariance of a penalized fit, and its degrees of freedom (Wood 2017, sections 6.10 and 6.11)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, rq

from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.core.estimation import Uncertainty
from cpue.models.latent.core.laplace import Estimate
from cpue.models.latent.random.terms import RandomBlock, Uncorrelated
from cpue.models.latent.smooths.criteria import prior_precision, with_expected_weights
from cpue.models.latent.smooths.penalty import LEAST_SD
from cpue.models.latent.smooths.terms import SmoothSet
from cpue.models.numerics.optimizer import definite
from cpue.models.protocol import Functions
from cpue.support.arrays import Floats, Ints, sums
from cpue.support.parallel import one_blas_thread

_MAX_DENSE = 1_500  # coefficients, beyond which the AIC's correction leaves out its slight second term
_PRIOR_PRECISION = 0.1  # of a log smoothing parameter, in that term


@dataclass(frozen=True, eq=False)
class Information:
    """H = G + Q for the standardized inner coefficients, where G comes from the data, as it is `weights`.

    No SD is quite zero here, so that a term that has vanished can still be tested.
    """

    estimate: Estimate
    weights: Floats

    @classmethod
    def of(cls, estimate: Estimate, expected: bool) -> "Information":
        """With Fisher's `expected` weights, as mgcv has them, or else with the observed ones."""
        problem = estimate.problem
        beta, working, shape = problem.split(estimate.x)
        vanished = np.array([each.unit is not None for each in problem.parameters], bool) & (working == 0)
        with one_blas_thread(), np.errstate(all="ignore"):
            if vanished.any():
                estimate = problem.at(np.concatenate([beta, working + LEAST_SD * vanished, shape]), estimate)
            if not expected:
                return cls(estimate, estimate.modes.rows.weights)
            return cls(replace(estimate, modes=with_expected_weights(estimate)), estimate.modes.rows.safe_weights)

    @cached_property
    def precision(self) -> sparse.csr_array:
        """The priors' precision, Q."""
        return prior_precision(self.estimate)

    @cached_property
    def gram(self) -> sparse.csr_array:
        """What the data add to it, G."""
        modes = self.estimate.modes
        gram = self.estimate.problem.system.gram(modes.products)
        return sparse.csr_array(modes.prior.matrix.T @ gram @ modes.prior.matrix)

    @cached_property
    def edf(self) -> Floats:
        """Each inner coefficient's effective degrees of freedom."""
        system, modes = self.estimate.problem.system, self.estimate.modes
        halves = modes.factor.inverse_entries()[system.prior_entries] * modes.prior.precision * system.prior_counts / 2
        ends = np.concatenate([system.prior_rows, system.prior_columns])
        return 1 - sums(ends, np.tile(halves, 2), system.size)

    def columns(self, places: Ints) -> Floats:
        """Some columns of H's inverse."""
        units = np.zeros((self.estimate.problem.system.size, len(places)))
        units[places, np.arange(len(places))] = 1
        return self.estimate.modes.factor.solve(units)

    def reference_df(self, places: Ints, columns: Floats) -> float:
        """The trace of 2F - FF over some coefficients, given their `columns` of H's inverse."""
        return float(len(places) - np.vdot(self.precision @ columns, columns @ self.precision[places][:, places]))

    def standardized(self, working: sparse.csr_array) -> sparse.csr_array:
        """Functions of the working coefficients as functions of the standardized ones."""
        return sparse.csr_array(working @ self.estimate.modes.prior.matrix)


@dataclass(frozen=True, eq=False)
class BayesianCoefficients(LatentCoefficients):
    """Errors given the smoothing parameters, as mgcv's. `ratio` takes H's dispersion to the reported one."""

    information: Information
    ratio: float
    has_groups: bool

    def covariance(self, functions: Functions) -> Floats:
        """The covariance of some functions."""
        return self.working_covariance(self.working(functions))

    def working_covariance(self, working: sparse.csr_array) -> Floats:
        """The covariance of some functions of the working coefficients."""
        standardized = self.information.standardized(working)
        total = standardized @ self.information.estimate.modes.factor.solve(standardized.T.toarray())
        return self.ratio * (total + total.T) / 2

    def variances(self, functions: Functions) -> Floats:
        """Its diagonal."""
        standardized = self.information.standardized(self.working(functions))
        factor = self.information.estimate.modes.factor
        return self.ratio * np.maximum(factor.covariances(standardized, standardized), 0)

    def degrees_of_freedom(self, functions: Functions) -> Floats:
        """Satterthwaite's beside random terms, whose variances may rest on few groups. Otherwise infinite."""
        return super().degrees_of_freedom(functions) if self.has_groups else np.full(functions.shape[0], np.inf)


@dataclass(frozen=True, eq=False)
class Correction:
    """What the error of the smoothing parameters adds to the degrees of freedom (Wood, Pya and Säfken 2016)."""

    information: Information
    uncertainty: Uncertainty
    smooths: SmoothSet
    random: Sequence[RandomBlock]
    order: Ints  # of the inner coefficients, with each curve's together and in the formula's order
    ratio: float
    has_dispersion: bool  # as the first parameter of the shape

    @property
    def corrected_df(self) -> float:
        """The inner coefficients' degrees of freedom, never above the trace of 2F - FF."""
        information, total = self.information, float(self.information.edf.sum())
        system, size = information.estimate.problem.system, len(information.edf)
        if not np.isfinite(self.uncertainty.covariance).all():
            return total
        slopes = self.uncertainty.slopes[information.estimate.problem.model.inner_places]
        moves = np.array([system.stack.dot(column) for column in slopes.T])
        spread = np.einsum("jan,abn,kbn->jk", moves, information.weights, moves, optimize=True) if len(moves) else 0
        total += float(np.sum(spread * self.uncertainty.covariance)) / self.ratio
        if size > _MAX_DENSE:
            return total
        inverse = information.columns(np.arange(size))
        return min(total + self._second_term(inverse), information.reference_df(np.arange(size), inverse))

    def _second_term(self, inverse: Floats) -> float:
        """From the derivatives of the covariance's triangular root, which depend on the coefficients' order."""
        held = self.information.estimate.problem.held
        estimated = [(name, penalty) for name, penalty in self._penalties() if name not in held]
        if not estimated:
            return 0.0
        names, penalties = zip(*estimated, strict=True)
        root = definite(inverse).lower
        root = root @ rq(self._as_reported(self.information.estimate.modes.prior.matrix @ root))[1].T
        informed = root.T @ (self.information.gram @ root)
        slopes = []
        for places, share in penalties:
            change = root[places].T @ share @ root[places]
            slopes.append(np.triu(change) - np.diag(change.diagonal()) / 2)
        products = [[np.vdot(first, second) for second in slopes] for first in (informed @ each for each in slopes)]
        return float(np.vdot(self._covariance_of_logs(names), products))

    def _as_reported(self, coefficients: Floats) -> Floats:
        """Rows of working coefficients as those of the smooths' own bases, in order."""
        spans, coefficients = self.information.estimate.problem.model.spans, coefficients.copy()
        for term in self.smooths.terms:
            places = spans[term.blocks[0]].start + np.concatenate(term.places)
            squares = [each if each.shape[0] == each.shape[1] else np.eye(each.shape[1]) for each in term.rotations]
            coefficients[places] = block_diag(*squares) @ coefficients[places]
        return coefficients[self.order]

    def _penalties(self) -> Iterator[tuple[str, tuple[Ints, Floats]]]:
        """Each SD's name, with the coefficients that it governs and its part of Q there."""
        estimate = self.information.estimate
        problem, values = estimate.problem, estimate.parameters
        for block in (term.wiggles for term in self.smooths.terms if term.wiggles.size):
            every = np.array(problem.span(block))
            sds = block.sds(np.array([values[name] for name in problem.names[block]]))
            for curve, own in zip(block.curves, sds, strict=True):
                yield from zip(curve.names, ((every[curve.places], share) for share in curve.shares(own)), strict=True)
        for each in self.random:
            if isinstance(each, Uncorrelated):
                layers = np.split(np.array(problem.span(each)), each.layers)
                yield from zip(problem.names[each], ((layer, np.eye(len(layer))) for layer in layers), strict=True)

    def _covariance_of_logs(self, names: Sequence[str]) -> Floats:
        """Of the log smoothing parameters, under a vague prior that keeps it finite."""
        estimate = self.information.estimate
        problem, size = estimate.problem, len(estimate.x)
        known = [parameter.name for parameter in problem.parameters]
        own = problem.rank + np.array([known.index(name) for name in names])
        slopes = np.eye(size)  # a log smoothing parameter is log φ − 2 log SD, and an SD goes as sinh x
        slopes[own, own] = -2 / np.tanh(estimate.x[own])
        if self.has_dispersion and len(estimate.shape):
            slopes[own, size - len(estimate.shape)] += 1
        covariance = slopes @ self.uncertainty.covariance @ slopes.T
        return np.linalg.solve(np.eye(size) + _PRIOR_PRECISION * covariance, covariance)[np.ix_(own, own)]
