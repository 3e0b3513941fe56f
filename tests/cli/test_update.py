"""Next year's update: the list of changes, the bridge, and choices that are held."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpue
import cpue_cli
from cpue.errors import OptionError

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


@pytest.fixture(autouse=True)
def trips(tmp_path, monkeypatch):
    """Simulated trips. The moon shows its effect only in the last year, and so enters the model with it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("diagnostics.output.writer.draw_all", lambda *_: ({}, []))
    rng = np.random.default_rng(3)
    year = np.repeat(np.arange(2001, 2007), 100)
    table = pd.DataFrame({"year": year, "depth": rng.normal(size=600), "moon": rng.normal(year == 2002)})
    table["vessel"] = [f"Star {number}" for number in rng.integers(8, size=600)]
    table["cpue"] = rng.gamma(8, np.exp(0.4 * table["depth"] + (year == 2006) * table["moon"]) / 8).round(4)
    table[year < 2006].to_csv("old.csv", index=False)
    table.to_csv("new.csv", index=False)
    return table


def run(year, hold=False, model=None, **keys):
    recipe = {
        "n_jobs": 1,
        "data": f"{year}.csv",
        "model": {"formula": "cpue ~ year + depth + moon", "family": "gamma", "delta": False} | (model or {}),
        "selection": {"method": "aic", "k": 6, "hold": hold},
        "diagnostics": {"previous": "old/run.json"} if year == "new" else {},
        "outputs": {"table_only": True},
    }
    return cpue_cli.run(recipe | keys, out=year)


def bridge():
    table = pd.read_csv("new/tables/bridge.csv")
    assert list(table) == ["step", "year", "scaled_index"]
    return table.pivot(index="year", columns="step", values="scaled_index")[table["step"].unique()]


def changes():
    return pd.read_csv("new/tables/changes.csv", keep_default_na=False, dtype=str).set_index("item")


def scaled(formula, table):
    return cpue.single_glm(formula, table, "gamma").index().table["scaled_index"].tolist()


def test_the_bridge_makes_one_change_at_a_time(trips):
    old = run("old").tables["index"]
    trips.loc[trips["year"] == 2004, "cpue"] *= 1.01
    trips.sample(frac=1, random_state=1).assign(extra=1).to_csv("new.csv", index=False)
    new = run("new", model={"subset": "depth < 2"})
    steps = bridge()
    assert list(steps) == ["Previous index", "Rerun", "Revised data", "New years", "[model] subset", "Terms"]
    expected = [
        old["scaled_index"].tolist(),
        old["scaled_index"].tolist(),
        scaled("cpue ~ year + depth", trips[trips["year"] < 2006]),
        scaled("cpue ~ year + depth", trips),
        scaled("cpue ~ year + depth", trips[trips["depth"] < 2]),
        new.tables["index"]["scaled_index"].tolist(),
    ]
    for name, values in zip(steps, expected, strict=True):
        assert steps[name].dropna().tolist() == pytest.approx(values, rel=1e-4), name
    now = changes()["now"]
    assert now[["New years", "Revised years", "Revised columns"]].tolist() == ["2006", "2004", "cpue"]
    assert now[["[model] subset", "Terms of the catch"]].tolist() == ["depth < 2", "cpue ~ year + depth + moon"]
    assert now["Rows of the old years in the model"] == str(len(trips.query("year < 2006 & depth < 2")))
    assert "the change of terms moved it most" in new.sections[-1].introduction
    assert "in 2002" in new.sections[-1].introduction


@pytest.mark.slow
def test_new_years_may_come_by_a_filter():
    run("old", data={"file": "new.csv", "filter": "year <= 2005"})
    run("new")
    assert list(bridge())[2:] == ["Revised data", "New years, by [data] filter", "Terms"]


@pytest.mark.slow
def test_weights_by_year_count_as_data(trips):
    trips["area"] = np.where(trips.index % 2, "N", "S")
    for name, last in (("old", 2005), ("new", 2006)):
        trips[trips["year"] <= last].to_csv(f"{name}.csv", index=False)
        weights = {str(year): {"N": 1, "S": year - 2000} for year in range(2001, last + 1)}
        run(name, model={"formula": "cpue ~ year * area"}, selection={}, index={"area_weights": weights})
    assert list(bridge())[2:] == ["Revised data", "New years"]


def test_a_strict_update_keeps_the_terms(trips):
    run("old")
    index = run("new", hold=True).tables["index"]
    assert index["scaled_index"].tolist() == pytest.approx(scaled("cpue ~ year + depth", trips), rel=1e-4)
    assert list(bridge())[-1] == "New years"
    with pytest.raises(OptionError, match=r"run\.json"):
        run("old", hold=True)


@pytest.mark.parametrize("is_older", [False, True])
@pytest.mark.parametrize("has_data", [False, True])
def test_an_older_record_and_missing_data_still_give_a_bridge(is_older, has_data):
    run("old")
    record = json.loads(Path("old/run.json").read_text())
    record["versions"]["cpue"] = "0.0.1"
    if is_older:
        del record["results"]
    Path("old/run.json").write_text(json.dumps(record))
    if not has_data:
        Path("old.csv").write_text("overwritten")
    notes = run("new").notes
    assert list(bridge()) == ["Previous index", *["Rerun"] * has_data, "Revised data", "New years", "Terms"]
    assert bridge()["Revised data"].dropna().tolist() == pytest.approx(bridge()["Previous index"].dropna().tolist())
    assert any("missing or have changed" in note for note in notes) != has_data
    assert ("Revised years" in changes().index) == (is_older and not has_data)  # as not known
    assert changes().loc["cpue", "previous"] == "0.0.1"


@pytest.mark.slow
def test_a_change_of_family_is_a_step_of_its_own(trips):
    trips.loc[::7, "cpue"] = 0
    trips[trips["year"] < 2006].to_csv("old.csv", index=False)
    trips.to_csv("new.csv", index=False)
    run("old", model={"family": "tweedie"}, selection={})
    run("new", model={"family": "lognormal", "delta": True}, selection={})
    assert list(bridge())[-2:] == ["New years", "Family"]
    assert changes().loc["Family"].tolist() == ["Family", "tweedie", "lognormal"]


def test_a_confidential_bridge_has_no_withheld_year_and_no_name(trips):
    trips.loc[trips["year"] == 2003, "vessel"] = "Star 1"
    trips.to_csv("new.csv", index=False)
    trips[trips["year"] < 2006].replace("Star 7", "Sunk Since").to_csv("old.csv", index=False)
    run("old", model={"subset": "vessel != 'Sunk Since'"})  # a record that is not itself confidential
    run("new", confidential=True)
    assert 2003 not in bridge().index
    assert bridge().mean().tolist() == pytest.approx([1] * bridge().shape[1])
    texts = " ".join(path.read_text() for path in Path("new").rglob("*") if path.is_file())
    assert ("Star" in texts, "Sunk" in texts) == (False, False)


@pytest.mark.slow
def test_a_confidential_record_that_lost_a_name_is_still_rerun():
    for year in ("old", "new"):
        run(year, confidential=True, model={"subset": "vessel != 'Star 7'"})
    assert bridge()["Rerun"].dropna().tolist() == pytest.approx(bridge()["Previous index"].dropna().tolist())
    assert "[model] subset" not in changes().index


@pytest.mark.slow
def test_fields_and_a_grid_are_bridged():
    tows = cpue.datasets.simulate_shifting_stock(tows=300, years=4)
    tows[tows["year"] < tows["year"].max()].to_csv("old.csv", index=False)
    tows.to_csv("new.csv", index=False)
    keys = {"model": {"formula": "density ~ year", "family": "tweedie"}, "selection": {}}
    run("old", fields={"spatiotemporal": "off", "cutoff": 150}, **keys)
    run("new", fields={"spatiotemporal": "off", "cutoff": 120}, index={"grid": "observed"}, **keys)
    steps = bridge()
    assert list(steps)[-3:] == ["New years", "[fields] cutoff", "[index] grid"]
    assert steps["Rerun"].dropna().tolist() == pytest.approx(steps["Previous index"].dropna().tolist())


@pytest.mark.slow
def test_the_rules_for_trips_and_clusters_are_held_or_bridged():
    trips, catch = cpue.datasets.simulate_red_grouper(trips=3000)
    last = trips["year"].max()
    catch.to_csv("catch.csv", index=False)
    trips.to_csv("new.csv", index=False)
    trips[trips["year"] < last].to_csv("old.csv", index=False)
    keys = {
        "catch": {"file": "catch.csv", "target": "Red grouper"},
        "prepare": [{"step": "cluster_trips", "clusters": 3}, {"step": "stephens_maccall", "backward": False}],
        "model": {"formula": "catch ~ year + cluster", "family": "poisson"},
    }
    old = run("old", **keys).tables["index"]
    run("new", **keys)
    assert list(bridge())[-3:] == ["New years", "Trips", "Clusters"]
    assert {"Trips", "Clusters"} <= set(changes()["kind"])
    assert bridge()["Revised data"].dropna().tolist() == pytest.approx(old["scaled_index"].dropna().tolist())
    strict = run("new", hold=True, **keys).tables["index"]
    assert strict["n"][:-1].tolist() == old["n"].tolist()
