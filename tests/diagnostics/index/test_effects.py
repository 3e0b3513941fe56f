import numpy as np
import pandas as pd
import pytest

import cpue
from diagnostics import diagnose, plot_density
from diagnostics.confidential.fleet import Fleet
from diagnostics.index.effects import effect_curves

TRIPS = cpue.datasets.simulate_logbook(trips=900, vessels=6)


def curves(formula, family="gamma", trips=TRIPS):
    part = cpue.delta_glm(formula, trips, family).parts.catch
    return {each.column: each.table for each in effect_curves(part, Fleet.of(part.fit.frame.data))}, part.fit


def test_a_straight_line_has_its_coefficients_slope_and_limits():
    found, fit = curves("cpue ~ year + depth")
    depth, effect, lcl, _ = found["depth"].to_numpy(float).T
    slope, centre = np.polyfit(depth, np.log(effect), 1)
    assert slope == pytest.approx(fit.coef["depth"])
    assert -centre / slope == pytest.approx(fit.frame.data["depth"].mean(), rel=0.01)
    np.testing.assert_allclose(np.log(effect / lcl), 1.96 * fit.se["depth"] * abs(depth + centre / slope), atol=1e-9)


def test_curves_do_not_depend_on_how_the_model_is_spelt():
    first, _ = curves("cpue ~ year + area * poly(depth, 2)")
    second, _ = curves("cpue ~ year + area + area:depth + area:I(depth^2)")
    assert list(first) == list(second) == ["area", "depth"]
    for name, table in first.items():
        pd.testing.assert_frame_equal(table, second[name], rtol=1e-5)


def test_an_area_that_its_vessels_determine_has_no_curve():
    nested = TRIPS.assign(vessel=TRIPS["area"].astype(str) + (TRIPS.index % 2).astype(str))
    assert list(curves("cpue ~ year + depth + area + vessel", trips=nested)[0]) == ["depth"]


def test_a_model_of_the_inverse_has_effects_on_cpue_and_shows_the_inverse_too():
    direct, inverse = (
        curves("cpue ~ year + area", family)[0]["area"]["effect"] for family in ("gamma", "inverse_gamma")
    )
    assert np.corrcoef(direct, inverse)[0, 1] > 0.9
    diagnosis = diagnose(cpue.delta_glm("cpue ~ year + area", TRIPS, "inverse_gamma"))
    assert [axes.get_xlabel() for axes in plot_density(diagnosis).axes] == ["CPUE (log scale)", "1 / CPUE"]
    first = diagnosis.part().inverse_density.iloc[0]
    assert first["observed"] == pytest.approx((1 / TRIPS.query("cpue > 0")["cpue"] <= first["high"]).mean())
