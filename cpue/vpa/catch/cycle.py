"""Ageing and VPA in turn, on arrays, so that the whole iteration can be repeated many times."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from cpue.ageing.growth import Growth
from cpue.ageing.probabilistic import LengthKey
from cpue.ageing.raising import CatchAtLength
from cpue.ageing.selectivity import LengthLikelihood
from cpue.support.arrays import Bools, Floats
from cpue.vpa.catch.discards import Discards
from cpue.vpa.catch.feedback import AssumedAges, Feedback
from cpue.vpa.catch.rules import DiscardRules
from cpue.vpa.model.cohorts import Cohorts
from cpue.vpa.model.observations import Revision

_SCARCE = 0.5  # of the catch at the oldest resolved age

Tune = Callable[[Revision, Floats], Cohorts]
"""Fits a VPA to an aged catch, given the mean abundance by year and age that the ageing assumed."""


class Round(NamedTuple):
    """One ageing and its VPA.

    `by_gear` is each gear's part of F, and `change` the largest share of a year's finfish catch that changed age.
    """

    prior: AssumedAges
    revision: Revision
    population: Cohorts
    by_gear: Floats
    change: float


class Spawning(NamedTuple):
    """Maturity and fecundity by year and age. Without fecundity, weight stands in."""

    maturity: Floats
    fecundity: Floats | None


@dataclass(frozen=True, eq=False)
class Cycle:
    """What the iteration needs for one stock. `ages` run from the VPA's first to the oldest that is followed.

    `fleets` marks, for each index that takes its selectivity from some gears' landings, the strata of those gears.
    """

    catch: CatchAtLength
    growth: Growth
    ages: pd.Index
    key: LengthKey
    feedback: Feedback
    rules: DiscardRules | None
    discards: Discards | None
    bycatch: Floats
    spawning: Spawning | None
    fleets: Mapping[str, Bools]

    def with_growth(self, growth: Growth) -> Self:
        """The same stock under another growth curve."""
        key = LengthKey(self.catch, growth, self.ages)
        discards = Discards(self.rules, self.catch, growth, self.ages) if self.rules else None
        feedback = self.feedback
        if feedback.lengths is not None:
            feedback = replace(
                feedback, lengths=LengthLikelihood(self.catch, key, growth, feedback.lengths.flat_topped)
            )
        return replace(self, growth=growth, key=key, discards=discards, feedback=feedback)

    def run(self, tune: Tune, most: int, tolerance: float, last: Round | None = None) -> list[Round]:
        """Go round `most` times, or until the change is below `tolerance`: from the start, or on from `last`."""
        rounds = []
        for latest in islice(self._rounds(tune, last), most):
            rounds.append(latest)
            if latest.change < tolerance:
                break
        return rounds

    def dead(self, prior: AssumedAges, *, weights: bool = False) -> tuple[dict[str, Floats], Floats | None]:
        """Dead finfish by fate, as numbers and perhaps weights by stratum and age; and equation 1's predictions."""
        assumed = prior.abundance.from_column(self.feedback.first)
        amounts = [self.catch.numbers, self.catch.weights] if weights else [self.catch.numbers]
        landed = np.array([self.key.share(at_length, assumed) for at_length in amounts])
        if self.discards is None:
            return {"landed": self._folded(landed)}, None
        fates, predicted = self.discards.dead(self.catch, landed, assumed.by_month()[:, self.key.year_of])
        return {fate: self._folded(dead) for fate, dead in {"landed": landed, **fates}.items()}, predicted

    def scarce_ages(self) -> list[int]:
        """The ages that are so rare in the last year's catch, as first aged, that their F cannot be estimated."""
        fates, _ = self.dead(self.feedback.start())
        in_last_year = self.key.year_of == len(self.bycatch) - 1
        catch = self.bycatch[-1] + np.sum([in_last_year @ dead[0] for dead in fates.values()], axis=0)
        return self.ages[np.flatnonzero(catch < _SCARCE * catch[self.feedback.resolved - self.feedback.first])].tolist()

    def _rounds(self, tune: Tune, last: Round | None) -> Iterator[Round]:
        years = np.arange(len(self.bycatch))[:, None] == self.key.year_of
        gear_of, gears = pd.factorize(self.catch.table["gear"], sort=True)
        gear_years = (years & (np.arange(len(gears))[:, None, None] == gear_of)).astype(float)
        before = np.full(self.bycatch.shape, np.nan)
        while True:
            prior = self.feedback.after(last.population.f, last.by_gear, last.prior) if last else self.feedback.start()
            fates, _ = self.dead(prior)
            by_gear = gear_years @ np.sum([dead[0] for dead in fates.values()], axis=0)
            finfish = by_gear.sum(axis=0)
            partial = {name: (years & strata) @ fates["landed"][0] for name, strata in self.fleets.items()}
            n, z = prior.abundance.from_column(self.feedback.first)
            revision = Revision(finfish + self.bycatch, *self._biology(n), partial)
            population = tune(revision, self._folded(n * -np.expm1(-z.clip(1e-9)) / z.clip(1e-9)))
            moved = np.abs(finfish - before).sum(axis=1) / (finfish + before).sum(axis=1).clip(1e-300)
            f_by_gear = by_gear * population.f / revision.catch.clip(1e-300)
            last = Round(prior, revision, population, f_by_gear, float(moved.max()))
            yield last
            before = finfish

    def _biology(self, n: Floats) -> tuple[Floats, Floats, Floats | None]:
        """M, mid-year weight and output per fish, with the plus group's averaged by these numbers."""
        n = n.clip(1e-300)

        def mean(values: Floats) -> Floats:
            return self._folded(values * n) / self._folded(n)

        weight = self.catch.conversions.weight(self.growth.length(self.ages.to_numpy() + 0.5))
        output = None
        if self.spawning is not None:
            maturity, fecundity = self.spawning
            output = mean(maturity * (weight if fecundity is None else fecundity))
        return mean(self.feedback.m[:, self.feedback.first :]), mean(weight), output

    def _folded(self, amounts: Floats) -> Floats:
        """With the ages from the plus group up summed."""
        return np.add.reduceat(amounts, np.arange(self.bycatch.shape[1]), axis=-1)
