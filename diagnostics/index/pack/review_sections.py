"""What a reviewer asks next: which vessels were kept, and whether all areas and gears tell the same story."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.errors import quietly
from cpue.formula.language.syntax import names_in
from cpue.formula.values import as_factor, from_series
from cpue.index.groups import Groups
from cpue.index.population.strata import crossed_with_year
from cpue.support.messages import count
from cpue.tables.columns import label, match_column, numbers
from diagnostics.confidential.fleet import blanked
from diagnostics.contents import Plot, Section, Table
from diagnostics.index.core_fleet import CoreRule, core_fleet
from diagnostics.index.figures.review import draw_core_fleet, draw_implied
from diagnostics.index.implied import implied_trends, on_one_scale
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.gathering import Items, gather
from diagnostics.index.pack.roles import guess_column
from diagnostics.index.pack.withholding import in_years

IMPLIED = "implied_trends_"  # and then the factor, as the name of an item
_MOST_LEVELS = 18
_MOST_FACTORS = 3
_FEWEST_YEARS = 3  # of a trend
_FEWEST_VESSELS = 10  # of which a core could be chosen


def core_fleet_section(analysis: Analysis) -> Section:
    """The rule for the core fleet beside others; or if there was none, what some would have kept."""
    return Section("The core fleet", gather({"The figure of the core fleet": partial(_core_fleet, analysis)}))


def implied_section(analysis: Analysis) -> Section:
    """The trend that the residuals imply for each area, and for each level of a factor such as the gear."""
    pieces = {f"The trends implied by {name}": partial(_implied, name, analysis) for name in _factors(analysis)}
    return Section("Trends that the residuals imply", gather(pieces))


def _core_fleet(analysis: Analysis) -> Items:
    context, model = analysis.context, analysis.model
    rule = context.core
    if rule is None:
        if context.vessel is None or model.parts.table[context.vessel].nunique() < _FEWEST_VESSELS:
            return
        rule = CoreRule(model.parts.table, context.vessel, model.year, trips=1)
    response = model.specification.catch.response
    assert response is not None
    found = [match_column(rule.rows.columns, name) for name in names_in(response)]
    column = guess_column(rule.rows.select_dtypes("number"), "catch") or next(filter(None, found), None)
    if column is None:
        return
    with quietly():
        catch = np.nan_to_num(numbers(rule.rows, str(column)), posinf=0, neginf=0)
    counted = ~in_years(rule.rows, model.year, analysis.withheld_years)
    table = core_fleet(rule, catch, counted, replace(context.fleet(rule.rows), caught=catch > 0))
    if len(table) < 2:
        return
    table["used"] &= context.core is not None
    caption = (
        f"The vessels, and their share of the summed {column}, that would be kept by asking each for so many "
        f"{context.noun} and years."
    )
    if context.core:
        caption += f" The rule used asks for {rule.trips:,} {context.noun} in {count(rule.years, 'year')} or more."
    else:
        caption += " No such rule was used."
    if context.confidential:
        caption += " Rules that differ by too few vessels are not shown."
    yield Plot("core_fleet", caption, partial(draw_core_fleet, table, context.noun, str(column)), withheld=0)
    formats = {"share_of_rows": ".1%", "share_of_catch": ".1%"}
    yield Table("core_fleet", caption, table, formats, in_report=False, withheld=0)


def _factors(analysis: Analysis) -> list[str]:
    """The area, in the model or not, and then the model's factors; but none that already has a trend of its own."""
    context, table = analysis.context, analysis.model.parts.table
    fitted = [name for part in analysis.parts for name, groups in part.predictors.items() if groups.places is None]
    found = dict.fromkeys(match_column(table.columns, name) for name in [context.area, *fitted] if name)
    known = [analysis.model.year, context.month, context.vessel, *crossed_with_year(analysis.model.parts)]
    others = [str(name) for name in found if name and not match_column(list(filter(None, known)), str(name))]
    shown = [name for name in others if table[name].nunique() > 1 and not context.identifies(name)]
    return shown[:_MOST_FACTORS] if len(analysis.model.parts.estimated_years) >= _FEWEST_YEARS else []


def _implied(column: str, analysis: Analysis) -> Items:
    model, index = analysis.model, analysis.main.index.table
    labels = index["year"].map(label)
    levels = Groups.of_factor(as_factor(from_series(model.parts.table[column])))
    table = implied_trends(model.parts, levels, index["scaled_index"].set_axis(labels))
    largest = np.array(levels.labels)[np.sort(np.argsort(-levels.sizes, kind="stable")[:_MOST_LEVELS])]
    cells = pd.MultiIndex.from_product([labels, [name for name in largest if name != "NA"]], names=["year", "level"])
    table = table.astype({"n": "Int64"}).set_index(["year", "level"]).reindex(cells).reset_index()
    hidden = analysis.catching_fleet.thin_keys([model.year, column], with_totals=True)
    shown, withheld = blanked(table, ["year", "level"], hidden)
    shown = on_one_scale(shown.assign(index=table["index"]))
    shown = shown[shown.groupby("level")["implied"].transform("count") >= _FEWEST_YEARS]
    if shown["level"].nunique() < 2:
        return
    caption = (
        f"The trend that each {column} implies: the index, times that {analysis.step}'s catch there over the model's "
        "prediction, scaled to the index's mean. If one trend serves all, they follow the dashed line."
    )
    if len(levels) > _MOST_LEVELS:
        caption += f" These are the {_MOST_LEVELS} with the most {analysis.context.noun}."
    yield Plot(f"{IMPLIED}{column}", caption, partial(draw_implied, shown), withheld=withheld)
    yield Table(
        f"{IMPLIED}{column}", caption, shown.rename(columns={"level": column}), in_report=False, withheld=withheld
    )
