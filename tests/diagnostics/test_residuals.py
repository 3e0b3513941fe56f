import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import cpue
from cpue import datasets
from cpue.errors import CpueWarning, OptionError
from cpue.models.families.base import RowParameters
from cpue.models.families.names import find_family
from cpue.models.families.predictive import Predictive
from diagnostics import quantile_residuals

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "residuals.json").read_text(encoding="utf-8"))
N = 3_000


@pytest.mark.filterwarnings("ignore:As in statmod")
@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda c: f"{c['family']}-{c['link']}-{c['weighted']}")
def test_they_are_statmods(case):
    weights = "w" if case["weighted"] else None
    fit = cpue.glm(case["formula"], REFERENCE["data"], case["family"], link=case["link"], weights=weights)
    got = quantile_residuals(fit).to_numpy()
    if case["family"] in ("poisson", "binomial"):
        low, high, chance = (stats.norm.cdf(values) for values in (case["low"], case["high"], got))
        slack = 0.01 * (high - low) + 1e-7  # R's range over its draws falls a little short of the interval
        assert np.all((low - slack <= chance) & (chance <= high + slack))
    else:
        np.testing.assert_allclose(got, case["low"], atol=1e-6)


def simulated(family):
    rng = np.random.default_rng(3)
    x, w = rng.normal(size=N), rng.integers(1, 6, N)
    mu = np.exp(0.5 + 0.5 * x)
    y = {
        "gaussian": lambda: rng.normal(mu, 0.5 / np.sqrt(w)),
        "Gamma": lambda: rng.gamma(w, mu / w),
        "inverse.gaussian": lambda: rng.wald(mu, 2 * w),
        "binomial": lambda: rng.random(N) < mu / (1 + mu),
        "poisson": lambda: rng.poisson(mu),
        "negative_binomial": lambda: rng.negative_binomial(1.2, 1.2 / (1.2 + mu)),
        "tweedie": lambda: rng.gamma(rng.poisson(w * np.sqrt(mu) / 2), 2 * np.sqrt(mu) / w),
    }[family]()
    return pd.DataFrame({"x": x, "w": w, "y": y})


def fitted(data, family):
    return cpue.glm("y ~ x", data, family, link="logit" if family == "binomial" else "log", weights="w")


@pytest.mark.parametrize(
    "family", ["gaussian", "Gamma", "inverse.gaussian", "binomial", "poisson", "negative_binomial", "tweedie"]
)
def test_they_are_normal_under_the_true_family(family):
    residuals = quantile_residuals(fitted(simulated(family), family), statmod=False)
    assert stats.kstest(residuals, "norm").pvalue > 0.01


@pytest.mark.parametrize(
    ("true", "wrong"), [("negative_binomial", "poisson"), ("Gamma", "inverse.gaussian"), ("inverse.gaussian", "Gamma")]
)
def test_they_expose_a_wrong_family(true, wrong):
    assert stats.kstest(quantile_residuals(fitted(simulated(true), wrong), statmod=False), "norm").pvalue < 1e-4


@pytest.mark.parametrize("family", ["inverse.gaussian", "binomial"])
def test_following_statmod_into_its_slip_with_weights_is_never_silent(family):
    with pytest.warns(CpueWarning, match="statmod=False"):
        residuals = quantile_residuals(fitted(simulated(family), family))
    assert stats.kstest(residuals, "norm").pvalue < 1e-4


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "tweedie"])
def test_they_are_finite_and_in_order_far_into_the_tail(family):
    fit = cpue.glm("y ~ 1", simulated(family), family)
    far = replace(fit.sample, y=np.append(fit.sample.y[5:], [30, 100, 300, 3_000, 100_000]))
    residuals = quantile_residuals(replace(fit, sample=far)).to_numpy()[-5:]
    assert (np.diff(residuals) > 0).all()
    assert 100 < residuals[-1] < np.inf


@pytest.mark.parametrize(
    ("family", "exact"), [("Gamma", stats.gamma(2, scale=0.5)), ("inverse.gaussian", stats.invgauss(0.5, scale=2))]
)
def test_both_tails_keep_their_digits(family, exact):
    y = np.array([0.003, 0.1, 1, 30, 300])
    below, above = Predictive(find_family(family), np.ones(5), np.ones(5), 0.5).tails(y)
    np.testing.assert_allclose([below, above], [exact.cdf(y), exact.sf(y)], rtol=1e-8)


def test_a_vanishing_catch_has_a_finite_residual():
    data = pd.DataFrame({"y": np.append(np.random.default_rng(1).gamma(50, 0.02, 500), [1e-4, 1e-200])})
    residuals = quantile_residuals(cpue.glm("y ~ 1", data, "Gamma", link="log")).to_numpy()
    assert -np.inf < residuals[-1] < residuals[-2] < -15


def test_the_tweedies_far_tail_is_the_integral_of_its_density():
    family = fitted(simulated("tweedie"), "tweedie").family
    one = np.ones(1)
    exact = integrate.quad(
        lambda y: np.exp(family.log_density(y * one, RowParameters(one, 1.0))[0]), 60, 120, epsabs=0
    )[0]
    assert exact < 1e-20
    assert Predictive(family, one, one, 1.0).tails(60 * one)[1][0] == pytest.approx(exact, rel=1e-6, abs=0)


def test_a_seed_repeats_them():
    fit = cpue.glm("y ~ x", simulated("poisson"), "poisson")
    assert quantile_residuals(fit, seed=4).equals(quantile_residuals(fit, seed=4))
    assert not quantile_residuals(fit, seed=4).equals(quantile_residuals(fit, seed=5))


@pytest.mark.parametrize("family", ["lognormal", "gamma", "inverse_gaussian", "inverse_gamma"])
def test_both_parts_of_a_delta_model_are_normal_and_rise_with_cpue(family):
    trips = datasets.simulate_logbook(family=family)
    trips.index = trips.index // 2  # repeated labels must not misplace a row
    table = quantile_residuals(cpue.delta_glm("cpue ~ year + area + vessel + factor(month) + depth", trips, family))
    caught = trips["cpue"].to_numpy() > 0
    assert np.array_equal(table["positive"].notna(), caught)
    assert np.corrcoef(table["positive"][caught], np.log(trips["cpue"][caught]))[0, 1] > 0.5
    assert all(stats.kstest(table[part].dropna(), "norm").pvalue > 0.01 for part in ("presence", "positive"))


def test_a_mixed_models_are_conditional_on_its_modes():
    rng = np.random.default_rng(2)
    group = np.arange(N) % 30
    data = {"g": group, "y": rng.poisson(np.exp(1 + rng.normal(size=30)[group]))}
    assert stats.kstest(quantile_residuals(cpue.glmm("y ~ (1 | g)", data, "poisson")), "norm").pvalue > 0.01


def test_only_a_model_has_residuals():
    with pytest.raises(OptionError, match="not DataFrame"):
        quantile_residuals(pd.DataFrame())
