"""Confidence limits of coefficients, against R's."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cpue
from cpue.errors import OptionError, quietly

REFERENCE = Path(__file__).parents[2] / "reference"
TRIPS = pd.read_csv(REFERENCE / "glm.csv")


@pytest.mark.parametrize("case", json.loads((REFERENCE / "limits.json").read_text()), ids=lambda case: case["family"])
def test_the_limits_are_those_of_r(case):
    fit = cpue.glm(case["formula"], TRIPS, case["family"])
    errors = fit.se.to_numpy()[:, None]
    assert list(fit.confint(level=0.9)) == ["5 %", "95 %"]
    assert_allclose((fit.confint(level=0.9) - np.array(case["profile"])) / errors, 0, atol=1e-4)
    assert_allclose(fit.confint(level=0.9, method="wald"), case["wald"], rtol=1e-6)


def test_a_separated_level_has_one_limit_and_an_aliased_column_has_none():
    trips = TRIPS.assign(caught=(TRIPS["cpue"] > 0) & (TRIPS["area"] != "SF"))
    with quietly():
        fit = cpue.glm("caught ~ area + depth + I(2 * depth)", trips, "binomial")
    with pytest.warns(cpue.CpueWarning, match="no limit on one side of areaSF,"):
        limits = fit.confint()
    assert limits.isna().to_numpy().tolist() == [[0, 0], [0, 0], [1, 0], [0, 0], [1, 1]]
    held = np.where(trips["area"] == "SF", limits.loc["areaSF"].iloc[1], 0)
    at_limit = cpue.glm("caught ~ I(area == 'nf') + depth", trips, "binomial", offset=held)
    assert at_limit.deviance - fit.deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_the_table_s_limits_agree_with_its_tests():
    fit = cpue.glm("log(pos) ~ area + depth", TRIPS)
    table = fit.coef_table()
    assert_allclose(table.iloc[:, :4], fit.summary().coefficients)
    edge = fit.coef_table(level=1 - table.loc["depth", "p"]).loc["depth", ["lower", "upper"]]
    assert edge.abs().min() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("options", "words"), [({"parm": "dept"}, 'mean "depth"'), ({"level": 95}, "such as 0.95")])
def test_bad_options_are_refused(options, words):
    with pytest.raises(OptionError, match=words):
        cpue.glm("pos ~ depth", TRIPS).confint(**options)
