"""The inner coefficients, which are integrated out, and their precision given the data: H = Λ'Z'WZΛ + Q."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from cpue.models.latent.core.blocks import Block, Prior
from cpue.models.latent.core.elimination import upper_keys
from cpue.models.latent.core.factor import Factorization, Planner, Structure
from cpue.models.latent.core.pieces import Stack
from cpue.models.latent.core.products import Products
from cpue.support.arrays import Floats, Ints, distinct, entries_of, sums

_MANY_ROWS = 2_000
_ROWS_A_COEFFICIENT = 10


class System:
    """All that stays the same from one value of the parameters to the next.

    A path joins a product in Z'WZ, through an entry of Λ on each side, to an entry of H.
    """

    def __init__(self, spans: Sequence[tuple[Block, range]], stack: Stack, planner: Planner) -> None:
        self.stack = stack
        self.size = size = stack.size
        self.products = Products(combinations_with_replacement(stack.placed, 2), stack.shape)
        self.scale_rows, self.scale_columns = _joined([(block.scale_pattern, span) for block, span in spans])
        self.prior_rows, self.prior_columns = _joined([(block.pattern, span) for block, span in spans])
        self.prior_counts = 2.0 - (self.prior_rows == self.prior_columns)
        self._find_paths()
        data_keys = upper_keys(self.scale_columns[self._left], self.scale_columns[self._right], size)
        prior_keys = upper_keys(self.prior_rows, self.prior_columns, size)
        keys, places = distinct(np.concatenate([data_keys, prior_keys, np.arange(size) * (size + 1)]), size**2)
        self._entry, self.prior_entries, _ = np.split(places, np.cumsum([len(data_keys), len(prior_keys)]))
        rows, columns = np.divmod(keys, max(size, 1))
        self.structure = Structure(size, rows, columns, spans)
        self._counts = 2.0 - (rows == columns)
        self.plan = planner(self.structure)
        self.costly = self.plan.costly or self.products.costly  # so that old factors are worth reusing
        # Whether the passes over the rows cost far more than factorizing their totals.
        self.is_long = stack.shape[1] >= max(_MANY_ROWS, _ROWS_A_COEFFICIENT * size) and not self.plan.costly

    def joint(self, priors: Sequence[Prior]) -> "JointPrior":
        """The blocks' priors as one."""
        scale = np.concatenate([np.zeros(0), *(prior.scale for prior in priors)])
        precision = np.concatenate([np.zeros(0), *(prior.precision for prior in priors)])
        return JointPrior(self, priors, scale, precision, sum(prior.log_determinant for prior in priors))

    def factorize(self, prior: "JointPrior", totals: Floats) -> Factorization:
        """H for the `totals` of the products. Raises LinAlgError unless it is positive definite."""
        values = sums(self._entry, totals[self._product] * prior.along_paths, len(self._counts)) / self._counts
        values[self.prior_entries] += prior.precision
        return self.plan.factorize(values)

    def gram(self, totals: Floats) -> sparse.csr_array:
        """Z'WZ, from the `products.totals` of some weights."""
        half = sparse.csr_array((totals, (self.products.first, self.products.second)), (self.size, self.size))
        return sparse.csr_array(half + half.T) / 2

    def row_covariances(self, prior: "JointPrior", inverse: Floats) -> Floats:
        """The covariances of each row's linear predictors, from the entries of H's inverse."""
        along_paths = prior.along_paths * inverse[self._entry]
        return self.products.row_covariances(sums(self._product, along_paths, len(self.products.first)))

    def scale_slopes(self, prior: "JointPrior", totals: Floats, inverse: Floats) -> Floats:
        """The derivative of log|H| / 2 in each entry of Λ, at fixed weights."""
        shared, scale = totals[self._product] * inverse[self._entry] / 2, prior.scale
        on_left = sums(self._left, shared * scale[self._right], len(scale))
        return on_left + sums(self._right, shared * scale[self._left], len(scale))

    def scales_along_paths(self, scale: Floats) -> Floats:
        """The product of each path's two entries of Λ."""
        return scale[self._left] * scale[self._right]

    def _find_paths(self) -> None:
        by_row = np.argsort(self.scale_rows, kind="stable")
        starts = np.searchsorted(self.scale_rows[by_row], np.arange(self.size + 1))
        product, left = entries_of(starts, self.products.first)
        owner, right = entries_of(starts, self.products.second[product])
        self._product, self._left, self._right = product[owner], by_row[left[owner]], by_row[right]


@dataclass(frozen=True, eq=False)
class JointPrior:
    """The values of Λ and Q for all inner coefficients."""

    system: System
    parts: Sequence[Prior]
    scale: Floats
    precision: Floats
    log_determinant: float

    @cached_property
    def along_paths(self) -> Floats:
        """The product of each path's two entries of Λ."""
        return self.system.scales_along_paths(self.scale)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Λ."""
        system = self.system
        return sparse.csr_array((self.scale, (system.scale_rows, system.scale_columns)), (system.size, system.size))

    @cached_property
    def diagonal(self) -> Floats:
        """Λ's diagonal."""
        system = self.system
        return sums(system.scale_rows, self.scale * (system.scale_rows == system.scale_columns), system.size)

    def effects(self, u: Floats) -> Floats:
        """Λu."""
        return sums(self.system.scale_rows, self.scale * u[self.system.scale_columns], len(u))

    def standardized(self, slopes: Floats) -> Floats:
        """Derivatives in the effects as derivatives in u."""
        return sums(self.system.scale_columns, self.scale * slopes[self.system.scale_rows], len(slopes))

    def pull(self, u: Floats) -> Floats:
        """Qu."""
        rows, columns = self.system.prior_rows, self.system.prior_columns
        halves = self.precision * self.system.prior_counts / 2
        return sums(rows, halves * u[columns], len(u)) + sums(columns, halves * u[rows], len(u))


def _joined(patterns: Sequence[tuple[tuple[Ints, Ints], range]]) -> tuple[Ints, Ints]:
    shifted = [np.array(pattern, np.intp) + span.start for pattern, span in patterns]
    rows, columns = np.concatenate([np.zeros((2, 0), np.intp), *shifted], axis=1)
    return rows, columns
