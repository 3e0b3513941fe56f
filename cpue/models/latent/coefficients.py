"""A mixed model's fixed coefficients and modes as one vector, with the error of any linear function of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.formula.design.matrix import ModelMatrix
from cpue.models.effects import dense
from cpue.models.latent.estimation import Uncertainty
from cpue.models.latent.laplace import Estimate
from cpue.models.numerics.working_columns import Basis
from cpue.models.protocol import Functions
from cpue.support.arrays import Floats, Ints, function_variances

_CHUNK = 4_096


@dataclass(frozen=True, eq=False)
class LatentCoefficients:
    """The error of a function is that of the modes given the parameters, and what the parameters add."""

    basis: Basis
    estimate: Estimate
    posterior: None = None

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """What the standard errors come from. It waits until asked for, because most refits never need it."""
        return Uncertainty.of(self.estimate)

    @property
    def values(self) -> Floats:
        """R's fixed coefficients, then the modes."""
        fixed = self.basis.original(self.estimate.x[: self.basis.rank])
        return np.concatenate([fixed, self.estimate.modes.effects])

    @property
    def null_space(self) -> Floats:
        """The directions that the data leave open. The prior leaves none among the modes."""
        return np.pad(self.basis.null_space, ((0, len(self.estimate.modes.u)), (0, 0)))

    @property
    def scale(self) -> Floats:
        """The root mean square of each fixed column, and one for each mode."""
        return np.concatenate([self.basis.scale, np.ones(len(self.estimate.modes.u))])

    def covariance(self, functions: Functions) -> Floats:
        """The covariance of some functions."""
        modes = self.estimate.modes
        x, z = np.split(dense(functions), [len(self.basis.scale)], axis=1)
        slopes = self._slopes(self.basis.functions(x), z)
        total = slopes @ self.uncertainty.covariance @ slopes.T
        if z.any():
            standardized = z * modes.scale
            total += standardized @ modes.precision.solve(standardized.T)
        return total

    def variances(self, functions: Functions) -> Floats:
        """Its diagonal."""
        fixed = len(self.basis.scale)
        functions = sparse.csr_array(functions)
        x = self.basis.functions(functions[:, :fixed].toarray())
        return self._variances(sparse.csr_array(x), functions[:, fixed:])

    def effect_variances(self, z: sparse.csr_array, matrix: ModelMatrix | None = None) -> Floats:
        """The variance of each row of Xβ + Zb, with X in working columns."""
        x = sparse.csr_array((z.shape[0], self.basis.rank)) if matrix is None else matrix.tocsr()
        return self._variances(x, z)

    def joint_covariance(self, columns: Ints) -> Floats:
        """The covariance of the working coefficients and of the effects in some columns of Z."""
        modes, uncertainty, rank = self.estimate.modes, self.uncertainty, self.basis.rank
        slopes = np.vstack([np.eye(rank, len(uncertainty.covariance)), uncertainty.mode_slopes[columns]])
        joint = slopes @ uncertainty.covariance @ slopes.T
        given = modes.scale[:, None] * modes.precision.solve(np.diag(modes.scale))
        joint[rank:, rank:] += given[np.ix_(columns, columns)]
        return (joint + joint.T) / 2

    def _variances(self, x: sparse.csr_array, z: sparse.csr_array) -> Floats:
        modes, total = self.estimate.modes, np.zeros(x.shape[0])
        if z.nnz:
            total += modes.precision.quadratic(sparse.csr_array(z.multiply(modes.scale)))
        for start in range(0, len(total), _CHUNK):
            rows = slice(start, start + _CHUNK)
            total[rows] += function_variances(self._slopes(x[rows].toarray(), z[rows]), self.uncertainty.covariance)
        return total

    def _slopes(self, x: Floats, z: Functions) -> Floats:
        """The functions' derivatives in every parameter, with the modes following."""
        slopes = z @ self.uncertainty.mode_slopes
        slopes[:, : self.basis.rank] += x
        return slopes
