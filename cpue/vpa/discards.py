"""Dead discards at age: undersized fish, recreational releases, and the closed season of Turner et al.'s equation 1."""

import calendar
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpue.ageing.abundance import Abundance, length_probabilities
from cpue.ageing.growth import Growth
from cpue.ageing.raising import STRATUM, CatchAtLength
from cpue.arrays import Floats
from cpue.errors import DataError, OptionError
from cpue.messages import listing, quoted
from cpue.tables.keyed import name_keys, refuse, require_unique, take
from cpue.vpa.parameters import positive

_BINS = 100  # on each side of the size limit


@dataclass(frozen=True, eq=False)
class DiscardRules:
    """The checked tables of `discard_rules`."""

    release_mortality: pd.DataFrame
    size_limits: pd.DataFrame | None
    selectivity: pd.DataFrame | None
    seasons: pd.DataFrame | None
    logbooks: pd.DataFrame | None
    closed_season_scale: float | None


class Discards(NamedTuple):
    """Dead discards by fate, as arrays of (number, weight) by stratum by age, and the closed season's scaling."""

    dead: dict[str, Floats]
    scaling: pd.DataFrame


def discard_rules(
    *,
    release_mortality: Any,
    size_limits: Any = None,
    selectivity: Any = None,
    seasons: Any = None,
    logbooks: Any = None,
    closed_season_scale: float | None = None,
) -> DiscardRules:
    """What sets the discards. Each is a table or a file.

    `release_mortality` (or one number) has `mortality`, and `size_limits` has `min_length`. Either may be divided by
    `sector`, `gear` and `region`; with `year`, a value holds until the next. `selectivity` has gear, length and
    selectivity, joined by straight lines. `seasons` has year, `days_open`, and perhaps `days_closed`, `sector` (default
    "commercial"), gear and region; other years are open throughout. Closed-season discards are scaled to `logbooks`
    (year, `discards`, `reporting_fraction`, perhaps region), or by `closed_season_scale`.
    """
    if isinstance(release_mortality, int | float):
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


def dead_discards(
    rules: DiscardRules, catch: CatchAtLength, landed: Floats, growth: Growth, prior: Abundance, ages: pd.Index
) -> Discards:
    """The discards that go with `landed`, an array of (number, weight) by stratum by age."""
    strata = catch.table
    mortality = _look_up(rules.release_mortality, strata, "mortality")
    if np.isnan(mortality).any():
        raise DataError(
            f"There is no release mortality for {name_keys(strata[np.isnan(mortality)], ['sector', *STRATUM], 3)}. "
            "Add it to the table."
        )
    limits = np.nan_to_num(_look_up(rules.size_limits, strata, "min_length"))
    if (limits >= catch.edges[-1]).any():
        raise DataError(f"A size limit of {limits.max():g} is above every fish measured. Give it in the same units.")
    proportion = strata["proportion_released"]
    reported = strata["released"].fillna(strata["number"] * proportion / (1 - proportion)).to_numpy()
    thrown = np.zeros_like(landed)
    for limit in np.unique(limits[limits > 0]):
        edges = np.append(np.linspace(0, limit, _BINS + 1), np.linspace(limit, 2 * growth.linf, _BINS + 1)[1:])
        probabilities, lengths = length_probabilities(growth, edges, ages), (edges[1:] + edges[:-1]) / 2
        limited = strata[(limits == limit) & (reported != 0)]
        selected = {gear: _selected(rules, gear, lengths)[:, None] for gear in limited["gear"].unique()}
        for year, gears in limited.groupby("year")["gear"]:
            present = np.einsum("mla,ma->la", probabilities, prior.by_month(year)[:, -len(ages) :])
            for row, gear in gears.items():
                thrown[:, row] = _undersized(catch, row, limit, present * selected[gear], lengths, reported[row])
    # With no limit to explain them, released fish are taken to be like those kept.
    for row in np.flatnonzero((limits == 0) & (reported > 0) & (strata["number"] > 0)):
        thrown[:, row] = landed[:, row] * reported[row] / strata["number"][row]
    if (stranded := (reported > 0) & (thrown[0].sum(axis=1) == 0)).any():
        raise DataError(
            f"The sizes of the fish released in {name_keys(strata[stranded], STRATUM)} are unknown: there are no "
            "landings to copy, and no undersized fish that the gear selects. Add a size limit or the selectivity."
        )
    killed, known = thrown * mortality[:, None], ~np.isnan(reported)[:, None]
    dead = {"undersized": killed * ~known, "released": killed * known}
    closed, scaling = _closed_season(rules, catch, landed[0].sum(axis=1) + killed[0].sum(axis=1))
    aboard = landed + thrown
    per_fish = closed / np.maximum(aboard[0].sum(axis=1), np.finfo(float).tiny)
    return Discards(dead | {"closed season": aboard * (per_fish * mortality)[:, None]}, scaling)


def _undersized(
    catch: CatchAtLength, row: int, limit: float, hooked: Floats, lengths: Floats, reported: float
) -> Floats:
    """The number and weight at age thrown back: as many as reported or, failing that, as go with the legal landings."""
    small, legal = hooked[:_BINS], hooked[_BINS:].sum()
    if not small.any():
        return np.zeros((2, hooked.shape[1]))
    if np.isnan(reported):
        if not legal:
            raise DataError(f'Gear "{catch.table["gear"][row]}" selects no legal fish. Correct its selectivity.')
        kept_small = catch.numbers[row][:, catch.edges[1:] <= limit].sum()
        reported = max((catch.table["number"][row] - kept_small) * small.sum() / legal - kept_small, 0)
    return np.array([small.sum(axis=0), catch.conversions.weight(lengths[:_BINS]) @ small]) * reported / small.sum()


def _closed_season(rules: DiscardRules, catch: CatchAtLength, open_kill: Floats) -> tuple[Floats, pd.DataFrame]:
    """Fish discarded in each stratum's closed season, and the table that scales them to the logbooks."""
    strata = catch.table
    predicted = open_kill * np.nan_to_num(_look_up(rules.seasons, strata, "closed_per_open", carried=False))
    if rules.logbooks is None:
        return predicted * (rules.closed_season_scale or 0), pd.DataFrame()
    reports = rules.logbooks
    if catch.regions is not None and "region" not in reports:
        raise DataError(
            "The logbook discards are for the whole fishery, but this stock is part of it. Add a column region, or "
            "pass the whole fishery's closed_season_scale."
        )
    if "region" in reports:
        reports = reports[reports["region"].isin(strata["region"])]
    keys = [key for key in ("year", "region") if key in reports]
    reports = reports.merge(
        strata.assign(predicted=predicted).groupby(keys)["predicted"].sum().reset_index(), how="left"
    )
    if reports.empty or not (reports["predicted"] > 0).all():
        years = listing(reports.loc[~(reports["predicted"] > 0), "year"].unique()) or "these regions"
        raise DataError(
            f"The logbooks cannot scale closed-season discards for {years}: it takes reports, landings and a closed "
            "season in the same year. Correct the logbooks or the seasons."
        )
    scaling = reports.groupby("year")[["discards", "expected", "predicted"]].sum().reset_index()
    scaling["ratio"] = scaling["expected"] / scaling["predicted"]
    scaling["scale"] = scaling["ratio"].mean()
    return predicted * scaling["ratio"].mean(), scaling


def unmatched(rules: DiscardRules, catch: CatchAtLength) -> list[str]:
    """Notes on rules that name no stratum, which would otherwise pass for having no limit or no closed season."""
    notes = []
    for name, table in ("size limits", rules.size_limits), ("seasons", rules.seasons):
        for key in ("sector", "gear") if catch.regions else ("sector", "gear", "region"):
            if table is not None and key in table and (unknown := sorted(set(table[key]) - set(catch.table[key]))):
                notes.append(f"The {name} table has {key} {quoted(unknown)}, with no landings, so it has no effect.")
    return notes


def _selected(rules: DiscardRules, gear: str, lengths: Floats) -> Floats:
    assert rules.selectivity is not None
    curve = rules.selectivity[rules.selectivity["gear"] == gear]
    if curve.empty:
        raise DataError(f'Gear "{gear}" has a size limit but no selectivity. Add it to the selectivity table.')
    return np.interp(lengths, curve["length"], curve["selectivity"])


def _look_up(rule: pd.DataFrame | None, strata: pd.DataFrame, value: str, *, carried: bool = True) -> Floats:
    """A rule's value for each stratum; NaN where it has none. A `carried` value holds until a later year's."""
    if rule is None:
        return np.full(len(strata), np.nan)
    keys = [key for key in ("sector", "gear", "region") if key in rule]
    left = strata[["year", *keys]].astype(dict.fromkeys(keys, object))
    right = rule.assign(year=rule.get("year", 0)).astype(dict.fromkeys(keys, object)).sort_values("year")
    return pd.merge_asof(left, right, on="year", by=keys or None, tolerance=None if carried else 0)[value].to_numpy()


def _rule(source: Any, name: str, *amounts: str) -> pd.DataFrame:
    table = take(source, name, labels=["sector?", "gear?", "region?"], amounts=amounts)
    if "sector" in table:
        table["sector"] = table["sector"].str.casefold()
    if keys := [key for key in ("year", "sector", "gear", "region") if key in table]:
        require_unique(table, name, keys)
    elif len(table) > 1:
        raise DataError(f"The {name} table has several rows, but no year, sector, gear or region to tell them apart.")
    return table


def _selectivity(source: Any) -> pd.DataFrame:
    table = take(source, "selectivity", labels=["gear"], amounts=["length", "selectivity"])
    require_unique(table, "selectivity", ["gear", "length"])
    return table.sort_values("length")


def _seasons(source: Any) -> pd.DataFrame:
    table = _rule(source, "seasons", "year", "days_open", "days_closed?")
    days = 365 + table["year"].map(calendar.isleap)
    closed = table.get("days_closed", (days - table["days_open"]).clip(lower=0))
    odd = (table["days_open"] == 0) | (table["days_open"] + closed > 366)
    refuse(table, odd, "The season is never open, or longer than a year", "Equation 1 needs 1 to 366 open days.")
    return table.assign(sector=table.get("sector", "commercial"), closed_per_open=closed / table["days_open"])


def _logbooks(source: Any) -> pd.DataFrame:
    table = take(source, "logbooks", labels=["region?"], amounts=["year", "discards", "reporting_fraction"])
    require_unique(table, "logbooks", [key for key in ("year", "region") if key in table])
    odd = ~table["reporting_fraction"].between(0, 1, "right")
    refuse(table, odd, "reporting_fraction is not above 0 and at most 1", "Give the share of trips that reported.")
    return table.assign(expected=table["discards"] / table["reporting_fraction"])
