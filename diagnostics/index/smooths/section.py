"""The section of an index's pack that shows its smooths."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.formula.values import Value, as_numbers
from cpue.index.parts import Part
from cpue.index.result import Z
from cpue.models.protocol import is_additive
from diagnostics.confidential.fleet import Fleet
from diagnostics.contents import Plot, Section, Table
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.smooths.checks import smooth_table
from diagnostics.index.smooths.figures import MOST_PANELS, draw_shapes, scale_of
from diagnostics.index.smooths.shapes import Shape, shapes_of
from diagnostics.output.formatting import P_VALUE

_FORMATS = {"p": P_VALUE, "k_p": ".3f"} | dict.fromkeys(["edf", "ref_df", "statistic", "k_index", "concurvity"], ".2f")
_HEADINGS = {"edf": "EDF", "ref_df": "Ref. DF", "k": "Most EDF", "k_index": "k-index", "k_p": "Its p"}


def smooths_section(analysis: Analysis) -> Section:
    """The tests and the shapes of each part's smooths; empty if there are none."""
    parts = [part for part in analysis.parts if part.fit.frame.formula.smooths]
    return Section(
        "Smooths", gather({f"The smooths of {part.title}": partial(_items, part, analysis) for part in parts})
    )


def _items(part: Part, analysis: Analysis) -> Items:
    """Rugs and surfaces show where single rows lie, and a curve by a factor may rest on one vessel."""
    is_open, noun, scale = analysis.context.confidential is None, analysis.context.noun, scale_of(part)
    frame = part.fit.frame
    plain = {str(term): frame.values[term.variables[0]] for term in frame.formula.smooths if len(term.variables) == 1}
    if is_additive(part.fit):
        statistic = "F" if part.fit.family.estimates_dispersion else "Chi-square"
        caption = (
            f"The smooths of {part.title}: their effective degrees of freedom (EDF) and approximate tests (Wood 2017). "
            "A basis may be too small if the EDF is near its most and the k-index is well below 1. The concurvity is "
            "the share of a smooth that the other terms could give."
        )
        table = smooth_table(part.fit).rename_axis("smooth")
        yield Table(
            f"{part.name}_smooths", caption, table, _FORMATS, headings=_HEADINGS | {"statistic": statistic}, withheld=0
        )
    shapes = shapes_of(part)
    curves = [shape for shape in shapes if shape.effect.ndim == 1]
    shown = curves
    if not is_open:
        fleet = analysis.fleet.take(part.rows)
        shown = [_inner(curve, plain[curve.term], fleet) for curve in curves if curve.term in plain]
        shown = [curve for curve in shown if len(curve.effect) > 1]
    caption = f"The smooths of {part.title}, as effects on {scale}, with 95% limits."
    for start in range(0, len(shown), MOST_PANELS):
        draw = partial(draw_shapes, shown[start : start + MOST_PANELS], scale, rug=is_open)
        marks = f" The marks along each axis show where there are {noun}." if is_open else ""
        yield Plot(f"{part.name}_smooths", caption + marks, draw, withheld=len(curves) - len(shown))
    if shown:
        values = pd.concat(map(_values, shown), ignore_index=True)
        yield Table(f"{part.name}_smooth_values", caption, values, in_report=False, withheld=len(curves) - len(shown))
    surfaces = [shape for shape in shapes if shape.effect.ndim > 1]
    caption = (
        f"The surfaces of {part.title}, as effects on {scale}. They are drawn only near the {noun}, which are dots."
    )
    for start in range(0, len(surfaces), MOST_PANELS // 2):
        yield Plot(
            f"{part.name}_surfaces", caption, partial(draw_shapes, surfaces[start : start + MOST_PANELS // 2], scale)
        )


def _inner(curve: Shape, covariate: Value, fleet: Fleet) -> Shape:
    """At round values, since its ends are those of single rows."""
    axis = fleet.inner_values(as_numbers(covariate))
    effect, se = (np.interp(axis, curve.axes[0], each) for each in (curve.effect, curve.se))
    return replace(curve, axes=(axis,), effect=effect, se=se, marks=curve.marks[:0])


def _values(curve: Shape) -> pd.DataFrame:
    lcl, ucl = curve.effect + np.outer([-Z, Z], curve.se)
    return pd.DataFrame({"smooth": curve.title, "value": curve.axes[0], "effect": curve.effect, "lcl": lcl, "ucl": ucl})
