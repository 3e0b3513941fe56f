"""Pooled clusters, component scores and the sandwich, from a recipe."""

import tomllib
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import cpue
import selection
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.runner import build_pack

RECIPE = """
n_jobs = 1
data.file = "trips.csv"
catch = { file = "catch.csv", target = "Red grouper" }
prepare = [{ step = "cluster_trips", pool = ["vessel", "month"], method = "ward", clusters = 3, components = 2 }]
model.formula = "catch / anglers ~ year + cluster + pc1"
index = { variance = "sandwich", group = "vessel" }
diagnostics.peels = 0
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_a_recipe_gives_what_python_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trips, catch = cpue.datasets.simulate_red_grouper(trips=9_000, vessels=30)
    trips = trips.query("year > 2003")
    catch = catch[catch["trip"].isin(trips["trip"])]
    trips.to_csv("trips.csv", index=False)
    catch.to_csv("catch.csv", index=False)
    pack = build_pack(parse_recipe(tomllib.loads(RECIPE), Path()), print)
    options = {"pool": ["vessel", "month"], "method": "ward", "clusters": 3, "components": 2}
    table = selection.cluster_trips(catch, "Red grouper", trips=trips, **options).table
    index = cpue.delta_glm("catch / anglers ~ year + cluster + pc1", table).index(variance="sandwich", group="vessel")
    assert_allclose(pack.tables["index"][["index", "cv"]], index.table[["index", "cv"]], rtol=1e-5)
    assert set(pack.tables["cluster_loadings"]["component"]) == {"pc1", "pc2"}
