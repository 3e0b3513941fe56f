"""The recipe for a VPA alone."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from cpue import vpa
from cpue.tables.keyed import require_unique, take
from cpue.vpa.inputs.indices import TuningIndex, companion_files
from cpue.vpa.inputs.lowestoft import listed_files
from cpue.vpa.inputs.stocks import Stock
from cpue.vpa.model.api import VPA
from cpue.vpa.model.parameters import LINK_COLUMNS
from cpue.vpa.model.resampling import Bootstrap, Retrospective
from cpue_cli.recipe import BaseRecipe, DataFile, InputPath, Settings, Step
from diagnostics.pack import Pack
from diagnostics.vpa.pack import vpa_pack


def _kind(given: object) -> str:
    return "number" if isinstance(given, int | float) else "list" if isinstance(given, list | tuple) else "file"


AtAge = Annotated[
    Annotated[float, Tag("number")] | Annotated[list[float], Tag("list")] | Annotated[DataFile, Tag("file")],
    Discriminator(_kind),
]
"""A number, a value for each age, or a file."""


def _ratio_kind(given: object) -> str:
    is_word = isinstance(given, str) and "." not in given
    return "word" if is_word else _kind(given)


Ratio = Annotated[
    Annotated[float, Tag("number")]
    | Annotated[list[float], Tag("list")]
    | Annotated[Literal["estimate", "random_walk"], Tag("word")]
    | Annotated[DataFile, Tag("file")],
    Discriminator(_ratio_kind),
]


def _links_kind(given: object) -> str:
    return "ages" if isinstance(given, dict) and "file" not in given else "file"


Links = Annotated[
    Annotated[dict[int, tuple[int, float]], Tag("ages")] | Annotated[DataFile, Tag("file")], Discriminator(_links_kind)
]


def source(given: Any) -> Any:
    """A setting as the library takes it. A bare path stays a path, since the library reads more than tables."""
    if isinstance(given, DataFile):
        return given.source()
    return given


def given_options(settings: Settings, *omit: str) -> dict[str, Any]:
    """The keys of a section that have a value, as keyword options."""
    return {key: source(value) for key, value in settings if value is not None and key not in omit}


class Index(Settings):
    """The options of `tuning_index`. `ages = [3, "plus"]` runs to the plus group."""

    name: str = Field(description="This names the index in tables and figures.")
    data: DataFile = Field(
        description="This file has the index by year. It may be the index table of another pack, or a file for an "
        "assessment model."
    )
    ages: int | tuple[int, int | Literal["plus"]] | None = Field(
        default=None,
        description='The index covers this age, or this first and last age; [3, "plus"] runs to the plus group. By '
        "default it covers all ages, but age 1 if it is a recruitment index.",
    )
    units: Literal["numbers", "biomass", "spawning"] | None = Field(
        default=None, description="The index measures numbers (the default), biomass or spawning output."
    )
    timing: float | tuple[float, float] | Literal["mean"] | None = Field(
        default=None,
        description='The index is taken after so many months, over a span of months such as [6, 9], or as the "mean" of'
        " the year.",
    )
    selectivity: AtAge | None = Field(
        default=None, description="This selectivity by age, or by year and age, is used as it is. By default it is 1."
    )
    partial_catch: DataFile | None = Field(
        default=None, description="The fleet's catch by year and age gives its selectivity instead."
    )
    pooled: bool | None = Field(
        default=None, description="If false, that selectivity is computed year by year, not once for all years."
    )
    weight: AtAge | None = Field(default=None, description="These weights at age replace the stock's.")
    value: str | None = Field(default=None, description="This column has the values, if it is not called index.")
    cv: float | str | None = Field(default=None, description="This is the column of CVs, or one CV for all years.")
    series: str | None = Field(
        default=None, description="If the file holds several indices, this level of its column series is taken."
    )
    region: str | None = Field(
        default=None, description='This level of the column region is taken. By default it is "all".'
    )

    def build(self, region: str | None = None) -> TuningIndex:
        """The index, for this region if one is given."""
        options = {key: value for key, value in given_options(self, "data").items() if key in Index.model_fields}
        if isinstance(self.ages, tuple) and self.ages[1] == "plus":
            options["ages"] = (self.ages[0], None)
        options["region"] = region or self.region
        return vpa.tuning_index(source(self.data), **options)


class Survey(Settings):
    """A table by year and age, of which each age is an index."""

    name: str = Field(description="This names the survey; each index adds its age.")
    data: DataFile = Field(description="This file has the survey by year and age.")
    timing: float | tuple[float, float] | Literal["mean"] | None = Field(
        default=None,
        description='The index is taken after so many months, over a span of months such as [6, 9], or as the "mean" of'
        " the year.",
    )
    cv: float | None = Field(default=None, description="Every value has this CV.")


class Penalty(Settings):
    """A penalty on changes within the last years."""

    years: int = Field(description="Changes within so many last years are damped.")
    sd: float = Field(description="The yearly change in the logarithm has this standard deviation.")
    ages: tuple[int, int] | None = Field(
        default=None, description="A penalty on selectivity covers only this first to last age."
    )


class Fit(Settings):
    """The options of `vpa.fit`."""

    estimate: list[int] | None = Field(
        default=None,
        description="The last year's F is estimated at these ages. By default, these are the ages that are neither "
        "linked nor fixed.",
    )
    linked: Links | None = Field(
        default=None,
        description="Each of these ages has a multiple of another's F in the last year, as in 4 = [5, 0.9]. A file of "
        "age, other_age and multiple may stand instead.",
    )
    fixed: dict[int, float] | None = Field(
        default=None, description="Each of these ages has a known F in the last year, as in 1 = 0.05."
    )
    f_ratio: Ratio | None = Field(
        default=None,
        description='The plus group\'s F over that of the next age is a number, a list or file by year, "estimate" or '
        '"random_walk". By default it is 1 in a VPA, and follows the selectivity in a catch-at-age recipe.',
    )
    f_ratio_sd: float | None = Field(
        default=None,
        description="In a random walk, the yearly change in the log F ratio has this standard deviation, by default "
        "0.2.",
    )
    f_bounds: tuple[float, float] | None = Field(
        default=None, description="An estimated F stays between these two values, by default 0.001 and 5."
    )
    f_ratio_bounds: tuple[float, float] | None = Field(
        default=None, description="An estimated F ratio stays between these two values, by default 0.1 and 10."
    )
    weighting: Literal["equal", "input_cv", "by_index"] = Field(
        default="equal",
        description="The indices share one estimated σ, take σ from their CVs, or have an estimated σ each.",
    )
    selectivity_penalty: Penalty | None = Field(
        default=None, description="This damps changes in selectivity in the last years."
    )
    recruitment_penalty: Penalty | None = Field(
        default=None, description="This damps changes in recruitment in the last years."
    )
    method: Literal["exact", "pope"] = Field(
        default="exact", description="Cohorts follow the exact catch equation, or Pope's approximation."
    )
    starts: int | None = Field(default=None, description="The best of so many searches is kept, by default 5.")
    mean_f_ages: tuple[int, int] | None = Field(
        default=None, description="Mean F runs from this first to this last age. By default it covers all ages."
    )

    def options(self) -> dict[str, Any]:
        """The keys that have a value, with any files read."""
        options = self.model_dump(exclude_none=True)
        if isinstance(self.linked, DataFile):
            table = take(self.linked.read(), "linked", amounts=LINK_COLUMNS)
            require_unique(table, "linked", ["age"])
            options["linked"] = {age: (other, multiple) for age, other, multiple in table.to_numpy().tolist()}
        if isinstance(self.f_ratio, DataFile):
            table = take(self.f_ratio.read(), "f_ratio", amounts=["year", "f_ratio"])
            options["f_ratio"] = table.set_index("year")["f_ratio"]
        return options


class Uncertainty(Settings):
    """Bootstrap replicates and retrospective peels; 0 is none."""

    replicates: int = Field(
        default=0,
        ge=0,
        description="The limits come from so many bootstrap replicates. With 0 they come from the standard errors.",
    )
    peels: int = Field(
        default=0, ge=0, description="The VPA is refitted without each of so many last years, for Mohn's rho."
    )

    def run(self, fit: VPA, recipe: BaseRecipe, step: Step) -> tuple[Bootstrap | None, Retrospective | None]:
        """The bootstrap and the peels, if they were asked for."""
        bootstrap = retrospective = None
        if self.replicates:
            step(f"Bootstrapping {self.replicates:,} times")
            bootstrap = fit.bootstrap(self.replicates, seed=recipe.seed, n_jobs=recipe.n_jobs, progress=False)
        if self.peels:
            step("Peeling the last years")
            retrospective = fit.retrospective(self.peels, progress=False)
        return bootstrap, retrospective


class StockFiles(Settings):
    """A `catch` table with its biology, a VPA-2BOX data file, or a Lowestoft index file."""

    catch: DataFile | None = Field(default=None, description="This file has the catch in numbers by year and age.")
    two_box: InputPath | None = Field(default=None, description="This VPA-2BOX data file holds the stock instead.")
    lowestoft: InputPath | None = Field(
        default=None, description="This Lowestoft index file lists the stock's files instead."
    )
    m: AtAge | None = Field(
        default=None,
        description='Natural mortality is a number, a list by age, or a file. In a file, a last age such as "2+" stands'
        " for all older ones.",
    )
    weight: AtAge | None = Field(default=None, description="Weight is a number, a list by age, or a file.")
    maturity: AtAge | None = Field(default=None, description="The mature share is a number, a list by age, or a file.")
    fecundity: AtAge | None = Field(
        default=None,
        description="Each mature fish's output is a number, a list by age, or a file. By default it is its weight.",
    )
    spawning_month: float | None = Field(
        default=None, description="So many months have elapsed at spawning, by default 0."
    )
    plus_age: int | None = Field(default=None, description="Fish from this age up are merged.")
    plus_group: bool | None = Field(default=None, description="If false, the oldest age is a true age.")
    name: str | None = Field(default=None, description="This names the stock in the report.")
    tuning: InputPath | None = Field(
        default=None, description="This file of tuning fleets replaces the one that the Lowestoft index file lists."
    )
    fleets: list[str] | None = Field(default=None, description="Only these fleets of the Lowestoft files are used.")
    without: list[str] = Field(default_factory=list, description="These indices are left out.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = [key for key in _KEYS if getattr(self, key)]
        if len(sources) != 1:
            raise ValueError("Give exactly one of catch, two_box and lowestoft.")
        allowed = {*sources, *_KEYS[sources[0]], "m", "without"}
        if stray := [key for key, value in self if value is not None and key not in allowed]:
            raise ValueError(f"{stray[0]} does not go with {sources[0]}. Remove it.")
        return self

    def build(self, indices: list[TuningIndex]) -> Stock:
        """The stock, with these indices besides any in its files."""
        options = given_options(self, "without", "m", *_KEYS)
        if self.two_box:
            return vpa.read_2box(self.two_box).with_indices(*indices)
        if self.lowestoft:
            return vpa.read_lowestoft(self.lowestoft, **options).with_indices(*indices)
        return vpa.stock(source(self.catch), indices=indices, m=source(self.m), **options)


_KEYS = {
    "catch": ("weight", "maturity", "fecundity", "spawning_month", "plus_age", "plus_group", "name"),
    "two_box": (),
    "lowestoft": ("tuning", "fleets", "plus_age"),
}


class Recipe(BaseRecipe):
    """A stock, its indices, and how to fit it."""

    stock: StockFiles = Field(description="This section gives the catch and the biology.")
    indices: list[Index] = Field(default_factory=list, description="Each of these sections describes one index.")
    surveys: list[Survey] = Field(
        default_factory=list, description="Each of these sections makes an index of every age of a survey."
    )
    fit: Fit = Field(default=Fit(), description="This section says what is estimated, and how.")
    uncertainty: Uncertainty = Field(
        default=Uncertainty(), description="This section asks for a bootstrap and retrospective peels."
    )

    def input_files(self) -> list[Path]:
        """The files named here, and those that are read along with them."""
        listed = listed_files(self.stock.lowestoft, self.stock.tuning) if self.stock.lowestoft else {}
        paired = [path for index in self.indices for path in companion_files(index.data.paths[0])]
        return list(dict.fromkeys([*super().input_files(), *(path.resolve() for path in listed.values()), *paired]))


def run(recipe: Recipe, step: Step) -> Pack:
    """Read, fit, bootstrap and peel."""
    step("Reading the stock")
    indices = [index.build() for index in recipe.indices]
    for survey in recipe.surveys:
        indices += vpa.indices_at_age(source(survey.data), **given_options(survey, "data"))
    stock = recipe.stock.build(indices).without(*recipe.stock.without)
    step("Fitting the VPA")
    m = None if recipe.stock.catch else source(recipe.stock.m)
    fit = vpa.fit(stock, m=m, **recipe.fit.options())
    bootstrap, retrospective = recipe.uncertainty.run(fit, recipe, step)
    return vpa_pack(fit, bootstrap=bootstrap, retrospective=retrospective)
