"""From [fish] to the compositions that a pack shows, and to the assessment's files."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import pandas as pd

import cpue
from cpue.design.files import stock_synthesis_rows
from cpue.design.lengths.fish import tows_of
from cpue.design.result import Composition
from cpue.errors import DataError, OutputError, quietly, warn
from cpue.index.result import Index
from cpue.support.messages import listing
from cpue.support.options import as_list
from cpue.tables.columns import folded, label, match_column
from cpue_cli.recipe import Step
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.survey.settings import FishSettings
from cpue_cli.workflows.index.survey.strata import SurveyTows, in_section
from diagnostics.confidential.findings import Cleared
from diagnostics.survey.classes import ShownClasses, thin_years

_OF_COMPOSITION = {"length", "tow", "count", "effort", "sex", "frequency", "raising", "unmeasured", "replicates"}
_OF_ROWS = {"sample_size", "sexes", "unsexed", "ageing_error"}


def shown_classes(tows: SurveyTows, every_tow: pd.DataFrame, model: Index | None, step: Step) -> list[ShownClasses]:
    """The lengths, and any ages. `every_tow` has those of all series before any was left out."""
    asked, recipe = tows.recipe.fish, tows.recipe
    assert asked is not None
    by_model = asked.by_model or ("both" if model and not recipe.strata else "none")
    shown, told = [], set[str]()
    for kind in ["length", *["age"] * (asked.age is not None)]:
        step(f"Raising the {kind}s")
        with in_section("[fish]"):
            composition = _composition(kind, asked, tows, every_tow)
            if tows.context.confidential and (years := thin_years(composition, tows.context)):
                warn(Cleared(f"The {kind}s of {listing(sorted(years), 30)} rest on too few vessels, and are withheld."))
                if (tows := tows.without(years)).table.empty:
                    break
                composition = _composition(kind, asked, tows, every_tow)
            modelled = None
            with quietly():
                if model and by_model in (kind, "both"):
                    step(f"Fitting the model to each {kind}")
                    changes: dict[str, Any] = asked.model_dump(include={"family"}, exclude_none=True)
                    modelled = composition.indices(model, n_jobs=recipe.n_jobs, **changes)
                shown.append(ShownClasses.of(composition, modelled, tows.context))
        notes = (composition if modelled is None else modelled).notes
        tows.tell(note for note in notes if note not in told)
        told.update(notes)
    return shown


def composition_files(recipe: Recipe, shown: list[ShownClasses]) -> dict[str, str]:
    """The files of the listed programs. With no list, those that can be written, and a note of any other."""
    assert recipe.fish is not None
    programs = recipe.outputs.programs
    timing = recipe.outputs.model_dump(include={"fleet", "month", "fishing_year", "years"})
    files = {}
    for classes in shown:
        with in_section("[fish]"):
            try:
                if programs is None or "stock_synthesis" in programs:
                    options = timing | recipe.fish.model_dump(include=_OF_ROWS)
                    rows = stock_synthesis_rows(classes.rows, classes.sample_sizes, classes.kind, **options)
                    files[f"{classes.kind}s_stock_synthesis.dat"] = _marked(rows, classes)
            except OutputError as error:
                if programs is not None:
                    raise
                warn(f"There are no rows of {classes.kind}s for Stock Synthesis. {error}")
            if classes.kind == "age" and classes.indices is not None and (programs is None or "sam" in programs):
                with suppress(*[OutputError] * (programs is None)), quietly():
                    files |= classes.indices.files("sam", **timing)
    return {f"assessment/{name}": text for name, text in files.items()}


def _marked(rows: str, classes: ShownClasses) -> str:
    if not classes.withheld:
        return rows
    warn(
        f"In the rows of {classes.kind}s for Stock Synthesis, the classes that rest on too few vessels share their sum "
        "equally, and a year with a tenth of its fish in such bins is left out. Wider bins would keep more."
    )
    return rows.replace(
        "\n", "\n# Confidential: the classes that rest on too few vessels share their sum equally.\n", 1
    )


def _composition(kind: str, asked: FishSettings, tows: SurveyTows, every_tow: pd.DataFrame) -> Composition:
    fish = _own_fish(asked.read(), asked, tows, every_tow)
    aged = _own_fish(asked.aged.read(), asked, tows, every_tow) if asked.aged and kind == "age" else None
    options = asked.model_dump(include=_OF_COMPOSITION) | tows.options
    with quietly():
        lengths = cpue.composition(fish, tows.table, bins=asked.edges, seed=tows.recipe.seed, **options)
        if kind == "length":
            return lengths
        ages = range(asked.ages[0], asked.ages[1] + 1) if asked.ages else None
        return lengths.at_age(str(asked.age), ages, fish=aged, by_sex=asked.by_sex)


def _own_fish(fish: pd.DataFrame, asked: FishSettings, tows: SurveyTows, every_tow: pd.DataFrame) -> pd.DataFrame:
    """Without the fish of other targets, or of tows that the recipe left out, which are not fish without a tow."""
    catch, keys, year = tows.recipe.catch, as_list(asked.tow), tows.recipe.year
    if catch and (column := match_column(fish.columns, catch.species if isinstance(catch.species, str) else "species")):
        fish = fish[fish[column].map(label).map(folded).to_numpy() == folded(label(catch.target))]
    with suppress(DataError):  # the composition will say what is wrong with the keys
        is_used = tows_of(fish, tows.table, keys, year) >= 0
        return fish[is_used | (tows_of(fish, every_tow, keys, year) < 0)]
    return fish
