"""The recipe for modelled catch at age: ageing and VPA in turn."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from cpue import ageing, vpa
from cpue.bycatch.strata import WHOLE
from cpue.support.messages import require_choice
from cpue.vpa.inputs.indices import companion_files
from cpue_cli.recipe import BaseRecipe, DataFile, Settings, Step
from cpue_cli.workflows.vpa import Fit, Index, Uncertainty, given_options, source
from diagnostics.catch_at_age.pack import catch_at_age_pack
from diagnostics.pack import Pack

Pairs = dict[str, tuple[float, float]]


class Growth(Settings):
    """The growth curve."""

    linf: float
    k: float
    t0: float = 0.0
    cv: float
    shift: float = 0.0


class Conversions(Settings):
    """The conversions of length and weight."""

    length_weight: Pairs
    lengths: Pairs = Field(default_factory=dict)
    weights: Pairs = Field(default_factory=dict)


class Biology(Settings):
    """Values by age from 0; the last stands for all older ages."""

    m: float | list[float]
    maturity: list[float] | None = None
    fecundity: list[float] | None = None
    spawning_month: float | None = None


class Discards(Settings):
    """The options of `discard_rules`."""

    release_mortality: float | DataFile
    size_limits: DataFile | None = None
    selectivity: DataFile | None = None
    seasons: DataFile | None = None
    logbooks: DataFile | None = None
    closed_season_scale: float | None = None


class StockIndex(Index):
    """An index for every stock, or those in `stocks`. With `by_region`, each stock takes its own rows of the data.

    The landings at age of `gears` give its selectivity.
    """

    stocks: list[str] | None = None
    by_region: bool = False
    gears: list[str] | None = None


class Stock(Settings):
    """A stock: the whole fishery, or some regions."""

    name: str
    regions: list[str] | None = None

    @property
    def region(self) -> str:
        """What a column `region` calls this stock: "all", its one region, or else its name."""
        return WHOLE if not self.regions else self.regions[0] if len(self.regions) == 1 else self.name


class Iteration(Settings):
    """The options of `iterate`."""

    iterations: int | Literal["converge"] = 3
    tolerance: float | None = None
    initial_f: float | list[float] | None = None
    resolved_age: int | None = None
    smooth_years: int | None = None
    first_age: int | None = None
    recruit_age: int | None = None
    plus_age: int | None = None
    max_age: int | None = None


class Recipe(BaseRecipe):
    """Landings and lengths, the biology to age them with, and the indices to tune to."""

    landings: DataFile
    lengths: DataFile
    recruitment: DataFile | None = None
    bycatch: DataFile | None = None
    bycatch_multiplier: float = 1
    min_fish: int = 30
    growth: Growth
    conversions: Conversions
    biology: Biology
    discards: Discards | None = None
    indices: list[StockIndex] = Field(default_factory=list)
    stocks: list[Stock] = Field(default_factory=lambda: [Stock(name="One stock")], min_length=1)
    iteration: Iteration = Iteration()
    fit: Fit = Fit()
    uncertainty: Uncertainty = Uncertainty()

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
        **recipe.fit.model_dump(exclude_none=True),
    }
    results, bootstraps, retrospectives = [], {}, {}
    for stock in recipe.stocks:
        step(f"Ageing and fitting: {stock.name}")
        catch = ageing.raise_lengths(
            landings, lengths, conversions=conversions, min_fish=recipe.min_fish, regions=stock.regions or None
        )
        own = [index for index in recipe.indices if stock.name in (index.stocks or [stock.name])]
        indices = [index.build(region=stock.region if index.by_region else index.region) for index in own]
        gears = {index.name: index.gears for index in own if index.gears}
        results.append(vpa.iterate(catch, indices=indices, partial_catches=gears, name=stock.name, **shared))
        bootstraps[stock.name], retrospectives[stock.name] = recipe.uncertainty.run(results[-1].vpa, recipe, step)
    return catch_at_age_pack(*results, bootstraps=bootstraps, retrospectives=retrospectives)
