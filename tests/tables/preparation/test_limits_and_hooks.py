"""The steps that mark trips at a limit, and that give the effective hooks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.errors import DataError, DataWarning, OptionError
from cpue.tables import prepare

pytestmark = pytest.mark.filterwarnings("error::cpue.CpueWarning")


def marks(trips, limits, **options):
    found = prepare(trips).mark_limits(limits, **options).table["at_limit"]
    return [None if pd.isna(each) else each for each in found]


def test_a_limit_holds_from_its_first_year_to_its_last():
    trips = {"year": [2009, 2010, 2012, 2013], "catch": [6, 6, 6, 6]}
    assert marks(trips, {"from": [2010], "to": [2012], "limit": [6]}, per="trip") == [False, True, True, False]


def test_a_limit_without_an_end_gives_way_to_the_next_even_if_that_is_looser_or_blank():
    trips = {"year": [2010, 2015, 2015, 2020], "catch": [6, 6, 8, 9]}
    limits = {"from": [2015, 2010, 2020], "limit": [8, 6, None]}
    assert marks(trips, limits, per="trip") == [True, False, True, False]


def test_an_areas_own_limit_stands_above_the_general_one():
    trips = {"year": 2010, "Area": ["north", "south", "south"], "catch": [4, 4, 9]}
    limits = {"area": [None, "south"], "limit": [4, 9], "notes": ["Amendment 1", ""]}
    assert marks(trips, limits, per="trip") == [True, False, True]


def test_limits_for_the_trip_and_for_each_angler_both_hold():
    trips = {"anglers": [2, 20, 20, 5], "catch": [3, 10, 9, 7]}  # 1.5 for 5 anglers allows 7 fish
    assert marks(trips, {"limit": [1.5, 10], "per": ["Angler", "trip"]}) == [True, True, False, True]


@pytest.mark.parametrize("read", [list, pd.to_datetime])
def test_dates_are_inclusive_and_mix_with_years(read):
    trips = {"date": read(["2016-05-31", "2016-06-01", "2017-12-31", "2018-01-01"]), "catch": 2}
    limits = {"from": read(["2016-06-01"]), "to": [2017], "limit": [2]}
    assert marks(trips, limits, per="trip") == [False, True, True, False]


def test_fishing_years_and_a_column_of_years_serve_too():
    trips = {"year": ["2009/10", "2010/11"], "catch": 2}
    assert marks(trips, {"from": ["2010/11"], "limit": [2]}, per="trip") == [False, True]
    assert marks({"year": [2009, 2010], "catch": 2}, {"year": [2010, 2011], "limit": 2}, per="trip") == [False, True]


def test_a_limit_in_weight_may_be_reached_short_of_its_figure():
    assert marks({"catch": [94.0, 96.5]}, {"limit": [100]}, per="trip", share=0.95) == [False, True]


def test_other_species_count_towards_an_aggregate_limit():
    with pytest.warns(DataWarning, match="Other species filled the limit on 1 trip"):
        found = marks({"catch": [1, 1, 0], "gag": [3, 2, 4]}, {"limit": [4]}, per="trip", others="gag")
    assert found == [True, False, False]


def test_closures_and_missing_values_leave_the_mark_missing_only_where_they_matter():
    trips = {"year": [2009, 2010, 2010, None, 2011], "anglers": [None, None, 2, 2, 2], "catch": [1, 1, 4, 1, 0]}
    with pytest.warns(DataWarning) as seen:
        found = marks(trips, {"from": [2010, 2011], "limit": [2, 0]}, per="angler")
    assert found == [False, None, True, None, None]
    assert [str(each.message)[:17] for each in seen] == ["The limit is zero", "The catch, angler"]


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"limit": [2]}, "above the limit"),
        ({"limit": [9], "zone": ["a"]}, 'no column "zone"'),
        ({"limit": [9, 9], "area": ["north", "Suoth"]}, '"Suoth"'),
    ],
)
def test_a_table_that_does_not_fit_the_trips_is_named(limits, words):
    with pytest.warns(DataWarning, match=words):
        marks({"area": "north", "catch": [5, 6, 9]}, limits, per="trip")


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"bag": [2]}, 'a column "limit"'),
        ({"from": [2009, 2010], "to": [2011, 2012], "limit": [2, 3]}, "differ, and both hold for 1 trip"),
        ({"from": [2012], "to": [2010], "limit": [2]}, "Swap them"),
        ({"from": [2030], "limit": [2]}, "No trip lies within"),
        ({"from": ["01/06/2010"], "limit": [2]}, "as 2016-06-01"),
        ({"from": ["2010-06-01"], "limit": [2]}, "The limits have dates"),
        ({"limit": [-1]}, "cannot be an amount"),
    ],
)
def test_bad_limits_are_refused(limits, words):
    with pytest.raises(DataError, match=words):
        marks({"year": [2010], "catch": [2]}, limits, per="trip", time="year")


def test_the_unit_of_a_limit_is_never_guessed():
    with pytest.raises(OptionError, match="for a trip or for an angler"):
        marks({"catch": [2]}, {"limit": [2]})


def test_effective_hooks_are_rothschilds():
    sets = {"hooks": [200, 200, 200], "baits": [200, 50, 5], "counted": [200, 200, 20]}
    table = prepare(sets).effective_hooks(baited="baits", observed="counted").table
    assert_allclose(table["effective_hooks"], [200, *[200 * 0.75 / np.log(4)] * 2])


def test_full_and_unknown_sets_are_named():
    with pytest.warns(DataWarning) as seen:
        steps = prepare({"baits": [0, None, 10]}).effective_hooks(baited="baits", hooks=100, none_left=1)
    assert_allclose(steps.table["effective_hooks"], [99 / np.log(100), np.nan, 90 / np.log(10)])
    assert len(seen) == 2
    assert "1 set with no bait left counted as having 1" in steps.record["description"].iloc[-1]


@pytest.mark.parametrize(("baits", "words"), [([101, 2], "more than"), ([0.2, 0.9], "looks like a share")])
def test_impossible_baits_are_refused(baits, words):
    with pytest.raises(DataError, match=words):
        prepare({"baits": baits}).effective_hooks(baited="baits", hooks=100)


def test_effective_hooks_take_a_competitor_out_of_the_trend():
    rng = np.random.default_rng(1)
    year = np.repeat([2011, 2012], 500)
    target, rival = 0.05 * rng.gamma(5, 0.2, 1000), np.where(year == 2011, 0.2, 2) * rng.gamma(9, 1 / 9, 1000)
    taken = rng.binomial(300, -np.expm1(-target - rival))
    sets = {"year": year, "baits": 300 - taken, "catch": rng.binomial(taken, target / (target + rival))}
    table = prepare(sets).effective_hooks(baited="baits", hooks=300).table
    model = cpue.single_glm("catch ~ year + offset(log(effective_hooks))", table, "negative_binomial")
    assert_allclose(model.index().table["index"], 0.05, rtol=0.06)
