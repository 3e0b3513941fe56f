"""Moran's I: whether the residuals of places that are near each other in the same year are alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import ndtr

from cpue.support.arrays import Floats, Ints

NEIGHBOURS = 8
_EARTH = 6_371.0  # km


@dataclass(frozen=True)
class Moran:
    """`moran` is I, and `p` the chance of one so high in residuals that were shuffled. `distance` is the median one."""

    places: int
    distance: float
    moran: float
    expected: float
    z: float
    p: float


def on_the_globe(longitude: Floats, latitude: Floats) -> Floats:
    """Points in km, between which straight lines are nearly the distances over the sea."""
    east, north = np.radians(longitude), np.radians(latitude)
    return _EARTH * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def morans_i(residuals: Floats, points: Floats, years: Ints) -> Moran | None:
    """Between each place and its nearest neighbours in its year; None if no year has enough places.

    Logbooks give many rows one position, and those share a trip or a port more than the sea. So they are pooled.
    """
    positions = pd.DataFrame(points).add_prefix("axis")
    grouped = positions.assign(year=years, residual=residuals).groupby(["year", *positions.columns])
    pooled = grouped["residual"].sum() / np.sqrt(grouped.size())
    pooled = pooled[pooled.groupby("year").transform("size") > 2 * NEIGHBOURS]
    if pooled.empty:
        return None
    columns, distances, start = [], [], 0
    for _, year in pooled.groupby("year"):
        places = year.index.to_frame().to_numpy(float)[:, 1:]
        distance, nearest = KDTree(places).query(places, range(2, NEIGHBOURS + 2))
        columns.append(start + nearest)
        distances.append(distance)
        start += len(places)
    neighbours, n = np.concatenate(columns).ravel(), len(pooled)
    weights = sparse.csr_array((np.ones(len(neighbours)), neighbours, NEIGHBOURS * np.arange(n + 1)), (n, n))
    values = (pooled - pooled.groupby("year").transform("mean")).to_numpy()
    moran = float(values @ (weights @ values) / (NEIGHBOURS * values @ values))
    expected = float(-np.average(1 / (pooled.groupby("year").transform("size") - 1), weights=values**2))
    z = (moran - expected) / np.sqrt(_variance(weights, values))
    return Moran(n, float(np.median(np.concatenate(distances))), moran, expected, z, float(ndtr(-z)))


def _variance(weights: sparse.csr_array, values: Floats) -> float:
    """Of I over all the ways to shuffle the values among the places."""
    n, both = float(len(values)), weights + weights.T
    s0, s1, s2 = weights.sum(), both.multiply(both).sum() / 2, (both.sum(axis=1) ** 2).sum()
    kurtosis = n * (values**4).sum() / (values @ values) ** 2
    normal = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    tails = kurtosis * ((n**2 - n) * s1 - 2 * n * s2 + 6 * s0**2)
    return float((normal - tails) / ((n - 1) * (n - 2) * (n - 3) * s0**2) - 1 / (n - 1) ** 2)
