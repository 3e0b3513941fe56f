"""Checks of numeric options."""

from numbers import Real

import numpy as np

from cpue.errors import OptionError


def require_between(option: str, value: object, least: float, most: float, example: str) -> None:
    """Refuse anything but a finite number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most or value == np.inf:
        span = f"from {least:g} up" if most == np.inf else f"from {least:g} to {most:g}"
        raise OptionError(f"{option} is {value!r}. Give a number {span}, such as {example}.")
