import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.errors import DataError, FitError, OptionError

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
WEIGHTS = {"central": 1, "north": 3, "south": 4}
GAP = 'year != 2014 | area != "north"'


@pytest.fixture
def model(trips):
    return cpue.delta_glm("cpue ~ year * area", trips, "gamma")


def cell_means(trips):
    return trips.groupby(["year", "area"])["cpue"].mean().unstack()


def test_the_index_is_the_weighted_sum_of_each_areas_own(trips, model):
    index = model.index(area="area", area_weights=WEIGHTS)
    assert_allclose(index.table["index"], cell_means(trips) @ (pd.Series(WEIGHTS) / 8), rtol=1e-6)
    assert_allclose(index.areas.pivot(index="year", columns="area", values="index"), cell_means(trips), rtol=1e-6)
    north = model.index(area="area", area_weights={"central": 0, "north": 1, "south": 0}).table
    assert_allclose(index.areas.query("area == 'north'")[["cv", "scaled_index"]], north[["cv", "scaled_index"]])


def test_weights_in_any_form(model, tmp_path):
    table = pd.DataFrame({"Area": list(WEIGHTS), "km2": list(WEIGHTS.values())})
    table.to_csv(tmp_path / "weights.csv", index=False)
    yearly = dict.fromkeys(range(2005, 2025), WEIGHTS)
    expected = model.index(area="area", area_weights=WEIGHTS).table
    for weights in (table, pd.Series(WEIGHTS), tmp_path / "weights.csv", yearly):
        pd.testing.assert_frame_equal(model.index(area_weights=weights).table, expected)


def test_weights_by_year(trips, model):
    weights = trips.groupby(["year", "area"]).size().rename("weight").reset_index()
    table = model.index(area="area", area_weights=weights).table
    assert_allclose(table["index"], table["nominal"], rtol=1e-6)
    with pytest.raises(DataError, match='none for "central" in 2011'):
        model.index(area="area", area_weights=weights.iloc[1:])


def test_numbered_areas(trips, model):
    trips["area"] = trips["area"].map({"central": 11, "north": 2, "south": 3.0})
    numbered = cpue.delta_glm("cpue ~ year * factor(area)", trips, "gamma")
    table = numbered.index(area="area", area_weights={11: 1, "2": 3, 3.0: 4}).table
    assert_allclose(table["index"], model.index(area_weights=WEIGHTS).table["index"])
    with pytest.raises(OptionError, match=r"factor\(area\)"):
        cpue.delta_glm("cpue ~ year + area", trips).index(area="area")


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"central": 1, "North": 1, "west": 1}, 'weights for "North" and "west".*no weight for "north" and "south"'),
        (WEIGHTS | {"north": -1}, '"north" is missing or negative'),
        (dict.fromkeys(WEIGHTS, 0), "Every area has weight zero"),
        (pd.Series([1, 1, 1, 1], [*WEIGHTS, "north"]), '"north" more than once'),
    ],
)
def test_bad_weights_are_listed(model, weights, message):
    with pytest.raises(DataError, match=message):
        model.index(area="area", area_weights=weights)


def test_an_interaction_without_weights_gets_equal_ones_and_a_notice(trips, model):
    with pytest.warns(cpue.CpueWarning, match="equal weights"):
        assert_allclose(model.index().table["index"], cell_means(trips).mean(axis=1), rtol=1e-6)


def test_nested_vessels_are_averaged_within_their_area(trips):
    trips["vessel"] = trips["area"] + trips["vessel"].where(trips["area"] != "north", "")
    model = cpue.delta_glm("cpue ~ year * area + vessel", trips, "gamma", presence="~ 1")
    grid = trips[["area", "vessel"]].drop_duplicates().merge(trips[["year"]].drop_duplicates(), how="cross")
    within = np.exp(model.positive.predict(grid).groupby([grid["year"], grid["area"]]).mean().unstack())
    expected = within @ (pd.Series(WEIGHTS) / 8) * (trips["cpue"] > 0).mean()
    assert_allclose(model.index(area_weights=WEIGHTS).table["index"], expected, rtol=1e-6)


@pytest.mark.parametrize("terms", ["year * area", "year / area", "year + area + year:area + depth"])
def test_an_empty_cell_is_an_error_that_lists_it(trips, terms):
    model = cpue.delta_glm(f"cpue ~ {terms}", trips, subset=GAP)
    with pytest.raises(FitError, match='No trips in 2014 for area "north".*empty_cells="main_effects"'):
        model.index(area="area")
    assert model.index(area_weights=WEIGHTS | {"north": 0}).table["cv"].notna().all()


def test_reweight_shares_out_an_empty_cells_weight(trips):
    index = cpue.delta_glm("cpue ~ year * area", trips, "gamma", subset=GAP).index(
        area_weights=WEIGHTS, empty_cells="reweight"
    )
    means = cell_means(trips)
    assert_allclose(index.table["index"][3], (means.loc[2014, "central"] + 4 * means.loc[2014, "south"]) / 5, rtol=1e-6)
    assert_allclose(index.table["index"][4], means.loc[2015] @ (pd.Series(WEIGHTS) / 8), rtol=1e-6)


def test_main_effects_fill_only_the_empty_cell(trips):
    model = cpue.delta_glm("cpue ~ year * area", trips, "gamma", subset=GAP)
    filled = model.index(area="area", empty_cells="main_effects")
    expected = cell_means(trips)
    additive = model.update(". ~ year + area").index(area="area").areas.set_index(["year", "area"])
    expected.loc[2014, "north"] = additive.loc[(2014, "north"), "index"]
    assert_allclose(filled.table["index"], expected.mean(axis=1), rtol=1e-6)
    # The filled cell leans on the year's other cells, so treating it as independent would give too small a CV.
    areas = filled.areas.query("year == 2014")
    assert filled.table["se"][3] > 1.1 * np.linalg.norm(areas["weight"] * areas["index"] * areas["cv"])


def test_a_cell_with_trips_but_no_fish_counts_as_zero(trips):
    trips.loc[(trips["year"] == 2014) & (trips["area"] == "north"), "cpue"] = 0.0
    index = cpue.delta_glm("cpue ~ year * area", trips, "gamma").index(area="area", empty_cells="reweight")
    assert_allclose(index.table["index"], cell_means(trips).mean(axis=1), rtol=1e-6)
    assert any('No positives in 2014 for area "north"' in note for note in index.notes)


def test_scenarios_go_side_by_side(model):
    plain, weighted = model.update(". ~ year + area").index(), model.index(area_weights=WEIGHTS)
    table = cpue.scenario_table({"No interaction": plain, "Habitat": weighted})
    assert list(table) == ["Year", "No interaction", "No interaction CV (%)", "Habitat", "Habitat CV (%)", "Nominal"]
    assert_allclose(table["Habitat"], weighted.table["scaled_index"])
    assert_allclose(table["No interaction CV (%)"], 100 * plain.table["cv"])
    assert_allclose(table["Nominal"], plain.table["scaled_nominal"])
