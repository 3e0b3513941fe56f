"""The tables of a survey that a command prints. Nothing here waits for matplotlib."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from cpue.index.result import Index
from diagnostics.contents import Plot, Table
from diagnostics.index.pack.analysis import Context
from diagnostics.index.pack.headline import headline_pack
from diagnostics.index.pack.prose.words import of_species
from diagnostics.pack import Pack
from diagnostics.survey.comparison import DesignComparison, is_total

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def design_headline(index: Index, context: Context) -> Pack:
    """A design-based index's table and plot, as `headline_pack` gives a model's."""
    pack = headline_pack(index, replace(context, is_total=is_total(index)))
    items = [replace(item, caption=item.caption.replace("standardized", "design-based")) for item in pack.headline]
    items = [replace(item, draw=partial(_draw, index)) if isinstance(item, Plot) else item for item in items]
    title = f"A design-based index of abundance{of_species(context).replace(' of ', ' for ', 1)}"
    return replace(pack, title=title if context.species else index.title, headline=items)


def comparison_table(comparison: DesignComparison, withheld: int) -> Table:
    """The two scaled indices and their CVs."""
    caption = "The model's index and the design-based one, each scaled to a mean of one in the years that both have."
    headings = {"model_cv": "Model's CV", "design": "Design-based", "design_cv": "Design-based CV"}
    limits = [name for name in comparison.table if name.endswith("cl")]
    brief = [name for name in comparison.table if name not in limits]
    return Table(
        "design_comparison", caption, comparison.table, ".3f", brief, headings=headings, omit=limits, withheld=withheld
    )


def _draw(index: Index) -> "Figure":
    from diagnostics.index.figures.index import plot_index

    figure = plot_index(index)
    for text in figure.legends[0].get_texts():
        text.set_text(text.get_text().replace("Standardized", "Design-based"))
    return figure
