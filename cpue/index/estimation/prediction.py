"""Expected CPUE at the rows of a table, from the same evaluation as the index's."""

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import DataError, warn
from cpue.formula.values import is_missing
from cpue.index.parts import Parts
from cpue.index.population.averaging import Averaging
from cpue.index.population.blocks import Batch, Component, Evaluator
from cpue.index.population.grid import has_columns, year_positions
from cpue.index.population.points import Cells, Population
from cpue.index.population.sources import Sources
from cpue.index.population.strata import counted_effects, unset_strata
from cpue.models.inference.axes import columns_of
from cpue.models.prediction import Predictors
from cpue.support.arrays import Floats, sums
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
        unfitted = [_unfitted_variances(sources, population.cells.table) for sources in everyones]
        for block in evaluator.blocks():
            errors = _errors(evaluator, block, unfitted) if se else np.zeros(len(block.points))
            values = np.column_stack([block.density - parts.learnt.constant, errors])
            result[rows[block.points.cell]] = np.where(block.is_gap[:, None], np.nan, values)
    if (failed := np.isnan(result[:, 0])).any():
        warn(
            f"No prediction for {name_rows(table.index[failed])}: a value is missing there, the year has no index, or "
            "the data have no such combination of levels."
        )
    predictions = pd.DataFrame(result, table.index, ["fit", "se"])
    return predictions if se else predictions["fit"]


def _unfitted_variances(sources: Sources, table: pd.DataFrame) -> dict[str, Floats]:
    """What groups that were not fitted add to each linear predictor's variance, in each row of the table."""
    named = (each for each in sources.effects if has_columns(table, columns_of(sources.frame, each.term.variables)))
    points = Predictors.at(sources.part.fit, [each for each in named if each.kind == "random"], table)
    return {name: sums(points.rows, added, len(table)) for name, added in points.unfitted_variances().items()}


def _errors(evaluator: Evaluator, block: Batch, unfitted: list[dict[str, Floats]]) -> Floats:
    """By the delta method. Parts that were fitted jointly share their coefficients."""
    functions: dict[int, sparse.csr_array] = {}
    for each, factor in zip(evaluator.components, block.factors, strict=True):
        for name, slope in factor.log_slopes.items():
            rows = sparse.csr_array(sparse.diags_array(slope) @ factor.design.rows(each.width, name))
            key = id(each.coefficients)
            functions[key] = functions[key] + rows if key in functions else rows
    coefficients = {id(each.coefficients): each.coefficients for each in evaluator.components}
    variances = [coefficients[key].variances(rows) for key, rows in functions.items()]
    for factor, added in zip(block.factors, unfitted, strict=True):
        variances += [factor.log_slopes[name] ** 2 * each[block.points.cell] for name, each in added.items()]
    return block.density * np.sqrt(sum(variances))
