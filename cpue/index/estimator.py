"""The index as a function of the fitted coefficients: Σ weight × p × c over each year's areas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpue.arrays import Floats, Ints
from cpue.formula.levels import level_values
from cpue.index.cells import Cells
from cpue.index.families import CatchFamily
from cpue.messages import require_choice
from cpue.models.fit import Fit


@dataclass(frozen=True)
class Strata:
    """How the analyst wants areas combined."""

    area: str | None
    weights: Any
    empty_cells: str

    def __post_init__(self) -> None:
        require_choice("empty_cells", self.empty_cells, ("error", "main_effects", "reweight"))


@dataclass(frozen=True)
class Component:
    """One fit's factor in some cells: the chance of a catch if `family` is None, and otherwise the mean catch."""

    fit: Fit
    cells: Ints
    functions: Floats
    family: CatchFamily | None

    @property
    def eta(self) -> Floats:
        """The link-scale mean in each of its cells."""
        return self.functions @ self.fit.beta

    def value(self, eta: Floats, dispersion: Floats | float) -> Floats:
        """Its factor, for any means."""
        return self.fit.family.link.inverse(eta) if self.family is None else self.family.mean(eta, dispersion)

    def log_slope(self) -> Floats:
        """The derivative of the log of its factor in the link-scale mean."""
        link = self.fit.family.link
        return (
            link.slope(self.eta) / link.inverse(self.eta)
            if self.family is None
            else np.full(len(self.cells), self.family.sign)
        )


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
        states = states or [(part.eta, part.fit.dispersion) for part in self.components]
        values = np.tile(self.known, (*states[0][0].shape[:-1], 1))
        for part, (eta, dispersion) in zip(self.components, states, strict=True):
            values[..., part.cells if len(part.cells) < len(self.cells) else slice(None)] *= part.value(eta, dispersion)
        return values

    def summed(self, values: Floats) -> Floats:
        """Weighted sums over each year's areas, along the last axis."""
        return np.einsum("...ya,ya->...y", values.reshape(*values.shape[:-1], *self.weights.shape), self.weights)

    def index(self) -> Floats:
        """The index of each estimated year."""
        return self.summed(self.cell_values())

    def cell_gradients(self, part: Component) -> Floats:
        """The derivatives of each cell's value in one component's coefficients: cells by coefficients."""
        gradients = np.zeros((len(self.cells), part.fit.rank))
        gradients[part.cells] = part.functions * (self.cell_values()[part.cells] * part.log_slope())[:, None]
        return gradients

    def covariance(self, by_cell: bool = False) -> Floats:
        """The delta-method covariance of the years, or of the cells. Parts are independent, dispersions known."""
        gradients = [self.cell_gradients(part) for part in self.components]
        gradients = gradients if by_cell else [self.summed(gradient.T).T for gradient in gradients]
        pairs = list(zip(self.components, gradients, strict=True))
        total = sum(gradient @ part.fit.covariance @ gradient.T for part, gradient in pairs)
        for position, (part, gradient) in enumerate(pairs):
            for other, other_gradient in pairs[:position]:
                if other.family == part.family:  # a main-effects model fills cells from the same rows
                    shared = gradient @ _cross_covariance(part.fit, other.fit) @ other_gradient.T
                    total = total + shared + shared.T
        return np.asarray(total)

    def by_area(self) -> pd.DataFrame | None:
        """Each area's own index, with delta-method CVs."""
        if self.cells.area is None:
            return None
        supplied = self.known == 0
        for part in self.components:
            supplied[part.cells] |= part.family is not None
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


def _cross_covariance(reduced: Fit, full: Fit) -> Floats:
    """Of two nested fits to the same rows. The smaller is, to first order, a weighted projection of the larger."""
    weights = full.family.information(full.sample, full.eta)
    products = (reduced.matrix.tocsr().T @ full.matrix.tocsr().multiply(weights[:, None])).toarray()
    return np.linalg.solve(reduced.matrix.gram(weights), products) @ full.covariance
