"""A part's linear predictors at some points, as functions of its coefficients.

Each effect is evaluated once for each distinct combination of what it depends on, and the points only index those.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.errors import DataError
from cpue.formula.design.matrix import cells_of
from cpue.formula.language.syntax import Node
from cpue.formula.values import Columns, Factor, Logical, Value, as_factor, as_numbers, is_missing, take
from cpue.index.population.averaging import Averaging
from cpue.index.population.points import BLOCK, Points
from cpue.index.population.sources import YEAR
from cpue.models.effects import effect_rows
from cpue.models.inference.margins import Combinations
from cpue.models.numerics.working_columns import is_negligible
from cpue.models.protocol import Effect
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.dialect import option

_PAIRS = 500_000  # of a combination and a level averaged within it, evaluated at a time


@dataclass(frozen=True)
class _Piece:
    """One effect: its averaged `rows` at some combinations, and each point's `key` among them."""

    effect: Effect
    key: Ints
    rows: sparse.csr_array
    unseen: Bools  # the combinations with a level that was not fitted


@dataclass(frozen=True, eq=False)
class PointDesign:
    """The rows of the points, never formed in full."""

    pieces: list[_Piece]
    size: int
    offset: float

    @property
    def predictors(self) -> list[str]:
        """The names of the linear predictors."""
        return list(dict.fromkeys(["mean", *(piece.effect.predictor for piece in self.pieces)]))

    @cached_property
    def unseen(self) -> Bools:
        """The points with a level that was not fitted."""
        return np.any([np.zeros(self.size, bool), *(piece.unseen[piece.key] for piece in self.pieces)], axis=0)

    def etas(self, coefficients: Floats) -> dict[str, Floats]:
        """Each linear predictor, with its offset."""
        etas = {name: self.dot(coefficients, name) for name in self.predictors}
        return etas | {"mean": etas["mean"] + self.offset}

    def dot(self, coefficients: Floats, predictor: str | None = None) -> Floats:
        """X b, for a vector or a matrix b; of one predictor, or summed over all."""
        total = np.zeros((self.size, *coefficients.shape[1:]))
        for piece in self._of(predictor):
            total += (piece.rows @ coefficients)[piece.key]
        return total

    def sums(self, weights: Floats, groups: Ints, shape: tuple[int, int], predictor: str) -> Floats:
        """For each group of points, the weighted sum of their rows."""
        total = np.zeros(shape)
        for piece in self._of(predictor):
            gathered = sparse.csr_array((weights, (groups, piece.key)), shape=(shape[0], piece.rows.shape[0]))
            product = (gathered @ piece.rows).tocoo()
            total[product.row, product.col] += product.data
        return total

    def rows(self, width: int, predictor: str | None = None, chosen: Ints | None = None) -> sparse.csr_array:
        """The rows themselves, of all points or of some."""
        chosen = np.arange(self.size) if chosen is None else chosen
        empty = sparse.csr_array((len(chosen), width))
        return sum((piece.rows[piece.key[chosen]] for piece in self._of(predictor)), empty)

    def leaks(self, null_space: Floats, scale: Floats) -> Bools:
        """The points that follow some null vector, and so are not estimable."""
        if not null_space.size:
            return np.zeros(self.size, bool)
        # Two mixtures of the vectors, in proportions that no design can cancel, stand for however many there are.
        unit = null_space / np.linalg.norm(null_space * scale[:, None], axis=0)
        mixtures = unit @ (1 + np.outer(np.arange(1, unit.shape[1] + 1) ** 1.5, [np.pi, np.sqrt(2)]) % 1)
        squares = sum((piece.rows.power(2) @ scale**-2.0)[piece.key] for piece in self.pieces)
        return ~is_negligible(self.dot(mixtures), np.sqrt(squares), mixtures, scale)

    def without_modes(self) -> Iterator[tuple[Effect, Bools]]:
        """Each random term, and the points in a group that it was not fitted to."""
        for piece in self.pieces:
            if piece.effect.kind == "random":
                yield piece.effect, (np.diff(piece.rows.indptr) == 0)[piece.key]

    def _of(self, predictor: str | None) -> list[_Piece]:
        return [piece for piece in self.pieces if predictor in (None, piece.effect.predictor)]


class Designer:
    """Makes a part's design at any block of points. Effects that ignore the year are evaluated once for all blocks."""

    def __init__(self, averaging: Averaging) -> None:
        self.averaging = averaging
        self.part = averaging.part
        self._by_cell: dict[int, _Piece | None] = {}

    def at(self, points: Points) -> PointDesign:
        """The design at some points."""
        pieces = [self.piece(number, points) for number in range(len(self.averaging.sources.effects))]
        return PointDesign(pieces, len(points), self.part.reference_offset)

    def piece(self, number: int, points: Points) -> _Piece:
        """One effect's share of it."""
        averaging = self.averaging
        effect = averaging.sources.effects[number]
        axes = averaging.axes_of(effect.term.variables)
        levels = averaging.margins.points_for([axis for axis in axes if not averaging.is_set(axis)])
        axes = [axis for axis in dict.fromkeys([*axes, *levels.codes]) if averaging.is_set(axis)]
        if str(YEAR) not in axes:
            if number not in self._by_cell:
                cells = _distinct({axis: averaging.in_cells[axis] for axis in axes}, len(averaging.population.cells))
                self._by_cell[number] = self._evaluated(effect, *cells, levels) if len(cells[1]) <= BLOCK else None
            if piece := self._by_cell[number]:
                return _Piece(effect, piece.key[points.cell], piece.rows, piece.unseen)
        return self._evaluated(effect, *_distinct(averaging.positions(points, axes), len(points)), levels)

    def _evaluated(self, effect: Effect, key: Ints, wanted: Combinations, levels: Combinations) -> _Piece:
        """The effect at each wanted combination, averaged over the levels that go with it."""
        blocks, unseen = [], np.ones(len(wanted), bool)
        widest = np.bincount(levels.groups([axis for axis in levels.codes if axis in wanted.codes])[0]).max()
        step = max(1, _PAIRS // int(widest))
        for start in range(0, len(wanted), step):
            some = wanted.take(np.arange(start, min(start + step, len(wanted))))
            owner, level = some.pairs(levels)
            values = self._values(effect, some.take(owner).codes | levels.take(level).codes, len(owner))
            is_fitted = ~np.any([np.zeros(len(owner), bool), *map(is_missing, values.values())], axis=0)
            kept = np.flatnonzero(is_fitted)
            values = {node: take(value, kept) for node, value in values.items()}
            rows = effect_rows(effect, values, len(kept), self.part.fit.coefficients)
            entries = (levels.weights[level[kept]], (owner[kept], np.arange(len(kept))))
            blocks.append(sparse.csr_array(entries, shape=(len(some), len(kept))) @ rows)
            unseen[start + owner] = False
            unseen[start + owner[~is_fitted]] = True
        return _Piece(effect, key, blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, "csr"), unseen)

    def _values(self, effect: Effect, positions: Mapping[str, Ints], size: int) -> dict[Node, Value]:
        values = self.averaging.values_at(effect.term.variables, positions, size)
        for node, value in values.items():
            fitted = self.part.fit.frame.values[node]
            if node in effect.groups:
                group = as_factor(value)
                unnamed = np.where(group.codes < 0, len(group.levels), group.codes)
                values[node] = Factor(unnamed, (*group.levels, "NA")) if (group.codes < 0).any() else group
            elif isinstance(fitted, Factor | Logical):
                values[node] = as_factor(value).with_levels(as_factor(fitted).levels)
            else:
                values[node] = _finite(node, value)
        return values


def _distinct(positions: Mapping[str, Ints], size: int) -> tuple[Ints, Combinations]:
    key, examples = cells_of([(codes, codes.max() + 1) for codes in positions.values()], size)
    return key, Combinations({axis: codes[examples] for axis, codes in positions.items()}, np.ones(len(examples)))


def _finite(node: Node, value: Value) -> Value:
    numbers = value if isinstance(value, Columns) else as_numbers(value)
    if not np.isfinite(numbers.values if isinstance(numbers, Columns) else numbers).all():
        raise DataError(
            f"{node} is undefined or infinite where the index is evaluated. Check the grid and the option "
            f"{option('at')}, or make it a column of the data."
        )
    return numbers
