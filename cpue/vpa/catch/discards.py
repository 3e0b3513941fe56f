"""Dead discards at age: undersized fish, recreational releases, and the closed season of Turner et al.'s equation 1."""

import numpy as np
import pandas as pd

from cpue.ageing.abundance import length_probabilities
from cpue.ageing.growth import Growth
from cpue.ageing.raising import STRATUM, CatchAtLength
from cpue.errors import DataError
from cpue.support.arrays import Floats
from cpue.support.messages import listing
from cpue.tables.keyed import name_keys
from cpue.vpa.catch.rules import DiscardRules, look_up, selected

_BINS = 100  # on each side of the size limit
_TINY = 1e-300


class Discards:
    """The rules, compiled for one stock's strata, so that discards follow quickly from any abundance at age."""

    def __init__(self, rules: DiscardRules, catch: CatchAtLength, growth: Growth, ages: pd.Index) -> None:
        strata = catch.table
        self._mortality = _release_mortality(rules, strata)
        limits = np.nan_to_num(look_up(rules.size_limits, strata, "min_length"))
        if (limits >= catch.edges[-1]).any():
            raise DataError(
                f"A size limit of {limits.max():g} is above every fish measured. Give it in the same units."
            )
        proportion = strata["proportion_released"]
        self._reported = strata["released"].fillna(strata["number"] * proportion / (1 - proportion)).to_numpy()
        # With no limit to explain them, released fish are taken to be like those kept.
        self._like_landings = (limits == 0) & (self._reported > 0) & (strata["number"] > 0).to_numpy()
        self._under_limit = catch.edges[1:] <= limits[:, None]
        self._hooked = _hooked(rules, catch, growth, ages, np.where(self._reported == 0, 0, limits))
        self._require_sizes(strata)
        self._closed_per_open = np.nan_to_num(look_up(rules.seasons, strata, "closed_per_open", carried=False))
        self._scale = rules.closed_season_scale or 0
        self._logbooks, self._reporting = _logbooks(rules, catch, self._closed_per_open)

    def dead(self, catch: CatchAtLength, landed: Floats, present: Floats) -> tuple[dict[str, Floats], Floats]:
        """Dead discards by fate, and the closed season's unscaled discards in each stratum.

        `landed` and each fate are numbers, and perhaps also weights, by stratum and age. `present` is relative
        numbers by month, stratum and age.
        """
        small, small_weight, legal = (self._hooked * present).sum(axis=1)
        known = ~np.isnan(self._reported)
        kept = landed[0].sum(axis=1)
        kept_small = (catch.numbers.sum(axis=1) * self._under_limit).sum(axis=1)
        implied = (kept - kept_small) * small.sum(axis=1) / legal.sum(axis=1).clip(_TINY) - kept_small
        number = np.where(known, self._reported, implied.clip(0))
        like = np.where(self._like_landings[:, None], landed, np.array([small, small_weight])[: len(landed)])
        thrown = like / like[0].sum(axis=1, keepdims=True).clip(_TINY) * number[:, None]
        killed = thrown * self._mortality[:, None]

        predicted = (kept + killed[0].sum(axis=1)) * self._closed_per_open
        aboard = landed + thrown
        per_fish = predicted * self._closed_scale(predicted) / aboard[0].sum(axis=1).clip(_TINY)
        fates = {
            "undersized": killed * ~known[:, None],
            "released": killed * known[:, None],
            "closed season": aboard * (per_fish * self._mortality)[:, None],
        }
        return fates, predicted

    def scaling(self, predicted: Floats) -> pd.DataFrame:
        """The table that scales equation 1 to the logbooks; empty if there are none."""
        if self._logbooks.empty:
            return self._logbooks
        table = self._logbooks.assign(predicted=self._reporting @ predicted)
        return table.assign(ratio=table["expected"] / table["predicted"], scale=self._closed_scale(predicted))

    def _closed_scale(self, predicted: Floats) -> float:
        if not len(self._reporting):
            return self._scale
        return float(np.mean(self._logbooks["expected"].to_numpy() / (self._reporting @ predicted)))

    def _require_sizes(self, strata: pd.DataFrame) -> None:
        small, _, legal = self._hooked.sum(axis=(1, 3)) > 0
        if (blind := np.isnan(self._reported) & small & ~legal).any():
            raise DataError(f'Gear "{strata["gear"][blind].iloc[0]}" selects no legal fish. Correct its selectivity.')
        if (stranded := (self._reported > 0) & ~small & ~self._like_landings).any():
            raise DataError(
                f"The sizes of the fish released in {name_keys(strata[stranded], STRATUM)} are unknown: there are no "
                "landings to copy, and no undersized fish that the gear selects. Add a size limit or the selectivity."
            )


def _release_mortality(rules: DiscardRules, strata: pd.DataFrame) -> Floats:
    mortality = look_up(rules.release_mortality, strata, "mortality")
    if np.isnan(mortality).any():
        raise DataError(
            f"There is no release mortality for {name_keys(strata[np.isnan(mortality)], ['sector', *STRATUM], 3)}. "
            "Add it to the table."
        )
    return mortality


def _hooked(rules: DiscardRules, catch: CatchAtLength, growth: Growth, ages: pd.Index, limits: Floats) -> Floats:
    """For each fish present: the number and weight hooked undersized, and the number legal, by month, stratum, age."""
    hooked = np.zeros((3, 12, len(limits), len(ages)))
    gears = catch.table["gear"].to_numpy()
    small = np.arange(2 * _BINS) < _BINS
    for limit in np.unique(limits[limits > 0]):
        edges = np.append(np.linspace(0, limit, _BINS + 1), np.linspace(limit, 2 * growth.linf, _BINS + 1)[1:])
        probabilities = length_probabilities(growth, edges, ages)
        lengths = (edges[1:] + edges[:-1]) / 2
        counted = np.array([small, small * catch.conversions.weight(lengths), ~small])
        for gear in np.unique(gears[limits == limit]):
            per_fish = (counted * selected(rules, gear, lengths)) @ probabilities
            hooked[:, :, (limits == limit) & (gears == gear)] = per_fish.transpose(1, 0, 2)[:, :, None]
    return hooked


def _logbooks(rules: DiscardRules, catch: CatchAtLength, closed_per_open: Floats) -> tuple[pd.DataFrame, Floats]:
    """This stock's reports by year, and the matrix that sums the strata that each year's reports cover."""
    strata = catch.table
    reports = rules.logbooks
    if reports is None:
        return pd.DataFrame(), np.zeros((0, len(strata)))
    if catch.regions is not None and "region" not in reports:
        raise DataError(
            "The logbook discards are for the whole fishery, but this stock is part of it. Add a column region, or "
            "pass the whole fishery's closed_season_scale."
        )
    if "region" in reports:
        reports = reports[reports["region"].isin(strata["region"])]
    keys = [key for key in ("year", "region") if key in reports]
    covered = (reports[keys].to_numpy()[:, None] == strata[keys].to_numpy()).all(axis=2)
    barren = covered @ (closed_per_open * strata["number"].to_numpy()) == 0
    if reports.empty or barren.any():
        years = listing(reports.loc[barren, "year"].unique()) or "these regions"
        raise DataError(
            f"The logbooks cannot scale closed-season discards for {years}: it takes reports, landings and a closed "
            "season in the same year. Correct the logbooks or the seasons."
        )
    by_year = reports.groupby("year", as_index=False)[["discards", "expected"]].sum()
    return by_year, (by_year[["year"]].to_numpy() == reports["year"].to_numpy()).astype(float) @ covered
