"""Marginal means for the interaction plots."""

import numpy as np
import pandas as pd

from cpue.errors import CpueError, warn
from cpue.formula.values import as_numbers
from cpue.index.parts import Part
from cpue.index.result import Z
from cpue.models.effects import fixed_span, smooth_effects
from cpue.models.inference.axes import axes_of, columns_of
from cpue.models.inference.means import ReferenceGrid, estimable_functions, estimates_with_errors

_ALONG = np.linspace(0.02, 0.98, 25)  # the quantiles at which a covariate is drawn along the axis
_ACROSS = np.array([0.1, 0.5, 0.9])  # and those at which it is held, a line each


def interaction_means(part: Part) -> dict[str, pd.DataFrame]:
    """For each pair of columns that interact, their means: the columns x, line, mean, lcl and ucl.

    `attrs` names the columns behind x and line.
    """
    frame, found = part.fit.frame, {}
    for term in frame.formula.terms:
        names = columns_of(frame, term.variables)
        if len(names) == 2 and (label := ":".join(names)) not in found:
            try:
                found[label] = _means(part, names)
            except CpueError as error:
                warn(f"No interaction plot for {term}. {error}")
    return found


def _means(part: Part, names: list[str]) -> pd.DataFrame:
    fit, frame = part.fit, part.fit.frame
    axes = axes_of(frame, {}, bins_as_levels=True)
    line, x = sorted(names, key=lambda name: (part.is_year(name), axes[name].codes is None, len(axes[name].labels)))
    at = {
        name: np.unique(np.nanquantile(as_numbers(frame.columns[name]), shares))
        for name, shares in ((x, _ALONG), (line, _ACROSS))
        if axes[name].codes is None
    }
    axes = axes_of(frame, at, bins_as_levels=True) if at else axes
    # A separated level would drag every average to 0 or 1, as it would the index.
    grid = ReferenceGrid(
        frame,
        axes,
        [x, line],
        among=None if part.settled.all() else part.settled,
        smooths=smooth_effects(fit),
        start=fixed_span(fit).start,
    )
    cells = grid.cells()
    functions = estimable_functions(fit, grid.functions(cells, len(cells[x])))
    eta, se = estimates_with_errors(fit, functions)
    with np.errstate(all="ignore"):
        lcl, ucl = np.sort([part.mean(eta - Z * se), part.mean(eta + Z * se)], axis=0)
    labels = {
        name: np.array([f"{float(label):.4g}" for label in axes[name].labels] if name in at else axes[name].labels)
        for name in names
    }
    table = pd.DataFrame(
        {
            "x": as_numbers(axes[x].values)[cells[x]] if x in at else labels[x][cells[x]],
            "line": labels[line][cells[line]],
            "mean": part.mean(eta),
            "lcl": lcl,
            "ucl": ucl,
        }
    )
    order = part.years.labels if part.years and part.is_year(x) and x not in at else labels[x].tolist()
    table.attrs = {"x": x, "line": line, "levels": None if x in at else list(order), "is_year": part.is_year(x)}
    table.attrs["has_offset"] = bool(frame.formula.offsets)
    return table
