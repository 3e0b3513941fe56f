"""Several series on one time axis: those of one run, and the steps of a bridge."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpue.index.years import TimeAxis
from cpue.support.arrays import Floats
from cpue.tables.columns import label
from diagnostics.index.figures.lines import draw_lines
from diagnostics.index.figures.marks import RELATIVE, band, from_zero, short_names
from diagnostics.style import BLACK, BLUE, GREY, legend, new_figure, new_panels, series, styled, year_axis


@styled
def plot_series(curves: Mapping[str, tuple[pd.DataFrame, pd.DataFrame | None]], most_panels: int) -> Figure:
    """A panel for each series' table and its table of whole years; or if there are too many, a line for each."""
    axis = TimeAxis.of(dict.fromkeys(label(year) for table, _ in curves.values() for year in table["year"]))
    tables = {name: _on(table, axis.labels) for name, (table, _) in curves.items()}
    if len(tables) > most_panels:
        figure, axes = new_figure(ylabel=RELATIVE)
        values = pd.concat({name: table["scaled_index"] for name, table in tables.items()}, axis=1)
        draw_lines(axes, _places(axes, axis, "Year"), values)
        from_zero(axes, values)
        legend(figure)
        return figure
    columns = 1 if len(tables) <= 4 else 2 if len(tables) <= 10 else 3
    height = min(9.0, 1.0 + 1.6 * -(-len(tables) // columns))
    figure, panels = new_panels(
        len(tables), columns=columns, xlabel="Year", ylabel=RELATIVE, sharex=True, height=height
    )
    for axes, title, name in zip(panels, short_names(tables, 72 // columns), tables, strict=True):
        table, annual = tables[name], curves[name][1]
        x = _places(axes, axis)
        band(axes, x, table["lcl"], table["ucl"], BLUE)
        axes.plot(x, table["scaled_index"], **series(0), markersize=2.5, linewidth=1, label="Index, with 95% limits")
        if axis.seasons and annual is not None:
            middles = pd.Series(x).groupby(axis.years, sort=False).mean()
            axes.plot(middles, _on(annual, middles.index)["scaled_index"], color=BLACK, marker=".", label="Whole years")
        axes.set_title(title)
        from_zero(axes, table["scaled_index"], table["ucl"])
    legend(figure)
    return figure


@styled
def plot_bridge(steps: pd.DataFrame) -> Figure:
    """The index at each step, and below it the change from the step before. `steps` has a column for each."""
    axis = TimeAxis.of(steps.index)
    figure, (top, bottom) = new_panels(2, columns=1, sharex=True, height=5.4)
    x = _places(top, axis)
    _places(bottom, axis, "Year")
    changes = 100 * (steps / steps.shift(axis=1) - 1)
    bottom.axhline(0, color=GREY, linewidth=0.7)
    for number, name in enumerate(short_names(steps.columns, 30)):
        style: dict[str, Any] = series(number - 1) | {"markersize": 2.5, "linewidth": 1}
        if number == 0:
            style = {"color": BLACK, "alpha": 0.3, "linewidth": 3}
        top.plot(x, steps.iloc[:, number], **style, label=name)
        bottom.plot(x, changes.iloc[:, number], **style)
    reach = max(1, 1.1 * np.nanmax(changes.abs()))
    top.set_ylabel(RELATIVE)
    bottom.set(ylabel="Change from the step before (%)", ylim=(-reach, reach))
    from_zero(top, steps)
    legend(figure)
    return figure


def _on(table: pd.DataFrame, labels: Iterable[str]) -> pd.DataFrame:
    columns = table[["scaled_index", "lcl", "ucl"]].astype(float)
    return columns.set_axis(table["year"].map(label)).reindex(list(labels))


def _places(axes: Axes, axis: TimeAxis, title: str = "") -> Floats:
    return year_axis(axes, axis.times if axis.seasons else axis.labels, label=title)
