"""Years as labels: their order and their numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpue.support.arrays import Floats
from cpue.tables.years import running_years, time_order


def in_year_order(years: pd.DataFrame) -> pd.DataFrame:
    """Numbered years run in order even where a factor's levels were rearranged to change the reference year."""
    return years.iloc[time_order(list(years.index))]


def year_numbers(labels: Sequence[str]) -> Floats:
    """Years as numbers, with 2003/04 as 2003; or 0, 1, 2 if the labels do not tell."""
    numbers = running_years(labels)
    is_telling = not np.isnan(numbers).any() and len(set(numbers)) == len(numbers)
    return numbers if is_telling else np.arange(len(labels), dtype=float)
