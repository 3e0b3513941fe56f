"""Models whose largest factor is eliminated. R's answers are from tests/reference/fleet.R."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import cpue
from cpue.errors import DataError
from cpue.models.inference import wald

pytestmark = pytest.mark.filterwarnings("ignore::cpue.errors.CpueWarning")

REFERENCE = Path(__file__).parents[2] / "reference"
ANSWERS = json.loads((REFERENCE / "fleet.json").read_text(encoding="utf-8"))
TRIPS = pd.read_csv(REFERENCE / "fleet.csv")


@pytest.mark.parametrize("r", ANSWERS, ids=lambda r: r["case"]["formula"])
def test_the_fit_is_rs(r):
    fit = cpue.glm(data=TRIPS, **r["case"])
    rtol = 1e-4 if fit.runaway.any() else 1e-6  # R's own digits are rounding where a coefficient runs away
    assert_allclose([fit.deviance, fit.rank, fit.solution.iterations], r["statistics"], rtol=1e-7)
    assert_allclose(fit.coef, np.array(r["coef"], float), rtol=rtol, atol=1e-9)
    assert_allclose(fit.se, np.array(r["se"], float), rtol=rtol)
    assert_allclose(np.sqrt(np.diag(fit.vcov)), fit.se, rtol=1e-7)
    assert_allclose(fit.predict(se=True)["se"][r["rows"]], r["predicted_se"], rtol=rtol)
    assert_allclose(fit.predict(TRIPS.loc[r["rows"]], se=True)["se"], r["predicted_se"], rtol=rtol)
    dropped = fit.drop1().iloc[1:]
    assert_allclose(dropped["df"], r["dropped"]["Df"])
    assert_allclose(dropped["deviance"], r["dropped"]["Deviance"], rtol=1e-7)


@pytest.mark.parametrize("right_side", ["vessel + factor(year) * area + depth", "hp + vessel + year + I(year^2)"])
def test_the_eliminated_inverse_equals_the_dense_one(right_side):
    fit = cpue.glm(f"size ~ {right_side}", TRIPS, "Gamma", link="log")
    x, random = fit.matrix.tocsr().toarray(), np.random.default_rng(1)
    inverse, dense = fit.inverse_information, np.linalg.inv(x.T * fit.solution.weights @ x)
    weights = random.normal(size=len(x))
    assert len(inverse.lone) >= 78
    assert_allclose(inverse.dense(), dense, rtol=1e-6, atol=1e-10)
    assert_allclose(inverse.dot(x[:3].T), dense @ x[:3].T, atol=1e-9)
    sandwich = np.diag(x @ dense @ (x.T * weights @ x) @ dense @ x.T)
    assert_allclose(inverse.sandwiched(fit.matrix, weights), sandwich, atol=1e-9)
    functions = fit.frame.matrix.tocsr()[:9]
    for form in (functions, functions.toarray()):
        assert_allclose(fit.coefficients.covariance(form), fit.dispersion * x[:9] @ dense @ x[:9].T, atol=1e-9)


def test_a_factor_may_pass_the_limit_on_columns_and_no_square_of_it_is_formed():
    vessels, random = 12_000, np.random.default_rng(1)
    table = pd.DataFrame({"vessel": np.arange(3 * vessels) % vessels, "year": random.integers(5, size=3 * vessels)})
    table["y"] = 0.1 * table["year"] + random.normal(size=vessels)[table["vessel"]] + random.normal(size=len(table))
    tracemalloc.start()
    try:
        fit = cpue.glm("y ~ year + factor(vessel)", table)
        se, variances = fit.se, fit.coefficients.variances(sparse.eye_array(fit.rank, format="csr"))
        fit.hatvalues(), fit.predict(table.head(20), se=True), fit.drop1()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    within = table - table.groupby("vessel").transform("mean")
    spread = (within["year"] ** 2).sum()
    assert_allclose(fit.coef["year"], within["year"] @ within["y"] / spread)
    assert_allclose(se["year"], np.sqrt(fit.dispersion / spread))
    assert_allclose(variances, se**2)
    assert peak < 8 * vessels**2 / 20
    with pytest.raises(DataError, match="12,001 by 12,001"):
        fit.vcov  # noqa: B018


@pytest.mark.parametrize("formula", ["size ~ port + vessel + factor(year) * area", "size ~ port / vessel + depth"])
def test_a_wide_terms_type_3_test_is_that_of_its_covariance(formula, monkeypatch):
    fit = cpue.glm(formula, TRIPS, "Gamma", link="log", weights="w")
    expected = fit.type3()
    monkeypatch.setattr(wald, "_WIDE", 0)
    assert_allclose(fit.type3()[["df", "chisq"]], expected[["df", "chisq"]], rtol=1e-7)
