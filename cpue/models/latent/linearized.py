"""A latent fit near its optimum, with the variances of its priors held: how each row moves each coefficient.

The unknowns are the standardized inner coefficients u, and then the outer coefficients and any shape. The shape counts
as further linear predictors that are the same in every row, so that one score and one matrix of weights describe a row.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, cast

import numpy as np
from scipy import sparse

from cpue.models.latent.coefficients import ShapedCoefficients
from cpue.models.latent.core.factor import Factorization
from cpue.models.latent.core.pieces import Piece
from cpue.models.latent.core.rows import FamilyLikelihood, RowTerms
from cpue.models.latent.delta import DeltaLikelihood, MeanLognormal
from cpue.models.latent.distribution import DistributionLikelihood
from cpue.models.latent.fit import LatentFit
from cpue.models.numerics.optimizer import definite
from cpue.support.arrays import Floats, sums

_STEP = 2e-4  # of the differences in the shape


class _ByRow(Protocol):
    row_values: Floats


@dataclass(frozen=True)
class Change:
    """Some changes of the unknowns, or some functions' slopes in them, one in each column."""

    inner: Floats
    outer: Floats  # with the shape last


class Linearized:
    """An exponential family's mean is orthogonal to its shape, which is then held.

    Such a family has Fisher's information, unless the `observed` is asked for.
    """

    def __init__(self, fit: LatentFit, observed: bool = False) -> None:
        self.fit = fit
        self.estimate = fit.estimate
        self.model = fit.estimate.problem.model
        self.prior = fit.estimate.modes.prior
        joint = fit.found.joint
        assembly = joint.members[-1].assembly
        self.is_expected = assembly.is_penalized_glm and not (joint.is_poisson_linked or observed)
        self.predictors = len(self.model.predictors)
        self.shapes = 0 if assembly.is_penalized_glm and not assembly.in_mean else len(fit.estimate.shape)

    @cached_property
    def score(self) -> Floats:
        """Predictors, with the shape's, by the rows used."""
        return self.score_at(self.estimate.modes.rows)

    def score_at(self, rows: RowTerms) -> Floats:
        """The same at other values."""
        in_shape = [(_values(above) - _values(below)) / (2 * _STEP) for above, below in self._neighbours(rows)]
        return np.vstack([rows.score, *in_shape])

    @cached_property
    def weights(self) -> Floats:
        """Minus the derivatives of the score."""
        return self.weights_at(self.estimate.modes.rows)

    def weights_at(self, rows: RowTerms) -> Floats:
        """The same at other values."""
        first, own = self.predictors, rows.safe_weights if self.is_expected and not self.shapes else rows.weights
        weights = np.pad(own, ((0, self.shapes), (0, self.shapes), (0, 0)))
        for k, (above, below) in enumerate(self._neighbours(rows), first):
            weights[k] = (self.score_at(below) - self.score_at(above)) / (2 * _STEP)
            weights[:first, k] = weights[k, :first]
        return weights

    def slopes(self, functions: Floats) -> Change:
        """Some functions of the fit's coefficients, one a row, as functions of the unknowns."""
        coefficients = self.fit.coefficients
        working = coefficients.working(functions).toarray()
        outer = working[:, self.model.outer_places]
        if self.shapes:
            in_shape = np.zeros((len(functions), self.shapes))
            if isinstance(coefficients, ShapedCoefficients):
                in_shape = np.outer(functions[:, -1], coefficients.last_slopes[-self.shapes :])
            outer = np.hstack([outer, in_shape])
        return Change(self.prior.matrix.T @ working[:, self.model.inner_places].T, outer.T)

    def solve(self, slopes: Change) -> Change:
        """The inverse of the penalized information times each column."""
        absorbed, inverse = self._border
        outer = inverse @ (slopes.outer - absorbed.T @ slopes.inner)
        return Change(self._factor.solve(slopes.inner) - absorbed @ outer, outer)

    def moves(self, inner: Floats, outer: Floats) -> Floats:
        """What one change does to each row's predictors."""
        beta, shape = np.split(outer, [self.model.outer.size])
        etas = self.model.system.stack.dot(self.prior.effects(inner)) + self.model.outer.dot(beta)
        return np.vstack([etas, np.broadcast_to(shape[:, None], (self.shapes, etas.shape[1]))])

    def totals(self, values: Floats) -> tuple[Floats, Floats]:
        """Derivatives in each row's predictors, as derivatives in the inner and the outer unknowns."""
        in_etas, in_shape = np.split(values, [self.predictors])
        inner = self.prior.standardized(self.model.system.stack.tdot(in_etas))
        return inner, np.concatenate([self.model.outer.tdot(in_etas), in_shape.sum(axis=1)])

    @cached_property
    def _factor(self) -> Factorization:
        system = self.model.system
        if not self.is_expected:
            return self.estimate.modes.factor
        return system.factorize(self.prior, system.products.totals(self.weights[: self.predictors, : self.predictors]))

    @cached_property
    def _border(self) -> tuple[Floats, Floats]:
        """How much of each outer column the inner ones take up, and the inverse of the information that they leave."""
        first, rank = self.predictors, self.model.outer.size
        crossed, corner = self.model.outer_products(self.weights[:first, :first])
        crossed = np.pad(self.prior.matrix.T @ crossed, ((0, 0), (0, self.shapes)))
        corner = np.pad(corner, (0, self.shapes))
        for k in range(self.shapes):
            crossed[:, rank + k], corner[rank + k] = self.totals(self.weights[first + k])
            corner[:, rank + k] = corner[rank + k]
        absorbed = self._factor.solve(crossed)
        return absorbed, definite(corner - crossed.T @ absorbed).inverse()

    def _neighbours(self, rows: RowTerms) -> list[tuple[RowTerms, RowTerms]]:
        at = rows.likelihood.at
        steps = _STEP * np.eye(len(rows.shape))[: self.shapes]
        return [(at(rows.shape + step, rows.etas), at(rows.shape - step, rows.etas)) for step in steps]


def _values(rows: RowTerms) -> Floats:
    """As much of each row's log-likelihood as depends on the shape."""
    if isinstance(likelihood := rows.likelihood, MeanLognormal):
        return _of_mean_lognormal(likelihood.normal, rows)
    if not isinstance(likelihood, DeltaLikelihood):
        return cast(_ByRow, rows).row_values
    positive = likelihood.positive.at(rows.shape, likelihood.positive_etas(rows.etas))
    return sums(likelihood.caught, _values(positive), rows.etas.shape[1])


def _of_mean_lognormal(normal: FamilyLikelihood | DistributionLikelihood, rows: RowTerms) -> Floats:
    if isinstance(normal, FamilyLikelihood):  # which has only the sum
        normal = DistributionLikelihood(normal.family, normal.sample, ["mean"], normal.of_means.precision)
    return _values(normal.at(rows.shape, rows.etas - normal.family_at(rows.shape)[1] / 2))


def columns_of_piece(piece: Piece) -> sparse.csr_array:
    """The matrix itself, for the coefficients of its `places`."""
    return piece.picks if piece.basis is None else sparse.csr_array(piece.picks @ sparse.csr_array(piece.basis))
