"""Named series as an assessment takes them: on whole-number years, with only the values that are observations."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, OutputError, warn
from cpue.index.exchange.times import Years, times_of
from cpue.index.result import Index
from cpue.support.dialect import option
from cpue.support.messages import listing, name_rows, quoted
from cpue.tables.columns import find_column, label, match_column, numbers
from cpue.tables.seasons import NAMED_SEASONS

Indices: TypeAlias = Index | pd.DataFrame | Mapping[str, Index | pd.DataFrame]
Series: TypeAlias = dict[str, pd.DataFrame]  # by name; each has index, cv, month, season and perhaps age, by year


def named_tables(index: Indices, stem: str) -> dict[str, pd.DataFrame]:
    """A table for each series. A long table is split by its column of series, or of areas."""
    named = index if isinstance(index, Mapping) else {stem: index}
    tables = {str(name): one.table if isinstance(one, Index) else one for name, one in named.items()}
    if not tables or not all(isinstance(one, pd.DataFrame) for one in tables.values()):
        raise OptionError("Give an index, as from model.index(), or its table, or a mapping of names to these.")
    split = {}
    for name, table in tables.items():
        column = match_column(table.columns, "series") or match_column(table.columns, "area")
        if column is None or not table.duplicated(find_column(table, "year")).any():
            split[name] = table
            continue
        for level, rows in table.groupby(table[column].map(label).to_numpy(), sort=False):
            split[f"{name} {level}" if isinstance(index, Mapping) else str(level)] = rows
    return split


def observed(
    table: pd.DataFrame, name: str, fishing_year: Years, years: Sequence[int] | None, value: str, cv: str | None
) -> pd.DataFrame:
    """The table's times within `years`, in order, with NaN in those that stay out. Some programs need no `cv`."""
    column = table[find_column(table, "year")]
    if column.isna().any():
        raise DataError(f'"{name}" has no year in {name_rows(column.index[column.isna()])}. Fill it in.')
    codes, steps = pd.factorize(column.map(label))
    times = times_of(list(steps), fishing_year).loc[codes].reset_index(drop=True)
    labels = steps.to_numpy()[codes]
    if cv is None and match_column(table.columns, "age") is not None:
        times["age"] = _ages(table, name)
    series = pd.DataFrame({"index": numbers(table, value)} | ({"cv": numbers(table, cv)} if cv else {}))
    if (repeated := times.duplicated(keep=False)).any():
        raise OutputError(
            f'"{name}" has more than one value for {listing(times.year[repeated].unique())}. '
            "An index file holds one value for each time and series; give each series its own table."
        )
    if (wrong := ((series < 0) | np.isinf(series)).any(axis=1)).any():
        raise DataError(f'"{name}" has a negative or infinite index or CV in {listing(labels[wrong])}. Correct it.')
    is_inside = times["year"].between(*years).to_numpy() if years else np.ones(len(table), bool)
    reasons = {
        "which the assessment's years do not include": ~is_inside,
        "where there are no data": _is_unsampled(table, labels),
        "where the index or its CV is zero or missing": ~(series > 0).all(axis=1).to_numpy(),
    }
    usable = ~np.any(list(reasons.values()), axis=0)
    if not usable.any():
        within = f" from {years[0]} to {years[1]}" if years else ""
        raise OutputError(
            f'"{name}" has no year{within} with both a positive index and a CV, so there is nothing to write.'
        )
    unexplained = ~usable
    for reason, is_out in reasons.items():
        if len(left := pd.unique(labels[is_out & unexplained])):
            which = "some ages of " if "age" in times and set(left) & set(labels[usable]) else ""
            warn(f'The assessment files for "{name}" leave out {which}{listing(left, 40)}, {reason}.', DataWarning)
        unexplained &= ~is_out
    series.loc[~usable] = np.nan
    return series.join(times)[is_inside].sort_values(["year", "season"]).set_index("year")


def timed(series: pd.DataFrame, name: str, month: float | Mapping[str, float]) -> pd.DataFrame:
    """With a month in every row. `month` is that of a yearly series, or of each season."""
    seasons = series["season"].astype(str)
    if isinstance(month, Mapping):
        months = seasons.map(month).fillna(series["month"])
    else:
        months = series["month"].mask(series["month"].isna() & (seasons == ""), month)
    if not (untimed := list(seasons[months.isna()].unique())):
        return series.assign(month=months)
    advice = f"Give each season's month in the option {option('month')}."
    usual = months.fillna(seasons.str.casefold().map(NAMED_SEASONS))
    if usual.isna().any() or (usual.groupby(level=0).diff() <= 0).any():
        raise OutputError(f'The file needs a time of year for {quoted(untimed)} of "{name}". {advice}')
    assumed = [f"{season} in month {NAMED_SEASONS[season.casefold()]:g}" for season in untimed]
    warn(f"The assessment files put {listing(assumed)}, as in the north. If that is wrong: {advice}", DataWarning)
    return series.assign(month=usual)


def by_season(series: Series) -> Series:
    """For a program with one value a year, each season is a series of its own."""
    return {
        f"{name} {season}".strip(): rows
        for name, one in series.items()
        for season, rows in one.groupby("season", observed=True)
        if rows["index"].notna().any()
    }


def _is_unsampled(table: pd.DataFrame, labels: np.ndarray) -> np.ndarray:
    """An index's table counts each step's rows. Its table of areas only remembers which steps had none."""
    is_empty = pd.to_numeric(table["n"], errors="coerce").fillna(1).to_numpy() == 0 if "n" in table else False
    return is_empty | np.isin(labels, table.attrs.get("unsampled", []))


def _ages(table: pd.DataFrame, name: str) -> np.ndarray:
    ages = numbers(table, "age")
    if not ((ages % 1 == 0) & (ages >= 0) & (ages < 1000)).all():
        raise DataError(f'The ages of "{name}" must be whole numbers from 0 up. Write a plus group as its first age.')
    return ages.astype(int)
