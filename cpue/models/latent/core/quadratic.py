"""The objective near an estimate, with the rows' log-likelihood replaced by its quadratic there.

Z'WZ is then fixed, so other priors can be tried without a pass over the rows. What is lost is how the weights follow
the modes. That is nothing for normal errors, and little wherever the data fix the linear predictor well.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.models.latent.core.factor import Factorization
from cpue.models.latent.core.modes import Modes
from cpue.models.latent.core.system import JointPrior
from cpue.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Solved:
    """The modes `u` under a prior, with what the gradient needs of them. `totals` is Z' times the score."""

    prior: JointPrior
    products: Floats
    u: Floats
    totals: Floats

    def prior_slopes(self, inverse: Floats, pull: Floats, in_effects: Floats) -> tuple[Floats, Floats]:
        """The objective's derivatives in each entry of Λ and of Q, given those in the effects."""
        system, u = self.prior.system, self.u
        rows, columns = system.scale_rows, system.scale_columns
        in_scale = in_effects[rows] * u[columns] + self.totals[rows] * pull[columns]
        in_scale += system.scale_slopes(self.prior, self.products, inverse)
        rows, columns = system.prior_rows, system.prior_columns
        in_precision = inverse[system.prior_entries] + u[rows] * (u - pull)[columns] - pull[rows] * u[columns]
        return in_scale, in_precision * system.prior_counts / 2


@dataclass(frozen=True, eq=False)
class Quadratic:
    """`counted` turns the factor of H into that of the part whose determinant is in the objective."""

    modes: Modes
    counted: Callable[[Factorization], Factorization]

    def slopes(self, prior: JointPrior, tilt: Floats) -> tuple[Floats, Floats, Floats]:
        """The derivatives in the entries of Λ and of Q, and the effects through which the outer coefficients act.

        `tilt` is the derivative of log|H| / 2 in the effects, which is held too.
        """
        solved, factor = self._solved(prior)
        pull = factor.solve(prior.standardized(tilt))
        in_effects = tilt - self._gram @ prior.effects(pull) - solved.totals
        in_entries = solved.prior_slopes(self.counted(factor).inverse_entries(), pull, in_effects)
        return *in_entries, prior.effects(solved.u - pull)

    def rise(self, prior: JointPrior) -> tuple[float, float]:
        """How far another prior raises the objective: through the penalized fit, and through the determinants."""
        modes, (solved, factor) = self.modes, self._solved(prior)
        gained = (prior.effects(solved.u) - modes.effects) @ (modes.totals + solved.totals) / 2
        penalty = solved.u @ prior.pull(solved.u) - modes.u @ modes.prior.pull(modes.u)
        before = self.counted(modes.factor).log_determinant - modes.prior.log_determinant
        after = self.counted(factor).log_determinant - prior.log_determinant
        return float(penalty / 2 - gained), (after - before) / 2

    def _solved(self, prior: JointPrior) -> tuple[Solved, Factorization]:
        """By one step from the old modes, which keeps the digits that a solve from zero would lose."""
        modes = self.modes
        factor = modes.factor if prior is modes.prior else prior.system.factorize(prior, modes.products)

        def totals_at(u: Floats) -> Floats:
            return np.asarray(modes.totals - self._gram @ (prior.effects(u) - modes.effects))

        u = modes.u + factor.solve(prior.standardized(totals_at(modes.u)) - prior.pull(modes.u))
        return Solved(prior, modes.products, u, totals_at(u)), factor

    @cached_property
    def _gram(self) -> sparse.csr_array:
        return self.modes.prior.system.gram(self.modes.products)
