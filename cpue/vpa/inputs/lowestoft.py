"""Read the Lowestoft files of ICES assessments: an index file that lists a file for each quantity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, warn
from cpue.support.files import PathLike
from cpue.support.messages import count, quoted, require_choice
from cpue.vpa.inputs.free_format import Lines
from cpue.vpa.inputs.indices import TuningIndex, indices_at_age
from cpue.vpa.inputs.stocks import Stock, stock

# The order of an index file. The type codes inside the files are too often wrong to go by.
_FILES = (
    "landings",
    "catch",
    "catch_weight",
    "weight",
    "m",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
    "oldest_f",
    "last_f",
    "tuning",
)
_BIOLOGY = ("weight", "m", "maturity", "f_before_spawning", "m_before_spawning")


def read_lowestoft(
    path: PathLike, *, tuning: PathLike | None = None, fleets: Sequence[str] | None = None, plus_age: int | None = None
) -> Stock:
    """The stock that a Lowestoft index file lists. File names are matched whatever their case, as on Windows.

    Each age of each tuning fleet (all, or those in `fleets`) becomes an index of catch over effort; as in XSA, the plus
    group is not tuned. `tuning` is a fleet file to use instead of the listed one. `plus_age` merges older ages.
    """
    files = listed_files(path, tuning)
    catch = _read_quantity(files["catch"])
    biology = {kind: _read_quantity(files[kind]) for kind in _BIOLOGY if kind in files}
    notes: list[str] = []
    plus = catch.columns[-1] if plus_age is None else plus_age
    indices = _read_fleets(files["tuning"], fleets, range(catch.columns[0], plus), notes) if "tuning" in files else []
    result = stock(catch, indices=indices, plus_age=plus_age, name=Lines(path, title=True).title or "Stock", **biology)
    return replace(result, notes=tuple(warn(note, DataWarning) for note in notes))


def listed_files(path: PathLike, tuning: PathLike | None = None) -> dict[str, Path]:
    """The files that a stock is read from, by kind. `tuning` replaces the listed fleet file."""
    lines = Lines(path, title=True)
    lines.numbers("the number of sexes")
    listed = {kind: lines.text("a file name").strip("\"', \t") for kind in _FILES if lines}
    named = {kind: name for kind, name in listed.items() if name.strip("*")}
    if not any(character.isalpha() for character in named.get("catch", "")):
        raise DataError(f"{lines.path.name} lists no catch file. Give the index file, which names the other files.")
    given = {} if tuning is None else {"tuning": Path(tuning)}
    read = [kind for kind in ("catch", *_BIOLOGY, "tuning") if kind in named and kind not in given]
    return {kind: _locate(lines.path, named[kind]) for kind in read} | given


def _locate(index_file: Path, name: str) -> Path:
    written = PureWindowsPath(name)
    if (path := index_file.parent / written.as_posix()).is_file():
        return path
    for path in sorted(index_file.parent.iterdir()):
        if path.name.casefold() == written.name.casefold():
            return path
    raise DataError(f'{index_file.name} lists "{name}", which is not in its folder. Put it there, or correct the name.')


def _span(lines: Lines, what: str) -> range:
    first, last = lines.integers(f"the first and last {what}", 2)
    if not 0 <= last - first < 1000:
        lines.fail(f"expected the first and last {what}")
    return range(first, last + 1)


def _row(lines: Lines, what: str, n: int) -> list[float]:
    values = lines.completed(lines.numbers(what), n)
    if len(values) < n:
        lines.fail(f"expected {count(n, 'number')} for {what}, but found {len(values)}")
    return values[:n]


def _read_quantity(path: Path) -> pd.DataFrame:
    lines = Lines(path, title=True)
    lines.numbers("the sex and type codes")
    years, ages = _span(lines, "year"), _span(lines, "age")
    layout = lines.integers("the layout code", 1)[0]
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if layout not in shapes:
        lines.fail("the layout code must be 1 (years by ages), 2 (ages), 3 (one value) or 5 (years)")
    rows, columns = shapes[layout]
    values = [_row(lines, f"the values of {year}", columns) for year in years[:rows]]
    return pd.DataFrame(np.broadcast_to(values, (len(years), len(ages))), years, ages)


def _read_fleets(path: PathLike, chosen: Sequence[str] | None, tuned: range, notes: list[str]) -> list[TuningIndex]:
    lines = Lines(path, title=True)
    declared = lines.integers("100 plus the number of fleets", 1)[0] - 100
    if declared < 0:
        lines.fail("expected 100 plus the number of fleets")
    fleets: dict[str, tuple[pd.DataFrame, tuple[float, float]]] = {}
    for _ in range(declared):
        name = " ".join(lines.text(f"all {declared} fleets are read").split()).strip('",')
        if name in fleets:
            lines.fail("two fleets have this name")
        years = _span(lines, "year")
        start, end = lines.numbers("the sex and effort codes, and the start and end of fishing", 4)[2:4]
        ages = _span(lines, "age")
        rows = np.array([_row(lines, f"the effort and catches of {year}", len(ages) + 1) for year in years])
        effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        fleets[name] = pd.DataFrame(rows[:, 1:] / effort, years, ages), (12 * start, 12 * end)
    indices, cut = [], []
    for name in fleets if chosen is None else [chosen] if isinstance(chosen, str) else chosen:
        require_choice("fleet", name, fleets)
        table, months = fleets[name]
        inside = table.columns.isin(tuned)
        cut += [name] * (not inside.all())
        if inside.any():
            indices += indices_at_age(table.loc[:, inside], name=name, timing=months)
    if cut:
        notes.append(f"Only ages below the plus group are tuned; other ages of {quoted(cut)} are left out.")
    return indices
