"""Pieces of an index that agreement with R does not pin, each against a value worked out here from first principles."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cpue
from cpue.index.variance.replicates import summarize

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def dummies(*columns):
    indicators = [pd.get_dummies(column, drop_first=True).to_numpy(float) for column in columns]
    return np.column_stack([np.ones(len(columns[0])), *indicators])


def test_a_mixed_lognormal_aic_is_that_of_cpue_itself(trips):
    trips = trips.query("cpue > 0")
    model = cpue.single_glm("cpue ~ year + (1 | vessel)", trips, "lognormal")
    fit = cpue.glmm("log(cpue) ~ factor(year) + (1 | vessel)", trips)
    same_vessel = np.equal.outer(*[pd.factorize(trips["vessel"])[0]] * 2)
    covariance = fit.dispersion * np.eye(len(trips)) + fit.random_sd.iloc[0] ** 2 * same_vessel
    logs = np.log(trips["cpue"])
    loglik = stats.multivariate_normal.logpdf(logs, dummies(trips["year"]) @ fit.coef, covariance) - logs.sum()
    assert model.aic == pytest.approx(2 * (len(fit.coef) + 2) - 2 * loglik, abs=1e-4)


def test_a_filled_cell_covaries_with_the_cells_that_were_fitted():
    rng = np.random.default_rng(4)
    cells = [(year, area) for year in (1, 2, 3) for area in "ab" if (year, area) != (3, "b")]
    trips = pd.DataFrame(cells * 12, columns=["year", "area"]).assign(cpue=rng.lognormal(size=60))
    model = cpue.single_glm("cpue ~ year * area", trips, "lognormal")
    table = model.index(area="area", area_weights={"a": 1, "b": 1}, empty_cells="main_effects").table

    # Both means of year 3 are linear in the logs: the cell's own mean, and the additive model's prediction.
    logs, x = np.log(trips["cpue"].to_numpy()), dummies(trips["year"], trips["area"])
    own = (trips["year"] == 3).to_numpy() / 12
    filled = np.array([1, 0, 1, 1]) @ np.linalg.pinv(x)
    full = trips.assign(log=logs).groupby(["year", "area"])["log"].var().mean()
    additive = np.linalg.lstsq(x, logs)[1][0] / 56
    a, b = np.exp(own @ logs + full / 2) / 2, np.exp(filled @ logs + additive / 2) / 2
    variance = a**2 * full * own @ own + b**2 * additive * filled @ filled + 2 * a * b * full * own @ filled
    assert_allclose(table.loc[2, ["index", "se"]].astype(float), [a + b, np.sqrt(variance)], rtol=1e-9)


def test_los_scaled_cv_allows_for_the_covariance_between_years(trips):
    trips = trips.query("cpue > 0")
    table = cpue.single_glm("cpue ~ year + area", trips, "lognormal").lo_index().table
    x, years = dummies(trips["year"], trips["area"]), len(table)
    means = np.tile(x.mean(axis=0), (years, 1))
    means[:, 1:years] = np.eye(years)[:, 1:]
    covariance = means @ np.linalg.inv(x.T @ x) @ means.T
    correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    index, se = table["index"].to_numpy(), table["se"].to_numpy()
    slopes = np.diag(1 / index) - 1 / index.sum()  # of log(index / its mean)
    assert_allclose(table["scaled_cv"], np.sqrt(np.diag(slopes @ (correlation * np.outer(se, se)) @ slopes.T)), 1e-9)


def test_a_bootstrap_error_is_the_sample_sd_of_its_replicates():
    index, replicates = np.array([2.0, 4.0]), np.array([[1.0, 5.0], [2.0, 3.0], [4.0, 4.5]])
    spread = summarize(index, replicates - index, {}, pd.DataFrame({"replicate": [1, 2, 3]}), "", jackknife=False)
    assert_allclose(spread.se, replicates.std(axis=0, ddof=1))
    assert_allclose(spread.scaled_se, (replicates / replicates.mean(axis=1, keepdims=True)).std(axis=0, ddof=1))
