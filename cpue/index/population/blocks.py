"""Evaluate every part at the population's points, a block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from cpue.index.parts import Part
from cpue.index.population.averaging import Averaging
from cpue.index.population.coverage import settled_points
from cpue.index.population.design import Designer, PointDesign
from cpue.index.population.points import Points, Population
from cpue.models.protocol import Coefficients
from cpue.support.arrays import Bools, Floats

_KEPT_ENTRIES = 16_000_000  # of the designs in the blocks that are kept, which then take about 300 MB
_STEP = 1e-5  # of central differences in a linear predictor


class Component:
    """A part as the population sees it. One that `fills` stands in for the part before it, where that has gaps."""

    def __init__(self, averaging: Averaging, fills: bool = False) -> None:
        self.averaging = averaging
        self.fills = fills
        self.part = averaging.part
        self.coefficients: Coefficients = self.part.fit.coefficients
        self.width = len(self.coefficients.scale)
        self.designer = Designer(averaging)


@dataclass(frozen=True, eq=False)
class PartFactor:
    """A component's factor of expected CPUE. It is `rest` outside `active`; `gaps` are points it cannot estimate."""

    part: Part
    design: PointDesign
    etas: dict[str, Floats]
    active: Bools
    gaps: Bools
    settled: dict[int, tuple[Bools, list[str]]]
    rest: Floats

    def at(self, moves: dict[str, Floats | float], dispersion: Floats | float | None = None) -> Floats:
        """The factor with some linear predictors moved, with a replicate in each row if they have several."""
        etas = {name: eta + moves.get(name, 0) for name, eta in self.etas.items()}
        with np.errstate(all="ignore"):
            return np.where(self.active, self.part.expected(etas, dispersion), self.rest)

    @cached_property
    def values(self) -> Floats:
        """The factor at the estimates."""
        return self.at({})

    @cached_property
    def log_slopes(self) -> dict[str, Floats]:
        """The derivative of its log in each linear predictor."""
        with np.errstate(all="ignore"):
            slopes = {name: np.log(self.at({name: _STEP}) / self.at({name: -_STEP})) for name in self.etas}
        return {name: np.where(np.isfinite(slope), slope, 0) / (2 * _STEP) for name, slope in slopes.items()}


@dataclass(frozen=True, eq=False)
class Batch:
    """Some points, and every component's factor there. `has_fish` is False where a cell has only zeros."""

    points: Points
    factors: list[PartFactor]
    has_fish: Bools
    gaps: list[Bools]  # for each component, the points that neither it nor its stand-in can estimate

    @cached_property
    def is_gap(self) -> Bools:
        """The points without an estimate."""
        return np.any(self.gaps, axis=0)

    @cached_property
    def density(self) -> Floats:
        """Expected CPUE at each point."""
        with np.errstate(all="ignore"):
            return np.where(self.has_fish, np.prod([factor.values for factor in self.factors], axis=0), 0)


@dataclass(frozen=True, eq=False)
class Evaluator:
    """An index makes several passes, so the first blocks are kept. Any beyond the room are evaluated on each pass."""

    population: Population
    components: Sequence[Component]

    def blocks(self) -> Iterator[Batch]:
        """Every block."""
        yield from self._kept
        yield from map(self._block, islice(self.population.blocks(), len(self._kept), None))

    def wanted(self, points: Points) -> Bools:
        """The points that have any weight in the index."""
        return (points.share > 0) & (self.population.weights.ravel()[points.group] > 0)

    @cached_property
    def _kept(self) -> list[Batch]:
        kept, room = [], _KEPT_ENTRIES
        for block in map(self._block, self.population.blocks()):
            kept.append(block)
            room -= sum(len(piece.key) + piece.rows.nnz for each in block.factors for piece in each.design.pieces)
            if room < 0:
                break
        return kept

    def _block(self, points: Points) -> Batch:
        factors: list[PartFactor] = []
        gaps: list[Bools] = []
        has_fish, wanted = np.ones(len(points), bool), self.wanted(points)
        for each in self.components:
            design = each.designer.at(points)
            settled = settled_points(each.averaging, points, wanted)
            served = factors[-1].gaps if each.fills else np.ones(len(points), bool)
            has_fish &= ~(served & settled[0][0])
            open_points = served & ~settled[0][0] & ~settled[1][0]
            missing = design.unseen | design.leaks(each.coefficients.null_space, each.coefficients.scale)
            etas = design.etas(each.coefficients.values)
            rest = np.where(served & settled[1][0], each.part.when_all_ones, 1)
            active = open_points & ~missing
            factors.append(PartFactor(each.part, design, etas, active, open_points & missing, settled, rest))
            if each.fills:
                gaps[-1] = np.zeros(len(points), bool)
            gaps.append(factors[-1].gaps)
        return Batch(points, factors, has_fish, [each & has_fish for each in gaps])
