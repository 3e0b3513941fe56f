"""A formula's random terms as blocks of the engine, and as effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from cpue.errors import DataError
from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import RandomTerm, Term
from cpue.formula.values import Value
from cpue.models.latent.core.blocks import Block, Parameter, Prior, spread_parameter
from cpue.models.latent.core.pieces import Piece
from cpue.models.latent.random.groups import Grouping, grouping_factor
from cpue.models.numerics.cholesky import Cholesky
from cpue.models.protocol import EffectKind
from cpue.support.arrays import Bools, Floats, Ints

_MOST_CORRELATED = 8  # columns
_MOST_INDEPENDENT = 60
_RHO_LIMIT = 6.0  # of atanh ρ


class RandomBlock(Block):
    """Each group has a coefficient for each of the term's `columns`. They stand column by column."""

    columns: Sequence[str]

    def __init__(self, frame: Frame, term: RandomTerm, predictor: str) -> None:
        self.term = term
        self.predictor = predictor
        self.grouping = Grouping.of(frame, term)
        self._frame = frame.with_formula(term.effects)
        self.columns = self._column_names()
        self.layers = len(self.columns)
        self.size = self.layers * self.grouping.size
        self._fitted = self.values_at({**frame.values, **self._frame.predictors}, len(frame))
        self.pieces = [Piece(self.by_group(self._fitted, self.grouping.codes))]

    @property
    def label(self) -> str:
        """The term as it is written, and where."""
        return self.term.label + ("" if self.predictor == "mean" else " in ziformula")

    @property
    def names(self) -> list[str]:
        """What each column's effects are called in tables."""
        prefix = "" if self.predictor == "mean" else "zi: "
        return [
            f"{prefix}{self.term}" if name == "(Intercept)" else f"{prefix}{name} | {self.term}"
            for name in self.columns
        ]

    @property
    def group_variables(self) -> tuple[Node, ...]:
        """The variables whose labels pick a coefficient."""
        return self.term.variables

    def covariance(self, parameters: Mapping[str, float]) -> Floats:
        """The covariance of one group's coefficients."""
        raise NotImplementedError

    def typical_sd(self, covariance: Floats) -> float:
        """The SD that the term gives a row, on average."""
        return float(np.sqrt(np.vdot(covariance, self._moments)))

    def is_singular(self, covariance: Floats) -> bool:
        """Whether some combination of the columns does not vary between groups, whatever their origins and units."""
        shares = np.sort(np.linalg.eigvals(covariance @ self._moments).real)
        return bool(shares[0] < 1e-7 * shares[-1])

    def values_at(self, values: Mapping[Node, Value], size: int) -> sparse.csr_array:
        """The term's columns at some points."""
        return self._frame.design.matrix(values, size).tocsr()

    def by_group(self, values: sparse.csr_array, codes: Ints) -> sparse.csr_array:
        """Such columns, each spread over the groups. A point whose code is -1 has none."""
        entries = values.tocoo()
        known = codes[entries.row] >= 0
        rows, columns = entries.row[known], entries.col[known].astype(np.intp)
        places = rows, columns * self.grouping.size + codes[rows]
        return sparse.csr_array((entries.data[known], places), shape=(len(codes), self.size))

    @cached_property
    def _moments(self) -> Floats:
        return (self._fitted.T @ self._fitted).toarray() / self._fitted.shape[0]

    def _column_names(self) -> Sequence[str]:
        return self._frame.design.names

    def _spread(self, name: str, values: Floats, score: Floats, information: Floats) -> Parameter:
        piece = Piece.of_codes(self.grouping.codes, self.grouping.size, values)
        return spread_parameter(name, piece, score, information)

    def _require_few_columns(self, limit: int, remedy: str) -> None:
        if self.layers > limit:
            raise DataError(
                f"{self.label} has {self.layers} effects for each group, and the limit is {limit}. {remedy}"
            )


class Uncorrelated(RandomBlock):
    """An SD for each column."""

    def parameters(self, score: Floats, information: Floats) -> Sequence[Parameter]:
        """The SDs."""
        self._require_few_columns(_MOST_INDEPENDENT, "For a factor, write (1 | group:factor).")
        by_column = zip(self._parameter_names, self._fitted.T.toarray(), strict=True)
        return [self._spread(name, values, score, information) for name, values in by_column]

    def prior(self, values: Floats) -> Prior:
        """Each SD scales its column's coefficients."""
        return Prior(np.repeat(values, self.grouping.size), np.ones(self.size))

    def covariance(self, parameters: Mapping[str, float]) -> Floats:
        """The covariance of one group's coefficients."""
        return np.diag([parameters[name] ** 2 for name in self._parameter_names])

    @property
    def _parameter_names(self) -> list[str]:
        return [f"{self.label} {column}" for column in self.columns]


class Correlated(RandomBlock):
    """Any covariance. Its parameters are a Cholesky factor, so a correlation of ±1 is an ordinary point.

    The factor is that of orthonormal combinations of the columns, so their origins and units make no difference.
    """

    @property
    def scale_pattern(self) -> tuple[Ints, Ints]:
        """Every two columns of one group."""
        groups = np.arange(self.grouping.size)
        rows, columns = (each.reshape(-1, 1) * len(groups) + groups for each in np.indices((self.layers, self.layers)))
        return rows.ravel(), columns.ravel()

    def parameters(self, score: Floats, information: Floats) -> Sequence[Parameter]:
        """The factor's lower triangle, which starts diagonal."""
        self._require_few_columns(_MOST_CORRELATED, "For a factor, write (1 | group) + (1 | group:factor).")
        spreads = [self._spread("", values, score, information) for values in (self._fitted @ self._whitening).T]
        return [
            Parameter(name, spreads[row].start if row == column else 0.0, unit=spreads[row].unit)
            for name, row, column in zip(self._parameter_names, *np.tril_indices(self.layers), strict=True)
        ]

    def prior(self, values: Floats) -> Prior:
        """Every group has the same root."""
        return Prior(np.repeat(self._root(values).ravel(), self.grouping.size), np.ones(self.size))

    def covariance(self, parameters: Mapping[str, float]) -> Floats:
        """The covariance of one group's coefficients."""
        root = self._root(np.array([parameters[name] for name in self._parameter_names]))
        return root @ root.T

    @property
    def _parameter_names(self) -> list[str]:
        return [f"{self.label} {row}, {column}" for row, column in zip(*np.tril_indices(self.layers), strict=True)]

    @cached_property
    def _whitening(self) -> Floats:
        try:
            lower = Cholesky.of(self._moments, 1e-13).lower
        except np.linalg.LinAlgError:
            raise DataError(
                f"The effects in {self.label} depend on one another in the rows used, as when a slope's variable is "
                "constant. Remove one."
            ) from None
        return solve_triangular(lower, np.eye(self.layers), lower=True).T

    def _root(self, values: Floats) -> Floats:
        lower = np.zeros((self.layers, self.layers))
        lower[np.tril_indices(self.layers)] = values
        return self._whitening @ lower


class Autoregressive(RandomBlock):
    """A stationary AR(1) series for each group. Neighbouring levels of the time variable are one step apart."""

    @property
    def names(self) -> list[str]:
        """All times share one name."""
        return [("" if self.predictor == "mean" else "zi: ") + self.term.label] * self.layers

    @property
    def group_variables(self) -> tuple[Node, ...]:
        """The time, and the variables that make the groups."""
        return tuple(dict.fromkeys(self.term.effects.variables + self.term.variables))

    @property
    def pattern(self) -> tuple[Ints, Ints]:
        """The diagonal, and then each coefficient with its successor."""
        every, step = np.arange(self.size), self.grouping.size
        return np.concatenate([every, every[:-step]]), np.concatenate([every, every[step:]])

    def parameters(self, score: Floats, information: Floats) -> Sequence[Parameter]:
        """The SD, and atanh ρ."""
        if self.layers < 2:
            raise DataError(f"{self.label} has a single time in the rows used. Write (1 | {self.term}).")
        sd = spread_parameter(f"{self.label} sd", self.pieces[0], score, information)
        return [sd, Parameter(f"{self.label} rho", 0.3, _RHO_LIMIT)]

    def prior(self, values: Floats) -> Prior:
        """The tridiagonal precision of a series of unit variance."""
        rho, gain, groups = np.tanh(values[1]), np.cosh(values[1]) ** 2, self.grouping.size
        diagonal = np.concatenate([[1], np.full(self.layers - 2, 1 + rho**2), [1]])
        precision = gain * np.repeat(np.concatenate([diagonal, np.full(self.layers - 1, -rho)]), groups)
        return Prior(np.full(self.size, values[0]), precision, (self.size - groups) * float(np.log(gain)))

    def covariance(self, parameters: Mapping[str, float]) -> Floats:
        """The covariance of one group's series."""
        lags = abs(np.subtract.outer(np.arange(self.layers), np.arange(self.layers)))
        return parameters[f"{self.label} sd"] ** 2 * np.tanh(parameters[f"{self.label} rho"]) ** lags

    def values_at(self, values: Mapping[Node, Value], size: int) -> sparse.csr_array:
        """An indicator of each point's time, if that was fitted."""
        time = grouping_factor(values[self.term.effects.variables[0]], self.term)
        return Piece.of_codes(time.with_levels(self.columns).codes, self.layers).picks

    def _column_names(self) -> Sequence[str]:
        return grouping_factor(self._frame.values[self.term.effects.variables[0]], self.term).used().levels


def random_terms(frame: Frame) -> list[RandomBlock]:
    """A block for each random term of each linear predictor."""
    return [
        _kind_of(frame, term)(frame, term, predictor)
        for predictor, side in frame.formula.sides.items()
        for term in dict.fromkeys(side.random)
    ]


def _kind_of(frame: Frame, term: RandomTerm) -> type[RandomBlock]:
    if term.covariance == "ar1":
        return Autoregressive
    is_single = len(frame.with_formula(term.effects).design.names) == 1
    return Uncorrelated if is_single or term.covariance == "diag" else Correlated


@dataclass(frozen=True)
class RandomEffect:
    """A random term as an effect, whose modes stand from `start` on."""

    block: RandomBlock
    start: int
    parameters: Mapping[str, float]
    kind: EffectKind = "random"

    @property
    def label(self) -> str:
        """Its name, as in the formula."""
        return self.block.label

    @property
    def predictor(self) -> str:
        """The linear predictor that it belongs to."""
        return self.block.predictor

    @property
    def term(self) -> Term:
        """The variables of its slopes and of its groups."""
        return Term(tuple(dict.fromkeys(self.block.term.effects.variables + self.block.term.variables)))

    @property
    def groups(self) -> tuple[Node, ...]:
        """The variables whose labels pick a mode."""
        return self.block.group_variables

    @property
    def span(self) -> range:
        """Where its modes stand among all coefficients."""
        return range(self.start, self.start + self.block.size)

    def rows(self, values: Mapping[Node, Value], size: int) -> sparse.csr_array:
        """Its columns at some points. A group that was not fitted has an effect of zero."""
        return self.block.by_group(self.block.values_at(values, size), self.block.grouping.find(values))

    def unfitted_variances(self, values: Mapping[Node, Value], size: int) -> tuple[Bools, Floats]:
        """The points whose group was not fitted, and the variance of each point's unknown effect."""
        block = self.block
        columns, covariance = block.values_at(values, size), block.covariance(self.parameters)
        new = block.grouping.find(values) < 0
        if block.term.covariance == "ar1":  # a time that was not fitted has no column
            new |= np.diff(columns.indptr) == 0
            return new, new * covariance[0, 0]
        return new, new * columns.multiply(columns @ covariance).sum(axis=1)
