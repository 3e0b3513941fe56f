"""Any table of any recipe can be stacked, joined, computed on and filtered."""

import json
from pathlib import Path

import pandas as pd
import pytest

import cpue
import cpue_cli
from cpue.errors import CpueError
from cpue_cli.recipe import DataFile
from cpue_cli.workflows.index.trips import Catch, TripSource

TRIPS = cpue.datasets.simulate_logbook(trips=400, vessels=5).query("year < 2014")


@pytest.fixture(autouse=True)
def yearly_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for year, trips in TRIPS.groupby("year"):
        trips.drop(columns="cpue").rename(columns={"catch": "CNTEXP"}).to_csv(f"trips{year}.csv", index=False)
    pd.DataFrame({"id": TRIPS["vessel"].unique(), "crew": [1, 2, 3, 4, 5]}).to_csv("fleet.csv", index=False)


def test_a_recipe_gives_the_index_of_the_table_made_by_hand():
    data = {
        "file": "trips*.csv",
        "rename": {"CNTEXP": "catch"},
        "join": [{"file": "fleet.csv", "on": {"vessel": "id"}}],
        "compute": {"effort": "hours * crew", "rate": "catch / effort", "half": "ifelse(month > 6, 'late', 'early')"},
        "filter": "crew > 1",
    }
    recipe = {"data": data, "model": {"formula": "rate ~ year + half"}, "outputs": {"table_only": True}, "n_jobs": 1}
    table = TRIPS.merge(pd.read_csv("fleet.csv"), left_on="vessel", right_on="id").query("crew > 1")
    expected = (
        cpue.delta_glm("catch / (hours * crew) ~ year + late", table.assign(late=table["month"] > 6)).index().table
    )
    assert cpue_cli.run(recipe, out="out").tables["index"]["index"].tolist() == pytest.approx(
        expected["index"].tolist()
    )
    record = json.loads(Path("out/run.json").read_text())
    assert (record["recipe"]["data"]["file"], len(record["data"])) == ("../trips*.csv", 4)
    Path("trips2011.csv").unlink()
    with pytest.warns(cpue.CpueWarning, match=r"also read \.\./trips2011"):
        cpue_cli.run("out/run.json", out="out")


def test_a_filter_says_what_it_left_out():
    with pytest.warns(cpue.CpueWarning, match=r"Kept the rows where year == 2012: \d+ of the \d+ rows"):
        table = DataFile.model_validate({"file": ["trips2011.csv", "trips2012.csv"], "filter": "year == 2012"}).read()
    assert set(table["year"]) == {2012}


@pytest.mark.filterwarnings("error")
def test_filtered_trips_do_not_leave_their_catches_as_strays():
    Path("sets.csv").write_text("trip,depth\n1,10\n2,90\n3,20\n")
    Path("catch.csv").write_text("trip,species,count\n1,cod,4\n2,cod,5\n3,hake,1\n")
    trips = TripSource.read(
        DataFile(file="sets.csv", filter="depth < 50"), Catch(file="catch.csv", target="cod")
    ).trips("cod")
    assert trips.preparation.table["catch"].tolist() == [4, 0]
    assert trips.preparation.record["removed"].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"filter": "hours"}, "The filter of trips2011.csv: .*TRUE or FALSE"),
        ({"compute": {"x": "hour + 1"}}, 'Computing "x" .*Did you mean "hours"'),
        ({"join": {"file": "fleet.csv", "on": "vessel"}}, 'In fleet.csv: There is no column "vessel"'),
    ],
)
def test_mistakes_name_their_place(keys, message):
    with pytest.raises(CpueError, match=f"(?s){message}"):
        DataFile.model_validate({"file": "trips2011.csv", **keys}).read()


def test_the_command_takes_a_pattern_whether_or_not_the_shell_expands_it(command):
    rest = ["catch ~ year", "--rename", "CNTEXP=catch"]
    code, out, _ = command("index", "trips*.csv", *rest)
    assert (code, out.count("\n201") + out.count(" 201") >= 3) == (0, True)
    assert command("index", *sorted(Path().glob("trips*.csv")), *rest)[1] == out
    code, _, err = command("index", "trips2011.csv", "catch", "~", "year")
    assert (code, "double quotes" in err) == (2, True)
