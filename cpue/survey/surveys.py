"""The table of surveys: a row for each year and season, with its index and its age fractions."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cpue.ageing.fractions import AGES, checked_fractions
from cpue.errors import DataError, OptionError
from cpue.support.messages import quoted, require_choice
from cpue.tables.columns import label, match_column
from cpue.tables.keyed import found_in, refuse, require_among, require_unique, take
from cpue.tables.sources import as_table

SEASONS = ("summer", "fall")
KEYS = ["year", "season"]


def read_surveys(surveys: Any, index: Mapping[str, Any] | None) -> pd.DataFrame:
    """Checked surveys. With `index`, the columns index and cv come from there, and its other years are added."""
    own_index = [] if index is not None else ["index*", "cv?*", "shared_cv?*"]
    table = take(
        surveys,
        "surveys",
        labels=["region?", "season"],
        amounts=["year", *own_index, "measured*", *(f"{age}*" for age in AGES)],
    )
    keys = ["region", *KEYS] if "region" in table else KEYS
    require_among(table, "surveys", "season", SEASONS)
    require_unique(table, "surveys", keys)
    table = checked_fractions(table, "surveys", keys)
    if index is None:
        return table
    if "region" in table and table["region"].nunique() > 1:
        raise OptionError("index holds one series a season, but the surveys have several regions. Run each in turn.")
    series = _index_table(index)
    problem = "The index has no value for the survey"
    refuse(table, ~found_in(table, series, KEYS) & (table["measured"] > 0), problem, "Fit it to these years.", KEYS)
    joined = table.drop(columns="region", errors="ignore").join(series.set_index(KEYS), on=KEYS)
    unaged = series[~found_in(series, table, KEYS)].assign(measured=0)
    return pd.concat([joined, unaged]) if len(unaged) else joined


def one_region(table: pd.DataFrame, region: object) -> pd.DataFrame:
    """The rows of the named region; with none named, the whole table, provided that it holds no more than one."""
    regions = list(table["region"].unique()) if "region" in table else []
    if region is None:
        if len(regions) > 1:
            raise OptionError(f"The surveys are from the regions {quoted(regions)}. Name one with the option region.")
        return table
    if not regions:
        raise OptionError(f'The surveys have no column "region", so none is from "{region}".')
    require_choice("region", label(region), regions)
    return table[table["region"] == label(region)]


def by_season(source: Any, name: str) -> dict[str, pd.DataFrame]:
    """Any table's summer rows and its fall rows."""
    table = as_table(source)
    seasons = take(table, name, labels=["season"])
    require_among(seasons, name, "season", SEASONS)
    return {season: table[seasons["season"].to_numpy() == season] for season in SEASONS}


def _index_table(index: Mapping[str, Any]) -> pd.DataFrame:
    if not isinstance(index, Mapping):
        raise OptionError('index needs one index for each season, as in index={"summer": first, "fall": second}.')
    for season in index:
        require_choice("season of index", season, SEASONS)
    if len(index) < len(SEASONS):
        raise DataError('index needs both a "summer" and a "fall" index.')
    return pd.concat([_one_series(index[season], season) for season in SEASONS])


def _one_series(source: Any, season: str) -> pd.DataFrame:
    """From a delta model, its index, or any table of year, index and cv."""
    if not isinstance(source, pd.DataFrame | str) and callable(getattr(source, "index", None)):
        source = source.index()
    given = source if isinstance(source, pd.DataFrame) else as_table(getattr(source, "table", source))
    if match_column(given.columns, "year") is None and given.index.name == "year":
        given = given.reset_index()
    table = take(given, f"{season} index", amounts=["year", "index*", "cv?*", "shared_cv?*", "scaled_cv?*"])
    require_unique(table, f"{season} index", ["year"])
    if "scaled_cv" in table and "cv" in table:
        table = table.assign(shared_cv=_shared_cv(table.dropna())).drop(columns="scaled_cv")
    return table.assign(season=season).set_axis([f"{year} of the {season} index" for year in table["year"]])


def _shared_cv(table: pd.DataFrame) -> float:
    """The error that a model's years have in common, which is what cancels between cv and scaled_cv.

    It does not average out over the years: it moves all summer Zs one way and all winter Zs the other.
    """
    if len(table) < 2:
        return 0.0
    share, variance = table["index"] / table["index"].sum(), table["cv"] ** 2
    if_independent = variance * (1 - 2 * share) + (share**2 * variance).sum()
    shared = (if_independent - table["scaled_cv"] ** 2).sum() / (1 - 2 * share + (share**2).sum()).sum()
    return float(min(max(shared, 0) ** 0.5, table["cv"].min()))
