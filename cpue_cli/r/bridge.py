"""What the R package calls. Only lists, strings, numbers and bytes cross, so reticulate need not know this pandas."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import PurePath
from types import ModuleType
from typing import cast

import numpy as np
import pandas as pd

from cpue.errors import CpueError
from cpue.formula.functions.evaluate import FUNCTIONS
from cpue.formula.functions.operators import OPERATORS
from cpue.formula.language.parser import parse
from cpue.formula.language.syntax import Call, Node
from cpue.index.model import IndexModel
from cpue.models.base import Fit
from cpue.models.families.counts import NegativeBinomial
from cpue.models.families.names import find_family, names_a_family
from cpue.models.glm.api import glm
from cpue.models.glm.result import GLM
from cpue.support.printing import Printout
from cpue_cli.r.columns import Plain, column_kind, long_integers, plain_column, plain_table, table

__all__ = ["long_integers", "names_a_family", "table"]  # R calls these too

PROTOCOL = 1  # raise it, here and in cpue/R/python.R, when an installed R package would misread what crosses

_R_CLASSES = {GLM: "cpue_glm", Fit: "cpue_fit", IndexModel: "cpue_index_model", Fit | IndexModel: "cpue_model"}


class FamilyOfMass(str):
    """The call for `MASS::negative.binomial(theta)`, which is not quite `glm.nb` with that θ."""


class _ScaledNegativeBinomial(NegativeBinomial):
    """R's `glm` does not know that family, and so scales its errors by the Pearson dispersion."""

    @property
    def estimates_dispersion(self) -> bool:
        return True


def package(name: str) -> ModuleType:
    """One of our packages."""
    return import_module(name)


def call(function: Callable[..., object], given: list[object], named: Mapping[str, object]) -> Plain:
    """The result or the error of a call, with its warnings, for R to raise as its own."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            outcome = _plain(function(*given, **(_as_glm_takes(named) if function is glm else named)))
        except (CpueError, AttributeError, TypeError) as error:
            outcome = {"kind": "error", "value": str(error)}
    return outcome | {"warnings": [str(each.message) for each in caught]}


def attribute(owner: object, name: str) -> Plain:
    """An attribute, as the outcome of a call."""
    return call(getattr, [owner, name], {})


def manual(function: Callable[..., object]) -> str:
    """A function's arguments and docstring, which R prints in place of its code."""
    name = getattr(function, "__name__", "function")
    return f"{name}({', '.join(_parameters(function))})\n\n{inspect.getdoc(function) or ''}"


def can_evaluate(expression: str) -> bool:
    """Whether the formula language has all the syntax and functions of an R expression."""

    def is_known(node: Node) -> bool:
        if not isinstance(node, Call):
            return True
        return (node.function in OPERATORS or node.function in FUNCTIONS) and all(map(is_known, node.arguments))

    try:
        return is_known(parse(expression))
    except CpueError:
        return False


def rows_given(result: object) -> pd.DataFrame | None:
    """The table behind a model or an index, in whose columns R evaluates a new subset."""
    model = result if isinstance(result, Fit | IndexModel) else getattr(result, "model", None)
    if isinstance(model, IndexModel):
        return model.source.table
    return model.frame.source if isinstance(model, Fit) else None


def column_kinds(result: object) -> dict[str, str]:
    """The kind of each column of that table."""
    rows = rows_given(result)
    return {} if rows is None else {str(name): column_kind(column) for name, column in rows.items()}


def likelihood(model: Fit | IndexModel) -> dict[str, float]:
    """What R's `logLik` holds, such that R's `AIC` is the model's own."""
    if isinstance(model, IndexModel):
        value = sum(part.loglik for part in model.parts)
        return {
            "value": value,
            "df": sum(part.fit.likelihood.df for part in model.parts),
            "nobs": len(model.parts.table),
        }
    return {"value": model.loglik, "df": model.rank if model.family.quasi else model.parameters, "nobs": model.nobs}


def coefficient_table(model: Fit | IndexModel) -> pd.DataFrame:
    """What R's `coef(summary())` holds. An index model's rows are named by part, as its coefficients are."""
    if isinstance(model, Fit):
        return model.summary().coefficients
    tests = model.coef_table()[["estimate", "se", "statistic", "p"]]
    return tests.set_axis(_labels(tests.index)).set_axis(["Estimate", "Std. Error", "Statistic", "p"], axis=1)


def _as_glm_takes(named: Mapping[str, object]) -> Mapping[str, object]:
    if not isinstance(text := named.get("family"), FamilyOfMass):
        return named
    return {**named, "family": _ScaledNegativeBinomial(**vars(find_family(text, cast(str | None, named.get("link")))))}


def _plain(value: object) -> Plain:
    match value:
        case pd.DataFrame():
            return plain_table(value)
        case pd.Series():
            return plain_column(value) | {"names": _labels(value.index)}
        case np.ndarray() | pd.Index() if value.ndim == 1:
            return plain_column(pd.Series(value))
        case np.ndarray() if value.ndim == 2:
            return {"kind": "matrix", "value": plain_column(pd.Series(value.ravel("F"))), "rows": len(value)}
        case Printout():
            return {"kind": "printout", "value": str(value)}
        case np.generic():
            return _plain(value.item())
        case PurePath():
            return _plain(str(value))
        case int() if abs(value) >= 2**31:  # R's integers are short
            return _plain(float(value) if abs(value) <= 2**53 else str(value))
        case None | bool() | int() | float() | str():
            return {"kind": "scalar", "value": value}
        case Mapping():
            return {"kind": "list", "value": [_plain(each) for each in value.values()], "names": list(map(str, value))}
        case list() | tuple() if not hasattr(value, "_fields"):
            return {"kind": "list", "value": [_plain(each) for each in value]}
    if callable(value):
        return {"kind": "function", "value": value, "parameters": _parameters(value)}
    classes = [name for kind, name in _R_CLASSES.items() if isinstance(value, kind)]
    return {"kind": "object", "value": value, "classes": ["cpue_figure"] if hasattr(value, "savefig") else classes}


def _labels(index: pd.Index) -> list[str]:
    return [": ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in index]


def _parameters(function: Callable[..., object]) -> list[str]:
    with suppress(TypeError, ValueError):  # some built-in functions do not say
        return list(inspect.signature(function).parameters)
    return []
