"""The leave-one-out jackknife of an index with smooths, whose smoothness is held so that no row needs a new search."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np
from scipy import sparse

from cpue.formula.values import take
from cpue.index.estimation.estimator import Estimator
from cpue.index.parts import Part
from cpue.index.spread import Spread
from cpue.index.variance.moves import State, expansion_of
from cpue.index.variance.refitter import Refitter, Replicates
from cpue.index.variance.replicates import area_errors, most_influential, row_names, summarize
from cpue.index.variance.resampling import without_group
from cpue.models.effects import dense, effect_rows, pearson_residuals
from cpue.support.arrays import Floats, Ints, function_variances
from cpue.support.messages import count

_STRAINED = 0.5  # a row with this leverage, or that moves its own linear predictor this far, is always refitted
_DOUBTFUL, _MOST_DOUBTFUL = 0.1, 40  # and so are some of those that do this
_CHUNK = 2_000  # rows


def held_jackknife(refitter: Refitter) -> Spread:
    """One Newton step of the penalized likelihood leaves out each row. For a lognormal part that is exact."""
    parts, estimator, size = refitter.parts, refitter.estimator, len(refitter.parts.cpue)
    index, years = estimator.index(), len(estimator.weights)
    changes, strains = zip(*((change, strain) for _, change, strain in _stepped(estimator, size, False)), strict=True)
    change, refitted = np.vstack(changes), _most_strained(np.concatenate(strains))
    exact, reasons = refitter.changes(Replicates(refitted.tolist(), partial(without_group, np.arange(size))))
    change[refitted] = exact[:, :years]
    failures = {int(refitted[position]): reason for position, reason in reasons.items()}
    method = f"jackknife, leaving out each of {count(size, 'row')} in turn, with the smoothness held"
    method += f" for all but the {count(len(refitted), 'row')} of most influence" if len(refitted) else ""
    spread = summarize(index, change, failures, row_names(parts), method, jackknife=True)
    if estimator.population.area is not None:
        batches = (each[~np.isin(rows, refitted)] for rows, each, _ in _stepped(estimator, size, True))
        solved = np.delete(exact[:, years:], list(reasons), axis=0)
        spread = replace(spread, area_se=area_errors(chain([solved], batches), jackknife=True))
    return replace(spread, influential=most_influential(index, estimator.population.years, change, row_names(parts)))


def _stepped(estimator: Estimator, size: int, by_area: bool) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Each chunk of rows, with the changes in the index or the areas' means without each, and the strains."""
    expansion, full = expansion_of(estimator, size, by_area), estimator.area_means if by_area else estimator.index()
    steps = [_Steps(each.part, own) for each, own in zip(estimator.components, expansion.functions, strict=True)]
    for rows in np.array_split(np.arange(size), size // _CHUNK + 1):
        states, strains = zip(*(each.without(rows) for each in steps), strict=True)
        with np.errstate(all="ignore"):
            changes = expansion.index(states) - full
        yield rows, changes, np.max(strains, axis=0)


def _most_strained(strains: Floats) -> Ints:
    threshold = np.clip(np.sort(strains)[-_MOST_DOUBTFUL:][0], _DOUBTFUL, _STRAINED)
    return np.flatnonzero(~(strains < threshold))


@dataclass(frozen=True, eq=False)
class _Steps:
    """How some `functions` of a part's coefficients move without each row."""

    part: Part
    functions: Floats

    def without(self, rows: Ints) -> tuple[State, Floats]:
        """For some of the model's rows: the moves and the dispersions, and how far each strains the step."""
        fit, has_row = self.part.fit, np.isin(rows, self.part.rows)
        own = np.searchsorted(self.part.rows, rows[has_row])
        values = {node: take(value, own) for node, value in {**fit.frame.values, **fit.frame.predictors}.items()}
        columns = sum(dense(effect_rows(effect, values, len(own), fit.coefficients)) for effect in fit.effects)
        sample, eta = fit.sample.take(own), fit.eta[own]
        variances = function_variances(np.asarray(columns), self._inverse)
        free = np.maximum(1 - variances * fit.family.information(sample, eta), 1e-12)
        lengths = -fit.family.score(sample, eta) / free
        moves, strains = np.zeros((len(rows), len(self.functions))), np.zeros(len(rows))
        moves[has_row] = lengths[:, None] * (columns @ self._responses)
        is_linear = fit.family.is_normal
        strains[has_row] = np.maximum(1 - free, 0 if is_linear else abs(lengths * variances))
        dispersions = np.full(len(rows), fit.dispersion)
        if fit.family.estimates_dispersion:
            left = 1 - self._squares[own] / free / self._squares.sum()
            dispersions[has_row] *= left * fit.df_residual / (fit.df_residual - 1)
        return (moves, dispersions), strains

    @cached_property
    def _inverse(self) -> Floats:
        """Of the penalized information, at unit dispersion."""
        fit = self.part.fit
        return fit.coefficients.covariance(sparse.eye_array(self.functions.shape[1], format="csr")) / fit.dispersion

    @cached_property
    def _responses(self) -> Floats:
        return self._inverse @ self.functions.T

    @cached_property
    def _squares(self) -> Floats:
        return pearson_residuals(self.part.fit) ** 2
