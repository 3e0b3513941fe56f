"""The young fish of the simulated red snapper fishery, as SEAMAP's database and the shrimp observers would see them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.ageing.fractions import AGES
from cpue.datasets.juvenile_survey import MONTHLY_EFFORT, cruise
from cpue.datasets.snapper_fishery import NATURAL_MORTALITY, SnapperFishery
from cpue.simulation.distributions import Lognormal
from cpue.simulation.draws import Seed, generator, require_draws
from cpue.simulation.summaries import QUANTILES

_ZONES = {"east": (8, 13), "west": (13, 22)}  # statistical zones, from the first to one past the last
_DATES = {"summer": "07-01", "fall": "11-01"}
_SNAPPER = {"GENUS": "LUTJANU", "SPEC": "CAMPEC"}
_CROAKER = {"GENUS": "MICROPO", "SPEC": "UNDULA"}
_PER_HOUR = 1e-6  # the share of a region's fish that an hour's tow takes
_Q = 0.004  # F a thousand days fished
_BY_TRIMESTER = np.array([[0, 0.2, 0.8], [0.3, 0.45, 0.25], [0.4, 0.4, 0.2]])  # of each age's bycatch


@dataclass(frozen=True, eq=False, repr=False)
class Seamap:
    """Simulated tables. Four have SEAMAP's names and columns, and are tied together by STATIONID.

    `starec` has the stations, `invrec` their gear and minutes fished, `bgsrec` the catch of each species, and `glfrec`
    the fish measured. `effort` is the shrimp fleet's, by year, month and region. `bycatch_cells` has the quantiles of
    its bycatch in millions, and `bycatch_ages` the age fractions that observers found.
    """

    starec: pd.DataFrame
    invrec: pd.DataFrame
    bgsrec: pd.DataFrame
    glfrec: pd.DataFrame
    effort: pd.DataFrame
    bycatch_cells: pd.DataFrame
    bycatch_ages: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Simulated SEAMAP tables: {len(self.starec):,} stations, {len(self.glfrec):,} fish measured>"


def simulate_seamap(fishery: SnapperFishery, *, stations: int = 100, seed: Seed = 1) -> Seamap:
    """Simulate summer and fall trawl surveys of a simulated fishery's young fish, and samples of its bycatch.

    As in the real tables, there are other species and gears, a few tows of no minutes, and a few blank lengths.

    Args:
        fishery: The result of `simulate_snapper_fishery`, in which M is 0.3 at age 1.
        stations: The trawl stations of each survey in each region.
        seed: The seed of the random draws.

    Returns:
        The tables, as attributes.

    Examples:
        >>> from cpue import datasets
        >>> tables = datasets.simulate_seamap(datasets.simulate_snapper_fishery(), stations=5)
        >>> list(tables.invrec.columns)
        ['STATIONID', 'GEAR_TYPE', 'MIN_FISH']
    """
    require_draws(stations, "stations")
    rng = generator(seed)
    hauls: list[pd.DataFrame] = []
    fish, effort = [], []
    for (year, region), ages in fishery.true_stock.groupby(["year", "region"]):
        n, f = ages["n"].to_numpy(), ages["f"].to_numpy()
        monthly_f = f[1] * MONTHLY_EFFORT / MONTHLY_EFFORT.sum()
        effort.append(pd.DataFrame({"year": year, "month": range(1, 13), "region": region, "effort": monthly_f / _Q}))
        z = monthly_f + NATURAL_MORTALITY[1] / 12
        next_age1 = n[0] * np.exp(-f[0] - NATURAL_MORTALITY[0])
        present = {
            "summer": [0.02 * next_age1, n[1] * np.exp(-z[:6].sum()), 0.01 * n[2]],
            "fall": [next_age1 * np.exp(z[10:].sum()), n[1] * np.exp(-z[:10].sum()), 0.01 * n[2]],
        }
        for season, numbers in present.items():
            towed, measured = cruise(year, season, _PER_HOUR * np.array(numbers), stations, 0, rng)
            first = 10_000 + len(hauls) * stations
            place = {"date": f"{year}-{_DATES[season]}", "zone": rng.integers(*_ZONES[region], stations)}
            hauls.append(towed.assign(station=towed["station"] + first, **place))
            fish.append(measured.assign(station=measured["station"] + first))
    tables = _database(pd.concat(hauls, ignore_index=True), pd.concat(fish, ignore_index=True), rng)
    return Seamap(*tables, pd.concat(effort, ignore_index=True).round(3), *_bycatch(fishery.bycatch, rng))


def _database(
    hauls: pd.DataFrame, fish: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """STAREC, INVREC, BGSREC and GLFREC."""
    hauls = hauls.assign(gear="ST", minutes=(60 * hauls["hours"]).round().astype(int))
    hauls.loc[::997, "minutes"] = 0
    plankton = hauls[::20].assign(station=lambda rows: rows["station"] + 500_000, gear="PN", minutes=10, catch=0)
    visited = pd.concat([hauls, plankton], ignore_index=True)
    starec = pd.DataFrame({"STATIONID": visited["station"], "MO_DAY_YR": visited["date"], "STAT_ZONE": visited["zone"]})
    invrec = pd.DataFrame(
        {"STATIONID": visited["station"], "GEAR_TYPE": visited["gear"], "MIN_FISH": visited["minutes"]}
    )
    caught = hauls[hauls["catch"] > 0]
    others = hauls["station"][::3]
    lengths = fish["length"].astype("Int64").mask(rng.random(len(fish)) < 0.001)
    bgsrec = [
        _records(caught["station"], _SNAPPER, "BGS").assign(CNTEXP=caught["catch"]),
        _records(others, _CROAKER, "BGS").assign(CNTEXP=1 + rng.poisson(30, len(others))),
    ]
    glfrec = [
        _records(fish["station"], _SNAPPER, "GLF").assign(LEN_GLF=lengths),
        _records(others, _CROAKER, "GLF").assign(LEN_GLF=rng.integers(90, 220, len(others))),
    ]
    return starec, invrec, pd.concat(bgsrec, ignore_index=True), pd.concat(glfrec, ignore_index=True)


def _records(stations: pd.Series, species: dict[str, str], table: str) -> pd.DataFrame:
    return pd.DataFrame({"STATIONID": stations, **{f"{rank}_{table}": name for rank, name in species.items()}})


def _bycatch(true: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each trimester and region's total, known with a CV of 20%, and the ages of 300 of its fish."""
    annual = true.pivot(index=["year", "region"], columns="age", values="number")
    at_age = (annual.to_numpy()[:, None] * _BY_TRIMESTER.T).reshape(-1, len(AGES))
    cells = annual.index.to_frame(index=False).merge(pd.DataFrame({"trimester": [1, 2, 3], "depth": 1}), how="cross")
    cells = cells.rename(columns={"region": "area"})
    total = at_age.sum(axis=1)
    quantiles = Lognormal.from_cv(total * rng.lognormal(0, 0.2, len(total)) / 1e6, np.full(len(total), 0.2)).quantiles()
    fractions = rng.multinomial(300, at_age / total[:, None]) / 300
    return (
        cells.join(pd.DataFrame(quantiles, columns=list(QUANTILES))).round(4),
        cells.assign(measured=300).join(pd.DataFrame(fractions, columns=AGES)).round(4),
    )
