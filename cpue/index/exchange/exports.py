"""Index files for Stock Synthesis, BAM, JABBA and VPA-2BOX, each with the uncertainty that its program expects."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, OutputError, warn
from cpue.index.exchange.imports import PROGRAMS
from cpue.index.result import Index
from cpue.support.files import PathLike, csv_bytes, write_file
from cpue.support.lognormal import log_sd
from cpue.support.messages import listing, name_rows, quoted, require_choice
from cpue.tables.columns import find_column, numbers

Indices: TypeAlias = Index | pd.DataFrame | Mapping[str, Index | pd.DataFrame]
Years: TypeAlias = Literal["first", "last"] | Mapping[Any, int] | None
Series: TypeAlias = dict[str, pd.DataFrame]  # by name; each has columns index and cv, on whole-number years

_HEADER = "# Written by cpue (index file, version 1) for"


def index_files(
    index: Indices,
    program: str,
    *,
    stem: str = "index",
    fleet: int = 1,
    month: float = 7,
    fishing_year: Years = None,
    value: str = "index",
    cv: str = "cv",
) -> dict[str, str]:
    """The text of what `write_index` writes, by file name."""
    require_choice("program", program, PROGRAMS)
    if not isinstance(fleet, Integral) or fleet < 1:
        raise OptionError(f"fleet is {fleet!r}. Give the series' number in the assessment, a whole number from 1 up.")
    if not isinstance(month, Real) or not 1 <= month < 13:
        raise OptionError(f"month is {month!r}. Give the time of the index from 1 (1 January) to below 13.")
    named = index if isinstance(index, Mapping) else {stem: index}
    tables = {name: one.table if isinstance(one, Index) else one for name, one in named.items()}
    if not tables or not all(isinstance(one, pd.DataFrame) for one in tables.values()):
        raise OptionError("Give an index, as from model.index(), or its table, or a mapping of names to these.")
    series = {str(name): _series(one, str(name), fishing_year, value, cv) for name, one in tables.items()}
    if program == "jabba":
        return _jabba(series, stem)
    if program == "bam":
        lines = _bam(series)
    else:
        lines = _vpa2box(series, fleet) if program == "vpa2box" else _stock_synthesis(series, fleet, month)
    return {f"{stem}_{program}.dat": "\n".join(lines) + "\n"}


def write_index(
    index: Indices,
    program: str,
    out: PathLike,
    *,
    stem: str = "index",
    fleet: int = 1,
    month: float = 7,
    fishing_year: Years = None,
    value: str = "index",
    cv: str = "cv",
) -> list[Path]:
    """Write an index into the folder `out` for an assessment program, and return the paths. JABBA has two files.

    `index` is an index or its table, or several by name. `program` is "stock_synthesis", "bam", "jabba" or "vpa2box".
    `fleet` is the series' number in Stock Synthesis or VPA-2BOX, counting up if there are several, and `month` its
    timing in Stock Synthesis. `fishing_year` says which year of 2003/04 to write: "first", "last" or a mapping.
    `value` and `cv` name the columns to write. Years with no positive index or no CV stay out, with a warning.
    """
    files = index_files(
        index, program, stem=stem, fleet=fleet, month=month, fishing_year=fishing_year, value=value, cv=cv
    )
    return [write_file(Path(out, name), text) for name, text in files.items()]


def _series(table: pd.DataFrame, name: str, years: Years, value: str, cv: str) -> pd.DataFrame:
    """Every year of the table, in order, with NaN in those that stay out."""
    labels = table[find_column(table, "year")]
    if labels.isna().any():
        raise DataError(f'"{name}" has no year in {name_rows(labels.index[labels.isna()])}. Fill it in.')
    labels = labels.to_numpy()
    series = pd.DataFrame({"index": numbers(table, value), "cv": numbers(table, cv)}, _whole_years(labels, years))
    if (repeated := series.index.duplicated(keep=False)).any():
        raise OutputError(
            f'"{name}" has more than one value for {listing(series.index[repeated].unique())}. '
            "An index file holds one value a year for each series; give each series its own table."
        )
    if (wrong := ((series < 0) | np.isinf(series)).any(axis=1)).any():
        raise DataError(f'"{name}" has a negative or infinite index or CV in {listing(labels[wrong])}. Correct it.')
    usable = (series > 0).all(axis=1)
    if not usable.any():
        raise OutputError(f'"{name}" has no year with both a positive index and a CV, so there is nothing to write.')
    if not usable.all():
        warn(
            f'The assessment files for "{name}" leave out {listing(labels[~usable], 40)}, '
            "where the index or its CV is zero or missing.",
            DataWarning,
        )
    return series.where(usable, axis=0).sort_index()


def _whole_years(labels: np.ndarray, years: Years) -> list[int]:
    if not isinstance(years, Mapping | None):
        require_choice("fishing_year", years, ("first", "last"))
    found = [_whole_year(str(label).strip(), years) for label in labels]
    if unknown := [label for label, year in zip(labels, found, strict=True) if year is None]:
        raise OutputError(
            f"Assessment programs need whole-number years, and cannot take {quoted(unknown)}. Say which year each is: "
            'fishing_year="first" or "last" for labels like 2003/04, or a mapping from every label to its year.'
        )
    return [year for year in found if year is not None]


def _whole_year(label: str, years: Years) -> int | None:
    if isinstance(years, Mapping):
        label = {str(key): str(year) for key, year in years.items()}.get(label, label)
    if whole := re.fullmatch(r"(\d+)(\.0*)?", label):
        return int(whole[1])
    span = re.fullmatch(r"(\d{4})\s*[/_–-]\s*(\d{2}|\d{4})", label)
    if not span or not isinstance(years, str):
        return None
    first = int(span[1])
    return first if years == "first" else first + (int(span[2]) - first) % 100


def _stock_synthesis(series: Series, fleet: int, month: float) -> list[str]:
    lines = [f"{_HEADER} Stock Synthesis 3.30. se is sqrt(ln(1 + CV^2)): use lognormal error (errtype 0)."]
    lines.append("#_year month fleet obs se")
    for number, (name, one) in enumerate(series.items(), fleet):
        lines.append(_naming(number, name))
        lines += [_row(year, month, number, index, log_sd(cv)) for year, index, cv in one.dropna().itertuples()]
    return [*lines, "-9999 0 0 0 0"]


def _vpa2box(series: Series, fleet: int) -> list[str]:
    lines = [f"{_HEADER} VPA-2BOX.", "# id year value CV"]
    for number, (name, one) in enumerate(series.items(), fleet):
        lines.append(_naming(number, name))
        lines += [_row(number, *row) for row in one.dropna().itertuples()]
    return [*lines, "-1"]


def _bam(series: Series) -> list[str]:
    lines = [f"{_HEADER} BAM."]
    for number, (name, one) in enumerate(series.items(), 1):
        kept = one.dropna()
        first, last = kept.index[0], kept.index[-1]
        if gaps := [year for year in range(first, last) if year not in kept.index]:
            raise OutputError(
                f'BAM needs consecutive years, and "{name}" has no usable value for {listing(gaps)}. '
                "Write each unbroken run of years as its own series, or leave out the BAM file."
            )
        lines += [_naming(number, name), "# Start year, end year, values, CVs", str(first), str(last)]
        lines += [_row(*kept["index"]), _row(*kept["cv"])]
    return lines


def _jabba(series: Series, stem: str) -> dict[str, str]:
    both = pd.concat(series, axis=1)
    both = both.reindex(range(both.index.min(), both.index.max() + 1)).rename_axis("Year")
    tables = {"cpue": both.xs("index", axis=1, level=1), "se": log_sd(both.xs("cv", axis=1, level=1))}
    return {
        f"{stem}_jabba_{part}.csv": csv_bytes(table.reset_index(allow_duplicates=True)).decode()
        for part, table in tables.items()
    }


def _row(*values: float) -> str:
    return " ".join(f"{value:.10g}" for value in values)


def _naming(number: int, name: str) -> str:
    """A comment that stays on its line, in the ASCII that Fortran and ADMB read."""
    return f"# Series {number}: " + " ".join(name.split()).encode("ascii", "replace").decode()
