import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.errors import DataError, SeparationWarning

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def keep_positives(trips, rows, count):
    trips.loc[trips.index[rows & (trips["cpue"] > 0)][count:], "cpue"] = 0.0


def test_sparse_levels_leave_both_parts_until_stable(trips):
    trips["port"] = "home"
    lonely = trips["vessel"] == trips["vessel"].iloc[0]
    keep_positives(trips, lonely, 1)
    # This port has two positives only for as long as the lonely vessel stays.
    port = [*trips.index[lonely & (trips["cpue"] > 0)], trips.index[~lonely & (trips["cpue"] > 0)][0]]
    trips.loc[port, "port"] = "remote"
    trips.loc[trips.index[trips["port"] == "home"][::2], "port"] = "away"
    with pytest.warns(cpue.CpueWarning, match='151 rows of 900 left out.*port "remote"'):
        model = cpue.delta_glm("cpue ~ year + vessel + port", trips)
    clean = cpue.delta_glm("cpue ~ year + vessel + port", trips[~lonely & (trips["port"] != "remote")])
    pd.testing.assert_frame_equal(model.index().table, clean.index().table)


@pytest.mark.parametrize(("positives", "index"), [(0, 0.0), (1, np.nan)])
@pytest.mark.parametrize("variance", ["delta", "jackknife"])
def test_a_thin_year_stays_in_the_table_and_out_of_the_scaling(trips, positives, index, variance):
    keep_positives(trips, trips["year"] == 2014, positives)
    model = cpue.delta_glm("cpue ~ year + area", trips)
    table = model.index(variance=variance).table.set_index("year")
    assert table.loc[2014, ["n", "positives"]].tolist() == [90, positives]
    assert_allclose(table.loc[2014, ["index", "cv"]], [index, np.nan])
    without = cpue.delta_glm("cpue ~ year + area", trips, subset="year != 2014").index(variance=variance)
    pd.testing.assert_frame_equal(table.drop(2014).reset_index(), without.table)
    assert 2014 in model.update(". ~ year", same_rows=True).index().table["year"].tolist()


@pytest.mark.parametrize("variance", ["delta", "jackknife"])
def test_a_year_with_only_positives_has_no_presence_variance(trips, variance):
    trips = trips[(trips["year"] != 2014) | (trips["cpue"] > 0)]
    index = cpue.delta_glm("cpue ~ year", trips, "gamma").index(variance=variance)
    positive = cpue.delta_glm("cpue ~ year", trips, "gamma", subset="cpue > 0").index(variance=variance)
    assert_allclose(index.table.loc[3, ["index", "cv"]], positive.table.loc[3, ["index", "cv"]], rtol=1e-3)
    assert any("Only positives in 2014" in note for note in index.notes)


def test_a_level_with_only_positives_leaves_the_presence_average(trips):
    lucky = trips["vessel"] == trips["vessel"].iloc[0]
    trips = trips[~lucky | (trips["cpue"] > 0)]
    model = cpue.delta_glm("cpue ~ year + vessel", trips, "gamma")
    with pytest.warns(SeparationWarning, match="left out of the presence average"):
        index = model.index().table["index"]
    others = cpue.glm("cpue > 0 ~ factor(year) + vessel", trips[~lucky.loc[trips.index]], "binomial")
    p = 1 / (1 + np.exp(-others.marginal_means("year")["estimate"]))
    assert_allclose(index, p * np.exp(model.positive.marginal_means("year")["estimate"]), rtol=1e-6)


@pytest.mark.parametrize("outcome", ["Only positives", "No positives"])
def test_an_averaged_cell_with_one_outcome_leaves_the_presence_average(trips, outcome):
    trips["half"] = np.where(trips["month"] > 6, "late", "early")
    cell = (trips["half"] == "late") & (trips["area"] == "north")
    trips = trips[~cell | ((trips["cpue"] > 0) == (outcome == "Only positives"))]
    model = cpue.delta_glm("cpue ~ year + area * half", trips, "gamma")
    with pytest.warns(SeparationWarning, match=f'{outcome} in area "north" with half "late": left out'):
        index = model.index().table["index"]
    cells = trips.loc[~cell, ["area", "half"]].drop_duplicates()
    p = 1 / (1 + np.exp(-mean_prediction(model.presence, cells)))
    caught = trips.loc[trips["cpue"] > 0, ["area", "half"]].drop_duplicates()
    assert_allclose(index, p * np.exp(mean_prediction(model.positive, caught)), rtol=1e-6)


def mean_prediction(fit, cells):
    return np.array([fit.predict(cells.assign(year=year)).mean() for year in range(2011, 2021)])


def test_a_mean_over_rows_that_a_covariate_separates_is_called_arbitrary(trips):
    trips["lucky"] = np.where(trips.index % 9 == 0, trips["cpue"], 0)
    with pytest.warns(SeparationWarning, match="index in 2011.*arbitrary"):
        cpue.delta_glm("cpue ~ year", trips, presence="~ year + lucky").index()


def test_data_without_zeros_need_no_presence_model(trips):
    with pytest.warns(cpue.CpueWarning, match="no zeros"):
        model = cpue.delta_glm("cpue ~ year + area", trips, subset="cpue > 0")
    single = cpue.single_glm("cpue ~ year + area", trips, "lognormal", subset="cpue > 0")
    means = single.positive.marginal_means("year")
    assert model.presence is None
    assert_allclose(model.index().table["index"], np.exp(means["estimate"] + single.positive.dispersion / 2))
    assert_allclose(model.index().table["cv"], means["se"])
    year_alone = model.update(". ~ year")
    assert_allclose(year_alone.lo_index().table["index"], year_alone.index().table["index"], rtol=0.01)
    with pytest.raises(DataError, match="cpue is zero in rows"):
        cpue.single_glm("cpue ~ year", trips, "lognormal")


def test_a_level_that_is_extrapolated_beyond_the_species_range_is_reported():
    rng = np.random.default_rng(1)
    tows = pd.DataFrame({"year": np.arange(4000) % 5 + 2001, "depth": rng.uniform(50, 1000, 4000)})
    tows["cpue"] = (rng.random(4000) < 0.6 * np.exp(-(((tows["depth"] - 150) / 70) ** 2))) * rng.lognormal(size=4000)
    formula = "cpue ~ year + poly(depth, 2)"
    with pytest.warns(cpue.CpueWarning, match="common to all years"):
        everywhere = cpue.delta_glm(formula, tows).index()
    assert "common to all years" in everywhere.notes[-1]
    in_range = cpue.delta_glm(formula, tows, subset="depth < 300").index()
    assert not any("common to all years" in note for note in in_range.notes)
