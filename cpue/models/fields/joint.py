"""Set up one part of an index model for the engine, or two as a single problem, and find each part in the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import Name
from cpue.formula.language.terms import Formula
from cpue.models.additive.terms import SmoothSet
from cpue.models.families.base import Family, Gaussian
from cpue.models.fields.blocks import STRETCH, Domain, FieldBlock, field_blocks
from cpue.models.fields.likelihoods import PRESENCE, DeltaLikelihood, Encounters, MeanLognormal, groups_in_a_catch
from cpue.models.fields.options import Choice
from cpue.models.fields.planning import ByYear
from cpue.models.latent.assembly import Assembly
from cpue.models.latent.core.blocks import Block, Parameter, Prior
from cpue.models.latent.core.laplace import Laplace
from cpue.models.latent.core.rows import FamilyLikelihood, RowLikelihood
from cpue.models.latent.random.terms import RandomBlock, random_terms
from cpue.support.arrays import Floats, Ints

_GROUPS = Name("(groups in a catch)")
_PREFIX = f"{PRESENCE}: "


@dataclass(frozen=True, eq=False)
class Draft:
    """A part before it is fitted. A Gaussian family stands for the lognormal, as it does in every index model."""

    frame: Frame
    domain: Domain | None
    choice: Choice
    assembly: Assembly
    smooths: SmoothSet
    random: Sequence[RandomBlock]
    fields: Sequence[FieldBlock]

    @classmethod
    def of(
        cls, frame: Frame, family: Family, domain: Domain | None, choice: Choice, offset: Floats | None = None
    ) -> "Draft":
        """`offset` serves only to find the coefficients' starts."""
        if domain is not None:
            frame = frame.widened(Formula(None, domain.terms))
        if family.truncated and family.extra_parameters and not frame.formula.dispersion:
            # The mean depends on θ, so its error must reach the index as a coefficient's does.
            frame = frame.with_formula(replace(frame.formula, dispersion=Formula(None, ())))
        start = frame
        if offset is not None:
            formula = replace(frame.formula, offsets=(_GROUPS,))
            start = replace(frame, formula=formula, values={**frame.values, _GROUPS: offset})
        fields = [] if domain is None else field_blocks(frame, domain, choice)
        assembly = Assembly.of(start, family, precision_weights=True)
        smooths = SmoothSet.of(frame, assembly.sample.weights)
        return cls(frame, domain, choice, assembly, smooths, [*smooths.random, *random_terms(frame)], fields)

    @property
    def latent(self) -> list[RandomBlock | FieldBlock]:
        """The random terms and the fields."""
        return [*self.random, *self.fields]

    @property
    def blocks(self) -> list[Block]:
        """The mean's fixed terms, the latent blocks, and the fixed terms of any other predictor."""
        mean, *others = self.assembly.fixed.values()
        return [mean, *self.smooths.blocks, *self.latent, *others]

    @property
    def offsets(self) -> Floats:
        """Linear predictors by rows."""
        return np.array([self.frame.with_formula(side).offset for side in self.frame.formula.sides.values()])

    @cached_property
    def likelihood(self) -> RowLikelihood:
        """Of the part's own rows."""
        own = self.assembly.likelihood
        if isinstance(own, FamilyLikelihood) and isinstance(own.of_means.family, Gaussian):
            return MeanLognormal(own)
        return own

    def median_offset(self, shape: Floats) -> float:
        """What takes a lognormal's predictor from the log of its mean to the mean of its log."""
        if self.likelihood is self.assembly.likelihood:
            return 0.0
        return -self.assembly.likelihood.family_at(shape)[1] / 2


@dataclass(frozen=True, eq=False)
class Member:
    """A part within a problem: what stands for each of its blocks there, and the prefix of its parameters' names."""

    draft: Draft
    placed: Mapping[Block, Block]
    prefix: str = ""
    delta: DeltaLikelihood | None = None
    partner: Draft | None = None

    @property
    def is_presence(self) -> bool:
        """Whether it is the first of two parts that are fitted together."""
        return bool(self.prefix)

    def name(self, parameter: str) -> str:
        """The name of one of its parameters in the problem."""
        return _prefixed(self.prefix, parameter)

    def owns(self, name: str) -> bool:
        """Whether one of the problem's parameters is counted as its own."""
        return name.startswith(_PREFIX) == self.is_presence

    def parameters(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """Its own among the problem's parameters, under their own names."""
        return {name.removeprefix(self.prefix): value for name, value in parameters.items() if self.owns(name)}

    def shape(self, shape: Floats) -> Floats:
        """Its share of the problem's shape."""
        return shape[:0] if self.is_presence else shape

    def etas(self, etas: Floats) -> Floats:
        """Its linear predictors in its own rows, as its likelihood reads them."""
        if self.delta is None:
            return etas
        return etas[:1] if self.is_presence else self.delta.positive_etas(etas)


def own_problem(draft: Draft) -> tuple[Laplace, list[Member]]:
    """The problem of one part."""
    planner = ByYear({block: block.steps for block in draft.fields})
    problem = Laplace.of(draft.blocks, draft.likelihood, draft.offsets, "ML", planner)
    return problem, [Member(draft, {block: block for block in draft.blocks})]


def joint_problem(presence: Draft, positive: Draft, caught: Ints, poisson_link: bool) -> tuple[Laplace, list[Member]]:
    """The problem of two parts that share their anisotropy, or whose likelihoods the Poisson link ties."""
    size = len(presence.frame)
    chance = Encounters(presence.assembly.sample) if poisson_link else presence.likelihood
    delta = DeltaLikelihood(chance, positive.likelihood, caught, poisson_link)
    first = {block: _Lifted(block, PRESENCE, _PREFIX, np.arange(size), size) for block in presence.blocks}
    second = {block: _Lifted(block, block.predictor, "", caught, size) for block in positive.blocks}
    offsets = np.zeros((len(delta.predictors), size))
    offsets[0] = presence.offsets[0]
    offsets[1:, caught] = positive.offsets
    placed = first | second
    planner = ByYear({placed[block]: block.steps for block in (*presence.fields, *positive.fields)}, poisson_link)
    problem = Laplace.of(list(placed.values()), delta, offsets, "ML", planner)
    return problem, [Member(presence, first, _PREFIX, delta, positive), Member(positive, second, "", delta, presence)]


def poisson_link_offset(presence: Draft, caught: Ints) -> Floats:
    """What the Poisson link adds to the log of each positive catch, by the presence part's GLM."""
    return groups_in_a_catch(presence.assembly.starts["mean"].eta[caught])[0]


class _Lifted(Block):
    """A block under another predictor's name, whose rows are `rows` among `total`."""

    def __init__(self, block: Block, predictor: str, prefix: str, rows: Ints, total: int) -> None:
        spread = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (total, len(rows)))
        self.pieces = [replace(piece, picks=spread @ piece.picks) for piece in block.pieces]
        self.predictor = predictor
        self.size = block.size
        self.role = block.role
        self.layers = block.layers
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
