"""Predictions from a mixed model that take in the conditional modes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.arrays import Floats, Ints, function_variances
from cpue.errors import DataWarning, warn
from cpue.formula.matrix import ModelMatrix
from cpue.messages import name_rows

if TYPE_CHECKING:
    from cpue.models.mixed.fitted import GLMM

_CHUNK = 4_096


def effect_rows(fit: "GLMM", table: pd.DataFrame | None, rows: Ints) -> tuple[sparse.csr_array, Floats]:
    """Z for some rows of a table, or of the fitted data, and the variance that groups never fitted add to each.

    That variance is NaN where a row's group is missing.
    """
    layout, unseen = fit.estimate.problem.layout, np.zeros(len(rows))
    z = sparse.csr_array((len(rows), layout.size))
    for grouping, start, sd in zip(fit.groupings, layout.starts, fit.estimate.modes.sds, strict=True):
        codes, missing = grouping.codes, np.zeros(len(rows), bool)
        if table is not None:
            codes, missing = grouping.locate(fit.frame, table)
            codes, missing = codes[rows], missing[rows]
            if (new := (codes < 0) & ~missing).any():
                warn(
                    f"{grouping.term} has groups that were not fitted in {name_rows(table.index[rows[new]])}. Their "
                    "effect is taken as zero, and its variance is added to the standard error.",
                    DataWarning,
                )
        seen = np.flatnonzero(codes >= 0)
        z = z + sparse.csr_array((np.ones(len(seen)), (seen, start + codes[seen])), shape=z.shape)
        unseen += np.where(missing, np.nan, (codes < 0) * sd**2)
    return z, unseen


def variances(fit: "GLMM", z: sparse.csr_array, matrix: ModelMatrix | None = None) -> Floats:
    """The variance of each row of Xβ + Zb: that of the effects given the parameters, and what the parameters add."""
    modes, uncertainty = fit.estimate.modes, fit.uncertainty
    if not z.shape[1]:
        return np.zeros(z.shape[0]) if matrix is None else matrix.quadratic(fit.covariance)
    total = modes.precision.quadratic(sparse.csr_array(z.multiply(modes.scale)))
    x = None if matrix is None else matrix.tocsr()
    for start in range(0, len(total), _CHUNK):
        rows = slice(start, start + _CHUNK)
        slopes = z[rows] @ uncertainty.mode_slopes
        if x is not None:
            slopes[:, : fit.rank] += x[rows].toarray()
        total[rows] += function_variances(slopes, uncertainty.covariance)
    return total


def joint_covariance(fit: "GLMM", columns: Ints) -> Floats:
    """The covariance of the working coefficients and of the effects in some columns of Z."""
    modes, uncertainty = fit.estimate.modes, fit.uncertainty
    slopes = np.vstack([np.eye(fit.rank, len(uncertainty.covariance)), uncertainty.mode_slopes[columns]])
    joint = slopes @ uncertainty.covariance @ slopes.T
    given = modes.scale[:, None] * modes.precision.solve(np.diag(modes.scale))
    joint[fit.rank :, fit.rank :] += given[np.ix_(columns, columns)]
    return (joint + joint.T) / 2
