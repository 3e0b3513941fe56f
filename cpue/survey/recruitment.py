"""The age-1 index of Turner et al. (2004), Table 3, from a summer and a fall survey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.ageing.fractions import sample_sizes
from cpue.errors import DataError, DataWarning, warn
from cpue.support.lognormal import log_sd
from cpue.support.messages import listing, notes_paragraphs
from cpue.survey.surveys import KEYS, SeasonalIndices, one_region, read_surveys
from cpue.tables.keyed import name_keys
from cpue.tables.sources import TableLike

_SEASONS = ["fall", "summer"]  # in the order of the paper's columns


@dataclass(frozen=True, repr=False, eq=False)
class RecruitmentIndex:
    """An index of age-1 fish. The fish of `year` hatched in `year_class`, the year before.

    `table` shows each step; `filled` names a season predicted from the other, and `mean_fraction` the seasons whose
    age-1 fraction is the mean over all samples. `scaling` has the means of the shared years and their mean ratio.
    The index has a `cv`, of sampling error alone, if the surveys have. Both tables start with a
    column `region` if the surveys had one.
    """

    table: pd.DataFrame
    scaling: pd.DataFrame
    notes: tuple[str, ...] = ()

    def series(self, region: str | int | None = None) -> pd.Series:
        """The index of one region.

        Args:
            region: The region, if the surveys had several.

        Returns:
            The index, by the year in which the fish were of age 1.

        Examples:
            >>> from cpue import datasets, survey
            >>> round(float(survey.recruitment_index(datasets.seamap_surveys()).series()[1990]), 2)
            1.76
        """
        return one_region(self.table, region).set_index("year")["index"]

    def __repr__(self) -> str:
        tables = (self.table.round(2).to_string(index=False, na_rep=""), self.scaling.round(3).to_string(index=False))
        return "\n\n".join(["Age-1 recruitment index", *tables, *notes_paragraphs(self.notes)])


def recruitment_index(surveys: TableLike, *, index: SeasonalIndices | None = None) -> RecruitmentIndex:
    """Average the age-1 part of the summer and fall surveys, each scaled to its mean over the years that both ran.

    Args:
        surveys: A table of year, season, index, measured, age0, age1 and age2, the last four blank where no fish were
            aged. It may have `cv`. With a column `region`, each region gets its own index.
        index: The index of each season, as {"summer": ..., "fall": ...}, in place of the columns index and cv. Each is
            a `delta_glm` model, its index or a table; `station_indices` makes both.

    Returns:
        The index, with every step in `table`. `vpa.iterate` and `vpa.tuning_index` take it as it is.

    Examples:
        >>> from cpue import datasets, survey
        >>> round(float(survey.recruitment_index(datasets.seamap_surveys()).series()[1990]), 2)
        1.76
    """
    table = read_surveys(surveys, index)
    notes = []
    if (blank := table["index"].isna()).any():
        which = name_keys(table[blank], KEYS)
        notes.append(warn(f"The surveys of {which} have no index, so they count as not run.", DataWarning))
    if "region" not in table:
        return RecruitmentIndex(*_one_region(table, "", notes), tuple(notes))
    parts = {region: _one_region(rows, f' in region "{region}"', notes) for region, rows in table.groupby("region")}
    steps, scaling = (
        pd.concat({region: part[i] for region, part in parts.items()}, names=["region"])
        .reset_index("region")
        .reset_index(drop=True)
        for i in range(2)
    )
    return RecruitmentIndex(steps, scaling, tuple(notes))


def is_recruitment_table(table: pd.DataFrame) -> bool:
    """Whether this is the `table` of a recruitment index, perhaps read back from its file."""
    return {"year_class", "fall_age1"} <= set(table.columns)


def _one_region(surveys: pd.DataFrame, where: str, notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    run = surveys[surveys["index"].notna()].reset_index(drop=True)
    whole, fraction = (run.pivot(index="year", columns="season", values=v) for v in ("index", "age1"))
    whole, fraction = whole.reindex(columns=_SEASONS), fraction.reindex(columns=_SEASONS)
    mean_fraction = pd.Series({season: _mean_fraction(surveys, season, where) for season in _SEASONS})
    age1 = whole * fraction.fillna(mean_fraction)
    shared = age1.dropna()
    usable = shared["fall"] > 0
    if not usable.any() or shared["summer"][usable].sum() == 0:
        raise DataError(f"No year{where} has age-1 fish in both surveys, so they cannot be put on one scale.")
    if not usable.all():
        years = listing(shared.index[~usable])
        notes.append(warn(f"The fall survey{where} had no age-1 fish in {years}, so the mean ratio leaves that out."))
    if gaps := sorted(set(range(age1.index[0], age1.index[-1])) - set(age1.index)):
        notes.append(warn(f"Neither survey{where} ran in {listing(gaps)}, so there is no index then.", DataWarning))

    scaled = age1 / shared.mean()
    ratio = (scaled["summer"] / scaled["fall"])[shared.index[usable]].mean()
    scaled = scaled.fillna({"summer": scaled["fall"] * ratio, "fall": scaled["summer"] / ratio})
    table = pd.concat([whole, age1.add_suffix("_age1"), scaled.add_suffix("_scaled")], axis=1).assign(
        index=scaled.mean(axis=1),
        year_class=whole.index - 1,
        filled=_season_names(whole.isna()),
        mean_fraction=_season_names(whole.notna() & fraction.isna()),
    )
    if "cv" in run:
        parts = scaled.where(whole.notna())
        variances = (parts**2 * _log_variances(run)).mask(whole.isna(), 0)
        table["cv"] = variances.sum(axis=1, skipna=False) ** 0.5 / parts.sum(axis=1)
    scaling = {
        "first": shared.index[0],
        "last": shared.index[-1],
        **mean_fraction.add_suffix("_fraction"),
        **shared.mean().add_suffix("_mean"),
        "ratio": ratio,
    }
    return table.rename_axis(columns=None).reset_index(), pd.DataFrame([scaling])


def _log_variances(run: pd.DataFrame) -> pd.DataFrame:
    """The variance of each survey's log age-1 index, without the error that scaling to the mean takes out."""
    index = log_sd(run["cv"]) ** 2 - (log_sd(run["shared_cv"].fillna(0)) ** 2 if "shared_cv" in run else 0)
    fish = (run["age1"] * sample_sizes(run)).clip(lower=0.5)
    between_years = np.log(run["age1"].where(run["age1"] > 0)).groupby(run["season"].to_numpy()).transform("var")
    variance = index.clip(lower=0) + ((1 - run["age1"]) / fish).fillna(between_years)
    return run.assign(variance=variance).pivot(index="year", columns="season", values="variance")


def _mean_fraction(surveys: pd.DataFrame, season: str, where: str) -> float:
    aged = surveys[(surveys["season"] == season) & (surveys["measured"] > 0)]
    if aged.empty:
        raise DataError(f"No {season} survey{where} has age fractions, so its age-1 part is unknown. Add at least one.")
    return float(np.average(aged["age1"], weights=aged["measured"]))


def _season_names(flags: pd.DataFrame) -> list[str]:
    return [listing(flags.columns[row]) for row in flags.to_numpy()]
