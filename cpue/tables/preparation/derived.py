"""Columns computed from a trip's other columns: effort and quantile bins."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.messages import listing, name_rows, quoted, suggestion
from cpue.support.options import as_list, require_number, require_whole
from cpue.tables.columns import label, numbers
from cpue.tables.levels import Level, Levels


def amounts(table: pd.DataFrame, name: str) -> Floats:
    """A column of catches, anglers or hours, which can be missing but not negative."""
    values = numbers(table, name)
    if (impossible := (values < 0) | np.isinf(values)).any():
        raise DataError(
            f'Column "{name}" has {listing([label(value) for value in np.unique(values[impossible])], 4)} in '
            f"{name_rows(table.index[impossible])}, which cannot be an amount. Correct those cells or, if they stand "
            f"for missing values, list them in the option {option('missing')} when reading the file."
        )
    return values


def column_or_constant(table: pd.DataFrame, option: str, given: str | float) -> Floats:
    """The amounts in the column that an option names, or its one positive number for every row."""
    if isinstance(given, str):
        return amounts(table, given)
    require_number(option, given, positive=True)
    return np.full(len(table), float(given))


def angler_hours(
    table: pd.DataFrame,
    hours: Mapping[str, float] | str | float,
    trip_type: str | None,
    anglers: str | None,
    days: str | None,
    per_day: Level | list[Level] | None,
) -> tuple[Floats, str]:
    """Each trip's effort, and the rule in words."""
    if trip_type is None and (isinstance(hours, Mapping) or per_day is not None):
        raise OptionError("Hours by trip type, and per_day, need trip_type: the name of the column of trip types.")
    if per_day is not None and days is None:
        raise OptionError("per_day needs days: the name of the column with each trip's number of days.")
    if isinstance(hours, Mapping):
        effort = _hours_by_type(Levels.of(table, trip_type), hours)
        factors = [f"hours by {trip_type} ({', '.join(f'{name} {label(time)}' for name, time in hours.items())})"]
    else:
        effort, factors = column_or_constant(table, "hours", hours), [label(hours)]
    if days is not None and per_day is not None:
        types = Levels.of(table, trip_type)
        effort *= np.where(types.rows(types.among(per_day)), amounts(table, days), 1)
        factors.append(f"{days} (on {listing(as_list(per_day))} trips)")
    elif days is not None:
        effort *= amounts(table, days)
        factors.append(days)
    if anglers:
        effort *= amounts(table, anglers)
        factors.append(anglers)
    return effort, "Set effort = " + " x ".join(map(str, factors))


def _hours_by_type(types: Levels, hours: Mapping[str, float]) -> Floats:
    given = {label(name): time for name, time in hours.items()}
    for name, time in given.items():
        require_number(f'The hours of "{name}"', time, positive=True)
    if unknown := [name for name in types.occurring() if name not in given]:
        rows = name_rows(types.column.index[types.rows(types.among(unknown))])
        raise DataError(
            f"No hours are given for trip type {quoted(unknown)} ({rows}).{suggestion(unknown[0], given)} "
            "Add it to hours, or merge or drop it in an earlier step."
        )
    return np.array([*(given.get(name, np.nan) for name in types.names), np.nan], dtype=float)[types.codes]


def quantile_bins(table: pd.DataFrame, name: str, bins: int) -> pd.Categorical:
    """R's `cut(x, unique(quantile(x, 0:bins / bins)), include.lowest = TRUE, dig.lab = 6)`, without empty bins."""
    require_whole("bins", bins, 1000)
    values = numbers(table, name)
    if np.isinf(values).any():
        raise DataError(
            f'Column "{name}" is infinite in {name_rows(table.index[np.isinf(values)])}. Correct or drop those.'
        )
    known = values[~np.isnan(values)]
    if not len(known) or known.min() == known.max():
        raise DataError(f'Column "{name}" has fewer than two different values, so it cannot be cut into bins.')
    breaks = np.unique(np.quantile(known, np.arange(bins + 1) / bins))
    spellings = ([f"{edge:.{digits}g}" for edge in breaks] for digits in range(6, 18))
    edges = next(texts for texts in spellings if len(set(texts)) == len(texts))
    names = [f"{'(' if at else '['}{edges[at]},{edges[at + 1]}]" for at in range(len(edges) - 1)]
    return (
        pd.cut(values, breaks, labels=names, include_lowest=True, ordered=False)
        .reorder_categories(names)
        .remove_unused_categories()
    )
