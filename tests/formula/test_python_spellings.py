"""formulaic's and patsy's formulas give the models that those libraries build."""

import formulaic
import numpy as np
import patsy
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.errors import FormulaError

TRIPS = cpue.datasets.simulate_logbook(trips=400, vessels=5).query("cpue > 0")
TRIPS["bottom temp"] = np.cos(TRIPS["depth"])
SHARED = [
    "np.log(cpue) ~ C(year) + area * np.sqrt(depth)",
    "cpue ~ area + np.power(depth / 10, 2) + np.square(hours - 1) - 1",
    "cpue ~ center(depth) + standardize(hours) + np.sin(2 * np.pi * month / 12)",
    "cpue ~ np.where(depth > 50, 1, 0) + np.clip(hours, 5, 8) + np.maximum(month, 3) + np.arctan(depth)",
    "cpue ~ Q('bottom temp') + I(depth ** 2) + bs(hours, df=4)",
]
FORMULAIC = ["cpue ~ `bottom temp` + {depth**2} + {np.log(hours) + np.log(month)} + C(area, contr.treatment('south'))"]


def assert_fits_as(formula, y, x):
    fit = cpue.glm(formula, TRIPS)
    expected = np.linalg.lstsq(x, np.ravel(y))[0]
    assert_allclose(np.sort(fit.coef), np.sort(expected), rtol=1e-7)
    assert_allclose(fit.predict(TRIPS.head(7)), np.asarray(x)[:7] @ expected, rtol=1e-9)


@pytest.mark.parametrize("text", SHARED + FORMULAIC)
def test_formulaic(text):
    for formula in (text, formulaic.Formula(text)):
        assert_fits_as(formula, *formulaic.model_matrix(text, TRIPS))


@pytest.mark.parametrize("text", SHARED)
def test_patsy(text):
    assert_fits_as(patsy.ModelDesc.from_formula(text), *patsy.dmatrices(text, TRIPS))


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_the_checks_of_an_index_see_through_numpy_s_names():
    with pytest.raises(cpue.CpueError, match="log"):
        cpue.delta_glm("np.log(cpue) ~ year", TRIPS)
    model = cpue.delta_glm(formulaic.Formula("catch ~ year + offset(np.log(hours))"), TRIPS)
    assert model.formula == "catch ~ year + offset(log(hours))"
    assert cpue.glmm(formulaic.Formula("cpue ~ area"), TRIPS, subset="(depth > 40) == True").terms == ["area"]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("cpue ~ np.std(depth)", "Unknown function"),
        (formulaic.Formula("cpue ~ area | depth"), "several parts"),
        (3, "not int"),
    ],
)
def test_what_has_no_counterpart_is_refused(formula, words):
    with pytest.raises(FormulaError, match=words):
        cpue.glm(formula, TRIPS)
