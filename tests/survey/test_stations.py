"""From raw stations: one scale for both seasons, regions, unusable rows and effective sample sizes."""

import numpy as np
import pandas as pd
import pytest

from cpue import ageing, bycatch, datasets, survey
from cpue.errors import DataWarning, quietly
from cpue.survey.stations import survey_ages

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

CRUISES = datasets.simulate_trawl_survey(years=5, stations=300, patchiness=1)
STATIONS = CRUISES.stations.assign(region=np.where(CRUISES.stations["station"] % 2, "east", "west"))
LENGTHS = ageing.weigh_lengths(CRUISES.lengths, STATIONS)
with quietly():
    EFFORT = survey.seasonal_effort(CRUISES.effort, zones=range(10, 22), depths=[2, 3])
    BOUNDARIES = ageing.fixed_boundaries(LENGTHS)
PUBLISHED = datasets.seamap_surveys().query("measured > 0").assign(cv=0.2)


def mortality(ages, index, **options):
    return survey.juvenile_mortality(ages, EFFORT, index=index, draws=300, **options)


def test_the_default_family_keeps_the_mean_and_a_difference_in_scale_is_priced():
    ages = ageing.age_compositions(LENGTHS, BOUNDARIES)
    index = survey.station_indices(CRUISES.stations)
    np.testing.assert_allclose(index["fall"]["index"], index["fall"]["nominal"], rtol=1e-6)
    sound = mortality(ages, index)
    assert not any("scales" in note for note in sound.notes)
    with pytest.warns(DataWarning, match="1.00 times the mean catch rate in summer and 1.10") as caught:
        skewed = mortality(ages, index | {"fall": index["fall"].eval("index = 1.1 * index")})
    moved = skewed.comparison["estimate"].iloc[0] - sound.comparison["estimate"].iloc[0]
    assert any(f"raises annual M by {moved:.2f}" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        (PUBLISHED.groupby("season")["index"].transform("mean"), "scaled to their own means"),
        (np.where(PUBLISHED["season"] == "summer", 60, 1), "grow in number over the summer"),
    ],
)
def test_given_indices_on_different_scales_earn_a_warning(scale, message):
    with pytest.warns(DataWarning, match=message):
        survey.juvenile_mortality(PUBLISHED.assign(index=PUBLISHED["index"] / scale), draws=100)


def test_a_region_s_results_are_those_of_its_stations_alone():
    ages = survey_ages(LENGTHS, BOUNDARIES)
    index = survey.station_indices(STATIONS, "catch / hours ~ year + region")
    west = STATIONS.query("region == 'west'").drop(columns="region")
    own_ages = ageing.age_compositions(
        ageing.weigh_lengths(CRUISES.lengths.merge(west)[[*CRUISES.lengths]], west), BOUNDARIES
    )
    own_index = survey.station_indices(west)
    pd.testing.assert_frame_equal(mortality(ages, index, region="west").summary, mortality(own_ages, own_index).summary)
    recruits = survey.recruitment_index(ages, index=index)
    assert set(recruits.table["region"]) == {"all", "east", "west"}
    np.testing.assert_allclose(recruits.series("west"), survey.recruitment_index(own_ages, index=own_index).series())


def test_effort_by_region_is_the_region_s_own_or_the_sum():
    records = pd.concat(
        [CRUISES.effort.assign(region="east"), CRUISES.effort.eval("effort = 2 * effort").assign(region="west")]
    )
    effort = survey.seasonal_effort(records, zones=range(10, 22), depths=[2, 3])
    ages, index = survey_ages(LENGTHS, BOUNDARIES), survey.station_indices(STATIONS)
    for region, times in ("west", 2), (None, 3):
        z = survey.juvenile_mortality(ages, effort, index=index, region=region, draws=50).z
        np.testing.assert_allclose(z["effort"], times * z[["year", "season"]].merge(EFFORT)["effort"])


def test_blank_lengths_and_tows_of_no_time_are_set_aside_with_a_count():
    stations = pd.DataFrame({"year": 1990, "season": "fall", "station": [1, 2, 3], "catch": 4, "hours": [0.5, 0, None]})
    lengths = pd.DataFrame({"station": [1, 1, 1, 2], "length": [100, 110, None, 120]})
    sample = ageing.weigh_lengths(lengths, stations)
    assert sample.table["weight"].tolist() == [4, 4]
    assert [note[:21] for note in sample.notes] == ["Set aside 2 of 3 rows", "Set aside 1 of 3 rows"]
    tows = stations.rename(columns={"station": "tow"}).assign(trimester=3, area=1, depth=1, nets=1)
    observed = bycatch.observer_data(tows, lengths.rename(columns={"station": "tow"}), brd_from=None)
    assert len(observed.tows) == 1 and len(observed.lengths) == 2 and len(observed.notes) == 2


def test_the_effective_size_gives_the_spread_of_patchy_surveys():
    """Each survey is split in 10, whose fractions vary as a multinomial of their effective size would."""
    parts = ageing.weigh_lengths(CRUISES.lengths, STATIONS.assign(area=STATIONS["station"] % 10))
    ages = ageing.age_compositions(parts, BOUNDARIES, ["year", "season", "area"], effective=True).query(
        "season == 'fall'"
    )
    seen = ages.groupby("year")["age0"].var().mean()
    assert ages.eval("age0 * (1 - age0) / effective").mean() == pytest.approx(seen, rel=0.4)
    assert ages.eval("age0 * (1 - age0) / measured").mean() < seen / 2


def test_an_effective_size_replaces_the_number_measured():
    def spread(**columns):
        return survey.juvenile_mortality(PUBLISHED.assign(cv=0, **columns), draws=300).z["sd"]

    np.testing.assert_allclose(spread(effective=80.4), spread(measured=80))
    np.testing.assert_allclose(spread(measured=80.4), spread(measured=80))
    cells = pd.DataFrame({"year": 2000, "trimester": [1, 2, 3], "area": 1, "depth": 1})
    total = bycatch.total_from_quantiles(cells.assign(lcl=5, median=10, ucl=20))
    ages = cells.assign(measured=500, effective=[12.4, np.nan, 40], age0=0.5, age1=0.5, age2=0)
    assert bycatch.catch_at_age(total, ages, draws=50).compositions["n"].tolist() == [12, 500, 40]
