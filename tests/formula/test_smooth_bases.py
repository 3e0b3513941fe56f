"""The bases and penalties of smooths, against mgcv's smoothCon."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cpue.formula.design.frame import model_frame
from cpue.formula.language.expansion import read_formula
from cpue.formula.smooths.curves import curves_of

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "smooths.json").read_text())
TRIPS = pd.read_csv(REFERENCE / "smooths.csv")


def curve_of(term, table):
    formula = read_formula(f"~ {term}", additive=True)
    return curves_of(model_frame(formula, table), formula.smooths, select=False)[0][0]


@pytest.mark.filterwarnings("ignore:.*the ends join")
@pytest.mark.parametrize("term", R["bases"])
def test_columns_and_penalties_are_mgcvs_but_for_their_signs(term):
    curve, want = curve_of(term, TRIPS), R["bases"][term]
    rows = curve.at_rows(slice(5))
    signs = np.where((rows * want["rows"]).sum(axis=0) < 0, -1, 1)
    assert_allclose(rows * signs, want["rows"], atol=1e-7)
    penalties = [penalty * np.outer(signs, signs) / abs(penalty).max() for penalty in curve.basis.penalties]
    assert_allclose(penalties, want["penalties"], atol=1e-7)


def test_many_points_give_mgcvs_sample_of_knots_in_any_order():
    steps = np.arange(1, 2501)
    table = pd.DataFrame({"x": steps * 0.618034 % 7 - 3, "z": steps * 0.414214 % 1})
    rows = curve_of("s(x, z, k = 8)", table[::-1]).at_rows(slice(-1, -4, -1))
    assert_allclose(abs(rows), np.abs(R["sampled"]), atol=1e-5)


def test_a_cycle_repeats_and_a_spline_goes_on_straight():
    cycle = curve_of("s(depth, bs = 'cc')", TRIPS).basis.columns
    assert_allclose(cycle(np.array([[50.0]])), cycle(np.array([[50.0 + np.ptp(TRIPS["depth"])]])), atol=1e-10)
    for basis in ("tp", "cr", "ps"):
        far = curve_of(f"s(depth, bs = '{basis}')", TRIPS).basis.columns(np.array([[400.0], [500], [600]]))
        assert_allclose(np.diff(far, 2, axis=0), 0, atol=1e-6)
