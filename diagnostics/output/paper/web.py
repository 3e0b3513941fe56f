"""The report as one HTML file that needs no network and runs no script."""

import math
from base64 import b64encode
from collections.abc import Sequence
from datetime import date
from functools import cache, partial
from importlib.resources import files

import numpy as np
from jinja2 import Environment, StrictUndefined, Template

import cpue
from cpue.errors import Aside
from diagnostics.contents import Plot, Table
from diagnostics.output.figures import DPI
from diagnostics.output.formatting import legal
from diagnostics.output.paper.outline import Outline, TextTable

_MOST_ROWS = 200  # of a table in a section; its CSV file has all
_MOST_COLUMNS = 15


def report_html(outline: Outline, downloads: Sequence[str]) -> str:
    """The page, with links to the files in `downloads`."""
    page = _template().render(
        pack=outline.pack,
        outline=outline,
        chapters=outline.chapters,
        notes=[*outline.notes, *(note for note in outline.pack.notes if isinstance(note, Aside))],
        blocks=partial(_blocks, outline),
        image=partial(_image, outline),
        downloads=downloads,
        version=cpue.__version__,
        today=date.today().isoformat(),
    )
    return legal(page)


@cache
def _template() -> Template:
    source = files("diagnostics.output.paper").joinpath("report.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(source)


def _blocks(outline: Outline, table: Table) -> list[TextTable]:
    """A table too wide for a page is continued below, as R prints it, with its first column repeated."""
    grid = outline.grid(table, _MOST_ROWS)
    rest = np.arange(1, len(grid.headings))
    if len(rest) <= _MOST_COLUMNS:
        return [grid]
    return [grid.take([0, *part]) for part in np.array_split(rest, math.ceil(len(rest) / _MOST_COLUMNS))]


def _image(outline: Outline, plot: Plot) -> dict[str, object]:
    drawing = outline.drawings[plot]
    scale = 120 / DPI
    return {
        "png": b64encode(drawing.png).decode(),
        "width": round(drawing.width * scale),
        "height": round(drawing.height * scale),
    }
