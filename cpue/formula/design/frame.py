"""The model frame: a formula's variables, evaluated on the rows that can be used."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.formula.design.declared import with_declared_contrast
from cpue.formula.design.layout import Design
from cpue.formula.design.matrix import ModelMatrix
from cpue.formula.design.slips import doubts, refuse_numbers_as_text
from cpue.formula.functions.evaluate import Scope
from cpue.formula.language.syntax import Name, Node, is_call, names_in
from cpue.formula.language.terms import Formula
from cpue.formula.values import Columns, Factor, Logical, State, Value, as_factor, as_numbers, is_missing, take
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import count, listing, name_rows, quoted


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """Evaluated variables for the `rows` of `source` that are complete.

    `values` may hold more variables than `formula` uses, so that several models can share exactly the same rows.
    """

    formula: Formula
    source: pd.DataFrame
    rows: Ints
    values: Mapping[Node, Value]
    columns: Mapping[str, Value]  # the raw columns that the variables read
    states: Mapping[Node, State]
    weights_node: Node | None
    factors: tuple[str, ...]  # numeric columns that count as factors when named bare, such as an index's year
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def index(self) -> pd.Index:
        """The labels of the rows used."""
        return self.source.index[self.rows]

    @cached_property
    def data(self) -> pd.DataFrame:
        """The rows used, with all their columns."""
        return self.source.iloc[self.rows]

    @property
    def response(self) -> Value:
        """The left side's value."""
        assert self.formula.response is not None
        return self.values[self.formula.response]

    @cached_property
    def offset(self) -> Floats:
        """The sum of the offsets."""
        return sum((as_numbers(self.values[node]) for node in self.formula.offsets), np.zeros(len(self)))

    @cached_property
    def weights(self) -> Floats:
        """The prior weights."""
        return np.ones(len(self)) if self.weights_node is None else as_numbers(self.values[self.weights_node])

    @cached_property
    def censored(self) -> Bools:
        """Which rows give only a bound on their response."""
        censoring = self.formula.censored
        return np.zeros(len(self), bool) if censoring is None else as_numbers(self.values[censoring.condition]) == 1

    @cached_property
    def predictors(self) -> dict[Node, Value]:
        """The variables of the fixed terms, with logicals as factors."""
        return {
            variable: with_declared_contrast(variable, _as_predictor(self.values[variable]), self.source)
            for variable in self.formula.variables
        }

    @cached_property
    def design(self) -> Design:
        """The layout of the model's columns."""
        return Design.of(self.formula, self.predictors)

    @cached_property
    def matrix(self) -> ModelMatrix:
        """The model matrix."""
        return self.design.matrix(self.predictors, len(self))

    def with_formula(self, formula: Formula) -> "Frame":
        """Another model on the same rows. Its variables must be among `values`; see `widened`."""
        return replace(self, formula=formula)

    def widened(self, other: Formula) -> "Frame":
        """This model on the rows that are complete for `other` too, with the values of both."""
        needed = [*other.covariates, *other.groups, *other.all_offsets]
        if all(node in self.values for node in needed):
            return self
        both = replace(
            self.formula,
            terms=self.formula.terms + other.terms,
            offsets=self.formula.offsets + other.offsets,
            random=self.formula.random + other.random,
            smooths=self.formula.smooths + other.smooths,
            slips=other.slips,
            zero=other.zero or self.formula.zero,
            dispersion=other.dispersion or self.formula.dispersion,
        )
        wide = model_frame(both, self.source, self.weights_node, self.factors)
        shared = np.flatnonzero(np.isin(wide.rows, self.rows))
        return replace(wide.take(shared), formula=self.formula, notes=tuple(dict.fromkeys(self.notes + wide.notes)))

    def take(self, rows: Ints | slice) -> "Frame":
        """Some of the rows, by position, with the same bases and without the levels that they lack."""
        values = {node: _without_unused(take(value, rows)) for node, value in self.values.items()}
        columns = {name: take(value, rows) for name, value in self.columns.items()}
        return replace(self, rows=self.rows[rows], values=values, columns=columns)

    def scope(self, table: pd.DataFrame, columns: Mapping[str, Value] | None = None) -> Scope:
        """A scope that treats new data as the fitted data were treated."""
        return Scope(table, dict(self.states), dict(columns or {}))

    def encode(self, scope: Scope, variables: Collection[Node], strict: bool = True) -> dict[Node, Value]:
        """Variables on new data, with the fitted levels. Another level is an error if `strict`, or else missing."""
        values: dict[Node, Value] = {}
        for variable in variables:
            fitted = _as_predictor(self.values[variable])
            if not isinstance(fitted, Factor):
                values[variable] = scope.variable(variable) if isinstance(fitted, Columns) else scope.numbers(variable)
                continue
            new = as_factor(scope.variable(variable)).used()
            values[variable] = new.with_levels(fitted.levels)
            if (unseen := is_missing(values[variable]) & ~is_missing(new)).any():
                message = (
                    f"{variable} has {quoted(sorted(set(new.levels) - set(fitted.levels)))} in "
                    f"{name_rows(scope.table.index[unseen])}, which the model was not fitted to. "
                    f"Leave those rows out, or use one of {quoted(fitted.levels)}."
                )
                if strict:
                    raise DataError(message)
                warn(f"No prediction: {message}", DataWarning)
        return values

    def new_matrix(self, table: pd.DataFrame) -> tuple[Ints, ModelMatrix, Floats]:
        """For new data: the positions of the complete rows, their model matrix and their offset."""
        scope = self.scope(table)
        values = self.encode(scope, self.formula.variables)
        offset = sum((scope.numbers(node) for node in self.formula.offsets), np.zeros(len(table)))
        rows = np.flatnonzero(~np.any([np.isnan(offset), *map(is_missing, values.values())], axis=0))
        return rows, self.design.matrix({node: take(v, rows) for node, v in values.items()}, len(rows)), offset[rows]


def model_frame(
    formula: Formula,
    table: pd.DataFrame,
    weights: Node | None = None,
    factors: Collection[str] = (),
    states: Mapping[Node, State] | None = None,
) -> Frame:
    """Evaluate a formula on a table, leave out incomplete rows and say so. Bases are learnt first, as in R."""
    if not len(table):
        needed = dict.fromkeys(
            name for node in (formula.response, *formula.variables) if node for name in names_in(node)
        )
        raise DataError(f"The table has no rows, so there are no values of {quoted(needed)} to fit. Check the file.")
    scope = Scope(table, dict(states or {}))
    groups = formula.groups
    values = {node: scope.variable(node) for node in formula.covariates + groups}
    for node, value in values.items():
        if isinstance(node, Name) and isinstance(value, Factor) and node not in groups:
            refuse_numbers_as_text(node, value, table.index, node.name in factors)
        if isinstance(node, Name) and node.name in factors:
            values[node] = replace(as_factor(value), kind="factor")
        elif isinstance(value, Factor) and value.kind == "date" and node not in groups:
            values[node] = value.parsed()
    for node in (*formula.all_offsets, *([weights] if weights else [])):
        values.setdefault(node, scope.numbers(node))
    if formula.censored:
        values[formula.censored.condition] = _marks(scope, formula.censored.condition)
    if formula.response is not None:
        values = {formula.response: _response(scope, formula.response)} | values
    missing = {str(node): is_missing(value) for node, value in values.items()}
    for node in formula.subtracted:
        if node not in values:
            missing[f"{node}, which R requires even when it is subtracted"] = scope.missing(node)
    rows, notes = _complete_rows(missing, table.index)
    frame = Frame(
        formula, table, np.arange(len(table)), values, scope.columns, scope.states, weights, tuple(factors), ()
    )
    frame = frame.take(rows if len(rows) < len(table) else slice(None))  # a slice copies nothing
    _require_finite(frame)
    linear = formula.sloped
    doubted = [node for node in formula.covariates if node in linear or isinstance(frame.values[node], Factor)]
    notes += [note for variable in doubted for note in doubts(variable, frame.values[variable])]
    return replace(frame, notes=(*formula.slips, *scope.notes, *notes))


def _response(scope: Scope, node: Node) -> Value:
    value = scope.variable(node)
    if isinstance(value, Factor) and (
        np.isfinite(value.parsed()).any() and value.kind == "text" and len(value.levels) > 2
    ):
        return scope.numbers(node)
    return value


def _marks(scope: Scope, condition: Node) -> Value:
    """The value of the condition for censoring. A spreadsheet's ones and zeros will do."""
    value = scope.variable(condition)
    if isinstance(value, Logical) or (isinstance(value, np.ndarray) and np.isin(value[~np.isnan(value)], (0, 1)).all()):
        return value
    raise OptionError(
        f'{option("censored")} is "{condition}", which is not TRUE or FALSE in each row. Give a condition that marks '
        'the rows at a limit, as in "catch >= 6 & year >= 2016".'
    )


def _as_predictor(value: Value) -> Value:
    return as_factor(value) if isinstance(value, Logical) else value


def _without_unused(value: Value) -> Value:
    return value.used() if isinstance(value, Factor) else value


def _complete_rows(missing: Mapping[str, Bools], index: pd.Index) -> tuple[Ints, list[str]]:
    gaps = {name: rows for name, rows in missing.items() if rows.any()}
    if not gaps:
        return np.arange(len(index)), []
    incomplete: Bools = np.logical_or.reduce(list(gaps.values()))
    causes = listing([f"{name} ({name_rows(index[rows])})" for name, rows in gaps.items()])
    if incomplete.all():
        raise DataError(
            f"No row is complete: values are missing or undefined in {causes}. Drop the term or fill it in."
        )
    note = f"{count(incomplete.sum(), 'row')} of {len(index):,} left out for missing or undefined values in {causes}."
    return np.flatnonzero(~incomplete), [warn(note, DataWarning)]


def _require_finite(frame: Frame) -> None:
    for node, value in frame.values.items():
        if isinstance(value, np.ndarray | Columns):
            infinite = np.isinf(value) if isinstance(value, np.ndarray) else np.isinf(value.values).any(axis=1)
            if infinite.any():
                cause = "The log of zero is infinite. " if is_call(node, "log") else ""
                raise DataError(
                    f"{node} is infinite in {name_rows(frame.index[infinite])}. {cause}Correct those rows, or leave "
                    f"them out with {option('subset')}."
                )
    if (negative := frame.weights < 0).any():
        raise DataError(
            f"The weights, {frame.weights_node}, are negative in {name_rows(frame.index[negative])}. Correct them."
        )
