"""Randomized quantile residuals (Dunn and Smyth 1996): standard normal when the model is true."""

from typing import overload

import numpy as np
import pandas as pd
from scipy.special import ndtri

from cpue.arrays import Floats, Ints
from cpue.errors import OptionError, warn
from cpue.index.model import IndexModel
from cpue.models.families import Binomial, Gaussian, InverseGaussian, is_whole
from cpue.models.fit import Fit
from cpue.simulation.draws import Seed, generator
from diagnostics.distributions import Predictive

_UNDERFLOW = 1e-300  # a tail probability 37 standard deviations out


@overload
def quantile_residuals(model: Fit, *, seed: Seed = ..., statmod: bool = ...) -> pd.Series: ...
@overload
def quantile_residuals(model: IndexModel, *, seed: Seed = ..., statmod: bool = ...) -> pd.DataFrame: ...
def quantile_residuals(model: Fit | IndexModel, *, seed: Seed = 1, statmod: bool = True) -> pd.Series | pd.DataFrame:
    """Randomized quantile residuals on the index of the rows used, as `statmod::qresiduals` gives them.

    An index model gives a table with a column for each part, in which a positive residual means more fish than
    predicted. A quasi family has no distribution, and gives scaled deviance residuals. A row of weight zero is NaN.

    statmod misreads the weights of inverse Gaussian and 0/1 models. A single fit follows it there with a warning,
    unless `statmod` is False; an index model never does.
    """
    if isinstance(model, IndexModel):
        table = pd.DataFrame(index=model.parts.table.index)
        for name, (rows, values) in residuals_by_part(model, seed).items():
            column = np.full(len(table), np.nan)
            column[rows] = values
            table[name] = column
        return table
    if not isinstance(model, Fit):
        raise OptionError(
            f"Residuals need a model from glm, glmm, delta_glm or single_glm, not {type(model).__name__}."
        )
    predictive = Predictive.of(model)
    values = _residuals(model, _as_statmod(model, predictive) if statmod else predictive, generator(seed))
    return pd.Series(values, model.frame.index, name="quantile")


def residuals_by_part(model: IndexModel, seed: Seed) -> dict[str, tuple[Ints, Floats]]:
    """For each part, the positions of its rows among the model's, and their residuals in the direction of CPUE."""
    rng, family, everything = generator(seed), model.specification.family, np.arange(len(model.parts.cpue))
    found = {}
    if model.presence is not None:
        found["presence"] = everything, _residuals(model.presence, Predictive.of(model.presence), rng)
    rows = everything if family.admits_zeros else np.flatnonzero(model.parts.cpue > 0)
    name = "catch" if model.specification.presence is None else "positive"
    return found | {name: (rows, family.sign * _residuals(model.positive, Predictive.of(model.positive), rng))}


def _residuals(fit: Fit, predictive: Predictive, rng: np.random.Generator) -> Floats:
    y = fit.sample.y
    with np.errstate(all="ignore"):
        # The signed root of the deviance is exact for the Gaussian, and is every family's limit far into the tails.
        deviance = np.maximum(fit.family.unit_deviance(y, fit.mu), 0)
        values = np.sign(y - fit.mu) * np.sqrt(deviance * predictive.weights / predictive.dispersion)
        if not (fit.family.quasi or isinstance(fit.family, Gaussian)):
            below, above = predictive.randomized_tails(y, rng)
            nearer = np.minimum(below, above)
            values = np.where(nearer > _UNDERFLOW, np.sign(above - below) * ndtri(nearer), values)
    return np.where(fit.sample.weights > 0, values, np.nan)


def _as_statmod(fit: Fit, predictive: Predictive) -> Predictive:
    read: Floats
    weights = fit.sample.weights
    if fit.family.quasi or np.array_equal(np.unique(weights[weights > 0]), [1]):
        return predictive
    if isinstance(fit.family, InverseGaussian):
        misreading, read = "leave the weights out of each row's variance", np.ones(len(weights))
    elif isinstance(fit.family, Binomial) and is_whole(weights).all() and (predictive.weights != weights).any():
        misreading, read = "count each weight as that many trials with one outcome", weights
    else:
        return predictive
    warn(
        f"As in statmod, these residuals {misreading}, so they need not be normal even if the model is true. "
        "Pass statmod=False for residuals that are."
    )
    return Predictive(fit.family, fit.mu, read, predictive.dispersion)
