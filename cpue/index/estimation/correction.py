"""The bias correction of Thorson and Kristensen (2016), in closed form.

The index is convex in the latent effects, so its value at their modes falls short of its expectation. To second order
that adds half the curvature times their covariance, and the slope times the shift of their mean from their mode.
"""

from itertools import product

import numpy as np

from cpue.index.estimation.estimator import Estimator
from cpue.index.population.blocks import Batch, PartFactor
from cpue.support.arrays import Floats

_STEP = 1e-3  # of second differences in a linear predictor


def needs_correction(estimator: Estimator) -> bool:
    """Whether the index is to be its mean over some part's latent effects."""
    posteriors = (each.coefficients.posterior for each in estimator.components)
    return any(posterior is not None and posterior.is_averaged for posterior in posteriors)


def corrected_means(estimator: Estimator) -> Floats:
    """The estimator's `area_means`, corrected."""
    return estimator.means(lambda block: block.density * (1 + _excess(estimator, block))) - estimator.constant


def _excess(estimator: Estimator, block: Batch) -> Floats:
    """Each point's correction, as a share of its density."""
    predictors = [
        (each.coefficients, factor, name, factor.design.rows(each.width, name))
        for each, factor in zip(estimator.components, block.factors, strict=True)
        for name in factor.etas
    ]
    excess = np.zeros(len(block.points))
    for first, (coefficients, factor, name, rows) in enumerate(predictors):
        if (posterior := coefficients.posterior) is None:
            continue
        excess += factor.log_slopes[name] * (rows @ posterior.shift)
        for second, (other_coefficients, other, other_name, other_rows) in enumerate(predictors[: first + 1]):
            if other_coefficients is not coefficients:
                continue
            if other is factor:
                curvature = _curvature(factor, name, other_name)
            else:
                curvature = factor.log_slopes[name] * other.log_slopes[other_name]
            excess += curvature * posterior.covariances(rows, other_rows) * (0.5 if first == second else 1)
    return excess


def _curvature(factor: PartFactor, first: str, second: str) -> Floats:
    """The factor's second derivative in two of its linear predictors, over the factor itself."""
    total = np.zeros(len(factor.values))
    for one, other in product((-1, 1), repeat=2):
        moves: dict[str, Floats | float] = {first: one * _STEP}
        moves[second] = moves.get(second, 0.0) + other * _STEP
        total += one * other * factor.at(moves)
    return total / (4 * _STEP**2 * np.where(factor.values > 0, factor.values, np.inf))
