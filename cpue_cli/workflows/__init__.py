"""One module for each kind of recipe. A module holds a `Recipe` model and a `run` function, and no statistics:

    class Simulation(Settings):
        draws: int = Field(10_000, ge=2)

    class Recipe(BaseRecipe):                 # brings version, workflow, title, seed and n_jobs
        surveys: DataFile                     # surveys = "x.csv", or [surveys] with file = ... and reading options
        stock: InputPath | None = None        # any other input file
        simulation: Simulation = Simulation()

    def run(recipe: Recipe, step: Step) -> Pack:
        step("Reading the surveys")           # a line of progress
        surveys = recipe.surveys.read()
        step("Drawing mortality")
        return mortality_pack(juvenile_mortality(surveys, draws=recipe.simulation.draws, seed=recipe.seed))

Those names come from `cpue_cli.recipe`. Add the module to `cpue_cli.registry.WORKFLOWS`. The runner does the rest:
it checks the recipe, hashes its inputs, adds every warning to the pack's notes, and writes the pack and `run.json`.
"""
