"""Find the optimum of a joint problem, and hold what its members share."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from cpue.errors import FitError
from cpue.models.latent.coefficients import LatentCoefficients, ShapedCoefficients
from cpue.models.latent.core.estimation import maximize
from cpue.models.latent.core.laplace import STEP, Estimate, Laplace
from cpue.models.latent.core.model import Method
from cpue.models.latent.joint import Joint
from cpue.models.latent.options import Options, Start
from cpue.models.latent.smooths.criteria import PredictionError, Tempered, least_error, or_straighter
from cpue.models.numerics.optimizer import definite
from cpue.support.arrays import Floats
from cpue.support.parallel import one_blas_thread
from cpue.support.progress import working

_LONGEST_MOVE = 0.8  # of a log SD or log range in one step
_LEAST_START = 0.3  # of an SD on the optimizer's scale: at zero its slope vanishes, whatever the data
_SETTLING_STEPS = 3
_SETTLED = 4.0  # the coefficients' squared distance from their best, in standard errors


@dataclass(frozen=True, eq=False)
class JointEstimate:
    """The best estimate found, and whether it is the optimum."""

    joint: Joint
    options: Options
    estimate: Estimate
    converged: bool

    @classmethod
    def found(cls, joint: Joint, options: Options, as_mgcv: bool) -> "JointEstimate":
        """`as_mgcv` takes ML with the fixed coefficients at their joint mode, and lets gamma temper every variance."""
        assembly = joint.members[-1].assembly
        response, family = assembly.frame.formula.response, assembly.family
        try:
            with working(f"Fitting the model of {response}" if options.progress else None) as show:
                return cls(joint, options, *_best(joint, options, as_mgcv, show))
        except np.linalg.LinAlgError:
            raise FitError(
                f"The {family.name} model with the {family.link} link has no valid fit to {response}. Check that it "
                "varies within years and levels, or try the log link, another family or fewer terms."
            ) from None

    @cached_property
    def coefficients(self) -> LatentCoefficients:
        """The fixed and latent coefficients, with their errors. log θ or log φ is one if the mean depends on it."""
        assembly, shape = self.joint.members[-1].assembly, self.estimate.shape
        if not assembly.mean_needs_spread:
            return LatentCoefficients(self.estimate, progress=self.options.progress)
        spread, slopes = assembly.spread_predictor, np.zeros(len(self.estimate.x))
        # Such a family has one parameter, the last in x.
        slopes[-1] = (spread(shape + STEP) - spread(shape - STEP)) / (2 * STEP)
        return ShapedCoefficients(self.estimate, spread(shape), slopes, progress=self.options.progress)

    @cached_property
    def comparable(self) -> Estimate:
        """The estimate whose likelihood is reported: the ML one, unless the options ask for REML's own."""
        if self.options.restricted or self.options.method != "REML":
            return self.estimate
        return maximize(self._restated("ML"), self.options.maxit, near=self.estimate)[0]

    @cached_property
    def penalized(self) -> Estimate:
        """The same parameters with the fixed coefficients among the inner ones, as the tests of smooths need."""
        estimate = self.estimate
        if estimate.problem.model.method != "ML":
            return estimate
        problem = self._restated("profile")
        x = np.append(estimate.coefficients[problem.model.outer_places], estimate.x[estimate.problem.rank :])
        with one_blas_thread(), np.errstate(all="ignore"):
            return problem.at(x)

    def _restated(self, method: Method) -> Laplace:
        own = self.estimate.problem
        return replace(self.joint.problem(method), parameters=own.parameters, held=own.held)


def _best(joint: Joint, options: Options, as_mgcv: bool, show: Callable[[str], None]) -> tuple[Estimate, bool]:
    if options.method == "GCV":
        criterion = PredictionError(joint.problem("REML"), joint.members[0].assembly, options.gamma)
        return least_error(criterion, options.maxit)
    problem = joint.problem("profile" if as_mgcv and options.method == "ML" else options.method)
    smoothing = joint.smoothing(problem)
    is_tempered = options.gamma != 1 and bool(smoothing or as_mgcv)
    searched = replace(problem, likelihood=Tempered(problem.likelihood, options.gamma)) if is_tempered else problem
    first = None
    if joint.steps or joint.tie:
        searched = _Cautious(**{each.name: getattr(searched, each.name) for each in fields(searched)})
        with one_blas_thread(), np.errstate(all="ignore"):
            first = _settled(searched.at(_first_x(searched, options.start)), refit_shape=options.start is None)
    best, converged = maximize(
        searched, options.maxit, near=first, report=lambda step, value: show(f"step {step + 1}, logLik {-value:,.2f}")
    )
    if converged and options.method == "REML":
        best = or_straighter(best, smoothing, options.maxit)
    if is_tempered and not (as_mgcv and joint.members[0].assembly.is_penalized_glm):
        return _with_smoothness_held(problem, best, smoothing, options) if converged else (best, False)
    return best, converged


def _with_smoothness_held(
    problem: Laplace, tempered: Estimate, smoothing: set[str], options: Options
) -> tuple[Estimate, bool]:
    """Only the smoothness is chosen as if from fewer rows. Every other estimate and error comes from them all."""
    values = tempered.parameters
    held = {name: values[name] / np.sqrt(options.gamma) for name in smoothing}  # the same penalty, against all rows
    return maximize(problem, options.maxit, start=values | held, held=held)


class _Cautious(Laplace):
    """Far from the optimum Newton's steps overshoot. Refusing a long one costs nothing, and trying it a lot."""

    def at(self, x: Floats, near: Estimate | None = None) -> Estimate:
        if near is not None and abs(self.split(x - near.x)[1]).max(initial=0) > _LONGEST_MOVE:
            raise np.linalg.LinAlgError("the step is too long to trust")
        return super().at(x, near)


def _first_x(problem: Laplace, start: Start | None) -> Floats:
    """The problem's own start, with the parameters of any similar fit in their places."""
    if start is None:
        return problem.start
    beta, values, shape = problem.split(problem.start)
    for position, parameter in enumerate(problem.parameters):
        value = parameter.working(start.parameters.get(parameter.name, parameter.start))
        if parameter.unit is not None and abs(value) < _LEAST_START:
            value = _LEAST_START
        values[position] = np.clip(value, -parameter.limit, parameter.limit)
    return np.concatenate([beta, values, start.shape if len(start.shape) == len(shape) else shape])


def _settled(best: Estimate, refit_shape: bool) -> Estimate:
    """With the coefficients and dispersion moved from those of a GLM, which counts what the fields explain as noise."""
    problem = best.problem
    for turn in range(_SETTLING_STEPS):
        beta, parameters, shape = problem.split(best.x)
        slopes = best.gradient[: problem.rank]
        try:
            step = definite(best.information).solve(slopes)
            if turn and step @ slopes < _SETTLED:
                break
            if refit_shape and not turn:
                shape = problem.likelihood.start(best.etas)
            moved = problem.at(np.concatenate([beta - step, parameters, shape]), best)
        except np.linalg.LinAlgError:
            break
        if not moved.value < best.value:
            break
        best = moved
    return best
