"""From a recipe's files to the trips that a model is fitted to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, ValidationInfo, field_validator

import selection
from cpue.formula.values import Factor, as_factor, from_series
from cpue.support.arrays import Bools, Ints
from cpue.support.messages import listing, quoted, require_choice
from cpue.support.options import as_list
from cpue.tables.columns import find_column, folded, label
from cpue.tables.preparation.steps import Preparation, prepare
from cpue_cli.recipe import DataFile, checked_options
from cpue_cli.recipe.tables import InputPaths
from selection.trips.catches import Catches, read_catches
from selection.trips.clusters import TripClusters
from selection.trips.held import ClusterRule, TripRule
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
MOST_SERIES = 500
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
            "centres",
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
    target: str | int | list[str | int] = Field(
        description="The index is of this species. With a list, each gets a series and a pack of its own."
    )
    trip: str | list[str] = Field(default="trip", description="This column, or these together, identify a trip.")
    species: str | list[str] = Field(
        default="species", description="This column names the species. For a wide table, list each species' column."
    )
    amount: str = Field(default="count", description="This column holds the numbers or weights.")

    @field_validator("target")
    @classmethod
    def _few_and_distinct(cls, target: str | int | list[str | int]) -> str | int | list[str | int]:
        names = pd.Index([folded(name) for name in as_list(target)])
        if not 1 <= len(names) <= MOST_SERIES:
            raise ValueError(f"There are {len(names):,} targets. A run makes from 1 to {MOST_SERIES} series.")
        if names.has_duplicates:
            raise ValueError(f'"{as_list(target)[names.duplicated().argmax()]}" is listed twice. Keep one.')
        return target

    @property
    def targets(self) -> list[str]:
        """The species that get an index."""
        return [label(name) for name in as_list(self.target)]

    def catches(self, data: pd.DataFrame, target: str) -> Catches:
        """Every species' catches. A wide table need not list the target's column among those of the species."""
        amounts, listed = (self.read(), data) if self.file else (data, None)
        return read_catches(amounts, listed, self.trip, self.species, self.amount, target)


@dataclass(frozen=True)
class TripRules:
    """How trips were chosen and clustered by their species, in a form that can be applied again."""

    trips: TripRule | None = None
    clusters: ClusterRule | None = None


@dataclass(frozen=True)
class Trips:
    """`everything` is the trips as read. `catches`, if there are several species, has a row for each of them.

    `before_core` is the trips before vessels with few were left out.
    """

    everything: pd.DataFrame
    preparation: Preparation
    catches: Catches | None = None
    subset: TripSubset | None = None
    clusters: TripClusters | None = None
    before_core: pd.DataFrame | None = None
    rules: TripRules = field(default_factory=TripRules)

    def amount_of(self, species: list[str | int]) -> pd.Series:
        """The catch of some species together, on every trip that was read."""
        assert self.catches is not None
        chosen = sorted({self.catches.find(name) for name in species})
        total, unknown = (matrix[:, chosen].sum(axis=1) for matrix in (self.catches.amounts, self.catches.unknown))
        return pd.Series(np.where(unknown > 0, np.nan, total), self.everything.index)


@dataclass(frozen=True)
class TripSource:
    """A recipe's files, read once for all its series. `rows` are those of [data]."""

    data: DataFile
    catch: Catch | None
    rows: Preparation
    catches: Catches | None

    @classmethod
    def read(cls, data: DataFile, catch: Catch | None) -> "TripSource":
        """Where a row is one species of a trip, the filter comes first. Otherwise it may name the target's catch."""
        rows = prepare(data.read()) if catch and catch.file is None else data.extended()
        return cls(data, catch, rows, catch.catches(rows.table, catch.targets[0]) if catch else None)

    def trips(
        self, target: str | None = None, keep: Callable[[pd.DataFrame], Bools] | None = None, rule: str = ""
    ) -> Trips:
        """The trips, not yet prepared, with any target's catch as the column `catch`.

        With `keep`, they are only some of the rows, which `rule` describes. Nothing then tells of the others.
        """
        catches, table = self._with_catch(target)
        is_filtered = self.catch is not None and self.catch.file is None
        start = prepare(table) if is_filtered else replace(self.rows, table=table)
        if keep is not None:
            rows = np.flatnonzero(keep(table))
            record = start.record.assign(rows_in=len(rows), rows_out=len(rows), removed=0)
            record.loc[record.index[0], "description"] += f" {rule}"
            start = replace(start, table=table.iloc[rows], record=record)
            catches = catches and _some_of(catches, rows)
        return Trips(start.table, start if is_filtered else self.data.filtered(start), catches)

    def _with_catch(self, target: str | None) -> tuple[Catches | None, pd.DataFrame]:
        catches, data = self.catches, self.rows.table
        if self.catch is None or catches is None:
            return None, data
        if target not in (None, self.catch.targets[0]) and not isinstance(self.catch.species, str):
            catches = self.catch.catches(data, str(target))
        trips, _ = catches.with_catch(None if target is None else catches.find(target))
        if len(trips) == len(data):  # so that messages name the file's rows
            return catches, trips.set_axis(data.index)
        names = [" ".join(map(label, ids)) for ids in catches.trips.index.to_frame().itertuples(index=False)]
        return catches, trips.set_axis(pd.Index(names))


def levels_in(table: pd.DataFrame, column: str) -> Factor:
    """A column as a factor, with its levels spelt and ordered as a model would have them."""
    return as_factor(from_series(table[find_column(table, column)])).used()


def source_names(data: DataFile, catch: Catch | None) -> str:
    """The files that the trips come from."""
    return " and ".join(dict.fromkeys(table.file_names for table in (data, catch) if table and table.file))


def apply_step(
    trips: Trips, given: Mapping[str, Any], catch: Catch | None, shared: Mapping[str, Any], held: TripRules
) -> Trips:
    """One step of preparation. `shared` has the recipe's year and seed. A rule that is `held` is not found anew."""
    name, options = given["step"], {key: value for key, value in given.items() if key != "step"}
    before = trips.preparation
    if (limits := options.get("limits")) is not None:
        options["limits"] = (
            limits.read() if isinstance(limits, DataFile) else pd.DataFrame(limits).rename(lambda row: row + 1)
        )
    if name not in BY_SPECIES:
        before_core = before.table if name == "min_trips" else trips.before_core
        return replace(trips, preparation=getattr(before, name)(**options), before_core=before_core)
    assert catch is not None
    (target,) = catch.targets
    if name == "stephens_maccall" and held.trips:
        catches = _remaining(trips)
        rule = f"Kept the trips likely to catch {target} (Stephens and MacCall), by the rule of the previous run"
        kept = before.where(held.trips.keeps(catches, catches.find(target)), rule)
        return replace(trips, preparation=kept, rules=replace(trips.rules, trips=held.trips))
    columns = [shared["year"], options.get("region"), *as_list(options.get("pool"))]
    long, details = _as_long_table(_remaining(trips), columns)
    options |= {"target": target, "trips": details, "trip": _POSITION, "year": shared["year"]}
    if name == "stephens_maccall":
        subset = selection.stephens_maccall(long, **options)
        rule = f"Kept the trips likely to catch {subset.target} (Stephens and MacCall)"
        drops_empty = options.get("empty_trips") == "drop"
        found = TripRule.of(subset, options.get("region"), options.get("keep_positives", False), drops_empty)
        kept = before.where(subset.selected.to_numpy(), rule)
        return replace(trips, preparation=kept, subset=subset, rules=replace(trips.rules, trips=found))
    transform = options.get("transform", "sqrt")
    centres = held.clusters.table if held.clusters and held.clusters.transform == transform else None
    clusters = selection.cluster_trips(long, **options, seed=shared["seed"], centres=centres)
    scores = (
        {} if clusters.components is None else {str(name): each.array for name, each in clusters.components.items()}
    )
    labelled = replace(before, table=before.table.assign(cluster=clusters.cluster.array, **scores))
    labelled = labelled.where(np.ones(len(before.table), bool), f"Added {listing(['cluster', *scores])}, by species")
    rules = replace(trips.rules, clusters=ClusterRule.of(clusters, transform))
    return replace(trips, preparation=labelled, clusters=clusters, rules=rules)


def _some_of(catches: Catches, rows: Ints) -> Catches:
    amounts, unknown = (matrix.tocsr()[rows].tocsc() for matrix in (catches.amounts, catches.unknown))
    return replace(catches, trips=catches.trips.iloc[rows], amounts=amounts, unknown=unknown)


def _remaining(trips: Trips) -> Catches:
    """The catches of the trips that earlier steps have left, with those trips as they now are."""
    assert trips.catches is not None
    table = trips.preparation.table
    return replace(_some_of(trips.catches, trips.everything.index.get_indexer(table.index)), trips=table)


def _as_long_table(catches: Catches, columns: list[str | None]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The catches, and some columns of their trips."""
    table, entries = catches.trips, catches.amounts.tocsr().tocoo()
    species = pd.Categorical.from_codes(entries.col, list(catches.species))
    long = pd.DataFrame({_POSITION: entries.row, "species": species, "count": entries.data})
    details = table[list(dict.fromkeys(find_column(table, name) for name in columns if name))]
    return long, details.assign(**{_POSITION: np.arange(len(table))})
