"""The index as a function of the fitted coefficients: the parts' factors multiplied, and summed over the population."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.errors import FitError
from cpue.formula.levels import level_values
from cpue.index.parts import EncounterPart, PresencePart
from cpue.index.population.blocks import Batch, Component, Evaluator
from cpue.index.population.points import Population
from cpue.models.effects import fixed_span, padded
from cpue.models.numerics.regression import Regression
from cpue.models.protocol import Fitted
from cpue.support.arrays import Floats
from cpue.support.dialect import option
from cpue.support.messages import listing


@dataclass(frozen=True)
class Totals:
    """Some sums over the population, and their derivatives in each component's coefficients."""

    values: Floats
    gradients: list[Floats]


@dataclass(frozen=True, eq=False)
class Estimator:
    """`covered` is years by areas: the share of each that can be estimated. `constant` was added to the response."""

    evaluator: Evaluator
    covered: Floats
    constant: float
    method: tuple[str, ...]
    notes: tuple[str, ...]
    arbitrary: bool  # some mean takes in a coefficient that has no finite estimate

    @property
    def population(self) -> Population:
        """What the index is taken over."""
        return self.evaluator.population

    @property
    def components(self) -> Sequence[Component]:
        """Each part, and after it any simpler model that fills its empty cells."""
        return self.evaluator.components

    @cached_property
    def weights(self) -> Floats:
        """Years by areas. The weight of what cannot be estimated goes to the rest of its year."""
        given = self.population.weights
        left = given * self.covered
        return left * (given.sum(axis=1) / left.sum(axis=1))[:, None]

    def blocks(self) -> Iterator[tuple[Batch, Floats]]:
        """Each block of points, with their weights in their area's mean."""
        covered = np.where(self.covered > 0, self.covered, 1).ravel()
        for block in self.evaluator.blocks():
            yield block, block.points.share * ~block.is_gap / covered[block.points.group]

    def summed(self, values: Floats) -> Floats:
        """Weighted sums over each year's areas, along the last axis."""
        return np.einsum("...ya,ya->...y", values.reshape(*values.shape[:-1], *self.weights.shape), self.weights)

    def means(self, of: Callable[[Batch], Floats]) -> Floats:
        """The mean of some value of the points in each year and area, the area varying fastest."""
        return self._means([of])[0]

    def _means(self, several: Sequence[Callable[[Batch], Floats]]) -> Floats:
        totals = np.zeros((len(several), self.weights.size))
        for block, shares in self.blocks():
            for total, of in zip(totals, several, strict=True):
                total += np.bincount(block.points.group, shares * np.where(shares > 0, of(block), 0), len(total))
        return totals

    @cached_property
    def _densities_and_chances(self) -> Floats:
        """In one pass, because a large grid is evaluated anew on each."""
        return self._means([lambda block: block.density, _chances])

    @cached_property
    def area_means(self) -> Floats:
        """Expected CPUE in each year and area."""
        return self._densities_and_chances[0] - self.constant

    def presence(self) -> Floats:
        """The mean chance of a catch in each estimated year."""
        return self.summed(self._densities_and_chances[1]) / self.weights.sum(axis=1)

    def estimates(self) -> Floats:
        """All that a replicate repeats: the index, and after it any `area_means`, NaN where there is none."""
        return self.with_areas(self.index(), self.area_means)

    def with_areas(self, index: Floats, means: Floats) -> Floats:
        """Another index and its means, in the layout of `estimates`."""
        if self.population.area is None:
            return index
        return np.concatenate([index, np.where(self.covered.ravel() > 0, means, np.nan)])

    def index(self) -> Floats:
        """The index of each estimated year."""
        index = self.summed(np.where(self.weights.ravel() > 0, self.area_means, 0))
        years = np.array(self.population.years)
        if not np.isfinite(index).all() or not index.any():
            raise FitError(
                f"The index is infinite or undefined in {listing(years[~np.isfinite(index)]) or 'every year'}. Look "
                "for an offset without its log, or a covariate far beyond the data in the grid or the option "
                f"{option('at')}."
            )
        if self.constant and (index <= 0).any():
            raise FitError(
                f"Once the response's constant, {self.constant:g}, is taken off again, the index is not above zero in "
                f"{listing(years[index <= 0])}. Fit CPUE itself, zeros included, with delta_glm."
            )
        return index

    def totals(self, scale: Floats | None = None, power: int = 1) -> Totals:
        """The mean of density ** power in each year and area, times any `scale` of the cells."""
        values = np.zeros(self.weights.size)
        gradients: list[Floats] = [np.zeros((len(values), each.width)) for each in self.components]
        for block, shares in self.blocks():
            terms = shares * np.where(shares > 0, block.density, 0) ** power
            if scale is not None:
                terms *= scale[block.points.cell]
            values += np.bincount(block.points.group, terms, len(values))
            for gradient, factor in zip(gradients, block.factors, strict=True):
                for predictor, slope in factor.log_slopes.items():
                    weights = power * terms * slope
                    gradient += factor.design.sums(weights, block.points.group, gradient.shape, predictor)
        return Totals(values, gradients)

    def by_year(self, totals: Totals) -> Totals:
        """Totals of years and areas, as totals of years."""
        return Totals(self.summed(totals.values), [self.summed(gradient.T).T for gradient in totals.gradients])

    @cached_property
    def area_gradients(self) -> list[Floats]:
        """The derivatives of `area_means` in each component's coefficients."""
        return self.totals().gradients

    @cached_property
    def gradients(self) -> list[Floats]:
        """The derivatives of the index in each component's coefficients."""
        return [self.summed(gradient.T).T for gradient in self.area_gradients]

    def independent(self, gradients: Sequence[Floats]) -> list[tuple[Component, Floats]]:
        """One gradient for each fit. Parts that were fitted jointly share their coefficients, and so add up."""
        joint: dict[int, tuple[Component, Floats]] = {}
        for each, gradient in zip(self.components, gradients, strict=True):
            first, total = joint.get(id(each.coefficients), (each, np.zeros_like(gradient)))
            joint[id(each.coefficients)] = first, total + gradient
        return list(joint.values())

    @cached_property
    def index_covariance(self) -> Floats:
        """The delta-method covariance of the years."""
        return self.covariance(self.gradients)

    def covariance(self, gradients: Sequence[Floats]) -> Floats:
        """The delta-method covariance of some totals. Dispersions are taken as known."""
        total = sum(each.coefficients.covariance(gradient) for each, gradient in self.independent(gradients))
        for position, each in enumerate(self.components):
            if each.fills:  # a main-effects model fills cells from the same rows as the part before it
                full = self.components[position - 1].part.fit
                shared = _cross_covariance(each.part.fit, gradients[position], full, gradients[position - 1])
                total = total + shared + shared.T
        return np.asarray(total)

    def by_area(self, se: Floats | None, means: Floats | None = None) -> pd.DataFrame | None:
        """Each area's own index, with the `se` of its plain means. `means` are those corrected for bias, if any."""
        population = self.population
        if population.area is None or se is None:
            return None
        years, areas = np.divmod(np.arange(self.weights.size), len(population.areas))
        table = pd.DataFrame(
            {
                "year": np.array(level_values(population.years))[years].tolist(),
                "area": np.array(level_values(population.areas))[areas].tolist(),
                "weight": (self.weights / self.weights.sum(axis=1, keepdims=True)).ravel(),
            }
        )
        plain = np.where(self.covered.ravel() > 0, self.area_means, np.nan)
        index = plain if means is None else np.where(np.isnan(plain), np.nan, means)
        table["index"] = index * (self.weights.ravel() if population.total else 1)
        table["cv"] = se / np.where(plain > 0, plain, np.nan)
        table["scaled_index"] = table["index"] / table.groupby("area")["index"].transform("mean")
        return table


def _chances(block: Batch) -> Floats:
    """The chance of a catch at each point. Under the Poisson link it is that of a typical effort."""
    chances = block.has_fish.astype(float)
    for factor in block.factors:
        if isinstance(factor.part, EncounterPart):
            groups = factor.values * np.exp(factor.part.fit.sample.offset.mean())
            chances *= np.where(factor.active, -np.expm1(-groups), 1)
        elif isinstance(factor.part, PresencePart):
            chances *= factor.values
    return chances


def _cross_covariance(reduced: Fitted, functions: Floats, full: Fitted, others: Floats) -> Floats:
    """Between functions of two nested fits. The smaller is, to first order, a weighted projection of the larger."""
    weights = full.family.information(full.sample, full.eta)
    smaller = Regression.on(reduced.frame.matrix, weights)
    responses = smaller.cholesky.solve(smaller.basis.functions(functions[:, fixed_span(reduced)]).T)
    projected = np.array([full.frame.matrix.tdot(weights * smaller.matrix.dot(each)) for each in responses.T])
    both = full.coefficients.covariance(np.vstack([padded(projected, full), others]))
    return both[: len(functions), len(functions) :]
