"""Recipes as plain values, which can be compared and mixed key by key before they are checked."""

from typing import Any

from diagnostics.confidential.names import MARK

PlainRecipe = dict[str, Any]  # as in a record, with paths that start from the earlier run's folder

LISTS = ("prepare", "scenarios")  # of sections


def by_key(settings: PlainRecipe) -> dict[tuple[str, ...], Any]:
    """Each setting under its section and key. A list of sections, such as [[prepare]], is one setting."""
    flat: dict[tuple[str, ...], Any] = {}
    for name, value in settings.items():
        flat |= {(name, key): each for key, each in value.items()} if isinstance(value, dict) else {(name,): value}
    return flat


def key_name(key: tuple[str, ...]) -> str:
    """As in [model] subset."""
    section = f"[[{key[0]}]]" if key[0] in LISTS else f"[{key[0]}]"
    return f"{section} {key[1]}" if key[1:] else section if key[0] in (*LISTS, "fields") else key[0]


def with_value(settings: PlainRecipe, key: tuple[str, ...], value: Any) -> PlainRecipe:
    """None takes the key away."""
    if key[1:]:
        value = with_value(settings.get(key[0], {}), key[1:], value)
    return {name: each for name, each in (settings | {key[0]: value}).items() if each is not None}


def unstruck(old: PlainRecipe, new: PlainRecipe) -> tuple[PlainRecipe, list[str]]:
    """A confidential record lacks the names of vessels, so keys that had any take today's values; and those keys."""
    struck = [key for key, value in by_key(old).items() if MARK in repr(value)]
    for key in struck:
        old = with_value(old, key, by_key(new).get(key))
    return old, list(map(key_name, struck))
