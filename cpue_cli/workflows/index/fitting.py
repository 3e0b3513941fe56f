"""From a recipe's settings to models and indices."""

from typing import Any

import pandas as pd

import cpue
import selection
from cpue.formula.language.expansion import read_formula
from cpue.index.model import IndexModel
from cpue.index.population.strata import crossed_with_year
from cpue.index.request import Request
from cpue.models.inference.axes import columns_of, find_axis
from cpue.models.latent.fields.options import Fields
from cpue.spatial.polygons import is_geojson
from cpue.support.options import as_list
from cpue.tables.sources import TableLike
from cpue_cli.recipe import DataFile
from cpue_cli.workflows.index.estimates import MODEL_KEYS, IndexSettings, Scenario
from cpue_cli.workflows.index.settings import ModelSettings, Recipe
from selection.families.comparison import FamilyComparison
from selection.terms.steps import Steps


def fit_model(settings: ModelSettings, trips: pd.DataFrame, fields: Fields | None = None) -> IndexModel:
    """A delta model, or a single one."""
    if settings.has_two_parts:
        return cpue.delta_glm(data=trips, fields=fields, **settings.model_dump(exclude={"delta", "ziformula"}))
    return cpue.single_glm(
        data=trips, fields=fields, **settings.model_dump(exclude={"delta", "presence", "presence_link"})
    )


def compare_families(model: IndexModel, recipe: Recipe) -> FamilyComparison:
    """The model in each of the recipe's families."""
    rules = recipe.selection
    options: dict[str, Any] = {"folds": rules.folds, "group": rules.group or None, "unseen": rules.unseen}
    return selection.compare_families(model, families=rules.families, seed=recipe.seed, **options)


def select_terms(model: IndexModel, recipe: Recipe) -> Steps[IndexModel]:
    """The search that the recipe names."""
    search = getattr(selection, f"step_{recipe.selection.method}")
    return search(model, **recipe.selection.search_options() | {"keep": kept_terms(model, recipe)})


def kept_terms(model: IndexModel, recipe: Recipe) -> list[str]:
    """The terms that the recipe keeps, and the areas that its indices are summed over."""
    areas = [each.area for each in recipe.estimates() if each.area]
    frame = model.positive.frame
    needed = [
        str(term)
        for term in frame.formula.terms
        if len(term.variables) == 1 and any(find_axis(columns_of(frame, term.variables), area) for area in areas)
    ]
    return list(dict.fromkeys([*as_list(recipe.selection.keep), *needed]))


def vary_model(model: IndexModel, scenario: Scenario, trips: pd.DataFrame) -> IndexModel:
    """A scenario's model, from the main one's rows, terms and family. `trips` are the rows before any subset."""
    changes: dict[str, Any] = dict.fromkeys(key for key in scenario.clear if key in MODEL_KEYS)
    changes |= scenario.model_dump(include={*MODEL_KEYS, "formula", "family"}, exclude_none=True)
    if "subset" in scenario.clear:
        changes["data"] = trips
    if "presence" in scenario.clear and not scenario.presence and model.specification.presence:
        terms = read_formula(scenario.formula or ". ~ .", previous=model.specification.catch)
        changes["presence"] = terms.terms_alone
    if not scenario.fields and model.specification.fields:
        changes["fields"] = None
    return model.update(**changes, same_rows=True) if changes else model


def request_of(settings: IndexSettings, recipe: Recipe) -> Request:
    """What an index's settings ask for, with their files read."""
    options = settings.model_dump(exclude={"name", "grid", "area_weights"}, exclude_none=True)
    options |= {"area": settings.area or None, "group": settings.group or None}
    grid, weights = settings.grid, settings.area_weights
    return Request(
        **options,
        grid=_grid(grid) if isinstance(grid, DataFile) else grid,
        area_weights=weights.read() if isinstance(weights, DataFile) else weights,
        seed=recipe.seed,
        n_jobs=recipe.n_jobs,
    )


def with_area_named(recipe: Recipe, model: IndexModel) -> Recipe:
    """Weights without an area are for the factor crossed with year, even once selection or a scenario uncrosses it."""
    crossed = crossed_with_year(model.parts)
    if len(crossed) != 1 or recipe.index.area is not None:
        return recipe

    def named(settings: IndexSettings) -> IndexSettings:
        unnamed = settings.area is None and settings.area_weights is not None
        return settings.model_copy(update={"area": crossed[0]}) if unnamed else settings

    return recipe.model_copy(update={"index": named(recipe.index), "scenarios": list(map(named, recipe.scenarios))})


def _grid(file: DataFile) -> TableLike:
    """Polygons stay a path, since the index cuts them into cells."""
    return file.paths[0] if len(file.paths) == 1 and is_geojson(file.paths[0]) else file.read()
