"""An index and its diagnostics from GLMs that statsmodels fitted."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import cpue
import diagnostics
import selection
from cpue.errors import ConvergenceWarning

pytestmark = pytest.mark.filterwarnings("ignore")
TRIPS = cpue.datasets.simulate_logbook(trips=900, vessels=12, clustering=0.4)
TRIPS = TRIPS.assign(caught=1 * (TRIPS["cpue"] > 0), count=TRIPS["catch"].round())
POSITIVES = TRIPS.query("cpue > 0").assign(logged=lambda trips: np.log(trips["cpue"])).reset_index(drop=True)
TERMS = "C(year) + C(area, Sum) + np.log(depth)"
LOG = sm.families.links.Log()


def glm(response, trips, family=None, terms=TERMS, **options):
    return smf.glm(f"{response} ~ {terms}", trips, family=family, **options).fit(tol=1e-12)


@pytest.fixture(scope="module")
def presence():
    return glm("caught", TRIPS, sm.families.Binomial())


def assert_same_index(model, ours, **options):
    pd.testing.assert_frame_equal(model.index(**options).table, ours.index(**options).table, rtol=1e-4)


def test_a_delta_lognormal_gets_our_index_checks_selection_and_jackknife(presence):
    model = pickle.loads(pickle.dumps(cpue.from_statsmodels(glm("np.log(cpue)", POSITIVES), presence)))
    ours = cpue.delta_glm(f"cpue ~ {TERMS}", TRIPS)
    for options in ({}, {"variance": "jackknife"}, {"variance": "jackknife", "group": "vessel"}):
        assert_same_index(model, ours, **options)
    assert list(diagnostics.diagnose(model).table["status"]) == list(diagnostics.diagnose(ours).table["status"])
    assert_allclose(diagnostics.quantile_residuals(model), diagnostics.quantile_residuals(ours), atol=1e-6)
    assert_allclose(diagnostics.influence(model).table["overall"], diagnostics.influence(ours).table["overall"], 1e-5)
    assert selection.step_aic(model).model.aic == pytest.approx(selection.step_aic(ours).model.aic)
    assert "statsmodels" in model.positive.description


def test_a_logged_column_must_be_explained(presence):
    positive = smf.ols(f"logged ~ {TERMS}", POSITIVES).fit()
    with pytest.raises(cpue.CpueError, match="say what CPUE is"):
        cpue.from_statsmodels(positive, presence)
    with pytest.raises(cpue.CpueError, match=r"is not log\(catch\)"):
        cpue.from_statsmodels(positive, presence, response="catch")
    assert_same_index(
        cpue.from_statsmodels(positive, presence, response="cpue"), cpue.delta_glm(f"cpue ~ {TERMS}", TRIPS)
    )


def test_an_exposure_is_found_among_the_columns(presence):
    positive = glm("catch", POSITIVES, sm.families.Gamma(LOG), exposure=POSITIVES["hours"])
    ours = cpue.delta_glm(f"catch ~ {TERMS} + offset(log(hours))", TRIPS, "gamma")
    assert_same_index(cpue.from_statsmodels(positive, presence), ours)


@pytest.mark.parametrize(
    ("family", "name"),
    [
        (sm.families.Poisson(), "poisson"),
        (sm.families.NegativeBinomial(alpha=0.5), "negative_binomial(theta = 2)"),
        (sm.families.Tweedie(var_power=1.4), "tweedie(power = 1.4)"),
    ],
)
def test_a_single_model(family, name):
    model = cpue.from_statsmodels(glm("count", TRIPS, family, offset=np.log(TRIPS["hours"])))
    assert_same_index(model, cpue.single_glm(f"count ~ {TERMS}", TRIPS, name, offset="log(hours)"))


def test_a_clustered_covariance_reaches_the_cvs():
    groups = {"groups": pd.factorize(TRIPS["vessel"])[0]}
    fit = smf.glm("count ~ 0 + C(year)", TRIPS, family=sm.families.Poisson()).fit(cov_type="cluster", cov_kwds=groups)
    table = cpue.from_statsmodels(fit).index().table
    assert_allclose(table["index"], np.exp(fit.params))
    assert_allclose(table["cv"], fit.bse, rtol=1e-6)
    assert_allclose(cpue.from_statsmodels(fit).positive.confint(), fit.conf_int(), rtol=1e-6)


def test_missing_values_and_a_level_without_catch():
    trips = TRIPS.assign(
        depth=TRIPS["depth"].mask(TRIPS.index % 50 == 0), cpue=TRIPS["cpue"] * (TRIPS["vessel"] != "V001")
    )
    trips["caught"] = 1 * (trips["cpue"] > 0)
    terms = "C(year) + vessel + depth"
    positive = glm("np.log(cpue)", trips.query("cpue > 0"), terms=terms)
    model = cpue.from_statsmodels(positive, glm("caught", trips, sm.families.Binomial(), terms))
    assert_allclose(model.index().table["index"], cpue.delta_glm(f"cpue ~ {terms}", trips).index().table["index"], 1e-6)


def test_a_fit_that_stopped_early_is_named():
    fit = smf.glm(f"count ~ {TERMS}", TRIPS, family=sm.families.Poisson()).fit(maxiter=1)
    with pytest.warns(ConvergenceWarning, match="not at the maximum"):
        cpue.from_statsmodels(fit)


@pytest.mark.parametrize(
    ("positive", "words"),
    [
        (lambda: glm("np.log(cpue)", POSITIVES, terms="year + area"), r"C\(year\)"),
        (lambda: glm("np.log(cpue)", POSITIVES.iloc[3:]), "Drop incomplete rows"),
        (lambda: glm("np.log(cpue)", POSITIVES.iloc[::-1]), "in their order"),
        (lambda: glm("cpue", POSITIVES, sm.families.Gamma()), "inverse link"),
        (lambda: glm("np.log(cpue)", POSITIVES, var_weights=POSITIVES["hours"]), "has weights"),
        (lambda: glm("np.log(catch)", POSITIVES, offset=np.log(POSITIVES["hours"] / 24)), "not a column"),
        (lambda: glm("caught", TRIPS, sm.families.Binomial()), "second argument"),
        (lambda: sm.OLS(POSITIVES["logged"], POSITIVES[["depth"]]).fit(), "made from arrays"),
    ],
)
def test_what_would_give_a_wrong_index_is_refused(presence, positive, words):
    with pytest.raises(cpue.CpueError, match=words):
        cpue.from_statsmodels(positive(), presence)
