import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.errors import DataError, OptionError
from cpue.index.variance import jackknife, refitter
from cpue.models.numerics import row_deletion
from cpue.models.numerics.row_deletion import Deletions

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def jackknife_cv(replicates, index):
    return np.std(replicates, axis=0) * np.sqrt(len(replicates) - 1) / index


@pytest.mark.parametrize(("exact", "tolerance"), [(False, 1e-3), (True, 1e-4)])
def test_jackknife_matches_refitting_every_row_in_r(r_index, r_model, exact, tolerance):
    model, options = r_model
    index = model.index(**options, variance="jackknife", exact=exact)
    assert_allclose(index.table["cv"], r_index["jackknife_cv"], rtol=tolerance)
    assert_allclose(index.table["scaled_cv"], r_index["jackknife_scaled_cv"], rtol=tolerance)
    assert index.failed.empty


@pytest.mark.parametrize("family", ["lognormal", "gamma", "inverse_gamma", "inverse_gaussian"])
def test_the_default_is_within_a_thousandth_of_exact_and_solves_few_rows(family, monkeypatch):
    trips = cpue.datasets.simulate_logbook(trips=1500, family=family, seed=5)
    formula = "catch ~ year * area + vessel + offset(log(hours))"
    model = cpue.delta_glm(formula, trips, family, weights="hours", presence_link="cloglog")
    exact = model.index(area="area", variance="jackknife", exact=True).table["cv"]
    solved, solve = [], jackknife._solved
    monkeypatch.setattr(jackknife, "_solved", lambda *given: solved.append(len(given[2])) or solve(*given))
    assert_allclose(model.index(area="area", variance="jackknife").table["cv"], exact, rtol=1e-3)
    assert solved[0] < len(trips) / 2


@pytest.mark.slow
def test_weights_and_filled_cells_match_refitting():
    trips = cpue.datasets.simulate_logbook(trips=600, seed=2).query("year < 2013 and (year != 2012 or area != 'north')")
    options = {"area": "area", "empty_cells": "main_effects"}

    def model(rows):
        return cpue.delta_glm("cpue ~ year * area", rows, "gamma", weights="hours")

    index = model(trips).index(**options, variance="jackknife").table
    replicates = [model(trips.drop(row)).index(**options).table["index"] for row in trips.index]
    assert_allclose(index["cv"], jackknife_cv(replicates, index["index"]), rtol=1e-3)


def test_the_trip_that_moves_the_index_most_comes_first(trips):
    trips.loc[123, "cpue"] = 200.0
    index = cpue.delta_glm("cpue ~ year + area", trips, "gamma").index(variance="jackknife")
    without = cpue.delta_glm("cpue ~ year + area", trips.drop(123), "gamma").index().table
    top = index.influential.iloc[0]
    assert top[["row", "year", "cpue", "year_moved"]].tolist() == [123, 2012, 200.0, 2012]
    assert_allclose(top["change"], without["index"][1] / index.table["index"][1] - 1, rtol=1e-3)


def test_a_deletion_without_a_finite_fit_is_reported_by_row(trips):
    zeros = trips.index[(trips["vessel"] == trips["vessel"].iloc[0]) & (trips["cpue"] == 0)]
    model = cpue.delta_glm("cpue ~ year + vessel", trips.drop(zeros[1:]))
    with pytest.warns(cpue.CpueWarning, match=rf"1 of \d+ replicates had no result \(row {zeros[0]}\)"):
        index = model.index(variance="jackknife")
    assert index.failed["row"].tolist() == [zeros[0]]
    assert_allclose(index.table["cv"], model.index().table["cv"], rtol=0.3)


@pytest.mark.parametrize("last", ["zero", "positive"])
def test_a_cells_last_zero_or_positive_enters_as_its_limit(last):
    trips = cpue.datasets.simulate_logbook(trips=600, seed=2).query("year < 2013")
    alike = trips.index[
        (trips["year"] == 2011) & (trips["area"] == "north") & ((trips["cpue"] == 0) == (last == "zero"))
    ]
    trips = trips.drop(alike[1:])
    with pytest.warns(cpue.CpueWarning, match=f"Leaving out row {alike[0]} "):
        table = cpue.delta_glm("cpue ~ year * area", trips, "gamma").index(area="area", variance="jackknife").table
    replicates = [
        trips.drop(row).groupby(["year", "area"])["cpue"].mean().unstack().mean(axis=1) for row in trips.index
    ]
    assert_allclose(table["cv"], jackknife_cv(replicates, table["index"]), rtol=1e-3)


def test_group_jackknife_repeats_the_analysis_without_each_vessel(trips):
    formula = "cpue ~ year + area + vessel + depth"
    index = cpue.delta_glm(formula, trips).index(variance="jackknife", group="vessel")
    replicates = [
        cpue.delta_glm(formula, trips[trips["vessel"] != v]).index().table["index"] for v in set(trips["vessel"])
    ]
    assert_allclose(index.table["cv"], jackknife_cv(replicates, index.table["index"]))
    assert set(index.influential["vessel"]) == set(trips["vessel"])


def test_a_group_that_holds_a_whole_year_is_a_reported_failure(trips):
    trips.loc[trips["year"] == 2011, "vessel"] = "only"
    with pytest.warns(cpue.CpueWarning, match=r"\(vessel only\).*No rows are left in 2011"):
        index = cpue.delta_glm("cpue ~ year + area", trips).index(variance="jackknife", group="vessel")
    assert index.failed["vessel"].tolist() == ["only"]


def test_the_bootstrap_sees_clustering_only_when_it_draws_clusters(trips):
    trips = trips[trips["year"] < 2014].assign(trip=lambda table: table.index)
    delta = cpue.delta_glm("cpue ~ year", trips).index().table["cv"].mean()
    copied = cpue.delta_glm("cpue ~ year", pd.concat([trips] * 4))
    by_row, by_trip = (
        copied.index(variance="bootstrap", group=g, replicates=60).table["cv"].mean() for g in (None, "trip")
    )
    assert_allclose([by_row, by_trip], [delta / 2, delta], rtol=0.2)


@pytest.mark.slow
def test_any_number_of_workers_or_a_cluster_gives_the_same_numbers(trips, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from joblib import parallel_config

    monkeypatch.setattr(jackknife, "_WORKERS_PAY_FROM", 0)
    monkeypatch.setattr(refitter, "_REWEIGHTING_PAYS_FROM", 0)
    trips["boat"] = [f"b{row % 70}" for row in range(len(trips))]  # enough to be eliminated
    model = cpue.delta_glm("cpue ~ year + area + boat", trips, "gamma")

    def tables(n_jobs):
        methods = ({"variance": "jackknife", "exact": True}, {"variance": "bootstrap", "replicates": 20})
        return pd.concat(model.index(**method, n_jobs=n_jobs).table for method in methods)

    serial = tables(1)
    pd.testing.assert_frame_equal(tables(2), serial, check_exact=True)
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with (
        cluster,
        distributed.Client(cluster) as client,
        parallel_config(backend="dask"),
        distributed.get_task_stream(client) as ran,
    ):
        pd.testing.assert_frame_equal(tables(-1), serial, check_exact=True)
    assert ran.data


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"variance": "jacknife"}, OptionError, 'Did you mean "jackknife"'),
        ({"group": "vessel"}, OptionError, "cannot use a group"),
        ({"exact": True}, OptionError, "mode of the jackknife"),
        ({"variance": "bootstrap", "replicates": 1}, OptionError, "replicates"),
        ({"variance": "bootstrap", "group": "year"}, DataError, "only one year in 2011"),
        ({"variance": "jackknife", "group": "vesel"}, cpue.CpueError, 'Did you mean "vessel"'),
    ],
)
def test_options_at_odds(trips, options, error, message):
    with pytest.raises(error, match=message):
        cpue.delta_glm("cpue ~ year", trips).index(**options)


def test_resampling_says_that_it_misses_a_random_year_effect():
    trips = cpue.datasets.simulate_logbook(trips=600, vessels=4, clustering=0.5).query("year < 2015")
    model = cpue.delta_glm("cpue ~ year + (1 | year:vessel)", trips, presence="~ year")
    assert "does not vary the effects of (1 | year:vessel)" in model.index(variance="bootstrap", replicates=2).notes[-1]
    assert not any("does not vary" in note for note in model.index(variance="jackknife", group="vessel").notes)
    with pytest.raises(OptionError, match="does not apply to a model with random terms"):
        model.index(variance="jackknife")


@pytest.mark.parametrize("seed", range(8))
def test_the_default_holds_for_a_few_overdispersed_counts(seed):
    trips = cpue.datasets.simulate_logbook(trips=300, family="inverse_gamma", seed=seed).query("year < 2013")
    model = cpue.single_glm("round(catch) ~ year + offset(log(hours))", trips, "negative_binomial")
    default, exact = (model.index(variance="jackknife", exact=exact).table["cv"] for exact in (False, True))
    assert_allclose(default, exact, rtol=1e-4)


@pytest.mark.parametrize("grid", [None, {"vessel": ["V001"]}])
def test_an_eliminated_vessels_last_zero_is_found_without_newtons_method(grid, monkeypatch):
    trips = cpue.datasets.simulate_logbook(trips=3000, vessels=70, seed=2).query("year < 2016")
    zeros = trips.index[(trips["vessel"] == "V007") & (trips["cpue"] == 0)]
    model = cpue.delta_glm("cpue ~ year + vessel", trips.drop(zeros[1:]), presence_link="probit")
    with monkeypatch.context() as patch:
        patch.setattr(Deletions, "_full_newton", None)
        index = model.index(variance="jackknife", grid=grid)
    monkeypatch.setattr(Deletions, "_separating", lambda self, row: None)
    assert_allclose(index.table["cv"], model.index(variance="jackknife", grid=grid).table["cv"], rtol=1e-5)
    assert (zeros[0] in index.failed["row"].tolist()) == (grid is None)  # only an average over it has no limit


def test_following_a_vessels_own_rows_first_changes_no_deletion(monkeypatch):
    trips = cpue.datasets.simulate_logbook(trips=1500, vessels=70, seed=2)
    deletions = Deletions(cpue.glm("cpue > 0 ~ factor(year) + vessel", trips, "binomial").shortcuts.optimum())
    row = int(np.argmin(abs(deletions.strain - 0.5)))
    exact, rough = deletions.solve(row, 1e-8).change, deletions.solve(row, 1).change
    monkeypatch.setattr(row_deletion, "_NEAR_PAYS_FROM", 0)
    assert_allclose(deletions.solve(row, 1e-8).change, exact, atol=1e-8)
    assert abs(deletions.solve(row, 1).change - exact).max() < abs(rough - exact).max()
