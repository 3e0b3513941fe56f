"""A kind of model that the package has never seen gets an index and diagnostics through the protocol alone."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
import diagnostics
import selection
from cpue.index.model import IndexModel
from cpue.models.effects import dense, fixed_effects
from cpue.models.engines import Engine
from cpue.models.families.predictive import Predictive
from cpue.models.families.response import sample_of
from cpue.models.protocol import LogLikelihood


@dataclass
class Estimates:
    values: np.ndarray
    vcov: np.ndarray

    def __post_init__(self):
        self.null_space = np.empty((len(self.values), 0))
        self.posterior = None
        self.scale = np.ones(len(self.values))

    def covariance(self, functions):
        return dense(functions) @ self.vcov @ dense(functions).T

    def variances(self, functions):
        return self.covariance(functions).diagonal()


class LeastSquares:
    """Inherits nothing."""

    converged, notes, shortcuts, description = True, (), None, "It was fitted by least squares."

    def __init__(self, frame, family):
        self.frame, self.family, self.sample = frame, family, sample_of(frame, family)
        x = frame.matrix.tocsr().toarray()
        n, self.effective_df = x.shape
        beta, (self.deviance,), *_ = np.linalg.lstsq(x, self.sample.y)
        self.eta = x @ beta
        self.df_residual = n - self.effective_df
        self.dispersion = self.deviance / self.df_residual
        self.effects = fixed_effects(frame.design)
        self.coefficients = Estimates(beta, self.dispersion * np.linalg.inv(x.T @ x))
        loglik = -n / 2 * (np.log(2 * np.pi * self.deviance / n) + 1)
        self.likelihood = LogLikelihood(loglik, self.effective_df + 1, "ML", np.ones(n))
        self.runaway = np.zeros(n, bool)

    def moments(self, etas):
        return etas["mean"], self.dispersion

    def predictive(self):
        return Predictive.of(self.family, self.sample, self.eta, self.dispersion)

    def refit(self, frame, family=None):
        return LeastSquares(frame, family or self.family)

    def summary(self):
        return self.description


class ByLeastSquares(Engine):
    def fit(self, frame, family):
        return LeastSquares(frame, family)


@pytest.fixture(scope="module")
def models():
    trips = cpue.datasets.simulate_logbook(trips=700, vessels=5, seed=2).query("cpue > 0")
    ours = cpue.single_glm("cpue ~ year + area + vessel", trips, "lognormal")
    theirs = IndexModel.fit(replace(ours.specification, engine=ByLeastSquares()), ours.source)
    assert isinstance(theirs.positive, LeastSquares)
    return theirs, ours


def test_it_gets_an_index(models):
    theirs, ours = models
    pd.testing.assert_frame_equal(theirs.index().table, ours.index().table, rtol=1e-9)
    assert theirs.aic == pytest.approx(ours.aic)


def test_it_gets_residuals_influence_and_checks(models):
    theirs, ours = models
    assert_allclose(diagnostics.quantile_residuals(theirs), diagnostics.quantile_residuals(ours), atol=1e-9)
    assert_allclose(diagnostics.quantile_residuals(theirs.positive), diagnostics.quantile_residuals(ours.positive))
    pd.testing.assert_frame_equal(diagnostics.influence(theirs).table, diagnostics.influence(ours).table, rtol=1e-7)
    assert list(diagnostics.diagnose(theirs).table["name"]) == list(diagnostics.diagnose(ours).table["name"])


def test_it_is_selected_and_resampled_by_refitting(models):
    theirs, ours = models
    assert_allclose(selection.step_aic(theirs).candidates["aic"], selection.step_aic(ours).candidates["aic"])
    options = {"variance": "jackknife", "group": "vessel"}
    assert_allclose(theirs.index(**options).table["cv"], ours.index(**options).table["cv"])


def test_its_rows_are_left_out_by_refitting(models):
    ours = cpue.single_glm("cpue ~ year", models[1].data.query("year < 2013").iloc[::4], "lognormal")
    theirs = IndexModel.fit(replace(ours.specification, engine=ByLeastSquares()), ours.source)
    refitted, expanded = theirs.index(variance="jackknife"), ours.index(variance="jackknife")
    assert_allclose(refitted.table["cv"], expanded.table["cv"], rtol=1e-6)
    assert refitted.influential["row"][0] == expanded.influential["row"][0]
