"""Draw each year's tows again within their strata, and then the fish within each tow.

A year's effective sample size is Σ p (1 − p) / Σ var(p): the random sample of fish that would be as precise.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cpue.design.lengths.keys import AgeKeys
from cpue.design.lengths.raising import RaisedTows
from cpue.design.lengths.tally import Tally, adding, shares
from cpue.simulation.draws import Seed, spawn
from cpue.support.arrays import Floats, Ints

_BATCH = 250  # replicates at a time, which bounds the memory


@dataclass(frozen=True)
class Scatter:
    """By year. `variances` are those of the proportions in each class.

    `key_covariances` are those between the numbers at age that come from the key alone, and None without a key.
    """

    variances: Floats
    key_covariances: Floats | None


def scatter_of(raised: RaisedTows, keys: AgeKeys | None, replicates: int, seed: Seed) -> Scatter:
    """The bootstrap of a composition at length, or with `keys`, at age."""
    years = len(raised.sampling.years)
    size = raised.size if keys is None else len(raised.sexes) * len(keys.ages)
    variances = np.zeros((years, size))
    key_covariances = None if keys is None else np.zeros((years, size, size))
    for year, rng in enumerate(spawn(seed, years)):
        if not raised.numbers[year].any():
            continue
        batches = [
            _replicates(raised, keys, year, min(_BATCH, replicates - done), rng)
            for done in range(0, replicates, _BATCH)
        ]
        numbers, from_keys = (np.vstack(each) for each in zip(*batches, strict=True))
        proportions = shares(numbers[numbers.any(axis=1)])  # a replicate may have drawn no tow with lengths
        if len(proportions) > 1:
            variances[year] = proportions.var(axis=0, ddof=1)
        if key_covariances is not None:
            key_covariances[year] = np.cov(from_keys, rowvar=False)
    return Scatter(variances, key_covariances)


def effective_sizes(proportions: Floats, variances: Floats, fallback: Floats) -> Floats:
    """By year. Where all the fish are in one class nothing varies, and the size is the `fallback`."""
    spread = variances.sum(axis=1)
    binomial = (proportions * (1 - proportions)).sum(axis=1)
    return np.divide(binomial, spread, out=fallback.astype(float), where=spread > 1e-20)


def _replicates(
    raised: RaisedTows, keys: AgeKeys | None, year: int, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Replicates by classes, twice: with everything drawn again, and with only the key."""
    tows = raised.in_year(year)
    sampled = raised.sampling.year_codes == year
    strata = raised.sampling.cells[sampled] % len(raised.sampling.areas)
    groups = None if raised.sampling.groups is None else raised.sampling.groups[sampled]
    copies = np.ones((len(tows) + 1, size), np.int64)  # the last is for aged fish without a tow
    for members, units in _units(strata, groups):
        number = units.max() + 1
        copies[members] = rng.multinomial(number, np.full(number, 1 / number), size).T[units]
    totals = copies[:-1] * raised.totals[sampled, None]
    tally = raised.tally.take(np.isin(raised.tally.tows, tows)).among(tows)
    at_length = _at_length(raised, tally, tally.redrawn(copies, rng), totals, strata)
    if keys is None:
        return at_length, at_length[:, :0]
    drawn = _keys(keys, year, copies, rng)
    return keys.applied(at_length, drawn), keys.applied(raised.numbers[year], drawn)


def _units(strata: Ints, groups: Ints | None) -> Iterator[tuple[Ints, Ints]]:
    """Each stratum's tows, and the sampling unit of each."""
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        yield members, np.arange(len(members)) if groups is None else np.unique(groups[members], return_inverse=True)[1]


def _at_length(raised: RaisedTows, tally: Tally, drawn: Ints, totals: Floats, strata: Ints) -> Floats:
    """Share the `totals` that each tow stands for in each replicate among the fish that were `drawn` from it."""
    fish = drawn * tally.raising[:, None]
    in_tows = adding(tally.tows, len(totals)) @ fish
    if raised.unmeasured == "stratum":
        by_stratum = adding(strata, strata.max() + 1)
        with_lengths = by_stratum @ (totals * (in_tows > 0))
        totals = totals * ((by_stratum @ totals) / np.where(with_lengths > 0, with_lengths, 1))[strata]
    return tally.summed(fish * (totals / np.where(in_tows > 0, in_tows, 1))[tally.tows], raised.size).T


def _keys(keys: AgeKeys, year: int, copies: Ints, rng: np.random.Generator) -> Floats:
    """Replicates by sex, bin and age. A bin that a replicate leaves without fish keeps the key that it had."""
    original = keys.chosen[0][year]
    aged = keys.aged.take(keys.years == year).among(keys.raised.in_year(year))
    if not len(aged.tows):
        return np.broadcast_to(original, (copies.shape[1], *original.shape))
    counts = keys.own(
        aged.summed(aged.redrawn(copies, rng).astype(float), keys.size).T.reshape(-1, *keys.counts.shape[1:])
    )
    return np.where(counts.any(axis=-1, keepdims=True), shares(counts), original)
