"""Search for a VPA's optimum from several starts, and judge what was found."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.ageing.age_tables import name_cells
from cpue.errors import ConvergenceWarning, CpueWarning, DataWarning, FitError
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import count, listing, quoted
from cpue.vpa.inputs.stocks import Stock
from cpue.vpa.model.objective import STEADY_YEARS, Objective, SearchEnd, State
from cpue.vpa.model.parameters import VPAOptions
from cpue.vpa.model.results import HIGH_CV, Estimates, build_result

Finding = tuple[str, type[CpueWarning]]


def solve(stock: Stock, settings: VPAOptions) -> tuple[Estimates, list[Finding]]:
    """The fit, and the warnings that it has earned but not yet given."""
    objective = Objective(stock, settings)
    _require_enough_values(objective)
    optima = [objective.minimize(start, objective.log_observed) for start in _starts(objective)]
    lowest = min(optimum.objective for optimum in optima)
    best = min(
        optima, key=lambda optimum: (optimum.objective > lowest + 1e-6, not optimum.converged, optimum.objective)
    )
    if (unseen := _unseen(objective, objective.state(best.theta, objective.log_observed))).any():
        best = best._replace(theta=objective.steady_selectivity(best.theta, unseen))
        optima = [other._replace(theta=np.where(unseen, best.theta, other.theta)) for other in optima]
    state = objective.state(best.theta, objective.log_observed)
    result = build_result(stock, objective, state, best, optima, _covariance(objective, state, unseen))
    findings: list[Finding] = [(note, DataWarning) for note in (*objective.notes, *_placeholders(stock))]
    findings += [(note, ConvergenceWarning) for note in (*_search_notes(best, optima), *_estimate_notes(result))]
    return replace(result, notes=(*stock.notes, *(note for note, _ in findings))), findings


def _starts(objective: Objective) -> Floats:
    """Three levels of F at every age, then scattered patterns from a fixed sequence, so that a fit always repeats."""
    bounds, starts = objective.parameters.bounds, objective.settings.starts
    scatter = np.outer(np.arange(1, starts + 1), np.sqrt(np.arange(len(bounds)) + 2.1) * np.e) % 1
    levels = np.repeat(np.log([[0.2], [0.8], [0.05]]), len(bounds), axis=1)
    points = np.vstack([levels, np.log(0.03) + scatter * np.log(50)])[: starts if len(bounds) else 1]
    if objective.settings.f_ratio is None:
        first = len(objective.settings.estimate)
        points[:, first:] = (points[:, first, None] - np.log(0.2)) / 2
    return np.clip(points, *bounds.T)


def _require_enough_values(objective: Objective) -> None:
    values, free = len(objective.log_observed), objective.parameters.free
    if free and not values:
        raise FitError(
            "The stock has no usable index, so the last year's F cannot be estimated. Add an index or, for an untuned "
            "VPA, set F with fixed={age: F} and link the other ages to it."
        )
    if free and values < free + objective.nuisance:
        raise FitError(
            f"There are more parameters than the indices can support: {count(values, 'index value')} for {free} of F "
            f"and {objective.nuisance} of catchability and sigma. Link more ages, or add an index."
        )


def _unseen(objective: Objective, state: State) -> Bools:
    """The parameters that set only cohorts which no index or penalty has seen. Worse ignorance is an error."""
    jacobian = np.vstack([term.jacobian for term in state.terms.values()])
    unseen = np.asarray(~jacobian.any(axis=0))
    if not len(unseen):
        return unseen
    _, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
    blind = directions[sizes < 1e-11 * max(sizes[0], 1)]
    if len(blind) > unseen.sum() or 2 * unseen.sum() > objective.parameters.free:
        names = np.array(objective.parameters.names)[np.abs(blind).max(axis=0) > 0.01]
        raise FitError(
            f"There are more parameters than the indices can support: they do not determine {listing(names)}. "
            "Link such ages to one that an index sees, or add an index or a selectivity penalty."
        )
    return unseen


def _covariance(objective: Objective, state: State, unseen: Bools) -> Floats:
    """The inverse of the Gauss–Newton information, as in R's `nls`, with an estimated σ² on the residual df."""
    scaled = [term.jacobian[:, ~unseen] / term.sigma[:, None] for term in state.terms.values()]
    if objective.settings.weighting != "input_cv":
        scaled[0] /= objective.inflation
    vcov = np.full((len(unseen), len(unseen)), np.nan)
    if len(unseen):
        _, sizes, directions = np.linalg.svd(np.vstack(scaled), full_matrices=False)
        vcov[np.ix_(~unseen, ~unseen)] = directions.T / sizes**2 @ directions
    return vcov


def _placeholders(stock: Stock) -> Iterator[str]:
    """Zeros that more often stand for missing data than for none."""
    assert stock.m is not None
    if (none := stock.m.to_numpy() == 0).any():
        where = "everywhere" if none.all() else f"for {name_cells(stock.m, none)}"
        yield f"Natural mortality is zero {where}, which understates numbers. If that is a placeholder, pass m."
    if len(idle := stock.years[~stock.catch.to_numpy().any(axis=1)]):
        yield f"Nothing was caught in {listing(idle)}. If that catch is unknown, estimate it or shorten the series."


def _search_notes(best: SearchEnd, optima: list[SearchEnd]) -> list[str]:
    notes = []
    if not best.converged:
        notes.append("The search did not converge, so the estimates may be off. Raise starts, or link more ages.")
    rivals = [
        other.objective - best.objective
        for other in optima
        if other.converged and 1e-4 < other.objective - best.objective < 2 and abs(other.theta - best.theta).max() > 0.2
    ]
    if rivals:
        notes.append(
            f"Another start ended at different estimates with an objective only {min(rivals):.2g} higher, so the data "
            "hardly choose between them. Compare the rows of `starts`, and link more ages or add a penalty."
        )
    return notes


def _estimate_notes(result: Estimates) -> list[str]:
    table, notes = result.parameters, []
    bounded = table[table["bound"] != ""]
    for (bound, estimate), rows in bounded.groupby(["bound", bounded["estimate"].map("{:.3g}".format)], sort=False):
        notes.append(
            f"{listing(rows.index)} ended on its {bound} bound, {estimate}, so the bound sets it and not the data. "
            "Link or fix it, or widen the bounds."
        )
    if len(unseen := table.index[table["cv"].isna()]):
        notes.append(
            f"No index has seen the cohorts behind {listing(unseen)}, so any value fits as well. It is set to keep "
            f"selectivity steadiest over the last {STEADY_YEARS} years, and what depends on it has no standard error. "
            "Do not base advice on those cohorts; link the age, or add an index or a penalty."
        )
    vague = table[(table["cv"] > HIGH_CV) & (table["bound"] == "")]
    if len(vague):
        notes.append(
            f"The CV is very high for {listing([f'{name} ({cv:.0%})' for name, cv in vague['cv'].items()])}, so recent "
            "numbers of those cohorts are poorly known. Link or fix these, or add a penalty."
        )
    exact: pd.Index = result.indices.index[result.indices["sigma"] < 0.005]
    if result.settings.weighting == "by_index" and len(table) and len(exact):
        notes.append(
            f"Index {quoted(exact)} is fitted almost exactly, so it takes all the weight from the others. "
            'Choose weighting="equal" or "input_cv", or leave it out.'
        )
    return notes
