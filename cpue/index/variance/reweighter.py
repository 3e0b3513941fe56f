"""The index of a replicate from the full model, with its rows counted anew. No table is read and no matrix built again.

This gives what repeating the analysis would. Where a replicate changes what can be estimated, it gives nothing.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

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
from cpue.index.variance.tally import Draw, Mean, Tally
from cpue.models.effects import latent_effects
from cpue.models.latent.deletion import LatentDeletions
from cpue.models.latent.fit import LatentFit
from cpue.models.numerics.optimum import Optimum
from cpue.models.numerics.reweighting import Reweighted, reweighted
from cpue.models.numerics.working_columns import is_negligible
from cpue.models.protocol import Fitted
from cpue.support.arrays import Bools, Floats, Ints

_MOST_KNOWN = 5_000_000  # coefficients of one fit's replicates
_KNOWN: WeakKeyDictionary[Fitted, dict[bytes, Reweighted]] = WeakKeyDictionary()


class _NeedsRefit(Exception):
    """The replicate differs from the data in a way that only the whole analysis can follow."""


@dataclass(frozen=True)
class _Replicate:
    """One component in one replicate."""

    component: Component
    digest: bytes  # of the draw of its rows
    fit: Reweighted
    redesign: Redesign

    def factor(self, full: PartFactor, points: Points, wanted: Bools) -> Floats:
        """Its factor of expected CPUE at some points, with NaN at unwanted ones that it leaves open."""
        coefficients, drift = self.component.coefficients, self.fit.drift[:, None]
        own = self.redesign.factor(full, points, coefficients.values + self.fit.change)
        leaks = np.max([abs(own.design.dot(drift, name)) for name in own.etas], axis=0)
        is_open = full.active & ~is_negligible(leaks, np.ones(len(points)), drift, coefficients.scale)
        if (is_open & wanted).any():
            raise _NeedsRefit
        return np.where(is_open, np.nan, own.at({}, self.fit.dispersion))


class _Reweighted:
    """One component, ready for any draw of its rows."""

    def __init__(self, component: Component, efforts: Floats) -> None:
        part, fit = component.part, component.part.fit
        self.component = component
        self.solver: Optimum | LatentDeletions
        if isinstance(fit, LatentFit):
            self.solver = LatentDeletions(fit)
        else:
            assert fit.shortcuts is not None
            self.solver = fit.shortcuts.optimum()
        self.weights = Mean(fit.sample.weights)
        self.known: dict[bytes, Reweighted] = {}
        with suppress(TypeError):  # another package's fit may not serve as a key
            self.known = _KNOWN.setdefault(fit, {})
        self.averages = Averages(component.averaging, efforts)
        self.averaged = component.averaging.averaged_terms()
        outcome = np.full(len(fit.frame), 2)
        for exact in part.exact_outcomes:
            outcome[(fit.sample.y == exact) & ~fit.sample.is_censored] = exact
        self.cells: dict[Term, tuple[Tally, Bools]] = {}
        for term in fit.frame.formula.terms if part.exact_outcomes else ():
            factors = [value for node in term.variables if isinstance(value := fit.frame.predictors[node], Factor)]
            if len(factors) == len(term.variables):
                cells, _ = cells_of([(factor.codes, len(factor.levels)) for factor in factors], len(outcome))
                tally = Tally(cells, outcome, 3)
                self.cells[term] = tally, _is_pure(tally.counts)

    def replicate(self, whole: Draw) -> _Replicate:
        """The fit and the averages for a draw of the model's rows."""
        draw = whole.take(self.component.part.rows)
        separated: list[Ints] = []
        left_out: list[Ints] = []
        for term, (tally, was_pure) in self.cells.items():
            counts = tally.of(draw)
            if term not in self.averaged and not counts[was_pure].any(axis=1).all():
                raise _NeedsRefit
            rows = tally.rows_in(_is_pure(counts) & ~was_pure)
            separated += rows
            left_out += rows if term in self.averaged else []
        fit = self.known.get(draw.digest) or self._fit(draw, separated)
        return _Replicate(self.component, draw.digest, fit, self.averages.redesign(whole, left_out))

    def _fit(self, draw: Draw, separated: list[Ints]) -> Reweighted:
        if isinstance(self.solver, LatentDeletions):
            return self.solver.reweighted(draw.without(separated).times)
        own = draw.without(separated).take(self.solver.rows)
        fit = reweighted(self.solver, own.changed, own.extra)
        if fit.dispersion is None or not self.solver.family.estimates_dispersion:
            return fit
        return replace(fit, dispersion=fit.dispersion / self.weights.of(draw))  # its weights get a mean of one


class Reweighter:
    """`factors` and `efforts` are the model's, in all its rows, and `is_positive` marks the catches."""

    def __init__(self, estimator: Estimator, factors: Iterable[Factor], is_positive: Bools, efforts: Floats) -> None:
        self.estimator = estimator
        self.levels = [Tally(factor.codes, is_positive.astype(np.intp), 2) for factor in factors]
        self.pieces = [_Reweighted(component, efforts) for component in estimator.components]

    @staticmethod
    def applies(estimator: Estimator, request: Request) -> bool:
        """Whether no part has variances to estimate, and the population does not weigh by the rows."""
        if request.is_observed or estimator.arbitrary:
            return False
        discrete = {node for each in estimator.components for node in each.averaging.sources.axes}
        continuous = {node for each in estimator.components for node in each.averaging.sources.values} - discrete
        return continuous.isdisjoint(estimator.population.cells.strata) and all(
            _can_reweight(each.part.fit) and not each.averaging.margins.observed for each in estimator.components
        )

    def index(self, times: Ints) -> Floats | None:
        """The `estimates` with each row counted so many times, or None if the analysis must be repeated."""
        return self.solved(times)[0]

    def solved(self, times: Ints) -> tuple[Floats | None, list[tuple[bytes, Reweighted]]]:
        """The same, with each component's fit for `remember`."""
        try:
            with np.errstate(all="ignore"):
                draw = self._with_positives(Draw.of(times))
                replicates = [piece.replicate(draw) for piece in self.pieces]
                means = self.estimator.means(lambda block: self._density(block, replicates))
        except (_NeedsRefit, CpueError, np.linalg.LinAlgError):
            return None, []
        estimator, fits = self.estimator, [(each.digest, each.fit) for each in replicates]
        index = estimator.summed(np.where(estimator.weights.ravel() > 0, means - estimator.constant, 0))
        if not np.isfinite(index).all() or (estimator.constant and index.min() <= 0):
            return None, fits
        return estimator.with_areas(index, means - estimator.constant), fits

    def remember(self, fits: list[tuple[bytes, Reweighted]]) -> None:
        """Keep a replicate's fits for as long as the model lives, so that its other indices need not solve them."""
        for piece, (digest, fit) in zip(self.pieces, fits, strict=False):
            if len(piece.known) * piece.component.width < _MOST_KNOWN:
                piece.known[digest] = fit

    def knows(self, times: Ints) -> bool:
        """Whether a replicate's fits are remembered."""
        with suppress(_NeedsRefit):
            draw = self._with_positives(Draw.of(times))
            return all(draw.take(piece.component.part.rows).digest in piece.known for piece in self.pieces)
        return False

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


def _can_reweight(fit: Fitted) -> bool:
    if isinstance(fit, LatentFit):
        return not (latent_effects(fit) or fit.found.joint.tie or fit.assembly.is_penalized_glm)
    return fit.shortcuts is not None and fit.shortcuts.holds_family


def _is_pure(counts: np.ndarray) -> Bools:
    """The cells that have rows, all with the same exact outcome."""
    return (np.count_nonzero(counts, axis=1) == 1) & (counts[:, 2] == 0)
