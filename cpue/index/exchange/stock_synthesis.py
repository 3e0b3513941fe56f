"""The indices in a Stock Synthesis data file of version 3.30 or 3.24, or in its block of index rows alone."""

from itertools import islice
from math import inf
from pathlib import Path

from cpue.errors import DataError, DataWarning, warn
from cpue.index.exchange.lines import Line, Observation, cv_of, own_names, rows_until
from cpue.support.messages import listing

OWN_TIME = 1000  # added to a month, it keeps a fishing fleet's row from being moved to mid-season

_END = -9999
_ROW = "year month fleet obs se"
_NORMAL = -1  # the error type whose se is in the index's own units
_NOT_ABUNDANCE = {2: "effort", 31: "recruitment deviations", 34: "depletion", 35: "deviations", 36: "deviations"}

Settings = dict[int, list[float]]  # for each fleet, its units and error type


def is_stock_synthesis(lines: list[Line]) -> bool:
    """Whether the file ends as a block of rows does, or names its fleets as a whole file does."""
    return lines[-1].values[:1] == [_END] or bool(_fleet_lines(lines)) or _names_line(lines) is not None


def read_stock_synthesis(lines: list[Line], path: Path) -> list[Observation]:
    """The values of every fleet whose observations are abundance."""
    if (place := _names_line(lines)) is not None:
        return _in_range(_observations(*_version_3_24(lines, place, path), path), lines)
    if fleets := _fleet_lines(lines):
        return _in_range(_observations(*_version_3_30(lines, fleets, path), path), lines)
    rows, rest = rows_until(lines, _END, _ROW, path)
    if rest or any(len(row.values) > 5 for row in rows):
        raise DataError(f'{path} is neither a whole Stock Synthesis data file nor its rows of "{_ROW}" alone.')
    return _observations([row.values for row in rows], own_names(lines), {}, path)


def _in_range(observations: list[Observation], lines: list[Line]) -> list[Observation]:
    """A whole file begins with the model's first and last year, and the program fits nothing outside them."""
    first, last = [*(value for line in lines[:2] for value in line.values), inf, inf][:2]
    if not first <= last < inf:
        return observations
    return [one._replace(is_fitted=one.is_fitted and first <= one.year <= last) for one in observations]


def _fleet_lines(lines: list[Line]) -> list[Line]:
    """Version 3.30 gives the number of fleets, then a line for each: five numbers and a name."""
    for place, line in enumerate(lines[3:40], 3):
        if len(line.values) in (5, 6) and line.values[0] in (1, 2, 3, 4) and line.text and lines[place - 1].values:
            fleets = lines[place:][: int(min(max(lines[place - 1].values[-1], 0), len(lines)))]
            is_whole = any(later.values[:1] == [_END] for later in lines[place:])
            return fleets if is_whole and all(len(fleet.values) in (5, 6) for fleet in fleets) else []
    return []


def _names_line(lines: list[Line]) -> int | None:
    """Version 3.24 has its fleets' names on one line, after the years, the seasons and four more numbers."""
    place = next((place for place, line in enumerate(lines[:25]) if not line.values), None)
    before = [value for line in lines[: place or 0] for value in line.values]
    return place if len(before) > 7 and len(before) == 7 + before[2] else None


def _version_3_30(
    lines: list[Line], fleets: list[Line], path: Path
) -> tuple[list[list[float]], dict[int, str], Settings]:
    """After the catches come a line of settings for each fleet, and then the index rows."""
    start = next(place for place, line in enumerate(lines) if line.values[:1] == [_END]) + 1
    settings = {}
    for number, line in enumerate(lines[start : start + len(fleets)], 1):
        if len(line.values) not in (3, 4) or not 1 <= line.values[0] <= len(fleets):
            raise DataError(f"Line {line.number} of {path} should give the units and error type of fleet {number}.")
        settings[number] = line.values[1:3]
    rows, _ = rows_until(lines[start + len(fleets) :], _END, _ROW, path)
    names = {number: (fleet.text or f"{fleet.values[-1]:g}").split()[0] for number, fleet in enumerate(fleets, 1)}
    return [row.values for row in rows], names, settings


def _version_3_24(lines: list[Line], place: int, path: Path) -> tuple[list[list[float]], dict[int, str], Settings]:
    """Each block is preceded by its length, and a row has its season in place of a month."""
    heading = [value for line in lines[:place] for value in line.values]
    seasons = heading[3:-4]
    fisheries, fleets = int(heading[-3]), int(heading[-3] + heading[-2])
    stream = (value for line in lines[place + 1 :] for value in line.values)

    def take(size: float) -> list[float]:
        values = list(islice(stream, max(0, min(int(size), 10**8))))
        if len(values) != size:
            raise DataError(f"{path} ends before its indices, or is not of Stock Synthesis 3.24 or 3.30. Check it.")
        return values

    take(2 * fleets + 3 * fisheries + 2)  # timing, areas, catch units and errors, sexes, ages and initial catches
    take(take(1)[0] * (fisheries + 2))  # catches
    (size,) = take(1)
    settings = [take(3) for _ in range(fleets)]
    rows = [take(5) for _ in range(int(size))]
    if [row[0] for row in settings] != list(range(1, fleets + 1)):
        raise DataError(
            f"{path} has no units for each fleet after its catches, as Stock Synthesis 3.24 does. Check it."
        )
    for row in rows:
        season = min(max(int(abs(row[1])), 1), len(seasons))
        row[1] = 1 + sum(seasons[: season - 1]) + seasons[season - 1] / 2
    names = dict(enumerate(lines[place].text.split("%"), 1))
    return rows, names, {number: row[1:] for number, row in enumerate(settings, 1)}


def _observations(rows: list[list[float]], names: dict[int, str], settings: Settings, path: Path) -> list[Observation]:
    observations = []
    others: dict[int, str] = {}
    for year, month, fleet, value, se in (row[:5] for row in rows):
        number = int(abs(fleet))
        name = names.get(number, str(number))
        units, error = settings.get(number, (0, 0))
        if units in _NOT_ABUNDANCE:
            others[number] = f'"{name}" ({_NOT_ABUNDANCE[int(units)]})'
            continue
        cv = abs(se) / value if error == _NORMAL and value > 0 else cv_of(se)
        is_fitted = year >= 0 and fleet > 0  # either minus sign means "do not fit"
        observations.append(Observation(number, name, abs(year), value, cv, is_fitted, abs(month) % OWN_TIME))
    if others:
        warn(f"Left out {listing(others.values())} of {path.name}: those observations are not abundance.", DataWarning)
    return observations
