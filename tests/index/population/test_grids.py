import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
import diagnostics
from cpue.errors import DataError, DataWarning, FitError, OptionError
from cpue.index.population import blocks, design, points
from cpue.index.variance import moves

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
YEARS = range(2011, 2021)
FORMULA = "catch ~ year * area + poly(log(depth), 2) + offset(log(hours))"


@pytest.fixture
def grid():
    rng = np.random.default_rng(1)
    areas = rng.choice(["north", "central", "south"], 40)
    return pd.DataFrame({"area": areas, "depth": rng.uniform(25, 60, 40), "km2": rng.uniform(1, 5, 40)})


@pytest.fixture
def model(trips):
    return cpue.delta_glm(FORMULA, trips, "gamma")


def by_hand(model, cells):
    """Years by cells, from each part's own predictions."""
    years = [cells.assign(year=year, hours=1) for year in YEARS]
    return np.array([model.presence.predict(y, "response") * model.positive.predict(y, "response") for y in years])


def test_the_mean_and_the_total(model, grid, tmp_path):
    totals = by_hand(model, grid) @ grid["km2"]
    grid.to_csv(tmp_path / "grid.csv", index=False)
    mean = model.index(grid=tmp_path / "grid.csv", cell_area="km2").table
    total = model.index(grid=grid.assign(hours=9), cell_area=grid["km2"], total=True).table
    assert_allclose(mean["index"], totals / grid["km2"].sum())
    assert_allclose(total["index"], totals)
    assert_allclose(total["cv"], mean["cv"])
    assert_allclose(model.index(grid=grid, cell_area=1).table["index"], by_hand(model, grid).mean(axis=1))


@pytest.mark.parametrize("name", ["km2", "area_km2", "Area_in_survey_km2", "Shape_Area"])
def test_a_column_of_areas_is_used_and_named(model, grid, name):
    index = model.index(grid=grid.rename(columns={"km2": name}))
    assert_allclose(index.table["index"], by_hand(model, grid) @ grid["km2"] / grid["km2"].sum())
    assert f'column "{name}"' in " ".join(index.notes)


def test_a_column_that_may_hold_codes_is_only_named(trips, grid):
    model = cpue.delta_glm("cpue ~ year + depth", trips)
    with pytest.warns(cpue.CpueWarning, match='cell_area="area"'):
        index = model.index(grid=grid[["depth"]].assign(area=np.arange(40) % 3 + 1))
    assert_allclose(index.table["index"], model.index(grid=grid[["depth"]]).table["index"])


def test_a_total_says_when_the_effort_is_in_another_unit_and_its_advice_mends_it(trips, grid):
    tows = trips.assign(swept_ha=trips["hours"], swept_km2=trips["hours"] / 100)

    def total(effort):
        model = cpue.delta_glm(f"catch ~ year + depth + offset(log({effort}))", tows)
        return model.index(grid=grid[["depth", "km2"]], cell_area="km2", total=True)

    wrong, mended, right = map(total, ["swept_ha", "(swept_ha / 100)", "swept_km2"])
    assert "is 0.01 times what it should be. The trend is unharmed. Write (swept_ha / 100)" in " ".join(wrong.notes)
    assert_allclose(mended.table["index"], right.table["index"])
    assert "should be" not in " ".join(mended.notes + right.notes)


def test_the_cv_is_the_delta_methods(trips, grid):
    model = cpue.delta_glm("cpue ~ year + depth", trips, "gamma")
    x = np.column_stack([np.ones(40), np.tile(np.eye(9)[2], (40, 1)), grid["depth"]])
    p, c = 1 / (1 + np.exp(-x @ model.presence.coef.to_numpy())), np.exp(x @ model.positive.coef.to_numpy())
    slopes = [(c * p * (1 - p)) @ x / 40, (c * p) @ x / 40]
    variance = sum(g @ fit.vcov.to_numpy() @ g for g, fit in zip(slopes, [model.presence, model.positive], strict=True))
    assert model.index(grid=grid, cell_area=1).table["se"][3] == pytest.approx(np.sqrt(variance), rel=1e-8)


def test_each_sub_area_gets_its_index(model, grid):
    grid["block"] = np.where(grid["depth"] > 40, "outer", "inner")
    index = model.index(grid=grid, cell_area="km2", total=True, area="block")
    inner = model.index(grid=grid.query("block == 'inner'"), cell_area="km2", total=True).table
    assert_allclose(index.areas.query("area == 'inner'")[["index", "cv"]], inner[["index", "cv"]])
    assert_allclose(index.areas.groupby("year")["index"].sum(), index.table["index"])
    weighted = model.index(grid=grid, cell_area="km2", area="block", area_weights={"inner": 1, "outer": 0})
    assert_allclose(weighted.table["scaled_index"], inner["scaled_index"])


def test_a_grid_may_differ_by_year(model, grid):
    yearly = pd.concat([grid.iloc[: year - 2000].assign(year=year) for year in range(2010, 2021)])
    expected = [row[: year - 2000].mean() for year, row in zip(YEARS, by_hand(model, grid), strict=True)]
    index = model.index(grid=yearly, cell_area=1)
    assert_allclose(index.table["index"], expected)
    assert any("area differs by year, from 11 in 2011 to 20 in 2020" in note for note in index.notes)
    assert any("cells in 2010 are not used" in note for note in index.notes)
    with pytest.raises(DataError, match="no cells in 2015"):
        model.index(grid=yearly.query("year != 2015"))


def test_what_a_grid_lacks_is_averaged_or_set(trips, grid):
    model = cpue.delta_glm("cpue ~ year * area + vessel + depth", trips, "gamma")
    areas = pd.DataFrame({"area": ["north", "central", "south"]})
    assert_allclose(model.index(grid=areas).table[["index", "cv"]], model.index().table[["index", "cv"]])
    vessel = trips["vessel"].iloc[0]
    crossed = grid[["depth"]].merge(areas, how="cross").assign(vessel=vessel)
    assert_allclose(
        model.index(grid=grid[["depth"]], at={"vessel": vessel}).table["index"], by_hand(model, crossed).mean(1)
    )
    at = {"vessel": vessel, "Depth": 40}
    assert_allclose(model.index(at=at).table["index"], by_hand(model, areas.assign(vessel=vessel, depth=40)).mean(1))


def test_the_observed_rows_serve_every_year(model, trips):
    assert_allclose(model.index(grid="observed").table["index"], by_hand(model, trips).mean(axis=1))


def test_blocks_change_nothing(model, grid, monkeypatch):
    whole = model.index(grid=grid, cell_area="km2", area="area")
    for module in (points, design):
        monkeypatch.setattr(module, "BLOCK", 37)
    monkeypatch.setattr(blocks, "_KEPT_ENTRIES", 1000)  # so that only the first few are kept
    in_blocks = model.index(grid=grid, cell_area="km2", area="area")
    pd.testing.assert_frame_equal(in_blocks.table, whole.table)
    pd.testing.assert_frame_equal(in_blocks.areas, whole.areas)


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_the_row_jackknife_is_that_of_refitting(trips, grid, monkeypatch, family):
    trips, formula = trips.query("year < 2014").iloc[::2], "cpue ~ year + depth"
    fits = (cpue.delta_glm(formula, trips.drop(index=row), family) for row in trips.index)
    grid = grid.drop(columns="km2")
    cells = grid[["depth"]].merge(pd.DataFrame({"year": [2011, 2012, 2013]}), how="cross")
    replicates = [
        (fit.presence.predict(cells, "response") * fit.parts.catch.mean(fit.positive.predict(cells)))
        .groupby(cells["year"])
        .mean()
        for fit in fits
    ]
    expected = np.std(replicates, axis=0) * np.sqrt(len(trips) - 1)
    model = cpue.delta_glm(formula, trips, family)
    assert_allclose(model.index(grid=grid, variance="jackknife").table["se"], expected, rtol=1e-3)
    monkeypatch.setattr(moves, "_MOST_WORK", 0)
    assert_allclose(model.index(grid=grid, variance="jackknife", exact=True).table["se"], expected, rtol=1e-3)


def test_groups_and_the_bootstrap_take_a_grid(trips, grid):
    formula, options = "cpue ~ year + vessel + depth", {"variance": "jackknife", "group": "vessel"}
    model = cpue.delta_glm(formula, trips, "gamma")
    for cells in (grid, "observed"):
        fits = [cpue.delta_glm(formula, trips[trips["vessel"] != v], "gamma") for v in trips["vessel"].unique()]
        replicates = [fit.index(grid=cells).table["index"] for fit in fits]
        assert_allclose(model.index(grid=cells, **options).table["se"], np.std(replicates, axis=0) * np.sqrt(5), 1e-3)
    drawn = model.index(grid=grid, variance="bootstrap", replicates=25).table["cv"]
    assert drawn.mean() == pytest.approx(model.index(grid=grid).table["cv"].mean(), rel=0.15)


def test_cells_beyond_the_data_are_counted(model, grid):
    assert not any("beyond" in note for note in model.index(grid=grid).notes)
    grid.loc[:2, "depth"] = 500
    with pytest.warns(DataWarning, match="3 of the grid's 40 cells.*beyond the data's range of depth"):
        model.index(grid=grid)


def test_an_empty_cell_under_a_grid(trips, grid):
    model = cpue.delta_glm(FORMULA, trips, "gamma", subset='year != 2014 | area != "north"')
    with pytest.raises(FitError, match='No trips in 2014 for area "north"'):
        model.index(grid=grid)
    rest = model.index(grid=grid.query("area != 'north'")).table["index"]
    assert model.index(grid=grid, empty_cells="reweight").table["index"][3] == pytest.approx(rest[3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda g: {"grid": g.assign(area="west")}, 'area is "west" in rows 0.*not fitted'),
        (lambda g: {"grid": g.assign(depth=g["depth"].mask(g.index == 7))}, "depth is missing or undefined in row 7"),
        (lambda g: {"grid": g.assign(depth=-g["depth"])}, "undefined or infinite"),
        (lambda g: {"grid": g.assign(km2=-1), "cell_area": "km2"}, "cell area is missing or negative"),
        (lambda g: {"grid": g[["km2"]]}, "none of the model's predictors"),
        (lambda g: {"grid": g.iloc[:0]}, "no rows"),
        (lambda g: {"grid": g, "cell_area": [1, 2]}, "one for each of 40 cells"),
        (lambda g: {"total": True}, "Give one with the option grid"),
        (lambda g: {"at": {"dpeth": 3}}, 'Did you mean "depth"'),
        (lambda g: {"at": {"hours": 3}}, "one unit of effort"),
        (lambda g: {"at": {"depth": [30, 40]}}, "one value"),
    ],
)
def test_bad_grids(model, grid, options, message):
    with pytest.raises((DataError, OptionError), match=message):
        model.index(**options(grid))


def test_predict(model, grid):
    new = grid.assign(year=2015).set_axis(range(100, 140))
    new.loc[101, "depth"] = np.nan
    new.loc[102, "year"] = 1999
    with pytest.warns(cpue.CpueWarning, match="No prediction for rows 101 and 102"):
        found = model.predict(new, se=True)
    assert_allclose(found["fit"].drop([101, 102]), np.delete(by_hand(model, grid)[4], [1, 2]))
    one_cell = model.index(grid=grid.iloc[:1]).table.loc[4, ["index", "se"]]
    assert_allclose(found.loc[100], one_cell.astype(float))
    assert len(model.predict()) == len(model.data)
    with pytest.raises(DataError, match="lacks area"):
        model.predict(new.drop(columns="area"))


def test_diagnostics_follow_the_grid(model, grid):
    options = {"grid": grid, "cell_area": "km2", "at": {"depth": 40}}
    scaled = model.index(**options).table["scaled_index"]
    steps = diagnostics.step_indices(model, **options)
    assert not steps.notes
    assert_allclose(steps.table.iloc[:, -1], scaled)
    assert_allclose(diagnostics.retrospective(model, peels=1, **options).table["all years"], scaled)
    assert "Dominant trips" in set(diagnostics.diagnose(model, **options).table["name"])


def test_a_surface_is_taken_over_the_observed_positions(trips):
    rng = np.random.default_rng(2)
    trips = trips.assign(lon=rng.uniform(170, 190, 900), lat=rng.uniform(50, 55, 900))
    model = cpue.delta_glm("cpue ~ year + te(lon, lat, df = 3)", trips, "gamma")
    densities = by_hand(model, trips)
    index = model.index()
    assert_allclose(index.table["index"], densities.mean(axis=1), rtol=1e-7)
    assert_allclose(index.centre["y"], densities @ trips["lat"] / densities.sum(axis=1))
    occupied = model.index(grid=trips[["lon", "lat"]], cell_area=2).occupied
    assert_allclose(occupied["area"], 2 * densities.sum(axis=1) ** 2 / (densities**2).sum(axis=1))


def test_a_random_term_keeps_its_modes_where_its_groups_are_named(trips):
    trips = trips.query("cpue > 0").assign(cell=lambda table: table["year"].astype(str) + table["area"])
    trips["cpue"] *= np.exp(0.2 * (trips["year"] - 2015) * (trips["area"] == "north"))
    model = cpue.single_glm("cpue ~ year + area + (1 | year:area) + (1 | vessel)", trips, "gamma")
    cells = trips[["year", "area"]].drop_duplicates().sort_values("year").assign(vessel="new")
    typical = model.positive.predict(cells, random=False).groupby(cells["year"]).mean()
    assert_allclose(model.index().table["index"], np.exp(typical))
    north = {"area": "area", "area_weights": {"north": 1, "central": 0, "south": 0}}
    expected = model.positive.predict(cells.query("area == 'north'"), "response")
    assert_allclose(model.index(**north).table["index"], expected)
    assert_allclose(model.index(grid={"area": ["north"]}).table["index"], expected)
    respelt = model.update(". ~ year + area + (1 | cell) + (1 | vessel)")
    assert_allclose(respelt.index(**north).table["index"], expected, rtol=1e-4)
