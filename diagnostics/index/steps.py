"""The index as the model's terms are added one by one (Bentley et al. 2012)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.errors import CpueError, quietly, warn
from cpue.formula.language.syntax import names_in
from cpue.formula.language.terms import Formula, Term
from cpue.index.model import IndexModel
from cpue.index.population.weights import AreaWeights
from cpue.index.request import Request
from cpue.index.result import Index
from cpue.index.variants import without_fields
from cpue.support.messages import notes_paragraphs
from cpue.support.parallel import parallel_map
from cpue.tables.columns import match_column
from cpue.tables.sources import TableLike
from diagnostics.index.explained import Misfit, explained, misfits, without_terms
from diagnostics.index.inputs import asked

_Key = tuple[bool, frozenset[str]]  # whether a term is random, and its columns


@dataclass(frozen=True, eq=False, repr=False)
class StepIndices:
    """`table` has the year, the scaled nominal series and a scaled index for each step.

    `summary` has each step's `aic`, and its `change`: the mean distance from the step before, on that scale.
    `explained` has a row for each part and term: the `deviance` that it removes on its `df`, that as a `share` of the
    deviance without terms, the `total_share` so far, and its change to the part's AIC.
    """

    table: pd.DataFrame
    summary: pd.DataFrame
    notes: tuple[str, ...]
    explained: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        shown = self.summary.to_string(index=False, formatters={"aic": "{:.1f}".format, "change": "{:.1%}".format})
        return "\n\n".join([shown, *notes_paragraphs(self.notes)])


def step_indices(
    model: Index | IndexModel,
    *,
    area: str | None = None,
    area_weights: AreaWeights = None,
    empty_cells: str = "error",
    lo: bool = False,
    n_jobs: int = 1,
    progress: bool = True,
    grid: TableLike | None = None,
    cell_area: str | ArrayLike | None = None,
    at: Mapping[str, object] | None = None,
) -> StepIndices:
    """Refit on the same rows with the year alone, then with each further term in both parts, random terms last.

    Args:
        model: An index, which is then made in the same way each time; or what `delta_glm` or `single_glm` returns.
        area: As given to `index`.
        area_weights: As given to `index`.
        empty_cells: As given to `index`.
        lo: Whether to use Lo's method in place of `index`.
        n_jobs: The number of parallel workers, or -1 for every core.
        progress: Whether to show a progress bar.
        grid: As given to `index`.
        cell_area: As given to `index`.
        at: As given to `index`.

    Returns:
        The steps. `table` has each one's scaled index, and `summary` its AIC and the change that it makes.
        `explained` has the deviance and the AIC that each term explains in each part.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> diagnostics.step_indices(model, progress=False).summary["step"].tolist()
        ['year only', '+ area']
    """
    model, request = asked(
        model,
        area=area,
        area_weights=area_weights,
        empty_cells=empty_cells,
        lo=lo,
        grid=grid,
        cell_area=cell_area,
        at=at,
    )
    final = model.scaled(request, is_refit=False)
    with quietly():
        plain = model if model.parts.domain is None else without_fields(model)
    labels = _labels(plain)
    steps = [*labels.values(), *([] if plain is model else ["+ fields"])]
    if plain is not model and request.grid is None:  # the steps before the fields have no footprint to sum over
        request = request.changed(grid=None)
    tasks = [list(labels)[:size] for size in range(1, len(steps))]
    label = "Adding terms" if progress else None
    results = parallel_map(partial(_step, plain, model, request), tasks, n_jobs=n_jobs, progress=label)
    results.append((final, model.aic, misfits(model, model)))
    years = model.parts.years
    nominal = years.loc[years["estimated"], "nominal"].to_numpy()
    table = pd.DataFrame({"nominal": nominal / np.nanmean(nominal)}, final.index)
    rows, notes, fits = [], [], {}
    for step, (index, aic, fit) in zip(steps, results, strict=True):
        if fit:
            fits[step.removeprefix("+ ") if step.startswith("+ ") else model.year] = fit
        if isinstance(index, str):
            notes.append(warn(f'The step "{step}" has no index. {index}'))
            continue
        rows.append((step, aic, np.mean(abs(index - table.iloc[:, -1]))))
        table[step] = index
    summary = pd.DataFrame(rows, columns=["step", "aic", "change"])
    return StepIndices(table.reset_index(), summary, tuple(notes), explained(without_terms(plain, model), fits, model))


def _key(model: IndexModel, term: Term, is_random: bool) -> _Key:
    """Terms of the same columns, such as depth and I(depth^2), make one step."""
    found = (match_column(model.parts.table.columns, name) for node in term.variables for name in names_in(node))
    return is_random, frozenset(str(column) for column in found if column is not None)


def _smooth_key(term: Term) -> _Key:
    """Each smooth is a step of its own."""
    return False, frozenset([str(term)])


def _labels(model: IndexModel) -> dict[_Key, str]:
    formulas = [fit.frame.formula for fit in model.parts.fits]
    year = (False, frozenset([str(match_column(model.parts.table.columns, model.year))]))
    fixed = sorted((term for formula in formulas for term in formula.terms), key=lambda term: len(term.variables))
    labels: dict[_Key, str] = {}
    for term in fixed:
        labels.setdefault(_key(model, term, False), f"+ {term}")
    for smooth in (term for formula in formulas for term in formula.smooths):
        labels.setdefault(_smooth_key(smooth), f"+ {smooth}")
    for term in (term for formula in formulas for term in formula.random):
        labels.setdefault(_key(model, term, True), f"+ {term.label}")
    return {year: f"{model.year} only"} | {key: label for key, label in labels.items() if key != year}


def _step(
    model: IndexModel, final: IndexModel, request: Request, keys: list[_Key]
) -> tuple[pd.Series | str, float, dict[str, Misfit]]:
    """The smaller model's index or the reason why it has none, its AIC and each part's misfit."""

    def reduced(formula: Formula) -> Formula:
        terms = tuple(term for term in formula.terms if _key(model, term, False) in keys)
        random = tuple(term for term in formula.random if _key(model, term, True) in keys)
        smooths = tuple(term for term in formula.smooths if _smooth_key(term) in keys)
        return replace(formula, terms=terms, smooths=smooths, random=random, intercept=formula.intercept or not terms)

    catch, presence = model.specification.catch, model.specification.presence
    fit = {}
    try:
        with quietly():
            smaller = model.update(reduced(catch), presence=presence and reduced(presence), same_rows=True)
        fit = misfits(smaller, final)
        return smaller.scaled(request), smaller.aic, fit
    except CpueError as error:
        return str(error), np.nan, fit
