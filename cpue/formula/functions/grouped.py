"""R's `ave`: a summary of each row's group."""

import numpy as np
import pandas as pd

from cpue.formula.design.matrix import cells_of
from cpue.formula.values import Misuse, State, Value, as_factor, as_numbers, common_length, take
from cpue.support.arrays import Floats
from cpue.support.messages import quoted

BY_GROUP = "by_group"  # the key of what `ave` learnt
_SUMMARIES = {"length": "size", "sd": "std"} | {name: name for name in ("mean", "sum", "median", "min", "max", "var")}


def ave(x: Value, groups: list[Value], summary: str, state: State) -> Floats:
    """New data get their group's fitted value. A row without a group gets NA, where R would leave it its own x."""
    if summary not in _SUMMARIES:
        raise Misuse(f"FUN must be one of {quoted(sorted(_SUMMARIES), 10)}")
    rows = np.arange(common_length(x, *groups))
    x, *groups = (take(value, rows if common_length(value) > 1 else 0 * rows) for value in (x, *groups))
    factors = [as_factor(group) for group in groups]
    cells, examples = cells_of([(factor.codes + 1, len(factor.levels) + 1) for factor in factors], len(rows))
    labels = [np.array([None, *factor.levels], object)[factor.codes[examples] + 1] for factor in factors]
    keys = list(zip(*labels, strict=True)) or [()]
    if BY_GROUP not in state:
        numbers = np.zeros(len(rows)) if summary == "length" else as_numbers(x)
        values = pd.Series(numbers).groupby(cells).agg(_SUMMARIES[summary]).to_numpy(float)
        values = np.where(np.bincount(cells, np.isnan(numbers)) > 0, np.nan, values)
        state[BY_GROUP] = {key: value for key, value in zip(keys, values, strict=True) if None not in key}
    return np.array([state[BY_GROUP].get(key, np.nan) for key in keys])[cells]
