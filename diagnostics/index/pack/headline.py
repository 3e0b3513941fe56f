"""The index's table and plot, and its files for assessment models. Nothing here waits for matplotlib."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cpue.index.result import Index
from diagnostics.contents import Item, Plot, Table
from diagnostics.index.pack.analysis import Context
from diagnostics.index.pack.prose.words import in_units, of_species, source_of_cvs
from diagnostics.index.pack.withholding import withheld_years
from diagnostics.pack import Pack

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNPRINTED = ("positives", "se", "scaled_cv")  # the limits beside it would seem to come from the last
_BRIEF = ("year", "frequency", "n", "index", "scaled_nominal", "scaled_index", "cv", "lcl", "ucl")  # Ingram's Table 4


def headline_pack(index: Index, context: Context) -> Pack:
    """The index's table and plot."""
    subject = f"The standardized index{of_species(context)}"
    caption = (
        f"{subject}. Scaled series have a mean of one. CVs are from {source_of_cvs(index, context)}, and give the "
        "scaled index its 95% limits."
    )
    figure = f"{subject} with its 95% limits, and nominal CPUE, each scaled to a mean of one."
    plot = Plot("index", figure, partial(_draw, index), optional=True, withheld=withheld_years(index))
    headline: list[Item] = [plot, index_table("index", caption, index)]
    title = f"A standardized index of abundance for {context.species}" if context.species else index.title
    return Pack(
        title,
        headline=headline,
        notes=index.notes,
        headings=_headings(index, context),
        confidential=context.confidential,
    )


def _headings(index: Index, context: Context) -> dict[str, str]:
    noun = context.noun[:1].upper() + context.noun[1:]
    return {
        "year": index.time.unit.capitalize(),
        "Year": index.time.unit.capitalize(),
        "n": noun,
        "trips": noun,
        "positives": "With a catch",
        "frequency": "Share with a catch",
        "nominal": f"Nominal CPUE{in_units(context)}",
        "index": "Index (total)" if context.is_total else f"Index{in_units(context)}",
        "scaled_cv": "CV of scaled index",
    }


def index_table(name: str, caption: str, index: Index) -> Table:
    """An index's whole table."""
    formats = {name: ".3f" for name in index.table.select_dtypes("float") if name != "year"}
    formats |= {"nominal": unit(index, "nominal"), "index": unit(index), "se": unit(index), "n": ",d"}
    return Table(name, caption, index.table, formats, _BRIEF, omit=_UNPRINTED, withheld=withheld_years(index))


def unit(index: Index, column: str = "index") -> str:
    """The format of amounts of CPUE: as many decimals as give the largest five digits."""
    largest = index.table[column].max()
    return f",.{max(0, 4 - int(np.floor(np.log10(largest)))) if largest > 0 else 4}f"


def _draw(index: Index) -> "Figure":
    from diagnostics.index.figures.index import plot_index

    return plot_index(index)
