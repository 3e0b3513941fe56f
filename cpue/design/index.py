"""`cpue.stratified_index`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.design.expressions import amounts_of, labels_of
from cpue.design.sampling import Rules, Sampling, Totals, years_of
from cpue.design.strata.areas import StratumAreas
from cpue.design.strata.placing import Scheme
from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.formula.design.rows import PerRow, choose_rows
from cpue.formula.levels import level_values
from cpue.index.result import Index
from cpue.index.spread import Spread
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.support.messages import count, listing, name_rows
from cpue.tables.sources import TableLike, as_table


def stratified_index(
    response: str,
    data: TableLike,
    stratum: str | None = None,
    areas: StratumAreas = None,
    *,
    strata: TableLike | None = None,
    total: bool = False,
    group: str | None = None,
    year: str | None = "year",
    subset: PerRow = None,
    lonely: str = "pooled",
    empty_cells: str = "error",
    coordinates: Sequence[str] | None = None,
    units: str | None = None,
) -> Index:
    """A survey's design-based index: the stratified mean, or the swept-area total, with the CVs of R's `survey`.

    Tows outside the strata, and tows with a missing value, are left out and counted.

    Args:
        response: Each tow's catch rate, zeros included: a column, or an expression such as "catch_kg / swept_km2".
        data: A DataFrame, or the path of a file, with a row for each tow.
        stratum: The column of strata; with polygons, the property that names them. With no strata at all, the tows
            are one random sample.
        areas: Each stratum's area: a mapping, a table of stratum and area, or "equal". Without strata, one number.
        strata: A table of stratum, area and bounds, such as depth_min, depth_max, lat_min and lat_max, which include
            the lower and not the upper; or GeoJSON polygons, whose areas are in km².
        total: Sum area times the mean rate, in place of taking the weighted mean. The rate must be for a unit of the
            strata's area.
        group: A column, such as the trip or a fixed station, whose levels are the sampling units within a stratum.
        year: The year column, or None if all the tows are one survey.
        subset: A condition that chooses the rows.
        lonely: The variance of a stratum with one tow in a year. "pooled" gives it the relative variance of all the
            others, "average" the mean variance of that year's others, and "remove" none. Or "error".
        empty_cells: For a stratum with no tow in a year: "error"; "main_effects" for its usual share of the total;
            "reweight" for the density of the others; or "zero".
        coordinates: For polygons, the tows' two columns of position, east first, if their names do not tell.
        units: "degrees", "km" or "m", where the positions' names and values leave it open.

    Returns:
        The index. Its `table` has a row for each year, and its `areas` one for each year and stratum.

    Examples:
        >>> import cpue
        >>> tows = {"year": 2020, "stratum": ["north", "north", "south", "south"], "kg_km2": [10, 30, 0, 4]}
        >>> index = cpue.stratified_index("kg_km2", tows, "stratum", {"north": 900, "south": 1500}, total=True)
        >>> index.table[["index", "cv"]].round(3).to_numpy().tolist()
        [[21000.0, 0.452]]
    """
    rules, scheme = Rules(lonely, empty_cells), Scheme(stratum, areas, strata, coordinates, units)
    if total and strata is None and (areas is None or (isinstance(areas, str) and areas == "equal")):
        raise OptionError(f"A total needs the true areas. Give {option('areas')}, or leave out {option('total')}.")
    if "~" in str(response):
        raise OptionError('A design-based index has no terms. Give just the rate, as in "catch_kg / swept_km2".')
    chosen = None if subset is None else choose_rows(data, subset)
    table, notes = (chosen.table, list(chosen.notes)) if chosen else (as_table(data), [])
    rates, years = amounts_of(table, response), years_of(table, year)
    groups = None if group is None else labels_of(table, group)
    placed = scheme.place(table)
    notes += placed.outside_notes(table.index, rates > 0)

    gaps = {response: np.isnan(rates), year: years.codes < 0} | ({group: groups.codes < 0} if groups else {})
    used = complete_rows(table, placed.codes >= 0, gaps, notes)
    sampling = Sampling.of(years, placed, rules, used, groups, group)
    notes += [*sampling.empty_notes(), *sampling.lonely_notes()]
    kind = "total" if total else "mean"
    title = f"{'Stratified' if scheme.is_stratified else 'Sample'} {kind} of {response}"
    return design_index(sampling, rates[used], total, title, [placed.sentence], notes)


def complete_rows(table: pd.DataFrame, wanted: Bools, gaps: dict[str | None, Bools], notes: list[str]) -> Bools:
    """Those of the `wanted` tows that have none of the `gaps`. A note counts the rest."""
    gaps = {name: gap & wanted for name, gap in gaps.items() if (gap & wanted).any()}
    lost = np.any([np.zeros(len(table), bool), *gaps.values()], axis=0)
    if not (wanted & ~lost).any():
        raise DataError(f"No tow is left to use{f': each lacks {listing(gaps)}' if gaps else ''}. Check the table.")
    if gaps:
        message = f"Left out {count(lost.sum(), 'tow')} with no {' or '.join(map(str, gaps))} "
        notes.append(warn(f"{message}({name_rows(table.index[lost])}). A blank is not taken for zero.", DataWarning))
    return wanted & ~lost


def design_index(
    sampling: Sampling, rates: Floats, total: bool, title: str, method: Sequence[str], notes: Sequence[str]
) -> Index:
    """The index of any rates, one for each of the sampled tows."""
    found = sampling.estimate(rates)
    estimated = found.totals > 0
    if not estimated.any():
        raise DataError("No tow in the strata caught anything, so there is no index. Check the response.")
    if not estimated.all():
        fishless = listing(np.array(sampling.years)[~estimated], 30)
        notes = [*notes, warn(f"Nothing was caught in {fishless}, where the index is 0 and has no CV.", DataWarning)]
    divisor = 1 if total else sampling.areas.sum()
    index, covariance = found.totals[estimated] / divisor, found.covariance[np.ix_(estimated, estimated)] / divisor**2
    by = "tow" if sampling.groups is None else sampling.unit
    spread = _spread(
        index, covariance, f"design-based variance, with each {by} as a sampling unit", found.df[estimated]
    )

    positives = sampling.by_cell((rates > 0).astype(float))
    tows = sampling.tows.sum(axis=1)
    columns = {"n": tows.astype(int), "positives": positives.sum(axis=1).astype(int)}
    years = pd.DataFrame(
        columns | {"nominal": sampling.by_cell(rates).sum(axis=1) / tows, "estimated": estimated}, list(sampling.years)
    )
    strata = count(len(sampling.areas), "stratum", "strata")
    how = "sum of area times the mean rate" if total else "mean rate, weighted by area,"
    method = [
        f"The index is the {how} over {strata}, with a whole area of {sampling.areas.to_numpy().sum():,.6g}.",
        *method,
    ]
    return Index.of(years, index, spread, title, method, notes, _by_stratum(sampling, found, positives, total))


def _spread(index: Floats, covariance: Floats, method: str, df: Floats) -> Spread:
    spread = Spread.of_covariance(index, covariance, method)
    return spread if np.isnan(df).all() else replace(spread, df=df)


def _by_stratum(sampling: Sampling, found: Totals, positives: Floats, total: bool) -> pd.DataFrame:
    years, strata = sampling.shape
    areas = sampling.areas.to_numpy()
    index = found.cells / (1 if total else areas)
    means = index.mean(axis=0)
    return pd.DataFrame(
        {
            "year": np.repeat(level_values(sampling.years), strata),
            "area": np.tile(level_values(sampling.areas.index.tolist()), years),
            "weight": np.tile(areas / areas.sum(), years),
            "index": index.ravel(),
            "cv": (np.sqrt(found.variances) / np.where(found.cells > 0, found.cells, np.nan)).ravel(),
            "scaled_index": (index / np.where(means > 0, means, np.nan)).ravel(),
            "n": sampling.tows.ravel().astype(int),
            "positives": positives.ravel().astype(int),
        }
    )
