"""From a recipe file, or the same settings in a dict, to a checked recipe."""

import re
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from cpue.errors import OptionError
from cpue.support.dialect import PYTHON, speaking, spoken
from cpue.support.messages import listing, require_choice, suggestion
from cpue.tables.read.formats.detection import DATA_SUFFIXES
from cpue_cli.recipe.base import VERSION, BaseRecipe
from cpue_cli.recipe.overrides import overridden
from cpue_cli.recipe.record import read_record, warn_of_changes
from cpue_cli.recipe.toml import read_toml
from cpue_cli.registry import DEFAULT_WORKFLOW, WORKFLOWS
from diagnostics.confidential.names import MARK

BLANK = "FILL_IN"  # what a first recipe has for a column that could not be guessed


class RecipeError(OptionError):
    """`problems` has each place in the recipe that is wrong, and the complaint that follows its name."""

    problems: Sequence[tuple[str, str]] = ()

    @classmethod
    def of(cls, source: str, problems: Sequence[tuple[str, str]]) -> "RecipeError":
        """With a line for each."""
        lines = [place + complaint if place else complaint.removeprefix(": ") for place, complaint in problems]
        error = cls("\n  ".join([f"{source} cannot be run:", *lines]))
        error.problems = problems
        return error


def load_recipe(path: Path, overrides: Mapping[str, object] | None = None) -> BaseRecipe:
    """The recipe in a TOML file, or in the `run.json` of an earlier run, with any keys that are overridden."""
    if path.suffix.lower() in DATA_SUFFIXES:
        raise OptionError(f"{path} is a data file, not a recipe. Write a recipe for it with: cpue init {path}")
    if not path.is_file():
        folder = path if path.is_dir() else path.parent
        recipes = [str(found) for found in folder.glob("*.toml*")]  # Notepad may have added .txt
        raise OptionError(f"There is no recipe file {path}.{suggestion(path, recipes)}")
    try:
        record = read_record(path) if path.suffix.lower() == ".json" else None
        settings = record.recipe if record else read_toml(path)
    except OSError as error:
        raise OptionError(f"Cannot read the recipe {path}: {error.strerror}.") from error
    source = f"{path}, with {listing(overrides)} overridden," if overrides else str(path)
    recipe = parse_recipe(overridden(settings, overrides or {}), path.parent, source=source)
    if record:
        warn_of_changes(record, recipe, path.parent)
    return recipe


def parse_recipe(settings: Mapping[str, object], folder: Path, *, source: str = "The recipe") -> BaseRecipe:
    """Check every setting against its workflow's model. Paths start from `folder`."""
    version = settings.get("version", VERSION)
    if type(version) is not int or version < 1:
        raise OptionError(f"{source} has version = {version!r}. Write version = {VERSION}.")
    if version > VERSION:
        raise OptionError(
            f"{source} is a version {version} recipe, and this cpue reads up to version {VERSION}. Upgrade cpue."
        )
    if MARK in repr(settings):
        raise OptionError(
            f"{source} is of a confidential run, and has {MARK} where it named a vessel or a trip. Put the names "
            "back in a copy, or run the recipe that it was made from."
        )
    if re.search(rf"\b{BLANK}\b", repr(settings)):
        raise OptionError(f"{source} still has {BLANK} where cpue init could not tell a column. Write its name there.")
    model = workflow_module(str(settings.get("workflow", DEFAULT_WORKFLOW))).Recipe
    try:
        with speaking(model.dialect() if spoken() is PYTHON else spoken()):
            return model.model_validate(dict(settings), context={"folder": folder})
    except ValidationError as error:
        problems = dict.fromkeys(
            (_place(each, settings), _complaint(each, settings)) for each in _telling(error.errors(), settings)
        )
        raise RecipeError.of(source, list(problems)[:12]) from None


def workflow_module(name: str) -> ModuleType:
    """The module that holds a workflow's `Recipe` and `run`."""
    require_choice("workflow", name, WORKFLOWS)
    return import_module(WORKFLOWS[name])


def _telling(problems: list[ErrorDetails], settings: Mapping[str, object]) -> list[ErrorDetails]:
    """A setting that may take several forms fails once for each. Drop "wrong form" where one form got further."""

    def explained(problem: ErrorDetails) -> bool:
        place = _place(problem, settings)
        return problem["type"].endswith("_type") and any(
            (found := _place(other, settings)).startswith((f"{place}.", f"{place}["))
            or (found == place and not other["type"].endswith("_type"))
            for other in problems
        )

    return [problem for problem in problems[:100] if not explained(problem)]


def _place(problem: ErrorDetails, settings: object) -> str:
    """'model.family' or 'scenarios[2].name', without the names that pydantic gives to the members of a union."""
    place = ""
    for part in problem["loc"]:
        if isinstance(settings, Mapping) and part in settings:
            place, settings = f"{place}.{part}", settings[part]
        elif isinstance(settings, list | tuple) and isinstance(part, int) and part < len(settings):
            place, settings = f"{place}[{part + 1}]", settings[part]
    if problem["type"] == "missing":
        place += f".{problem['loc'][-1]}"
    return place.lstrip(".")


def _complaint(problem: ErrorDetails, settings: Mapping[str, object]) -> str:
    """What follows the name of the place."""
    place, kind, given = _place(problem, settings), problem["type"], problem["input"]
    message = problem["msg"].removeprefix("Value error, ")
    if kind == "missing":
        return " is missing. Add it."
    if kind in ("unknown_key", "value_error"):
        return f": {message}"
    if kind in ("model_type", "model_attributes_type"):
        message = f"It should be a section, headed [{place}]"
    elif kind in ("list_type", "tuple_type"):
        message = "It should be a list, in square brackets"
    hint = suggestion(given, message.split("'")[1::2]) if kind == "literal_error" else ""
    shown = f'"{given}"' if isinstance(given, str) else repr(given)
    return f" is {shown[:80]}. {message.replace('Input should', 'It should')}.{hint}"
