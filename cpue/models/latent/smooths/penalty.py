"""A smooth's penalties as a normal prior: each has an SD, and its smoothing parameter is φ over that SD's square."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from cpue.formula.smooths.basis import Penalized
from cpue.models.latent.core.blocks import Block, Parameter, Prior
from cpue.models.latent.core.pieces import Piece
from cpue.models.numerics.cholesky import Cholesky
from cpue.support.arrays import Floats, Ints, uneven

LEAST_SD = 1e-4  # in units of what the data could just detect. It keeps every precision finite
_LIMIT = 25.0  # of asinh of an SD in those units
_ROUNDING = 1e-11
_FIRST_SHARE = 0.65  # of its columns that a smooth starts with as degrees of freedom


@dataclass(frozen=True, eq=False)
class Split:
    """A basis's `free` and `wiggly` directions. In the latter the `penalties` are diagonal, if they can all be."""

    free: Floats
    wiggly: Floats
    penalties: Floats

    @classmethod
    def of(cls, basis: Penalized) -> "Split":
        """The two sets are orthogonal in the basis's own coefficients, which ML depends on."""
        if not basis.penalties:
            return cls(np.eye(basis.size), np.zeros((basis.size, 0)), np.zeros((0, 0, 0)))
        scaled = np.array([penalty / abs(penalty).max() for penalty in basis.penalties])
        values, vectors = np.linalg.eigh(scaled.sum(axis=0))
        wiggly = vectors[:, basis.free :] / np.sqrt(np.maximum(values[basis.free :], 1e-16 * values[-1]))
        if len(scaled) == 1:
            return cls(vectors[:, : basis.free], wiggly, np.eye(wiggly.shape[1])[None])
        wiggly = wiggly @ np.linalg.eigh(wiggly.T @ np.tensordot(uneven(len(scaled)), scaled, 1) @ wiggly)[1]
        penalties = wiggly.T @ scaled @ wiggly
        noise = _ROUNDING + 1e-15 * (wiggly**2).sum(axis=0)
        reached = np.einsum("jii->ji", penalties) > noise
        penalties *= reached[:, :, None] & reached[:, None, :]
        if (abs(penalties) * (1 - np.eye(len(noise))) < 100 * noise.max()).all():
            penalties *= np.eye(len(noise))
        return cls(vectors[:, : basis.free], wiggly, penalties)


@dataclass(frozen=True, eq=False)
class Roughness:
    """The prior of one curve's penalized coefficients, which stand in `places` of their block.

    Λ is the inverse root of the precision's diagonal, so Q keeps a unit diagonal however heavy a penalty grows.
    """

    names: Sequence[str]  # of its parameters, one for each penalty
    places: slice
    penalties: Floats

    @cached_property
    def pattern(self) -> tuple[Ints, Ints]:
        """Q's entries."""
        rows, columns = np.nonzero(np.triu(self.penalties.any(axis=0)))
        return rows, columns

    @cached_property
    def diagonals(self) -> Floats:
        """Each penalty's diagonal."""
        return np.einsum("jii->ji", self.penalties)

    def scale(self, sds: Floats) -> Floats:
        """Λ's diagonal."""
        return np.asarray((sds**-2 @ self.diagonals) ** -0.5)

    def shares(self, sds: Floats) -> Floats:
        """Each penalty's part of Q."""
        scale = self.scale(sds)
        return self.penalties * np.outer(scale, scale) / sds[:, None, None] ** 2

    def prior(self, sds: Floats) -> Prior:
        """The prior at some SDs above zero."""
        scale = self.scale(sds)
        if self._is_diagonal:
            return Prior(scale, np.ones(len(scale)))
        precision = self.shares(sds).sum(axis=0)
        return Prior(scale, precision[self.pattern], 2 * float(np.log(Cholesky.of(precision).lower.diagonal()).sum()))

    def slopes(self, sds: Floats) -> list[Prior]:
        """Its derivative in the log of each."""
        scale = self.scale(sds)
        growths = self.diagonals * (scale / sds[:, None]) ** 2
        if self._is_diagonal:
            return [Prior(scale * growth, np.zeros(len(scale))) for growth in growths]
        shares = self.shares(sds)
        precision = shares.sum(axis=0)
        inverse = Cholesky.of(precision).inverse()
        changes = precision * (growths[:, :, None] + growths[:, None, :]) - 2 * shares
        return [
            Prior(scale * growth, change[self.pattern], float(np.vdot(inverse, change)))
            for growth, change in zip(growths, changes, strict=True)
        ]

    @property
    def _is_diagonal(self) -> bool:
        return len(self.pattern[0]) == self.penalties.shape[1]


class Wiggles(Block):
    """The penalized coefficients of one smooth term, for each of its curves in turn."""

    def __init__(self, pieces: Sequence[Piece], curves: Sequence[Roughness]) -> None:
        self.pieces = pieces
        self.curves = curves
        self.size = sum(curve.penalties.shape[1] for curve in curves)
        self._floors = np.zeros(0)

    @property
    def pattern(self) -> tuple[Ints, Ints]:
        """The diagonal, but for penalties that cannot all be diagonal."""
        rows, columns = np.hstack([np.array(curve.pattern) + curve.places.start for curve in self.curves])
        return rows, columns

    def parameters(self, score: Floats, information: Floats) -> Sequence[Parameter]:
        """An SD for each penalty. They start where the curve is fairly flexible, so that it finds any pattern."""
        expected = np.zeros(self.size)
        for piece in self.pieces:
            assert isinstance(piece.basis, np.ndarray)
            totals = piece.picks.power(2).T @ information
            expected[piece.places] = np.einsum("i,ij,ij->j", totals, piece.basis, piece.basis)
        found = [each for curve in self.curves for each in _parameters(curve, expected[curve.places])]
        self._floors = LEAST_SD * np.array([each.unit for each in found])
        return found

    def sds(self, values: Floats) -> list[Floats]:
        """Each curve's SDs, kept above zero."""
        return np.split(np.hypot(values, self._floors), np.cumsum([len(curve.names) for curve in self.curves])[:-1])

    def prior(self, values: Floats) -> Prior:
        """The curves' priors as one."""
        priors = [curve.prior(sds) for curve, sds in zip(self.curves, self.sds(values), strict=True)]
        scale = np.concatenate([prior.scale for prior in priors])
        precision = np.concatenate([prior.precision for prior in priors])
        return Prior(scale, precision, sum(prior.log_determinant for prior in priors))

    def slopes(self, values: Floats) -> Sequence[Prior]:
        """Exactly, since differences cannot follow an SD through zero."""
        rates = iter(values / (values**2 + self._floors**2))
        ends = np.cumsum([len(curve.pattern[0]) for curve in self.curves])
        found = []
        for curve, sds, end in zip(self.curves, self.sds(values), ends, strict=True):
            for slope, rate in zip(curve.slopes(sds), rates, strict=False):
                scale, precision = np.zeros(self.size), np.zeros(ends[-1])
                scale[curve.places] = rate * slope.scale
                precision[end - len(slope.precision) : end] = rate * slope.precision
                found.append(Prior(scale, precision, rate * slope.log_determinant))
        return found


def _parameters(curve: Roughness, expected: Floats) -> list[Parameter]:
    """`expected` is the data's information on each coefficient."""
    found = []
    for name, diagonal in zip(curve.names, curve.diagonals, strict=True):
        ratios = expected[diagonal > 0] / diagonal[diagonal > 0]
        if not ratios.any():
            found.append(Parameter(name, 0.0, _LIMIT, unit=1.0))
            continue
        unit, relative = float(ratios.max() ** -0.5), ratios[ratios > 0] / ratios.max()
        log_start = brentq(_excess_share, -5, 60, (relative,), xtol=1e-3)
        found.append(Parameter(name, unit * float(np.exp(min(log_start, _LIMIT / 2))), _LIMIT, unit))
    return found


def _excess_share(log_sd: float, ratios: Floats) -> float:
    return float(np.mean(1 / (1 + np.exp(-2 * log_sd) / ratios))) - _FIRST_SHARE
