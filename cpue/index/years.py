"""The time axis of an index: its steps in order, with their years and seasons, and which of them were sampled."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
import pandas as pd

from cpue.formula.levels import collation_key, level_label
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import count
from cpue.tables.seasons import TimeStep, has_seasons, place_in_year, read_steps
from cpue.tables.years import running_years


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """`steps` run from the earliest to the latest, and `order` has the place of each among the labels as given.

    `seasons` names those of a year in order, and is empty unless some year has two. `is_order_stated` is false where
    we had to assume their order, or that of labels without a year.
    """

    steps: tuple[TimeStep, ...]
    order: Ints
    sampled: Bools
    seasons: tuple[str, ...]
    is_order_stated: bool

    @classmethod
    def of(cls, labels: Iterable[object], sampled: Iterable[bool] | None = None) -> TimeAxis:
        """The axis of some labels, in any order. By default all were sampled."""
        steps = read_steps([level_label(each) for each in labels])
        seasons: tuple[str, ...]
        if np.isnan([step.number for step in steps]).any():
            seasons, is_stated, order = (), not _is_alphabetical(steps), list(range(len(steps)))
        else:
            seasons, is_stated = _seasons_in_order(steps)
            rank = {season: place for place, season in enumerate(seasons)}
            order = sorted(range(len(steps)), key=lambda i: (steps[i].number, rank[steps[i].season], _rest(steps[i])))
        was_sampled = np.ones(len(steps), bool) if sampled is None else np.fromiter(sampled, bool)
        seasons = seasons if has_seasons(steps) else ()
        return cls(tuple(steps[i] for i in order), np.array(order, int), was_sampled[order], seasons, is_stated)

    @property
    def labels(self) -> list[str]:
        """Each step's label."""
        return [step.label for step in self.steps]

    @property
    def years(self) -> list[str]:
        """Each step's year."""
        return [step.year if self.seasons else step.label for step in self.steps]

    @property
    def unit(self) -> str:
        """What a step is called: "year", "quarter", "month" or "season"."""
        if not self.seasons:
            return "year"
        gaps = np.round(np.diff(np.unique([step.month for step in self.steps])), 1)
        if len(gaps) and not (gaps % 3).any() and (gaps.min() == 3 or self.seasons[0].startswith("Q")):
            return "quarter"
        return "month" if len(gaps) and not (gaps % 1).any() and gaps.min() < 3 else "season"

    @property
    def times(self) -> Floats:
        """Each step in decimal years, for slopes and plots; or 0, 1, 2 if the labels do not tell."""
        years = np.array([step.number for step in self.steps])
        within = np.array([(step.month - 1) / 12 for step in self.steps])
        if self.seasons and np.isnan(within).any():
            within = np.array([(self.seasons.index(step.season) + 0.5) / len(self.seasons) for step in self.steps])
        return _if_telling(years + np.nan_to_num(within))

    @property
    def extent(self) -> str:
        """How much was sampled, as in "12 years" or "48 quarters in 12 years"."""
        years = count(len(set(np.array(self.years)[self.sampled])), "year")
        return f"{count(self.sampled.sum(), self.unit)} in {years}" if self.seasons else years

    def labels_in(self, year: int) -> list[str]:
        """The labels that the seasons have in any year, spelt as they are in the others."""
        examples = {step.season: step for step in self.steps}
        return [_moved(examples[season], year) for season in self.seasons]

    def absent(self) -> list[str]:
        """The steps that are skipped between the first and the last."""
        if not self.seasons:
            times = year_numbers(self.labels)
            gaps = np.diff(times)
            if len(gaps) < 2 or np.ptp(gaps) < 1e-9:
                return []
            stride = np.gcd.reduce(gaps.astype(int)) if not (gaps % 1).any() else gaps.min()
            return [level_label(each) for each in np.setdiff1d(np.arange(times[0], times[-1], stride), times)]
        places = [(int(step.number), self.seasons.index(step.season)) for step in self.steps]
        present = set(places)
        return [
            name
            for year in range(places[0][0], places[-1][0] + 1)
            for season, name in enumerate(self.labels_in(year))
            if places[0] < (year, season) < places[-1] and (year, season) not in present
        ]


def in_year_order(years: pd.DataFrame) -> pd.DataFrame:
    """Numbered years run in order even where a factor's levels were rearranged to change the reference year."""
    return years.iloc[TimeAxis.of(years.index).order]


def year_numbers(labels: Sequence[str]) -> Floats:
    """The number that each label spells, with 2003/04 as 2003; or 0, 1, 2 if the labels do not tell."""
    return _if_telling(running_years(labels))


def _if_telling(numbers: Floats) -> Floats:
    is_telling = not np.isnan(numbers).any() and len(set(numbers)) == len(numbers)
    return numbers if is_telling else np.arange(len(numbers), dtype=float)


def _rest(step: TimeStep) -> tuple[float, ...]:
    """What orders labels such as "03-Jan", whose year could not be told from their season."""
    return () if step.season else place_in_year(step.label)


def _seasons_in_order(steps: Sequence[TimeStep]) -> tuple[tuple[str, ...], bool]:
    """The seasons of a year, and whether the labels or their arrangement state that order."""
    months = {step.season: step.month for step in steps}
    if len(months) == 1 or not np.isnan(list(months.values())).any():
        return tuple(sorted(months, key=months.__getitem__)), True
    usual = tuple(sorted(months, key=lambda season: (place_in_year(season), collation_key(season))))
    if all(any(map(str.isdigit, season)) for season in usual):
        return usual, True
    arranged = _as_arranged(steps)
    return arranged or usual, bool(arranged)


def _as_arranged(steps: Sequence[TimeStep]) -> tuple[str, ...]:
    """The seasons as a factor's levels have them, if those run year by year and always in one order."""
    if _is_alphabetical(steps) or (np.diff([step.number for step in steps]) < 0).any():
        return ()
    seasons = TopologicalSorter[str]({step.season: () for step in steps})
    for before, after in pairwise(steps):
        if before.year == after.year:
            seasons.add(after.season, before.season)
    try:
        return tuple(seasons.static_order())
    except CycleError:
        return ()


def _is_alphabetical(steps: Sequence[TimeStep]) -> bool:
    labels = [step.label for step in steps]
    return labels == sorted(labels, key=collation_key)


def _moved(step: TimeStep, year: int) -> str:
    """The label of the same season in another year."""
    separator, last = step.year[4:].rstrip("0123456789"), step.year[4:].lstrip(" /_–-")
    spelt = f"{year}{separator}{str(year + 1)[-len(last) :]}" if last else str(year)
    return step.label.replace(step.year, spelt, 1)
