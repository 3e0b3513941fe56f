"""The stages at which a run chooses something: its trips and clusters, its family and its terms."""

from contextlib import nullcontext
from dataclasses import dataclass, field

from cpue.errors import quietly
from cpue.index.model import IndexModel
from cpue_cli.recipe import Step
from cpue_cli.recipe.tables import blamed_on
from cpue_cli.workflows.index import fitting
from cpue_cli.workflows.index.settings import Recipe
from cpue_cli.workflows.index.survey.strata import with_strata_weights, with_stratum_column
from cpue_cli.workflows.index.trips import BY_SPECIES, TripRules, Trips, apply_step
from selection.families.comparison import FamilyComparison
from selection.terms.steps import Steps


@dataclass(frozen=True)
class ModelChoice:
    """A model's family and terms, as text. `presence` is None in a single model."""

    family: str
    formula: str
    presence: str | None = None
    ziformula: str | None = None

    @classmethod
    def of(cls, model: IndexModel) -> "ModelChoice":
        """Those of a fitted model."""
        made = model.specification
        sides = [f"~ {side.right_side}" if side else None for side in (made.presence, made.catch.zero)]
        return cls(str(made.family), str(made.catch), *sides)

    def applied(self, start: IndexModel) -> IndexModel:
        """On the rows of the model that selection would start from, as a chosen model is."""
        if self == ModelChoice.of(start):
            return start
        return start.update(
            self.formula, presence=self.presence, family=self.family, ziformula=self.ziformula, same_rows=True
        )


@dataclass(frozen=True)
class Choices:
    """What a run chose. What is None is yet to be chosen."""

    model: ModelChoice | None = None
    rules: TripRules = field(default_factory=TripRules)


@dataclass(frozen=True)
class Chosen:
    """A model and how it was reached. The recipe now names the area of any weights."""

    recipe: Recipe
    start: IndexModel
    model: IndexModel
    families: FamilyComparison | None = None
    steps: Steps[IndexModel] | None = None


def prepared(recipe: Recipe, trips: Trips, held: TripRules, step: Step) -> Trips:
    """The trips after each step of [[prepare]]."""
    shared = {"year": recipe.year, "seed": recipe.seed}
    for number, given in enumerate(recipe.prepare, 1):
        if given["step"] in BY_SPECIES:
            step(f"Sorting {len(trips.preparation.table):,} trips by their species")
        with blamed_on(f"Step {number} of [[prepare]] ({given['step']})"):
            trips = apply_step(trips, given, recipe.catch, shared, held)
    return with_stratum_column(recipe, trips)


def choose_model(recipe: Recipe, trips: Trips, held: ModelChoice | None, step: Step) -> Chosen:
    """The model that the two stages of selection leave, or the one that is `held`."""
    assert recipe.model is not None
    rules, families, steps = recipe.selection, None, None
    step(f"Fitting the model to {len(trips.preparation.table):,} rows")
    fields = recipe.fields.fields() if recipe.fields else None
    is_provisional = rules.families or rules.method or held
    with quietly() if is_provisional else nullcontext():  # its doubts may not be the final model's
        model = start = fitting.fit_model(recipe.model, trips.preparation.table, fields)
    recipe = fitting.with_area_named(with_strata_weights(recipe, start), start)
    if held:
        with blamed_on("The family and terms of the previous run"):
            model = held.applied(start)
        return Chosen(recipe, model, model)
    if rules.families:
        step("Comparing families")
        families = fitting.compare_families(model, recipe)
        model = families.model if rules.choose_family else model
    if rules.method:
        step("Selecting terms")
        steps = fitting.select_terms(model, recipe)
        model = steps.model
    return Chosen(recipe, start, model, families, steps)
