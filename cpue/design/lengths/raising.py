"""Raise the measured fish to their tows, and the tows to the strata.

A tow stands for count / effort × A / n fish, which its measured fish share.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.design.lengths.fish import name_tows
from cpue.design.lengths.tally import Tally, adding, shares
from cpue.design.sampling import Sampling
from cpue.formula.values import Factor
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import listing

UNMEASURED = ("stratum", "leave")


@dataclass(frozen=True, eq=False)
class RaisedTows:
    """Every usable tow, with its catch and its fish. A class is a sex and a length bin.

    `sampling` has the tows that lie `inside` the strata. The others are kept for a model that covers more ground.
    """

    table: pd.DataFrame
    years: Factor
    counts: Floats
    efforts: Floats | None
    inside: Bools
    sampling: Sampling
    tally: Tally
    sexes: tuple[str, ...]
    edges: Floats
    unmeasured: str

    @property
    def size(self) -> int:
        """The number of classes."""
        return len(self.sexes) * len(self.edges)

    @property
    def rates(self) -> Floats:
        """Each tow's fish for a unit of effort."""
        return self.counts if self.efforts is None else self.counts / self.efforts

    @cached_property
    def totals(self) -> Floats:
        """The fish that each tow within the strata stands for."""
        return self.rates[self.inside] * self.sampling.weights

    @cached_property
    def measured(self) -> Floats:
        """How many fish of each tow were measured."""
        return self.tally.by_tow(len(self.counts))

    @cached_property
    def proportions(self) -> Floats:
        """Tows by classes. A tow without lengths has those of its stratum and year, or else of its year, or none."""
        own = shares(self.tally.matrix((len(self.counts), self.size)).toarray())
        if self.unmeasured == "leave":
            return own
        sampling = self.sampling
        raised = own[self.inside] * self.totals[:, None]
        of_cells = adding(sampling.cells, sampling.tows.size) @ raised
        of_years = shares(of_cells.reshape(*sampling.shape, -1).sum(axis=1))
        borrowed = np.vstack([of_years, np.zeros(self.size)])[self.years.codes]
        has_lengths = of_cells.any(axis=1)[sampling.cells, None]
        borrowed[self.inside] = np.where(has_lengths, shares(of_cells)[sampling.cells], borrowed[self.inside])
        return np.where(self.measured[:, None] > 0, own, borrowed)

    @cached_property
    def numbers(self) -> Floats:
        """Years by classes, over all the strata."""
        by_year = adding(self.sampling.year_codes, len(self.sampling.years))
        sampled = by_year @ (self.proportions[self.inside] * self.totals[:, None])
        return sampled * self.fillings[:, None]

    @cached_property
    def fillings(self) -> Floats:
        """What each year's total is multiplied by for its empty strata, which take the year's composition."""
        cells = self.sampling.by_cell(self.totals)
        sampled = cells.sum(axis=1)
        return np.divide(self.sampling.filled(cells)[0].sum(axis=1), sampled, np.ones(len(sampled)), where=sampled > 0)

    @cached_property
    def unknown_years(self) -> Bools:
        """The years in which fish were caught and none was measured."""
        caught = self.sampling.by_cell(self.counts[self.inside]).sum(axis=1)
        return (caught > 0) & (self.numbers.sum(axis=1) == 0)

    def in_year(self, year: int) -> Ints:
        """The positions of a year's tows within the strata."""
        return np.flatnonzero(self.inside & (self.years.codes == year))

    def doubts(self, tow: Sequence[str]) -> Iterator[str]:
        """A message for the tows with more fish measured than caught, and for those with none measured."""
        if (excess := self.inside & (self.measured > self.counts + 0.5)).any():
            yield (
                f"More fish were measured than caught in {name_tows(self.table, excess, tow)}: "
                f"{self.measured[excess].sum():,.0f} against {self.counts[excess].sum():,.0f}. The catch is taken as "
                "it stands. Check that it is in numbers, and that no fish is listed twice."
            )
        if not (bare := self.inside & (self.counts > 0) & (self.measured == 0)).any():
            return
        sampling, raised = self.sampling, self.totals
        fate = "take the composition of their stratum and year" if self.unmeasured == "stratum" else "add nothing"
        yield (
            f"Fish were caught but none measured in {name_tows(self.table, bare, tow)}, which stand for "
            f"{raised[bare[self.inside]].sum() / raised.sum():.1%} of all fish and {fate}."
        )
        without_lengths = (sampling.by_cell(raised) > 0) & (sampling.by_cell(raised * ~bare[self.inside]) == 0)
        without_lengths[self.unknown_years] = False
        if self.unmeasured == "stratum" and without_lengths.any():
            cells = sampling.name_cells(without_lengths)
            yield f"No fish was measured in stratum {cells}. Such a stratum takes the composition of its year."
        if self.unknown_years.any():
            years = listing(np.array(sampling.years)[self.unknown_years], 30)
            yield f"No fish was measured in {years}, so there is no composition for it."
