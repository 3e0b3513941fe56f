"""How a part's averages follow a replicate: levels that it lacks get no weight, and covariates move to its means."""

from dataclasses import dataclass, replace

import numpy as np

from cpue.formula.design.matrix import cells_of
from cpue.formula.values import as_numbers
from cpue.index.population.averaging import Averaging
from cpue.index.population.design import Designer, PointDesign
from cpue.index.population.points import Points
from cpue.index.variance.tally import Draw, Tally
from cpue.models.inference.margins import Margins
from cpue.support.arrays import Floats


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
    """What differs in a replicate's design: a designer for each effect that does, and the offset."""

    designers: dict[int, Designer]
    offset: float

    def of(self, design: PointDesign, points: Points) -> PointDesign:
        """The replicate's design at the points of the data's."""
        pieces = list(design.pieces)
        for number, designer in self.designers.items():
            pieces[number] = designer.piece(number, points)
        return PointDesign(pieces, design.size, self.offset)


class Averages:
    """The averages of one part."""

    def __init__(self, averaging: Averaging) -> None:
        self.averaging = averaging
        self.related = [_Related(averaging.margins, names) for names in _related_axes(averaging)]
        self.axes = [set(averaging.axes_of(effect.term.variables)) for effect in averaging.sources.effects]
        self.held = {node: as_numbers(averaging.sources.values[node]) for node in averaging.held}
        self.is_held = [
            not self.held.keys().isdisjoint(averaging.sources.behind(effect.term.variables))
            for effect in averaging.sources.effects
        ]

    def redesign(self, draw: Draw, among: Draw) -> Redesign:
        """The changes for a replicate of the part's rows. `among` leaves out its cells that have one outcome alone."""
        averaging, part = self.averaging, self.averaging.part
        means = {node: _mean(values, draw.times) for node, values in self.held.items()}
        margins = {number: averaging.margins for number, is_held in enumerate(self.is_held) if is_held}
        for related in self.related:
            if changed := related.margins_of(draw, among):
                averaged = {name for name in related.names if not averaging.is_set(name)}
                margins |= {number: changed for number, axes in enumerate(self.axes) if axes & averaged}
        designers = {number: Designer(averaging.varied(each, means)) for number, each in margins.items()}
        return Redesign(designers, _mean(part.fit.sample.offset, draw.times) if part.reference_offset else 0.0)


def _related_axes(averaging: Averaging) -> list[list[str]]:
    """The sets of axes that nesting or an interaction links, and that are not all set by the points."""
    margins = averaging.margins
    sets = [{name} for name in margins.axes]
    for linked in [*margins.interacting, *([name, *parents] for name, parents in margins.parents.items())]:
        joined = set().union(*(each for each in sets if not each.isdisjoint(linked)))
        sets = [*(each for each in sets if each.isdisjoint(linked)), joined]
    return [[name for name in margins.axes if name in each] for each in sets if not all(map(averaging.is_set, each))]


def _mean(values: Floats, times: Floats) -> float:
    known = ~np.isnan(values)
    return float(np.where(known, values, 0) @ times / (known @ times))
