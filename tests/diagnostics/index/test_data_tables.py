import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cpue import datasets
from cpue.errors import DataError, DataWarning
from diagnostics import area_correlations, positives_table, survey_summary


def test_positives_by_year_and_area_with_totals():
    trips = {"Year": [2002, 2001, 2001, 2001, 2002], "zone": ["b", "a", "a", "b", "b"], "cpue": [1, 2, 3, 0, np.nan]}
    with pytest.warns(DataWarning, match="1 row without cpue"):
        table = positives_table(trips, area="zone")
    assert list(table) == ["Year", "a", "b", "Total"]
    assert table.to_numpy().tolist() == [["2001", 2, 0, 2], ["2002", 0, 1, 1], ["Total", 2, 1, 3]]


def test_correlations_are_pearsons_over_common_years_and_one_sided():
    trips = datasets.simulate_logbook().query("area != 'north' or year > 2012")
    yearly = trips.pivot_table("cpue", "year", "area", observed=True).dropna()
    want = stats.pearsonr(yearly["north"], yearly["central"], alternative="greater")
    first = area_correlations(trips, layout="full").iloc[0]
    assert (first["area"], first["other"], first["years"]) == ("north", "central", 8)
    assert (first["r"], first["p"]) == pytest.approx((want.statistic, want.pvalue))
    assert want.pvalue < 0.05
    assert list(area_correlations(trips).iloc[1]) == ["Nominal CPUE", "north", f"{want.statistic:.2f}*", "1", ""]


def test_too_little_for_a_correlation():
    trips = datasets.simulate_logbook()
    assert area_correlations(trips.query("year < 2013")).loc[1, "central"] == "NA"
    with pytest.raises(DataError, match="single level"):
        area_correlations(trips.query("area == 'north'"))


def test_the_survey_summary_is_the_same_from_fish_or_frequencies():
    stations, lengths = datasets.simulate_king_mackerel()
    lengths = lengths[lengths["year"] != 1990]
    table = survey_summary(stations, lengths)
    sizes, tows = lengths.query("year == 1989")["length"], stations.query("year == 1989")
    want = [1989, len(tows), tows["count"].sum(), len(sizes), sizes.min(), sizes.max(), sizes.mean(), sizes.std()]
    assert list(table.iloc[0]) == pytest.approx(want)
    assert table.loc[1, "measured"] == 0
    frequencies = lengths.groupby(["year", "length"]).size().reset_index(name="fish")
    pd.testing.assert_frame_equal(survey_summary(stations, frequencies, number="fish"), table)
    assert list(survey_summary(stations)) == ["year", "stations", "collected"]
