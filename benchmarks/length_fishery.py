"""A simulated red snapper fishery that breaks the ageing's assumptions, for `vpa_accuracy`.

Selectivity is made of straight lines, half-normals and Gompertz curves, none of them the fitted form. Fish are caught
month by month, to age 45, under effort that rose for decades before the data begin. Year classes are autocorrelated,
the size limit changes, and fish are measured to the half inch in trips that each meet their own sizes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from cpue import ageing

GROWTH, CONVERSIONS = ageing.RED_SNAPPER_GROWTH, ageing.RED_SNAPPER_CONVERSIONS
M = [0.5, 0.3, 0.1]
INDEX_CV = 0.2
_AGES = np.arange(46)
_LENGTHS = np.arange(0.5, 60, 0.5)
_TRIPS, _FISH_A_TRIP, _TRIP_SD = 30, 20, 0.05  # the last is the sd of a trip's log preference, an inch


@dataclass(frozen=True)
class Fishery:
    """The data of 1984-2003, and the true biomass of ages 1 and up on each 1 January."""

    landings: pd.DataFrame
    lengths: pd.DataFrame
    trawl: pd.DataFrame
    video: pd.DataFrame
    biomass: pd.Series


def simulate(seed: int, *, domed: bool) -> Fishery:
    """Draw a fishery. Its level of F and the shapes of its curves differ from seed to seed."""
    rng = np.random.default_rng(seed)
    curves = _selectivities(rng, domed)
    levels = dict(zip(curves, rng.uniform(0.12, 0.35) * np.array([0.5, 0.5, 0.12]), strict=True))
    mean = GROWTH.length(_AGES + (np.arange(12)[:, None] + 0.5) / 12).clip(0.05)[..., None]
    at_length = np.diff(ndtr((np.append(_LENGTHS - 0.25, 60) - mean) / (GROWTH.cv * mean)), axis=2)
    natural = np.array(M + M[-1:] * (len(_AGES) - len(M)))
    weight = CONVERSIONS.weight(GROWTH.length(_AGES + 0.5))
    n = 1e7 * np.exp(natural - natural.cumsum())
    deviation = 0.0
    landings, lengths, stock = [], [], {}
    for year in range(1930, 2004):
        deviation = 0.4 * deviation + rng.normal(0, 0.45)
        n[0] = 1e7 * np.exp(deviation)
        stock[year] = {"trawl": n[1], "video": n[3:].sum(), "biomass": n[1:] @ weight[1:]}
        effort = np.interp(year, [1930, 1965, 1988, 2003], [0.2, 0.7, 1.2, 0.8]) / 12
        kept = (13 if year < 1995 else 15) <= _LENGTHS
        rates = np.array([effort * levels[gear] * rng.lognormal(0, 0.15) * curves[gear] * kept for gear in curves])
        caught = []
        for month in range(12):
            z = at_length[month] @ rates.sum(axis=0) + natural / 12
            caught.append(rates * ((n * -np.expm1(-z) / z) @ at_length[month]))
            n = n * np.exp(-z)
        n = np.append(0, n[:-1])
        if year >= 1984:
            for gear, fish in zip(curves, np.transpose(caught, (1, 0, 2)), strict=True):
                stratum = {"year": year, "gear": gear, "region": "gulf"}
                landings.append(stratum | {"weight": fish.sum(axis=0) @ CONVERSIONS.weight(_LENGTHS)})
                lengths.append(_sample(fish, rng).assign(**stratum))
    truth = pd.DataFrame(stock).T
    trawl, video = _observe(truth["trawl"].loc[1972:], rng), _observe(truth["video"].loc[1984:], rng)
    return Fishery(pd.DataFrame(landings), pd.concat(lengths), trawl, video, truth["biomass"].loc[1984:])


def _selectivities(rng: np.random.Generator, domed: bool) -> dict[str, np.ndarray]:
    floor = rng.uniform(0.15, 0.5, 2) if domed else np.ones(2)
    falling = np.exp(-(((_LENGTHS - rng.uniform(16, 20)).clip(0) / 6) ** 2) / 2)
    full = rng.uniform(22, 28)
    longlines = [
        np.interp(_LENGTHS, [full - 12, full], [0, 1]),
        np.exp(-(((_LENGTHS - full).clip(max=0) / 5) ** 2) / 2),
        np.exp(-np.exp(-(_LENGTHS - full + 7) / 2.5)),
    ]
    return {
        "handline": np.interp(_LENGTHS, [9, 15, rng.uniform(20, 24), 32], [0, 1, 1, floor[0]]),
        "recreational": np.interp(_LENGTHS, [7, 13], [0, 1]) * (floor[1] + (1 - floor[1]) * falling),
        "longline": longlines[rng.integers(3)],
    }


def _sample(caught: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Lengths from trips. A trip that meets more fish than others is likelier to be met, so the mean is unbiased."""
    months = rng.choice(12, _TRIPS, p=caught.sum(axis=1) / caught.sum())
    slopes = np.linspace(-2, 2, 9) * _TRIP_SD
    kinds = np.exp(np.outer(slopes, _LENGTHS - 20) - (slopes[:, None] / _TRIP_SD) ** 2 / 2)
    kinds /= kinds.sum(axis=0)
    counts = np.zeros(caught.shape, int)
    for month in months:
        met = kinds * caught[month]
        own = met[rng.choice(len(met), p=met.sum(axis=1) / met.sum())]
        counts[month] += rng.multinomial(_FISH_A_TRIP, own / own.sum())
    month, length = np.nonzero(counts)
    return pd.DataFrame({"month": month + 1, "length": _LENGTHS[length], "count": counts[month, length]})


def _observe(truth: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    index = truth / truth.mean() * rng.lognormal(0, INDEX_CV, len(truth))
    return pd.DataFrame({"year": truth.index, "index": index.to_numpy(), "cv": INDEX_CV})
