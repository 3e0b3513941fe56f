"""Tell from a column's name what it probably holds. A guess chooses what to show, never what to estimate."""

import pandas as pd

from cpue.tables.meanings import words_of

# The likeliest name comes first.
_NAMES = {
    "year": ("year", "yr", "yy"),
    "month": ("month", "mon", "mo"),
    "date": ("date",),
    "area": ("area", "zone", "region", "stratum", "strata", "state"),
    "vessel": ("vessel", "boat", "ship", "ves", "vsl", "skipper", "captain"),
    "trip": ("trip", "set", "haul", "tow", "station"),
    "species": ("species", "spp", "sp", "taxon"),
    "anglers": ("anglers",),
    "cpue": ("cpue", "lpue", "density", "rate"),
    "catch": ("catch", "count", "landings", "number", "weight", "kg"),
    "effort": ("effort", "swept", "hooks", "hook", "skates", "hours", "duration"),
}
_MEASURES = ("swept", "length", "km", "size", "speed", "power", "hp", "tonnage", "sst", "temp", "depth", "sea")
_NOT = {  # words that rule a role out, as in area_swept, vessel_length and hook_count
    **dict.fromkeys(("area", "vessel", "month", "year"), _MEASURES),
    "catch": (*_NAMES["effort"], *_NAMES["vessel"], "angler", "anglers", "trip", "set", "station"),
}


def guess_column(table: pd.DataFrame, role: str) -> str | None:
    """The column named as one with this role usually is; else one with such a word in its name."""
    words = {str(name): words_of(name) for name in table.columns}
    words = {name: found for name, found in words.items() if set(found).isdisjoint(_NOT.get(role, ()))}
    exact = (name for usual in _NAMES[role] for name, found in words.items() if found == [usual])
    partial = (name for usual in _NAMES[role] for name, found in words.items() if usual in found)
    return next(exact, None) or next(partial, None)


def guess_noun(table: pd.DataFrame) -> str:
    """What the rows are called: after their id, such as "tows"; else "trips" in a logbook; else "samples"."""
    words = {word for name in table.columns for word in words_of(name)}
    if unit := next((unit for unit in ("station", "tow", "haul", "set", "trip") if unit in words), None):
        return f"{unit}s"
    return "trips" if words & {"anglers", "hours", "skipper", "captain", "port"} else "samples"
