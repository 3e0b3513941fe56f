import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.errors import OptionError, quietly
from cpue.index.population.assembly import estimator_of
from cpue.index.request import Request

REFERENCE = Path(__file__).parents[2] / "reference"
R = json.loads((REFERENCE / "mixed.json").read_text())["indices"]
TRIPS = pd.read_csv(REFERENCE / "mixed.csv")


@pytest.mark.parametrize("name", R)
def test_index_and_cv_agree_with_r(name):
    want = R[name]
    with quietly():
        estimator = estimator_of(getattr(cpue, want["call"])(data=TRIPS, **want["case"]).parts, Request())
    assert_allclose(estimator.index(), want["index"], rtol=1e-4)
    # R's answer takes the parts as independent, as this covariance does.
    assert_allclose(np.sqrt(estimator.index_covariance.diagonal()) / estimator.index(), want["cv"], rtol=1e-3)


def test_a_mixed_index_has_a_group_jackknife_but_no_row_jackknife():
    with quietly():
        model = cpue.delta_glm("weight ~ year + gear + (1 | boat)", TRIPS, "gamma")
    with pytest.raises(OptionError, match="does not apply"):
        model.index(variance="jackknife")
    cv = model.index(variance="jackknife", group="boat", progress=False).table["cv"]
    assert cv.mean() == pytest.approx(model.index().table["cv"].mean(), rel=0.25)


@pytest.mark.filterwarnings("error::cpue.errors.ConvergenceWarning", "ignore:The spread of log CPUE")
def test_a_variance_of_zero_is_only_a_remark_in_an_index():
    catches = np.random.default_rng(1).lognormal(size=60)
    trips = {"year": np.tile(2000 + np.arange(60) % 3, 6), "boat": np.repeat(list("abcdef"), 60)}
    model = cpue.single_glm("kg ~ year + (1 | boat)", trips | {"kg": np.tile(catches, 6)}, "lognormal")
    assert any("estimated at zero" in note for note in model.index().notes)
