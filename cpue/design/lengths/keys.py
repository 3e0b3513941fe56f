"""Age–length keys: the share of each age among a year's aged fish in a length bin, unweighted."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpue.design.lengths.classes import UNSEXED, sex_kind
from cpue.design.lengths.raising import RaisedTows
from cpue.design.lengths.tally import Tally, shares
from cpue.support.arrays import Floats, Ints, sums
from cpue.support.messages import count, listing

OWN, ALL_YEARS, BOTH_SEXES, NEAREST = range(4)
_SOURCES = {
    ALL_YEARS: "the key of all years, which blurs strong and weak cohorts",
    BOTH_SEXES: "the key of both sexes, since no fish of that sex and length was aged in any year",
    NEAREST: "the key of the nearest bin, since no fish of that length was aged in any year",
}


@dataclass(frozen=True, eq=False)
class AgeKeys:
    """In `aged`, a class is a sex, a bin and an age. `years` gives the year of each of its entries.

    Its sexes are those of the lengths, and one more for any other. Without `by_sex`, every sex has the key of all fish.
    """

    raised: RaisedTows
    aged: Tally
    years: Ints
    ages: Floats
    by_sex: bool

    @property
    def size(self) -> int:
        """The number of classes in `aged`."""
        return (len(self.raised.sexes) + 1) * len(self.raised.edges) * len(self.ages)

    @cached_property
    def counts(self) -> Floats:
        """The aged fish by year, class of length, and age."""
        years = len(self.raised.sampling.years)
        tallied = sums(self.years * self.size + self.aged.classes, self.aged.frequencies, years * self.size)
        return tallied.reshape(years, -1, len(self.raised.edges), len(self.ages))

    def own(self, counts: Floats) -> Floats:
        """From counts by sex, bin and age, in the last three axes, those that make each sex's own key."""
        everyone = counts.sum(axis=-3, keepdims=True)
        pooled = np.array([not self.by_sex or sex_kind(sex) == UNSEXED for sex in self.raised.sexes])
        return np.where(pooled[:, None, None], everyone, counts[..., :-1, :, :])

    @cached_property
    def chosen(self) -> tuple[Floats, Ints]:
        """The keys by year, sex, bin and age, and where each came from."""
        own, everyone = self.own(self.counts), self.counts.sum(axis=1, keepdims=True)
        keys, sources = np.zeros(own.shape), np.full(own.shape[:-1], NEAREST)
        candidates = [
            (OWN, own),
            (ALL_YEARS, own.sum(axis=0)),
            (BOTH_SEXES, everyone),
            (BOTH_SEXES, everyone.sum(axis=0)),
        ]
        for source, counts in reversed(candidates):
            has_fish = np.broadcast_to(counts.any(axis=-1), sources.shape)
            keys = np.where(has_fish[..., None], shares(counts), keys)
            sources[has_fish] = source
        edges = self.raised.edges
        aged_bins = np.flatnonzero(self.counts.any(axis=(0, 1, 3)))
        nearest = aged_bins[abs(edges[:, None] - edges[aged_bins]).argmin(axis=1)]
        return keys[:, :, nearest], sources

    def applied(self, at_length: Floats, keys: Floats) -> Floats:
        """Numbers by sex and bin, in the last axis, as numbers by sex and age."""
        by_sex = at_length.reshape(*at_length.shape[:-1], len(self.raised.sexes), 1, -1)
        at_age = by_sex @ keys
        return at_age.reshape(*at_age.shape[:-3], -1)

    def doubts(self) -> Iterator[str]:
        """A message for each kind of borrowed key that was needed."""
        years = np.array(self.raised.sampling.years)
        sources = self.chosen[1]
        numbers = self.raised.numbers.reshape(sources.shape)
        unaged = (self.counts.sum(axis=(1, 2, 3)) == 0) & (numbers.sum(axis=(1, 2)) > 0)
        if unaged.any():
            yield (
                f"No fish was aged in {listing(years[unaged], 30)}, where the ages come wholly from the key of all "
                "years and cannot show that year's cohorts. The assessment files leave those ages out."
            )
        for source, words in _SOURCES.items():
            borrowed = np.where((sources == source) & ~unaged[:, None, None], numbers, 0)
            if not borrowed.any():
                continue
            share = borrowed.sum(axis=(1, 2)) / np.maximum(numbers.sum(axis=(1, 2)), np.finfo(float).tiny)
            cells = [f"{self.raised.edges[bin]:g} in {years[year]}" for year, bin in np.argwhere(borrowed.any(axis=1))]
            yield (
                f"{count(len(cells), 'length bin')} with no aged fish of a year ({listing(cells, 5)}) took {words}. "
                f"They hold up to {share.max():.1%} of a year's fish, in {years[share.argmax()]}."
            )
