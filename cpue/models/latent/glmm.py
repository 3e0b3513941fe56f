"""`cpue.glmm`."""

from __future__ import annotations

from dataclasses import replace

from cpue.formula.design.frame import model_frame
from cpue.formula.design.rows import PerRow, choose_rows
from cpue.formula.design.screening import screened
from cpue.formula.language.expansion import read_terms
from cpue.formula.language.parser import parse
from cpue.formula.language.python import FormulaLike
from cpue.formula.language.sides import with_sides
from cpue.formula.language.syntax import Call, Node, is_call
from cpue.formula.language.terms import Formula, Term
from cpue.models.calls import called_as_in_r
from cpue.models.families.names import find_family
from cpue.models.latent.options import Options
from cpue.models.latent.views import GLMM
from cpue.models.numerics.solver import Control
from cpue.tables.sources import TableLike


@called_as_in_r
def glmm(
    formula: FormulaLike,
    data: TableLike,
    family: str = "gaussian",
    *,
    link: str | None = None,
    weights: PerRow = None,
    subset: PerRow = None,
    reml: bool = False,
    maxit: int = 100,
    ziformula: str | None = None,
    dispformula: str | None = None,
    offset: PerRow = None,
) -> GLMM:
    """Fit a mixed model by Laplace maximum likelihood, as glmmTMB does.

    Args:
        formula: As in R, with random terms such as `(1 | vessel)`, `(depth | vessel)`, `(depth || vessel)` and
            `ar1(year + 0 | area)`. It may have none.
        data: A DataFrame, or the path of a file.
        family: Any of `cpue.glm` that has a likelihood; or "nbinom1", "truncated_poisson", "truncated_nbinom1",
            "truncated_nbinom2" or "betabinomial".
        link: The link, if it is not the family's default.
        weights: A column, an expression or one number a row. As in glmmTMB, a weight counts its row that many times.
        subset: A condition that chooses the rows.
        reml: Whether to estimate by restricted maximum likelihood, integrating out the mean's fixed coefficients.
        maxit: The most iterations.
        ziformula: The model of the chance of an extra zero, such as "~ area". "~ ." repeats the terms of `formula`.
            With a truncated family or the gamma it models every zero, as a hurdle.
        dispformula: The model of the log of the dispersion, such as "~ year".
        offset: An expression such as "log(hooks)", or one number a row. It joins the formula as `offset()`.

    Returns:
        The fitted model.

    Examples:
        >>> import cpue
        >>> trips = cpue.datasets.simulate_logbook(clustering=0.4)
        >>> fit = cpue.glmm("cpue > 0 ~ area + (1 | vessel)", trips, "binomial")
        >>> list(fit.random_sd.index)
        ['vessel']
    """
    chosen, control = find_family(family, link), Control(maxit=maxit)
    rows = choose_rows(data, subset, weights, offset)
    expanded = with_sides(_inner_first(rows.formula(formula), formula), ziformula, dispformula)
    rows = screened(rows, expanded)
    frame = model_frame(expanded, rows.table, rows.weights)
    frame = replace(frame, notes=rows.notes + frame.notes)
    expanded.require_no_smooths()
    return GLMM.fit(frame, chosen, Options("REML" if reml else "ML", restricted=reml, maxit=control.maxit))


def _inner_first(formula: Formula, text: FormulaLike) -> Formula:
    """glmmTMB and lme4 write out (1 | area/vessel) as vessel:area and then area."""
    nested: dict[frozenset[Node], list[Term]] = {}
    waiting = [parse(text)]
    while waiting:
        if isinstance(node := waiting.pop(), Call):
            waiting += node.arguments
            if node.function in ("|", "||") and is_call(node.arguments[1], "/"):
                outer, *inner = read_terms(str(node.arguments[1]))
                nested[frozenset(outer.variables)] = [Term(term.variables[::-1]) for term in inner[::-1]] + [outer]
    ordered = [
        replace(term, variables=group.variables)
        for term in formula.random
        for group in nested.get(frozenset(term.variables), [term])
    ]
    return replace(formula, random=tuple(dict.fromkeys(term for term in ordered if term in formula.random)))
