"""Several series from one recipe, and keys that are set for one run."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpue
import cpue_cli
from cpue.errors import FitError, OptionError
from cpue_cli.recipe.overrides import overridden, read_overrides
from cpue_cli.recipe.toml import toml_text
from cpue_cli.workflows.index.names import SeriesKey, folders_of

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

SPECIES = ["Cod", "Ling", "Hake"]


@pytest.fixture(autouse=True)
def trips(tmp_path, monkeypatch):
    """Simulated trips, with a column of catches for each species. No figure is drawn, to save time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("diagnostics.output.writer.draw_all", lambda *_: ({}, []))
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"trip": range(600), "year": 2001 + np.arange(600) % 5, "depth": rng.normal(size=600)})
    table["region"] = rng.choice(["North", "South"], 600)
    table["vessel"] = [f"{region}ern Star {rng.integers(6)}" for region in table["region"]]
    for name in SPECIES:
        table[name] = rng.poisson(np.exp(1 + 0.3 * table["depth"]))
    table.to_csv("trips.csv", index=False)
    return table


def recipe(target=SPECIES, **keys):
    return {
        "n_jobs": 1,
        "data": "trips.csv",
        "catch": {"target": target, "species": SPECIES},
        "model": {"formula": "catch ~ year + depth", "family": "poisson"},
        "outputs": {"table_only": True, "programs": ["stock_synthesis"]},
    } | keys


def test_each_series_is_what_a_run_of_its_own_gives_and_the_file_is_read_once(trips, monkeypatch):
    reads, read_table = [], cpue.read_table
    monkeypatch.setattr(cpue, "read_table", lambda *given, **options: reads.append(1) or read_table(*given, **options))
    overview = cpue_cli.run(recipe(SPECIES[:2], each="region"), out="out").tables["overview"].set_index("series")
    table = pd.read_csv("out/index.csv")
    names = ["Cod, North", "Cod, South", "Ling, North", "Ling, South"]
    assert (list(table["series"].unique()), len(reads)) == (names, 1)
    alone = cpue.single_glm("Ling ~ year + depth", trips[trips["region"] == "North"], "poisson").index().table
    for ours in (table[table["series"] == "Ling, North"], pd.read_csv("out/series/Ling_North/index.csv")):
        np.testing.assert_allclose(ours[["n", "index", "cv"]], alone[["n", "index", "cv"]])
    assert overview.loc["Ling, North", "last_index"] == pytest.approx(alone["index"].iloc[-1] / alone["index"].mean())
    assert list(cpue.read_index("out/assessment/index_stock_synthesis.dat")["series"].unique()) == names
    again = cpue_cli.run("out/series/Ling_North/run.json", out="again").tables["index"]
    np.testing.assert_allclose(again["index"], alone["index"])


@pytest.mark.slow
def test_a_failure_is_listed_and_costs_only_its_own_series(trips, command):
    Path("recipe.toml").write_text(toml_text(recipe()))
    assert command("run", "recipe.toml", "--out", "out")[0] == 0
    trips.assign(Ling=0).to_csv("trips.csv", index=False)
    code, out, err = command("run", "recipe.toml", "--out", "out")
    assert (code, "failed" in out, 'no index for "Ling"' in err) == (1, True, True)
    assert sorted(path.name for path in Path("out/series").iterdir()) == ["Cod", "Hake"]
    assert set(np.loadtxt("out/assessment/index_stock_synthesis.dat")[:-1, 2]) == {1, 3}  # Hake keeps its number
    with pytest.raises(FitError, match="No series could be made"):
        cpue_cli.run(recipe(["Eel", "Pike"]), out="out")
    cpue_cli.run(recipe("Cod"), out="out")
    assert not Path("out/series").exists()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"each": "trip"}, "600 levels.*1,800 series"),
        ({"target": list(range(501))}, "501 targets"),
        ({"target": ["Cod", "cod"]}, "twice"),
        ({"each": "year"}, "column of years"),
        ({"each": "vessel", "confidential": True}, "single vessels"),
        ({"only": "Lign"}, 'Did you mean "Ling"'),
    ],
)
def test_what_cannot_be_split_is_refused(keys, words):
    with pytest.raises(OptionError, match=words):
        cpue_cli.run(recipe(**keys), out="out")


def test_folders_are_short_distinct_and_safe():
    names = ["Gag", "gag", "CON", "../..", "x" * 300 + "a", "x" * 300 + "b", "Red grouper"]
    folders = list(folders_of([SeriesKey(name) for name in names]).values())
    assert len({folder.casefold() for folder in folders}) == len(names)
    assert all(len(folder) <= 31 and folder.count("/") == 1 and "." not in folder for folder in folders)
    assert (folders[-1], "series/CON" in folders) == ("series/Red_grouper", False)


def test_areas_and_scenarios_are_exported_as_series():
    keys = {
        "model": {"formula": "catch ~ year * region", "family": "poisson"},
        "scenarios": [{"name": "Deep", "subset": "depth > 0"}],
        "outputs": {"table_only": True, "programs": ["jabba"], "areas": True, "scenarios": True},
    }
    cpue_cli.run(recipe("Cod", **keys), out="out")
    assert list(pd.read_csv("out/assessment/index_jabba_cpue.csv")) == [
        "Year",
        "index",
        "Deep",
        "area North",
        "area South",
    ]


def test_a_confidential_top_folder_withholds_what_the_packs_do(trips):
    trips.loc[(trips["year"] == 2003) & (trips["region"] == "North"), "vessel"] = "Northern Star 1"
    trips.loc[:6, ["region", "vessel"]] = "West", "Lone Wolf"
    trips.to_csv("trips.csv", index=False)
    data = {"file": "trips.csv", "filter": "vessel != 'Southern Star 2'"}
    pack = cpue_cli.run(recipe("Cod", each="region", confidential=True, data=data), out="out")
    assert pack.failures == {"West": "It rests on fewer than 3 vessels, and so is confidential."}
    table = pd.read_csv("out/index.csv").set_index(["series", "year"])
    assert table.loc["North", 2003].isna().all()
    north, _ = json.loads(Path("out/run.json").read_text())["results"]["series"]
    assert ("2003" in north["scaled_index"], "2003" in north["data"]["years"], north["data"]["rows"]) == (
        False,
        False,
        {},
    )
    texts = " ".join(path.read_text() for path in Path("out").rglob("*") if path.is_file())
    assert ("ern Star" in texts, "Lone Wolf" in texts) == (False, False)


def test_keys_can_be_set_for_one_run(command):
    Path("recipe.toml").write_text(toml_text(recipe()))
    sets = ["catch.target=Ling", "model.formula=catch ~ year", "data.filter=year > 2001"]
    assert command("run", "recipe.toml", *(word for each in sets for word in ("--set", each)))[0] == 0
    recorded = json.loads(Path("recipe-results/run.json").read_text())["recipe"]
    assert (recorded["catch"]["target"], recorded["model"]["formula"]) == ("Ling", "catch ~ year")
    assert pd.read_csv("recipe-results/index.csv")["year"].min() == 2002
    code, _, err = command("run", "recipe.toml", "--set", "model.famly=gamma")
    assert (code, 'Did you mean "family"' in err) == (1, True)


def test_a_value_is_toml_or_else_text():
    given = read_overrides(["a.b=[Cod, Red grouper]", "c=TRUE", "prepare[2].k=2.5", "d=", "e=x == 1", "f=2024-01-01"])
    assert overridden({"prepare": [{}, {}], "d": 1}, given) == {
        "a": {"b": ["Cod", "Red grouper"]},
        "c": True,
        "prepare": [{}, {"k": 2.5}],
        "e": "x == 1",
        "f": "2024-01-01",
    }
    with pytest.raises(OptionError, match="Say which"):
        overridden({"prepare": [{}]}, {"prepare.k": 1})
    with pytest.raises(OptionError, match="Write it as"):
        read_overrides(["gamma"])


@pytest.mark.slow
def test_workers_make_the_same_series():
    serial, parallel = (cpue_cli.run(recipe(n_jobs=n_jobs), out=f"out{n_jobs}").tables["index"] for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(serial, parallel)


def test_a_vessel_that_a_filter_drops_from_a_table_of_catches_is_not_named(trips):
    data = {"file": "trips.csv", "filter": "!grepl('Southern Star 2', vessel)"}
    cpue_cli.run(recipe("Cod", confidential=True, data=data), out="out")
    assert json.loads(Path("out/run.json").read_text())["recipe"]["data"]["filter"] == "!grepl('[withheld]', vessel)"
