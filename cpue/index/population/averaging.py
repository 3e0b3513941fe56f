"""How one part meets the reference population: which sources the points set, and how the others are averaged."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from cpue.errors import DataError, Remark, SeparationWarning, warn
from cpue.formula.language.syntax import Node
from cpue.formula.language.terms import Term
from cpue.formula.values import Factor, Value, as_factor, as_numbers, is_missing, length, take
from cpue.index.population.grid import has_columns
from cpue.index.population.points import Points, Population
from cpue.index.population.sources import YEAR, Sources, examples_of, is_constant_within, levels_of, positions_on
from cpue.models.inference.axes import Axis, nesting, with_ancestors
from cpue.models.inference.margins import Margins
from cpue.models.inference.separation import cells_wholly_in
from cpue.support.arrays import Bools, Ints
from cpue.support.messages import listing, name_rows, quoted

_MOST_CODES = 100  # numbers with more values than this measure something, and do not name areas


@dataclass(frozen=True)
class _Rule:
    """A source's value at each combination of some axes, the last varying fastest. With none, it is held."""

    axes: tuple[str, ...]
    values: Value


class Averaging:
    """Each source is set by the points, follows one that is, is averaged on the link scale, or stands at its mean.

    Averaged factors weigh equally, or as the rows do if `proportional`. The sources in `tied` are averaged as they
    occur together in the rows, which is the last resort when the data cannot tell their effects apart.
    """

    def __init__(
        self, sources: Sources, population: Population, proportional: bool = False, tied: Collection[Node] = ()
    ) -> None:
        self.sources = sources
        self.part = sources.part
        self.population = population
        self.in_cells: dict[str, Ints] = {}  # each cell's position on the axes that the cells set
        self._axes: dict[str, Axis] = {}  # those that the margins know
        self._rules: dict[Node, _Rule] = {}
        self._nodes = {str(node): node for node in sources.values}
        free = [node for node in sources.values if node not in sources.leaders]
        for node in free:
            self._place(node, node in tied)
        for node in sources.values:
            if node not in self._rules:
                self._rules[node] = self._following(node)
        self._left_out = self._separated_cells()
        self.margins = self._margins(proportional, [str(node) for node in tied if str(node) in self._axes])

    def axes_of(self, variables: Iterable[Node]) -> list[str]:
        """The axes that some variables depend on."""
        rules = ((str(YEAR),) if node == YEAR else self._rules[node].axes for node in self.sources.behind(variables))
        return list(dict.fromkeys(name for axes in rules for name in axes))

    def is_set(self, axis: str) -> bool:
        """Whether each point has its own position on an axis."""
        return axis == str(YEAR) or axis in self.in_cells

    def is_held(self, node: Node) -> bool:
        """Whether a source stands at its mean."""
        return not self._rules[node].axes

    def positions(self, points: Points, axes: Iterable[str]) -> dict[str, Ints]:
        """Each point's position on some axes that are set."""
        return {axis: points.year if axis == str(YEAR) else self.in_cells[axis][points.cell] for axis in axes}

    def values_at(self, variables: Sequence[Node], positions: Mapping[str, Ints], size: int) -> dict[Node, Value]:
        """Some variables at `size` positions on their axes. Factors have the labels found there."""
        known = {}
        for node in self.sources.behind(variables):
            if node != YEAR:
                rule, place = self._rules[node], np.zeros(size, np.intp)
                for axis in rule.axes:
                    place = place * self._size(axis) + positions[axis]
                known[node] = take(rule.values, place)
        years = Factor(positions[str(YEAR)], tuple(self.population.years)) if str(YEAR) in positions else None
        scope = self.sources.scope(size, known, years)
        return {node: scope.variable(node) for node in variables}

    def in_each_cell(self, node: Node) -> Value:
        """A source that the cells set."""
        return take(self._rules[node].values, self.in_cells[str(node)])

    @property
    def held(self) -> list[Node]:
        """The covariates that stand at their means."""
        return [node for node, rule in self._rules.items() if not rule.axes]

    def varied(self, margins: Margins, means: Mapping[Node, float]) -> "Averaging":
        """The same with other weights on the levels and other means, as in a replicate."""
        other = copy(self)
        other.margins = margins
        other._rules = self._rules | {node: _Rule((), np.array([mean])) for node, mean in means.items()}
        return other

    def description(self) -> list[str]:
        """What was averaged over, and where the covariates stand."""
        margins, name = self.margins, self._name
        averaged = [
            f"{name(axis)} (within {listing(list(map(name, margins.parents[axis])))})"
            if axis in margins.parents
            else name(axis)
            for axis in self._axes
            if not self.is_set(axis) and axis not in margins.observed and len(self._axes[axis].labels) > 1
        ]
        held = [
            f"{self.sources.name(node)} = {as_numbers(rule.values)[0]:.5g}"
            for node, rule in self._rules.items()
            if not rule.axes
        ]
        if offset := self.part.reference_offset:
            held.append(f"the offset's mean, {offset:.5g}")
        elif self.part.fit.frame.formula.offsets:
            held.append("offset = 0")
        lines = []
        if averaged:
            weights = "proportional" if margins.proportional else "equal"
            lines.append(f"Averaged with {weights} weights over the levels of {listing(averaged, 30)}.")
        lines += self.departures()
        if held:
            lines.append(f"Evaluated at {listing(held, 30)}.")
        if zero := [effect.label for effect in self.part.fit.effects if not self._counts(effect.label)]:
            lines.append(f"Set {listing(zero, 30)} to zero.")
        if kept := [effect.label for effect in self.sources.effects if effect.kind == "random"]:
            lines.append(f"Kept the modes of {listing(kept, 30)}.")
        return lines

    def departures(self) -> list[str]:
        """Where the average keeps to what occurs in the data, in sentences."""
        margins, name, lines = self.margins, self._name, []
        plain = replace(margins, interacting=(), among=None)
        for axes in () if margins.proportional else margins.interacting:
            occurring, possible = len(margins.occurring(axes)), len(plain.points_for(axes).margin(axes))
            if occurring < possible:
                crossing = ":".join(map(name, axes))
                lines.append(f"Only the {occurring:,} of {possible:,} cells of {crossing} that occur were averaged.")
        for node, rule in self._rules.items():
            if len(rule.axes) == 1 and rule.axes[0] not in (str(node), str(YEAR)):
                lines.append(f"Each level of {name(rule.axes[0])} kept its own {self.sources.name(node)}.")
        if margins.observed:
            together = listing(list(map(name, margins.observed)))
            lines.append(f"Averaged over {together} as they occur in the rows, since their effects overlap.")
        return lines

    def notes(self) -> list[str]:
        """What the analyst should know of the average."""
        notes: list[str] = [Remark(f"In {self.part.title}: {line}") for line in self.departures()]
        for outcome, (names, _) in self._left_out.items():
            found, limit = ("Only positives", "1") if outcome else ("No positives", "0")
            found = "Only single fish" if self.part.fit.family.truncated else found
            average = "presence average" if self.part.name == "presence" else "average"
            message = f"{found} in {listing(names)}: left out of the {average}, which would be driven to {limit}."
            notes.append(warn(message, SeparationWarning))
        return notes

    def _counts(self, label: str) -> bool:
        return any(effect.label == label for effect in self.sources.effects)

    def _name(self, axis: str) -> str:
        return self.sources.name(self._nodes[axis])

    def _size(self, axis: str) -> int:
        return len(self.population.years) if axis == str(YEAR) else length(self._rules[self._nodes[axis]].values)

    def _place(self, node: Node, is_tied: bool) -> None:
        """Give a source an axis of its own, unless it is a covariate that nothing sets."""
        sources, name = self.sources, str(node)
        given = self._in_cells(node)
        axis = sources.axes.get(node)
        if axis is None and (is_tied or (given is not None and self._leader_of(node))):
            axis = levels_of(sources.values[node])
        if given is not None:
            positions = None if axis is None else positions_on(axis, given)
            if positions is None or (positions < 0).any():
                self._require_fitted_levels(node, given, positions)
                own = levels_of(given)
                self.in_cells[name] = np.asarray(own.codes)
                self._rules[node] = _Rule((name,), own.values)
                return
            self.in_cells[name] = positions
        if axis is not None:
            self._axes[name] = axis
            self._rules[node] = _Rule((name,), axis.values)

    def _in_cells(self, node: Node) -> Value | None:
        """A source's value in each cell, if the grid has its columns or a stratum determines it."""
        cells, sources = self.population.cells, self.sources
        if node in cells.strata:
            value = cells.strata[node].in_cells
            return as_numbers(value) if isinstance(sources.values[node], np.ndarray) else value
        if has_columns(cells.table, sources.columns(node)):
            value = sources.evaluate(node, cells.table)
            if (missing := is_missing(value)).any() and not is_missing(sources.values[node]).any():
                raise DataError(
                    f"{sources.name(node)} is missing or undefined in {name_rows(cells.table.index[missing])} of the "
                    "grid. Fill it in, or leave those cells out."
                )
            return value
        for stratum in cells.strata.values():
            leader = levels_of(take(stratum.in_rows, self.part.rows))
            codes, positions = np.asarray(leader.codes), positions_on(leader, stratum.in_cells)
            is_coarse = node in sources.axes or len(leader.labels) < len(codes) / 2  # a trip's own value tells nothing
            is_factor = not isinstance(leader.values, np.ndarray) or len(leader.labels) <= _MOST_CODES
            if is_coarse and is_factor and positions.min() >= 0 and is_constant_within(sources.values[node], codes):
                return take(sources.values[node], examples_of(codes)[positions])
        return None

    def _require_fitted_levels(self, node: Node, given: Value, positions: Ints | None) -> None:
        """Any value will do for a covariate, and any label for a random group."""
        fitted = self.sources.values[node]
        users = [v for effect in self.sources.effects for v in effect.term.variables if v not in effect.groups]
        if positions is None or isinstance(fitted, np.ndarray) or node not in self.sources.behind(users):
            return
        unseen = as_factor(take(given, np.flatnonzero(positions < 0))).used().levels
        table = self.population.cells.table
        where = f" in {name_rows(table.index[positions < 0])}" if len(table) > 1 else ""
        raise DataError(
            f"{self.sources.name(node)} is {quoted(unseen)}{where}, which the model was not fitted to (levels with too "
            f"few positives are left out). Leave those cells out, or use one of {quoted(as_factor(fitted).levels)}."
        )

    def _leader_of(self, node: Node) -> Node | None:
        """The coarsest factor that determines a covariate, as a vessel does its horsepower."""
        sources = self.sources
        if not np.ptp(as_numbers(sources.values[node])) > 0:
            return None
        leaders = [
            (len(axis.labels), str(other), other)
            for other, axis in sources.axes.items()
            if other not in sources.leaders and is_constant_within(sources.values[node], np.asarray(axis.codes))
        ]
        return min(leaders, key=lambda entry: entry[:2])[2] if leaders else None

    def _following(self, node: Node) -> _Rule:
        sources, value = self.sources, self.sources.values[node]
        if node not in sources.leaders:
            leader = self._leader_of(node)
            if leader is None or str(leader) not in self._axes:
                return _Rule((), np.array([np.nanmean(as_numbers(value))]))
            return _Rule((str(leader),), take(value, examples_of(np.asarray(sources.axes[leader].codes))))
        years = self.part.years
        assert years is not None
        place = Factor(years.codes, years.labels).with_levels(self.population.years).codes
        axes = tuple(map(str, sources.leaders[node]))
        for axis in axes[1:]:
            place = place * self._size(axis) + np.asarray(self._axes[axis].codes)
        size = prod(map(self._size, axes))
        if isinstance(value, Factor):
            codes = np.full(size, -1)
            codes[place] = value.codes
            return _Rule(axes, replace(value, codes=codes))
        numbers = np.full(size, np.nan)
        numbers[place] = as_numbers(value)
        return _Rule(axes, numbers)

    def averaged_terms(self) -> dict[Term, list[str]]:
        """The known axes of each fixed term that is averaged over, and is not crossed with year."""
        terms = {effect.term: self.axes_of(effect.term.variables) for effect in self.sources.effects}
        fixed = {effect.term for effect in self.sources.effects if effect.kind == "fixed"}
        return {
            term: [axis for axis in axes if axis in self._axes]
            for term, axes in terms.items()
            if term in fixed and str(YEAR) not in axes and not all(map(self.is_set, axes))
        }

    def _separated_cells(self) -> dict[int, tuple[list[str], Bools]]:
        """The averaged levels and cells that have one outcome alone, and so no finite coefficient; and their rows."""
        fit, found = self.part.fit, {}
        terms = [term for term in fit.frame.formula.terms if term in self.averaged_terms()]
        for outcome in self.part.exact_outcomes if fit.runaway.any() else ():
            names: list[str] = []
            rows = np.zeros(len(fit.frame), bool)
            for term in terms:
                cells, marked = cells_wholly_in(fit.frame, term, fit.sample.y == outcome)
                if (marked & ~rows).any():
                    names, rows = names + cells, rows | marked
            if names:
                found[outcome] = names, rows
        return found

    def _margins(self, proportional: bool, tied: list[str]) -> Margins:
        effects = self.sources.effects
        factors = {name: axis for name, axis in self._axes.items() if name not in tied or self._is_factor(name)}
        used_by = {name: {e.term for e in effects if self._nodes[name] in e.term.variables} for name in factors}
        parents = nesting(factors, used_by)
        together = with_ancestors(tied, parents)
        left_out = [rows for _, rows in self._left_out.values()]
        return Margins(
            self._axes,
            by=[name for name in self._axes if self.is_set(name)],
            parents=parents,
            proportional=proportional,
            among=~np.logical_or.reduce(left_out) if left_out else None,
            interacting=[axes for axes in self.averaged_terms().values() if len(axes) > 1],
            observed=[name for name in together if not self.is_set(name)],
            within=[name for name in together if self.is_set(name)],
        )

    def _is_factor(self, axis: str) -> bool:
        return self._nodes[axis] in self.sources.axes
