import numpy as np
import pandas as pd
import pytest

from cpue import ageing, datasets
from cpue.ageing.dated import RED_SNAPPER_FORK_MM
from cpue.errors import DataError, DataWarning, OptionError

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
STATIONS = pd.DataFrame({"year": 1990, "season": "fall", "station": [1, 2], "catch": [100, 3], "hours": [2, 0.5]})
LENGTHS = pd.DataFrame({"station": [1, 1, 2, 2, 2], "length": [175, 176, 300, 301, 90], "count": [4, 1, 1, 1, 1]})
GIVEN = pd.DataFrame({"year": [1990], "season": "fall", "boundary": 175})
LINE = pd.DataFrame({"year": [1995], "july_length": 60, "slope": 1, "t0": -0.2})


def fish(lengths, **columns):
    """Every fish caught is measured, at a station of its own."""
    return ageing.weigh_lengths(
        pd.DataFrame({"length": lengths, "catch": 1, **columns}).reset_index(names="station"), per=None
    )


def test_subsamples_are_raised_to_the_catch_rate():
    sample = ageing.weigh_lengths(LENGTHS, STATIONS)
    assert sample.table["weight"].tolist() == [40, 10, 2, 2, 2]
    composition = sample.composition(width=100)
    np.testing.assert_allclose(
        composition[["length", "measured", "fraction"]].T, [[0, 100, 300], [1, 5, 2], [2 / 56, 50 / 56, 4 / 56]]
    )
    ages = ageing.age_compositions(sample, ageing.fixed_boundaries(given=GIVEN))
    np.testing.assert_allclose(ages[["measured", "age0", "age1", "age2"]], [[8, 42 / 56, 12 / 56, 2 / 56]])


def test_one_table_serves_as_two():
    joined = ageing.weigh_lengths(LENGTHS.merge(STATIONS))
    pd.testing.assert_frame_equal(joined.table, ageing.weigh_lengths(LENGTHS, STATIONS).table)


@pytest.mark.parametrize(
    ("stations", "message"),
    [
        (STATIONS.assign(catch=[100, 2]), "more fish measured than caught in rows 2, 3 and 4"),
        (STATIONS[:1], "station that the stations table lacks in rows 2, 3 and 4"),
        (STATIONS.assign(station=1), "repeats the same station in rows 0 and 1"),
        (STATIONS.assign(catch=[np.nan, 3]), "no catch in row 0"),
    ],
)
def test_bad_stations_are_refused_by_row(stations, message):
    with pytest.raises(DataError, match=message):
        ageing.weigh_lengths(LENGTHS, stations)


def test_unmeasured_catches_are_reported():
    with pytest.warns(DataWarning, match=r"none measured at 1 station \(row 1\)"):
        ageing.weigh_lengths(LENGTHS[:2], STATIONS)


def test_lengths_in_other_units_and_missing_boundaries_are_refused():
    in_cm = ageing.weigh_lengths(LENGTHS.assign(length=LENGTHS["length"] / 10), STATIONS)
    with pytest.raises(DataError, match="units"):
        ageing.age_compositions(in_cm, ageing.fixed_boundaries(given=GIVEN))
    with pytest.raises(DataError, match=r"no age boundary .*1990 fall"):
        ageing.age_compositions(
            ageing.weigh_lengths(LENGTHS, STATIONS), ageing.fixed_boundaries(given=GIVEN.assign(year=1991))
        )
    with pytest.raises(OptionError, match="weigh_lengths"):
        ageing.fixed_boundaries(LENGTHS)


@pytest.mark.parametrize("rounding", [1, 10])
def test_proposals_fall_between_the_modes_and_yield_to_the_analyst(rounding):
    rng = np.random.default_rng(1)
    modes = [(1990, 90, 900), (1990, 210, 90), (1991, 110, 900), (1991, 240, 90), (1992, 220, 200), (1993, 100, 50)]
    lengths = np.concatenate([rng.normal(mean, 16, n) for _, mean, n in modes])
    sample = fish((lengths / rounding).round() * rounding, year=np.repeat(*np.array(modes).T[::2]), season="fall")
    boundaries = ageing.fixed_boundaries(sample, given=GIVEN.assign(year=1993))
    young = np.repeat([mean < 200 for _, mean, _ in modes], [n for *_, n in modes])
    assert ((sample.table["length"] <= boundaries.limits(sample.table)[:, 0]) != young).sum() <= 2
    table = boundaries.table
    assert table["source"].tolist()[2:] == ["pooled", "given"] and table["boundary"][3] == 175


def test_no_boundary_is_proposed_inside_one_mode():
    with pytest.raises(DataError, match="no gap"):
        ageing.fixed_boundaries(fish(np.random.default_rng(1).normal(160, 25, 3000), year=1990, season="summer"))


def test_the_dated_boundary_is_a_line_and_then_the_curve():
    days = pd.DataFrame({"year": 1995, "day": [30, 182, 200, 305]})
    boundaries = ageing.dated_boundaries(given=LINE)

    def curve(day, age=0):
        return 823.87 * (1 - np.exp(-0.22 * (age + day / 365.25 + 0.2)))

    np.testing.assert_allclose(boundaries.limits(days), [[0, 300], [60, 300], [78, 300], [curve(305), 300]], rtol=1e-4)
    crossing = boundaries.table["crossing"][0]
    assert 60 + crossing - 183 < curve(crossing - 1) and 60 + crossing - 182 > curve(crossing)
    four = ageing.dated_boundaries(given=LINE, ages=4).limits(days)
    np.testing.assert_allclose(four[:, 1:].T, [curve(days["day"], 1), curve(days["day"], 2)], rtol=1e-4)
    with pytest.raises(DataError, match="never meets"):
        ageing.dated_boundaries(given=LINE.assign(slope=0.1))


def year_classes(ages):
    """Twelve years of fish of these ages, from year classes of varying strength; and their true ages."""
    rng = np.random.default_rng(1)
    strength = dict(zip(range(1988, 2004), rng.lognormal(0, 0.6, 16), strict=True))
    rows = pd.DataFrame(
        [
            (year, age)
            for year in range(1992, 2004)
            for age in ages
            for _ in range(int(1500 * strength[year - age] / 2**age))
        ],
        columns=["year", "age"],
    )
    day = rng.integers(np.where(rows["age"] == 0, 230, 0), 365)
    mean = RED_SNAPPER_FORK_MM.length(rows["age"] + day / 365)
    date = pd.to_datetime(rows["year"].astype(str), format="%Y") + pd.to_timedelta(day, unit="D")
    return fish(rng.normal(mean, 3 + (0.05 if 2 in ages else 0.11) * mean).clip(5), date=date), rows["age"]


def test_proposed_dated_boundaries_recover_true_ages_and_true_age_2_is_supported():
    sample, age = year_classes([0, 1, 2])
    boundaries = ageing.dated_boundaries(sample)
    assigned = sample.table["length"] <= boundaries.limits(sample.table)[:, 0]
    assert (assigned == (age == 0)).mean() > 0.999
    test = ageing.cohort_ratio_test(sample, boundaries)
    assert test.verdict == "supported"
    np.testing.assert_allclose(test.table["slope"][:3], 1, atol=0.15)


def test_large_age_1_fish_posing_as_age_2_are_rejected():
    sample, _ = year_classes([0, 1])
    assert ageing.cohort_ratio_test(sample, ageing.dated_boundaries(sample)).verdict == "rejected"


def test_a_proposal_can_be_given_back_unchanged():
    fleet = datasets.simulate_shrimp_fleet(years=3)
    sample = ageing.weigh_lengths(fleet.lengths, fleet.tows, station="tow", per="nets")
    proposed = ageing.dated_boundaries(sample)
    again = ageing.dated_boundaries(sample, given=proposed.table[:2])
    assert again.table["source"].tolist() == ["given", "given", "gaps"]
    np.testing.assert_array_equal(again.limits(sample.table), proposed.limits(sample.table))
