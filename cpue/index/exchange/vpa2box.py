"""The indices in a VPA-2BOX data file, or in its block of index rows alone."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cpue.errors import DataError, DataWarning, warn
from cpue.index.exchange.lines import Line, Observation, own_names, rows_until
from cpue.support.messages import quoted

_END = -1
_TITLE = re.compile(r"['\"]([^'\"]*)['\"]")
_LARGEST_CV = 5


def is_vpa2box(lines: list[Line]) -> bool:
    """Whether the file ends as a block of rows does, or starts as a whole file does."""
    return lines[-1].values[:1] == [_END] or _is_whole(lines)


def read_vpa2box(lines: list[Line], path: Path) -> list[Observation]:
    """The values of every index, in both zones if the file has two."""
    if not _is_whole(lines):
        rows, rest = rows_until(lines, _END, "id year value CV", path)
        if rest or any(len(row.values) > 4 for row in rows):
            raise DataError(f'{path} is neither a whole VPA-2BOX data file nor its rows of "id year value CV" alone.')
        return [_observation(row, own_names(lines), set()) for row in rows]
    titles = [place for place, line in enumerate(lines) if not line.values and _TITLE.match(line.text)]
    observations = []
    for zone, place in enumerate(titles, 1):
        found = _zone(lines[place + 1 :], path)
        observations += [one._replace(series=f"{one.series} (zone {zone})") if titles[1:] else one for one in found]
    if large := {one.series: None for one in observations if one.is_fitted and one.cv > _LARGEST_CV}:
        warn(
            f"{path.name} has CVs above {_LARGEST_CV} for {quoted(large)}. They are kept as they are, but may be "
            "percentages or standard errors: the control file says how VPA-2BOX takes them.",
            DataWarning,
        )
    return observations


def _is_whole(lines: list[Line]) -> bool:
    """The years, the ages, and a few lines on, the stock's title in quotes."""
    has_title = any(not line.values and _TITLE.match(line.text) for line in lines[2:15])
    return has_title and len(lines[0].values) >= 2 and len(lines[1].values) >= 3


def _zone(lines: list[Line], path: Path) -> Iterator[Observation]:
    _, lines = rows_until(lines, _END, "catches", path)
    specifications, lines = rows_until(lines, _END, "id pdf units vulnerability month first last", path)
    rows, _ = rows_until(lines, _END, "id year value", path)
    titles = {int(line.values[0]): _TITLE.search(line.text) for line in specifications}
    names = {number: title[1].strip() for number, title in titles.items() if title and title[1].strip()}
    switched_off = {int(line.values[0]) for line in specifications if line.values[1] == 0}
    return (_observation(row, names, switched_off) for row in rows)


def _observation(row: Line, names: dict[int, str], switched_off: set[int]) -> Observation:
    number = int(row.values[0])
    year, value, cv = [*row.values, np.nan][1:4]
    cv = -cv / value if cv < 0 < value else cv  # a minus sign marks a standard error
    return Observation(number, names.get(number, str(number)), year, value, cv, number not in switched_off)
