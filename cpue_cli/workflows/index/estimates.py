"""The sections [index] and [[scenarios]] of an index recipe."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag

from cpue.index.families import DELTA_FAMILIES, FAMILIES_WITH_ZEROS, CatchFamily
from cpue.simulation.draws import MAX_REPLICATES
from cpue.support.dialect import option
from cpue.support.messages import require_choice
from cpue_cli.recipe import DataFile, Settings

# The keys of [model] that a scenario can change or clear, beside its formula and family.
MODEL_KEYS = (
    "presence",
    "subset",
    "presence_link",
    "weights",
    "censored",
    "min_positives",
    "ziformula",
    "dispformula",
    "method",
    "gamma",
)


def family_of(text: str) -> CatchFamily:
    """The family that a recipe names, with any settings of its own."""
    return CatchFamily.named(text, DELTA_FAMILIES + FAMILIES_WITH_ZEROS)


Family = Annotated[str, AfterValidator(lambda text: str(family_of(text)))]


def _form_of_weights(given: Any) -> str:
    if isinstance(given, Mapping) and not isinstance(given.get("file"), str | list):
        return "by year" if any(isinstance(value, Mapping) for value in given.values()) else "by area"
    return "alike" if isinstance(given, str) and given == "equal" else "in a file"


AreaWeights = Annotated[
    Annotated[Literal["equal"], Tag("alike")]
    | Annotated[dict[str, float], Tag("by area")]
    | Annotated[dict[str, dict[str, float]], Tag("by year")]
    | Annotated[DataFile, Tag("in a file")],
    Discriminator(_form_of_weights),
]

Grid = Annotated[
    Annotated[Literal["observed"], Tag("the rows")] | Annotated[DataFile, Tag("in a file")],
    Discriminator(lambda given: "the rows" if isinstance(given, str) and given == "observed" else "in a file"),
]


class IndexSettings(Settings):
    """How a model becomes an index."""

    name: str = Field(default="Base", description="The index has this name beside the scenarios.")
    lo: bool = Field(
        default=False, description="If true, the index is Lo's, which takes only the keys name and covariance."
    )
    covariance: bool = Field(
        default=True, description="If false, Lo's variance leaves out the covariance of the two parts."
    )
    area: str | None = Field(
        default=None,
        description="The index is summed over this factor. By default it is the one that is crossed with year.",
    )
    area_weights: AreaWeights | None = Field(
        default=None,
        description='The areas have these weights: { NC = 2, SF = 1 }, such a table for each year, "equal", or a '
        "file with the columns area, weight and perhaps year.",
    )
    empty_cells: Literal["error", "main_effects", "reweight"] = Field(
        default="error",
        description='A year and area without trips is an "error". With "main_effects" it is filled from the model '
        'without the interaction, and with "reweight" the other areas share its weight.',
    )
    grid: Grid | None = Field(
        default=None,
        description='The index is over the cells or GeoJSON polygons in this file, or over the "observed" rows.',
    )
    cell_area: str | float | None = Field(
        default=None, description="This column of the grid holds the cells' areas. A number is that of every cell."
    )
    total: bool = Field(default=False, description="If true, area times CPUE is summed over the grid, not averaged.")
    at: dict[str, float | bool | str] | None = Field(
        default=None, description="These predictors are held at these values, as in { depth = 100 }."
    )
    bias_correct: bool = Field(default=True, description="If false, an index with fields is not corrected for bias.")
    variance: Literal["delta", "sandwich", "jackknife", "bootstrap"] = Field(
        default="delta", description="The CVs come from this method."
    )
    group: str | None = Field(
        default=None, description="The levels of this column, such as the vessel or the trip, each count as one unit."
    )
    exact: bool = Field(default=False, description="If true, every deletion of the jackknife is solved to convergence.")
    replicates: int | None = Field(
        default=None, ge=2, le=MAX_REPLICATES, description="The bootstrap draws so many replicates; 500 by default."
    )

    def require_consistent(self) -> None:
        """Refuse a key that would be ignored."""
        given = {key for key in self.model_fields_set if key not in ("name", "lo")}
        if self.lo and (idle := sorted(given - {"covariance"})):
            raise ValueError(
                f"Lo's method has its own averaging and variance, so leave out the option {option(idle[0])}."
            )
        if not self.lo and "covariance" in given:
            raise ValueError(
                f"The option {option('covariance')} belongs to Lo's method. Add {option('lo', True)}, or leave it out."
            )
        if self.variance == "delta" and self.group:
            raise ValueError(
                f'The option {option("group")} needs {option("variance", "jackknife")}, "sandwich" or "bootstrap".'
            )
        for key, variance in (("exact", "jackknife"), ("replicates", "bootstrap")):
            if key in given and self.variance != variance:
                raise ValueError(f"The option {option(key)} needs {option('variance', variance)}.")


def _clearable(key: str) -> str:
    require_choice("key to clear", key, [*list(IndexSettings.model_fields)[1:], *MODEL_KEYS])
    return key


class Scenario(IndexSettings):
    """Another index: the main one, but for the keys given here."""

    name: str = Field(description="Each scenario needs a name of its own.")
    formula: str | None = Field(
        default=None,
        description='This change, such as ". ~ . - year:area", or this whole formula applies to both parts.',
    )
    presence: str | None = Field(
        default=None, description="This change applies to the presence part, which then does not follow formula."
    )
    family: Family | None = Field(default=None, description="The scenario is fitted with this family.")
    subset: str | None = Field(default=None, description="The rows must meet this further condition.")
    fields: bool = Field(default=True, description="Set this to false for the model without the recipe's fields.")
    presence_link: str | None = Field(default=None, description="The presence part has this link.")
    weights: str | None = Field(default=None, description="This column, or this expression, weights the rows.")
    censored: str | None = Field(default=None, description="Where this condition holds, the catch reached a limit.")
    min_positives: int | None = Field(default=None, ge=1, description="A level needs so many positives.")
    ziformula: str | None = Field(default=None, description="This formula models the chance of an extra zero.")
    dispformula: str | None = Field(default=None, description="This formula models the dispersion of the catch.")
    method: Literal["REML", "ML"] | None = Field(default=None, description="The variances are estimated in this way.")
    gamma: float | None = Field(default=None, gt=0, description="Above 1, the smooths are smoother.")
    clear: list[Annotated[str, AfterValidator(_clearable)]] = Field(
        default_factory=list,
        description='These keys of [index] or [model] are not inherited, as in ["grid", "dispformula"].',
    )

    def estimate(self, main: IndexSettings) -> IndexSettings:
        """The main index's settings with these laid over them. Those of a method that is replaced fall away."""
        own = {key: value for key, value in self if key in self.model_fields_set & set(IndexSettings.model_fields)}
        inherited = {key: value for key, value in main if key in main.model_fields_set - set(self.clear)}
        if "area" in self.clear:
            inherited.pop("area_weights", None)
        if own.get("lo", inherited.get("lo", False)) != main.lo:
            inherited = {}
        if own.get("variance", inherited.get("variance", "delta")) != main.variance:
            inherited = {key: value for key, value in inherited.items() if key not in ("group", "exact", "replicates")}
        if own.get("area", main.area) != main.area and (main.area is not None or not own["area"]):
            inherited.pop("area_weights", None)
        has_grid = own.get("grid") or inherited.get("grid")
        if own.get("grid") == "observed" or not (has_grid or (self.fields and not main.grid)):
            inherited = {key: value for key, value in inherited.items() if key not in ("cell_area", "total")}
        return IndexSettings(**inherited | own)
