"""`cpue.glmm`."""

from __future__ import annotations

from dataclasses import replace

from cpue.formula.design.frame import model_frame
from cpue.formula.design.rows import PerRow, choose_rows
from cpue.formula.design.screening import screened
from cpue.formula.language.parser import parse
from cpue.formula.language.syntax import Call, is_call
from cpue.formula.language.terms import Formula, Term, read_terms
from cpue.models.families.names import find_family
from cpue.models.latent.result import GLMM
from cpue.models.numerics.solver import Control
from cpue.tables.sources import TableLike


def glmm(
    formula: str,
    data: TableLike,
    family: str = "gaussian",
    *,
    link: str | None = None,
    weights: PerRow = None,
    subset: PerRow = None,
    reml: bool = False,
    maxit: int = 100,
) -> GLMM:
    """Fit a model with random intercepts, such as `(1 | vessel)`, by Laplace maximum likelihood as glmmTMB does.

    The arguments are those of `cpue.glm`. As in glmmTMB, a weight counts its row that many times. `reml` chooses
    restricted maximum likelihood for a Gaussian model.
    """
    chosen, control = find_family(family, link), Control(maxit=maxit)
    rows = choose_rows(data, subset, weights)
    expanded = _inner_first(rows.formula(formula), str(formula))
    rows = screened(rows, expanded)
    frame = model_frame(expanded, rows.table, rows.weights)
    return GLMM.fit(replace(frame, notes=rows.notes + frame.notes), chosen, reml, control.maxit)


def _inner_first(formula: Formula, text: str) -> Formula:
    """glmmTMB and lme4 write out (1 | area/vessel) as vessel:area and then area."""
    nested: dict[Term, list[Term]] = {}
    waiting = [parse(text)]
    while waiting:
        if isinstance(node := waiting.pop(), Call):
            waiting += node.arguments
            if node.function == "|" and is_call(node.arguments[1], "/"):
                outer, *inner = read_terms(str(node.arguments[1]))
                nested[outer] = [Term(term.variables[::-1]) for term in inner[::-1]] + [outer]
    ordered = [each for term in formula.random for each in nested.get(term, [term]) if each in formula.random]
    return replace(formula, random=tuple(dict.fromkeys(ordered)))
