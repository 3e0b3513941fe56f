"""Screen a table's records."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import pandas as pd

from cpue.errors import DataWarning, warn
from cpue.support.dialect import option
from cpue.support.options import as_list
from cpue.tables.columns import find_column, match_column
from cpue.tables.meanings import names_catch, names_effort, names_rate, names_record
from cpue.tables.screening.amounts import absurd_amounts
from cpue.tables.screening.records import Records
from cpue.tables.screening.repeats import repeated_rows
from cpue.tables.screening.spellings import levels_spelt_twice
from cpue.tables.screening.subtotals import subtotal_rows
from cpue.tables.screening.years import doubtful_years
from cpue.tables.sources import TableLike, as_table


def screen(
    data: TableLike,
    *,
    year: str | None = "year",
    catch: str | list[str] | None = None,
    effort: str | list[str] | None = None,
    factors: str | list[str] | None = None,
) -> tuple[str, ...]:
    """Warn of records that read cleanly but are probably wrong. Every model does this for the columns that it uses.

    It looks for years that cannot be the years meant, repeated rows, unlabelled subtotals, one level under two
    spellings, and a catch or effort that is absurd beside the rest. Nothing is changed.

    Args:
        data: A table or a file.
        year: The column of years, if the table has it.
        catch: The columns of catches or catch rates. By default, those named like one.
        effort: The columns of effort. By default, those named like one.
        factors: The columns whose spellings are compared. By default, all text but ids.

    Returns:
        The warnings, which name the rows. Sound data have none.

    Examples:
        >>> import warnings
        >>> from cpue import datasets, tables
        >>> trips = datasets.simulate_logbook(trips=300)
        >>> tables.screen(trips)
        ()
        >>> trips.loc[7, "catch"] = 250_000
        >>> with warnings.catch_warnings(action="ignore"):
        ...     print(tables.screen(trips)[0][:35])
        Column "catch" has 250,000 in row 7
    """
    table = as_table(data)

    def named(given: str | list[str] | None, guessed: Iterable[Hashable]) -> list[Hashable]:
        return list(guessed) if given is None else [find_column(table, name) for name in as_list(given)]

    return screen_columns(
        table,
        match_column(table.columns, year) if year else None,
        named(catch, (name for name in table if names_catch(name) or names_rate(name))),
        named(effort, filter(names_effort, table)),
        named(factors, (name for name in table if not names_record(name))),
    )


def screen_columns(
    table: pd.DataFrame,
    year: Hashable | None,
    catches: list[Hashable],
    efforts: list[Hashable],
    factors: list[Hashable],
) -> tuple[str, ...]:
    """`screen`, for columns that have been found. One that is not of its role's type is left to the model to refuse."""
    if len(table) < 2:
        return ()
    records = Records.of(table, year, catches, efforts, factors)
    notes = [*doubtful_years(records), *repeated_rows(records)]
    if len(totals := subtotal_rows(records)):
        notes.append(
            f"The amounts in {records.name(totals)} add up those of other rows, so they look like totals. A model "
            f"takes each as one more record. Remove them, or list them in the option {option('skip_rows')}."
        )
    notes += [*levels_spelt_twice(records), *absurd_amounts(records, totals)]
    return tuple(warn(note, DataWarning) for note in notes)
