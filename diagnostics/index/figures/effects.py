"""Each predictor's effect, with its limits."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from diagnostics.index.effects import EffectCurve
from diagnostics.index.figures.marks import band, capitalized, level_axis, ratio_axis
from diagnostics.style import BLUE, GREY, WIDTH, new_panels, styled


@styled
def draw_effects(curves: Sequence[EffectCurve], label: str) -> Figure:
    """A panel a predictor: points for a factor and a line for a covariate."""
    is_crowded = any(curve.is_factor and len(curve.table) > 22 for curve in curves)
    columns = 1 if is_crowded or len(curves) == 1 else 2
    height = min(9.0, max(2.8, 0.5 + 1.8 * math.ceil(len(curves) / columns)))
    figure, panels = new_panels(len(curves), columns=columns, ylabel=label, height=height)
    for axes, curve in zip(panels, curves, strict=True):
        table = curve.table
        axes.axhline(1, color=GREY, linewidth=0.7)
        if curve.is_factor:
            x = level_axis(axes, list(table["value"]), WIDTH / columns - 0.6)
            axes.vlines(x, table["lcl"], table["ucl"], color=BLUE, linewidth=0.9)
            axes.plot(x, table["effect"], "o", color=BLUE)
        else:
            band(axes, table["value"], table["lcl"].clip(lower=1e-30), table["ucl"].clip(upper=1e30), BLUE)
            axes.plot(table["value"], table["effect"], color=BLUE)
        ratio_axis(axes.yaxis, _telling(table))
        axes.set_xlabel(capitalized(curve.column))
    return figure


def _telling(table: pd.DataFrame) -> pd.DataFrame:
    """The values that the axis must hold. A tail that plunges, or one wide limit, must not flatten the rest."""
    effect = table["effect"]
    return table[["effect", "lcl", "ucl"]].clip(max(effect.min() / 3, effect.max() / 1e4), effect.max() * 3)
