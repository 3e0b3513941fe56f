"""The joint distribution of the cells' log catch rates, from a negative binomial mixed model of the tows.

The fit's own predictions would put the totals too low and their limits too close, for two reasons. Maximum likelihood
understates the variances, as the fixed terms use up many of the few years and trimesters, so they are re-estimated by
restricted likelihood (Fellner-Schall updates). And an effect's mode lies below its mean, so its skew is allowed for.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.bycatch.strata import CELL
from cpue.errors import FitError
from cpue.models.numerics.cholesky import Cholesky
from cpue.support.arrays import Floats, Ints
from cpue.support.parallel import one_blas_thread

if TYPE_CHECKING:
    from cpue.models.latent.result import GLMM

_MOST_EFFECTS = 12_000  # their covariance is a dense matrix
_FLAT = 1e-4  # the precision that keeps an undetermined coefficient's variance finite, and plainly vast
_LEAST_START = 0.05  # an sd that starts at zero would stay there
_SETTLED = 2e-3
_MOST_STEPS = 50
_CHUNK = 2048


def log_rates(model: "GLMM", cells: pd.DataFrame) -> tuple[Floats, Floats]:
    """The mean and covariance of the log of each cell's mean catch per net-hour."""
    with one_blas_thread():
        effects, covariance, variances = _effects(model)
    blocks, over_trips, unseen = [model.frame.new_matrix(cells)[1].tocsr()], 0.0, np.zeros((len(cells), len(cells)))
    for grouping, variance in zip(model.groupings, variances, strict=True):
        if {"trip", "tow"} & {str(variable) for variable in grouping.term.variables}:
            # The fleet makes many trips, so it meets the mean of their lognormal effects.
            over_trips, codes = over_trips + variance / 2, np.full(len(cells), -1)
        else:
            codes = grouping.locate(model.frame, cells)[0]
            # A group without tows has an effect of its own, unknown but shared by its cells.
            group = cells.groupby([c for c in CELL if c in str(grouping.term)], observed=True).ngroup().to_numpy()
            unseen += variance * ((group == group[:, None]) & (codes < 0))
        blocks.append(_indicators(codes, grouping.size))
    rows = sparse.hstack(blocks, format="csr")
    return rows @ effects + over_trips, rows @ (rows @ covariance).T + unseen


def _effects(model: "GLMM") -> tuple[Floats, Floats, Floats]:
    """The mean and covariance of the coefficients and then the random effects, and each random term's variance."""
    blocks = [model.frame.matrix.tocsr(), *(_indicators(g.codes, g.size) for g in model.groupings)]
    design, fixed = sparse.csr_array(sparse.hstack(blocks)), blocks[0].shape[1]
    if design.shape[1] > _MOST_EFFECTS:
        raise FitError(f"The model of the tows has over {_MOST_EFFECTS:,} effects. Fit fewer years at a time.")
    term = np.repeat(np.arange(len(model.groupings)), [g.size for g in model.groupings])
    effects = np.concatenate([model.coef.fillna(0), model.ranef()["mode"].to_numpy(float)])
    variances = np.maximum(model.random_sd.to_numpy(float), _LEAST_START) ** 2
    for _ in range(_MOST_STEPS):
        score, curvature, third = _derivatives(model, design @ effects)
        prior = 1 / variances[term]
        information = (design.T @ design.multiply(curvature[:, None])).toarray()
        covariance = Cholesky.of(information + np.diag(np.concatenate([np.full(fixed, _FLAT), prior]))).inverse()
        effects = effects + covariance @ (design.T @ score - np.concatenate([np.zeros(fixed), prior * effects[fixed:]]))
        df = np.bincount(term, 1 - covariance.diagonal()[fixed:] * prior)
        # A term that the fixed terms absorb has no degrees of freedom to learn its variance from.
        updated = np.where(df > 0.01, np.bincount(term, effects[fixed:] ** 2) / df.clip(0.01), variances).clip(1e-8)
        if (abs(np.sqrt(updated) - np.sqrt(variances)) < _SETTLED).all():
            break
        variances = updated
    chunks = (design[start : start + _CHUNK] for start in range(0, design.shape[0], _CHUNK))
    spread = np.concatenate([rows.multiply(rows @ covariance).sum(axis=1) for rows in chunks])
    return effects + covariance @ (design.T @ (third * spread)) / 2, covariance, variances


def _derivatives(model: "GLMM", eta: Floats) -> tuple[Floats, Floats, Floats]:
    """The first, minus the second, and the third derivative of each tow's log-likelihood in its log mean."""
    catch, theta = model.sample.y, model.theta
    assert theta is not None
    share = 1 / (1 + theta * np.exp(-eta - model.sample.offset))
    curvature = (catch + theta) * share * (1 - share)
    return catch - (catch + theta) * share, curvature, curvature * (2 * share - 1)


def _indicators(codes: Ints, size: int) -> sparse.csr_array:
    rows = np.flatnonzero(codes >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, codes[rows])), shape=(len(codes), size))
