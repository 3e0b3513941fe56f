"""A column's name, or an R expression, as amounts or as labels."""

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.formula.functions.evaluate import Scope
from cpue.formula.language.parser import parse, require_shallow
from cpue.formula.language.syntax import Name, Node
from cpue.formula.values import Factor, as_factor
from cpue.support.arrays import Floats
from cpue.support.messages import name_rows
from cpue.tables.columns import match_column


def amounts_of(table: pd.DataFrame, expression: str) -> Floats:
    """Numbers from zero up, with NaN where they are missing."""
    values = Scope(table).numbers(_node(table, expression))
    if (negative := values < 0).any():
        raise DataError(
            f"{expression} is negative in {name_rows(table.index[negative])}. Correct it, or if that is a code for a "
            "missing value, leave it blank."
        )
    if (infinite := np.isinf(values)).any():
        raise DataError(
            f"{expression} is infinite in {name_rows(table.index[infinite])}. Look for an effort of zero, and correct "
            "or remove those rows."
        )
    return values


def labels_of(table: pd.DataFrame, expression: str) -> Factor:
    """Levels in their order, in which 2003.0 is 2003."""
    return as_factor(Scope(table).variable(_node(table, expression)))


def _node(table: pd.DataFrame, expression: str) -> Node:
    if not isinstance(expression, str):
        raise OptionError(f'Name a column, or write an expression such as "catch / hours", and not {expression!r:.60}.')
    column = match_column(table.columns, expression) if "/" not in expression or expression in table else None
    return require_shallow(parse(expression)) if column is None else Name(str(column))
