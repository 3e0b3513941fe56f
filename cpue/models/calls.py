"""Let the fitting functions be called as R's are, and say what replaces an argument that they lack."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import pandas as pd

from cpue.errors import OptionError
from cpue.models.families.names import names_a_family
from cpue.support.messages import quoted, suggestion

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_INSTEAD = {
    "na_action": "Incomplete rows are always left out, with a warning that names them.",
    "contrasts": "Choose contrasts in the formula, as in C(area, sum).",
    "control": "Give the number of iterations directly, as in maxit=50.",
    "start": "No start is needed: a fit that fails from R's start is restarted.",
    "random": "Write random terms in the formula, as in + (1 | vessel).",
    "mesh": 'Give delta_glm or single_glm fields=cpue.Fields(("lon", "lat"), mesh=mesh).',
    "time": 'Name the year column as in year="season", in delta_glm or single_glm.',
    "link": "An index model fits the catch on the log scale. delta_glm takes presence_link for the chance of a catch.",
    "method": "A GLM is always fitted by reweighted least squares, and cpue.glmm takes reml=True.",
    "reml": 'Write method="REML" or method="ML".',
    "exposure": 'Give its log as the offset, as in offset="log(hooks)".',
}


class UnknownArgument(OptionError, TypeError):
    """Python's own error for an unknown keyword is a TypeError, so this is one too."""


def called_as_in_r(fit: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Accept the family before the data, as R's `glm` has them. The function's own order is formula, data, family."""
    parameters = inspect.signature(fit).parameters

    @wraps(fit)
    def call(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
        for keyword in named.keys() - parameters.keys():
            advice = _INSTEAD.get(keyword.replace(".", "_")) or suggestion(keyword, parameters).strip()
            known = f"Its arguments are {quoted(parameters, len(parameters))}."
            raise UnknownArgument(f'{fit.__name__} has no argument "{keyword}". {advice or known}')
        if given and isinstance(given[0], pd.DataFrame):
            raise OptionError(f'The formula comes first, as in {fit.__name__}("cpue ~ year + area", trips).')
        if len(given) in (2, 3) and "family" not in named and names_a_family(given[1]):
            formula, family, *data = given
            if data or "data" in named:
                return fit(formula, *data, family=family, **named)  # type: ignore[arg-type]
        return fit(*given, **named)

    return call
