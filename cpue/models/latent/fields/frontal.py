"""A sparse Cholesky factorization of several copies of one pattern that share a border, and entries of the inverse.

Independent years are such copies. Each has the same slots, which are eliminated a front at a time in the order of a
nested dissection, so a front reaches only the separators around it and the part of the border that lies over it. Every
step is then a product of dense matrices, made for all the copies at once. The border's own corner is dense.

With L L' a front's own square and Z = L⁻¹ times the rest of its rows, Z'Z is taken from all that it reaches. Given the
inverse S among those, the front's own rows of the inverse are L⁻ᵀ(I + Z S Z')L⁻¹ and −L⁻ᵀ Z S (Takahashi's equations).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from cpue.models.latent.fields import dense
from cpue.models.latent.fields.diagonals import diagonal_of, inverse_columns
from cpue.models.latent.fields.tridiagonal import BORDER
from cpue.models.numerics.cholesky import Cholesky
from cpue.support.arrays import Floats, Ints, distinct


@dataclass(frozen=True)
class _Overlap:
    """The run of a front's reach that a later front owns, and where that and all after it stand in the later panel."""

    front: int
    run: slice
    rows: Ints
    columns: Ints

    def places(self, panel: Floats) -> Ints:
        return self.rows[:, None] * panel.shape[2] + self.columns


@dataclass(frozen=True)
class _Front:
    """Its panel has a row for each `own` slot, and columns for those and its `reach`, which ends with the `border`."""

    own: slice
    reach: Ints
    border: Ints

    @property
    def height(self) -> int:
        return self.own.stop - self.own.start

    @property
    def inner(self) -> int:
        return len(self.reach) - len(self.border)

    @cached_property
    def columns(self) -> Ints:
        return np.concatenate([np.arange(self.own.start, self.own.stop), self.reach])


class Frontal:
    """The plan for matrices whose upper triangle has entries in `rows` and `columns`.

    Each coefficient has a copy, counted from zero, or BORDER. Unless it is in the border it also has a front, and a
    slot that no other has in that copy and front. Entries between two `parts` are always zero, in the inverse too.
    """

    costly = True

    def __init__(self, rows: Ints, columns: Ints, copies: Ints, fronts: Ints, slots: Ints, parts: Ints) -> None:
        inner, bound = copies != BORDER, int(slots.max()) + 1
        self.copies = copies
        self.count = int(copies.max()) + 1
        self.border = np.flatnonzero(~inner)
        self.parts = parts
        self.live = live = parts[rows] == parts[columns]
        self.places = np.zeros(len(copies), dtype=np.intp)  # in the order of elimination, within any copy
        labels, self.places[inner] = np.unique(fronts[inner] * bound + slots[inner], return_inverse=True)
        self.slots, self.size = len(labels), len(labels) + len(self.border)
        self.places[self.border] = np.arange(self.slots, self.size)
        _, starts, self._front_of = np.unique(labels // bound, return_index=True, return_inverse=True)
        self._pairs = rows[live], columns[live]
        self.fronts = self._reaching([*starts.tolist(), self.slots])

    @property
    def work(self) -> float:
        """About the floating-point operations of one factorization and its inverse."""
        total = 0.0
        for front in self.fronts:
            own, reach = front.height, len(front.reach)
            moves = (own + front.inner) * (own + reach)
            total += 6 * own**3 + 6 * own**2 * reach + 3 * own * reach**2 + dense.FLOPS_A_MOVE * moves
        return self.count * total + len(self.border) ** 3

    @property
    def length(self) -> int:
        """How many numbers the panels and the corner store."""
        return int(self._offsets[-1])

    def factorize(self, values: Floats) -> "FrontalFactor":
        """Raises LinAlgError unless the matrix is positive definite."""
        store = np.zeros(self.length)
        store[self._unused] = 1
        store[self.stored] = values[self.live]
        panels, corner = self.panels(store)
        roots, sides = [], []
        for front, overlaps, panel in zip(self.fronts, self.overlaps, panels, strict=True):
            root = np.array([dense.invert_triangle(dense.cholesky(each)) for each in panel[:, :, : front.height]])
            side = root @ panel[:, :, front.height :]
            for overlap in overlaps:
                later = panels[overlap.front]
                _subtract(later, overlap.places(later), _t(side[:, :, overlap.run]) @ side[:, :, overlap.run.start :])
            stacked = _stacked(side)[:, front.inner :]
            _subtract(corner[None], front.border[:, None] * len(corner) + front.border, (stacked.T @ stacked)[None])
            roots.append(root)
            sides.append(side)
        return FrontalFactor(self, roots, sides, Cholesky(dense.cholesky(corner.copy())))

    def panels(self, store: Floats) -> tuple[list[Floats], Floats]:
        """Views of each front's panel, which is copies by rows by columns, and of the corner."""
        *parts, corner = np.split(store, self._offsets[1:-1])
        panels = [part.reshape(self.count, front.height, -1) for front, part in zip(self.fronts, parts, strict=True)]
        return panels, corner.reshape(len(self.border), len(self.border))

    def find(self, rows: Ints, columns: Ints) -> Ints:
        """Where some pairs of coefficients are stored, or -1 for those that the elimination never links."""
        first = np.minimum(self.places[rows], self.places[columns])
        second = np.maximum(self.places[rows], self.places[columns])
        copy = np.maximum(self.copies[rows], self.copies[columns])
        is_apart = (second < self.slots) & (self.copies[rows] != self.copies[columns])
        front, row_start, copy_length, column_of = self._lookup
        column = column_of[front[first], second]
        return np.where((column < 0) | is_apart, -1, row_start[first] + copy * copy_length[first] + column)

    @cached_property
    def stored(self) -> Ints:
        """Where each live entry is stored."""
        return self.find(*self._pairs)

    @cached_property
    def overlaps(self) -> list[list[_Overlap]]:
        """For each front, the later ones that it changes."""
        return [self._overlaps(front) for front in self.fronts]

    def _reaching(self, starts: Sequence[int]) -> list[_Front]:
        """A front reaches what its own entries link it to, and hands that on to the first front among them."""
        ends = self.places[self._pairs[0]], self.places[self._pairs[1]]
        first, second = np.minimum(*ends), np.maximum(*ends)
        linked = np.zeros((len(starts) - 1, self.size), dtype=bool)
        linked[self._front_of[first[first < self.slots]], second[first < self.slots]] = True
        fronts = []
        for own, (start, stop) in zip(linked, pairwise(starts), strict=True):
            reach = stop + np.flatnonzero(own[stop:])
            fronts.append(_Front(slice(start, stop), reach, reach[reach >= self.slots] - self.slots))
            if fronts[-1].inner:
                linked[self._front_of[reach[0]], reach] = True
        return fronts

    def _overlaps(self, front: _Front) -> list[_Overlap]:
        owners, starts = np.unique(self._front_of[front.reach[: front.inner]], return_index=True)
        overlaps = []
        for owner, (start, stop) in zip(owners.tolist(), pairwise([*starts.tolist(), front.inner]), strict=True):
            columns = np.searchsorted(self.fronts[owner].columns, front.reach[start:])
            overlaps.append(_Overlap(owner, slice(start, stop), columns[: stop - start], columns))
        return overlaps

    @cached_property
    def _offsets(self) -> Ints:
        lengths = [self.count * front.height * len(front.columns) for front in self.fronts]
        return np.cumsum([0, *lengths, len(self.border) ** 2])

    @cached_property
    def _lookup(self) -> tuple[Ints, Ints, Ints, Ints]:
        """For each place: its front, where its row is stored in the first copy, and how far on in the next.

        Then each place's column in each front, with the corner as the last front.
        """
        corner = _Front(slice(self.slots, self.size), self.border[:0], self.border[:0])
        owner, row_start, copy_length = np.zeros((3, self.size), dtype=np.intp)
        column_of = np.full((len(self.fronts) + 1, self.size), -1, dtype=np.int32)
        for number, front in enumerate([*self.fronts, corner]):
            width = len(front.columns)
            owner[front.own] = number
            row_start[front.own] = self._offsets[number] + width * np.arange(front.height)
            copy_length[front.own] = 0 if front is corner else width * front.height
            column_of[number, front.columns] = np.arange(width)
        return owner, row_start, copy_length, column_of

    @cached_property
    def _unused(self) -> Ints:
        """The diagonal of every slot in every copy. Where a copy lacks the slot, a one there changes nothing."""
        owner, row_start, copy_length, column_of = self._lookup
        slots = np.arange(self.slots)
        first = row_start[slots] + column_of[owner[slots], slots]
        return (first + np.arange(self.count)[:, None] * copy_length[slots]).ravel()


@dataclass(frozen=True, eq=False)
class FrontalFactor:
    """A factorized matrix. Each front has L⁻¹ among the `roots` and Z among the `sides`, for every copy."""

    plan: Frontal
    roots: Sequence[Floats]
    sides: Sequence[Floats]
    corner: Cholesky

    @cached_property
    def log_determinant(self) -> float:
        """Of the whole matrix."""
        inner = sum(np.log(root.diagonal(axis1=1, axis2=2)).sum() for root in self.roots)
        return 2 * float(np.log(self.corner.lower.diagonal()).sum() - inner)

    def solve(self, values: Floats) -> Floats:
        """The inverse times a vector or a matrix."""
        plan = self.plan
        table = values[:, None] if values.ndim == 1 else values
        parts = np.zeros((plan.count, plan.size, table.shape[1]))
        parts[plan.copies, plan.places] = table  # the border's go to the last copy
        for front, root, side in zip(plan.fronts, self.roots, self.sides, strict=True):
            parts[:, front.own] = own = root @ parts[:, front.own]
            parts[:, front.reach] -= _t(side) @ own
        return self._substitute(parts, self.corner.solve(parts[:, plan.slots :].sum(axis=0))).reshape(values.shape)

    def draw(self, rng: np.random.Generator) -> Floats:
        """A normal vector whose covariance is the inverse."""
        plan = self.plan
        border = self.corner.solve(self.corner.lower @ rng.standard_normal((len(plan.border), 1)))
        return self._substitute(rng.standard_normal((plan.count, plan.size, 1)), border)[:, 0]

    def inverse_entries(self) -> Floats:
        """The inverse's value in each of the matrix's entries."""
        entries = np.zeros(len(self.plan.live))
        entries[self.plan.live] = self._inverse()[self.plan.stored]
        return entries

    def covariances(self, first: sparse.csr_array, second: sparse.csr_array) -> Floats:
        """The diagonal of first H⁻¹ second'. It is quick for rows that keep to a triangle, a copy and the border."""
        return diagonal_of(first, second, self._entries, self.solve, self.plan.length)

    def _substitute(self, parts: Floats, border: Floats) -> Floats:
        """From the border back to the first front, move each by those that were eliminated after it."""
        plan = self.plan
        parts[:, plan.slots :] = border
        for front, root, side in zip(plan.fronts[::-1], self.roots[::-1], self.sides[::-1], strict=True):
            parts[:, front.own] = _t(root) @ (parts[:, front.own] - side @ parts.take(front.reach, axis=1))
        return parts[plan.copies, plan.places]

    def _inverse(self) -> Floats:
        """The inverse wherever the factor has entries, stored as the matrix was."""
        plan = self.plan
        store = np.empty(plan.length)
        panels, corner = plan.panels(store)
        corner[:] = dense.inverse_from(self.corner.lower.copy(order="F"))
        for front, overlaps, panel, root, side in reversed(
            list(zip(plan.fronts, plan.overlaps, panels, self.roots, self.sides, strict=True))
        ):
            inner = front.inner
            known = np.empty((plan.count, inner, len(front.reach)))
            for overlap in overlaps:
                later, run = panels[overlap.front], overlap.run
                known[:, run, run.start :] = later.reshape(plan.count, -1).take(overlap.places(later), axis=1)
                known[:, run.stop :, run] = _t(known[:, run, run.stop : inner])
            spread = side[:, :, :inner] @ known
            spread[:, :, :inner] += side[:, :, inner:] @ _t(known[:, :, inner:])
            lasting = corner.take(front.border[:, None] * len(corner) + front.border)
            _stacked(spread)[:, inner:] += _stacked(side)[:, inner:] @ lasting
            np.matmul(_t(-root), spread, out=panel[:, :, front.height :])
            np.matmul(_t(root), (spread @ _t(side) + np.eye(front.height)) @ root, out=panel[:, :, : front.height])
        return store

    @cached_property
    def _kept_inverse(self) -> Floats:
        """Only the final estimate is asked for covariances, so no other holds this memory."""
        return self._inverse()

    def _entries(self, rows: Ints, columns: Ints) -> Floats:
        """Any entries of the inverse, for arrays that broadcast. Many points share a triangle, and so their pairs."""
        size = len(self.plan.places)
        (left, row), (right, column) = distinct(rows.ravel(), size), distinct(columns.ravel(), size)
        keys = row.reshape(rows.shape) * len(right) + column.reshape(columns.shape)
        pairs, which = distinct(keys.ravel(), len(left) * len(right))
        first, second = left[pairs // len(right)], right[pairs % len(right)]
        stored = self.plan.find(first, second)
        live = self.plan.parts[first] == self.plan.parts[second]
        values = self._kept_inverse[stored] * live
        if (absent := live & (stored < 0)).any():
            values[absent] = self._solved_entries(first[absent], second[absent])
        return values[which].reshape(keys.shape)

    def _solved_entries(self, first: Ints, second: Ints) -> Floats:
        """Each pair is read from the column of whichever of its two is in more pairs, so that few are solved for."""
        size = len(self.plan.places)
        uses = np.bincount(np.append(first, second), minlength=size) * size + np.arange(size)
        uses[self.plan.border] *= 2 * self.plan.count  # one such column serves all the copies
        is_first = uses[first] > uses[second]
        needed, column = np.unique(np.where(is_first, first, second), return_inverse=True)
        rows, values = np.where(is_first, second, first), np.empty(len(first))
        for chunk, solved in inverse_columns(needed, size, self.solve):
            served = (chunk.start <= column) & (column < chunk.stop)
            values[served] = solved[rows[served], column[served] - chunk.start]
        return values


def _t(matrices: Floats) -> Floats:
    return matrices.swapaxes(1, 2)


def _stacked(matrices: Floats) -> Floats:
    """A view of the copies' matrices, one above another."""
    return matrices.reshape(matrices.shape[0] * matrices.shape[1], matrices.shape[2])


def _subtract(panel: Floats, places: Ints, changes: Floats) -> None:
    """A copy at a time, since NumPy is several times quicker with one flat index."""
    for each, change in zip(panel, changes, strict=True):
        np.subtract.at(each.ravel(), places.ravel(), change.ravel())
