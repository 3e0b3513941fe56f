import re
import tomllib
import warnings
from pathlib import Path

import pytest

import cpue
from cpue import datasets
from cpue_cli.recipe.loading import load_recipe, parse_recipe
from cpue_cli.runner import build_pack

TRIPS = datasets.simulate_logbook(trips=600, vessels=5)
pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


@pytest.fixture
def init(command, tmp_path, monkeypatch):
    """The recipe that `cpue init` writes for a table."""
    monkeypatch.chdir(tmp_path)

    def run(table, *flags, out="recipe.toml"):
        table.to_csv("my trips.csv", index=False)
        code, _, err = command("init", "my trips.csv", *flags)
        assert code == 0, err
        return load_recipe(Path(out))

    return run


def index_of(recipe):
    brief = recipe.model_copy(update={"outputs": recipe.outputs.model_copy(update={"table_only": True})})
    return build_pack(brief, print).tables["index"]


def test_the_recipe_runs_as_written_from_any_folder(init):
    recipe = init(TRIPS, "--out", "recipes", out="recipes/recipe.toml")
    assert recipe.model.formula == "cpue ~ year + factor(month) + area + vessel"
    assert index_of(recipe).equals(cpue.delta_glm(recipe.model.formula, "my trips.csv").index().table)


def test_awkward_names_and_a_date(init):
    table = TRIPS[["catch", "hours"]].assign(**{'Fishing "zone"': TRIPS["area"] + "\n$x"})
    table["Landing date"] = "01/02/" + TRIPS["year"].astype(str)
    recipe = init(table, "--date-format", "dmy", "--date", "Landing date")
    assert recipe.model.formula == 'catch / hours ~ year + `Fishing "zone"`'
    assert index_of(recipe)["year"].tolist() == list(range(2011, 2021))


def test_a_long_table_gets_a_target_and_every_commented_key_is_real(init):
    trips, catch = datasets.simulate_red_grouper(trips=400, vessels=5)
    recipe = init(catch.merge(trips))
    assert (recipe.catch.target, recipe.catch.trip) == (catch["species"].mode()[0], "trip")
    text = re.sub(r"(?m)^# (?=\[|\w+ = )", "", Path("recipe.toml").read_text(encoding="utf-8"))
    everything = parse_recipe(tomllib.loads(text), Path())
    assert (len(everything.prepare), len(everything.scenarios), everything.selection.method) == (3, 1, "aic")


def test_a_response_that_no_name_suggests_is_said_to_stand_in(init, command):
    assert init(TRIPS[["year", "cpue"]].rename(columns={"cpue": "y"})).model.formula == "y ~ year"
    with warnings.catch_warnings(action="always"):
        assert '"y" stands in' in command("init", "my trips.csv", "--out", "again.toml")[2]


def test_it_never_replaces_a_recipe(init, command):
    init(TRIPS)
    Path("recipe.toml").write_text("mine")
    code, _, err = command("init", "my trips.csv")
    assert (code, "already there" in err, Path("recipe.toml").read_text()) == (1, True, "mine")
