"""Tell from a column's name what it probably holds. A guess chooses what to show, never what to estimate."""

import re

import pandas as pd

# The likeliest name comes first.
_NAMES = {
    "year": ("year", "yr", "yy"),
    "month": ("month", "mon", "mo"),
    "date": ("date",),
    "area": ("area", "zone", "region", "stratum", "strata", "state"),
    "vessel": ("vessel", "boat", "ship", "skipper", "captain"),
    "trip": ("trip", "set", "haul", "tow", "station"),
    "species": ("species", "spp", "sp", "taxon"),
    "anglers": ("anglers",),
    "cpue": ("cpue", "lpue", "density", "rate"),
    "catch": ("catch", "count", "landings", "number", "weight", "kg"),
    "effort": ("effort", "swept", "hooks", "hook", "skates", "hours", "duration"),
}


def guess_column(table: pd.DataFrame, role: str) -> str | None:
    """The column named as one with this role usually is; else one with such a word in its name."""
    words = {
        str(name): re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())
        for name in table.columns
    }
    if role in ("area", "vessel", "month", "year"):  # not area_swept or vessel_length
        words = {name: found for name, found in words.items() if not {"swept", "length", "km"} & set(found)}
    exact = (name for usual in _NAMES[role] for name, found in words.items() if found == [usual])
    partial = (name for usual in _NAMES[role] for name, found in words.items() if usual in found)
    return next(exact, None) or next(partial, None)
