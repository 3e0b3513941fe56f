"""An R expression as a new column of a table."""

import numpy as np
import pandas as pd

from cpue.errors import DataWarning, warn
from cpue.formula.functions.evaluate import Scope
from cpue.formula.language.parser import parse, require_shallow
from cpue.formula.values import Columns, Factor, Logical, is_missing
from cpue.support.messages import name_rows
from cpue.tables.read.values.text_column import whole_if_possible


def computed_column(expression: str, table: pd.DataFrame) -> pd.Series:
    """The expression's value in each row, with the type that reading it from a file would give."""
    node = require_shallow(parse(expression))
    scope = Scope(table)
    value = scope.variable(node)
    if isinstance(value, Columns):
        if len(value.names) > 1:
            raise node.at.error(f"This gives {len(value.names)} columns. Write it in the model's formula instead.")
        value = value.values[:, 0]
    if isinstance(value, Logical):
        return pd.Series(pd.arrays.BooleanArray(value.values == 1, np.isnan(value.values)), table.index)
    if isinstance(value, Factor):
        return _of_levels(value).set_axis(table.index)
    had_gaps = np.any([is_missing(column) for column in scope.columns.values()], axis=0)
    if (infinite := np.isinf(value) & ~had_gaps).any():
        warn(f"{node} is infinite in {name_rows(table.index[infinite])}. Check them for a zero.", DataWarning)
    return pd.Series(whole_if_possible(value), table.index)


def condition_met(condition: str, table: pd.DataFrame) -> pd.Series:
    """True, false or missing for each row."""
    met = computed_column(condition, table)
    if met.dtype.kind != "b":
        raise parse(condition).at.error('A condition must be TRUE or FALSE in each row, as in "depth < 250".')
    return met


def _of_levels(value: Factor) -> pd.Series:
    if value.kind == "date":
        return pd.Series(pd.to_datetime(value.parsed(), unit="D"))
    if value.kind == "text":
        return pd.Series(pd.Series(value.levels).array.take(value.codes, allow_fill=True))
    return pd.Series(pd.Categorical.from_codes(value.codes, value.levels, ordered=value.kind == "ordered"))
