"""The recipe for bycatch at age."""

from typing import Literal, Self

from pydantic import Field, model_validator

from cpue import ageing, bycatch
from cpue.ageing.dated import RED_SNAPPER_FORK_MM
from cpue.ageing.fixed import AGE1_LIMIT
from cpue.ageing.growth import Growth
from cpue.bycatch.observers import BRD_FROM, ObserverData
from cpue.bycatch.totals import TotalBycatch
from cpue_cli.recipe import BaseRecipe, DataFile, Settings, Step
from diagnostics.bycatch.pack import bycatch_pack
from diagnostics.pack import Pack


class Total(Settings):
    """The source of total bycatch: `quantiles`, `draws`, or the fleet's `effort` to raise the observed tows by."""

    quantiles: DataFile | None = Field(
        default=None, description="This file has each cell's year, trimester, area, depth, median, lcl and ucl."
    )
    draws: DataFile | None = Field(
        default=None, description="This file has each cell's bycatch in every draw of another analysis."
    )
    effort: DataFile | None = Field(
        default=None, description="This file has each cell's hours and nets, by which the observed tows are raised."
    )
    distribution: Literal["lognormal", "gamma", "empirical"] = Field(
        default="lognormal",
        description='Quantiles or draws become this distribution; "empirical" resamples whole draws.',
    )
    formula: str | None = Field(default=None, description="These terms replace the default model of the observed tows.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.quantiles, self.draws, self.effort)) != 1:
            raise ValueError("Give exactly one of quantiles, draws and effort.")
        if (self.effort and self.distribution != "lognormal") or (self.formula and not self.effort):
            raise ValueError("distribution goes with quantiles or draws, and formula with effort.")
        return self


class Observers(Settings):
    """The observer records. `brd_from = false` keeps every net."""

    tows: DataFile = Field(
        description="This file has tow, date, area, depth, catch and brd, and perhaps hours, nets and trip."
    )
    lengths: DataFile | None = Field(
        default=None, description="This file has tow and length, and count if a row is several fish."
    )
    brd_from: tuple[int, int] | Literal[False] = Field(
        default=BRD_FROM,
        description="Nets with a bycatch reduction device are used from this year and trimester, and those without "
        "before it. With false, every net is kept.",
    )


class BycatchAgeing(Settings):
    """How lengths become ages."""

    boundaries: DataFile | None = Field(
        default=None, description="This file has year, july_length, slope and t0. Other years' are proposed."
    )
    age1_limit: float = Field(default=AGE1_LIMIT, gt=0, description="Fish up to this length are of age 1.")
    linf: float = Field(
        default=RED_SNAPPER_FORK_MM.linf, gt=0, description="The boundary's growth curve ends at this length."
    )
    k: float = Field(default=RED_SNAPPER_FORK_MM.k, gt=0, description="That curve has this rate, per year.")


class Simulation(Settings):
    """The options of `catch_at_age`."""

    min_fish: int = Field(default=30, ge=1, description="A cell with fewer fish measured borrows its ages.")
    stand_in: int = Field(default=25, ge=1, description="Borrowed ages count as a sample of this size.")
    draws: int = Field(default=10_000, ge=2, description="The simulation takes so many draws.")


class Recipe(BaseRecipe):
    """A total, and either `ages` by cell or the observers' lengths."""

    ages: DataFile | None = Field(
        default=None,
        description="This file has each sampled cell's measured, age0, age1 and age2, in place of lengths.",
    )
    total: Total = Field(description="This section gives the bycatch of all ages.")
    observers: Observers | None = Field(default=None, description="This section gives the observers' records.")
    ageing: BycatchAgeing = Field(default=BycatchAgeing(), description="This section says how lengths become ages.")
    regions: dict[str, list[int | str]] | None = Field(
        default=None, description="Each name here is a region, with a list of its areas."
    )
    simulation: Simulation = Field(
        default=Simulation(), description="This section says how ages are borrowed and drawn."
    )

    @model_validator(mode="after")
    def _inputs_fit_together(self) -> Self:
        if bool(self.ages) == bool(self.observers and self.observers.lengths):
            raise ValueError("Give either ages, a file of each cell's age fractions, or lengths under [observers].")
        if self.total.effort and not self.observers:
            raise ValueError("A total from effort needs tows, under [observers].")
        if self.ages and self.ageing != BycatchAgeing():
            raise ValueError("[ageing] is used only with lengths. Remove it, or give lengths in place of ages.")
        return self


def run(recipe: Recipe, step: Step) -> Pack:
    """Find the total, age the samples, and multiply."""
    observed = lengths = boundaries = four_ages = None
    if files := recipe.observers:
        step("Reading the observer records")
        fish = files.lengths.read() if files.lengths else None
        observed = bycatch.observer_data(files.tows.read(), fish, brd_from=files.brd_from or None)
        lengths = observed.lengths
    step("Finding the total bycatch")
    total = _total(recipe.total, observed)
    ages = recipe.ages.read() if recipe.ages else None
    if observed and lengths:
        step("Ageing the lengths")
        rules = recipe.ageing
        given, growth = rules.boundaries.read() if rules.boundaries else None, Growth(rules.linf, rules.k)
        boundaries = ageing.dated_boundaries(lengths, given=given, growth=growth, age1_limit=rules.age1_limit)
        ages, four_ages = observed.ages(boundaries), ageing.cohort_ratio_test(lengths, boundaries)
    step("Drawing bycatch at age")
    result = bycatch.catch_at_age(total, ages, regions=recipe.regions, seed=recipe.seed, **dict(recipe.simulation))
    return bycatch_pack(result, lengths=lengths, boundaries=boundaries, four_ages=four_ages)


def _total(source: Total, observed: ObserverData | None) -> TotalBycatch:
    if source.quantiles:
        return bycatch.total_from_quantiles(source.quantiles.read(), distribution=source.distribution)
    if source.draws:
        return bycatch.total_from_draws(source.draws.read(), distribution=source.distribution)
    assert source.effort and observed  # the recipe's validators saw to it
    return bycatch.total_from_tows(observed, source.effort.read(), formula=source.formula)
