"""Evaluate an expression on a table, from a fixed list of functions."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, warn
from cpue.formula.design import contrasts
from cpue.formula.functions import factors, grouped, numeric, patsy_splines, splines, strings
from cpue.formula.functions.operators import OPERATORS
from cpue.formula.language.syntax import OFFSET, Call, Constant, Name, Node, names_in
from cpue.formula.values import (
    Factor,
    Logical,
    Misuse,
    NotNumbers,
    State,
    Value,
    as_factor,
    as_numbers,
    from_series,
    is_missing,
    length,
    take,
    text,
)
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import name_rows, quoted, suggestion
from cpue.support.months import MONTH_ABBREVIATIONS, MONTH_NAMES
from cpue.tables.columns import match_column

FUNCTIONS = numeric.FUNCTIONS | factors.FUNCTIONS | strings.FUNCTIONS | splines.FUNCTIONS | patsy_splines.FUNCTIONS
_PACKAGES = ("base::", "stats::", "splines::")
_CONSTANTS: dict[str, Value] = {
    **dict.fromkeys(("TRUE", "T"), Logical(np.ones(1))),
    **dict.fromkeys(("FALSE", "F"), Logical(np.zeros(1))),
    "NA": Logical(np.array([np.nan])),
    **dict.fromkeys(("NaN", "np.nan"), np.array([np.nan])),
    **dict.fromkeys(("Inf", "np.inf"), np.array([np.inf])),
    **dict.fromkeys(("pi", "np.pi"), np.array([np.pi])),
    "month.abb": text(np.arange(12), MONTH_ABBREVIATIONS),
    "month.name": text(np.arange(12), MONTH_NAMES),
}
_PYTHON_CONSTANTS = {"True": "TRUE", "False": "FALSE"}  # any column of a like name comes first
_ADVICE = {
    **dict.fromkeys(("s", "ti"), " A smooth is a term of its own, as in + s(depth), and is not part of an expression."),
    "t2": " Use te() for a tensor product.",
    "offset": " An offset is a term of its own, as in + offset(log(hooks)).",
    "lo": " Local regression is not supported: use s(x).",
    "ln": " The natural logarithm is log().",
    "~": " A formula has only one tilde.",
}


@dataclass
class Scope:
    """A table's columns as values. `states` is empty when fitting, and holds what was learnt when predicting."""

    table: pd.DataFrame
    states: dict[Node, State] = field(default_factory=dict)
    columns: dict[str, Value] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def variable(self, node: Node) -> Value:
        """An expression's value, which must have one entry for each row."""
        with np.errstate(all="ignore"):
            value = self._value(node)
        if length(value) == 1:
            return take(value, np.zeros(len(self.table), np.intp))
        if length(value) != len(self.table):
            raise node.at.error(f"This gives {length(value)} values, and the table has {len(self.table):,} rows.")
        return value

    def numbers(self, node: Node) -> Floats:
        """An expression's value, which must be one number for each row."""
        try:
            return as_numbers(self.variable(node))
        except Misuse as problem:
            raise node.at.error(f"Cannot use {node}: {problem}.") from None
        except NotNumbers as problem:
            raise self._not_numbers(node, problem) from None

    def missing(self, node: Node) -> Bools:
        """The rows where an expression is NA. A bare column may be of any kind, such as a trip id."""
        label = match_column(self.table.columns, node.name) if isinstance(node, Name) else None
        return is_missing(self.variable(node)) if label is None else self.table[label].isna().to_numpy()

    def _value(self, node: Node) -> Value:
        match node:
            case Constant(str(string)):
                return Factor(np.zeros(1, np.intp), (string,), "text")
            case Constant(number):
                return np.array([number])
            case Name(name) | Call("Q", (Constant(str(name)),)):
                return self._column(Name(name, node.at))
        assert isinstance(node, Call)
        try:
            return self._call(node)
        except Misuse as problem:
            raise node.at.error(
                f"Cannot evaluate {node.function}{'' if node.is_operator else '()'}: {problem}."
            ) from None
        except NotNumbers as problem:
            raise self._not_numbers(node, problem) from None

    def _column(self, node: Name) -> Value:
        if node.name in self.columns:
            return self.columns[node.name]
        if node.name in _CONSTANTS and node.name not in self.table.columns:
            return _CONSTANTS[node.name]
        label = match_column(self.table.columns, node.name)
        if label is None and node.name in _PYTHON_CONSTANTS:
            return _CONSTANTS[_PYTHON_CONSTANTS[node.name]]
        if label is None and node == OFFSET:
            raise DataError("The offset was given as numbers, so new rows have none. Refit with an expression for it.")
        if label is None:
            hint = suggestion(node.name, [*self.table.columns, "TRUE", "FALSE"])
            if any(isinstance(value, Factor) and node.name in value.levels for value in self.columns.values()):
                hint = f' A level needs quotes: "{node.name}".'
            raise node.at.error(f'No column "{node.name}".{hint} The columns are {quoted(self.table.columns, 20)}.')
        try:
            value = self._as_fitted(node, from_series(self.table[label]))
        except Misuse as problem:
            raise node.at.error(f'Cannot use column "{label}": {problem}.') from None
        self.columns[node.name] = value
        return value

    def _as_fitted(self, node: Name, value: Value) -> Value:
        """Where the fitted column was a factor, the number 2003 in new data means that level."""
        if node not in self.states:
            if isinstance(value, Factor):
                self.states[node] = {"levels": value.levels, "kind": value.kind}
            return value
        state = self.states[node]
        factor = strings.as_date(value) if state["kind"] == "date" else as_factor(value)
        return replace(factor.as_learnt(state), kind=state["kind"])

    def _call(self, node: Call) -> Value:
        if node.function in OPERATORS:
            operands = [self._value(argument) for argument in node.arguments]
            if node.function in ("==", "!=", "%in%"):
                self._note_absent_levels(node, *operands)
            return OPERATORS[node.function](*operands)
        name = node.function.partition("::")[2] if node.function.startswith(_PACKAGES) else node.function
        if name == "C" and node.arguments:
            return self._with_contrast(node)
        if name == "ave":
            return self._by_group(node)
        if name == "cbind" and node.arguments:
            names = [key or (item.name if isinstance(item, Name) else "") for key, item in node.named_arguments()]
            return numeric.bind_columns([self._value(argument) for argument in node.arguments], names)
        if name in ("C", "Q", "cbind"):
            raise Misuse('it needs a column, as in C(area), Q("bottom temp") or cbind(caught, missed)')
        if name not in FUNCTIONS:
            hint = _ADVICE.get(name) or suggestion(name.rpartition(".")[2], [*FUNCTIONS, "offset", "cbind", "ave"])
            raise node.at.error(f'Unknown function "{node.function}".{hint}')
        return self._apply(FUNCTIONS[name], node)

    def _apply(self, function: Callable[..., Value], node: Call) -> Value:
        signature = inspect.signature(function)
        given = [
            (keyword, None if keyword and argument == Name("NULL") else self._value(argument))
            for keyword, argument in node.named_arguments()
        ]
        unnamed, named = _matched(signature, given)
        if "state" not in signature.parameters:
            return function(*unnamed, **named)
        fitting, state = node not in self.states, self.states.setdefault(node, {})
        result = function(*unnamed, **named, state=state)
        if (note := state.pop("note", None)) and fitting:
            self.notes.append(warn(f"In {node}, {note}."))
        return result

    def _by_group(self, node: Call) -> Floats:
        """R's ave(x, ..., FUN = mean), whose last argument names a function and no column."""
        given = list(node.named_arguments())
        values = [self._value(argument) for keyword, argument in given if keyword is None]
        if not values or any(keyword not in (None, "FUN") for keyword, _ in given):
            raise Misuse("write it as in ave(catch, year, area, FUN = length)")
        summary = next((str(argument).strip('"') for keyword, argument in given if keyword), "mean")
        return grouped.ave(values[0], values[1:], summary, self.states.setdefault(node, {}))

    def _with_contrast(self, node: Call) -> Factor:
        """R's C(x, sum) and C(x, base = 2), and patsy's C(x, Sum) and C(x, Treatment("SF"))."""
        (_, column), *options = node.named_arguments()
        levels = next((self._value(option) for keyword, option in options if keyword == "levels"), None)
        result = factors.factor(self._value(column), levels, state=self.states.setdefault(node, {}))
        for keyword, option in options:
            if keyword == "base":
                result = replace(
                    result, contrast="treatment", base=factors.find_level(result, self._value(option), "base")
                )
            elif keyword != "levels":
                name = option.function if isinstance(option, Call) else str(option).strip('"')
                result = replace(result, contrast=name.casefold().removeprefix("contr."))
                if result.contrast not in contrasts.KINDS:
                    raise Misuse(f'the contrast "{name}" is unknown. Choose from {quoted(contrasts.KINDS)}')
                if isinstance(option, Call) and option.arguments:
                    result = replace(result, base=self._reference(result, option))
        return result

    def _reference(self, factor: Factor, contrast: Call) -> str:
        wanted = self._value(contrast.arguments[-1])
        is_formulaic = contrast.function == "contr.treatment" and isinstance(wanted, Factor)
        if contrast.function == "Treatment" or is_formulaic:  # these name the level, and do not count from 1
            return factors.find_level(factor, as_factor(wanted), "reference")
        if contrast.function == "contr.treatment" and contrast.keywords[-1:] == ("base",):
            return factors.find_level(factor, wanted, "base")
        raise Misuse(f"write the contrast without arguments, as {contrast.function}")

    def _note_absent_levels(self, node: Call, column: Value, wanted: Value) -> None:
        """area != "sf" keeps every row when the level is "SF", and R says nothing."""
        if (
            not isinstance(column, Factor)
            or column.kind == "date"
            or not isinstance(node.arguments[0], Name)
            or any(names_in(node.arguments[1]))
        ):
            return
        for level in as_factor(wanted).levels:
            if level not in column.levels:
                message = f'No row has {node.arguments[0]} "{level}".{suggestion(level, column.levels)}'
                self.notes.append(warn(message, DataWarning))

    def _not_numbers(self, node: Node, problem: NotNumbers) -> Exception:
        if len(problem.offending) != len(self.table) or not any(names_in(node)):
            return node.at.error(f"This needs a number, not the text {quoted(problem.text.levels)}.")
        name = next((name for name, value in self.columns.items() if value is problem.text), str(node))
        return not_numbers(name, problem, self.table.index, "Correct them, or leave those cells empty.")


def not_numbers(name: str, problem: NotNumbers, index: pd.Index, remedy: str) -> DataError:
    """The error for text in a column of numbers."""
    rows = np.flatnonzero(problem.offending)
    found = as_factor(take(problem.text, rows)).used().levels
    return DataError(
        f'Column "{name}" should hold numbers, but has {quoted(found)} in {name_rows(index[rows])}. {remedy}'
    )


def _matched(
    signature: inspect.Signature, given: list[tuple[str | None, Value | None]]
) -> tuple[list[Value | None], dict[str, Value | None]]:
    """Match arguments as R does: by name or its unique beginning first, and the rest by position."""
    parameters = [p for p in signature.parameters.values() if p.kind != p.VAR_POSITIONAL and p.name != "state"]
    unnamed = [value for keyword, value in given if keyword is None]
    named: dict[str, Value | None] = {}
    for keyword, value in given:
        if keyword is not None:
            named[_parameter(keyword, [p.name for p in parameters if p.name not in named])] = value
    leading = []
    for parameter in parameters:
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            name, default = parameter.name, parameter.default
            value = named.pop(name) if name in named else unnamed.pop(0) if unnamed else default
            if default is parameter.empty and (value is None or value is default):
                raise Misuse(f"the argument {_r_name(name)} is missing")
            leading.append(value)
    if unnamed and not any(p.kind == p.VAR_POSITIONAL for p in signature.parameters.values()):
        raise Misuse("there are too many arguments")
    return leading + unnamed, named


def _r_name(parameter: str) -> str:
    return parameter.strip("_").replace("_", ".")


def _parameter(keyword: str, parameters: list[str]) -> str:
    if keyword == "k" and "knots" in parameters:  # R would take it for knots, and put one knot at that value
        raise Misuse("k belongs to mgcv's smooths. Write df for the number of columns, or knots for their places")
    wanted = keyword.replace("_", ".")
    matches = [p for p in parameters if _r_name(p) == wanted] or [
        p for p in parameters if _r_name(p).startswith(wanted)
    ]
    if len(matches) != 1:
        known = [_r_name(parameter) for parameter in parameters]
        advice = f"It can still take {quoted(known)}" if known not in ([], ["x"]) else "To compare, write =="
        raise Misuse(f'the argument "{keyword}" is unknown or repeated.{suggestion(keyword, known)} {advice}')
    return matches[0]
