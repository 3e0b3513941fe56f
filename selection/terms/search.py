"""Run a search for terms on one fit, or on each part of an index model, with the rows fixed at the start."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cpue.errors import DataWarning, OptionError, Remark, quietly, warn
from cpue.formula.language.terms import Formula, Term
from cpue.index.model import IndexModel
from cpue.models.protocol import Fitted, is_fitted
from cpue.support.messages import count
from cpue.support.printing import Printout
from selection.terms.scope import Labels, SearchScope, kept_terms, upper_formula, year_terms
from selection.terms.steps import Steps, stacked

Search = Callable[[Fitted, SearchScope], Steps[Fitted]]


def select(model: Any, search: Search, upper: Labels, keep: Labels, year: str | None) -> Steps[Any]:
    """The search's result. Its notes, and those that only the chosen model has, are raised as warnings."""
    if not (isinstance(model, IndexModel) or is_fitted(model)):
        raise OptionError(
            f"Terms are selected from a fitted model, not from a {type(model).__name__}. "
            "Fit one with cpue.glm, cpue.glmm, cpue.gam, cpue.delta_glm or cpue.single_glm."
        )
    steps: Steps[Any]
    with quietly():
        if isinstance(model, IndexModel):
            rows, steps = _select_parts(model, search, upper, keep)
        else:
            rows, steps = _select_fit(model, search, upper, keep, year)
    fresh = [note for note in steps.model.notes if note not in model.notes and not isinstance(note, Remark)]
    notes = [warn(note) for note in dict.fromkeys([*fresh, *steps.notes])] + [warn(note, DataWarning) for note in rows]
    return replace(steps, notes=tuple(notes))


def _select_fit(
    fit: Fitted, search: Search, upper: Labels, keep: Labels, year: str | None
) -> tuple[list[str], Steps[Fitted]]:
    kept = kept_terms(keep, [fit.frame]) | year_terms(fit.frame, year)
    largest = upper_formula(upper, fit.frame.formula)
    start = _widened(fit, largest)
    return _rows_note(len(fit.frame), len(start.frame)), search(start, SearchScope(frozenset(kept), largest))


def _select_parts(
    model: IndexModel, search: Search, upper: Labels, keep: Labels
) -> tuple[list[str], Steps[IndexModel]]:
    start = _on_rows_of_upper(model, upper)
    fits = {name: fit for name, fit in (("presence", start.presence), ("positive", start.positive)) if fit is not None}
    kept = kept_terms(keep, [fit.frame for fit in fits.values()])
    catch, presence = _written(start)
    uppers = {"presence": upper_formula(upper, presence, catch), "positive": upper_formula(upper, catch, presence)}
    parts = {}
    for name, fit in fits.items():
        largest = fit.frame.formula.with_selectable(uppers[name].selectable)
        if (
            largest.smooths
            and not fit.frame.formula.smooths
            and not (start.specification.fields or start.specification.is_poisson_linked)
        ):
            first: Fitted = start.specification.engine.additive(fit.frame.widened(largest), fit.family)
        else:
            first = _widened(fit, largest)
        parts[name] = search(first, SearchScope(frozenset(kept | year_terms(fit.frame, start.year)), largest))
    chosen = {name: steps.model.frame.formula.selectable for name, steps in parts.items()}
    if any(chosen[name] != fit.frame.formula.selectable for name, fit in fits.items()):
        start = _with_terms(start, chosen["positive"], chosen.get("presence", chosen["positive"]))
    return _rows_note(len(model.parts.table), len(start.parts.table)), _joined(start, parts)


def _joined(model: IndexModel, parts: dict[str, Steps[Fitted]]) -> Steps[IndexModel]:
    titles = {name: f"{name.capitalize()} part" if len(parts) > 1 else "Catch model" for name in parts}
    return Steps(
        model,
        f"{parts['positive'].method} Year is always kept.",
        path=stacked(((name, steps.path) for name, steps in parts.items()), "part"),
        table=stacked(((name, steps.table) for name, steps in parts.items()), "part"),
        candidates=stacked(((name, steps.candidates) for name, steps in parts.items()), "part"),
        trace=Printout("\n\n".join(f"--- {titles[name]} ---\n\n{steps.trace}" for name, steps in parts.items())),
        notes=tuple(f"{titles[name]}: {note}" for name, steps in parts.items() for note in steps.notes),
        parts=parts,
    )


def _widened(fit: Fitted, upper: Formula) -> Fitted:
    frame = fit.frame.widened(upper)
    if frame is fit.frame:
        return fit
    return fit.refit(frame)


def _on_rows_of_upper(model: IndexModel, upper: Labels) -> IndexModel:
    """The model without the rows that a variable of `upper` lacks, or puts in a level with too few positives."""
    catch, presence = _written(model)
    known = catch.variables + presence.variables
    offered = upper_formula(upper, catch, presence)
    new = tuple(Term((variable,)) for variable in offered.variables if variable not in known)
    new += tuple(term for term in offered.smooths if term not in catch.smooths + presence.smooths)
    if not new:
        return model
    wide = _with_terms(model, catch.selectable + new, presence.selectable)
    if len(wide.parts.table) == len(model.parts.table):
        return model
    return _with_terms(wide, catch.selectable, presence.selectable)


def _written(model: IndexModel) -> tuple[Formula, Formula]:
    """The formulas of the catch and of presence, as the user gave them."""
    return model.specification.catch, model.specification.presence or model.specification.catch


def _with_terms(model: IndexModel, positive: tuple[Term, ...], presence: tuple[Term, ...]) -> IndexModel:
    binary = model.specification.presence
    return model.update(
        model.specification.catch.with_selectable(positive),
        presence=binary.with_selectable(presence) if binary else None,
        same_rows=True,
    )


def _rows_note(before: int, after: int) -> list[str]:
    if after == before:
        return []
    return [
        f"So that they can be compared, all the models use the {after:,} of {count(before, 'row')} that suit every "
        "term of upper. Fit the chosen formula to the data again to take back any others that it can use."
    ]
