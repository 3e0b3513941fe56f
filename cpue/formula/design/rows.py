"""The `subset` and `weights` arguments: an expression, or one value for each row."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.formula.functions.evaluate import Scope
from cpue.formula.language.parser import parse, require_shallow
from cpue.formula.language.syntax import Name, Node
from cpue.formula.language.terms import Formula, read_formula
from cpue.formula.values import Logical, Misuse, Value, from_series
from cpue.support.messages import count, name_rows
from cpue.tables.limits import require_shape
from cpue.tables.sources import as_table

WEIGHTS = "(weights)"  # the column that holds weights given as numbers

PerRow = str | ArrayLike | None


@dataclass(frozen=True)
class Rows:
    """A private copy of the rows that a model is asked to use."""

    table: pd.DataFrame
    weights: Node | None
    notes: tuple[str, ...]

    def formula(self, text: str | Formula, additive: bool = False) -> Formula:
        """A formula with a response, its dot standing for the table's other columns."""
        names = [str(column) for column in self.table.columns if column != WEIGHTS]
        formula = read_formula(text, names, additive=additive)
        if formula.response is None:
            raise OptionError(f'The formula "{text}" has no response. Write it as in "cpue ~ year + area".')
        return formula


def choose_rows(data: object, subset: PerRow = None, weights: PerRow = None) -> Rows:
    """Apply `subset` before anything else is computed, and attach `weights`."""
    table = as_table(data)
    require_shape(len(table), len(table.columns), "The table")
    node: Node | None = None
    if isinstance(weights, str):
        node = Name(weights) if weights in table.columns else require_shallow(parse(weights))
    elif weights is not None:
        node, table = Name(WEIGHTS), table.assign(**{WEIGHTS: _per_row(weights, table, "weights").array})
    if subset is None or not len(table):
        return Rows(table.copy(), node, ())
    scope = Scope(table)
    chosen: Value | None = None
    if isinstance(subset, str):
        name, chosen = f'The subset "{subset}"', scope.variable(require_shallow(parse(subset)))
    else:
        name = "The subset"
        with suppress(Misuse):
            chosen = from_series(_per_row(subset, table, "subset"))
    if not isinstance(chosen, Logical):
        raise OptionError(f'{name} must be TRUE or FALSE in each row, as in "depth < 250".')
    if not (chosen.values == 1).any():
        raise DataError(f"{name} keeps none of the {count(len(table), 'row')}. Check its values and spelling.")
    if (undecided := np.isnan(chosen.values)).any():
        message = f"{name} is NA in {name_rows(table.index[undecided])}: {count(undecided.sum(), 'row')} left out."
        scope.notes.append(warn(message, DataWarning))
    return Rows(table.take(np.flatnonzero(chosen.values == 1)), node, tuple(scope.notes))


def _per_row(values: object, table: pd.DataFrame, name: str) -> pd.Series:
    if np.asarray(values, object).shape != (len(table),):
        raise OptionError(
            f"{name} needs an expression, or one value for each of the table's {count(len(table), 'row')}."
        )
    if isinstance(values, pd.Series) and not values.index.equals(table.index):
        raise OptionError(
            f"{name} has another index than the table. Reindex it, or pass .to_numpy() to go by position."
        )
    return pd.Series(values)
