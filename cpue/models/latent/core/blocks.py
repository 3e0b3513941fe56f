"""A block of coefficients: its columns and its prior. The coefficients are Λu, and u is normal with precision Q."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from cpue.formula.design.matrix import ModelMatrix
from cpue.models.latent.core.pieces import Piece, pieces_of
from cpue.models.numerics.working_columns import Basis
from cpue.support.arrays import Bools, Floats, Ints

Role = Literal["latent", "fixed", "outer"]

_STEP = 1e-5
_TETHER = 1e-6  # the information lent to a separated row, without which REML's integral would be infinite


@dataclass(frozen=True)
class Parameter:
    """A parameter of some priors. Blocks that give the same name share it. It stays within `limit` of zero.

    One with a `unit` is an SD, and the unit is the SD that one coefficient could just detect. The optimizer works in
    asinh(SD / unit), with either sign, so that zero is an ordinary point and needs no bound.
    """

    name: str
    start: float
    limit: float = np.inf
    unit: float | None = None

    def working(self, value: float) -> float:
        """A value on the optimizer's scale."""
        return value if self.unit is None else float(np.arcsinh(value / self.unit))

    def natural(self, x: float) -> float:
        """A value on the block's scale."""
        return x if self.unit is None else float(self.unit * np.sinh(x))

    def slope(self, x: float) -> float:
        """The derivative of `natural`."""
        return 1.0 if self.unit is None else float(self.unit * np.cosh(x))


@dataclass(frozen=True)
class Prior:
    """The values of Λ and of Q on their block's patterns, and log|Q|; or the derivatives of all three."""

    scale: Floats
    precision: Floats
    log_determinant: float = 0.0


class Block:
    """Subclass this. A "fixed" block has a flat prior, which REML integrates out; an "outer" one is always maximized.

    `layers` is k if the block splits in k equal runs, within each of which no two coefficients share a row or a prior.
    """

    size: int
    pieces: Sequence[Piece]
    predictor: str = "mean"
    role: Role = "latent"
    layers: int = 0
    is_field: bool = False
    basis: Basis | None = None  # the map to the coefficients that users see, if they differ

    @property
    def centre(self) -> Floats:
        """Where the coefficients start."""
        return np.zeros(self.size)

    @property
    def pattern(self) -> tuple[Ints, Ints]:
        """The rows and columns of the entries in Q's upper triangle."""
        return np.arange(self.size), np.arange(self.size)

    @property
    def scale_pattern(self) -> tuple[Ints, Ints]:
        """The rows and columns of Λ's entries."""
        return np.arange(self.size), np.arange(self.size)

    def parameters(self, score: Floats, information: Floats) -> Sequence[Parameter]:
        """Its parameters, with starts that may use each row's score and information before any latent effect."""
        return ()

    def prior(self, values: Floats) -> Prior:
        """The prior at some values of its parameters."""
        raise NotImplementedError

    def slopes(self, values: Floats) -> Sequence[Prior]:
        """The prior's derivative in each parameter."""
        slopes = []
        for direction, value in zip(np.eye(len(values)), values, strict=True):
            step = _STEP * max(1, abs(value) / 10)
            above, below = self.prior(values + step * direction), self.prior(values - step * direction)
            scale = (above.scale - below.scale) / (2 * step)
            precision = (above.precision - below.precision) / (2 * step)
            slopes.append(Prior(scale, precision, (above.log_determinant - below.log_determinant) / (2 * step)))
        return slopes


class Independent(Block):
    """Independent normal coefficients with one SD."""

    def __init__(self, name: str, piece: Piece, predictor: str = "mean") -> None:
        self.name = name
        self.pieces = [piece]
        self.predictor = predictor
        self.size = len(piece.places)
        self.layers = int(piece.basis is None and np.diff(piece.picks.indptr).max(initial=0) <= 1)

    def parameters(self, score: Floats, information: Floats) -> Sequence[Parameter]:
        """The SD."""
        return [spread_parameter(self.name, self.pieces[0], score, information)]

    def prior(self, values: Floats) -> Prior:
        """The SD scales coefficients of unit precision."""
        return Prior(np.full(self.size, values[0]), np.ones(self.size))


class Flat(Block):
    """Coefficients without a prior."""

    role: Role = "fixed"

    def __init__(
        self, pieces: Sequence[Piece], size: int, start: Floats | None = None, predictor: str = "mean"
    ) -> None:
        self.pieces = pieces
        self.size = size
        self.predictor = predictor
        self._start = np.zeros(size) if start is None else start
        self._tether = sparse.coo_array((size, size))

    @property
    def centre(self) -> Floats:
        """Where the coefficients start."""
        return self._start

    @property
    def pattern(self) -> tuple[Ints, Ints]:
        """No entries, unless some rows are separated."""
        return self._tether.row, self._tether.col

    def prior(self, values: Floats) -> Prior:
        """No precision, but for what keeps separated coefficients near their start."""
        return Prior(np.ones(self.size), self._tether.data)


class Fixed(Flat):
    """The fixed terms of a formula, in working columns. `runaway` marks the rows that they predict perfectly."""

    def __init__(
        self,
        matrix: ModelMatrix,
        basis: Basis,
        start: Floats,
        predictor: str = "mean",
        role: Role = "fixed",
        runaway: Bools | None = None,
    ) -> None:
        working = basis.working(matrix)
        super().__init__(pieces_of(working), basis.rank, start, predictor)
        self.basis = basis
        self.role = role
        if runaway is not None and runaway.any():
            separated = working.take(np.flatnonzero(runaway)).tocsr()
            self._tether = sparse.triu(_TETHER * (separated.T @ separated), format="coo")


def spread_parameter(name: str, piece: Piece, score: Floats, information: Floats) -> Parameter:
    """The SD of a piece's coefficients. It starts from how far their scores vary beyond chance, and not near zero."""
    squared = Piece(piece.picks.power(2), None if piece.basis is None else piece.basis**2)
    expected = squared.tdot(information)
    if not expected.sum() > 0:
        return Parameter(name, 0.0, unit=1.0)
    unit = float(expected.mean() ** -0.5)
    excess = (piece.tdot(score) ** 2 - expected).sum() / (expected**2).sum()
    return Parameter(name, float(np.sqrt(max(excess, unit**2 / 2))), unit=unit)
