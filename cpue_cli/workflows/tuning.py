"""The sections that the recipes for a VPA and for catch at age share."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from cpue import vpa
from cpue.tables.keyed import require_unique, take
from cpue.vpa.inputs.indices import TuningIndex
from cpue.vpa.model.api import VPA
from cpue.vpa.model.parameters import LINK_COLUMNS
from cpue.vpa.model.resampling import Bootstrap, VPAPeels
from cpue_cli.recipe import BaseRecipe, DataFile, Settings, Step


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


class TuningSettings(Settings):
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
        options = {
            key: value for key, value in given_options(self, "data").items() if key in TuningSettings.model_fields
        }
        if isinstance(self.ages, tuple) and self.ages[1] == "plus":
            options["ages"] = (self.ages[0], None)
        options["region"] = region or self.region
        return vpa.tuning_index(source(self.data), **options)


class PenaltySettings(Settings):
    """A penalty on changes within the last years."""

    years: int = Field(description="Changes within so many last years are damped.")
    sd: float = Field(description="The yearly change in the logarithm has this standard deviation.")
    ages: tuple[int, int] | None = Field(
        default=None, description="A penalty on selectivity covers only this first to last age."
    )


class FitSettings(Settings):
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
        description="The indices share one estimated sigma, take it from their CVs, or have an estimated one each.",
    )
    selectivity_penalty: PenaltySettings | None = Field(
        default=None, description="This damps changes in selectivity in the last years."
    )
    recruitment_penalty: PenaltySettings | None = Field(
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


class UncertaintySettings(Settings):
    """Bootstrap replicates and retrospective peels; 0 is none."""

    replicates: int = Field(
        default=0,
        ge=0,
        description="The limits come from so many bootstrap replicates. With 0 they come from the standard errors.",
    )
    peels: int = Field(
        default=0, ge=0, description="The VPA is refitted without each of so many last years, for Mohn's rho."
    )

    def run(self, fit: VPA, recipe: BaseRecipe, step: Step) -> tuple[Bootstrap | None, VPAPeels | None]:
        """The bootstrap and the peels, if they were asked for."""
        bootstrap = retrospective = None
        if self.replicates:
            step(f"Bootstrapping {self.replicates:,} times")
            bootstrap = fit.bootstrap(self.replicates, seed=recipe.seed, n_jobs=recipe.n_jobs, progress=False)
        if self.peels:
            step("Peeling the last years")
            retrospective = fit.retrospective(self.peels, progress=False)
        return bootstrap, retrospective
