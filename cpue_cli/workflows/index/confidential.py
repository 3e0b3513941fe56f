"""Find the columns that a confidential recipe's pack must not give away."""

from collections.abc import Sequence

import pandas as pd

from cpue.errors import OptionError, quietly
from cpue.support.options import as_list
from cpue.tables.columns import match_column
from cpue.tables.meanings import words_of
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.trips import Trips
from diagnostics.confidential.columns import describes_vessels, goes_with_vessels, is_code, names_in_column
from diagnostics.confidential.fleet import Fleet
from diagnostics.confidential.names import Names
from diagnostics.confidential.rules import Confidentiality

_OWNERS = {"vessel", "boat", "ship", "skipper", "captain", "owner", "permit", "licence", "license"}
_OUTINGS = {"trip", "set", "haul", "tow"}
_LABELS = {"id", "name", "no", "nr", "num", "number", "code", "key", "reg", "registration"}
_MOST_OWNERS = 5_000  # a column with more names is of trips
_OF_STRATA = {"(the strata's areas)": 1.0}  # stands for weights that are only found with the model


def confidentiality(
    recipe: Recipe, trips: Trips, vessel: str | None, year: str, coordinates: Sequence[str]
) -> Confidentiality | None:
    """The rules of a recipe that is confidential. `vessel` is the column of vessels, if one was named or found."""
    if not recipe.least_vessels:
        return None
    if vessel is None:
        raise OptionError(
            "The recipe is confidential, but no column of vessels was found, so they cannot be counted. Name it under "
            '[diagnostics], as in vessel = "boat_id", or leave out confidential.'
        )
    table = trips.preparation.table
    given = [match_column(table.columns, name) for name in as_list(recipe.catch.trip)] if recipe.catch else []
    outings = [str(name) for name in given if name and len(given) == 1] + _identifiers(table, _OUTINGS)
    named = dict.fromkeys([vessel, *_identifiers(table, _OWNERS), *outings])
    tables = [each for each in (trips.everything, table) if vessel in each]
    columns = [each[name] for each in [*tables, *_before_filter(recipe)] for name in named if name in each]

    fleets = [Fleet.of(each, vessel, recipe.least_vessels) for each in tables]
    others = table.columns.difference([*named, match_column(table.columns, year)], sort=False)
    kinds = {name: _kind(table[name], fleets[-1]) for name in others}
    for name in (name for name, kind in kinds.items() if kind == "names"):
        found = [names_in_column(fleet.records[name], fleet) for fleet in fleets if name in fleet.records]
        columns += found
        outings += [str(name)] if len(found[0]) > _MOST_OWNERS else []
    measures = [*coordinates, *(str(name) for name, kind in kinds.items() if kind == "measure")]
    cuts = [
        step for step in recipe.prepare if step["step"] == "quantile_bins" and match_column(measures, step["column"])
    ]
    measures += [step.get("into") or f"{step['column']}_bin" for step in cuts]  # their levels spell single values
    totals = _weightings(recipe)
    return Confidentiality(recipe.least_vessels, vessel, Names.of(columns, outings), tuple(measures), totals)


def _before_filter(recipe: Recipe) -> list[pd.DataFrame]:
    """Data that hold the catches too are filtered before they become trips, and the filter may name whom it drops."""
    if recipe.catch is None or recipe.catch.file is not None or not recipe.data.filter:
        return []
    with quietly():
        return [recipe.data.extended().table]


def _weightings(recipe: Recipe) -> int:
    """How many differently weighted sums over the areas are published. Each is an equation for a withheld cell."""
    by_design: list[object] = [(_OF_STRATA, None)] if recipe.strata else []
    if recipe.weighs_by_strata:
        recipe = recipe.model_copy(update={"index": recipe.index.model_copy(update={"area_weights": _OF_STRATA})})
    by_model = [(each.area_weights or "equal", each.grid) for each in recipe.estimates()] if recipe.model else []
    return len(set(map(repr, [*by_design, *by_model])))


def _identifiers(table: pd.DataFrame, kinds: set[str]) -> list[str]:
    """Columns such as skipper and vessel_name, but not vessel_length or trip_type."""
    words = {str(name): set(words_of(name)) for name in table.columns}
    return [name for name, found in words.items() if found & kinds and found <= kinds | _LABELS]


def _kind(column: pd.Series, fleet: Fleet) -> str | None:
    """Whether a column holds "names" of vessels or trips, is a "measure" of the vessels, or is neither."""
    if column.dtype.kind in "bmM" or not goes_with_vessels(column, fleet):
        return None
    if not pd.api.types.is_numeric_dtype(column) or is_code(column):
        return "names"
    return "measure" if describes_vessels(column, fleet) else None
