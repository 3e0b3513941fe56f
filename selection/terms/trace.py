"""Formulas as R's traces print them."""

import re
from contextlib import suppress

from cpue.errors import FormulaError
from cpue.formula.language.expansion import read_formula
from cpue.formula.language.parser import parse
from cpue.formula.language.terms import Formula

_WIDTH = 60  # R breaks a line at the first chance after this many characters
_BREAKABLE = re.compile(r"`[^`]*`|\"[^\"]*\"|( (?:[-+*~&|<>]|[<>=!]=) |, )")


def as_written(formula: Formula) -> str:
    """A formula as the user wrote it, with its * unexpanded, if that text still means this formula."""
    text = formula.response.at.text if formula.response else ""
    with suppress(FormulaError):
        if read_formula(text) == formula:
            return str(parse(text))
    return str(formula)


def wrapped(formula: str) -> str:
    """A formula's text, broken into lines where R breaks it."""
    lines, start, indent = [], 0, ""
    for gap in _BREAKABLE.finditer(formula):
        if gap[1] and len(indent) + gap.end() - start > _WIDTH:
            lines.append(indent + formula[start : gap.end()].rstrip())
            start, indent = gap.end(), "    "
    return "\n".join([*lines, indent + formula[start:]])
