"""Where each block's coefficients stand: among the inner ones, which are integrated out, or the outer ones."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import Literal

import numpy as np

from cpue.models.latent.core.blocks import Block
from cpue.models.latent.core.factor import Conditional, Factorization, Planner
from cpue.models.latent.core.pieces import Placed, Stack
from cpue.models.latent.core.products import Products
from cpue.models.latent.core.system import System
from cpue.support.arrays import Floats, Ints, sums

Method = Literal["ML", "REML", "profile"]


class BlockLayout:
    """The blocks on the rows in `used`. `offsets` are predictors by all rows."""

    def __init__(
        self,
        blocks: Sequence[Block],
        predictors: Sequence[str],
        offsets: Floats,
        method: Method,
        planner: Planner,
        used: Ints | None,
    ) -> None:
        self.blocks = blocks
        self.predictors = predictors
        self.offsets = offsets
        self.method = method
        self.used = None if used is None or len(used) == offsets.shape[1] else used
        roles = ("latent",) if method == "ML" else ("latent", "fixed")
        inner = [block for block in blocks if block.role in roles]
        outer = [block for block in blocks if block.role not in roles]
        self.spans = dict(_spans(blocks))
        self.inner_places, self.outer_places = self._places(inner), self._places(outer)
        self.system = System(_spans(inner), self._stack(inner, self.used), planner)
        self.outer = self._stack(outer, self.used)
        self.centre = np.concatenate([np.zeros(0), *(block.centre for block in blocks)])
        self.base = self.system.stack.dot(self.centre[self.inner_places]) + self.in_use(offsets)
        self.flat = np.flatnonzero(np.repeat([b.role == "fixed" for b in inner], [b.size for b in inner]))

    def in_use(self, values: Floats) -> Floats:
        """Values for all rows, in the rows used."""
        return values if self.used is None else values[..., self.used]

    def in_all(self, values: Floats) -> Floats:
        """A value for each row used, with zero in the others."""
        return values if self.used is None else sums(self.used, values, self.offsets.shape[1])

    def etas(self, coefficients: Floats) -> Floats:
        """The linear predictors of all rows."""
        return self._stack(self.blocks, None).dot(coefficients) + self.offsets

    def given_fixed(self, factor: Factorization) -> Factorization:
        """A factor of H, given any fixed coefficients among the inner ones."""
        return Conditional(factor, self.system.structure, self.flat) if len(self.flat) else factor

    def counted(self, factor: Factorization) -> Factorization:
        """The factor of that part of H whose determinant is in the objective."""
        return self.given_fixed(factor) if self.method == "profile" else factor

    def outer_products(self, weights: Floats) -> tuple[Floats, Floats]:
        """Z'WX and X'WX, where X has the outer coefficients' columns and Z the inner ones'."""
        products, places = self._outer_products
        inner, outer = self.system.size, self.outer.size
        halves = sums(places, products.totals(weights), (inner + outer) * outer).reshape(inner + outer, outer) / 2
        return halves[:inner], halves[inner:] + halves[inner:].T

    @cached_property
    def _outer_products(self) -> tuple[Products, Ints]:
        inner = self.system.size
        outer = [Placed(each.piece, each.places + inner, each.predictor) for each in self.outer.placed]
        pairs = [*product(self.system.stack.placed, outer), *combinations_with_replacement(outer, 2)]
        products = Products(pairs, self.outer.shape)
        rows, columns = np.minimum(products.first, products.second), np.maximum(products.first, products.second)
        return products, rows * self.outer.size + columns - inner

    def _places(self, blocks: Sequence[Block]) -> Ints:
        spans = (self.spans[block] for block in blocks)
        return np.concatenate([np.zeros(0, np.intp), *(np.arange(span.start, span.stop) for span in spans)])

    def _stack(self, blocks: Sequence[Block], rows: Ints | None) -> Stack:
        placed = [
            Placed(
                piece if rows is None else piece.take(rows),
                span.start + piece.places,
                self.predictors.index(block.predictor),
            )
            for block, span in _spans(blocks)
            for piece in block.pieces
        ]
        shape = len(self.predictors), self.offsets.shape[1] if rows is None else len(rows)
        return Stack(placed, sum(block.size for block in blocks), shape)


def _spans(blocks: Sequence[Block]) -> list[tuple[Block, range]]:
    ends = np.cumsum([block.size for block in blocks], dtype=np.intp).tolist()
    return [(block, range(end - block.size, end)) for block, end in zip(blocks, ends, strict=True)]
