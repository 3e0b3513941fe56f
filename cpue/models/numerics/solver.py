"""The one solver: iteratively reweighted least squares along R's path, and Newton's method where that is not enough."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace

import numpy as np

from cpue.errors import FitError, OptionError
from cpue.formula.design.matrix import ModelMatrix
from cpue.models.families.base import Family, Sample
from cpue.models.numerics.bordered import BorderedCholesky
from cpue.models.numerics.working_columns import Basis, find_basis
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.support.parallel import one_blas_thread

_THREADS_PAY_FROM = 1_000  # columns in the border
_WORST_PIVOT = 1e-10
_HALVINGS = 40
_ABSURD = 1e4  # a fitted mean this many times the largest response


@dataclass(frozen=True)
class Control:
    """R's `glm.control`."""

    epsilon: float = 1e-8
    maxit: int = 25
    persevere: bool = False  # where R's 25 iterations end well short of the optimum, go on to it

    def __post_init__(self) -> None:
        typed = isinstance(self.maxit, int | np.integer) and isinstance(self.epsilon, int | float | np.floating)
        if not (typed and self.maxit > 0 and self.epsilon > 0):
            raise OptionError(f"{option('maxit')} must be a whole number above zero, and epsilon a number above zero.")

    def is_met(self, deviance: float, previous: float) -> bool:
        """R's test of convergence."""
        return abs(deviance - previous) < self.epsilon * (abs(deviance) + 0.1)


@dataclass(frozen=True)
class Solution:
    """A fit in working columns. As in R, `weights` and `cholesky` are those that the last iteration started from."""

    basis: Basis
    beta: Floats
    eta: Floats
    weights: Floats
    cholesky: BorderedCholesky
    deviance: float
    iterations: int
    converged: bool
    runaway: Bools  # rows whose fitted value was still racing towards a bound: the mark of separation
    restarted: bool = False  # R's path failed, so the fit began again from the overall mean
    on_boundary: bool = False  # the last step was cut short to keep the means in range


def solve(
    matrix: ModelMatrix,
    sample: Sample,
    family: Family,
    control: Control = Control(),
    start: Floats | None = None,
    basis: Basis | None = None,
) -> Solution:
    """Fit a GLM. `start` is a linear predictor to use in place of R's start; `basis` saves finding it again."""
    threads = one_blas_thread() if len(matrix.border) < _THREADS_PAY_FROM else nullcontext()
    with threads, np.errstate(all="ignore"):
        try:
            basis = basis or find_basis(matrix, sample.weights > 0)
            eta = family.link.link(family.start(sample)) if start is None else start
            try:
                solution = _reweighted_least_squares(matrix, basis, sample, family, control, eta)
            except np.linalg.LinAlgError:
                return _restarted(matrix, basis, sample, family, control)
            if solution.converged and _is_stranded(sample, family.link.inverse(solution.eta)):
                return _restarted(matrix, basis, sample, family, control)
            if control.persevere and not solution.converged and solution.iterations >= Control.maxit:
                with suppress(np.linalg.LinAlgError):
                    best = _restarted(matrix, basis, sample, family, control)
                    return best if solution.deviance - best.deviance > 1e-6 * (best.deviance + 0.1) else solution
            return solution
        except np.linalg.LinAlgError:
            raise FitError(
                f"The {family.name} model with the {family.link} link has no valid fit to these data. "
                "Try the log link, another family, or fewer terms."
            ) from None


def newton(matrix: ModelMatrix, sample: Sample, family: Family, beta: Floats, tolerance: float = 1e-14) -> Floats:
    """The optimum to full precision, for a matrix in working columns. Raises LinAlgError if it is not reached."""
    eta = matrix.dot(beta) + sample.offset
    deviance = deviance_at(sample, family, eta)
    for _ in range(200):
        gradient = matrix.tdot(family.score(sample, eta))
        try:
            step = factorized(matrix, family.information(sample, eta, observed=True)).solve(gradient)
        except np.linalg.LinAlgError:  # far from the optimum, only the expected information is sure to be definite
            step = factorized(matrix, family.information(sample, eta)).solve(gradient)
        if step @ gradient <= tolerance * (deviance + 0.1):
            return beta + step
        move = matrix.dot(step)
        for _ in range(_HALVINGS):
            if (lower := deviance_at(sample, family, eta + move)) <= deviance + 1e-12 * abs(deviance):
                break
            step, move = step / 2, move / 2
        else:
            break
        beta, eta, deviance = beta + step, eta + move, lower
    raise np.linalg.LinAlgError("Newton's method did not converge")


def factorized(matrix: ModelMatrix, weights: Floats, worst_pivot: float = 0.0) -> BorderedCholesky:
    """The factor of X'WX. Raises LinAlgError if any pivot keeps less than `worst_pivot` of its diagonal."""
    return BorderedCholesky.of(matrix.bordered_gram(weights), worst_pivot)


def _reweighted_least_squares(
    matrix: ModelMatrix, basis: Basis, sample: Sample, family: Family, control: Control, eta: Floats
) -> Solution:
    link, working = family.link, basis.working(matrix)
    beta: Floats = np.zeros(basis.rank)
    mu = link.inverse(eta)
    deviance, least = deviance_at(sample, family, eta, mu), np.inf
    for iteration in range(1, control.maxit + 1):
        is_linear = iteration > 1
        weights, score = family.scoring(sample, eta, mu)
        if not np.isfinite(weights @ score):
            raise np.linalg.LinAlgError("the working weights are not finite")
        try:
            cholesky = factorized(working, weights, _WORST_PIVOT)
        except np.linalg.LinAlgError:
            basis = basis.reweighted(matrix, weights)
            working = basis.working(matrix)
            cholesky = factorized(working, weights)
            beta = cholesky.solve(working.tdot(weights * (eta - sample.offset))) if is_linear else beta
            is_linear = False
        if not is_linear:  # η is not quite Xβ: at the start, and when the columns have changed
            score = score + weights * (eta - sample.offset - working.dot(beta))
        # Solving for the change, not the coefficients, corrects the last iteration's rounding.
        step = cholesky.solve(working.tdot(score))
        previous, previous_mu = deviance, mu
        halved = False
        for _ in range(1 if iteration == 1 else _HALVINGS):  # the start has no coefficients to retreat to
            eta = working.dot(beta + step) + sample.offset
            mu = link.inverse(eta)
            if np.isfinite(deviance := deviance_at(sample, family, eta, mu)):
                break
            step, halved = step / 2, True
        else:
            raise np.linalg.LinAlgError("no step stays in the valid range")
        beta, least = beta + step, min(least, deviance)
        if converged := control.is_met(deviance, previous):
            break
    if deviance > least + 1e-4 * (abs(least) + 0.1):
        raise np.linalg.LinAlgError("the iterations diverged")
    runaway = _runaway(sample, family, mu, previous_mu, converged)
    return Solution(basis, beta, eta, weights, cholesky, deviance, iteration, converged, runaway, on_boundary=halved)


def _restarted(matrix: ModelMatrix, basis: Basis, sample: Sample, family: Family, control: Control) -> Solution:
    """Newton's method from the overall mean, then one of R's iterations for the working weights."""
    working = basis.working(matrix)
    eta = working.dot(newton(working, sample, family, _flat_start(working, sample, family))) + sample.offset
    final = _reweighted_least_squares(matrix, basis, sample, family, replace(control, maxit=1), eta)
    return replace(final, restarted=True)


def deviance_at(sample: Sample, family: Family, eta: Floats, mu: Floats | None = None) -> float:
    """The deviance, or infinity outside the valid range."""
    mu = family.link.inverse(eta) if mu is None else mu
    deviance = family.deviance(sample, mu) if family.link.valid(eta) and family.allows(mu) else np.inf
    return deviance if np.isfinite(deviance) else np.inf


def _is_stranded(sample: Sample, mu: Floats) -> bool:
    """An inverse Gaussian's deviance levels off as μ grows, so an overshoot can pass R's test of convergence."""
    return bool(0 < _ABSURD * sample.y.max() < mu[sample.weights > 0].max() and sample.y.min() > 0)


def _flat_start(matrix: ModelMatrix, sample: Sample, family: Family) -> Floats:
    level = family.link.link(np.array([np.average(family.start(sample), weights=sample.weights)]))
    beta = factorized(matrix, sample.weights).solve(matrix.tdot(sample.weights * (level - sample.offset.mean())))
    if not np.isfinite(deviance_at(sample, family, matrix.dot(beta) + sample.offset)):
        raise np.linalg.LinAlgError("no valid start")
    return beta


def _runaway(sample: Sample, family: Family, mu: Floats, previous_mu: Floats, converged: bool) -> Bools:
    """Other rows have settled by the last iteration, but a separated row's residual shrinks e-fold each time."""
    gap = abs(sample.y - mu)
    at_bound = family.at_bound(sample.y) & (sample.weights > 0)
    racing = at_bound & (gap < (0.05 if converged else 1e-6)) & (gap < 0.6 * abs(sample.y - previous_mu))
    return racing | (at_bound & (gap < 1e-13)) if racing.any() or not converged else racing
