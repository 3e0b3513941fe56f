"""The precision of a Matérn field of smoothness one on a mesh (Lindgren, Rue and Lindström 2011).

With the lumped mass C and the stiffness G, and K = κ²C + G, the precision K C⁻¹ K / (4πκ²) gives the continuous field a
variance of one and a range of √8/κ, the distance at which the correlation has fallen to about 0.14.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded

from cpue.spatial.mesh import Mesh
from cpue.support.arrays import Floats, Ints, entries_of


def stretch_matrix(first: float = 0.0, second: float = 0.0) -> Floats:
    """The anisotropy H, of determinant one. Along an eigenvector, the range grows by the root of the eigenvalue."""
    return np.array([[np.exp(first), second], [second, (1 + second**2) * np.exp(-first)]])


class Matern:
    """The finite elements of a mesh. Every precision has its entries in `rows` and `columns`, on both sides."""

    def __init__(self, mesh: Mesh) -> None:
        self.size = size = len(mesh)
        self._mass = np.bincount(mesh.triangles.ravel(), np.repeat(mesh.areas / 3, 3))
        corners = mesh.triangles[:, :, None] * size + mesh.triangles[:, None, :]
        keys, entry = np.unique(corners.ravel(), return_inverse=True)
        self._from, self._to = np.divmod(keys, size)
        normals = mesh.edges[:, :, ::-1] * [1, -1] / (2 * np.sqrt(mesh.areas))[:, None, None]
        products = np.einsum("tia,tjb->abtij", normals, normals).reshape(4, -1)
        self._stiffness = np.array([np.bincount(entry, product) for product in products])  # for each entry of H

        # An entry of K C⁻¹ K sums over the paths of two steps between its vertices.
        self._step, self._next = entries_of(np.searchsorted(self._from, np.arange(size + 1)), self._to)
        keys, self._entry = np.unique(self._from[self._step] * size + self._to[self._next], return_inverse=True)
        self.rows, self.columns = np.divmod(keys, size)

    def precision(self, reach: float, stretch: Floats) -> tuple[Floats, float]:
        """The entries and the log-determinant, for a range of `reach`."""
        return _kept(self, reach, tuple(stretch.ravel()))

    def _precision(self, reach: float, stretch: tuple[float, ...]) -> tuple[Floats, float]:
        kappa_squared = 8 / reach**2
        operator = np.array(stretch) @ self._stiffness
        operator[self._from == self._to] += kappa_squared * self._mass
        paths = operator[self._step] * operator[self._next] / self._mass[self._to[self._step]]
        variance = 4 * np.pi * kappa_squared
        log_determinant = 2 * self._log_determinant(operator) - np.log(variance * self._mass).sum()
        return np.bincount(self._entry, paths) / variance, float(log_determinant)

    def _log_determinant(self, operator: Floats) -> float:
        distances, columns = self._band
        lower = distances >= 0
        band = np.zeros((distances.max() + 1, self.size))
        band[distances[lower], columns[lower]] = operator[lower]
        return 2 * float(np.log(cholesky_banded(band, lower=True, check_finite=False)[0]).sum())

    @cached_property
    def _band(self) -> tuple[Ints, Ints]:
        """Each entry's distance below the diagonal, and its column, in an order that keeps the band narrow."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        links = sparse.csr_array((np.ones(len(self._from)), (self._from.astype(np.int32), self._to.astype(np.int32))))
        place = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
        return place[self._from] - place[self._to], place[self._to]


# Two fields share a range, and their derivatives in an SD or a correlation leave it alone.
_kept = lru_cache(maxsize=8)(Matern._precision)
