"""Replicates from the reweighted full model, against repeating the analysis from the table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.index.variance import refitter, tally
from cpue.models.numerics import optimum, reweighting

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def fleet(vessels=9, trips=900):
    """Simulated. The reference vessel and two others have few trips, so replicates lose their zeros or positives."""
    table = cpue.datasets.simulate_logbook(trips=trips, vessels=vessels, family="inverse_gamma", seed=4).query(
        "year < 2015"
    )
    number = table["vessel"].str[1:].astype(int)
    table = table.assign(port=np.where(number % 3, "east", "west"), hp=100.0 + number**2, crew=number % 5)
    order = table.groupby(["vessel", table["cpue"] > 0]).cumcount()
    return table[~number.isin([0, 1, 5]) | (order < np.where(table["cpue"] > 0, 2, 1))]


@pytest.fixture
def refits(monkeypatch):
    """Turns reweighting on for small data, and counts the refits that replace it."""
    calls, index = [], refitter._Analysis.index
    monkeypatch.setattr(refitter, "_REWEIGHTING_PAYS_FROM", 0)
    monkeypatch.setattr(refitter._Analysis, "index", lambda *given: calls.append(1) or index(*given))
    return calls


GRID = {"area": ["north", "south", "central"], "depth": [30, 50, 80]}
CASES = {
    "vessels": ("cpue ~ year * area + vessel + depth", "inverse_gamma", {}, {}),
    "nested": ("cpue ~ year + port + vessel + hp", "lognormal", {"weights": "hours"}, {}),
    "offset": ("catch ~ year + vessel + offset(log(hours))", "gamma", {"presence": "~ year + offset(log(hours))"}, {}),
    "grid": ("cpue ~ year + area + poly(depth, 2) + vessel", "gamma", {"presence_link": "probit"}, {"grid": GRID}),
}


@pytest.mark.parametrize(("formula", "family", "settings", "options"), CASES.values(), ids=CASES)
def test_reweighting_gives_the_cvs_of_refitting(formula, family, settings, options, refits, monkeypatch):
    model = cpue.delta_glm(formula, fleet(), family, **settings)
    methods = ({"variance": "jackknife", "group": "vessel"}, {"variance": "bootstrap", "replicates": 6})
    fast = [model.index(**options, **method) for method in methods]
    assert len(refits) < 6  # of 15, and either method would have at least 6 if it gave up reweighting
    monkeypatch.setattr(refitter, "_REWEIGHTING_PAYS_FROM", np.inf)
    for index, method in zip(fast, methods, strict=True):
        slow = model.index(**options, **method)
        assert_allclose(index.table[["cv", "scaled_cv"]], slow.table[["cv", "scaled_cv"]], rtol=1e-3)
        pd.testing.assert_frame_equal(index.failed, slow.failed)


def test_it_holds_where_the_vessels_are_eliminated(refits):
    model = cpue.single_glm("round(catch) ~ year + vessel + area", fleet(70, 2500), "quasipoisson")
    fast = model.index(variance="jackknife", group="crew")
    assert not refits
    exact = model.index(variance="jackknife", group="crew", exact=True)
    assert len(refits) == 5
    assert_allclose(fast.table["cv"], exact.table["cv"], rtol=1e-3)


def test_the_one_vessel_that_links_two_periods_is_a_reported_failure(refits):
    trips = cpue.datasets.simulate_logbook(trips=900, vessels=5, seed=4).query("year < 2015")
    is_early = trips["vessel"].isin(["V001", "V002"])
    trips = trips[(trips["vessel"] == "V003") | (is_early == (trips["year"] < 2013))]
    index = cpue.delta_glm("cpue ~ year + vessel", trips).index(variance="jackknife", group="vessel")
    assert index.failed["vessel"].tolist() == ["V003"]
    assert "confounded with year" in index.failed["reason"][0]
    assert len(refits) == 1


def test_every_replicate_is_refitted_if_a_refit_contradicts_the_reweighting(refits, monkeypatch):
    model = cpue.delta_glm("cpue ~ year + depth", fleet())
    exact = model.index(variance="jackknife", group="vessel", exact=True)
    monkeypatch.setattr(
        tally.Mean, "of", lambda mean, draw: np.divide(*mean._totals)
    )  # a fault: the mean depth stays put
    assert_allclose(model.index(variance="jackknife", group="vessel").table["cv"], exact.table["cv"], rtol=1e-12)


def test_a_fleet_beyond_the_limit_on_columns_has_an_index_with_a_filled_cell():
    vessels, random = 10_500, np.random.default_rng(1)
    trips = pd.DataFrame({"vessel": np.arange(4 * vessels) % vessels, "year": random.integers(3, size=4 * vessels)})
    trips["area"] = np.where((trips["year"] > 0) & (random.random(len(trips)) < 0.5), "north", "south")
    skill = random.normal(size=vessels)[trips["vessel"]]
    trips["cpue"] = np.exp(skill - 0.5 * trips["year"] + random.normal(0, 0.3, len(trips)))
    model = cpue.single_glm("cpue ~ year * area + factor(vessel)", trips, "lognormal")
    table = model.index(area="area", empty_cells="main_effects").table
    assert_allclose(table["index"] / table["index"][0], np.exp([0, -0.5, -1]), rtol=0.02)
    assert table["cv"].between(0.001, 0.01).all()


def test_small_groups_need_only_a_sample_of_the_rows(monkeypatch):
    trips = cpue.datasets.simulate_logbook(trips=12_000, vessels=70, seed=2).query("year < 2014")
    fit = cpue.glm("cpue ~ factor(year) + area + vessel", trips, "Gamma", link="log", subset="cpue > 0")
    monkeypatch.setattr(optimum, "_PROBED_ROWS", 600)
    best, gone = fit.shortcuts.optimum(), np.flatnonzero(fit.frame.data["vessel"] == "V007")
    with monkeypatch.context() as patch:
        patch.setattr(reweighting, "_by_newton", None)
        quick = reweighting.reweighted(best, gone, -np.ones(len(gone)))
    refitted = cpue.glm(fit.formula, fit.frame.data.query("vessel != 'V007'"), "Gamma", link="log", epsilon=1e-14)
    expected = (refitted.coef - fit.coef).dropna()
    found = pd.Series(quick.change, fit.coef.index)[expected.index]
    assert len(best.probe.rows) < len(best.rows) / 2
    assert_allclose(found[:5], expected[:5], atol=2e-3 * abs(expected[:5]).max())
    assert_allclose(quick.dispersion, refitted.dispersion, rtol=1e-4)
