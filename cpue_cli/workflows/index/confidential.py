"""Find the columns that a confidential recipe's pack must not give away."""

import pandas as pd

from cpue.errors import OptionError
from cpue.support.options import as_list
from cpue.tables.columns import match_column
from cpue.tables.meanings import words_of
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.trips import Trips
from diagnostics.confidential.names import Names
from diagnostics.confidential.rules import Confidentiality

_OWNERS = {"vessel", "boat", "ship", "skipper", "captain", "owner", "permit", "licence", "license"}
_OUTINGS = {"trip", "set", "haul", "tow"}
_LABELS = {"id", "name", "no", "nr", "num", "number", "code", "key", "reg", "registration"}


def confidentiality(recipe: Recipe, trips: Trips, vessel: str | None) -> Confidentiality | None:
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
    names = dict.fromkeys([vessel, *_identifiers(table, _OWNERS), *outings])
    columns = [each[name] for each in (trips.everything, table) for name in names if name in each]
    return Confidentiality(recipe.least_vessels, vessel, Names.of(columns, outings))


def _identifiers(table: pd.DataFrame, kinds: set[str]) -> list[str]:
    """Columns such as skipper and vessel_name, but not vessel_length or trip_type."""
    words = {str(name): set(words_of(name)) for name in table.columns}
    return [name for name, found in words.items() if found & kinds and found <= kinds | _LABELS]
