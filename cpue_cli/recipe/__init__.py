"""Recipes: the parts that every workflow's is built from, and how they are loaded and recorded."""

from cpue_cli.recipe.base import VERSION, BaseRecipe, InputPath, Settings, Step, checked_options
from cpue_cli.recipe.tables import DataFile

__all__ = ["VERSION", "BaseRecipe", "DataFile", "InputPath", "Settings", "Step", "checked_options"]
