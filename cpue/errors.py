"""The errors and warnings of all four packages. Each message names the thing, the consequence and the way out."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, Self

__all__ = [
    "ConvergenceWarning",
    "CpueError",
    "CpueWarning",
    "DataError",
    "DataWarning",
    "FitError",
    "FormulaError",
    "OptionError",
    "OutputError",
    "SeparationWarning",
]

_PACKAGES = ("cpue", "selection", "diagnostics", "cpue_cli")
_QUIET = ContextVar("quiet", default=False)


class CpueError(ValueError):
    """Something the user can put right. The command prints these without a traceback."""


class FormulaError(CpueError):
    """A formula or expression that cannot be read or evaluated."""


class DataError(CpueError):
    """A file or table that cannot be used as it is."""


class OptionError(CpueError):
    """An argument, flag or recipe setting that is unknown, out of range or at odds with another."""


class FitError(CpueError):
    """A model that cannot be fitted, or a quantity that it cannot estimate."""


class OutputError(CpueError):
    """A result that cannot be written where or how it was asked for."""


class CpueWarning(UserWarning):
    """Something the analyst should know before trusting a result."""

    def __str__(self) -> str:
        return str(super().__str__())  # plain text, which any tool can pass on; `args` keeps a `Note` whole


class DataWarning(CpueWarning):
    """Rows were left out, or values look like mistakes."""


class ConvergenceWarning(CpueWarning):
    """A fit stopped short of its optimum, or on a bound."""


class SeparationWarning(CpueWarning):
    """Some rows are predicted perfectly, so some coefficients have no finite estimate."""


class Note(str):
    """A message that may know its `subjects`: the years, levels and rows that it is about, as a `Finding` does."""

    subjects: Any

    def __new__(cls, text: str = "", subjects: Any = None) -> Self:
        note = super().__new__(cls, text)
        note.subjects = subjects
        return note


class Remark(Note):
    """A note that only informs. It is never raised as a warning, even where a result passes on another's notes."""


class Aside(Note):
    """A note for whoever runs the analysis, such as what to install. A paper leaves it out."""


def warn(message: str, category: type[CpueWarning] = CpueWarning, *, subjects: Any = None) -> str:
    """Warn at the user's own line of code, and return the message for the result's `notes`."""
    if subjects is not None:
        message = Note(message, subjects)
    if _QUIET.get():
        return message
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
    return message


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back our warnings during a refit that would only repeat them. Results still keep their notes."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)
