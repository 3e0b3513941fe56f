"""`cpue.glm`."""

from __future__ import annotations

from dataclasses import replace

from cpue.errors import FormulaError
from cpue.formula.design.frame import model_frame
from cpue.formula.design.rows import PerRow, choose_rows
from cpue.formula.design.screening import screened
from cpue.models.families.names import find_family
from cpue.models.glm.result import GLM
from cpue.models.numerics.solver import Control
from cpue.tables.sources import TableLike


def glm(
    formula: str,
    data: TableLike,
    family: str = "gaussian",
    *,
    link: str | None = None,
    weights: PerRow = None,
    subset: PerRow = None,
    maxit: int = 25,
    epsilon: float = 1e-8,
) -> GLM:
    """Fit a generalized linear model as R's `glm` does.

    `data` is a DataFrame or a file. `family` is R's name for it, with R's default link unless `link` names another.
    "negative_binomial" and "tweedie" estimate θ and the power, unless written as in "tweedie(power = 1.5)".
    `weights` and `subset` are expressions in the formula's language, or one value for each row. Rows outside the subset
    are set aside before anything is computed; incomplete rows are left out with a warning.
    """
    chosen, control = find_family(family, link), Control(epsilon, maxit)
    rows = choose_rows(data, subset, weights)
    expanded = rows.formula(formula)
    if expanded.random:
        raise FormulaError(f"{expanded.random[0].label} is a random term. Fit this formula with cpue.glmm.")
    rows = screened(rows, expanded)
    frame = model_frame(expanded, rows.table, rows.weights)
    return GLM.fit(replace(frame, notes=rows.notes + frame.notes), chosen, control)
