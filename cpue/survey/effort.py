"""Fishing effort between the surveys, as a monthly rate."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.arrays import Floats
from cpue.support.messages import listing, name_rows, quoted
from cpue.survey.surveys import KEYS
from cpue.tables.keyed import as_labels, found_in, name_keys, require_among, require_unique, take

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
    records: Any, *, zones: Any = None, depths: Any = None, survey_months: Sequence[float] = SURVEY_MONTHS
) -> pd.DataFrame:
    """Sum effort over the chosen zones and depths (by default all) into a monthly rate for each year and season.

    `records` has the columns year, month and effort, and zone and depth if it is divided so. Winter takes the year in
    which it starts. A month that a survey splits is shared in proportion. A season that lacks a month is left out.
    """
    spans = season_spans(survey_months)
    chosen = {"zone": zones, "depth": depths}
    labels = [column + "?" * (levels is None) for column, levels in chosen.items()]
    table = take(records, "effort", labels=labels, amounts=["year", "month", "effort"])
    require_among(table, "effort", "month", range(1, 13))
    require_unique(table, "effort", [c for c in ("year", "month", *chosen) if c in table])
    for column, levels in chosen.items():
        if levels is not None:
            table["effort"] *= _is_chosen(table[column], as_labels(levels))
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


def matched_effort(effort: Any, z: pd.DataFrame, notes: list[str]) -> Floats:
    """The effort for each row of `z`."""
    table = take(effort, "effort", labels=["season"], amounts=["year", "effort"])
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


def _is_chosen(column: pd.Series, levels: list[str]) -> pd.Series:
    known = list(column.unique())
    absent = [level for level in levels if level not in known]
    if len(absent) == len(levels):
        raise DataError(f"The effort records have no {column.name} {quoted(levels)}. They have {quoted(known, 25)}.")
    if absent:
        warn(f"The effort records have no {column.name} {listing(absent)}, which adds no effort.", DataWarning)
    return column.isin(levels)
