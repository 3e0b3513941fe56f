"""Factorize a sparse matrix that is block-tridiagonal but for a border, and find entries of its inverse.

Each year's field is a block. It is linked to the next year's by the prior, if at all, and to the border of effects that
last through the years. Blocks are eliminated in turn as dense matrices, and the same pieces then give the inverse. That
is the quickest way on a coarse mesh, and for a long series of linked years.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from cpue.models.latent.fields import dense, diagonals
from cpue.support.arrays import Bools, Floats, Ints

BORDER = -1
_LOOKUP = 7  # what looking up an entry costs, against one in a product


@dataclass(frozen=True)
class _Tile:
    """The matrix's entries within one pair of blocks, sorted by their place there."""

    entries: Ints
    rows: Ints
    columns: Ints
    shape: tuple[int, int]

    def upper(self, values: Floats) -> Floats:
        square = np.zeros(self.shape)
        square[self.rows, self.columns] = values[self.entries]
        return square

    def matrix(self, values: Floats) -> sparse.csr_array:
        starts = np.searchsorted(self.rows, np.arange(self.shape[0] + 1))
        return sparse.csr_array((values[self.entries], self.columns, starts), self.shape)


def work_of(blocks: Ints, is_linked: bool) -> float:
    """About the floating-point operations of one factorization and its inverse."""
    sizes, border = np.bincount(blocks[blocks != BORDER]).astype(float), float((blocks == BORDER).sum())
    total = 2 * sizes**3 + 2 * sizes * border * (sizes + border) + dense.FLOPS_A_MOVE * sizes * (sizes + border)
    if is_linked:
        total += 4 * sizes**3 + 2 * sizes * border * (3 * sizes + border)
    return float(total.sum()) + border**3


class Tridiagonal:
    """The plan for matrices whose upper triangle has entries in `rows` and `columns`.

    `blocks` gives each coefficient's block, counted from zero, or BORDER. Entries that are not `live` are always zero,
    in the inverse too.
    """

    costly = True

    def __init__(self, rows: Ints, columns: Ints, blocks: Ints, live: Bools | None = None) -> None:
        self.count = last = int(blocks.max(initial=BORDER)) + 1
        self.blocks = np.where(blocks == BORDER, last, blocks)
        self.members = [np.flatnonzero(self.blocks == block) for block in range(last + 1)]
        self.entries = len(rows)
        place = np.zeros(len(blocks), dtype=int)
        for members in self.members:
            place[members] = np.arange(len(members))
        backwards = self.blocks[rows] > self.blocks[columns]
        rows, columns = np.where(backwards, columns, rows), np.where(backwards, rows, columns)
        pairs = self.blocks[rows] * (last + 1) + self.blocks[columns]
        order = np.lexsort((place[columns], place[rows], pairs))
        if live is not None:
            order = order[live[order]]
        starts = np.searchsorted(pairs[order], np.arange((last + 1) ** 2 + 1))

        def tile(first: int, second: int) -> _Tile:
            pair = first * (last + 1) + second
            entries = order[starts[pair] : starts[pair + 1]]
            shape = len(self.members[first]), len(self.members[second])
            return _Tile(entries, place[rows[entries]], place[columns[entries]], shape)

        self.corner = tile(last, last)
        self.diagonal = [tile(block, block) for block in range(last)]
        self.sides = [tile(block, last) for block in range(last)]
        self.links = [tile(*pair) for pair in pairwise(range(last))]
        placed = sum(len(each.entries) for each in (self.corner, *self.diagonal, *self.sides, *self.links))
        assert placed == len(order), "only neighbouring blocks may be linked"

    def factorize(self, values: Floats) -> "Elimination":
        """Raises LinAlgError unless the matrix is positive definite."""
        corner = self.corner.upper(values)
        steps: list[_Step] = []
        log_determinant = 0.0
        for block in range(self.count):
            square = self.diagonal[block].upper(values)
            side = self.sides[block].matrix(values)
            if steps and (link := steps[-1].link) is not None:
                square -= link.T @ steps[-1].onward()
                side = side.toarray() - link.T @ steps[-1].sideways
            inverse, part = _invert(square)
            sideways = inverse @ side if isinstance(side, np.ndarray) else np.ascontiguousarray((side.T @ inverse).T)
            corner -= side.T @ sideways
            is_linked = block < len(self.links) and len(self.links[block].entries) > 0
            steps.append(_Step(inverse, sideways, self.links[block].matrix(values) if is_linked else None))
            log_determinant += part
        inverse, part = _invert(corner)
        return Elimination(self, steps, inverse, log_determinant + part)


@dataclass(frozen=True)
class _Step:
    """A block, given the next one and the border: its covariance, and how its mean falls as they rise."""

    inverse: Floats
    sideways: Floats
    link: sparse.csr_array | None  # to the next block

    def onward(self) -> Floats:
        assert self.link is not None
        return np.ascontiguousarray((self.link.T @ self.inverse).T)


@dataclass(frozen=True, eq=False)
class Elimination:
    """A factorized matrix. `corner` is the border's part of the inverse."""

    plan: Tridiagonal
    steps: Sequence[_Step]
    corner: Floats
    log_determinant: float

    def solve(self, values: Floats) -> Floats:
        """The inverse times a vector or a matrix."""
        *parts, border = (values[members] for members in self.plan.members)
        for block, step in enumerate(self.steps):
            border -= step.sideways.T @ parts[block]
            parts[block] = step.inverse @ parts[block]
            if step.link is not None:
                parts[block + 1] -= step.link.T @ parts[block]
        return self._substitute(parts, self.corner @ border)

    def draw(self, rng: np.random.Generator) -> Floats:
        """A normal vector whose covariance is the inverse."""
        covariances = [*(step.inverse for step in self.steps), self.corner]
        parts: list[Floats] = [np.linalg.cholesky(each) @ rng.standard_normal(len(each)) for each in covariances]
        return self._substitute(parts[:-1], parts[-1])

    def inverse_entries(self) -> Floats:
        """The inverse's value in each of the matrix's entries."""
        plan = self.plan
        entries = np.zeros(plan.entries)
        entries[plan.corner.entries] = self.corner[plan.corner.rows, plan.corner.columns]
        for block, own, side, link in self._inverse_blocks():
            found = [(plan.diagonal[block], own), (plan.sides[block], side)]
            for tile, inverse in found if link is None else [*found, (plan.links[block], link)]:
                entries[tile.entries] = inverse[tile.rows, tile.columns]
        return entries

    def covariances(self, first: sparse.csr_array, second: sparse.csr_array) -> Floats:
        """The diagonal of first H⁻¹ second'. It is quick for rows that keep to one block and the border."""
        plan = self.plan
        used = (abs(first) + abs(second)).tocoo()
        inner = plan.blocks[used.col] < plan.count
        earliest = np.full(first.shape[0], plan.count)
        latest = np.full(first.shape[0], BORDER)
        np.minimum.at(earliest, used.row[inner], plan.blocks[used.col[inner]])
        np.maximum.at(latest, used.row[inner], plan.blocks[used.col[inner]])

        result = np.zeros(first.shape[0])
        rows = np.flatnonzero(latest == BORDER)
        border = plan.members[-1]
        result[rows] = _diagonal(first[rows][:, border], self.corner, second[rows][:, border])
        for block, own, side, _ in self._inverse_blocks():
            rows = np.flatnonzero((earliest == block) & (latest == block))
            members = np.concatenate([plan.members[block], border])
            inverse = np.block([[own, side], [side.T, self.corner]])
            result[rows] = _diagonal(first[rows][:, members], inverse, second[rows][:, members])
        spread = np.flatnonzero(earliest < latest)
        result[spread] = diagonals.by_solving(first[spread], second[spread], self.solve)
        return result

    def _substitute(self, parts: list[Floats], border: Floats) -> Floats:
        """From the border back to the first block, move each by those that were eliminated after it."""
        result = np.empty((len(self.plan.blocks), *border.shape[1:]))
        result[self.plan.members[-1]] = border
        for block, step in reversed(list(enumerate(self.steps))):
            parts[block] -= step.sideways @ border
            if step.link is not None:
                parts[block] -= step.inverse @ (step.link @ parts[block + 1])
            result[self.plan.members[block]] = parts[block]
        return result

    def _inverse_blocks(self) -> Iterator[tuple[int, Floats, Floats, Floats | None]]:
        """From the last block back: its covariance with itself, the border, and the next block if they are linked."""
        own = side = np.zeros((0, 0))
        for block, step in reversed(list(enumerate(self.steps))):
            if step.link is None:
                link = None
                side = step.sideways @ -self.corner
                own = step.inverse - side @ step.sideways.T
            else:
                onward = step.onward()
                link = -(step.sideways @ side.T + onward @ own)
                side = -(step.sideways @ self.corner + onward @ side)
                own = step.inverse - side @ step.sideways.T - link @ onward.T
            yield block, own, side, link


def _invert(upper: Floats) -> tuple[Floats, float]:
    """The inverse and the log-determinant of a matrix, from its upper triangle, which is overwritten."""
    lower = dense.cholesky(upper)
    log_determinant = 2 * float(np.log(lower.diagonal()).sum())
    return dense.inverse_from(lower), log_determinant


def _diagonal(first: sparse.csr_array, middle: Floats, second: sparse.csr_array) -> Floats:
    if diagonals.pairs_in(first, second).max(initial=0) > (len(middle) / _LOOKUP) ** 2:
        return diagonals.by_product(first, middle, second)
    return diagonals.by_pairs(first, second, lambda rows, columns: middle.take(rows * len(middle) + columns))
