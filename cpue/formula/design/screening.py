"""Screen the rows that a model is asked to use, with the roles that its formula gives their columns."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace

from cpue.formula.design.rows import Rows
from cpue.formula.language.syntax import Call, Node, is_call, names_in
from cpue.formula.language.terms import Formula
from cpue.tables.columns import match_column
from cpue.tables.meanings import names_effort
from cpue.tables.screening.api import screen_columns


def screened(rows: Rows, formula: Formula, *others: Formula | None, year: str = "year") -> Rows:
    """The rows with the screen's notes. Only a user's own call is screened: a refit inherits them."""
    table = rows.table
    formulas = [formula, *filter(None, others)]

    def columns(nodes: Iterable[Node | None]) -> list[Hashable]:
        found = (match_column(table.columns, name) for node in nodes if node for name in names_in(node))
        return list(dict.fromkeys(name for name in found if name is not None))

    predictors = columns(node for each in formulas for node in (*each.covariates, *each.groups))
    logged = [call for offset in formula.offsets for call in _calls(offset, "log")]
    divisors = [call.arguments[1] for call in _calls(formula.response, "/")]
    efforts = [*columns([*divisors, *logged]), *filter(names_effort, predictors)]
    catches = [name for name in columns([formula.response]) if name not in efforts]
    notes = screen_columns(table, match_column(predictors, year), catches, efforts, predictors)
    return replace(rows, notes=(*rows.notes, *notes))


def _calls(node: Node | None, function: str) -> Iterator[Call]:
    if isinstance(node, Call):
        if is_call(node, function):
            yield node
        for argument in node.arguments:
            yield from _calls(argument, function)
