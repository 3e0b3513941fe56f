"""Columns between R and pandas. Each crosses as the bytes of doubles, with NaN for NA and text as levels from 1."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cpue.formula.design.declared import CONTRASTS

Plain = dict[str, object]

_ZONES = "time_zones"  # in a table's attrs: the zone of each column of date-times, which holds its clock times
_NA_LONG = np.iinfo(np.int64).min
_LAST_SECOND = 253_402_300_800  # of the year 9999
_DAY = 86_400


def table(
    names: list[str], columns: list[dict], rows: list[str] | list[int], contrasts: Mapping[str, Sequence[str | None]]
) -> pd.DataFrame:
    """An R data frame, under R's row names so that messages name the rows as R prints them."""
    index = pd.Index(rows)
    if index.dtype.kind != "i" and all(str(row).isdecimal() and str(row)[0] != "0" for row in rows):
        index = pd.Index([int(row) for row in rows])
    values = [_column(column["kind"], column["values"], column.get("levels", [])) for column in columns]
    frame = pd.DataFrame(dict(enumerate(values)), pd.RangeIndex(len(index))).set_axis(index).set_axis(names, axis=1)
    if zones := {name: column["zone"] for name, column in zip(names, columns, strict=True) if "zone" in column}:
        frame.attrs[_ZONES] = zones
    if contrasts:
        frame.attrs[CONTRASTS] = {name: tuple(contrast) for name, contrast in contrasts.items()}
    return frame


def long_integers(content: bytes) -> list[int | None]:
    """The package bit64 keeps a whole number in the bits of a double."""
    return [None if value == _NA_LONG else value for value in np.frombuffer(content, "<i8").tolist()]


def plain_table(table: pd.DataFrame) -> Plain:
    """Row labels that are text become R's row names. Those that are named, or have several levels, become columns."""
    zones = table.attrs.get(_ZONES, {})
    is_square = table.index.equals(table.columns)  # such as a covariance, which as.matrix() should give whole
    if not is_square and (table.index.nlevels > 1 or (table.index.name and table.index.name not in table)):
        table = table.reset_index()
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in table.columns]
    has_labels = table.index.is_unique and not table.index.equals(pd.RangeIndex(len(table)))
    columns = [plain_column(column, zones.get(name)) for name, column in table.items()]
    rows = table.index.astype(int if table.index.dtype.kind == "i" else str).tolist() if has_labels else []
    return {"kind": "table", "value": columns, "names": names, "rows": rows}


def plain_column(column: pd.Series, zone: str | None = None) -> Plain:
    """Whole numbers that a double cannot hold go as text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = column.cat.codes.to_numpy(), column.cat.categories
        return _coded("ordered" if column.cat.ordered else "factor", codes, levels)
    present = column.dropna().infer_objects()
    kind = present.dtype.kind
    if kind == "M":
        return _plain_times(pd.to_datetime(column), zone)
    if kind in "bf" or (kind in "iu" and present.between(-(2**53), 2**53).all()):
        values = column.to_numpy(float, na_value=np.nan)
        return {"kind": "logical" if kind == "b" else "numeric", "value": _packed(values)}
    return _coded("text", *pd.factorize(column.astype(object).map(str, na_action="ignore")))


def column_kind(column: pd.Series) -> str:
    """ "number", "time" for date-times with a time of day, or "other"."""
    if column.dtype.kind == "M":
        return "time" if (column.dropna() != column.dropna().dt.normalize()).any() else "other"
    return "number" if column.dtype.kind in "iuf" else "other"


def _column(kind: str, content: bytes, levels: list[str]) -> np.ndarray | pd.api.extensions.ExtensionArray:
    if kind == "long":
        whole = np.frombuffer(content, "<i8").copy()
        return pd.arrays.IntegerArray(whole, whole == _NA_LONG) if (whole == _NA_LONG).any() else whole
    values = np.frombuffer(content, "<f8")
    missing = np.isnan(values)
    values = np.where(missing, np.nan, values)  # R's NA is a signalling NaN
    if kind in ("factor", "ordered", "text"):
        codes = np.nan_to_num(values).astype(np.int64) - 1
        if kind == "text":
            return pd.Series(levels, dtype=None if levels else object).array.take(codes, allow_fill=True)
        return pd.Categorical.from_codes(codes, levels, kind == "ordered")
    if kind == "time":
        is_known = np.abs(values) < _LAST_SECOND
        times = np.round(np.where(is_known, values, 0) * 1e6).astype(np.int64).astype("datetime64[us]")
        return np.where(is_known, times, np.datetime64("NaT", "us"))
    if kind == "logical":
        return pd.arrays.BooleanArray(values == 1, missing) if missing.any() else values == 1
    return values.astype(np.int64) if kind == "integer" and not missing.any() else values


def _plain_times(column: pd.Series, zone: str | None) -> Plain:
    if column.dt.tz is not None:
        column, zone = column.dt.tz_convert(None), "UTC"
    microseconds = column.to_numpy().astype("datetime64[us]").astype(np.int64)
    seconds = np.where(column.isna(), np.nan, microseconds / 1e6)
    is_date = zone is None and not np.any(seconds % _DAY > 0)
    return {"kind": "date" if is_date else "time", "value": _packed(seconds), "zone": "UTC" if zone is None else zone}


def _coded(kind: str, codes: np.ndarray, levels: pd.Index) -> Plain:
    return {"kind": kind, "value": _packed(np.where(codes < 0, np.nan, codes + 1.0)), "levels": list(map(str, levels))}


def _packed(values: np.ndarray) -> bytearray:
    return bytearray(values.astype("<f8").tobytes())
