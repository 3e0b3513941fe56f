"""The Laplace approximation to a latent Gaussian model's negative log-likelihood, with its derivatives.

With the standardized inner coefficients u at their mode, the objective is −loglik + (u'Qu − log|Q| + log|H|) / 2. Its
argument x holds the outer coefficients, then the priors' parameters, then the likelihood's shape.

The gradient. Write f = −loglik + u'Qu / 2, and H = Λ'Z'WZΛ + Q for its Hessian in u, where W has the rows' weights.
At the mode ∂f/∂u = 0, so f changes only by its partial derivative in x. But log|H| also follows the mode:

    d log|H| / 2 = tr(H⁻¹ ∂H) / 2 + t' ZΛ du,        du = −H⁻¹ ∂(∂f/∂u)

Here t is `_direct_slopes`: for each row, half its weight's derivative in η, times the variance of its η under H⁻¹. One
solve, p = H⁻¹ Λ'Z't (`_pull`), then serves every parameter, as in reverse-mode differentiation:

- an outer coefficient acts through η, with the slope t − WZΛp − score in each row;
- a prior's parameter acts through the entries of Λ and Q, and only the entries of H⁻¹ on H's own pattern are needed;
- the shape acts through each row's log-likelihood, score and weights, which are differenced with u held.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from cpue.models.latent.core.blocks import Block, Parameter
from cpue.models.latent.core.elimination import eliminate
from cpue.models.latent.core.factor import Factorization, Planner
from cpue.models.latent.core.model import BlockLayout, Method
from cpue.models.latent.core.modes import Modes, Search, find_modes
from cpue.models.latent.core.quadratic import Quadratic, Solved
from cpue.models.latent.core.rows import RowLikelihood
from cpue.models.latent.core.system import JointPrior, System
from cpue.models.numerics.optimizer import definite
from cpue.support.arrays import Floats

STEP = 1e-4  # of the differences, in parameters whose standard errors are seldom above 1
_STEADY = 0.25  # the variance of a row's log weight, up to which a quadratic serves


@dataclass(frozen=True, eq=False)
class Laplace:
    """The objective. `parameters` are those in x, and `held` has the values of any others."""

    model: BlockLayout
    likelihood: RowLikelihood
    parameters: Sequence[Parameter]
    names: Mapping[Block, Sequence[str]]  # of each inner block's parameters
    first_shape: Floats
    held: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        blocks: Sequence[Block],
        likelihood: RowLikelihood,
        offsets: Floats,
        method: Method = "ML",
        planner: Planner = eliminate,
        used: np.ndarray | None = None,
    ) -> "Laplace":
        """The likelihood has the rows in `used`; the blocks and the offsets have all.

        "ML" has the fixed coefficients in x, and "REML" integrates them out. "profile" finds them with the modes, but
        leaves them out of H. Raises LinAlgError if the blocks' starting coefficients give no valid shape.
        """
        model = BlockLayout(blocks, likelihood.predictors, offsets, method, planner, used)
        etas = model.base + model.outer.dot(model.centre[model.outer_places])
        shape = likelihood.start(etas)
        if not np.isfinite(shape).all():
            raise np.linalg.LinAlgError("the fixed terms fit perfectly")
        rows = likelihood.at(shape, etas)
        score, weights = rows.score, rows.safe_weights
        parameters: dict[str, Parameter] = {}
        names = {}
        for block, _ in model.system.structure.spans:
            k = likelihood.predictors.index(block.predictor)
            own = block.parameters(model.in_all(score[k]), model.in_all(weights[k, k]))
            names[block] = [parameters.setdefault(parameter.name, parameter).name for parameter in own]
        return cls(model, likelihood, list(parameters.values()), names, shape)

    @property
    def system(self) -> System:
        """The inner coefficients."""
        return self.model.system

    @property
    def rank(self) -> int:
        """The number of outer coefficients."""
        return self.model.outer.size

    @property
    def limits(self) -> Floats:
        """How far each parameter after the coefficients may go from zero."""
        return np.concatenate([[parameter.limit for parameter in self.parameters], self.likelihood.limits])

    @property
    def start(self) -> Floats:
        """The first x."""
        working = [parameter.working(parameter.start) for parameter in self.parameters]
        return np.concatenate([self.model.centre[self.model.outer_places], working, self.first_shape])

    def span(self, block: Block) -> range:
        """Where a block stands among the working coefficients."""
        return self.model.spans[block]

    def split(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The outer coefficients, the priors' parameters and the shape."""
        end = self.rank + len(self.parameters)
        return x[: self.rank], x[self.rank : end], x[end:]

    def values(self, x: Floats) -> dict[str, float]:
        """Every parameter of the priors, on its block's scale."""
        working = zip(self.parameters, self.split(x)[1], strict=True)
        return {parameter.name: parameter.natural(float(value)) for parameter, value in working} | dict(self.held)

    def prior_at(self, x: Floats, near: "Estimate | None" = None) -> JointPrior:
        """The prior at `x`, which is that of `near` if their parameters are the same."""
        if near is not None and near.problem is self and np.array_equal(self.split(x)[1], self.split(near.x)[1]):
            return near.modes.prior
        values = self.values(x)
        own = ((block, np.array([values[name] for name in names])) for block, names in self.names.items())
        return self.system.joint([block.prior(arguments) for block, arguments in own])

    def at(self, x: Floats, near: "Estimate | None" = None) -> "Estimate":
        """The objective at `x`. The search for the modes starts from those of `near`."""
        beta, _, shape = self.split(x)
        search = Search(self.likelihood, shape, self.prior_at(x, near), self.model.base + self.model.outer.dot(beta))
        if near is not None and self.likelihood.is_leap(near.modes.search.fixed, search.fixed):
            raise np.linalg.LinAlgError("the step is too long to trust")
        return Estimate(self, x, find_modes(search, None if near is None else near.modes))

    def hessian(self, point: "Estimate", exact: bool) -> Floats:
        """Differences of the gradient. Unless `exact`, the coefficients' slight effect on log|H| is left out."""
        return self.derivatives(point)[0] if exact else point.rough_hessian

    def derivatives(self, point: "Estimate") -> tuple[Floats, Floats]:
        """The exact Hessian, and the derivatives of the inner coefficients' modes in x."""
        columns, slopes = [], [-(point.modes.prior.matrix @ point.absorbed[1])]
        for step in STEP * np.eye(len(point.x))[self.rank :]:
            above, below = self.at(point.x + step, point), self.at(point.x - step, point)
            columns.append((above.gradient - below.gradient) / (2 * STEP))
            slopes.append((above.modes.effects - below.modes.effects) / (2 * STEP) * (point.modes.effects != 0))
        information = point.information
        if self.rank and point.determinant_slopes.any():
            information = information + self._determinant_hessian(point)
        return _bordered(information, columns), np.column_stack(slopes)

    def _determinant_hessian(self, point: "Estimate") -> Floats:
        """Taken along uncorrelated directions, so that nearly collinear columns lose no accuracy."""
        lower, outer = definite(point.information).lower, self.model.outer
        directions = solve_triangular(lower, np.eye(len(lower)), lower=True)
        base, reach = outer.tdot(point.determinant_slopes), max(1.0, float(np.median(abs(point.modes.rows.etas[0]))))
        changes = []
        for direction in directions:
            length = STEP * min(1, reach / abs(outer.dot(direction)).max())
            moved = self.at(point.x + np.pad(length * direction, (0, len(self.limits))), point)
            changes.append(directions @ (outer.tdot(moved.determinant_slopes) - base) / length)
        return lower @ np.array(changes) @ lower.T


def _bordered(corner: Floats, columns: Sequence[Floats]) -> Floats:
    """The symmetric matrix that begins with `corner` and ends with these columns."""
    rank, size = len(corner), len(corner) + len(columns)
    matrix = np.zeros((size, size))
    matrix[:rank, :rank] = corner
    matrix[rank:] = np.reshape(columns, (len(columns), size))
    matrix[:rank, rank:] = matrix[rank:, :rank].T
    return (matrix + matrix.T) / 2


@dataclass(frozen=True, eq=False)
class Estimate:
    """The objective at some x."""

    problem: Laplace
    x: Floats
    modes: Modes

    @property
    def parameters(self) -> dict[str, float]:
        """The priors' parameters by name. An SD may have either sign."""
        return self.problem.values(self.x)

    @property
    def shape(self) -> Floats:
        """The likelihood's own parameters."""
        return self.problem.split(self.x)[2]

    @cached_property
    def coefficients(self) -> Floats:
        """Every block's working coefficients."""
        model = self.problem.model
        values = model.centre.copy()
        values[model.inner_places] += self.modes.effects
        values[model.outer_places] = self.x[: self.problem.rank]
        return values

    @cached_property
    def etas(self) -> Floats:
        """The linear predictors of all rows, used or not."""
        model = self.problem.model
        return self.modes.rows.etas if model.used is None else model.etas(self.coefficients)

    @cached_property
    def value(self) -> float:
        """The negative log-likelihood."""
        model = self.problem.model
        value = self.modes.value + (self._factor.log_determinant - self.modes.prior.log_determinant) / 2
        return float(value - (len(model.flat) * np.log(2 * np.pi) / 2 if model.method == "REML" else 0))

    @cached_property
    def gradient(self) -> Floats:
        """The derivatives, with the modes following x."""
        in_eta = self.determinant_slopes - self.modes.rows.score
        in_outer = self.problem.model.outer.tdot(in_eta)
        return np.concatenate([in_outer, self._prior_gradient(in_eta), self._shape_gradient()])

    @cached_property
    def rough_hessian(self) -> Floats:
        """Forward differences of the gradient, bordering the coefficients' information."""
        rank = self.problem.rank
        held = self._quadratic_columns(self.quadratic) if self.quadratic and self._has_steady_weights else []
        steps = STEP * np.eye(len(self.x))[rank + len(held) :]
        columns = [(self.problem.at(self.x + step, self).gradient - self.gradient) / STEP for step in steps]
        held = [np.append(own, [other[place] for other in columns]) for place, own in enumerate(held, rank)]
        return _bordered(self.information, held + columns)

    @cached_property
    def quadratic(self) -> Quadratic | None:
        """A stand-in for the objective under other priors, if it is much the cheaper."""
        problem = self.problem
        serves = problem.system.is_long and len(problem.likelihood.predictors) == 1 and problem.parameters
        return Quadratic(self.modes, problem.model.counted) if serves else None

    @cached_property
    def absorbed(self) -> tuple[Floats, Floats]:
        """Λ'Z'WX, and H⁻¹ times it: how much of each outer column the standardized coefficients take up."""
        crossed = self.modes.prior.matrix.T @ self._outer_products[0]
        return crossed, self.modes.factor.solve(crossed)

    @cached_property
    def information(self) -> Floats:
        """The information about the outer coefficients that the inner ones leave."""
        crossed, solved = self.absorbed
        return self._outer_products[1] - crossed.T @ solved

    @cached_property
    def determinant_slopes(self) -> Floats:
        """The derivative of log|H| / 2 in the fixed part of each linear predictor, with the modes following."""
        return self._direct_slopes - np.einsum("abn,bn->an", self.modes.rows.weights, self._row_pull)

    @cached_property
    def latent_factor(self) -> Factorization:
        """The factor of H given the fixed coefficients, whether or not they are among the inner ones."""
        return self.problem.model.given_fixed(self.modes.factor)

    @cached_property
    def inverse(self) -> Floats:
        """The entries of the inverse of the H in the objective."""
        return self._factor.inverse_entries()

    def skew(self, factor: Factorization) -> Floats:
        """The mean of the inner coefficients less their mode, where `factor` gives their covariance."""
        system, prior = self.problem.system, self.modes.prior
        slopes = self.modes.rows.weight_slopes(system.row_covariances(prior, factor.inverse_entries()))
        return -prior.effects(factor.solve(prior.standardized(system.stack.tdot(slopes)))) / 2

    @property
    def _factor(self) -> Factorization:
        return self.latent_factor if self.problem.model.method == "profile" else self.modes.factor

    @cached_property
    def _outer_products(self) -> tuple[Floats, Floats]:
        return self.problem.model.outer_products(self.modes.rows.weights)

    @cached_property
    def _covariances(self) -> Floats:
        return self.problem.system.row_covariances(self.modes.prior, self.inverse)

    @cached_property
    def _direct_slopes(self) -> Floats:
        if not self.problem.system.size:
            return np.zeros_like(self.modes.rows.etas)
        return self.modes.rows.weight_slopes(self._covariances) / 2

    @property
    def _has_steady_weights(self) -> bool:
        """Whether the rows' weights would change little within the errors of their linear predictors.

        Each row counts by its leverage, since that is its part in log|H|.
        """
        weights = abs(self.modes.rows.weights[0, 0]) + np.finfo(float).tiny
        return bool(4 * (self._direct_slopes[0] ** 2 / weights).sum() < _STEADY * weights @ self._covariances[0, 0])

    @cached_property
    def _tilt(self) -> Floats:
        return self.problem.system.stack.tdot(self._direct_slopes)

    @cached_property
    def _pull(self) -> Floats:
        """Turns any change in the modes' own gradient into the change in log|H| / 2 as they move."""
        return self.modes.factor.solve(self.modes.prior.standardized(self._tilt))

    @cached_property
    def _row_pull(self) -> Floats:
        return self.problem.system.stack.dot(self.modes.prior.effects(self._pull))

    def _prior_gradient(self, in_eta: Floats) -> Floats:
        """First in each entry of Λ and of Q, and then through those in the parameters."""
        modes, in_effects = self.modes, self.problem.system.stack.tdot(in_eta)
        solved = Solved(modes.prior, modes.products, modes.u, modes.totals)
        return self.through_priors(*solved.prior_slopes(self.inverse, self._pull, in_effects), -0.5)

    def _quadratic_columns(self, quadratic: Quadratic) -> list[Floats]:
        """The Hessian's columns for the priors' parameters, but for their entries with the shape."""

        def gradient(x: Floats) -> Floats:
            in_scale, in_precision, effects = quadratic.slopes(self.problem.prior_at(x, self), self._tilt)
            in_outer = effects @ self._outer_products[0] if self.problem.rank else np.zeros(0)
            return np.append(in_outer, replace(self, x=x).through_priors(in_scale, in_precision, -0.5))

        steps, base = STEP * np.eye(len(self.x))[self.problem.rank :], gradient(self.x)
        return [(gradient(self.x + step) - base) / STEP for step in steps[: len(self.problem.parameters)]]

    def through_priors(self, in_scale: Floats, in_precision: Floats, in_determinant: float) -> Floats:
        """Derivatives in Λ's entries, in Q's and in log|Q|, as derivatives in the priors' parameters."""
        problem, values, totals = self.problem, self.parameters, dict.fromkeys(self.parameters, 0.0)
        for (block, names), prior in zip(problem.names.items(), self.modes.prior.parts, strict=True):
            own_scale, in_scale = np.split(in_scale, [len(prior.scale)])
            own_precision, in_precision = np.split(in_precision, [len(prior.precision)])
            for name, slope in zip(names, block.slopes(np.array([values[name] for name in names])), strict=True):
                totals[name] += float(own_scale @ slope.scale + own_precision @ slope.precision)
                totals[name] += in_determinant * slope.log_determinant
        working = zip(problem.parameters, problem.split(self.x)[1], strict=True)
        return np.array([totals[parameter.name] * parameter.slope(value) for parameter, value in working])

    def _shape_gradient(self) -> Floats:
        """The shape acts through each row's likelihood, weights and score. Those are differenced at the same modes."""

        def linearized(shape: Floats) -> float:
            rows = self.problem.likelihood.at(shape, self.modes.rows.etas)
            if not self.problem.system.size:
                return -rows.value
            return float(
                np.vdot(self._covariances, rows.weights) / 2 + np.vdot(self._row_pull, rows.score) - rows.value
            )

        steps = STEP * np.eye(len(self.shape))
        return np.array([linearized(self.shape + step) - linearized(self.shape - step) for step in steps]) / (2 * STEP)
