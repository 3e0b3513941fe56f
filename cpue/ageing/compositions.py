"""Length compositions from subsampled stations, and the age compositions that boundaries make of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.arrays import Floats
from cpue.support.messages import count, name_rows, notes_paragraphs, require_choice
from cpue.tables import read_table
from cpue.tables.columns import find_column, match_column
from cpue.tables.keyed import found_in, refuse, require_unique, take
from cpue.tables.sources import TableLike, as_table

_PLACES = ("season", "trip", "region", "area", "depth")


@dataclass(frozen=True, repr=False, eq=False)
class LengthSample:
    """Measured fish. Each row of `table` is `count` fish of one `length`, which stand for `weight` of the catch."""

    table: pd.DataFrame
    notes: tuple[str, ...] = ()

    def composition(self, by: Sequence[str] | None = None, *, width: float = 1) -> pd.DataFrame:
        """The number measured and the weighted fraction in each length bin, which is named by its lower edge."""
        if not 0 < width < np.inf:
            raise OptionError(f"width is {width}. Give the positive width of a length bin.")
        by = self.groups(by)
        binned = self.table.assign(length=np.floor(self.table["length"] / width + 1e-9) * width)
        sums = binned.groupby([*by, "length"]).agg(measured=("count", "sum"), weight=("weight", "sum"))
        return sums.assign(fraction=sums["weight"] / sums.groupby(by)["weight"].transform("sum")).reset_index()

    def groups(self, by: Sequence[str] | None) -> list[str]:
        """The columns to group by: those given, else year with season or trimester."""
        if by is None:
            return ["year", *[column for column in ("season", "trimester") if column in self.table][:1]]
        names = [by] if isinstance(by, str) else list(by)
        for name in names or [""]:
            require_choice("column to group by", name, self.table.columns.drop(["length", "count", "weight"]))
            refuse(self.table, self.table[name].isna(), f"The lengths have no {name}", "Fill it in.")
        return names

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        years, lengths = self.table["year"], self.table["length"]
        head = f"{self.table['count'].sum():,} fish measured, {years.min()}-{years.max()}"
        return "\n".join([f"{head}, of lengths {lengths.min():g} to {lengths.max():g}", *notes_paragraphs(self.notes)])


class Boundaries(Protocol):
    """Lengths that divide the ages."""

    def limits(self, fish: pd.DataFrame) -> Floats:
        """For each row, the greatest length of age 0, of age 1, and so on."""


def weigh_lengths(
    lengths: TableLike, stations: TableLike | None = None, *, station: str = "station", per: str | None = "hours"
) -> LengthSample:
    """Weight each station's measured fish by its catch rate, so that a subsample stands for the whole catch.

    `lengths` has the columns station and length, and count if a row is several fish. `stations` has station, catch
    (in numbers), hours, and either year and season or date; without it, `lengths` carries those columns itself.
    `station` and `per` name other columns for station and hours; `per=None` weights by the catch.
    """
    fish = take_dated(lengths, "lengths", labels=[station, "season?", "trip?"], amounts=["length", "count?"])
    fish = fish.assign(count=fish.get("count", 1)).query("count > 0")
    name = "lengths" if stations is None else "stations"
    places, amounts = [station, *(f"{c}?*" for c in _PLACES if c != station)], ["catch", *([per] if per else [])]
    hauls = take_dated(lengths if stations is None else stations, name, labels=places, amounts=amounts)
    if per:
        refuse(hauls, hauls[per] == 0, f"The {name} table's {per} is zero", "Correct it or remove the row.")
    if stations is None:
        hauls = hauls.drop_duplicates()
    return raise_to_catch(fish, hauls.assign(rate=hauls["catch"] / (hauls[per] if per else 1)), station, name)


def raise_to_catch(fish: pd.DataFrame, hauls: pd.DataFrame, station: str, name: str) -> LengthSample:
    """Share each haul's `rate` among its measured fish."""
    if "year" not in hauls:
        raise DataError(f'The {name} table has neither a column "year" nor a column "date". Add one.')
    keys = haul_keys(fish, hauls, station)
    require_unique(hauls, name, keys)
    problem = f"The lengths table has a {station} that the {name} table lacks"
    refuse(fish, ~found_in(fish, hauls, keys), problem, "Add it there, or remove its fish.", keys)
    refuse(fish, fish["length"] == 0, "The lengths table has a length of zero", "Correct it or remove the row.")
    if fish.empty:
        raise DataError("The lengths table has no fish to age.")
    table = fish[[*keys, "length", "count"]].join(hauls.set_index(keys), on=keys)
    measured = table.groupby(keys)["count"].transform("sum").to_numpy()
    problem = "The lengths table has more fish measured than caught"
    refuse(table, measured > table["catch"] + 0.5, problem, "Give catch as the number of all fish caught.", keys)
    table["weight"] = table["count"] * table["rate"] / measured

    notes = []
    if len(unmeasured := hauls[(hauls["catch"] > 0) & ~found_in(hauls, fish, keys)]):
        which = f"{count(len(unmeasured), station)} ({name_rows(unmeasured.index)})"
        notes.append(warn(f"Fish were caught but none measured at {which}, which add no lengths.", DataWarning))
    kept = [c for c in dict.fromkeys(["year", "trimester", "day", *_PLACES, station]) if c in table]
    return LengthSample(table[[*kept, "length", "count", "weight"]], tuple(notes))


def set_aside(table: pd.DataFrame, unusable: pd.Series, what: str, notes: list[str]) -> pd.DataFrame:
    """The table without its unusable rows, which a warning counts. `what` names the table and the fault."""
    if unusable.any():
        amount = f"{unusable.sum():,} of {count(len(table), 'row')}"
        notes.append(
            warn(f"Set aside {amount} of {what} ({name_rows(table.index[unusable.to_numpy()])}).", DataWarning)
        )
    return table[~unusable.to_numpy()].copy()


def with_lengths(fish: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The fish that were measured. A length of zero may be a code or a slip, so the analyst must settle it."""
    refuse(fish, fish["length"] == 0, "The lengths table has a length of zero", "Correct it, or leave it blank.")
    return set_aside(fish, fish["length"].isna(), "the lengths table, where the length is blank", notes)


def haul_keys(fish: pd.DataFrame, hauls: pd.DataFrame, station: str) -> list[str]:
    """The columns that tie a fish to its haul. Station numbers often start again with each survey or trip."""
    return [c for c in dict.fromkeys(["year", "season", "trip", station]) if c in fish and c in hauls]


def age_compositions(lengths: LengthSample, boundaries: Boundaries, by: Sequence[str] | None = None) -> pd.DataFrame:
    """The weighted fraction of each age (age0, age1, ...; the last holds all older fish), with the number measured."""
    fish, by = require_sample(lengths).table, lengths.groups(by)
    if not hasattr(boundaries, "limits"):
        raise OptionError(
            "boundaries must come from fixed_boundaries or dated_boundaries; pass a table there as given."
        )
    limits = boundaries.limits(fish)
    age = (fish["length"].to_numpy()[:, None] > limits).sum(axis=1)
    at_age = {f"age{a}": fish["weight"].to_numpy() * (age == a) for a in range(limits.shape[1] + 1)}
    sums = fish[by].assign(measured=fish["count"], weight=fish["weight"], **at_age).groupby(by).sum()
    sums[list(at_age)] = sums[list(at_age)].div(sums["weight"], axis=0)
    return sums.reset_index()


def require_sample(lengths: object) -> LengthSample:
    """Refuse anything but weighted lengths."""
    if not isinstance(lengths, LengthSample):
        raise OptionError(
            f"lengths is a {type(lengths).__name__}. Pass the result of weigh_lengths, or the lengths of observer_data."
        )
    return lengths


def take_dated(source: Any, name: str, *, labels: Sequence[str], amounts: Sequence[str]) -> pd.DataFrame:
    """As `take`, with year and trimester if given. A column date supplies year, trimester and day of the year."""
    given = as_table(source)
    if match_column(given.columns, "date") is None:
        return take(given, name, labels=labels, amounts=["year?", "trimester?", *amounts])
    table = take(given, name, labels=labels, amounts=amounts)
    column = find_column(given, "date")
    refuse(table, given[column].isna(), f"The {name} table has no date", "Fill it in or remove the row.")
    dates = pd.DatetimeIndex(read_table(given[[column]], date="date").iloc[:, 0])
    calendar = {"year": dates.year, "trimester": (dates.month + 3) // 4, "day": dates.day_of_year}
    return table.assign(**{column: values.to_numpy("int64") for column, values in calendar.items()})
