"""R's codings of a factor."""

import numpy as np
from scipy import sparse

from cpue.formula.values import Factor
from cpue.support.arrays import Bools, Floats

KINDS = ("treatment", "sum", "helmert", "poly", "sas")
MAX_ORDERED_LEVELS = 95  # R's limit


def contrast_kind(factor: Factor) -> str:
    """The coding that a factor asked for, or else R's default."""
    return factor.contrast or ("poly" if factor.kind == "ordered" else "treatment")


def _polynomials(size: int) -> Floats:
    """Orthonormal polynomials on equally spaced points, as the eigenvectors of their three-term recurrence.

    Running the recurrence itself loses every digit by 50 levels, and R's QR of raw powers fails from 23.
    """
    degree = np.arange(1, size)
    vectors = np.linalg.eigh(np.diag(degree * np.sqrt((size**2 - degree**2) / (4 * degree**2 - 1)), -1))[1]
    return (vectors[1:] * np.sign(vectors[0])).T


def coding(factor: Factor, dummies: bool) -> tuple[sparse.csr_array, list[str]]:
    """A matrix of levels by columns, and each column's suffix. `dummies` gives every level a column."""
    size, kind = len(factor.levels), contrast_kind(factor)
    numbered = [str(i) for i in range(1, size)]
    if dummies:
        return _indicators(np.ones(size, bool)), list(factor.levels)
    if kind == "sum":
        return sparse.vstack([sparse.eye_array(size - 1), sparse.csr_array(-np.ones((1, size - 1)))], "csr"), numbered
    if kind == "helmert":
        from formulaic.transforms.contrasts import HelmertContrasts

        return sparse.csr_array(HelmertContrasts().get_coding_matrix(range(size)).to_numpy()), numbered
    if kind == "poly":
        names = [".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, size))][: size - 1]
        return sparse.csr_array(_polynomials(size)), names
    base = factor.base if factor.base in factor.levels else factor.levels[-1 if kind == "sas" else 0]
    return _indicators(np.arange(size) != factor.levels.index(base)), [each for each in factor.levels if each != base]


def _indicators(kept: Bools) -> sparse.csr_array:
    """The identity's columns for the kept levels."""
    return sparse.csr_array(
        (np.ones(kept.sum()), np.arange(kept.sum()), np.append(0, np.cumsum(kept))), (len(kept), kept.sum())
    )
