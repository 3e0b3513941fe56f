"""The index workflow: read, prepare, fit, select, estimate, and hand it all to the pack."""

from cpue.tables import prepare
from cpue_cli.recipe import Step
from cpue_cli.workflows.index.fitting import estimate_index, fit_model
from cpue_cli.workflows.index.settings import Recipe
from diagnostics.index_pack import brief_pack
from diagnostics.pack import Pack

__all__ = ["Recipe", "run"]


def run(recipe: Recipe, step: Step) -> Pack:
    """Make the recipe's indices and their pack."""
    step(f"Reading {recipe.data.file.name}")
    trips = prepare(recipe.data.read(), recipe.prepare)
    step("Fitting the model")
    model = fit_model(recipe.model, trips.table)
    step("Estimating the index")
    return brief_pack(estimate_index(model, recipe.index, recipe))
