"""Bycatch at age, which is aged elsewhere, as rows of the modelled catch."""

import pandas as pd

from cpue.ageing.age_tables import age_table, complete, fold_plus_group
from cpue.ageing.compositions import WHOLE
from cpue.ageing.growth import Growth
from cpue.ageing.raising import CatchAtLength
from cpue.bycatch.result import BycatchAtAge
from cpue.errors import DataError
from cpue.support.messages import listing
from cpue.tables.columns import find_column, match_column
from cpue.tables.sources import TableLike, as_table
from cpue.vpa.model.parameters import positive

BYCATCH = "bycatch"
_OVERVIEW = ["total", "lcl", "ucl"]  # the columns besides the ages in the main table of a bycatch pack


def bycatch_rows(
    source: BycatchAtAge | TableLike,
    multiplier: float,
    catch: CatchAtLength,
    grid: pd.DataFrame,
    growth: Growth,
    notes: list[str],
) -> pd.DataFrame:
    """The bycatch of this stock's regions in the years of `grid`. Its weight is the curve's at mid-year."""
    parts = []
    for region, table in _by_region(source, catch.regions, notes).items():
        table = fold_plus_group(table, grid.columns[-1]) * positive(multiplier, "bycatch_multiplier")
        if table.columns[0] < grid.columns[0]:
            raise DataError(f"The bycatch has age {table.columns[0]}, below first_age. Lower it, or drop that age.")
        if len(gaps := grid.index.difference(table.index)):
            raise DataError(f"There is no bycatch for {listing(gaps)}. Fill it in, with zeros if there was none.")
        numbers = complete(table, grid.index, table.columns, "The bycatch").rename_axis(index="year", columns="age")
        parts.append(numbers.melt(ignore_index=False, value_name="number").reset_index().assign(region=region))
    rows = pd.concat(parts, ignore_index=True).astype({"age": int})
    if 0 < (share := rows["number"].sum() / catch.table["number"].sum()) < 0.01:
        notes.append(
            f"The bycatch is only {share:.2g} times the number landed. If it is in thousands or millions, say so with "
            "bycatch_multiplier."
        )
    weight = catch.conversions.weight(growth.length(rows["age"] + 0.5))
    return rows.assign(gear=BYCATCH, fate=BYCATCH, weight=rows["number"] * weight)


def _by_region(
    source: BycatchAtAge | TableLike, regions: tuple[str, ...] | None, notes: list[str]
) -> dict[str, pd.DataFrame]:
    table = source.table if isinstance(source, BycatchAtAge) else as_table(source)
    value = "median" if match_column(table.columns, "median") else None  # as in a result's table, or its file at_age
    if is_overview := {"age0", *_OVERVIEW} <= set(table.columns):
        table = table.drop(columns=_OVERVIEW)
    if value or is_overview:
        notes.append("The bycatch is the median of its draws, and its oldest age, which holds older fish, counts as 2.")
    if is_overview and regions:
        raise DataError(
            f"This bycatch table is the whole fishery's, but the stock is {listing(regions)}. Give the table at_age, "
            "which has the regions."
        )
    if match_column(table.columns, "region") is None:
        if regions:
            notes.append(
                f"The bycatch has no column region, so all of it goes to {listing(regions)}. If it is the whole "
                "fishery's, divide it by region."
            )
        return {listing(regions) if regions else WHOLE: age_table(table, value)}
    column = find_column(table, "region")
    tables = {str(region): rows.drop(columns=column) for region, rows in table.groupby(column, observed=True)}
    chosen = regions or ([WHOLE] if WHOLE in tables else list(tables))
    if absent := [region for region in chosen if region not in tables]:
        raise DataError(f"The bycatch has no region {listing(absent)}. Add it, with zeros if there was none.")
    return {region: age_table(tables[region], value) for region in chosen}
