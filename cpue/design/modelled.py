"""Refit a model of the whole catch to the fish of one class."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cpue.errors import CpueError, FitError, OptionError, quietly
from cpue.formula.functions.evaluate import Scope
from cpue.formula.language.syntax import Node, is_call
from cpue.formula.values import Factor, as_factor
from cpue.index.making import settled
from cpue.index.model import IndexModel
from cpue.index.population.areas import with_area_column
from cpue.index.population.strata import crossed_with_year
from cpue.index.population.weights import weight_matrix
from cpue.index.request import OPTIONS, Request
from cpue.index.result import Index
from cpue.models.inference.axes import columns_of
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.tables.columns import find_column, label, match_column, numbers

_RESPONSE = "class_catch"


@dataclass(frozen=True, eq=False)
class Template:
    """A model, what is asked of its index, and the `changes` to it that every class shares."""

    model: IndexModel
    request: Request
    changes: Mapping[str, Any]

    @classmethod
    def of(cls, given: object, changes: Mapping[str, Any], has_effort: bool) -> "Template":
        """From a model, or from an index that remembers one."""
        model, request = (given.model, given.request) if isinstance(given, Index) else (given, Request())
        if not isinstance(model, IndexModel) or request is None:
            raise OptionError(
                "Give a model from delta_glm or single_glm, or its index. For design-based indices, give none."
            )
        formula = model.specification.catch
        assert formula.response is not None
        if formula.censored is not None and changes.get("censored", True) is not None:
            raise OptionError(
                f"Censoring is of the whole catch, and not of one class. Give {option('censored', None)}."
            )
        if is_call(formula.response, "/") and not (has_effort or formula.offsets):
            raise OptionError(
                f"The model is of {formula.response}, but the composition has no effort to divide each class's fish "
                f"by. Give it the option {option('effort')}."
            )
        options = {name: value for name, value in changes.items() if name in OPTIONS}
        of_model = {"min_positives": 1} | {name: value for name, value in changes.items() if name not in OPTIONS}
        with quietly():  # a class's share of the ground needs the same cells and areas as the index finds
            request = with_area_column(settled(request.changed(**options), model.parts), model.parts)
        return cls(model, replace(request, progress=False), of_model)

    @property
    def takes_numbers(self) -> bool:
        """Whether effort is in an offset, so that the response is the number of fish and not a rate."""
        return bool(self.model.specification.catch.offsets)

    def index_of(self, rows: pd.DataFrame, catches: Floats) -> Index | CpueError:
        """The index of one class, or why it has none."""
        changes = dict(self.changes)
        lost, is_kept, idle_terms = self._fishless_levels(rows, catches)
        terms = " - ".join([str(changes.pop("formula", "~ .")).rpartition("~")[2], *idle_terms])
        table = rows.assign(**{_RESPONSE: catches})[is_kept]
        try:
            with quietly():
                model = self.model.update(f"{_RESPONSE} ~ {terms}", data=table, **changes)
                if not all(fit.converged for fit in model.parts.fits):
                    raise FitError("The fit did not converge.")
                request, share = self._on_other_levels(lost)
                index = model.answer(model.inherit(request))
        except CpueError as error:
            return error
        if request.is_observed:
            share = float(is_kept[_labels(rows, model.year).isin(model.parts.estimated_years)].mean())
        scaled = index.table.assign(index=index.table["index"] * share, se=index.table["se"] * share)
        parts = None if index.parts is None else index.parts.assign(presence=index.parts["presence"] * share)
        # The model knows nothing of the ground without the class, so the request alone would give another index.
        return replace(index, table=scaled, parts=parts, request=index.request if share == 1 else None)

    @cached_property
    def _factors(self) -> dict[Node, str]:
        """The model's factors, each with the one column that it is made from, or else with its own name."""
        factors = {}
        for fit in self.model.parts.fits:
            for node, value in fit.frame.predictors.items():
                columns = columns_of(fit.frame, [node])
                if isinstance(value, Factor) and columns != [self.model.year]:
                    factors[node] = columns[0] if len(columns) == 1 else str(node)
        return factors

    def _fishless_levels(self, rows: pd.DataFrame, catches: Floats) -> tuple[dict[str, pd.Series], Bools, list[str]]:
        """Which levels of each factor have no fish of a class, the rows of the others, and the terms left idle."""
        lost, is_kept, idle = {}, np.ones(len(rows), bool), []
        terms = [term for fit in self.model.parts.fits for term in fit.frame.formula.selectable]
        for node, column in self._factors.items():
            with quietly():
                factor = as_factor(Scope(rows, dict(self.model.parts.learnt.states)).variable(node)).used()
            is_lost = factor.counts(catches > 0) == 0
            if is_lost.any():
                lost[column] = pd.Series(is_lost, factor.levels)
                is_kept &= ~np.append(is_lost, False)[factor.codes]
            if (~is_lost).sum() == 1:
                idle += [str(term) for term in terms if node in term.variables]
        return lost, is_kept, list(dict.fromkeys(idle))

    def _on_other_levels(self, lost: Mapping[str, pd.Series]) -> tuple[Request, float]:
        """A level with no fish of a class leaves its model, but is still part of the ground, with a density of zero.

        So the index is taken over the other levels, and then multiplied by their share of the reference population.
        """
        request, share, parts = self.request, 1.0, self.model.parts
        area = request.area or next(iter(crossed_with_year(parts)), None)
        for column, is_lost in lost.items():
            if match_column(request.at or (), column):
                continue
            kept = 1 - is_lost.mean()
            if isinstance(grid := request.grid, pd.DataFrame) and match_column(grid.columns, column) is not None:
                outside = _labels(grid, column).isin(is_lost.index[is_lost]).to_numpy()
                request, kept = _without_cells(request, grid, outside)
                kept = 1 if request.total else kept
            if request.area_weights is not None and area and match_column([column], area):
                weights = weight_matrix(
                    request.area_weights, parts.year, parts.estimated_years, column, list(is_lost.index)
                )
                if np.ptp(weights, axis=0).max() > 1e-12:
                    raise FitError(f"It has no fish in {column} {is_lost.idxmax()}, and the weights change by year.")
                by_level = pd.Series(weights[0], is_lost.index)[~is_lost]
                request, kept = replace(request, area_weights=by_level.to_dict()), by_level.sum()
            share *= kept
        return request, share


def _labels(table: pd.DataFrame, column: str) -> pd.Series:
    return table[find_column(table, column)].map(label)


def _without_cells(request: Request, grid: pd.DataFrame, lost: np.ndarray) -> tuple[Request, float]:
    """The request over the other cells, and their share of the area."""
    given = request.cell_area
    areas = (
        numbers(grid, given) if isinstance(given, str) else np.broadcast_to(1.0 if given is None else given, len(grid))
    )
    cell_area = given if isinstance(given, str | None) else areas[~lost]
    return replace(request, grid=grid[~lost], cell_area=cell_area), areas[~lost].sum() / areas.sum()
