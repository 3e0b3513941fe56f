"""Tables by year and age, from the layouts that analysts keep them in."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import DataError, DataWarning, quietly, warn
from cpue.support.arrays import Bools, Floats
from cpue.support.files import PathLike
from cpue.support.messages import count, listing, quoted
from cpue.tables import read_table
from cpue.tables.columns import find_column, match_column, numbers
from cpue.tables.sources import TableLike, as_table

ByAge: TypeAlias = float | Sequence[float] | Floats | Mapping[int, float] | pd.Series | pd.DataFrame | PathLike
"""A number, a value for each age, or a table by age or by year and age."""

# "1991", R's "X1991", "age 3", "10+", and "X10." which is how R renames "10+".
_LABEL = re.compile(r"[^\W\d]*[\s._]*(\d+)(?:\.0*)?\s*(\+|plus)?", re.IGNORECASE)
_FIRST_YEAR = 1000
_OPEN_ENDED = "open ended"  # the last age was written as "2+", so its value holds for all older ones


def age_table(source: TableLike, value: str | None = None) -> pd.DataFrame:
    """A table with a row a year and a column an age, from a file or DataFrame.

    Args:
        source: A tidy table, with columns `year`, `age` and one of values; or a wide one, with the years down the side
            or across the top. Labels such as "X1991", "age 3" and "10+" are understood.
        value: The column of values in a tidy table that has several.

    Returns:
        A DataFrame of years by ages, both in order.

    Examples:
        >>> from cpue import vpa
        >>> vpa.age_table({"age": ["1", "2+"], "X2001": [40, 10], "X2002": [35, 12]}).loc[2002].tolist()
        [35.0, 12.0]
    """
    table = _labelled(source)
    if "year" in table.index.names or "age" in table.index.names:
        table = table.reset_index()
    if table.empty:
        raise DataError("The table by year and age is empty. Check the file and its sheet.")
    if match_column(table.columns, "year") is not None and match_column(table.columns, "age") is not None:
        wide = _from_tidy(table, value)
    else:
        wide = _from_wide(table)
    return wide.sort_index().sort_index(axis=1).rename_axis(index="year", columns="age")


def by_age_or_year(source: TableLike, name: str) -> pd.Series | pd.DataFrame:
    """A table of age, values and perhaps their `source` as a Series by age, and any other as years by ages."""
    table = _labelled(source).drop(columns="source", errors="ignore")
    by_age_alone = table.shape[1] == 2 and match_column(table.columns, "age") is not None
    if not by_age_alone or _whole_numbers(table.columns.drop(find_column(table, "age"))) is not None:
        return age_table(table)
    table = table.set_index(find_column(table, "age"))
    values = by_label(pd.Series(numbers(table, table.columns[0]), table.index), f"The ages of {name}")
    _require_plus_last(table.index, np.zeros(len(table)))
    values.attrs[_OPEN_ENDED] = _marked_plus(table.index).any()
    return values


def on_grid(source: ByAge, years: pd.Index, ages: pd.Index, name: str) -> pd.DataFrame:
    """A number, a value for each age, or a table, laid over these years and ages. Cells that it lacks are NaN."""
    if isinstance(source, pd.DataFrame) and _laid_out(source, years, ages):
        return pd.DataFrame(source.to_numpy(copy=True), years, ages)
    if isinstance(source, pd.DataFrame | str | os.PathLike):
        source = by_age_or_year(source, name)
    if isinstance(source, pd.DataFrame):
        return source.reindex(index=years, columns=ages)
    if isinstance(source, pd.Series) and source.attrs.get(_OPEN_ENDED):
        source = source.reindex(ages, method="ffill")
    if isinstance(source, pd.Series | Mapping):
        source = by_label(source, f"The ages of {name}").reindex(ages)
    try:
        values = np.asarray(source, float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be a number, a number for each age, or a table by year and age.") from None
    if values.shape not in ((), (len(ages),), (len(years), len(ages))):
        raise DataError(
            f"{name} has {' by '.join(map(str, values.shape))} values, but there are {count(len(ages), 'age')} "
            f"({ages[0]} to {ages[-1]}) and {count(len(years), 'year')}. Give one number, one for each age, or a table."
        )
    return pd.DataFrame(np.broadcast_to(values, (len(years), len(ages))).copy(), years, ages)


def complete(source: ByAge, years: pd.Index, ages: pd.Index, name: str) -> pd.DataFrame:
    """`on_grid`, for a quantity that needs a value of zero or more in every cell."""
    table = on_grid(source, years, ages, name)
    if (bad := ~(np.isfinite(table.to_numpy()) & (table.to_numpy() >= 0))).any():
        raise DataError(f"{name} is missing or negative for {name_cells(table, bad)}. Give a value there.")
    return table


def by_label(values: pd.Series | Mapping[int, float], what: str) -> pd.Series:
    """Numbers indexed by whole years or ages, whichever way the labels were written."""
    series = pd.Series(values)
    labels = _require_whole(series.index, what)
    _require_unique(labels, what)
    return pd.Series(numbers(series.to_frame("value"), "value"), labels).sort_index()


def name_cells(table: pd.DataFrame, cells: Bools) -> str:
    """'age 3 in 1990 and age 4 in 1991'."""
    return listing([f"age {table.columns[a]} in {table.index[y]}" for y, a in np.argwhere(cells)], 5)


def fold_plus_group(table: pd.DataFrame, plus_age: int, weights: pd.DataFrame | None = None) -> pd.DataFrame:
    """Merge the ages from `plus_age` up: their sum or, with `weights` such as the catch, their weighted mean."""
    old = table.loc[:, plus_age:]
    if old.shape[1] < 2:
        return table
    if weights is None:
        plus = old.sum(axis=1, min_count=1)
    else:
        share: Floats = weights.reindex_like(old).where(old.notna()).fillna(0).to_numpy(copy=True)
        share[share.sum(axis=1) == 0, 0] = 1
        plus = (old * share).sum(axis=1, min_count=1) / share.sum(axis=1)
    folded = table.loc[:, :plus_age].copy()
    folded[plus_age] = plus
    return folded


def _laid_out(table: pd.DataFrame, years: pd.Index, ages: pd.Index) -> bool:
    """Whether the table needs no reading, as in each round of the ageing."""
    return table.index.equals(years) and table.columns.equals(ages) and table.to_numpy().dtype == np.float64


def _labelled(source: TableLike) -> pd.DataFrame:
    """The table, never with a file's row numbers standing in for ages."""
    table = read_with_ages(source) if isinstance(source, str | os.PathLike) else as_table(source)
    numbered_by_reader = "notes" in table.attrs and table.index.name is None and table.index.dtype.kind == "i"
    if numbered_by_reader and table.index.max() < _FIRST_YEAR and _whole_numbers(table.columns) is not None:
        raise DataError('The rows have no labels. Put the ages or years in a first column called "age" or "year".')
    return table


def read_with_ages(path: PathLike) -> pd.DataFrame:
    """A column of ages is read as text, in which "10+" is no mistake."""
    with quietly():
        age = match_column(as_table(path).columns, "age")
    return as_table(path) if age is None else read_table(path, row_numbers=True, text=[str(age)])


def _from_tidy(table: pd.DataFrame, value: str | None) -> pd.DataFrame:
    keys = [find_column(table, "year"), find_column(table, "age")]
    others = list(table.columns.drop(keys))
    if value is None and len(others) != 1:
        raise DataError(
            f"The table has {quoted(others) or 'nothing'} besides year and age, so its values are unclear. "
            "Keep one column of values, or name it with age_table(table, value)."
        )
    cells = pd.MultiIndex.from_arrays([_require_whole(table[key], f'Column "{key}"') for key in keys])
    if cells.has_duplicates:
        repeated = [f"age {age} in {year}" for year, age in cells[cells.duplicated()].unique()]
        raise DataError(f"The table has several rows for {listing(repeated, 5)}. Add up fleets or areas first.")
    _require_plus_last(table[keys[1]], cells.get_level_values(0))
    return pd.Series(numbers(table, others[0] if value is None else value), cells).unstack()


def _from_wide(table: pd.DataFrame) -> pd.DataFrame:
    if _whole_numbers(table.columns[:1]) is None:
        table = table.set_index(table.columns[0])
    rows, columns = _require_whole(table.index, "The row labels"), _require_whole(table.columns, "The column names")
    _require_unique(rows, "The row labels")
    _require_unique(columns, "The column names")
    wide = pd.DataFrame(np.column_stack([numbers(table, label) for label in table.columns]), rows, columns)
    for labels in table.index, table.columns:
        _require_plus_last(labels, np.zeros(len(labels)))
    if rows.min() >= _FIRST_YEAR > columns.max():
        return wide
    if columns.min() >= _FIRST_YEAR > rows.max():
        if table.index.name is None and isinstance(table.index, pd.RangeIndex) and rows[0] == 0:
            warn('The rows are taken as ages from 0. If they are not, add a column "age".', DataWarning)
        return wide.T
    raise DataError(
        "The table's years cannot be told from its ages. Label one side with four-digit years and the other with ages."
    )


def _whole_numbers(labels: Iterable[object]) -> pd.Index | None:
    matches = [_LABEL.fullmatch(str(label).strip()) for label in labels]
    return pd.Index([int(match[1]) for match in matches if match], dtype=int) if all(matches) else None


def _require_whole(labels: Iterable[object], what: str) -> pd.Index:
    whole = _whole_numbers(labels)
    if whole is None:
        odd = dict.fromkeys(label for label in labels if _whole_numbers([label]) is None)
        raise DataError(f"{what} must be whole years or ages, not {quoted(odd, 5)}. Correct or remove those.")
    return whole


def _require_unique(labels: pd.Index, what: str) -> None:
    if labels.has_duplicates:
        raise DataError(f"{what} repeat {listing(labels[labels.duplicated()].unique())}. Give each once.")


def _marked_plus(labels: Iterable[object]) -> Bools:
    return np.array([str(label).strip().casefold().endswith(("+", "plus")) for label in labels])


def _require_plus_last(labels: Collection[object], years: ArrayLike) -> None:
    """Refuse an age such as "6+" beside older ones, which would otherwise be read as age 6."""
    ages = pd.Series(_whole_numbers(labels))
    if (early := _marked_plus(labels) & (ages < ages.groupby(np.asarray(years)).transform("max"))).any():
        raise DataError(
            f"The table has ages above the plus group {listing([f'{age}+' for age in ages[early].unique()])}. If the "
            "plus age changes, remove the older ages in those years and pass the lowest as plus_age."
        )
