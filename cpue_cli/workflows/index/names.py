"""Which series a recipe describes, what each is called, and which trips are its own."""

import re
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, quietly, warn
from cpue.support.arrays import Bools
from cpue.support.dialect import option
from cpue.support.messages import count, name_rows, require_choice
from cpue.tables.columns import find_column, folded, match_column
from cpue_cli.recipe.record import SERIES
from cpue_cli.recipe.tables import blamed_on
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.trips import MOST_SERIES, Trips, TripSource, levels_in

# A pack's own paths take up to 100 of the 260 characters that Windows allows, and the user's folders need the rest.
_LONGEST_FOLDER = 24
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass(frozen=True)
class SeriesKey:
    """One series: its `target`, if the recipe has a [catch], and its `level` of the column `each`, if it has that."""

    name: str
    target: str | None = None
    each: str | None = None
    level: str | None = None

    def narrowed(self, recipe: Recipe) -> Recipe:
        """The recipe with this target alone."""
        if recipe.catch is None or self.target is None:
            return recipe
        return recipe.model_copy(update={"catch": recipe.catch.model_copy(update={"target": self.target})})

    def trips(self, source: TripSource) -> Trips:
        """Its trips, not yet prepared."""
        if self.each is None:
            return source.trips(self.target)
        return source.trips(self.target, self.has_rows, f"whose {self.each} is {self.level}")

    def has_rows(self, table: pd.DataFrame) -> Bools:
        """The rows of a table that belong to it."""
        if self.each is None:
            return np.ones(len(table), bool)
        return levels_in(table, self.each).with_levels([str(self.level)]).codes == 0


def series_of(recipe: Recipe, source: TripSource) -> list[SeriesKey]:
    """The series to make. That of a recipe with only one is named by its target, or not at all."""
    targets: list[str | None] = [*recipe.catch.targets] if recipe.catch else [None]
    if recipe.each is None:
        keys = [SeriesKey(target or "", target) for target in targets]
    else:
        each, levels = _levels(recipe, all_trips(source).preparation.table, len(targets))
        is_listed = recipe.catch is not None and isinstance(recipe.catch.target, list)
        keys = [
            SeriesKey(f"{target}, {level}" if is_listed else level, target, each, level)
            for target in targets
            for level in levels
        ]
    if recipe.only is None:
        return keys
    require_choice("series", str(recipe.only), [key.name for key in keys])
    return [key for key in keys if key.name == str(recipe.only)]


def all_trips(source: TripSource) -> Trips:
    """The trips of every series, with the catch of the first target that the data have."""
    for target in source.catch.targets if source.catch else ():
        with suppress(DataError), quietly():
            return source.trips(target)
    return source.trips()


def folders_of(keys: list[SeriesKey]) -> dict[str, str]:
    """A short folder for each series that any system takes. A name that is cut, or shared, ends in its own hash."""
    plain = {key.name: re.sub(r"[^\w-]+", "_", key.name).strip("_-") for key in keys}
    copies = pd.Series(list(map(folded, plain.values()))).value_counts()
    folders = {}
    for name, stem in plain.items():
        if not stem or len(stem) > _LONGEST_FOLDER or copies[folded(stem)] > 1 or _DEVICE.fullmatch(stem):
            stem = f"{stem[: _LONGEST_FOLDER - 7]}-{sha256(name.encode()).hexdigest()[:6]}".lstrip("-")
        folders[name] = f"{SERIES}/{stem}"
    return folders


def _levels(recipe: Recipe, table: pd.DataFrame, targets: int) -> tuple[str, tuple[str, ...]]:
    with blamed_on(option("each")):
        each = str(find_column(table, str(recipe.each)))
    if each == match_column(table.columns, recipe.year):
        raise OptionError(f'{option("each")} is "{each}", the column of years. Name one such as the region.')
    column = levels_in(table, each)
    if not 1 <= (number := len(column.levels) * targets) <= MOST_SERIES:
        raise OptionError(
            f'The {count(len(column.levels), "level")} of "{each}" would make {number:,} series, and a run makes from '
            f"1 to {MOST_SERIES}. Name a column such as the region in the option {option('each')}, or filter the rows."
        )
    if (blank := column.codes < 0).any():
        warn(f'"{each}" is blank in {name_rows(table.index[blank])}, which no series uses.', DataWarning)
    return each, column.levels
