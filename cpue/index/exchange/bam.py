"""The indices in a data file of the Beaufort Assessment Model (BAM), or in their blocks alone.

Each stock's template has its own order of inputs, and landings are laid out as indices are: years, values, CVs. So in a
whole file only the comments tell which series are indices.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple

import numpy as np

from cpue.errors import DataError
from cpue.index.exchange.lines import Line, Observation, own_names

_INDEX = re.compile(r"(?i)cpue|index|indices|abundance")
_REMOVALS = re.compile(r"(?i)landing|discard|released|removals|obs_[LD]_|agec|lenc|sample size|comp(s\b|osition)")
_WORDING = re.compile(
    r"(?i)\b((starting|start|ending|end|and|of|the|for|years?|observed|obs|index|indices|cpue|cvs?|time series|vectors?"
    r"|respectively|values?|number|assumed|updated?)\b|numbers\b)|[^\w\s/+-]|-{2,}"
)


class _Block(NamedTuple):
    years: list[float]
    values: list[float]
    cvs: list[float]
    lines: list[Line]


def read_bam(lines: list[Line], path: Path) -> list[Observation]:
    """Every series of a file that holds nothing else; of a whole file, those that its comments call an index."""
    blocks = _only_blocks([value for line in lines for value in line.values])
    names = own_names(lines)
    if blocks is None or any(not line.values for line in lines):
        blocks = [block for block in _blocks(lines) if _is_index(block)] if _is_whole(lines) else []
        names = {number: _name(block) for number, block in enumerate(blocks, 1)}
    if not blocks:
        raise DataError(
            f"{path} is not an index file, nor a data file of Stock Synthesis, BAM or VPA-2BOX with an index in it. "
            "BAM's index has a start year, an end year, then a value and a CV for each year, under a comment that says "
            "index or CPUE; Stock Synthesis's rows end with -9999, and VPA-2BOX's with -1."
        )
    return [
        Observation(number, names.get(number) or str(number), year, value, cv)
        for number, block in enumerate(blocks, 1)
        for year, value, cv in zip(block.years, block.values, block.cvs, strict=True)
    ]


def _only_blocks(values: list[float]) -> list[_Block] | None:
    blocks = []
    while values:
        years = _span(values[:2])
        size = len(years)
        if not size or len(values) < 2 + 2 * size:
            return None
        blocks.append(_Block(years, values[2 : 2 + size], values[2 + size : 2 + 2 * size], []))
        values = values[2 + 2 * size :]
    return blocks


def _is_whole(lines: list[Line]) -> bool:
    return _are_years(lines[0].values[:1])


def _are_years(values: list[float]) -> bool:
    return bool(values) and all(1000 <= value < 3000 and value.is_integer() for value in values)


def _span(ends: list[float]) -> list[float]:
    return np.arange(ends[0], ends[1] + 1).tolist() if len(ends) == 2 and _are_years(ends) else []


def _blocks(lines: list[Line]) -> Iterator[_Block]:
    """Each place where years are followed by two vectors of their length."""
    for start in range(len(lines) - 2):
        for years, used in _years_at(lines[start : start + 2]):
            values, middle = _vector(lines, start + used, len(years))
            cvs, end = _vector(lines, middle, len(years))
            if len(years) > 1 and values and cvs and not _are_years(values):
                yield _Block(years, values, cvs, lines[start:end])
                break


def _years_at(lines: list[Line]) -> Iterator[tuple[list[float], int]]:
    """The ways to read years from two lines, with the lines that each takes: two ends, or a number and a list."""
    first, second = (line.values for line in lines)
    yield _span(first), 1
    if len(first) == 1:
        yield _span(first + second), 2
    if first == [len(second)] and _are_years(second):
        yield second, 2


def _vector(lines: list[Line], place: int, size: int) -> tuple[list[float], int]:
    """The numbers of whole lines from `place`, if they come to just `size`, and the place after them."""
    values: list[float] = []
    while len(values) < size and place < len(lines):
        values += lines[place].values
        place += 1
    return (values if len(values) == size else []), place


def _is_index(block: _Block) -> bool:
    """The comments nearest to the values decide, since a heading further up may cover a fleet's landings too."""
    first_values = next(place for place, line in enumerate(block.lines) if place and not _are_years(line.values))
    for comment in reversed([comment for line in block.lines[: first_values + 1] for comment in line.comments]):
        if _INDEX.search(comment) or _REMOVALS.search(comment):
            return bool(_INDEX.search(comment))
    return False


def _name(block: _Block) -> str:
    """The template's own name for the series, else what its comments say besides describing the layout."""
    comments = [comment for line in block.lines for comment in line.comments]
    if own := re.search(r"obs_cpue_(\w+)|obs_(\w+)_cpue", " ".join(comments)):
        return own[1] or own[2]
    nearest_first = [*reversed(block.lines[0].comments), *comments]
    names = (" ".join(_WORDING.sub(" ", re.sub(r"\(.{12,}\)", "", comment)).split()) for comment in nearest_first)
    return next((shorten(name, 40, placeholder="").strip(" -") for name in names if re.search("[A-Za-z]{2}", name)), "")
