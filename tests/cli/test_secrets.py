"""What could be worked out from a confidential pack of simulated trips."""

import re

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.runner import build_pack
from diagnostics.confidential.screen import screened

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
BOATS = np.array(["Sea Hawk", "Pelican", "Osprey", "Marlin", "Kestrel", "Gannet", "Petrel", "Fulmar"])


def logbook(rows=600):
    """Osprey alone fished in 2013."""
    rng = np.random.default_rng(1)
    year, boat = rng.integers(2011, 2017, rows), rng.integers(8, size=rows)
    boat[year == 2013] = 2
    trips = pd.DataFrame({"year": year, "vessel": BOATS[boat], "area": rng.choice(["east", "mid", "west"], rows)})
    trips["cpue"] = rng.lognormal(0.1 * boat, 0.5) * (rng.random(rows) < 0.7)
    trips["loa"] = (12 + 1.37 * np.arange(8) ** 1.3).round(3)[boat]
    return trips.assign(lon=rng.normal(-79, 0.4, rows), lat=rng.normal(32, 0.3, rows))


def pack_of(folder, trips, formula="cpue ~ year + area", **more):
    trips.to_csv(folder / "trips.csv", index=False)
    recipe = {"data": "trips.csv", "n_jobs": 1, "confidential": True, "model": {"formula": formula}}
    recipe |= {"diagnostics": {"peels": 0}} | more
    pack = screened(build_pack(parse_recipe(recipe, folder), lambda step: None))
    assert not [note for note in pack.notes if "could not be made" in note]
    return pack


def words(pack):
    captions = [item.caption for item in pack.items()]
    return [pack.summary, pack.data, pack.methods, pack.results, *pack.notes, *map(str, pack.checks), *captions]


@pytest.mark.parametrize(
    "more",
    [
        {"index": {"area": "area"}, "diagnostics": {"peels": 3}},
        pytest.param(
            {
                "formula": "cpue ~ year * area + loa + lat",
                "selection": {"families": ["lognormal", "gamma"], "folds": 2, "method": "aic", "keep": ["year:area"]},
                "index": {"variance": "jackknife"},
                "scenarios": [{"name": "Gamma", "family": "gamma"}],
            },
            marks=pytest.mark.slow,
        ),
    ],
)
def test_no_published_number_moves_with_the_catches_of_a_withheld_year(more, tmp_path):
    trips = logbook()
    larger = trips.assign(cpue=trips["cpue"].mask(trips["year"] == 2013, 5 * trips["cpue"]))
    first, second = (pack_of(tmp_path, each, **more) for each in (trips, larger))
    assert words(first) == words(second)
    assert list(first.tables) == list(second.tables)
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], rtol=1e-4, atol=1e-7, obj=name)
    for total in (len(trips), (trips["year"] == 2013).sum()):
        assert not re.search(rf"(?<![\d.]){total} (rows|trips|samples|records)", " ".join(words(first)))


def test_the_scaled_cvs_are_those_of_the_published_years(tmp_path):
    trips = logbook().query("cpue > 0")
    shown = pack_of(tmp_path, trips, "cpue ~ year", outputs={"table_only": True}).tables["index"].dropna()
    whole = cpue.delta_glm("cpue ~ year", trips).index()
    logs = np.random.default_rng(1).multivariate_normal(np.log(whole.table["index"]), whole.covariance, 40_000)
    draws = np.exp(np.delete(logs, 2, axis=1))
    scaled = draws / draws.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(shown["scaled_cv"], scaled.std(axis=0) / scaled.mean(axis=0), rtol=0.02)


def test_an_area_of_one_vessel_takes_the_same_other_area_with_it_everywhere(tmp_path):
    trips = logbook().query("year != 2013")
    pack = pack_of(
        tmp_path, trips.assign(area=trips["area"].mask(trips["vessel"] == "Osprey", "bank")), index={"area": "area"}
    )
    assert "areas" not in pack.tables
    counts = pack.tables["positives_by_area"].drop(columns=["Year", "Total"])
    gone = set(counts.columns[counts.isna().all()])
    assert len(gone) == 2
    assert "bank" in gone
    for part in ("presence", "positive"):
        effects = pack.tables[f"{part}_effects"]
        assert set(effects["value"][effects["effect"].isna()]) == gone
    assert gone.isdisjoint(pack.tables["implied_trends_area"]["area"])


@pytest.mark.slow
def test_columns_that_go_with_the_vessels_show_no_value_but_their_effects_and_spread_do(tmp_path):
    trips = logbook()
    trips["who"] = "Skip" + trips["vessel"].str[::-1].str.lower().str.replace(" ", "")
    pack = pack_of(tmp_path, trips, "cpue ~ year + loa + lat + (1 | who) + (1 | vessel)")
    text = " ".join([*words(pack), *(table.to_csv() for table in pack.tables.values())])
    assert not [name for name in trips["who"].unique() if name in text]
    values = pack.tables["positive_effects"].groupby("predictor")["value"].agg(set)
    assert values["loa"].isdisjoint(trips["loa"])
    assert values["lat"].isdisjoint(trips["lat"])
    assert min(values["loa"]) > np.unique(trips["loa"])[2]
    assert not [name for name in pack.figures if name.startswith("cdi") and re.search("loa|lat|who|vessel", name)]
    assert "standard deviation among vessels" in pack.results


def test_one_published_year_gives_the_index_alone(tmp_path):
    pack = pack_of(tmp_path, logbook().query("year in [2012, 2013]"))
    assert pack.tables["index"]["index"].notna().tolist() == [True, False]


def test_a_scenario_that_adds_one_vessel_earns_a_warning_even_without_a_report(tmp_path):
    model = {"formula": "cpue ~ year", "subset": "vessel != 'Marlin'"}
    scenarios = [{"name": "All", "clear": ["subset"]}, {"name": "East", "subset": "area == 'east'"}]
    outputs = {"table_only": True, "scenarios": True}
    pack = pack_of(tmp_path, logbook(), model=model, scenarios=scenarios, outputs=outputs)
    assert [note.split('"')[1] for note in pack.notes if "tells of their catches" in note] == ["All"]


@pytest.mark.slow
def test_neither_levels_nor_degrees_of_freedom_count_a_withheld_year(tmp_path):
    trips = logbook().query("cpue > 0").drop(columns=["lon", "lat"])
    pack = pack_of(
        tmp_path, trips.assign(trip=trips["year"] * 100 + np.arange(len(trips)) % 7), "cpue ~ year + (1 | trip)"
    )
    assert pack.tables["spread_of_levels"]["levels"].tolist() == [5 * 7]
    assert "on the degrees of freedom" in pack.methods


def test_a_previous_index_of_whole_years_does_not_give_away_a_withheld_season(tmp_path):
    trips = logbook().query("cpue > 0").drop(columns=["lon", "lat"])
    trips["year"] = 2011.25 + (trips["year"] - 2011) / 2  # Osprey alone fished in the first half of 2012
    pd.DataFrame({"year": [2011, 2012, 2013], "index": [1.0, 7.0, 3.0]}).to_csv(tmp_path / "last.csv", index=False)
    pack = pack_of(tmp_path, trips, "cpue ~ year", diagnostics={"peels": 0, "previous": "last.csv"})
    np.testing.assert_allclose(pack.tables["previous"]["previous"], [0.5, np.nan, 1.5])
