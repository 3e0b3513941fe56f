"""Messages name an option as their reader types it: in Python, unless a recipe or a command is being run."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

UNSET = ...  # for an option that is named without a value


class Dialect:
    """Python's way of typing options. The command line has two others."""

    def spell(self, name: str, value: object = UNSET) -> str:
        """An option, alone or with a value."""
        if value is UNSET:
            return name
        return f"{name}={literal(value)}"


PYTHON = Dialect()
_SPOKEN = ContextVar("dialect", default=PYTHON)


def literal(value: object) -> str:
    """A value as Python reads it, with text in double quotes and whole numbers without a point."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return f"{value:.12g}" if isinstance(value, float) else repr(value)


def spoken() -> Dialect:
    """The dialect in force, to hand to a worker."""
    return _SPOKEN.get()


@contextmanager
def speaking(dialect: Dialect) -> Iterator[None]:
    """Word the messages that are made meanwhile in a dialect."""
    token = _SPOKEN.set(dialect)
    try:
        yield
    finally:
        _SPOKEN.reset(token)


def option(name: str, value: object = UNSET) -> str:
    """An option as the reader types it: maxit=50, [model] maxit = 50 or --maxit 50. Never call it at import."""
    return spoken().spell(name, value)


def options(settings: Mapping[str, object]) -> str:
    """Several options with their values."""
    return " and ".join(option(name, value) for name, value in settings.items())


def in_python(call: str, otherwise: str) -> str:
    """Advice to call a function, or what a recipe or a command does in its place."""
    return call if spoken() is PYTHON else otherwise
