"""One series' update: last year's choices, the list of changes, and the indices of the bridge."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from cpue.errors import CpueError, OptionError, quietly, warn
from cpue.index.making import settled
from cpue.index.result import Index
from cpue.support.arrays import Bools
from cpue.support.dialect import option
from cpue.support.messages import listing
from cpue_cli.recipe import Step
from cpue_cli.recipe.base import unannounced
from cpue_cli.recipe.record import portable_settings
from cpue_cli.workflows.index import fitting
from cpue_cli.workflows.index.choosing import Choices, ModelChoice, choose_model, prepared
from cpue_cli.workflows.index.names import SeriesKey
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.survey.strata import SurveyTows
from cpue_cli.workflows.index.trips import Trips, TripSource, levels_in
from cpue_cli.workflows.index.update import changes
from cpue_cli.workflows.index.update.bridge import Stage, on_new_files, stages
from cpue_cli.workflows.index.update.earlier import EarlierRun, checked_recipe
from cpue_cli.workflows.index.update.entry import SeriesEntry, published_values, rows_used, sampled_steps
from cpue_cli.workflows.index.update.fingerprint import Fingerprint
from cpue_cli.workflows.index.update.plain import PlainRecipe
from diagnostics.index.bridge import NEW_YEARS, PREVIOUS, RERUN, with_update
from diagnostics.index.pack.analysis import Context, Estimated
from diagnostics.index.pack.gathering import attempting
from diagnostics.pack import Pack

Inputs = tuple[Recipe, Trips]  # of one series, with its trips not yet prepared


@dataclass(frozen=True)
class Update:
    """`old` and `new` are the two recipes as plain values, whose paths start from the earlier run's folder."""

    earlier: EarlierRun
    entry: SeriesEntry
    recipe: Recipe
    source: TripSource
    key: SeriesKey
    old: PlainRecipe
    new: PlainRecipe

    @classmethod
    def of(cls, earlier: EarlierRun, recipe: Recipe, source: TripSource, key: SeriesKey) -> "Update | None":
        """None if the earlier run had no such series."""
        if (entry := earlier.entry_for(key, recipe)) is None:
            return None
        return cls(
            earlier, entry, recipe, source, key, earlier.record.recipe, portable_settings(recipe, earlier.path.parent)
        )

    @property
    def previous_table(self) -> pd.DataFrame | None:
        """The earlier index, to compare with."""
        values = self.entry.scaled_index
        return pd.DataFrame({"year": list(values), "index": list(values.values())}) if values else None

    def held(self) -> Choices:
        """The earlier choices, for a strict update."""
        try:
            choices = self._choices
        except CpueError as error:
            raise OptionError(
                f"The choices of the previous run are not recorded, and cannot be made again.{self._why(error)} "
                f"Leave out the option {option('hold')}."
            ) from None
        was, now = self.old.get("model", {}), self.new.get("model", {})
        if any(was.get(key) != now.get(key) for key in ("formula", "presence", "family")):
            warn(f"With {option('hold', True)}, the previous family and terms are used, though [model] has changed.")
        return choices

    def added_to(self, pack: Pack, choices: Choices, index: Index, context: Context, step: Step) -> Pack:
        """The pack with its section on the update."""
        step("Bridging from the previous index")
        try:
            before = self._choices
        except CpueError as error:
            warn(f"The choices of the previous run are not recorded, and cannot be made again.{self._why(error)}")
            before = Choices()
        with attempting("The update from the previous run"):
            listed = pd.DataFrame(self._changes(before, choices, index), columns=changes.Change._fields)
            bridge = self._bridge(before, choices, sampled_steps(index), published_values(index), context)
            is_confidential = context.confidential is not None
            pack = with_update(pack, listed, bridge, self._old_steps, is_confidential, self.recipe.selection.hold)
        return pack

    @cached_property
    def _old_inputs(self) -> Inputs | None:
        """The earlier recipe and trips, if its files are still as they were."""
        if (recipe := self.earlier.recipe) is None:
            return None
        key = SeriesKey(self.entry.name, self.entry.target, recipe.each, self.entry.level)
        with quietly(), suppress(CpueError):
            return key.narrowed(recipe), key.trips(TripSource.read(recipe.data, recipe.catch))
        return None

    @cached_property
    def _old_steps(self) -> list[str]:
        if self.entry.steps or self._old_inputs is None:
            return self.entry.steps
        recipe, trips = self._old_inputs
        return list(levels_in(trips.preparation.table, recipe.year).levels)

    @cached_property
    def _choices(self) -> Choices:
        """As recorded. What an older or a confidential record lacks is chosen again, as it was then."""
        recorded = self.entry.choices
        used = {given["step"] for given in self.old.get("prepare", [])}
        rules = {"stephens_maccall": recorded.rules.trips, "cluster_trips": recorded.rules.clusters}
        if (recorded.model or "model" not in self.old) and all(rule for name, rule in rules.items() if name in used):
            return recorded
        recipe, trips = self._old_inputs or self._inputs(on_new_files(self.old, self.new), has_new_years=False)
        with quietly():
            trips = prepared(recipe, trips, recorded.rules, unannounced)
            model = recorded.model
            if model is None and recipe.model is not None:
                model = ModelChoice.of(choose_model(recipe, trips, None, unannounced).model)
        if self._old_inputs is None and (used & rules.keys() or recipe.selection.families or recipe.selection.method):
            warn(
                "The previous record lacks some of its choices, and its data are not at hand. They were made again "
                "from today's data of the old years, and may differ from the originals."
            )
        return Choices(model, trips.rules)

    def _inputs(self, settings: PlainRecipe, has_new_years: bool) -> Inputs:
        """A recipe between the two, and its trips from today's files."""
        recipe = checked_recipe(settings, self.earlier.path.parent)
        year = recipe.year
        old = {*self._old_steps, *(self.entry.data.years if self.entry.data else ())}

        def keep(table: pd.DataFrame) -> Bools:
            is_old = has_new_years or not old or levels_in(table, year).with_levels(list(old)).codes >= 0
            return self.key.has_rows(table) & is_old

        with quietly():
            is_same = all(getattr(recipe, name) == getattr(self.recipe, name) for name in ("data", "catch"))
            source = self.source if is_same else TripSource.read(recipe.data, recipe.catch)
            return self.key.narrowed(recipe), source.trips(self.key.target, keep)

    def _changes(self, before: Choices, after: Choices, index: Index) -> Iterator[changes.Change]:
        is_confidential = bool(self.recipe.confidential)
        old, new = self.entry.data, None
        try:
            if old is None and self._old_inputs:
                old = Fingerprint.of(self._old_inputs[1], self._old_inputs[0].year)
            recipe, trips = self._inputs(on_new_files(self.old, self.new), has_new_years=True)
            new = old and Fingerprint.of(trips, recipe.year, old.years, old.columns)
        except CpueError:
            old = None
        if old and is_confidential:
            old = Fingerprint(old.years, old.columns, {})
        yield from changes.data_changes(old, new, self._old_steps, sampled_steps(index))
        yield from changes.recipe_changes(self.old, self.new, is_confidential)
        if before.model:
            yield from changes.choice_changes(before, after, is_confidential)
        if not is_confidential:
            yield from changes.row_changes(self.entry.rows_used, rows_used(index))
        yield from changes.software_changes(self.earlier.record.versions)

    def _bridge(
        self, before: Choices, after: Choices, sampled: list[str], final: dict[str, float], context: Context
    ) -> dict[str, dict[str, float]]:
        """Each stage's scaled index. A stage that cannot be made becomes part of the next."""
        bridge = {PREVIOUS: self.entry.scaled_index} if self.entry.scaled_index else {}
        if self._old_inputs is None:
            warn(
                "The files of the previous run are missing or have changed, so its index was not made again. The "
                "bridge's step for revised data includes anything that a change of software did."
            )
        else:
            try:
                bridge[RERUN] = _values(*self._old_inputs, before, context)
            except CpueError as error:
                warn(f"The previous index could not be made again from its own files.{self._why(error)}")
        if not bridge:
            warn(f"There is no index.csv beside {self.earlier.path.name}, so the bridge starts from today's data.")
        has_new_years = not set(sampled) <= set(self._old_steps)
        *between, last = stages(self.old, self.new, before, after, has_new_years)
        waiting: list[str] = []
        for stage in between:
            waiting.append(stage.name)
            if values := self._attempt(stage, context):
                bridge[listing(waiting, 4)], waiting = values, []
        return _with_new_years_named(bridge | {listing([*waiting, last.name], 4): final}, set(self._old_steps))

    def _attempt(self, stage: Stage, context: Context) -> dict[str, float] | None:
        try:
            return _values(*self._inputs(stage.settings, stage.has_new_years), stage.choices, context)
        except CpueError as error:
            warn(f'The step "{stage.name}" of the bridge has no index by itself, and joins the next.{self._why(error)}')
            return None

    def _why(self, error: CpueError) -> str:
        """An error may name a vessel that has since left the data, which the gate would not know."""
        return "" if self.recipe.confidential else f" {error}"


def _with_new_years_named(bridge: dict[str, dict[str, float]], old: set[str]) -> dict[str, dict[str, float]]:
    """Where a condition such as year <= 2023 kept the new years out, they come with the step that changes it."""
    first = next(
        (name for name, values in bridge.items() if values.keys() - old - bridge.get(PREVIOUS, {}).keys()), None
    )
    if not old or first in (None, NEW_YEARS) or NEW_YEARS not in bridge:
        return bridge
    kept = {name: values for name, values in bridge.items() if name != NEW_YEARS}
    return {f"{NEW_YEARS}, by {name}" if name == first else name: values for name, values in kept.items()}


def _values(recipe: Recipe, trips: Trips, choices: Choices, context: Context) -> dict[str, float]:
    with quietly():
        trips = prepared(recipe, trips, choices.rules, unannounced)
        if recipe.model is None:
            return published_values(SurveyTows.of(recipe, trips, context).design(None).index)
        chosen = choose_model(recipe, trips, choices.model, unannounced)
        model = chosen.model
        request = model.inherit(settled(fitting.request_of(chosen.recipe.index, chosen.recipe), model.parts))
        if context.confidential:
            try:
                return published_values(Estimated(model, model.answer(request)).published(context).index)
            except CpueError:
                raise OptionError("It has no index that can be published.") from None
        return model.scaled(request, is_refit=False).rename(str).to_dict()
