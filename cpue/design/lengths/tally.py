"""Fish counted by tow and class, and their resampling within tows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.support.arrays import Bools, Floats, Ints, sums


@dataclass(frozen=True, eq=False)
class Tally:
    """An entry for each tow, class and raising factor, in that order, however the fish were listed."""

    tows: Ints
    classes: Ints
    raising: Floats
    frequencies: Floats

    @classmethod
    def of(cls, tows: Ints, classes: Ints, raising: Floats, frequencies: Floats) -> "Tally":
        """From rows of fish in any order."""
        summed = pd.Series(frequencies).groupby([tows, classes, raising]).sum()
        keys = [summed.index.get_level_values(level).to_numpy() for level in range(3)]
        return cls(keys[0], keys[1], keys[2], summed.to_numpy())

    def take(self, entries: Bools) -> "Tally":
        """Some of the entries."""
        return Tally(self.tows[entries], self.classes[entries], self.raising[entries], self.frequencies[entries])

    def among(self, tows: Ints) -> "Tally":
        """With each tow numbered by its place among some `tows`, which rise. Fish without a tow keep their -1."""
        return replace(self, tows=np.where(self.tows < 0, -1, np.searchsorted(tows, self.tows)))

    def by_tow(self, size: int) -> Floats:
        """The number of fish from each of `size` tows."""
        return sums(self.tows, self.frequencies, size)

    def matrix(self, shape: tuple[int, int]) -> sparse.csr_array:
        """The raised fish, by tow and class."""
        return sparse.csr_array((self.frequencies * self.raising, (self.tows, self.classes)), shape=shape)

    def summed(self, values: Floats, size: int) -> Floats:
        """Entries by replicates, as `size` classes by replicates."""
        return adding(self.classes, size) @ values

    def redrawn(self, copies: Ints, rng: np.random.Generator) -> Ints:
        """Entries by replicates: the fish of each tow drawn again, once for each of its `copies` in a replicate.

        A multinomial is a chain of binomials, so the cost goes with the entries and not with the fish.
        """
        starts, sizes, chances = self._chains
        fish = np.maximum(np.round(np.add.reduceat(self.frequencies, starts)), 1).astype(np.int64)
        left = copies[self.tows[starts]] * fish[:, None]
        drawn = np.zeros((len(self.tows), copies.shape[1]), np.int64)
        for rank in range(sizes.max()):
            open_tows = np.flatnonzero(sizes > rank)
            entries = starts[open_tows] + rank
            drawn[entries] = rng.binomial(left[open_tows], chances[entries, None])
            left[open_tows] -= drawn[entries]
        return drawn

    @cached_property
    def _chains(self) -> tuple[Ints, Ints, Floats]:
        """Where each tow's entries start, how many they are, and each one's share of itself and those after it."""
        _, starts, sizes = np.unique(self.tows, return_index=True, return_counts=True)
        remaining = pd.Series(self.frequencies[::-1]).groupby(self.tows[::-1]).cumsum().to_numpy()[::-1]
        return starts, sizes, np.minimum(self.frequencies / remaining, 1)


def adding(places: Ints, size: int) -> sparse.csr_array:
    """The matrix that adds rows up into `size` places."""
    return sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))), shape=(size, len(places)))


def shares(values: Floats) -> Floats:
    """Values over their sum along the last axis, or zeros where there are none."""
    totals = values.sum(axis=-1, keepdims=True)
    return values / np.where(totals > 0, totals, 1)
