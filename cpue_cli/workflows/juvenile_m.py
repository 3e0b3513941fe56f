"""The recipe for juvenile mortality and the recruitment index."""

from typing import Any, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

import cpue
from cpue import ageing, survey
from cpue.ageing.fixed import AGE1_LIMIT
from cpue.survey.effort import SURVEY_MONTHS
from cpue.survey.surveys import by_season
from cpue_cli.recipe import BaseRecipe, DataFile, Settings, Step
from diagnostics.juvenile_m.pack import juvenile_pack
from diagnostics.pack import Pack


class MonthlyEffort(DataFile):
    """Effort by month, and the zones and depths to sum it over."""

    zones: list[int | str] | None = None
    depths: list[int | str] | None = None


class Ageing(Settings):
    """How lengths become ages."""

    boundaries: DataFile | None = None
    age1_limit: float = Field(default=AGE1_LIMIT, gt=0)
    station: str = "station"
    per: str = "hours"


class Index(Settings):
    """A delta GLM, fitted to each season's stations."""

    formula: str
    family: str = "lognormal"


class Mortality(Settings):
    """The options of `juvenile_mortality`."""

    region: str | int | None = None
    survey_months: tuple[float, float] = SURVEY_MONTHS
    years: tuple[int, int] | None = None
    missing: Literal["error", "skip"] = "error"
    draws: int = Field(default=10_000, ge=2)


class Recipe(BaseRecipe):
    """Aged `surveys`; or `lengths` and `stations`, with the index from `surveys` or from an `[index]` model."""

    estimate: list[Literal["mortality", "recruitment"]] = Field(default=["mortality", "recruitment"], min_length=1)
    surveys: DataFile | None = None
    lengths: DataFile | None = None
    stations: DataFile | None = None
    effort: DataFile | None = None
    monthly_effort: MonthlyEffort | None = None
    ageing: Ageing = Ageing()
    index: Index | None = None
    mortality: Mortality = Mortality()

    @model_validator(mode="after")
    def _inputs_fit_together(self) -> Self:
        if (self.surveys is None) == (self.index is None):
            raise ValueError("Give either surveys, a file with each survey's index, or an [index] section to fit it.")
        if self.index and not (self.stations and self.lengths):
            raise ValueError("An [index] section needs the files stations and lengths.")
        if not self.lengths and (self.stations or self.ageing != Ageing()):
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
        index = _fitted_index(recipe.index, stations) if recipe.index else by_season(surveys, "surveys")
        surveys = ageing.age_compositions(lengths, boundaries)
    if "mortality" in recipe.estimate:
        step("Drawing mortality")
        options = dict(recipe.mortality)
        mortality = survey.juvenile_mortality(surveys, _effort(recipe), index=index, seed=recipe.seed, **options)
    if "recruitment" in recipe.estimate:
        recruitment = survey.recruitment_index(surveys, index=index)
    return juvenile_pack(mortality, recruitment, lengths=lengths, boundaries=boundaries)


def _read(file: DataFile | None) -> pd.DataFrame | None:
    return file.read() if file else None


def _fitted_index(model: Index, stations: Any) -> dict[str, Any]:
    seasons = by_season(stations, "stations")
    return {season: cpue.delta_glm(model.formula, rows, family=model.family) for season, rows in seasons.items()}


def _effort(recipe: Recipe) -> pd.DataFrame | None:
    if not (monthly := recipe.monthly_effort):
        return _read(recipe.effort)
    months = recipe.mortality.survey_months
    return survey.seasonal_effort(monthly.read(), zones=monthly.zones, depths=monthly.depths, survey_months=months)
