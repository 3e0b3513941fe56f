"""Positions in degrees and minutes."""

import re
from collections.abc import Hashable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.tables.meanings import names_position
from cpue.tables.read.state import Reading
from cpue.tables.read.values.text_column import TextColumn

_PART = r"\d{1,2}(?:[.,]\d+)?"
_DEGREE_SIGNS = "°º˚"
_POSITION = (
    rf"(?i)^(?P<before>[NSEW]?) ?(?P<sign>[+-]?)(?P<degrees>\d{{1,5}}(?:[.,]\d+)?)"
    rf"(?:(?: ?(?:[{_DEGREE_SIGNS}:-]|deg|d) ?| +)(?P<minutes>{_PART})"
    rf"(?:(?: ?['’′´:m-] ?| +)(?P<seconds>{_PART}) ?(?:[\"”″]|''|’’|′′)?| ?(?:['’′´]|min|m))?"
    rf"| ?[{_DEGREE_SIGNS}])? ?(?P<after>[NSEW]?)$"
)
_UNMISTAKABLE = rf"[{_DEGREE_SIGNS}] ?(\d.*['’′´]|[NSEW]$)"  # 18.5° alone may be a temperature


def holds_positions(column: TextColumn) -> bool:
    """Whether a column's name or its marks promise positions. "25-30N" and "30-35N" are bands, not minutes."""
    probe = column.cells[:1000]
    if not pc.any(pc.match_substring_regex(probe, _POSITION if names_position(column.name) else _UNMISTAKABLE)).as_py():
        return False
    spans = [re.search(r"(\d+) ?- ?(\d+)", cell) for cell in probe.to_pylist()]
    widths = [abs(int(span[2]) - int(span[1])) for span in spans if span]
    return not widths or max(widths) > 20


def as_degrees(column: TextColumn, reading: Reading) -> Floats | None:
    """Decimal degrees for each cell, negative in the south and west; None unless all cells are positions."""
    fields = pc.extract_regex(column.cells, _POSITION)
    degrees, minutes, seconds = (_number(fields, name) for name in ("degrees", "minutes", "seconds"))
    side = np.char.upper(np.char.add(_text(fields, "before"), _text(fields, "after")))
    # Plotters write 25°10.5'N as 2510.5N.
    is_packed = column.matches(r"^[NSEW]? ?\d{4,5}") & np.isnan(minutes) & (side != "")
    minutes = np.where(is_packed, degrees % 100, minutes)
    degrees = np.where(is_packed, degrees // 100, degrees)
    values = degrees + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    has_minus = _text(fields, "sign") == "-"
    most = np.select([np.isin(side, ["N", "S"]), side == ""], [90, 360], 180)
    wrong = ~(values <= most) | (minutes >= 60) | (seconds >= 60) | (np.char.str_len(side) > 1)
    wrong |= ((degrees % 1 > 0) & (minutes >= 0)) | (has_minus & np.isin(side, ["N", "E"]))
    wrong |= _lack_a_side(side, has_minus)
    if (wrong := wrong & ~column.absent).any():
        reading.warn(
            f'Column "{column.name}" looks like positions in degrees but has {column.cite(wrong)}, so it is kept as '
            "text and a model would take it as a factor. Correct the cells, list them in the option "
            f"{option('missing')}, or name the column in the option {option('text')}."
        )
        return None
    values = np.where(column.absent, np.nan, np.where(has_minus | np.isin(side, ["S", "W"]), -values, values))
    first = int(np.argmax(~column.absent))
    reading.notes.append(f'Read column "{column.name}" as decimal degrees: {column.cells[first]} is {values[first]:g}.')
    return values


def minutes_message(name: Hashable, values: Floats) -> str | None:
    """A warning about a position such as 2510.5 or 25.10, where the digits after the degrees never reach 60."""
    if not names_position(name):
        return None
    sizes = np.unique(np.abs(values[:: len(values) // 5000 + 1]))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    is_packed = len(sizes) > 0 and sizes[0] > 360
    degrees, fraction = np.divmod(sizes / 100 if is_packed else sizes, 1)
    # The centres of cells, and a small ground within one degree, also leave part of each degree empty.
    spread = np.unique(np.floor(fraction * 20))
    if len(sizes) < 40 or len(np.unique(degrees)) < 3 or degrees[-1] > 180 or len(spread) < 11 or fraction.max() >= 0.6:
        return None
    return (
        f'Column "{name}" seems to hold degrees and minutes run together, since the two digits after the degrees never '
        f"reach 60: {sizes[-1]:g} would be {degrees[-1]:g}°{100 * fraction[-1]:.4g}'. It is used as it stands. If they "
        "are minutes, compute decimal degrees from it."
    )


def _lack_a_side(side: np.ndarray, has_minus: Bools) -> Bools:
    """Among positions in the west or south, a plain 80.5 could be either side."""
    return (side == "") & ~has_minus & np.isin(side, ["S", "W"]).any()


def _text(fields: pa.StructArray, name: str) -> np.ndarray:
    return pc.struct_field(fields, name).fill_null("").to_numpy(zero_copy_only=False).astype(str)


def _number(fields: pa.StructArray, name: str) -> Floats:
    text = pc.replace_substring(pc.struct_field(fields, name), ",", ".")
    return pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64()).to_numpy(zero_copy_only=False)
