"""Choose the smoothness: by REML or ML, which the engine maximizes, or by prediction error (Wood 2011)."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.errors import OptionError
from cpue.models.families.base import Sample
from cpue.models.latent.assembly import Assembly
from cpue.models.latent.core.estimation import without_vanished
from cpue.models.latent.core.laplace import STEP, Estimate, Laplace
from cpue.models.latent.core.modes import Modes
from cpue.models.latent.core.rows import RowLikelihood, RowTerms
from cpue.models.numerics.optimizer import Curvature, free_parameters, minimize
from cpue.support.arrays import Floats
from cpue.support.parallel import one_blas_thread

_MAX_GCV = 3_000  # coefficients, since the criterion needs all of H's inverse
_STRAIGHT = 0.01  # an SD, in units of what the data could just detect
_WORTH_A_SEARCH = 0.01  # in log-likelihood, which the other parameters may yet gain
_LOWER = 1e-6  # the least gain for which the straighter optimum is taken
_OVERSTATED = 4  # how many times a quadratic may be out


def or_straighter(best: Estimate, names: Collection[str], maxit: int) -> Estimate:
    """A weak curve's restricted likelihood can have a second maximum at the straight line. Go there if it is higher.

    ML and prediction error get no such second look, since mgcv's numbers for them are those of the nearest optimum.
    `names` are those of the smooths' parameters.
    """
    problem = best.problem
    for place, parameter in enumerate(problem.parameters, problem.rank):
        if parameter.name not in names or abs(best.x[place]) < _STRAIGHT:
            continue
        with suppress(np.linalg.LinAlgError), one_blas_thread(), np.errstate(all="ignore"):
            x = np.where(np.arange(len(best.x)) == place, 0, best.x)
            if _is_far_worse(best, x):
                continue
            straight = problem.at(x, best)
            if straight.value < best.value + _WORTH_A_SEARCH and _may_beat(straight, best):
                rival, converged = minimize(problem, straight, maxit)
                best = without_vanished(rival) if converged and rival.value < best.value - _LOWER else best
    return best


def _is_far_worse(best: Estimate, x: Floats) -> bool:
    """Whether a quadratic rules out some parameters, even if it overstates the loss of fit many times over."""
    if best.quadratic is None:
        return False
    in_fit, in_determinants = best.quadratic.rise(best.problem.prior_at(x))
    return in_fit / _OVERSTATED + in_determinants > 1


def _may_beat(straight: Estimate, best: Estimate) -> bool:
    """Whether the other parameters might make up the gap. If not, a search would only climb back to the best."""
    curvature = Curvature.of(straight.rough_hessian, free_parameters(straight.problem, straight))
    expected_gain = -curvature.step(straight.gradient) @ straight.gradient / 2
    return bool(straight.value - _OVERSTATED * expected_gain < best.value)


def with_expected_weights(estimate: Estimate) -> Modes:
    """The modes with H from Fisher's weights, on which mgcv's degrees of freedom and errors rest."""
    system, modes = estimate.problem.system, estimate.modes
    if np.array_equal(modes.rows.safe_weights, modes.rows.weights):
        return modes
    products = system.products.totals(modes.rows.safe_weights)
    return replace(modes, products=products, factor=system.factorize(modes.prior, products))


def prior_precision(estimate: Estimate) -> sparse.csr_array:
    """The priors' precision Q, as a whole symmetric matrix."""
    system = estimate.problem.system
    halves = estimate.modes.prior.precision * system.prior_counts / 2
    upper = sparse.csr_array((halves, (system.prior_rows, system.prior_columns)), (system.size, system.size))
    return sparse.csr_array(upper + upper.T)


@dataclass(frozen=True, eq=False)
class Tempered(RowLikelihood):
    """A likelihood that counts as if from 1/γ as many rows, which makes for smoother curves."""

    whole: RowLikelihood
    gamma: float

    @property
    def predictors(self) -> tuple[str, ...]:  # type: ignore[override]
        """The linear predictors."""
        return self.whole.predictors

    @property
    def limits(self) -> Floats:
        """How far each parameter of the shape may go from zero."""
        return self.whole.limits

    def is_leap(self, before: Floats, after: Floats) -> bool:
        """Whether a step is too long to try."""
        return self.whole.is_leap(before, after)

    def at(self, shape: Floats, etas: Floats) -> "TemperedRows":
        """The rows at some values."""
        return TemperedRows(self, shape, etas)


@dataclass(frozen=True, eq=False)
class TemperedRows(RowTerms[Tempered]):
    """The whole likelihood's rows, over γ."""

    @property
    def value(self) -> float:
        """The log-likelihood."""
        return self._whole.value / self.likelihood.gamma

    @cached_property
    def score(self) -> Floats:
        """The first derivatives."""
        return self._whole.score / self.likelihood.gamma

    @cached_property
    def weights(self) -> Floats:
        """Minus the second derivatives."""
        return self._whole.weights / self.likelihood.gamma

    @property
    def safe_weights(self) -> Floats:
        """A stand-in for the weights that is never indefinite."""
        return self._whole.safe_weights / self.likelihood.gamma

    def weight_slopes(self, covariances: Floats) -> Floats:
        """The third derivatives, against some covariances."""
        return self._whole.weight_slopes(covariances) / self.likelihood.gamma

    @cached_property
    def _whole(self) -> RowTerms[RowLikelihood]:
        return self.likelihood.whole.at(self.shape, self.etas)


@dataclass(frozen=True, eq=False)
class PredictionError:
    """GCV where the dispersion is unknown, and UBRE where it is 1, each on the scale of a log-likelihood.

    Only the ratio of the dispersion to each variance matters, so the dispersion stays at its start.
    """

    problem: Laplace
    assembly: Assembly
    gamma: float

    @property
    def limits(self) -> Floats:
        """How far each parameter may go from zero."""
        return self.problem.limits[: len(self.problem.parameters)]

    @cached_property
    def sample(self) -> Sample:
        """The rows that have weight."""
        return self.assembly.sample.take(self.assembly.sample.weights > 0)

    def at(self, x: Floats, near: "ErrorPoint | None" = None) -> "ErrorPoint":
        """The criterion at some parameters of the priors."""
        whole = np.concatenate([x, self.problem.first_shape])
        return ErrorPoint(self, x, self.problem.at(whole, None if near is None else near.estimate))

    def hessian(self, point: "ErrorPoint", exact: bool) -> Floats:
        """Differences of the gradient."""
        steps, size = STEP * np.eye(len(point.x)), len(point.x)
        above = np.reshape([self.at(point.x + step, point).gradient for step in steps], (size, size))
        below = np.array([self.at(point.x - step, point).gradient for step in steps]) if exact else point.gradient
        changes = (above - below) / (STEP * (1 + exact))
        return (changes + changes.T) / 2


@dataclass(frozen=True, eq=False)
class ErrorPoint:
    """The criterion at some parameters."""

    criterion: PredictionError
    x: Floats
    estimate: Estimate

    @property
    def value(self) -> float:
        """n/2 log GCV, or n/2 UBRE, but for a constant."""
        rows, cost = self._rows, self.criterion.gamma * self._trace
        if not len(self.estimate.shape):
            return self._deviance / 2 + cost
        return float(rows * (np.log(self._deviance) / 2 - np.log(rows - cost))) if cost < rows else np.inf

    @property
    def score(self) -> float:
        """The criterion as mgcv prints it."""
        rows = self._rows
        return float(rows * np.exp(2 * self.value / rows)) if len(self.estimate.shape) else 2 * self.value / rows - 1

    @cached_property
    def gradient(self) -> Floats:
        """The deviance and the trace act through the linear predictor, and the trace through H's entries too."""
        estimate, gamma = self.estimate, self.criterion.gamma
        system, modes = estimate.problem.system, estimate.modes
        in_loglik, in_trace = -1.0, gamma
        if len(estimate.shape):
            dispersion = self.criterion.assembly.likelihood.family_at(estimate.shape)[1]
            in_loglik = -self._rows * dispersion / np.float64(self._deviance)  # an exact fit must not raise
            in_trace = gamma * self._rows / (self._rows - gamma * self._trace)
        entries = system.structure.rows, system.structure.columns
        squared = 2 * in_trace * (self._inverse @ self._shrinkage)[entries]
        direct = (
            in_loglik * modes.rows.score + self._weight_slopes * system.row_covariances(modes.prior, squared)[0] / 2
        )
        pull = modes.factor.solve(modes.prior.standardized(system.stack.tdot(direct)))
        in_eta = direct - modes.rows.weights[0] * system.stack.dot(modes.prior.effects(pull))
        rows, columns = system.scale_rows, system.scale_columns
        in_scale = system.stack.tdot(in_eta)[rows] * modes.u[columns] + modes.totals[rows] * pull[columns]
        in_scale += system.scale_slopes(modes.prior, self._expected.products, squared)
        rows, columns = system.prior_rows, system.prior_columns
        in_precision = squared[system.prior_entries] - 2 * in_trace * self._inverse[rows, columns]
        in_precision -= modes.u[rows] * pull[columns] + pull[rows] * modes.u[columns]
        return estimate.through_priors(in_scale, in_precision * system.prior_counts / 2, 0.0)

    @property
    def _rows(self) -> int:
        return self.estimate.modes.rows.etas.shape[1]

    @cached_property
    def _deviance(self) -> float:
        assembly = self.criterion.assembly
        family = assembly.likelihood.family_at(self.estimate.shape)[0]
        return family.deviance(self.criterion.sample, family.link.inverse(self.estimate.modes.rows.etas[0]))

    @cached_property
    def _expected(self) -> Modes:
        return with_expected_weights(self.estimate)

    @property
    def _weight_slopes(self) -> Floats:
        """The derivative of each row's expected weight in its linear predictor."""
        rows = self.estimate.modes.rows
        family, eta = self.criterion.assembly.likelihood.family_at(rows.shape)[0], rows.etas[0]
        mu = family.link.inverse(eta)
        growth = family.link.slope(eta) * family.variance_slope(mu) / family.unit_variance(mu)
        return rows.safe_weights[0] * (2 * family.link.bend(eta) - growth)

    @cached_property
    def _inverse(self) -> Floats:
        return self._expected.factor.solve(np.eye(self.estimate.problem.system.size))

    @cached_property
    def _shrinkage(self) -> Floats:
        return np.asarray(prior_precision(self.estimate) @ self._inverse)

    @property
    def _trace(self) -> float:
        """Of the influence matrix."""
        return float(len(self._shrinkage) - self._shrinkage.trace())


def least_error(criterion: PredictionError, maxit: int) -> tuple[Estimate, bool]:
    """The estimate with the least prediction error, and whether that was found."""
    problem = criterion.problem
    if problem.system.size > _MAX_GCV:
        raise OptionError(
            f"GCV.Cp takes up to {_MAX_GCV:,} coefficients, and this model has {problem.system.size:,}. "
            'Use method="REML".'
        )
    with one_blas_thread(), np.errstate(all="ignore"):
        start = criterion.at(problem.split(problem.start)[1])
        while not np.isfinite(start.value) and abs(start.x).max(initial=0) > 0.1:  # too flexible for so few rows
            start = criterion.at(start.x / 2, start)
        best, converged = minimize(criterion, start, maxit, lambda point: np.zeros((0, 0)))
        return without_vanished(best.estimate), converged and bool(np.isfinite(best.value))
