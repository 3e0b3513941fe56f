"""Checks of options that take numbers, lists and mappings."""

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from cpue.errors import OptionError


def as_list(value: Any) -> list[Any]:
    """An option that takes one value or several, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def require_whole(option: str, value: object, most: float = np.inf) -> None:
    """Refuse anything but a whole number from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        span = "of 1 or more" if most == np.inf else f"from 1 to {most}"
        raise OptionError(f"{option} must be a whole number {span}, not {value!r}.")


def require_number(option: str, value: object, *, positive: bool = False) -> None:
    """Refuse anything but a number."""
    is_number = isinstance(value, Real) and not isinstance(value, bool) and not np.isnan(float(value))
    if not is_number or (positive and not 0 < value < np.inf):  # type: ignore[operator]
        raise OptionError(f"{option} must be a {'positive ' * positive}number, not {value!r}.")


def require_between(option: str, value: object, least: float, most: float, example: str) -> None:
    """Refuse anything but a finite number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most or value == np.inf:
        span = f"from {least:g} up" if most == np.inf else f"from {least:g} to {most:g}"
        raise OptionError(f"{option} is {value!r}. Give a number {span}, such as {example}.")


def require_mapping(option: str, value: object, example: str) -> None:
    """Refuse anything but a dict with something in it."""
    if not isinstance(value, Mapping) or not value:
        raise OptionError(f"{option} must pair names with values, as in {example}, not {value!r}.")
