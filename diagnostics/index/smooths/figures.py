"""Curves with their limits and a rug, and surfaces where there are data."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpue.errors import OptionError
from cpue.index.model import IndexModel
from cpue.index.parts import Part
from cpue.index.population.position import coordinates_among
from cpue.index.result import Z
from cpue.models.protocol import Fitted
from cpue.support.arrays import Floats
from cpue.support.messages import quoted, require_choice
from diagnostics.index.figures.marks import band, capitalized
from diagnostics.index.inputs import parts_of
from diagnostics.index.smooths.shapes import Shape, shapes_of
from diagnostics.style import BLACK, BLUE, DIVERGING, GREY, new_panels, safe_text, styled

MOST_PANELS = 12


def plot_smooths(model: IndexModel | Fitted, term: str | None = None, *, part: str | None = None) -> Figure:
    """Draw each smooth on the link scale: a curve with 95% limits and a rug, and a surface only near the data.

    Args:
        model: What `cpue.gam` returns, or an index model with smooths.
        term: One smooth, such as "s(depth)". By default all are drawn.
        part: "presence" or "positive"; by default the model of the catch.

    Returns:
        The figure.

    Examples:
        >>> import cpue, diagnostics
        >>> fit = cpue.gam("cpue > 0 ~ s(depth, k = 5)", cpue.datasets.simulate_logbook(), "binomial")
        >>> diagnostics.plot_smooths(fit).axes[0].get_xlabel()
        'Depth'
    """
    parts = {each.name: each for each in parts_of(model)}
    require_choice("part", part or list(parts)[-1], parts)
    chosen = parts[part or list(parts)[-1]]
    shapes, wanted = shapes_of(chosen), _compact(term or "")
    found = [shape for shape in shapes if wanted in ("", _compact(shape.term), shape.title.partition(", ")[0])]
    if not found:
        known = f"It has {quoted(dict.fromkeys(shape.term for shape in shapes))}." if shapes else "Add one with s()."
        raise OptionError(f"There is no smooth{f' {term}' if term else ''} to plot in {chosen.title}. {known}")
    return draw_shapes(found, scale_of(chosen))


def scale_of(part: Part) -> str:
    """What a part's smooths add to."""
    link = part.fit.family.link.name
    if part.name == "model":
        return part.response if link == "identity" else f"the {link} scale"
    return f"the {link} of a catch" if part.is_binomial else "log CPUE"


@styled
def draw_shapes(shapes: Sequence[Shape], scale: str, rug: bool = True) -> Figure:
    """A panel for each. The panels of one term share their scale."""
    columns = 1 if len(shapes) == 1 else 2 if len(shapes) in (2, 4) or any(s.effect.ndim > 1 for s in shapes) else 3
    rows, tall = math.ceil(len(shapes) / columns), 2.7 if any(shape.effect.ndim > 1 for shape in shapes) else 2.0
    height = 0.4 + (1.6 * tall if len(shapes) == 1 else rows * tall)
    has_curves = any(shape.effect.ndim == 1 for shape in shapes)
    label = f"Effect on {safe_text(scale, 60)}"
    figure, panels = new_panels(len(shapes), columns=columns, ylabel=label if has_curves else "", height=height)
    for axes, shape in zip(panels, shapes, strict=True):
        kin = [other for other in shapes if other.term == shape.term]
        if shape.effect.ndim == 1:
            _curve(axes, shape, kin, rug)
        else:
            _surface(axes, shape, kin, rug, label)
        axes.set_title(safe_text(shape.title, 110 // columns))
        axes.set_xlabel(capitalized(shape.names[0]))
    return figure


def _curve(axes: Axes, shape: Shape, kin: Sequence[Shape], rug: bool) -> None:
    """A tail that plunges where data are few must not flatten the rest."""
    axes.axhline(0, color=GREY, linewidth=0.7)
    band(axes, shape.axes[0], shape.effect - Z * shape.se, shape.effect + Z * shape.se, BLUE)
    axes.plot(shape.axes[0], shape.effect, color=BLUE)
    if rug:
        marks = shape.marks[:, 0]
        axes.vlines(marks, 0, 0.035, transform=axes.get_xaxis_transform(), color=BLACK, linewidth=0.4, alpha=0.5)
    whole, bulk = (np.concatenate([_limits(each, tails) for each in kin]) for tails in (0, 0.05))
    room = np.ptp(bulk) / 2
    low, high = min(max(whole.min(), bulk.min() - room), -0.05), max(min(whole.max(), bulk.max() + room), 0.05)
    axes.set_ylim(low - 0.08 * (high - low), high + 0.03 * (high - low))


def _limits(curve: Shape, tails: float) -> Floats:
    """A curve's limits, but for some share of the data at each end."""
    low, high = np.quantile(curve.marks, [tails, 1 - tails])
    inside = (curve.axes[0] >= low) & (curve.axes[0] <= high)
    return np.ravel(curve.effect[inside] + np.outer([-Z, Z], curve.se[inside]))


def _surface(axes: Axes, shape: Shape, kin: Sequence[Shape], rug: bool, label: str) -> None:
    """Grey where there are no data nearby."""
    reach = max(float(np.nanquantile(abs(np.array([other.effect for other in kin])), 0.99)), 0.05)
    effect = np.ma.masked_invalid(shape.effect)
    mesh = axes.pcolormesh(*shape.axes, effect, cmap=DIVERGING, vmin=-reach, vmax=reach, rasterized=True)
    if effect.max() - effect.min() > 1e-3 * reach:
        axes.contour(*shape.axes, effect, 6, colors=GREY, linewidths=0.5, negative_linestyles="solid")
    if rug:
        axes.plot(*shape.marks.T, ".", color=BLACK, markersize=1, alpha=0.35, rasterized=True)
    axes.set_facecolor("#EEEEEE")
    axes.set_ylabel(capitalized(shape.names[1]))
    axes.locator_params(nbins=5)
    if coordinates_among(shape.names) == shape.names:
        is_degrees = shape.names[1].casefold().startswith("lat") and abs(shape.axes[1]).max() < 85
        axes.set_aspect(1 / math.cos(math.radians(shape.axes[1].mean())) if is_degrees else 1, "datalim")
    axes.figure.colorbar(mesh, ax=axes, label=label, aspect=25, pad=0.02)


def _compact(text: str) -> str:
    return text.replace(" ", "").replace("'", '"')
