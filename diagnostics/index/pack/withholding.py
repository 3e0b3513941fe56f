"""An index without the years and areas that too few vessels fished, and its model without those years."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.errors import DataError, quietly, warn
from cpue.formula.functions.evaluate import Scope
from cpue.formula.values import Columns, as_numbers
from cpue.index.model import IndexModel
from cpue.index.result import Index
from cpue.index.variants import with_mesh
from cpue.index.years import TimeAxis
from cpue.support.arrays import Bools, function_variances
from cpue.support.messages import listing
from cpue.tables.columns import find_column, label, match_column
from diagnostics.confidential.findings import Cleared
from diagnostics.confidential.fleet import Fleet, blanked
from diagnostics.index.comparison import Comparison

# Counts over all years. Less the published ones, they would be those of the withheld years.
_COUNT = re.compile(r"(?:about )?\d[\d,]* (?=rows\b|levels of |degrees of freedom)")


def counted_rows(model: IndexModel) -> tuple[pd.DataFrame, Bools]:
    """The rows behind an index's table, and which had a catch: those used, and those of years without an estimate."""
    source, years = model.source.table, model.parts.years
    lost = source[in_years(source, model.year, years.index[~years["estimated"]])]
    caught = model.parts.cpue > 0
    if lost.empty:
        return model.parts.table, caught
    response = model.specification.catch.response
    assert response is not None
    with quietly():
        value = Scope(lost, dict(model.parts.learnt.states)).variable(response)
    amounts = value.values[:, 0] if isinstance(value, Columns) else as_numbers(value)  # cbind(fish, empty hooks)
    return pd.concat([model.parts.table, lost]), np.append(caught, amounts > model.parts.learnt.constant)


def in_years(table: pd.DataFrame, year: str, labels: Collection[str]) -> Bools:
    """The rows whose column `year` has one of some labels."""
    codes, values = pd.factorize(table[find_column(table, year)])
    return np.array([*(label(value) in labels for value in values), False])[codes]


def without_years(model: IndexModel, years: Collection[str]) -> IndexModel:
    """The model refitted as if some years had not been fished."""
    if not years:
        return model
    rows, source = counted_rows(model)[0], model.source.table
    with quietly():
        refit = IndexModel.fit(with_mesh(model), replace(model.source, table=rows[~in_years(rows, model.year, years)]))
    return replace(refit, source=replace(model.source, table=source[~in_years(source, model.year, years)]))


def published(index: Index, fleet: Fleet, year: str, area: str | None = None, *, is_crossed: bool = False) -> Index:
    """The index as every table, figure and file shows it. `fleet` has the rows that its years were counted from.

    `is_crossed` says that each `area` has a free value in each year. Otherwise all years tell of the same few
    unknowns, and a thin area could be solved for, so it takes the whole table of areas with it.
    """
    years = {each for (each,) in fleet.thin_keys([year])}
    if years:
        index = _without(index, years, fleet.least)
    if index.areas is None or not fleet.least:
        return index
    every = [tuple(map(label, cell)) for cell in index.areas[["year", "area"]].to_numpy(object)]
    cells = {cell for cell in every if cell[0] in years}
    if area and match_column(fleet.records.columns, area):
        fleet = fleet.take(~in_years(fleet.records, year, years))
        if levels := fleet.thin_keys([area], with_totals=True):
            if not is_crossed:
                return replace(index, areas=None)
            cells |= {cell for cell in every if cell[1:] in levels}
        cells |= fleet.thin_keys([year, area], with_totals=True)
    areas, withheld = blanked(index.areas, ["year", "area"], cells)
    if withheld:
        areas["weight"] = index.areas["weight"]
        areas = _rescaled_areas(areas)
    return replace(index, areas=areas)


def _rescaled_areas(areas: pd.DataFrame) -> pd.DataFrame:
    means = areas.groupby("area", observed=True)["scaled_index"].transform("mean")
    scaled = {name: areas[name] / means for name in ("scaled_index", "lcl", "ucl") if name in areas}
    return areas.assign(**scaled, **{name: np.nan for name in ("scaled_cv",) if name in areas})


def _without(index: Index, years: set[str], least: int) -> Index:
    """It is scaled anew, or a withheld year could be worked out from the mean of one."""
    keys: set[tuple[str, ...]] = {(year,) for year in years}
    table, _ = blanked(index.table, ["year"], keys)
    if table["cv"].isna().all():
        raise DataError(
            f"No year has {least} vessels, so the whole index is confidential. Leave out confidential, and "
            "keep the results to those who may see the data."
        )
    for columns in (["scaled_index", "lcl", "ucl"], ["scaled_nominal"]):
        table[columns] /= table[columns[0]][table["cv"].notna()].mean()
    covariance = index.covariance
    if covariance is not None:
        is_shown = ~covariance.index.map(label).isin(years)
        covariance = covariance.loc[is_shown, is_shown]
    table["scaled_cv"] = _scaled_cvs(table, covariance)
    warn(
        Cleared(
            f"The index of {listing(sorted(years), 30)} rests on fewer than {least} vessels, and is withheld, from the "
            "assessment files too. The scaled index has a mean of one over the rest."
        )
    )
    yearly = {"centre": index.centre, "occupied": index.occupied, "parts": index.parts}
    yearly = {name: blanked(each, ["year"], keys)[0] for name, each in yearly.items() if each is not None}
    variance, *method = (_COUNT.sub("the ", text) for text in (index.variance, *index.method))
    index = replace(index, variance=variance, method=tuple(method))
    return replace(index, table=table, covariance=covariance, **yearly)  # type: ignore[arg-type]


def _scaled_cvs(table: pd.DataFrame, covariance: pd.DataFrame | None) -> pd.Series | float:
    """Those of the index over its mean in the published years, from the `covariance` of their logs."""
    if covariance is None:
        return np.nan
    index = table["index"].set_axis(table["year"].map(label))[covariance.index.map(label)]
    contrasts = np.eye(len(index)) - index.to_numpy() / index.sum()
    cvs = pd.Series(np.sqrt(function_variances(contrasts, np.nan_to_num(covariance.to_numpy()))), index.index)
    return table["year"].map(label).map(cvs).astype(float).where(table["cv"].notna())


def withheld_labels(index: Index) -> frozenset[str]:
    """The years of a published index that are empty."""
    return frozenset(map(label, index.table["year"][index.table["n"].isna()]))


def withheld_years(index: Index) -> int:
    """How many there are."""
    return len(withheld_labels(index))


def in_published_years(table: pd.DataFrame, index: Index) -> tuple[pd.DataFrame, int]:
    """Any table with a year column, empty in the years that an index withholds; and the number of those rows."""
    return blanked(table, ["year"], {(year,) for year in withheld_labels(index)})


def published_comparison(comparison: Comparison, index: Index) -> tuple[Comparison, int]:
    """The same for an index beside another. A whole year of the other would give away a withheld season of it."""
    if not TimeAxis.of(comparison.table["year"]).seasons:
        with quietly():
            index = index.annual()
    table, withheld = in_published_years(comparison.table, index)
    return replace(comparison, table=table), withheld
