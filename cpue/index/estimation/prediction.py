"""Expected CPUE at the rows of a table, from the same evaluation as the index's."""

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import DataError, warn
from cpue.formula.values import is_missing
from cpue.index.parts import Parts
from cpue.index.population.averaging import Averaging
from cpue.index.population.blocks import Block, Component, Evaluator
from cpue.index.population.grid import has_columns, year_positions
from cpue.index.population.points import Cells, Population
from cpue.index.population.sources import Sources
from cpue.index.population.strata import counted_effects, unset_strata
from cpue.support.arrays import Floats
from cpue.support.messages import listing, name_rows


def predict(parts: Parts, table: pd.DataFrame, se: bool) -> pd.Series | pd.DataFrame:
    """See `IndexModel.predict`."""
    parts.catch.mean_notes()
    years = year_positions(table, parts)
    cells = Cells(table, np.ones(len(table)), years)
    everyones = [Sources(part, counted_effects(part, cells, None)) for part in parts]
    if lacking := unset_strata(everyones, cells):
        raise DataError(
            f"The table lacks {listing(lacking)}, and no single mean can stand for that. Add it, or call "
            "index(grid=...), which sums over it."
        )
    usable = years >= 0
    averaged: dict[str, None] = {}
    for sources in everyones:
        for node in (node for node in sources.values if node not in sources.leaders):
            if not has_columns(table, sources.columns(node)):
                averaged[sources.name(node)] = None
            elif not is_missing(sources.values[node]).any():
                usable &= ~is_missing(sources.evaluate(node, table))
    if averaged:
        warn(f"The table lacks {listing(averaged)}, so the predictions are averaged over that, as the index is.")

    result = np.full((len(table), 2), np.nan)
    rows = np.flatnonzero(usable)
    if len(rows):
        population = Population(parts.estimated_years, cells.take(rows), total=True)
        evaluator = Evaluator(population, [Component(Averaging(sources, population)) for sources in everyones])
        for block in evaluator.blocks():
            values = np.column_stack([block.density - parts.learnt.constant, _errors(evaluator, block, se)])
            result[rows[block.points.cell]] = np.where(block.is_gap[:, None], np.nan, values)
    if (failed := np.isnan(result[:, 0])).any():
        warn(
            f"No prediction for {name_rows(table.index[failed])}: a value is missing there, the year has no index, or "
            "the data have no such combination of levels."
        )
    predictions = pd.DataFrame(result, table.index, ["fit", "se"])
    return predictions if se else predictions["fit"]


def _errors(evaluator: Evaluator, block: Block, wanted: bool) -> Floats:
    """By the delta method. Parts that were fitted jointly share their coefficients."""
    if not wanted:
        return np.zeros(len(block.points))
    functions: dict[int, sparse.csr_array] = {}
    for each, factor in zip(evaluator.components, block.factors, strict=True):
        for name, slope in factor.log_slopes.items():
            rows = sparse.csr_array(sparse.diags_array(slope) @ factor.design.rows(each.width, name))
            key = id(each.coefficients)
            functions[key] = functions[key] + rows if key in functions else rows
    coefficients = {id(each.coefficients): each.coefficients for each in evaluator.components}
    return block.density * np.sqrt(sum(coefficients[key].variances(rows) for key, rows in functions.items()))
