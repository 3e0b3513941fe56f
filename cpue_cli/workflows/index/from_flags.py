"""An index recipe that was given as the flags of a command, and messages that name those flags."""

from collections.abc import Mapping
from pathlib import Path

from cpue.errors import OptionError
from cpue.support.dialect import speaking
from cpue_cli.recipe.loading import RecipeError, parse_recipe
from cpue_cli.wording import CommandDialect, flag_of
from cpue_cli.workflows.index.settings import SECTIONS, Recipe

FLAGS = CommandDialect(SECTIONS)


def checked_flags(settings: Mapping[str, object]) -> Recipe:
    """The recipe that a command's flags amount to."""
    try:
        with speaking(FLAGS):
            recipe = parse_recipe(settings, Path())
    except RecipeError as error:
        raise OptionError("\n".join(_about_flags(*problem) for problem in error.problems)) from None
    assert isinstance(recipe, Recipe)
    return recipe


def _about_flags(place: str, complaint: str) -> str:
    """A whole section, and the data's file, need no name: the complaint says what it is about."""
    keys = place.partition("[")[0].split(".")[:2]
    if complaint.startswith(": ") and (
        keys == ["data", "file"] or (len(keys) == 1 and place not in ("seed", "n_jobs"))
    ):
        return complaint.removeprefix(": ")
    return flag_of(".".join(keys)) + complaint
