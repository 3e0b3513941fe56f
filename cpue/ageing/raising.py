"""Raise length samples to the landings of each year, gear and region."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from cpue.ageing.compositions import with_lengths
from cpue.ageing.growth import Conversions
from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.simulation.draws import require_draws
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import count, notes_paragraphs, quoted, require_choice
from cpue.tables.keyed import as_labels, found_in, name_keys, refuse, require_among, require_unique, take
from cpue.tables.sources import TableLike

STRATUM = ["year", "gear", "region"]
OWN_SAMPLE = "own sample"
_BINS = 200


@dataclass(frozen=True, eq=False)
class CatchAtLength:
    """Landings by length. `table` has a row a stratum, with the fish `measured` in it and the `source` of its lengths.

    `numbers` and `weights` are strata by months by the length bins between `edges`; month 0 is "not recorded".
    `weighed` marks the strata whose landings were recorded by weight.
    """

    table: pd.DataFrame
    numbers: Floats
    weights: Floats
    edges: Floats
    weighed: Bools
    conversions: Conversions
    regions: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()

    @property
    def years(self) -> pd.Index:
        """Every year from the first landings to the last."""
        return pd.RangeIndex(self.table["year"].min(), self.table["year"].max() + 1, name="year")

    def resampled(self, sizes: Floats, rng: np.random.Generator) -> Self:
        """The same landings, raised from new samples of so many independent fish. `table` is left as it is."""
        at_length = self.numbers.sum(axis=1)
        fish = at_length * (sizes / at_length.sum(axis=1).clip(1e-300))[:, None]
        # Gamma draws make a Dirichlet, which unlike a multinomial empties no length.
        factors = (rng.gamma(fish) + 1e-9 * fish) / fish.clip(1e-300)
        recorded = np.where(self.weighed[:, None], self.weights.sum(axis=1), at_length)
        factors *= (recorded.sum(axis=1) / (recorded * factors).sum(axis=1).clip(1e-300))[:, None]
        return replace(self, numbers=self.numbers * factors[:, None], weights=self.weights * factors[:, None])

    def __repr__(self) -> str:
        totals = self.table.groupby(["gear", "region"])[["number", "weight", "measured"]].sum()
        head = f"Landings raised to lengths, {self.years[0]}–{self.years[-1]}"
        return "\n".join([head, totals.to_string(float_format="{:,.0f}".format), *notes_paragraphs(self.notes)])


def raise_lengths(
    landings: TableLike,
    lengths: TableLike,
    *,
    conversions: Conversions,
    min_fish: int = 30,
    regions: str | Sequence[str] | None = None,
) -> CatchAtLength:
    """Spread each stratum's landings over the lengths of its sample. A stratum is a year, gear and region.

    A stratum with too few fish measured borrows from the first of these with enough: its gear in every region that
    year; its gear and region in the nearest years; its gear in every region in the nearest years; every gear that year.

    Args:
        landings: A table of year, gear and region, with a `weight` or a `number` on each row. It may have
            `weight_type`, `sector` (by default "commercial"), and `released` or `proportion_released` (of all caught).
        lengths: A table of year, gear, region and length. It may have `count`, `length_type` and `month`. Rows with
            no length are set aside, with a warning.
        conversions: The equations that give total length and whole weight.
        min_fish: The fewest fish that a stratum needs in order to use its own sample.
        regions: The regions of one stock. By default, all.

    Returns:
        The landings at length. Its `table` has each stratum's number, weight and the `source` of its lengths.

    Examples:
        >>> from cpue import ageing
        >>> stratum = {"year": 2000, "gear": "handline", "region": "west"}
        >>> landings, lengths = {**stratum, "weight": [5000]}, {**stratum, "length": [14, 18, 25], "count": 10}
        >>> catch = ageing.raise_lengths(landings, lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
        >>> round(catch.table["number"].item())
        1186
    """
    require_draws(min_fish, "min_fish", 1)
    if not isinstance(conversions, Conversions):
        raise OptionError(f"conversions is a {type(conversions).__name__}. Give an ageing.Conversions.")
    notes: list[str] = []
    strata = _landings(landings, conversions)
    fish = _lengths(lengths, conversions, notes)
    chosen = None if regions is None else tuple(as_labels(regions))
    if chosen is not None:
        for region in chosen:
            require_choice("region", region, strata["region"].unique())
        strata, fish = strata[strata["region"].isin(chosen)], fish[fish["region"].isin(chosen)]
    if not fish["count"].sum():
        raise DataError("No fish were measured in these regions, so their landings cannot be aged. Add samples.")
    strata = strata.sort_values(STRATUM).reset_index(drop=True)
    edges = np.linspace(0, fish["length"].max() * (1 + 1e-9), _BINS + 1)
    samples, counts, masses = _histograms(fish, edges)
    sources, pools = zip(
        *(_pool(year, gear, region, samples, min_fish) for year, gear, region in strata[STRATUM].to_numpy()),
        strict=True,
    )
    numbers, weights = (np.tensordot(np.array(pools, float), histogram, 1) for histogram in (counts, masses))
    used = numbers.sum(axis=(1, 2))
    mean_weight = weights.sum(axis=(1, 2)) / used
    table = strata.assign(
        number=strata["number"].fillna(strata["weight"] / mean_weight),
        weight=strata["weight"].fillna(strata["number"] * mean_weight),
        mean_weight=mean_weight,
        measured=strata[STRATUM].merge(samples, how="left")["count"].fillna(0).astype(int),
        used=used.round().astype(int),
        source=sources,
    )
    factor = (table["number"].to_numpy() / used)[:, None, None]
    notes += [warn(note, DataWarning) for note in (*_sample_notes(table, samples, min_fish), *_landings_notes(table))]
    weighed = strata["weight"].notna().to_numpy()
    return CatchAtLength(table, numbers * factor, weights * factor, edges, weighed, conversions, chosen, tuple(notes))


def _landings(source: TableLike, conversions: Conversions) -> pd.DataFrame:
    amounts = ["year", "weight?*", "number?*", "released?*", "proportion_released?*"]
    table = take(source, "landings", labels=["gear", "region", "sector?", "weight_type?*"], amounts=amounts)
    require_unique(table, "landings", STRATUM)
    table = table.assign(**{name: np.nan for name in (spec.rstrip("?*") for spec in amounts) if name not in table})
    problem = "The landings table needs either a weight or a number, but has both or neither"
    refuse(table, table["weight"].isna() == table["number"].isna(), problem, "Give the one that was recorded.")
    proportion = table["proportion_released"]
    refuse(table, proportion >= 1, "proportion_released is 1 or more", "Give released / (released + kept).")
    twice = proportion.notna() & table["released"].notna()
    refuse(table, twice, "The landings table has both released and proportion_released", "Give one of them.")
    for kind, rows in _kinds(table, "landings", "weight_type", "whole", list(conversions.weights)):
        table.loc[rows, "weight"] = conversions.whole_weight(table["weight"][rows], kind)
    table["sector"] = table["sector"].str.casefold() if "sector" in table else "commercial"
    return table[[*STRATUM, "sector", "number", "weight", "released", "proportion_released"]]


def _lengths(source: TableLike, conversions: Conversions, notes: list[str]) -> pd.DataFrame:
    amounts = ["year", "length*", "count?", "month?*"]
    table = take(source, "lengths", labels=["gear", "region", "length_type?*"], amounts=amounts)
    table = with_lengths(table, notes)
    if "month" in table:
        odd = table["month"].notna() & ~table["month"].between(1, 12)
        refuse(table, odd, "The lengths table's month is not from 1 to 12", "Correct it, or leave it blank.")
    table["month"] = table["month"].fillna(0).astype(int) if "month" in table else 0
    table["count"], table["weight"] = table.get("count", 1), np.nan
    for kind, rows in _kinds(table, "lengths", "length_type", "total", list(conversions.lengths)):
        table.loc[rows, "weight"] = conversions.weight(table["length"][rows], kind)
        table.loc[rows, "length"] = conversions.total_length(table["length"][rows], kind)
    return table[table["count"] > 0]


def _kinds(table: pd.DataFrame, name: str, column: str, base: str, others: list[str]) -> Iterator[tuple[str, Bools]]:
    """Each kind of measurement, with its rows."""
    if column not in table:
        table[column] = base
    measured = table[column.removesuffix("_type")].notna()
    refuse(table, measured & table[column].isna(), f"The {name} table has no {column}", "Fill it in.")
    table[column] = table[column].fillna(base).astype(str).str.casefold()
    require_among(table, name, column, [base, *others])
    for kind in table[column].unique():
        yield kind, (table[column] == kind).to_numpy()


def _histograms(fish: pd.DataFrame, edges: Floats) -> tuple[pd.DataFrame, Floats, Floats]:
    """The sampled strata, and their fish and weight by month and length bin."""
    grouped = fish.groupby(STRATUM)
    cells = grouped.ngroup().to_numpy(), fish["month"].to_numpy(), np.digitize(fish["length"], edges) - 1
    counts, masses = np.zeros((2, grouped.ngroups, 13, _BINS))
    np.add.at(counts, cells, fish["count"].to_numpy())
    np.add.at(masses, cells, (fish["count"] * fish["weight"]).to_numpy())
    return grouped["count"].sum().reset_index(), counts, masses


def _pool(year: int, own_gear: str, own_region: str, samples: pd.DataFrame, min_fish: int) -> tuple[str, Bools]:
    """The name of the first pool of samples with enough fish, and its members."""
    gear = samples["gear"].to_numpy() == own_gear
    region = samples["region"].to_numpy() == own_region
    distance = np.abs(samples["year"].to_numpy() - year)
    fish = samples["count"].to_numpy()
    pools = [(OWN_SAMPLE, gear & region & (distance == 0)), ("same gear, all regions", gear & (distance == 0))]
    for name, kin in ("same gear and region", gear & region), ("same gear, all regions", gear):
        pools += [
            (f"{name}, within {count(reach, 'year')}", kin & (distance <= reach)) for reach in np.unique(distance)
        ]
    for name, members in [*pools, ("all gears and regions", distance == 0)]:
        if fish[members].sum() >= min_fish:
            return name, members
    raise DataError(
        f'There are fewer than {min_fish} lengths for gear "{own_gear}" in all years, and for all gears in '
        f"{year}, so its landings cannot be aged. Merge it with a similar gear, or lower min_fish."
    )


def _sample_notes(table: pd.DataFrame, samples: pd.DataFrame, min_fish: int) -> Iterator[str]:
    borrowed = table[(table["source"] != OWN_SAMPLE) & (table["number"] > 0)]
    if len(borrowed):
        yield (
            f"{count(len(borrowed), 'stratum', 'strata')} with {borrowed['weight'].sum() / table['weight'].sum():.1%} "
            f"of the landed weight had fewer than {min_fish} fish measured, and borrowed lengths: "
            f"{name_keys(borrowed, STRATUM, 3)}. The column `source` says from where."
        )
    if len(spare := samples[~found_in(samples, table, STRATUM)]):
        yield (
            f"There are lengths but no landings for {name_keys(spare, STRATUM, 3)}, so they serve only as substitutes. "
            "Check that gears and regions are spelled alike in both tables."
        )


def _landings_notes(table: pd.DataFrame) -> Iterator[str]:
    first = table.groupby(["gear", "region"], as_index=False)["year"].min().rename(columns={"year": "first"})
    since = first.merge(table[["year"]].drop_duplicates(), how="cross").query("year > first")
    if len(absent := since[~found_in(since, table, STRATUM)]):
        yield (
            f"The landings have no row for {name_keys(absent, STRATUM, 3)}, which counts as no catch. Add each, with "
            "zero if that is so."
        )
    if len(excess := table[table["measured"] > table["number"] + 0.5]):
        yield (
            f"More fish were measured than landed in {name_keys(excess, STRATUM, 3)}. Check that the landings, the "
            "lengths and the conversions are in one set of units."
        )
    gears = table["gear"][table["sector"] == "commercial"].drop_duplicates()
    if len(anglers := gears[gears.str.contains("recreation|sport|charter|headboat", case=False)]):
        yield f"Gear {quoted(anglers)} takes the commercial sector's rules. If it should not, give its sector."
