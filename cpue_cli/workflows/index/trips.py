"""From a recipe's files to the trips that a model is fitted to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, ValidationInfo

import selection
from cpue.support.messages import quoted, require_choice
from cpue.tables.columns import find_column, label
from cpue.tables.preparation.steps import Preparation, prepare
from cpue_cli.recipe import DataFile, Step, checked_options
from cpue_cli.recipe.tables import InputPaths
from selection.trips.catches import Catches, read_catches
from selection.trips.clusters import TripClusters
from selection.trips.result import TripSubset

STEPS = (
    "effort",
    "merge_levels",
    "quantile_bins",
    "min_trips",
    "keep",
    "drop",
    "drop_missing",
    "mark_limits",
    "effective_hooks",
)
BY_SPECIES = ("stephens_maccall", "cluster_trips")
_POSITION = "(trip)"


def step_function(name: str) -> tuple[Callable[..., object], tuple[str, ...]]:
    """The function behind a step, and those of its arguments that the rest of the recipe supplies."""
    if name in BY_SPECIES:
        return getattr(selection, name), (
            "catch",
            "target",
            "trips",
            "trip",
            "species",
            "amount",
            "year",
            "seed",
            "n_jobs",
        )
    return getattr(Preparation, name), ("self",)


def _checked_step(given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    options = dict(given)
    if (name := options.pop("step", None)) is None:
        raise ValueError(f'Say what it is with the key "step": one of {quoted(STEPS + BY_SPECIES, 20)}.')
    require_choice("step", name, STEPS + BY_SPECIES)
    function, supplied = step_function(name)
    if name != "mark_limits":
        return {"step": name, **checked_options(function, options, supplied)}
    if (limits := options.pop("limits", None)) is None:
        raise ValueError("Add limits: a file, or rows such as [{ from = 2016, limit = 6 }].")
    if not (isinstance(limits, list) and all(isinstance(row, dict) for row in limits)):
        limits = DataFile.model_validate(limits, context=info.context)
    return {"step": name, "limits": limits, **checked_options(function, options, (*supplied, "limits"))}


PrepareStep = Annotated[dict[str, Any], AfterValidator(_checked_step)]


class Catch(DataFile):
    """Catches of several species: in a file of their own, or else in the data."""

    file: InputPaths | None = Field(  # type: ignore[assignment]
        default=None, description="The catches are in this file. Without it, [data] holds both trips and catches."
    )
    target: str | int = Field(description="The index is of this species.")
    trip: str | list[str] = Field(default="trip", description="This column, or these together, identify a trip.")
    species: str | list[str] = Field(
        default="species", description="This column names the species. For a wide table, list each species' column."
    )
    amount: str = Field(default="count", description="This column holds the numbers or weights.")

    def joined(self, data: pd.DataFrame) -> tuple[Catches, pd.DataFrame]:
        """Every species' catches, and the trips with the target's as the column `catch`."""
        amounts, listed = (self.read(), data) if self.file else (data, None)
        catches = read_catches(amounts, listed, self.trip, self.species, self.amount, label(self.target))
        trips, _ = catches.with_catch(catches.find(self.target))
        if len(trips) == len(data):  # so that messages name the file's rows
            return catches, trips.set_axis(data.index)
        names = [" ".join(map(label, ids)) for ids in catches.trips.index.to_frame().itertuples(index=False)]
        return catches, trips.set_axis(pd.Index(names))


@dataclass(frozen=True)
class Trips:
    """`everything` is the trips as read. `catches`, if there are several species, has a row for each of them."""

    everything: pd.DataFrame
    preparation: Preparation
    catches: Catches | None = None
    subset: TripSubset | None = None
    clusters: TripClusters | None = None

    def amount_of(self, species: list[str | int]) -> pd.Series:
        """The catch of some species together, on every trip that was read."""
        assert self.catches is not None
        chosen = sorted({self.catches.find(name) for name in species})
        total, unknown = (matrix[:, chosen].sum(axis=1) for matrix in (self.catches.amounts, self.catches.unknown))
        return pd.Series(np.where(unknown > 0, np.nan, total), self.everything.index)


def read_trips(data: DataFile, catch: Catch | None, step: Step) -> Trips:
    """The trips, not yet prepared."""
    step(f"Reading {source_names(data, catch)}")
    if catch is None:
        extended = data.extended()
        return Trips(extended.table, data.filtered(extended))
    if catch.file is None:  # a row is then one species of a trip, so the record of trips starts after the filter
        catches, table = catch.joined(data.read())
        return Trips(table, prepare(table), catches)
    extended = data.extended()
    catches, table = catch.joined(extended.table)
    return Trips(table, data.filtered(replace(extended, table=table)), catches)


def source_names(data: DataFile, catch: Catch | None) -> str:
    """The files that the trips come from."""
    return " and ".join(dict.fromkeys(table.file_names for table in (data, catch) if table and table.file))


def apply_step(trips: Trips, given: Mapping[str, Any], catch: Catch | None, shared: Mapping[str, Any]) -> Trips:
    """One step of preparation. `shared` has the recipe's year and seed."""
    name, options = given["step"], {key: value for key, value in given.items() if key != "step"}
    before = trips.preparation
    if (limits := options.get("limits")) is not None:
        options["limits"] = (
            limits.read() if isinstance(limits, DataFile) else pd.DataFrame(limits).rename(lambda row: row + 1)
        )
    if name not in BY_SPECIES:
        return replace(trips, preparation=getattr(before, name)(**options))
    assert catch is not None
    long, details = _remaining_catches(trips, [shared["year"], options.get("region")])
    options |= {"target": label(catch.target), "trips": details, "trip": _POSITION, "year": shared["year"]}
    if name == "stephens_maccall":
        subset = selection.stephens_maccall(long, **options)
        rule = f"Kept the trips likely to catch {subset.target} (Stephens and MacCall)"
        return replace(trips, preparation=before.where(subset.selected.to_numpy(), rule), subset=subset)
    clusters = selection.cluster_trips(long, **options, seed=shared["seed"])
    labelled = replace(before, table=before.table.assign(cluster=clusters.cluster.array))
    everyone = np.ones(len(before.table), bool)
    return replace(trips, preparation=labelled.where(everyone, "Added cluster, by species"), clusters=clusters)


def _remaining_catches(trips: Trips, columns: list[str | None]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The catches of the trips that earlier steps have left, as a long table, and those trips."""
    assert trips.catches is not None
    table = trips.preparation.table
    entries = trips.catches.amounts.tocsr()[trips.everything.index.get_indexer(table.index)].tocoo()
    species = pd.Categorical.from_codes(entries.col, list(trips.catches.species))
    long = pd.DataFrame({_POSITION: entries.row, "species": species, "count": entries.data})
    details = table[list(dict.fromkeys(find_column(table, name) for name in columns if name))]
    return long, details.assign(**{_POSITION: np.arange(len(table))})
