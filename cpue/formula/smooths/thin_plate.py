"""Thin plate regression splines (Wood 2003): a full thin plate spline, cut down to its leading eigenvectors."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import comb, factorial, gamma, pi

import numpy as np
from scipy.linalg import qr
from scipy.spatial.distance import cdist

from cpue.formula.smooths.basis import Penalized
from cpue.formula.smooths.sampling import sampled
from cpue.support.arrays import Floats

MAX_KNOTS = 2_000
_CHUNK_CELLS = 100_000  # distances, few enough to stay in the processor's cache
_BLOCK = 16
_CONVERGED = 1e-5  # an eigenvector's residual, as a share of its eigenvalue


def free_functions(dimensions: int, order: int) -> int:
    """The number of polynomials that the penalty leaves alone."""
    return comb(order + dimensions - 1, dimensions)


def forget_bases() -> None:
    """Empty the cache of eigenvectors, so that a benchmark pays for them each time."""
    _truncated.cache_clear()


def thin_plate(points: Floats, counts: Floats, k: int, order: int, knots: Floats | None) -> tuple[Penalized, Floats]:
    """The basis, and its columns at the distinct `points`. Each has a mean square of one."""
    centre = counts @ points / counts.sum()
    knots = sampled(points - centre, MAX_KNOTS) if knots is None else knots - centre
    radial, penalty = _truncated(knots.tobytes(), knots.shape[1], k, order)
    unscaled = _Columns(centre, knots, order, radial, np.ones(k))
    values = unscaled(points)
    sizes = np.sqrt(np.einsum("i,ij,ij->j", counts, values, values) / counts.sum())
    sizes[sizes == 0] = 1
    penalty = np.pad(penalty, (0, k - len(penalty))) / np.outer(sizes, sizes)
    values /= sizes
    return Penalized(_Columns(centre, knots, order, radial, sizes), k, (penalty,), k - radial.shape[1]), values


@dataclass(frozen=True, eq=False)
class _Columns:
    centre: Floats
    knots: Floats
    order: int
    radial: Floats  # each column's weights on the knots
    sizes: Floats

    def __call__(self, points: Floats) -> Floats:
        points, width = points - self.centre, self.radial.shape[1]
        values = np.empty((len(points), len(self.sizes)))
        height = max(_CHUNK_CELLS // len(self.knots), 1)
        for start in range(0, len(points), height):
            rows = slice(start, start + height)
            values[rows, :width] = _kernel(points[rows], self.knots, self.order) @ self.radial
        values[:, width:] = _polynomials(points, self.order)
        values /= self.sizes
        return values


def _kernel(points: Floats, knots: Floats, order: int) -> Floats:
    """The Green's function of the penalty, but for its constant."""
    dimensions = knots.shape[1]
    squares = cdist(points, knots, "sqeuclidean")
    if dimensions % 2:
        values = np.sqrt(squares)
    else:
        squares += np.finfo(float).tiny
        values = np.log(squares)
    for _ in range(order - (dimensions + 1) // 2):
        values *= squares
    return values


def _constant(dimensions: int, order: int) -> float:
    if dimensions % 2:
        return float(gamma(dimensions / 2 - order) / (4**order * pi ** (dimensions / 2) * factorial(order - 1)))
    half = dimensions // 2
    return float((-1) ** (order + 1 + half) / (4**order * pi**half * factorial(order - 1) * factorial(order - half)))


def _polynomials(points: Floats, order: int) -> Floats:
    powers = [each[::-1] for each in product(range(order), repeat=points.shape[1]) if sum(each) < order]
    return np.column_stack([np.prod(points ** np.array(each), axis=1) for each in powers])


@lru_cache(maxsize=8)  # selection fits one basis many times
def _truncated(packed_knots: bytes, dimensions: int, k: int, order: int) -> tuple[Floats, Floats]:
    """The weights on the knots that are orthogonal to the polynomials, and their penalty."""
    knots, constant = np.frombuffer(packed_knots).reshape(-1, dimensions), _constant(dimensions, order)
    kernel = _kernel(knots, knots, order)
    kernel *= constant
    vectors: Floats
    if len(knots) == k:
        vectors, reduced = np.eye(k), kernel
    else:
        values, vectors = _leading(kernel, k)
        reduced = np.diag(values)
    # Reflected from the last column to the first, which gives the same columns as mgcv's.
    constraints = vectors.T @ _polynomials(knots, order)
    free = np.linalg.qr(constraints[::-1], mode="complete")[0][::-1, ::-1][:, : k - constraints.shape[1]]
    return constant * vectors @ free, free.T @ reduced @ free


def _leading(matrix: Floats, k: int) -> tuple[Floats, Floats]:
    """The k eigenpairs of greatest magnitude, in falling order of value, by the block Lanczos method."""
    most, next_check = len(matrix) // 3, 2 * k + 4 * _BLOCK
    basis, images = np.empty((2, most + _BLOCK, len(matrix)))  # a vector a row
    block = np.random.default_rng(0).standard_normal((_BLOCK, len(matrix)))
    for size in range(_BLOCK, most if 3 * k < most else 0, _BLOCK):
        known, new = basis[: size - _BLOCK], slice(size - _BLOCK, size)
        for _ in range(2):  # the second turn takes out the rounding of the first
            block = qr((block - block @ known.T @ known).T, mode="economic", check_finite=False)[0].T
        basis[new] = block
        images[new] = block = block @ matrix
        if size >= next_check:
            values, rotation = _greatest(basis[:size] @ images[:size].T, k)
            vectors = basis[:size].T @ rotation
            errors = np.linalg.norm(images[:size].T @ rotation - vectors * values, axis=0)
            if (errors < _CONVERGED * abs(values) + 1e-14 * abs(values).max()).all():
                return values, vectors
            next_check = size + k // 2
    return _greatest(matrix, k)


def _greatest(matrix: Floats, k: int) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(matrix)
    chosen = np.sort(np.argsort(-abs(values))[:k])[::-1]
    return values[chosen], vectors[:, chosen]
