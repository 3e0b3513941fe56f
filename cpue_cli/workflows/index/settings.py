"""The index recipe. docs/recipes.md describes every key."""

import inspect
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

import cpue
from cpue.index.families import FAMILIES_WITH_ZEROS, POSITIVE_FAMILIES, CatchFamily
from cpue_cli.recipe import BaseRecipe, DataFile, Settings
from cpue_cli.wording import for_recipe

Family = Annotated[
    str, AfterValidator(lambda name: CatchFamily.named(name, POSITIVE_FAMILIES + FAMILIES_WITH_ZEROS).name)
]
Program = Literal["stock_synthesis", "bam", "jabba", "vpa2box"]


def _form_of_weights(given: Any) -> str:
    if isinstance(given, Mapping) and not isinstance(given.get("file", 0), str):
        return "by year" if any(isinstance(value, Mapping) for value in given.values()) else "by area"
    return "alike" if isinstance(given, str) and given == "equal" else "in a file"


AreaWeights = Annotated[
    Annotated[Literal["equal"], Tag("alike")]
    | Annotated[dict[str, float], Tag("by area")]
    | Annotated[dict[str, dict[str, float]], Tag("by year")]
    | Annotated[DataFile, Tag("in a file")],
    Discriminator(_form_of_weights),
]


class Model(Settings):
    """The model, or the one from which selection starts."""

    formula: str
    family: Family = "lognormal"
    delta: bool | None = None
    presence: str | None = None
    presence_link: str = "logit"
    year: str = "year"
    subset: str | None = None
    weights: str | None = None
    min_positives: int = Field(default=2, ge=1)
    maxit: int = Field(default=25, ge=1)

    @property
    def has_two_parts(self) -> bool:
        """Whether this is a delta model."""
        return self.family in POSITIVE_FAMILIES if self.delta is None else self.delta

    @model_validator(mode="after")
    def _parts_suit_the_family(self) -> Self:
        if self.delta and self.family in FAMILIES_WITH_ZEROS:
            raise ValueError(f"The {self.family} family models the zeros too, so leave out the option delta.")
        if not self.has_two_parts and self.model_fields_set & {"presence", "presence_link"}:
            raise ValueError(
                f"One {self.family} model serves for all rows, so leave out the options presence and presence_link."
            )
        return self


class Estimate(Settings):
    """How a model becomes an index."""

    name: str = "Base"
    method: Literal["marginal_means", "lo"] = "marginal_means"
    covariance: bool = True
    area: str | None = None
    area_weights: AreaWeights | None = None
    empty_cells: Literal["error", "main_effects", "reweight"] = "error"
    variance: Literal["delta", "jackknife", "bootstrap"] = "delta"
    group: str | None = None
    exact: bool = False
    replicates: int = Field(default=1000, ge=2)

    def require_consistent(self) -> None:
        """Refuse a key that would be ignored."""
        given = {key for key in self.model_fields_set if key not in ("name", "method")}
        if self.method == "lo" and (idle := sorted(given - {"covariance"})):
            raise ValueError(f"Lo's method has its own averaging and variance, so leave out the option {idle[0]}.")
        if self.method != "lo" and "covariance" in given:
            raise ValueError('The option covariance belongs to Lo\'s method. Add method="lo", or leave it out.')
        if self.variance == "delta" and self.group:
            raise ValueError('The option group needs variance="jackknife" or "bootstrap".')
        for key, variance in (("exact", "jackknife"), ("replicates", "bootstrap")):
            if key in given and self.variance != variance:
                raise ValueError(f'The option {key} needs variance="{variance}".')


class Scenario(Estimate):
    """Another index: the main one, but for the keys given here."""

    name: str
    formula: str | None = None
    presence: str | None = None
    family: Family | None = None
    subset: str | None = None

    def estimate(self, main: Estimate) -> Estimate:
        """The main index's settings with these laid over them. Those of a method that is replaced fall away."""
        own = {key: value for key, value in self if key in self.model_fields_set & set(Estimate.model_fields)}
        inherited = {key: value for key, value in main if key in main.model_fields_set}
        if own.get("method", main.method) != main.method:
            inherited = {}
        if own.get("variance", main.variance) != main.variance:
            inherited = {key: value for key, value in inherited.items() if key not in ("group", "exact", "replicates")}
        if own.get("area", main.area) != main.area:
            inherited.pop("area_weights", None)
        return Estimate(**inherited | own)


class Outputs(Settings):
    """What is written. The keys after `programs` are those of `index_files`."""

    table_only: bool = False
    programs: list[Program] | None = None
    fleet: int = Field(default=1, ge=1)
    month: float = Field(default=7, ge=1, lt=13)
    years: Literal["first", "last"] | dict[str, int] | None = None
    value: Literal["index", "scaled_index"] = "index"
    cv: Literal["cv", "scaled_cv"] = "cv"


class Selection(Settings):
    """How terms and the family are chosen."""

    method: Literal["aic", "type3", "forward"] | None = None


class Diagnostics(Settings):
    """What the pack shows beyond the model."""

    peels: int = Field(default=5, ge=0)
    previous: DataFile | None = None


class Recipe(BaseRecipe):
    """From a file of trips to an index and its pack."""

    data: DataFile
    prepare: list[dict[str, Any]] = Field(default_factory=list)
    model: Model
    selection: Selection = Selection()
    index: Estimate = Estimate()
    scenarios: list[Scenario] = Field(default_factory=list)
    diagnostics: Diagnostics = Diagnostics()
    outputs: Outputs = Outputs()

    @property
    def has_report(self) -> bool:
        """Whether the run writes a report, a workbook and a PDF."""
        return not self.outputs.table_only

    def reword(self, message: str) -> str:
        """A message of the library, with the section in which each option stands."""
        return for_recipe(message, SECTIONS)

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


# The section in which each of the library's options is typed.
SECTIONS = {
    **dict.fromkeys(list(inspect.signature(cpue.read_table).parameters)[1:], "data"),
    **dict.fromkeys(Model.model_fields, "model"),
    **dict.fromkeys(Estimate.model_fields, "index"),
    "years": "outputs",
    "programs": "outputs",
    "peels": "diagnostics",
    "n_jobs": "",
}
