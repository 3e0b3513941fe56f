"""The leave-one-out jackknife of hurdle, zero-inflated, censored and other models that are no GLMs.

Every deletion is expanded to second order, and the few whose remaining error matters most repeat the analysis.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cpue.index.estimation.estimator import Estimator
from cpue.index.parts import Part
from cpue.index.population.blocks import Batch
from cpue.index.spread import Spread
from cpue.index.variance.averages import Averages
from cpue.index.variance.moves import expansion_of
from cpue.index.variance.refitter import Refitter, Replicates
from cpue.index.variance.replicates import most_influential, row_names, summarize
from cpue.index.variance.resampling import without_group
from cpue.index.variance.tally import Draw
from cpue.models.effects import smooth_effects
from cpue.models.latent.deletion import LatentDeletions
from cpue.models.latent.fit import LatentFit
from cpue.models.numerics.row_deletion import Deletions
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import count

_CHUNK = 200_000  # rows times functions expanded at a time
_SECOND_ORDER_WORK = 2e6  # rows times areas and years; with more, the first order is enough for an area
_ERROR_BUDGET = 4e-3  # on the sum of the expansions' likely errors, as a share of any year's standard error
_REWEIGHTED_WORK, _REFITTED_WORK = 2e6, 1e4  # rows times the deletions that are repeated
_STRAINED = 0.7  # a row that moves its own predictor further may change the index several times more than it seems
_FEWEST = 8  # that are repeated, if so many need it
_NUDGE = 1e-3  # of the rows' counts, to see how the averages follow


def can_expand(part: Part) -> bool:
    """Whether a part's deletions need no refits. A GLM's dispersion is not followed here, and only a catch has one."""
    return isinstance(part.fit, LatentFit) or (part.name == "presence" and part.fit.shortcuts is not None)


@dataclass(frozen=True)
class _Expansions:
    """A component's deletions. `position` finds a model row among them, or is -1 if leaving it out changes nothing."""

    deletions: Deletions | LatentDeletions
    position: Ints

    @classmethod
    def of(cls, part: Part, size: int) -> "_Expansions":
        deletions: Deletions | LatentDeletions
        if isinstance(part.fit, LatentFit):
            deletions, rows = LatentDeletions(part.fit), np.arange(size) if part.fit.found.joint.tie else part.rows
        else:
            assert part.fit.shortcuts is not None
            deletions = Deletions(part.fit.shortcuts.optimum())
            rows = part.rows[deletions.optimum.rows]
        position = np.full(size, -1)
        position[rows] = np.arange(len(rows))
        return cls(deletions, position)

    def by_model_row(self, values: Floats) -> Floats:
        return np.append(values, 0)[self.position]

    def moves(self, chunk: slice, responses: Floats) -> Floats:
        position = self.position[chunk]
        moves = np.zeros((len(position), responses.shape[1]))
        moves[position >= 0] = self.deletions.first_order(position[position >= 0], responses)
        return moves


def expanded_jackknife(refitter: Refitter) -> Spread:
    """Raises LinAlgError if a part has no clear optimum to expand around."""
    parts, estimator, size = refitter.parts, refitter.estimator, len(refitter.parts.cpue)
    with np.errstate(all="ignore"):
        pieces = [_Expansions.of(each.part, size) for each in estimator.components]
        layouts = [False] if estimator.population.area is None else [False, True]
        changes = np.hstack([_expanded(estimator, pieces, by_area) for by_area in layouts])
        changes += _through_averages(refitter)
        strain = np.max(
            [each.by_model_row(np.fmax(each.deletions.strain, each.deletions.leverage)) for each in pieces], 0
        )
        work = _REWEIGHTED_WORK if refitter.can_reweight else _REFITTED_WORK
        index = estimator.index()
        repeated = _most_in_doubt(changes[:, : len(index)], strain, max(_FEWEST, int(work / size)))
    changes[repeated], reasons = refitter.changes(
        Replicates(repeated.tolist(), partial(without_group, np.arange(size)))
    )
    failures = {int(repeated[position]): reason for position, reason in reasons.items()}
    method = f"jackknife, leaving out each of {count(size, 'row')} in turn"
    if any(map(smooth_effects, parts.fits)):
        method += ", with the smoothness held"
        method += f" for all but the {count(len(repeated), 'row')} of most influence" if len(repeated) else ""
    spread = summarize(index, changes, failures, row_names(parts), method, jackknife=True)
    return replace(spread, influential=most_influential(index, estimator.population.years, changes, row_names(parts)))


def _expanded(estimator: Estimator, pieces: list[_Expansions], by_area: bool) -> Floats:
    """Rows by years, or by years and areas: each deletion's change."""
    size = len(pieces[0].position)
    expansion = expansion_of(estimator, size, by_area)
    responses = [piece.deletions.responses(each) for piece, each in zip(pieces, expansion.functions, strict=True)]
    full = expansion.index([(np.zeros((1, each.shape[1])), None) for each in responses])[0]
    changes, height = np.empty((size, len(full))), max(1, _CHUNK // max(each.shape[1] for each in responses))
    for chunk in (slice(start, start + height) for start in range(0, size, height)):
        states = [(piece.moves(chunk, each), None) for piece, each in zip(pieces, responses, strict=True)]
        changes[chunk] = expansion.index(states) - full
    if not by_area or changes.size <= _SECOND_ORDER_WORK:
        for piece, gradients in zip(pieces, estimator.area_gradients if by_area else estimator.gradients, strict=True):
            for change, response in zip(changes.T, piece.deletions.responses(gradients).T, strict=True):
                change += piece.by_model_row(piece.deletions.second_order(response))
    return changes


def _through_averages(refitter: Refitter) -> Floats | float:
    """A deletion also moves the means at which covariates and effort are held, as it does in a refit."""
    estimator, size = refitter.estimator, len(refitter.parts.cpue)
    averages = [Averages(each.averaging, refitter.efforts) for each in estimator.components]
    deviations = [column for each in averages for column in each.deviations(size)]
    if not deviations:
        return 0.0
    directions = np.linalg.qr(np.column_stack(deviations))[0]
    still, *moved = (_with_averages(estimator, averages, 1 + _NUDGE * each) for each in (np.zeros(size), *directions.T))
    return -directions @ (np.array(moved) - still) / _NUDGE * size / (size - 1)


def _with_averages(estimator: Estimator, averages: list[Averages], times: Floats) -> Floats:
    redesigns = [each.redesign(Draw.of(times)) for each in averages]

    def factors(block: Batch) -> Iterator[Floats]:
        for each, redesign, full in zip(estimator.components, redesigns, block.factors, strict=True):
            yield redesign.factor(full, block.points, each.coefficients.values).values

    means = estimator.means(lambda block: np.where(block.has_fish, np.prod(list(factors(block)), axis=0), 0))
    return estimator.with_areas(estimator.summed(np.where(estimator.weights.ravel() > 0, means, 0)), means)


def _most_in_doubt(changes: Floats, strain: Floats, most: int) -> Ints:
    """An expansion errs by about the square of the row's strain. These rows bring the rest within the budget."""
    is_lost = ~np.isfinite(changes.sum(axis=1) + strain)
    squares = np.where(is_lost[:, None], 0, changes**2)
    harm = squares / squares[strain < 1].sum(axis=0).clip(1e-300) * np.minimum(np.nan_to_num(strain), 1)[:, None] ** 2
    order = np.argsort(-harm.max(axis=1), kind="stable")[:most]
    left = harm.sum(axis=0) - np.cumsum(harm[order], axis=0) + harm[order]
    is_needed = (harm[order] * (left > _ERROR_BUDGET)).max(axis=1) > _ERROR_BUDGET / 1000
    strained = np.argsort(-np.nan_to_num(strain), kind="stable")[: most // 2]
    return np.unique(
        np.concatenate([np.flatnonzero(is_lost), order[is_needed], strained[strain[strained] > _STRAINED]])
    )
