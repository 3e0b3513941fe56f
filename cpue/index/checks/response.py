"""The response must be proportional to abundance: neither transformed, nor shifted without being shifted back."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, Remark, warn
from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import RESERVED, Call, Constant, Name, Node, is_call, names_in
from cpue.support.arrays import Floats
from cpue.tables.meanings import words_of

_WRAPPERS = ("(", "I", "identity", "as.numeric", "as.double")
_KEEPING_SCALE = ("round", "signif", "floor", "ceiling", "trunc", "as.integer", "abs")
_TRANSFORMS = ("log", "log1p", "log2", "log10", "sqrt", "asinh", "asin", "atan", "scale", "rank", "qlogis", "tanh")
_RATE = "ce|cpue|lpue|catch|density|dens|rate|biomass|count|abund(ance)?|y"
_NAMED_AS_TRANSFORMED = re.compile(rf"(ln|log(10|2|1p)?|sqrt)[._ (]*({_RATE})(?![a-z])|({_RATE})[._ ]+(ln|log|sqrt)$")
_LARGEST_LOG = 25
_SAMPLE = 500  # rows in which other columns are compared with the response
_WHY = "The family takes the log, and an index of a transformed response would not be proportional to abundance."


def require_untransformed(response: Node) -> None:
    """Refuse a response that the formula transforms, however it is wrapped."""
    if (transform := _transform_in(response)) is not None:
        raise transform.at.error(
            f"Give the response as CPUE itself, zeros included. {_WHY} "
            "For a lognormal model of CPUE plus a constant, write cpue + 1."
        )


def added_constant(frame: Frame, cpue: Floats) -> tuple[float, list[str]]:
    """The constant that the response holds, to be taken off the index again, and any notes on the response."""
    response = frame.formula.response
    assert response is not None
    notes = list(_column_notes(frame, cpue))
    constant = _constant_in(response, frame)
    if not constant and isinstance(bare := _unwrapped(response), Name):
        for name, other in _other_columns(frame, bare):
            shifts = cpue[_sample(frame)] - other
            if other.min() == 0 < other.max() and shifts[0] > 0 and np.allclose(shifts, shifts[0], rtol=1e-4, atol=0):
                constant = float(cpue.min())
                notes.append(warn(f'{response} is "{name}" plus {constant:g}.', DataWarning))
                break
    if constant and frame.formula.offsets:
        raise response.at.error(
            "A constant that is added to the catch cannot be taken off the index again when there is an offset. Add it "
            "to catch / effort and drop the offset, or fit the catch itself with delta_glm."
        )
    if constant:
        message = (
            f"The constant in the response, {constant:g}, is taken off the index again. The trend can still depend on "
            "its size; delta_glm on CPUE itself needs none."
        )
        notes.append(Remark(message))
    return constant, notes


def denominators(node: Node) -> list[str]:
    """The columns that an expression is divided by."""
    node = _unwrapped(node)
    if isinstance(node, Call) and node.function == "/":
        return [*denominators(node.arguments[0]), *names_in(node.arguments[1])]
    if isinstance(node, Call) and node.function in ("*", "+"):
        return [name for argument in node.arguments for name in denominators(argument)]
    return []


def _unwrapped(node: Node) -> Node:
    while isinstance(node, Call) and node.function in _WRAPPERS and len(node.arguments) == 1:
        node = node.arguments[0]
    return node


def _reads_data(node: Node) -> bool:
    return any(name not in RESERVED for name in names_in(node))


def _transform_in(node: Node) -> Node | None:
    """Only the way to the catch is searched, since effort or a conversion factor may be any function."""
    node = _unwrapped(node)
    if not (isinstance(node, Call) and _reads_data(node)):
        return None
    name, arguments = node.function.rpartition("::")[2], node.arguments
    if name in _TRANSFORMS:
        return node
    if name == "^" and _reads_data(arguments[0]):
        undoes_a_root = any("sqrt" in each.casefold() for each in names_in(arguments[0]))
        return None if undoes_a_root or _unwrapped(arguments[1]) == Constant(1.0) else node
    if name == "/":
        return _transform_in(arguments[0]) if _reads_data(arguments[0]) else node
    if name == "*":
        found = [_transform_in(argument) for argument in arguments if _reads_data(argument)]
        return found[0] if all(found) else None
    searched = {"ifelse": arguments[1:], **dict.fromkeys(_KEEPING_SCALE, arguments[:1])}
    searched |= dict.fromkeys(("+", "-", "pmin", "pmax"), arguments)
    return next(filter(None, map(_transform_in, searched.get(name, ()))), None)


def _constant_in(node: Node, frame: Frame) -> float:
    """What the expression comes to beyond a multiple of the catch."""
    node = _unwrapped(node)
    if not (isinstance(node, Call) and len(node.arguments) == 2 and node.function in ("+", "-", "*", "/")):
        return 0.0
    scope = frame.scope(pd.DataFrame(index=pd.RangeIndex(len(frame))), frame.columns)
    values = [scope.numbers(argument) for argument in node.arguments]
    is_fixed = [
        np.ptp(value) == 0 and not _is_column(argument) for value, argument in zip(values, node.arguments, strict=True)
    ]
    left, right = (
        float(value[0]) if fixed else _constant_in(argument, frame)
        for value, fixed, argument in zip(values, is_fixed, node.arguments, strict=True)
    )
    if node.function in ("+", "-"):
        return left + right if is_call(node, "+") else left - right
    if is_fixed[1] or (is_fixed[0] and node.function == "*"):
        return left * right if node.function == "*" else left / right
    if left and not is_fixed[0]:
        raise node.at.error(
            "This constant differs between rows once it is scaled, so it cannot be taken off the index again. Add it "
            "last, as in catch / hours + 1, or fit CPUE itself with delta_glm."
        )
    return 0.0


def _is_column(node: Node) -> bool:
    """A column is data even if it has one value, as the catch of a species that was never landed has."""
    return isinstance(_unwrapped(node), Name) and _reads_data(node)


def _column_notes(frame: Frame, cpue: Floats) -> Iterator[str]:
    """A column that was transformed in the spreadsheet gives itself away by its name, or by another column."""
    assert frame.formula.response is not None
    column = _unwrapped(frame.formula.response)
    if not isinstance(column, Name) or cpue.max() > _LARGEST_LOG**2:
        return
    own = cpue[_sample(frame)]
    for name, other in _other_columns(frame, column) if len(np.unique(own)) > 5 else ():
        if transform := _transform_between(other, own):
            raise DataError(f'"{column.name}" is {transform} of "{name}". Give CPUE itself as the response. {_WHY}')
    spelt = "_".join(words_of(column.name))
    if _NAMED_AS_TRANSFORMED.match(spelt) and ("sqrt" in spelt or cpue.max() < _LARGEST_LOG):
        way_back = f"{column}^2" if "sqrt" in spelt else f"exp({column})"
        message = f'"{column.name}" is named as if it were transformed. If so, write the response as {way_back}. {_WHY}'
        yield warn(message, DataWarning)


def _transform_between(other: Floats, own: Floats) -> str | None:
    """The response, to the digits that a spreadsheet keeps, as a function of another column."""
    if other.min() < 0 or np.allclose(other, own, rtol=0.05, atol=0):
        return None
    with np.errstate(all="ignore"):
        for undone in (np.exp(own), 10.0**own):
            constant = np.median((undone - other)[own == own.min()])
            if constant > -1e-3 and np.allclose(undone, other + constant, rtol=2e-2, atol=0):
                return "the log" if np.allclose(undone - constant, other, rtol=5e-2, atol=1e-2 * other.mean()) else None
    return "the square root" if np.allclose(np.sqrt(other), own, rtol=1e-2, atol=0) else None


def _sample(frame: Frame) -> slice:
    return slice(None, None, max(1, len(frame) // _SAMPLE))


def _other_columns(frame: Frame, response: Name) -> Iterator[tuple[str, Floats]]:
    sample = frame.source.take(frame.rows[_sample(frame)]).select_dtypes("number")
    for name, column in sample.items():
        values = column.to_numpy(float, na_value=np.nan)
        if str(name) != response.name and np.isfinite(values).all():
            yield str(name), values
