"""The sources of a model's variables: the things that a reference population sets, averages or holds at a mean.

A factor is its own source however it was made, so `format(date, "%m")` is averaged as a column of months would be.
A numeric expression is traced back to the numbers inside it, so `log(depth)` stands at the mean depth, as in emmeans.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from cpue.errors import CpueError
from cpue.formula.design.matrix import cells_of
from cpue.formula.functions.evaluate import Scope
from cpue.formula.language.syntax import Call, Name, Node
from cpue.formula.language.terms import variables_of
from cpue.formula.levels import level_label
from cpue.formula.values import Columns, Factor, Logical, Value, as_factor, length, take
from cpue.index.parts import Part
from cpue.index.years import year_numbers
from cpue.models.inference.axes import Axis, columns_of
from cpue.models.protocol import Effect
from cpue.support.arrays import Floats, Ints

YEAR = Name("(year)")
_JOINING = ("interaction", "paste", "paste0", ":")


@dataclass
class KnownScope(Scope):
    """A scope in which some expressions have values already."""

    known: Mapping[Node, Value] = field(default_factory=dict)

    def value(self, node: Node) -> Value:
        """An expression's value, of any length."""
        with np.errstate(all="ignore"):
            return self._value(node)

    def _value(self, node: Node) -> Value:
        return self.known[node] if node in self.known else super()._value(node)


class Sources:
    """The sources of some of a part's effects.

    `values` has each in the part's rows, and `axes` the levels of those that are discrete. A source in `leaders` only
    repeats the year, or the year and a factor, and so follows them.
    """

    def __init__(self, part: Part, effects: Sequence[Effect]) -> None:
        self.part = part
        self.frame = part.fit.frame
        self.effects = effects
        self.values: dict[Node, Value] = {}
        self.axes: dict[Node, Axis] = {}
        self.constants: dict[Node, Value] = {}  # such as knots, which read a column but are not one
        self.year_columns = [name for name in self.frame.columns if part.is_year(name)]
        self._traced = {
            node: self._trace(node, self.frame.values[node], is_variable=True)
            for node in variables_of(effect.term for effect in effects)
        }
        self.leaders = {node: found for node in self.values if (found := self._leaders(node))}

    def behind(self, variables: Iterable[Node]) -> list[Node]:
        """The sources that some variables read, with YEAR for the year column."""
        return list(dict.fromkeys(source for node in variables for source in self._traced[node]))

    def free(self, variables: Iterable[Node]) -> list[Node]:
        """The same, with each follower replaced by what it follows."""
        return list(dict.fromkeys(each for node in self.behind(variables) for each in self.leaders.get(node, (node,))))

    def columns(self, node: Node) -> list[str]:
        """The columns that a source reads."""
        return columns_of(self.frame, [node])

    def name(self, node: Node) -> str:
        """A source's name in a sentence: factor(month) is month, but cut(depth, 3) is not depth."""
        columns = self.columns(node)
        return columns[0] if len(columns) == 1 and self.is_relabelled(node) else str(node)

    def is_relabelled(self, node: Node) -> bool:
        """Whether a source is a single column, or has one level for each of that column's values."""
        columns = self.columns(node)
        if isinstance(node, Name) or len(columns) != 1 or node not in self.axes:
            return isinstance(node, Name)
        return is_constant_within(self.frame.columns[columns[0]], np.asarray(self.axes[node].codes))

    def evaluate(self, node: Node, table: pd.DataFrame) -> Value:
        """A source in another table, of the kind that it has here."""
        scope = self.frame.scope(table)
        return scope.numbers(node) if isinstance(self.values[node], np.ndarray) else scope.variable(node)

    def scope(self, size: int, known: Mapping[Node, Value], years: Factor | None = None) -> KnownScope:
        """A scope of `size` points, at which the sources and the year have these values."""
        columns = {} if years is None else {name: self._as_year_column(name, years) for name in self.year_columns}
        table = pd.DataFrame(index=pd.RangeIndex(size))
        return KnownScope(table, dict(self.frame.states), columns, known={**self.constants, **known})

    def _as_year_column(self, name: str, years: Factor) -> Value:
        column = self.frame.columns[name]
        if not isinstance(column, Factor):
            return years.parsed()
        return replace(years.with_levels(tuple(dict.fromkeys(column.levels + years.levels))), kind=column.kind)

    def _trace(self, node: Node, value: Value, is_variable: bool = False) -> list[Node]:
        columns = set(self.columns(node))
        if not columns:
            return []
        if columns <= set(self.year_columns) and not (is_variable and self._is_a_step(node, value)):
            return [YEAR]
        if length(value) != len(self.frame):
            self.constants[node] = value
            return []
        reads_year = not columns.isdisjoint(self.year_columns)
        if isinstance(node, Call) and reads_year and node.function in _JOINING:
            return self._trace_levels(node)
        if is_discrete(value) or not isinstance(node, Call):
            return self._keep(node, value, is_discrete(value))
        arguments = self._arguments(node)
        numbers = {argument: _spelt_numbers(each) for argument, each in arguments.items()}
        has_text = any(numbers[argument] is not arguments[argument] for argument in arguments)
        if has_text and self._gives_the_same(node, value, numbers):
            arguments = numbers
        is_arithmetic = all(isinstance(each, np.ndarray | Columns) for each in arguments.values())
        if is_arithmetic or reads_year or isinstance(value, Columns):
            return [source for argument, each in arguments.items() for source in self._trace(argument, each)]
        return self._keep(node, value, discrete=False)

    def _trace_levels(self, node: Call) -> list[Node]:
        """paste(year, area) is the year crossed with the area."""
        found: list[Node] = []
        for argument, value in self._arguments(node).items():
            reads_year = not set(self.columns(argument)).isdisjoint(self.year_columns)
            found += self._trace(argument, value) if reads_year else self._keep(argument, value, discrete=True)
        return found

    def _arguments(self, node: Call) -> dict[Node, Value]:
        scope = self.scope(len(self.frame), {})
        scope.columns.update(self.frame.columns)
        return {argument: scope.value(argument) for argument in node.arguments if self.columns(argument)}

    def _gives_the_same(self, node: Node, value: Value, arguments: Mapping[Node, Value]) -> bool:
        """Whether text or dates enter as the numbers that they spell, and not as levels or codes."""
        with suppress(CpueError):
            again = self.scope(len(self.frame), arguments).value(node)
            return type(again) is type(value) and np.array_equal(_array(again), _array(value), equal_nan=True)
        return False

    def _keep(self, node: Node, value: Value, discrete: bool) -> list[Node]:
        self.values[node] = value
        if discrete:
            self.axes[node] = levels_of(value)
        return [node]

    def _is_a_step(self, node: Node, value: Value) -> bool:
        """Whether a factor of periods stands alone beside the years, as for a change of gear that is to be removed."""
        assert self.part.years is not None
        years = len(self.part.years)
        terms = [effect.term for effect in self.effects]
        if not is_discrete(value) or any(node in term.variables and len(term.variables) > 1 for term in terms):
            return False
        others = [v for v in variables_of(terms) if v != node and set(self.columns(v)) <= set(self.year_columns)]
        has_years = any(
            isinstance(other := self.frame.values[v], Factor) and len(other.levels) == years for v in others
        )
        return has_years and len(levels_of(value).labels) < years

    def _leaders(self, node: Node) -> tuple[Node, ...]:
        years = self.part.years
        assert years is not None
        value = self.values[node]
        if is_constant_within(value, years.codes):
            yearly = take(value, examples_of(years.codes))
            if isinstance(yearly, Factor) and tuple(yearly.labels()) == years.labels:
                return (YEAR,)
            shifts = _array(_spelt_numbers(yearly)) - year_numbers(years.labels)
            is_clock = len(years) > 2 or not shifts.any()  # in two years, any step could pass for one
            is_clock &= isinstance(_spelt_numbers(yearly), np.ndarray) and np.ptp(shifts) == 0
            return (YEAR,) if is_clock and self.columns(node) != self.year_columns else ()
        if not isinstance(value, Factor) or not is_constant_within(years.codes.astype(float), value.codes):
            return ()
        crossing = (other for other, axis in self.axes.items() if is_crossing(value, years.codes, axis))
        return next(((YEAR, other) for other in crossing if other != node), ())


def levels_of(value: Value) -> Axis:
    """The distinct values of a factor or of numbers. A missing value counts as one."""
    if isinstance(value, np.ndarray):
        values, positions = np.unique(value, return_inverse=True)
        return Axis(values, _Numbered(values), positions)
    factor = as_factor(value)
    codes, examples = cells_of([(factor.codes + 1, len(factor.levels) + 1)], len(factor.codes))
    return Axis(take(value, examples), tuple(as_factor(take(factor, examples)).labels()), codes)


def positions_on(axis: Axis, value: Value) -> Ints:
    """Where each value stands among an axis's levels, or -1."""
    if isinstance(axis.values, np.ndarray) and isinstance(value, np.ndarray):
        return pd.Index(axis.values).get_indexer(value)
    return as_factor(value).with_levels(tuple(axis.labels)).codes


def examples_of(codes: Ints) -> Ints:
    """A row of each code from zero up."""
    examples = np.zeros(codes.max() + 1, np.intp)
    examples[codes] = np.arange(len(codes))
    return examples


def is_constant_within(value: Value, codes: Ints) -> bool:
    """Whether rows with the same code have the same value."""
    values = _array(value)
    return np.array_equal(values[examples_of(codes)][codes], values, equal_nan=True)


def is_crossing(factor: Factor, years: Ints, other: Axis) -> bool:
    """Whether a factor's levels are just the cells of the year and another factor, which recurs in several years."""
    assert other.codes is not None
    cell, examples = cells_of([(years, years.max() + 1), (other.codes, len(other.labels))], len(years))
    return len(other.labels) < len(examples) == len(factor.used().levels) and is_constant_within(factor, cell)


class _Numbered(Sequence[str]):
    """The labels of numbers, made only when asked for: a covariate may have a million values."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, position: int) -> str:  # type: ignore[override]
        return level_label(self.values[position])


def is_discrete(value: Value) -> bool:
    """As in emmeans, numbers with two values count as a factor."""
    if not isinstance(value, np.ndarray):
        return isinstance(value, Factor | Logical)
    known = value[~np.isnan(value)]
    if not len(known):
        return True
    low, high = known.min(), known.max()
    return bool(low < high and not ((known > low) & (known < high)).any())


def _spelt_numbers(value: Value) -> Value:
    """Dates and text as numbers, if they all are."""
    if isinstance(value, Factor) and not np.isnan((numbers := value.parsed())[value.codes >= 0]).any():
        return numbers
    return value


def _array(value: Value) -> np.ndarray:
    if isinstance(value, np.ndarray):
        return value
    return value.codes if isinstance(value, Factor) else value.values
