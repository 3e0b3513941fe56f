"""What leaving out or repeating rows does to a latent fit with few coefficients, its priors' variances held.

This is `numerics/row_deletion.py` for rows that have several predictors, the shape's among them. With V the inverse
information, and Z, s and W a row's columns, score and weights, one Newton step is V Z'a, where a = −(I − W Z V Z')⁻¹ s.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpstrf

from cpue.formula.design.gram import require_square
from cpue.models.latent.core.pieces import Piece, Placed, Stack
from cpue.models.latent.core.products import Products
from cpue.models.latent.core.rows import RowTerms
from cpue.models.latent.fit import LatentFit
from cpue.models.latent.linearized import Linearized, columns_of_piece
from cpue.models.latent.smooths.criteria import prior_precision
from cpue.models.numerics.reweighting import Reweighted, has_settled
from cpue.models.numerics.secants import Secants
from cpue.support.arrays import Floats, Ints, sums, uneven

_STEP = 5e-3  # of the differences of the weights
_ROUNDING = 1e-9  # a pivot that keeps less than this share of its column's information has none
_FLAT = 1e-2  # a shape with less information lies on a plateau, as θ does at the Poisson limit
_SLIGHT = 1e-6  # a row's weight in a predictor that has run to its limit
_LONGEST_STEP, _FURTHEST, _STEPS = 2.0, 15.0, 30


class LatentDeletions:
    """Raises LinAlgError if the fit has no clear optimum. Rows that it predicts perfectly carry no information."""

    def __init__(self, fit: LatentFit) -> None:
        self.near = near = Linearized(fit, observed=True)
        self.stack = _stack_of(near)
        require_square(self.stack.size)
        self.products = Products(combinations_with_replacement(self.stack.placed, 2), self.stack.shape)
        rest = self.stack.size - near.model.system.size
        self.scale = sparse.csr_array(sparse.block_diag([near.prior.matrix, sparse.eye_array(rest)]))
        self.penalty = sparse.csr_array(
            sparse.block_diag([prior_precision(near.estimate), sparse.csr_array((rest, rest))])
        )
        # A row that one of two tied parts predicts perfectly still informs the other.
        self.counted = np.ones(self.stack.shape[1]) if fit.found.joint.tie else near.model.in_use(1.0 - fit.runaway)
        self.score, self.weights = near.score * self.counted, near.weights * self.counted
        slopes = near.slopes(np.eye(len(fit.coefficients.scale)))
        self.to_coefficients = np.vstack([slopes.inner, slopes.outer]).T
        norms = self._information(near.weights).diagonal()
        is_shape = np.arange(len(norms)) >= len(norms) - near.shapes
        # Each column is scaled to unit information. One without any gets a unit of zero, which holds it.
        self.units = np.where(norms > _FLAT * is_shape, abs(norms) + 1e-300, np.inf) ** -0.5
        inverse = _Pivoted.of(self._information(self.weights), self.units).solve(np.eye(len(norms)))
        self.inverse = self.scale @ (self.scale @ inverse).T  # of the coefficients of the stack's columns
        self._from_functions = self.scale @ inverse @ self.to_coefficients.T

    @cached_property
    def _spread(self) -> Floats:
        """Z V Z' for each row."""
        return self._row_forms(self.inverse)

    @cached_property
    def leverage(self) -> Floats:
        """Each row's share of the information, summed over its predictors."""
        return np.einsum("abn,abn->n", self.weights, self._spread)

    @cached_property
    def _reach(self) -> Floats:
        """Each row's a."""
        # The nudge keeps a row of leverage one solvable.
        free = (1 + 1e-9) * np.eye(len(self.score)) - np.einsum("abn,bcn->nac", self.weights, self._spread)
        return -np.linalg.solve(free, self.score.T[:, :, None])[:, :, 0].T

    @cached_property
    def _own_move(self) -> Floats:
        return np.einsum("abn,bn->an", self._spread, self._reach)

    @cached_property
    def strain(self) -> Floats:
        """How far leaving out a row moves any of its own predictors that matter."""
        return abs(self._own_move * (abs(np.einsum("aan->an", self.weights)) > _SLIGHT)).max(axis=0)

    @cached_property
    def _skew(self) -> Floats:
        """The derivatives of each row's weights in each predictor."""
        steps = _STEP * np.eye(len(self.score))[:, :, None]
        slopes = [self.near.weights_at(self._rows(step)) - self.near.weights_at(self._rows(-step)) for step in steps]
        return np.array(slopes) * self.counted / (2 * _STEP)

    def responses(self, functions: Floats) -> Floats:
        """For some functions of the fit's coefficients, what the two orders need: a column for each."""
        return self._from_functions @ functions.T

    def first_order(self, rows: Ints, responses: Floats) -> Floats:
        """The change in each function, a row for each deletion."""
        return self._pushes[rows] @ responses

    def second_order(self, response: Floats) -> Floats:
        """For every deletion, the second-order change in one function."""
        bend = np.einsum("cabn,cn->abn", self._skew, self.stack.dot(response))
        through_all = self._row_forms(self.inverse @ self._gram(bend) @ self.inverse)
        own = np.einsum("an,abn,bn->n", self._own_move, bend, self._own_move)
        return (own - np.einsum("an,abn,bn->n", self._reach, through_all, self._reach)) / 2

    def reweighted(self, times: Floats) -> Reweighted:
        """The fit with each row counted so many times, by BFGS. Raises LinAlgError if it does not settle."""
        times = times * self.counted
        factor = _Pivoted.of(self._information(self.weights * times), self.units)
        secants, sizes = Secants(factor.solve), []
        change, moves = np.zeros(self.stack.size), np.zeros(self.stack.shape)
        gradient, travelled = self._totals(self.score * (times - self.counted)), 0.0
        for _ in range(_STEPS):
            step = secants.step(gradient)
            move = self.stack.dot(self.scale @ step)
            move[: self.near.predictors] *= times > 0
            longest = float(abs(move).max())
            sizes.append(float(step @ gradient))
            share = _LONGEST_STEP / max(longest, _LONGEST_STEP)
            change, moves, travelled = change + share * step, moves + share * move, travelled + share * longest
            if not travelled < _FURTHEST:
                break
            if has_settled(sizes, longest):
                return Reweighted(self.to_coefficients @ change, self.to_coefficients @ factor.drift, None)
            score = np.where(times > 0, self.near.score_at(self._rows(moves)) * times, 0)
            previous, gradient = gradient, self._totals(score - self.score) - self.penalty @ change
            secants.learn(share * step, previous - gradient)
        raise np.linalg.LinAlgError("some rows run away")

    @cached_property
    def _pushes(self) -> sparse.csr_array:
        """Z'a, a row for each deletion."""
        total = sparse.csr_array((self.stack.shape[1], self.stack.size))
        for each in self.stack.placed:
            own = columns_of_piece(each.piece)
            columns = sparse.csr_array((own.data, each.places[own.indices], own.indptr), total.shape)
            total = total + sparse.diags_array(self._reach[each.predictor]) @ columns
        return sparse.csr_array(total)

    def _rows(self, moves: Floats) -> RowTerms:
        rows, first = self.near.estimate.modes.rows, self.near.predictors
        shape = rows.shape + moves[first:, 0] if self.near.shapes else rows.shape
        return rows.likelihood.at(shape, rows.etas + moves[:first])

    def _totals(self, values: Floats) -> Floats:
        return self.scale.T @ self.stack.tdot(values)

    def _gram(self, weights: Floats) -> Floats:
        size, products = self.stack.size, self.products
        half = sums(products.first * size + products.second, products.totals(weights), size**2).reshape(size, size)
        return (half + half.T) / 2

    def _information(self, weights: Floats) -> Floats:
        return np.asarray(self.scale.T @ (self.scale.T @ self._gram(weights)).T + self.penalty)

    def _row_forms(self, square: Floats) -> Floats:
        return self.products.row_covariances(square[self.products.first, self.products.second])


def _stack_of(near: Linearized) -> Stack:
    """The inner coefficients, the outer ones and the shape, as one map to the predictors."""
    inner, outer = near.model.system.stack, near.model.outer
    size, rows = inner.size + outer.size, inner.shape[1]
    placed = [*inner.placed, *(Placed(each.piece, each.places + inner.size, each.predictor) for each in outer.placed)]
    constant = Piece.of_codes(np.zeros(rows, np.intp), 1)
    placed += [Placed(constant, np.array([size + k]), near.predictors + k) for k in range(near.shapes)]
    return Stack(placed, size + near.shapes, (near.predictors + near.shapes, rows))


@dataclass(frozen=True)
class _Pivoted:
    """The factor of the columns that an information determines, and a mixture of the directions that it leaves open."""

    kept: Ints
    lower: Floats
    units: Floats
    drift: Floats

    @classmethod
    def of(cls, information: Floats, units: Floats) -> "_Pivoted":
        """Columns whose unit is zero are held."""
        scaled = information * np.outer(units, units)
        factor, order, rank, _ = dpstrf(scaled, tol=_ROUNDING, lower=1)
        kept, rest, lower = order[:rank] - 1, order[rank:] - 1, np.tril(factor[:rank, :rank])
        drift = np.zeros(len(units))
        drift[rest] = uneven(len(rest))
        drift[kept] = -solve_triangular(lower, factor[rank:, :rank].T @ drift[rest], lower=True, trans=1)
        if not abs(scaled @ drift).max() < 1e-5 * max(1, abs(drift).max()):
            raise np.linalg.LinAlgError("the information is indefinite")
        return cls(kept, lower, units, drift * units)

    def solve(self, values: Floats) -> Floats:
        """With zero for the other columns."""
        result, units = np.zeros(values.shape), self.units[self.kept]
        result[self.kept] = (
            cho_solve((self.lower, True), (values[self.kept].T * units).T, check_finite=False).T * units
        ).T
        return result
