import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest

from cpue import bycatch, datasets
from cpue.errors import DataError, OptionError

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
CELL, AGES = ["year", "trimester", "area", "depth"], ["age0", "age1", "age2"]
CELLS = pd.DataFrame(product([2000, 2001], [1, 2, 3], [1, 2], ["deep"]), columns=CELL)
QUANTILES = CELLS.assign(lcl=50.0, median=100.0, ucl=200.0)
SAMPLES = pd.DataFrame(
    [
        (2000, 1, 1, "deep", 30, 30, 0, 1, 0),
        (2000, 2, 1, "deep", 20, 300, 0.2, 0.8, 0),
        (2000, 2, 2, "deep", 20, 100, 0.6, 0.4, 0),
        (2000, 3, 1, "deep", 200, 200, 0.8, 0.19, 0.01),
        (2001, 3, 2, "deep", 29, 200, 0.6, 0.39, 0.01),
    ],
    columns=[*CELL, "measured", "weight", *AGES],
)


@pytest.fixture(scope="module")
def result():
    return bycatch.catch_at_age(bycatch.total_from_quantiles(QUANTILES), SAMPLES, regions={"east": 1, "west": [2]})


def test_the_papers_pooled_z():
    ages = datasets.pooled_bycatch_ages().assign(year=2000, area=1, depth="deep")
    assert round(bycatch.catch_at_age(bycatch.total_from_quantiles(QUANTILES), ages, draws=10).pooled_z, 2) == 1.90


def test_the_lognormal_returns_the_papers_quantiles_better_than_the_gamma():
    comparison = bycatch.compare_distributions(datasets.annual_shrimp_bycatch())
    assert comparison["closer"].to_dict() == {"lognormal": 32, "gamma": 0}


def test_each_cell_records_its_source(result):
    cells = result.compositions.set_index(["region", "year", "trimester", "area"]).sort_index()
    for key, expected in {
        ("all", 2000, 1, "1"): ["cell", 30, 0],
        ("all", 2000, 3, "1"): ["cell", 200, 0.8],
        ("all", 2000, 2, "2"): ["year and trimester", 25, 0.3],
        ("all", 2001, 3, "2"): ["trimester", 25, 0.7],
        ("east", 2001, 3, "1"): ["trimester", 25, 0.8],
        ("west", 2000, 3, "2"): ["all areas", 25, 0.8],
    }.items():
        assert cells.loc[key, ["source", "n", "age0"]].tolist() == pytest.approx(expected)


def test_means_are_total_times_fraction_and_regions_add_up(result):
    mean = 100 * np.exp((np.log(2) / 1.959964) ** 2 / 2)
    expected = result.compositions.groupby(["region", "year"], sort=False)[AGES].sum() * mean
    assert (np.abs(result.table["mean"] - expected.to_numpy().ravel()) <= 4 * result.table["mc_error"]).all()
    totals = {region: draws[2000].sum(axis=1) for region, draws in result.draws.items()}
    np.testing.assert_allclose(totals["all"], totals["east"] + totals["west"])
    assert result.matrix("east").shape == (2, 3)


def test_structural_and_occasional_zeros(result):
    rows = result.by_trimester.query("region == 'all' and year == 2001").set_index(["trimester", "age"])
    assert rows.loc[1, "zeros"].tolist() == ["structural", "none", "structural"]
    assert np.isnan(rows.loc[(1, 0), "meanlog"]) and list(result.lognormal(2001, 1)[0].index) == [1]
    rare = rows.loc[(3, 2)]
    assert rare["zeros"] == "occasional" and rare["zero_draws"] / 10_000 == pytest.approx(0.99**50, abs=0.02)
    np.testing.assert_allclose(
        np.exp(rare["meanlog"] + rare["sdlog"] * np.array([0.67449, 1.95996])),
        rare[["q75", "ucl"]].astype(float),
        rtol=1e-4,
    )
    rarer = result.by_trimester.query("region == 'east' and year == 2001 and trimester == 3 and age == 2").iloc[0]
    assert rarer["q75"] == 0 and np.isfinite(rarer["meanlog"]) and rarer["sdlog"] > 0


def test_the_lognormal_description_matches_theory(result):
    mean, covariance = result.lognormal(2000, 3, "east")
    shared = (np.log(2) / 1.959964) ** 2
    expected = shared + (np.diag([1 / 0.8, 1 / 0.19]) - 1) / 200
    np.testing.assert_allclose(covariance.loc[:1, :1], expected, rtol=0.05)
    np.testing.assert_allclose(mean[:2], np.log([80, 19]), atol=0.02)
    assert np.linalg.eigvalsh(covariance).min() > 0


def test_order_regions_and_pickling_change_nothing(result):
    total = bycatch.total_from_quantiles(QUANTILES[::-1].rename(columns={"lcl": "2.5%", "ucl": "97.5%"}))
    again = pickle.loads(pickle.dumps(bycatch.catch_at_age(total, SAMPLES[::-1].astype({"area": float}))))
    pd.testing.assert_frame_equal(again.matrix(), result.matrix())
    assert "Pooled Z" in repr(again)


def test_cells_without_fishing_are_zero():
    quantiles = QUANTILES.copy()
    quantiles.loc[quantiles["year"] == 2001, ["lcl", "median", "ucl"]] = 0
    result = bycatch.catch_at_age(bycatch.total_from_quantiles(quantiles), SAMPLES, draws=50)
    assert not result.matrix(statistic="ucl").loc[2001].any()


def test_draws_are_fitted_or_resampled_with_their_correlation():
    common = np.random.default_rng(1).lognormal(3, 0.5, 2000)
    draws = CELLS.merge(pd.DataFrame({"draw": range(2000), "bycatch": common}), how="cross")
    sd = {
        kind: bycatch.catch_at_age(bycatch.total_from_draws(draws, distribution=kind), SAMPLES).totals["sd"][0]
        for kind in ("lognormal", "gamma", "empirical")
    }
    np.testing.assert_allclose([*sd.values()], common.std() * np.array([6**0.5, 6**0.5, 6]), rtol=0.06)
    with pytest.raises(DataError, match="some cells lack"):
        bycatch.total_from_draws(draws[1:])


@pytest.mark.parametrize(
    ("quantiles", "message"),
    [
        (pd.concat([QUANTILES, QUANTILES[3:4]], ignore_index=True), "repeats .* in rows 3 and 12"),
        (QUANTILES.drop(3), r"lacks 1 cell \(year 2000 trimester 2 area 2 depth deep\)"),
        (QUANTILES.assign(ucl=[200] * 11 + [90]), "out of order in row 11"),
        (QUANTILES.replace({"trimester": {3: 4}}), "unknown trimester"),
    ],
)
def test_bad_totals_are_refused_by_row(quantiles, message):
    with pytest.raises(DataError, match=message):
        bycatch.total_from_quantiles(quantiles)


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        (SAMPLES.assign(age1=[1, 0.8, 0.5, 0.19, 0.39]), "do not sum to one in row 2"),
        (pd.concat([SAMPLES, SAMPLES[:1]], ignore_index=True), "repeats .* in rows 0 and 5"),
        (SAMPLES.replace({"deep": "Deep"}), "area and depth that the total bycatch lacks"),
        (SAMPLES[1:], "Fewer than 30 fish were measured in trimester 1"),
    ],
)
def test_bad_ages_are_refused(ages, message):
    with pytest.raises(DataError, match=message):
        bycatch.catch_at_age(bycatch.total_from_quantiles(QUANTILES), ages, draws=10)


def test_a_region_must_name_known_areas():
    with pytest.raises(OptionError, match='region "east"'):
        bycatch.catch_at_age(bycatch.total_from_quantiles(QUANTILES), SAMPLES, regions={"east": [7]})
