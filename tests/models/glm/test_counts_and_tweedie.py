import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import cpue
from cpue.errors import ConvergenceWarning, OptionError, SeparationWarning
from cpue.models.families.base import RowParameters
from cpue.models.families.names import find_family
from cpue.models.numerics import shapes
from cpue.models.numerics.solver import Control

REFERENCE = Path(__file__).parents[2] / "reference"
R = json.loads((REFERENCE / "mixed.json").read_text())
TRIPS = pd.read_csv(REFERENCE / "mixed.csv").astype({"year": "category"})


def numbers(values):
    return np.array(values, float)


@pytest.mark.parametrize("name", R["counts"])
def test_negative_binomial_agrees_with_glm_nb(name):
    want = R["counts"][name]
    fit = cpue.glm(data=TRIPS, **want["case"])
    assert_allclose(fit.coef, numbers(want["coef"]), rtol=0, atol=1e-8)
    assert_allclose(fit.se, numbers(want["se"]), rtol=1e-5)
    for attribute in ("theta", "theta_se", "deviance", "null_deviance", "aic"):
        assert getattr(fit, attribute) == pytest.approx(want[attribute], rel=1e-4)


@pytest.mark.parametrize("name", [name for name in R["counts"] if name != "skewed"])
def test_tests_of_terms_hold_theta_as_r_does(name):
    want = R["counts"][name]
    fit = cpue.glm(data=TRIPS, **want["case"])
    dropped = fit.drop1(test="Chisq")[["df", "deviance", "aic"]]
    assert_allclose(dropped.T, numbers([want["drop1"][k] for k in ("Df", "Deviance", "AIC")]), rtol=1e-5)
    assert_allclose(fit.anova()["residual_deviance"], want["anova"]["Resid. Dev"], rtol=1e-5)


@pytest.mark.filterwarnings("error")
def test_drop1_reaches_the_optimum_where_r_diverges():
    fit = cpue.glm(data=TRIPS, **R["counts"]["skewed"]["case"])
    sample, x = fit.sample, np.column_stack([pd.get_dummies(TRIPS["gear"]), TRIPS["hours"]]).astype(float)
    lowest = optimize.minimize(lambda beta: fit.family.deviance(sample, np.exp(x @ beta)), np.array([2, 2, 0.0])).fun
    assert fit.drop1().loc["year", "deviance"] == pytest.approx(lowest, rel=1e-7)


def test_counts_that_defeat_the_usual_path_still_reach_the_optimum():
    given = cpue.glm("count ~ year + gear", TRIPS, "negative_binomial(theta = 1)")
    family, solution = shapes._at_the_optimum(given.frame.matrix, given.sample, find_family("nbinom2"), Control())
    usual = cpue.glm("count ~ year + gear", TRIPS, "negative_binomial")
    assert solution.converged
    assert_allclose([family.theta, *solution.beta], [usual.theta, *usual.beta], rtol=1e-5)


def test_an_update_estimates_theta_again_and_is_compared_by_likelihood():
    larger = cpue.glm("count ~ year + gear + offset(log(hours))", TRIPS, "negative_binomial")
    table = larger.anova(larger.update(". ~ . - gear"))
    assert table["theta"].is_unique
    assert_allclose(table[["statistic", "p"]].iloc[1], list(R["counts_compared"].values()), rtol=1e-6)


def test_summary_ends_as_glm_nb_does():
    lines = cpue.glm(data=TRIPS, **R["counts"]["sqrt"]["case"]).summary().splitlines()
    assert lines[-3:] == [
        " " * 14 + "Theta:  0.8860",
        " " * 10 + "Std. Err.:  0.0646",
        " 2 x log-likelihood:  -3066.445",
    ]


@pytest.mark.parametrize("family", ["negative_binomial(theta = 2)", "negative.binomial(2)"])
def test_a_given_theta(family):
    fit, want = cpue.glm("count ~ year + gear", TRIPS, family), R["given_theta"]
    assert_allclose([*fit.coef, *fit.se, fit.aic], [*want["coef"], *want["se"], want["aic"]], rtol=1e-6)
    assert fit.update(". ~ year").theta == 2


@pytest.mark.parametrize("family", ["tweedie(power = 1.3)", "tweedie(var.power = 1.3, link.power = 0)"])
def test_a_given_power(family):
    fit, want = cpue.glm("weight ~ year + gear", TRIPS, family, weights="w"), R["given_power"]
    assert_allclose([*fit.coef, *fit.se, fit.deviance], [*want["coef"], *want["se"], want["deviance"]], rtol=1e-6)


@pytest.mark.parametrize("family", ["tweedie(2)", "tweedie(power = x)", "negative_binomial(0)", "poisson(theta = 1)"])
def test_a_shape_out_of_range_is_refused(family):
    with pytest.raises(OptionError, match="power|theta"):
        find_family(family)


def test_tweedie_estimates_agree_with_glmmtmb():
    fit, want = cpue.glm("weight ~ year + gear", TRIPS, "tweedie"), R["mixed"]["tweedie_alone"]
    assert_allclose([*fit.coef, fit.power, fit.family.phi], [*want["coef"], want["power"], want["sigma"]], atol=1e-4)
    assert fit.aic == pytest.approx(want["aic"], abs=1e-5)


def test_the_unit_of_tweedie_weights_does_not_matter():
    a, b = (cpue.glm("weight ~ gear", TRIPS, "tweedie", weights=weights) for weights in ("w", "100 * w"))
    assert_allclose([a.power, a.loglik, *a.se], [b.power, b.loglik, *b.se], rtol=1e-6)


def test_tweedie_density_agrees_with_mgcv():
    for y, phi, power, want in zip(*R["tweedie_density"].values(), strict=True):
        got = find_family(f"tweedie({power})").log_density(numbers([y]), RowParameters(numbers([1.1 * y + 0.01]), phi))
        assert got[0] == pytest.approx(want, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(("power", "phi"), [(1.1, 1), (1.5, 0.002), (1.5, 3), (1.9, 0.5)])
def test_tweedie_cdf_is_the_integral_of_the_density(power, phi):
    family, y, mu = find_family(f"tweedie({power})"), np.linspace(0.5, 2.05, 4001), np.full(4001, 2.0)
    cdf = family.cdf(numbers([-1, 0, 0.5, 2.05, 1e4]), mu[:5], phi)
    assert cdf[3] - cdf[2] == pytest.approx(
        integrate.simpson(np.exp(family.log_density(y, RowParameters(mu, phi))), x=y), rel=1e-7
    )
    assert_allclose(cdf[[0, 1, 4]], [0, np.exp(family.log_density(np.zeros(1), RowParameters(mu[:1], phi)))[0], 1])


@pytest.mark.parametrize("theta", [0.2, 99, 101, 1e4])
def test_negative_binomial_distribution_agrees_with_scipy(theta):
    family, y, mu = find_family(f"negative_binomial({theta})"), np.arange(40.0), np.full(40, 6.0)
    peer = stats.nbinom(theta, theta / (theta + mu))
    assert_allclose(family.log_density(y, RowParameters(mu, family.theta)), peer.logpmf(y), rtol=1e-9)
    assert_allclose(family.tails(y - 1, RowParameters(mu, family.theta))[0], peer.cdf(y - 1))


@pytest.mark.parametrize(("theta", "power"), [(0.3, 1.15), (2, 1.5), (8, 1.8)])
def test_known_theta_and_power_are_recovered(theta, power):
    rng = np.random.default_rng(2)
    x = rng.normal(size=5000)
    mu, b = np.exp(1.5 + 0.5 * x), 2 - power
    amounts = rng.gamma(b / (power - 1) * rng.poisson(mu**b / (2 * b)), 2 * (power - 1) * mu ** (power - 1))
    trips = pd.DataFrame({"x": x, "n": rng.negative_binomial(theta, theta / (theta + mu)), "kg": amounts})
    counts, weights = cpue.glm("n ~ x", trips, "negative_binomial"), cpue.glm("kg ~ x", trips, "tweedie")
    assert abs(counts.theta - theta) < 3 * counts.theta_se < 0.2 * theta
    assert weights.power == pytest.approx(power, abs=0.02)
    assert weights.family.phi == pytest.approx(2, rel=0.06)


def test_counts_without_overdispersion_give_the_poisson_fit():
    with pytest.warns(ConvergenceWarning, match="no more than a Poisson"):
        fit = cpue.glm("hours ~ gear", TRIPS, "negative_binomial")
    assert fit.loglik == pytest.approx(cpue.glm("hours ~ gear", TRIPS, "poisson").loglik)
    assert "no more than a Poisson" in fit.summary()


@pytest.mark.parametrize(("response", "limit"), [("I(0 + (count > 0) + (count > 3))", "1.01"), ("size", "1.99")])
def test_a_power_at_its_limit_warns(response, limit):
    with pytest.warns(ConvergenceWarning, match=f"stopped at its limit, {limit}"):
        cpue.glm(f"{response} ~ gear", TRIPS, "tweedie")


@pytest.mark.parametrize(("response", "family"), [("count", "negative_binomial"), ("weight", "tweedie")])
def test_a_level_of_zeros_is_named(response, family):
    with pytest.warns(SeparationWarning, match='area "a" has only zeros'):
        fit = cpue.glm(f"I({response} * (area != 'a')) ~ area + gear", TRIPS, family)
    others = cpue.glm(f"{response} ~ area + gear", TRIPS, family, subset="area != 'a'")
    assert fit.loglik == pytest.approx(others.loglik)


@pytest.mark.parametrize(("response", "family"), [("count", "negative_binomial"), ("weight", "tweedie")])
def test_statsmodels_gets_the_same_fit(response, family):
    fit = cpue.glm(f"{response} ~ year + offset(log(hours))", TRIPS, family)
    peer = fit.to_statsmodels()
    assert_allclose([*peer.params, *peer.bse, peer.deviance], [*fit.coef, *fit.se, fit.deviance], rtol=1e-5)
