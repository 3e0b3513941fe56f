"""Read the indices in the files of Stock Synthesis, BAM, JABBA and VPA-2BOX."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.index.exchange.bam import read_bam
from cpue.index.exchange.lines import Observation, cv_of, read_lines
from cpue.index.exchange.stock_synthesis import is_stock_synthesis, read_stock_synthesis
from cpue.index.exchange.vpa2box import is_vpa2box, read_vpa2box
from cpue.support.files import PathLike
from cpue.support.messages import count, listing, quoted, require_choice, suggestion
from cpue.tables import read_table
from cpue.tables.columns import match_column, numbers

PROGRAMS = ("stock_synthesis", "bam", "jabba", "vpa2box")
SUFFIXES = (".dat", ".ss", ".ss_new", ".d1", ".d01")  # of the files that are not tables

_READERS = {"stock_synthesis": read_stock_synthesis, "vpa2box": read_vpa2box, "bam": read_bam}


def read_index(path: PathLike, *, program: str | None = None, series: str | int | None = None) -> pd.DataFrame:
    """Read the indices in an assessment's whole data file, or in a file that `write_index` wrote.

    Args:
        path: The file. For JABBA give the one named `…cpue.csv`; its `…se.csv` must lie beside it.
        program: "stock_synthesis", "bam", "jabba" or "vpa2box". By default the layout tells.
        series: The name or the number of one series. By default, all are read.

    Returns:
        A table of `series` (a name), `year`, `index` and `cv`. Log-scale errors are turned back into CVs. A series with
        several values a year has years with fractions, such as 2001.125 for mid-February.

    Examples:
        >>> import tempfile
        >>> import cpue
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     (path,) = cpue.write_index({"SEAMAP": cpue.datasets.ingram_table_4()[-2:]}, "vpa2box", folder)
        ...     list(cpue.read_index(path, series="SEAMAP"))
        ['series', 'year', 'index', 'cv']
    """
    path = Path(path)
    if program is not None:
        require_choice("program", program, PROGRAMS)
    is_jabba = program == "jabba" or (program is None and path.suffix.lower() == ".csv")
    table = pd.DataFrame(_jabba(path) if is_jabba else _free_format(path, program), columns=Observation._fields)
    table = _named_apart(table.rename(columns={"value": "index"}))
    if series is not None and len(table):
        table = table[table["series"] == _series_name(table, series, path)]
    table = _without_unused(table, path)
    if table.empty:
        raise DataError(f"{path} holds no index values.")
    if (far := table["year"] > 9999).any():
        raise DataError(f"{path} has the year {table['year'][far].iloc[0]:g}. Correct it, or check the columns' order.")
    seasons = table.groupby(["series", "year"])["month"].transform("nunique")
    is_seasonal = seasons.groupby(table["series"]).transform("max") > 1
    times = table["year"] + ((table["month"] - 1) / 12).where(is_seasonal, 0).round(6)
    if (wrong := (table["year"] % 1 != 0) | table.assign(year=times).duplicated(["series", "year"])).any():
        raise DataError(
            f"{path} has years that are not whole or that repeat within a series: "
            f"{listing([f'{year:g}' for year in table['year'][wrong]])}. Give one value for each time."
        )
    table = table.assign(year=times if is_seasonal.any() else times.astype(int))
    return table[["series", "year", "index", "cv"]].reset_index(drop=True)


def _free_format(path: Path, program: str | None) -> list[Observation]:
    lines = read_lines(path)
    if not lines:
        return []
    if program is None:
        program = "stock_synthesis" if is_stock_synthesis(lines) else "vpa2box" if is_vpa2box(lines) else "bam"
    return _READERS[program](lines, path)


def _named_apart(table: pd.DataFrame) -> pd.DataFrame:
    """Two series of one name also go by their numbers."""
    is_shared = table.groupby("series")["number"].transform("nunique") > 1
    numbered = [f"{name} ({number})" for name, number in zip(table["series"], table["number"], strict=True)]
    return table.assign(series=table["series"].mask(is_shared, np.array(numbered, object)))


def _series_name(table: pd.DataFrame, wanted: str | int, path: Path) -> str:
    names = list(table["series"].unique())
    numbered = table.loc[table["number"].astype(str) == str(wanted), "series"].unique()
    if (found := match_column(names, wanted)) is not None or len(numbered) == 1:
        return str(numbered[0] if found is None else found)
    raise OptionError(f'{path.name} has no series "{wanted}".{suggestion(wanted, names)} It has {quoted(names, 30)}.')


def _without_unused(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    unused = (table["index"] <= 0) | (table["year"] < 0) | ~table["is_fitted"].astype(bool)
    if unused.any():
        years = table["year"][unused].abs().groupby(table["series"], sort=False)
        places = [f'"{name}" in {listing([f"{year:g}" for year in some], 3)}' for name, some in years]
        warn(
            f"Left out {count(unused.sum(), 'value')} that {path.name} marks as missing or not to be fitted: "
            f"{'; '.join(places)}.",
            DataWarning,
        )
    return table[~unused]


def _jabba(path: Path) -> list[Observation]:
    before, found, after = path.name.rpartition("cpue")
    partner = path.with_name(f"{before}se{after}")
    if not found or not partner.is_file():
        raise DataError(
            f'A JABBA index is two files in one folder, named alike but for "cpue" and "se". {path} is not the '
            '"cpue" file of such a pair.'
        )
    values, errors = read_table(path), read_table(partner)
    years = numbers(values, values.columns[0])
    if list(values) != list(errors) or not np.array_equal(years, numbers(errors, errors.columns[0])):
        raise DataError(f"{path} and {partner.name} differ in their years or columns. JABBA needs them of one shape.")
    return [
        Observation(number, name, year, value, cv_of(error))
        for number, name in enumerate(values.columns[1:], 1)
        for year, value, error in zip(years, numbers(values, name), numbers(errors, name), strict=True)
        if not np.isnan(value)
    ]
