"""Find a model's optimum in few steps, since with fields each step costs a large factorization."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from cpue.models.latent.core.estimation import maximize
from cpue.models.latent.core.laplace import Estimate, Laplace
from cpue.models.numerics.optimizer import definite
from cpue.support.arrays import Floats
from cpue.support.parallel import one_blas_thread
from cpue.support.progress import working

_LONGEST_MOVE = 0.8  # of a log SD or log range in one step
_LEAST_START = 0.3  # of an SD on the optimizer's scale: at zero its slope vanishes, whatever the data
_SETTLING_STEPS = 3
_SETTLED = 4.0  # the coefficients' squared distance from their best, in standard errors


@dataclass(frozen=True)
class Start:
    """The parameters of a similar fit, by name, and its family's."""

    parameters: Mapping[str, float]
    shape: Floats

    @classmethod
    def of(cls, estimate: Estimate) -> "Start":
        """Where a fit ended."""
        return cls(estimate.parameters, estimate.shape)


class _Cautious(Laplace):
    """Far from the optimum Newton's steps overshoot. Refusing a long one costs nothing, and trying it a lot."""

    def at(self, x: Floats, near: Estimate | None = None) -> Estimate:
        if near is not None and abs(self.split(x - near.x)[1]).max(initial=0) > _LONGEST_MOVE:
            raise np.linalg.LinAlgError("the step is too long to trust")
        return super().at(x, near)


def search(problem: Laplace, maxit: int, start: Start | None, label: str | None) -> tuple[Estimate, bool]:
    """The best estimate found, and whether it is the optimum. `label` names a line of progress."""
    problem = _Cautious(**{each.name: getattr(problem, each.name) for each in fields(problem)})
    with working(label) as show:
        with one_blas_thread(), np.errstate(all="ignore"):
            first = _settled(problem.at(_first_x(problem, start)), refit_shape=start is None)
        return maximize(
            problem, maxit, near=first, report=lambda step, value: show(f"step {step + 1}, logLik {-value:,.2f}")
        )


def _first_x(problem: Laplace, start: Start | None) -> Floats:
    beta, values, shape = problem.split(problem.start)
    if start is None:
        return problem.start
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
