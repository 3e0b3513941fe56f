"""Several series from one recipe. Each is made and written by itself, so that one failure costs the others nothing."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from cpue.errors import CpueError, CpueWarning, FitError, warn
from cpue.support.messages import count
from cpue.support.parallel import parallel_map
from cpue_cli.publishing import Destination, RunPack, finished, kept_warnings, require_room
from cpue_cli.recipe import Step
from cpue_cli.recipe.base import unannounced
from cpue_cli.recipe.tables import Tables, reading_once
from cpue_cli.workflows.index.names import SeriesKey, folders_of
from cpue_cli.workflows.index.outputs import MAIN
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.single import series_pack
from cpue_cli.workflows.index.trips import TripSource, source_names
from cpue_cli.workflows.index.update.earlier import EarlierRun
from diagnostics.confidential.findings import screened_note
from diagnostics.confidential.rules import Confidentiality
from diagnostics.confidential.screen import screened
from diagnostics.contents import Contents
from diagnostics.index.overview import SeriesDigest, overview_pack


class OverviewPack(RunPack):
    """It prints a line for each series, and not their whole table."""

    def __str__(self) -> str:
        shown = screened(self)
        return Contents.__str__(replace(shown, headline=[item for item in shown.items() if item.name == "overview"]))


@dataclass(frozen=True)
class _Made:
    """What the top folder needs of one series. All of it has passed the gate for confidential data, but a failure."""

    digest: SeriesDigest | None = None
    failure: str = ""
    recorded: tuple[Mapping[str, object], ...] = ()
    exported: Mapping[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class Batch:
    """What all the series share. `tables` have been read already, with the warnings in `notes`."""

    recipe: Recipe
    source: TripSource
    earlier: EarlierRun | None
    tables: Tables
    notes: tuple[str, ...]
    destination: Destination | None

    def overview(self, keys: list[SeriesKey], rules: Confidentiality | None, step: Step) -> RunPack:
        """Make every series, and the pack that holds them all."""
        recipe, folders = self.recipe, folders_of(keys)
        step(f"Making {count(len(keys), 'series', 'series')}, each with its pack")
        n_jobs = recipe.n_jobs if len(keys) == 1 else 1  # within a series
        tasks = [(key, folders[key.name], n_jobs) for key in keys]
        results = parallel_map(self._attempt, tasks, n_jobs=recipe.n_jobs, progress="Making the series")
        made = dict(zip(folders, results, strict=True))
        failures = {
            name: (screened_note(each.failure, rules) or "The reason is withheld.") if rules else each.failure
            for name, each in made.items()
            if each.failure
        }
        digests = [each.digest for each in results if each.digest]
        if not digests:
            reasons = {reason: name for name, reason in reversed(failures.items())}
            lines = [f"{name}: {reason}" for reason, name in reversed(reasons.items())]
            raise FitError("\n  ".join(["No series could be made.", *lines[:12]]))
        for name, reason in failures.items():
            warn(f'There is no index for "{name}". {reason}')
        for digest in digests:
            for note in digest.notes:
                warn(f"{digest.name}: {note}")
        pack = overview_pack(digests, failures, source_names(recipe.data, recipe.catch), rules)
        return replace(
            OverviewPack.of(pack),
            files=recipe.outputs.files({name: each.exported for name, each in made.items()}),
            recorded=[{**entry, "folder": folders[name]} for name, each in made.items() for entry in each.recorded],
            failures=failures,
        )

    def _attempt(self, task: tuple[SeriesKey, str, int]) -> _Made:
        try:
            with warnings.catch_warnings(action="ignore", category=CpueWarning), reading_once(self.tables):
                return self._make(*task)
        except (CpueError, OSError) as error:
            return _Made(failure=str(error))
        except Exception as error:
            fault = type(error).__name__ if self.recipe.confidential else f"{type(error).__name__}: {error}"
            return _Made(failure=f"A fault in cpue ({fault}).")

    def _make(self, key: SeriesKey, folder: str, n_jobs: int) -> _Made:
        recipe = self.recipe.model_copy(update={"only": key.name})
        destination = self.destination and self.destination.within(folder)
        if destination:
            require_room(recipe, destination.folder)
        with kept_warnings() as warned:
            pack = series_pack(
                recipe.model_copy(update={"n_jobs": n_jobs}), self.source, key, self.earlier, unannounced
            )
        pack = finished(pack, recipe, [*self.notes, *warned])
        shown = RunPack.of(destination.publish(recipe, pack, {}, n_jobs) if destination else screened(pack))
        shared = [*self.notes, *(destination.notes if destination else ())]
        if pack.confidential:
            shared = [screened_note(note, pack.confidential) for note in shared]
        digest = SeriesDigest.of(key.name, folder, shown, shown.index, shared)
        return _Made(digest, "", tuple(shown.recorded) or ({"name": key.name},), shown.exported or {MAIN: digest.table})
