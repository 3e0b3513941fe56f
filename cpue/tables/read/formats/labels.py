"""What SPSS and Stata say about a column's numbers, whether in their own files or carried into R's."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpue.support.dialect import option
from cpue.support.messages import listing, name_rows
from cpue.tables.columns import label
from cpue.tables.read.state import Reading

_STATA_PERIOD = re.compile(r"%-?(?:t([cCdwmqh])|(d))")
_MONTHS = {"m": 1, "q": 3, "h": 6}
_PERIODS = {"w": "week", "m": "month", "q": "quarter", "h": "half-year"}
_STATA_EPOCH = np.datetime64("1960-01")
_FARTHEST = {"c": 2.5e14, "d": 2.9e6, "w": 4e5, "m": 9e4, "q": 3e4, "h": 1.5e4}  # about 8,000 years


def with_labels(column: pd.Series, labels: Mapping[object, str], reading: Reading) -> pd.Series:
    """A column whose every value has a label is a factor. A few labels among amounts mark special values."""
    is_labelled = column.isin(list(labels)) & column.notna()
    if {label(code) for code in column[is_labelled].unique()} <= reading.missing:
        return column
    used = sorted(column[is_labelled].unique())
    names = [labels[code] for code in used]
    shown = listing([f'{label(code)} for "{name}"' for code, name in zip(used, names, strict=True)], 4)
    if (is_labelled | column.isna() | (column == "")).all():
        if len(set(names)) < len(names):
            return column
        reading.notes.append(f'Column "{column.name}" has its labels in place of its codes ({shown}).')
        return pd.Series(pd.Categorical.from_codes(pd.Index(used).get_indexer(column), names), column.index)
    reading.warn(
        f'Column "{column.name}" has {shown} in {name_rows(column.index[is_labelled] + 1)}. Its other values have no '
        "label, so all are used as they stand. If those stand for missing values, list them in the option "
        f"{option('missing')}."
    )
    return column


def with_stata_dates(column: pd.Series, display: str | None, reading: Reading) -> pd.Series:
    """Stata counts periods from 1960, and only the display format says which. Each becomes its first day."""
    found = _STATA_PERIOD.match(display or "")
    if not found or column.dtype.kind not in "iufO" or pd.api.types.infer_dtype(column) in ("string", "date", "time"):
        return column
    unit = (found[1] or found[2]).lower()
    values = column.to_numpy(float, na_value=np.nan)
    is_known = np.abs(values) < _FARTHEST[unit]
    counts = np.floor(np.where(is_known, values, 0)).astype(np.int64)
    if unit in _MONTHS:
        starts = _STATA_EPOCH + (counts * _MONTHS[unit]).astype("timedelta64[M]")
    elif unit == "w":  # every year has 52, and the first starts on 1 January
        years = _STATA_EPOCH + (counts // 52 * 12).astype("timedelta64[M]")
        starts = years + (counts % 52 * 7).astype("timedelta64[D]")
    else:
        starts = _STATA_EPOCH + counts.astype("timedelta64[D]" if unit == "d" else "timedelta64[ms]")
    if unit in _PERIODS:
        reading.notes.append(f'Column "{column.name}" has each {_PERIODS[unit]} as the date of its first day.')
    return pd.Series(starts.astype("datetime64[us]"), column.index, name=column.name).where(is_known)


def as_typed(column: pd.Series) -> pd.Series:
    """Numbers that were stored in single precision, as they were typed: 28.8, and not 28.799999237."""
    stored, places = np.unique(column.to_numpy(np.float32, na_value=np.nan), return_inverse=True)
    is_whole = stored == np.round(stored)  # the shortest spelling of a long id would be another id
    return pd.Series(
        np.where(is_whole, stored, stored.astype(str).astype(float))[places], column.index, name=column.name
    )
