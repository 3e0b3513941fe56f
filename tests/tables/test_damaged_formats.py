"""Damage to the formats that we parse ourselves ends in our own error. Most of these were found by the fuzzer."""

import json
from collections import Counter

import pytest

import cpue
from benchmarks.fuzz_own_readers import LOWESTOFT, TWO_BOX, run_case
from cpue import vpa
from cpue.errors import DataError


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2001 2003 ", "2001 1e9 ", "line 2: expected the first and last year"),
        ("2001 10 20 5 1", "2001 10 1e999 5 1", "line 8: a number is beyond"),
        ("1 2001 1.5", "1 NA 1.5", "whole numbers for an index's number and year"),
        ("1 2001 1 2 3 1", "1\n2001 1 2 3 1", "an index and a year before the selectivities"),
    ],
)
def test_a_2box_file(tmp_path, old, new, message):
    (tmp_path / "stock.d1").write_text(TWO_BOX.replace(old, new), encoding="utf-8")
    with pytest.raises(DataError, match=message):
        vpa.read_2box(tmp_path / "stock.d1")


def test_a_lowestoft_index_that_lists_an_impossible_name(tmp_path):
    (tmp_path / "index.dat").write_text(LOWESTOFT["index.dat"].replace("cn.dat", "x" * 400))
    with pytest.raises(DataError, match="not in its folder"):
        vpa.read_lowestoft(tmp_path / "index.dat")


@pytest.mark.parametrize(
    ("row", "message"), [("1e999 2001 1 0.2", "Line 1 .* beyond"), ("1 1e30 1 0.2", "the year 1e")]
)
def test_an_index_file(tmp_path, row, message):
    (tmp_path / "index.dat").write_text(f"{row}\n-1\n")
    with pytest.raises(DataError, match=message):
        cpue.read_index(tmp_path / "index.dat")


@pytest.mark.parametrize(
    ("ring", "properties"),
    [([[0, 0], [1, 0], [1, 10**400]], {}), ([[[0], [0]], [[1], [1]]], {}), ([[0, 0], [1, 0], [1, 1]], [[0, 0]])],
)
def test_geojson(tmp_path, ring, properties):
    feature = {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (tmp_path / "region.geojson").write_text(json.dumps(feature))
    with pytest.raises(DataError, match="not valid GeoJSON"):
        cpue.make_grid(tmp_path / "region.geojson")


@pytest.mark.slow
def test_a_sample_of_the_fuzzer_s_cases(tmp_path):
    outcomes = Counter(run_case(seed, tmp_path) for seed in range(300))
    assert min(outcomes["read"], outcomes["refused"]) > 30
