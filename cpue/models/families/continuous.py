"""The densities of the Gaussian, gamma and inverse Gaussian, in which a weight divides a row's dispersion."""

import numpy as np
from scipy.special import digamma, polygamma

from cpue.models.families.base import Family, Gamma, Gaussian, InverseGaussian, gamma_log_density
from cpue.support.arrays import Floats


def has_free_scale(family: Family) -> bool:
    """Whether the family is one of the three."""
    return isinstance(family, Gaussian | Gamma | InverseGaussian) and not family.quasi


def ml_dispersion(family: Family, weights: Floats, deviance: float) -> float:
    """The maximum-likelihood dispersion, given the weights above zero."""
    if not isinstance(family, Gamma) or not deviance > 0:
        return deviance / len(weights)
    shape = len(weights) / deviance  # below the root, from where Newton's method rises to it
    weights, rows = np.unique(weights, return_counts=True)
    for _ in range(50):
        excess = rows @ (weights * (np.log(shape * weights) - digamma(shape * weights))) - deviance / 2
        step = excess / (rows @ (weights**2 * polygamma(1, shape * weights) - weights / shape))
        shape += step
        if abs(step) < 1e-12 * shape:
            break
    return float(1 / shape)


def log_density(family: Family, y: Floats, mu: Floats, dispersion: Floats | float) -> Floats:
    """Each row's log density."""
    if isinstance(family, Gamma):
        return gamma_log_density(y, mu, 1 / dispersion)
    return -(np.log(2 * np.pi * dispersion * family.unit_variance(y)) + family.unit_deviance(y, mu) / dispersion) / 2
