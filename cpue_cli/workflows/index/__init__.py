"""The index workflow: read the files once, and make one series or many from them."""

from contextlib import nullcontext, suppress

from cpue.errors import CpueError
from cpue_cli.publishing import Destination, kept_warnings
from cpue_cli.recipe import Step
from cpue_cli.recipe.tables import Tables, reading_once
from cpue_cli.workflows.index.many import Batch
from cpue_cli.workflows.index.names import series_of
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.single import series_pack, shared_rules
from cpue_cli.workflows.index.trips import TripSource, source_names
from cpue_cli.workflows.index.update.earlier import EarlierRun
from cpue_cli.workflows.index.workers import starting_workers
from diagnostics.pack import Pack


def run(recipe: Recipe, step: Step) -> Pack:
    """Make the recipe's one series, and its pack."""
    with reading_once({}) if recipe.updates else nullcontext():
        source = _read(recipe, step)
        (key,) = series_of(recipe, source)
        with starting_workers(recipe, len(source.rows.table)):
            return series_pack(recipe, source, key, EarlierRun.named_in(recipe), step)


def run_all(recipe: Recipe, step: Step, destination: Destination | None) -> Pack:
    """Make and write the pack of each series, and return their overview."""
    tables: Tables = {}
    with reading_once(tables), kept_warnings() as warned:
        source = _read(recipe, step)
        keys = series_of(recipe, source)
        rules = shared_rules(recipe, source)
        earlier = EarlierRun.named_in(recipe)
        for file in [*recipe.tables(), *(earlier.tables() if earlier else ())]:
            with suppress(CpueError):  # each series that needs it will say what is wrong
                file.preload()
    return Batch(recipe, source, earlier, tables, tuple(warned), destination).overview(keys, rules, step)


def _read(recipe: Recipe, step: Step) -> TripSource:
    step(f"Reading {source_names(recipe.data, recipe.catch)}")
    return TripSource.read(recipe.data, recipe.catch)
