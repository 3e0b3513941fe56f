"""Years as labels: their order and their numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpue.support.arrays import Floats


def in_year_order(years: pd.DataFrame) -> pd.DataFrame:
    """Numbered years run in order even where a factor's levels were rearranged to change the reference year."""
    first_number = years.index.str.extract(r"^\s*(\d+\.?\d*)", expand=False).astype(float)
    return years if first_number.hasnans else years.iloc[np.argsort(first_number, kind="stable")]


def year_numbers(labels: Sequence[str]) -> Floats:
    """Years as numbers, with 2003/04 as 2003; or 0, 1, 2 if the labels do not tell."""
    numbers = pd.Series(list(labels), dtype=object).str.extract(r"(\d+\.?\d*)", expand=False).astype(float)
    return np.arange(len(labels), dtype=float) if numbers.hasnans or not numbers.is_unique else numbers.to_numpy()
