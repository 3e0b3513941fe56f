"""The keys of [strata] and [fish]."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from cpue.design.lengths.classes import edges_of
from cpue.design.strata.placing import Scheme
from cpue.simulation.draws import MAX_REPLICATES
from cpue.spatial.polygons import is_geojson
from cpue_cli.recipe import DataFile, Settings
from cpue_cli.recipe.tables import InputPaths
from cpue_cli.workflows.index.estimates import Family

_MOST_BINS = 2000


class StrataSettings(DataFile):
    """A survey's strata, for its design-based index."""

    file: InputPaths | None = Field(  # type: ignore[assignment]
        default=None,
        description="This file has each stratum's name and area, and perhaps bounds such as depth_min and depth_max; "
        "or it holds GeoJSON polygons. Bounds and polygons give the data a column stratum, which a model can use.",
    )
    stratum: str | None = Field(
        default=None, description="This column of the data, or this property of the polygons, names the strata."
    )
    areas: dict[str, float] | Literal["equal"] | float | None = Field(
        default=None, description='The strata have these areas, as in { north = 900, south = 1500 }, or are "equal".'
    )
    response: str | None = Field(
        default=None, description='The index is of this rate, such as "catch_kg / swept_km2". By default, the model\'s.'
    )
    total: bool | None = Field(
        default=None, description="If true, area times the mean rate is summed. By default, as in [index]."
    )
    year: str | None = Field(default=None, description="Without a model, this column holds the year.")
    group: str | None = Field(default=None, description="The levels of this column are the sampling units.")
    lonely: Literal["pooled", "average", "remove", "error"] = Field(
        default="pooled",
        description='A stratum with one tow in a year takes the "pooled" relative variance of all others, or the '
        '"average" variance of that year\'s others. With "remove" it has none, and with "error" it stops the run.',
    )
    empty_cells: Literal["error", "main_effects", "reweight", "zero"] = Field(
        default="error",
        description='A stratum with no tow in a year is an "error". With "main_effects" it takes its usual share of '
        'the total, with "reweight" the density of the others, and with "zero" no fish.',
    )
    coordinates: tuple[str, str] | None = Field(
        default=None, description="For polygons, these columns hold the positions, east first."
    )
    units: Literal["degrees", "km", "m"] | None = Field(default=None, description="The positions are in these units.")

    def scheme(self) -> Scheme:
        """What the strata are, with their file read."""
        strata = None
        if self.file is not None:
            strata = self.paths[0] if is_geojson(self.paths[0]) else self.read()
        return Scheme(self.stratum, self.areas, strata, self.coordinates, self.units)

    @model_validator(mode="after")
    def _options_have_a_file(self) -> Self:
        if self.file is None and self.has_options:
            raise ValueError("There are reading options but no file. Add the file, or move them to [data].")
        return self


class BinRange(Settings):
    """Bins of one width."""

    first: float = Field(description="This is the lower edge of the first bin.")
    last: float = Field(description="This is that of the last.")
    width: float = Field(gt=0, description="Each bin is so wide.")

    def edges(self) -> list[float]:
        """Every lower edge."""
        return (self.first + self.width * np.arange(round((self.last - self.first) / self.width) + 1)).tolist()

    @model_validator(mode="after")
    def _ends_on_an_edge(self) -> Self:
        steps = (self.last - self.first) / self.width
        if not 0 <= steps < _MOST_BINS or abs(steps - round(steps)) > 1e-6:
            raise ValueError(f"From first to last must be a whole number of widths, and under {_MOST_BINS:,} of them.")
        return self


def _rising(edges: list[float]) -> list[float]:
    edges_of(edges, "bins", "[20, 25, 30]")
    return edges


class FishSettings(DataFile):
    """The measured fish, for the compositions."""

    bins: Annotated[list[float], AfterValidator(_rising)] | BinRange = Field(
        description="The length bins have these lower edges: a list, or { first = 14, last = 78, width = 4 }."
    )
    length: str = Field(default="length", description="This column, or this expression, gives the lengths.")
    tow: str | list[str] = Field(default="tow", description="This column, or these, identify a tow in both tables.")
    count: str | None = Field(
        default=None, description="This column of the data holds the number caught. By default, all fish are listed."
    )
    effort: str | None = Field(default=None, description="This column of the data holds the area swept, or the effort.")
    sex: str | None = Field(default=None, description="The compositions are by this column of sex.")
    frequency: str | None = Field(default=None, description="A row is as many fish as this column says.")
    raising: str | None = Field(default=None, description="Within a tow, the fish are weighted by this column.")
    unmeasured: Literal["stratum", "leave"] = Field(
        default="stratum",
        description='A tow with a catch and no lengths takes the composition of its "stratum", or with "leave" none.',
    )
    age: str | None = Field(default=None, description="This column holds the ages, for age–length keys.")
    ages: tuple[int, int] | None = Field(
        default=None, description="These are the first age and the plus group. By default, all that were read."
    )
    aged: DataFile | None = Field(default=None, description="The aged fish are in this table, if not in the first.")
    by_sex: bool = Field(default=True, description="If false, both sexes share one key.")
    by_model: Literal["length", "age", "both", "none"] | None = Field(
        default=None,
        description='The model is refitted to each "length" bin, each "age", "both" or "none", and its compositions of '
        'both sexes together replace the design-based ones. By default "none" with [strata], and else "both".',
    )
    family: Family | None = Field(default=None, description="Those refits have this family.")
    replicates: int = Field(
        default=500, ge=2, le=MAX_REPLICATES, description="The effective sample sizes come from so many replicates."
    )
    sample_size: Literal["effective", "tows", "fish"] = Field(
        default="effective", description="Stock Synthesis's rows have this sample size."
    )
    sexes: Literal[1, 2] | None = Field(default=None, description="The assessment has so many sexes.")
    unsexed: Literal["split", "apart"] = Field(
        default="split", description='In its rows, unsexed fish are "split" equally between the sexes, or kept "apart".'
    )
    ageing_error: int = Field(default=1, ge=1, description="Its rows of ages use this definition of ageing error.")

    @property
    def edges(self) -> list[float]:
        """The bins' lower edges."""
        return self.bins.edges() if isinstance(self.bins, BinRange) else self.bins

    @model_validator(mode="after")
    def _every_key_has_a_use(self) -> Self:
        of_ages = [key for key in ("ages", "aged") if getattr(self, key)] + ["by_model"] * (self.by_model == "age")
        if self.age is None and of_ages:
            raise ValueError(f'{of_ages[0]} needs the column of ages. Name it, as in age = "age".')
        if self.ages and not 0 <= self.ages[0] <= self.ages[1] <= 200:
            raise ValueError("ages gives the first age and then the plus group, as in [0, 12].")
        return self


def require_sound(strata: StrataSettings | None, fish: FishSettings | None, has_model: bool, given: set[str]) -> None:
    """Refuse a recipe whose sections are at odds. `given` names those that it has."""
    if has_model:
        if strata and strata.year:
            raise ValueError("The year of [model] serves [strata] too. Leave it out there.")
        return
    if strata is None:
        raise ValueError('Add a [model] with a formula, such as "cpue ~ year + area", or for a survey [strata].')
    if strata.response is None:
        raise ValueError('Without a [model], [strata] needs a response, such as "catch_kg / swept_km2".')
    idle = [f"[{name}]" for name in sorted(given & {"fields", "selection", "index", "scenarios"})]
    if fish and (fish.family or fish.by_model not in (None, "none")):
        idle.append(f"[fish] {'family' if fish.family else 'by_model'}")
    if idle:
        raise ValueError(f"{idle[0]} needs a [model]. Add one, or leave that out.")


# The section in which each of the library's options is typed, while a survey is worked on.
SECTIONS = {
    **dict.fromkeys(FishSettings.model_fields.keys() - DataFile.model_fields.keys(), "fish"),
    **dict.fromkeys(StrataSettings.model_fields.keys() - DataFile.model_fields.keys(), "strata"),
}
