"""Simulated single-species logbooks: a small one for examples, and one of Conn's size for benchmarks."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpue.datasets import fleet
from cpue.errors import OptionError
from cpue.simulation.draws import Seed, generator
from cpue.support.arrays import Floats

_LOGBOOK_YEARS = np.arange(2011, 2021)
_LOGBOOK_AREAS = ("central", "north", "south")
_HEADBOAT_YEARS = np.arange(1978, 2009)
_HEADBOAT_AREAS = ("NCSC", "NF", "SF")


def simulate_logbook(
    *, trips: int = 2_000, vessels: int = 20, family: str = "lognormal", clustering: float = 0.0, seed: Seed = 1
) -> pd.DataFrame:
    """Simulate a small logbook of 2011 to 2020.

    The fleet drifts to the richest area as the stock falls, so nominal CPUE hides part of the decline. The true model
    is `cpue ~ year + area + vessel + factor(month) + depth`, and depth does not affect presence.
    `true_index("logbook")` is the truth.

    Args:
        trips: The number of trips.
        vessels: The number of vessels.
        family: The family of the positive catches.
        clustering: The link-scale SD of the luck that a vessel's trips share within a year. It makes trips dependent,
            but leaves each one's mean unchanged.
        seed: The seed of the random draws.

    Returns:
        A row a trip, with year, month, area, vessel, depth, hours, catch and cpue.

    Examples:
        >>> from cpue import datasets
        >>> datasets.simulate_logbook(trips=500).shape
        (500, 8)
    """
    from scipy.special import ndtr

    fleet.require_sizes(trips, vessels)
    if not 0 <= clustering < np.inf:
        raise OptionError(f"clustering is {clustering!r}. Give a standard deviation from 0 up, such as 0.4.")
    rng = generator(seed)
    year = np.sort(np.arange(trips) % len(_LOGBOOK_YEARS))
    month = rng.integers(1, 13, trips)
    vessel = rng.permutation(np.arange(trips) % vessels)
    area = np.where(rng.random(trips) < 0.15 + 0.05 * year, 2, rng.integers(0, 2, trips))
    depth = rng.uniform(20, 100, trips).round()
    hours = rng.integers(4, 13, trips)

    logit, log_mean = _logbook_cells()
    skill = fleet.vessel_effects(rng, np.zeros(vessels, dtype=int), 0.25)[vessel]
    season = 0.2 * np.cos(2 * np.pi * (month - 7) / 12)
    # Each part has its own luck: shared luck would raise the mean of their product above the truth.
    finding, luck = clustering * rng.normal(size=(2, vessels, len(_LOGBOOK_YEARS)))[:, vessel, year]
    chance = ndtr((rng.normal(size=trips) + finding) / np.hypot(1, clustering))  # uniform, whatever the clustering
    present = chance < fleet.expit(logit[year, area] + skill + season)
    mean = np.exp(log_mean[year, area] + skill + season - 0.006 * (depth - 60) + luck - clustering**2 / 2)
    catch = np.maximum(0.01, (hours * fleet.draw_positive(rng, mean, family, cv=0.7)).round(2)) * present
    return pd.DataFrame(
        {
            "year": _LOGBOOK_YEARS[year],
            "month": month,
            "area": fleet.labels(_LOGBOOK_AREAS, area),
            "vessel": fleet.vessel_names(vessel, vessels),
            "depth": depth,
            "hours": hours,
            "catch": catch,
            "cpue": catch / hours,
        }
    )


def simulate_headboat(*, trips: int = 36_000, vessels: int = 176, seed: Seed = 1) -> pd.DataFrame:
    """Simulate a headboat logbook of 1978 to 2008, with the size and factors of Conn's subsetted data.

    A fifth of the trips are positive. The true model is `cpue ~ year * area + factor(month) * area + type + party +
    vessel`, with inverse gamma catch rates. `true_index("headboat")` is the truth.

    Args:
        trips: The number of trips.
        vessels: The number of vessels.
        seed: The seed of the random draws.

    Returns:
        A row a trip, with year, month, area, vessel, type, party, anglers, hours and cpue.

    Examples:
        >>> from cpue import datasets
        >>> datasets.simulate_headboat(trips=2000, vessels=30).shape
        (2000, 9)
    """
    fleet.require_sizes(trips, vessels)
    rng = generator(seed)
    vessel, year, area, home = fleet.draw_fleet(
        rng, trips, vessels, years=len(_HEADBOAT_YEARS), shares=(0.2, 0.35, 0.45), spread=1.0
    )
    month = rng.integers(1, 13, trips)
    order = np.lexsort((vessel, month, year))
    vessel, year, area, month = vessel[order], year[order], area[order], month[order]
    hours = rng.choice([5, 7, 9, 12], trips, p=[0.62, 0.08, 0.27, 0.03])
    full_day = (hours >= 9).astype(int)
    anglers = fleet.draw_anglers(rng, trips)
    party = np.searchsorted([14, 26, 34], anglers)

    logit, log_mean = _headboat_cells()
    season = np.cos(2 * np.pi * (month - 1) / 12) * np.array([-0.3, 0.05, 0.3])[area]
    presence = logit[year, area] + season + 0.36 * (full_day - 0.5) + fleet.vessel_effects(rng, home, 0.75)[vessel]
    size = log_mean[year, area] + 0.2 * season + 0.1 * (full_day - 0.5) + fleet.vessel_effects(rng, home, 0.3)[vessel]
    size += np.array([0.65, 0.15, -0.2, -0.6])[party]
    rate = fleet.draw_positive(rng, np.exp(size), "inverse_gamma", cv=0.65)
    return pd.DataFrame(
        {
            "year": _HEADBOAT_YEARS[year],
            "month": month,
            "area": fleet.labels(_HEADBOAT_AREAS, area),
            "vessel": fleet.vessel_names(vessel, vessels),
            "type": fleet.labels(("half", "full"), full_day),
            "party": fleet.labels(("a", "b", "c", "d"), party),
            "anglers": anglers,
            "hours": hours,
            "cpue": rate.round(6) * (rng.random(trips) < fleet.expit(presence)),
        }
    )


def logbook_truth(area_weights: Mapping[str, float] | None) -> pd.DataFrame:
    """The index behind `simulate_logbook`."""
    return fleet.area_index(_LOGBOOK_YEARS, _LOGBOOK_AREAS, *_logbook_cells(), area_weights)


def headboat_truth(area_weights: Mapping[str, float] | None) -> pd.DataFrame:
    """The index behind `simulate_headboat`."""
    return fleet.area_index(_HEADBOAT_YEARS, _HEADBOAT_AREAS, *_headboat_cells(), area_weights)


def _logbook_cells() -> tuple[Floats, Floats]:
    """The logit of presence and the log of the positive mean, years by areas, with other effects at their average."""
    trend = np.array([0.45, 0.55, 0.35, 0.2, -0.05, -0.3, -0.5, -0.45, -0.2, -0.05])[:, None]
    richness = np.array([-0.1, -0.3, 0.4])
    return 0.5 + 0.9 * trend + 0.5 * richness, 0.7 + 0.65 * trend + richness


def _headboat_cells() -> tuple[Floats, Floats]:
    trend = np.interp(
        _HEADBOAT_YEARS, [1978, 1984, 1991, 1998, 2002, 2005, 2008], [0.7, 0.1, -0.9, 0.3, -0.2, 0.7, -0.4]
    )
    local = trend[:, None] + fleet.area_departures(len(trend), len(_HEADBOAT_AREAS), 0.3)
    return -1.45 + 0.75 * local, -3.9 + 0.45 * local
