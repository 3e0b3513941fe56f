"""An index makes itself again with the options that it was asked with, and so do its diagnostics."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cpue
import diagnostics
from cpue.errors import OptionError

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

TRIPS = cpue.datasets.simulate_logbook(trips=900, vessels=6)
WEIGHTS = {"north": 3, "central": 1, "south": 2}


@pytest.fixture(scope="module")
def index():
    return cpue.delta_glm("cpue ~ year * area + depth", TRIPS).index(area_weights=WEIGHTS, at={"depth": 30})


@pytest.fixture(scope="module")
def spatial():
    tows = cpue.datasets.simulate_shifting_stock(tows=320, years=4).query("year != 2012 or lat < 45.5")
    return cpue.single_glm("density ~ year", tows, "tweedie", fields=cpue.Fields(cutoff=110))


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.table, second.table)


def test_the_options_outlive_a_change_of_model(index):
    model = cpue.delta_glm("cpue ~ year + area + depth", TRIPS, "gamma")
    expected = model.index(area="area", area_weights=WEIGHTS, at={"depth": 30})
    assert_same(index.remake(model), expected)
    assert_same(index.remake(formula=". ~ . - year:area", family="gamma"), expected)


def test_a_term_goes_with_its_levels_and_its_weights(index):
    south = index.remake(formula=". ~ . - area - year:area", subset="area == 'south'")
    assert_same(south, cpue.delta_glm("cpue ~ year + depth", TRIPS.query("area == 'south'")).index(at={"depth": 30}))


def test_settings_are_changed_and_taken_away():
    model = cpue.delta_glm("cpue ~ year + area", TRIPS, "gamma", dispformula="~ area", weights="hours")
    assert_same(
        model.index().remake(dispformula=None, weights=None), cpue.delta_glm(model.formula, TRIPS, "gamma").index()
    )
    single = cpue.single_glm(model.formula, TRIPS, "tweedie").index()
    assert_same(model.index().remake(dispformula=None, weights=None, family="tweedie"), single)
    assert_same(single.remake(family="gamma"), cpue.delta_glm(model.formula, TRIPS, "gamma").index())
    assert single.remake(variance="jackknife", group="vessel").remake(variance="delta").variance == "delta method"
    with pytest.raises(OptionError, match='Did you mean "dispformula"'):
        model.update(dispersion_formula="~ 1")


def test_equal_weights_have_a_name(index):
    assert_same(index.remake(area_weights="equal"), index.remake(area_weights=dict.fromkeys(WEIGHTS, 1)))


@pytest.mark.parametrize("bias_correct", [True, False])
def test_steps_and_peels_show_the_index_itself(spatial, bias_correct):
    index = spatial.index(bias_correct=bias_correct, total=True)
    scaled = index.table["scaled_index"]
    assert_allclose(diagnostics.retrospective(index, peels=1).table["all years"], scaled)
    assert_allclose(diagnostics.step_indices(index).table["+ fields"], scaled)


def test_the_correction_leaves_both_cvs_as_they_were(spatial):
    corrected, plain = (spatial.index(bias_correct=each).table for each in (True, False))
    assert np.ptp(corrected["index"] / plain["index"]) > 0.005
    assert_allclose(corrected[["cv", "scaled_cv"]], plain[["cv", "scaled_cv"]])


def test_a_yearly_grid_weighs_each_years_cells_by_their_own_areas():
    model = cpue.delta_glm("cpue ~ year + depth", TRIPS.query("year < 2013"), "gamma")
    grid = pd.DataFrame({"year": [2011, 2011, 2012, 2012, 2012], "depth": [20, 60, 20, 40, 80], "km2": [1, 7, 5, 2, 9]})
    totals = (model.predict(grid) * grid["km2"]).groupby(grid["year"]).sum()
    assert_allclose(model.index(grid=grid, cell_area="km2", total=True).table["index"], totals)
    assert_allclose(model.index(grid=grid, cell_area="km2").table["index"], totals / [8, 16])


def test_both_parts_count_in_the_degrees_of_freedom():
    trips = cpue.datasets.simulate_logbook(trips=1500, vessels=6, clustering=0.5)
    model = cpue.delta_glm("cpue ~ year + (1 | vessel)", trips)
    table, variances, dfs = model.index().table, [], []
    for fit in model.presence, model.positive:
        first_year = np.eye(1, len(fit.coefficients.scale))
        slope = 1 / (1 + np.exp(fit.coef.iloc[0])) if fit is model.presence else 1
        variances.append((slope * fit.se.iloc[0]) ** 2)
        dfs.append(fit.coefficients.degrees_of_freedom(first_year).item())
    df = sum(variances) ** 2 / sum(np.square(variances) / dfs)
    quantile = np.log(table["ucl"] / table["scaled_index"]) / np.sqrt(np.log1p(table["cv"] ** 2))
    assert quantile[0] == pytest.approx(stats.t.ppf(0.975, df), rel=1e-5)


def test_a_group_outlives_a_change_of_variance():
    model = cpue.delta_glm("cpue ~ year", TRIPS)
    remade = model.index(variance="sandwich", group="vessel").remake(variance="jackknife")
    assert_same(remade, model.index(variance="jackknife", group="vessel"))


def test_los_index_takes_no_other_variance_but_becomes_the_usual_one():
    model = cpue.delta_glm("cpue ~ year", TRIPS)
    assert_same(model.lo_index().remake(lo=False, progress=False), model.index())
    with pytest.raises(OptionError, match="its own variance"):
        model.lo_index().remake(variance="sandwich")


def test_values_given_for_the_same_rows_outlive_a_further_update():
    model = cpue.delta_glm("cpue ~ year", TRIPS, "gamma", weights=np.ones(len(TRIPS)))
    weighted = model.update(weights=TRIPS["hours"].to_numpy(), same_rows=True)
    assert_same(weighted.update("~ . + area").index(), model.update("~ . + area", weights="hours").index())


def test_a_year_that_loses_all_its_weight_has_no_index():
    model = cpue.delta_glm("cpue ~ year", TRIPS).update(weights="1 * (year != 2013)", same_rows=True)
    assert model.index().table.set_index("year")["index"].isna().loc[2012:2014].tolist() == [False, True, False]


@pytest.mark.parametrize("idle", [{"censored": "catch > 1e9"}, {"presence": "year + depth"}])
def test_replicates_get_the_columns_that_no_fit_came_to_read(idle):
    caught, options = TRIPS.query("cpue > 0"), {"variance": "bootstrap", "replicates": 4}
    with_idle, plain = (cpue.delta_glm("cpue ~ year", caught, **each).index(**options) for each in (idle, {}))
    assert_same(with_idle, plain)
