"""The deviance of each term, implied trends, Moran's I and the core fleet, on simulated data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.formula.values import as_factor, from_series
from cpue.index.groups import Groups
from diagnostics import step_indices
from diagnostics.confidential.fleet import Fleet
from diagnostics.index.autocorrelation import morans_i, on_the_globe
from diagnostics.index.core_fleet import CoreRule, core_fleet
from diagnostics.index.implied import implied_trends, on_one_scale

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
TRIPS = cpue.datasets.simulate_logbook(trips=900, vessels=12)


def test_each_terms_deviance_is_that_of_a_sequential_analysis():
    model = cpue.delta_glm("cpue ~ year + area + depth", TRIPS, "gamma")
    explained = step_indices(model, progress=False).explained.set_index("part")
    for name, fit in (("presence", model.presence), ("positive", model.positive)):
        own, anova = explained.loc[name], pd.DataFrame(fit.anova()).iloc[1:]
        assert own["term"].tolist() == ["year", "area", "depth"]
        np.testing.assert_allclose(own[["df", "deviance"]], anova.iloc[:, :2], rtol=1e-5)
        assert own["total_share"].iloc[-1] == pytest.approx(1 - fit.deviance / fit.null_deviance)
    presence = explained.loc["presence"]
    np.testing.assert_allclose(presence["delta_aic"], 2 * presence["df"] - presence["deviance"])


def test_a_term_of_one_part_is_listed_only_there():
    model = cpue.delta_glm("cpue ~ year + area", TRIPS, presence="~ year")
    assert step_indices(model, progress=False).explained["term"].tolist() == ["year", "year", "area"]


def test_the_residuals_imply_each_gears_own_trend():
    rng = np.random.default_rng(1)
    trips = pd.DataFrame({"year": rng.integers(2001, 2007, 6_000), "gear": rng.choice(["line", "net"], 6_000)})
    slope = {"line": 0.15, "net": -0.15}
    trend = np.exp(trips["gear"].map(slope) * (trips["year"] - 2003.5))
    trips["cpue"] = rng.gamma(4, np.sqrt(trend) / 4) * (rng.random(6_000) < 0.6 * np.sqrt(trend))
    model = cpue.delta_glm("cpue ~ year + gear", trips, "gamma")
    index = model.index().table
    gears = Groups.of_factor(as_factor(from_series(model.parts.table["gear"])))
    table = on_one_scale(implied_trends(model.parts, gears, index["scaled_index"].set_axis(index["year"].astype(str))))
    truth = np.exp(table["level"].map(slope) * (table["year"].astype(int) - 2003.5))
    truth /= truth.groupby(table["level"]).transform("mean")
    np.testing.assert_allclose(table["implied"], truth, rtol=0.12)
    assert truth.between(table["lcl"], table["ucl"]).sum() >= 10


def test_morans_i_has_its_null_distribution_and_finds_a_patch():
    rng = np.random.default_rng(1)
    points, years = rng.random((150, 2)), rng.integers(3, size=150)
    z = [morans_i(rng.normal(size=150), points, years).z for _ in range(100)]
    assert abs(np.mean(z)) < 0.3
    assert 0.75 < np.std(z) < 1.25
    assert morans_i(rng.normal(size=150) + 1.5 * np.sin(6 * points[:, 0]), points, years).p < 1e-4


def test_rows_at_one_position_are_not_each_others_neighbours():
    rng = np.random.default_rng(1)
    points, residuals = rng.random((60, 2)), rng.normal(size=60)
    once = morans_i(residuals, points, np.zeros(60, int))
    assert morans_i(np.repeat(residuals, 4), np.repeat(points, 4, axis=0), np.zeros(240, int)) == once
    assert morans_i(residuals, points, np.arange(60) // 10) is None
    assert np.linalg.norm(np.subtract(*on_the_globe(np.array([179.5, -179.5]), np.zeros(2)))) == pytest.approx(
        111.2, 1e-3
    )


def test_the_core_fleet_keeps_what_the_rule_does_and_no_two_rules_differ_by_one_vessel():
    sizes = [1, 2, 2, 4, 6, 7, 8, 12, 15, 25, 40, 40, 60]
    rows = pd.DataFrame({"vessel": np.repeat(range(len(sizes)), sizes), "year": 2001})
    rule, catch, everyone = (
        CoreRule(rows, "vessel", "year", 10),
        rows["vessel"].to_numpy() + 1.0,
        np.ones(len(rows), bool),
    )
    used = core_fleet(rule, catch, everyone, Fleet.of(rows)).query("used").iloc[0]
    kept = cpue.tables.prepare(rows).min_trips(10).table
    assert used["vessels"] == kept["vessel"].nunique() == 6
    assert used["share_of_catch"] == pytest.approx(catch[kept.index].sum() / catch.sum())
    shown = core_fleet(rule, catch, everyone, replace(Fleet.of(rows, "vessel", 3), caught=everyone))
    assert shown["vessels"].tolist() == [13, 10, 6, 3]


def test_a_limit_that_binds_in_one_area_implies_no_trend_of_its_own():
    rng = np.random.default_rng(1)
    trips = pd.DataFrame({"year": np.repeat([2001, 2002, 2003, 2004], 600), "area": ["poor", "rich"] * 1200})
    catch = rng.poisson(np.where(trips["area"] == "rich", 6, 2))
    trips["catch"] = np.where(trips["year"] > 2002, np.minimum(catch, 4), catch)
    model = cpue.single_glm("catch ~ year + area", trips, "poisson", censored="year > 2002 & catch >= 4")
    flat = pd.Series(1.0, ["2001", "2002", "2003", "2004"])
    table = implied_trends(model.parts, model.parts.catch.predictors["area"], flat)
    np.testing.assert_allclose(table["implied"], 1, atol=0.1)
