"""The two ways in: a survey beside a model's pack, and a survey alone."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from cpue.index.exchange.exports import assessment_files
from cpue.index.result import Index
from cpue_cli.recipe import Step
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.survey.fish import composition_files, shown_classes
from cpue_cli.workflows.index.survey.strata import SurveyTows
from cpue_cli.workflows.index.trips import Trips, source_names
from diagnostics.index.pack.analysis import Context
from diagnostics.index.pack.withholding import withheld_labels
from diagnostics.pack import Pack
from diagnostics.survey.comparison import compare_with_design, is_total
from diagnostics.survey.delivery import Delivery
from diagnostics.survey.headline import comparison_table, design_headline


def design_pack(
    recipe: Recipe, trips: Trips, every_tow: pd.DataFrame, context: Context, step: Step
) -> tuple[Pack, Index]:
    """The pack of a recipe that has no model, and its index as published."""
    step("Finding the design-based index")
    tows = SurveyTows.of(recipe, trips, context)
    design = tows.design(None)
    pack = replace(design_headline(design.index, context), subtitle=f"From {source_names(recipe.data, recipe.catch)}")
    if pack.confidential:
        pack = replace(pack, confidential=replace(pack.confidential, view=tows.view(design)))
    elif len(steps := trips.preparation.record[1:]):
        done = " ".join(f"{each.description}, which left {each.rows_out:,} rows." for each in steps.itertuples())
        pack = replace(pack, data=f"The data have {len(trips.everything):,} rows. {done}")
    tows = tows.without(withheld_labels(design.index))
    return _finished(pack, Delivery(context, design), tows, every_tow, None, step), design.index


def with_survey(
    pack: Pack, recipe: Recipe, trips: Trips, every_tow: pd.DataFrame, index: Index, context: Context, step: Step
) -> Pack:
    """The pack of a model's published `index`, with what [strata] and [fish] add to it."""
    tows, delivery = SurveyTows.of(recipe, trips, context), Delivery(context)
    withheld = withheld_labels(index)
    if recipe.strata:
        step("Finding the design-based index")
        design = tows.design(index)
        comparison = compare_with_design(index, design.index, factor=tows.factor(index, design, is_total(design.index)))
        withheld |= withheld_labels(design.index)
        delivery = Delivery(context, design, comparison, withheld=len(withheld))
        if recipe.has_report or recipe.outputs.programs:
            options = recipe.outputs.model_dump(include={"fleet", "month", "years", "fishing_year", "value", "cv"})
            programs = recipe.outputs.programs
            files = assessment_files(design.index, programs, stem="design_index", **options)
            wanted = {name: text for name, text in files.items() if programs or "stock_synthesis" in name}
            pack = replace(pack, files={**pack.files, **wanted})
    if pack.confidential and (view := pack.confidential.view):
        pack = replace(pack, confidential=replace(pack.confidential, view=replace(view, years=view.years | withheld)))
    return _finished(pack, delivery, tows.without(withheld), every_tow, index, step)


def _finished(
    pack: Pack, delivery: Delivery, tows: SurveyTows, every_tow: pd.DataFrame, model: Index | None, step: Step
) -> Pack:
    recipe = tows.recipe
    if recipe.fish and (recipe.has_report or recipe.outputs.programs):
        classes = shown_classes(tows, every_tow, model, step)
        delivery = replace(delivery, classes=classes, replicates=recipe.fish.replicates)
        pack = replace(pack, files={**pack.files, **composition_files(recipe, classes)})
    if recipe.has_report:
        from diagnostics.survey.pack import with_delivery

        return with_delivery(pack, delivery, has_model=model is not None)
    if delivery.comparison is None:
        return pack
    table = comparison_table(delivery.comparison, delivery.withheld)
    return replace(pack, headline=[*pack.headline, table], checks=[*pack.checks, *delivery.comparison.checks])
