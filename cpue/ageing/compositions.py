"""Length compositions from subsampled stations, and the age compositions that boundaries make of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.arrays import Floats
from cpue.support.messages import count, name_rows, notes_paragraphs, require_choice
from cpue.tables import read_table
from cpue.tables.columns import find_column, match_column
from cpue.tables.keyed import found_in, refuse, require_unique, take
from cpue.tables.sources import TableLike, as_table

WHOLE = "all"  # the region that stands for the whole fishery or survey
_PLACES = ("season", "trip", "region", "area", "depth")


@dataclass(frozen=True, repr=False, eq=False)
class LengthSample:
    """Measured fish. Each row of `table` is `count` fish of one `length`, which stand for `weight` of the catch.

    `station` names the column of stations or tows.
    """

    table: pd.DataFrame
    notes: tuple[str, ...] = ()
    station: str = "station"

    def composition(self, by: Sequence[str] | None = None, *, width: float = 1) -> pd.DataFrame:
        """The length composition of each survey, or of any other group.

        Args:
            by: The columns to group by. By default, year with season or trimester.
            width: The width of a length bin, which is named by its lower edge.

        Returns:
            A row for each group and bin, with the number measured and the weighted fraction.

        Examples:
            >>> from cpue import ageing
            >>> stations = {"station": [1], "year": 1990, "season": "fall", "catch": 6, "hours": 0.5}
            >>> sample = ageing.weigh_lengths({"station": 1, "length": [95, 110, 120, 230]}, stations)
            >>> sample.composition(width=100)["fraction"].tolist()
            [0.25, 0.5, 0.25]
        """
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

    Blank lengths, and stations with no time fished, are set aside with a warning that counts them.

    Args:
        lengths: A table of station and length, with `count` if a row is several fish, and with year and season if
            station numbers repeat.
        stations: A table of station, catch (in numbers), hours, and either year and season or date. It may have
            `region`. Without it, `lengths` must carry those columns itself.
        station: The column that identifies a station in both tables.
        per: The column of time fished, or None to weight by the catch.

    Returns:
        The weighted fish, as a `table`. Its method `composition` gives length compositions.

    Examples:
        >>> from cpue import ageing
        >>> stations = {"station": [1], "year": 1990, "season": "fall", "catch": 6, "hours": 0.5}
        >>> ageing.weigh_lengths({"station": 1, "length": [95, 110, 230]}, stations).table["weight"].tolist()
        [4.0, 4.0, 4.0]
    """
    notes: list[str] = []
    fish = take_dated(lengths, "lengths", labels=[station, "season?", "trip?"], amounts=["length*", "count?"])
    name = "lengths" if stations is None else "stations"
    places = [station, *(f"{c}?*" for c in _PLACES if c != station)]
    amounts = ["catch", *([f"{per}*"] if per else [])]
    hauls = take_dated(lengths if stations is None else stations, name, labels=places, amounts=amounts)
    if stations is None:
        hauls = hauls.drop_duplicates()
    kept = towed(hauls, hauls[per], name, notes) if per else hauls
    rate = kept["catch"] / (kept[per] if per else 1)
    return raise_to_catch(of_kept_hauls(fish, hauls, kept, station), kept.assign(rate=rate), station, name, notes)


def towed(hauls: pd.DataFrame, time: pd.Series, name: str, notes: list[str]) -> pd.DataFrame:
    """The hauls that have a time fished, without which there is no catch rate."""
    return set_aside(hauls, ~(time > 0), f"the {name} table, where {time.name} is zero or blank", notes)


def of_kept_hauls(fish: pd.DataFrame, hauls: pd.DataFrame, kept: pd.DataFrame, station: str) -> pd.DataFrame:
    """The fish, without those of the hauls that were set aside."""
    keys = haul_keys(fish, hauls, station)
    return fish[found_in(fish, kept, keys) | ~found_in(fish, hauls, keys)]


def raise_to_catch(fish: pd.DataFrame, hauls: pd.DataFrame, station: str, name: str, notes: list[str]) -> LengthSample:
    """Share each haul's `rate` among its measured fish. The sample's notes follow on from `notes`."""
    notes = list(notes)
    fish = with_lengths(fish.assign(count=fish.get("count", 1)).query("count > 0"), notes)
    if "year" not in hauls:
        raise DataError(f'The {name} table has neither a column "year" nor a column "date". Add one.')
    keys = haul_keys(fish, hauls, station)
    require_unique(hauls, name, keys)
    problem = f"The lengths table has a {station} that the {name} table lacks"
    refuse(fish, ~found_in(fish, hauls, keys), problem, "Add it there, or remove its fish.", keys)
    if fish.empty:
        raise DataError("The lengths table has no fish to age.")
    table = fish[[*keys, "length", "count"]].join(hauls.set_index(keys), on=keys)
    measured = table.groupby(keys)["count"].transform("sum").to_numpy()
    problem = "The lengths table has more fish measured than caught"
    refuse(table, measured > table["catch"] + 0.5, problem, "Give catch as the number of all fish caught.", keys)
    table["weight"] = table["count"] * table["rate"] / measured

    if len(unmeasured := hauls[(hauls["catch"] > 0) & ~found_in(hauls, fish, keys)]):
        which = f"{count(len(unmeasured), station)} ({name_rows(unmeasured.index)})"
        notes.append(warn(f"Fish were caught but none measured at {which}, which add no lengths.", DataWarning))
    kept = [c for c in dict.fromkeys(["year", "trimester", "day", *_PLACES, station]) if c in table]
    return LengthSample(table[[*kept, "length", "count", "weight"]], tuple(notes), station)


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


def age_compositions(
    lengths: LengthSample, boundaries: Boundaries, by: Sequence[str] | None = None, *, effective: bool = False
) -> pd.DataFrame:
    """Give the weighted fraction of each age in each survey, or in any other group.

    Args:
        lengths: The result of `weigh_lengths`, or the lengths of `bycatch.observer_data`.
        boundaries: The result of `fixed_boundaries` or `dated_boundaries`.
        by: The columns to group by, such as ["region", "year", "season"]. By default, year with season or trimester.
        effective: Whether to add the column `effective`: the size of the random sample that would be as precise, judged
            from how the ages differ between stations. It needs ten or more stations in a group.

    Returns:
        A table with the number `measured` and the fractions age0, age1 and so on, of which the last holds all older
        fish.

    Examples:
        >>> from cpue import ageing
        >>> stations = {"station": [1], "year": 1990, "season": "fall", "catch": 8, "hours": 0.5}
        >>> lengths = ageing.weigh_lengths({"station": 1, "length": [95, 110, 120, 230]}, stations)
        >>> boundaries = ageing.fixed_boundaries(given={"year": [1990], "season": "fall", "boundary": 170})
        >>> ageing.age_compositions(lengths, boundaries)["age0"].tolist()
        [0.75]
    """
    fish, by = require_sample(lengths).table, lengths.groups(by)
    if not hasattr(boundaries, "limits"):
        raise OptionError(
            "boundaries must come from fixed_boundaries or dated_boundaries; pass a table there as given."
        )
    limits = boundaries.limits(fish)
    age = (fish["length"].to_numpy()[:, None] > limits).sum(axis=1)
    at_age = {f"age{a}": fish["weight"].to_numpy() * (age == a) for a in range(limits.shape[1] + 1)}
    weighted = fish[by].assign(measured=fish["count"], weight=fish["weight"], **at_age)
    sums = weighted.groupby(by).sum()
    sums[list(at_age)] = sums[list(at_age)].div(sums["weight"], axis=0)
    if effective:
        haul = fish.groupby(haul_keys(fish, fish, lengths.station), dropna=False).ngroup().to_numpy()
        hauls = weighted.assign(haul=haul).groupby([*by, "haul"]).sum()
        sums.insert(1, "effective", _effective_sizes(hauls, sums, list(at_age)))
    return sums.reset_index()


def _effective_sizes(hauls: pd.DataFrame, groups: pd.DataFrame, ages: list[str]) -> pd.Series:
    """The random sample whose fractions would vary as much as these do between hauls; at most the fish measured."""
    hauls = hauls.droplevel("haul")
    own = groups.loc[hauls.index]
    residuals = (hauls[ages] - own[ages].mul(hauls["weight"], axis=0)).div(own["weight"], axis=0)
    by_group = (residuals**2).sum(axis=1).groupby(level=groups.index.names)
    number = by_group.size()
    variance = by_group.sum() * number / (number - 1)
    sizes = (groups[ages] * (1 - groups[ages])).sum(axis=1) / variance
    return sizes.fillna(groups["measured"]).clip(1, groups["measured"]).round(1)


def require_sample(lengths: object) -> LengthSample:
    """Refuse anything but weighted lengths."""
    if not isinstance(lengths, LengthSample):
        raise OptionError(
            f"lengths is a {type(lengths).__name__}. Pass the result of weigh_lengths, or the lengths of observer_data."
        )
    return lengths


def take_dated(source: TableLike, name: str, *, labels: Sequence[str], amounts: Sequence[str]) -> pd.DataFrame:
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
