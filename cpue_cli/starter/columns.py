"""Guess the columns of a first model. A name proposes a column, and its values must then bear the name out."""

import numpy as np
import pandas as pd

from cpue.tables.columns import label
from cpue.tables.meanings import (
    names_catch,
    names_effort,
    names_label,
    names_position,
    names_rate,
    names_record,
    names_year,
    words_of,
)
from cpue.tables.years import year_number
from diagnostics.index.pack.roles import guess_column

_MOST_LEVELS = 30  # of a factor that goes into the formula unasked
_MOST_MISSING = 0.2
_NEARLY_CONSTANT = 0.95  # of the rows, in one level
_FEWEST_DEPTHS = 15  # different values that a smooth needs
_FEWEST_POSITIONS = 60
# The likeliest word comes first.
_CATCH_WORDS = ("catch", "landings", "kept", "weight", "wt", "kg", "biomass", "count", "number")
_EFFORT_WORDS = ("effort", "swept", "hooks", "hook", "skates", "pots", "traps", "hours", "duration", "days")
_TOW_LENGTHS = ({"tow", "length"}, {"towlength"}, {"distance", "fished"}, {"tow", "distance"})
_CONDITIONS = frozenset(
    """x y easting northing depth temp temperature sst salinity sal oxygen chl wind moon lunar speed length width height
    size age sex mesh power hp tonnage distance dist area km pass price hour scaled mean sd min max log ln present
    presence individual bait performance id i index""".split()  # noqa: SIM905
)
_OF_ONE_FISH = {"individual", "stomach", "predator", "prey", "g", "gram", "grams", "bait"}


def year_column(table: pd.DataFrame) -> str | None:
    """One named like a year; else the only one whose every value holds a year, such as "Cycle 2003"."""
    varied = table.loc[:, (table.nunique() > 1).to_numpy()]
    named = guess_column(varied, "year") or next(filter(names_year, varied), None) or guess_column(table, "year")
    if named:
        return str(named)
    dated = [name for name, column in varied.items() if column.dtype.kind != "M" and _holds_years(column)]
    return str(dated[0]) if len(dated) == 1 else None


def date_column(table: pd.DataFrame) -> str | None:
    """One of dates, or named like one."""
    return next((str(name) for name, column in table.items() if column.dtype.kind == "M"), guess_column(table, "date"))


def rate_column(table: pd.DataFrame) -> str | None:
    """One named like a catch rate."""
    return _likeliest([name for name in _amounts(table) if names_rate(name)], ("cpue",))


def catch_column(table: pd.DataFrame) -> str | None:
    """One named like a catch."""
    named = [name for name in _amounts(table) if names_catch(name) and _OF_ONE_FISH.isdisjoint(words_of(name))]
    return _likeliest(named, _CATCH_WORDS)


def unexplained_amounts(table: pd.DataFrame) -> list[str]:
    """Those that could be a catch under a species' name: no other role fits the name, and the values are skewed."""

    def has_role(name: str) -> bool:
        named = (names_effort, names_label, names_position, names_record)
        return any(fits(name) for fits in named) or not _CONDITIONS.isdisjoint(words_of(name))

    def is_skewed(values: pd.Series) -> bool:
        return values.nunique() > 2 and values.std() > 0.4 * values.mean() and values.mean() >= 0.95 * values.median()

    return [name for name in _amounts(table) if not has_role(name) and is_skewed(table[name])]


def effort_columns(table: pd.DataFrame) -> list[str]:
    """The columns whose product is the effort: one, or anglers and their hours."""
    amounts = [name for name in _amounts(table) if (table[name] > 0).mean() > 1 - _MOST_MISSING]
    named = [name for name in amounts if names_effort(name)]
    anglers = guess_column(table[named], "anglers")
    lengths = (name for name in amounts if any(words <= set(words_of(name)) for words in _TOW_LENGTHS))
    effort = _likeliest([name for name in named if name != anglers], _EFFORT_WORDS) or next(lengths, None)
    is_whole_effort = effort is not None and "effort" in words_of(effort)
    return [name for name in (None if is_whole_effort else anglers, effort) if name]


def depth_column(table: pd.DataFrame) -> str | None:
    """One with enough different depths for a smooth."""
    others = {"scaled", "sd", "std", "range", "stratum", "zone", "cat", "class"}
    named = [name for name in _measured(table, _FEWEST_DEPTHS) if "depth" in words_of(name)]
    return _likeliest([name for name in named if others.isdisjoint(words_of(name))], ("bottom", "bot", "mean", "depth"))


def position_columns(table: pd.DataFrame) -> list[str]:
    """East and north, if there are enough places for a smooth of both; else whichever is there."""
    measured = _measured(table, 2)
    degrees = [name for name in measured if names_position(name) and table[name].abs().max() <= 360]
    degrees.sort(key=lambda name: -round(np.log2(table[name].nunique()) / 2))  # lat before its bands, lat5
    north = next((name for name in degrees if "lat" in name.casefold()), None)
    east = next((name for name in degrees if "lat" not in name.casefold()), None)
    by_name = {name.casefold(): name for name in measured}
    projected = [[by_name.get(name) for name in pair] for pair in (("x", "y"), ("easting", "northing"))]
    for pair in ([east, north], *projected):
        names = [name for name in pair if name]
        if len(names) == 2 and len(table[names].drop_duplicates()) >= _FEWEST_POSITIONS:
            return names
    return [name for name in (north, east) if name and table[name].nunique() >= _FEWEST_DEPTHS][:1]


def factor_columns(table: pd.DataFrame, year: pd.Series | None) -> list[str]:
    """Those with a few levels, but none that the year or an earlier one stands for."""
    vessel = guess_column(table, "vessel")
    coded = {vessel, guess_column(table, "month"), guess_column(table, "area")}
    coded |= {name for name in table.columns if words_of(name) in (["season"], ["quarter"], ["gear"])}
    chosen: list[str] = []
    for name, column in table.items():
        is_plausible = name in coded or column.dtype.kind in "Ob"
        most = len(table) // 20 if name == vessel else _MOST_LEVELS
        if not (is_plausible and 2 <= column.nunique() <= most and column.isna().mean() < _MOST_MISSING):
            continue
        if column.value_counts(normalize=True).iloc[0] > _NEARLY_CONSTANT:  # a flag, whose few rows are exceptions
            continue
        is_year = year is not None and (_determines(year, column) or _determines(column, year))
        if not (is_year or any(_determines(table[one], column) and _determines(column, table[one]) for one in chosen)):
            chosen.append(str(name))
    month = guess_column(table[chosen], "month")
    return [name for name in chosen if month in (None, name) or not _determines(table[month], table[name])]


def _determines(one: pd.Series, other: pd.Series) -> bool:
    return bool((other.groupby(one, observed=True).nunique() <= 1).all())


def _holds_years(column: pd.Series) -> bool:
    values = column.dropna().unique()
    years = np.array([year_number(label(value)) for value in values[:200]])
    return len(values) < 200 and bool(((years > 1900) & (years < 2100)).all()) and len(set(years)) == len(years)


def _measured(table: pd.DataFrame, fewest: int) -> list[str]:
    numbers = table.select_dtypes("number", exclude="timedelta")
    is_usable = (numbers.nunique() >= fewest) & (numbers.isna().mean() < _MOST_MISSING)
    return [str(name) for name in numbers.columns[is_usable]]


def _amounts(table: pd.DataFrame) -> list[str]:
    """A few negative values may be codes for missing."""
    numbers = table.select_dtypes("number", exclude="timedelta")
    return [str(name) for name in numbers.columns[(numbers.nunique() > 1) & ((numbers < 0).mean() < 0.05)]]


def _likeliest(names: list[str], words: tuple[str, ...]) -> str | None:
    """A name that is just one of the words, else the one with the earliest word, and among those the shortest."""

    def rank(name: str) -> tuple[bool, int, int]:
        own = words_of(name)
        place = min((words.index(word) for word in own if word in words), default=len(words))
        return len(own) > 1 or place == len(words), place, len(own)

    return min(names, key=rank, default=None)
