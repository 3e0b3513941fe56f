"""The `subset`, `weights`, `offset` and `censored` arguments: an expression, or one value for each row."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.formula.functions.evaluate import Scope
from cpue.formula.language.expansion import read_formula
from cpue.formula.language.parser import parse, require_shallow
from cpue.formula.language.python import FormulaLike
from cpue.formula.language.syntax import OFFSET, Name, Node
from cpue.formula.language.terms import Censoring, Formula
from cpue.formula.values import Logical, Misuse, Value, from_series
from cpue.support.messages import count, name_rows
from cpue.tables.limits import require_shape
from cpue.tables.sources import as_table

WEIGHTS = "(weights)"  # the column that holds weights given as numbers
_CENSORED = "(censored)"
OUR_COLUMNS = (WEIGHTS, OFFSET.name, _CENSORED)

PerRow = str | ArrayLike | None


@dataclass(frozen=True)
class Rows:
    """A private copy of the rows that a model is asked to use."""

    table: pd.DataFrame
    weights: Node | None
    notes: tuple[str, ...]
    offsets: tuple[Node, ...] = ()
    censored: Censoring | None = None

    def formula(self, text: "FormulaLike | Formula", additive: bool = False) -> Formula:
        """A formula with a response, its dot standing for the table's other columns. Any `offset` joins it."""
        names = [str(column) for column in self.table.columns if column not in OUR_COLUMNS]
        formula = read_formula(text, names, additive=additive)
        if formula.response is None:
            raise OptionError(f'The formula "{text}" has no response. Write it as in "cpue ~ year + area".')
        if twice := [node for node in self.offsets if node in formula.offsets]:
            raise OptionError(f"The offset {twice[0]} is in the formula too, and would count twice. Give it once.")
        return replace(formula, offsets=formula.offsets + self.offsets, censored=self.censored or formula.censored)


def choose_rows(
    data: object, subset: PerRow = None, weights: PerRow = None, offset: PerRow = None, censored: PerRow = None
) -> Rows:
    """Apply `subset` before anything else is computed, and attach the other arguments."""
    table = as_table(data)
    require_shape(len(table), len(table.columns), "The table")
    node: Node | None = None
    offsets: tuple[Node, ...] = ()
    if weights is not None:
        table, node = _attached(table, weights, "weights", WEIGHTS)
    if offset is not None:
        table, added = _attached(table, offset, "offset", OFFSET.name)
        offsets = (added,)
    censoring = None
    if censored is not None:
        table, condition = _attached(table, censored, "censored", _CENSORED)
        censoring = Censoring(condition)
    if subset is None or not len(table):
        return Rows(table.copy(), node, (), offsets, censoring)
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
    return Rows(table.take(np.flatnonzero(chosen.values == 1)), node, tuple(scope.notes), offsets, censoring)


def _attached(table: pd.DataFrame, given: str | ArrayLike, argument: str, column: str) -> tuple[pd.DataFrame, Node]:
    """An argument as an expression, with the table that it reads. Numbers become the table's `column`."""
    if isinstance(given, str):
        return table, Name(given) if given in table.columns else require_shallow(parse(given))
    return table.assign(**{column: _per_row(given, table, argument).array}), Name(column)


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
