"""The index of a replicate from the full model, with its rows counted anew. No table is read and no matrix built again.

This gives what repeating the analysis would. Where a replicate changes what can be estimated, it gives nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from cpue.errors import CpueError
from cpue.formula.design.matrix import cells_of
from cpue.formula.language.terms import Term
from cpue.formula.values import Factor
from cpue.index.estimation.estimator import Estimator
from cpue.index.population.blocks import Batch, Component, PartFactor
from cpue.index.population.points import Points
from cpue.index.request import Request
from cpue.index.variance.averages import Averages, Redesign
from cpue.index.variance.tally import Draw, Tally
from cpue.models.numerics.reweighting import Reweighted, reweighted
from cpue.models.numerics.working_columns import is_negligible
from cpue.support.arrays import Bools, Floats, Ints


class _NeedsRefit(Exception):
    """The replicate differs from the data in a way that only the whole analysis can follow."""


@dataclass(frozen=True)
class _Replicate:
    """One component in one replicate."""

    component: Component
    fit: Reweighted
    redesign: Redesign

    def factor(self, full: PartFactor, points: Points, wanted: Bools) -> Floats:
        """Its factor of expected CPUE at some points."""
        design, coefficients = self.redesign.of(full.design, points), self.component.coefficients
        drift = self.fit.drift[:, None]
        is_open = full.active & ~is_negligible(design.dot(drift), np.ones(len(points)), drift, coefficients.scale)
        if (is_open & wanted).any():
            raise _NeedsRefit
        etas = design.etas(coefficients.values + self.fit.change)
        return np.where(is_open, np.nan, replace(full, etas=etas).at({}, self.fit.dispersion))


class _Reweighted:
    """One component, ready for any draw of its rows."""

    def __init__(self, component: Component) -> None:
        part, fit = component.part, component.part.fit
        assert fit.shortcuts is not None
        self.component = component
        self.optimum = fit.shortcuts.optimum()
        self.averages = Averages(component.averaging)
        self.averaged = component.averaging.averaged_terms()
        outcome = np.full(len(fit.frame), 2)
        for exact in part.exact_outcomes:
            outcome[fit.sample.y == exact] = exact
        self.cells: dict[Term, Tally] = {}
        for term in fit.frame.formula.terms if part.exact_outcomes else ():
            factors = [value for node in term.variables if isinstance(value := fit.frame.predictors[node], Factor)]
            if len(factors) == len(term.variables):
                cells, _ = cells_of([(factor.codes, len(factor.levels)) for factor in factors], len(outcome))
                self.cells[term] = Tally(cells, outcome, 3)
        among = component.averaging.margins.among
        self.left_out = [] if among is None else [np.flatnonzero(~among)]

    def replicate(self, draw: Draw) -> _Replicate:
        """The fit and the averages for a draw of the model's rows."""
        part = self.component.part
        draw = draw.take(part.rows)
        separated: list[Ints] = []
        left_out: list[Ints] = []
        for term, tally in self.cells.items():
            counts, was_pure = tally.of(draw), _is_pure(tally.counts)
            if term not in self.averaged and not counts[was_pure].any(axis=1).all():
                raise _NeedsRefit
            rows = tally.rows_in(_is_pure(counts) & ~was_pure)
            separated += rows
            left_out += rows if term in self.averaged else []
        fit = reweighted(self.optimum, draw.without(separated).take(self.optimum.rows).times)
        if part.fit.family.estimates_dispersion:  # a replicate's weights get a mean of one
            fit = replace(fit, dispersion=fit.dispersion * draw.times.sum() / (draw.times @ part.fit.sample.weights))
        return _Replicate(self.component, fit, self.averages.redesign(draw, draw.without(left_out + self.left_out)))


class Reweighter:
    """`factors` are the model's, in all its rows, and `is_positive` marks the catches."""

    def __init__(self, estimator: Estimator, factors: Iterable[Factor], is_positive: Bools) -> None:
        self.estimator = estimator
        self.levels = [Tally(factor.codes, is_positive.astype(np.intp), 2) for factor in factors]
        self.pieces = [_Reweighted(component) for component in estimator.components]

    @staticmethod
    def applies(estimator: Estimator, request: Request) -> bool:
        """Whether every part is a GLM with nothing else to estimate, and the population does not weigh by the rows."""
        if request.is_observed or estimator.arbitrary:
            return False
        discrete = {node for each in estimator.components for node in each.averaging.sources.axes}
        continuous = {node for each in estimator.components for node in each.averaging.sources.values} - discrete
        return continuous.isdisjoint(estimator.population.cells.strata) and all(
            (shortcuts := each.part.fit.shortcuts) and shortcuts.holds_family and not each.averaging.margins.observed
            for each in estimator.components
        )

    def index(self, times: Ints) -> Floats | None:
        """The `estimates` with each row counted so many times, or None if the analysis must be repeated."""
        try:
            with np.errstate(all="ignore"):
                draw = self._with_positives(Draw(times.astype(float)))
                replicates = [piece.replicate(draw) for piece in self.pieces]
                means = self.estimator.means(lambda block: self._density(block, replicates))
        except (_NeedsRefit, CpueError, np.linalg.LinAlgError):
            return None
        estimator = self.estimator
        index = estimator.summed(np.where(estimator.weights.ravel() > 0, means - estimator.constant, 0))
        if not np.isfinite(index).all() or (estimator.constant and index.min() <= 0):
            return None
        return estimator.with_areas(index, means - estimator.constant)

    def _with_positives(self, draw: Draw) -> Draw:
        """Without the levels that are left with no positive."""
        dropped: list[Ints] = []
        for tally in self.levels:
            zeros, positives = tally.of(draw).T
            if np.count_nonzero(positives) < 2:
                raise _NeedsRefit
            dropped += tally.rows_in((zeros > 0) & (positives == 0))
        return draw.without(dropped)

    def _density(self, block: Batch, replicates: list[_Replicate]) -> Floats:
        wanted = self.estimator.evaluator.wanted(block.points) & block.has_fish & ~block.is_gap
        factors = [
            each.factor(full, block.points, wanted) for each, full in zip(replicates, block.factors, strict=True)
        ]
        return np.where(block.has_fish, np.prod(factors, axis=0), 0)


def _is_pure(counts: np.ndarray) -> Bools:
    """The cells that have rows, all with the same exact outcome."""
    return (np.count_nonzero(counts, axis=1) == 1) & (counts[:, 2] == 0)
