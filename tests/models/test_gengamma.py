"""The generalized gamma, against SciPy, R and the three families that it holds."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cpue
import diagnostics
import selection
from cpue.errors import ConvergenceWarning, FitError
from cpue.models.families.base import RowParameters
from cpue.models.families.gengamma import GeneralizedGamma
from cpue.models.families.links import LINKS

REFERENCE = Path(__file__).parents[1] / "reference"
CATCHES = pd.read_csv(REFERENCE / "censored.csv")
Y = np.geomspace(0.02, 80, 25)


def family(exponent, phi=0.5):
    return GeneralizedGamma(LINKS["log"], phi=phi, exponent=exponent), RowParameters(np.full(len(Y), 2.0), phi)


@pytest.mark.parametrize("exponent", [-1.9, -1, -0.2, 0.2, 1, 4])
def test_it_is_scipys_distribution_with_that_mean(exponent):
    own, at = family(exponent)
    standard = stats.gengamma(own.q**-2, exponent)
    theirs = stats.gengamma(own.q**-2, exponent, scale=2 / standard.mean())
    assert_allclose(own.log_density(Y, at), theirs.logpdf(Y), rtol=1e-9)
    assert_allclose(own.tails(Y, at), [theirs.cdf(Y), theirs.sf(Y)], rtol=1e-7, atol=1e-300)
    assert_allclose(own.variance(at), theirs.var() if exponent > -1 else np.inf)
    draws = own.draw(RowParameters(np.full(5000, 2.0), 0.5), np.random.default_rng(1))
    assert stats.kstest(draws, theirs.cdf).pvalue > 0.01


def test_nothing_jumps_as_q_passes_through_zero():
    lognormal = stats.lognorm(np.sqrt(0.5), scale=2 * np.exp(-0.25))
    own, at = family(0.0)
    assert_allclose(own.log_density(Y, at), lognormal.logpdf(Y))
    assert_allclose(own.tails(Y, at)[1], lognormal.sf(Y))
    exponents = np.linspace(-0.01, 0.01, 41)  # across the change of method in the tails
    for values in (
        [family(each)[0].log_density(Y, at) for each in exponents],
        [family(each)[0].tails(Y, at)[1] for each in exponents],
    ):
        assert abs(np.diff(values, 3, axis=0)).max() < 1e-7


def test_the_index_is_rs():
    want = json.loads((REFERENCE / "censored.json").read_text())["uncensored"]
    model = cpue.single_glm("kg ~ year + x", CATCHES, "gengamma")
    fitted, table = model.positive.family, model.index().table
    assert_allclose([np.log(fitted.sigma), fitted.q, model.aic], [*want["shape"], want["aic"]], atol=1e-4)
    assert_allclose(table[["index", "cv"]].T, [want["index"], want["cv"]], rtol=1e-4)


@pytest.mark.parametrize(("name", "exponent"), [("gamma", 1), ("lognormal", 0), ("inverse_gamma", -1)])
def test_it_holds_the_named_families_with_their_weights(name, exponent):
    named = cpue.single_glm("kg ~ year + x", CATCHES, name, weights="w")
    fit, weights = named.positive, named.positive.sample.weights
    phi = fit.family.ml_dispersion(weights, fit.deviance)
    at = RowParameters(named.parts.catch.mean(fit.eta, phi), phi / weights, weights)
    loglik = family(exponent, phi)[0].log_density(CATCHES["kg"].to_numpy(), at).sum()
    assert loglik == pytest.approx(named.parts.catch.loglik)
    assert named.update(family="gengamma").aic <= named.aic + 2


@pytest.mark.parametrize(("exponent", "words"), [(1, "the gamma"), (0, "the lognormal"), (-1, "the inverse gamma")])
def test_the_paper_names_the_nearest_family(exponent, words):
    kg = family(exponent, 0.3)[0].draw(RowParameters(np.ones(1500), 0.3), np.random.default_rng(2))
    model = cpue.single_glm("kg ~ year", {"year": np.resize([1, 2], 1500), "kg": kg}, "gengamma")
    assert f"nearest to {words} (" in model.positive.description


def test_the_unit_of_the_catch_moves_only_the_level():
    first, second = (
        cpue.single_glm(f"{y} ~ year + x", CATCHES, "gengamma").index().table for y in ("kg", "I(1e6 * kg)")
    )
    assert_allclose(second[["index", "cv"]], first[["index", "cv"]] * [1e6, 1], rtol=1e-5)


def long_tailed(shape):
    quantiles = (np.arange(400) + 0.5) / 400
    return {"year": np.resize([1, 2], 400), "kg": stats.invgamma(shape).ppf(quantiles)}


def test_an_infinite_mean_is_refused_and_a_fragile_one_named():
    with pytest.warns(ConvergenceWarning, match="has no mean"):
        model = cpue.single_glm("kg ~ year", long_tailed(0.7), "gengamma")
    assert model.positive.family.sigma * model.positive.family.q == pytest.approx(-1 / 0.7, rel=0.03)
    with pytest.raises(FitError, match="mean CPUE is infinite"):
        model.index()
    with pytest.warns(cpue.CpueWarning, match="fragile"):
        cpue.single_glm("kg ~ year", long_tailed(1.15), "gengamma").index()


def test_a_pile_at_a_limit_points_to_censoring():
    with pytest.warns(ConvergenceWarning, match="stopped at its limit.*censored"):
        cpue.single_glm("pmin(kg, 4) ~ year", CATCHES, "gengamma")


def test_it_is_compared_only_when_asked_for():
    model = cpue.single_glm("kg ~ year + x", CATCHES, "gamma")
    assert "gengamma" not in selection.compare_families(model, folds=0).models
    table = selection.compare_families(model, families=["gamma", "gengamma"], folds=2).table
    assert list(table["family"]) == ["gengamma", "gamma"]
    assert table["held_out_loglik"].is_monotonic_decreasing


@pytest.mark.filterwarnings("ignore:1 row of weight zero")
@pytest.mark.parametrize("power", [1, -1])  # for a Q on either side of zero
def test_a_row_of_weight_zero_leaves_the_others_residuals_alone(power):
    kg = np.random.default_rng(1).gamma(4, size=200) ** power
    trips = pd.DataFrame({"kg": kg, "w": np.minimum(np.arange(200), 1)})
    held, dropped = (cpue.glmm("kg ~ 1", rows, "gengamma", weights="w") for rows in (trips, trips[1:]))
    for kind in ("deviance", "pearson"):
        assert_allclose(held.residuals(kind), [0, *dropped.residuals(kind)], atol=1e-6)
    assert_allclose(diagnostics.quantile_residuals(held)[1:], diagnostics.quantile_residuals(dropped), atol=1e-6)
