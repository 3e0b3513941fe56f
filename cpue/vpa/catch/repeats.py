"""The whole iteration again: on redrawn data for the ageing's error, and under other assumptions for sensitivity."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.ageing.abundance import cohort_strengths
from cpue.ageing.raising import OWN_SAMPLE
from cpue.ageing.selectivity import MOST_FISH
from cpue.errors import DataError
from cpue.support.arrays import Floats, Ints
from cpue.support.lognormal import log_sd
from cpue.vpa.catch.cycle import Cycle, Round
from cpue.vpa.catch.tuning import Pattern, QuickTuning
from cpue.vpa.model.api import VPA
from cpue.vpa.model.results import yearly

_BORROWED_FISH = 25  # what a borrowed sample counts for, as in Nichols (2004)
_UNKNOWN_YEAR_CLASS = 0.5  # the log sd of year classes, if no index shows it
_LOOSELY = 3e-3  # the change at which a draw has settled: far below the change that the redrawing makes
_GROWTH_CHANGES = {"linf": 0.03, "k": 0.1, "cv": 0.1}
_TILT = 0.3


@dataclass(frozen=True, eq=False)
class Repeats:
    """A finished iteration, ready to be run again. A `tolerance` of 0 stands for a fixed number of rounds.

    `recruitment` has the index and its cv by year, and `recruited` the year of recruitment of each year and age.
    """

    cycle: Cycle
    rounds: list[Round]
    fit: VPA
    pattern: Pattern
    tolerance: float
    recruitment: pd.DataFrame
    recruited: Ints

    def errors(self, rngs: list[np.random.Generator]) -> Floats:
        """For each generator, the error in ln N and ln F that comes of redrawing all that the ageing rests on."""
        tune = QuickTuning(self.fit, self.pattern)
        sizes = self._sample_sizes()
        spread = self._year_class_sd()
        logs = []
        for rng in rngs:
            n, f, *_ = self._again(self._redrawn(sizes, spread, rng), tune, _LOOSELY).population
            logs.append(np.log([n, f]))
        return np.array(logs) - np.mean(logs, axis=0)

    def sensitivity(self) -> pd.DataFrame:
        """Each yearly quantity by `scenario` and year, with one assumption changed at a time."""
        tune = QuickTuning(self.fit, self.pattern)
        tables = {"as fitted": self._yearly(self.rounds[-1])}
        for scenario, cycle in self._scenarios():
            tables[scenario] = self._yearly(self._again(cycle, tune, 10 * self.tolerance, most=30))
        return pd.concat(tables, names=["scenario", "year"]).reset_index()

    def _again(self, cycle: Cycle, tune: QuickTuning, tolerance: float, most: int = 10) -> Round:
        if not self.tolerance:
            return cycle.run(tune, len(self.rounds), 0)[-1]
        return cycle.run(tune, most, tolerance, self.rounds[-1])[-1]

    def _redrawn(self, sizes: Floats, spread: Floats, rng: np.random.Generator) -> Cycle:
        cycle = self.cycle
        catch = cycle.catch.resampled(sizes, rng)
        noise = rng.lognormal(-(spread**2) / 2, spread)[self.recruited - self.recruited.min()]
        feedback = replace(
            cycle.feedback,
            strengths=cycle.feedback.strengths * noise,
            lengths=cycle.feedback.lengths and cycle.feedback.lengths.redrawn(catch, rng),
            tolerance=0.5,
        )
        return replace(cycle, catch=catch, feedback=feedback)

    def _sample_sizes(self) -> Floats:
        """The independent fish that each stratum's sample is worth."""
        strata = self.cycle.catch.table
        sizes = strata["used"].to_numpy().clip(1, MOST_FISH)
        lengths, fitted = self.cycle.feedback.lengths, self.rounds[-1].prior.fitted
        if lengths is not None and fitted is not None:
            sizes = sizes / fitted.dispersions[lengths.gears.get_indexer(strata["gear"])]
        return np.where(strata["source"] == OWN_SAMPLE, sizes, sizes.clip(max=_BORROWED_FISH))

    def _year_class_sd(self) -> Floats:
        """The error in each year class's log strength, from the first that the ageing follows to the last.

        It is the index's CV, or else its scatter about the VPA. A year class without an index varies as those with one.
        """
        logs = np.log(self.recruitment["index"])
        unknown = logs.std() if logs.nunique() > 1 else _UNKNOWN_YEAR_CLASS
        feedback = self.cycle.feedback
        column = max(feedback.recruit, feedback.first)
        numbers = self.fit.n.iloc[:, min(column, feedback.plus) - feedback.first].to_numpy()
        indexed = cohort_strengths(self.recruitment["index"], self.recruited[:, column])
        scatter = np.log(numbers / indexed).std(ddof=1) if logs.nunique() > 1 else unknown
        known = log_sd(self.recruitment["cv"]).fillna(scatter)
        return known.reindex(range(self.recruited.min(), self.recruited.max() + 1), fill_value=unknown).to_numpy()

    def _scenarios(self) -> Iterator[tuple[str, Cycle]]:
        cycle = self.cycle
        for name, change in _GROWTH_CHANGES.items():
            for signed in (-change, change):
                value = getattr(cycle.growth, name) * (1 + signed)
                try:
                    yield f"{name} {signed:+.0%}", cycle.with_growth(replace(cycle.growth, **{name: value}))
                except DataError:  # some fish is too long for that curve
                    continue
        lengths, fitted = cycle.feedback.lengths, self.rounds[-1].prior.fitted
        if lengths is not None and fitted is not None and lengths.flat_topped:
            feedback = replace(cycle.feedback, lengths=lengths.tilted(fitted.theta, _TILT))
            yield f"flat top {-_TILT:+.0%} at linf", replace(cycle, feedback=feedback)

    def _yearly(self, last: Round) -> pd.DataFrame:
        stock = self.fit.stock
        revised = {"m": last.revision.m, "weight": last.revision.weight, "fecundity": last.revision.output}
        tables = {name: pd.DataFrame(v, stock.years, stock.ages) for name, v in revised.items() if v is not None}
        quantities = yearly(replace(stock, **tables), self.fit.settings, last.population)
        return pd.DataFrame({name: values for name, (values, _) in quantities.items()}, stock.years)
