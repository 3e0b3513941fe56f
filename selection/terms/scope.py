"""The terms that a search may drop and add."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from cpue.errors import OptionError
from cpue.formula.design.frame import Frame
from cpue.formula.language.expansion import read_formula, read_terms
from cpue.formula.language.syntax import Name, is_call
from cpue.formula.language.terms import Formula, SmoothTerm, Term
from cpue.formula.values import Factor
from cpue.models.inference.axes import columns_of, find_axis
from cpue.support.messages import quoted, suggestion
from cpue.tables.columns import match_column

Labels = str | Sequence[str] | None


@dataclass(frozen=True)
class SearchScope:
    """R's `scope`: the terms that stay, and the largest model."""

    keep: frozenset[Term]
    upper: Formula

    def droppable(self, formula: Formula) -> list[Term]:
        """The terms that are not kept and that no interaction contains."""
        return [term for term in formula.droppable() if term not in self.keep]

    def addable(self, formula: Formula) -> list[Term]:
        """The absent terms whose margins are present."""
        return formula.addable(self.upper)


def upper_formula(upper: Labels, formula: Formula, other_part: Formula | None = None) -> Formula:
    """The largest model: the terms of `upper`, in which a dot stands for `formula`, and any others of `formula`."""
    if upper is None:
        return formula
    text = upper if isinstance(upper, str) else " + ".join([".", *map(str, upper)])
    written, other = read_formula(text if "~" in text else f"~ {text}", previous=formula), other_part or formula
    if {*written.random, *written.offsets} - {*formula.random, *formula.offsets, *other.random, *other.offsets}:
        raise OptionError("Offsets and random terms are not selected. Put them in the model, not only in upper.")
    plain = [node for node in formula.variables if is_call(node, "te")]
    if plain and written.smooths:
        raise OptionError(f"Beside the smooths of upper, {plain[0]} would change its meaning. Give it a k first.")
    return formula.with_selectable([*written.selectable, *formula.selectable])


def kept_terms(keep: Labels, frames: Sequence[Frame]) -> set[Term]:
    """The terms that `keep` names, each of which must be in one of the frames. "year" also means factor(year),
    and "s(depth)" any smooth of depth.
    """
    kept = set()
    for wanted in read_terms(() if keep is None else keep, any(frame.formula.smooths for frame in frames)):
        found = [term for frame in frames for term in _terms_meant(wanted, frame)]
        if not found:
            known = dict.fromkeys(str(term) for frame in frames for term in frame.formula.selectable)
            raise OptionError(
                f'"{wanted}" cannot be kept, because the model lacks it.{suggestion(wanted, known)} '
                f"The terms are {quoted(known, 30) or 'none'}."
            )
        kept.update(found)
    return kept


def year_terms(frame: Frame, year: str | None) -> set[Term]:
    """The lowest terms that hold the year: as a factor, if the model has it as one."""
    variables = frame.formula.variables
    column = year and find_axis(columns_of(frame, variables), year)
    yearly = [variable for variable in variables if columns_of(frame, [variable]) == [column]]
    yearly = [variable for variable in yearly if isinstance(frame.values[variable], Factor)] or yearly
    holding = [term for term in frame.formula.terms if set(yearly) & set(term.variables)]
    fewest = min((len(term.variables) for term in holding), default=0)
    return {term for term in holding if len(term.variables) == fewest}


def without(formula: Formula, terms: Iterable[Term]) -> Formula:
    """A formula less some terms."""
    gone = set(terms)
    return formula.with_selectable(term for term in formula.selectable if term not in gone)


def fixed_part(frame: Frame) -> Frame:
    """A frame without its random terms."""
    return frame.with_formula(replace(frame.formula, random=()))


def _terms_meant(wanted: Term, frame: Frame) -> list[Term]:
    if wanted in frame.formula.selectable:
        return [wanted]
    if isinstance(wanted, SmoothTerm):
        return [term for term in frame.formula.smooths if term.variables == wanted.variables]
    names = [node.name for node in wanted.variables if isinstance(node, Name)]
    columns = {match_column(frame.columns, name) for name in names}
    return [
        term
        for term in frame.formula.terms
        if len(term.variables) == len(wanted.variables) == len(names)
        and set(columns_of(frame, term.variables)) == columns
    ]
