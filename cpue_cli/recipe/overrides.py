"""Change some keys of a recipe for one run, as `cpue run --set model.family=gamma` does."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

from cpue.errors import OptionError
from cpue.support.messages import count


def read_overrides(given: Sequence[str]) -> dict[str, object]:
    """Each KEY=VALUE. A value is read as TOML if it can be, and is otherwise text, since shells take quotes away."""
    overrides = {}
    for item in given:
        key, sign, text = (part.strip() for part in item.partition("="))
        if not (key and sign):
            raise OptionError(f'Cannot read --set "{item}". Write it as model.family=gamma.')
        overrides[key] = _value(text)
    return overrides


def overridden(settings: Mapping[str, object], overrides: Mapping[str, object]) -> dict[str, object]:
    """The settings with keys such as "model.family" and "prepare[2].k" replaced. None takes a key away."""
    changed = deepcopy(dict(settings))
    for key, value in overrides.items():
        *path, last = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
        section: Any = changed
        for name in path:
            place = _place(section, name, key)
            inner = section[place] if isinstance(section, list) else section.get(place, {})
            is_path = not isinstance(inner, dict | list) or (
                isinstance(inner, list) and inner and isinstance(inner[0], str)
            )
            section[place] = {"file": inner} if is_path else inner  # a table may be given as its bare path
            section = section[place]
        place = _place(section, last, key)
        if value is not None:
            section[place] = value
        elif isinstance(section, list) or place in section:
            del section[place]
        else:
            raise OptionError(f'The recipe has no key "{key}" to take away. Check its spelling, or give it a value.')
    return changed


def _place(section: object, name: str, key: str) -> Any:
    """A key of a section, or a position in a list of them."""
    if not isinstance(section, list):
        return name
    if not (name.isdecimal() and 1 <= int(name) <= len(section)):
        raise OptionError(
            f'"{key}" leads into a list of {count(len(section), "section")}. Say which, from 1 up, as in prepare[1].k.'
        )
    return int(name) - 1


def _value(text: str) -> object:
    if not text:
        return None
    if text.casefold() in ("true", "false"):
        return text.casefold() == "true"
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        is_list = text.startswith("[") and text.endswith("]")
        return [_value(item.strip()) for item in text[1:-1].split(",") if item.strip()] if is_list else text
    return value if isinstance(value, str | int | float | list | dict) else text
