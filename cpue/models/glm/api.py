"""`cpue.glm`."""

from __future__ import annotations

from dataclasses import replace

from cpue.errors import FormulaError
from cpue.formula.design.frame import model_frame
from cpue.formula.design.rows import PerRow, choose_rows
from cpue.formula.design.screening import screened
from cpue.formula.language.python import FormulaLike
from cpue.models.calls import called_as_in_r
from cpue.models.families.names import find_family
from cpue.models.glm.result import GLM
from cpue.models.numerics.solver import Control
from cpue.tables.sources import TableLike


@called_as_in_r
def glm(
    formula: FormulaLike,
    data: TableLike,
    family: str = "gaussian",
    *,
    link: str | None = None,
    weights: PerRow = None,
    subset: PerRow = None,
    maxit: int = 25,
    epsilon: float = 1e-8,
    offset: PerRow = None,
) -> GLM:
    """Fit a generalized linear model as R's `glm` does.

    Incomplete rows are left out with a warning. The largest factor is eliminated, so it may have thousands of levels.

    Args:
        formula: The model as in R, such as "cpue ~ factor(year) + area + offset(log(hours))".
        data: A DataFrame, a dict of columns or a file.
        family: R's name for the family. "negative_binomial" and "tweedie" estimate θ and the power, unless written as
            in "tweedie(power = 1.5)".
        link: The link, if not R's default for the family.
        weights: Prior weights: an expression in the formula's language, or one number for each row.
        subset: The rows to use: an expression, or one truth value for each row. The others are set aside before
            anything is computed.
        maxit: The most iterations, as in `glm.control`.
        epsilon: The relative change in deviance at which they stop.
        offset: An expression such as "log(hooks)", or one number a row. It joins the formula as `offset()`.

    Returns:
        The fit, whose attributes and methods have R's names: `coef`, `se`, `summary()`, `predict()`, `drop1()`.

    Examples:
        >>> import cpue
        >>> trips = cpue.datasets.simulate_logbook()
        >>> fit = cpue.glm("cpue ~ area + depth", trips, "Gamma", link="log", subset="cpue > 0")
        >>> list(fit.coef.index)
        ['(Intercept)', 'areanorth', 'areasouth', 'depth']
    """
    chosen, control = find_family(family, link), Control(epsilon, maxit)
    rows = choose_rows(data, subset, weights, offset)
    expanded = rows.formula(formula)
    if expanded.random:
        raise FormulaError(f"{expanded.random[0].label} is a random term. Fit this formula with cpue.glmm.")
    rows = screened(rows, expanded)
    frame = model_frame(expanded, rows.table, rows.weights)
    return GLM.fit(replace(frame, notes=rows.notes + frame.notes), chosen, control)
