"""The recipe for a VPA alone."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from cpue import vpa
from cpue.vpa.inputs.indices import TuningIndex, companion_files
from cpue.vpa.inputs.lowestoft import listed_files
from cpue.vpa.inputs.stocks import Stock
from cpue.vpa.model.api import VPA
from cpue.vpa.model.resampling import Bootstrap, Retrospective
from cpue_cli.recipe import BaseRecipe, DataFile, InputPath, Settings, Step
from diagnostics.pack import Pack
from diagnostics.vpa.pack import vpa_pack


def _kind(given: Any) -> str:
    return "number" if isinstance(given, int | float) else "list" if isinstance(given, list | tuple) else "file"


AtAge = Annotated[
    Annotated[float, Tag("number")] | Annotated[list[float], Tag("list")] | Annotated[DataFile, Tag("file")],
    Discriminator(_kind),
]
"""A number, a value for each age, or a file."""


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

    name: str
    data: DataFile
    ages: int | tuple[int, int | Literal["plus"]] | None = None
    units: Literal["numbers", "biomass", "spawning"] | None = None
    timing: float | tuple[float, float] | Literal["mean"] | None = None
    selectivity: AtAge | None = None
    partial_catch: DataFile | None = None
    pooled: bool | None = None
    weight: AtAge | None = None
    value: str | None = None
    cv: float | str | None = None
    series: str | None = None
    region: str | None = None

    def build(self, **changes: Any) -> TuningIndex:
        """The index, with any options replaced."""
        options = {key: value for key, value in given_options(self, "data").items() if key in Index.model_fields}
        if isinstance(self.ages, tuple) and self.ages[1] == "plus":
            options["ages"] = (self.ages[0], None)
        return vpa.tuning_index(source(self.data), **options | changes)


class Survey(Settings):
    """A table by year and age, of which each age is an index."""

    name: str
    data: DataFile
    timing: float | tuple[float, float] | Literal["mean"] | None = None
    cv: float | None = None


class Penalty(Settings):
    """A penalty on changes within the last years."""

    years: int
    sd: float
    ages: tuple[int, int] | None = None


class Fit(Settings):
    """The options of `vpa.fit`."""

    estimate: list[int] | None = None
    linked: dict[int, tuple[int, float]] | None = None
    fixed: dict[int, float] | None = None
    f_ratio: float | list[float] | Literal["estimate"] = 1.0
    f_bounds: tuple[float, float] | None = None
    f_ratio_bounds: tuple[float, float] | None = None
    weighting: Literal["equal", "input_cv", "by_index"] = "equal"
    selectivity_penalty: Penalty | None = None
    recruitment_penalty: Penalty | None = None
    method: Literal["exact", "pope"] = "exact"
    starts: int | None = None
    mean_f_ages: tuple[int, int] | None = None


class Uncertainty(Settings):
    """Bootstrap replicates and retrospective peels; 0 is none."""

    replicates: int = Field(default=0, ge=0)
    peels: int = Field(default=0, ge=0)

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

    catch: DataFile | None = None
    two_box: InputPath | None = None
    lowestoft: InputPath | None = None
    m: AtAge | None = None
    weight: AtAge | None = None
    maturity: AtAge | None = None
    fecundity: AtAge | None = None
    spawning_month: float | None = None
    plus_age: int | None = None
    plus_group: bool | None = None
    name: str | None = None
    tuning: InputPath | None = None
    fleets: list[str] | None = None
    without: list[str] = Field(default_factory=list)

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

    stock: StockFiles
    indices: list[Index] = Field(default_factory=list)
    surveys: list[Survey] = Field(default_factory=list)
    fit: Fit = Fit()
    uncertainty: Uncertainty = Uncertainty()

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
    fit = vpa.fit(stock, m=m, **recipe.fit.model_dump(exclude_none=True))
    bootstrap, retrospective = recipe.uncertainty.run(fit, recipe, step)
    return vpa_pack(fit, bootstrap=bootstrap, retrospective=retrospective)
