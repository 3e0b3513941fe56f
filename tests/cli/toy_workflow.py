"""A small workflow that uses every part of the base, for testing the base alone."""

from functools import partial
from typing import Literal

from pydantic import Field

from cpue.errors import DataWarning, FitError, warn
from cpue.simulation.draws import generator
from cpue.support.findings import Finding
from cpue_cli.recipe import BaseRecipe, DataFile, InputPath, Settings
from diagnostics.contents import Plot, Table
from diagnostics.pack import Pack
from diagnostics.style import new_figure, styled, year_axis


class Model(Settings):
    family: Literal["gamma", "lognormal"] = "gamma"
    draws: int = Field(10, ge=2)
    ending: Literal["pack", "error", "interrupt"] = "pack"
    plot: bool = False


class Scenario(Settings):
    name: str
    weights: InputPath | dict[str, float] | None = None


class Recipe(BaseRecipe):
    data: DataFile
    model: Model = Model()
    scenarios: tuple[Scenario, ...] = ()


@styled
def plot_means(means):
    figure, axes = new_figure(ylabel="CPUE")
    axes.plot(year_axis(axes, means["year"]), means["cpue"])
    return figure


def run(recipe, step):
    step("Averaging")
    means = recipe.data.read().groupby("year", as_index=False)["cpue"].mean()
    means["noise"] = generator(recipe.seed).random(len(means))
    for _ in range(3):
        warn("2 trips were left out, with ρ ≤ 0.5.", DataWarning)
    if recipe.model.ending == "error":
        raise FitError("The model cannot be fitted.")
    if recipe.model.ending == "interrupt":
        raise KeyboardInterrupt
    plots = [Plot("means", "Means.", partial(plot_means, means))] * recipe.model.plot
    checks = [Finding("Fit", "ok", "Converged."), Finding("Years", "warning", "Only χ² years.", "Weak.", "Add some.")]
    return Pack("Toy", headline=[Table("index", "Mean CPUE.", means, {"cpue": ".2f"}), *plots], checks=checks)
