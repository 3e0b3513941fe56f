"""`cpue.gam`."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from cpue.errors import Remark
from cpue.formula.design.frame import model_frame
from cpue.formula.design.rows import PerRow, choose_rows
from cpue.formula.design.screening import screened
from cpue.formula.language.python import FormulaLike
from cpue.formula.language.sides import Knots, with_knots, with_sides
from cpue.models.calls import called_as_in_r
from cpue.models.families.names import find_family
from cpue.models.latent.mgcv import GAM
from cpue.models.latent.options import Criterion, Options
from cpue.models.numerics.solver import Control
from cpue.support.messages import require_choice
from cpue.support.options import require_between
from cpue.tables.sources import TableLike


@called_as_in_r
def gam(
    formula: FormulaLike,
    data: TableLike,
    family: str = "gaussian",
    *,
    link: str | None = None,
    method: str = "GCV.Cp",
    weights: PerRow = None,
    subset: PerRow = None,
    knots: Knots = None,
    select: bool = False,
    gamma: float = 1,
    maxit: int = 100,
    ziformula: str | None = None,
    dispformula: str | None = None,
    offset: PerRow = None,
) -> GAM:
    """Fit a generalized additive model, as mgcv's `gam` does.

    Args:
        formula: As in R, with smooths such as `s(depth, k = 6)`, `s(month, bs = "cc", by = area)`, `te(lon, lat)` and
            `s(vessel, bs = "re")`. It may have random terms such as `(1 | vessel)` too.
        data: A DataFrame, or the path of a file.
        family: Any of `cpue.glm` or `cpue.glmm`. "negative_binomial" and "tweedie" estimate θ and the power, and may
            be written "nb" and "tw".
        link: The link, if it is not the family's default.
        method: How the smoothness is chosen: "GCV.Cp", "REML" or "ML". As in mgcv, a family with a shape to estimate
            takes REML in place of GCV.Cp.
        weights: A column, an expression or one number a row. It divides the row's dispersion, but as in mgcv a
            Tweedie's counts the row that many times.
        subset: A condition that chooses the rows.
        knots: The knots of some variables. For a cyclic smooth, two give the ends, as in `{"month": [0.5, 12.5]}`.
        select: Whether each smooth's straight-line part is penalized too, so that a useless smooth can vanish.
        gamma: Above 1, it gives smoother curves, as if there were that many times fewer rows.
        maxit: The most iterations.
        ziformula: The model of the chance of an extra zero, as in `cpue.glmm`.
        dispformula: The model of the log of the dispersion, as in `cpue.glmm`.
        offset: An expression such as "log(hooks)", or one number a row. It joins the formula as `offset()`.

    Returns:
        The fitted model.

    Examples:
        >>> import cpue
        >>> trips = cpue.datasets.simulate_logbook()
        >>> fit = cpue.gam("cpue > 0 ~ area + s(depth, k = 5)", trips, "binomial", method="REML")
        >>> list(fit.smooths.index)
        ['s(depth)']
    """
    require_choice("method", method, ("GCV.Cp", "REML", "ML"))
    require_choice("select", select, (False, True))
    require_between("gamma", gamma, 0.01, np.inf, "1, or 1.4 for smoother curves")
    chosen, control = find_family(family, link), Control(maxit=maxit)
    rows = choose_rows(data, subset, weights, offset)
    expanded = with_knots(with_sides(rows.formula(formula, additive=True), ziformula, dispformula), knots)
    rows = screened(rows, expanded)
    frame, notes = model_frame(expanded, rows.table, rows.weights), rows.notes
    if method == "GCV.Cp" and (chosen.estimates_shapes or not chosen.is_exponential or len(expanded.sides) > 1):
        method = "REML"
        notes += (Remark("GCV.Cp cannot estimate this model's other parameters, so REML was used, as in mgcv."),)
    options = Options(
        cast(Criterion, method.removesuffix(".Cp")),
        precision_weights="power" not in chosen.shapes,
        select=select,
        gamma=gamma,
        maxit=control.maxit,
    )
    return GAM.fit(replace(frame, notes=notes + frame.notes), chosen, options)
