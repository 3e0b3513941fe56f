"""The dense algebra that both factorizations of fields use."""

import numpy as np
from scipy.linalg import lapack

from cpue.support.arrays import Floats

_SMALL_TRIANGLE = 64
FLOPS_A_MOVE = 100  # what gathering or scattering one number costs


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
