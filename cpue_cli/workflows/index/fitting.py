"""From a recipe's settings to models and indices."""

from typing import Any

import pandas as pd

import cpue
from cpue.errors import OptionError
from cpue.index.assembly import crossed_with_year
from cpue.index.families import FAMILIES_WITH_ZEROS
from cpue.index.model import IndexModel
from cpue.index.result import Index
from cpue_cli.recipe import DataFile
from cpue_cli.workflows.index.settings import Estimate, Model, Recipe, Scenario


def fit_model(settings: Model, trips: pd.DataFrame) -> IndexModel:
    """A delta model, or a single one."""
    if settings.has_two_parts:
        return cpue.delta_glm(data=trips, **settings.model_dump(exclude={"delta"}))
    return cpue.single_glm(data=trips, **settings.model_dump(exclude={"delta", "presence", "presence_link"}))


def vary_model(model: IndexModel, settings: Model, scenario: Scenario) -> IndexModel:
    """A scenario's model, starting from the terms and family that were selected for the main one."""
    family = scenario.family or model.family
    other_kind = (family in FAMILIES_WITH_ZEROS) != (model.family in FAMILIES_WITH_ZEROS)
    if other_kind or scenario.subset:
        presence = model.specification.presence
        changes = {
            "formula": model.formula,
            "presence": presence and str(presence),
            "family": family,
            "delta": None if other_kind else settings.delta,
            "subset": scenario.subset,  # of the main model's rows
        }
        model = fit_model(settings.model_copy(update=changes), model.source.table)
    if scenario.formula or scenario.presence or family != model.family:
        model = model.update(scenario.formula, presence=scenario.presence, family=family)
    return model


def index_options(model: IndexModel, estimate: Estimate) -> dict[str, Any]:
    """The options of `IndexModel.index` that decide the index itself."""
    area, weights = estimate.area or None, estimate.area_weights
    if weights == "equal":
        area = area or next(iter(crossed_with_year(model.parts)), None)
        if area is None:
            raise OptionError("area_weights needs the name of the area column too. Give it with the option area.")
        weights = dict.fromkeys(model.parts.factor(area).levels, 1.0)
    given = weights.read() if isinstance(weights, DataFile) else weights
    return {"area": area, "area_weights": given, "empty_cells": estimate.empty_cells}


def estimate_index(model: IndexModel, estimate: Estimate, recipe: Recipe) -> Index:
    """The index with its CVs."""
    if estimate.method == "lo":
        return model.lo_index(covariance=estimate.covariance)
    variance = estimate.model_dump(include={"variance", "group", "exact", "replicates"})
    return model.index(**index_options(model, estimate), **variance, seed=recipe.seed, n_jobs=recipe.n_jobs)
