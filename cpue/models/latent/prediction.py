"""Predictions from a mixed model that take in the conditional modes."""

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import DataWarning, warn
from cpue.models.latent.solved import SolvedGLMM
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import name_rows


def effect_rows(fit: SolvedGLMM, table: pd.DataFrame | None, rows: Ints) -> tuple[sparse.csr_array, Floats]:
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
