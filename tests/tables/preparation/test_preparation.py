import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from cpue.errors import DataError, DataWarning, OptionError
from cpue.tables import bag_limit_share, prepare

pytestmark = pytest.mark.filterwarnings("error::cpue.errors.CpueWarning")
HOURS = {"half": 5, "three-quarter": 7, "full": 9, "multi": 12}


@pytest.fixture(params=["numpy", "numpy_nullable", "pyarrow"])
def trips(request):
    table = pd.DataFrame(
        {
            "Year": [2003, 2003, 2003, 2004, 2004, 2004],
            "stratum": [2, 3, 11, 11, 11, None],
            "vessel": ["a", "a", "b", "a", "c", None],
            "type": ["half", "three-quarter", "full", "multi", "half", "full"],
            "days": [None, None, None, 3, None, None],
            "anglers": [10, 20, 10, 5, 2, 4],
            "gag": [50, 1, 20, 0, 9, 20],
            "scamp": [0, 2, 30, None, 0, 0],
        },
        index=[7, 7, 3, 9, 1, 2],
    )
    return table if request.param == "numpy" else table.convert_dtypes(dtype_backend=request.param)


def test_effort_and_cpue(trips):
    table = prepare(trips).effort(trip_type="type", hours=HOURS, days="days", per_day="multi", catch="scamp").table
    assert table["effort"].tolist() == [50, 140, 90, 180, 10, 36]
    np.testing.assert_array_equal(table["cpue"], [0, 2 / 140, 30 / 90, np.nan, 0, 0])


def test_unknown_effort_is_reported(trips):
    with pytest.warns(DataWarning, match=r"zero or unknown on 2 trips \(rows 9"):
        prepared = prepare(trips[2:5]).effort(hours="scamp", anglers=None, catch="gag")
    assert prepared.table["cpue"].isna().tolist() == [False, True, True]
    assert len(prepared.notes) == 1


def test_merged_levels(trips):
    prepared = prepare(trips).merge_levels("type", {"half": ["three-quarter"], "full": "multi"})
    assert prepared.table["type"].tolist() == ["half", "half", "full", "full", "half", "full"]
    region = prepared.merge_levels("stratum", {"NC": [2, "3"]}, into="region").table["region"]
    assert region.cat.categories.tolist() == ["NC", "11"]
    assert region.cat.codes.tolist() == [0, 0, 1, 1, 1, -1]


def test_quantile_bins_are_rs(clean, made_by_r):
    for case, answer in json.loads(made_by_r.with_suffix(".json").read_text(encoding="utf-8"))["bins"].items():
        column, bins = case.split("_")
        with warnings.catch_warnings(action="ignore"):
            prepared = prepare(clean).quantile_bins(column, int(bins))
        factor = prepared.table[f"{column}_bin"].cat
        assert factor.categories.tolist() == answer["levels"]
        assert [code + 1 or None for code in factor.codes] == answer["codes"]
        assert bool(prepared.notes) == (len(answer["levels"]) < int(bins))


def test_min_trips(trips):
    prepared = prepare(trips).min_trips(3)
    assert prepared.table.index.tolist() == [7, 7, 9]
    assert prepared.record["description"][1] == (
        "Dropped 2 of 3 levels of vessel with fewer than 3 trips, and dropped 1 row with no vessel"
    )
    assert prepare(trips).min_trips(1, years=2).table["vessel"].unique().tolist() == ["a"]
    assert len(prepare(trips).min_trips(2, by="stratum", trip="year").table) == 3


def test_every_step_is_recorded_and_the_input_is_untouched(trips):
    before, start = trips.copy(), prepare(trips)
    prepared = (
        start.effort(hours=8)
        .drop("stratum", 2)
        .keep("stratum", min=3, max=11)
        .drop_missing("scamp")
        .where(lambda table: table["gag"] > 5, "Kept trips with over 5 gag")
    )
    assert prepared.record[["step", "rows_in", "rows_out", "removed"]].to_numpy().tolist() == [
        *(["start", 6, 6, 0], ["effort", 6, 6, 0], ["drop", 6, 5, 1]),
        *(["keep", 5, 4, 1], ["drop_missing", 4, 3, 1], ["where", 3, 2, 1]),
    ]
    assert "Kept stratum 3 to 11, and dropped 1 row with no stratum" in str(pickle.loads(pickle.dumps(prepared)))
    assert_frame_equal(trips, before)
    assert_frame_equal(start.table, before)


def test_a_condition_is_aligned_by_its_index(clean):
    assert prepare(clean[:40]).where((clean["year"] == 2004)[::-1], "2004").table.index.tolist() == list(range(30, 40))
    with pytest.raises(DataError, match="index does not match"):
        prepare(clean).where(clean["year"][:5] > 0, "some")
    with pytest.raises(OptionError, match="true or false"):
        prepare(clean).where(clean["depth"], "depth")


def test_levels_that_are_numbers_are_found_by_their_text_as_toml_gives_them(trips):
    prepared = prepare(trips[:5]).effort(trip_type="stratum", hours={"2": 5, "3": 7, "11": 9}).keep("year", [2003])
    assert prepared.table["effort"].tolist() == [50, 140, 90]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"step": "min_trips", "trips": "ten"}, "whole number"),
        ({"step": "min_trips"}, "No rows are left"),
        ({"step": "keep", "column": "year"}, "either values"),
        ({"step": "drop", "column": "type", "values": "hlaf"}, 'Did you mean "half"'),
        ({"step": "effort", "hours": HOURS}, "need trip_type"),
        ({"step": "effort", "hours": {"half": 5, "full": 9}, "trip_type": "type"}, '"three-quarter" and "multi"'),
        ({"step": "effort", "hours": -5}, "positive"),
        ({"step": "merge_levels", "column": "type", "groups": {"a": "half", "b": "half"}}, "in both"),
    ],
)
def test_faulty_steps(trips, step, message):
    with pytest.raises((DataError, OptionError), match=message):
        getattr(prepare(trips), step["step"])(**{key: value for key, value in step.items() if key != "step"})


def test_a_negative_catch_is_refused(trips):
    with pytest.raises(DataError, match="-9 in rows"):
        prepare(trips.assign(gag=-9)).effort(hours=5, catch="gag")


def test_bag_limit_share(trips):
    with pytest.warns(DataWarning, match=r"1 trip \(row 9\).*not taken as zero"):
        shares = bag_limit_share(trips, catch=["gag", "scamp"], limit=5)
    assert shares.to_numpy().tolist() == [[2003, 3, 2, 2 / 3], [2004, 2, 1, 0.5]]
    by_region = bag_limit_share(trips[:3], catch="gag", limit=20, anglers=None, region="vessel")
    assert by_region.to_numpy().tolist() == [[2003, "a", 2, 1, 0.5], [2003, "b", 1, 1, 1]]


def test_bag_limit_share_of_a_long_table(trips):
    wide = trips[:3].assign(trip=[1, 2, 3], porgy=500)
    long = wide.melt(["trip", "Year", "anglers"], ["gag", "scamp", "porgy"], "species", "n")
    options = {"catch": "n", "limit": 5, "trip": "trip", "species": "species", "aggregate": ["gag", "scamp"]}
    assert_frame_equal(bag_limit_share(long, **options), bag_limit_share(wide, catch=["gag", "scamp"], limit=5))
    with pytest.raises(DataError, match="differ in"):
        bag_limit_share(long.assign(anglers=range(1, 10)), **options)
