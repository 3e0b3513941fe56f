"""A simulated trawl survey with the size and shape of Ingram's king mackerel data."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpue.datasets import fleet
from cpue.datasets.ingram import ingram_table_4
from cpue.errors import OptionError
from cpue.simulation.draws import Seed, generator
from cpue.support.arrays import Floats

_SEASONS = ("Spring", "Summer", "Fall")
_AREAS = ("FL", "GA", "SC", "NC south", "NC north")
_TOWS_PER_HOUR = 3
_MOST_MEASURED = 30  # fish at a station


def simulate_king_mackerel(*, seed: Seed = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate a trawl survey of 1989 to 2006, with Ingram's number of stations in each year.

    As in the paper, presence follows `year + season * area + depth * area`, and positive catches are lognormal in `year
    + season + area`. `true_index("king_mackerel")` is the true trend, but for the rounding to whole fish.

    Args:
        seed: The seed of the random draws.

    Returns:
        Two tables. The stations have station, year, month, season, area, depth (m), count and cpue (fish per
        trawl-hour). The lengths have station, year and fork length (mm), a row for each fish measured.

    Examples:
        >>> from cpue import datasets
        >>> stations, lengths = datasets.simulate_king_mackerel()
        >>> list(lengths.columns)
        ['station', 'year', 'length']
    """
    rng = generator(seed)
    published = ingram_table_4()
    year = np.repeat(np.arange(len(published)), published["n"])
    n = len(year)
    season = np.concatenate([np.arange(stations) * 3 // stations for stations in published["n"]])
    month = np.array([4, 6, 10])[season] + rng.integers(0, np.array([2, 3, 2])[season])
    area = np.arange(n) % len(_AREAS)
    depth = rng.uniform(4, 14, n).round(1)

    logit, log_mean = _years()
    northward = np.outer([-1, 0, 1], [-0.7, -0.4, 0, 0.4, 0.7])  # the fish move north as the year goes on
    presence = logit[year] + np.array([-1.0, 0.3, 0.7])[season] + np.array([0.2, 0.7, 0, -0.3, -0.6])[area]
    presence += northward[season, area] + np.array([0.24, 0.2, 0.12, 0.04, 0])[area] * (depth - 9)
    size = log_mean[year] + np.array([-0.35, 0.3, 0.05])[season] + np.array([0.4, 0.3, -0.1, -0.25, -0.35])[area]
    amount = fleet.draw_positive(rng, np.exp(size), "lognormal", cv=1.2) / _TOWS_PER_HOUR
    count = fleet.whole_fish(rng, amount) * (rng.random(n) < fleet.expit(presence))
    stations = pd.DataFrame(
        {
            "station": np.arange(1, n + 1),
            "year": published["year"].to_numpy()[year],
            "month": month,
            "season": fleet.labels(_SEASONS, season),
            "area": fleet.labels(_AREAS, area),
            "depth": depth,
            "count": count,
            "cpue": count * _TOWS_PER_HOUR,
        }
    )

    fish = np.repeat(np.arange(n), np.minimum(count, _MOST_MEASURED))
    school = np.array([215, 125, 170])[season] * rng.lognormal(0, 0.3, n)
    juvenile = school[fish] * rng.lognormal(0, 0.18, len(fish))
    length = np.where(rng.random(len(fish)) < 0.002, rng.uniform(500, 1170, len(fish)), np.maximum(juvenile, 40))
    lengths = stations.loc[fish, ["station", "year"]].assign(length=length.round(-1).astype(int))
    return stations, lengths.reset_index(drop=True)


def king_mackerel_truth(area_weights: Mapping[str, float] | None) -> pd.DataFrame:
    """The index behind `simulate_king_mackerel`."""
    if area_weights is not None:
        raise OptionError("Every area of the king mackerel survey has the same trend. Leave out area_weights.")
    logit, log_mean = _years()
    return fleet.area_index(ingram_table_4()["year"].to_numpy(), ["all"], logit[:, None], log_mean[:, None], None)


def _years() -> tuple[Floats, Floats]:
    """The logit of presence and the log of the positive mean, with good and poor years where Ingram found them."""
    trend = np.log(ingram_table_4()["scaled_index"].to_numpy())
    return -1.35 + 0.7 * trend, 3.0 + 0.45 * trend
