"""Catch columns that R would accept as the wrong kind of predictor."""

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, warn
from cpue.formula.functions.evaluate import not_numbers
from cpue.formula.language.syntax import Name, Node
from cpue.formula.levels import named_like_a_category
from cpue.formula.values import Factor, NotNumbers, Value
from cpue.tables.read.values.suspects import similar_levels, similar_levels_message

_MOSTLY = 0.8
_MANY_LEVELS = 50


def refuse_numbers_as_text(variable: Name, value: Factor, index: pd.Index, is_year: bool) -> None:
    """One typing error turns a column of depths into text, and R would then fit a coefficient for each depth."""
    if value.kind != "text" or (named_like_a_category(variable.name) and not is_year):
        return
    numbers = _level_numbers(value)
    counts = value.counts()
    if counts[~np.isnan(numbers)].sum() < _MOSTLY * counts.sum():
        return
    remedy = f"If they are codes, write factor({variable})."
    if np.isnan(numbers).any():
        problem = NotNumbers(value, np.isnan(value.parsed()) & (value.codes >= 0))
        raise not_numbers(variable.name, problem, index, f"Correct them, or leave those cells empty. {remedy}")
    if (numbers % 1 != 0).any():
        raise DataError(
            f'Column "{variable.name}" holds numbers stored as text. Write as.numeric({variable}). {remedy}'
        )


def doubts(variable: Node, value: Value) -> list[str]:
    """Warn of codes used as numbers, of measurements or ids used as a factor, and of levels spelt two ways."""
    if isinstance(value, np.ndarray):
        if not (isinstance(variable, Name) and named_like_a_category(variable.name)) or (value % 1 != 0).any():
            return []
        hint = (
            f"{variable} is numeric, so it enters as a straight line. For one effect a level, write factor({variable})."
        )
        return [warn(hint, DataWarning)] if ((value > value.min()) & (value < value.max())).any() else []
    if not isinstance(value, Factor):
        return []
    if alike := similar_levels(value.levels):
        return [*_too_many_levels(variable, value), warn(similar_levels_message(variable, alike), DataWarning)]
    return _too_many_levels(variable, value)


def _too_many_levels(variable: Node, value: Factor) -> list[str]:
    if len(value.levels) <= _MANY_LEVELS:
        return []
    levels, rows = len(value.levels), len(value.codes)
    problem = f"{variable} has {levels:,} levels in {rows:,} rows, so it looks like a trip id or a continuous column"
    remedy = "Remove it, use it as a number, or bin it with cut()."
    if levels > 0.9 * rows:
        raise DataError(f"{problem}. {remedy}")
    if levels > rows / 3 or (_level_numbers(value) % 1 > 0).mean() > 0.5:
        return [warn(f"{problem} used as a factor. {remedy}", DataWarning)]
    return []


def _level_numbers(factor: Factor) -> np.ndarray:
    return Factor(np.arange(len(factor.levels)), factor.levels).parsed()
