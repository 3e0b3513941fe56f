"""Index files for Stock Synthesis, BAM, JABBA and VPA-2BOX, each with the uncertainty that its program expects."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, OutputError, warn
from cpue.index.exchange.imports import PROGRAMS
from cpue.index.exchange.times import Years, times_of
from cpue.index.result import Index
from cpue.support.files import PathLike, csv_bytes, write_file
from cpue.support.lognormal import log_sd
from cpue.support.messages import listing, name_rows, require_choice
from cpue.tables.columns import find_column, numbers

Indices: TypeAlias = Index | pd.DataFrame | Mapping[str, Index | pd.DataFrame]
Series: TypeAlias = dict[str, pd.DataFrame]  # by name; each has index, cv, month and season, on whole-number years

_BAM_ADDS = 0.0001  # to observed and predicted values, before it takes their logs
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
        return _jabba(_by_season(series), stem)
    if program == "bam":
        lines = _bam(_by_season(series))
    elif program == "vpa2box":
        lines = _vpa2box(_by_season(series), fleet)
    else:
        lines = _stock_synthesis(series, fleet, month)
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
    """Write an index into a folder, for an assessment program.

    Years with no positive index or no CV stay out, with a warning. A quarterly or monthly index has a row for each time
    in Stock Synthesis, and a series for each season elsewhere. For BAM, a small index is scaled to a mean of one.

    Args:
        index: An index or its table, or several by name.
        program: "stock_synthesis", "bam", "jabba" or "vpa2box".
        out: The folder.
        stem: The start of the file names.
        fleet: The series' number in Stock Synthesis or VPA-2BOX, counting up if there are several.
        month: A yearly index's timing in Stock Synthesis.
        fishing_year: Which year of 2003/04 to write: "first", "last", or a mapping from each label to its year.
        value: The column of values.
        cv: The column of CVs.

    Returns:
        The paths. JABBA has two files.

    Examples:
        >>> import tempfile
        >>> import cpue
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     paths = cpue.write_index(cpue.datasets.ingram_table_4()[-3:], "stock_synthesis", folder, fleet=3)
        >>> paths[0].name
        'index_stock_synthesis.dat'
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
    times = pd.DataFrame(times_of(list(labels), years))
    series = pd.DataFrame({"index": numbers(table, value), "cv": numbers(table, cv)})
    if (repeated := times.duplicated(keep=False)).any():
        raise OutputError(
            f'"{name}" has more than one value for {listing(times.year[repeated].unique())}. '
            "An index file holds one value for each time and series; give each series its own table."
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
    return series.where(usable, axis=0).join(times).sort_values(["year", "month"]).set_index("year")


def _by_season(series: Series) -> Series:
    """For a program with one value a year, each season is a series of its own."""
    return {
        f"{name} {season}".strip(): rows
        for name, one in series.items()
        for season, rows in one.sort_values(["month", "year"]).groupby("season", sort=False)
        if rows["index"].notna().any()
    }


def _stock_synthesis(series: Series, fleet: int, month: float) -> list[str]:
    lines = [f"{_HEADER} Stock Synthesis 3.30. se is sqrt(ln(1 + CV^2)): use lognormal error (errtype 0)."]
    lines.append("#_year month fleet obs se")
    for number, (name, one) in enumerate(series.items(), fleet):
        lines.append(_naming(number, name))
        rows = one[["month", "index", "cv"]].fillna({"month": month}).dropna().itertuples()
        lines += [_row(year, timing, number, index, log_sd(cv)) for year, timing, index, cv in rows]
    return [*lines, "-9999 0 0 0 0"]


def _vpa2box(series: Series, fleet: int) -> list[str]:
    lines = [f"{_HEADER} VPA-2BOX.", "# id year value CV"]
    for number, (name, one) in enumerate(series.items(), fleet):
        lines.append(_naming(number, name))
        lines += [_row(number, *row) for row in one[["index", "cv"]].dropna().itertuples()]
    return [*lines, "-1"]


def _bam(series: Series) -> list[str]:
    lines = [f"{_HEADER} BAM."]
    for number, (name, one) in enumerate(series.items(), 1):
        kept = one[["index", "cv"]].dropna()
        first, last = kept.index[0], kept.index[-1]
        if gaps := [year for year in range(first, last) if year not in kept.index]:
            raise OutputError(
                f'BAM needs consecutive years, and "{name}" has no usable value for {listing(gaps)}. '
                "Write each unbroken run of years as its own series, or leave out the BAM file."
            )
        divisor = _bam_divisor(kept["index"], name)
        lines.append(_naming(number, name))
        if divisor != 1:
            lines.append(f"# Divided by its mean, {divisor:.10g}, since BAM adds {_BAM_ADDS:g} to every value.")
        lines += ["# Start year, end year, values, CVs", str(first), str(last)]
        lines += [_row(*kept["index"] / divisor), _row(*kept["cv"])]
    return lines


def _bam_divisor(values: pd.Series, name: str) -> float:
    """A series is scaled to a mean of one if BAM's constant would change any value by more than 1%."""
    divisor = min(values.mean(), 1) if values.min() < 100 * _BAM_ADDS else 1
    if (is_swamped := values / divisor < 10 * _BAM_ADDS).any():
        warn(
            f'BAM adds {_BAM_ADDS:g} to every value, which raises "{name}" by more than a tenth in '
            f"{listing(values.index[is_swamped])}. Check how the assessment fits those years.",
            DataWarning,
        )
    return divisor


def _jabba(series: Series, stem: str) -> dict[str, str]:
    both = pd.concat({name: one[["index", "cv"]] for name, one in series.items()}, axis=1)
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
