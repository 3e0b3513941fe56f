"""Fishing effort between the surveys, as a monthly rate."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from cpue.ageing.compositions import WHOLE
from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.arrays import Floats
from cpue.support.messages import listing, name_rows, quoted, require_choice
from cpue.survey.surveys import KEYS
from cpue.tables.keyed import as_labels, found_in, name_keys, require_among, require_unique, take
from cpue.tables.sources import TableLike

Levels: TypeAlias = int | str | Iterable[int | str]

SURVEY_MONTHS = (7.0, 11.0)


def season_spans(survey_months: Sequence[float]) -> dict[str, tuple[float, float]]:
    """When each season starts and ends, in months: 7 is 1 July, 6.5 is mid-June, 19 is 1 July of the next year."""
    months = list(survey_months) if isinstance(survey_months, Iterable) else []
    if len(months) != 2 or not all(isinstance(m, Real) for m in months) or not 1 <= months[0] < months[1] < 13:
        raise OptionError(
            f"survey_months is {survey_months!r}. Give the summer survey's month and then the fall survey's, as in "
            "(7, 11) for 1 July and 1 November, or (6.5, 10.5) for mid-June and mid-October."
        )
    summer, fall = months
    return {"summer": (summer, fall), "winter": (fall, summer + 12)}


def seasonal_effort(
    records: TableLike,
    *,
    zones: Levels | None = None,
    depths: Levels | None = None,
    survey_months: Sequence[float] = SURVEY_MONTHS,
) -> pd.DataFrame:
    """Sum monthly effort into a rate per month for each year and season between the surveys.

    Winter takes the year in which it starts. A month that a survey splits is shared in proportion, and a season that
    lacks a month is left out with a warning.

    Args:
        records: A table of year, month and effort, which may be divided by `zone`, `depth` and `region`.
        zones: The zones to sum. By default, all.
        depths: The depths to sum. By default, all.
        survey_months: The dates of the summer and the fall survey, where 7 is 1 July and 6.5 is mid-June.

    Returns:
        A table of year, season (summer or winter) and effort, by region if the records are.

    Examples:
        >>> from cpue import survey
        >>> records = {"year": 1990, "month": [7, 8, 9, 10], "effort": [20, 18, 14, 12]}
        >>> survey.seasonal_effort(records).to_dict("records")
        [{'year': 1990, 'season': 'summer', 'effort': 16.0}]
    """
    spans = season_spans(survey_months)
    chosen = {"zone": zones, "depth": depths}
    labels = [column + "?" * (levels is None) for column, levels in chosen.items()]
    table = take(records, "effort", labels=[*labels, "region?"], amounts=["year", "month", "effort"])
    require_among(table, "effort", "month", range(1, 13))
    require_unique(table, "effort", [c for c in ("region", "year", "month", *chosen) if c in table])
    for column, levels in chosen.items():
        if levels is not None:
            table["effort"] *= _is_chosen(table[column], as_labels(levels))
    if "region" not in table:
        return _seasonal_rates(table, spans)
    regions = {region: _seasonal_rates(rows, spans) for region, rows in table.groupby("region")}
    return pd.concat(regions, names=["region"]).reset_index("region").reset_index(drop=True)


def _seasonal_rates(table: pd.DataFrame, spans: dict[str, tuple[float, float]]) -> pd.DataFrame:
    monthly = table.groupby(table["year"] * 12 + table["month"])["effort"].sum()

    rows = []
    for year in range(table["year"].min() - 1, table["year"].max() + 1):
        for season, (start, end) in spans.items():
            months = np.arange(int(start), int(np.ceil(end)))
            share = np.minimum(months + 1, end) - np.maximum(months, start)
            effort = monthly.reindex(year * 12 + months).to_numpy()
            if not np.isnan(effort).all():
                rows.append((year, season, share @ effort / (end - start)))
    rates = pd.DataFrame(rows, columns=[*KEYS, "effort"])
    if (partial := rates["effort"].isna()).any():
        warn(f"The effort records lack some months of {name_keys(rates[partial], KEYS)}: left out.", DataWarning)
    return rates[~partial].reset_index(drop=True)


def matched_effort(effort: TableLike, z: pd.DataFrame, region: str, notes: list[str]) -> Floats:
    """The effort for each row of `z`. If the effort is by region, it is that region's or the sum of all."""
    table = take(effort, "effort", labels=["season", "region?"], amounts=["year", "effort"])
    if "region" in table:
        table = _of_region(table, region)
    require_among(table, "effort", "season", ("summer", "winter"))
    require_unique(table, "effort", KEYS)
    lacking, spare = z[~found_in(z, table, KEYS)], table[~found_in(table, z, KEYS)]
    unmatched = f"The effort of {name_keys(spare, KEYS)} ({name_rows(spare.index)}) matches no Z" if len(spare) else ""
    if len(lacking):
        raise DataError(
            f"The effort table has no row for {name_keys(lacking, KEYS)}. {unmatched and unmatched + '. '}Every Z "
            "needs its effort; winter takes the year in which it starts. Add the rows, or narrow the years."
        )
    if unmatched:
        notes.append(warn(f"{unmatched} and is not used.", DataWarning))
    return z[KEYS].merge(table, on=KEYS)["effort"].to_numpy()


def _of_region(table: pd.DataFrame, region: str) -> pd.DataFrame:
    regions = list(table["region"].unique())
    if region != WHOLE or WHOLE in regions:
        require_choice("region of the effort table:", region, regions)
        return table[table["region"] == region]
    require_unique(table, "effort", ["region", *KEYS])
    return table.groupby(KEYS, as_index=False)["effort"].sum(min_count=len(regions)).dropna()


def _is_chosen(column: pd.Series, levels: list[str]) -> pd.Series:
    known = list(column.unique())
    absent = [level for level in levels if level not in known]
    if len(absent) == len(levels):
        raise DataError(f"The effort records have no {column.name} {quoted(levels)}. They have {quoted(known, 25)}.")
    if absent:
        warn(f"The effort records have no {column.name} {listing(absent)}, which adds no effort.", DataWarning)
    return column.isin(levels)
