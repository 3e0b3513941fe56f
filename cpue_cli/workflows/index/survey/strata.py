"""From [strata] to a column of the data, to a model's weights, and to the design-based index."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import cpue
from cpue.design.expressions import amounts_of, labels_of
from cpue.design.strata.placing import Scheme
from cpue.errors import OptionError, Remark, quietly, warn
from cpue.formula.design.rows import choose_rows
from cpue.formula.language.syntax import Call, is_call
from cpue.index.model import IndexModel
from cpue.index.result import Index
from cpue.spatial.polygons import is_geojson
from cpue.support.dialect import option, speaking, spoken
from cpue.tables.columns import find_column, label, match_column
from cpue_cli.recipe.tables import blamed_on
from cpue_cli.wording import RecipeDialect
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.survey.settings import SECTIONS
from cpue_cli.workflows.index.trips import Trips
from diagnostics.confidential.view import View
from diagnostics.index.pack.analysis import Context
from diagnostics.index.pack.withholding import in_years, published, withheld_labels
from diagnostics.survey.comparison import covers_the_ground
from diagnostics.survey.delivery import Design

STRATUM = "stratum"
_DETAILS = re.compile(r" \([^()]*\)|(?:: |, which |, [\d,]+ of them|\. ).*|\.$")


def with_stratum_column(recipe: Recipe, trips: Trips) -> Trips:
    """The trips with each one's stratum, where bounds or polygons give it and the data have no such column."""
    before = trips.preparation
    if recipe.strata is None or recipe.strata.file is None:
        return trips
    if match_column(before.table.columns, STRATUM) is not None:
        return trips
    with in_section("[strata]"), quietly():
        scheme = recipe.strata.scheme()
        if scheme.stratum and not is_geojson(scheme.strata):
            return trips
        labels = scheme.place(before.table).labels()
    return replace(trips, preparation=replace(before, table=before.table.assign(**{STRATUM: labels})))


def with_strata_weights(recipe: Recipe, model: IndexModel) -> Recipe:
    """A model of the strata is summed over them by their areas, unless [index] says how."""
    asked = recipe.index
    if recipe.strata is None or not recipe.weighs_by_strata:
        return recipe
    with in_section("[strata]"), quietly():
        scheme = recipe.strata.scheme()
        name = STRATUM if is_geojson(scheme.strata) else scheme.stratum or STRATUM
        column = match_column({name: None for part in model.parts for name in part.predictor_columns}, name)
        if column is None or (asked.area is not None and match_column([column], asked.area) is None):
            return recipe
        areas = scheme.place(model.parts.table).areas
    levels = model.parts.factor(str(column)).levels
    if not set(levels) <= set(areas.index):
        return recipe
    weights = {"area": str(column), "area_weights": areas[list(levels)].to_dict()}
    return recipe.model_copy(update={"index": asked.model_copy(update=weights)})


@contextmanager
def in_section(heading: str) -> Iterator[None]:
    """Messages name the keys of [strata] and [fish], some of which [index] has too."""
    dialect = spoken()
    own = replace(dialect, sections={**dialect.sections, **SECTIONS}) if isinstance(dialect, RecipeDialect) else dialect
    with speaking(own), blamed_on(heading):
        yield


@dataclass(frozen=True, eq=False)
class SurveyTows:
    """The tows that a recipe's design-based results come from, and how they were laid out."""

    table: pd.DataFrame
    scheme: Scheme
    recipe: Recipe
    context: Context

    @classmethod
    def of(cls, recipe: Recipe, trips: Trips, context: Context) -> SurveyTows:
        """Those that the model was given. Each of several series has only the strata that it reaches."""
        table = trips.preparation.table
        if recipe.model is not None and recipe.model.subset:
            with quietly():
                table = choose_rows(table, recipe.model.subset).table
        with in_section("[strata]"):
            scheme = recipe.strata.scheme() if recipe.strata else Scheme()
            if recipe.each and scheme.is_stratified:
                placed = scheme.place(table)
                table = table.assign(**{STRATUM: placed.labels()})
                scheme = Scheme(STRATUM, placed.areas.iloc[np.unique(placed.codes[placed.codes >= 0])])
        return cls(table, scheme, recipe, context)

    @property
    def options(self) -> dict[str, Any]:
        """What `stratified_index` and `composition` both take."""
        rules = self.recipe.strata.model_dump(include={"group", "empty_cells"}) if self.recipe.strata else {}
        return {**vars(self.scheme), **rules, "year": self.recipe.year}

    def without(self, years: Iterable[str]) -> SurveyTows:
        """As if some years had not been sampled."""
        return replace(self, table=self.table[~in_years(self.table, self.recipe.year, set(years))])

    def tell(self, notes: Iterable[str]) -> list[str]:
        """Warn of notes that were made quietly. Confidential ones lose the tows that they name, and their amounts."""
        if self.context.confidential:
            notes = [type(note)(_DETAILS.sub("", note) + ".") for note in notes]
        return [note if isinstance(note, Remark) else warn(note) for note in notes]

    def design(self, model: Index | None) -> Design:
        """The design-based index as it may be published, beside any model's."""
        asked = self.recipe.strata
        assert asked is not None
        response = asked.response or rate_of(model)
        total = self.recipe.index.total if asked.total is None else asked.total
        tows = self.without(withheld_labels(model)) if model else self

        def index_of(tows: SurveyTows) -> Index:
            with in_section("[strata]"), quietly():
                return cpue.stratified_index(response, tows.table, total=total, lonely=asked.lonely, **self.options)

        index = index_of(tows)
        records, rates = tows.records(response)
        placed = self.scheme.place(self.table)
        if not self.context.confidential:
            index, largest = (
                replace(index, notes=tuple(self.tell(index.notes))),
                tows.largest(records, rates, placed.areas),
            )
            return Design(index, response, placed.areas, largest, int((placed.codes < 0).sum()))
        fleet = replace(self.context.fleet(records), caught=rates > 0)
        with quietly() if model else nullcontext():
            index = published(index, fleet, self.recipe.year, STRATUM, is_crossed=True)
        notes = self.tell(index_of(tows.without(withheld_labels(index))).notes)
        return Design(replace(index, notes=tuple(notes)), response, placed.areas)

    def records(self, response: str) -> tuple[pd.DataFrame, np.ndarray]:
        """The tows behind the index, with their strata, and their rates."""
        with quietly():
            rates, placed = amounts_of(self.table, response), self.scheme.place(self.table)
            used = (placed.codes >= 0) & ~np.isnan(rates) & (labels_of(self.table, self.recipe.year).codes >= 0)
        return self.table.assign(**{STRATUM: placed.labels()})[used], rates[used]

    def largest(self, records: pd.DataFrame, rates: np.ndarray, areas: pd.Series) -> pd.Series:
        """The share of each year's index that its largest tow makes."""
        years, strata = (
            records[find_column(records, self.recipe.year)].map(label).to_numpy(),
            records[STRATUM].cat.codes.to_numpy(),
        )
        tows = pd.Series(rates).groupby([years, strata]).transform("size")
        parts = (rates * areas.to_numpy()[strata] / tows).groupby(years)
        return (parts.max() / parts.sum()).dropna()

    def view(self, design: Design) -> View:
        """What the notes and checks of a confidential pack without a model may tell of."""
        years = withheld_labels(design.index)
        records, rates = self.without(years).records(design.response)
        fleet = replace(self.context.fleet(records), caught=rates > 0)
        return View(fleet, self.recipe.year, years, [STRATUM], totals=[len(self.table)] if years else ())

    def factor(self, model: Index, design: Design, is_total: bool) -> float | None:
        """What puts the design-based index in the model's units, if one number does."""
        if model.request is None or not covers_the_ground(model):
            return None
        try:
            with quietly():
                ours, theirs = amounts_of(self.table, rate_of(model)), amounts_of(self.table, design.response)
        except cpue.CpueError:
            return None
        ratios = ours[(theirs > 0) & (ours >= 0)] / theirs[(theirs > 0) & (ours >= 0)]
        if not len(ratios) or not np.allclose(ratios, np.median(ratios), rtol=0.01, atol=0):
            return None
        return float(np.median(ratios) * design.areas.sum() ** (int(model.request.total) - int(is_total)))


def rate_of(index: Index | None) -> str:
    """The response of an index's model, for a unit of any effort in its offset."""
    assert index is not None and isinstance(index.model, IndexModel)
    formula = index.model.specification.catch
    assert formula.response is not None
    if is_call(formula.response, "cbind"):
        raise OptionError(
            f'The model has two responses, so give the rate in {option("strata.response")}, as in "a / b".'
        )
    rate = str(formula.response)
    for offset in formula.offsets:
        is_log = isinstance(offset, Call) and offset.function == "log" and len(offset.arguments) == 1
        effort = str(offset.arguments[0]) if isinstance(offset, Call) and is_log else f"exp({offset})"
        rate = " / ".join(each if each.isidentifier() else f"({each})" for each in (rate, effort))
    return rate
