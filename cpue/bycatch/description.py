"""The multivariate lognormal that describes a trimester's catch at age."""

from itertools import combinations

import numpy as np

from cpue.simulation.distributions import Lognormal, matrix_root, project_lognormal
from cpue.support.arrays import Bools, Floats

PAIRS = list(combinations(range(3), 2))


def describe(catch: Floats, quantiles: Floats, possible: Bools) -> dict[str, object]:
    """Columns for rows of draws: meanlog, sdlog, the number of zero draws, and the kind of zero.

    A structural zero is an age that no cell can draw; it has no lognormal. An occasional zero comes from a multinomial
    draw; its lognormal is projected from the quantiles above zero.
    """
    fit = Lognormal.from_quantiles(quantiles)
    meanlog, sdlog = fit.meanlog, fit.sdlog
    zero_draws = (catch == 0).sum(axis=1)
    for row in np.flatnonzero(quantiles[:, 3] == 0):
        meanlog[row], sdlog[row] = _from_far_tail(catch[row])
    zeros = np.select([~possible, zero_draws > 0], ["structural", "occasional"], "none")
    return {"meanlog": meanlog, "sdlog": sdlog, "zero_draws": zero_draws, "zeros": zeros}


def log_correlations(catch: Floats) -> list[float]:
    """The correlation of log catch for each pair of ages, over the draws in which both are above zero."""
    positive = catch > 0
    logs = np.log(catch, out=np.zeros_like(catch), where=positive)
    return [_correlation(*(logs[age, positive[a] & positive[b]] for age in (a, b))) for a, b in PAIRS]


def valid_correlation(matrix: Floats) -> Floats:
    """Correlations taken over different draws need not fit together; this is a nearby matrix that does."""
    root = matrix_root(np.nan_to_num(matrix))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def _from_far_tail(catch: Floats) -> tuple[float, float]:
    """With three quarters of the draws at zero, the usual quantiles are too few: use two from within the rest."""
    from scipy.special import ndtri

    share = (catch > 0).mean()
    if share == 0:
        return np.nan, np.nan
    probabilities = 1 - share * np.array([0.5, 0.05])
    return project_lognormal(ndtri(probabilities), np.quantile(catch, probabilities))


def _correlation(x: Floats, y: Floats) -> float:
    if len(x) < 3 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return np.nan
    x, y = x - x.mean(), y - y.mean()
    return x @ y / np.sqrt((x @ x) * (y @ y))
