"""Put formulaic's and patsy's formulas, and NumPy's names, into R's words. Nothing here runs any of them."""

import re
from typing import TYPE_CHECKING, TypeAlias

from cpue.errors import FormulaError
from cpue.formula.language.syntax import Call, Constant, Name, enclosed

if TYPE_CHECKING:
    import formulaic
    import patsy

FormulaLike: TypeAlias = "str | formulaic.Formula | patsy.ModelDesc"

_ALIKE = "abs sign sqrt exp expm1 log log1p log2 log10 floor trunc round mean median min max sum quantile"
_ANGLES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_R_NAMES = {
    **{name: name for name in (*_ALIKE.split(), *_ANGLES)},
    **{f"arc{name}": f"a{name}" for name in _ANGLES},
    "absolute": "abs",
    "arctan2": "atan2",
    "ceil": "ceiling",
    "isfinite": "is.finite",
    "isnan": "is.na",
    "maximum": "pmax",
    "minimum": "pmin",
    "where": "ifelse",
}
_CALL_OR_NAME = re.compile(r"[\w.]+(\((?P<inside>.*)\))?", re.DOTALL)


def formula_text(formula: FormulaLike) -> str:
    """The text of a formula, which may be formulaic's or patsy's object."""
    if isinstance(formula, str):
        return formula
    import formulaic
    import patsy

    if isinstance(formula, patsy.ModelDesc):
        return str(formula.describe())
    if isinstance(formula, formulaic.Formula):
        response = _formulaic_terms(formula.lhs) if hasattr(formula, "lhs") else []
        terms = _formulaic_terms(getattr(formula, "rhs", formula))
        return f"{' + '.join(response)} ~ {' + '.join(terms if '1' in terms else ['0', *terms])}".strip()
    raise FormulaError(f'A formula is a string such as "cpue ~ year + area", not {type(formula).__name__}.')


def in_r_words(call: Call) -> Call:
    """A call of NumPy's, such as np.log(x), as R would write it. Any other call stays as it is."""
    package, _, name = call.function.partition(".")
    if package not in ("np", "numpy"):
        return call
    match name, call.arguments:
        case "square", (base,):
            return Call("I", (Call("^", (enclosed(base), Constant(2.0)), at=call.at),), at=call.at)
        case "power", (base, exponent):
            return Call("I", (Call("^", (enclosed(base), enclosed(exponent)), at=call.at),), at=call.at)
        case "clip", (values, least, most) if not call.keywords:
            return Call("pmin", (Call("pmax", (values, least), at=call.at), most), at=call.at)
    return Call(_R_NAMES.get(name, call.function), call.arguments, call.keywords, call.at)


def _formulaic_terms(side: object) -> list[str]:
    import formulaic

    if not isinstance(side, formulaic.SimpleFormula):
        raise FormulaError("This formulaic formula has several parts. Give one, and write random terms in a string.")
    return [":".join(_factor_text(each.expr, each.eval_method.value) for each in term.factors) for term in side]


def _factor_text(expression: str, kind: str) -> str:
    """formulaic has taken the backticks off a column, and the braces off arithmetic."""
    if kind == "lookup":
        return str(Name(expression))
    found = _CALL_OR_NAME.fullmatch(expression)
    return expression if found and _is_balanced(found["inside"] or "") else f"I({expression})"


def _is_balanced(text: str) -> bool:
    """Whether no parenthesis closes before it opens, as in the middle of log(a) + log(b)."""
    return all(text.count("(", 0, end) >= text.count(")", 0, end) for end in range(len(text) + 1))
