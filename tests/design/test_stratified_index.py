import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.errors import DataError, DataWarning, OptionError

REFERENCE = Path(__file__).parents[1] / "reference"
TOWS = pd.read_csv(REFERENCE / "design.csv")
FULL = TOWS[TOWS["year"] < 2004]
R = json.loads((REFERENCE / "design.json").read_text())
AREAS = {"north": 900, "middle": 400, "south": 1500}


def index_of(tows=FULL, **options):
    return cpue.stratified_index("kg / swept", tows, **{"stratum": "stratum", "areas": AREAS, "total": True} | options)


def box(west, east, south, north, **properties):
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


@pytest.mark.parametrize(
    ("case", "options"), [("remove", {}), ("average", {"lonely": "average"}), ("trip", {"group": "trip"})]
)
def test_totals_means_and_errors_are_those_of_r(case, options):
    options = {"lonely": "remove"} | options
    with pytest.warns(DataWarning, match='only one .* "middle" in 2004'):
        total, mean = index_of(TOWS, **options).table, index_of(TOWS, total=False, **options).table
    np.testing.assert_allclose(total["index"], R[case]["total"])
    np.testing.assert_allclose(total["se"], R[case]["se"])
    np.testing.assert_allclose(mean["index"], R[case]["mean"])
    np.testing.assert_allclose(mean["cv"], total["cv"])


def test_each_stratum_has_its_own_index_and_they_add_up():
    index = index_of()
    rates = (FULL["kg"] / FULL["swept"]).groupby([FULL["year"], FULL["stratum"]])
    strata = index.areas.set_index(["year", "area"]).sort_index()
    np.testing.assert_allclose(strata["cv"], rates.sem() / rates.mean())
    np.testing.assert_allclose(strata["index"].groupby("year").sum(), index.table["index"])
    np.testing.assert_allclose(index.covariance, np.diag(index.table["cv"] ** 2))


def test_a_single_year_or_an_unstratified_sample_has_an_index():
    one = FULL[FULL["year"] == 2002]
    assert index_of(one).table["cv"].item() == pytest.approx(index_of().table["cv"][1])
    assert index_of(one.drop(columns="year"), year=None).table["index"].item() == pytest.approx(R["remove"]["total"][1])
    plain = cpue.stratified_index("kg", one).table
    assert plain[["index", "se"]].to_numpy().ravel() == pytest.approx([one["kg"].mean(), one["kg"].sem()])


def test_fixed_stations_make_the_trend_surer_than_the_level():
    rng = np.random.default_rng(1)
    tows = pd.DataFrame({"station": np.tile(np.arange(30), 3), "year": np.repeat([1, 2, 3], 30)})
    tows["kg"] = np.tile(rng.lognormal(0, 1, 30), 3) * rng.gamma(50, 0.02, 90)
    table = cpue.stratified_index("kg", tows, group="station").table
    np.testing.assert_allclose(table["cv"], cpue.stratified_index("kg", tows).table["cv"])
    assert (table["scaled_cv"] < table["cv"] / 3).all()


@pytest.mark.filterwarnings("error")
def test_a_column_bounds_and_polygons_give_one_index(tmp_path):
    tows = FULL.assign(Latitude=FULL["stratum"].map({"south": 40, "middle": 42, "north": 44.5}), lon=179.5, depth_m=80)
    bounds = pd.DataFrame({"name": ["south", "middle", "north"], "lat_min": [40, 42, 44], "lat_max": [42, 44, None]})
    bounds = bounds.assign(area_km2=bounds["name"].map(AREAS), min_depth=50, max_depth=100)
    bounds.to_csv(tmp_path / "strata.csv", index=False)
    shapes = [box(179, -179, south, south + 2, stratum=name) for name, south in bounds[["name", "lat_min"]].to_numpy()]
    polygons = {"type": "FeatureCollection", "features": shapes}
    of_nwfsc = bounds.rename(columns={"min_depth": "Depth_m.1", "max_depth": "Depth_m.2"})
    for options in (
        {"strata": tmp_path / "strata.csv"},
        {"strata": of_nwfsc},
        {"strata": polygons, "areas": AREAS},
        {"stratum": "stratum", "areas": bounds},
        {"stratum": "stratum", "areas": pd.Series(AREAS)},
        {"strata": bounds[["name", "area_km2"]]},
    ):
        found = cpue.stratified_index("kg / swept", tows.sample(frac=1, random_state=1), total=True, **options)
        pd.testing.assert_frame_equal(found.table, index_of().table)
    weights = cpue.stratified_index("kg", tows.assign(one=1), strata=polygons).areas["weight"][:3]
    cells = cpue.make_grid(polygons).groupby("stratum")["area"].sum()[["south", "middle", "north"]]
    np.testing.assert_allclose(weights, cells / cells.sum(), rtol=5e-3)


def test_tows_that_are_left_out_are_counted():
    tows = FULL.assign(
        stratum=FULL["stratum"].mask(FULL.index < 2, "nort").mask(FULL.index == 2), kg=FULL["kg"].mask(FULL.index == 5)
    )
    with pytest.warns(DataWarning) as caught:
        index = index_of(tows)
    assert "3 of 96 tows as outside the strata" in index.notes[0] and 'Did you mean "north"' in index.notes[0]
    assert "1 tow with no kg / swept (row 5)" in index.notes[1]
    assert len(caught) == 2 and index.table["n"].tolist() == [28, 32, 32]


def test_an_empty_stratum_is_an_error_whose_options_all_run():
    tows = FULL[(FULL["year"] != 2002) | (FULL["stratum"] != "middle")]
    with pytest.raises(DataError, match='"middle" in 2002.*main_effects.*reweight.*zero'):
        index_of(tows)
    cells = index_of().areas.pivot(index="year", columns="area", values="index")
    sampled = cells[["north", "south"]].sum(axis=1)
    usual = cells["middle"].drop(2002).sum() / sampled.drop(2002).sum()
    for rule, factor in {"zero": 1, "reweight": 2800 / 2400, "main_effects": 1 + usual}.items():
        with pytest.warns(DataWarning, match='no tow in stratum "middle" in 2002'):
            assert index_of(tows, empty_cells=rule).table["index"][1] == pytest.approx(sampled[2002] * factor)


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_a_filled_stratum_has_the_delta_methods_covariance():
    tows = FULL[(FULL["year"] != 2002) | (FULL["stratum"] != "middle")]
    index = index_of(tows, empty_cells="main_effects")
    moves = []
    for row in index.areas.dropna(subset="cv").itertuples():
        own = (tows["year"] == row.year) & (tows["stratum"] == row.area)
        moved = index_of(tows.assign(kg=tows["kg"] * (1 + 1e-6 * own)), empty_cells="main_effects")
        moves.append(np.log(moved.table["index"] / index.table["index"]) / 1e-6 * row.cv)
    np.testing.assert_allclose(index.covariance, np.array(moves).T @ moves, atol=1e-6)


def test_a_lonely_stratum_borrows_a_variance_that_is_right_on_average():
    rng = np.random.default_rng(2)
    tows = pd.DataFrame({"year": np.repeat(np.arange(400), 21), "stratum": np.tile(["a"] * 20 + ["b"], 400)})
    with pytest.warns(DataWarning, match="relative variance"):
        strata = cpue.stratified_index("y", tows.assign(y=rng.gamma(4, 1, len(tows))), "stratum", "equal").areas
    lonely = strata[strata["area"] == "b"]
    assert ((lonely["cv"] * lonely["index"]) ** 2).mean() == pytest.approx(4, rel=0.12)
    with pytest.raises(DataError, match="pooled.*average.*remove"):
        index_of(TOWS, lonely="error")


def test_it_goes_into_assessment_files_and_whole_years(tmp_path):
    (path,) = cpue.write_index(index_of(), "stock_synthesis", tmp_path)
    np.testing.assert_allclose(cpue.read_index(path)["cv"], index_of().table["cv"])
    halves = FULL.assign(step=FULL["year"].astype(str) + np.where(FULL.index % 2, " Q1", " Q3"))
    assert index_of(halves, year="step").annual().table["year"].tolist() == [2001, 2002, 2003]


def test_a_formula_is_refused():
    with pytest.raises(OptionError, match="just the rate"):
        cpue.stratified_index("kg ~ year", FULL)


OVERLAPPING = {"stratum": ["a", "b"], "kg_min": [0, 5], "kg_max": [9, 900], "area": [1, 1]}


@pytest.mark.parametrize(
    ("tows", "options", "error", "message"),
    [
        (FULL, {"areas": None}, OptionError, "true areas"),
        (FULL, {"areas": None, "total": False}, OptionError, "need their areas"),
        (FULL.drop(columns="stratum"), {"stratum": None}, OptionError, "which tow lies in which"),
        (FULL, {"areas": AREAS | {"north": 0}}, DataError, '"north" is missing, zero or negative'),
        (FULL, {"areas": {"x": 1}}, DataError, "None of the 96 tows"),
        (FULL, {"areas": AREAS | {"deep": 5}}, DataError, '"deep" has none in any year'),
        (FULL, {"stratum": None, "areas": None, "strata": OVERLAPPING}, DataError, "overlap"),
        (FULL.assign(kg=-9), {}, DataError, "negative"),
        (FULL.assign(swept=0), {}, DataError, "effort of zero"),
        (FULL.assign(kg=0), {}, DataError, "No tow in the strata caught anything"),
        (FULL.drop(columns="year"), {}, DataError, 'no column "year"'),
        (FULL[:0], {}, DataError, "No tow is left"),
    ],
)
def test_bad_input_is_refused_by_name(tows, options, error, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(error, match=message):
        index_of(tows, **options)
