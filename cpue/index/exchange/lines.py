"""The lines of an assessment program's data file, and the index values found in them."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cpue.errors import DataError
from cpue.tables.read.formats.decoding import read_bytes

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?")
_LARGEST = 1e100  # so that sums and products stay finite


class Observation(NamedTuple):
    """One value of a series. `month` is its timing, from 1 to below 13, where the file has one."""

    number: int
    series: str
    year: float
    value: float
    cv: float
    is_fitted: bool = True
    month: float = np.nan


@dataclass(frozen=True)
class Line:
    """A line that is more than a comment: its leading numbers, what follows them, and the comments that lead to it."""

    number: int
    values: list[float]
    text: str
    comments: tuple[str, ...]


def read_lines(path: Path) -> list[Line]:
    """Comments may be in any encoding, since only their ASCII matters."""
    content = bytes(read_bytes(path))
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    lines, comments = [], []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.replace("\x1a", "")), 1):
        data, mark, comment = line.partition("#")
        if mark:
            comments.append(comment.strip())
        words = data.replace(",", " ").split()
        end = next((place for place, word in enumerate(words) if not _NUMBER.fullmatch(word)), len(words))
        if words:
            values = [float(word.lower().replace("d", "e")) for word in words[:end]]
            if any(abs(value) > _LARGEST for value in values):
                raise DataError(f"Line {number} of {path} has a number beyond {_LARGEST:g}. Correct it.")
            lines.append(Line(number, values, " ".join(words[end:]), tuple(comments)))
            comments = []
    return lines


def rows_until(lines: list[Line], terminator: int, layout: str, path: Path) -> tuple[list[Line], list[Line]]:
    """The rows before the first line that starts with `terminator`, each laid out as said, and the lines after it."""
    for place, line in enumerate(lines):
        if line.values[:1] == [terminator]:
            return lines[:place], lines[place + 1 :]
        if len(line.values) < len(layout.split()):
            raise DataError(f'Line {line.number} of {path} is not "{layout}". Correct it, or put # before a comment.')
    raise DataError(f"{path} lacks the line that starts {terminator} after its rows, so it may be cut short. Check it.")


def own_names(lines: list[Line]) -> dict[int, str]:
    """The names that `write_index` gave the series."""
    found = (re.fullmatch(r"Series (\d+): (.+)", comment) for line in lines for comment in line.comments)
    return {int(match[1]): match[2] for match in found if match}


def cv_of(log_se: float) -> float:
    """The CV of a lognormal value."""
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.expm1(np.square(log_se))))
