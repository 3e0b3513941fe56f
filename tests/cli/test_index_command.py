import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import cpue
from cpue import datasets
from cpue.support.dialect import PYTHON, option, speaking
from cpue.support.parallel import parallel_map
from cpue_cli.wording import CommandDialect, RecipeDialect
from cpue_cli.workflows.index.settings import SECTIONS

FORMULA = "cpue ~ year + area"
CROSSED = "cpue ~ year * area"
WEIGHTS = {"north": 2, "central": 1, "south": 0.5}
TRIPS = datasets.simulate_logbook(trips=900, vessels=6).assign(fish=lambda trips: trips["catch"].round())


@pytest.fixture(autouse=True)
def in_a_folder_with_trips(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIPS.to_csv("trips.csv", index=False)


@pytest.fixture
def index(command, monkeypatch):
    """The table that `cpue index` writes. Drawing is most of its time, and has its own test."""
    monkeypatch.setattr("diagnostics.output.writer.draw_all", lambda *_: ({}, []))

    def run(*arguments):
        code, _, err = command("index", *arguments, "--out", "out", "--table-only", "--jobs", 1)
        assert code == 0, err
        return pd.read_csv("out/index.csv")

    return run


def assert_same(table, index):
    pd.testing.assert_frame_equal(table, index.table, check_dtype=False, rtol=1e-9)


def files(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("[!.]*") if path.is_file()}


def test_without_a_folder_it_prints_and_writes_nothing(command):
    code, out, _ = command("index", "trips.csv", FORMULA)
    assert code == 0
    assert f"{cpue.delta_glm(FORMULA, TRIPS).index().table['index'][0]:.4f}" in out
    assert max(map(len, out.splitlines())) < 80
    assert files(".") == {"trips.csv"}


def test_printing_the_table_does_not_wait_for_matplotlib():
    arguments = [sys.executable, "-X", "importtime", "-m", "cpue_cli", "index", "trips.csv", FORMULA]
    shown = subprocess.run(arguments, capture_output=True, check=True)
    assert b"2011" in shown.stdout
    assert b"matplotlib" not in shown.stderr


def test_table_only_writes_the_table_its_plot_and_a_recipe_that_repeats_it(command):
    assert command("index", "trips.csv", FORMULA, "--family", "Gamma", "--out", "out", "--table-only")[0] == 0
    assert files("out") == {"index.csv", "figures/index.png", "recipe.toml", "run.json"}
    assert_same(pd.read_csv("out/index.csv"), cpue.delta_glm(FORMULA, TRIPS, "gamma").index())
    assert command("run", "out/recipe.toml", "--out", "again")[0] == 0
    assert Path("again/index.csv").read_bytes() == Path("out/index.csv").read_bytes()


def test_the_recipe_survives_a_rerun_in_its_folder_and_once_edited_is_never_overwritten(index, command):
    index("trips.csv", FORMULA)
    recipe = Path("out/recipe.toml")
    assert command("run", recipe, "--out", "out")[0] == 0
    edited = recipe.read_text().replace("year + area", "area + year")
    recipe.write_text(edited)
    code, _, err = command("run", recipe, "--out", "out")
    assert (code, "Note" in err) == (0, False)
    assert command("index", "trips.csv", FORMULA, "--out", "out")[0] == 1
    assert recipe.read_text() == edited


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--area area --area-weights north=2,central=1,south=.5", {"area": "area", "area_weights": WEIGHTS}),
        ("--area-weights weights.csv", {"area_weights": WEIGHTS}),
        ("--area-weights equal --variance jackknife --exact", {"variance": "jackknife", "exact": True}),
        ("--variance jackknife --group vessel", {"variance": "jackknife", "group": "vessel"}),
        ("--variance bootstrap --replicates 5 --seed 4", {"variance": "bootstrap", "replicates": 5, "seed": 4}),
    ],
)
def test_index_flags_give_what_python_gives(index, flags, options):
    pd.DataFrame(WEIGHTS.items(), columns=["area", "weight"]).to_csv("weights.csv", index=False)
    assert_same(index("trips.csv", CROSSED, *flags.split()), cpue.delta_glm(CROSSED, TRIPS).index(**options))


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_model_flags_give_what_python_gives(index):
    flags = ["--presence", "~ year", "--presence-link", "cloglog", "--subset", "depth < 90", "--weights", "hours"]
    model = cpue.delta_glm(
        FORMULA, TRIPS, presence="~ year", presence_link="cloglog", subset="depth < 90", weights="hours"
    )
    assert_same(index("trips.csv", FORMULA, *flags), model.index())
    lo = cpue.delta_glm(FORMULA, TRIPS).lo_index(covariance=False)
    assert_same(index("trips.csv", FORMULA, "--lo", "--no-covariance"), lo)
    positives = cpue.single_glm(FORMULA, TRIPS, "lognormal", subset="cpue > 0")
    assert_same(index("trips.csv", FORMULA, "--no-delta", "--subset", "cpue > 0"), positives.index())


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "tweedie"])
def test_families_with_zeros_fit_one_model(index, family):
    formula = "fish ~ year + area + offset(log(hours))"
    assert_same(index("trips.csv", formula, "--family", family), cpue.single_glm(formula, TRIPS, family).index())


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_random_terms(index):
    formula = "cpue ~ year + area + (1 | vessel)"
    assert_same(index("trips.csv", formula), cpue.delta_glm(formula, TRIPS).index())


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_the_formulas_of_zeros_and_dispersion_reach_the_model(index):
    formula = "fish ~ year + offset(log(hours))"
    model = cpue.single_glm(formula, TRIPS, "nbinom1", ziformula="~ area", dispformula="~ depth")
    flags = ["--family", "nbinom1", "--ziformula", "~ area", "--dispformula", "~ depth"]
    assert_same(index("trips.csv", formula, *flags), model.index())
    hurdle = cpue.delta_glm(formula, TRIPS, "truncated_poisson")
    assert_same(index("trips.csv", formula, "--family", "truncated_poisson"), hurdle.index())


def test_reading_flags(index):
    messy = TRIPS.assign(day="03/" + TRIPS["month"].astype(str) + "/" + TRIPS["year"].astype(str))
    messy = messy.drop(columns=["year", "month"])
    messy.loc[:9, "depth"], messy.loc[20:29, "area"] = -9, messy["area"][20:30].str.upper()
    with pd.ExcelWriter("trips.xlsx") as book:
        messy.head().to_excel(book, sheet_name="draft")
        messy.to_excel(book, sheet_name="final", index=False)
    flags = "--sheet final --missing depth=-9 --merge-similar --date day --date-format dmy --skip-rows 12,13"
    formula = FORMULA + " + depth"
    assert_same(index("trips.xlsx", formula, *flags.split()), cpue.delta_glm(formula, TRIPS[12:]).index())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["trip.csv", FORMULA], 'Did you mean "trips.csv"'),
        (["trips.csv", "cpue ~ yeer"], 'Did you mean "year"'),
        (["trips.csv", FORMULA, "--family", "gama"], '--family: The family "gama"'),
        (["trips.csv", FORMULA, "--variance", "jacknife"], '--variance is "jacknife"'),
        (["trips.csv", FORMULA, "--group", "vessel"], "--group needs --variance jackknife"),
        (["trips.csv", FORMULA, "--lo", "--area", "area"], "leave out the option --area"),
        (["trips.csv", FORMULA, "--lo", "--family", "gamma"], "leave out --lo"),
        (["trips.csv", FORMULA, "--family", "poisson", "--presence", "~ year"], "options --presence and"),
        (["trips.csv", FORMULA, "--area-weights", "north=2"], "with the option --area"),
        (["trips.csv", CROSSED, "--area-weights", "north=two"], "Cannot read --area-weights"),
        (["trips.csv", CROSSED, "--area-weights", "north=2,north=1"], "names an area twice"),
        (["trips.csv", CROSSED, "--area-weights", "weights.csv"], "--area-weights: There is no file"),
        (["trips.csv", CROSSED, "--subset", "year > 2011 | area != 'north'"], "--empty-cells main_effects"),
        (["trips.csv", FORMULA, "--missing", "-9,9"], "one number or two"),
        (["trips.csv", FORMULA, "--year-start", "7"], "--year-start and --seasons need the option --date"),
        (["trips.csv", FORMULA, "--table-only"], "with --out"),
    ],
)
def test_mistakes_end_in_a_message_that_names_flags(command, arguments, words):
    code, out, err = command("index", *arguments)
    assert (code, out) == (1, "")
    assert words in err


@pytest.mark.parametrize(
    ("dialect", "advice"),
    [
        (PYTHON, 'empty_cells="main_effects"'),
        (RecipeDialect(SECTIONS), '[index] empty_cells = "main_effects"'),
        (CommandDialect(SECTIONS), "--empty-cells main_effects"),
    ],
)
def test_advice_is_in_the_readers_terms_and_leaves_their_own_names_alone(dialect, advice):
    trips = TRIPS.assign(min_positives=TRIPS["area"]).query("area != 'north' or year != 2015")
    with speaking(dialect), pytest.raises(cpue.errors.FitError) as caught:
        cpue.delta_glm("cpue ~ year * min_positives", trips).index(area="min_positives")
    assert f"drop year:min_positives, or pass {advice} or" in str(caught.value)


def test_workers_speak_the_same_dialect():
    with speaking(CommandDialect(SECTIONS)):
        assert parallel_map(option, ["maxit", "n_jobs"], n_jobs=2) == ["--maxit", "--jobs"]


def test_a_grid_and_held_values(index):
    grid = pd.DataFrame({"area": ["north", "south", "south"], "km2": [1, 2, 4]})
    grid.to_csv("grid.csv", index=False)
    model = cpue.delta_glm(formula := "cpue ~ year + area + depth", TRIPS)
    table = index("trips.csv", formula, "--grid", "grid.csv", "--cell-area", "km2", "--total", "--at", "depth=40.5")
    assert_same(table, model.index(grid=grid, cell_area="km2", total=True, at={"depth": 40.5}))
    assert_same(index("trips.csv", formula, "--grid", "observed"), model.index(grid="observed"))


@pytest.mark.parametrize("family", ["tweedie(power = 1.2)", "negative_binomial(theta = 20)"])
def test_a_familys_own_settings_survive(index, command, family):
    expected = cpue.single_glm("fish ~ year + area", TRIPS, family).index()
    assert_same(index("trips.csv", "fish ~ year + area", "--family", family), expected)
    assert command("run", "out/recipe.toml", "--out", "again")[0] == 0
    assert_same(pd.read_csv("again/index.csv"), expected)


def test_a_doubt_about_the_index_is_printed_with_it(command):
    hooks = TRIPS["year"] - 2000 + TRIPS.index % 13
    TRIPS.assign(hooks=hooks, cpue=TRIPS["cpue"] * 1.2**hooks).to_csv("trips.csv", index=False)
    assert "leaves out hooks" in command("index", "trips.csv", FORMULA)[2]
