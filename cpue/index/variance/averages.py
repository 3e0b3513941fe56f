"""How a part's averages follow a replicate: levels that it lacks get no weight, and covariates move to its means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cpue.formula.design.matrix import cells_of
from cpue.formula.values import Factor, as_numbers
from cpue.index.parts import CatchPart, Part
from cpue.index.population.averaging import Averaging
from cpue.index.population.blocks import PartFactor
from cpue.index.population.design import Designer, PointDesign
from cpue.index.population.points import Points
from cpue.index.variance.tally import Draw, Mean, Tally
from cpue.models.effects import effect_rows
from cpue.models.inference.margins import Margins
from cpue.support.arrays import Floats, Ints, sums


class _Related:
    """Axes that are weighted jointly. Only which combinations occur matters, so one row stands for each."""

    def __init__(self, margins: Margins, names: list[str]) -> None:
        axes = {name: margins.axes[name] for name in names}
        codes = {name: np.asarray(axis.codes) for name, axis in axes.items()}
        cells, examples = cells_of([(codes[name], len(axes[name].labels)) for name in names], len(codes[names[0]]))
        self.names = set(names)
        self.tally = Tally(cells)
        self.counted = None if margins.among is None else np.bincount(cells, margins.among) > 0
        self.margins = Margins(
            {name: replace(axis, codes=codes[name][examples]) for name, axis in axes.items()},
            by=[name for name in margins.by if name in axes],
            parents={name: parents for name, parents in margins.parents.items() if name in axes},
            interacting=[each for each in margins.interacting if each[0] in axes],
        )

    def margins_of(self, draw: Draw, among: Draw) -> Margins | None:
        """The margins of a replicate, of whose rows only those `among` count; None if they are as in the data."""
        present = self.tally.of(draw)[:, 0] > 0
        counted = present if among is draw else self.tally.of(among)[:, 0] > 0
        if present.all() and np.array_equal(counted, present if self.counted is None else self.counted):
            return None
        axes = {name: replace(axis, codes=np.asarray(axis.codes)[present]) for name, axis in self.margins.axes.items()}
        return replace(self.margins, axes=axes, among=None if counted[present].all() else counted[present])


@dataclass(frozen=True)
class Redesign:
    """What differs in a replicate: a designer for some effects, the one row of others, the offset and the part."""

    designers: dict[int, Designer]
    rows: dict[int, sparse.csr_array]
    offset: float
    part: Part

    def factor(self, full: PartFactor, points: Points, coefficients: Floats) -> PartFactor:
        """The replicate's factor at the points of the data's."""
        pieces = list(full.design.pieces)
        for number, designer in self.designers.items():
            pieces[number] = designer.piece(number, points)
        for number, row in self.rows.items():
            pieces[number] = replace(pieces[number], rows=row)
        design = PointDesign(pieces, full.design.size, self.offset)
        rest = np.where(full.rest == 1, 1, self.part.when_all_ones)
        return replace(full, part=self.part, design=design, etas=design.etas(coefficients), rest=rest)


class Averages:
    """The averages of one part. `efforts` are the catch's offsets in all the model's rows, zeros included."""

    def __init__(self, averaging: Averaging, efforts: Floats) -> None:
        self.averaging = averaging
        part, sources, among = averaging.part, averaging.sources, averaging.margins.among
        self.related = [_Related(averaging.margins, names) for names in _related_axes(averaging)]
        self.axes = [set(averaging.axes_of(effect.term.variables)) for effect in sources.effects]
        self.held = {node: Mean(as_numbers(sources.values[node])) for node in averaging.held}
        self.is_held = [
            not self.held.keys().isdisjoint(sources.behind(each.term.variables)) for each in sources.effects
        ]
        self.left_out = [] if among is None else [np.flatnonzero(~among)]
        self.offset = Mean(part.fit.sample.offset) if part.reference_offset else None
        self.effort = Mean(efforts) if part.fit.family.truncated and efforts.any() else None
        self._by_level: dict[int, sparse.csr_array] = {}

    def redesign(self, whole: Draw, left_out: Sequence[Ints] = ()) -> Redesign:
        """The changes for a draw of the model's rows. Some of the part's lie in cells with one outcome, `left_out`."""
        averaging, part = self.averaging, self.averaging.part
        draw = whole.take(part.rows)
        among = draw.without([*left_out, *self.left_out])
        margins = {number: averaging.margins for number, is_held in enumerate(self.is_held) if is_held}
        for related in self.related:
            if changed := related.margins_of(draw, among):
                averaged = {name for name in related.names if not averaging.is_set(name)}
                margins |= {number: changed for number, axes in enumerate(self.axes) if axes & averaged}
        rows = {number: row for number, each in margins.items() if (row := self._mean_row(number, each)) is not None}
        means = {node: mean.of(draw) for node, mean in self.held.items()}
        designers = {at: Designer(averaging.varied(each, means)) for at, each in margins.items() if at not in rows}
        if self.effort and isinstance(part, CatchPart):
            part = replace(part, typical_offset=self.effort.of(whole))
        return Redesign(designers, rows, self.offset.of(draw) if self.offset else 0.0, part)

    def deviations(self, size: int) -> list[Floats]:
        """How far each of the model's rows is from each mean that is held."""
        own = [*self.held.values(), *filter(None, [self.offset])]
        found = [sums(self.averaging.part.rows, mean.deviations(), size) for mean in own]
        return found if self.effort is None else [*found, self.effort.deviations()]

    def _mean_row(self, number: int, margins: Margins) -> sparse.csr_array | None:
        """A factor on its own, such as the vessel, needs no designer: its row is the mean of those of its levels."""
        averaging, effect = self.averaging, self.averaging.sources.effects[number]
        axes, variables = list(self.axes[number]), effect.term.variables
        if self.is_held[number] or effect.kind != "fixed" or list(map(str, variables)) != axes or len(axes) > 1:
            return None
        axis, fitted = margins.axes[axes[0]], averaging.part.fit.frame.values[variables[0]]
        labels = axis.labels
        if list(margins.axes) != axes or not isinstance(fitted, Factor) or tuple(labels) != fitted.levels:
            return None
        if number not in self._by_level:
            every = {variables[0]: replace(fitted, codes=np.arange(len(labels)))}
            self._by_level[number] = effect_rows(effect, every, len(labels), averaging.part.fit.coefficients).T.tocsr()
        levels = np.asarray(axis.codes)  # each once
        levels = levels[margins.among] if margins.among is not None and margins.among.any() else levels
        row = self._by_level[number] @ (np.bincount(levels, minlength=len(labels)) / len(levels))
        return sparse.csr_array((row, np.arange(len(row)), [0, len(row)]), (1, len(row)))


def _related_axes(averaging: Averaging) -> list[list[str]]:
    """The sets of axes that nesting or an interaction links, and that are not all set by the points."""
    margins = averaging.margins
    sets = [{name} for name in margins.axes]
    for linked in [*margins.interacting, *([name, *parents] for name, parents in margins.parents.items())]:
        joined = set().union(*(each for each in sets if not each.isdisjoint(linked)))
        sets = [*(each for each in sets if each.isdisjoint(linked)), joined]
    return [[name for name in margins.axes if name in each] for each in sets if not all(map(averaging.is_set, each))]
