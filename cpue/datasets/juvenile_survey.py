"""A simulated summer and fall trawl survey of juvenile fish, with a known M and q."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.simulation.draws import Seed, generator, require_draws
from cpue.support.arrays import Floats, Ints

# Mean and sd of length in mm, for ages 0, 1 and 2+.
_LENGTHS = {"summer": ((48, 9), (160, 24), (370, 25)), "fall": ((105, 20), (228, 23), (390, 28))}
MONTHLY_EFFORT = np.array([5, 4, 4, 6, 10, 11, 18, 17, 15, 15, 13, 11])  # thousands of days, zones 10-21 beyond 5 fm
_MOST_MEASURED = 20


@dataclass(frozen=True, eq=False, repr=False)
class TrawlSurvey:
    """Simulated `stations`, `lengths` and monthly `effort`, and the `truth`: each survey's catch per hour at age."""

    stations: pd.DataFrame
    lengths: pd.DataFrame
    effort: pd.DataFrame
    truth: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Simulated trawl survey: {len(self.stations):,} stations, {len(self.lengths):,} fish measured>"


def simulate_shrimp_effort(first: int = 1987, last: int = 2003, *, seed: Seed = 1) -> pd.DataFrame:
    """Simulate the shrimp fleet's effort, in thousands of days fished.

    Args:
        first: The first year.
        last: The last year.
        seed: The seed of the random draws.

    Returns:
        A table by year, month, zone (1-21) and depth (1-3, of which 1 is inside 5 fathoms).

    Examples:
        >>> from cpue import datasets
        >>> list(datasets.simulate_shrimp_effort(1990, 1991).columns)
        ['year', 'month', 'zone', 'depth', 'effort']
    """
    rng = generator(seed)
    levels = {"year": range(first, last + 1), "month": range(1, 13), "zone": range(1, 22), "depth": (1, 2, 3)}
    table = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    of_year = rng.lognormal(0, 0.12, last - first + 1)[table["year"] - first]
    effort = MONTHLY_EFFORT[table["month"] - 1] / 24 * of_year * rng.gamma(4, 1 / 4, len(table))
    return table.assign(effort=effort.round(4))


def simulate_trawl_survey(
    *,
    years: int = 17,
    stations: int = 200,
    m: float = 0.6,
    q: float = 0.01,
    z_sd: float = 0.0,
    patchiness: float = 0.0,
    seed: Seed = 1,
) -> TrawlSurvey:
    """Simulate surveys on 1 July and 1 November from 1987, of young fish with a known M and q.

    The effort that counts is in zones 10-21 at depths 2 and 3. At most 20 fish a station are measured.

    Args:
        years: The number of years. The last has no fall survey.
        stations: The stations of each survey.
        m: Natural mortality per year.
        q: Fishing mortality per unit of effort.
        z_sd: The sd, between seasons, of further mortality per month.
        patchiness: The log sd by which each age gathers at its own stations.
        seed: The seed of the random draws.

    Returns:
        The `stations`, `lengths` and monthly `effort`, and the `truth`.

    Examples:
        >>> from cpue import datasets
        >>> len(datasets.simulate_trawl_survey(years=2, stations=10).stations)
        30
    """
    require_draws(years, "years")
    require_draws(stations, "stations")
    rng = generator(seed)
    effort = simulate_shrimp_effort(1987, 1986 + years, seed=rng)
    monthly = effort.query("zone >= 10 and depth >= 2").groupby(["year", "month"])["effort"].sum().to_numpy()
    z = m / 12 + q * monthly
    recruits, age1 = rng.lognormal(np.log(15), 0.4, years), 4.5
    truth = []
    for y in range(years):
        survivors = age1 * np.exp(-z[12 * y + 6 : 12 * y + 10].sum() - 4 * rng.normal(0, z_sd))
        truth.append((1987 + y, "summer", recruits[y] * rng.uniform(0, 0.05), age1, 0.05))
        truth.append((1987 + y, "fall", recruits[y], survivors, 0.1))
        age1 = recruits[y] * np.exp(-z[12 * y + 10 : 12 * y + 18].sum() - 8 * rng.normal(0, z_sd))
    cruises = [cruise(year, season, np.array(n), stations, patchiness, rng) for year, season, *n in truth[:-1]]
    hauls, fish = (pd.concat(tables, ignore_index=True) for tables in zip(*cruises, strict=True))
    return TrawlSurvey(
        hauls, fish, effort, pd.DataFrame(truth[:-1], columns=["year", "season", "age0", "age1", "age2"])
    )


def subsample(caught: Ints, most: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The haul and age of each fish measured, when at most `most` are taken from each row of catches at age."""
    left, wanted = caught.sum(axis=1), np.minimum(caught.sum(axis=1), most)
    measured = np.zeros_like(caught)
    for age in range(caught.shape[1]):
        left = left - caught[:, age]
        measured[:, age] = rng.hypergeometric(caught[:, age], left, wanted)
        wanted = wanted - measured[:, age]
    return np.divmod(np.repeat(np.arange(measured.size), measured.ravel()), caught.shape[1])


def cruise(
    year: int, season: str, per_hour: Floats, stations: int, patchiness: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One survey's stations and lengths, from the mean catch per hour of ages 0, 1 and 2+."""
    hours = rng.uniform(0.25, 1, stations).round(2)
    patches = rng.gamma(0.4, 1 / 0.4, (stations, 1)) * rng.lognormal(-(patchiness**2) / 2, patchiness, (stations, 3))
    caught = rng.poisson(hours[:, None] * per_hour * patches)
    haul, age = subsample(caught, _MOST_MEASURED, rng)
    mean, sd = np.array(_LENGTHS[season])[age].T
    length = rng.normal(mean * rng.normal(1, 0.03), sd).clip(15).round().astype(int)
    survey = {"year": year, "season": season}
    return (
        pd.DataFrame({**survey, "station": np.arange(stations) + 1, "hours": hours, "catch": caught.sum(axis=1)}),
        pd.DataFrame({**survey, "station": haul + 1, "length": length}),
    )
