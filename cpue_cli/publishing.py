"""Where a run's pack goes, and the record and warnings that go with it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TextIO

from cpue.errors import CpueWarning, OutputError
from cpue.index.result import Index
from cpue_cli.recipe import BaseRecipe
from cpue_cli.recipe.record import RECORD, record_json, series_folders
from diagnostics.confidential.screen import screened
from diagnostics.output.folder import MANIFEST, replace_files, require_closed, require_free, written_files
from diagnostics.pack import Pack

_REPORTS = ("report.html", "report.docx", "report.qmd", "tables.xlsx", "figures.pdf")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RunPack(Pack):
    """A pack of indices. `failures` has the reason for each series that could not be made.

    `recorded` has an entry a series, for `run.json`. The pack of one series also has its `index` as published, and
    the tables that were `exported` to assessments.
    """

    recorded: Sequence[Mapping[str, object]] = ()
    failures: Mapping[str, str] = field(default_factory=dict)
    index: Index | None = None
    exported: Mapping[str, object] = field(default_factory=dict)

    @classmethod
    def of(cls, pack: Pack) -> RunPack:
        """The same contents, with room for the rest."""
        return (
            pack if isinstance(pack, RunPack) else cls(**{name: vars(pack)[name] for name in pack.__dataclass_fields__})
        )


@dataclass(frozen=True)
class Destination:
    """A folder for a pack. `digests` are those of the input files, taken before they were read."""

    folder: Path
    digests: Mapping[Path, str]
    notes: Sequence[str] = ()
    progress: bool = False

    def within(self, name: str) -> Destination:
        """A folder inside this one."""
        return replace(self, folder=self.folder / name, progress=False)

    def publish(self, recipe: BaseRecipe, pack: Pack, files: Mapping[str, str | bytes], n_jobs: int) -> Pack:
        """Write the pack with its record and any further files, and return it as it was written."""
        recorded = RunPack.of(pack).recorded
        record = record_json(recipe, self.folder, self.digests, recorded)
        pack = replace(pack, notes=(*self.notes, *pack.notes), files={**pack.files, **files, RECORD: record})
        earlier = series_folders(self.folder)
        with kept_warnings() as warned:
            pack.write(self.folder, report=recipe.has_report, n_jobs=n_jobs, progress=self.progress)
            for name in sorted(set(earlier) - {entry.get("folder") for entry in recorded}):
                _remove_pack(self.folder / name)  # or it would pass for a result of this run
        return screened(replace(pack, notes=(*pack.notes, *warned)))


def require_room(recipe: BaseRecipe, folder: Path, files: Sequence[str] = ()) -> None:
    """Refuse before the fitting, and not after it, a folder that cannot take the results."""
    require_free(folder, [*(_REPORTS if recipe.has_report else ()), *recipe.headline_files, RECORD, *files])
    packs = [folder, *(folder / name for name in series_folders(folder))]
    for each in packs:
        require_closed(each, written_files(each))  # each will be replaced or removed
    ours = {(each / name).resolve() for each in packs for name in written_files(each)}
    for path in recipe.input_files():
        if path in ours:  # such as last year's index
            raise OutputError(
                f"The recipe reads {path}, which belongs to the results that this run would replace. "
                "Copy it elsewhere, or choose another folder for the results."
            )


def finished(pack: Pack, recipe: BaseRecipe, warned: Sequence[str]) -> Pack:
    """With the recipe's title and author, and the warnings of its run."""
    title, author = recipe.heading or pack.title, recipe.author or pack.author
    return replace(pack, title=title, author=author, notes=(*warned, *pack.notes))


def _remove_pack(folder: Path) -> None:
    if not written_files(folder):
        return
    replace_files(folder, {})
    with suppress(OSError):  # the user's own files keep their folder
        (folder / MANIFEST).unlink()
        folder.rmdir()
        folder.parent.rmdir()


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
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
        elif (note := message.args[0] if isinstance(message, Warning) else message) not in notes:
            notes.append(note)
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = filters, show
                warnings.warn_explicit(note, category, filename, lineno)

    with warnings.catch_warnings():
        warnings.simplefilter("always", CpueWarning)
        warnings.showwarning = keep
        yield notes
