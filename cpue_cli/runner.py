"""Run a recipe: the one path from settings to a folder of results, for the command and for Python alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from cpue.support.dialect import Dialect, speaking
from cpue.support.files import PathLike
from cpue.support.parallel import one_blas_thread
from cpue_cli.console import step_printer
from cpue_cli.publishing import Destination, finished, kept_warnings, require_room
from cpue_cli.recipe import BaseRecipe, Step
from cpue_cli.recipe.loading import load_recipe, parse_recipe, workflow_module
from cpue_cli.recipe.overrides import overridden
from cpue_cli.recipe.record import RECORD, digests_of
from cpue_cli.registry import RECIPE
from diagnostics.output.folder import hand_over, recover
from diagnostics.pack import Pack


def run(
    recipe: PathLike | Mapping[str, object],
    *,
    out: PathLike,
    progress: bool = False,
    overrides: Mapping[str, object] | None = None,
) -> Pack:
    """Run a recipe, and write its pack into a folder.

    Args:
        recipe: A TOML file, the `run.json` of an earlier run, or the same settings as a dict, whose paths start from
            the working folder.
        out: The folder for the results.
        progress: Whether to announce each step.
        overrides: Keys to change for this run, as in `{"model.family": "gamma"}`. None takes a key away.

    Returns:
        The pack. Every warning on the way is also kept in its notes. Of several series it is the overview, whose
        `failures` has the reason for each one that could not be made.

    Examples:
        >>> import cpue, cpue_cli
        >>> cpue.datasets.simulate_logbook().to_csv("trips.csv", index=False)
        >>> recipe = {"data": "trips.csv", "model": {"formula": "cpue ~ year + area"}, "outputs": {"table_only": True}}
        >>> len(cpue_cli.run(recipe, out="results").tables["index"])
        10
    """
    return run_with_steps(
        recipe, Path(out).expanduser(), step_printer(progress), progress=progress, overrides=overrides
    )


def run_with_steps(
    recipe: PathLike | Mapping[str, object],
    folder: Path,
    step: Step,
    *,
    progress: bool,
    notes: Sequence[str] = (),
    overrides: Mapping[str, object] | None = None,
) -> Pack:
    """`run`, for a caller that has already begun to announce steps, and may have `notes` for the report."""
    if isinstance(recipe, Mapping):
        return run_checked(
            parse_recipe(overridden(recipe, overrides) if overrides else recipe, Path()),
            folder,
            step,
            progress=progress,
            notes=notes,
        )
    path = Path(recipe).expanduser()
    recover(folder)  # the recipe itself may have been set aside
    with kept_warnings() as warned:
        checked = load_recipe(path, overrides)
    files = hand_over(folder, path.with_name(RECIPE) if path.name == RECORD else path)
    return run_checked(checked, folder, step, progress=progress, notes=(*notes, *warned), files=files)


def run_checked(
    recipe: BaseRecipe,
    folder: Path,
    step: Step,
    *,
    progress: bool,
    notes: Sequence[str] = (),
    files: Mapping[str, str | bytes] | None = None,
    dialect: Dialect | None = None,
) -> Pack:
    """Run a checked recipe, and write its pack with the record and any further `files`."""
    require_room(recipe, folder, list(files or {}))
    destination = Destination(folder, digests_of(recipe.input_files()), notes, progress)
    pack = build_pack(recipe, step, dialect, destination)
    step("Writing the tables, figures and report" if recipe.has_report else "Writing the results")
    return destination.publish(recipe, pack, files or {}, recipe.n_jobs)


def build_pack(
    recipe: BaseRecipe, step: Step, dialect: Dialect | None = None, destination: Destination | None = None
) -> Pack:
    """A recipe's pack, unwritten. Messages name options in a `dialect`, by default the recipe's own.

    Of several series it is the overview, and each one's own pack is written at the `destination` as it is made.
    """
    workflow = workflow_module(recipe.workflow)
    with speaking(dialect or recipe.dialect()), kept_warnings() as warned, one_blas_thread():
        pack = workflow.run_all(recipe, step, destination) if recipe.has_series else workflow.run(recipe, step)
    return finished(pack, recipe, warned)
