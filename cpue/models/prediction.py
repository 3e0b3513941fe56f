"""A model's linear predictors at the rows of a table, or at its own, as functions of its coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import DataWarning, warn
from cpue.formula.language.syntax import Node
from cpue.formula.values import Logical, Value, as_factor, is_missing, take
from cpue.models.effects import effect_rows
from cpue.models.protocol import Effect, Fitted, Grouped
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import name_rows


@dataclass(frozen=True, eq=False)
class Predictors:
    """Some of a fit's `effects` at the complete `rows` of a table with this `index`."""

    fit: Fitted
    effects: Sequence[Effect]
    index: pd.Index
    rows: Ints
    values: Mapping[Node, Value]

    @classmethod
    def fitted(cls, fit: Fitted, effects: Sequence[Effect], rows: Ints) -> "Predictors":
        """At some of the rows used."""
        groups = {node for effect in effects for node in effect.groups}
        values = {
            node: take(as_factor(value) if isinstance(value, Logical) and node not in groups else value, rows)
            for node, value in fit.frame.values.items()
        }
        return cls(fit, effects, fit.frame.index, rows, values)

    @classmethod
    def at(
        cls,
        fit: Fitted,
        effects: Sequence[Effect],
        table: pd.DataFrame,
        offsets: Sequence[Node] = (),
        strict: bool = True,
    ) -> "Predictors":
        """At a table's rows. A group may be new. A fixed factor's new level is an error, or else leaves out its row."""
        scope = fit.frame.scope(table)
        values = {node: scope.variable(node) for effect in effects for node in effect.groups}
        values |= {node: scope.numbers(node) for node in offsets}
        values |= fit.frame.encode(
            scope, [v for each in effects for v in each.term.variables if v not in each.groups], strict
        )
        rows = np.flatnonzero(~np.any([np.zeros(len(table), bool), *map(is_missing, values.values())], axis=0))
        return cls(fit, effects, table.index, rows, {node: take(value, rows) for node, value in values.items()})

    def functions(self, predictor: str) -> sparse.csr_array:
        """One linear predictor without its offset, as a function of all the coefficients for each row."""
        coefficients, size = self.fit.coefficients, len(self.rows)
        own = (
            effect_rows(each, self.values, size, coefficients) for each in self.effects if each.predictor == predictor
        )
        return sum(own, sparse.csr_array((size, len(coefficients.scale))))

    def offset(self, offsets: Sequence[Node]) -> Floats:
        """The sum of some offsets."""
        return sum((np.asarray(self.values[node]) for node in offsets), np.zeros(len(self.rows)))

    def unfitted_variances(self) -> dict[str, Floats]:
        """What groups that were not fitted add to the variance of each linear predictor. Each term earns a warning."""
        added: dict[str, Floats] = {}
        for effect in self.effects:
            if not isinstance(effect, Grouped):
                continue
            new, variances = effect.unfitted_variances(self.values, len(self.rows))
            added[effect.predictor] = added.get(effect.predictor, 0) + variances
            if new.any():
                warn(
                    f"{':'.join(map(str, effect.groups))} has groups that were not fitted in "
                    f"{name_rows(self.index[self.rows[new]])}. Their effect is taken as zero, and its variance is "
                    "added to the standard error.",
                    DataWarning,
                )
        return added


def warn_inestimable(rows: pd.Index) -> None:
    """Say which rows aliasing leaves without a prediction."""
    warn(
        f"No prediction for {name_rows(rows)}: the fitted data have no such combination of levels. Drop the aliased "
        "term or the interaction to predict there."
    )


def warn_no_mean(rows: pd.Index) -> None:
    """Say which rows have a linear predictor that the inverse Gaussian's link cannot turn into a mean."""
    warn(f"No prediction for {name_rows(rows)}: the 1/mu^2 link has no mean there. Try log.")
