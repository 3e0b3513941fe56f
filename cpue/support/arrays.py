"""Names for array types, and two operations that NumPy lacks."""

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


def function_variances(functions: Floats, covariance: Floats) -> Floats:
    """The diagonal of F V F': the variance of each row's linear function. Rounding cannot make one negative."""
    return np.maximum(np.einsum("ij,ij->i", functions @ covariance, functions), 0)
