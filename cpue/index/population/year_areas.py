"""The year-by-area cells of an index, and each part's marginal mean in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpue.errors import FitError
from cpue.formula.language.terms import Term
from cpue.formula.values import Factor
from cpue.models.inference.axes import Axis, axes_of, columns_of, find_axis
from cpue.models.inference.means import ReferenceGrid, estimable_functions
from cpue.models.inference.separation import cells_wholly_in
from cpue.models.numerics.working_columns import find_basis
from cpue.models.protocol import Fitted
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import listing


@dataclass(frozen=True)
class Cells:
    """Every year with every area, the area varying fastest. Without an area there is one cell a year."""

    year: str
    years: Sequence[str]
    area: str | None = None
    areas: Sequence[str] = ("",)

    def __len__(self) -> int:
        return len(self.years) * len(self.areas)

    def names(self, chosen: Bools) -> str:
        """Some cells, for a message."""
        pairs = [divmod(int(cell), len(self.areas)) for cell in np.flatnonzero(chosen)]
        return listing(
            [self.years[y] + (f' for {self.area} "{self.areas[a]}"' if self.area else "") for y, a in pairs], 20
        )

    def factors(self) -> dict[str, Factor]:
        """Each cell's year and area."""
        year, area = np.divmod(np.arange(len(self)), len(self.areas))
        return {self.year: Factor(year, tuple(self.years))} | (
            {self.area: Factor(area, tuple(self.areas))} if self.area else {}
        )


@dataclass(frozen=True)
class CellMeans:
    """One fit's link-scale mean in each cell, as a row of `functions` on its coefficients."""

    fit: Fitted
    grid: ReferenceGrid
    positions: dict[str, Ints]  # of each cell on the grid's `by` axes; -1 where the fit lacks that level
    functions: Floats  # NaN where not estimable

    @classmethod
    def of(cls, fit: Fitted, cells: Cells, margins: str = "equal", among: Bools | None = None) -> "CellMeans":
        """The means of a fit, which need not have the year or the area among its terms."""
        axes = axes_of(fit.frame, {}, bins_as_levels=True)
        positions = {
            found: factor.with_levels(axes[found].labels).codes
            for name, factor in cells.factors().items()
            if (found := find_axis(axes, name)) and axes[found].codes is not None
        }
        grid = ReferenceGrid(fit.frame, axes, list(positions), margins, among)
        exists = np.logical_and.reduce([np.ones(len(cells), bool), *(codes >= 0 for codes in positions.values())])
        functions = grid.functions({name: np.maximum(codes, 0) for name, codes in positions.items()}, len(cells))
        return cls(fit, grid, positions, estimable_functions(fit, np.where(exists[:, None], functions, np.nan)))

    @property
    def missing(self) -> Bools:
        """The cells whose mean is not estimable."""
        return np.isnan(self.functions.sum(axis=1))

    def total(self, values: Floats | Bools, names: Sequence[str]) -> np.ndarray:
        """For each cell, the sum of `values` over the fitted rows that share its levels of the axes `names`."""
        row_key, cell_key, size = np.zeros(len(values), np.intp), np.zeros(len(self.functions), np.intp), 1
        for name in names:
            levels = len(self.grid.axes[name].labels) + 1
            row_key = row_key * levels + np.asarray(self.grid.axes[name].codes) + 1
            cell_key, size = cell_key * levels + self.positions[name] + 1, size * levels
        return np.bincount(row_key, values, size)[cell_key]

    def pure(self, outcome: int) -> Bools:
        """The cells where a term of year, area or both has nothing but this outcome, and so fits it exactly."""
        found, y = np.zeros(len(self.functions), bool), self.fit.sample.y
        for term in self.fit.frame.formula.terms:
            names = columns_of(self.fit.frame, term.variables)
            if set(names) <= set(self.positions) and is_categorical(self.fit, term):
                found |= (self.total(y == outcome, names) > 0) & (self.total(y != outcome, names) == 0)
        return found

    def inestimable(self, cells: Cells, chosen: Bools, part: str) -> FitError:
        """Why some means cannot be estimated, though their cells have rows."""
        frame, axes = self.fit.frame, self.grid.axes
        for term in frame.formula.terms:
            factors = {name: axes[name] for name in columns_of(frame, term.variables) if axes[name].codes is not None}
            nested = any(parent in factors for name in factors for parent in self.grid.parents.get(name, ()))
            if len(factors) > 1 and not nested and (gaps := _empty_combinations(factors)):
                cause = f"{term} has no {part} rows for {listing(gaps)}. Merge levels, or drop {term}."
                break
        else:
            kept = find_basis(frame.matrix, self.fit.sample.weights > 0).kept
            aliased = [str(term) for term, span in frame.design.spans.items() if not np.isin(span, kept).all()]
            cause = f"{listing(aliased)} cannot be told apart from earlier terms in the {part} rows. Drop one of them."
        return FitError(f"The index cannot be estimated in {cells.names(chosen)}: {cause}")


def is_categorical(fit: Fitted, term: Term) -> bool:
    """Whether a term has factors alone."""
    return all(isinstance(fit.frame.predictors[variable], Factor) for variable in term.variables)


def levels_with_only_positives(presence: Fitted, cells: Cells) -> tuple[list[str], Bools]:
    """The levels of single factors, other than year and area, that have no zero; and their rows."""
    names: list[str] = []
    rows = np.zeros(len(presence.frame), bool)
    for term in presence.frame.formula.terms:
        columns = columns_of(presence.frame, term.variables)
        if len(term.variables) == 1 and not any(find_axis(columns, name) for name in cells.factors()):
            found, marked = cells_wholly_in(presence.frame, term, presence.sample.y == 1)
            names, rows = names + found, rows | marked
    return names, rows


def _empty_combinations(axes: dict[str, Axis]) -> list[str]:
    seen = np.zeros([len(axis.labels) for axis in axes.values()], bool)
    seen[tuple(np.asarray(axis.codes) for axis in axes.values())] = True
    return [
        " with ".join(f'{name} "{axis.labels[i]}"' for (name, axis), i in zip(axes.items(), cell, strict=True))
        for cell in np.argwhere(~seen)
    ]
