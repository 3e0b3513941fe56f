"""Name the levels behind a fit that has no finite optimum."""

import numpy as np

from cpue.formula.design.frame import Frame
from cpue.formula.design.matrix import cells_of
from cpue.formula.language.terms import Term
from cpue.formula.values import Factor
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import listing, name_rows


def cells_wholly_in(frame: Frame, term: Term, marked: Bools) -> tuple[list[str], Bools]:
    """The names of a term's cells in which every row is marked, and the rows of those cells."""
    factors = {node: value for node in term.variables if isinstance(value := frame.predictors[node], Factor)}
    if len(factors) < len(term.variables):
        return [], np.zeros(len(frame), bool)
    cell, examples = cells_of([(factor.codes, len(factor.levels)) for factor in factors.values()], len(frame))
    whole = np.bincount(cell[~marked & (frame.weights > 0)], minlength=len(examples)) == 0
    names = [
        " with ".join(f'{node} "{factor.levels[factor.codes[row]]}"' for node, factor in factors.items())
        for row in examples[whole]
    ]
    return names, whole[cell]


def describe_separation(frame: Frame, y: Floats, runaway: Bools) -> str:
    """Which levels, or else which rows, are predicted perfectly."""
    causes, unexplained = [], runaway.copy()
    at_bounds = {"only zeros": runaway & (y == 0), "only positives": runaway & (y == 1)}
    for term in frame.formula.terms:
        for outcome, at_bound in at_bounds.items():
            if not (unexplained & at_bound).any():
                continue
            names, rows = cells_wholly_in(frame, term, at_bound)
            if (rows & unexplained).any():
                causes.append(f"{listing(names)} {'has' if len(names) == 1 else 'have'} {outcome}")
                unexplained &= ~rows
    if unexplained.any():
        covariates = [node for node, value in frame.predictors.items() if not isinstance(value, Factor)]
        culprits = listing(covariates or frame.formula.terms or ["the intercept"])
        causes.append(f"{name_rows(frame.index[unexplained])} can be predicted perfectly from {culprits}")
    return (
        f"Separation in {frame.formula.response}: {'; '.join(causes)}. The coefficients involved have no finite "
        "estimate, so their values, standard errors and any mean over them are arbitrary. Merge or drop those levels."
    )
