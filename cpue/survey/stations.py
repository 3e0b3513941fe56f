"""From raw stations to each season's index and age fractions, for the whole survey and for each region."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from cpue.ageing.compositions import WHOLE, Boundaries, LengthSample, age_compositions, towed
from cpue.errors import CpueError, DataWarning, quietly, warn
from cpue.index.api import delta_glm
from cpue.survey.surveys import KEYS, by_season, index_series
from cpue.tables.columns import find_column, match_column
from cpue.tables.keyed import take
from cpue.tables.sources import TableLike, as_table


def station_indices(
    stations: TableLike, formula: str = "catch / hours ~ year", *, family: str = "gamma", per: str = "hours"
) -> dict[str, pd.DataFrame]:
    """Fit a delta GLM to each season's stations and, if they have a column `region`, to each region's too.

    Args:
        stations: A table with `season` (summer or fall) and the variables of the formula.
        formula: The model of the catch rate.
        family: The family of the positive catches. The gamma keeps each survey's mean. The lognormal can overstate a
            dense, patchy survey more than a sparse one, which M then takes for mortality.
        per: The column of time fished. Stations at which it is zero or blank are set aside, with a warning.

    Returns:
        A table for "summer" and one for "fall", to pass as `index` to `juvenile_mortality` or `recruitment_index`.
        With regions, the whole survey is the region "all".

    Examples:
        >>> from cpue import datasets, survey
        >>> stations = datasets.simulate_trawl_survey(years=3, stations=60).stations
        >>> survey.station_indices(stations)["summer"]["year"].tolist()
        [1987, 1988, 1989]
    """
    table = as_table(stations)
    if match_column(table.columns, per) is not None:
        table = towed(table, take(table, "stations", amounts=[f"{per}*"])[per], "stations", [])
    whole = _fitted(table, formula, family)
    if match_column(table.columns, "region") is None:
        return whole
    indices = {WHOLE: whole}
    regions = take(table, "stations", labels=["region*"])["region"].to_numpy()
    within = f"{formula} - {find_column(table, 'region')}" if "region" in formula.casefold() else formula
    for region in pd.unique(regions[pd.notna(regions)]):
        try:
            with quietly():  # the whole survey's fit has said what there is to say about the stations
                indices[region] = _fitted(table[regions == region], within, family)
        except CpueError as error:
            warn(f'Region "{region}" has no index of its own. {error}', DataWarning)
    return {
        season: pd.concat(index[season].assign(region=region) for region, index in indices.items()) for season in whole
    }


def survey_ages(lengths: LengthSample, boundaries: Boundaries, *, effective: bool = False) -> pd.DataFrame:
    """Each survey's age fractions and, if the lengths have regions, each region's too."""
    whole = age_compositions(lengths, boundaries, KEYS, effective=effective)
    if "region" not in lengths.table:
        return whole
    placed = replace(lengths, table=lengths.table[lengths.table["region"].notna() & (lengths.table["region"] != WHOLE)])
    regional = age_compositions(placed, boundaries, ["region", *KEYS], effective=effective)
    return pd.concat([whole.assign(region=WHOLE), regional], ignore_index=True)


def _fitted(stations: pd.DataFrame, formula: str, family: str) -> dict[str, pd.DataFrame]:
    seasons = by_season(stations, "stations")
    return {season: index_series(delta_glm(formula, rows, family=family), season) for season, rows in seasons.items()}
