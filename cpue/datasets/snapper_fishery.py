"""A simulated fishery with red snapper's biology, in which every fish's age is known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.ageing.growth import RED_SNAPPER_CONVERSIONS, RED_SNAPPER_GROWTH
from cpue.simulation.draws import Seed, generator
from cpue.support.arrays import Floats
from cpue.support.lognormal import log_sd

_YEARS = np.arange(1984, 2004)
_HISTORY = np.arange(1945, 2004)  # long enough for the first year's fish to have lived through it
_AGES = np.arange(31)
_PLUS = 15
NATURAL_MORTALITY = np.array([0.5, 0.3] + [0.1] * 29)
_MATURITY = np.array([0, 0, 0.4, 0.75, 0.9] + [1] * 26)
_STEP = 0.25
_LENGTHS = np.arange(_STEP / 2, 60, _STEP)
_WEIGHTS = RED_SNAPPER_CONVERSIONS.weight(_LENGTHS)
_MONTHS = (np.arange(12) + 0.5) / 12
_CLOSED_EFFORT = 0.03  # a day's effort in the closed season, against a day's in the open one

# Each gear's sector, its F at full selection, and its selectivity at some lengths in inches.
_GEARS: dict[str, tuple[str, float, dict[int, float]]] = {
    "handline": ("commercial", 0.13, {9: 0, 15: 1, 22: 1, 32: 0.5}),
    "longline": ("commercial", 0.03, {14: 0, 26: 1}),
    "recreational": ("recreational", 0.2, {7: 0, 13: 1, 19: 1, 30: 0.4}),
}
_LIMITS = {"commercial": {1985: 13, 1994: 14, 1995: 15}, "recreational": {1985: 13, 1994: 14, 1995: 15, 2000: 16}}
_RELEASE_MORTALITY = {
    "east": {"commercial": 0.7, "recreational": 0.15},
    "west": {"commercial": 0.8, "recreational": 0.4},
}
_DAYS_OPEN = dict(zip(range(1991, 2004), [235, 95, 95, 80, 55, 85, 75, 70, 65, 70, 80, 90, 95], strict=True))
_REGIONS = {"east": (6e6, 0.25), "west": (20e6, 0.55)}  # mean recruits, and the shrimp fleet's F at age 0
_REPORTING = {2002: 0.0733, 2003: 0.0955}  # as in Turner et al. (2004)


@dataclass(frozen=True, eq=False)
class SnapperFishery:
    """Simulated tables for `ageing.raise_lengths`, `vpa.discard_rules` and `vpa.iterate`, in inches and pounds.

    `indices` has region ("all", "east" or "west"), series, year, index and cv. `true_catch` has the dead fish by year,
    gear, region, fate and age, and `true_stock` has `n` and `f` by year, region and age, both with a plus group at 15.
    """

    landings: pd.DataFrame
    lengths: pd.DataFrame
    indices: pd.DataFrame
    bycatch: pd.DataFrame
    size_limits: pd.DataFrame
    selectivity: pd.DataFrame
    release_mortality: pd.DataFrame
    seasons: pd.DataFrame
    logbooks: pd.DataFrame
    true_catch: pd.DataFrame
    true_stock: pd.DataFrame

    def index(self, series: str, region: str = "all") -> pd.DataFrame:
        """One of the simulated indices.

        Args:
            series: "trawl" (age 1), "video" (3 and older), "larvae" (spawning), "handline" or "recreational".
            region: One of the regions, or "all" for the whole fishery.

        Returns:
            A table for `vpa.tuning_index`.

        Examples:
            >>> from cpue import datasets
            >>> list(datasets.simulate_snapper_fishery().index("trawl"))
            ['year', 'index', 'cv']
        """
        rows = (self.indices["series"] == series) & (self.indices["region"] == region)
        return self.indices.loc[rows, ["year", "index", "cv"]].reset_index(drop=True)

    def __repr__(self) -> str:
        return f"<Simulated red snapper fishery, {_YEARS[0]}–{_YEARS[-1]}, {self.lengths['count'].sum():,} lengths>"


def simulate_snapper_fishery(*, seed: Seed = 1, measured: int = 600, index_cv: float = 0.15) -> SnapperFishery:
    """Simulate 1984–2003 for an eastern and a western stock under three gears, shrimp trawls and changing rules.

    Growth, conversions and M are Turner et al.'s, and all else is invented.

    Args:
        seed: The seed of the random draws.
        measured: The fish sampled in each year, gear and region. The eastern longline has none before 1990.
        index_cv: The CV of the indices' errors.

    Returns:
        The tables that `ageing.raise_lengths`, `vpa.discard_rules` and `vpa.iterate` need, and the truth.

    Examples:
        >>> from cpue import datasets
        >>> datasets.simulate_snapper_fishery().landings["gear"].unique().tolist()
        ['handline', 'longline', 'recreational']
    """
    rng = generator(seed)
    shared = rng.normal(0, 0.45, len(_HISTORY))
    records: dict[str, list[pd.DataFrame]] = {}
    for region, (recruits, shrimp) in _REGIONS.items():
        strengths = recruits * np.exp(shared + rng.normal(0, 0.2, len(_HISTORY)))
        n = recruits * np.exp(-np.cumsum(NATURAL_MORTALITY + 0.25) + NATURAL_MORTALITY + 0.25)
        for year, strength in zip(_HISTORY, strengths, strict=True):
            n[0] = strength
            survivors = _fish_one_year(records, rng, int(year), region, n, shrimp, measured)
            n = np.concatenate([[0], survivors[:-2], [survivors[-2:].sum()]])
    tables = {name: pd.concat(parts, ignore_index=True) for name, parts in records.items()}
    catch = _with_plus_group(tables["catch"], ["year", "gear", "region", "fate"])
    stock = _with_plus_group(tables["stock"], ["year", "region"])
    limits = [(year, sector, limit) for sector, steps in _LIMITS.items() for year, limit in steps.items()]
    curves = [(gear, *point) for gear, (_, _, curve) in _GEARS.items() for point in curve.items()]
    mortality = [
        (sector, region, rate) for region, rates in _RELEASE_MORTALITY.items() for sector, rate in rates.items()
    ]
    logbooks = tables["logbooks"].groupby(["year", "region", "reporting_fraction"], as_index=False)["discards"].sum()
    return SnapperFishery(
        landings=tables["landings"][["year", "gear", "region", "sector", "weight", "number", "released"]],
        lengths=tables["lengths"],
        indices=_observe(tables["signals"], rng, index_cv),
        bycatch=catch.query("fate == 'bycatch' and age <= 2")[["year", "region", "age", "number"]].round(),
        size_limits=pd.DataFrame(limits, columns=["year", "sector", "min_length"]),
        selectivity=pd.DataFrame(curves, columns=["gear", "length", "selectivity"]),
        release_mortality=pd.DataFrame(mortality, columns=["sector", "region", "mortality"]),
        seasons=pd.DataFrame(_DAYS_OPEN.items(), columns=["year", "days_open"]),
        logbooks=logbooks,
        true_catch=catch,
        true_stock=stock.assign(f=stock["fishing"] / stock["n"]).drop(columns="fishing"),
    )


def _fish_one_year(
    records: dict[str, list[pd.DataFrame]],
    rng: np.random.Generator,
    year: int,
    region: str,
    n: Floats,
    shrimp: float,
    fish: int,
) -> Floats:
    """Record one region's year, and return the survivors."""

    def record(table: str, **columns: ArrayLike) -> None:
        if year >= (1972 if columns.get("series") == "trawl" else _YEARS[0]):
            rows = max(np.size(values) for values in columns.values())
            records.setdefault(table, []).append(pd.DataFrame({"year": year, "region": region, **columns}, range(rows)))

    rates = {gear: _encounters(rng, year, gear) for gear in _GEARS}
    f = {("bycatch", "bycatch"): shrimp * rng.lognormal(0, 0.1) * np.array([1, 1.1, 0.05] + [0] * 28)}
    for gear, fates in rates.items():
        dying = _RELEASE_MORTALITY[region][_GEARS[gear][0]]
        f |= {
            (gear, fate): _AT_LENGTH.mean(axis=0).T @ rate * (1 if fate == "landed" else dying)
            for fate, rate in fates.items()
        }
    z = NATURAL_MORTALITY + sum(f.values())
    mean_n = n * -np.expm1(-z) / z
    record("stock", age=_AGES, n=n, fishing=n * (z - NATURAL_MORTALITY))
    for (gear, fate), rate in f.items():
        record("catch", gear=gear, fate=fate, age=_AGES, number=rate * mean_n)
    present = _AT_LENGTH @ mean_n / 12
    for gear, fates in rates.items():
        landed, sector = present * fates["landed"], _GEARS[gear][0]
        amounts = {"weight": np.round(landed.sum(axis=0) @ _WEIGHTS)}
        if sector == "recreational":
            amounts = {"number": np.round(landed.sum()), "released": np.round((present * fates["released"]).sum())}
        record("landings", gear=gear, sector=sector, **amounts)
        if sector == "commercial" and year in _REPORTING:
            reported = (present * fates["closed season"]).sum() * _REPORTING[year]
            record("logbooks", discards=rng.poisson(reported), reporting_fraction=_REPORTING[year])
        if year >= (1990 if (gear, region) == ("longline", "east") else _YEARS[0]):
            counts = rng.multinomial(fish, landed.ravel() / landed.sum()).reshape(landed.shape)
            month, length = np.nonzero(counts)
            record("lengths", gear=gear, month=month + 1, length=_LENGTHS[length], count=counts[month, length])
    weight = RED_SNAPPER_CONVERSIONS.weight(RED_SNAPPER_GROWTH.length(_AGES + 0.5))
    signals = {"trawl": n[1], "video": mean_n[3:].sum(), "larvae": (n * np.exp(-z / 2) * _MATURITY) @ weight}
    if year >= 1995:  # since the last change in the commercial size limit
        signals["handline"] = (present.sum(axis=0) * _WEIGHTS) @ (
            rates["handline"]["landed"] / rates["handline"]["landed"].max()
        )
    signals["recreational"] = mean_n[2:7].sum()
    for series, signal in signals.items():
        record("signals", series=series, index=signal)
    return n * np.exp(-z)


def _encounters(rng: np.random.Generator, year: int, gear: str) -> dict[str, Floats]:
    """The rate at which a gear meets fish of each length, by what then happens to them."""
    sector, full, curve = _GEARS[gear]
    effort = full * np.interp(year, [1975, 1988, 2003], [0.7, 1.3, 0.9]) * rng.lognormal(0, 0.1)
    hooked = effort * np.interp(_LENGTHS, list(curve), list(curve.values()))
    legal = max([0, *(limit for since, limit in _LIMITS[sector].items() if since <= year)]) < _LENGTHS
    if sector == "recreational":
        return {"landed": hooked * legal, "released": hooked * ~legal}
    days = _DAYS_OPEN.get(year, 365)
    closed = hooked * _CLOSED_EFFORT * (365 - days) / days
    return {"landed": hooked * legal, "undersized": hooked * ~legal, "closed season": closed}


def _at_length() -> Floats:
    """The share of each age at each length, by month."""
    mean = np.maximum(RED_SNAPPER_GROWTH.length(_MONTHS[:, None] + _AGES), 1)[:, None]
    density = np.exp(-(((_LENGTHS[:, None] - mean) / (RED_SNAPPER_GROWTH.cv * mean)) ** 2) / 2)
    density[density < np.exp(-8)] = 0
    return density / density.sum(axis=1, keepdims=True)


_AT_LENGTH = _at_length()


def _with_plus_group(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return table.assign(age=table["age"].clip(upper=_PLUS)).groupby([*keys, "age"], as_index=False).sum()


def _observe(signals: pd.DataFrame, rng: np.random.Generator, cv: float) -> pd.DataFrame:
    whole = signals.groupby(["series", "year"], as_index=False)["index"].sum().assign(region="all")
    table = pd.concat([whole, signals]).sort_values(["region", "series", "year"], ignore_index=True)
    noisy = table["index"] * rng.lognormal(0, log_sd(cv), len(table))
    scaled = noisy / noisy.groupby([table["region"], table["series"]]).transform("mean")
    return table[["region", "series", "year"]].assign(index=scaled.round(5), cv=cv)
