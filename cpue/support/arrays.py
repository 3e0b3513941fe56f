"""Names for array types, and a few operations that NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def entries_of(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Every entry of some compressed rows: which of `rows` it is in, and where it is stored."""
    sizes = np.diff(starts)[rows]
    owner = np.repeat(np.arange(len(rows)), sizes)
    return owner, np.arange(len(owner)) + (starts[rows] - np.cumsum(sizes) + sizes)[owner]


def sums(places: Ints, values: Floats, size: int) -> Floats:
    """The total of the values in each of `size` places."""
    return np.bincount(places, values, size).astype(float, copy=False)


def distinct(keys: Ints, bound: int) -> tuple[Ints, Ints]:
    """The sorted values that occur among keys below `bound`, and each key's position among them."""
    if bound > 8 * len(keys) + 1000:
        return np.unique(keys, return_inverse=True)
    occurs = np.zeros(bound, bool)
    occurs[keys] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[keys]


def function_variances(functions: Floats, covariance: Floats) -> Floats:
    """The diagonal of F V F': the variance of each row's linear function. Rounding cannot make one negative."""
    return np.maximum(np.einsum("ij,ij->i", functions @ covariance, functions), 0)


def uneven(size: int) -> Floats:
    """Numbers from 1 to 2, in proportions that no design can cancel."""
    return 1 + np.arange(1, size + 1) ** 1.5 * np.pi % 1
