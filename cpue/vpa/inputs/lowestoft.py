"""Read the Lowestoft files of ICES assessments: an index file that lists a file for each quantity."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, Remark, warn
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
# FLR lists more files, with landings where the catch should be, and tells them apart by their type codes.
_FLR_CODES = {2: "catch", 22: "discards", 25: "total"} | dict(enumerate(_BIOLOGY, 4))
_ONLY_IN_FLR = range(21, 27)


def read_lowestoft(
    path: PathLike, *, tuning: PathLike | None = None, fleets: Sequence[str] | None = None, plus_age: int | None = None
) -> Stock:
    """Read a stock from the Lowestoft files of an ICES assessment, as XSA, FLR and SAM write them.

    Each age of each tuning fleet becomes an index of catch over effort. As in XSA, the plus group is not tuned. If FLR
    wrote the files, the catch includes the discards.

    Args:
        path: The index file, which lists the others. Their names are matched whatever their case, as on Windows.
        tuning: A file of tuning fleets to use instead of the listed one.
        fleets: The names of the fleets to use. By default, all.
        plus_age: The age from which older fish are merged. By default, the oldest.

    Returns:
        The stock, for `fit`.

    Examples:
        >>> import pathlib, tempfile
        >>> from cpue import vpa
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "cn.dat").write_text("Catch\\n1 2\\n2001 2002\\n1 2\\n1\\n40 10\\n35 12")
        ...     _ = pathlib.Path(folder, "index.dat").write_text("Cod\\n1\\n***\\ncn.dat")
        ...     vpa.read_lowestoft(pathlib.Path(folder, "index.dat"))
        Cod: 2001–2002, ages 1–2+
    """
    files = listed_files(path, tuning)
    catch, remarks = _read_catch(files)
    biology = {kind: _read_quantity(files[kind]) for kind in _BIOLOGY if kind in files}
    notes: list[str] = []
    plus = catch.columns[-1] if plus_age is None else plus_age
    indices = _read_fleets(files["tuning"], fleets, range(catch.columns[0], plus), notes) if "tuning" in files else []
    result = stock(catch, indices=indices, plus_age=plus_age, name=Lines(path, title=True).title or "Stock", **biology)
    return replace(result, notes=(*remarks, *(warn(note, DataWarning) for note in notes)))


def listed_files(path: PathLike, tuning: PathLike | None = None) -> dict[str, Path]:
    """The files that a stock is read from, by kind. `tuning` replaces the listed fleet file."""
    lines = Lines(path, title=True)
    lines.numbers("the number of sexes")
    names = []
    while lines:
        names.append(lines.text("a file name").strip("\"', \t"))
    in_order = {kind: name for kind, name in zip(_FILES, names, strict=False) if name.strip("*")}
    named = _by_flr_codes(lines.path, names) or in_order
    if not any(character.isalpha() for character in named.get("catch", "")):
        raise DataError(f"{lines.path.name} lists no catch file. Give the index file, which names the other files.")
    given = {} if tuning is None else {"tuning": Path(tuning)}
    read = [kind for kind in ("catch", "discards", "total", *_BIOLOGY, "tuning") if kind in named and kind not in given]
    return {kind: _locate(lines.path, named[kind]) for kind in read} | given


def _by_flr_codes(index_file: Path, names: list[str]) -> dict[str, str]:
    """The listed files by kind if FLR wrote them, and otherwise nothing."""
    codes, fleets = {}, {}
    for name in names:
        try:
            header = Lines(_locate(index_file, name), title=True).ahead()
        except DataError:  # a file that is needed is missed later
            continue
        if header and header[0] > 100:
            fleets["tuning"] = name
        elif len(header) > 1:
            codes[header[1]] = name
    if not any(code in _ONLY_IN_FLR for code in codes):
        return {}
    return {kind: codes[code] for code, kind in _FLR_CODES.items() if code in codes} | fleets


def _read_catch(files: dict[str, Path]) -> tuple[pd.DataFrame, list[str]]:
    """The catch with any discards, and a remark on where it came from. FLR fills what it does not know with NA."""
    tables = {kind: _read_quantity(files[kind]) for kind in ("catch", "discards", "total") if kind in files}
    known = {kind: table for kind, table in tables.items() if (table > 0).any(axis=None)}
    if "total" in known:
        return known["total"], [Remark(f"The catch, with its discards, is that of {files['total'].name}.")]
    if "discards" in known:
        remark = Remark(f"The catch is the sum of {files['catch'].name} and {files['discards'].name}.")
        return tables["catch"] + known["discards"], [remark]
    return tables["catch"], []


def _locate(index_file: Path, name: str) -> Path:
    written = PureWindowsPath(name)
    with suppress(OSError):  # a name that is too long, or on Windows has a forbidden character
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
    declared = lines.numbers("the number of fleets")[0] - 100 if lines.ahead() else 0
    counted = 0 < declared < 100  # SAM ignores this line, so its files may have anything there
    fleets: dict[str, tuple[pd.DataFrame, tuple[float, float]]] = {}
    while (counted and len(fleets) < declared and lines) or len(lines.ahead(1)) > 1:
        name = " ".join(lines.text("a fleet's name").split()).strip('",')
        if name in fleets:
            lines.fail("two fleets have this name")
        years = _span(lines, "year")
        start, end = lines.numbers("the sex and effort codes, and the start and end of fishing", 4)[2:4]
        ages = _span(lines, "age")
        rows = np.array([_row(lines, f"the effort and catches of {year}", len(ages) + 1) for year in years])
        effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        fleets[name] = pd.DataFrame(rows[:, 1:] / effort, years, ages), (12 * start, 12 * end)
    if not fleets:
        raise DataError(f"{lines.path.name} holds no fleet. Each needs a line with its name, and then its years.")
    if counted and declared != len(fleets):
        notes.append(
            f"{lines.path.name} declares {count(int(declared), 'fleet')} but holds {len(fleets)}; those are read."
        )
    indices, cut = [], []
    for name in fleets if chosen is None else [chosen] if isinstance(chosen, str) else chosen:
        require_choice("fleet", name, fleets)
        table, months = fleets[name]
        if table.columns[0] < 0:
            notes.append(
                f'Fleet "{name}" has no ages, and the file does not say what it measures, so it is left out. Add it '
                'with tuning_index, as with units="spawning".'
            )
            continue
        inside = table.columns.isin(tuned)
        cut += [name] * (not inside.all())
        if inside.any():
            indices += indices_at_age(table.loc[:, inside], name=name, timing=months)
    if cut:
        notes.append(f"Only ages below the plus group are tuned; other ages of {quoted(cut)} are left out.")
    return indices
