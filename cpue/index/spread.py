"""What a variance method finds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.support.arrays import Floats, function_variances
from cpue.support.lognormal import log_sd


@dataclass(frozen=True)
class Spread:
    """What a variance method found, for each estimated year."""

    se: Floats
    scaled_se: Floats
    method: str
    notes: tuple[str, ...] = ()
    influential: pd.DataFrame | None = None
    failed: pd.DataFrame | None = None
    df: Floats | None = None  # where a variance rests on so few groups that the limits need Student's t
    covariance: Floats | None = None  # of the index, on its own scale
    area_se: Floats | None = None  # of the mean in each year and area

    @classmethod
    def of_covariance(cls, index: Floats, covariance: Floats, method: str) -> Spread:
        """By the delta method. Error common to all years cancels in index / mean(index)."""
        jacobian = (np.eye(len(index)) - index[:, None] / index.sum()) / index.mean()
        scaled = function_variances(jacobian, covariance)
        return cls(np.sqrt(covariance.diagonal()), np.sqrt(scaled), method, covariance=covariance)


def quantiles_of(table: pd.DataFrame) -> pd.Series:
    """How many log-scale SDs each row's limits lie from its index: 1.96, or more where they use Student's t."""
    return np.log(table["ucl"] / table["scaled_index"]) / log_sd(table["cv"])
