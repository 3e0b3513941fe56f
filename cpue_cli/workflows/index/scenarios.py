"""The main index and each scenario's."""

from contextlib import nullcontext
from functools import partial

import pandas as pd

from cpue.errors import Aside, quietly, warn
from cpue.index.model import IndexModel
from cpue.support.messages import count
from cpue.support.parallel import parallel_map
from cpue_cli.recipe import Step
from cpue_cli.recipe.tables import blamed_on
from cpue_cli.workflows.index import fitting
from cpue_cli.workflows.index.estimates import Scenario
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.workers import indices_at_once
from diagnostics.index.pack.analysis import Context, Estimated


def estimate_all(model: IndexModel, trips: pd.DataFrame, recipe: Recipe, step: Step) -> dict[str, Estimated]:
    """The indices by name, the main one first. Scenarios are made only if they will be shown or exported."""
    scenarios = recipe.scenarios if recipe.has_report or recipe.outputs.scenarios else []
    n_jobs = indices_at_once(recipe, len(model.parts.table)) if scenarios else 1
    if n_jobs == 1:
        main, *others = (_estimate(model, trips, recipe, step, scenario) for scenario in [None, *scenarios])
    else:
        step(f"Estimating the index and {count(len(scenarios), 'scenario')}{_by(recipe.index.variance)}")
        estimate = partial(_estimate, model, trips, recipe.model_copy(update={"n_jobs": 1}), None)
        main, *others = parallel_map(estimate, [None, *scenarios], n_jobs=n_jobs, progress="Estimating")
    indices = {recipe.index.name: main}
    for note in main.index.notes:
        warn(note)
    for scenario, other in zip(scenarios, others, strict=True):
        indices[scenario.name] = other
        for note in other.index.notes:
            if note not in main.index.notes:
                warn(f"{_place(scenario)}: {note}")
    return indices


def warn_of_close_scenarios(indices: dict[str, Estimated], context: Context) -> None:
    """Each index rests on enough vessels, but the difference between two may not. That is the analyst's to judge."""
    (_, main), *others = ((name, each.model.parts.table) for name, each in indices.items())
    for name, rows in others:
        apart = context.fleet(pd.concat([main[~main.index.isin(rows.index)], rows[~rows.index.isin(main.index)]]))
        if apart.is_thin:
            message = (
                f'The scenario "{name}" differs from the main index in the records of fewer than {apart.least} '
                "vessels, so the gap between the two tells of their catches. Remove it before you publish, unless "
                "your agency allows that."
            )
            warn(Aside(message))


def _estimate(
    model: IndexModel, trips: pd.DataFrame, recipe: Recipe, step: Step | None, scenario: Scenario | None
) -> Estimated:
    settings = scenario.estimate(recipe.index) if scenario else recipe.index
    if step:
        step((_place(scenario) if scenario else "Estimating the index") + _by(settings.variance))
    with blamed_on(_place(scenario)) if scenario else nullcontext(), quietly():
        request = fitting.request_of(settings, recipe)
        if scenario:
            model = fitting.vary_model(model, scenario, trips)
            request = request if scenario.area else model.inherit(request)
        return Estimated(model, model.answer(request))


def _place(scenario: Scenario) -> str:
    return f'Scenario "{scenario.name}"'


def _by(variance: str) -> str:
    return "" if variance == "delta" else f", with CVs by the {variance}"
