"""The joint distribution of the cells' log catch rates, from a negative binomial mixed model of the tows.

The fit's own predictions would put the totals too low and their limits too close, for two reasons. Maximum likelihood
understates the variances, as the fixed terms use up many of the few years and trimesters, so they are re-estimated by
restricted likelihood. And an effect's mode lies below its mean, so its skew is allowed for.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.bycatch.strata import CELL
from cpue.errors import FitError
from cpue.support.arrays import Floats
from cpue.support.parallel import one_blas_thread

if TYPE_CHECKING:
    from cpue.models.latent.views import GLMM


def log_rates(model: "GLMM", cells: pd.DataFrame) -> tuple[Floats, Floats]:
    """The mean and covariance of the log of each cell's mean catch per net-hour."""
    from cpue.models.latent.coefficients import LatentCoefficients
    from cpue.models.latent.core.estimation import maximize

    estimate, converged = maximize(model.found.joint.problem("REML"), model.options.maxit)
    if not converged:
        raise FitError("The restricted likelihood of the tows' model has no maximum. Give a simpler formula.")
    frame, scope = model.frame, model.frame.scope(cells)
    blocks, over_trips, unseen = [frame.new_matrix(cells)[1].tocsr()], 0.0, np.zeros((len(cells), len(cells)))
    for block in model.random:
        if block.term.effects.terms:
            raise FitError(f"The model of the tows takes random intercepts only. Replace {block.label}.")
        variance = block.covariance(estimate.parameters).item()
        if {"trip", "tow"} & {str(variable) for variable in block.term.variables}:
            # The fleet makes many trips, so it meets the mean of their lognormal effects.
            over_trips += variance / 2
            blocks.append(sparse.csr_array((len(cells), block.size)))
            continue
        values = {variable: scope.variable(variable) for variable in block.term.variables}
        blocks.append(block.by_group(block.values_at(values, len(cells)), block.grouping.find(values)))
        # A group without tows has an effect of its own, unknown but shared by its cells.
        group = cells.groupby([c for c in CELL if c in str(block.term)], observed=True).ngroup().to_numpy()
        unseen += variance * ((group == group[:, None]) & (block.grouping.find(values) < 0))
    rows = LatentCoefficients(estimate).working(sparse.hstack(blocks, format="csr"))
    standardized, factor = rows @ estimate.modes.prior.matrix, estimate.modes.factor
    with one_blas_thread():
        covariance = standardized @ factor.solve(standardized.T.toarray())
        return rows @ (estimate.coefficients + estimate.skew(factor)) + over_trips, covariance + unseen
