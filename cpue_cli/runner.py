"""Run a recipe: the one path from settings to a folder of results, for the command and for Python alike."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from cpue.errors import CpueWarning, OutputError, warn
from cpue.support.dialect import Dialect, speaking
from cpue.support.files import PathLike
from cpue.support.parallel import one_blas_thread
from cpue_cli.console import step_printer
from cpue_cli.recipe import BaseRecipe, Step
from cpue_cli.recipe.loading import load_recipe, parse_recipe, workflow_module
from cpue_cli.recipe.record import RECORD, record_json
from cpue_cli.registry import RECIPE
from diagnostics.confidential.screen import screened
from diagnostics.output.folder import hand_over, recover, require_closed, require_free, written_files
from diagnostics.pack import Pack


def run(recipe: PathLike | Mapping[str, object], *, out: PathLike, progress: bool = False) -> Pack:
    """Run a recipe, and write its pack into a folder.

    Args:
        recipe: A TOML file, the `run.json` of an earlier run, or the same settings as a dict, whose paths start from
            the working folder.
        out: The folder for the results.
        progress: Whether to announce each step.

    Returns:
        The pack. Every warning on the way is also kept in its notes.

    Examples:
        >>> import cpue, cpue_cli
        >>> cpue.datasets.simulate_logbook().to_csv("trips.csv", index=False)
        >>> recipe = {"data": "trips.csv", "model": {"formula": "cpue ~ year + area"}, "outputs": {"table_only": True}}
        >>> len(cpue_cli.run(recipe, out="results").tables["index"])
        10
    """
    return run_with_steps(recipe, Path(out).expanduser(), step_printer(progress), progress=progress)


def run_with_steps(
    recipe: PathLike | Mapping[str, object], folder: Path, step: Step, *, progress: bool, notes: Sequence[str] = ()
) -> Pack:
    """`run`, for a caller that has already begun to announce steps, and may have `notes` for the report."""
    if isinstance(recipe, Mapping):
        return run_checked(parse_recipe(recipe, Path()), folder, step, progress=progress, notes=notes)
    path = Path(recipe).expanduser()
    recover(folder)  # the recipe itself may have been set aside
    with _kept_warnings() as warned:
        checked = load_recipe(path)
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
    report = ["report.html", "report.docx", "report.qmd", "tables.xlsx", "figures.pdf"] if recipe.has_report else []
    require_free(folder, [*report, *recipe.headline_files, RECORD, *(files or {})])  # before the fitting, not after
    require_closed(folder, written_files(folder))  # each will be replaced or removed
    _protect_inputs(recipe.input_files(), folder)
    record = record_json(recipe, folder)
    pack = build_pack(recipe, step, dialect)
    pack = replace(pack, notes=(*notes, *pack.notes), files={**pack.files, **(files or {}), RECORD: record})
    step("Writing the tables, figures and report" if report else "Writing the results")
    with _kept_warnings() as warned:
        pack.write(folder, report=recipe.has_report, n_jobs=recipe.n_jobs, progress=progress)
    return screened(replace(pack, notes=(*pack.notes, *warned)))


def build_pack(recipe: BaseRecipe, step: Step, dialect: Dialect | None = None) -> Pack:
    """A recipe's pack, unwritten. Messages name options in a `dialect`, by default the recipe's own."""
    with speaking(dialect or recipe.dialect()), _kept_warnings() as warned, one_blas_thread():
        pack: Pack = workflow_module(recipe.workflow).run(recipe, step)
        if recipe.confidential and pack.confidential is None:
            warn(f"Nothing was withheld as confidential: the {recipe.workflow} workflow read no vessels to count.")
    return replace(
        pack,
        title=recipe.title or pack.title,
        author=recipe.author or pack.author,
        notes=(*warned, *pack.notes),
    )


def _protect_inputs(inputs: list[Path], folder: Path) -> None:
    """A recipe may read an earlier pack's file, such as last year's index, which this run must then not replace."""
    ours = {(folder / name).resolve() for name in written_files(folder)}
    for path in inputs:
        if path in ours:
            raise OutputError(
                f"The recipe reads {path}, which belongs to the results that this run would replace. "
                "Copy it elsewhere, or choose another folder for the results."
            )


@contextmanager
def _kept_warnings() -> Iterator[list[str]]:
    """Collect our warnings, even ones the caller has silenced, and pass each on once under the caller's filters."""
    notes: list[str] = []
    show, filters = warnings.showwarning, list(warnings.filters)

    def keep(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if not issubclass(category, CpueWarning):
            show(message, category, filename, lineno, file, line)
        elif (note := str(message)) not in notes:
            notes.append(note)
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = filters, show
                warnings.warn_explicit(note, category, filename, lineno)

    with warnings.catch_warnings():
        warnings.simplefilter("always", CpueWarning)
        warnings.showwarning = keep
        yield notes
