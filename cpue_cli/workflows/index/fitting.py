"""From a recipe's settings to models and indices."""

from typing import Any

import pandas as pd

import cpue
import selection
from cpue.errors import OptionError, quietly
from cpue.index.model import IndexModel
from cpue.index.population.request import Request
from cpue.index.population.strata import crossed_with_year, reference_population
from cpue.index.variants import without_fields
from cpue.models.fields.options import Fields
from cpue.models.inference.axes import columns_of, find_axis
from cpue.spatial.polygons import is_geojson
from cpue.support.options import as_list
from cpue.tables.sources import TableLike
from cpue_cli.recipe import DataFile
from cpue_cli.workflows.index.estimates import Estimate, Scenario, family_of
from cpue_cli.workflows.index.settings import Model, Recipe
from diagnostics.index.pack.analysis import Estimated
from selection.families.comparison import FamilyComparison
from selection.terms.steps import Steps


def fit_model(settings: Model, trips: pd.DataFrame, fields: Fields | None = None) -> IndexModel:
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


def with_area_named(recipe: Recipe, model: IndexModel) -> Recipe:
    """Weights without an area are for the factor crossed with year, even once selection or a scenario uncrosses it."""
    crossed = crossed_with_year(model.parts)
    if len(crossed) != 1 or recipe.index.area is not None:
        return recipe

    def named(settings: Estimate) -> Estimate:
        unnamed = settings.area is None and settings.area_weights is not None
        return settings.model_copy(update={"area": crossed[0]}) if unnamed else settings

    return recipe.model_copy(update={"index": named(recipe.index), "scenarios": list(map(named, recipe.scenarios))})


def vary_model(model: IndexModel, settings: Model, scenario: Scenario) -> IndexModel:
    """A scenario's model, starting from the main one's rows and from the terms and family selected for it."""
    if not scenario.fields and model.parts.domain is not None:
        model = without_fields(model)
    family = scenario.family or str(model.specification.family)
    other_kind = family_of(family).admits_zeros != model.specification.family.admits_zeros
    catch = model.specification.catch
    zero = catch.zero if family_of(family).admits_zeros and not family_of(family).glm_family().quasi else None
    dispersion = catch.dispersion if family_of(family).glm_family().extra_parameters else None
    if other_kind or scenario.subset or (zero, dispersion) != (catch.zero, catch.dispersion):
        presence = model.specification.presence
        changes = {
            "formula": model.formula,
            "presence": presence and str(presence),
            "ziformula": zero and str(zero),
            "dispformula": dispersion and str(dispersion),
            "family": family,
            "delta": None if other_kind else settings.delta,
            "subset": scenario.subset,  # of the main model's rows
        }
        model = fit_model(settings.model_copy(update=changes), model.data, model.specification.fields)
    if scenario.formula or scenario.presence or family != str(model.specification.family):
        model = model.update(scenario.formula, presence=scenario.presence, family=family, same_rows=True)
    return model


def estimate(model: IndexModel, settings: Estimate, recipe: Recipe) -> Estimated:
    """The index with its CVs."""
    if settings.lo:
        return Estimated(model, model.lo_index(covariance=settings.covariance), {}, lo=True)
    strata = _strata(model, settings)
    options = settings.model_dump(
        include={"variance", "group", "exact", "replicates", "total", "bias_correct"}, exclude_none=True
    )
    index = model.index(**strata, **options, seed=recipe.seed, n_jobs=recipe.n_jobs)
    return Estimated(model, index, strata, lo=False, group=settings.group)


def _grid(file: DataFile) -> TableLike:
    """Polygons stay a path, since the index cuts them into cells."""
    return file.paths[0] if len(file.paths) == 1 and is_geojson(file.paths[0]) else file.read()


def _strata(model: IndexModel, settings: Estimate) -> dict[str, Any]:
    """The options of `IndexModel.index` that decide the index itself."""
    area, weights = settings.area or None, settings.area_weights
    grid = _grid(settings.grid) if isinstance(settings.grid, DataFile) else settings.grid
    if weights == "equal":
        area = area or next(iter(crossed_with_year(model.parts)), None)
        if area is None:
            raise OptionError("area_weights needs the name of the area column too. Give it with the option area.")
        with quietly():
            population, _ = reference_population(model.parts, Request(area, grid=grid, at=settings.at))
        weights = dict.fromkeys(population.areas, 1.0)
    given = weights.read() if isinstance(weights, DataFile) else weights
    options = settings.model_dump(include={"empty_cells", "cell_area", "at"})
    return {"area": area, "area_weights": given, "grid": grid, **options}
