"""A simulated multispecies headboat fishery with the size and shape of Conn's red grouper data."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpue.datasets import fleet
from cpue.errors import OptionError
from cpue.simulation.draws import Seed, generator
from cpue.support.arrays import Bools, Floats, Ints

_YEARS = np.arange(1978, 2009)
_ZONES = ("NC", "SC", "NF", "SF")
_TYPES = ("half", "three-quarter", "full", "multi-day")
_HOURS = np.array([5, 7, 9, 12])
_TARGET = "Red grouper"

# The species are those of Conn's Table 1, with red porgy and the rarer groupers; the numbers are invented.
# Each has its chance on an average trip north and south of Cape Canaveral, its liking (in logits) for the red grouper's
# hard bottom and for open water, and its mean count when caught.
_SPECIES = {
    "Almaco jack": (0.07, 0, 1.2, 0.6, 3),
    "Bank sea bass": (0.10, 0, 0.7, -1.0, 8),
    "Bigeye": (0, 0.07, 1.1, -0.5, 3),
    "Black grouper": (0.005, 0.06, 1.9, -0.5, 2),
    "Black sea bass": (0.55, 0, 0, 0, 40),
    "Blue runner": (0, 0.16, -0.7, 0.9, 6),
    "Blueline tilefish": (0.01, 0.003, 1.0, -1.0, 4),
    "Bluestriped grunt": (0, 0.12, 0, 0, 9),
    "Cobia": (0.06, 0.01, -0.3, 0.9, 1.3),
    "Dolphin": (0.06, 0.07, -0.2, 2.0, 4),
    "Gag": (0.22, 0.06, 1.8, -0.6, 9),
    "Gray snapper": (0.10, 0.22, 0.8, -0.8, 7),
    "Gray triggerfish": (0.28, 0.14, 1.0, -0.5, 7),
    "Great barracuda": (0.06, 0.07, -0.2, 1.3, 1.6),
    "Greater amberjack": (0.13, 0.02, 0.9, 0.8, 3),
    "Jolthead porgy": (0, 0.13, 1.7, -0.7, 4),
    "King mackerel": (0.13, 0.25, -0.9, 2.1, 4),
    "Knobbed porgy": (0.09, 0.08, 2.1, -0.7, 5),
    "Lane snapper": (0.08, 0.22, 0.5, -1.0, 9),
    "Little tunny": (0.07, 0.13, -0.5, 1.8, 3),
    "Mutton snapper": (0.01, 0.28, 1.0, 0, 3),
    "Pigfish": (0.08, 0, -1.6, -1.2, 12),
    "Pinfish": (0.09, 0, -1.4, -1.2, 10),
    "Red porgy": (0.24, 0.01, 1.7, -0.8, 20),
    "Red snapper": (0.18, 0.01, 0.8, -0.5, 5),
    "Sand perch": (0.07, 0.02, 0, 0, 5),
    "Sand tilefish": (0, 0.08, 0.6, -0.5, 3),
    "Scamp": (0.11, 0.02, 2.4, -0.7, 12),
    "Sharpnose shark": (0.14, 0.01, -0.5, 0.3, 4),
    "Snowy grouper": (0.01, 0.004, 1.2, -1.0, 4),
    "Speckled hind": (0.015, 0.002, 1.8, -1.0, 2),
    "Spottail pinfish": (0.10, 0, 0, 0, 15),
    "Tomtate": (0.24, 0.07, 0.4, -0.9, 25),
    "Vermilion snapper": (0.38, 0.11, 1.3, -0.6, 50),
    "Warsaw grouper": (0.006, 0.002, 1.2, -1.0, 1.2),
    "White grunt": (0.20, 0.30, 1.6, -1.2, 25),
    "Whitebone porgy": (0.16, 0.01, 0.9, -0.7, 5),
    "Yellowtail snapper": (0.02, 0.48, 0.9, -0.6, 20),
}


def simulate_red_grouper(
    *, trips: int = 300_000, vessels: int = 245, targeting: float = 0.7, seed: Seed = 1
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate a headboat fishery for many species, from 1978 to 2008.

    A trip fishes hard bottom, soft bottom or open water, and only its species tell which. "Red grouper" live on hard
    bottom, and red porgy are restricted from 1999. `true_index("red_grouper")` is red grouper per angler-hour on hard
    bottom, but for the rounding to whole fish.

    Args:
        trips: The number of trips.
        vessels: The number of vessels.
        targeting: Half the rise, over the years, in the logit of the share of trips on hard bottom. Unless it is 0, an
            index from all trips is biased.
        seed: The seed of the random draws.

    Returns:
        Two tables. The trips have trip, year, month, region, zone, vessel, type, hours and anglers. The catch has trip,
        species and count, with no row for what was not caught.

    Examples:
        >>> from cpue import datasets
        >>> trips, catch = datasets.simulate_red_grouper(trips=2000, vessels=30)
        >>> list(catch.columns)
        ['trip', 'species', 'count']
    """
    fleet.require_sizes(trips, vessels)
    if not np.isfinite(targeting):
        raise OptionError(f"targeting is {targeting!r}. Give a number, such as 0.7, or 0 for no shift.")
    rng = generator(seed)
    vessel, year, zone, home = fleet.draw_fleet(
        rng, trips, vessels, years=len(_YEARS), shares=(0.11, 0.13, 0.2, 0.56), spread=1.4
    )
    summer = rng.binomial(11, 0.53, trips) + 1
    month = np.where((zone < 2) & (rng.random(trips) < 0.6), summer, rng.integers(1, 13, trips))
    order = np.lexsort((vessel, month, year))
    vessel, year, zone, month = vessel[order], year[order], zone[order], month[order]
    full_day = rng.random(trips) < np.interp(_YEARS[year], [1990, 1996], [0.22, 0.36])
    kind = 2 * full_day + (rng.random(trips) < 0.1)
    anglers = fleet.draw_anglers(rng, trips)
    shift = targeting * np.linspace(-1, 1, len(_YEARS))[year]
    hard_bottom = rng.random(trips) < fleet.expit(-0.7 + shift + 0.4 * full_day)
    open_water = ~hard_bottom & (rng.random(trips) < 0.4)

    logit, log_mean = _cells()
    season = np.cos(2 * np.pi * (month - 1) / 12) * np.array([-0.4, -0.4, 0, 0.3])[zone]
    presence = logit[year, zone] + season + 0.4 * (full_day - 0.5) + fleet.vessel_effects(rng, home, 0.5)[vessel]
    caught = np.flatnonzero(hard_bottom & (rng.random(trips) < fleet.expit(presence)))
    size = log_mean[year, zone] - 0.2 * (full_day - 0.5) + fleet.vessel_effects(rng, home, 0.25)[vessel]
    size += np.array([0.6, 0.1, -0.15, -0.55])[np.searchsorted([14, 26, 34], anglers)]
    rate = fleet.draw_positive(rng, np.exp(size[caught]), "inverse_gamma", cv=0.7)
    count = fleet.whole_fish(rng, rate * (anglers * _HOURS[kind])[caught])
    catches = _other_species(rng, zone == 3, hard_bottom, open_water, restricted=_YEARS[year] >= 1999)

    table = {
        "trip": np.arange(1, trips + 1),
        "year": _YEARS[year],
        "month": month,
        "region": fleet.labels(("north", "north", "north", "south"), zone),
        "zone": fleet.labels(_ZONES, zone),
        "vessel": fleet.vessel_names(vessel, vessels),
        "type": fleet.labels(_TYPES, kind),
        "hours": _HOURS[kind],
        "anglers": anglers,
    }
    return pd.DataFrame(table), _long_table({_TARGET: (caught, count), **catches})


def red_grouper_truth(area_weights: Mapping[str, float] | None) -> pd.DataFrame:
    """The index behind `simulate_red_grouper`."""
    return fleet.area_index(_YEARS, _ZONES, *_cells(), area_weights)


def _cells() -> tuple[Floats, Floats]:
    """On hard bottom, the logit of presence and the log of the positive mean, years by zones."""
    trend = np.interp(_YEARS, [1978, 1984, 1991, 1998, 2002, 2005, 2008], [0.8, 0.2, -0.9, 0.3, -0.3, 0.7, -0.6])
    local = trend[:, None] + fleet.area_departures(len(_YEARS), len(_ZONES), 0.3)
    return -0.75 + 0.75 * local + np.array([0.2, -0.2, -0.1, 0.1]), -3.6 + 0.45 * local


def _other_species(
    rng: np.random.Generator, south: Bools, hard_bottom: Bools, open_water: Bools, *, restricted: Bools
) -> dict[str, tuple[Ints, Ints]]:
    """For each species, the trips that caught it and their counts. Given the habitat, species are independent."""
    catches: dict[str, tuple[Ints, Ints]] = {}
    setting = 3 * south + hard_bottom + 2 * open_water
    for name, (in_north, in_south, on_hard, in_open, mean) in _SPECIES.items():
        liking = np.array([0, on_hard, in_open])
        usual = np.array([[in_north], [in_south]])
        odds = usual / (1 - usual) * np.exp(liking - liking.mean())
        chance = (odds / (1 + odds)).ravel()[setting]
        if name == "Red porgy":
            chance = np.where(restricted, 0.25 * chance, chance)
        caught = np.flatnonzero(rng.random(len(setting)) < chance)
        catches[name] = caught, rng.geometric(1 / mean, len(caught))
    return catches


def _long_table(catches: Mapping[str, tuple[Ints, Ints]]) -> pd.DataFrame:
    names = sorted(catches)
    trip, count = (np.concatenate([catches[name][part] for name in names]) for part in (0, 1))
    species = np.repeat(np.arange(len(names)), [len(catches[name][0]) for name in names])
    order = np.argsort(trip, kind="stable")
    return pd.DataFrame(
        {"trip": trip[order] + 1, "species": pd.Categorical.from_codes(species[order], names), "count": count[order]}
    )
