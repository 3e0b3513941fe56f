"""The sandwich variance, and what every variance method gives beside the CVs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.errors import DataError
from cpue.index.variance import refitter

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


@pytest.fixture(scope="module")
def sets():
    """Simulated: four sets a trip, which share their luck."""
    random = np.random.default_rng(1)
    trip = np.arange(1600) // 4
    table = pd.DataFrame({"trip": trip, "year": 2001 + trip % 3, "vessel": trip % 25, "depth": random.random(1600)})
    table["area"] = random.choice(["north", "south"], 400)[trip]
    luck = random.normal(0, 0.6, 400)[trip] + random.normal(0, 0.3, 25)[table["vessel"]] + np.sin(5 * table["depth"])
    table["catch"] = random.poisson(random.gamma(3, np.exp(luck + 0.5) / 3))
    return table.assign(cpue=table["catch"] * random.uniform(0.8, 1.2, 1600))


def cv_of_the_mean(table, group, weights):
    """The textbook linearization of each year's weighted mean."""
    share = weights / weights.groupby(table["year"]).transform("sum")
    mean = (share * table["cpue"]).groupby(table["year"]).transform("sum")
    pulls = (share * (table["cpue"] / mean - 1)).groupby([table["year"], group]).sum()
    return np.sqrt((pulls**2).groupby("year").sum() / (1 - 1 / group.nunique()))


@pytest.mark.parametrize("group", [None, "trip", "vessel"])
def test_it_is_the_linearization_of_a_weighted_mean(sets, group):
    model = cpue.delta_glm("cpue ~ year", sets, "gamma", weights="1 / ave(cpue, vessel, area, FUN = length)")
    weights = 1 / sets.groupby(["vessel", "area"])["cpue"].transform("size")
    expected = cv_of_the_mean(sets, sets[group] if group else sets.index.to_series(), weights)
    assert_allclose(model.index(variance="sandwich", group=group).table["cv"], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("formula", "family"),
    [("catch ~ year + s(depth, k = 5)", "gamma"), ("catch ~ year + depth", "truncated_nbinom2")],
)
def test_latent_models_are_near_the_jackknife_of_groups(sets, formula, family):
    model = cpue.delta_glm(formula, sets.assign(batch=sets["trip"] % 20), family, presence="~ year")
    sandwich, jackknife = (model.index(variance=each, group="batch").table for each in ("sandwich", "jackknife"))
    assert_allclose(sandwich["scaled_cv"], jackknife["scaled_cv"], rtol=0.08)


@pytest.mark.parametrize("group", [None, "trip"])
def test_a_random_term_counts_once_whether_or_not_it_is_the_group(sets, group):
    model = cpue.single_glm("catch ~ year + poly(depth, 3) + (1 | trip)", sets, "negative_binomial")
    sandwich, delta = model.index(variance="sandwich", group=group).table, model.index().table
    assert_allclose(sandwich["scaled_cv"].mean(), delta["scaled_cv"].mean(), rtol=0.04)


def test_it_sees_trips_that_a_model_of_vessels_lacks(sets):
    model = cpue.delta_glm("cpue ~ year + (1 | vessel)", sets, "gamma")
    fixed = cpue.delta_glm("cpue ~ year + factor(vessel)", sets, "gamma")
    mixed, plain = (each.index(variance="sandwich", group="trip").table["scaled_cv"] for each in (model, fixed))
    assert_allclose(mixed, plain, rtol=0.1)
    assert (mixed > 1.2 * model.index().table["scaled_cv"]).all()


def test_too_few_groups_are_refused_or_flagged(sets):
    table = sets.assign(port=np.where(sets["year"] == 2002, 0, sets["vessel"]), crew=sets["vessel"] % 4)
    table["boat"] = np.where((sets["year"] == 2002) & (sets["area"] == "north"), -1, sets["vessel"])
    model = cpue.delta_glm("cpue ~ year * area", table)
    with pytest.raises(DataError, match="only one level of port in 2002"):
        model.index(variance="sandwich", group="port")
    with pytest.raises(DataError, match="is missing in row 0"):
        model.update(data=table.assign(port=[" ", *map(str, table["trip"][1:])])).index(
            variance="sandwich", group="port"
        )
    with pytest.warns(cpue.CpueWarning, match="fewer than 10 levels of crew"):
        model.index(variance="sandwich", group="crew", area="area", area_weights="equal")
    areas = model.index(variance="sandwich", group="boat").areas
    assert areas.loc[areas["cv"].isna(), ["year", "area"]].to_numpy().tolist() == [[2002, "north"]]


METHODS = {
    "delta": {},
    "sandwich": {"variance": "sandwich", "group": "trip"},
    "rows": {"variance": "jackknife"},
    "vessels": {"variance": "jackknife", "group": "vessel"},
    "bootstrap": {"variance": "bootstrap", "replicates": 8},
}


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_areas_and_the_covariance_follow_the_method(sets, method, monkeypatch):
    monkeypatch.setattr(refitter, "_REWEIGHTING_PAYS_FROM", 0)
    model = cpue.delta_glm("cpue ~ year * area + depth", sets, "gamma")
    index = model.index(area="area", **method)
    north = model.index(area="area", area_weights={"north": 1, "south": 0}, **method)
    assert_allclose(index.areas.query("area == 'north'")["cv"], north.table["cv"], rtol=2e-3)
    assert_allclose(north.areas["cv"], index.areas["cv"], rtol=2e-3)
    assert_allclose(np.diag(index.covariance), index.table["cv"] ** 2)
    contrast = np.eye(3) - (index.table["index"] / index.table["index"].sum()).to_numpy()
    scaled = np.diag(contrast @ index.covariance.to_numpy() @ contrast.T) ** 0.5
    assert_allclose(scaled, index.table["scaled_cv"], rtol=0.1 if "replicates" in method else 0.02)


def test_refits_give_the_areas_that_reweighting_does(sets, monkeypatch):
    monkeypatch.setattr(refitter, "_REWEIGHTING_PAYS_FROM", 0)
    model = cpue.delta_glm("cpue ~ year * area", sets.assign(crew=sets["vessel"] % 5))
    fast, slow = (model.index(variance="jackknife", group="crew", exact=exact).areas for exact in (False, True))
    assert_allclose(fast["cv"], slow["cv"], rtol=1e-3)


def test_the_parts_multiply_to_the_index(sets):
    table = sets.assign(cpue=np.where(sets["year"] == 2003, 0, sets["cpue"]))
    parts = cpue.delta_glm("cpue ~ year * area", table, "gamma").index(area="area").parts
    cells = table.assign(caught=table["cpue"] > 0).groupby(["year", "area"])[["caught", "cpue"]].mean()
    means = cells.groupby("year").mean()
    assert_allclose(parts["presence"], means["caught"], rtol=1e-6)
    assert_allclose(parts["positive"], means["cpue"] / means["caught"], rtol=1e-6)
    lo = cpue.delta_glm("cpue ~ year + area", sets).lo_index()
    assert_allclose(lo.parts["presence"] * lo.parts["positive"], lo.table["index"])
    assert_allclose(np.diag(lo.covariance), lo.table["cv"] ** 2)
    assert cpue.single_glm("catch ~ year", sets, "poisson").index().parts is None


def test_under_the_poisson_link_presence_is_that_of_the_typical_effort(sets):
    model = cpue.delta_glm("cpue ~ year + offset(log(hours))", sets.assign(hours=3), "gamma", presence_link="poisson")
    assert_allclose(model.index().parts["presence"], (sets["cpue"] > 0).groupby(sets["year"]).mean(), rtol=1e-4)
