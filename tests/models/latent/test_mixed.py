import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import cpue
from cpue.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    FitError,
    OptionError,
    SeparationWarning,
    quietly,
)

REFERENCE = Path(__file__).parents[2] / "reference"
R = json.loads((REFERENCE / "mixed.json").read_text())
TRIPS = pd.read_csv(REFERENCE / "mixed.csv").astype({"year": "category"})


def fit_case(name):
    with quietly():
        return cpue.glmm(data=TRIPS, **R["mixed"][name]["case"])


@pytest.fixture(scope="module")
def counts():
    return fit_case("counts")


@pytest.mark.parametrize("name", R["mixed"])
def test_fit_agrees_with_glmmtmb(name):
    fit, want = fit_case(name), R["mixed"][name]
    assert fit.converged
    assert list(fit.coef.index) == want["names"]
    assert (abs(fit.coef - want["coef"]) < 1e-3 * fit.se).all()
    assert_allclose(fit.se, want["se"], rtol=5e-4)
    assert_allclose([fit.loglik, fit.aic], [want["loglik"], want["aic"]], rtol=0, atol=1e-5)
    assert fit.random_sd.to_dict() == pytest.approx(dict(want["random_sd"]), abs=1e-4)
    assert list(fit.random_sd.index) == list(want["random_sd"])
    sigma = fit.theta or fit.dispersion ** (1 if fit.power else 0.5)
    assert (sigma, fit.power or 0) == pytest.approx((want["sigma"], want["power"] or 0), rel=1e-4)
    for predicted in (fit.predict(type="response", se=True)[:5], fit.predict(TRIPS[:5], "response", se=True)):
        assert_allclose(predicted.T, [want["predicted"], want["predicted_se"]], rtol=1e-4)
    assert_allclose(fit.fitted[:5], want["predicted"], rtol=1e-4)


def test_modes_and_their_sds_agree_with_glmmtmb(counts):
    modes, want = counts.ranef(), R["details"]["modes"]
    modes = modes.set_index(modes["term"] + "[" + modes["level"] + "]").loc[want["name"]]
    assert_allclose(modes[["mode", "sd"]].T, [want["mode"], want["sd"]], atol=1e-4)


def test_joint_covariance_gives_the_variance_of_a_prediction():
    fit = cpue.glmm("count ~ depth + metres + (1 | boat) + (1 | year:area)", TRIPS, "poisson")
    joint, row = fit.joint_vcov(), TRIPS.iloc[0]
    assert joint["metres"].isna().all()
    names = ["(Intercept)", "depth", f"boat[{row.boat}]", f"year:area[{row.year}:{row.area}]"]
    x = np.array([1, row.depth, 1, 1])
    assert x @ joint.loc[names, names] @ x == pytest.approx(fit.predict(se=True)["se"].iloc[0] ** 2)
    assert_allclose(np.diag(joint) ** 0.5, [*fit.se, *fit.ranef()["sd"]])


def test_predictions_for_typical_unseen_and_missing_groups(counts):
    new, want = TRIPS[:4].assign(boat=[3, 99, 5, 99]), R["details"]
    with pytest.warns(DataWarning, match="boat has groups that were not fitted in rows 1 and 3"):
        assert_allclose(counts.predict(new, se=True).T, list(want["new_groups"].values()), rtol=1e-4)
    typical = counts.predict(new.drop(columns=["boat", "area"]), se=True, random=False)
    assert_allclose(typical.T, list(want["typical"].values()), rtol=1e-4)
    gaps = counts.predict(TRIPS[:3].assign(boat=[3, np.nan, 5], hours=[np.nan, 4, 4]), se=True)
    assert gaps.isna().to_numpy().tolist() == [[True, True], [True, True], [False, False]]


def test_marginal_means_are_for_a_typical_group(counts):
    grid = pd.DataFrame({"year": 2013, "gear": ["line", "trap"], "hours": 1})
    assert counts.marginal_means("year")["estimate"][2] == pytest.approx(counts.predict(grid, random=False).mean())


def test_likelihood_ratio_tests_agree_with_glmmtmb(counts):
    want, smaller = R["details"], counts.update(". ~ . - (1 | year:area)")
    dropped = counts.drop1(test="Chisq")
    assert_allclose(dropped[["df", "aic", "statistic", "p"]].T, np.array([*want["drop1"].values()], float), rtol=1e-5)
    compared = counts.anova(smaller).iloc[1]
    assert_allclose(
        compared[["bic", "statistic", "p"]], [want["anova"][k] for k in ("BIC", "Chisq", "Pr(>Chisq)")], 1e-5
    )
    statistic = pytest.approx(dropped.loc["gear", "statistic"])
    assert counts.anova().loc["gear", "statistic"] == statistic
    assert counts.update(". ~ . - gear").add1("gear", test="Chisq").loc["gear", "statistic"] == statistic
    assert counts.type3().loc["gear", "chisq"] == pytest.approx((counts.coef / counts.se)["geartrap"] ** 2, rel=1e-4)


def test_a_glm_can_be_compared_with_a_mixed_model():
    plain, mixed = cpue.glm("count ~ gear", TRIPS, "poisson"), cpue.glmm("count ~ gear + (1 | boat)", TRIPS, "poisson")
    assert plain.anova(mixed)["statistic"].iloc[1] == pytest.approx(2 * (mixed.loglik - plain.loglik))
    assert mixed.update(". ~ . - (1 | boat)").loglik == pytest.approx(plain.loglik)


def test_likelihoods_that_cannot_be_compared_are_refused(counts):
    restricted = fit_case("reml")
    for attempt in (restricted.drop1, lambda: restricted.anova(restricted.update(". ~ . - gear"))):
        with pytest.raises(OptionError, match="REML"):
            attempt()
    with pytest.raises(OptionError, match="differ in family"):
        counts.anova(restricted)
    with pytest.raises(OptionError, match="Chisq"):
        counts.drop1(test="F")


def test_gaussian_likelihood_is_the_exact_one():
    fit = cpue.glmm("size ~ gear + (1 | boat) + (1 | year)", TRIPS[:200])
    codes = {term: pd.factorize(fit.data[term])[0] for term in fit.random_sd.index}
    covariance = fit.dispersion * np.eye(200) + sum(fit.random_sd[t] ** 2 * (c == c[:, None]) for t, c in codes.items())
    exact = stats.multivariate_normal(fit.predict(random=False), covariance).logpdf(fit.data["size"])
    assert fit.loglik == pytest.approx(exact)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "Gamma", "negative_binomial", "tweedie"])
def test_known_variances_and_shapes_are_recovered(family):
    rng = np.random.default_rng(3)
    trips = pd.DataFrame({"vessel": rng.integers(0, 150, 6000), "cell": rng.integers(0, 100, 6000)})
    eta = rng.normal(0, 0.7, 150)[trips["vessel"]] + rng.normal(0, 0.4, 100)[trips["cell"]]
    mu = np.exp(eta)
    trips["y"], shape = {
        "gaussian": (rng.normal(eta, 0.5), {"dispersion": 0.25}),
        "binomial": (rng.random(6000) < expit(eta), {}),
        "Gamma": (rng.gamma(2, mu / 2), {"dispersion": 0.5}),
        "negative_binomial": (rng.negative_binomial(1.5, 1.5 / (1.5 + mu)), {"theta": 1.5}),
        "tweedie": (rng.gamma(1.5 * rng.poisson(mu**0.6 / 1.2), 0.8 * mu**0.4), {"power": 1.4, "dispersion": 2}),
    }[family]
    fit = cpue.glmm("y ~ (1 | vessel) + (1 | cell)", trips, family, link="log" if family == "Gamma" else None)
    assert_allclose(fit.random_sd, [0.7, 0.4], rtol=0.2)  # about three standard errors
    assert {name: getattr(fit, name) for name in shape} == pytest.approx(shape, rel=0.1)


@pytest.mark.parametrize(("family", "unit"), [("gaussian", 1e-6), ("gaussian", 1e8), ("Gamma", 1e8)])
def test_the_unit_of_the_response_does_not_matter(family, unit):
    plain, scaled = (cpue.glmm(f"I(size * {u}) ~ gear + (1 | boat)", TRIPS, family) for u in (1, unit))
    assert_allclose(scaled.random_sd / scaled.se.iloc[1], plain.random_sd / plain.se.iloc[1], rtol=1e-4)


def test_a_variance_at_zero_is_reported_as_zero():
    with pytest.warns(ConvergenceWarning, match=r"\(1 \| boat\) for noise is estimated at zero"):
        fit = cpue.glmm("noise ~ gear + (1 | boat)", TRIPS)
    assert fit.random_sd["boat"] == 0
    assert not fit.ranef()[["mode", "sd"]].any().any()
    assert fit.loglik == pytest.approx(cpue.glm("noise ~ gear", TRIPS).loglik)
    assert "estimated at zero" in fit.summary()


def test_nested_terms_answer_to_either_name():
    sd = fit_case("nested").random_sd
    assert sd["area:vessel"] == sd["vessel:area"] == sd.iloc[0]
    with pytest.raises(KeyError):
        sd["vessel"]


def test_rows_of_weight_zero_take_no_part():
    with pytest.warns(DataWarning, match="weight zero"):
        weighted = cpue.glmm("count ~ gear + (1 | boat)", TRIPS, "poisson", weights=(TRIPS["boat"] != 1) * 1.0)
    without = cpue.glmm("count ~ gear + (1 | boat)", TRIPS, "poisson", subset="boat != 1")
    assert_allclose([weighted.loglik, *weighted.se], [without.loglik, *without.se], rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "options", "category", "message"),
    [
        ("I(count * (area != 'a')) ~ area + (1 | boat)", {"family": "poisson"}, SeparationWarning, 'area "a"'),
        ("size ~ (1 | boat) + (1 | area:vessel)", {}, DataWarning, "in the same way"),
        ("boat > 12 ~ (1 | boat)", {"family": "binomial"}, ConvergenceWarning, "very large"),
        ("size ~ (1 | boat)", {"maxit": 1}, ConvergenceWarning, "did not converge"),
    ],
)
def test_doubtful_fits_warn(formula, options, category, message):
    with pytest.warns(category, match=message):
        fit = cpue.glmm(formula, TRIPS, **options)
    assert any(message in note for note in fit.notes)


@pytest.mark.parametrize(
    ("formula", "options", "error", "message"),
    [
        ("size ~ (1 | trip)", {}, DataError, "a group for each of the 600 rows"),
        ("size ~ (1 | area)", {"subset": "area == 'a'"}, DataError, "only one group"),
        ("count ~ (1 | boat)", {"family": "quasipoisson"}, OptionError, "no likelihood"),
        ("I(0 * size) ~ (1 | boat)", {}, FitError, "no valid fit"),
    ],
)
def test_impossible_models_are_refused(formula, options, error, message):
    with pytest.raises(error, match=message):
        cpue.glmm(formula, TRIPS, **options)


def test_a_fit_prints_and_pickles(counts):
    copy = pickle.loads(pickle.dumps(counts))
    assert copy.summary() == counts.summary()
    for text in (repr(copy), copy.summary()):
        assert " boat        0.3685   0.6070" in text
        assert "Number of obs: 600, groups:  boat, 24; year:area, 36" in text
