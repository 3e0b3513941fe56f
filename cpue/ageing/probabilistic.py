"""Turn landings at length into landings at age, after Goodyear as Turner et al. (2004) describe him.

P(age | length, year) ∝ f(length | age) × recruitment[year − age] × survival to that age.
"""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from cpue.ageing.abundance import (
    MID_MONTHS,
    Abundance,
    abundance,
    length_probabilities,
    mortality_at_age,
    year_class_strength,
)
from cpue.ageing.growth import Growth
from cpue.ageing.raising import STRATUM, CatchAtLength
from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.arrays import Floats
from cpue.support.messages import notes_paragraphs


@dataclass(frozen=True, eq=False)
class AgedLandings:
    """Landings at age. `table` has year, gear, region, age, number and weight."""

    table: pd.DataFrame
    notes: tuple[str, ...] = ()

    def matrix(self, plus_age: int | None = None, *, value: str = "number") -> pd.DataFrame:
        """Numbers (or "weight") by year and age, with the ages from `plus_age` up merged."""
        return self.table.groupby(["year", self.table["age"].clip(upper=plus_age)])[value].sum().unstack()

    def __repr__(self) -> str:
        shown = self.matrix(self.table["age"].min() + 9).to_string(float_format="{:,.0f}".format)
        return "\n".join(
            ["Numbers landed at age; the last column holds all older fish", shown, *notes_paragraphs(self.notes)]
        )


def age_landings(
    catch: CatchAtLength,
    *,
    growth: Growth,
    m: Any,
    f: Any,
    recruitment: Any = None,
    recruit_age: int = 1,
    first_age: int = 0,
    max_age: int = 30,
) -> AgedLandings:
    """Share the fish of each length among ages, by how common that length is at each age and how common each age is.

    `m` and `f` are a number, values by age from 0 (the last stands for all older ages), or a DataFrame of years by
    ages. `recruitment` is an index of fish at `recruit_age`: a `survey.recruitment_index`, a Series by year, or a table
    of year and index. Without it, year classes are taken as equal.
    """
    ages = age_range(catch, growth, first_age, max_age, recruit_age)
    strength, notes = year_class_strength(recruitment, catch.years, catch.regions)
    notes += growth_notes(catch, growth)
    z = mortality_at_age(m, catch.years, ages, "m") + mortality_at_age(f, catch.years, ages, "f")
    aged = ages[ages >= first_age]
    numbers, weights = share_among_ages(catch, growth, abundance(strength, z, recruit_age), aged)
    return AgedLandings(tidy(catch.table, aged, numbers, weights), tuple(warn(note, DataWarning) for note in notes))


def slice_landings(catch: CatchAtLength, *, growth: Growth, first_age: int = 0, max_age: int = 30) -> AgedLandings:
    """Give each fish the age whose mean length is nearest on the curve. For comparison: it blurs year classes."""
    ages = age_range(catch, growth, first_age, max_age, first_age)
    elapsed = np.append(0.5, MID_MONTHS)[:, None]
    nearest = np.round(growth.age((catch.edges[1:] + catch.edges[:-1]) / 2) - elapsed).clip(first_age, max_age)
    key = (nearest[..., None] == ages.to_numpy()).astype(float)
    table = tidy(catch.table, ages, np.tensordot(catch.numbers, key), np.tensordot(catch.weights, key))
    return AgedLandings(table, tuple(warn(note, DataWarning) for note in growth_notes(catch, growth)))


def share_among_ages(catch: CatchAtLength, growth: Growth, prior: Abundance, ages: pd.Index) -> tuple[Floats, Floats]:
    """Numbers and weight by stratum and age."""
    likelihood = length_probabilities(growth, catch.edges, ages)
    numbers, weights = np.zeros((2, len(catch.table), len(ages)))
    for year, rows in catch.table.groupby("year").indices.items():
        joint = likelihood * prior.by_month(year)[:, None, -len(ages) :]
        joint = np.concatenate([joint.sum(axis=0, keepdims=True), joint])
        total = joint.sum(axis=2, keepdims=True)
        if (impossible := (total[..., 0] == 0) & catch.numbers[rows].any(axis=0)).any():
            raise DataError(
                f"No age can have a length of {catch.edges[impossible.any(axis=0).argmax() + 1]:.3g} in {year}. Check "
                "that length, and the growth curve's units and CV."
            )
        key = joint / np.where(total > 0, total, 1)
        numbers[rows], weights[rows] = np.tensordot(catch.numbers[rows], key), np.tensordot(catch.weights[rows], key)
    return numbers, weights


def tidy(strata: pd.DataFrame, ages: pd.Index, numbers: Floats, weights: Floats) -> pd.DataFrame:
    """Arrays of strata by ages as one long table."""
    table = strata[STRATUM].iloc[np.repeat(np.arange(len(strata)), len(ages))].reset_index(drop=True)
    return table.assign(age=np.tile(ages, len(strata)), number=numbers.ravel(), weight=weights.ravel())


def age_range(catch: CatchAtLength, growth: Growth, first_age: int, max_age: int, recruit_age: int) -> pd.Index:
    """The ages that survival must be followed through, once the lengths are seen to suit the curve."""
    if not isinstance(catch, CatchAtLength):
        raise OptionError(f"Ageing takes the result of ageing.raise_lengths, not a {type(catch).__name__}.")
    if not isinstance(growth, Growth):
        raise OptionError(f"growth is a {type(growth).__name__}. Give an ageing.Growth(linf, k, t0, cv=...).")
    given = first_age, recruit_age, max_age
    if not all(isinstance(age, Integral) for age in given) or min(given) < 0 or max(given[:2]) >= max_age:
        raise OptionError("first_age, recruit_age and max_age must be whole ages from 0 up, with max_age the greatest.")
    longest = catch.edges[-1]
    if not growth.linf / 4 < longest < growth.linf * (1 + max(6 * growth.cv, 0.5)):
        raise DataError(
            f"The longest fish is {longest:.4g} and the growth curve's linf is {growth.linf:.4g}, so they cannot be on "
            "one scale. Put both in the same units, or correct that length."
        )
    return pd.RangeIndex(min(first_age, recruit_age), max_age + 1, name="age")


def growth_notes(catch: CatchAtLength, growth: Growth) -> list[str]:
    """A note if the fish are so far below the curve's end that it may be in centimetres, and they in inches."""
    at_length = catch.numbers.sum(axis=(0, 1))
    if at_length[catch.edges[1:] > growth.linf / 2].sum() >= 0.01 * at_length.sum():
        return []
    return [f"Under 1% of the fish landed reach half of linf, {growth.linf:.4g}. Check that both are in one unit."]
