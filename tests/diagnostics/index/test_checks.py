"""Every check is quiet on a true model, finds the fault it is for, and warns only if that moves the index."""

import pickle

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue import datasets
from cpue.errors import CpueError, DataError, FitError, OptionError
from diagnostics import diagnose

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
TRUE = "cpue ~ year + area + vessel + factor(month) + depth"


def checks(model, **options):
    return {check.name: check for check in diagnose(model, **options).checks}


def concerns(model):
    return [str(check) for check in checks(model).values() if check.status != "ok"]


def warning(model, name, **options):
    check = checks(model, **options)[name]
    assert check.status == "warning"
    assert check.effect
    assert check.remedy
    return check


def note(model, name, **options):
    check = checks(model, **options)[name]
    assert check.status == "note"
    assert "the index holds" in check.effect
    return check


@pytest.fixture
def trips():
    return datasets.simulate_logbook().astype({"area": str, "vessel": str})


def counts(trips, draw):
    mean = trips["hours"] * np.exp(-0.1 * (trips["year"] - 2011) + 0.5 * (trips["area"] == "south")) / 3
    return trips.assign(fish=draw(np.random.default_rng(1), mean.to_numpy()))


@pytest.mark.parametrize("family", ["lognormal", "gamma", "inverse_gaussian", "inverse_gamma"])
def test_a_true_delta_model_passes(family):
    for seed in range(3):
        assert concerns(cpue.delta_glm(TRUE, datasets.simulate_logbook(family=family, seed=seed), family)) == []


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("poisson", lambda rng, mean: rng.poisson(mean)),
        ("quasipoisson", lambda rng, mean: 3 * rng.poisson(mean / 3)),
        ("negative_binomial", lambda rng, mean: rng.negative_binomial(2, 2 / (2 + mean))),
        ("tweedie", lambda rng, mean: rng.gamma(rng.poisson(np.sqrt(mean)), np.sqrt(mean))),
    ],
)
def test_a_true_single_model_passes(trips, family, draw):
    assert concerns(cpue.single_glm("fish ~ year + area + offset(log(hours))", counts(trips, draw), family)) == []


def test_a_random_term_cures_the_shared_luck_that_the_check_finds():
    trips = datasets.simulate_logbook(clustering=0.4)
    assert "(1 | year:vessel)" in warning(cpue.delta_glm(TRUE, trips), "Residuals by year").remedy
    mixed = cpue.delta_glm("cpue ~ year + area + factor(month) + depth + (1 | vessel) + (1 | year:vessel)", trips)
    assert [check for check in checks(mixed).values() if check.status == "warning"] == []


def test_no_convergence(trips):
    assert "presence part" in warning(cpue.delta_glm(TRUE, trips, maxit=1), "Convergence").cause


def test_separation_is_a_warning_only_where_it_reaches_the_result(trips):
    trips.loc[(trips["vessel"] == "V003") & (trips["cpue"] == 0), "cpue"] = 1.0
    check = checks(cpue.delta_glm(TRUE, trips))["Separation"]
    assert (check.status, "V003" in check.cause) == ("note", True)
    assert "V003" in warning(cpue.glm("cpue > 0 ~ vessel", trips, "binomial"), "Separation").cause


def test_aliasing_is_a_warning_only_where_it_takes_in_the_years(trips):
    nested = trips.assign(port=np.where(trips["vessel"] < "V010", "east", "west"))
    assert checks(cpue.delta_glm(TRUE + " + port", nested))["Aliasing"].status == "note"
    confounded = trips.assign(hook=np.where(trips["year"] < 2015, "J", "circle"))
    assert "year and hook" in warning(cpue.delta_glm(TRUE + " + hook", confounded), "Aliasing").cause


def test_thin_and_lost_years(trips):
    trips.loc[trips["year"] == 2017, "cpue"] = 0
    cause = warning(
        cpue.delta_glm(TRUE, trips[(trips["year"] != 2013) | (trips.index % 20 == 0)]), "Sparse levels"
    ).cause
    assert '"2017"' in cause
    assert 'Fewer than 10 positives in year "2013"' in cause


def test_a_level_that_was_left_out_is_named_but_a_binned_value_is_not(trips):
    trips.loc[trips["vessel"] == "V003", "cpue"] = 0
    check = checks(cpue.delta_glm("cpue ~ year + vessel + cut(depth, 3)", trips))["Sparse levels"]
    assert (check.status, 'left out vessel "V003"' in check.cause, "out depth" in check.cause) == ("note", True, False)


def test_empty_cells(trips):
    trips = trips[(trips["year"] != 2014) | (trips["area"] != "north")]
    model = cpue.delta_glm("cpue ~ year * area", trips)
    assert "2014 × north" in warning(model, "Empty cells").cause
    assert note(model, "Empty cells", empty_cells="main_effects").change == {"empty_cells": "reweight"}
    assert checks(model)["Aliasing"].status == "note"
    assert checks(cpue.delta_glm(TRUE, trips))["Unfished ground"].status == "note"


def test_overdispersed_and_capped_counts(trips):
    formula = "fish ~ year + area + offset(log(hours))"
    clumped = counts(trips, lambda rng, mean: rng.negative_binomial(2, 2 / (2 + mean)))
    assert "negative_binomial" in warning(cpue.single_glm(formula, clumped, "poisson"), "Dispersion").remedy
    capped = counts(trips, lambda rng, mean: np.minimum(rng.poisson(3 * mean), 4))
    assert "bag limit" in checks(cpue.single_glm(formula, capped, "poisson"))["Dispersion"].effect


@pytest.mark.parametrize(("true", "wrong", "word"), [("lognormal", "gamma", "high"), ("gamma", "lognormal", "low")])
def test_a_wrong_family_that_leaves_the_trend_alone(true, wrong, word):
    check = note(cpue.delta_glm(TRUE, datasets.simulate_logbook(family=true), wrong), "Residual distribution")
    assert (word in check.cause, check.change) == (True, {"family": true})


def test_an_area_with_its_own_trend_matters_where_it_is_sampled_thinly():
    trips = datasets.simulate_logbook(trips=6000).astype({"area": str})
    trips["cpue"] *= np.exp(0.25 * (trips["year"] - 2015) * (trips["area"] == "north"))
    trips = trips[(trips["area"] != "north") | (trips.index % 4 == 0)]
    assert 'area trend apart: "north" up' in warning(cpue.delta_glm(TRUE, trips), "Residuals by year").cause
    assert checks(cpue.delta_glm(TRUE + " + year:area", trips))["Residuals by year"].status == "ok"


def test_a_part_without_the_year(trips):
    model = cpue.delta_glm(TRUE, trips, presence="~ area")
    assert "presence part, the mean residual differs" in warning(model, "Residuals by year").cause


def test_a_spread_that_changes(trips):
    trips["cpue"] **= np.where(trips["year"] == 2019, 2.0, 1.0)
    assert "as wide in 2019" in warning(cpue.delta_glm(TRUE, trips), "Residuals by year").cause


def test_a_covariate_that_is_not_a_line(trips):
    trips["cpue"] *= np.exp(-(((trips["depth"] - 60) / 40) ** 2))
    assert "depth" in note(cpue.delta_glm(TRUE, trips), "Covariate shapes").cause
    assert checks(cpue.delta_glm(TRUE + " + I(depth^2)", trips))["Covariate shapes"].status == "ok"


@pytest.mark.parametrize("vessel", ["vessel", "(1 | vessel)"])
def test_a_slipped_decimal_point(vessel):
    trips = datasets.simulate_logbook(family="gamma")
    row = trips.index[(trips["year"] == 2016) & trips["cpue"].between(1, 2)][0]
    trips.loc[row, "cpue"] *= 100
    check = warning(cpue.delta_glm(TRUE.replace("vessel", vessel), trips, "gamma"), "Dominant trips")
    assert (check.subjects.rows, check.subjects.years) == ((row,), ("2016",))
    assert "lowers 2016" in check.effect


def test_a_vessel_that_is_most_of_a_year(trips):
    trips.loc[(trips["year"] == 2012) & (trips.index % 3 > 0), "vessel"] = "V007"
    trips.loc[trips["vessel"] == "V007", "cpue"] *= 5
    model = cpue.delta_glm("cpue ~ year + area", trips.rename(columns={"vessel": "boat"}))
    assert '"V007" in 2012' in warning(model, "Dominant vessels", vessel="boat").cause
    assert "Dominant vessels" not in checks(model)
    with pytest.raises(DataError, match="no column"):
        diagnose(model, vessel="ship")


def test_the_few_vessels_that_a_survey_charters_are_not_dominant(trips):
    trips["vessel"] = np.where(trips.index % 5 < 3, "Excalibur", "Noah's Ark")
    assert checks(cpue.delta_glm("cpue ~ year + area", trips))["Dominant vessels"].status == "ok"


def test_a_plain_fit_without_years_or_with_zero_weights(trips):
    fit = cpue.glm("hours ~ depth", trips.drop(columns="year"), weights=trips.index % 5)
    diagnosis = diagnose(fit)
    assert diagnosis.part().n == fit.nobs
    assert "Residuals by year" not in list(diagnosis.table["name"])


def test_a_diagnosis_is_small_and_prints_a_line_a_check():
    diagnosis = diagnose(cpue.delta_glm("cpue ~ year + area", datasets.simulate_logbook(trips=20_000)), remedies="none")
    stored = pickle.dumps(diagnosis)
    assert len(stored) < 150_000
    assert str(pickle.loads(stored)).count("\n[") == len(diagnosis.checks) - 1


def test_bad_input(trips):
    model = cpue.delta_glm("cpue ~ year + area", trips)
    with pytest.raises(OptionError, match="not DataFrame"):
        diagnose(model.index().table)
    with pytest.raises(CpueError, match="zone"):
        diagnose(model, area="zone")
    with pytest.raises(FitError, match="no residuals"):
        diagnose(cpue.glm("y ~ x", pd.DataFrame({"x": [0.0, 1], "y": [1.0, 3]})))
