"""Whole years from an index of quarters, months or seasons.

A year's index is the mean of its seasons, A = W I, so its covariance is W V Wᵀ, where V is that of the steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.formula.levels import level_label
from cpue.index.spread import Spread, quantiles_of
from cpue.index.years import TimeAxis
from cpue.support.arrays import Floats
from cpue.support.messages import count, listing, require_choice
from cpue.support.options import as_list


@dataclass(frozen=True)
class WholeYears:
    """What `Index.of` needs. `quantiles` keeps any widening of the steps' limits."""

    years: pd.DataFrame
    index: Floats
    spread: Spread
    quantiles: Floats
    method: str
    notes: list[str]


def whole_years(
    table: pd.DataFrame, covariance: pd.DataFrame | None, variance: str, axis: TimeAxis, seasons: Sequence[str] | None
) -> WholeYears:
    """The mean of each year that has all the seasons. A mean of fewer would show the season and not the stock."""
    seasons = _chosen(seasons, axis)
    steps = table.iloc[axis.order].set_axis(axis.labels)
    steps = steps.assign(year=axis.years, season=[step.season for step in axis.steps])
    steps = steps[steps["season"].isin(seasons)]
    known = steps[steps["index"].notna()]
    present = set(zip(known["year"], known["season"], strict=True))
    lacking = {year: [each for each in seasons if (year, each) not in present] for year in steps["year"].unique()}
    years = _counts(steps)
    is_whole = np.array([not lacking[year] for year in years.index])
    years["whole"] = is_whole
    years["estimated"] = is_whole & years.index.isin(known["year"][known["cv"].notna()])
    if not years["estimated"].any():
        raise DataError(
            f"No year has an index in every {axis.unit} ({listing(seasons, 12)}), so there is no annual index. "
            "Name those that most years have, with the option seasons."
        )
    used = known[known["cv"].notna()]  # the others had no catch, and add nothing
    means = (years.index[years["estimated"]].to_numpy()[:, None] == used["year"].to_numpy()) / len(seasons)
    index = means @ used["index"].to_numpy()
    spread = Spread.of_covariance(index, means @ _covariance(used, covariance) @ means.T, variance)
    allowance = "takes them as independent" if covariance is None else "allows for their covariance"
    method = f"Each year is the mean of its {count(len(seasons), axis.unit)}, and its CV {allowance}."
    notes = _notes(lacking, list(used.index[used["n"] == 0]), covariance is None, axis.unit)
    return WholeYears(years, index, spread, _quantiles(used, years.index), method, notes)


def _chosen(seasons: Sequence[str] | None, axis: TimeAxis) -> list[str]:
    if seasons is None:
        return list(axis.seasons)
    if not (chosen := list(dict.fromkeys(as_list(seasons)))):
        raise OptionError(f"Name at least one of the seasons, which are {listing(axis.seasons, 12)}.")
    for season in chosen:
        require_choice("season", season, axis.seasons)
    return chosen


def _counts(steps: pd.DataFrame) -> pd.DataFrame:
    """Where a step's count is withheld, so is its year's."""
    amounts = steps[["n", "positives"]].assign(nominal=(steps["nominal"] * steps["n"]).mask(steps["n"] == 0, 0))
    years = amounts.groupby(steps["year"], sort=False).agg(lambda column: column.sum(skipna=False))
    return years.assign(nominal=years["nominal"] / years["n"])


def _covariance(steps: pd.DataFrame, of_logs: pd.DataFrame | None) -> Floats:
    if of_logs is None:
        return np.diag(steps["se"] ** 2)
    labelled = of_logs.rename(index=level_label, columns=level_label).loc[steps.index, steps.index]
    return labelled.to_numpy() * np.outer(steps["index"], steps["index"])


def _quantiles(steps: pd.DataFrame, years: pd.Index) -> Floats:
    return quantiles_of(steps).groupby(steps["year"]).mean().reindex(years).fillna(0).to_numpy()


def _notes(lacking: dict[str, list[str]], unsampled: list[str], is_independent: bool, unit: str) -> list[str]:
    notes = []
    if short := [f"{year} (no {listing(seasons, 4)})" for year, seasons in lacking.items() if seasons]:
        notes.append(
            f"There is no annual index for {listing(short, 40)}: the mean of the other {unit}s would show the time of "
            "year and not the stock."
        )
    if unsampled:
        notes.append(f"There are no data in {listing(unsampled, 20)}, so the annual index uses the model's estimate.")
    if is_independent:
        notes.append(f"This index has no covariance, so the annual CVs take its {unit}s as independent.")
    return [warn(note, DataWarning) for note in notes]
