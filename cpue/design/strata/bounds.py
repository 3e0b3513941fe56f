"""Strata that a table bounds in depth, latitude or any other numbers."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.errors import DataError
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import listing, quoted
from cpue.tables.columns import match_column, numbers
from cpue.tables.meanings import words_of

# depth_min and min_depth, or Depth_m.1 as nwfscSurvey writes it
_ENDS = {"min": 0, "from": 0, "lower": 0, "1": 0, "max": 1, "to": 1, "upper": 1, "2": 1}
_BOUND = re.compile(
    r"(?P<before>min|max)[\W_]?(?P<rest>.+)|(?P<stem>.+?)(?:[\W_]?(?P<after>min|max)|\W(?P<number>[12]))"
)
_WORDED = re.compile(r"(?P<stem>.+?)[\W_](?P<after>from|to|lower|upper)")
_SPELLINGS = {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon"}


@dataclass(frozen=True)
class Limits:
    """The lower and upper bounds of every stratum in one column of the tows. A blank bound is open."""

    column: Hashable
    lower: Floats
    upper: Floats


def bounds_in(strata: pd.DataFrame) -> dict[str, dict[int, Hashable]]:
    """For each thing that a table bounds, such as "depth", its columns of lower (0) and upper (1) bounds."""
    pairs: dict[str, dict[int, Hashable]] = {}
    for column in strata.columns:
        name = str(column).strip().casefold()
        if found := _WORDED.fullmatch(name) or _BOUND.fullmatch(name):
            parts = found.groupdict()
            end = parts.get("before") or parts.get("after") or parts["number"]
            pairs.setdefault(parts.get("rest") or parts["stem"], {})[_ENDS[end]] = column
    return pairs


def limits_of(strata: pd.DataFrame, tows: pd.DataFrame) -> list[Limits]:
    """Each pair of columns such as depth_min and depth_max, with the tows' column that it bounds."""
    if not (pairs := bounds_in(strata)):
        raise DataError(
            "The table of strata has no bounds, such as depth_min and depth_max. Add them, or name the column of the "
            "tows that holds each one's stratum."
        )
    if halves := [next(iter(ends.values())) for ends in pairs.values() if len(ends) < 2]:
        raise DataError(f"The table of strata has {quoted(halves)}, but not the other bound. Add it, or rename this.")
    return [
        Limits(
            _bounded_column(tows, stem),
            np.nan_to_num(numbers(strata, ends[0]), nan=-np.inf),
            np.nan_to_num(numbers(strata, ends[1]), nan=np.inf),
        )
        for stem, ends in pairs.items()
    ]


def within_bounds(tows: pd.DataFrame, names: Sequence[str], limits: Sequence[Limits]) -> Ints:
    """Each tow's stratum, or -1. A lower bound belongs to the stratum, and an upper one does not."""
    _require_apart(names, limits)
    values = [numbers(tows, each.column) for each in limits]
    codes = np.full(len(tows), -1)
    for code in range(len(names)):
        inside = [(each.lower[code] <= x) & (x < each.upper[code]) for each, x in zip(limits, values, strict=True)]
        codes[np.all(inside, axis=0)] = code
    return codes


def _require_apart(names: Sequence[str], limits: Sequence[Limits]) -> None:
    overlap = np.ones((len(names), len(names)), bool)
    for each in limits:
        if (empty := each.lower >= each.upper).any():
            raise DataError(
                f'Stratum {quoted(np.array(names)[empty])} has a lower bound of "{each.column}" that is not below its '
                "upper one. Put the smaller number first."
            )
        overlap &= np.maximum.outer(each.lower, each.lower) < np.minimum.outer(each.upper, each.upper)
    if pairs := [f'"{names[first]}" with "{names[second]}"' for first, second in np.argwhere(np.triu(overlap, 1))]:
        raise DataError(
            f"The bounds of some strata overlap ({listing(pairs, 4)}), so their ground would count twice. If the table "
            "holds several schemes, keep the rows of one."
        )


def _bounded_column(tows: pd.DataFrame, stem: str) -> Hashable:
    """The column of that name, or else the only one that has its words: depth_m for depth, Latitude for lat."""
    if (exact := match_column(tows.columns, stem)) is not None:
        return exact
    fits = [column for column in tows.columns if _words(stem) <= _words(column)]
    if not fits:  # depth_m_min bounds depth, but not depth_fm
        fits = [column for column in tows.columns if _words(column) and _words(column) < _words(stem)]
    if len(fits) != 1:
        which = f"could be {quoted(fits)}" if fits else f"is none of {quoted(tows.columns, 20)}"
        raise DataError(
            f'The strata are bounded by "{stem}", which {which} in the tows. Name the bounds after the column, with '
            '"_min" and "_max" added.'
        )
    return fits[0]


def _words(name: Hashable) -> set[str]:
    return {_SPELLINGS.get(word, word) for word in words_of(name)}
