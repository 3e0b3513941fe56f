"""Random slopes, series, extra zeros, dispersion formulas and glmmTMB's families of counts."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import digamma, polygamma

import cpue
import diagnostics
from cpue.errors import ConvergenceWarning, DataError, DataWarning, FormulaError, OptionError, quietly
from cpue.models.families.names import find_family
from cpue.models.families.predictive import Predictive
from cpue.models.families.rising import rising_slopes

REFERENCE = Path(__file__).parents[2] / "reference"
R = json.loads((REFERENCE / "tmb.json").read_text())["fits"]
TRIPS = pd.read_csv(REFERENCE / "tmb.csv").astype({"year": "category"})


@pytest.fixture(scope="module")
def inflated():
    return cpue.glmm(data=TRIPS, **R["inflated"]["case"])


@pytest.mark.filterwarnings("error::cpue.errors.ConvergenceWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", R)
def test_fit_agrees_with_glmmtmb(name):
    fit, want = cpue.glmm(data=TRIPS, **R[name]["case"]), R[name]
    tables = {"cond": fit.summary().coefficients, "zi": fit.zi, "disp": fit.disp}
    assert [side for side, table in tables.items() if table is not None] == list(want["tables"])
    for side, theirs in want["tables"].items():
        assert (abs(tables[side]["Estimate"] - theirs["coef"]) < 2e-3 * np.array(theirs["se"])).all()
        assert_allclose(tables[side]["Std. Error"], theirs["se"], rtol=2e-3)
    assert (fit.loglik, fit.parameters) == (pytest.approx(want["loglik"], abs=1e-5), want["df"])
    assert_allclose(fit.random_sd, want["sd"], atol=2e-4)
    assert_allclose(fit.random_correlations, want["correlations"], atol=1e-3)
    for predicted in (fit.predict(type="response", se=True)[:5], fit.predict(fit.data[:5], "response", se=True)):
        assert_allclose(predicted.T, [want["predicted"], want["predicted_se"]], rtol=1e-3)
    assert_allclose(fit.fitted[:5], predicted["fit"])


def test_a_slope_does_not_depend_on_its_origin_or_unit():
    plain, moved = (cpue.glmm(f"log(size) ~ x + ({slope} | boat)", TRIPS) for slope in ("x", "I(2000 + 30 * x)"))
    assert moved.loglik == pytest.approx(plain.loglik)
    assert_allclose(moved.predict(se=True), plain.predict(se=True), rtol=1e-4, atol=1e-6)
    assert 30 * moved.random_sd.iloc[1] == pytest.approx(plain.random_sd["x | boat"], rel=1e-4)


def test_terms_are_written_out_and_can_be_removed():
    fit = cpue.glmm("log(size) ~ x + diag(1 + x | boat) + ar1(0 + year | area)", TRIPS)
    assert fit.formula == "log(size) ~ x + (x || boat) + ar1(year + 0 | area)"
    assert fit.update(". ~ . - (1 + x || boat)").formula == "log(size) ~ x + ar1(year + 0 | area)"
    assert fit.ranef().iloc[-1, :2].tolist() == ["ar1(year + 0 | area)", "2016:d"]
    assert_allclose(np.diag(fit.joint_vcov()) ** 0.5, [*fit.se, *fit.ranef()["sd"]])


def test_an_unseen_group_adds_the_variance_of_its_slope_too():
    fit, new = cpue.glmm("log(size) ~ x + (x | boat)", TRIPS), {"x": [2.0], "boat": [99]}
    (level, slope), correlation = fit.random_sd, fit.random_correlations.iloc[0]
    with pytest.warns(DataWarning, match="not fitted"):
        added = fit.predict(new, se=True)["se"] ** 2 - fit.predict(new, se=True, random=False)["se"] ** 2
    assert added.item() == pytest.approx(level**2 + 4 * slope**2 + 4 * correlation * level * slope)


def test_the_types_of_prediction_fit_together(inflated):
    response, conditional, chance = (inflated.predict(type=kind) for kind in ("response", "conditional", "zprob"))
    assert_allclose(response, conditional * (1 - chance))
    assert_allclose(conditional, np.exp(inflated.predict()))
    with pytest.raises(OptionError, match="needs a model with a dispformula"):
        inflated.predict(type="disp")


def test_refits_keep_the_other_formulas(inflated):
    assert inflated.update(". ~ . - x").zi.index.tolist() == ["(Intercept)", "geartrap"]
    assert "Zero-inflation model" in pickle.loads(pickle.dumps(inflated)).summary()
    dotted = cpue.glmm("count ~ gear + offset(log(hooks))", TRIPS, "poisson", ziformula="~ .")
    assert str(dotted.frame.formula.zero) == "~ gear"


def test_a_row_that_only_ziformula_cannot_use_is_left_out():
    with pytest.warns(DataWarning, match="1 row of 700 left out"):
        fit = cpue.glmm("count ~ 1", TRIPS.assign(x=TRIPS["x"].mask(TRIPS.index == 3)), "poisson", ziformula="~ x")
    assert fit.nobs == 699


@pytest.mark.parametrize(
    "family", ["nbinom1", "truncated_poisson", "truncated_nbinom1", "truncated_nbinom2", "betabinomial"]
)
def test_tails_and_moments_are_sums_of_the_density(family):
    trials = 40 if family == "betabinomial" else 1
    y = np.arange(41) / 40 if trials > 1 else np.arange(200.0)
    same = np.ones(len(y))
    predictive = Predictive(find_family(family), 0.4 * same, trials * same, 1.0, zero=0.2 * same, theta=1.7 * same)
    chances = np.exp(predictive.log_density(y))
    assert_allclose(predictive.tails(y), [chances.cumsum(), 1 - chances.cumsum()], atol=1e-12)
    assert_allclose(predictive.mean, chances @ y)
    assert_allclose(predictive.variance, chances @ y**2 - (chances @ y) ** 2)


def test_digamma_differences_hold_from_tiny_to_vast_sizes():
    y, theta = np.tile([1.0, 7, 300], 4), np.repeat([1e-4, 0.6, 9, 400], 3)
    expected = [digamma(y + theta) - digamma(theta), polygamma(1, y + theta) - polygamma(1, theta)]
    assert_allclose(rising_slopes(y, theta), expected, rtol=1e-8)
    assert_allclose(rising_slopes(y, 0 * y + 1e13), [y / 1e13, -y / 1e26], rtol=1e-8)


@pytest.mark.parametrize("name", ["inflated", "hurdle", "gamma_hurdle", "variances", "shares"])
def test_residuals_are_standard_when_the_model_is_true(name):
    rng, case = np.random.default_rng(7), R[name]["case"]
    predictive = cpue.glmm(data=TRIPS, **case).predictive()
    mu, theta, kept = (
        predictive.mu,
        getattr(predictive.family, "theta", 1),
        rng.random(700) > (predictive.zero if "ziformula" in case else 0),
    )
    counts = stats.nbinom(theta, theta / (theta + abs(mu)))
    column, draw = {
        "inflated": ("count", lambda: counts.rvs(random_state=rng)),
        "hurdle": ("count", lambda: counts.isf(rng.random(700) * counts.sf(0))),
        "gamma_hurdle": ("weight", lambda: rng.gamma(1 / predictive.dispersion, mu * predictive.dispersion)),
        "variances": ("size", lambda: rng.lognormal(mu, np.sqrt(predictive.dispersion))),
        "shares": ("hooked", lambda: rng.binomial(TRIPS["hooks"], rng.beta(mu * theta, (1 - mu) * theta))),
    }[name]
    fit = cpue.glmm(data=TRIPS.assign(**{column: draw() * kept}), **case)
    assert stats.kstest(diagnostics.quantile_residuals(fit), "norm").pvalue > 0.05
    assert fit.residuals("pearson").std() == pytest.approx(1, abs=0.12)
    assert (np.sign(fit.residuals()) * np.sign(fit.residuals("response")) >= 0).all()


@pytest.fixture(scope="module")
def edges():
    rng = np.random.default_rng(2)
    boat, x = rng.normal(size=20)[TRIPS["boat"] - 1], TRIPS["x"]
    within = cpue.glm("noise ~ factor(boat) * (x + year)", TRIPS.assign(noise=rng.normal(size=700)))
    noise = within.residuals()
    return TRIPS.assign(
        tied=boat * (1 + x) + 0.3 * noise,
        level=boat + noise,
        even=rng.binomial(4, 0.4, 700),
        trap_zeros=np.where(TRIPS["gear"] == "trap", TRIPS["count"], 1 + TRIPS["count"]),
    )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (
            "tied ~ x + (x | boat)",
            {},
            r"correlation in \(x \| boat\) for tied is estimated at \+1.*Try \(x \|\| boat\)",
        ),
        (
            "level ~ ar1(year + 0 | boat)",
            {},
            r"ar1\(year \+ 0 \| boat\) for level is estimated at \+1.*Try \(1 \| boat\)",
        ),
        ("even ~ 1", {"family": "poisson", "ziformula": "~ 1"}, "vanishes, so the fit is the same as without it"),
        ("size ~ 1", {"family": "Gamma", "link": "log", "ziformula": "~ (1 | boat)"}, "vanishes"),
        ("trap_zeros ~ 1", {"family": "nbinom2", "ziformula": "~ gear"}, 'vanishes for gear "line"'),
        ("even ~ 1", {"family": "nbinom1"}, 'Use family="poisson"'),
        ("cbind(even, 4 - even) ~ 1", {"family": "betabinomial", "subset": "even %in% 1:2"}, 'Use family="binomial"'),
        ("even ~ 1", {"family": "nbinom2", "dispformula": "~ gear"}, "no finite estimate for gear"),
        ("log(size) ~ year + (1 | year)", {"reml": True}, r"singular.*\(1 \| year\)"),
        ("log(size) ~ (I(boat > 10) | boat)", {}, r"singular.*\(I\(boat > 10\) \| boat\)"),
    ],
)
def test_an_estimate_on_an_edge_names_its_term_and_a_simpler_model(edges, formula, options, message):
    with pytest.warns(ConvergenceWarning) as caught:
        fit = cpue.glmm(formula, edges, **options)
    assert any(pd.Series([str(each.message) for each in caught]).str.contains(message))
    assert fit.converged
    assert np.isfinite(fit.se).all()


def test_uneven_times_in_a_series_warn():
    with pytest.warns(DataWarning, match="2012 to 2014"):
        cpue.glmm("log(size) ~ ar1(year + 0 | area)", TRIPS, subset="year != 2013")


@pytest.mark.parametrize(
    ("formula", "options", "error", "message"),
    [
        ("count ~ 1", {"family": "truncated_poisson"}, DataError, "ziformula or delta_glm"),
        ("size ~ 1", {"ziformula": "~ 1"}, OptionError, "no zeros to inflate"),
        ("count > 0 ~ 1", {"family": "betabinomial"}, OptionError, "one trial a row"),
        ("count ~ 1", {"family": "poisson", "dispformula": "~ gear"}, OptionError, "no dispersion to estimate"),
        ("size ~ 1", {"dispformula": "~ (1 | boat)"}, OptionError, "no random term"),
        ("count ~ 1", {"family": "poisson", "ziformula": "count ~ 1"}, OptionError, "without a left side"),
        ("size ~ (factor(hooks) | boat)", {}, DataError, "41 effects for each group"),
        ("size ~ (x + I(2 * x) | boat)", {}, DataError, "depend on one another"),
        ("size ~ ar1(year | area)", {}, FormulaError, "no intercept"),
    ],
)
def test_impossible_models_are_refused(formula, options, error, message):
    with pytest.raises(error, match=message), quietly():
        cpue.glmm(formula, TRIPS, **options)


def test_glm_refuses_a_family_that_it_cannot_fit():
    with pytest.raises(OptionError, match=r"needs cpue\.glmm"):
        cpue.glm("count ~ gear", TRIPS, "nbinom1")
