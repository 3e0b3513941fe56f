"""The diagonal of first M second', for sparse rows and an inverse M: the variances of a grid's many cells."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse

from cpue.support.arrays import Floats, Ints

Entries: TypeAlias = Callable[[Ints, Ints], Floats]  # of M, in some rows and columns that broadcast
Solve: TypeAlias = Callable[[Floats], Floats]  # multiplies by M

_CHUNK_CELLS = 2_000_000
_FEW_PAIRS = 300  # of entries in a row
_BUSY = 0.02  # the share of rows that have a column, from which it pays to solve for it
_PAIRS_A_STORED = 0.01  # how many pairs are looked up in the time that a solve takes for one stored number


def diagonal_of(
    first: sparse.csr_array, second: sparse.csr_array, entries: Entries, solve: Solve, stored: int
) -> Floats:
    """Each part in the quickest way, for a factor of so many `stored` numbers.

    Columns that many rows share, such as a smooth's, are solved for. What is left of a row is mostly one triangle.
    """
    result = np.zeros(first.shape[0])
    is_busy = np.bincount(np.append(first.indices, second.indices), minlength=first.shape[1]) > 2 * _BUSY * len(result)
    if pairs_in(first, second).max(initial=0) > _FEW_PAIRS and is_busy.sum() < len(result):
        others = sparse.diags_array((~is_busy).astype(float))
        first_rest, second_rest = sparse.csr_array(first @ others), sparse.csr_array(second @ others)
        busy = np.flatnonzero(is_busy)
        for chunk, solved in inverse_columns(busy, len(is_busy), solve):
            result += by_product(first, solved, second[:, busy[chunk]])
            result += by_product(second_rest, solved, first[:, busy[chunk]])
        first, second = first_rest, second_rest
    is_wide = pairs_in(first, second) > max(_FEW_PAIRS, _PAIRS_A_STORED * stored)
    if not is_wide.any():
        return result + by_pairs(first, second, entries)
    result[is_wide] += by_solving(first[is_wide], second[is_wide], solve)
    result[~is_wide] += by_pairs(first[~is_wide], second[~is_wide], entries)
    return result


def inverse_columns(columns: Ints, size: int, solve: Solve) -> Iterator[tuple[slice, Floats]]:
    """Some columns of M, a run of them at a time."""
    for chunk in _chunks(len(columns), size):
        yield chunk, solve((np.arange(size)[:, None] == columns[chunk]).astype(float))


def by_product(first: sparse.csr_array, middle: Floats, second: sparse.csr_array) -> Floats:
    """For an M that is held whole."""
    result = np.zeros(first.shape[0])
    for chunk in _chunks(len(result), middle.shape[1]):
        result[chunk] = second[chunk].multiply(first[chunk] @ middle).sum(axis=1)
    return result


def by_pairs(first: sparse.csr_array, second: sparse.csr_array, entries: Entries) -> Floats:
    """For rows with few entries, each pair of which is looked up."""
    result = np.zeros(first.shape[0])
    rows = np.flatnonzero(pairs_in(first, second))
    if len(rows):
        left_columns, left = _padded(first, rows)
        right_columns, right = (left_columns, left) if second is first else _padded(second, rows)
        for chunk in _chunks(len(rows), left.shape[1] * right.shape[1]):
            middle = entries(left_columns[chunk, :, None], right_columns[chunk, None, :])
            result[rows[chunk]] = np.einsum("na,na->n", left[chunk], np.einsum("nab,nb->na", middle, right[chunk]))
    return result


def by_solving(first: sparse.csr_array, second: sparse.csr_array, solve: Solve) -> Floats:
    """With a solve for each row."""
    result = np.zeros(first.shape[0])
    for chunk in _chunks(*first.shape):
        result[chunk] = first[chunk].multiply(solve(second[chunk].toarray().T).T).sum(axis=1)
    return result


def pairs_in(first: sparse.csr_array, second: sparse.csr_array) -> Ints:
    """For each row, its entries in one matrix times those in the other."""
    return np.diff(first.indptr).astype(np.intp) * np.diff(second.indptr)


def _chunks(size: int, width: int) -> list[slice]:
    height = max(_CHUNK_CELLS // max(width, 1), 1)
    return [slice(start, start + height) for start in range(0, size, height)]


def _padded(matrix: sparse.csr_array, rows: Ints) -> tuple[Ints, Floats]:
    """The columns and values of some rows. A short one repeats its last column, with a value of zero."""
    starts, ends = matrix.indptr[rows, None], matrix.indptr[rows + 1, None]
    places = starts + np.arange((ends - starts).max())
    kept = np.minimum(places, ends - 1)
    return matrix.indices[kept].astype(np.intp), matrix.data[kept] * (places < ends)
