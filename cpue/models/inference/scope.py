"""The terms that `drop1` and `add1` are asked to test."""

from collections.abc import Sequence

from cpue.errors import OptionError, warn
from cpue.formula.design.frame import Frame
from cpue.formula.language.expansion import read_formula, read_terms
from cpue.formula.language.terms import Term
from cpue.models.base import Fit
from cpue.support.messages import quoted, suggestion


def terms_to_drop(fit: Fit, scope: str | Sequence[str] | None) -> list[Term]:
    """The terms in `scope`, or else those that no interaction contains."""
    formula = fit.frame.formula
    terms = formula.droppable() if scope is None else _scope(fit, scope)
    for term in terms:
        if term not in formula.selectable:
            known = [str(each) for each in formula.selectable]
            raise OptionError(f'"{term}" is not a term.{suggestion(term, known)} The terms are {quoted(known, 30)}.')
    return terms


def terms_to_add(fit: Fit, scope: str | Sequence[str]) -> tuple[list[Term], Frame]:
    """The terms of `scope` that can be added, and the model's frame on the rows that are complete for them."""
    formula = fit.frame.formula
    named = [term for term in _scope(fit, scope) if term not in formula.selectable]
    upper = formula.with_selectable([*formula.selectable, *named])
    terms = formula.addable(upper) if isinstance(scope, str) else named
    if not terms:
        raise OptionError('The scope has no term to add. Write it as in "~ . + depth".')
    frame = fit.frame.widened(upper)
    if len(frame) < len(fit.frame):
        warn(f"The table uses the {len(frame):,} of {len(fit.frame):,} rows that are complete for the added terms.")
    return terms, frame


def _scope(fit: Fit, scope: str | Sequence[str]) -> list[Term]:
    if isinstance(scope, str):
        return list(read_formula(scope if "~" in scope else f"~ {scope}", previous=fit.frame.formula).selectable)
    return list(read_terms(scope, additive=bool(fit.frame.formula.smooths)))
