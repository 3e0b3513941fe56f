"""The cells that a grid and `at` give, before any factor that they lack is crossed with them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, Remark, warn
from cpue.formula.values import as_factor, from_series
from cpue.index.parts import Parts
from cpue.index.population.points import Cells
from cpue.index.population.sources import Sources
from cpue.index.request import Request
from cpue.models.inference.axes import find_axis
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import count, listing, name_rows, quoted, suggestion
from cpue.tables.columns import find_column, match_column, numbers
from cpue.tables.sources import as_table


def grid_cells(parts: Parts, request: Request) -> tuple[Cells, list[str]]:
    """The grid's rows, or a single cell, with the columns of `at`; and any notes."""
    notes: list[str] = []
    if request.grid is None:
        cells = Cells(pd.DataFrame(index=pd.RangeIndex(1)), np.ones(1))
    else:
        table = parts.table if request.is_observed else as_table(request.grid)
        if not len(table):
            raise DataError("The grid has no rows. Check the file, or any filter on it.")
        cells = Cells(table, cell_areas(table, request))
        if not request.is_observed and match_column(table.columns, parts.year) is not None:
            cells = _by_year(cells, parts, notes)
    return replace(cells, table=_with_values(cells.table, request.at or {}, parts, request.lenient)), notes


def year_positions(table: pd.DataFrame, parts: Parts) -> Ints:
    """Where each row's year stands among the estimated years, or -1."""
    return as_factor(from_series(table[find_column(table, parts.year)])).with_levels(parts.estimated_years).codes


def has_columns(table: pd.DataFrame, names: Collection[str]) -> bool:
    """Whether a table has all of some columns, in any spelling."""
    return all(match_column(table.columns, name) is not None for name in names)


def grid_method(request: Request, cells: Cells) -> list[str]:
    """What the grid and `at` are, in sentences."""
    lines = []
    if request.grid is not None:
        if request.is_observed:
            where = f"each of the {count(len(cells), 'row')} used, of all years, in every year"
        elif cells.year is None:
            where = f"each of a grid's {count(len(cells), 'cell')} in every year"
        else:
            where = f"each year's own cells of a grid, {len(cells):,} in all"
        weight = "the cells' areas" if request.cell_area is not None else None
        if request.total:
            how = f"multiplied by {weight} and summed" if weight else "summed"
        else:
            how = f"averaged with {weight} as weights" if weight else "averaged"
        lines.append(f"CPUE was predicted at {where}, and the predictions were {how}.")
    if request.at:
        lines.append(
            f"Every prediction was for {listing([f'{name} = {value}' for name, value in request.at.items()])}."
        )
    return lines


def beyond_the_data(parts: Parts, everyones: Sequence[Sources], cells: Cells, request: Request) -> list[str]:
    """Count the cells in which a covariate lies outside the range that the model was fitted to."""
    outside, ranges = np.zeros(len(cells), bool), {}
    for name, fitted, given in _given_covariates(everyones, cells):
        low, high = np.nanmin(fitted), np.nanmax(fitted)
        if (beyond := (given < low) | (given > high)).any():
            outside |= beyond
            ranges[name] = f"{name} ({low:.5g} to {high:.5g})"
    if not ranges:
        return []
    if request.grid is None:
        return [
            warn(f"The option {option('at')} lies beyond the data's range of {listing(ranges.values())}.", DataWarning)
        ]
    share = cells.weight[outside].sum() / cells.weight.sum()
    message = (
        f"{outside.sum():,} of the grid's {count(len(cells), 'cell')}, with {share:.1%} of its area, lie beyond the "
        f"data's range of {listing(ranges.values())}. The model is extrapolated there; leave them out to see if it "
        "matters."
    )
    return [warn(message, DataWarning)]


def _given_covariates(everyones: Sequence[Sources], cells: Cells) -> Iterator[tuple[str, Floats, Floats]]:
    """The first part has the most rows. A field's coordinates are bounded by its mesh instead."""
    done = set()
    for sources in everyones:
        variables = [node for effect in sources.effects if effect.kind != "field" for node in effect.term.variables]
        for node in sources.behind(variables):
            fitted = sources.values.get(node)
            is_covariate = isinstance(fitted, np.ndarray) and node not in sources.axes and node not in sources.leaders
            if is_covariate and node not in done and has_columns(cells.table, sources.columns(node)):
                done.add(node)
                yield sources.name(node), np.asarray(fitted), np.asarray(sources.evaluate(node, cells.table))


def cell_areas(table: pd.DataFrame, request: Request) -> Floats:
    """The area of each of a grid's rows."""
    given = request.cell_area
    if given is None:
        return np.ones(len(table))
    if isinstance(given, str):
        areas = numbers(table, given)
    elif np.shape(given) in ((), (len(table),)):
        areas = numbers(pd.DataFrame({"cell_area": np.broadcast_to(np.asarray(given), len(table))}), "cell_area")
    else:
        raise OptionError(
            f"The option {option('cell_area')} takes a column's name, one number, or one for each of "
            f"{count(len(table), 'cell')}."
        )
    if (bad := ~(np.isfinite(areas) & (areas >= 0))).any():
        raise DataError(
            f"The cell area is missing or negative in {name_rows(table.index[bad])} of the grid. Correct it."
        )
    if not areas.any():
        raise DataError(f"Every cell of the grid has an area of zero. Check the option {option('cell_area')}.")
    return areas


def _by_year(cells: Cells, parts: Parts, notes: list[str]) -> Cells:
    years = parts.estimated_years
    column = cells.table[find_column(cells.table, parts.year)]
    if column.isna().any():
        rows = name_rows(cells.table.index[column.isna().to_numpy()])
        raise DataError(
            f"The grid's year is missing in {rows}. Fill it in, or drop the column to use one grid for all."
        )
    positions = year_positions(cells.table, parts)
    sizes = np.bincount(positions + 1, cells.weight, len(years) + 1)[1:]
    if absent := [year for year, size in zip(years, sizes, strict=True) if not size]:
        raise DataError(
            f'The grid has the column "{parts.year}", but no cells in {listing(absent)}. Add them, or drop the column '
            "to use the same cells in every year."
        )
    if (positions < 0).any():
        spare = listing(as_factor(from_series(column[positions < 0])).used().levels)
        notes.append(Remark(f"The grid's cells in {spare} are not used, since the model has no index there."))
    return replace(cells, year=positions).take(np.flatnonzero(positions >= 0))


def _with_values(table: pd.DataFrame, at: Mapping[str, object], parts: Parts, lenient: bool) -> pd.DataFrame:
    if not at:
        return table
    known = [name for part in parts for name in part.fit.frame.columns if not part.is_year(name)]
    read = [name for part in parts for name in part.predictor_columns if not part.is_year(name)]
    table = table.copy(deep=False)
    for name, value in at.items():
        column = find_axis(dict.fromkeys(known), name)
        if column not in read and not lenient:
            hint = " The index is always for one unit of effort." if column else suggestion(name, read)
            raise OptionError(
                f'The option {option("at")} names "{name}", which is not a predictor other than the year.{hint} The '
                f"others are {quoted(dict.fromkeys(read), 30) or 'none'}."
            )
        if np.ndim(np.asarray(value)) or pd.isna(value):
            raise OptionError(
                f'The option {option("at")} takes one value for "{name}". For several, make them rows of a grid.'
            )
        if column in read:
            table[match_column(table.columns, column) or column] = value
    return table
