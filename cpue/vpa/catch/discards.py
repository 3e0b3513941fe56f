"""Dead discards at age: undersized fish, recreational releases, and the closed season of Turner et al.'s equation 1."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cpue.ageing.abundance import Abundance, length_probabilities
from cpue.ageing.growth import Growth
from cpue.ageing.raising import STRATUM, CatchAtLength
from cpue.errors import DataError
from cpue.support.arrays import Floats
from cpue.support.messages import listing
from cpue.tables.keyed import name_keys
from cpue.vpa.catch.rules import DiscardRules, look_up, selected

_BINS = 100  # on each side of the size limit


class Discards(NamedTuple):
    """Dead discards by fate, as arrays of (number, weight) by stratum by age, and the closed season's scaling."""

    dead: dict[str, Floats]
    scaling: pd.DataFrame


def dead_discards(
    rules: DiscardRules, catch: CatchAtLength, landed: Floats, growth: Growth, prior: Abundance, ages: pd.Index
) -> Discards:
    """The discards that go with `landed`, an array of (number, weight) by stratum by age."""
    strata = catch.table
    mortality = look_up(rules.release_mortality, strata, "mortality")
    if np.isnan(mortality).any():
        raise DataError(
            f"There is no release mortality for {name_keys(strata[np.isnan(mortality)], ['sector', *STRATUM], 3)}. "
            "Add it to the table."
        )
    limits = np.nan_to_num(look_up(rules.size_limits, strata, "min_length"))
    if (limits >= catch.edges[-1]).any():
        raise DataError(f"A size limit of {limits.max():g} is above every fish measured. Give it in the same units.")
    proportion = strata["proportion_released"]
    reported = strata["released"].fillna(strata["number"] * proportion / (1 - proportion)).to_numpy()
    thrown = np.zeros_like(landed)
    for limit in np.unique(limits[limits > 0]):
        edges = np.append(np.linspace(0, limit, _BINS + 1), np.linspace(limit, 2 * growth.linf, _BINS + 1)[1:])
        probabilities, lengths = length_probabilities(growth, edges, ages), (edges[1:] + edges[:-1]) / 2
        limited = strata[(limits == limit) & (reported != 0)]
        curves = {gear: selected(rules, gear, lengths)[:, None] for gear in limited["gear"].unique()}
        for year, gears in limited.groupby("year")["gear"]:
            present = np.einsum("mla,ma->la", probabilities, prior.by_month(year)[:, -len(ages) :])
            for row, gear in gears.items():
                thrown[:, row] = _undersized(catch, row, limit, present * curves[gear], lengths, reported[row])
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
    predicted = open_kill * np.nan_to_num(look_up(rules.seasons, strata, "closed_per_open", carried=False))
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
