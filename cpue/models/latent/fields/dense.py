"""The dense algebra that both factorizations of fields use."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from cpue.support.arrays import Floats, Ints

_SMALL_TRIANGLE = 64
_CHUNK_CELLS = 2_000_000
FLOPS_A_MOVE = 100  # what gathering or scattering one number costs
MOST_PAIRS = 2_500  # of entries in a row, beyond which a matrix product is quicker than looking each up


def cholesky(upper: Floats) -> Floats:
    """The lower factor of a matrix, from its upper triangle, which may be overwritten."""
    if not upper.size:
        return upper
    lower, failed = lapack.dpotrf(upper.T, lower=True, overwrite_a=True)
    if failed or not np.isfinite(lower.trace()):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return lower


def inverse_from(lower: Floats) -> Floats:
    """The inverse of a matrix, from its lower factor, which is overwritten."""
    if not lower.size:
        return lower
    half = lapack.dlauum(invert_triangle(lower), lower=True, overwrite_c=True)[0]
    inverse = np.add(half, half.T, order="C")
    np.fill_diagonal(inverse, half.diagonal())
    return inverse


def invert_triangle(lower: Floats) -> Floats:
    """In place and by halves, since matrix products run twice as fast as LAPACK's own routine."""
    if len(lower) <= _SMALL_TRIANGLE:
        lower[:] = lapack.dtrtri(lower, lower=True)[0]
        return lower
    half = len(lower) // 2
    first, second = invert_triangle(lower[:half, :half]), invert_triangle(lower[half:, half:])
    lower[half:, :half] = -second @ lower[half:, :half] @ first
    return lower


def by_pairs(first: sparse.csr_array, second: sparse.csr_array, entries: Callable[[Ints, Ints], Floats]) -> Floats:
    """The diagonal of first M second', for rows with few entries. `entries` gives M's in some rows and columns."""
    result = np.zeros(first.shape[0])
    rows = np.flatnonzero(pairs_in(first, second))
    if len(rows):
        left_columns, left = _padded(first, rows)
        right_columns, right = (left_columns, left) if second is first else _padded(second, rows)
        for chunk in chunks(len(rows), left.shape[1] * right.shape[1]):
            middle = entries(left_columns[chunk, :, None], right_columns[chunk, None, :])
            result[rows[chunk]] = np.einsum("na,na->n", left[chunk], np.einsum("nab,nb->na", middle, right[chunk]))
    return result


def by_solving(first: sparse.csr_array, second: sparse.csr_array, solve: Callable[[Floats], Floats]) -> Floats:
    """The diagonal of first M second', where `solve` multiplies by M."""
    result = np.zeros(first.shape[0])
    for chunk in chunks(*first.shape):
        result[chunk] = first[chunk].multiply(solve(second[chunk].toarray().T).T).sum(axis=1)
    return result


def pairs_in(first: sparse.csr_array, second: sparse.csr_array) -> Ints:
    """For each row, its entries in one matrix times those in the other."""
    return np.diff(first.indptr).astype(np.intp) * np.diff(second.indptr)


def chunks(size: int, width: int) -> list[slice]:
    """Runs of rows that are small enough to hold at some width."""
    height = max(_CHUNK_CELLS // max(width, 1), 1)
    return [slice(start, start + height) for start in range(0, size, height)]


def _padded(matrix: sparse.csr_array, rows: Ints) -> tuple[Ints, Floats]:
    """The columns and values of some rows. A short one repeats its last column, with a value of zero."""
    starts, ends = matrix.indptr[rows, None], matrix.indptr[rows + 1, None]
    places = starts + np.arange((ends - starts).max())
    kept = np.minimum(places, ends - 1)
    return matrix.indices[kept].astype(np.intp), matrix.data[kept] * (places < ends)
