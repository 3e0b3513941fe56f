"""The reference of recipe keys, made from the descriptions that stand beside them in the code."""

import inspect
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from textwrap import fill
from typing import Literal, TypeGuard, get_args, get_origin

from pydantic.fields import FieldInfo

import cpue
from cpue.support.messages import quoted, require_choice
from cpue_cli.recipe.base import BaseRecipe, Settings
from cpue_cli.recipe.datras import DatrasTable
from cpue_cli.recipe.tables import DataFile, Join
from cpue_cli.recipe.toml import toml_value
from cpue_cli.registry import DEFAULT_WORKFLOW, WORKFLOWS
from cpue_cli.workflows.index.trips import BY_SPECIES, STEPS, step_function

_REQUIRED = "required"


@dataclass(frozen=True)
class Key:
    """One key. Its `default` is as a recipe would write it, or empty if it has none."""

    name: str
    default: str
    description: str


@dataclass(frozen=True)
class KeySection:
    """The keys under one heading of a recipe."""

    heading: str
    keys: list[Key]

    def __str__(self) -> str:
        lines = [self.heading]
        for key in self.keys:
            default = "  (required)" if key.default == _REQUIRED else f" = {key.default}" if key.default else ""
            lines += [
                f"  {key.name}{default}",
                fill(key.description, 79, initial_indent=" " * 6, subsequent_indent=" " * 6),
            ]
        return "\n".join(lines)


def shared_sections() -> list[KeySection]:
    """The keys that every workflow has."""
    reading = _arguments(cpue.read_table, ["source", "row_numbers"])
    return [
        KeySection("At the top of any recipe", _keys(BaseRecipe.model_fields)),
        KeySection("For any table, in place of its bare path", _keys(DataFile.model_fields) + reading),
        KeySection("For a joined table, besides those", _keys(_own_fields(Join))),
        KeySection("For the key datras of a table", _keys(DatrasTable.model_fields)),
    ]


def workflow_sections(workflow: str) -> list[KeySection]:
    """The further keys of one workflow."""
    require_choice("workflow", workflow, WORKFLOWS)
    recipe = import_module(WORKFLOWS[workflow]).Recipe
    sections = list(_sections(recipe, f'At the top, with workflow = "{workflow}"', ""))
    if workflow == DEFAULT_WORKFLOW:
        sections += [
            KeySection(f'[[prepare]] with step = "{name}"', _arguments(*step_function(name)))
            for name in STEPS + BY_SPECIES
        ]
    return sections


def _sections(settings: type[Settings], heading: str, prefix: str) -> Iterator[KeySection]:
    fields = _own_fields(settings)
    yield KeySection(heading, _keys(fields))
    for name, field in fields.items():
        for inner in dict.fromkeys(filter(_is_section, _types_in(field.annotation))):
            brackets = "[[{}]]" if get_origin(field.annotation) is list else "[{}]"
            yield from _sections(inner, brackets.format(prefix + name), f"{prefix}{name}.")


def _own_fields(settings: type[Settings]) -> dict[str, FieldInfo]:
    """Without those that the shared sections describe."""
    shared = [base.model_fields for base in (BaseRecipe, DataFile) if issubclass(settings, base)]
    described = {(name, field.description) for fields in shared for name, field in fields.items()}
    return {name: field for name, field in settings.model_fields.items() if (name, field.description) not in described}


def _is_section(kind: object) -> TypeGuard[type[Settings]]:
    return inspect.isclass(kind) and get_origin(kind) is None and issubclass(kind, Settings) and kind is not DataFile


def _types_in(annotation: object) -> Iterator[object]:
    yield annotation
    for part in get_args(annotation):
        yield from _types_in(part)


def _keys(fields: Mapping[str, FieldInfo]) -> list[Key]:
    keys = []
    for name, field in fields.items():
        description = field.description or ""
        literals = (get_args(kind) for kind in _types_in(field.annotation) if get_origin(kind) is Literal)
        choices = dict.fromkeys(choice for each in literals for choice in each if isinstance(choice, str))
        if any(f'"{choice}"' not in description for choice in choices):
            description += f" The choices are {quoted(choices)}."
        default = _REQUIRED if field.is_required() else _written(field.default)
        keys.append(Key(field.alias or name, default, description))
    return keys


def _arguments(function: Callable[..., object], supplied: Collection[str]) -> list[Key]:
    """Keys that are a function's arguments, as its docstring describes them."""
    listed = (inspect.getdoc(function) or "").partition("Args:\n")[2].partition("\n\n")[0]
    described = dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", listed, re.MULTILINE))
    return [
        Key(
            name, _REQUIRED if each.default is each.empty else _written(each.default), " ".join(described[name].split())
        )
        for name, each in inspect.signature(function).parameters.items()
        if name not in supplied
    ]


def _written(default: object) -> str:
    if isinstance(default, tuple):
        default = list(default)
    return toml_value(default) if isinstance(default, bool | int | float | str | list) else ""
