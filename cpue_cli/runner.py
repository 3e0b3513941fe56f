"""Run a recipe: the one path from settings to a folder of results, for the command and for Python alike."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from cpue.errors import CpueWarning, OutputError
from cpue.files import PathLike
from cpue_cli.console import step_printer
from cpue_cli.loading import load_recipe, parse_recipe, workflow_module
from cpue_cli.recipe import Step
from cpue_cli.record import RECORD, record_json
from diagnostics.output.folder import require_free, written_files
from diagnostics.pack import Pack


def run(recipe: PathLike | Mapping[str, Any], *, out: PathLike, progress: bool = False) -> Pack:
    """Run a recipe, write its pack into the folder `out` and return the pack.

    `recipe` is a TOML file, the `run.json` of an earlier run, or the same settings as a dict, whose paths start from
    the working folder. Every warning on the way is also kept in the pack's notes.
    """
    return run_with_steps(recipe, Path(out).expanduser(), step_printer(progress), progress=progress)


def run_with_steps(
    recipe: PathLike | Mapping[str, Any], folder: Path, step: Step, *, progress: bool, notes: Sequence[str] = ()
) -> Pack:
    """`run`, for a caller that has already begun to announce steps, and may have `notes` for the report."""
    with _kept_warnings() as warned:
        if isinstance(recipe, Mapping):
            checked = parse_recipe(recipe, Path())
        else:
            checked = load_recipe(Path(recipe).expanduser())
        require_free(folder, ["report.html", "tables.xlsx", "figures.pdf", RECORD])  # before the fitting, not after
        _protect_inputs(checked.input_files(), folder)
        record = record_json(checked, folder)
        pack: Pack = workflow_module(checked.workflow).run(checked, step)
    pack = replace(
        pack,
        title=checked.title or pack.title,
        notes=(*notes, *warned, *pack.notes),
        files={**pack.files, RECORD: record},
    )
    step("Writing the tables, figures and report")
    pack.write(folder, n_jobs=checked.n_jobs, progress=progress)
    return pack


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

    def keep(message: Warning | str, category: type[Warning], filename: str, lineno: int, *rest: Any) -> None:
        if not issubclass(category, CpueWarning):
            show(message, category, filename, lineno, *rest)
        elif str(message) not in notes:
            notes.append(str(message))
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = filters, show
                warnings.warn_explicit(message, category, filename, lineno)

    with warnings.catch_warnings():
        warnings.simplefilter("always", CpueWarning)
        warnings.showwarning = keep  # type: ignore[assignment]
        yield notes
