import numpy as np
import pandas as pd
import pytest

from cpue import datasets
from cpue.datasets.fleet import FAMILIES, draw_positive
from cpue.errors import OptionError
from cpue.simulation.draws import generator

SMALL = {
    "logbook": datasets.simulate_logbook,
    "headboat": lambda seed: datasets.simulate_headboat(trips=500, vessels=10, seed=seed),
    "red_grouper": lambda seed: datasets.simulate_red_grouper(trips=500, vessels=10, seed=seed)[1],
    "king_mackerel": lambda seed: datasets.simulate_king_mackerel(seed=seed)[1],
}


def error_in_trend(by_year, truth):
    """Root mean square log ratio of two series, each scaled to a mean of one."""
    return np.sqrt(np.mean(np.log(by_year.to_numpy() / by_year.mean() / truth["scaled_index"]) ** 2))


def mean_over_areas(trips, area):
    return trips.groupby(["year", area])["cpue"].mean().groupby("year").mean()


@pytest.mark.parametrize("name", SMALL)
def test_the_seed_decides_the_data(name):
    pd.testing.assert_frame_equal(SMALL[name](seed=3), SMALL[name](seed=3))
    assert not SMALL[name](seed=3).equals(SMALL[name](seed=4))
    assert datasets.true_index(name)["scaled_index"].mean() == pytest.approx(1)


@pytest.mark.parametrize("family", FAMILIES)
def test_positive_values_have_the_stated_mean_and_cv(family):
    values = draw_positive(generator(1), np.full(200_000, 3.0), family, cv=0.5)
    assert (values.mean(), values.std()) == pytest.approx((3, 1.5), rel=0.02)


@pytest.mark.parametrize("clustering", [0, 0.5])
def test_logbook_follows_its_truth_and_nominal_cpue_does_not(clustering):
    trips = datasets.simulate_logbook(trips=150_000, vessels=1_000, clustering=clustering)
    truth = datasets.true_index("logbook")
    assert error_in_trend(mean_over_areas(trips, "area"), truth) < 0.04
    assert error_in_trend(trips.groupby("year")["cpue"].mean(), truth) > 0.08


def test_clustering_makes_a_vessels_trips_in_a_year_alike():
    def spread(clustering):
        trips = datasets.simulate_logbook(trips=20_000, clustering=clustering).query("cpue > 0")
        cells = np.log(trips["cpue"]).groupby([trips["vessel"], trips["year"]]).mean().unstack()
        return (cells - cells.mean()).std(axis=1).mean()

    assert spread(0) < 0.15 < 0.4 < spread(0.5)


def test_headboat_has_the_shape_of_conns_data():
    trips = datasets.simulate_headboat()
    assert list(trips) == ["year", "month", "area", "vessel", "type", "party", "anglers", "hours", "cpue"]
    assert len(trips) == 36_000
    assert trips.nunique()[:6].tolist() == [31, 12, 3, 176, 2, 4]
    assert 0.17 < (trips["cpue"] > 0).mean() < 0.24
    assert (trips.groupby("vessel")["area"].nunique() > 1).sum() == 25
    assert pd.crosstab(trips["year"], trips["area"], trips["cpue"] > 0, aggfunc="sum").min(axis=None) >= 5


def test_headboat_follows_its_truth():
    trips = datasets.simulate_headboat(trips=300_000, vessels=2_000)
    assert trips["vessel"].nunique() == 2_000
    assert error_in_trend(mean_over_areas(trips, "area"), datasets.true_index("headboat")) < 0.08


def test_red_grouper_trips_with_hard_bottom_species_show_the_truth():
    trips, catch = datasets.simulate_red_grouper()
    counts = catch.pivot(index="trip", columns="species", values="count").reindex(trips["trip"]).fillna(0)
    trips = trips.set_index("trip")
    trips["cpue"] = counts["Red grouper"] / (trips["anglers"] * trips["hours"])
    common = (counts > 0).groupby(trips["region"]).mean() >= 0.05
    assert common.sum(axis=1).between(20, 28).all()
    assert trips[["year", "zone", "vessel", "type"]].nunique().tolist() == [31, 4, 245, 4]
    signs = ["Scamp", "Knobbed porgy", "Gag", "Black grouper", "Jolthead porgy", "White grunt"]
    likely = trips[(counts[signs] > 0).sum(axis=1) >= 2]
    truth = datasets.true_index("red_grouper")
    subsetted, everything = (error_in_trend(mean_over_areas(rows, "zone"), truth) for rows in (likely, trips))
    assert subsetted < 0.75 * everything


def test_king_mackerel_has_the_shape_of_ingrams_survey():
    stations, lengths = datasets.simulate_king_mackerel()
    assert stations.groupby("year").size().tolist() == datasets.ingram_table_1()["stations"].tolist()
    assert 0.19 < (stations["cpue"] > 0).mean() < 0.28
    assert 150 < lengths["length"].mean() < 190
    assert (lengths["length"] <= 500).mean() > 0.99
    assert set(lengths["station"]) == set(stations.query("count > 0")["station"])
    many = pd.concat(datasets.simulate_king_mackerel(seed=seed)[0] for seed in range(20))
    assert error_in_trend(many.groupby("year")["cpue"].mean(), datasets.true_index("king_mackerel")) < 0.08


def test_ingrams_tables_agree_with_each_other():
    summary, index = datasets.ingram_table_1(), datasets.ingram_table_4()
    assert summary[["stations", "collected", "measured"]].sum().tolist() == [4829, 31_329, 8930]
    nominal = summary["collected"] / summary["stations"]
    np.testing.assert_allclose(nominal / nominal.mean(), index["scaled_nominal"], atol=1e-5)
    np.testing.assert_allclose(index["index"] / index["index"].mean(), index["scaled_index"], atol=1e-5)


def test_area_weights_mix_the_areas_own_truths():
    def truth(*weights):
        return datasets.true_index("headboat", area_weights=dict(zip(["NCSC", "NF", "SF"], weights, strict=True)))

    np.testing.assert_allclose(truth(3, 1, 0)["index"], 0.75 * truth(1, 0, 0)["index"] + 0.25 * truth(0, 1, 0)["index"])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: datasets.simulate_headboat(trips=10), "trips is 10"),
        (lambda: datasets.simulate_logbook(family="gama"), '"gamma"'),
        (lambda: datasets.simulate_logbook(clustering=-1), "clustering"),
        (lambda: datasets.true_index("headbot"), '"headboat"'),
        (lambda: datasets.true_index("headboat", area_weights={"NC": 1}), '"NCSC"'),
    ],
)
def test_bad_options_are_refused(call, words):
    with pytest.raises(OptionError, match=words):
        call()
