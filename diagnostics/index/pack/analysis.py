"""Everything that was done on the way to an index, as its pack needs it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.errors import quietly
from cpue.formula.design.frame import model_frame
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.index.population.strata import crossed_with_year
from cpue.index.request import Request
from cpue.index.result import Index
from cpue.support.arrays import Floats
from cpue.tables.preparation.steps import Preparation
from diagnostics.confidential.fleet import Fleet
from diagnostics.confidential.rules import Confidentiality
from diagnostics.index.pack.withholding import counted_rows, published
from selection.families.comparison import FamilyComparison
from selection.terms.steps import Steps
from selection.trips.clusters import TripClusters
from selection.trips.result import TripSubset


@dataclass(frozen=True, kw_only=True)
class Context:
    """What is shown beside the index and has no part in it. `area`, `month` and `vessel` name columns of the trips."""

    species: str | None = None
    units: str | None = None
    is_total: bool = False  # the index is summed over a grid, and so is not in those units
    noun: str = "trips"  # what the rows are called
    area: str | None = None
    month: str | None = None
    vessel: str | None = None
    coordinates: tuple[str, str] | None = None
    peels: int | None = None
    folds: int = 5  # of a model with fields, in spatial blocks
    block_size: float | None = None
    previous: pd.DataFrame | None = None
    truth: pd.DataFrame | None = None
    lengths: pd.DataFrame | None = None
    bag_limits: pd.DataFrame | None = None
    confidential: Confidentiality | None = None

    def fleet(self, records: pd.DataFrame) -> Fleet:
        """The vessels behind some records. Unless they are confidential, it finds no cell too thin."""
        return self.confidential.fleet(records) if self.confidential else Fleet.of(records)

    def identifies(self, column: str) -> bool:
        """Whether a column's levels are names that must not be shown."""
        return self.confidential is not None and bool(self.confidential.names.labels_of(column))


@dataclass(frozen=True)
class Estimated:
    """An index and its model."""

    model: IndexModel
    index: Index

    @property
    def request(self) -> Request:
        """The options that made the index."""
        assert self.index.request is not None
        return self.index.request

    def published(self, context: Context) -> "Estimated":
        """Without any year or area that is confidential."""
        if context.confidential is None:
            return self
        area = self.request.area or next(iter(crossed_with_year(self.model.parts)), None)
        rows, caught = counted_rows(self.model)
        fleet = replace(context.fleet(rows), caught=caught)
        return replace(self, index=published(self.index, self.model, fleet, area))


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """`indices` begins with the main one. `start` is the model before any selection, and `condition` its subset.

    `kept` lists the terms that selection could not drop.
    """

    source: str
    preparation: Preparation
    start: IndexModel
    indices: Mapping[str, Estimated]
    condition: str | None = None
    subset: TripSubset | None = None
    subset_region: str | None = None
    clusters: TripClusters | None = None
    families: FamilyComparison | None = None
    steps: Steps[IndexModel] | None = None
    kept: Sequence[str] = ()
    scenario_subsets: Mapping[str, str] = field(default_factory=dict)
    context: Context = field(default_factory=Context)
    seed: int = 1

    @property
    def main(self) -> Estimated:
        """The index that the pack is about."""
        return next(iter(self.indices.values()))

    @property
    def model(self) -> IndexModel:
        """Its model."""
        return self.main.model

    @cached_property
    def fleet(self) -> Fleet:
        """The vessels behind the model's rows. Those of one part are `fleet.take(part.rows)`."""
        return self.context.fleet(self.model.parts.table)

    @cached_property
    def catching_fleet(self) -> Fleet:
        """The same, for a value that tells what was caught."""
        return replace(self.fleet, caught=self.model.parts.cpue > 0)

    @cached_property
    def parts(self) -> list[Part]:
        """The model's parts, named as their files are."""
        parts = [replace(part, seed=self.seed) for part in self.model.parts]
        return parts if self.model.presence else [replace(parts[0], name="catch")]

    @cached_property
    def cpue(self) -> Floats:
        """The response, for a unit of effort if the model has an offset."""
        formula, parts = self.model.specification.catch, self.model.parts
        with quietly():
            offset = model_frame(formula.with_selectable([]), parts.table).offset if formula.offsets else 0
        return parts.cpue / np.exp(offset)

    def filters(self) -> pd.DataFrame:
        """What each step did to the rows, up to the model's own rules."""
        lines = self.preparation.record[["description", "rows_out"]].to_numpy().tolist()
        if self.condition:
            lines.append([f"Kept the rows where {self.condition}", len(self.model.source.table)])
        if len(self.model.parts.table) < lines[-1][1]:
            rule = "Left out rows with a missing value, with no weight, or in a level with too few positives"
            lines.append([rule, len(self.model.parts.table)])
        table = pd.DataFrame(lines, columns=["step", "rows_left"])
        table.insert(1, "removed", -table["rows_left"].diff().fillna(0).astype(int))
        return table
