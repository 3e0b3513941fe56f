"""Maps of one value in square cells, a panel a period."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from cpue.support.arrays import Floats
from diagnostics.index.figures.marks import log_axis
from diagnostics.maps import MapFrame, colour_bar, map_panels
from diagnostics.style import DIVERGING, SEQUENTIAL, styled

_REACH = 3.5  # standard errors, at which the colours of residuals are full


@dataclass(frozen=True, eq=False)
class CellMaps:
    """`values` is periods by rows by columns, between the edges `x` and `y`. An empty cell is NaN."""

    region: MapFrame
    x: Floats
    y: Floats
    periods: list[str]
    values: Floats


@styled
def draw_cells(maps: CellMaps, label: str, kind: Literal["amount", "residual"]) -> Figure:
    """Amounts on a log scale, with zero in grey; or residuals from blue below zero to red above."""
    figure, panels = map_panels(maps.region, maps.periods)
    values, norm = maps.values, Normalize(-_REACH, _REACH)
    colours = colormaps[DIVERGING]
    if kind == "amount":
        amounts = values[values > 0] if (values > 0).any() else np.ones(1)
        low, high = np.quantile(amounts, [0.01, 0.99], method="nearest")  # one cell must not take all the colours
        high = max(high, 2 * low)
        values = np.where(values == 0, low / 10, np.maximum(values, low))
        norm = LogNorm(low, high)
        colours = colormaps[SEQUENTIAL].with_extremes(under="#B5B5B5")
        colours.colorbar_extend = "max" if amounts.max() > high else False  # type: ignore[assignment]
    for axes, cells in zip(panels, values, strict=True):
        mesh = axes.pcolormesh(maps.x, maps.y, np.ma.masked_invalid(cells), cmap=colours, norm=norm, rasterized=True)
    bar = colour_bar(figure, mesh, label)
    if kind == "amount":
        log_axis(bar.ax.yaxis, low, high)
    else:
        bar.ax.yaxis.set_major_locator(ticker.MultipleLocator(1))
    return figure
