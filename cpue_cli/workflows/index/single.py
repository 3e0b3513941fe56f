"""One series, from its trips to its pack: prepare, fit, select, estimate, and hand it all over."""

from dataclasses import replace

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.index.model import IndexModel
from cpue.index.result import Index
from cpue.support.dialect import option
from cpue_cli.publishing import RunPack
from cpue_cli.recipe import Step
from cpue_cli.recipe.tables import blamed_on
from cpue_cli.workflows.index import fitting
from cpue_cli.workflows.index.choosing import Choices, Chosen, ModelChoice, choose_model, prepared
from cpue_cli.workflows.index.context import read_context
from cpue_cli.workflows.index.names import SeriesKey, all_trips
from cpue_cli.workflows.index.scenarios import estimate_all, warn_of_close_scenarios
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.survey.packs import design_pack, with_survey
from cpue_cli.workflows.index.survey.strata import STRATUM
from cpue_cli.workflows.index.trips import Trips, TripSource, source_names
from cpue_cli.workflows.index.update.earlier import EarlierRun
from cpue_cli.workflows.index.update.entry import SeriesEntry
from cpue_cli.workflows.index.update.update import Update
from diagnostics.confidential.names import Names
from diagnostics.confidential.rules import Confidentiality
from diagnostics.index.pack.analysis import Analysis, Context, Estimated
from diagnostics.index.pack.headline import headline_pack
from diagnostics.index.pack.roles import guess_column
from diagnostics.pack import Pack


def series_pack(recipe: Recipe, source: TripSource, key: SeriesKey, earlier: EarlierRun | None, step: Step) -> Pack:
    """The indices of one series, and their pack."""
    update = Update.of(earlier, recipe, source, key) if earlier else None
    recipe = key.narrowed(recipe)
    held = update.held() if update and recipe.selection.hold else Choices()
    trips = prepared(recipe, key.trips(source), held.rules, step)
    context = _context(recipe, trips, key, source, update)  # before the fitting, since it may hold a mistake
    every_tow = all_trips(source).everything if recipe.fish and recipe.is_split else trips.everything
    if recipe.model is None:
        pack, index = design_pack(recipe, trips, every_tow, context, step)
        published, choices = {"": index}, Choices(None, trips.rules)
    else:
        chosen = choose_model(recipe, trips, held.model, step)
        pack, published = _model_pack(chosen, trips, context, step)
        index, choices = published[recipe.index.name], Choices(ModelChoice.of(chosen.model), trips.rules)
        if recipe.strata or recipe.fish:
            pack = with_survey(pack, recipe, trips, every_tow, index, context, step)
    exported = recipe.outputs.exported(published)
    files = {**pack.files, **recipe.outputs.files({key.name if recipe.is_split else "": exported})}
    if update:
        pack = update.added_to(pack, choices, index, context, step)
    entry = SeriesEntry.of(key, choices, trips, recipe.year, index, context.confidential is not None)
    title = f"{pack.title} ({key.each} {key.level})" if key.each else pack.title
    return replace(RunPack.of(pack), title=title, files=files, recorded=[entry.plain()], index=index, exported=exported)


def _model_pack(chosen: Chosen, trips: Trips, context: Context, step: Step) -> tuple[Pack, dict[str, Index]]:
    """A model's pack, and its indices as published."""
    recipe = chosen.recipe
    _warn_of_pooled_species(chosen.start)
    for note in chosen.model.notes:
        warn(note)
    estimated = estimate_all(chosen.model, trips.preparation.table, recipe, step)
    indices = {name: each.published(context) for name, each in estimated.items()}
    if context.confidential:
        warn_of_close_scenarios(indices, context)
    index = indices[recipe.index.name].index
    pack = _report(chosen, trips, indices, context, step) if recipe.has_report else headline_pack(index, context)
    return pack, {name: each.index for name, each in indices.items()}


def shared_rules(recipe: Recipe, source: TripSource) -> Confidentiality | None:
    """The rules of a confidential recipe, with the names of all its series, since each one's record may quote any."""
    if not recipe.confidential:
        return None
    brief = recipe.diagnostics.model_validate(recipe.diagnostics.model_dump(include={"vessel"}))
    context = read_context(recipe.model_copy(update={"diagnostics": brief}), all_trips(source))
    if recipe.each and context.identifies(recipe.each):
        raise OptionError(
            f'A series for each "{recipe.each}" would show what single vessels or people caught. Name a column such '
            f"as the region in the option {option('each')}, or leave out confidential."
        )
    return context.confidential


def _context(recipe: Recipe, trips: Trips, key: SeriesKey, source: TripSource, update: Update | None) -> Context:
    """Of other indices that have several series, each series is compared with its namesake."""
    asked = recipe.diagnostics
    species = key.target if recipe.is_split and key.name != key.level else asked.species
    alone = asked.model_copy(update={"previous": None, "truth": None, "species": species})
    context = read_context(recipe.model_copy(update={"diagnostics": alone}), trips)
    with blamed_on("[diagnostics]"):
        previous = asked.previous.index_table(key.name) if asked.previous and not asked.previous.is_run else None
        truth = asked.truth.index_table(key.name) if asked.truth else None
    context = replace(context, previous=update.previous_table if update else previous, truth=truth)
    if key.each is None or (rules := shared_rules(recipe, source)) is None:
        return context
    if len(set(rules.fleet(trips.preparation.table).vessels) - {-1}) < rules.least:  # before an error can describe them
        raise DataError(f"It rests on fewer than {rules.least} vessels, and so is confidential.")
    assert context.confidential is not None
    own = context.confidential.names
    columns = {
        name: own.labels_of(name) | rules.names.labels_of(name) for name in {**own.columns, **rules.names.columns}
    }
    names = Names(columns, tuple(dict.fromkeys(own.trips + rules.names.trips)))
    return replace(context, confidential=replace(context.confidential, names=names))


def _report(chosen: Chosen, trips: Trips, indices: dict[str, Estimated], context: Context, step: Step) -> Pack:
    from diagnostics.index.pack.assembly import workshop_pack

    recipe, start = chosen.recipe, chosen.start
    is_placed = recipe.strata is not None and STRATUM in trips.preparation.table and STRATUM not in trips.everything
    analysis = Analysis(
        source=source_names(recipe.data, recipe.catch),
        preparation=trips.preparation,
        condition=recipe.model.subset if recipe.model else None,
        stratum=STRATUM if is_placed else None,
        subset=trips.subset,
        subset_region=next((each.get("region") for each in recipe.prepare if each["step"] == "stephens_maccall"), None),
        clusters=trips.clusters,
        start=start,
        families=chosen.families,
        steps=chosen.steps,
        scenario_subsets={scenario.name: scenario.subset for scenario in recipe.scenarios if scenario.subset},
        kept=fitting.kept_terms(start, recipe),
        indices=indices,
        context=context,
        seed=recipe.seed,
    )
    return workshop_pack(analysis, step)


def _warn_of_pooled_species(model: IndexModel) -> None:
    """A table with a row a trip and species fits without complaint, and gives an index of nothing."""
    table = model.parts.table
    species, trip = guess_column(table, "species"), guess_column(table, "trip")
    if not (species and trip) or species in model.positive.frame.columns:
        return
    if table[species].nunique() > 1 and table[trip].duplicated().any():
        warn(
            f'The table has several rows for one "{trip}", and {table[species].nunique():,} levels of "{species}". '
            "The index pools all these species, and lacks the zeros of trips that did not list one. For one species, "
            "name it as the target in a recipe's [catch] section; cpue init writes that for you.",
            DataWarning,
        )
