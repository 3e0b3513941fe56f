"""A simulated stock that moves north while it declines, fished by a survey or by a fleet that follows it.

Nothing here is a Matérn field: the stock is a band along a shelf, times banks and yearly patches with a Gaussian shape.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpue.errors import OptionError
from cpue.simulation.draws import Seed, generator
from cpue.support.arrays import Floats
from cpue.support.options import require_between, require_whole

_FIRST_YEAR = 2011
_YEARS = 10
_WIDTH = 150  # km across the shelf
_LENGTH = 400
_DEGREE = 111.0  # km
_SOUTH_WEST = -127.2, 44.0
_WAVES = 40
_POWER = 1.5  # of the Tweedie catches
_DISPERSION = 5.0


def simulate_shifting_stock(
    *, tows: int = 1500, years: int = _YEARS, targeting: float = 0.0, seed: Seed = 1
) -> pd.DataFrame:
    """Simulated tows on a stock whose centre moves about 120 km north while its abundance falls by half.

    `true_index("shifting_stock")` is the mean density over the whole ground, for the default ten years.

    Args:
        tows: The number of tows in all.
        years: The number of years, from 2011.
        targeting: 0 is a survey of random stations. Above that, a fleet learns to follow the fish: by the last year,
            the chance that it fishes a place is in proportion to the density there to this power.
        seed: It sets the banks and yearly patches as well as the tows.

    Returns:
        A row for each tow: year, lon, lat, depth (m) and density (kg/km²).

    Examples:
        >>> from cpue.datasets import simulate_shifting_stock
        >>> list(simulate_shifting_stock(tows=200).columns)
        ['year', 'lon', 'lat', 'depth', 'density']
    """
    require_whole("tows", tows)
    require_whole("years", years)
    require_between("targeting", targeting, 0, 5, "1")
    rng = generator(seed)
    cells = np.mgrid[2.5:_WIDTH:5, 2.5:_LENGTH:5].reshape(2, -1).T
    habitat = 0.7 * _patches(rng, cells, 25) - ((_depth(cells) - 170) / 130) ** 2 / 2
    tables = []
    for year, (time, abundance) in enumerate(zip(np.linspace(0, 1, years), _abundance(years), strict=True)):
        band = -(((cells[:, 1] - 120 - 160 * time) / 90) ** 2) / 2
        density = np.exp(habitat + band + 0.5 * _patches(rng, cells, 35))
        density *= abundance / density.mean()
        appeal = density ** (targeting * time)
        fished = rng.choice(len(cells), (tows + year) // years, p=appeal / appeal.sum())
        places = cells[fished] + rng.uniform(-2.5, 2.5, (len(fished), 2))
        latitude = _SOUTH_WEST[1] + places[:, 1] / _DEGREE
        columns = {
            "year": _FIRST_YEAR + year,
            "lon": (_SOUTH_WEST[0] + places[:, 0] / (_DEGREE * np.cos(np.radians(latitude)))).round(4),
            "lat": latitude.round(4),
            "depth": _depth(places).round(),
            "density": _catches(rng, density[fished]).round(3),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def shifting_stock_truth(area_weights: Mapping[str, float] | None) -> pd.DataFrame:
    """The index behind `simulate_shifting_stock`."""
    if area_weights is not None:
        raise OptionError("The shifting stock has no areas. Leave out area_weights.")
    index = _abundance(_YEARS)
    return pd.DataFrame({"year": _FIRST_YEAR + np.arange(_YEARS), "index": index, "scaled_index": index / index.mean()})


def _abundance(years: int) -> Floats:
    time = np.linspace(0, 1, years)
    return 40 * 0.5**time * np.exp(0.15 * np.sin(3 * np.pi * time))


def _depth(places: Floats) -> Floats:
    return 40 + 360 * (1 - places[:, 0] / _WIDTH) ** 2 + 20 * np.sin(places[:, 1] / 45)


def _patches(rng: np.random.Generator, places: Floats, size: float) -> Floats:
    """A smooth random surface of unit variance, as a sum of waves."""
    phases = places @ rng.normal(0, 1 / size, (2, _WAVES)) + rng.uniform(0, 2 * np.pi, _WAVES)
    return np.sqrt(2 / _WAVES) * np.cos(phases).sum(axis=1)


def _catches(rng: np.random.Generator, mean: Floats) -> Floats:
    """A Poisson number of schools, each of an exponential weight."""
    rate = mean ** (2 - _POWER) / (_DISPERSION * (2 - _POWER))
    return rng.gamma(rng.poisson(rate), mean / rate)
