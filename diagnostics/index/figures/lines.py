"""A line for each of several groups."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from diagnostics.index.figures.marks import PALE, short_names
from diagnostics.style import COLOURS, series


def draw_lines(axes: Axes, x: Any, table: pd.DataFrame, *, markers: bool = True) -> None:
    """A labelled line a column. More columns than can be told apart are all drawn pale, to show their spread."""
    if table.shape[1] > len(COLOURS):
        lines = axes.plot(x, table.to_numpy(float), color=PALE, linewidth=0.7, marker=".", markersize=2)
        lines[0].set_label(f"Each of {table.shape[1]:,}")
        return
    for number, name in enumerate(short_names(table.columns, 26)):
        style = series(number) | ({"markersize": 3} if markers else {"marker": ""})
        axes.plot(x, table.iloc[:, number].to_numpy(float), **style, linewidth=1.2, label=name)


def line_legend(axes: Axes, title: str | None = None) -> None:
    """A legend of one panel's own, to its right."""
    title = title and short_names([title])[0]
    axes.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1), alignment="left", title_fontsize=8)
