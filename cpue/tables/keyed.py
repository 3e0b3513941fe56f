"""Take and check tables whose rows have keys, such as year and season. Each error names the table and its rows."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import DataError
from cpue.support.arrays import Bools
from cpue.support.messages import listing, name_rows, quoted
from cpue.tables.columns import distinct, find_column, folded, label, match_column, numbers
from cpue.tables.sources import TableLike, as_table

# The columns of whole numbers, and the most that each can plausibly be.
_WHOLE = {"year": 2999, "month": 99, "trimester": 99, "count": 1e12}


def take(source: TableLike, name: str, *, labels: Sequence[str] = (), amounts: Sequence[str] = ()) -> pd.DataFrame:
    """A new table of just these columns, under these names: `labels` as text, `amounts` as numbers from zero up.

    A name that ends in "?" may be absent, and one that ends in "*" may have blanks.
    """
    given = as_table(source)
    if given.empty:
        raise DataError(f"The {name} table has no rows.")
    table = pd.DataFrame(index=given.index)
    for spec in (*labels, *amounts):
        column = spec.rstrip("?*")
        if "?" in spec and match_column(given.columns, column) is None:
            continue
        try:
            table[column] = _labels(given, column) if spec in labels else numbers(given, column)
        except DataError as error:
            raise DataError(f"In the {name} table: {error}") from None
        if "*" not in spec:
            refuse(table, table[column].isna(), f"The {name} table has no {column}", "Fill it in or remove the row.")
        if spec in amounts:
            _check_amount(table, name, column, complete="*" not in spec)
    return table


def refuse(table: pd.DataFrame, bad: ArrayLike, problem: str, way_out: str, keys: Sequence[str] = ()) -> None:
    """Raise a DataError if any row is `bad`, naming the rows and, with `keys`, what they stand for."""
    rows = table[np.asarray(bad, dtype=bool)]
    if len(rows):
        which = f" ({name_keys(rows, keys)})" if keys else ""
        raise DataError(f"{problem} in {name_rows(rows.index)}{which}. {way_out}")


def require_unique(table: pd.DataFrame, name: str, keys: Sequence[str]) -> None:
    """Refuse rows that repeat the same keys."""
    problem = f"The {name} table repeats the same {listing(keys)}"
    refuse(table, table.duplicated(list(keys), keep=False), problem, "Keep one row for each.", keys)


def require_among(table: pd.DataFrame, name: str, column: str, choices: Collection[object]) -> None:
    """Refuse values of a column that are not among its choices."""
    problem = f"The {name} table has an unknown {column}"
    refuse(table, ~table[column].isin(list(choices)), problem, f"Choose from {quoted(choices, 12)}.", [column])


def name_keys(table: pd.DataFrame, keys: Sequence[str], most: int = 6) -> str:
    """'1988 summer and 1990 fall', or 'year 1992 trimester 1 area 2 depth 1'."""
    bare = ("year", "season", "region") if "season" in keys else ()
    rows = table[list(keys)].drop_duplicates().itertuples(index=False)
    pairs = (zip(keys, row, strict=True) for row in rows)
    return listing([" ".join(f"{v}" if key in bare else f"{key} {v}" for key, v in pair) for pair in pairs], most)


def found_in(table: pd.DataFrame, other: pd.DataFrame, keys: Sequence[str]) -> Bools:
    """For each row of `table`, whether `other` has a row with the same keys."""
    return pd.MultiIndex.from_frame(table[list(keys)]).isin(pd.MultiIndex.from_frame(other[list(keys)]))


def as_labels(values: object) -> list[str]:
    """One level or several, as text, so that area 2, 2.0 and "2" are one area in every table."""
    several = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return [label(value).strip() for value in several]


def _labels(table: pd.DataFrame, column: str) -> np.ndarray:
    codes, values = distinct(table[find_column(table, column)])
    text = [folded(value).replace("autumn", "fall") if column == "season" else label(value).strip() for value in values]
    return np.array([*(item or None for item in text), None], dtype=object)[codes]


def _check_amount(table: pd.DataFrame, name: str, column: str, complete: bool) -> None:
    values = table[column]
    problem = f"The {name} table's {column} is"
    refuse(table, (values < 0) | np.isinf(values), f"{problem} negative or infinite", "Correct it.")
    if column in _WHOLE:
        refuse(table, values % 1 > 0, f"{problem} not a whole number", "Correct it.")
        refuse(table, values > _WHOLE[column], f"{problem} impossibly large", "Correct it.")
        if complete:
            table[column] = values.astype("int64")
