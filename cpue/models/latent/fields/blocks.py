"""A field as a block of the engine, and as an effect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.errors import DataError
from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import Name, Node
from cpue.formula.language.terms import Term
from cpue.formula.values import Value, as_factor, as_numbers
from cpue.models.latent.core.blocks import Block, Parameter, Prior, spread_parameter
from cpue.models.latent.core.pieces import Piece
from cpue.models.latent.fields.options import Choice
from cpue.models.protocol import EffectKind
from cpue.spatial.matern import Matern, stretch_matrix
from cpue.spatial.surface import Surface
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import listing

STRETCH = ("stretch along x", "shear")
_STRETCH_LIMIT = 5.0
_RHO_LIMIT = 4.5  # of atanh ρ
_RANGE_SLACK = 10  # a range may fall this many times below the mesh's spacing, or rise as far beyond the region


@dataclass(frozen=True, eq=False)
class Domain:
    """Where and when a model's fields exist. `steps` are the labels of the years in order, sampled or not."""

    surface: Surface
    year: Name
    steps: tuple[str, ...]
    anisotropy: bool

    @property
    def position(self) -> tuple[Name, Name]:
        """The variables of the two coordinates."""
        return Name(self.surface.names[0]), Name(self.surface.names[1])

    @property
    def terms(self) -> tuple[Term, ...]:
        """A term for each variable that a frame must hold."""
        return tuple(Term((node,)) for node in (*self.position, self.year))

    @cached_property
    def matern(self) -> Matern:
        """The mesh's finite elements."""
        return Matern(self.surface.mesh)

    @cached_property
    def middle_range(self) -> float:
        """Halfway, in logs, from the shortest range that the mesh resolves to the longest that the region shows."""
        return float(np.sqrt(self.surface.spacing * self.surface.extent))

    def design(self, values: Mapping[Node, Value], yearly: bool) -> sparse.csr_array:
        """The weights of the vertices at some points, among those of all years if the field is `yearly`."""
        x, y = (as_numbers(values[node]) for node in self.position)
        weights = self.surface.interpolation(x, y)
        if not yearly:
            return weights
        years = as_factor(values[self.year])
        step = years.with_levels(self.steps).codes
        if (step < 0).any():
            absent = listing([level for level in years.used().levels if level not in self.steps])
            raise DataError(
                f"The yearly fields do not include {absent}. Add that to the fields' {option('extra_time')}."
            )
        vertices = len(self.surface.mesh)
        entries = weights.data, weights.indices + vertices * np.repeat(step, 3), weights.indptr
        return sparse.csr_array(entries, (len(x), vertices * len(self.steps)))


@dataclass(frozen=True, eq=False)
class FieldEffect:
    """A field's addend of the linear predictor. Its coefficients are the values at the vertices, year by year."""

    domain: Domain
    yearly: bool
    span: range
    kind: EffectKind = "field"
    predictor: str = "mean"

    @property
    def label(self) -> str:
        """Its name."""
        return "yearly fields" if self.yearly else "spatial field"

    @property
    def groups(self) -> tuple[Node, ...]:
        """The year, if there is a field for each."""
        return (self.domain.year,) if self.yearly else ()

    @property
    def term(self) -> Term:
        """The coordinates, and then any year."""
        return Term((*self.domain.position, *self.groups))

    def rows(self, values: Mapping[Node, Value], size: int) -> sparse.csr_array:
        """Its columns at some points. A point outside the mesh is an error."""
        return self.domain.design(values, self.yearly)


class FieldBlock(Block):
    """One spatial field, or with `dynamics` one for each year. Its precision is that in time ⊗ that in space."""

    is_field = True

    def __init__(self, frame: Frame, domain: Domain, dynamics: str | None, range_name: str) -> None:
        self.domain = domain
        self.dynamics = dynamics
        self.suffix = "O" if dynamics is None else "E"  # omega and epsilon, as sdmTMB and VAST name them
        self.range_name = range_name
        self.steps = 1 if dynamics is None else len(domain.steps)
        self.size = self.steps * len(domain.surface.mesh)
        self.pieces = [Piece(domain.design(frame.values, dynamics is not None))]
        self._upper = domain.matern.rows <= domain.matern.columns

    @property
    def label(self) -> str:
        """Its name."""
        return self.effect(0).label

    def effect(self, start: int) -> FieldEffect:
        """The effect whose coefficients stand from `start` on."""
        return FieldEffect(self.domain, self.dynamics is not None, range(start, start + self.size))

    @property
    def pattern(self) -> tuple[Ints, Ints]:
        """Each year's own entries, and then those that link it to the next."""
        matern = self.domain.matern
        starts = matern.size * np.arange(self.steps)[:, None]
        linked = starts[:-1] if self.dynamics in ("ar1", "rw") else starts[:0]
        rows = np.append(starts + matern.rows[self._upper], linked + matern.rows)
        columns = np.append(starts + matern.columns[self._upper], linked + matern.size + matern.columns)
        return rows, columns

    def parameters(self, score: Floats, information: Floats) -> Sequence[Parameter]:
        """The SD, the log of the range over the domain's middle one, any atanh ρ, and any anisotropy."""
        surface = self.domain.surface
        reach = np.log(_RANGE_SLACK * max(surface.extent, surface.spacing) / self.domain.middle_range)
        parameters = [
            spread_parameter(f"sigma_{self.suffix}", self.pieces[0], score, information),
            Parameter(self.range_name, -0.5, reach),
        ]
        if self.dynamics == "ar1":
            parameters.append(Parameter("rho", 0.3, _RHO_LIMIT))
        if self.domain.anisotropy:
            parameters += [Parameter(name, 0.0, _STRETCH_LIMIT) for name in STRETCH]
        return parameters

    def prior(self, values: Floats) -> Prior:
        """The SD scales a field of unit variance."""
        stretch = stretch_matrix(*values[-2:]) if self.domain.anisotropy else stretch_matrix()
        in_space, log_determinant = self.domain.matern.precision(self.reach(values[1]), stretch)
        own, linked, in_time = self._in_time(values)
        precision = np.append(np.outer(own, in_space[self._upper]), np.outer(linked, in_space))
        total = self.steps * log_determinant + self.domain.matern.size * in_time
        return Prior(np.full(self.size, values[0]), precision, total)

    def reach(self, parameter: float) -> float:
        """The range in km that a value of its parameter stands for."""
        return self.domain.middle_range * float(np.exp(parameter))

    def _in_time(self, values: Floats) -> tuple[Floats, Floats, float]:
        """The diagonal and off-diagonal of the years' precision, and its log-determinant."""
        if self.dynamics not in ("ar1", "rw"):
            return np.ones(self.steps), np.zeros(0), 0.0
        carried = np.tanh(values[2]) if self.dynamics == "ar1" else 1.0
        innovation = np.cosh(values[2]) ** 2 if self.dynamics == "ar1" else 1.0  # its precision
        own = np.append(1.0, np.full(self.steps - 1, innovation))
        own[:-1] += carried**2 * innovation
        return own, np.full(self.steps - 1, -carried * innovation), (self.steps - 1) * float(np.log(innovation))


@dataclass(frozen=True, eq=False)
class FieldPlan:
    """The fields that one part is to have."""

    domain: Domain
    choice: Choice

    def blocks(self, frame: Frame) -> list[FieldBlock]:
        """The spatial field and the yearly ones, as far as they were chosen."""
        choice = self.choice
        blocks = [FieldBlock(frame, self.domain, None, "range_O")] if choice.spatial else []
        if choice.yearly is not None:
            range_name = "range_O" if choice.spatial and choice.share_range else "range_E"
            blocks.append(FieldBlock(frame, self.domain, choice.yearly, range_name))
        return blocks
