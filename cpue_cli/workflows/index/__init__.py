"""The index workflow: read, prepare, fit, select, estimate, and hand it all to the pack."""

from contextlib import nullcontext
from dataclasses import replace

from cpue.errors import DataWarning, quietly, warn
from cpue.index.model import IndexModel
from cpue_cli.recipe import Step
from cpue_cli.recipe.tables import blamed_on
from cpue_cli.workflows.index import fitting
from cpue_cli.workflows.index.context import read_context
from cpue_cli.workflows.index.scenarios import estimate_all
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.trips import BY_SPECIES, Trips, apply_step, read_trips, source_names
from cpue_cli.workflows.index.workers import starting_workers
from diagnostics.index.pack.analysis import Analysis
from diagnostics.index.pack.headline import assessment_files, headline_pack
from diagnostics.index.pack.roles import guess_column
from diagnostics.pack import Pack
from selection.families.comparison import FamilyComparison
from selection.terms.steps import Steps


def run(recipe: Recipe, step: Step) -> Pack:
    """Make the recipe's indices and their pack."""
    trips = read_trips(recipe.data, recipe.catch, step)
    with starting_workers(recipe, len(trips.everything)):
        return _pack(recipe, _prepared(recipe, trips, step), step)


def _pack(recipe: Recipe, trips: Trips, step: Step) -> Pack:
    context = read_context(recipe, trips)  # before the fitting, since it may hold a mistake
    start = _first_model(recipe, trips, step)
    _warn_of_pooled_species(start)
    recipe = fitting.with_area_named(recipe, start)
    families, steps, model = _chosen_model(recipe, start, step)
    estimated = estimate_all(model, trips.preparation.table, recipe, step)
    indices = {name: each.published(context) for name, each in estimated.items()}
    main = indices[recipe.index.name]
    programs = recipe.outputs.programs if recipe.has_report else recipe.outputs.programs or []
    files = assessment_files(main.index, programs, **recipe.outputs.model_dump(exclude={"table_only", "programs"}))
    if not recipe.has_report:
        return replace(headline_pack(main.index, context), files=files)

    from diagnostics.index.pack.assembly import workshop_pack

    analysis = Analysis(
        source=source_names(recipe.data, recipe.catch),
        preparation=trips.preparation,
        condition=recipe.model.subset,
        subset=trips.subset,
        subset_region=next((each.get("region") for each in recipe.prepare if each["step"] == "stephens_maccall"), None),
        clusters=trips.clusters,
        start=start,
        families=families,
        steps=steps,
        scenario_subsets={scenario.name: scenario.subset for scenario in recipe.scenarios if scenario.subset},
        kept=fitting.kept_terms(start, recipe),
        indices=indices,
        context=context,
        seed=recipe.seed,
    )
    return replace(workshop_pack(analysis, step), files=files)


def _prepared(recipe: Recipe, trips: Trips, step: Step) -> Trips:
    shared = {"year": recipe.model.year, "seed": recipe.seed}
    for number, given in enumerate(recipe.prepare, 1):
        if given["step"] in BY_SPECIES:
            step(f"Sorting {len(trips.preparation.table):,} trips by their species")
        with blamed_on(f"Step {number} of [[prepare]] ({given['step']})"):
            trips = apply_step(trips, given, recipe.catch, shared)
    return trips


def _first_model(recipe: Recipe, trips: Trips, step: Step) -> IndexModel:
    step(f"Fitting the model to {len(trips.preparation.table):,} rows")
    fields = recipe.fields.fields() if recipe.fields else None
    is_provisional = recipe.selection.families or recipe.selection.method
    with quietly() if is_provisional else nullcontext():  # its doubts may not be the final model's
        return fitting.fit_model(recipe.model, trips.preparation.table, fields)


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


def _chosen_model(
    recipe: Recipe, model: IndexModel, step: Step
) -> tuple[FamilyComparison | None, Steps[IndexModel] | None, IndexModel]:
    """The two stages of selection, and the model that they leave."""
    rules, families, steps = recipe.selection, None, None
    if rules.families:
        step("Comparing families")
        families = fitting.compare_families(model, recipe)
        model = families.model if rules.choose_family else model
    if rules.method:
        step("Selecting terms")
        steps = fitting.select_terms(model, recipe)
        model = steps.model
    for note in model.notes:
        warn(note)
    return families, steps, model
