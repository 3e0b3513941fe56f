"""The recipe for a VPA alone."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from cpue import vpa
from cpue.vpa.inputs.indices import TuningIndex, companion_files
from cpue.vpa.inputs.lowestoft import listed_files
from cpue.vpa.inputs.stocks import Stock
from cpue_cli.recipe import BaseRecipe, DataFile, InputPath, Settings, Step
from cpue_cli.workflows.tuning import AtAge, FitSettings, TuningSettings, UncertaintySettings, given_options, source
from diagnostics.pack import Pack
from diagnostics.vpa.pack import vpa_pack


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
    indices: list[TuningSettings] = Field(
        default_factory=list, description="Each of these sections describes one index."
    )
    surveys: list[Survey] = Field(
        default_factory=list, description="Each of these sections makes an index of every age of a survey."
    )
    fit: FitSettings = Field(default=FitSettings(), description="This section says what is estimated, and how.")
    uncertainty: UncertaintySettings = Field(
        default=UncertaintySettings(), description="This section asks for a bootstrap and retrospective peels."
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
