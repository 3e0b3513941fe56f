"""The Laplace approximation to a mixed model's negative log-likelihood, with its derivatives.

With standardized effects u at their mode, the objective is −loglik + |u|²/2 + log|H|/2. Its parameters are the
coefficients, then asinh(SD / unit) for each term, then the family's shape. An SD enters only through its square, so
zero is an ordinary point and needs no bound. A term's unit is the SD that one of its groups could just detect.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from cpue.formula.design.matrix import ModelMatrix
from cpue.models.families.base import Family, Sample
from cpue.models.families.likelihood import Likelihood
from cpue.models.latent.layout import Layout
from cpue.models.latent.modes import Modes, find_modes
from cpue.models.numerics.optimizer import definite
from cpue.support.arrays import Floats

_STEP = 1e-4  # of the differences, in parameters whose standard errors are seldom above 1
_CANONICAL = {
    ("gaussian", "identity"),
    ("binomial", "logit"),
    ("poisson", "log"),
    ("Gamma", "inverse"),
    ("inverse.gaussian", "1/mu^2"),
}


@dataclass(frozen=True, eq=False)
class Laplace:
    """The objective for rows of positive weight. With `reml`, the coefficients are integrated out too."""

    matrix: ModelMatrix
    layout: Layout
    likelihood: Likelihood
    units: Floats
    reml: bool

    @property
    def limits(self) -> Floats:
        """How far each parameter after the coefficients may go from zero."""
        return np.concatenate([np.full(len(self.units), np.inf), self.likelihood.limits])

    def split(self, x: Floats) -> list[Floats]:
        """The coefficients, the terms' parameters and the shape."""
        return np.split(x, np.cumsum([self.matrix.shape[1], len(self.units)]))

    def at(self, x: Floats, near: "Estimate | None" = None) -> "Estimate":
        """The objective at `x`. The search for the modes starts from where those of `near` should move to."""
        beta, spreads, shape = self.split(x)
        sds, sample = self.units * np.sinh(spreads), self.likelihood.sample
        fixed, starts = self.matrix.dot(beta) + sample.offset, [np.zeros(self.layout.size)]
        if near is not None:
            scale = sds[self.layout.term]
            effects = near.modes.effects + near.modes.response(fixed - near.modes.fixed)
            starts.insert(0, np.divide(effects, scale, out=np.zeros_like(scale), where=scale != 0))
        return Estimate(self, x, find_modes(self.layout, sample, *self.likelihood.at(shape), fixed, sds, starts))

    def hessian(self, point: "Estimate", exact: bool) -> Floats:
        """Differences of the gradient. Unless `exact`, the coefficients' slight effect on log|H| is left out."""
        rank, size = self.matrix.shape[1], len(point.x)
        hessian = np.zeros((size, size))
        for position, step in enumerate(_STEP * np.eye(size - rank, size, rank), rank):
            below = self.at(point.x - step, point) if exact else point
            hessian[:, position] = (self.at(point.x + step, point).gradient - below.gradient) / (_STEP * (1 + exact))
        hessian[rank:, :rank] = hessian[:rank, rank:].T
        hessian[:rank, :rank] = point.information
        if exact and rank and point.determinant_slopes.any():
            hessian[:rank, :rank] += self._determinant_hessian(point)
        return (hessian + hessian.T) / 2

    def mode_slopes(self, point: "Estimate") -> Floats:
        """The derivatives of the effects' modes in every parameter."""
        rank, size = self.matrix.shape[1], len(point.x)
        others = [
            (self.at(point.x + step, point).modes.effects - self.at(point.x - step, point).modes.effects) / (2 * _STEP)
            for step in _STEP * np.eye(size - rank, size, rank)
        ]
        return np.column_stack([-point.modes.scale[:, None] * point.absorbed[1], *others])

    @cached_property
    def sparse_matrix(self) -> sparse.csr_array:
        """X itself."""
        return self.matrix.tocsr()

    def _determinant_hessian(self, point: "Estimate") -> Floats:
        """Taken along uncorrelated directions, so that nearly collinear columns lose no accuracy."""
        lower = definite(point.information).lower
        directions = solve_triangular(lower, np.eye(len(lower)), lower=True)
        base, reach = self.matrix.tdot(point.determinant_slopes), max(1.0, float(np.median(abs(point.modes.eta))))
        changes = []
        for direction in directions:
            length = _STEP * min(1, reach / abs(self.matrix.dot(direction)).max())
            moved = self.at(point.x + np.pad(length * direction, (0, len(self.limits))), point)
            changes.append(directions @ (self.matrix.tdot(moved.determinant_slopes) - base) / length)
        return lower @ np.array(changes) @ lower.T


@dataclass(frozen=True, eq=False)
class Estimate:
    """The objective at some parameters."""

    problem: Laplace
    x: Floats
    modes: Modes

    @cached_property
    def value(self) -> float:
        """The negative log-likelihood."""
        modes, shape = self.modes, self.problem.split(self.x)[2]
        loglik = self.problem.likelihood.loglik(shape, modes.family.link.inverse(modes.eta))
        value = (modes.u @ modes.u + modes.precision.log_determinant) / 2 - loglik
        if self.problem.reml:
            value += np.log(definite(self.information).lower.diagonal() / np.sqrt(2 * np.pi)).sum()
        return float(value)

    @cached_property
    def gradient(self) -> Floats:
        """The derivatives, with the modes following the parameters."""
        problem, modes, columns = self.problem, self.modes, self.problem.layout.columns
        in_eta = self.determinant_slopes - modes.score
        in_sds = modes.u[columns] @ in_eta + self._covariances @ modes.weights + self._pull[columns] @ modes.score
        in_shape = self._shape_gradient()
        if problem.reml:
            solved = self.absorbed[1]
            shares = np.einsum("ij,ji->i", solved, definite(self.information).solve(solved.T))
            by_term = np.bincount(problem.layout.term, shares, len(in_sds))
            in_sds -= np.divide(by_term, modes.sds, out=np.zeros_like(in_sds), where=modes.sds != 0)
            in_shape -= (problem.matrix.shape[1] - shares.sum()) / 2
        in_spreads = in_sds * problem.units * np.cosh(problem.split(self.x)[1])
        return np.concatenate([problem.matrix.tdot(in_eta), in_spreads, in_shape])

    @cached_property
    def absorbed(self) -> tuple[Floats, Floats]:
        """Λ Z'WX, and H⁻¹ times it: how much of each column the standardized effects take up."""
        problem, modes = self.problem, self.modes
        weighted = problem.layout.zt @ sparse.diags_array(modes.weights)
        crossed = modes.scale[:, None] * (weighted @ problem.sparse_matrix).toarray()
        return crossed, modes.precision.solve(crossed)

    @cached_property
    def information(self) -> Floats:
        """The information about the coefficients that the random effects leave."""
        crossed, solved = self.absorbed
        return self.problem.matrix.gram(self.modes.weights) - crossed.T @ solved

    @cached_property
    def determinant_slopes(self) -> Floats:
        """The derivative of log|H|/2 in each row's fixed part, with the modes following."""
        return self._direct_slopes - self.modes.weights * self._row_pull

    @cached_property
    def _covariances(self) -> Floats:
        return self.problem.layout.row_covariances(self.modes.precision, self.modes.sds)

    @cached_property
    def _direct_slopes(self) -> Floats:
        modes = self.modes
        slopes = _weight_slopes(modes.family, self.problem.likelihood.sample, modes.eta) / modes.dispersion
        return modes.sds @ self._covariances * slopes / 2

    @cached_property
    def _pull(self) -> Floats:
        """Turns any change in the modes' own gradient into the change in log|H|/2 as they move."""
        return self.modes.precision.solve(self.modes.scale * (self.problem.layout.zt @ self._direct_slopes))

    @cached_property
    def _row_pull(self) -> Floats:
        return self.problem.layout.z @ (self.modes.scale * self._pull)

    def _shape_gradient(self) -> Floats:
        """The shape acts through each row's likelihood, weight and score. Those are differenced at the same modes."""
        likelihood, eta, shape = self.problem.likelihood, self.modes.eta, self.problem.split(self.x)[2]
        variances, sample = self.modes.sds @ self._covariances, likelihood.sample

        def linearized(shape: Floats) -> float:
            family, dispersion = likelihood.at(shape)
            rows = variances @ family.information(sample, eta, observed=True) / 2
            rows += self._row_pull @ family.score(sample, eta)
            return float(rows / dispersion - likelihood.loglik(shape, family.link.inverse(eta)))

        steps = _STEP * np.eye(len(shape))
        return np.array([linearized(shape + step) - linearized(shape - step) for step in steps]) / (2 * _STEP)


def _weight_slopes(family: Family, sample: Sample, eta: Floats) -> Floats:
    """The derivative of each row's observed information in its own linear predictor."""
    if (family.name, family.link.name) in _CANONICAL:
        return family.information(sample, eta) * family.link.bend(eta)
    has_units = family.link.name in ("identity", "sqrt", "inverse", "1/mu^2")
    step = _STEP * (abs(eta) if has_units else 1)
    above, below = (family.information(sample, eta + move, observed=True) for move in (step, -step))
    return (above - below) / (2 * step)
