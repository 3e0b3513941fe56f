"""The text of each assessment program's index file, with the uncertainty that the program expects."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from cpue.errors import DataWarning, OutputError, warn
from cpue.index.exchange.series import Series, by_season
from cpue.index.exchange.stock_synthesis import OWN_TIME
from cpue.support.files import csv_bytes
from cpue.support.lognormal import log_sd
from cpue.support.messages import listing

Fleets: TypeAlias = int | Mapping[str, int]

_BAM_ADDS = 0.0001  # to observed and predicted values, before it takes their logs
_HEADER = "# Written by cpue (index file, version 1) for"
_SAM_BIOMASS = -1  # as an age
_SAM_MISSING = -1


def stock_synthesis_lines(series: Series, fleet: Fleets, at_own_time: bool) -> list[str]:
    """A row for each time. `at_own_time` stops the program from moving a fishing fleet's rows to mid-season."""
    lines = [f"{_HEADER} Stock Synthesis 3.30. se is sqrt(ln(1 + CV^2)): use lognormal error (errtype 0)."]
    if not at_own_time and any(one.index.has_duplicates for one in series.values()):
        lines.append(f"# For a fishing fleet (timing -1) with two rows in a season, add {OWN_TIME} to each month.")
    lines.append("#_year month fleet obs se")
    for number, (name, one) in _numbered(series, fleet):
        lines.append(_naming(number, name))
        for year, month, index, cv in one[["month", "index", "cv"]].dropna().itertuples():
            lines.append(_row(year, month + OWN_TIME * at_own_time, number, index, log_sd(cv)))
    return [*lines, "-9999 0 0 0 0"]


def sam_lines(series: Series) -> list[str]:
    """The survey file that SAM and XSA share. It has no place for errors, or for comments after its first line."""
    fleets = by_season(series)
    title = f"{_HEADER[2:]} SAM. Age {_SAM_BIOMASS} marks biomass, and a value of {_SAM_MISSING} is missing."
    lines = [title, str(100 + len(fleets))]
    for name, one in fleets.items():
        kept = one.dropna(subset="index")
        at_age = kept.assign(age=kept.get("age", _SAM_BIOMASS)).pivot(columns="age", values="index")
        years, ages = (range(int(axis.min()), int(axis.max()) + 1) for axis in at_age.axes)
        time = (kept["month"].mean() - 1) / 12
        text = _ascii(name)
        lines.append(text if text[:1].isalpha() else f"Series {text}")  # a fleet begins where a line has a letter first
        lines += [_row(years[0], years[-1]), _row(1, 1, time, time), _row(ages[0], ages[-1])]
        lines += [_row(1, *row) for row in at_age.reindex(index=years, columns=ages).fillna(_SAM_MISSING).to_numpy()]
    return lines


def spict_table(series: Series) -> str:
    """SPiCT estimates each series' SD, and multiplies it by `stdevfacI`, so those have a mean of one."""
    tables = []
    for name, one in series.items():
        kept = one.dropna(subset="index")
        errors = log_sd(kept["cv"].to_numpy())
        times = np.round(kept.index + (kept["month"].to_numpy() - 1) / 12, 6)
        columns = {"timeI": times, "obsI": kept["index"].to_numpy(), "stdevfacI": errors / errors.mean()}
        tables.append(pd.DataFrame({"series": name} | columns))
    return csv_bytes(pd.concat(tables)).decode()


def vpa2box_lines(series: Series, fleet: Fleets) -> list[str]:
    """A row for each year."""
    lines = [f"{_HEADER} VPA-2BOX.", "# id year value CV"]
    for number, (name, one) in _numbered(by_season(series), fleet):
        lines.append(_naming(number, name))
        lines += [_row(number, *row) for row in one[["index", "cv"]].dropna().itertuples()]
    return [*lines, "-1"]


def bam_lines(series: Series) -> list[str]:
    """A block of consecutive years for each series."""
    lines = [f"{_HEADER} BAM."]
    for number, (name, one) in enumerate(by_season(series).items(), 1):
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


def jabba_files(series: Series, stem: str) -> dict[str, str]:
    """Two tables of one shape, by file name."""
    both = pd.concat({name: one[["index", "cv"]] for name, one in by_season(series).items()}, axis=1)
    both = both.reindex(range(both.index.min(), both.index.max() + 1)).rename_axis("Year")
    tables = {"cpue": both.xs("index", axis=1, level=1), "se": log_sd(both.xs("cv", axis=1, level=1))}
    return {
        f"{stem}_jabba_{part}.csv": csv_bytes(table.reset_index(allow_duplicates=True)).decode()
        for part, table in tables.items()
    }


def _numbered(series: Series, fleet: Fleets) -> Iterator[tuple[int, tuple[str, pd.DataFrame]]]:
    """Seasons that have become series of their own count up from the lowest number."""
    if isinstance(fleet, Mapping) and series.keys() <= fleet.keys():
        return ((fleet[name], (name, one)) for name, one in series.items())
    return enumerate(series.items(), min(fleet.values()) if isinstance(fleet, Mapping) else fleet)


def _row(*values: float) -> str:
    return " ".join(f"{value:.10g}" for value in values)


def _naming(number: int, name: str) -> str:
    return f"# Series {number}: {_ascii(name)}"


def _ascii(name: str) -> str:
    """A name that stays on its line, in the letters that Fortran and ADMB read."""
    return " ".join(name.split()).encode("ascii", "replace").decode()
