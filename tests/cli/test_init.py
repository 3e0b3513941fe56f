import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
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
    assert recipe.model.formula == "cpue ~ year + factor(month) + area + vessel + s(depth)"
    by_hand = cpue.delta_glm(recipe.model.formula, "my trips.csv", "gamma").index(grid="observed")
    assert index_of(recipe).equals(by_hand.table)


def test_a_nearly_constant_flag_is_no_factor(init):
    flagged = TRIPS.assign(performance=np.where(TRIPS.index % 100, "good", "torn net"))
    assert "performance" not in init(flagged).model.formula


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
    assert init(TRIPS[["year", "cpue"]].rename(columns={"cpue": "crabs"})).model.formula == "crabs ~ year"
    with warnings.catch_warnings(action="always"):
        assert '"crabs" stands in' in command("init", "my trips.csv", "--out", "again.toml")[2]


def test_it_never_replaces_a_recipe(init, command):
    init(TRIPS)
    Path("recipe.toml").write_text("mine")
    code, _, err = command("init", "my trips.csv")
    assert (code, "already there" in err, Path("recipe.toml").read_text()) == (1, True, "mine")


def survey(**columns):
    random = np.random.default_rng(1)
    given = {"year": np.repeat(range(2001, 2005), 60), "lat": random.uniform(50, 54, 240).round(3)}
    given |= {"lon": random.uniform(-131, -127, 240).round(3), "depth": random.lognormal(4, 0.6, 240).round()}
    given |= {"SST.boat": random.integers(18, 22, 240), "region": np.where(given["lat"] > 52, "north", "south")}
    return pd.DataFrame(
        given | {name: random.negative_binomial(1, 1 / (1 + mean), 240) for name, mean in columns.items()}
    )


def test_depth_and_position_are_smoothed_and_never_the_response(init):
    recipe = init(survey(crabs=3).assign(hooks=[0, *range(100, 339)]))
    assert recipe.model.formula == "crabs / hooks ~ year + s(depth) + s(lon, lat)"
    assert (recipe.data.filter, recipe.confidential, len(index_of(recipe))) == ("hooks > 0", False, 4)


def test_a_ground_across_the_date_line(init):
    table = survey(catch=3)
    assert "s(lon %% 360, lat)" in init(table.assign(lon=(table["lon"] + 129) % 360 - 180)).model.formula


@pytest.mark.parametrize("table", [survey(), survey(crabs=3, whelks=5), survey(catch=3).drop(columns="year")])
def test_what_cannot_be_told_is_a_blank_that_must_be_filled(init, table):
    with pytest.raises(cpue.CpueError, match="still has FILL_IN"):
        init(table)


def test_vessels_make_the_recipe_confidential(init):
    recipe = init(TRIPS.rename(columns={"vessel": "BoatName"}))
    assert (recipe.confidential, recipe.diagnostics.vessel) == (True, "BoatName")


def test_a_pattern_stays_a_pattern(command, tmp_path):
    for year, trips in TRIPS.groupby("year"):
        trips.to_csv(tmp_path / f"trips{year}.csv", index=False)
    assert command("init", tmp_path / "trips*.csv", "--out", tmp_path)[0] == 0
    assert 'file = "trips*.csv"' in (tmp_path / "recipe.toml").read_text(encoding="utf-8")
