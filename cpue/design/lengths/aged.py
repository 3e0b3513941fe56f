"""From the aged fish, among those measured or in a table of their own, to age–length keys."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.design.expressions import amounts_of
from cpue.design.lengths.classes import classes_of, sex_kind
from cpue.design.lengths.fish import Fish, FishColumns, frequency_column, tows_of
from cpue.design.lengths.keys import AgeKeys
from cpue.design.lengths.raising import RaisedTows
from cpue.design.lengths.tally import Tally
from cpue.design.sampling import years_of
from cpue.errors import DataError, DataWarning, Remark, warn
from cpue.formula.values import Factor
from cpue.support.arrays import Floats, Ints
from cpue.tables.columns import match_column


@dataclass(frozen=True, eq=False)
class FishSource:
    """The `measured` fish as they were given. `positions` has the place of each of `every_tow` among those used."""

    columns: FishColumns
    measured: Fish
    every_tow: pd.DataFrame
    positions: Ints


def age_keys(
    raised: RaisedTows,
    source: FishSource,
    table: pd.DataFrame | None,
    age: str,
    ages: Floats,
    by_sex: bool,
    notes: list[str],
) -> AgeKeys:
    """The keys from the fish of the strata's tows: those in `table`, or else the measured ones."""
    if table is None:
        fish, years = source.measured, raised.years.codes[source.measured.tows]
    else:
        fish, years = _apart(raised, source, table, notes)
        by_sex &= source.columns.sex is not None and match_column(table.columns, source.columns.sex) is not None
    values = amounts_of(fish.table, age)
    if (fractional := values % 1 > 0).any():
        raise DataError(f"The age is not a whole number for {fish.named(fractional)}. Give it as floor({age}).")
    is_aged = ~np.isnan(values) & (years >= 0) & np.append(raised.inside, True)[fish.tows]
    if not is_aged.any():
        raise DataError(f'No fish of the tows that are used has an age in "{age}". Check the column.')
    fish, years, values = fish.take(is_aged), years[is_aged], values[is_aged]
    if (young := values < ages[0]).any():
        message = f"Age {ages[0]:g} includes {fish.named(young)} that are younger. To tune to it, start the ages lower."
        notes.append(Remark(message))

    at_length = _sex_codes(fish.sexes, raised.sexes) * len(raised.edges) + classes_of(fish.lengths, raised.edges)
    # The year rides in the place of the raising factor, so that fish without a tow stay apart by year.
    tally = Tally.of(fish.tows, at_length * len(ages) + classes_of(values, ages), years, fish.frequencies)
    return AgeKeys(raised, tally, tally.raising.astype(int), ages, by_sex)


def _apart(raised: RaisedTows, source: FishSource, table: pd.DataFrame, notes: list[str]) -> tuple[Fish, Ints]:
    """Aged fish from their own table, and the year of each, or -1. One without a tow counts if it has a year."""

    def present(name: str | None) -> str | None:
        return name if name is not None and match_column(table.columns, name) is not None else None

    named = source.columns
    frequency = frequency_column(table, present(named.frequency), None, notes)
    columns = replace(named, sex=present(named.sex), frequency=frequency, raising=None)
    has_tows = all(map(present, named.tow))
    listed = tows_of(table, source.every_tow, named.tow, named.year) if has_tows else np.full(len(table), -1)
    fish = Fish.read(table, columns, listed)
    fish = fish.take((listed < 0) | (source.positions[listed] >= 0)).measured(notes)
    fish = replace(fish, tows=source.positions[fish.tows])
    years = np.append(raised.years.codes, -1)[fish.tows]
    if not (towless := fish.tows < 0).any():
        return fish, years
    if named.year is None or present(named.year):
        years[towless] = years_of(fish.table[towless], named.year).with_levels(raised.years.levels).codes
    if has_tows and (towless & (years >= 0)).any():
        message = f"The keys include {fish.named(towless & (years >= 0))} with a year but without a listed tow."
        notes.append(warn(message, DataWarning))
    if (years < 0).any():
        notes.append(warn(f"The keys leave out {fish.named(years < 0)} of no tow or year that is used.", DataWarning))
    return fish, years


def _sex_codes(sexes: Factor, known: tuple[str, ...]) -> Ints:
    """Positions among the sexes of the lengths, with any other after them."""
    places = {sex_kind(sex) or sex: place for place, sex in enumerate(known)}
    return np.array([places.get(sex_kind(sex) or sex, len(known)) for sex in sexes.levels])[sexes.codes]
