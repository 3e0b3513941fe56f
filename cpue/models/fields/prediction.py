"""A linear predictor with all its effects at the rows of a table, for any fitted model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.formula.language.syntax import Node
from cpue.formula.values import Factor, Logical, Value, as_factor, is_missing, take
from cpue.models.effects import effect_rows
from cpue.models.numerics.working_columns import is_negligible
from cpue.models.protocol import Fitted
from cpue.support.arrays import Floats


@dataclass(frozen=True)
class Predictor:
    """`eta` is NaN in a row with a missing value, a level that was not fitted, or no estimable prediction."""

    eta: Floats
    functions: sparse.csr_array  # of the coefficients, one for each row

    @classmethod
    def at(cls, fit: Fitted, table: pd.DataFrame, name: str = "mean") -> "Predictor":
        """The linear predictor of this name, with its offset. A group that was not fitted has an effect of zero."""
        frame, coefficients = fit.frame, fit.coefficients
        scope = frame.scope(table)
        effects = [effect for effect in fit.effects if effect.predictor == name]
        values: dict[Node, Value] = {node: scope.variable(node) for effect in effects for node in effect.groups}
        for node in (node for effect in effects for node in effect.term.variables if node not in effect.groups):
            if isinstance(fitted := frame.values[node], Factor | Logical):
                values[node] = as_factor(scope.variable(node)).with_levels(as_factor(fitted).levels)
            else:
                values |= frame.encode(scope, [node])
        offset = sum((scope.numbers(node) for node in frame.formula.sides[name].offsets), np.zeros(len(table)))
        complete = ~np.any([np.isnan(offset), *map(is_missing, values.values())], axis=0)
        rows = np.flatnonzero(complete)
        values = {node: take(value, rows) for node, value in values.items()}

        null_space, scale = coefficients.null_space, coefficients.scale
        found = (effect_rows(effect, values, len(rows), coefficients) for effect in effects)
        spread = sparse.eye_array(len(table), format="csr")[:, rows]
        functions = sparse.csr_array(spread @ sum(found, sparse.csr_array((len(rows), len(scale)))))
        known = is_negligible(functions @ null_space, np.sqrt(functions.power(2) @ scale**-2.0), null_space, scale)
        return cls(np.where(complete & known, functions @ coefficients.values + offset, np.nan), functions)
