"""Index files for Stock Synthesis, BAM, JABBA, VPA-2BOX, SAM and SPiCT."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeAlias

from cpue.errors import OptionError, OutputError, quietly
from cpue.index.exchange import layouts
from cpue.index.exchange.imports import PROGRAMS
from cpue.index.exchange.series import Indices, named_tables, observed, timed
from cpue.index.exchange.stock_synthesis import OWN_TIME
from cpue.index.exchange.times import Years
from cpue.support.files import PathLike, write_file
from cpue.support.messages import quoted, require_choice
from cpue.support.options import as_list

Months: TypeAlias = float | Mapping[str, float]

WRITTEN = (*PROGRAMS, "sam", "spict")

_TIMED = ("stock_synthesis", "sam", "spict")
_MID_YEAR = 7


def index_files(
    index: Indices,
    program: str,
    *,
    stem: str = "index",
    fleet: layouts.Fleets = 1,
    month: Months = _MID_YEAR,
    fishing_year: Years = None,
    value: str = "index",
    cv: str = "cv",
    years: Sequence[int] | None = None,
) -> dict[str, str]:
    """The text of what `write_index` writes, by file name."""
    require_choice("program", program, WRITTEN)
    numbers = list(fleet.values()) if isinstance(fleet, Mapping) else [fleet]
    if not all(isinstance(number, Integral) and number >= 1 for number in numbers):
        raise OptionError(f"fleet is {fleet!r}. Give the series' number in the assessment, a whole number from 1 up.")
    month, at_own_time = plain_months(month)
    years = year_range(years)
    series = {
        name: observed(table, name, fishing_year, years, value, None if program == "sam" else cv)
        for name, table in named_tables(index, stem).items()
    }
    if isinstance(fleet, Mapping) and (unnumbered := [name for name in series if name not in fleet]):
        raise OptionError(f"fleet has no number for {quoted(unnumbered)}. Add each series, or give the first number.")
    if program in _TIMED:
        series = {name: timed(one, name, month) for name, one in series.items()}
    match program:
        case "jabba":
            return layouts.jabba_files(series, stem)
        case "spict":
            return {f"{stem}_spict.csv": layouts.spict_table(series)}
        case "bam":
            lines = layouts.bam_lines(series)
        case "vpa2box":
            lines = layouts.vpa2box_lines(series, fleet)
        case "sam":
            lines = layouts.sam_lines(series)
        case _:
            lines = layouts.stock_synthesis_lines(series, fleet, at_own_time)
    return {f"{stem}_{program}.dat": "\n".join(lines) + "\n"}


def assessment_files(index: Indices, programs: Sequence[str] | None, **options: Any) -> dict[str, str]:
    """A pack's files for the listed programs. With no list, those that can hold the series, and no word of others."""
    files: dict[str, str] = {}
    for program in WRITTEN if programs is None else programs:
        if programs is None:
            with suppress(OutputError), quietly():
                files |= index_files(index, program, **options)
        else:
            files |= index_files(index, program, **options)
    return {f"assessment/{name}": text for name, text in files.items()}


def write_index(
    index: Indices,
    program: str,
    out: PathLike,
    *,
    stem: str = "index",
    fleet: layouts.Fleets = 1,
    month: Months = 7,
    fishing_year: Years = None,
    value: str = "index",
    cv: str = "cv",
    years: Sequence[int] | None = None,
) -> list[Path]:
    """Write an index into a folder, for an assessment program.

    Years with no data, no positive index or no CV stay out, with a warning. A quarterly or monthly index has a row for
    each time in Stock Synthesis and SPiCT, and a series for each season elsewhere. For BAM, a small index is scaled to
    a mean of one. SAM takes no CVs, and takes the index as biomass unless its table has a column `age`.

    Args:
        index: An index or its table, or several by name. A table with a column `series` or `area` holds several.
        program: "stock_synthesis", "bam", "jabba", "vpa2box", "sam" or "spict".
        out: The folder.
        stem: The start of the file names.
        fleet: The series' number in Stock Synthesis or VPA-2BOX, counting up if there are several; or a mapping
            from each name to its number.
        month: A yearly index's time of year, from 1 (1 January) to below 13, or a mapping from each season to its
            own. With 1000 added, Stock Synthesis keeps a fishing fleet's rows at their times; for quarters or months,
            give just 1000.
        fishing_year: Which year of 2003/04 to write: "first", "last", or a mapping from each label to its year.
        value: The column of values.
        cv: The column of CVs.
        years: The assessment's first and last year. Others stay out.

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
        index, program, stem=stem, fleet=fleet, month=month, fishing_year=fishing_year, value=value, cv=cv, years=years
    )
    return [write_file(Path(out, name), text) for name, text in files.items()]


def plain_months(month: Months) -> tuple[Months, bool]:
    """The months without Stock Synthesis's 1000, and whether it had been added."""
    if month == OWN_TIME:
        return _MID_YEAR, True
    given = list(month.values()) if isinstance(month, Mapping) else [month]
    if not all(isinstance(one, Real) and (1 <= one < 13 or 1 <= one - OWN_TIME < 13) for one in given):
        raise OptionError(
            f"month is {month!r}. Give the time of the index from 1 (1 January) to below 13. Add {OWN_TIME} if Stock "
            "Synthesis is to keep a fishing fleet's rows at that time."
        )
    plain = {name: one % OWN_TIME for name, one in month.items()} if isinstance(month, Mapping) else month % OWN_TIME
    return plain, any(one > OWN_TIME for one in given)


def year_range(years: Sequence[int] | None) -> tuple[int, int] | None:
    """An assessment's first and last year, checked."""
    if years is None:
        return None
    ends = as_list(years)
    if len(ends) != 2 or not all(isinstance(end, Real) and end % 1 == 0 for end in ends) or ends[0] > ends[1]:
        raise OptionError(f"years is {years!r}. Give the assessment's first and last year, as in [1986, 2024].")
    return int(ends[0]), int(ends[1])
