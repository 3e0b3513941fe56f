"""Read what the pack shows beside the index."""

from dataclasses import replace

import pandas as pd

from cpue.errors import Aside, DataError, warn
from cpue.spatial.coordinates import find_coordinates
from cpue.tables import bag_limit_share
from cpue.tables.columns import find_column, match_column
from cpue_cli.recipe.tables import blamed_on
from cpue_cli.workflows.index.confidential import confidentiality
from cpue_cli.workflows.index.fields import FieldSettings
from cpue_cli.workflows.index.settings import BagLimit, Recipe
from cpue_cli.workflows.index.trips import Trips
from diagnostics.index.core_fleet import CoreRule
from diagnostics.index.pack.analysis import Context
from diagnostics.index.pack.roles import guess_column, guess_noun

_MOST_AREAS = 60  # a column with more values is an amount, such as the area swept


def read_context(recipe: Recipe, trips: Trips) -> Context:
    """The columns and tables that [diagnostics] names, or that can be told by their names."""
    asked, table = recipe.diagnostics, trips.preparation.table
    few_values = table.loc[:, (table.nunique() <= _MOST_AREAS).to_numpy()] if recipe.has_report else table[[]]
    fields = recipe.fields or FieldSettings()
    with blamed_on("[diagnostics]"):
        index_area = recipe.index.area and match_column(table.columns, recipe.index.area)
        vessel = _column(table, asked.vessel, guess_column(table, "vessel"))
        context = Context(
            species=asked.species or (str(recipe.catch.target) if recipe.catch else None),
            units=asked.units,
            is_total=recipe.index.total,
            noun=asked.noun or guess_noun(table),
            area=_column(table, asked.area, index_area or guess_column(few_values, "area")),
            month=_column(table, asked.month, guess_column(few_values, "month")),
            vessel=vessel,
            coordinates=_coordinates(table, fields.coordinates if asked.coordinates is None else asked.coordinates),
            core=_core_rule(recipe, trips),
            peels=asked.peels,
            folds=fields.folds,
            block_size=fields.block_size,
            bag_limits=_bag_limits(asked.bag_limit, trips, recipe.year) if asked.bag_limit else None,
            previous=asked.previous.index_table() if asked.previous else None,
            truth=asked.truth.index_table() if asked.truth else None,
            lengths=asked.lengths.read() if asked.lengths else None,
        )
    context = replace(
        context, confidential=confidentiality(recipe, trips, vessel, recipe.year, context.coordinates or ())
    )
    if context.bag_limits is None or asked.bag_limit is None:
        return context
    by = {"year": recipe.year} | ({"region": asked.bag_limit.region} if asked.bag_limit.region else {})
    return replace(context, bag_limits=context.fleet(trips.everything).blanked(context.bag_limits, by)[0])


def _core_rule(recipe: Recipe, trips: Trips) -> CoreRule | None:
    """The last step that asked the vessels for some number of trips."""
    steps = [step for step in recipe.prepare if step["step"] == "min_trips"]
    if not steps or trips.before_core is None:
        return None
    given = {name: value for name, value in steps[-1].items() if name != "step"}
    return CoreRule(trips.before_core, **{"year": recipe.year, **given})


def _coordinates(table: pd.DataFrame, given: tuple[str, ...] | None) -> tuple[str, str] | None:
    if given is not None:
        return (str(find_column(table, given[0])), str(find_column(table, given[1]))) if given else None
    try:
        return find_coordinates(table.select_dtypes("number").columns)
    except DataError as error:
        if str(error).startswith("The positions could be"):
            problem = str(error).partition(" Name the two")[0]
            warn(Aside(f"{problem} So there are no maps. Name the two columns under [diagnostics], as coordinates."))
        return None


def _column(table: pd.DataFrame, given: str | None, guess: object) -> str | None:
    found = guess if given is None else given and find_column(table, given)
    return str(found) if found else None


def _bag_limits(rule: BagLimit, trips: Trips, year: str) -> pd.DataFrame:
    table, catch = trips.everything, rule.catch or "(aggregate)"
    if rule.aggregate is not None:
        table = table.assign(**{"(aggregate)": trips.amount_of(rule.aggregate)})
    return bag_limit_share(table, catch=catch, limit=rule.limit, anglers=rule.anglers, year=year, region=rule.region)
