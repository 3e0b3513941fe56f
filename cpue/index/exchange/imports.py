"""Read back the index files of Stock Synthesis, BAM, JABBA and VPA-2BOX."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, warn
from cpue.support.files import PathLike
from cpue.support.messages import count, listing, require_choice
from cpue.tables import read_table
from cpue.tables.columns import numbers

PROGRAMS = ("stock_synthesis", "bam", "jabba", "vpa2box")

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_BY_LAST_LINE = {-9999.0: "stock_synthesis", -1.0: "vpa2box"}
_COLUMNS = ["series", "year", "index", "cv"]

Lines = list[tuple[int, list[float]]]  # each line's number in the file, and its leading numbers
Record = tuple[float, ...]  # series, year, index, cv


def read_index(path: PathLike, *, program: str | None = None) -> pd.DataFrame:
    """An index file as a table of series (a name), year, index and cv. Log-scale errors are turned back into CVs.

    The file holds the index alone, as `write_index` writes it. Its layout tells the program, unless `program` does.
    For JABBA give the file named `…cpue.csv`; its `…se.csv` must lie beside it.
    """
    path = Path(path)
    if program is not None:
        require_choice("program", program, PROGRAMS)
    if program == "jabba" or (program is None and path.suffix.lower() == ".csv"):
        table = _jabba(path)
    else:
        table = _free_format(path, program)
    if (unused := (table["index"] <= 0) | (table["year"] < 0)).any():
        warn(
            f"Left out {count(int(unused.sum()), 'value')} that {path.name} marks as missing or not to be fitted, "
            f"in {listing([f'{abs(year):g}' for year in table['year'][unused]])}.",
            DataWarning,
        )
    table = table[~unused]
    if table.empty:
        raise DataError(f"{path} holds no index values.")
    if (wrong := (table["year"] % 1 != 0) | table.duplicated(["series", "year"])).any():
        raise DataError(
            f"{path} has years that are not whole or that repeat within a series: "
            f"{listing([f'{year:g}' for year in table['year'][wrong]])}. Give one value a year."
        )
    return table.astype({"year": int}).reset_index(drop=True)


def _free_format(path: Path, program: str | None) -> pd.DataFrame:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    lines = list(_lines(text, path))
    program = program or _BY_LAST_LINE.get(lines[-1][1][0] if lines else 0, "bam")
    reader = {"stock_synthesis": _stock_synthesis, "vpa2box": _vpa2box, "bam": _bam}[program]
    table = pd.DataFrame(list(reader(lines, path)), columns=_COLUMNS, dtype=float)
    names = {int(number): name.strip() for number, name in re.findall(r"^# Series (\d+): (.+)$", text, re.MULTILINE)}
    return table.assign(series=[names.get(number, f"{number:g}") for number in table["series"]])


def _lines(text: str, path: Path) -> Iterator[tuple[int, list[float]]]:
    for number, line in enumerate(text.splitlines(), 1):
        words = line.partition("#")[0].split()
        end = next((place for place, word in enumerate(words) if not _NUMBER.fullmatch(word)), len(words))
        if end:
            yield number, [float(word) for word in words[:end]]
        elif words:
            raise DataError(
                f'Line {number} of {path} starts with "{words[0][:30]}", not a number. Put # before comments.'
            )


def _rows(lines: Lines, path: Path, layout: str, terminator: int) -> Iterator[list[float]]:
    if not lines or lines[-1][1][0] != terminator:
        raise DataError(f"{path} does not end with a line that starts {terminator}, so it may be cut short. Check it.")
    for number, values in lines[:-1]:
        if len(values) != len(layout.split()) or values[0] == terminator:
            raise DataError(f'Line {number} of {path} is not "{layout}". The file must hold the index rows alone.')
        yield values


def _stock_synthesis(lines: Lines, path: Path) -> Iterator[Record]:
    for year, _, fleet, index, se in _rows(lines, path, "year month fleet obs se", -9999):
        yield abs(fleet), -abs(year) if fleet < 0 else year, index, _cv(se)  # either minus sign means "do not fit"


def _vpa2box(lines: Lines, path: Path) -> Iterator[Record]:
    return map(tuple, _rows(lines, path, "id year value CV", -1))


def _bam(lines: Lines, path: Path) -> Iterator[Record]:
    values = [value for _, line in lines for value in line]
    series = 0
    while values:
        n = values[1] - values[0] + 1 if len(values) > 1 else 0
        if values[0] < 1000 or n < 1 or n % 1 or len(values) < 2 + 2 * n:
            raise DataError(
                f"{path} is not an index file. BAM's has a start year, an end year, then a value and a CV for each "
                "year; Stock Synthesis's ends with -9999, and VPA-2BOX's with -1."
            )
        series, n = series + 1, int(n)
        yield from ((series, values[0] + i, values[2 + i], values[2 + n + i]) for i in range(n))
        values = values[2 + 2 * n :]


def _jabba(path: Path) -> pd.DataFrame:
    before, found, after = path.name.rpartition("cpue")
    partner = path.with_name(f"{before}se{after}")
    if not found or not partner.is_file():
        raise DataError(
            f'A JABBA index is two files in one folder, named alike but for "cpue" and "se". {path} is not the '
            '"cpue" file of such a pair.'
        )
    values, errors = read_table(path), read_table(partner)
    year = numbers(values, values.columns[0])
    if list(values) != list(errors) or not np.array_equal(year, numbers(errors, errors.columns[0])):
        raise DataError(f"{path} and {partner.name} differ in their years or columns. JABBA needs them of one shape.")
    records = [
        (name, *record)
        for name in values.columns[1:]
        for record in zip(year, numbers(values, name), map(_cv, numbers(errors, name)), strict=True)
    ]
    return pd.DataFrame(records, columns=_COLUMNS).dropna(subset="index")


def _cv(log_se: float) -> float:
    return float(np.sqrt(np.expm1(log_se**2)))
