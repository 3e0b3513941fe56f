"""`quantile_residuals`, for a fit or for each part of an index model."""

from __future__ import annotations

from dataclasses import replace
from typing import overload

import numpy as np
import pandas as pd

from cpue.errors import OptionError, warn
from cpue.index.model import IndexModel
from cpue.models.effects import is_glm_given_modes
from cpue.models.families.base import is_whole
from cpue.models.families.predictive import Predictive
from cpue.models.inference.residuals import quantile_values
from cpue.models.protocol import Fitted, is_fitted
from cpue.simulation.draws import Seed, generator
from cpue.support.arrays import Floats


@overload
def quantile_residuals(model: Fitted, *, seed: Seed = ..., statmod: bool = ...) -> pd.Series: ...
@overload
def quantile_residuals(model: IndexModel, *, seed: Seed = ..., statmod: bool = ...) -> pd.DataFrame: ...
def quantile_residuals(model: Fitted | IndexModel, *, seed: Seed = 1, statmod: bool = True) -> pd.Series | pd.DataFrame:
    """Randomized quantile residuals on the index of the rows used, as `statmod::qresiduals` gives them.

    A quasi family has no distribution, and gives scaled deviance residuals. A row of weight zero is NaN.

    Args:
        model: A fit or an index model.
        seed: The seed of the randomization, which only discrete responses need.
        statmod: Whether a single fit follows statmod, with a warning, where it misreads the weights of inverse Gaussian
            and 0/1 models. An index model never does.

    Returns:
        A Series; or for an index model a table with a column for each part, in which a positive residual means more
        fish than predicted.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> list(diagnostics.quantile_residuals(model))
        ['presence', 'positive']
    """
    if isinstance(model, IndexModel):
        table = pd.DataFrame(index=model.parts.table.index)
        for part in model.parts:
            column = np.full(len(table), np.nan)
            column[part.rows] = replace(part, seed=seed).residuals
            table[part.name] = column
        return table
    if not is_fitted(model):
        raise OptionError(
            f"Residuals need a model from glm, glmm, delta_glm or single_glm, not {type(model).__name__}."
        )
    predictive = model.predictive()
    values = quantile_values(model, _as_statmod(model, predictive) if statmod else predictive, generator(seed))
    return pd.Series(values, model.frame.index, name="quantile")


def _as_statmod(fit: Fitted, predictive: Predictive) -> Predictive:
    read: Floats
    weights = fit.sample.weights
    if fit.family.quasi or not is_glm_given_modes(fit) or np.array_equal(np.unique(weights[weights > 0]), [1]):
        return predictive
    if fit.family.name == "inverse.gaussian":
        misreading, read = "leave the weights out of each row's variance", np.ones(len(weights))
    elif fit.family.is_share and is_whole(weights).all() and (predictive.weights != weights).any():
        misreading, read = "count each weight as that many trials with one outcome", weights
    else:
        return predictive
    warn(
        f"As in statmod, these residuals {misreading}, so they need not be normal even if the model is true. "
        "Pass statmod=False for residuals that are."
    )
    return replace(predictive, weights=read)
