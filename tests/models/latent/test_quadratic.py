"""The shortcuts for many rows change the path of the search, and not where it ends."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.models.latent.core import system

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def simulated(size=2400):
    rng = np.random.default_rng(1)
    boat = rng.integers(12, size=size)
    trips = pd.DataFrame({"year": rng.choice(list("abc"), size), "boat": boat.astype(str)})
    trips["depth"], trips["moon"] = rng.integers(10, 90, size), rng.integers(28, size=size)
    trips["trip"] = rng.integers(200, size=size).astype(str)
    logs = np.sin(trips["depth"] / 15) + np.linspace(-0.5, 0.5, 12)[boat]
    rare = rng.random(size) < 0.05 * np.exp(rng.normal(0, 1.5, 200))[trips["trip"].astype(int)]
    return trips.assign(size=rng.normal(logs), fish=rng.poisson(np.exp(logs) * rng.gamma(4, 1 / 4, size)), rare=rare)


TRIPS = simulated()
TERMS = "year + s(depth) + s(moon, k = 5) + (1 | boat)"
FITS = {
    "REML": lambda: cpue.gam(f"fish ~ {TERMS}", TRIPS, "poisson", method="REML"),
    "profile": lambda: cpue.gam(f"fish > 0 ~ {TERMS}", TRIPS, "binomial", method="ML"),
    "ML": lambda: cpue.glmm("fish ~ year + depth + (1 + moon | boat)", TRIPS, "nbinom2"),
}


def moved(fit):
    """An estimate away from the optimum, where no term of the Hessian vanishes."""
    return fit.estimate.problem.at(fit.estimate.x + 0.05, fit.estimate)


@pytest.mark.parametrize("method", ["REML", "ML", None])
def test_the_quadratic_is_exact_for_normal_errors(method):
    if method is None:  # with the fixed coefficients among the parameters
        point = moved(cpue.glmm("size ~ year + depth + (1 + moon | boat)", TRIPS, "gaussian"))
    else:
        point = moved(cpue.gam(f"size ~ {TERMS}", TRIPS, "gaussian", method=method))
    problem = point.problem
    assert_allclose(point.rough_hessian, problem.hessian(point, exact=True), rtol=2e-3, atol=2e-3)
    x = point.x.copy()
    x[problem.rank : -1] /= 2
    assert sum(point.quadratic.rise(problem.prior_at(x))) == pytest.approx(problem.at(x, point).value - point.value)


@pytest.mark.parametrize("name", FITS)
def test_the_fit_is_the_same_without_the_shortcuts(name, monkeypatch):
    quick = FITS[name]()
    monkeypatch.setattr(system, "_MANY_ROWS", np.inf)
    plain = FITS[name]()
    assert quick.converged
    assert quick.estimate.quadratic is not None
    assert plain.estimate.quadratic is None
    assert quick.estimate.value == pytest.approx(plain.estimate.value, abs=1e-7)
    assert_allclose(quick.coef, plain.coef, atol=1e-5)
    assert_allclose(quick.se, plain.se, rtol=1e-4)


def test_groups_that_the_data_barely_fix_get_true_differences():
    point = moved(cpue.glmm("rare ~ 1 + (1 | trip)", TRIPS, "binomial"))
    assert point.quadratic is not None
    assert point.rough_hessian[-1, -1] == pytest.approx(point.problem.hessian(point, exact=True)[-1, -1], rel=1e-3)
