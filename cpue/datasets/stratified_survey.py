"""A simulated stratified trawl survey, with subsampled lengths and with ages read by length class.

Nothing in it follows a model that cpue fits. Young fish live in the shallows, fish of one age shoal together, females
outgrow males, small fish go unsexed, and otoliths are taken evenly across lengths and not at random.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.simulation.draws import Seed, generator
from cpue.support.arrays import Floats, Ints
from cpue.support.options import require_whole

_FIRST_YEAR = 2011
_AGES = np.arange(1, 9)  # the last is a plus group
_DEPTHS = (50, 120, 200, 350)
_LATITUDES = (42, 45, 48)
_AREAS = (5200, 6400, 2900, 3800, 7100, 1600)  # km², by depth within latitude
_ALLOCATION = np.array([0.22, 0.2, 0.1, 0.18, 0.2, 0.1])
_SELECTIVITY = 1 / (1 + np.exp(-2.5 * (_AGES - 1.2)))
_BEST_DEPTHS = 70 + 22 * _AGES
_MEASURED = 40  # at most, in a tow
_OTOLITHS = 1  # from each class of 10 cm in a tow


@dataclass(frozen=True, eq=False)
class StratifiedSurvey:
    """`truth` has the numbers of each year and age that the net would catch from all the ground, and their tonnes."""

    tows: pd.DataFrame
    fish: pd.DataFrame
    strata: pd.DataFrame
    truth: pd.DataFrame


def simulate_stratified_survey(*, years: int = 12, tows: int = 150, seed: Seed = 1) -> StratifiedSurvey:
    """A simulated bottom trawl survey of six strata, on a stock with strong and weak cohorts.

    Args:
        years: The number of years, from 2011.
        tows: About so many are made in each year, with at least two in a stratum.
        seed: It sets the tows and the fish. The stock is the same for every seed.

    Returns:
        The `tows`, the measured `fish`, the `strata` with their bounds and areas, and the `truth`.

    Examples:
        >>> from cpue.datasets import simulate_stratified_survey
        >>> list(simulate_stratified_survey(years=2, tows=30).fish)
        ['tow', 'sex', 'length', 'age']
    """
    require_whole("years", years, 100)
    require_whole("tows", tows, 10_000)
    rng, strata, numbers = generator(seed), _strata(), _stock(years)
    stratum = np.tile(np.repeat(np.arange(len(strata)), np.maximum(np.round(tows * _ALLOCATION), 2).astype(int)), years)
    year = np.repeat(np.arange(years), len(stratum) // years)
    own = strata.iloc[stratum]
    depth, lat = (rng.uniform(own[f"{name}_min"], own[f"{name}_max"]) for name in ("depth", "lat"))
    swept = rng.uniform(0.015, 0.025, len(year))

    densities = numbers[year] * _habitat(depth, lat) / _whole_habitat(strata)
    patches = np.exp(rng.normal(-0.32, 0.8, (len(year), 1))) * rng.gamma(2, 0.5, densities.shape)
    is_empty = rng.random((len(year), 1)) < 0.2
    caught = rng.poisson(densities * swept[:, None] * patches * ~is_empty / 0.8)
    fish = _fish(caught, rng)
    weights = np.bincount(fish["tow"] - 1, _kilograms(fish["length"].to_numpy()), len(year))
    table = pd.DataFrame(
        {
            "tow": np.arange(len(year)) + 1,
            "year": _FIRST_YEAR + year,
            "vessel": np.array(["Alder", "Birch", "Cedar", "Douglas"])[np.arange(len(year)) % 4],
            "stratum": own["stratum"].to_numpy(),
            "lon": (-124 - depth / 400).round(4),
            "lat": np.floor(lat * 1e4) / 1e4,
            "depth": np.floor(depth * 10) / 10,
            "swept_km2": swept.round(6),
            "count": caught.sum(axis=1),
            "catch_kg": weights.round(2),
        }
    )
    truth = pd.MultiIndex.from_product([_FIRST_YEAR + np.arange(years), _AGES], names=["year", "age"]).to_frame(False)
    truth = truth.assign(numbers=numbers.ravel(), tonnes=(numbers * _mean_weights()).ravel() / 1000)
    return StratifiedSurvey(table, _sampled(fish, rng), strata, truth)


def _strata() -> pd.DataFrame:
    rows = [
        (f"{side}_{zone}", _DEPTHS[across], _DEPTHS[across + 1], _LATITUDES[along], _LATITUDES[along + 1])
        for along, side in enumerate(["south", "north"])
        for across, zone in enumerate(["inshore", "shelf", "slope"])
    ]
    return pd.DataFrame(rows, columns=["stratum", "depth_min", "depth_max", "lat_min", "lat_max"]).assign(area=_AREAS)


def _stock(years: int) -> Floats:
    """Years by ages, as the net sees them. Fishing rises through the series."""
    recruits = 1.2e7 * np.exp(0.7 * np.random.default_rng(7).standard_normal(120))
    numbers = np.zeros(len(_AGES))
    history = []
    for year in range(-20, years):
        survivors = numbers * np.exp(-0.25 - _SELECTIVITY * (0.15 + 0.025 * np.clip(year, 0, 12)))
        numbers = np.append(recruits[year + 20], survivors[:-1])
        numbers[-1] += survivors[-1]
        history.append(numbers * _SELECTIVITY)
    return np.array(history[20:])


def _habitat(depth: Floats, lat: Floats) -> Floats:
    """Places by ages."""
    return np.exp(-(((depth[:, None] - _BEST_DEPTHS) / 85) ** 2) / 2 + 0.15 * (lat[:, None] - 45))


def _whole_habitat(strata: pd.DataFrame) -> Floats:
    across, along = ((np.mgrid[:200, :50] + 0.5) / [[[200]], [[50]]]).reshape(2, -1)
    total = np.zeros(len(_AGES))
    for each in strata.itertuples():
        depth = each.depth_min + across * (each.depth_max - each.depth_min)
        lat = each.lat_min + along * (each.lat_max - each.lat_min)
        total += each.area * _habitat(depth, lat).mean(axis=0)
    return total


def _mean_lengths(ages: Ints, is_female: np.ndarray | bool) -> Floats:
    return np.where(is_female, 95, 78) * (1 - np.exp(-0.24 * (ages + 0.3)))


def _kilograms(lengths: Floats) -> Floats:
    return 9e-6 * lengths**3


def _mean_weights() -> Floats:
    """The cube of a normal length with a CV of 0.09 has a mean that is 1 + 3 CV² times the mean's cube."""
    females, males = (_kilograms(_mean_lengths(_AGES, is_female)) for is_female in (True, False))
    return (females + males) / 2 * (1 + 3 * 0.09**2)


def _fish(caught: Ints, rng: np.random.Generator) -> pd.DataFrame:
    tows, ages = np.divmod(np.repeat(np.arange(caught.size), caught.ravel()), len(_AGES))
    is_female = rng.random(len(tows)) < 0.5
    lengths = _mean_lengths(_AGES[ages], is_female) * rng.normal(1, 0.09, len(tows))
    sexes = np.where(lengths < 22, "U", np.where(is_female, "F", "M"))
    return pd.DataFrame({"tow": tows + 1, "sex": sexes, "length": lengths, "age": _AGES[ages]})


def _sampled(fish: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    shuffled = fish.iloc[rng.permutation(len(fish))]
    measured = shuffled[shuffled.groupby("tow").cumcount() < _MEASURED].sort_values("tow", kind="stable")
    is_aged = measured.groupby(["tow", measured["length"] // 10]).cumcount() < _OTOLITHS
    ages = measured["age"].where(is_aged).astype("Int64")
    return measured.assign(length=measured["length"].astype(int), age=ages).reset_index(drop=True)
