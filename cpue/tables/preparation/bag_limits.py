"""How often trips reach a bag limit, which would cap CPUE and flatten the index."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.arrays import Floats
from cpue.support.messages import count, name_rows, quoted
from cpue.support.options import as_list
from cpue.tables.columns import find_column
from cpue.tables.levels import Level, Levels
from cpue.tables.preparation.derived import amounts, column_or_constant
from cpue.tables.sources import TableLike, as_table


def bag_limit_share(
    data: TableLike,
    *,
    catch: str | list[str],
    limit: float | str,
    anglers: str | None = "anglers",
    year: str = "year",
    region: str | None = None,
    trip: str | None = None,
    species: str | None = None,
    aggregate: list[Level] | None = None,
) -> pd.DataFrame:
    """The share of trips whose catch reaches an aggregate bag limit, by year and region (Conn 2009).

    Args:
        data: A table or a file of all trips, before any are selected.
        catch: The column, or the columns whose sum counts towards the limit.
        limit: Fish for each angler: a number, or a column where it varies.
        anglers: The column of anglers, or None for a limit on the trip.
        year: The column of years.
        region: A column by which to divide the trips.
        trip: In a long table, the column of trip ids.
        species: In a long table, the column of species.
        aggregate: In a long table, the species that count towards the limit.

    Returns:
        A table of `year`, `region` (if given), `trips`, `at_limit` and `share`, with `attrs["notes"]`. A trip with a
        missing catch is left out, with a warning.

    Examples:
        >>> from cpue.tables import bag_limit_share
        >>> trips = {"year": [2001, 2001], "anglers": [4, 5], "kept": [8, 3]}
        >>> bag_limit_share(trips, catch="kept", limit=2)["share"].tolist()
        [0.5]
    """
    table = as_table(data)
    trips = pd.DataFrame({"catch": _counted_catch(table, catch, trip, species, aggregate)})
    trips["allowed"] = column_or_constant(table, "limit", limit) * (amounts(table, anglers) if anglers else 1)
    keys = {"year": year} | ({} if region is None else {"region": region})
    for key, name in keys.items():
        trips[key] = table[find_column(table, name)].array
    if trip is not None:
        trips = _one_row_a_trip(trips, Levels.of(table, trip))
    usable = trips.notna().all(axis=1) & (trips["allowed"] > 0)
    if not usable.any():
        raise DataError("No trip has its catch, anglers, limit, year and region. Write 0 where nothing was caught.")
    notes = []
    if not usable.all():
        message = (
            f"Left out {count((~usable).sum(), 'trip')} ({name_rows(table.index[trips.index[~usable]])}) with no "
            "anglers, limit, year or region, or with a missing catch, which is not taken as zero."
        )
        notes.append(warn(message, DataWarning))
    # A limit of 0.1 for 30 anglers is 3, though not in binary.
    trips["reached"] = trips["catch"] >= trips["allowed"] * (1 - 1e-12)
    groups = trips[usable].groupby(list(keys), observed=True)["reached"]
    shares = groups.agg(trips="size", at_limit="sum", share="mean").reset_index()
    shares.attrs = {"notes": tuple(notes)}
    return shares


def _counted_catch(
    table: pd.DataFrame, catch: str | list[str], trip: str | None, species: str | None, aggregate: list[Level] | None
) -> Floats:
    columns = [find_column(table, name) for name in as_list(catch)]
    if not columns or len(set(columns)) < len(columns):
        raise OptionError("catch must name each column that counts towards the limit, once.")
    total = np.sum([amounts(table, str(name)) for name in columns], axis=0)
    if species is None and aggregate is None:
        return total
    if trip is None or species is None or aggregate is None:
        raise OptionError("A long table needs all of trip, species and aggregate (the species under the limit).")
    levels = Levels.of(table, species)
    return np.where(levels.rows(levels.among(aggregate)), total, 0)


def _one_row_a_trip(rows: pd.DataFrame, ids: Levels) -> pd.DataFrame:
    """Each trip's first row, with the catch of all its rows."""
    if (ids.codes < 0).any():
        where = name_rows(ids.column.index[ids.codes < 0])
        raise DataError(f'Column "{ids.column.name}" has no trip id in {where}. Fill them in, or drop those rows.')
    trips = rows.assign(trip=ids.codes, catch=np.bincount(ids.codes, rows["catch"])[ids.codes]).drop_duplicates()
    if (repeated := trips["trip"].duplicated()).any():
        raise DataError(
            f"The rows of trip {quoted(ids.names[code] for code in trips['trip'][repeated].unique())} differ in year, "
            "region, anglers or limit. Correct them, or use ids that are unique across years and vessels."
        )
    return trips
