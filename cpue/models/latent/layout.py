"""Where the random effects stand in Z, and their precision H = I + Λ Z'WZ Λ, in which Λ holds each effect's SD."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cpue.models.latent.elimination import Factorization, Pattern, upper_keys
from cpue.support.arrays import Floats, Ints


class Layout:
    """The largest term takes the first columns of Z. `starts` and the rows of `columns` are in the formula's order."""

    def __init__(self, codes: Sequence[Ints], sizes: Sequence[int], rows: int) -> None:
        order = np.argsort(np.negative(sizes), kind="stable")
        ordered = np.array(sizes, np.intp)[order]
        self.size = int(ordered.sum())
        self.starts = (np.cumsum(ordered) - ordered)[np.argsort(order)]
        self.term = np.repeat(order, ordered)  # of each column
        self.columns = np.array(codes, np.intp).reshape(len(sizes), rows) + self.starts[:, None]
        entries = (np.tile(np.arange(rows), len(sizes)), self.columns.ravel())
        self.z = sparse.csr_array((np.ones(self.columns.size), entries), shape=(rows, self.size))
        self.zt = self.z.T.tocsr()
        by_row = upper_keys(self.columns[:, None], self.columns, self.size)
        diagonal = np.arange(self.size) * (self.size + 1)
        keys, places = np.unique(np.concatenate([diagonal, by_row.ravel()]), return_inverse=True)
        self._diagonal, self._places = places[: self.size], places[self.size :].reshape(by_row.shape)
        upper = self._places[np.triu_indices(len(sizes))]
        entries = (upper.ravel(), np.tile(np.arange(rows), len(upper)))
        self._totals = sparse.csr_array((np.ones(upper.size), entries), shape=(len(keys), rows))
        self._entry_terms = self.term[np.array(np.divmod(keys, max(self.size, 1)))]
        self._pattern = Pattern(keys, ordered.tolist())

    def precision(self, sds: Floats, weights: Floats) -> Factorization:
        """H for each term's SD and each row's weight. Raises LinAlgError unless it is positive definite."""
        values = (self._totals @ weights) * sds[self._entry_terms].prod(axis=0)
        values[self._diagonal] += 1
        return Factorization.of(self._pattern, values)

    def row_covariances(self, precision: Factorization, sds: Floats) -> Floats:
        """Terms by rows: the covariance of a row's standardized effect in each term with the sum of its effects."""
        return np.einsum("abn,b->an", precision.inverse_entries()[self._places], sds)
