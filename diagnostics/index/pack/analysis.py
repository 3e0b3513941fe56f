"""Everything that was done on the way to an index, as its pack needs it."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.errors import DataError, quietly
from cpue.formula.design.frame import model_frame
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.index.population.strata import crossed_with_year
from cpue.index.request import Request
from cpue.index.result import Index
from cpue.models.inference.axes import columns_of
from cpue.support.arrays import Floats
from cpue.tables.columns import label, match_column
from cpue.tables.preparation.steps import Preparation
from diagnostics.confidential.fleet import Fleet
from diagnostics.confidential.rules import Confidentiality
from diagnostics.confidential.view import View
from diagnostics.contents import literal
from diagnostics.index.core_fleet import CoreRule
from diagnostics.index.pack.withholding import (
    counted_rows,
    in_published_years,
    published,
    withheld_labels,
    without_years,
)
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
    core: CoreRule | None = None
    confidential: Confidentiality | None = None

    def __post_init__(self) -> None:
        for name in ("species", "units", "noun"):
            object.__setattr__(self, name, getattr(self, name) and literal(getattr(self, name)))

    def fleet(self, records: pd.DataFrame) -> Fleet:
        """The vessels behind some records. Unless they are confidential, it finds no cell too thin."""
        return self.confidential.fleet(records) if self.confidential else Fleet.of(records)

    def identifies(self, column: str) -> bool:
        """Whether a column's values must not be shown one by one, as they point at vessels or trips."""
        return self.confidential is not None and self.confidential.identifies(column)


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
        crossed = crossed_with_year(self.model.parts)
        area = self.request.area or next(iter(crossed), None)
        is_crossed = area is not None and all(_crosses_year(part, area) for part in self.model.parts)
        rows, caught = counted_rows(self.model)
        fleet = replace(context.fleet(rows), caught=caught)
        index = published(self.index, fleet, self.model.year, area, is_crossed=is_crossed)
        return replace(self, index=replace(index, areas=None) if area and context.identifies(area) else index)


def annual_if_any(index: Index) -> Index | None:
    """An index's whole years, or None if no year is whole."""
    with suppress(DataError), quietly():
        return index.annual()
    return None


def _crosses_year(part: Part, column: str) -> bool:
    frame = part.fit.frame
    terms = (columns_of(frame, term.variables) for term in frame.formula.terms)
    return any(match_column(names, column) and any(map(part.is_year, names)) for names in terms)


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """`indices` begins with the main one. `start` is the model before any selection, and `condition` its subset.

    `kept` lists the terms that selection could not drop. `stratum` is a column that was made from a survey's strata,
    and is blank outside them. The indices are already as they may be published, and come from fits to all rows.
    Whatever else a section shows, it takes from `model`, which knows no withheld year.
    """

    source: str
    preparation: Preparation
    start: IndexModel
    indices: Mapping[str, Estimated]
    condition: str | None = None
    stratum: str | None = None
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

    @cached_property
    def step(self) -> str:
        """What its time steps are called: "year", "quarter", "month" or "season"."""
        return self.main.index.time.unit

    @cached_property
    def annual(self) -> Index | None:
        """Its whole years, if any is whole."""
        return annual_if_any(self.main.index)

    @cached_property
    def withheld_years(self) -> frozenset[str]:
        """The years that it withholds."""
        return withheld_labels(self.main.index)

    @cached_property
    def model(self) -> IndexModel:
        """Its model, refitted without those years if there are any."""
        return without_years(self.main.model, self.withheld_years)

    @cached_property
    def described(self) -> Index:
        """The index of that model, for the checks."""
        with quietly():
            return self.main.index.remake(self.model) if self.withheld_years else self.main.index

    @cached_property
    def view(self) -> View:
        """What the checks and notes may tell of."""
        factors = [name for part in self.parts for name, groups in part.predictors.items() if groups.places is None]
        found = (match_column(self.model.parts.table.columns, name) for name in [*factors, self.context.area] if name)
        columns = [str(name) for name in dict.fromkeys(found) if name and not self.parts[0].is_year(str(name))]
        columns = [name for name in columns if not self.context.identifies(name)]
        fitted, years = self.main.model, self.withheld_years
        totals = [len(fitted.parts.table), len(fitted.source.table), *self.preparation.record["rows_out"]]
        return View(self.catching_fleet, fitted.year, years, columns, self._unscreened_notes(), totals if years else ())

    def _unscreened_notes(self) -> frozenset[str]:
        """Those of fits that saw a withheld year, unless the fit without it says the same. Notes on the data stay."""
        notes = {note for each in self.indices.values() if withheld_labels(each.index) for note in each.index.notes}
        if self.withheld_years:
            notes.update(note for search in (self.families, self.steps) if search for note in search.notes)
        return frozenset(notes.difference(self.described.notes, self.main.model.parts.notes))

    def published(self, index: Index) -> Index:
        """Any further index of these data, as it may be published."""
        assert isinstance(index.model, IndexModel)
        with quietly():
            return Estimated(index.model, index).published(self.context).index

    def published_series(self, table: pd.DataFrame) -> tuple[pd.DataFrame, int]:
        """A table of the year and some scaled series, without the withheld years; and the number of those.

        Each series is scaled anew, to the mean of the published index over the years that both have.
        """
        table, withheld = in_published_years(table, self.main.index)
        if not withheld:
            return table, 0
        index = self.main.index.table.dropna(subset="cv")
        base = table["year"].map(label).map(index["scaled_index"].set_axis(index["year"].map(label))).astype(float)
        for name in table.columns.drop("year"):
            shared = base.notna() & table[name].notna()
            table[name] *= base[shared].mean() / table[name][shared].mean()
        return table, withheld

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
        """What each step did to the rows, up to the model's own rules. Those left in withheld years are not counted."""
        lines = self.preparation.record[["description", "rows_out"]].to_numpy().tolist()
        uncounted = len(self.main.model.source.table) - len(self.model.source.table)
        lines = [[self._without_breaks(step), rows - uncounted] for step, rows in lines]
        if self.condition:
            lines.append([f"Kept the rows where {self.condition}", len(self.model.source.table)])
        if self.stratum and any(self.stratum in part.fit.frame.columns for part in self.model.parts):
            inside = int(self.model.source.table[self.stratum].notna().sum())
            if inside < lines[-1][1]:
                lines.append(["Left out rows that lie in no stratum", inside])
        if len(self.model.parts.table) < lines[-1][1]:
            rule = "Left out rows with a missing value, with no weight, or in a level with too few positives"
            lines.append([rule, len(self.model.parts.table)])
        table = pd.DataFrame(lines, columns=["step", "rows_left"])
        table.insert(1, "removed", -table["rows_left"].diff().fillna(0).astype(int))
        return table

    def _without_breaks(self, step: str) -> str:
        """The quantiles of a column such as the vessels' length are single vessels' own."""
        cut = re.match(r"Cut (.*) at its quantiles as .*?(?=: )", step)
        return cut[0] if cut and self.context.identifies(cut[1]) else step
