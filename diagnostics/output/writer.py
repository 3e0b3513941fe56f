"""Which files a pack becomes."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from cpue.errors import OutputError, warn
from cpue.support.files import csv_bytes
from cpue.support.messages import listing
from diagnostics.confidential.findings import screened_note
from diagnostics.confidential.screen import screened
from diagnostics.contents import Contents, Item, Plot, Table
from diagnostics.output.figures import Drawing, collecting_later, draw_all, pdf_bytes
from diagnostics.output.folder import replace_files
from diagnostics.output.formatting import legal
from diagnostics.output.paper.outline import Outline
from diagnostics.output.paper.quarto import quarto_files
from diagnostics.output.paper.web import report_html
from diagnostics.output.workbook import workbook_bytes


def write_pack(pack: Contents, folder: Path, *, report: bool, n_jobs: int, progress: bool) -> Path:
    """Make every file in memory first, so that a failure costs the folder nothing."""
    rules = pack.confidential
    pack = screened(pack)
    drawn, remarks = _drawn(pack, n_jobs, progress)
    if rules:
        remarks = [shown for remark in remarks if (shown := screened_note(remark, rules))]
    pack = _with_plots(pack, drawn, [warn(note) for note in remarks])
    paths = {item: _path(item, pack) for item in pack.items()}
    files: dict[str, str | bytes] = {}
    for item, path in paths.items():
        if isinstance(item, Table):
            files[path] = csv_bytes(item.table, item.steps)
        else:
            files[path] = drawn[item].png if isinstance(item, Plot) else legal(item.text).rstrip() + "\n"
    if report:
        files |= _reports(Outline(pack, paths, drawn))
    if clashes := [name for name in pack.files if name in files]:
        raise OutputError(f"The pack would write {listing(clashes)} twice. Give the extra file another name.")
    replace_files(folder, files | dict(pack.files))
    return folder / "report.html" if report else folder


def _drawn(pack: Contents, n_jobs: int, progress: bool) -> tuple[dict[Plot, Drawing], list[str]]:
    """Each page carries its figure's label, so if one cannot be drawn, those whose labels change are drawn again."""
    labels = _labels(pack)
    drawn, remarks = draw_all(labels, n_jobs, progress)
    final = _labels(_with_plots(pack, drawn, []))
    if changed := {plot: label for plot, label in final.items() if label != labels[plot]}:
        drawn |= draw_all(changed, n_jobs, progress)[0]
    return {plot: drawn[plot] for plot in final}, remarks


def _labels(pack: Contents) -> dict[Plot, str]:
    entries = Outline(pack, dict.fromkeys(pack.items(), ""), {}).entries
    return {item: entry.label for item, entry in entries.items() if isinstance(item, Plot)}


@collecting_later()
def _reports(outline: Outline) -> dict[str, str | bytes]:
    from diagnostics.output.paper.word import word_bytes

    pack, entries = outline.pack, outline.entries
    tables = [item for item in pack.items() if isinstance(item, Table)]
    files: dict[str, str | bytes] = {"report.docx": word_bytes(outline), **quarto_files(outline)}
    if tables:
        labels = {table: entries[table].label if table in entries else "" for table in tables}
        files["tables.xlsx"] = workbook_bytes(pack.title, labels)
    if outline.drawings:
        files["figures.pdf"] = pdf_bytes(pack.title, list(outline.drawings.values()))
    unshown = [outline.paths[table] for table in tables if table not in entries]
    return files | {"report.html": report_html(outline, [*files, *unshown, *pack.files])}


def _with_plots(pack: Contents, drawn: Collection[Plot], notes: Sequence[str]) -> Contents:
    def kept(items: Sequence[Item]) -> list[Item]:
        return [item for item in items if not isinstance(item, Plot) or item in drawn]

    sections = [replace(section, items=kept(section.items)) for section in pack.sections]
    return replace(pack, headline=kept(pack.headline), sections=sections, notes=(*pack.notes, *notes))


def _path(item: Item, pack: Contents) -> str:
    if isinstance(item, Table):
        return f"{item.name}.csv" if item in pack.headline else f"tables/{item.name}.csv"
    return f"figures/{item.name}.png" if isinstance(item, Plot) else f"text/{item.name}.txt"
