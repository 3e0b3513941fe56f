"""A formula's smooth terms as blocks of the engine, and as effects."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from cpue.errors import DataError, DataWarning, Remark, warn
from cpue.formula.design.frame import Frame
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import Formula, RandomTerm, SmoothTerm, Term
from cpue.formula.smooths.construction import Sites
from cpue.formula.smooths.curves import Curve, copies_of, curves_of, points_of
from cpue.formula.values import Factor, Logical, Value, as_factor, as_numbers
from cpue.models.latent.core.blocks import Block, Flat
from cpue.models.latent.core.pieces import Piece
from cpue.models.latent.random.terms import Uncorrelated
from cpue.models.latent.smooths.penalty import Roughness, Split, Wiggles
from cpue.models.numerics.regression import Regression
from cpue.models.protocol import EffectKind
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import listing

MAX_COLUMNS = 4_000  # of all curves together
_ALIASED = 1e-7  # the share of a column that earlier ones leave
_SMALL_BASIS = 20_000  # entries, below which the curves of one term go quicker as one piece


class SmoothBlocks:
    """One term's curves. The engine has their free functions first, as `flat`, and then the penalized ones."""

    def __init__(self, curves: Sequence[Curve], splits: Sequence[Split]) -> None:
        self.term = curves[0].term
        self.curves = curves
        self.splits = splits
        self._free = _slices([split.free.shape[1] for split in splits])
        self._wiggly = _slices([split.wiggly.shape[1] for split in splits])
        self.flat = Flat(_pieces(curves, [split.free for split in splits], self._free), self._free[-1].stop)
        roughness = [
            Roughness([f"{self.term} {curve.label} {j}" for j in range(len(split.penalties))], places, split.penalties)
            for curve, split, places in zip(curves, splits, self._wiggly, strict=True)
            if len(split.penalties)
        ]
        self.wiggles = Wiggles(_pieces(curves, [split.wiggly for split in splits], self._wiggly), roughness)

    @property
    def blocks(self) -> list[Block]:
        """Those of the two that have coefficients. They must stand together, in this order."""
        return [block for block in (self.flat, self.wiggles) if block.size]

    @cached_property
    def places(self) -> list[Ints]:
        """Where each curve's coefficients stand among the term's."""
        every = np.arange(self.flat.size + self.wiggles.size)
        pairs = zip(self._free, self._wiggly, strict=True)
        return [np.append(every[free], every[self.flat.size :][wiggly]) for free, wiggly in pairs]

    @cached_property
    def rotations(self) -> list[Floats]:
        """What turns each curve's coefficients into those of its basis."""
        return [np.hstack([split.free, split.wiggly]) for split in self.splits]


class RandomSmooth(Uncorrelated):
    """s(vessel, bs = "re"), which is (1 | vessel) by another name. Numbers and a `by` make slopes."""

    def __init__(self, frame: Frame, smooth: SmoothTerm) -> None:
        self.smooth = smooth
        groups = _groups_of(frame, smooth)
        slopes = tuple(variable for variable in smooth.variables if variable not in groups)
        effects = Formula(None, (Term(slopes),), intercept=False) if slopes else Formula(None, ())
        super().__init__(frame, RandomTerm(groups, effects, "diag"), "mean")

    @property
    def label(self) -> str:
        """The term as it is written."""
        return str(self.smooth)

    @property
    def labels(self) -> list[str]:
        """The name of each of its layers in mgcv's tables."""
        by, label = self.smooth.smooth.by, self.smooth.smooth.label
        value = None if by is None else self._frame.values[by]
        if isinstance(value, Factor | Logical):
            return [f"{label}:{by}{level}" for level in as_factor(value).levels]
        return [f"{label}:{by}" if by else label]


@dataclass(frozen=True)
class SmoothEffect:
    """A smooth term as an effect, whose coefficients stand from `start` on."""

    smooth: SmoothBlocks
    start: int
    kind: EffectKind = "smooth"
    groups: tuple[Node, ...] = ()
    predictor: str = "mean"

    @property
    def label(self) -> str:
        """Its name, as in the formula."""
        return str(self.smooth.term)

    @property
    def term(self) -> SmoothTerm:
        """Its covariates and any `by`."""
        return self.smooth.term

    @property
    def span(self) -> range:
        """Where its coefficients stand among all."""
        return range(self.start, self.start + self.smooth.flat.size + self.smooth.wiggles.size)

    def rows(self, values: Mapping[Node, Value], size: int) -> sparse.csr_array:
        """Its columns at some points. Beyond the data, a spline of one variable goes on in a straight line."""
        smooth, shape = self.smooth, (size, len(self.span))
        points, total = points_of(self.term, values), sparse.csr_array(shape)
        copies = {level: (codes >= 0, by) for level, codes, by in copies_of(self.term, values, np.arange(size))}
        for curve, rotation, places in zip(smooth.curves, smooth.rotations, smooth.places, strict=True):
            chosen, by = copies[curve.level]
            if chosen.any():
                sites = Sites.of(points[chosen])
                entries = (curve.basis.columns(sites.points) @ rotation)[sites.codes]
                entries = entries if by is None else entries * by[:, None]
                starts = np.concatenate([[0], np.cumsum(chosen) * len(places)])
                total += sparse.csr_array((entries.ravel(), np.tile(places, len(entries)), starts), shape)
        return total


@dataclass(frozen=True, eq=False)
class SmoothRow:
    """A row of the table of smooths. `rotation` turns its coefficients into its curve's; a random one has neither."""

    label: str
    term: SmoothTerm
    places: Ints  # among the working coefficients
    curve: Curve | None = None
    rotation: Floats | None = None


@dataclass(frozen=True, eq=False)
class SmoothSet:
    """All of a formula's smooths. `random` are those with bs = "re", and `notes` the warnings given."""

    terms: Sequence[SmoothBlocks]
    random: Sequence[RandomSmooth]
    notes: Sequence[str]

    @classmethod
    def of(cls, frame: Frame, weights: Floats, select: bool = False) -> "SmoothSet":
        """Built on the frame's rows. `weights` are the rows' prior weights."""
        if not (smooths := frame.formula.smooths):
            return cls([], [], [])
        grouped = [term for term in smooths if term.smooth.is_random and _groups_of(frame, term)]
        curves, notes = curves_of(frame, [term for term in smooths if term not in grouped], select)
        if (columns := sum(curve.basis.size for curve in curves)) > MAX_COLUMNS:
            raise DataError(
                f"The smooths have {columns:,} columns together, and the limit is {MAX_COLUMNS:,}. Lower k, or give "
                "by a factor with fewer levels."
            )
        splits, aliased = _without_aliased(frame, curves, weights)
        notes += [note for term in smooths for note in _code_notes(frame, term)] + _alias_notes(frame, aliased)
        terms = []
        for term in dict.fromkeys(curve.term for curve in splits):
            own = [curve for curve in splits if curve.term == term]
            terms.append(SmoothBlocks(own, [splits[curve] for curve in own]))
        return cls(terms, [RandomSmooth(frame, term) for term in grouped], notes)

    @property
    def blocks(self) -> list[Block]:
        """The blocks of the curves, without the random ones."""
        return [block for term in self.terms for block in term.blocks]

    def effects(self, span: Callable[[Block], range]) -> list[SmoothEffect]:
        """The same terms as effects, given where each block stands."""
        return [SmoothEffect(term, span(term.blocks[0]).start) for term in self.terms]

    def rows(self, span: Callable[[Block], range]) -> list[SmoothRow]:
        """Each curve and each layer of a random smooth, given where each block's working coefficients stand."""
        found = []
        for term in self.terms:
            for curve, places, rotation in zip(term.curves, term.places, term.rotations, strict=True):
                found.append(SmoothRow(curve.label, term.term, span(term.blocks[0]).start + places, curve, rotation))
        for block in self.random:
            layers = np.split(np.array(span(block)), block.layers)
            found += [SmoothRow(name, block.smooth, own) for name, own in zip(block.labels, layers, strict=True)]
        return found


def _groups_of(frame: Frame, term: SmoothTerm) -> tuple[Node, ...]:
    return tuple(node for node in term.smooth.covariates if isinstance(frame.values[node], Factor | Logical))


def _code_notes(frame: Frame, term: SmoothTerm) -> list[str]:
    """Vessel numbers that were not made a factor give one shrunken slope in mgcv, and no word of warning."""
    if not term.smooth.is_random or _groups_of(frame, term):
        return []
    codes = [node for node in term.smooth.covariates if not (as_numbers(frame.values[node]) % 1).any()]
    return [
        warn(
            f"{node} is numeric, so {term} is one straight line in it, as in mgcv. For an effect for each value, "
            f"write factor({node}) there, or (1 | {node}).",
            DataWarning,
        )
        for node in codes[:1]
    ]


def _without_aliased(frame: Frame, curves: Sequence[Curve], weights: Floats) -> tuple[dict[Curve, Split], list[Curve]]:
    """The splits without any free function that the model already has, and the curves that lost one."""
    known = {basis: Split.of(basis) for basis in dict.fromkeys(curve.basis for curve in curves)}
    splits = {curve: known[curve.basis] for curve in curves}
    if not any(curve.basis.free for curve in curves):
        return splits, []
    used = (weights > 0).astype(float)
    fixed, earlier, aliased = Regression.on(frame.matrix, used), np.zeros((len(frame), 0)), []
    for curve in (curve for curve in curves if curve.basis.free):
        free = splits[curve].free
        columns = replace(curve, values=curve.values @ free).at_rows(slice(None)) * used[:, None]
        left = np.column_stack([fixed.residuals(column) * used for column in columns.T])
        for _ in range(2):  # the second turn takes out the rounding of the first
            left -= earlier @ (earlier.T @ left)
        vectors, sizes, directions = np.linalg.svd(left, full_matrices=False)
        kept = sizes > _ALIASED * np.linalg.norm(columns, axis=0).max()
        earlier = np.hstack([earlier, vectors[:, kept]])
        if kept.sum() < free.shape[1]:
            splits[curve] = replace(splits[curve], free=free @ directions[kept].T)
            aliased.append(curve)
    return {curve: split for curve, split in splits.items() if split.free.size + split.wiggly.size}, aliased


def _alias_notes(frame: Frame, curves: Sequence[Curve]) -> list[str]:
    """Where the rival is a factor, its effects depend on which of the two gave way. Otherwise nothing does."""
    notes: list[str] = []
    for term in dict.fromkeys(curve.term for curve in curves):
        labels = listing([curve.label for curve in curves if curve.term == term])
        message = f"Other terms already give the straight-line part of {labels}, so that part was left out of it."
        rivals = [other for other in frame.formula.selectable if other != term]
        if any(not set(other.variables).isdisjoint(term.smooth.covariates) for other in rivals):
            notes.append(Remark(message))
        else:
            advice = "The data cannot say which it belongs to, so the effects of those terms include it. Remove one."
            notes.append(warn(f"{message} {advice}", DataWarning))
    return notes


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]


def _pieces(curves: Sequence[Curve], directions: Sequence[Floats], places: Sequence[slice]) -> list[Piece]:
    """The curves in some directions, each at only the points that its own rows have."""
    bases, codes = [], []
    for curve, chosen in zip(curves, directions, strict=True):
        own = np.unique(curve.codes[curve.codes >= 0])
        bases.append((curve.values if len(own) == len(curve.values) else curve.values[own]) @ chosen)
        codes.append(np.where(curve.codes >= 0, np.searchsorted(own, curve.codes), -1))
    cells = _slices([len(basis) for basis in bases])
    if len(curves) > 1 and cells[-1].stop * places[-1].stop <= _SMALL_BASIS:
        joint = np.max([np.where(own >= 0, own + at.start, -1) for own, at in zip(codes, cells, strict=True)], axis=0)
        return [Piece.of_codes(joint, block_diag(*bases))]
    return [
        replace(Piece.of_codes(own, basis, curve.by), columns=np.arange(at.start, at.stop))
        for curve, own, basis, at in zip(curves, codes, bases, places, strict=True)
        if basis.size
    ]
