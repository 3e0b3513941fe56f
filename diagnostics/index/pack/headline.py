"""The index's table and plot, and its files for assessment models. Nothing here waits for matplotlib."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cpue.errors import OutputError, warn
from cpue.index.exchange.exports import index_files
from cpue.index.exchange.imports import PROGRAMS
from cpue.index.result import Index
from cpue.support.messages import listing
from diagnostics.contents import Item, Plot, Table
from diagnostics.index.pack.analysis import Context
from diagnostics.index.pack.withholding import withheld_years
from diagnostics.pack import Pack

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BRIEF = ("year", "frequency", "n", "index", "scaled_nominal", "scaled_index", "cv", "lcl", "ucl")  # Ingram's Table 4
_PROGRAM_NAMES = dict(zip(PROGRAMS, ("Stock Synthesis", "BAM", "JABBA", "VPA-2BOX"), strict=True))


def headline_pack(index: Index, context: Context) -> Pack:
    """The index's table and plot."""
    caption = f"The standardized index. CVs: {index.variance}. lcl and ucl are the 95% limits of the scaled index."
    figure = "The standardized index with its 95% limits, and nominal CPUE, each scaled to a mean of one."
    plot = Plot("index", figure, partial(_draw, index), optional=True, withheld=withheld_years(index))
    headline: list[Item] = [plot, index_table("index", caption, index)]
    return Pack(index.title, headline=headline, notes=index.notes, confidential=context.confidential)


def index_table(name: str, caption: str, index: Index) -> Table:
    """An index's whole table."""
    formats = {name: ".3f" for name in index.table.select_dtypes("float") if name != "year"}
    formats |= dict.fromkeys(("nominal", "index", "se"), unit(index))
    return Table(name, caption, index.table, formats, _BRIEF, withheld=withheld_years(index))


def unit(index: Index) -> str:
    """The format of amounts of CPUE: four decimals, or as many more as give a small index five digits."""
    return f".{max(4, 4 - int(np.floor(np.log10(index.table['index'].max()))))}f"


def assessment_files(index: Index, programs: Sequence[str] | None, **options: Any) -> dict[str, str]:
    """The files of the listed programs. With no list, those of every program that can hold the series."""
    files: dict[str, str] = {}
    refusals: dict[str, list[str]] = {}
    for program in PROGRAMS if programs is None else programs:
        try:
            files |= index_files(index.table, program, **options)
        except OutputError as error:
            if programs is not None:
                raise
            refusals.setdefault(str(error), []).append(_PROGRAM_NAMES[program])
    for reason, names in refusals.items():
        warn(f"There is no file for {listing(names)}. {reason}")
    return {f"assessment/{name}": text for name, text in files.items()}


def _draw(index: Index) -> "Figure":
    from diagnostics.index.figures.index import plot_index

    return plot_index(index)
