"""Indices from zero-inflated, hurdle and beta-binomial models, and from a dispersion formula."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import cpue
import diagnostics
import selection
from cpue.errors import CpueWarning, FormulaError, OptionError, quietly

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "tmb.json").read_text())["indices"]
TRIPS = pd.read_csv(REFERENCE / "tmb.csv")
COUNTS = "count ~ year + gear + offset(log(hooks))"
MODELS = {
    "inflated": lambda: cpue.single_glm(COUNTS, TRIPS, "nbinom2", ziformula="~ year"),
    "linear": lambda: cpue.single_glm(COUNTS, TRIPS, "nbinom1"),
    "hurdle": lambda: cpue.delta_glm(COUNTS, TRIPS, "truncated_nbinom2"),
    "shares": lambda: cpue.single_glm("cbind(hooked, hooks - hooked) ~ year + gear", TRIPS, "betabinomial"),
    "lognormal": lambda: cpue.single_glm("size ~ year + gear", TRIPS, "lognormal", dispformula="~ year"),
}
pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


@pytest.mark.parametrize("name", R)
def test_index_agrees_with_one_from_glmmtmb(name):
    table = MODELS[name]().index().table
    assert_allclose(table["index"], R[name]["index"], rtol=1e-4)
    if "cv" in R[name]:
        assert_allclose(table["cv"], R[name]["cv"], rtol=1e-3)


def test_a_hurdle_is_the_same_however_it_is_spelt():
    table = MODELS["hurdle"]().index().table
    inflated = cpue.single_glm(COUNTS, TRIPS, "truncated_nbinom2", ziformula="~ .").index().table
    thousands = cpue.delta_glm(COUNTS.replace("hooks", "hooks / 1000"), TRIPS, "truncated_nbinom2").index().table
    assert_allclose(inflated[["index", "cv"]], table[["index", "cv"]], rtol=1e-6)
    assert_allclose(thousands[["index", "cv"]], table[["index", "cv"]] * [1000, 1], rtol=1e-5)


def test_a_year_of_single_fish_has_a_positive_mean_of_one():
    trips = TRIPS.assign(count=TRIPS["count"].mask(TRIPS["year"] == 2013, TRIPS["count"].clip(upper=1)))
    model = cpue.delta_glm("count ~ year + offset(log(hooks))", trips, "truncated_poisson")
    with pytest.warns(CpueWarning, match="Every catch in 2013 is a single fish"):
        row = model.index().table.set_index("year").loc[2013]
    assert row["index"] == pytest.approx(row["frequency"] / np.exp(np.log(trips["hooks"]).mean()))
    assert row["cv"] == pytest.approx(np.sqrt((1 - row["frequency"]) / (row["frequency"] * row["n"])), rel=1e-3)


def test_a_trend_in_the_extra_zeros_reaches_the_index():
    rng = np.random.default_rng(1)
    year, present = rng.integers(0, 4, 6000), expit(np.array([2, 1, 0, -1]))
    catch = rng.poisson(rng.lognormal(1, 0.5, 6000)) * (rng.random(6000) < present[year])
    model = cpue.single_glm("catch ~ year", {"year": year, "catch": catch}, "nbinom2", ziformula="~ year")
    table = model.index().table
    assert (abs(np.log(table["index"] / (np.exp(1.125) * present))) < 3 * table["cv"]).all()
    assert not [check for check in diagnostics.diagnose(model).checks if check.status == "warning"]


def test_an_area_without_extra_zeros_does_not_erase_the_others():
    rng = np.random.default_rng(3)
    year, area = np.tile(np.arange(4), 600), np.repeat(list("abc"), 800)
    catch = rng.binomial(6, 0.5, 2400) * (rng.random(2400) > expit(year - 2) * (area != "b"))
    trips = pd.DataFrame({"year": year, "area": area, "catch": catch})
    with pytest.warns(CpueWarning, match='vanishes for area "b"'):
        index = cpue.single_glm("catch ~ year + area", trips, "poisson", ziformula="~ year + area").index()
    assert_allclose(index.table["index"], trips.groupby("year")["catch"].mean(), rtol=0.02)


def test_each_year_of_a_lognormal_is_corrected_by_its_own_variance():
    rng = np.random.default_rng(1)
    year = rng.integers(0, 4, 6000)
    sd = np.array([0.3, 0.7, 1.1, 1.4])[year]
    trips = {"year": year, "cpue": rng.lognormal(-(sd**2) / 2, sd) * (rng.random(6000) < 0.6)}
    plain, own = (cpue.delta_glm("cpue ~ year", trips, dispformula=terms).index().table for terms in (None, "~ year"))
    assert plain["index"].iloc[0] > 2 * plain["index"].iloc[-1]
    assert (abs(np.log(own["index"] / 0.6)) < 3 * own["cv"]).all()
    assert own["cv"].is_monotonic_increasing


def test_every_family_of_counts_has_a_place_in_the_comparison():
    model = cpue.single_glm(COUNTS, TRIPS, "poisson", ziformula="~ gear")
    comparison = selection.compare_families(model, folds=2, group=None)
    table = comparison.table.set_index("family")
    assert len(table) == 7
    assert comparison.best == table.index[0] == "zero_inflated_negative_binomial"
    assert table.at["truncated_nbinom2", "aic"] == pytest.approx(MODELS["hurdle"]().aic)
    assert table.at["poisson", "aic"] == pytest.approx(cpue.single_glm(COUNTS, TRIPS, "poisson").aic)
    assert table["held_out_loglik"].between(1.05 * table["loglik"], table["loglik"]).all()
    shares = selection.compare_families(MODELS["shares"](), folds=2, group=None)
    assert list(shares.table["family"]) == ["betabinomial", "binomial"]


def test_selection_and_updates_keep_the_other_formulas():
    model = MODELS["inflated"]()
    with quietly():
        assert selection.step_aic(model).model.positive.zi is not None
    assert model.update(". ~ . - gear", family="poisson").positive.zi is not None
    with pytest.raises(OptionError, match="step_aic"):
        selection.step_deviance(model)


def test_los_method_refuses_a_dispersion_formula():
    with pytest.raises(OptionError, match="one variance"):
        MODELS["lognormal"]().lo_index()


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("hooked / hooks ~ year", "betabinomial", "give both counts"),
        ("cbind(hooked, hooks - hooked) ~ year", "poisson", "Two columns"),
        ("cbind(hooked, hooks - hooked) ~ year + offset(x)", "binomial", "not proportional to effort"),
    ],
)
def test_a_share_needs_both_counts_and_no_offset(formula, family, message):
    with pytest.raises(FormulaError, match=message):
        cpue.single_glm(formula, TRIPS, family)
