"""Grids have the areas of the regions that they stand for."""

import json

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.errors import DataError, DataWarning, OptionError
from cpue.spatial.coordinates import find_coordinates


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def feature(name, *rings):
    return {"type": "Feature", "properties": {"zone": name}, "geometry": {"type": "Polygon", "coordinates": rings}}


def test_a_square_degree_at_the_equator_has_its_published_area():
    assert cpue.make_grid(feature("a", box(0, 0, 1, 1)))["area"].sum() == pytest.approx(12_308.5, rel=2e-3)


def test_holes_are_left_out_and_properties_name_sub_areas(tmp_path):
    features = [feature("west", box(0, 0, 2, 1), box(0.5, 0.25, 1.5, 0.75)), feature("east", box(2, 0, 3, 1))]
    path = tmp_path / "zones.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8-sig")
    areas = cpue.make_grid(path).groupby("zone")["area"].sum()
    assert areas["west"] / areas["east"] == pytest.approx(1.5, rel=5e-3)


def test_a_region_across_the_date_line_is_the_same_whole_or_cut():
    cut = {"type": "MultiPolygon", "coordinates": [[box(178, 50, 180, 52)], [box(-180, 50, -177, 52)]]}
    regions = cut, feature("a", box(178, 50, -177, 52)), feature("a", box(178, 50, 183, 52))
    elsewhere = cpue.make_grid(feature("a", box(8, 50, 13, 52)))["area"].sum()
    assert [cpue.make_grid(region)["area"].sum() for region in regions] == pytest.approx([elsewhere] * 3, rel=1e-3)


def test_overlapping_polygons_count_once():
    features = [feature("a", box(0, 0, 1, 1)), feature("b", box(0.5, 0, 1.5, 1))]
    with pytest.warns(DataWarning, match="overlap"):
        grid = cpue.make_grid({"type": "FeatureCollection", "features": features})
    assert grid["area"].sum() == pytest.approx(1.5 * 12_308.5, rel=5e-3)


@pytest.mark.parametrize("design", ["scattered", "stations"])
def test_the_footprint_fills_gaps_but_not_a_bay(design):
    rng = np.random.default_rng(1)
    stations = np.tile(np.mgrid[0:201:10, 0:201:10].reshape(2, -1).T, (5, 1)) + rng.normal(0, 0.2, (2205, 2))
    points = stations if design == "stations" else rng.uniform(0, 200, (3000, 2))
    points = points[(points < 101).any(axis=1)] + [400, 5000]
    grid = cpue.make_grid(pd.DataFrame(points, columns=["X", "Y"]))
    assert grid["area"].sum() == pytest.approx(30_000, rel=0.08)
    assert not ((grid["X"] > 530) & (grid["Y"] > 5130)).any()


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"type": "Point", "coordinates": [1, 2]}, "no Polygon"),
        ({"type": "Polygon"}, "not valid GeoJSON"),
        (feature("a", box(50, -130, 52, -128)), "look swapped"),
        ("absent.geojson", "cannot be read"),
    ],
)
def test_faulty_regions_are_refused(region, message):
    with pytest.raises(DataError, match=message):
        cpue.make_grid(region)


def band(west, east):
    return {"type": "Polygon", "coordinates": [[[west, -10], [east, -10], [east, 10], [west, 10]]]}


@pytest.mark.parametrize(("west", "east"), [(-100, 100), (-170, 170), (-180, 180)])
@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_a_wide_polygon_goes_the_long_way_as_rfc_7946_says(west, east):
    degree = cpue.make_grid(band(0, 10))["area"].sum() / 10
    assert cpue.make_grid(band(west, east))["area"].sum() == pytest.approx(degree * (east - west), rel=0.02)


def test_another_crs_is_named():
    def metres(code):
        ring = [[5e5, 5e6], [6e5, 5e6], [6e5, 5.1e6], [5e5, 5.1e6]]
        return {"type": "Polygon", "coordinates": [ring], "crs": {"type": "name", "properties": {"name": code}}}

    with pytest.raises(DataError, match="3857.*Mercator"):
        cpue.make_grid(metres("urn:ogc:def:crs:EPSG::3857"), ("x", "y"), units="m")
    with pytest.warns(DataWarning, match="2926.*feet"):
        cpue.make_grid(metres("EPSG:2926"), ("x", "y"), units="m")
    assert cpue.make_grid(metres("EPSG:32610"), ("x", "y"), units="m")["area"].sum() == pytest.approx(1e4, rel=0.01)


@pytest.mark.parametrize("size", [1e-3, 1e-300])
@pytest.mark.parametrize("region", [band(0, 10), {"lon": [0, 1, 0.5], "lat": [50, 50, 51]}])
def test_a_tiny_cell_is_refused(region, size):
    with pytest.raises(OptionError, match=r"Give a cell_size of \d"):
        cpue.make_grid(region, cell_size=size)


def test_bands_cut_from_the_coordinates_do_not_hide_them():
    assert find_coordinates(["lat5", "lon5", "Long", "Lat"]) == ("Long", "Lat")
    assert find_coordinates(["start_lat", "start_lon", "lat_bin", "lon_bin"]) == ("start_lon", "start_lat")
