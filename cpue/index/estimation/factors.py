"""An index as the product of its two parts."""

from dataclasses import replace

import numpy as np

from cpue.index.parts import Parts
from cpue.index.result import Index
from cpue.support.arrays import Floats


def with_parts(index: Index, parts: Parts, presence: Floats) -> Index:
    """`presence` is the mean chance of a catch in each estimated year, so the rest is the mean of the catches."""
    if parts.presence is None:
        return index
    chance = np.where(parts.years["positives"] == 0, 0, np.nan)
    chance[parts.years["estimated"].to_numpy()] = presence
    table = index.table[["year"]].assign(presence=np.where(index.table["index"].isna(), np.nan, chance))
    return replace(index, parts=table.assign(positive=index.table["index"] / np.where(chance > 0, chance, np.nan)))
