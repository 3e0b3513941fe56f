"""Summaries of the data before any model: Conn's Tables 2 and 3, and Ingram's Table 1."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from cpue.errors import DataError, DataWarning, warn
from cpue.formula.levels import level_values
from cpue.formula.values import as_factor, from_series
from cpue.index.years import in_year_order
from cpue.support.messages import count, listing, name_rows, require_choice
from cpue.tables.columns import find_column, numbers
from cpue.tables.sources import TableLike, as_table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MEASURES = {"nominal": "Nominal CPUE", "frequency": "Share positive"}


def complete_columns(
    data: TableLike, factors: Mapping[str, str | None], amounts: Mapping[str, str | None]
) -> pd.DataFrame:
    """The named columns under our own names, as categories and numbers, in the rows that have them all."""
    table, columns = as_table(data), {}
    for key, name in factors.items():
        if name is not None:
            column = table[find_column(table, name)]
            factor = as_factor(from_series(column.astype(str) if column.dtype.kind in "mM" else column))
            factor = factor.with_levels(_in_order(key, factor.levels))
            columns[key] = pd.Categorical.from_codes(factor.codes, list(factor.levels))
    chosen = pd.DataFrame(columns | {key: numbers(table, name) for key, name in amounts.items() if name is not None})
    missing = chosen.isna() | chosen.isin([np.inf, -np.inf])
    incomplete = missing.any(axis=1).to_numpy()
    names = listing([(dict(factors) | dict(amounts))[key] for key in chosen if missing[key].any() or not len(chosen)])
    if incomplete.all():
        raise DataError(f"No row has a value of {names}, so there is nothing to summarize. Check the columns.")
    notes = []
    if incomplete.any():
        rows = name_rows(table.index[incomplete])
        notes.append(warn(f"{count(incomplete.sum(), 'row')} without {names} left out: {rows}.", DataWarning))
    chosen = chosen[~incomplete].reset_index(drop=True)
    chosen = chosen.assign(**{key: chosen[key].cat.remove_unused_categories() for key in columns})
    chosen.attrs = {"notes": tuple(notes)}
    return chosen


def _in_order(key: str, levels: tuple[str, ...]) -> list[str]:
    """Years and named months run in the order of time."""
    if key == "year" and levels:
        return list(in_year_order(pd.DataFrame(index=pd.Index(levels, dtype=object))).index)
    if key == "month" and all(level[:3].casefold() in _MONTHS for level in levels):
        return sorted(levels, key=lambda level: _MONTHS.index(level[:3].casefold()))
    return list(levels)


def nominal_by(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """`n`, `positives`, `frequency` and `nominal` of the column cpue, in each combination of `keys` that occurs."""
    groups = rows.assign(positive=rows["cpue"] > 0).groupby(keys, observed=True)
    return groups.agg(
        n=("cpue", "size"), positives=("positive", "sum"), frequency=("positive", "mean"), nominal=("cpue", "mean")
    )


def positives_table(data: TableLike, *, cpue: str = "cpue", year: str = "year", area: str = "area") -> pd.DataFrame:
    """The number of trips that caught the species, by year and area, with totals (Conn's Table 2).

    Args:
        data: A table or file with a row for each trip.
        cpue: The column of CPUE.
        year: The column of years.
        area: The column of areas.

    Returns:
        A row for each year and a column for each area.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> list(diagnostics.positives_table(trips))
        ['Year', 'central', 'north', 'south', 'Total']
    """
    rows = complete_columns(data, {"year": year, "area": area}, {"cpue": cpue})
    counts = nominal_by(rows, ["year", "area"])["positives"].unstack(fill_value=0).sort_index().sort_index(axis=1)
    values = np.column_stack([counts, counts.sum(axis=1)])
    table = pd.DataFrame(np.vstack([values, values.sum(axis=0)]), columns=[*counts.columns, "Total"])
    table.insert(0, "Year", [*counts.index, "Total"], allow_duplicates=True)
    table.attrs = rows.attrs
    return table


def area_correlations(
    data: TableLike, *, cpue: str = "cpue", year: str = "year", area: str = "area", layout: str = "table3"
) -> pd.DataFrame:
    """Pearson correlations between areas' yearly nominal CPUE, and between their shares positive (Conn's Table 3).

    Args:
        data: A table or file with a row for each trip.
        cpue: The column of CPUE.
        year: The column of years.
        area: The column of areas.
        layout: "table3" is his triangle, as text, with a star where a correlation is above zero at the 5% level. "full"
            has a row a pair: measure, area, other, years, r and the one-sided p.

    Returns:
        The table. A pair needs three common years.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> diagnostics.area_correlations(trips, layout="full").shape
        (6, 6)
    """
    require_choice("layout", layout, ("table3", "full"))
    rows = complete_columns(data, {"year": year, "area": area}, {"cpue": cpue})
    yearly, areas = nominal_by(rows, ["year", "area"]), list(rows["area"].cat.categories)
    if len(areas) < 2:
        raise DataError(f'"{area}" has a single level, "{areas[0]}", and a correlation needs two. Check the column.')
    pairs = []
    for measure, title in _MEASURES.items():
        series = yearly[measure].unstack()
        r, years = series.corr(min_periods=3), series.notna().T.astype(int) @ series.notna().astype(int)
        pairs += [(title, b, a, years.loc[a, b], r.loc[a, b]) for a, b in combinations(areas, 2)]
    table = pd.DataFrame(pairs, columns=["measure", "area", "other", "years", "r"])
    with np.errstate(divide="ignore", invalid="ignore"):
        df = table["years"].to_numpy(float) - 2
        table["p"] = stdtr(df, -table["r"] * np.sqrt(df / np.maximum(1 - table["r"] ** 2, 0)))
    table = table if layout == "full" else _triangles(table, areas)
    table.attrs = rows.attrs
    return table


def _triangles(pairs: pd.DataFrame, areas: list[str]) -> pd.DataFrame:
    cells = {
        (measure, area, other): "NA" if np.isnan(r) else f"{r:z.2f}{'*' * (p < 0.05)}"
        for measure, area, other, _, r, p in pairs.itertuples(index=False)
    }
    rows = [
        [measure, area, *(cells.get((measure, area, other), "1" * (area == other)) for other in areas)]
        for measure in _MEASURES.values()
        for area in areas
    ]
    return pd.DataFrame(rows, columns=["Measure", "Area", *areas])


def survey_summary(
    stations: TableLike,
    lengths: TableLike | None = None,
    *,
    year: str = "year",
    catch: str = "count",
    length: str = "length",
    number: str | None = None,
) -> pd.DataFrame:
    """By year, the stations, the fish collected and measured, and their lengths (Ingram's Table 1).

    Args:
        stations: A table or file with a row for each station.
        lengths: A table or file with the year and length of the fish that were measured.
        year: The column of years.
        catch: The stations' column of fish.
        length: The column of lengths.
        number: The column that counts the fish at each length. Without it, a row is one fish.

    Returns:
        A row for each year.

    Examples:
        >>> import diagnostics
        >>> stations = {"year": [2001, 2001, 2002], "count": [3, 0, 5]}
        >>> diagnostics.survey_summary(stations)["collected"].tolist()
        [3, 5]
    """
    tows = complete_columns(stations, {"year": year}, {"count": catch})
    table = tows.groupby(tows["year"].astype(str), sort=False)["count"].agg(stations="size", collected="sum")
    notes = tows.attrs["notes"]
    if lengths is not None:
        fish = measured_fish(lengths, length, number, year)
        years = fish["year"].astype(str)
        measured = fish["number"].groupby(years).sum()
        mean = (fish["number"] * fish["length"]).groupby(years).sum() / measured
        squares = (fish["number"] * (fish["length"] - years.map(mean)) ** 2).groupby(years).sum()
        sizes = fish["length"].groupby(years).agg(min_length="min", max_length="max")
        sd = np.sqrt(squares / (measured - 1).where(measured > 1))
        table = pd.concat([table, measured.rename("measured"), sizes.assign(mean_length=mean, sd_length=sd)], axis=1)
        notes += fish.attrs["notes"]
        if len(stray := table.index[table["stations"].isna()]):
            notes += (warn(f"There are lengths but no stations in {listing(stray)}. Check the years.", DataWarning),)
    table = in_year_order(table.reindex(tows["year"].cat.categories.union(table.index, sort=False)))
    for name in table.columns.intersection(["stations", "collected", "measured"]):
        totals = table[name].fillna(0)
        table[name] = totals if (totals % 1).any() else totals.astype(int)
    table.insert(0, "year", level_values(table.index))
    table = table.reset_index(drop=True)
    table.attrs = {"notes": notes}
    return table


def measured_fish(lengths: TableLike, length: str, number: str | None, year: str | None = None) -> pd.DataFrame:
    """The columns length and number, in the rows that have fish."""
    fish = complete_columns(lengths, {"year": year}, {"length": length, "number": number})
    fish = fish.assign(number=1.0) if number is None else fish
    if (fish["number"] < 0).any() or not fish["number"].any():
        raise DataError(f'"{number}" must count the fish at each length, but is negative or always 0. Correct it.')
    return fish[fish["number"] > 0]
