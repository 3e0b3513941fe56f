"""A basis with its penalties, and the ways in which one is made from others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from cpue.support.arrays import Floats

_NULL = np.finfo(float).eps ** 0.8  # an eigenvalue below this share of the largest is zero


@dataclass(frozen=True, eq=False)
class Penalized:
    """`columns` evaluates it at points, which are rows by variables. `free` of its dimensions are unpenalized."""

    columns: Callable[[Floats], Floats]
    size: int
    penalties: tuple[Floats, ...]
    free: int

    def mapped(self, to_own: Floats, free: int) -> "Penalized":
        """The basis whose coefficients `to_own` turns into this one's."""
        penalties = tuple(to_own.T @ penalty @ to_own for penalty in self.penalties)
        return Penalized(partial(_mapped, self.columns, to_own), to_own.shape[1], penalties, free)

    def centred(self, totals: Floats) -> "Penalized":
        """The functions that sum to zero, given the sum of each column."""
        return self.mapped(centring(totals), max(self.free - 1, 0))

    def unpenalized(self) -> "Penalized":
        """The same functions without a penalty."""
        return Penalized(self.columns, self.size, (), self.size)

    def shrunk(self, share: float) -> "Penalized":
        """With a `share` of the least penalty on the free functions, so that all can vanish (Marra and Wood 2011)."""
        values, vectors = np.linalg.eigh(self.penalties[0])
        values[: self.free] = share * values[self.free]
        return Penalized(self.columns, self.size, ((vectors * values) @ vectors.T,), 0)


def centring(totals: Floats) -> Floats:
    """An orthonormal basis of the coefficients whose product with `totals` is zero."""
    return np.linalg.qr(totals[:, None], mode="complete")[0][:, 1:]


def nullity(penalties: Sequence[Floats]) -> int:
    """How many dimensions no penalty reaches."""
    values = np.linalg.eigvalsh(sum(penalty / abs(penalty).max() for penalty in penalties))
    return int((values < _NULL * values[-1]).sum())


def tensor_product(margins: Sequence[Penalized], widths: Sequence[int]) -> Penalized:
    """Every product of one function from each margin, with a penalty for each direction (Wood 2006)."""
    sizes, penalties = [margin.size for margin in margins], []
    for position, margin in enumerate(margins):
        for penalty in margin.penalties:
            factors: list[Floats] = [np.eye(size) for size in sizes]
            factors[position] = penalty / np.linalg.eigvalsh(penalty)[-1]
            penalties.append(reduce(np.kron, factors))
    columns = partial(_products, [margin.columns for margin in margins], np.cumsum(widths)[:-1].tolist())
    return Penalized(columns, int(np.prod(sizes)), tuple(penalties), int(np.prod([each.free for each in margins])))


def _mapped(columns: Callable[[Floats], Floats], to_own: Floats, points: Floats) -> Floats:
    return columns(points) @ to_own


def _products(margins: Sequence[Callable[[Floats], Floats]], splits: Sequence[int], points: Floats) -> Floats:
    product = np.ones((len(points), 1))
    for columns, own in zip(margins, np.split(points, splits, axis=1), strict=True):
        values = columns(own)
        product = (product[:, :, None] * values[:, None, :]).reshape(len(points), product.shape[1] * values.shape[1])
    return product
