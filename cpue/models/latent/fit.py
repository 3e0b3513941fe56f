"""What every model on the latent engine works out from its estimate alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.formula.language.syntax import Node
from cpue.formula.values import Value
from cpue.models.base import Fit
from cpue.models.effects import FixedEffect
from cpue.models.latent.coefficients import LatentCoefficients
from cpue.models.latent.core.laplace import Estimate
from cpue.support.arrays import Floats


@dataclass(frozen=True)
class SideEffect(FixedEffect):
    """A fixed term of another linear predictor than the mean's, whose coefficients stand from `start` on."""

    start: int = 0

    @property
    def label(self) -> str:
        """Its name, and the formula that it stands in."""
        return f"{super().label} in {'ziformula' if self.predictor == 'zero' else 'dispformula'}"

    @property
    def span(self) -> range:
        """Where its coefficients stand among all."""
        return range(self.start + super().span.start, self.start + super().span.stop)

    def rows(self, values: Mapping[Node, Value], size: int) -> sparse.csr_array:
        """Its columns at some points."""
        return FixedEffect(self.design, self.term).rows(values, size)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LatentFit(Fit):
    """A fit whose first block is the fixed terms of its mean."""

    estimate: Estimate

    @cached_property
    def coefficients(self) -> LatentCoefficients:
        """The fixed and latent coefficients, with their errors."""
        return LatentCoefficients(self.estimate)

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the working fixed coefficients, allowing for the estimation of every other parameter."""
        own = sparse.eye_array(self.rank, len(self.estimate.coefficients), format="csr")
        return self.coefficients.working_covariance(own)

    @property
    def loglik(self) -> float:
        """The Laplace approximation to the log-likelihood, or to the restricted one under REML."""
        return -self.estimate.value

    @property
    def deviance(self) -> float:
        """Minus twice the log-likelihood, as glmmTMB's summary gives it."""
        return -2 * self.loglik

    @property
    def parameters(self) -> int:
        """The fixed coefficients, the variance parameters and the family's own."""
        return len(self.estimate.x) + len(self.estimate.problem.model.flat)

    @property
    def df_residual(self) -> int:
        """The rows less the parameters, as in glmmTMB."""
        return self.nobs - self.parameters

    @property
    def effective_df(self) -> float:
        """The mean's coefficients, each latent one counting by how little its mode is shrunk."""
        estimate, system = self.estimate, self.estimate.problem.system
        shrunk = estimate.inverse[system.prior_entries] * estimate.modes.prior.precision * system.prior_counts
        spans = system.structure.spans
        is_shrunk = [block.predictor == "mean" and block.role == "latent" for block, _ in spans]
        counted = np.repeat(np.array(is_shrunk, bool), [len(span) for _, span in spans])
        size = sum(block.size for block in estimate.problem.model.blocks if block.predictor == "mean")
        return float(size - shrunk[counted[system.prior_rows]].sum())
