"""Set up the engine's problem: of one part alone, or of the two parts of a delta model that are tied together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cpue.formula.design.frame import Frame
from cpue.models.families.base import Family
from cpue.models.latent.assembly import Assembly
from cpue.models.latent.core.blocks import Block, Parameter, Prior
from cpue.models.latent.core.elimination import eliminate
from cpue.models.latent.core.laplace import Laplace
from cpue.models.latent.core.model import Method
from cpue.models.latent.core.rows import RowLikelihood
from cpue.models.latent.delta import PRESENCE, DeltaLikelihood, Encounters, groups_in_a_catch
from cpue.models.latent.fields.blocks import STRETCH, FieldPlan
from cpue.models.latent.fields.planning import ByYear
from cpue.models.latent.options import Options
from cpue.support.arrays import Floats, Ints

_PREFIX = f"{PRESENCE}: "


@dataclass(frozen=True)
class Wanted:
    """A part to be fitted."""

    frame: Frame
    family: Family
    plan: FieldPlan | None = None


@dataclass(frozen=True, eq=False)
class Tie:
    """What joins two parts: a shared anisotropy, or the Poisson link. The second's rows are the first's `caught`."""

    caught: Ints
    poisson_link: bool


@dataclass(frozen=True, eq=False)
class Member:
    """A part within a problem. `placed` has what stands for each of its blocks there."""

    assembly: Assembly
    placed: Mapping[Block, Block]
    is_presence: bool = False  # whether it is the first of two, whose parameters' names have a prefix

    def name(self, parameter: str) -> str:
        """The name of one of its parameters in the problem."""
        return _prefixed(_PREFIX * self.is_presence, parameter)

    def owns(self, name: str) -> bool:
        """Whether one of the problem's parameters is counted as its own."""
        return name.startswith(_PREFIX) == self.is_presence

    def parameters(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """Those of the problem's parameters that it has or shares, under their own names."""
        own = (name for name in parameters if self.owns(name) or name in STRETCH)
        return {name.removeprefix(_PREFIX): parameters[name] for name in own}

    def shape(self, shape: Floats) -> Floats:
        """Its share of the problem's shape."""
        return shape[:0] if self.is_presence else shape


@dataclass(frozen=True, eq=False)
class Joint:
    """One member, or two with a `tie`. The `likelihood` has the rows that have weight, and `offsets` have all."""

    members: Sequence[Member]
    likelihood: RowLikelihood
    offsets: Floats
    tie: Tie | None = None

    @classmethod
    def of(cls, parts: Sequence[Wanted], options: Options, tie: Tie | None = None) -> "Joint":
        """The problem of one part, or of two tied ones."""
        first = Assembly.of(parts[0].frame, parts[0].family, options, parts[0].plan)
        if tie is None:
            return cls([Member(first, {block: block for block in first.blocks})], first.rows, first.offsets)
        lent = groups_in_a_catch(first.starts["mean"].eta[tie.caught])[0] if tie.poisson_link else None
        second = Assembly.of(parts[1].frame, parts[1].family, options, parts[1].plan, lent)
        size, used = len(first.frame), first.sample.weights > 0
        chance = Encounters(first.sample.take(used)) if tie.poisson_link else first.rows
        caught = (np.cumsum(used) - 1)[tie.caught[used[tie.caught]]]  # numbered among the rows that have weight
        delta = DeltaLikelihood(chance, second.rows, caught, tie.poisson_link)
        members = [
            Member(first, {b: _Lifted(b, PRESENCE, _PREFIX, np.arange(size), size) for b in first.blocks}, True),
            Member(second, {b: _Lifted(b, b.predictor, "", tie.caught, size) for b in second.blocks}),
        ]
        offsets = np.zeros((len(delta.predictors), size))
        offsets[0] = first.offsets[0]
        offsets[1:, tie.caught] = second.offsets
        return cls(members, delta, offsets, tie)

    @property
    def is_poisson_linked(self) -> bool:
        """Whether a row's likelihood fails to separate into a term for each part."""
        return self.tie is not None and self.tie.poisson_link

    @property
    def steps(self) -> dict[Block, int]:
        """Each field, with the number of years that it splits into."""
        return {each.placed[block]: block.steps for each in self.members for block in each.assembly.fields}

    def problem(self, method: Method) -> Laplace:
        """The objective."""
        blocks = [block for each in self.members for block in each.placed.values()]
        planner = ByYear(self.steps, self.tie is None or self.is_poisson_linked) if self.steps else eliminate
        used = np.flatnonzero(self.members[0].assembly.sample.weights > 0)
        return Laplace.of(blocks, self.likelihood, self.offsets, method, planner, used)

    def smoothing(self, problem: Laplace) -> set[str]:
        """The names of the smooths' parameters."""
        blocks = [each.placed[block] for each in self.members for block in each.assembly.smooths.blocks]
        return {name for block in blocks for name in problem.names.get(block, ())}

    def etas(self, member: Member, etas: Floats) -> Floats:
        """A member's linear predictors in all its own rows, as its likelihood reads them."""
        if self.tie is None or not isinstance(self.likelihood, DeltaLikelihood):
            return etas
        return etas[:1] if member.is_presence else self.likelihood.positive_etas(etas, self.tie.caught)

    def loglik_of_rows(self, member: Member, shape: Floats, etas: Floats) -> float:
        """The log-likelihood of a member's rows, given all the coefficients."""
        rows = member.assembly.rows
        if member.is_presence and isinstance(self.likelihood, DeltaLikelihood):
            rows = self.likelihood.presence
        return rows.at(member.shape(shape), self.etas(member, etas)[:, member.assembly.sample.weights > 0]).value


class _Lifted(Block):
    """A block under another predictor's name, whose rows are `rows` among `total`."""

    def __init__(self, block: Block, predictor: str, prefix: str, rows: Ints, total: int) -> None:
        spread = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (total, len(rows)))
        self.pieces = [replace(piece, picks=spread @ piece.picks) for piece in block.pieces]
        self.predictor = predictor
        self.size = block.size
        self.role = block.role
        self.layers = block.layers
        self.is_field = block.is_field
        self.basis = block.basis
        self._block = block
        self._prefix = prefix
        self._rows = rows

    @property
    def centre(self) -> Floats:
        return self._block.centre

    @property
    def pattern(self) -> tuple[Ints, Ints]:
        return self._block.pattern

    @property
    def scale_pattern(self) -> tuple[Ints, Ints]:
        return self._block.scale_pattern

    def parameters(self, score: Floats, information: Floats) -> Sequence[Parameter]:
        own = self._block.parameters(score[self._rows], information[self._rows])
        return [replace(parameter, name=_prefixed(self._prefix, parameter.name)) for parameter in own]

    def prior(self, values: Floats) -> Prior:
        return self._block.prior(values)

    def slopes(self, values: Floats) -> Sequence[Prior]:
        return self._block.slopes(values)


def _prefixed(prefix: str, name: str) -> str:
    """The parts share their anisotropy, and nothing else."""
    return name if name in STRETCH else prefix + name
