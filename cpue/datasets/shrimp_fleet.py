"""A simulated shrimp fleet and its observer programme, with a known bycatch at age."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.ageing.dated import RED_SNAPPER_FORK_MM
from cpue.ageing.fractions import AGES
from cpue.bycatch.strata import CELL
from cpue.datasets.juvenile_survey import subsample
from cpue.datasets.nichols import annual_shrimp_bycatch
from cpue.simulation.distributions import Lognormal
from cpue.simulation.draws import Seed, generator, require_draws
from cpue.simulation.summaries import QUANTILES
from cpue.support.arrays import Floats

_BY_TRIMESTER, _BY_AREA, _BY_DEPTH = np.array([0.35, 1, 2]), np.array([0.3, 0.6, 1.3, 1.8]), np.array([0.6, 1.4])
_FIRST_DAY, _DAYS = np.array([1, 122, 245]), np.array([120, 122, 121])
_TOWS_A_TRIP = 6
_MOST_MEASURED = 30


@dataclass(frozen=True, eq=False, repr=False)
class ShrimpFleet:
    """Simulated observer `tows` and `lengths`, the fleet's `effort`, and the `truth`: each cell's bycatch at age."""

    tows: pd.DataFrame
    lengths: pd.DataFrame
    effort: pd.DataFrame
    truth: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Simulated shrimp fleet: {len(self.tows):,} tows observed, {len(self.lengths):,} fish measured>"


def simulate_shrimp_fleet(
    *,
    years: int = 12,
    trips: int = 40,
    trip_sd: float = 0.3,
    patchiness: float = 0.0,
    seed: Seed = 1,
    older_age: int = 3,
    older_share: float = 0.004,
) -> ShrimpFleet:
    """Simulate a shrimp fleet in four areas and two depths from 1992, and its observer programme.

    Nets carry a bycatch reduction device from May 1998. A tenth of the observed nets are of the other kind.

    Args:
        years: The number of years.
        trips: The observed trips a year, which are spread unevenly over the cells.
        trip_sd: The log sd of trips' catch rates.
        patchiness: The logit sd of their share of age 0.
        seed: The seed of the random draws.
        older_age: The age of the few older fish. At 3 they are clear of the 300 mm limit of age 1, and at 2 many are
            below it.
        older_share: Their share of the bycatch.

    Returns:
        The observers' `tows` and `lengths`, the fleet's `effort`, and the `truth`.

    Examples:
        >>> from cpue import datasets
        >>> len(datasets.simulate_shrimp_fleet(years=2, trips=5).tows)
        60
    """
    require_draws(years, "years")
    require_draws(trips, "trips")
    rng = generator(seed)
    cells = _cells(range(1992, 1992 + years))
    year, trimester, area, depth = (cells - cells.min()).to_numpy().T
    year_class = rng.normal(0, 0.4, years + 1)
    cells = cells.assign(
        hours=(rng.gamma(8, 1 / 8, len(cells)) * np.array([1e5, 2.4e5, 2e5])[trimester]).round(),
        nets=np.array([2.4, 3.4])[depth],
        rate=1.6 * _pattern(cells) * np.exp(year_class[year + (trimester == 2)]) * rng.lognormal(0, 0.4, len(cells)),
        brd=cells["year"] * 3 + cells["trimester"] >= 1998 * 3 + 2,
        influx=rng.integers(195, 228, years)[year],
        logit0=1.9 + np.diff(year_class)[year] + 0.3 * (1 - 2 * depth) + rng.normal(0, 0.2, len(cells)),
        t0=rng.normal(0.33, 0.03, years)[year],
    )
    coverage = np.array([0.3, 1, 1])[trimester] * np.array([0.4, 0.7, 1, 1.5])[area] * rng.gamma(1, 1, len(cells))
    chances = (coverage.reshape(years, -1).T / coverage.reshape(years, -1).sum(axis=1)).T
    trips_in_cell = rng.multinomial(trips, chances).ravel()
    tows, lengths = _observe(
        cells.loc[cells.index.repeat(trips_in_cell)], trip_sd, patchiness, older_age, older_share, rng
    )
    return ShrimpFleet(tows, lengths, cells[[*CELL, "hours", "nets"]], _truth(cells, patchiness, older_share))


def simulate_cell_quantiles(*, seed: Seed = 1) -> pd.DataFrame:
    """Split Nichols's published annual bycatch of 1972-2003 over 768 cells, in simulated shares.

    Each cell is lognormal, with the spread at which independent cells sum to about the year's published median and 95%
    limits.

    Args:
        seed: The seed of the random draws.

    Returns:
        A table in millions of fish, for `bycatch.total_from_quantiles`.

    Examples:
        >>> from cpue import datasets
        >>> len(datasets.simulate_cell_quantiles())
        768
    """
    annual = annual_shrimp_bycatch()
    rng = generator(seed)
    cells = _cells(range(1972, 2004))
    shares = (_pattern(cells) * rng.lognormal(0, 0.4, len(cells))).reshape(len(annual), -1)
    sdlog, median = _matching_spread(shares, np.log(annual["ucl"] / annual["lcl"]).to_numpy(), rng)
    meanlog = np.log(shares * (annual["median"].to_numpy() / median)[:, None]).ravel()
    sdlog = np.repeat(sdlog, shares.shape[1])
    mean = np.exp(meanlog + sdlog**2 / 2)
    quantiles = dict(zip(QUANTILES, Lognormal(meanlog, sdlog).quantiles().T, strict=True))
    return cells.assign(mean=mean, sd=mean * np.sqrt(np.expm1(sdlog**2)), **quantiles).round(6)


def _matching_spread(medians: Floats, widths: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """For each row of cells, the sdlog at which their sum's log 95% limits lie `widths` apart, and its median."""
    grid = np.linspace(0.2, 3, 8)
    scores = rng.standard_normal((medians.shape[1], 20_000))
    sums = np.log([np.quantile(medians @ np.exp(sdlog * scores), [0.025, 0.5, 0.975], axis=1) for sdlog in grid])
    low, middle, high = sums.transpose(1, 2, 0)
    sdlog = np.array([np.interp(width, spans, grid) for width, spans in zip(widths, high - low, strict=True)])
    return sdlog, np.exp([np.interp(own, grid, logs) for own, logs in zip(sdlog, middle, strict=True)])


def _cells(years: range) -> pd.DataFrame:
    return pd.MultiIndex.from_product([years, (1, 2, 3), (1, 2, 3, 4), (1, 2)], names=CELL).to_frame(index=False)


def _pattern(cells: pd.DataFrame) -> np.ndarray:
    return _BY_TRIMESTER[cells["trimester"] - 1] * _BY_AREA[cells["area"] - 1] * _BY_DEPTH[cells["depth"] - 1]


def _age_shares(share0: np.ndarray, older_share: float) -> np.ndarray:
    return np.column_stack(
        [share0 * (1 - older_share), (1 - share0) * (1 - older_share), np.full(len(share0), older_share)]
    )


def _truth(cells: pd.DataFrame, patchiness: float, older_share: float) -> pd.DataFrame:
    first, days = _FIRST_DAY[cells["trimester"] - 1], _DAYS[cells["trimester"] - 1]
    after_influx = ((first + days - cells["influx"].to_numpy()) / days).clip(0, 1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    share0 = 1 / (1 + np.exp(-cells[["logit0"]].to_numpy() - patchiness * nodes)) @ weights / weights.sum()
    at_age = (cells["rate"] * cells["hours"] * cells["nets"]).to_numpy()[:, None] * _age_shares(
        share0 * after_influx, older_share
    )
    return cells[CELL].join(pd.DataFrame(at_age, columns=AGES))


def _observe(
    trips: pd.DataFrame, trip_sd: float, patchiness: float, older_age: int, older_share: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    trips = trips.reset_index(drop=True).assign(
        trip=np.arange(len(trips)) + 1,
        rate=trips["rate"].to_numpy() * rng.lognormal(-(trip_sd**2) / 2, trip_sd, len(trips)),
        logit0=trips["logit0"].to_numpy() + rng.normal(0, patchiness, len(trips)),
        nets=rng.choice([1, 1, 2, 4], len(trips)),
    )
    tows = trips.loc[trips.index.repeat(_TOWS_A_TRIP)].reset_index(drop=True)
    day = _FIRST_DAY[tows["trimester"] - 1] + rng.integers(_DAYS[tows["trimester"] - 1])
    hours, brd = rng.uniform(2, 7, len(tows)).round(1), tows["brd"] ^ (rng.random(len(tows)) < 0.1)
    other_net = 0.6 ** (brd.astype(int) - tows["brd"].astype(int))
    expected = (tows["rate"] * tows["nets"] * other_net).to_numpy() * hours * rng.gamma(1.2, 1 / 1.2, len(tows))
    share0 = (day >= tows["influx"].to_numpy()) / (1 + np.exp(-tows["logit0"].to_numpy()))
    caught = rng.poisson(expected[:, None] * _age_shares(share0, older_share))

    tow, age = subsample(caught, _MOST_MEASURED, rng)
    years_grown = np.array([0, 1, older_age])[age] + day[tow] / 365.25 - tows["t0"].to_numpy()[tow]
    mean = RED_SNAPPER_FORK_MM.length(years_grown + RED_SNAPPER_FORK_MM.t0)
    length = rng.normal(mean, 6 + 0.075 * mean).clip(15).round().astype(int)
    date = pd.to_datetime(tows["year"].astype(str), format="%Y") + pd.to_timedelta(day - 1, unit="D")
    records = tows[["trip", "area", "depth", "nets"]].assign(
        brd=np.where(brd, "yes", "no"), hours=hours, catch=caught.sum(axis=1)
    )
    records.insert(0, "date", date)
    records.insert(0, "tow", tows.index + 1)
    return records, pd.DataFrame({"tow": tow + 1, "length": length})
