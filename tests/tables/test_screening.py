"""The screen names what is wrong, and is silent on sound data."""

import warnings

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue import datasets
from cpue.errors import DataWarning
from cpue.tables import screen
from selection.trips.catches import read_catches

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def logbook(rows=120, seed=1, spread=1.0):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "trip": np.arange(rows) + 1,
            "year": 2001 + np.arange(rows) * 4 // rows,
            "area": random.choice(["North", "South", "Key West"], rows),
            "hours": random.uniform(2, 12, rows).round(1),
            "catch": (random.lognormal(3, spread, rows) * (random.random(rows) < 0.7)).round(2),
        }
    )


TRIPS = logbook()


def changed(column, rows, value, table=TRIPS):
    return table.assign(**{column: table[column].astype(object).mask(table.index.isin(rows), value).infer_objects()})


def only_note(table):
    (note,) = screen(table)
    return note


def stack(*tables):
    return pd.concat(tables, ignore_index=True)


@pytest.mark.parametrize("rows", [30, 120, 2000])
@pytest.mark.parametrize("spread", [0.3, 1, 2.5])
def test_sound_logbooks_earn_no_note(rows, spread):
    for seed in range(4):
        trips = logbook(rows, seed, spread)
        counts = trips.drop(columns="trip").assign(catch=(trips["catch"] / 20).round(), hours=trips["hours"] // 4 + 1)
        for table in (trips, trips.drop(columns="trip"), counts, counts.sort_values(list(counts))):
            assert screen(table) == ()


def test_our_simulated_fisheries_earn_no_note():
    trips, catch = datasets.simulate_red_grouper(trips=2000)
    tows = datasets.simulate_king_mackerel()[0]
    for table in (trips, catch, tows, datasets.simulate_headboat(trips=5000), datasets.simulate_logbook()):
        assert screen(table) == ()
    assert read_catches(catch, trips, "trip", "species", "count").notes == ()


def test_fixed_stations_that_stay_empty_are_no_repeats():
    stations = pd.DataFrame({"station": range(60), "depth": np.linspace(10, 300, 60)})
    tows = stack(*(stations.assign(year=year) for year in range(2001, 2011)))
    assert screen(tows.assign(catch=np.random.default_rng(1).poisson(3 * (tows["depth"] < 60)))) == ()


@pytest.mark.parametrize(
    ("years", "words"),
    [
        ([98, 99, 0, 1], "two digits"),
        (["98/99", "99/00", "00/01", "01/02"], "two digits"),
        ([85, 86, 87, 88], "two digits"),
        ([2001, 2002, 2003, 4], "among years of four: 4 in rows 90 to 119"),
        ([2001, 2002, 2003, 1004], "1004 in rows 90 to 119, far from"),
        (["2001/02", "2002/03", "2002-2003", "2004/05"], "one year under two spellings"),
        ([1, 2, 3, 4], None),
        ([1965, 1966, 2003, 2004], None),
        ([2001.125, 2001.375, 2001.625, 2001.875], None),
        (["2001-01", "2001-02", "2001-03", "2001-04"], None),
    ],
)
def test_years(years, words):
    notes = screen(TRIPS.assign(year=np.repeat(years, 30)))
    assert notes == () if words is None else words in notes[0]


def test_a_mistyped_year_in_a_file_that_starts_with_the_newest():
    assert "in order of year but for row 45" in only_note(changed("year", [45], 2004).iloc[::-1])


@pytest.mark.parametrize(("year", "words"), [(2020, "far from"), (20002, "far from"), (2004, "in order of year but")])
def test_one_mistyped_year(year, words):
    note = only_note(changed("year", [45], year))
    assert (words in note, "row 45" in note) == (True, True)


@pytest.mark.parametrize("years", [["98/99", "99/00", "00/01", "01/02"], ["Q4 2002", "Q1 2003", "Q2 2003", "Q1 2004"]])
def test_the_series_runs_in_order_of_time(years):
    index = cpue.delta_glm("catch ~ year", TRIPS.assign(year=np.repeat(years, 30))).index()
    assert index.table["year"].tolist() == years


def test_a_row_repeated_with_its_id_even_if_empty():
    empty = TRIPS.index[TRIPS["catch"] == 0][0]
    assert f"(row 120) repeats row {empty} " in only_note(stack(TRIPS, TRIPS.loc[[empty]]))
    assert screen(stack(TRIPS, TRIPS.loc[[empty]]).drop(columns="trip")) == ()


def test_a_pasted_block_without_ids_under_new_ids_or_as_another_year():
    pasted = stack(TRIPS, TRIPS[60:90])
    assert "(rows 120 to 149) repeat rows 60 to 89" in only_note(pasted.drop(columns="trip"))
    assert 'every column but "trip"' in only_note(pasted.assign(trip=range(150)))
    assert '"year"' in only_note(stack(TRIPS, TRIPS[90:].assign(year=2005)))


@pytest.mark.parametrize("as_counts", [False, True])
def test_a_year_pasted_twice_and_then_sorted(as_counts):
    trips = logbook(400).drop(columns="trip")
    trips = trips.assign(catch=(trips["catch"] / 10).round()) if as_counts else trips
    assert "chance" in only_note(stack(trips, trips.query("year == 2003")).sort_values(list(trips)))


def test_a_pasted_block_of_a_rare_species_but_not_a_second_visit():
    tows = logbook(200).drop(columns="trip")
    tows["catch"] = tows["catch"].where(tows.index % 25 == 3, 0) + (tows.index % 25 == 3)
    assert "(rows 200 to 229) repeat rows 50 to 79" in only_note(stack(tows, tows[50:80]))
    assert screen(stack(tows, changed("catch", [70], 2, tows)[50:80])) == ()


def test_a_block_in_a_long_table():
    trips = logbook(60_000).drop(columns="trip")
    assert "(rows 60000 to 60099) repeat rows 59000 to 59099" in only_note(stack(trips, trips[59_000:59_100]))


@pytest.mark.parametrize("place", ["below", "above", "at the end", "no blanks", "by area", "filtered"])
def test_subtotals(place):
    keys = ["year", "area"] if place == "by area" else ["year"]
    trips = TRIPS[[*keys, "hours", "catch"]] if place in ("no blanks", "by area") else TRIPS
    totals = trips.groupby(keys, as_index=False)[["hours", "catch"]].sum().round(2).assign(total=True)
    trips = trips.query("hours > 3") if place == "filtered" else trips
    table = stack(totals, trips) if place == "above" else stack(trips, totals)
    table = table if place == "at the end" else table.sort_values(keys, kind="stable", ignore_index=True)
    rows = table.index[table.pop("total").notna()]
    assert only_note(table).startswith(f"The amounts in rows {rows[0]}")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("007", "7"),
        ("7", "7.0"),
        ("Sea-Hawk", "Sea Hawk"),
        ("F/V Anna", "Anna"),
        ("Bahía", "Bahia"),
        ("North", "Nroth"),
    ],
)
def test_two_spellings(one, other):
    note = only_note(changed("area", [9], other, TRIPS.assign(area=[one, "South"] * 60)))
    assert all(part in note for part in (f'"{one}"', f'"{other}"', "row 9"))


@pytest.mark.parametrize(
    "levels",
    [("5.1", "5.10"), ("1-2", "12"), ("Zone A", "Zone B"), ("A+", "A-"), ("-5", "5"), ("<5", ">5"), ("East", "West")],
)
def test_levels_that_only_look_alike(levels):
    assert screen(changed("area", [9], levels[1], TRIPS.assign(area=levels[0]))) == ()


@pytest.mark.parametrize(("column", "value"), [("catch", 250_000), ("hours", 800), ("hours", 0.01)])
def test_absurd_amounts(column, value):
    assert f'"{column}" has {value:,} in rows 31 and 70' in only_note(changed(column, [31, 70], value))


def test_a_year_in_another_unit():
    assert "in 2004 (rows 90 to 119)" in only_note(TRIPS.assign(hours=TRIPS["hours"] * np.repeat([1, 1, 1, 60], 30)))


def test_every_fit_is_screened_once_and_only_in_the_rows_that_it_uses():
    trips = changed("catch", [31], 250_000)
    fits = [(cpue.glm, "catch ~ year"), (cpue.glmm, "catch ~ (1 | area)"), (cpue.delta_glm, "catch / hours ~ year")]
    for fit, formula in fits:
        with pytest.warns(DataWarning, match="row 31"):
            model = fit(formula, trips)
        assert any("row 31" in note for note in model.notes)
    with warnings.catch_warnings(action="always", record=True) as said:
        model.update(". ~ . + area").index(variance="bootstrap", replicates=3, progress=False)
        cpue.delta_glm("catch ~ year", trips, subset="catch < 1000")
    assert not any("row 31" in str(warning.message) for warning in said)


@pytest.mark.parametrize(
    ("lost", "shuffled"), [(range(106, 121), False), (range(106, 121), True), (range(31, 61), True), ((), False)]
)
def test_a_catch_table_that_stops_short(lost, shuffled):
    catch = TRIPS[["trip"]].merge(pd.DataFrame({"species": ["cod", "hake"], "count": 1}), how="cross")
    catch = catch[~catch["trip"].isin([*lost, 7, 20, 77])]  # three trips caught nothing
    trips = TRIPS.sample(frac=1, random_state=1) if shuffled else TRIPS
    notes = read_catches(catch, trips, "trip", "species", "count").notes
    assert [note.partition(" of ")[0] for note in notes] == ([f"{len(lost)} trips"] if lost else [])


def test_catches_that_are_tied_at_a_trip_limit_are_no_repeats():
    rng = np.random.default_rng(1)
    trips = pd.DataFrame({"year": np.repeat(range(2011, 2021), 200), "area": rng.choice(["north", "south"], 2000)})
    trips["catch"] = np.minimum(rng.gamma(2, 5, 2000), np.where(trips["year"] < 2016, 1000, 15))
    assert not cpue.tables.screen(trips)
