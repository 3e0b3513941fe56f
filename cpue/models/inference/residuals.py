"""Randomized quantile residuals (Dunn and Smyth 1996): standard normal when the model is true."""

import numpy as np
from scipy.special import ndtri

from cpue.models.families.predictive import Predictive
from cpue.models.protocol import Fitted
from cpue.support.arrays import Floats

_UNDERFLOW = 1e-300  # a tail probability 37 standard deviations out


def quantile_values(fit: Fitted, predictive: Predictive, rng: np.random.Generator) -> Floats:
    """Each row's residual under a predictive distribution; NaN for a row of weight zero."""
    y, censored = fit.sample.y, fit.sample.censored
    with np.errstate(all="ignore"):
        # The signed root of the deviance is exact for the Gaussian, and is every family's limit far into the tails.
        deviance = np.maximum(fit.family.unit_deviance(y, predictive.mu), 0)
        values = np.sign(y - predictive.mu) * np.sqrt(deviance * predictive.weights / predictive.dispersion)
        if censored is not None or not (fit.family.quasi or fit.family.is_normal):
            below, above = predictive.randomized_tails(y, rng, censored)
            nearer = np.minimum(below, above)
            values = np.where(nearer > _UNDERFLOW, np.sign(above - below) * ndtri(nearer), values)
    return np.where(fit.sample.weights > 0, values, np.nan)
