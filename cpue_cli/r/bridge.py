"""What `cpue.R` calls. Only lists, strings and numbers cross, so reticulate need not know this NumPy or pandas."""

import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import PurePath
from typing import TypedDict

import numpy as np
import pandas as pd

from cpue.errors import CpueError
from cpue.support.printing import Printout

Plain = dict[str, object]


class RColumn(TypedDict):
    """A column as R sends it. `missing` counts rows from 1, and so do a factor's `values` its `levels`."""

    kind: str
    values: list[object]
    missing: list[int]
    levels: list[str]


def package(name: str) -> Plain:
    """One of our packages."""
    return _plain(import_module(name))


def table(columns: Mapping[str, RColumn], rows: list[str]) -> pd.DataFrame:
    """An R data frame, under R's row names so that messages name the rows as R prints them."""
    index = pd.Index(list(map(int, rows)) if all(map(str.isdecimal, rows)) else rows)
    return pd.DataFrame({name: _column_from_r(**column).set_axis(index) for name, column in columns.items()})


def call(function: Callable[..., object], given: list[object], named: Mapping[str, object]) -> Plain:
    """The result or the error of a call, with its warnings, for R to raise as its own."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            outcome = _plain(function(*given, **named))
        except (CpueError, AttributeError, TypeError) as error:
            outcome = {"kind": "error", "value": str(error)}
    return outcome | {"warnings": [str(each.message) for each in caught]}


def attribute(owner: object, name: str) -> Plain:
    """An attribute, as the outcome of a call."""
    return call(getattr, [owner, name], {})


def _column_from_r(kind: str, values: list[object], missing: list[int], levels: list[str]) -> pd.Series:
    column = pd.Series(values)
    if kind in ("factor", "ordered"):
        column = pd.Series(pd.Categorical.from_codes(column - 1, levels, kind == "ordered"))
    elif kind == "date":
        column = pd.to_datetime(column, format="ISO8601")
    elif kind == "logical" and missing:
        column = column.astype("boolean")
    return column.mask(column.index.isin([row - 1 for row in missing])) if missing else column


def _plain(value: object) -> Plain:
    match value:
        case pd.DataFrame():
            return _plain_table(value)
        case pd.Series():
            names = [": ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in value.index]
            return _plain_column(value) | {"names": names}
        case np.ndarray() if value.ndim == 1:
            return _plain_column(pd.Series(value))
        case Printout():
            return {"kind": "printout", "value": str(value)}
        case np.generic():
            return _plain(value.item())
        case PurePath():
            return _plain(str(value))
        case None | bool() | int() | float() | str():
            return {"kind": "scalar", "value": value}
        case Mapping():
            return {"kind": "list", "value": [_plain(each) for each in value.values()], "names": list(map(str, value))}
        case list() | tuple() if not hasattr(value, "_fields"):
            return {"kind": "list", "value": [_plain(each) for each in value]}
    kind = "figure" if hasattr(value, "savefig") else "function" if callable(value) else "object"
    return {"kind": kind, "value": value}


def _plain_table(table: pd.DataFrame) -> Plain:
    """Row labels that are text become R's row names. Those that are named, or have several levels, become columns."""
    if table.index.nlevels > 1 or (table.index.name and table.index.name not in table):
        table = table.reset_index()
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in table.columns]
    has_labels = table.index.is_unique and not table.index.equals(pd.RangeIndex(len(table)))
    columns = [_plain_column(column) for _, column in table.items()]
    rows = table.index.astype(int if table.index.dtype.kind == "i" else str).tolist() if has_labels else []
    return {"kind": "table", "value": columns, "names": names, "rows": rows}


def _plain_column(column: pd.Series) -> Plain:
    missing = column.isna()
    present = column[~missing].infer_objects()
    kind = {"b": "logical", "i": "numeric", "u": "numeric", "f": "numeric", "M": "date"}.get(present.dtype.kind, "text")
    values = present.astype({"logical": bool, "numeric": float}.get(kind, str)).tolist()
    plain: Plain = {"kind": kind, "value": values, "missing": missing.tolist()}
    if isinstance(column.dtype, pd.CategoricalDtype):
        plain["levels"] = list(map(str, column.cat.categories))
    return plain
