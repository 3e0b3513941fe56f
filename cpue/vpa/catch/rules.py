"""The rules that set discards: release mortality, size limits, selectivity, seasons and logbook reports."""

from __future__ import annotations

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from cpue.ageing.raising import STRATUM, CatchAtLength
from cpue.errors import DataError, OptionError
from cpue.support.arrays import Floats
from cpue.support.messages import quoted
from cpue.tables.keyed import name_keys, refuse, require_unique, take
from cpue.tables.sources import TableLike
from cpue.vpa.model.parameters import positive


@dataclass(frozen=True, eq=False)
class DiscardRules:
    """The checked tables of `discard_rules`."""

    release_mortality: pd.DataFrame
    size_limits: pd.DataFrame | None
    selectivity: pd.DataFrame | None
    seasons: pd.DataFrame | None
    logbooks: pd.DataFrame | None
    closed_season_scale: float | None


def discard_rules(
    *,
    release_mortality: float | TableLike,
    size_limits: TableLike | None = None,
    selectivity: TableLike | None = None,
    seasons: TableLike | None = None,
    logbooks: TableLike | None = None,
    closed_season_scale: float | None = None,
) -> DiscardRules:
    """Gather the rules from which `iterate` works out dead discards.

    Args:
        release_mortality: One number, or a table of `mortality` by any of `sector`, `gear`, `region` and `year`. A
            year's value holds until a later year's.
        size_limits: A table of `min_length`, as total length, by any of the same.
        selectivity: A table of gear, length and selectivity, which tells how many undersized fish each gear hooks. Its
            points are joined by straight lines, and it is level beyond them.
        seasons: A table of year and `days_open`, and perhaps `days_closed`, `sector` (by default "commercial"), gear
            and region. Other years have no closed season.
        logbooks: A table of year, `discards` and `reporting_fraction`, and perhaps region, to which the closed
            season's discards are scaled.
        closed_season_scale: That scale, if there are no logbooks.

    Returns:
        The checked rules.

    Examples:
        >>> from cpue import vpa
        >>> limits = {"year": [1985, 1995], "min_length": [13, 15]}
        >>> curve = {"gear": "handline", "length": [9, 15], "selectivity": [0, 1]}
        >>> rules = vpa.discard_rules(release_mortality=0.7, size_limits=limits, selectivity=curve)
        >>> rules.size_limits["min_length"].tolist()
        [13.0, 15.0]
    """
    if isinstance(release_mortality, Real | float):
        release_mortality = {"mortality": [release_mortality]}
    mortality = _rule(release_mortality, "release mortality", "year?", "mortality")
    refuse(mortality, mortality["mortality"] > 1, "The release mortality is above 1", "Give a fraction.")
    if (logbooks is not None) + (closed_season_scale is not None) != (seasons is not None):
        raise OptionError("Closed-season discards need seasons, and either logbooks or closed_season_scale.")
    if size_limits is not None and selectivity is None:
        raise OptionError("Size limits need each gear's selectivity at length, to tell how many small fish it takes.")
    return DiscardRules(
        mortality,
        None if size_limits is None else _rule(size_limits, "size limits", "year?", "min_length"),
        None if selectivity is None else _selectivity(selectivity),
        None if seasons is None else _seasons(seasons),
        None if logbooks is None else _logbooks(logbooks),
        None if closed_season_scale is None else positive(closed_season_scale, "closed_season_scale"),
    )


def discard_notes(rules: DiscardRules | None, catch: CatchAtLength) -> list[str]:
    """Notes on the rules, or on releases that are left out for want of any."""
    if rules is not None:
        if not isinstance(rules, DiscardRules):
            raise OptionError(f"discards takes the result of vpa.discard_rules, not a {type(rules).__name__}.")
        return list(_rule_notes(rules, catch))
    if (catch.table[["released", "proportion_released"]] > 0).any(axis=None):
        return ["The landings record released fish, which are left out. Give discards, with a release mortality."]
    return []


def _rule_notes(rules: DiscardRules, catch: CatchAtLength) -> Iterator[str]:
    """Notes on rules that name no stratum, or that do not suit the lengths landed, as when their units differ."""
    strata = catch.table
    for name, table in ("size limits", rules.size_limits), ("seasons", rules.seasons):
        for key in ("sector", "gear") if catch.regions else ("sector", "gear", "region"):
            if table is not None and key in table and (unknown := sorted(set(table[key]) - set(strata[key]))):
                yield f"The {name} table has {key} {quoted(unknown)}, with no landings, so it has no effect."
    limits, landed = look_up(rules.size_limits, strata, "min_length"), catch.numbers.sum(axis=1)
    if not (limited := (limits > 0) & landed.any(axis=1)).any():
        return
    units = "so their discards are wrong if its lengths are in other units than the fish's total lengths."
    shortest = catch.edges[(landed > 0).argmax(axis=1)]
    mostly_under = (landed * (catch.edges[1:] <= limits[:, None])).sum(axis=1) > landed.sum(axis=1) / 2
    if (odd := limited & (mostly_under | (limits < shortest / 3))).any():
        which = name_keys(strata[odd], STRATUM, 3)
        yield f"The size limit is above most fish landed, or far below all, in {which}, {units}"
    assert rules.selectivity is not None
    for gear in np.intersect1d(strata["gear"][limited], rules.selectivity["gear"]):
        own, curve = landed[strata["gear"] == gear].sum(axis=0), selected(rules, gear, catch.edges[1:])
        if own[curve == 0].sum() > own.sum() / 2:
            yield f'The selectivity is zero for most fish that gear "{gear}" landed, {units}'


def selected(rules: DiscardRules, gear: str, lengths: Floats) -> Floats:
    """A gear's selectivity at some lengths."""
    assert rules.selectivity is not None
    curve = rules.selectivity[rules.selectivity["gear"] == gear]
    if curve.empty:
        raise DataError(f'Gear "{gear}" has a size limit but no selectivity. Add it to the selectivity table.')
    return np.interp(lengths, curve["length"], curve["selectivity"])


def look_up(rule: pd.DataFrame | None, strata: pd.DataFrame, value: str, *, carried: bool = True) -> Floats:
    """A rule's value for each stratum; NaN where it has none. A `carried` value holds until a later year's."""
    if rule is None:
        return np.full(len(strata), np.nan)
    keys = [key for key in ("sector", "gear", "region") if key in rule]
    left = strata[["year", *keys]].astype(dict.fromkeys(keys, object))
    right = rule.assign(year=rule.get("year", 0)).astype(dict.fromkeys(keys, object)).sort_values("year")
    return pd.merge_asof(left, right, on="year", by=keys or None, tolerance=None if carried else 0)[value].to_numpy()


def _rule(source: TableLike, name: str, *amounts: str) -> pd.DataFrame:
    table = take(source, name, labels=["sector?", "gear?", "region?"], amounts=amounts)
    if "sector" in table:
        table["sector"] = table["sector"].str.casefold()
    if keys := [key for key in ("year", "sector", "gear", "region") if key in table]:
        require_unique(table, name, keys)
    elif len(table) > 1:
        raise DataError(f"The {name} table has several rows, but no year, sector, gear or region to tell them apart.")
    return table


def _selectivity(source: TableLike) -> pd.DataFrame:
    table = take(source, "selectivity", labels=["gear"], amounts=["length", "selectivity"])
    require_unique(table, "selectivity", ["gear", "length"])
    return table.sort_values("length")


def _seasons(source: TableLike) -> pd.DataFrame:
    table = _rule(source, "seasons", "year", "days_open", "days_closed?")
    days = 365 + table["year"].map(calendar.isleap)
    closed = table.get("days_closed", (days - table["days_open"]).clip(lower=0))
    odd = (table["days_open"] == 0) | (table["days_open"] + closed > 366)
    refuse(table, odd, "The season is never open, or longer than a year", "Equation 1 needs 1 to 366 open days.")
    return table.assign(sector=table.get("sector", "commercial"), closed_per_open=closed / table["days_open"])


def _logbooks(source: TableLike) -> pd.DataFrame:
    table = take(source, "logbooks", labels=["region?"], amounts=["year", "discards", "reporting_fraction"])
    require_unique(table, "logbooks", [key for key in ("year", "region") if key in table])
    odd = ~table["reporting_fraction"].between(0, 1, "right")
    refuse(table, odd, "reporting_fraction is not above 0 and at most 1", "Give the share of trips that reported.")
    return table.assign(expected=table["discards"] / table["reporting_fraction"])
