"""The strata's names and areas, from a mapping or a table."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.support.dialect import option
from cpue.support.messages import name_rows, quoted
from cpue.tables.columns import find_column, label, match_column, numbers
from cpue.tables.meanings import words_of
from cpue.tables.sources import TableLike, as_table

StratumAreas: TypeAlias = Mapping[Any, Any] | pd.Series | TableLike | float | None

_NAMES = ("stratum", "strata", "name", "stratum_name")
_SIZES = {"area", "km", "nm", "size", "surface", "weight", "hectares"}


def given_areas(given: StratumAreas, stratum: str | None, occurring: Sequence[str]) -> pd.Series:
    """The option `areas` as numbers by name. With "equal", each of the strata that occur has an area of one."""
    if isinstance(given, str) and given == "equal":
        return pd.Series(1.0, occurring)
    if isinstance(given, pd.Series | Mapping) and is_by_name(given):
        names, sizes = [label(name).strip() for name, _ in given.items()], [size for _, size in given.items()]
        if odd := [size for size in sizes if not isinstance(size, Real)]:
            raise DataError(f"The strata's areas must be numbers, and not {quoted(odd)}. Correct them.")
        return checked_areas(pd.Series(sizes, names, float))
    if isinstance(given, Real | None):
        raise OptionError(
            f'The strata need their areas. Give {option("areas")} a number for each, as in {{"north": 900, "south": '
            f"1500}}, or give {option('areas', 'equal')}."
        )
    table = as_table(given)
    return areas_in(table, names_in(table, stratum), stratum)


def is_by_name(given: object) -> bool:
    """Whether areas are "equal" or a number for each name, and not a table."""
    if isinstance(given, Mapping):
        return not any(isinstance(value, list | tuple | np.ndarray | pd.Series) for value in given.values())
    return isinstance(given, pd.Series) or (isinstance(given, str) and given == "equal")


def names_in(table: pd.DataFrame, stratum: str | None) -> list[str]:
    """Each row's stratum in a table of strata."""
    column = name_column(table, stratum)
    if column is None:
        raise DataError(f'The table of strata needs a column "stratum". It has {quoted(table.columns, 20)}.')
    if (blank := table[column].isna()).any():
        raise DataError(f"The table of strata has no name in {name_rows(table.index[blank])}. Fill it in.")
    return [label(name).strip() for name in table[column]]


def name_column(table: pd.DataFrame, stratum: str | None) -> Hashable | None:
    """The column that names the strata: as in the tows, or else by a usual name."""
    found = (match_column(table.columns, name) for name in (stratum, *_NAMES) if name)
    return next((column for column in found if column is not None), None)


def areas_in(table: pd.DataFrame, names: Sequence[str], stratum: str | None) -> pd.Series:
    """The areas in a table with a row a stratum."""
    others = [column for column in table.columns if column != name_column(table, stratum)]
    exact = match_column(others, "area")
    sizes = [exact] if exact else [column for column in others if _SIZES & set(words_of(column))] or others
    if len(sizes) != 1:
        raise DataError(
            f'The table of strata needs one column of areas, and has {quoted(table.columns, 20)}. Call it "area".'
        )
    return checked_areas(pd.Series(numbers(table, find_column(table, sizes[0])), list(names)))


def checked_areas(areas: pd.Series) -> pd.Series:
    """Areas that can weigh the strata."""
    if areas.empty:
        raise DataError("No stratum has an area. List the strata with their areas.")
    if areas.index.has_duplicates:
        repeated = quoted(areas.index[areas.index.duplicated()].unique())
        raise DataError(f"The strata list {repeated} more than once. Keep one row for each, with its whole area.")
    values = areas.to_numpy()
    if (wrong := ~(np.isfinite(values) & (values > 0))).any():
        raise DataError(
            f"The area of stratum {quoted(areas.index[wrong])} is missing, zero or negative. Give a positive number, "
            "or remove the stratum to leave its tows out."
        )
    return areas
