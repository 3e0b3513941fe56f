"""The lognormal's CV and log-scale SD, which limits, draws and assessment files all convert between."""

from typing import overload

import numpy as np

from cpue.support.arrays import Floats


@overload
def log_sd(cv: float) -> float: ...
@overload
def log_sd(cv: Floats) -> Floats: ...
def log_sd(cv: float | Floats) -> float | Floats:
    """The log-scale standard deviation of a lognormal with this CV. A pandas column keeps its labels."""
    return np.sqrt(np.log1p(cv**2))
