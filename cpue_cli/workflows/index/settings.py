"""The index recipe: its sections, and how they must agree."""

import inspect
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

import cpue
from cpue.index.exchange.imports import SUFFIXES
from cpue.support.dialect import Dialect, option
from cpue_cli.recipe import BaseRecipe, DataFile, Settings
from cpue_cli.wording import RecipeDialect
from cpue_cli.workflows.index.estimates import Family, IndexSettings, Scenario, family_of
from cpue_cli.workflows.index.fields import FieldSettings
from cpue_cli.workflows.index.outputs import Outputs
from cpue_cli.workflows.index.previous import Previous
from cpue_cli.workflows.index.survey.settings import FishSettings, StrataSettings, require_sound
from cpue_cli.workflows.index.trips import BY_SPECIES, Catch, PrepareStep
from selection.families.candidates import Candidate

Compared = Annotated[str, AfterValidator(lambda text: str(Candidate.named(text)))]

_FAMILY_KEYS = {"families", "choose_family", "folds", "group", "unseen"}
_SEARCH_KEYS = {
    "aic": ("keep", "upper", "direction", "k"),
    "type3": ("keep", "alpha", "test"),
    "deviance": ("keep", "upper", "alpha", "share"),
}


class ModelSettings(Settings):
    """The model, or the one from which selection starts."""

    formula: str = Field(
        description='The model is written as in R. Its response is CPUE with its zeros, such as "cpue" or "catch / '
        'hooks".'
    )
    family: Family = Field(
        default="lognormal",
        description='The families "lognormal", "gamma", "inverse_gaussian", "inverse_gamma", "gengamma" and the '
        'truncated counts make a delta model. Others, such as "tweedie", "poisson" and "negative_binomial", make '
        "a single one.",
    )
    delta: bool | None = Field(
        default=None,
        description="By default the family decides. With false, a delta family is fitted alone, to data without zeros.",
    )
    presence: str | None = Field(
        default=None,
        description='The presence part has these terms, such as "~ year + area", in place of the formula\'s.',
    )
    presence_link: str = Field(
        default="logit",
        description='The presence part has this link, which may also be "probit", "cloglog" or "poisson".',
    )
    year: str = Field(default="year", description="This column holds the year, which is always a factor.")
    subset: str | None = Field(
        default=None, description='Only the rows that meet this condition are used, as in "depth < 250".'
    )
    weights: str | None = Field(default=None, description="This column, or this expression, weights the rows.")
    censored: str | None = Field(
        default=None,
        description='Where this condition holds, as in "catch >= 6 & year >= 2016" or "at_limit", the catch would have '
        "been at least as large without a limit.",
    )
    min_positives: int = Field(
        default=2, ge=1, description="The rows of a level with fewer positives leave both parts, with a note."
    )
    maxit: int = Field(default=25, ge=1, description="A fit takes at most so many iterations.")
    ziformula: str | None = Field(
        default=None,
        description='This formula, such as "~ area", models the chance of an extra zero in a single model.',
    )
    dispformula: str | None = Field(
        default=None, description='This formula, such as "~ year", models the dispersion of the catch.'
    )
    knots: dict[str, list[float]] | None = Field(
        default=None,
        description="A variable's smooths have these knots. Two are the ends of a cycle: { month = [0.5, 12.5] }.",
    )
    method: Literal["REML", "ML"] | None = Field(
        default=None,
        description="Variances and smoothness are estimated in this way. By default it is REML, but ML with fields or "
        "the Poisson link.",
    )
    gamma: float = Field(default=1, gt=0, description="Above 1, the smooths are smoother, as with mgcv's gamma.")

    @property
    def has_two_parts(self) -> bool:
        """Whether this is a delta model."""
        return not family_of(self.family).admits_zeros if self.delta is None else self.delta

    @model_validator(mode="after")
    def _parts_suit_the_family(self) -> Self:
        if self.delta and family_of(self.family).admits_zeros:
            raise ValueError(
                f"The {self.family} family models the zeros too, so leave out the option {option('delta')}."
            )
        if self.has_two_parts and self.ziformula:
            raise ValueError(
                "A delta model's presence part models the zeros. Give its terms in presence, not ziformula."
            )
        if not self.has_two_parts and self.model_fields_set & {"presence", "presence_link"}:
            raise ValueError(
                f"One {self.family} model serves for all rows, so leave out the options {option('presence')} and "
                f"{option('presence_link')}."
            )
        return self


class Selection(Settings):
    """How the family is chosen, and then the terms."""

    families: list[Compared] | None = Field(
        default=None,
        min_length=2,
        description="These families are compared on all the terms, and the one with the lowest AIC is used. Names "
        'such as "zero_inflated_poisson" may be among them.',
    )
    choose_family: bool = Field(
        default=True, description="If false, the comparison is shown but the family of [model] is kept."
    )
    folds: int = Field(
        default=5, ge=0, description="The comparison is cross-validated in so many folds, or with 0 not at all."
    )
    group: str = Field(
        default="auto",
        description='The folds hold out whole levels of this column. "auto" is the vessel if there is one, and "" '
        "is single rows.",
    )
    unseen: Literal["simpler_model", "drop"] = Field(
        default="simpler_model",
        description='A held-out row whose level the other folds lack is predicted by a "simpler_model", or with '
        '"drop" is not scored.',
    )
    method: Literal["aic", "type3", "deviance"] | None = Field(
        default=None,
        description='Each part\'s terms are chosen by stepwise "aic", by backward elimination on "type3" tests, or '
        'forward by "deviance". The year always stays, and so does an area that an index is summed '
        "over.",
    )
    keep: str | list[str] | None = Field(default=None, description="These terms must stay.")
    upper: str | list[str] | None = Field(
        default=None,
        description='The search by AIC or deviance may go as far as this model, such as "~ . + year:area".',
    )
    direction: Literal["backward", "forward", "both"] = Field(
        default="backward", description="The search by AIC goes in this direction."
    )
    k: float = Field(default=2, ge=0, description="The AIC charges so much for each coefficient.")
    alpha: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description='The tests have this level, which is 0.05 for "type3" by default. The search by deviance has no'
        " test without it.",
    )
    test: Literal["F", "Chisq"] = Field(default="F", description="The type 3 tests are of this kind.")
    share: float = Field(
        default=0.01,
        ge=0,
        le=0.99,
        description="A term enters if it cuts the deviance per degree of freedom by this share.",
    )
    hold: bool = Field(
        default=False,
        description="If true, nothing is chosen anew. The family, the terms and the rules for trips and clusters are "
        "those of the run.json that [diagnostics] names as previous.",
    )

    def search_options(self) -> dict[str, Any]:
        """The keys that were given for the choice of terms."""
        return self.model_dump(exclude_unset=True, exclude={"method", "hold", *_FAMILY_KEYS})

    @model_validator(mode="after")
    def _every_key_has_a_use(self) -> Self:
        if self.families is None and (idle := sorted(self.model_fields_set & _FAMILY_KEYS)):
            raise ValueError(f"{idle[0]} is for comparing families. List them in families, or leave it out.")
        for key in self.search_options():
            if key not in _SEARCH_KEYS.get(self.method or "", ()):
                methods = " or ".join(f'"{method}"' for method, keys in _SEARCH_KEYS.items() if key in keys)
                raise ValueError(f"{key} needs method = {methods}.")
        return self


class BagLimit(Settings):
    """A limit on the catch of the columns in `catch`, or of the species in `aggregate`."""

    limit: float | str = Field(description="Each angler may keep so many fish. It is a number or a column.")
    catch: str | list[str] | None = Field(default=None, description="These columns count towards the limit.")
    aggregate: list[str | int] | None = Field(default=None, description="Or these species of [catch] count towards it.")
    anglers: str = Field(
        default="anglers", description='This column holds the anglers. Give "" if the limit is for the whole trip.'
    )
    region: str | None = Field(default=None, description="The trips are divided by this column.")

    @model_validator(mode="after")
    def _names_what_is_limited(self) -> Self:
        if (self.catch is None) == (self.aggregate is None):
            raise ValueError("Give either catch, a list of columns, or aggregate, a list of species.")
        return self


class Diagnostics(Settings):
    """What the pack shows besides the model."""

    species: str | None = Field(default=None, description="The report calls the species this. By default, the target.")
    units: str | None = Field(default=None, description='CPUE is in these units, such as "fish per angler-hour".')
    noun: str | None = Field(default=None, description='The report calls the rows this, such as "trips" or "stations".')
    area: str | None = Field(default=None, description="The data are shown by this column of areas.")
    month: str | None = Field(default=None, description="The data are shown by this column of months.")
    vessel: str | None = Field(default=None, description="This column holds the vessels, which confidential counts.")
    coordinates: tuple[str, str] | tuple[()] | None = Field(
        default=None, description="The maps use these columns, longitude first. An empty list leaves the maps out."
    )
    peels: int | None = Field(default=None, ge=0, description="The retrospective leaves out so many years in turn.")
    previous: Previous | None = Field(
        default=None,
        description="The index is compared with this one, from a table or an assessment's data file. Given an "
        "earlier run's run.json, the report also lists what has changed, and bridges from that index to this one.",
    )
    truth: Previous | None = Field(default=None, description="For simulated data, this file holds the true index.")
    lengths: DataFile | None = Field(default=None, description="This file has each measured fish's year and length.")
    bag_limit: BagLimit | None = Field(default=None, description="The report shows how many trips reached this limit.")


class Recipe(BaseRecipe):
    """From a file of trips to an index and its pack."""

    each: str | None = Field(default=None, description="Each level of this column gets a series and a pack of its own.")
    only: str | int | None = Field(
        default=None, description="Of the recipe's several series, only the one with this name is made."
    )
    data: DataFile = Field(description="This table has a row for each trip.")
    catch: Catch | None = Field(
        default=None, description="This section turns catches of several species into a row for each trip."
    )
    prepare: list[PrepareStep] = Field(
        default_factory=list, description="Each of these sections is one step of preparation. They run in order."
    )
    model: ModelSettings | None = Field(
        default=None, description="This section gives the model. Only a recipe with [strata] can do without it."
    )
    strata: StrataSettings | None = Field(
        default=None, description="This section gives a survey its design-based index, beside any model's."
    )
    fish: FishSettings | None = Field(default=None, description="This section adds length and age compositions.")
    fields: FieldSettings | None = Field(
        default=None, description="This section adds spatial and yearly fields, even when it is empty."
    )
    selection: Selection = Field(default=Selection(), description="This section chooses the family and the terms.")
    index: IndexSettings = Field(
        default=IndexSettings(), description="This section says how the model becomes an index."
    )
    scenarios: list[Scenario] = Field(
        default_factory=list, description="Each of these sections is another index, to compare with the main one."
    )
    diagnostics: Diagnostics = Field(
        default=Diagnostics(), description="This section shapes the report, and never changes the index."
    )
    outputs: Outputs = Field(default=Outputs(), description="This section says what is written.")

    counts_vessels: ClassVar[bool] = True

    @property
    def year(self) -> str:
        """The column of years."""
        return self.model.year if self.model else (self.strata and self.strata.year) or "year"

    @property
    def is_split(self) -> bool:
        """Whether the recipe describes several series, each with a name."""
        return self.each is not None or (self.catch is not None and isinstance(self.catch.target, list))

    @property
    def has_series(self) -> bool:
        """Whether the run makes several series, each with a pack of its own."""
        return self.is_split and self.only is None

    @property
    def updates(self) -> bool:
        """Whether it names an earlier run as the previous one."""
        return self.diagnostics.previous is not None and self.diagnostics.previous.is_run

    def tables(self) -> list[DataFile]:
        """Every table that it reads, but for polygons, records and assessments' files."""
        others = (*SUFFIXES, ".json", ".geojson")
        return [table for table in _tables_in(self) if table.file and table.paths[0].suffix.lower() not in others]

    @property
    def heading(self) -> str | None:
        """The title of the report, if the recipe gives it one."""
        return f"{self.title}: {self.only}" if self.title and self.only is not None else self.title

    @property
    def has_report(self) -> bool:
        """Whether the run writes a report, a workbook and a PDF."""
        return not self.outputs.table_only

    @property
    def headline_files(self) -> list[str]:
        """Files besides the report that the run is sure to write."""
        return ["index.csv"]

    @property
    def weighs_by_strata(self) -> bool:
        """Whether a model of the strata is summed over them by their areas, since [index] does not say how."""
        asked = self.index
        return bool(self.strata) and not (self.fields or asked.lo or asked.grid or asked.area_weights or asked.at)

    def estimates(self) -> list[IndexSettings]:
        """The settings of the main index, then of each scenario."""
        return [self.index, *(scenario.estimate(self.index) for scenario in self.scenarios)]

    @classmethod
    def dialect(cls) -> Dialect:
        """Options are named with the section in which each stands."""
        return RecipeDialect(SECTIONS)

    @model_validator(mode="after")
    def _has_a_model_or_strata(self) -> Self:
        given = {name for name, value in self.model_dump(exclude_unset=True).items() if value or name == "fields"}
        require_sound(self.strata, self.fish, self.model is not None, given)
        return self

    @model_validator(mode="after")
    def _species_are_known(self) -> Self:
        needs = [step["step"] for step in self.prepare if step["step"] in BY_SPECIES]
        if len(set(needs)) < len(needs):
            raise ValueError(f"The steps {' and '.join(BY_SPECIES)} can each be used once.")
        if self.diagnostics.bag_limit and self.diagnostics.bag_limit.aggregate:
            needs.append("A bag limit's aggregate")
        if needs and self.catch is None:
            raise ValueError(f"{needs[0]} needs the catches of all species. Add a [catch] section with the target.")
        if self.catch and self.catch.file is None and self.catch.has_options:
            raise ValueError("[catch] has reading options but no file. Add the file, or move them to [data].")
        return self

    @model_validator(mode="after")
    def _has_what_it_refers_to(self) -> Self:
        if self.only is not None and not self.is_split:
            raise ValueError("only chooses among several series. Add each, or list several targets, or leave it out.")
        if self.selection.hold and not self.updates:
            raise ValueError(
                f"The option {option('hold')} keeps the choices of an earlier run. Give its run.json in the option "
                f"{option('previous')}."
            )
        return self

    @model_validator(mode="after")
    def _indices_can_be_made(self) -> Self:
        self.index.require_consistent()
        names = [self.index.name, "Year", "Nominal"]
        for scenario in self.scenarios:
            if scenario.name in names:
                raise ValueError(f'The name "{scenario.name}" is taken. Give each scenario its own.')
            names.append(scenario.name)
            try:
                scenario.estimate(self.index).require_consistent()
            except ValueError as error:
                raise ValueError(f'Scenario "{scenario.name}": {error}') from None
        return self


def _tables_in(value: object) -> Iterator[DataFile]:
    if isinstance(value, DataFile):
        yield value
    elif isinstance(value, Settings | dict | list):
        for part in value if isinstance(value, list) else dict(value).values():
            yield from _tables_in(part)


# The section in which each of the library's options is typed.
SECTIONS = {
    **dict.fromkeys(list(inspect.signature(cpue.read_table).parameters)[1:], "data"),
    **dict.fromkeys(ModelSettings.model_fields, "model"),
    **dict.fromkeys(FieldSettings.model_fields.keys() - {"folds"}, "fields"),
    **dict.fromkeys(IndexSettings.model_fields, "index"),
    **dict.fromkeys(["direction", "unseen", "hold"], "selection"),
    **dict.fromkeys(["programs", "fleet", "fishing_year", "month", "annual"], "outputs"),
    **dict.fromkeys(["peels", "previous"], "diagnostics"),
    **dict.fromkeys(["n_jobs", "each"], ""),
}
