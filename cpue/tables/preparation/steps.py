"""Prepare trips for a model, with a record of what each step did to the rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import OptionError
from cpue.support.arrays import Bools
from cpue.support.messages import count, listing, name_rows, quoted
from cpue.support.options import as_list, require_between, require_whole
from cpue.tables.columns import find_column
from cpue.tables.levels import Level, Levels
from cpue.tables.preparation import derived
from cpue.tables.preparation.hooks import effective_hooks
from cpue.tables.preparation.joins import joined_columns
from cpue.tables.preparation.record import RECORD, RecordedTable
from cpue.tables.preparation.regulations import Regulations, trips_at_limit
from cpue.tables.sources import TableLike, as_table


@dataclass(frozen=True, eq=False, repr=False)
class Preparation(RecordedTable):
    """Trips and the steps that led to them. Each method returns a new `Preparation`.

    `table` keeps the index of the rows that remain. `record` has a line a step: `step`, `description`, `rows_in`,
    `rows_out` and `removed`.
    """

    def effort(
        self,
        *,
        hours: dict[str, float] | str | float,
        trip_type: str | None = None,
        anglers: str | None = "anglers",
        days: str | None = None,
        per_day: Level | list[Level] | None = None,
        catch: str | None = None,
    ) -> Preparation:
        """Add `effort`, in angler-hours, and with `catch` also `cpue`.

        Args:
            hours: The hours fished on each `trip_type`, or a column, or one number.
            trip_type: The column of trip types.
            anglers: The column of anglers, or None for effort in hours.
            days: A column that multiplies the hours.
            per_day: The trip types whose hours `days` multiplies. By default, all.
            catch: The column of catches.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> prepare({"anglers": [10, 20]}).effort(hours=5).table["effort"].tolist()
            [50.0, 100.0]
        """
        effort, description = derived.angler_hours(self.table, hours, trip_type, anglers, days, per_day)
        columns, notes = {"effort": effort}, []
        if (unusable := ~(effort > 0)).any():
            trips = f"{count(unusable.sum(), 'trip')} ({name_rows(self.table.index[unusable])})"
            notes.append(f"Effort is zero or unknown on {trips}, so it is left missing and a model leaves them out.")
            effort[unusable] = np.nan
        if catch is not None:
            columns["cpue"] = derived.amounts(self.table, catch) / effort
            description += f"; cpue = {catch} / effort"
        return self._with_columns("effort", description, columns, notes)

    def effective_hooks(
        self,
        *,
        baited: str,
        hooks: str | float = "hooks",
        observed: str | float | None = None,
        none_left: float = 0.5,
    ) -> Preparation:
        """Add `effective_hooks`, which allows for the hooks that any species took or stripped (Rothschild 1967).

        Where a share p of H hooks comes back baited, it is H (1 − p) / (−ln p). Its log is the model's offset.

        Args:
            baited: The column of hooks that came back with their bait.
            hooks: The column of hooks set, or one number.
            observed: The hooks on which baits were counted, if not all: a column or one number.
            none_left: The baits that a set counts as having if it has none, where the formula would give no hooks.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> sets = prepare({"hooks": [100, 100], "baits": [100, 20]}).effective_hooks(baited="baits")
            >>> sets.table["effective_hooks"].round().tolist()
            [100.0, 50.0]
        """
        effective, description, notes = effective_hooks(self.table, hooks, baited, observed, none_left)
        return self._with_columns("effective_hooks", description, {"effective_hooks": effective}, notes)

    def mark_limits(
        self,
        limits: TableLike,
        *,
        catch: str = "catch",
        per: str | None = None,
        anglers: str = "anglers",
        time: str | None = None,
        others: str | list[str] | None = None,
        share: float = 1,
    ) -> Preparation:
        """Add `at_limit`, which is true where a trip reached its bag or trip limit, for a model's `censored`.

        Args:
            limits: A table or file with a `limit` in each row. `from` and `to` are its first and last year or date.
                Any column that the trips have too, such as the area, says where it holds. A blank cell means all.
            catch: The column of catches that were kept.
            per: "trip" or "angler", for the limits without one in a column `per`.
            anglers: The column of anglers.
            time: The trips' column of years or dates. By default it is `date` if the limits have dates, else `year`.
            others: The columns of other species that count towards the same limit.
            share: The share of a limit that counts as reaching it, such as 0.95 for one in kilograms.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> trips = prepare({"year": [2015, 2016, 2016], "anglers": [3, 3, 4], "catch": [6, 6, 6]})
            >>> trips.mark_limits({"from": [2016], "limit": [2]}, per="angler").table["at_limit"].tolist()
            [False, True, False]
        """
        require_between("share", share, 0.5, 1, "0.95 for 95% of the limit")
        regulations = Regulations.of(self.table, as_table(limits), per, time)
        marks, rule, notes = trips_at_limit(self.table, regulations, catch, others, anglers, share)
        return self._with_columns("mark_limits", f"Set at_limit on {rule}", {"at_limit": marks}, notes)

    def join(
        self,
        other: TableLike,
        on: str | list[str] | dict[str, str],
        *,
        columns: str | list[str] | None = None,
        name: str = "the joined table",
    ) -> Preparation:
        """Add the columns of another table, such as a vessel register. No row is lost or repeated.

        Args:
            other: A table or file with one row for each key.
            on: The column or columns that both tables have, or a mapping from this table's names to the other's.
            columns: The columns to add. By default, all.
            name: What the record and the messages call the other table.

        Returns:
            The next preparation. A row whose key the other table lacks gets missing values, with a warning.

        Examples:
            >>> from cpue.tables import prepare
            >>> register = {"vessel": ["A", "B"], "length": [12, 18]}
            >>> prepare({"vessel": ["B", "A", "B"]}).join(register, "vessel").table["length"].tolist()
            [18, 12, 18]
        """
        added, notes = joined_columns(self.table, as_table(other), on, columns, name)
        description = f"Joined {listing(added.columns, 12) or 'no new column'} from {name} by {listing(as_list(on))}"
        return self._with_columns("join", description, {key: column.array for key, column in added.items()}, notes)

    def compute(self, column: str, values: ArrayLike | Callable[[pd.DataFrame], ArrayLike], rule: str) -> Preparation:
        """Add a column, or replace one.

        Args:
            column: Its name.
            values: A value for each row, or a function of the table that gives them. A Series is matched by its index.
            rule: How it is computed, in words for the record.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> trips = prepare({"lb": [10, 20]}).compute("kg", lambda table: table["lb"] * 0.45, "0.45 lb")
            >>> trips.table["kg"].tolist()
            [4.5, 9.0]
        """
        given = pd.Series(self._for_each_row(values, "The new column"))
        if len(given) != len(self.table):
            raise OptionError(f'"{column}" needs a value for each of the {count(len(self.table), "row")}.')
        return self._with_columns("compute", f"Set {column} = {rule}", {column: given.array}, [], replacing=True)

    def merge_levels(
        self, column: str, groups: dict[str, Level | list[Level]], *, into: str | None = None
    ) -> Preparation:
        """Merge levels. The others stay.

        Args:
            column: The column.
            groups: Each new level, with the levels that it replaces.
            into: The name of a new column. By default the column itself is changed.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> trips = prepare({"area": ["NC", "SC", "SF"]}).merge_levels("area", {"north": ["NC", "SC"]})
            >>> trips.table["area"].tolist()
            ['north', 'north', 'SF']
        """
        merged = Levels.of(self.table, column).merged(groups)
        changes = "; ".join(f'{quoted(as_list(old), 30)} into "{new}"' for new, old in groups.items())
        description = f"Merged {column}{f' as {into}' if into else ''}: {changes}"
        return self._with_columns("merge_levels", description, {into or column: merged}, [], replacing=not into)

    def quantile_bins(self, column: str, bins: int = 4, *, into: str | None = None) -> Preparation:
        """Add a factor that cuts a column at its quantiles, as R does.

        Args:
            column: The column.
            bins: How many. Ties can give fewer, with a warning.
            into: The factor's name. By default, `<column>_bin`.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> prepare({"depth": [10, 20, 30]}).quantile_bins("depth", 2).table["depth_bin"].tolist()
            ['[10,20]', '[10,20]', '(20,30]']
        """
        factor = derived.quantile_bins(self.table, column, bins)
        into, made = into or f"{column}_bin", len(factor.categories)
        tied = f'So many trips share a value of "{column}" that it has {count(made, "bin")} instead of {bins}.'
        description = f"Cut {column} at its quantiles as {into}: {listing(factor.categories, 12)}"
        return self._with_columns("quantile_bins", description, {into: factor}, [tied] if made < bins else [])

    def min_trips(
        self, trips: int = 10, *, by: str = "vessel", trip: str | None = None, years: int = 1, year: str = "year"
    ) -> Preparation:
        """Drop the vessels with too few trips or years. Rows without a vessel go too.

        Args:
            trips: The fewest trips that a vessel may have.
            by: The column of vessels, or of any other levels.
            trip: The column of trip ids. By default a row is a trip.
            years: The fewest years that a vessel may have.
            year: The column of years.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> prepare({"vessel": ["A", "B", "A"]}).min_trips(2).table["vessel"].tolist()
            ['A', 'A']
        """
        require_whole("trips", trips)
        require_whole("years", years)
        vessels = Levels.of(self.table, by)
        made = vessels.counts(None if trip is None else Levels.of(self.table, trip))
        enough = made >= trips
        if years > 1:
            enough &= vessels.counts(Levels.of(self.table, year)) >= years
        rule = f"fewer than {count(trips, 'trip')}" + (f" or {years} years" if years > 1 else "")
        description = f"Dropped {(~enough & (made > 0)).sum():,} of {(made > 0).sum():,} levels of {by} with {rule}"
        return self._filtered("min_trips", description + _and_missing(vessels.codes < 0, by), vessels.rows(enough))

    def keep(
        self,
        column: str,
        values: Level | list[Level] | None = None,
        *,
        min: float | None = None,
        max: float | None = None,
    ) -> Preparation:
        """Keep the rows with one of `values`, or within a range. Rows with no value go.

        Args:
            column: The column.
            values: A level, or several.
            min: The lowest value of the range, itself included.
            max: The highest.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> prepare({"year": [1979, 1985, 1990]}).keep("year", min=1981).table["year"].tolist()
            [1985, 1990]
        """
        chosen, absent, rule = self._choose(column, values, min, max)
        return self._filtered("keep", f"Kept {rule}{_and_missing(absent, column)}", chosen)

    def drop(
        self,
        column: str,
        values: Level | list[Level] | None = None,
        *,
        min: float | None = None,
        max: float | None = None,
    ) -> Preparation:
        """Drop the rows with one of `values`, or within a range. Rows with no value stay.

        Args:
            column: The column.
            values: A level, or several.
            min: The lowest value of the range, itself included.
            max: The highest.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> prepare({"area": ["NC", "SF"]}).drop("area", "SF").table["area"].tolist()
            ['NC']
        """
        chosen, _, rule = self._choose(column, values, min, max)
        return self._filtered("drop", f"Dropped {rule}", ~chosen)

    def drop_missing(self, columns: str | list[str]) -> Preparation:
        """Drop the rows that lack a value.

        Args:
            columns: A column, or several that must all have one.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> prepare({"depth": [12.5, None]}).drop_missing("depth").table["depth"].tolist()
            [12.5]
        """
        names = as_list(columns)
        complete = self.table[[find_column(self.table, name) for name in names]].notna().all(axis=1).to_numpy()
        return self._filtered("drop_missing", f"Dropped rows with no {' or no '.join(map(str, names))}", complete)

    def where(self, condition: ArrayLike | Callable[[pd.DataFrame], ArrayLike], description: str) -> Preparation:
        """Keep the rows where a condition is true.

        Args:
            condition: A value for each row, or a function of the table that gives them. A Series goes by its index.
            description: The rule, in words for the record.

        Returns:
            The next preparation.

        Examples:
            >>> from cpue.tables import prepare
            >>> len(prepare({"hours": [1, 8]}).where(lambda table: table["hours"] > 2, "Kept long trips").table)
            1
        """
        given = self._for_each_row(condition, "The condition")
        try:
            truth = pd.array(given, dtype="boolean")
        except (TypeError, ValueError):
            truth = None
        if truth is None or len(truth) != len(self.table):
            raise OptionError(f"The condition must be true or false for each of the {count(len(self.table), 'row')}.")
        description += _and_missing(truth.isna(), "answer")
        return self._filtered("where", description, truth.to_numpy(dtype=bool, na_value=False))


def prepare(data: TableLike) -> Preparation:
    """Start preparing trips. Chain the methods of the result.

    Args:
        data: A table or a file, which is not modified.

    Returns:
        A preparation with no steps yet.

    Examples:
        >>> from cpue.tables import prepare
        >>> prepare({"year": [1979, 1985, 1990]}).keep("year", min=1981).record["rows_out"].tolist()
        [3, 2]
    """
    table = as_table(data).copy()
    start = pd.DataFrame([("start", "All rows", len(table), len(table), 0)], columns=RECORD)
    return Preparation(table, start, tuple(table.attrs.get("notes", ())))


def _and_missing(absent: Bools, what: str) -> str:
    return f", and dropped {count(absent.sum(), 'row')} with no {what}" if absent.any() else ""
