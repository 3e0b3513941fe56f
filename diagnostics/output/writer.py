"""Which files a pack becomes."""

from dataclasses import replace
from pathlib import Path

from cpue.errors import OutputError, warn
from cpue.files import csv_bytes
from cpue.messages import listing
from diagnostics.output.figures import draw_all, pdf_bytes
from diagnostics.output.folder import replace_files
from diagnostics.output.report import report_html
from diagnostics.output.workbook import workbook_bytes
from diagnostics.pack import Item, Pack, Plot, Table, Text


def write_pack(pack: Pack, folder: Path, *, n_jobs: int, progress: bool) -> Path:
    """Make every file in memory first, so that a failure costs the folder nothing."""
    paths = {item: _path(item, pack) for item in pack.items()}
    tables = [item for item in paths if isinstance(item, Table)]
    plots = [item for item in paths if isinstance(item, Plot)]
    drawings = draw_all(plots, n_jobs=n_jobs, progress=progress)
    notes = [warn(note) for note in dict.fromkeys(note for drawing in drawings for note in drawing.notes)]

    files: dict[str, str | bytes] = {}
    if tables:
        files["tables.xlsx"] = workbook_bytes(pack.title, tables)
    if plots:
        files["figures.pdf"] = pdf_bytes(pack.title, plots, drawings)
    downloads = [*files, *pack.files]
    files |= {paths[table]: csv_bytes(table.table) for table in tables}
    files |= {paths[plot]: drawing.png for plot, drawing in zip(plots, drawings, strict=True)}
    files |= {path: item.text.rstrip() + "\n" for item, path in paths.items() if isinstance(item, Text)}
    noted = replace(pack, notes=(*pack.notes, *notes))
    files["report.html"] = report_html(noted, paths, dict(zip(plots, drawings, strict=True)), downloads)
    if clashes := [name for name in pack.files if name in files]:
        raise OutputError(f"The pack would write {listing(clashes)} twice. Give the extra file another name.")
    replace_files(folder, files | dict(pack.files))
    return folder / "report.html"


def _path(item: Item, pack: Pack) -> str:
    if isinstance(item, Table):
        return f"{item.name}.csv" if item in pack.headline else f"tables/{item.name}.csv"
    return f"figures/{item.name}.png" if isinstance(item, Plot) else f"text/{item.name}.txt"
