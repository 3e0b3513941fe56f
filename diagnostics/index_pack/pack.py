"""Put an index's pack together."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpue.index.result import Index
from diagnostics.pack import Pack, Plot, Table
from diagnostics.style import GREY, legend, new_figure, series, styled, year_axis

_BRIEF = ("year", "n", "frequency", "nominal", "index", "cv", "scaled_index", "lcl", "ucl")


def brief_pack(index: Index) -> Pack:
    """The index's table and plot alone."""
    places = max(4, 3 - int(np.floor(np.log10(index.table["index"].max()))))
    formats = dict.fromkeys(index.table.select_dtypes("float").columns.drop("year", errors="ignore"), ".3f")
    formats |= dict.fromkeys(("nominal", "index", "se"), f".{places}f")
    table = Table("index", f"The standardized index. CVs: {index.variance}.", index.table, formats, _BRIEF)
    plot = Plot("index", "The scaled index with 95% limits.", partial(_plot_index, index.table), optional=True)
    return Pack(index.title, headline=[table, plot], notes=index.notes)


@styled
def _plot_index(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure(ylabel="Index, scaled to a mean of one")
    years = year_axis(axes, table["year"])
    axes.fill_between(years, table["lcl"], table["ucl"], alpha=0.2, label="95% limits")
    axes.plot(years, table["scaled_index"], **series(0), label="Standardized")
    axes.plot(years, table["scaled_nominal"], "--", color=GREY, label="Nominal")
    legend(figure)
    return figure
