"""The index as a function of the fitted coefficients: Σ weight × p × c over each year's areas."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.formula.levels import level_values
from cpue.index.parts import Part
from cpue.index.population.weights import AreaWeights
from cpue.index.population.year_areas import Cells
from cpue.models.effects import padded
from cpue.models.numerics.working_columns import find_basis
from cpue.models.protocol import Fitted
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import require_choice


@dataclass(frozen=True)
class Strata:
    """How the analyst wants areas combined."""

    area: str | None
    weights: AreaWeights
    empty_cells: str

    def __post_init__(self) -> None:
        require_choice("empty_cells", self.empty_cells, ("error", "main_effects", "reweight"))


@dataclass(frozen=True)
class Component:
    """One part's factor in some cells, whose link-scale means are `functions` of its coefficients."""

    part: Part
    cells: Ints
    functions: Floats

    @cached_property
    def eta(self) -> Floats:
        """The link-scale mean in each of its cells."""
        return self.functions @ self.part.fit.coefficients.values

    def log_slope(self) -> Floats:
        """The derivative of the log of its factor in the link-scale mean."""
        return self.part.log_slope(self.eta)


@dataclass(frozen=True)
class Estimator:
    """`weights` is years by areas. `known` is 0 in a cell known to be empty of fish, and otherwise 1."""

    cells: Cells
    weights: Floats
    known: Floats
    components: tuple[Component, ...]
    strata: Strata
    method: tuple[str, ...]
    notes: tuple[str, ...]
    arbitrary: bool  # some mean takes in a coefficient that has no finite estimate

    def cell_values(self, states: Sequence[tuple[Floats, Floats | float]] | None = None) -> Floats:
        """p × c in each cell. `states` gives each component other means and dispersions, with a replicate a row."""
        states = states or [(each.eta, each.part.fit.dispersion) for each in self.components]
        values = np.tile(self.known, (*states[0][0].shape[:-1], 1))
        for each, (eta, dispersion) in zip(self.components, states, strict=True):
            cells = each.cells if len(each.cells) < len(self.cells) else slice(None)
            values[..., cells] *= each.part.mean(eta, dispersion)
        return values

    def summed(self, values: Floats) -> Floats:
        """Weighted sums over each year's areas, along the last axis."""
        return np.einsum("...ya,ya->...y", values.reshape(*values.shape[:-1], *self.weights.shape), self.weights)

    def index(self) -> Floats:
        """The index of each estimated year."""
        return self.summed(self.cell_values())

    def cell_gradients(self, part: Component) -> Floats:
        """The derivatives of each cell's value in one component's coefficients: cells by coefficients."""
        gradients = np.zeros((len(self.cells), part.functions.shape[1]))
        gradients[part.cells] = part.functions * (self.cell_values()[part.cells] * part.log_slope())[:, None]
        return gradients

    def covariance(self, by_cell: bool = False) -> Floats:
        """The delta-method covariance of the years, or of the cells. Parts are independent, dispersions known."""
        gradients = [self.cell_gradients(part) for part in self.components]
        gradients = gradients if by_cell else [self.summed(gradient.T).T for gradient in gradients]
        pairs = list(zip(self.components, gradients, strict=True))
        total = sum(each.part.fit.coefficients.covariance(gradient) for each, gradient in pairs)
        for position, (each, gradient) in enumerate(pairs):
            for other, other_gradient in pairs[:position]:
                if other.part.name == each.part.name:  # a main-effects model fills cells from the same rows
                    shared = _cross_covariance(each.part.fit, gradient, other.part.fit, other_gradient)
                    total = total + shared + shared.T
        return np.asarray(total)

    def by_area(self) -> pd.DataFrame | None:
        """Each area's own index, with delta-method CVs."""
        if self.cells.area is None:
            return None
        supplied = self.known == 0
        for each in self.components:
            supplied[each.cells] |= each.part.name != "presence"
        index = np.where(supplied, self.cell_values(), np.nan)
        table = pd.DataFrame(
            {
                name: level_values(f.labels())
                for name, f in zip(("year", "area"), self.cells.factors().values(), strict=True)
            }
        )
        table["weight"], table["index"] = self.weights.ravel(), index
        table["cv"] = np.sqrt(self.covariance(by_cell=True).diagonal()) / np.where(index > 0, index, np.nan)
        table["scaled_index"] = table["index"] / table.groupby("area")["index"].transform("mean")
        return table


def _cross_covariance(reduced: Fitted, functions: Floats, full: Fitted, others: Floats) -> Floats:
    """Between functions of two nested fits. The smaller is, to first order, a weighted projection of the larger."""
    weights = full.family.information(full.sample, full.eta)
    basis = find_basis(reduced.frame.matrix, weights > 0)
    smaller = basis.working(reduced.frame.matrix)
    products = (smaller.tocsr().T @ full.frame.matrix.tocsr().multiply(weights[:, None])).toarray()
    projected = basis.functions(functions[:, : len(basis.scale)]) @ np.linalg.solve(smaller.gram(weights), products)
    both = full.coefficients.covariance(np.vstack([padded(projected, full.coefficients), others]))
    return both[: len(functions), len(functions) :]
