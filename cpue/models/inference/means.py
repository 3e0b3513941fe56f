"""Marginal means. Each term is averaged over its own factors alone, so the full grid of levels is never built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import DataError, OptionError
from cpue.formula.design.frame import Frame
from cpue.formula.levels import level_values
from cpue.formula.values import as_factor, as_numbers, is_missing, take
from cpue.models.effects import estimable, fixed_effects, fixed_span, smooth_effects
from cpue.models.inference.axes import Axis, axes_of, columns_of, nesting, require_axis, terms_using, with_ancestors
from cpue.models.inference.margins import MAX_POINTS, Combinations, Margins
from cpue.models.protocol import Effect, Fitted
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import listing, require_choice
from cpue.support.printing import PrintedTable, grid, together


@dataclass(frozen=True)
class ReferenceGrid:
    """A model's grid of levels. Levels of the averaged factors that occur only outside `among` get no weight."""

    frame: Frame
    axes: Mapping[str, Axis]
    by: Sequence[str]
    margins: str = "equal"
    among: Bools | None = None
    smooths: Sequence[Effect] = ()
    start: int = 0  # of the fixed coefficients among all

    @cached_property
    def parents(self) -> dict[str, list[str]]:
        """The parents of each nested factor."""
        return nesting(self.axes, terms_using(self.frame, self.axes))

    def cells(self) -> dict[str, Ints]:
        """Each combination of the `by` axes that exists, the first varying fastest, as positions on those axes."""
        points = self._margins.points_for(self.by)
        order = np.lexsort([points.codes[name] for name in self.by]) if self.by else np.zeros(1, np.intp)
        return {name: points.codes[name][order] for name in self.by}

    def functions(self, cells: Mapping[str, Ints], size: int) -> Floats:
        """For each of `size` cells, its mean as a function of R's coefficients; NaN if the cell does not exist."""
        wanted = Combinations(dict(cells), np.ones(size))
        effects = [*fixed_effects(self.frame.design, start=self.start), *self.smooths]
        total = np.zeros((size, max((effect.span.stop for effect in effects), default=0)))
        exists = np.ones(size, bool)
        for effect in effects:
            points = self._margins.points_for(columns_of(self.frame, effect.term.variables))
            cell, point = wanted.pairs(points)
            average = sparse.csr_array((points.weights[point], (cell, point)), shape=(size, len(points)))
            total[:, effect.span] += (average @ self._rows(effect, points)).toarray()
            exists &= np.bincount(cell, minlength=size) > 0
        return np.where(exists[:, None], total, np.nan)

    def description(self) -> list[str]:
        """What was averaged over, and where the covariates stand."""
        others = {name: axis for name, axis in self.axes.items() if name not in self.by}
        averaged = [
            f"{name} (within {listing(self.parents[name])})" if name in self.parents else name
            for name, axis in others.items()
            if len(axis.labels) > 1
        ]
        held = [
            f"{name} = {axis.labels[0] if axis.codes is not None else format(as_numbers(axis.values)[0], '.5g')}"
            for name, axis in others.items()
            if len(axis.labels) == 1
        ]
        lines = [f"Averaged with {self.margins} weights over the levels of {listing(averaged, 30)}."] * bool(averaged)
        held += ["offset = 0"] * bool(self.frame.formula.offsets)
        return lines + [f"Evaluated at {listing(held, 30)}."] * bool(held)

    @cached_property
    def _margins(self) -> Margins:
        return Margins(self.axes, self.by, self.parents, proportional=self.margins != "equal", among=self.among)

    def _rows(self, effect: Effect, points: Combinations) -> sparse.csr_array:
        columns = {name: take(self.axes[name].values, codes) for name, codes in points.codes.items()}
        scope = self.frame.scope(pd.DataFrame(index=range(len(points))), columns)
        values = self.frame.encode(scope, effect.term.variables)
        if any(is_missing(value).any() for value in values.values()):
            raise DataError(
                f"{effect.term} is undefined where the means are evaluated. Make it a column of the data, or use at."
            )
        return effect.rows(values, len(points))


def estimable_functions(fit: Fitted, functions: Floats) -> Floats:
    """Functions of the leading coefficients as functions of all, with NaN for any that is not estimable."""
    exists = ~np.isnan(functions).any(axis=1)
    functions = np.pad(np.nan_to_num(functions), ((0, 0), (0, len(fit.coefficients.scale) - functions.shape[1])))
    return np.where((exists & estimable(functions, fit.coefficients))[:, None], functions, np.nan)


def estimates_with_errors(fit: Fitted, functions: Floats) -> tuple[Floats, Floats]:
    """The values and standard errors of some functions, both NaN where a function is."""
    estimates = functions @ fit.coefficients.values
    errors = np.sqrt(fit.coefficients.variances(np.nan_to_num(functions)))
    return estimates, np.where(np.isnan(estimates), np.nan, errors)


def marginal_means(fit: Fitted, by: Sequence[str], margins: str, at: Mapping[str, Any]) -> pd.DataFrame:
    """The table of means and their standard errors."""
    require_choice("margins", margins, ("equal", "proportional"))
    axes = axes_of(fit.frame, at)
    names = {require_axis(axes, name): name for name in by}
    parents = [
        name for name in with_ancestors(list(names), nesting(axes, terms_using(fit.frame, axes))) if name not in names
    ]
    if prod(len(axes[name].labels) for name in names) * len(fit.frame.design.names) > 100 * MAX_POINTS:
        raise OptionError(f"Means by {listing(by)} would be too many to hold. Ask for fewer factors.")
    reference = ReferenceGrid(
        fit.frame, axes, [*parents, *names], margins, smooths=smooth_effects(fit), start=fixed_span(fit).start
    )
    names |= {name: name for name in parents}  # a nested level means nothing without its parent
    cells = reference.cells()
    size = max((len(codes) for codes in cells.values()), default=1)
    functions = estimable_functions(fit, reference.functions(cells, size))
    table = pd.DataFrame({shown: _shown(axes[name])[cells[name]] for name, shown in names.items()}, range(size))
    table["estimate"], table["se"] = estimates_with_errors(fit, functions)
    columns = {str(name): [str(level) for level in table[name]] for name in names.values()}
    columns |= {"estimate": together(table["estimate"], 4, "not estimable"), "se": together(table["se"], 3, "")}
    scale = [f"Results are on the {fit.family.link} scale."] * (fit.family.link.name != "identity")
    return PrintedTable.of(
        table, "\n".join([grid([""] * size, columns), "", *reference.description(), *scale]).rstrip()
    )


def _shown(axis: Axis) -> np.ndarray:
    values = axis.values
    if isinstance(values, np.ndarray) and (values % 1 != 0).any():
        return values
    return np.array(level_values(as_factor(values).labels()))
