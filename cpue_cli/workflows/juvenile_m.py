"""The recipe for juvenile mortality and the recruitment index."""

from typing import Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from cpue import ageing, survey
from cpue.ageing.fixed import AGE1_LIMIT
from cpue.survey.effort import SURVEY_MONTHS
from cpue.survey.stations import survey_ages
from cpue.survey.surveys import SeasonalIndices, by_season
from cpue_cli.recipe import BaseRecipe, DataFile, Settings, Step
from diagnostics.juvenile_m.pack import juvenile_pack
from diagnostics.pack import Pack


class MonthlyEffort(DataFile):
    """Effort by month, and the zones and depths to sum it over."""

    zones: list[int | str] | None = Field(default=None, description="Only these levels of the column zone are summed.")
    depths: list[int | str] | None = Field(
        default=None, description="Only these levels of the column depth are summed."
    )


class SurveyAgeing(Settings):
    """How lengths become ages."""

    boundaries: DataFile | None = Field(
        default=None, description="This file has year, season and the boundary of age 0. Other surveys' are proposed."
    )
    age1_limit: float = Field(default=AGE1_LIMIT, gt=0, description="Fish up to this length are of age 1.")
    station: str = Field(
        default="station", description="This column identifies a station in the stations and the lengths."
    )
    per: str = Field(default="hours", description="This column of the stations has the time fished.")
    effective: bool = Field(
        default=False,
        description="If true, each survey's ages count for their effective sample size, not for the number measured.",
    )


class SurveyIndexSettings(Settings):
    """A delta GLM to fit to each season's stations, or the two indices as files."""

    formula: str | None = Field(
        default=None, description='This model, such as "catch / hours ~ year", is fitted to each season and region.'
    )
    family: str = Field(
        default="gamma",
        description="The positive catches have this family. The gamma keeps the mean, which M depends on.",
    )
    summer: DataFile | None = Field(
        default=None, description="This file, such as the index.csv of an index run, has the summer index instead."
    )
    fall: DataFile | None = Field(default=None, description="This file has the fall index.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.summer) != bool(self.fall) or bool(self.summer) == bool(self.formula):
            raise ValueError("Give either a formula, or the files summer and fall.")
        return self

    def build(self, stations: pd.DataFrame | None, per: str) -> SeasonalIndices:
        """Each season's index."""
        if self.summer and self.fall:
            return {"summer": self.summer.read(), "fall": self.fall.read()}
        assert self.formula and stations is not None  # the recipe's validators saw to it
        return survey.station_indices(stations, self.formula, family=self.family, per=per)


class Mortality(Settings):
    """The options of `juvenile_mortality`."""

    region: str | int | None = Field(
        default=None, description="M is estimated for this region. By default it is for the whole survey."
    )
    survey_months: tuple[float, float] = Field(
        default=SURVEY_MONTHS,
        description="The summer and fall surveys have these dates, where 7 is 1 July and 6.5 is mid-June.",
    )
    years: tuple[int, int] | None = Field(default=None, description="Only this first to last year is used.")
    missing: Literal["error", "skip"] = Field(
        default="error",
        description='A gap in the surveys is an "error"; with "skip", the Zs that need it are left out.',
    )
    draws: int = Field(default=10_000, ge=2, description="The simulation takes so many draws.")
    adult_m: float | None = Field(
        default=None, description="The table m_at_age gives ages 2 and up this M. Without it, that cell is blank."
    )
    age0_m: float | None = Field(
        default=None, description="It gives age 0 this M. By default, age 0 has the estimate for age 1."
    )


class Recipe(BaseRecipe):
    """Aged `surveys`; or `lengths` and `stations`, with the index from `surveys` or from an `[index]` model."""

    estimate: list[Literal["mortality", "recruitment"]] = Field(
        default=["mortality", "recruitment"], min_length=1, description="The run estimates these quantities."
    )
    surveys: DataFile | None = Field(
        default=None,
        description="This file has year, season, index, cv, measured, age0, age1 and age2. With lengths it needs only "
        "the first four.",
    )
    lengths: DataFile | None = Field(
        default=None, description="This file has station and length, and count if a row is several fish."
    )
    stations: DataFile | None = Field(
        default=None, description="This file has station, year, season, catch and hours, and perhaps region."
    )
    effort: DataFile | None = Field(
        default=None,
        description="This file has year, season (summer or winter) and effort per month, and perhaps region.",
    )
    monthly_effort: MonthlyEffort | None = Field(
        default=None,
        description="This file has effort by year and month instead, and perhaps by zone, depth and region.",
    )
    ageing: SurveyAgeing = Field(default=SurveyAgeing(), description="This section says how lengths become ages.")
    index: SurveyIndexSettings | None = Field(
        default=None, description="This section gives each season's index, in place of surveys."
    )
    mortality: Mortality = Field(default=Mortality(), description="This section says how mortality is estimated.")

    @model_validator(mode="after")
    def _inputs_fit_together(self) -> Self:
        if (self.surveys is None) == (self.index is None):
            raise ValueError("Give either surveys, a file with each survey's index, or an [index] section to fit it.")
        if self.index and not (self.stations and self.lengths):
            raise ValueError("An [index] section needs the files stations and lengths.")
        if not self.lengths and (self.stations or self.ageing != SurveyAgeing()):
            raise ValueError("stations and [ageing] are used only with a file of lengths. Add it, or remove them.")
        if self.effort and self.monthly_effort:
            raise ValueError("Give effort (by season) or monthly_effort, not both.")
        return self


def run(recipe: Recipe, step: Step) -> Pack:
    """Age the surveys if need be, then estimate mortality and recruitment."""
    step("Reading the surveys")
    surveys, stations = _read(recipe.surveys), _read(recipe.stations)
    lengths = boundaries = index = mortality = recruitment = None
    if recipe.lengths:
        step("Ageing the lengths")
        rules = recipe.ageing
        lengths = ageing.weigh_lengths(recipe.lengths.read(), stations, station=rules.station, per=rules.per)
        boundaries = ageing.fixed_boundaries(lengths, given=_read(rules.boundaries), age1_limit=rules.age1_limit)
        index = recipe.index.build(stations, rules.per) if recipe.index else by_season(surveys, "surveys")
        surveys = survey_ages(lengths, boundaries, effective=rules.effective)
    if "mortality" in recipe.estimate:
        step("Drawing mortality")
        options = recipe.mortality.model_dump(exclude={"adult_m", "age0_m"})
        mortality = survey.juvenile_mortality(surveys, _effort(recipe), index=index, seed=recipe.seed, **options)
    if "recruitment" in recipe.estimate:
        recruitment = survey.recruitment_index(surveys, index=index)
    return juvenile_pack(
        mortality,
        recruitment,
        lengths=lengths,
        boundaries=boundaries,
        adult_m=recipe.mortality.adult_m,
        age0_m=recipe.mortality.age0_m,
    )


def _read(file: DataFile | None) -> pd.DataFrame | None:
    return file.read() if file else None


def _effort(recipe: Recipe) -> pd.DataFrame | None:
    if not (monthly := recipe.monthly_effort):
        return _read(recipe.effort)
    months = recipe.mortality.survey_months
    return survey.seasonal_effort(monthly.read(), zones=monthly.zones, depths=monthly.depths, survey_months=months)
