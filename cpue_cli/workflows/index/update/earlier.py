"""The run that `previous` names: its recipe, its series, and its files if they are still as it read them."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

import cpue
from cpue.errors import CpueError, OptionError, quietly, warn
from cpue.support.dialect import option
from cpue.support.messages import listing, quoted
from cpue.support.options import as_list
from cpue.tables.columns import folded, label
from cpue.tables.read.patterns import fits_pattern, is_pattern
from cpue_cli.recipe import DataFile
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.recipe.record import Record, digests_of, portable_path, portable_settings, read_record
from cpue_cli.registry import DEFAULT_WORKFLOW
from cpue_cli.workflows.index.names import SeriesKey
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.update.entry import SeriesEntry
from cpue_cli.workflows.index.update.plain import PlainRecipe, unstruck

# What changes no value of the main index.
BESIDE_THE_INDEX = ("title", "author", "confidential", "n_jobs", "only", "scenarios", "fish", "diagnostics", "outputs")
OF_THE_CVS = ("name", "variance", "group", "exact", "replicates", "covariance")  # in [index]


@dataclass(frozen=True)
class EarlierRun:
    """`recipe` is the recorded one, or None if its files have gone or changed."""

    path: Path
    record: Record
    entries: list[SeriesEntry]
    recipe: Recipe | None

    @classmethod
    def named_in(cls, recipe: Recipe) -> "EarlierRun | None":
        """The run that a recipe updates, if any."""
        if recipe.diagnostics.previous is None or not recipe.updates:
            return None
        path = recipe.diagnostics.previous.paths[0]
        record = read_record(path)
        if (workflow := record.recipe.get("workflow", DEFAULT_WORKFLOW)) != DEFAULT_WORKFLOW:
            raise OptionError(
                f"{path} is the record of a {workflow} run. Give that of an index as {option('previous')}."
            )
        try:
            entries = [SeriesEntry.read(stored) for stored in record.series] or [_from_its_table(record, path.parent)]
        except ValidationError:
            raise OptionError(f"The results in {path} are damaged. Give the record as cpue wrote it.") from None
        settings, struck = unstruck(record.recipe, portable_settings(recipe, path.parent))
        if struck:
            warn(f"The previous record withholds names in {listing(struck)}, so the update takes that as unchanged.")
        record = record._replace(recipe=settings)
        return cls(path, record, entries, _intact_recipe(record, path.parent))

    def entry_for(self, key: SeriesKey, recipe: Recipe) -> SeriesEntry | None:
        """The earlier series that one of the recipe's continues; or None, with a warning."""
        assert recipe.diagnostics.previous is not None
        chosen = recipe.diagnostics.previous.series
        first, *others = self.entries
        is_other_species = first.target and key.target and folded(first.target) != folded(key.target)
        if chosen is None and not (others or recipe.is_split or is_other_species):
            return first
        name = key.name if chosen is None else str(chosen)
        named = [entry for entry in self.entries if entry.name == name]
        alike = [entry for entry in self.entries if (entry.target, entry.level) == (key.target, key.level)]
        respelt = [entry for entry in self.entries if folded(entry.name) == folded(name)]
        if found := named or (alike if chosen is None else []) or respelt:
            return found[0]
        held = ", and no choices to hold" if recipe.selection.hold else ""
        warn(
            f'The previous run has no series "{name}", so this one has no bridge{held}. It has '
            f"{quoted([entry.name for entry in self.entries], 20)}."
        )
        return None

    def tables(self) -> list[DataFile]:
        """The tables that its recipe reads."""
        return self.recipe.tables() if self.recipe else []


def checked_recipe(settings: PlainRecipe, folder: Path) -> Recipe:
    """The recipe of one index, without all that leaves its values as they are."""
    kept = {name: value for name, value in settings.items() if name not in BESIDE_THE_INDEX}
    kept["selection"] = {name: value for name, value in kept.get("selection", {}).items() if name != "hold"}
    kept["index"] = {name: value for name, value in kept.get("index", {}).items() if name not in OF_THE_CVS}
    recipe = parse_recipe(kept | {"n_jobs": 1}, folder, source="The previous recipe")
    assert isinstance(recipe, Recipe)
    return recipe


def _intact_recipe(record: Record, folder: Path) -> Recipe | None:
    settings: PlainRecipe = dict(record.recipe)
    try:
        for name in ("data", "catch"):
            if "file" in settings.get(name, {}):
                settings[name] = settings[name] | {"file": _as_they_were(settings[name]["file"], record)}
        recipe = checked_recipe(settings, folder)
        digests = digests_of(recipe.input_files())
    except CpueError:
        return None
    is_intact = all(record.hashes.get(portable_path(path, folder)) == digest for path, digest in digests.items())
    return recipe if is_intact else None


def _as_they_were(files: str | list[str], record: Record) -> list[str]:
    """A pattern may by now fit this year's file too."""
    return [
        name
        for given in as_list(files)
        for name in ([each for each in record.hashes if fits_pattern(each, given)] if is_pattern(given) else [given])
    ]


def _from_its_table(record: Record, folder: Path) -> SeriesEntry:
    """An older record has no results, but its index lies beside it."""
    settings: PlainRecipe = record.recipe
    target = label(settings["catch"]["target"]) if "target" in settings.get("catch", {}) else None
    try:
        with quietly():
            table = cpue.read_table(folder / "index.csv", text=["year"])
        steps = table["year"][table["n"].fillna(1) > 0].map(label).tolist()
        table = table.dropna(subset="cv")
        values = dict(zip(table["year"].map(label), table["scaled_index"].astype(float).tolist(), strict=True))
    except (ValueError, KeyError, TypeError):
        steps, values = [], {}
    return SeriesEntry(target or "", target, steps=steps, scaled_index=values)
