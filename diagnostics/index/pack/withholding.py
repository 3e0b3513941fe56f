"""An index without the years and areas that too few vessels fished."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.errors import DataError, quietly, warn
from cpue.formula.functions.evaluate import Scope
from cpue.formula.values import Columns, as_numbers
from cpue.index.model import IndexModel
from cpue.index.result import Index
from cpue.support.arrays import Bools
from cpue.support.messages import listing
from cpue.tables.columns import find_column, label, match_column
from diagnostics.confidential.fleet import Fleet, blanked


def counted_rows(model: IndexModel) -> tuple[pd.DataFrame, Bools]:
    """The rows behind an index's table, and which had a catch: those used, and those of years without an estimate."""
    source, years = model.source.table, model.parts.years
    is_lost = source[find_column(source, model.year)].map(label).isin(years.index[~years["estimated"]])
    lost = source[is_lost.to_numpy()]
    caught = model.parts.cpue > 0
    if lost.empty:
        return model.parts.table, caught
    response = model.specification.catch.response
    assert response is not None
    with quietly():
        value = Scope(lost, dict(model.parts.learnt.states)).variable(response)
    amounts = value.values[:, 0] if isinstance(value, Columns) else as_numbers(value)  # cbind(fish, empty hooks)
    return pd.concat([model.parts.table, lost]), np.append(caught, amounts > model.parts.learnt.constant)


def published(index: Index, model: IndexModel, fleet: Fleet, area: str | None) -> Index:
    """The index as every table, figure and file shows it. `fleet` has the rows that its years were counted from.

    It is scaled anew, or a withheld year could be worked out from the mean of one.
    """
    years = fleet.thin_keys([model.year])
    if years:
        table, _ = blanked(index.table, ["year"], years)
        if table["cv"].isna().all():
            raise DataError(
                f"No year has {fleet.least} vessels, so the whole index is confidential. Leave out confidential, and "
                "keep the results to those who may see the data."
            )
        for columns in (["scaled_index", "lcl", "ucl"], ["scaled_nominal"]):
            table[columns] /= table[columns[0]][table["cv"].notna()].mean()
        warn(
            f"The index of {listing(sorted(year for (year,) in years), 30)} rests on fewer than {fleet.least} vessels, "
            "and is withheld, from the assessment files too. The scaled index has a mean of one over the other years."
        )
        yearly = {name: blanked(each, ["year"], years)[0] for name, each in _yearly(index).items()}
        index = replace(index, table=table, **yearly)  # type: ignore[arg-type]
    if index.areas is None or not fleet.least:
        return index
    every = [tuple(map(label, cell)) for cell in index.areas[["year", "area"]].to_numpy(object)]
    cells = {cell for cell in every if cell[:1] in years}
    if area and match_column(fleet.records.columns, area):
        cells |= fleet.thin_keys([model.year, area], with_totals=True)
    areas, withheld = blanked(index.areas, ["year", "area"], cells)
    if withheld:
        areas["weight"] = index.areas["weight"]
        areas["scaled_index"] /= areas.groupby("area")["scaled_index"].transform("mean")
    return replace(index, areas=areas)


def withheld_years(index: Index) -> int:
    """How many years of a published index are empty."""
    return int(index.table["n"].isna().sum())


def in_published_years(table: pd.DataFrame, index: Index) -> tuple[pd.DataFrame, int]:
    """Any table with a year column, empty in the years that an index withholds; and the number of those rows."""
    return blanked(table, ["year"], {(label(year),) for year in index.table["year"][index.table["n"].isna()]})


def _yearly(index: Index) -> dict[str, pd.DataFrame]:
    tables = {"centre": index.centre, "occupied": index.occupied}
    return {name: table for name, table in tables.items() if table is not None}
