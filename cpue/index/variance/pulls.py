"""How far each group of rows pulls some functions of a fit's coefficients, to first order."""

from typing import Protocol

import numpy as np
from scipy import sparse

from cpue.errors import OptionError
from cpue.index.parts import Part
from cpue.models.effects import fixed_span, is_glm_given_modes, latent_effects
from cpue.models.latent.core.blocks import Block
from cpue.models.latent.fit import LatentFit
from cpue.models.latent.linearized import Linearized, columns_of_piece
from cpue.models.latent.smooths.criteria import Tempered, prior_precision
from cpue.models.numerics.regression import Regression
from cpue.support.arrays import Floats, Ints

_MOST_LEVERAGE = 0.99


class Pulls(Protocol):
    """One fit's share of a sandwich. The random terms in `nested` vary with the groups, and are among their pulls."""

    nested: set[str]

    def of(self, functions: Floats) -> tuple[Floats, Floats]:
        """The pulls, groups by functions; and the covariance that comes of the latent effects' priors."""


def pulls_of(part: Part, groups: Ints, gradients: Floats) -> Pulls:
    """`groups` numbers all the model's rows. `gradients` show which latent effects the index reads."""
    fit = part.fit
    if isinstance(fit, LatentFit):
        return _LatentPulls(fit, groups if fit.found.joint.tie else groups[part.rows], groups.max() + 1, gradients)
    if latent_effects(fit) or not is_glm_given_modes(fit):
        raise OptionError('This model does not give the scores of its rows. Use the variance "delta" or "jackknife".')
    return _GLMPulls(part, groups)


class _GLMPulls:
    """A row's score, times the inverse of Fisher's information, times the function's slope."""

    def __init__(self, part: Part, groups: Ints) -> None:
        fit = part.fit
        self.nested: set[str] = set()
        self.span = fixed_span(fit)
        self.regression = Regression.on(fit.frame.matrix, fit.family.information(fit.sample, fit.eta))
        score = np.where(fit.runaway, 0, fit.family.score(fit.sample, fit.eta))
        self.scores = _by_group(score, groups[part.rows], groups.max() + 1)

    def of(self, functions: Floats) -> tuple[Floats, Floats]:
        regression = self.regression
        responses = regression.cholesky.solve(regression.basis.functions(functions[:, self.span]).T)
        return self.scores @ regression.matrix.dot(responses), np.zeros((len(functions), len(functions)))


class _LatentPulls:
    """The error of a penalized fit is H⁻¹ (score − Qu), whose second part has the covariance H⁻¹ Q H⁻¹.

    A random term whose levels lie within the groups is part of their luck. Each group's −Qu then joins its pull, where
    it cancels the term's share of the score. Other latent effects keep their priors, and as they have taken up some of
    each residual, that much is given back.
    """

    def __init__(self, fit: LatentFit, groups: Ints, count: int, gradients: Floats) -> None:
        self.near = near = Linearized(fit)
        self.groups, self.count = groups if near.model.used is None else groups[near.model.used], count
        self.score = near.score.copy()
        self.score[near.predictors :] -= self.score[near.predictors :].mean(axis=1, keepdims=True)
        self.is_kept = np.ones(near.model.system.size, bool)
        self.nested: set[str] = set()
        spans = dict(near.model.system.structure.spans)
        read = abs(near.slopes(gradients).inner).sum(axis=1)
        others = []
        for member in fit.found.joint.members:
            assembly = member.assembly
            others += [
                spans[member.placed[block]]
                for block in (*assembly.smooths.blocks, *assembly.fields)
                if block.role == "latent"
            ]
            for term in assembly.random:
                block = member.placed[term]
                cells = _Cells(self._columns(block), self.groups)
                if cells.are_nested and not read[spans[block]].any():
                    self.is_kept[spans[block]] = False
                    self.nested.add(term.term.label)
                else:
                    self._restore(block, spans[block], cells)
        if others:
            self.score *= np.sqrt(len(self.groups) / max(len(self.groups) - self._effective_df(others), 1))

    def of(self, functions: Floats) -> tuple[Floats, Floats]:
        near = self.near
        responses = near.solve(near.slopes(functions))
        inner, pulls = responses.inner * self.is_kept[:, None], np.empty((self.count, len(functions)))
        for k in range(len(functions)):
            by_row = np.einsum("an,an->n", self.score, near.moves(inner[:, k], responses.outer[:, k]))
            pulls[:, k] = np.bincount(self.groups, by_row, self.count)
        tempering = near.fit.options.gamma if isinstance(near.estimate.problem.likelihood, Tempered) else 1
        return pulls, inner.T @ (prior_precision(near.estimate) @ inner) / tempering

    def _columns(self, block: Block) -> sparse.coo_array:
        """A random term's columns, in the rows used."""
        used, entries = self.near.model.used, []
        for piece in block.pieces:
            own = sparse.coo_array(columns_of_piece(piece))
            entries.append(sparse.csr_array((own.data, (own.row, piece.places[own.col])), (own.shape[0], block.size)))
        columns = sum(entries[1:], entries[0])
        return sparse.coo_array(columns if used is None else columns[used])

    def _restore(self, block: Block, span: range, cells: "_Cells") -> None:
        """A level's mode takes up the share h of a group's summed score there, whose variance falls by 1 − h."""
        near, k = self.near, self.near.model.predictors.index(block.predictor)
        effects = near.prior.matrix[span.start : span.stop]
        variances = near.estimate.latent_factor.covariances(effects, effects)
        weights = near.estimate.modes.rows.safe_weights[k, k]
        information = cells.matrix.power(2).T @ weights
        leverage = np.clip(variances[cells.columns] * information, 0, _MOST_LEVERAGE)
        means = cells.matrix.T @ near.score[k] / np.where(information > 0, information, np.inf)
        self.score[k] += weights * (cells.matrix @ (means * ((1 - leverage) ** -0.5 - 1)))

    def _effective_df(self, spans: list[range]) -> float:
        estimate, system = self.near.estimate, self.near.model.system
        shrunk = estimate.inverse[system.prior_entries] * estimate.modes.prior.precision * system.prior_counts
        places = np.concatenate(spans)
        return float(len(places) - shrunk[np.isin(system.prior_rows, places)].sum())


class _Cells:
    """A random term's columns, each split by the groups. `columns` has the one that each cell comes from."""

    def __init__(self, columns: sparse.coo_array, groups: Ints) -> None:
        width = columns.shape[1]
        keys, cells = np.unique(groups[columns.row] * width + columns.col, return_inverse=True)
        self.matrix = sparse.csr_array((columns.data, (columns.row, cells)), (len(groups), len(keys)))
        self.columns = keys % width
        self.are_nested = np.bincount(self.columns).max(initial=0) <= 1


def _by_group(values: Floats, groups: Ints, count: int) -> sparse.csr_array:
    return sparse.csr_array((values, (groups, np.arange(len(groups)))), (count, len(groups)))
