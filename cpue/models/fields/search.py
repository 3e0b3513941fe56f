"""Find a model's optimum in few steps, since with fields each step costs a large factorization."""

from contextlib import suppress

import numpy as np

from cpue.models.latent.core.estimation import maximize
from cpue.models.latent.core.laplace import Estimate, Laplace
from cpue.models.numerics.optimizer import definite
from cpue.support.parallel import one_blas_thread
from cpue.support.progress import working


def search(problem: Laplace, maxit: int, label: str | None) -> tuple[Estimate, bool]:
    """The best estimate found, and whether it is the optimum. `label` names a line of progress."""
    with working(label) as show:
        return maximize(
            problem,
            maxit,
            near=_settled(problem),
            report=lambda step, value: show(f"step {step + 1}, log-likelihood {-value:,.2f}"),
        )


def _settled(problem: Laplace) -> Estimate:
    """The start, with the coefficients and the dispersion moved to suit the fields.

    They come from a GLM, which counts all that the fields explain as noise. From there Newton's first steps run wild.
    """
    with one_blas_thread(), np.errstate(all="ignore"):
        first = problem.at(problem.start)
        beta, parameters, _ = problem.split(first.x)
        with suppress(np.linalg.LinAlgError):
            step = definite(first.information).solve(first.gradient[: problem.rank])
            moved = problem.at(np.concatenate([beta - step, parameters, problem.likelihood.start(first.etas)]), first)
            if moved.value < first.value:
                return moved
    return first
