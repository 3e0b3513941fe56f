"""Find the gap between two modes of a length histogram."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_BINS = 300  # between zero and the limit of age 1, so millimetres for red snapper
_SMOOTHING = 7  # bins; wide enough to hide lengths rounded to the centimetre
# On the square-root scale a smoothed count has a standard error near 0.5, whatever its size.
_LEAST_DEPTH = 1.75
_FLAT = 0.25


class Gap(NamedTuple):
    """The range of lengths over which a boundary would do about equally well. It is `clear` if it holds no fish."""

    low: float
    high: float
    clear: bool

    @property
    def middle(self) -> float:
        """Where to put the boundary."""
        return (self.low + self.high) / 2


def find_gap(fish: pd.DataFrame, between: tuple[float, float], age1_limit: float) -> Gap | None:
    """The deepest valley `between` two lengths, if it is below half of both peaks and more than sampling noise."""
    counts, edges = np.histogram(fish["length"], _BINS, (0, age1_limit), weights=fish["count"])
    kernel = np.exp(-0.5 * (np.arange(-4 * _SMOOTHING, 4 * _SMOOTHING + 1) / _SMOOTHING) ** 2)
    height = np.sqrt(np.convolve(counts, kernel * kernel.sum() / (kernel @ kernel), "same"))
    lower_peak = np.minimum(np.maximum.accumulate(height), np.maximum.accumulate(height[::-1])[::-1])
    depth = lower_peak - height
    searched = (edges[:-1] >= between[0]) & (edges[:-1] <= between[1])
    real = searched & (depth >= _LEAST_DEPTH) & (height**2 <= lower_peak**2 / 2)
    if not real.any():
        return None
    bottom = np.where(real, depth, 0).argmax()
    walls = np.flatnonzero(height > height[bottom] + _FLAT)
    low, high = edges[walls[walls < bottom][-1] + 1], edges[walls[walls > bottom][0]]
    lengths = fish["length"].to_numpy()
    if ((lengths > low) & (lengths < high)).any():
        return Gap(low, high, clear=False)
    return Gap(lengths[lengths <= low].max(), lengths[lengths >= high].min(), clear=True)
