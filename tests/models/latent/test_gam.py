"""cpue.gam against mgcv, and where mgcv has no answer against what must hold."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cpue
from cpue.errors import CpueWarning, DataError, DataWarning, FitError, OptionError, SeparationWarning, quietly
from cpue.models.latent.smooths.criteria import PredictionError
from cpue.models.latent.smooths.significance import weighted_chi_square_tail

REFERENCE = Path(__file__).parents[2] / "reference"
R = json.loads((REFERENCE / "smooths.json").read_text())
TRIPS = pd.read_csv(REFERENCE / "smooths.csv").astype({"year": "category"})

pytestmark = pytest.mark.filterwarnings("error")


def reml(formula, *family, data=TRIPS, **options):
    return cpue.gam(formula, data, *family, method="REML", **options)


@pytest.mark.parametrize("name", R["fits"])
def test_fit_agrees_with_mgcv(name):
    want = R["fits"][name]
    with quietly():
        fit = cpue.gam(data=TRIPS, **want["case"])
    table = np.array(want["table"])
    assert fit.converged
    assert list(fit.smooths.index) == want["labels"]
    assert_allclose(fit.smooths[["edf", "ref_df"]], table[:, :2], atol=2e-3)
    assert_allclose(fit.smooths["statistic"], table[:, 2], rtol=2e-3, atol=2e-3)
    present = table[:, 0] > 0.01  # where two penalties are infinite, the p-value depends on their arbitrary ratio
    assert_allclose(fit.smooths["p"][present], table[present, 3], rtol=5e-3, atol=3e-5)
    assert_allclose((fit.coef - want["coef"]) / want["se"], 0, atol=1e-3)
    assert_allclose(fit.se, want["se"], rtol=1e-3)
    assert_allclose(
        [fit.deviance, fit.dispersion, fit.score], [want[n] for n in ("deviance", "dispersion", "score")], 1e-4
    )
    assert_allclose(fit.aic, want["aic"] or np.nan, atol=0.02)
    new = fit.predict(TRIPS.head(8).assign(depth=2 * TRIPS["depth"].head(8)), se=True)
    assert_allclose((new["fit"] - want["fit"]) / want["fit_se"], 0, atol=2e-3)
    assert_allclose(new["se"], want["fit_se"], rtol=2e-3)


def test_summary_and_checks_agree_with_mgcv():
    fit = reml("log(amount) ~ s(depth, k = 6) + s(I(depth/51.3 + lat + hours/97), k = 5)")
    printed = re.sub("[‘’]", "'", " ".join(R["summary"]))
    ours = re.sub(r"\S+e-1\d", "<2e-16", fit.summary())  # mgcv's tails stop at about 1e-6
    assert ours.split() == printed.split()
    assert_allclose(fit.concurvity().iloc[1:], R["concurvity"], atol=1e-5)
    assert_allclose(fit.concurvity(full=False).loc[("s(depth)", "para")], 0, atol=1e-12)
    assert fit.k_check()["k_index"].iloc[1] == pytest.approx(R["k_index"], abs=1e-5)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(TRIPS), fit.eta)


def test_marginal_means_hold_a_smooth_at_its_covariates_mean():
    means = reml("log(amount) ~ year + area + s(depth, by = area, k = 5)").marginal_means("year")
    assert_allclose(means[["estimate", "se"]].T, [R["means"]["estimate"], R["means"]["se"]], atol=1e-4)


def test_k_check_finds_a_basis_that_is_too_small():
    x = np.linspace(0, 1, 300)
    table = pd.DataFrame({"x": x, "y": np.sin(20 * x) + np.random.default_rng(1).normal(0, 0.4, 300)})
    assert reml("y ~ s(x, k = 5)", data=table).k_check()["p"].item() < 0.01
    assert reml("y ~ s(x, k = 25)", data=table).k_check()["p"].item() > 0.05


def test_respelling_moves_nothing():
    fit = reml("amount ~ s(depth) + s(vessel, bs = 're')", "Gamma", link="log")
    other = reml("amount ~ s(I(1e6 + 1000 * depth)) + (1 | vessel)", "Gamma", link="log", data=TRIPS[::-1])
    assert_allclose(other.fitted.sort_index(), fit.fitted, rtol=1e-5)
    assert_allclose(other.random_sd, fit.random_sd, rtol=1e-4)
    twice = reml("amount ~ depth + s(depth) + s(vessel, bs = 're')", "Gamma", link="log")
    assert_allclose(twice.predict(se=True), fit.predict(se=True), atol=1e-5)


def test_without_a_penalty_it_is_a_glm():
    fit = cpue.gam("count ~ area + s(depth, bs = 'cr', k = 4, fx = TRUE)", TRIPS, "poisson")
    knots = np.quantile(TRIPS["depth"].unique(), [1 / 3, 2 / 3])
    plain = cpue.glm(f"count ~ area + ns(depth, knots = c({knots[0]}, {knots[1]}))", TRIPS, "poisson")
    assert_allclose(fit.predict(se=True), plain.predict(se=True), rtol=1e-4)
    assert fit.aic == pytest.approx(plain.aic)


@pytest.mark.parametrize(("family", "options"), [("nbinom1", {}), ("poisson", {"ziformula": "~ 1"})])
def test_models_that_mgcv_lacks(family, options):
    """A smooth that the data make straight is the mixed model with that line."""
    fit = cpue.gam("count ~ s(hours)", TRIPS, family, method="ML", **options)
    line = cpue.glmm("count ~ hours", TRIPS, family, **options)
    assert fit.smooths["edf"].item() == pytest.approx(1, abs=1e-4)
    assert_allclose(fit.fitted, line.fitted, rtol=2e-3)
    assert fit.aic == pytest.approx(line.aic, abs=0.01)


def test_gradients_are_exact_where_the_penalties_cannot_all_be_diagonal():
    with quietly():
        formula = "amount ~ te(lon, lat, depth, k = 3, bs = 'cs') + (hours | vessel)"
        fit = cpue.gam(formula, TRIPS, "Gamma", link="log", maxit=1)
    problem, (term,) = fit.estimate.problem, fit.assembly.smooths.terms
    assert len(term.wiggles.pattern[0]) > term.wiggles.size
    for criterion, x in ((problem, problem.start), (PredictionError(problem, fit.assembly, 1.2), problem.start[:-1])):
        changes = [criterion.at(x + step).value - criterion.at(x - step).value for step in 1e-5 * np.eye(len(x))]
        assert_allclose(criterion.at(x).gradient, np.array(changes) / 2e-5, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("df", [1, 2, 7, 900])
@pytest.mark.parametrize("chance", [1e-30, 1e-4, 0.3, 0.6, 0.999])
def test_tails_of_chi_squares(df, chance):
    weights = np.full(df, 0.3)
    assert weighted_chi_square_tail(0.3 * stats.chi2.isf(chance, df), weights, None) == pytest.approx(chance, rel=1e-4)
    for residual in (2, 800, 50_000):
        statistic = df * stats.f.isf(max(chance, 1e-8), df, residual)
        want = stats.f.sf(statistic / df, df, residual)
        assert weighted_chi_square_tail(0.3 * statistic, weights, residual) == pytest.approx(want, rel=1e-4)


def test_terms_can_be_changed_and_tested():
    fit = reml("log(amount) ~ area + s(depth, k = 6) + s(hours, k = 4)")
    smaller = fit.update(". ~ . - s(depth, k = 6)")
    assert list(smaller.smooths.index) == ["s(hours)"]
    assert fit.drop1().loc["s(depth, k = 6)", "aic"] == pytest.approx(smaller.aic)
    assert smaller.add1("~ . + s(depth, k = 6)")["aic"].iloc[1] == pytest.approx(fit.aic)
    assert_allclose(fit.anova()["p_f"].iloc[1:], fit.smooths["p"])
    with pytest.raises(OptionError, match="integrates them out"):
        reml("log(amount) ~ s(depth) + (1 | vessel)").anova(cpue.glmm("log(amount) ~ (1 | vessel)", TRIPS))


@pytest.mark.parametrize(
    ("term", "options", "message"),
    [
        ("s(area)", {}, "a factor here"),
        ("s(month, k = 13)", {}, "only 12 distinct values"),
        ("s(lon, lat, k = 1001)", {}, "limit is 1,000"),
        ("te(lon, lat, depth, k = 11)", {}, "limit is 1,000"),
        ("s(month, bs = 'cc')", {"knots": {"month": [2, 11]}}, "Widen the knots"),
        ("s(month, bs = 'cr', k = 4)", {"knots": {"month": [1, 12]}}, "needs 4 different knots"),
        ("s(depth, k = 5) + s(depth, k = 4)", {}, "adds nothing"),
    ],
)
def test_a_smooth_that_cannot_be_built(term, options, message):
    with pytest.raises(DataError, match=message):
        cpue.gam(f"amount ~ {term}", TRIPS, **options)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("s(month, bs = 'cc', k = 5)", "1 and 12 are one point"),
        ("s(month, bs = 're')", "one straight line"),
        ("s(depth, by = area, k = 4)", r"Add \+ area"),
        ("s(depth, k = 2)", "raised to 3"),
        ("factor(month) + s(month, k = 4)", "cannot say which"),
    ],
)
def test_traps_that_mgcv_lets_through(terms, message):
    with pytest.warns(CpueWarning, match=message):
        assert reml(f"log(amount) ~ {terms}").notes


def test_exact_fits():
    with pytest.raises(FitError, match="fits every row exactly"):
        cpue.gam("I(2 * depth) ~ s(depth)", TRIPS)
    with pytest.warns(SeparationWarning, match="fits every row exactly"):
        reml("depth > 70 ~ s(depth)", "binomial")


def test_rows_of_weight_zero_and_missing_values():
    table = TRIPS.assign(depth=TRIPS["depth"].mask(TRIPS.index < 3))
    with pytest.warns(DataWarning):
        fit = reml("log(amount) ~ s(depth)", data=table, weights=(table.index % 4 > 0) * 1.0)
    assert fit.nobs == 238
    assert fit.predict(table.head(4)).isna().tolist() == [True, True, True, False]


def test_the_straight_line_wins_where_it_is_the_higher_of_two_maxima():
    """The search from a flexible curve stops at 3.46 degrees of freedom and 289.477. mgcv gives 2 and 289.4307."""
    rng = np.random.default_rng(327)
    x = rng.uniform(10, 100, 200).round(1)
    fit = reml("y ~ s(x, k = 5)", data={"x": x, "y": 0.15 * np.sin(x / 8) + rng.normal(0, 1, 200)})
    assert (fit.effective_df, fit.score) == pytest.approx((2, 289.4307), abs=1e-3)
