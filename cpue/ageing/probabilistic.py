"""Turn landings at length into landings at age, after Goodyear as Turner et al. (2004) describe him.

P(age | length, year) ∝ f(length | age) × recruitment[year − age] × survival to that age.
"""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from cpue.ageing.abundance import (
    MID_MONTHS,
    Abundance,
    ByYear,
    abundance,
    cohort_strengths,
    length_probabilities,
    mortality_at_age,
    year_class_strength,
    year_of_recruitment,
)
from cpue.ageing.age_tables import ByAge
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
        """The landings by year and age.

        Args:
            plus_age: The age from which all are merged.
            value: "number" or "weight".

        Returns:
            A row for each year and a column for each age.

        Examples:
            >>> from cpue import ageing
            >>> stratum = {"year": 2000, "gear": "handline", "region": "west"}
            >>> landings, lengths = {**stratum, "number": [900]}, {**stratum, "length": [14, 18, 25], "count": 10}
            >>> catch = ageing.raise_lengths(landings, lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
            >>> ageing.slice_landings(catch, growth=ageing.RED_SNAPPER_GROWTH).matrix(plus_age=5).shape
            (1, 6)
        """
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
    m: ByAge,
    f: ByAge,
    recruitment: ByYear | None = None,
    recruit_age: int = 1,
    first_age: int = 0,
    max_age: int = 30,
) -> AgedLandings:
    """Share the fish of each length among ages, by how common that length is at each age and how common each age is.

    This is one pass of the ageing, with F given. `vpa.iterate` estimates F too.

    Args:
        catch: The result of `raise_lengths`.
        growth: The growth curve, in the units of the lengths.
        m: Natural mortality: a number, values by age from 0, or a table by age or by year and age. The oldest age
            given stands for all older ones.
        f: Fishing mortality, in the same forms.
        recruitment: An index of fish at `recruit_age`: a `survey.recruitment_index`, a Series by year, or a table of
            year and index. Without it, year classes are taken as equal.
        recruit_age: The age that the index measures.
        first_age: The youngest age that a landed fish can have.
        max_age: The oldest.

    Returns:
        The landings at age, as a `table` by year, gear, region and age, and as a `matrix()` of years by ages.

    Examples:
        >>> from cpue import ageing
        >>> stratum = {"year": 2000, "gear": "handline", "region": "west"}
        >>> landings, lengths = {**stratum, "number": [900]}, {**stratum, "length": [14, 18, 25], "count": 10}
        >>> catch = ageing.raise_lengths(landings, lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
        >>> aged = ageing.age_landings(catch, growth=ageing.RED_SNAPPER_GROWTH, m=0.1, f=0.2)
        >>> int(aged.matrix().loc[2000].idxmax())
        3
    """
    ages = age_range(catch, growth, first_age, max_age, recruit_age)
    strength, notes = year_class_strength(recruitment, catch.years, catch.regions)
    notes += growth_notes(catch, growth)
    z = (mortality_at_age(m, catch.years, ages, "m") + mortality_at_age(f, catch.years, ages, "f")).to_numpy()
    strengths = cohort_strengths(strength["index"], year_of_recruitment(catch.years, ages, recruit_age))
    prior = abundance(strengths, z, z[0], recruit_age - ages[0]).from_column(first_age - ages[0])
    aged = ages[ages >= first_age]
    key = LengthKey(catch, growth, aged)
    numbers, weights = (key.share(at_length, prior) for at_length in (catch.numbers, catch.weights))
    return AgedLandings(tidy(catch.table, aged, numbers, weights), tuple(warn(note, DataWarning) for note in notes))


def slice_landings(catch: CatchAtLength, *, growth: Growth, first_age: int = 0, max_age: int = 30) -> AgedLandings:
    """Give each fish the age whose mean length is nearest on the curve. For comparison: it blurs year classes.

    Args:
        catch: The result of `raise_lengths`.
        growth: The growth curve, in the units of the lengths.
        first_age: The youngest age that a landed fish can have.
        max_age: The oldest.

    Returns:
        The landings at age, as from `age_landings`.

    Examples:
        >>> from cpue import ageing
        >>> stratum = {"year": 2000, "gear": "handline", "region": "west"}
        >>> landings, lengths = {**stratum, "number": [900]}, {**stratum, "length": [13, 17, 21], "count": 10}
        >>> catch = ageing.raise_lengths(landings, lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
        >>> ageing.slice_landings(catch, growth=ageing.RED_SNAPPER_GROWTH).matrix().loc[2000, 2:4].tolist()
        [300.0, 300.0, 300.0]
    """
    ages = age_range(catch, growth, first_age, max_age, first_age)
    elapsed = np.append(0.5, MID_MONTHS)[:, None]
    nearest = np.round(growth.age((catch.edges[1:] + catch.edges[:-1]) / 2) - elapsed).clip(first_age, max_age)
    key = (nearest[..., None] == ages.to_numpy()).astype(float)
    table = tidy(catch.table, ages, np.tensordot(catch.numbers, key), np.tensordot(catch.weights, key))
    return AgedLandings(table, tuple(warn(note, DataWarning) for note in growth_notes(catch, growth)))


class LengthKey:
    """Shares fish among ages by their lengths. It holds what stays the same whatever the abundance at age."""

    def __init__(self, catch: CatchAtLength, growth: Growth, ages: pd.Index) -> None:
        self.probabilities = length_probabilities(growth, catch.edges, ages)
        self.year_of = catch.years.get_indexer(catch.table["year"])
        possible = self.probabilities.any(axis=2)
        impossible = (catch.numbers > 0) & ~np.vstack([possible.any(axis=0), possible])
        if impossible.any():
            stratum, _, length = np.argwhere(impossible)[0]
            raise DataError(
                f"No age can have a length of {catch.edges[length + 1]:.3g} in {catch.table['year'][stratum]}. Check "
                "that length, and the growth curve's units and CV."
            )

    def share(self, at_length: Floats, prior: Abundance) -> Floats:
        """Amounts by stratum and age, from amounts by stratum, month and length."""
        present = prior.by_month()
        of_length = (present @ self.probabilities.transpose(0, 2, 1)).clip(1e-280)
        per_fish = at_length[:, 1:].transpose(1, 0, 2) / of_length[:, self.year_of]
        per_fish += at_length[:, 0] / of_length.sum(axis=0)[self.year_of]  # fish of no recorded month
        return (per_fish @ self.probabilities * present[:, self.year_of]).sum(axis=0)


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
