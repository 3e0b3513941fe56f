"""The recipe for modelled catch at age: ageing and VPA in turn."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from cpue import ageing, vpa
from cpue.ageing.compositions import WHOLE
from cpue.support.messages import require_choice
from cpue.vpa.inputs.indices import companion_files
from cpue_cli.recipe import BaseRecipe, DataFile, Settings, Step
from cpue_cli.workflows.tuning import AtAge, FitSettings, TuningSettings, UncertaintySettings, given_options, source
from diagnostics.catch_at_age.pack import catch_at_age_pack
from diagnostics.pack import Pack

Pairs = dict[str, tuple[float, float]]


class GrowthSettings(Settings):
    """The growth curve."""

    linf: float = Field(description="The von Bertalanffy curve ends at this length, in the units of the lengths.")
    k: float = Field(description="This is its rate, per year.")
    t0: float = Field(default=0.0, description="It starts at this age, counted from 1 January.")
    cv: float = Field(description="Lengths at each age scatter with this CV.")
    shift: float = Field(default=0.0, description="This is added to t0. Give 0.5 if the curve counts ages from 1 July.")


class ConversionSettings(Settings):
    """The conversions of length and weight."""

    length_weight: Pairs = Field(
        description='Each kind of length has [a, b] of weight = a × length^b. The kind "total" is needed.'
    )
    lengths: Pairs = Field(
        default_factory=dict, description="Each other kind of length has [a, b] of total length = a + b × length."
    )
    weights: Pairs = Field(
        default_factory=dict, description="Each other kind of weight has [a, b] of whole weight = a + b × weight."
    )


class Biology(Settings):
    """Values by age from 0; the last stands for all older ages."""

    m: AtAge = Field(
        description="Natural mortality is a number, a list by age, or a file such as the m_at_age.csv of a juvenile-m "
        "run."
    )
    maturity: AtAge | None = Field(default=None, description="The mature share of each age is a list or a file.")
    fecundity: AtAge | None = Field(
        default=None, description="Each mature fish's output is a list or a file. By default it is its weight."
    )
    spawning_month: float | None = Field(
        default=None, description="So many months have elapsed at spawning, by default 6."
    )


class DiscardSettings(Settings):
    """The options of `discard_rules`."""

    release_mortality: float | DataFile = Field(
        description="This share of released fish dies. It is a number, or a file of mortality by sector, gear, region "
        "or year."
    )
    size_limits: DataFile | None = Field(
        default=None, description="This file has min_length, as total length, by sector, gear, region or year."
    )
    selectivity: DataFile | None = Field(
        default=None,
        description="This file of gear, length and selectivity tells how many undersized fish each gear hooks.",
    )
    seasons: DataFile | None = Field(
        default=None, description="This file has year and days_open, and perhaps days_closed, sector, gear and region."
    )
    logbooks: DataFile | None = Field(
        default=None,
        description="The closed season's discards are scaled to this file of year, discards and reporting_fraction.",
    )
    closed_season_scale: float | None = Field(
        default=None, description="Without logbooks, the closed season's discards are scaled by this number."
    )


class StockIndex(TuningSettings):
    """An index for every stock, or those in `stocks`. With `by_region`, each stock takes its own rows of the data.

    The landings at age of `gears` give its selectivity.
    """

    stocks: list[str] | None = Field(
        default=None, description="The index tunes only these stocks. By default it tunes all."
    )
    by_region: bool = Field(
        default=False,
        description='If true, each stock takes the rows of its own region, and the whole fishery those of "all".',
    )
    gears: list[str] | None = Field(
        default=None, description="The landings at age of these gears give the index's selectivity."
    )


class StockSettings(Settings):
    """A stock: the whole fishery, or some regions."""

    name: str = Field(description="This names the stock in the report and its files.")
    regions: list[str] | None = Field(
        default=None, description="The stock is caught in these regions. By default it is the whole fishery."
    )
    previous: DataFile | None = Field(
        default=None,
        description="The pack compares its ages with this earlier catch by year and age, without bycatch.",
    )

    @property
    def region(self) -> str:
        """What a column `region` calls this stock: "all", its one region, or else its name."""
        return WHOLE if not self.regions else self.regions[0] if len(self.regions) == 1 else self.name


class Iteration(Settings):
    """The options of `iterate`."""

    iterations: int | Literal["converge"] | None = Field(
        default=None,
        description='Ageing and the VPA alternate so many times. By default they "converge", but Turner\'s way takes '
        "three.",
    )
    feedback: Literal["lengths", "initial_f", "turner"] | None = Field(
        default=None,
        description='The F of old fish comes from selectivity estimated from the "lengths" (the default), keeps the '
        'shape of "initial_f", or is the VPA\'s own as in "turner".',
    )
    flat_topped: list[str] | None = Field(
        default=None,
        description="These gears' selectivity is about level at large sizes. By default, that of the gear with the "
        "largest fish is.",
    )
    draws: int | None = Field(
        default=None,
        description="The iteration is repeated so often on redrawn data, by default 50, to add the ageing's error "
        "to the limits.",
    )
    tolerance: float | None = Field(
        default=None,
        description="It has converged when less than this share of any year's catch changes age, by default 0.0001.",
    )
    initial_f: AtAge | None = Field(
        default=None,
        description="The first ageing assumes this F: a number (by default 0.2), a list by age from 0, or a file.",
    )
    resolved_age: int | None = Field(
        default=None, description="F is taken from the VPA up to this age, by default the age at 80% of linf."
    )
    smooth_years: int | None = Field(default=None, description="That F is averaged over so many years, by default 5.")
    first_age: int | None = Field(
        default=None, description="The VPA starts at this age: by default 0 with bycatch, and otherwise 1."
    )
    recruit_age: int | None = Field(default=None, description="The recruitment index measures this age, by default 1.")
    plus_age: int | None = Field(default=None, description="The VPA merges fish from this age up, by default 15.")
    max_age: int | None = Field(default=None, description="The ageing follows fish to this age, by default 30.")


class Recipe(BaseRecipe):
    """Landings and lengths, the biology to age them with, and the indices to tune to."""

    landings: DataFile = Field(
        description="This file has year, gear, region, and weight or number; perhaps sector, weight_type and released."
    )
    lengths: DataFile = Field(
        description="This file has year, gear, region and length; perhaps count, length_type and month."
    )
    recruitment: DataFile | None = Field(
        default=None,
        description="This file has year and index, and perhaps cv and region, as the recruitment.csv of a juvenile-m "
        "run has.",
    )
    bycatch: DataFile | None = Field(
        default=None,
        description="This file has bycatch by year and age. It may be the bycatch.csv of a bycatch run, or by region "
        "its tables/at_age.csv.",
    )
    bycatch_multiplier: float = Field(
        default=1, description="This brings the bycatch to single fish; give 1e6 if it is in millions."
    )
    min_fish: int = Field(default=30, description="A stratum with fewer fish measured borrows lengths from others.")
    growth: GrowthSettings = Field(description="This section gives the growth curve.")
    conversions: ConversionSettings = Field(description="This section gives the equations of length and weight.")
    biology: Biology = Field(description="This section gives M, maturity and fecundity.")
    discards: DiscardSettings | None = Field(
        default=None, description="This section gives the rules that set dead discards."
    )
    indices: list[StockIndex] = Field(
        default_factory=list, description="Each of these sections describes one index to tune to."
    )
    stocks: list[StockSettings] = Field(
        default_factory=lambda: [StockSettings(name="One stock")],
        min_length=1,
        description="Each of these sections is a stock, which is aged and fitted by itself.",
    )
    iteration: Iteration = Field(
        default=Iteration(), description="This section says how the ageing and the VPA alternate."
    )
    fit: FitSettings = Field(default=FitSettings(), description="This section says what the VPA estimates, and how.")
    uncertainty: UncertaintySettings = Field(
        default=UncertaintySettings(), description="This section asks for a bootstrap and retrospective peels."
    )

    @model_validator(mode="after")
    def _stocks_are_known(self) -> Self:
        names = [stock.name for stock in self.stocks]
        if len(set(names)) < len(names):
            raise ValueError("Give each stock its own name.")
        for name in (name for index in self.indices for name in index.stocks or ()):
            require_choice("stock", name, names)
        return self

    def input_files(self) -> list[Path]:
        """The files named here, and those that are read along with them."""
        paired = [path for index in self.indices for path in companion_files(index.data.paths[0])]
        return list(dict.fromkeys([*super().input_files(), *paired]))


def run(recipe: Recipe, step: Step) -> Pack:
    """Iterate ageing and VPA for each stock."""
    step("Reading the landings and lengths")
    landings, lengths = recipe.landings.read(), recipe.lengths.read()
    conversions = ageing.Conversions(**dict(recipe.conversions))
    shared = {
        "growth": ageing.Growth(**dict(recipe.growth)),
        "recruitment": source(recipe.recruitment),
        "bycatch": source(recipe.bycatch),
        "bycatch_multiplier": recipe.bycatch_multiplier,
        "discards": vpa.discard_rules(**given_options(recipe.discards)) if recipe.discards else None,
        **given_options(recipe.biology),
        **given_options(recipe.iteration),
        **recipe.fit.options(),
        "seed": recipe.seed,
    }
    results, bootstraps, retrospectives = [], {}, {}
    for stock in recipe.stocks:
        step(f"Ageing and fitting: {stock.name}")
        catch = ageing.raise_lengths(
            landings, lengths, conversions=conversions, min_fish=recipe.min_fish, regions=stock.regions or None
        )
        own = [index for index in recipe.indices if stock.name in (index.stocks or [stock.name])]
        indices = [index.build(stock.region if index.by_region else None) for index in own]
        gears = {index.name: index.gears for index in own if index.gears}
        results.append(vpa.iterate(catch, indices=indices, partial_catches=gears, name=stock.name, **shared))
        bootstraps[stock.name], retrospectives[stock.name] = recipe.uncertainty.run(results[-1].vpa, recipe, step)
    previous = {stock.name: source(stock.previous) for stock in recipe.stocks}
    return catch_at_age_pack(*results, bootstraps=bootstraps, retrospectives=retrospectives, previous=previous)
