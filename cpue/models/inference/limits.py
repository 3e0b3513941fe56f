"""Confidence limits of coefficients, laid out as R's `confint`."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from cpue.support.messages import require_choice
from cpue.support.options import as_list, require_between

Parm: TypeAlias = str | Sequence[str] | None


def chosen_coefficients(coef: pd.Series, parm: Parm) -> list[str]:
    """The names that were asked for, or all."""
    for name in as_list(parm):
        require_choice("coefficient", name, coef.index)
    return as_list(parm) or list(coef.index)


def critical_value(level: float, df: float | None) -> float:
    """The quantile of Student's t that gives two-sided limits, or of the normal if `df` is None."""
    require_between("level", level, 0.01, 0.999999, "0.95")
    upper = (1 + level) / 2
    return float(special.ndtri(upper) if df is None else special.stdtrit(df, upper))


def wald_limits(coef: pd.Series, se: pd.Series, level: float, df: float | None) -> tuple[pd.Series, pd.Series]:
    """The lower and upper limits."""
    margin = critical_value(level, df) * se
    return coef - margin, coef + margin


def limits_table(names: list[str], lower: ArrayLike, upper: ArrayLike, level: float) -> pd.DataFrame:
    """The limits under R's headings."""
    headings = [f"{round(50 * (1 + side * level), 6):g} %" for side in (-1, 1)]
    return pd.DataFrame(np.column_stack([lower, upper]), names, headings)
