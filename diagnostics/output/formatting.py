"""How a table's values are shown, the same in the terminal, the report and the workbook."""

import math
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

P_VALUE = "0.4f"  # a format with four decimals, in which anything smaller prints as <.0001
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_WORDS = {
    **{name: name.upper() for name in ("aic", "auc", "cpue", "cv", "df", "edf", "rmse", "sd", "se", "ssb")},
    "lcl": "lower limit",
    "ucl": "upper limit",
    "loglik": "log-likelihood",
    "min": "minimum",
    "max": "maximum",
}


def legal(text: str) -> str:
    """Text without the characters that XML, YAML or a font cannot hold."""
    return _ILLEGAL.sub(" ", text)


def heading(column: str) -> str:
    """One of our own columns' names in words. A single letter is a symbol, and any other name is the user's."""
    if not re.fullmatch(r"[a-z][a-z0-9]+(_[a-z0-9]+)*|[a-z](_[a-z0-9]+)+", column):
        return column
    words = " ".join(_WORDS.get(word, word) for word in column.split("_"))
    return words[0].upper() + words[1:]


def flat_table(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """A copy with one row of text headings, and with a meaningful index moved into the columns."""
    flat = pd.DataFrame(table).copy()
    flat.columns = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in flat.columns]
    names = list(flat.index.names)
    only_counts_rows = names == [None] and (flat.index.empty or pd.api.types.is_integer_dtype(flat.index))
    if only_counts_rows or set(names) <= set(flat.columns):
        return flat.reset_index(drop=True)
    return flat.reset_index(names=["name" if name is None else str(name) for name in names], allow_duplicates=True)


def column_formats(table: pd.DataFrame, formats: Mapping[str, str] | str) -> list[str]:
    """The format of each column's numbers: the one asked for, or else about four significant digits."""
    chosen = []
    for name, column in table.items():
        decimals = pd.api.types.is_float_dtype(column)
        if isinstance(formats, str):
            asked = formats if decimals else None
        else:
            asked = {str(key): spec for key, spec in formats.items()}.get(str(name))
        chosen.append(asked or (_default_format(column) if decimals else ""))
    return chosen


def printed_table(table: pd.DataFrame, formats: Mapping[str, str] | str) -> pd.DataFrame:
    """Every cell as text. Missing values are blank."""
    specs = column_formats(table, formats)
    rows = [list(map(_printed, row, specs)) for row in table.itertuples(index=False, name=None)]
    return pd.DataFrame(rows, columns=table.columns, dtype=object)


def is_missing(value: object) -> bool:
    """Whether one cell is empty."""
    return bool(pd.api.types.is_scalar(value) and pd.isna(value))


def _default_format(column: pd.Series) -> str:
    sizes = np.abs(column.to_numpy(float, na_value=np.nan))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not sizes.size or sizes.max() >= 1e15:
        return ".4g"
    if (sizes == sizes.round()).all():
        return ".0f"
    decimals = min(max(3 - math.floor(math.log10(np.median(sizes))), 1), 6)
    return f".{decimals}f" if sizes.min() >= 10.0**-decimals else ".4g" if sizes.max() < 1e4 else ".7g"


def _printed(value: object, spec: str) -> str:
    if is_missing(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        if spec == P_VALUE and value < 1e-4:
            return "<.0001"
        text = format(value, spec.replace("d", ".0f") or ".6g")
        return text.removeprefix("-") if not text.strip("-0.%") else text  # not -0.000
    return format(value, spec) if isinstance(value, int | np.integer) else str(value)
