"""Find a column by the name an analyst would type, and get its numbers."""

import re
from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from cpue.errors import DataError
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import name_rows, quoted, suggestion

NUMBER = r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|Inf|inf)"


def match_column(columns: Iterable[Hashable], name: Hashable) -> Hashable | None:
    """The column called `name`, else the only one that fits it loosely, else None.

    Loosely means apart from case and stray spaces, as R's `read.csv` would have renamed it, or with "_" for a space.
    """
    labels = list(columns)
    for spelling in (str, folded, _r_name, _loose_name):
        wanted = spelling(name)
        fits = [label for label in labels if spelling(label) == wanted]
        if len(fits) == 1:
            return fits[0]
        if len(set(fits)) == 1:
            raise DataError(f'{len(fits)} columns are called "{fits[0]}". Rename or remove all but one.')
        if fits:
            raise DataError(f'"{name}" could be column {quoted(fits)}. Write the name exactly, or rename the others.')
    return None


def find_column(table: pd.DataFrame, name: Hashable) -> Hashable:
    """The label of the column that `name` means; an error with the nearest names if there is none."""
    found = match_column(table.columns, name)
    if found is None:
        known = f"The columns are {quoted(table.columns, 20)}." if len(table.columns) else "The table has no columns."
        raise DataError(f'There is no column "{name}".{suggestion(name, table.columns)} {known}')
    return found


def numbers(table: pd.DataFrame, name: Hashable) -> Floats:
    """A column of any type as a new float64 array, with NaN where it is missing. Text is an error."""
    column = table[find_column(table, name)]
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    codes, values = distinct(column)
    parsed = [_number(value) for value in values]
    unreadable = [code for code, number in enumerate(parsed) if number is None]
    if unreadable:
        raise DataError(
            f'Column "{column.name}" must hold numbers, but has {quoted(values[unreadable], 5)} in '
            f"{name_rows(table.index[np.isin(codes, unreadable)])}. Correct those cells or, if they stand for missing "
            f"values, list them in the option {option('missing')} when reading the file."
        )
    return np.array([*parsed, np.nan], dtype=float)[codes]


def distinct(column: pd.Series) -> tuple[Ints, np.ndarray]:
    """Each row's code, -1 where it is missing, and an object array of the values that the codes stand for."""
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise DataError(f'Column "{column.name}" holds lists or other objects. Give it one value a cell.') from None
    return codes, np.asarray(values.astype(object))


def label(value: object) -> str:
    """A cell as text, with 2003.0 as "2003"."""
    return str(int(value)) if isinstance(value, float | np.floating) and value.is_integer() else str(value)


def folded(text: object) -> str:
    """Text without its case and stray spaces."""
    return " ".join(str(text).replace("\ufeff", "").split()).casefold()


def _r_name(label: object) -> str:
    """The name that R's `make.names` gives: "bottom temp" is "bottom.temp" and "2003" is "X2003"."""
    text = str(label).strip()
    prefix = "" if re.match(r"[^\W\d_]|\.(?!\d)", text) else "X"
    return prefix + re.sub(r"[^\w.]", ".", text)


def _loose_name(label: object) -> str:
    return _r_name(folded(label)).casefold().replace("_", ".")


def _number(value: object) -> float | None:
    if isinstance(value, str):
        text = value.strip()
        return np.nan if not text else float(text) if re.fullmatch(NUMBER, text) else None
    return float(value) if isinstance(value, Real | Decimal | np.bool_) else None


def in_memory(data: object) -> pd.DataFrame:
    """A DataFrame as it is, or a dict of columns wrapped."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(dict(data))
        except (ValueError, TypeError) as error:
            raise DataError(f"The dict is not a table: {error}. Give every column the same number of values.") from None
    way_out = " Convert it with .to_pandas()." if hasattr(data, "to_pandas") else ""
    raise DataError(
        f"The data must be a pandas DataFrame, a file's path or a dict of columns, not {type(data).__name__}.{way_out}"
    )
