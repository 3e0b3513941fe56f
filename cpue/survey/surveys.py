"""The table of surveys: a row for each year and season, with its index and its age fractions."""

from collections.abc import Mapping
from typing import Protocol, TypeAlias, runtime_checkable

import pandas as pd

from cpue.ageing.abundance import Tabulated
from cpue.ageing.compositions import WHOLE
from cpue.ageing.fractions import AGES, checked_fractions
from cpue.errors import DataError, OptionError
from cpue.support.messages import quoted, require_choice
from cpue.tables.columns import label, match_column
from cpue.tables.keyed import found_in, refuse, require_among, require_unique, take
from cpue.tables.sources import TableLike, as_table


@runtime_checkable
class GivesAnIndex(Protocol):
    """A fitted model that gives an index."""

    def index(self) -> Tabulated:
        """The index by year."""


SeasonalIndices: TypeAlias = Mapping[str, GivesAnIndex | Tabulated | TableLike]

SEASONS = ("summer", "fall")
KEYS = ["year", "season"]


def read_surveys(surveys: TableLike, index: SeasonalIndices | None) -> pd.DataFrame:
    """Checked surveys. With `index`, the columns index and cv come from there, and its other years are added."""
    own_index = [] if index is not None else ["index*", "cv?*", "shared_cv?*", "nominal?*"]
    table = take(
        surveys,
        "surveys",
        labels=["region?", "season"],
        amounts=["year", *own_index, "measured*", "effective?*", *(f"{age}*" for age in AGES)],
    )
    keys = ["region", *KEYS] if "region" in table else KEYS
    require_among(table, "surveys", "season", SEASONS)
    require_unique(table, "surveys", keys)
    table = checked_fractions(table, "surveys", keys)
    if index is None:
        return table
    table, series = _of_shared_regions(table, _index_table(index))
    keys = ["region", *KEYS] if "region" in table else KEYS
    problem = "The index has no value for the survey"
    refuse(table, ~found_in(table, series, keys) & (table["measured"] > 0), problem, "Fit it to these years.", keys)
    joined = table.join(series.set_index(keys), on=keys)
    unaged = series[~found_in(series, table, keys)].assign(measured=0)
    return pd.concat([joined, unaged]) if len(unaged) else joined


def _of_shared_regions(ages: pd.DataFrame, series: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables for the regions that both have. One without regions is of the whole survey, or of the only region."""
    if "region" not in ages or "region" not in series:
        ages, series = (one_region(table, None).drop(columns="region", errors="ignore") for table in (ages, series))
        return ages, series
    if not (shared := set(ages["region"]) & set(series["region"])):
        raise DataError(
            f"The ages are from the regions {quoted(ages['region'].unique())} and the index from "
            f"{quoted(series['region'].unique())}. Spell them alike."
        )
    return ages[ages["region"].isin(shared)], series[series["region"].isin(shared)]


def one_region(table: pd.DataFrame, region: object) -> pd.DataFrame:
    """The rows of the named region; with none named, those of the whole survey or of its only region."""
    regions = list(table["region"].unique()) if "region" in table else []
    if region is None:
        if WHOLE in regions:
            return table[table["region"] == WHOLE]
        if len(regions) > 1:
            raise OptionError(f"The surveys are from the regions {quoted(regions)}. Name one with the option region.")
        return table
    if not regions:
        raise OptionError(f'The surveys have no column "region", so none is from "{region}".')
    require_choice("region", label(region), regions)
    return table[table["region"] == label(region)]


def by_season(source: TableLike, name: str) -> dict[str, pd.DataFrame]:
    """Any table's summer rows and its fall rows."""
    table = as_table(source)
    seasons = take(table, name, labels=["season"])
    require_among(seasons, name, "season", SEASONS)
    return {season: table[seasons["season"].to_numpy() == season] for season in SEASONS}


def _index_table(index: SeasonalIndices) -> pd.DataFrame:
    if not isinstance(index, Mapping):
        raise OptionError('index needs one index for each season, as in index={"summer": first, "fall": second}.')
    for season in index:
        require_choice("season of index", season, SEASONS)
    if len(index) < len(SEASONS):
        raise DataError('index needs both a "summer" and a "fall" index.')
    return pd.concat([index_series(index[season], season) for season in SEASONS])


def index_series(source: GivesAnIndex | Tabulated | TableLike, season: str) -> pd.DataFrame:
    """One season's index, from a delta model, its index, or any table of year, index and cv, and perhaps region."""
    if isinstance(source, GivesAnIndex) and not isinstance(source, pd.DataFrame | str):
        source = source.index()
    given = source if isinstance(source, pd.DataFrame) else as_table(getattr(source, "table", source))
    if match_column(given.columns, "year") is None and given.index.name == "year":
        given = given.reset_index()
    amounts = ["year", "index*", "cv?*", "shared_cv?*", "scaled_cv?*", "nominal?*"]
    table = take(given, f"{season} index", labels=["region?"], amounts=amounts)
    require_unique(table, f"{season} index", [key for key in ("region", "year") if key in table])
    if "scaled_cv" in table and "cv" in table:
        regions = table["region"] if "region" in table else pd.Series(WHOLE, table.index)
        known = table[["index", "cv", "scaled_cv"]].notna().all(axis=1)
        shared = {region: _shared_cv(table[known & (regions == region)]) for region in regions.unique()}
        table = table.assign(shared_cv=regions.map(shared)).drop(columns="scaled_cv")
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
