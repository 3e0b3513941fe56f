"""An index recipe that was given as the flags of a command, and messages that name those flags."""

from collections.abc import Mapping
from pathlib import Path

from cpue.errors import OptionError
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.wording import for_command, refusal_for_command
from cpue_cli.workflows.index.settings import SECTIONS, Recipe


def in_flags(message: str) -> str:
    """A message of the library, naming options as the command does."""
    return for_command(message, SECTIONS)


def checked_flags(settings: Mapping[str, object]) -> Recipe:
    """The recipe that a command's flags amount to."""
    try:
        recipe = parse_recipe(settings, Path())
    except OptionError as error:
        raise OptionError(in_flags(refusal_for_command(str(error)))) from None
    assert isinstance(recipe, Recipe)
    return recipe
