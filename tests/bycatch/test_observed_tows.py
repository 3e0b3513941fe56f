import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from cpue import ageing, bycatch, datasets, glmm
from cpue.errors import DataError, DataWarning, FitError, OptionError

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
CELL, AGES = ["year", "trimester", "area", "depth"], ["age0", "age1", "age2"]
TOWS = pd.DataFrame(
    {
        "tow": range(5),
        "date": ["1998-04-30", "1998-04-30", "1998-05-01", "1998-05-01", "1998-05-02"],
        "brd": ["no", "Yes", "no", "yes", "yes"],
        "area": 1,
        "depth": 1,
        "catch": [8, 8, 8, 40, 30],
        "nets": [1, 1, 1, 4, 1],
    }
)


@pytest.fixture(scope="module")
def fleet():
    return datasets.simulate_shrimp_fleet(years=4)


@pytest.fixture(scope="module")
def observed(fleet):
    return bycatch.observer_data(fleet.tows, fleet.lengths)


@pytest.fixture(scope="module")
def total(fleet, observed):
    return bycatch.total_from_tows(observed, fleet.effort)


def test_nets_are_kept_by_period_and_weighted_per_net():
    lengths = pd.DataFrame({"tow": range(5), "length": [100, 100, 100, 20, 150]})
    with pytest.warns(DataWarning, match="1 tow with a BRD before trimester 2 of 1998 and 1 without"):
        observed = bycatch.observer_data(TOWS, lengths)
    assert observed.tows["catch_per_net"].to_dict() == {0: 8, 3: 10, 4: 30}
    boundaries = ageing.dated_boundaries(given={"year": [1998], "july_length": [95], "slope": [0.8], "t0": [-0.2]})
    assert observed.ages(boundaries)["age0"].tolist() == [0, 0.25]
    assert len(bycatch.observer_data(TOWS, brd_from=None).tows) == 5


@pytest.mark.parametrize(
    ("tows", "message"),
    [
        (TOWS.drop(columns="brd"), "brd_from=None"),
        (TOWS.replace({"Yes": "maybe"}), "neither yes nor no in row 1"),
        (TOWS.assign(tow=[0, 1, 2, 3, 3]), "repeats .* in rows 3 and 4"),
        (TOWS.assign(nets=[1, 0, 1, 1, 1]), "nets is zero in row 1"),
        (TOWS.assign(date="04/05/1998"), "date_format"),
    ],
)
def test_bad_tows_are_refused(tows, message):
    with pytest.raises(DataError, match=message):
        bycatch.observer_data(tows)


def test_bycatch_at_age_is_recovered_from_raw_tows_and_lengths():
    fleet = datasets.simulate_shrimp_fleet(years=4, trips=400)
    observed = bycatch.observer_data(fleet.tows, fleet.lengths)
    ages = observed.ages(ageing.dated_boundaries(observed.lengths))
    result = bycatch.catch_at_age(bycatch.total_from_tows(observed, fleet.effort), ages, draws=2000)
    truth = fleet.truth.groupby("year")[AGES[:2]].sum().to_numpy()
    median, sd = (result.matrix(statistic=statistic).to_numpy()[:, :2] for statistic in ("median", "sd"))
    assert (np.abs(median - truth) < 3 * sd).all() and (sd < 0.15 * truth).all()


def test_each_cell_is_near_the_models_prediction_but_less_sure(fleet, observed):
    total = bycatch.total_from_tows(observed, fleet.effort, formula="~ year + trimester + (1 | year:area:trimester)")
    cells = total.table
    new = cells[CELL].astype("category").assign(net_hours=cells["hours"] * cells["nets"])
    restricted = glmm(total.model.formula, total.model.data, "negative_binomial", reml=True).predict(new, se=True)
    assert (abs(cells["meanlog"] - restricted["fit"]) < 0.3 * restricted["se"]).all()
    assert cells["sdlog"].mean() > total.model.predict(new, se=True)["se"].mean()
    assert (cells["tows"] == 0).any()
    # The two depths share every term here, with or without tows.
    np.testing.assert_allclose(total.distribution.correlation.diagonal(1)[::2], 1)


def test_rates_and_their_spread_match_exact_integration():
    rng = np.random.default_rng(1)
    areas = np.repeat(np.arange(10), 6)
    catch = rng.negative_binomial(1.2, 1.2 / (1.2 + 20 * rng.lognormal(0, 0.7, 10)[areas]))
    cell = {"year": 1995, "trimester": 1, "depth": 1, "hours": 1, "nets": 1}
    tows = pd.DataFrame({"tow": range(60), "area": areas, "catch": catch, **cell})
    effort = pd.DataFrame([cell | {"area": area, "trimester": t} for area in range(10) for t in (1, 2, 3)])
    total = bycatch.total_from_tows(bycatch.observer_data(tows, brd_from=None), effort, formula="~ (1 | area)")

    grid, theta = np.linspace(-1, 7, 401), total.model.theta
    each = stats.nbinom.logpmf(catch[:, None], theta, theta / (theta + np.exp(grid)))
    likelihood = np.exp(each.reshape(10, 6, -1).sum(axis=1))

    def joint(sd):  # by area, overall mean and the area's log rate
        return likelihood[:, None] * stats.norm.pdf(grid, grid[:, None], sd)

    restricted = optimize.minimize_scalar(lambda sd: -np.log(joint(sd).sum(2).prod(0).sum()), bounds=(0.2, 2)).x
    density = joint(restricted)
    given_mean = density.sum(axis=2)
    posterior = np.einsum("amr,am->ar", density, given_mean.prod(axis=0) / given_mean)
    posterior /= posterior.sum(axis=1, keepdims=True)
    mean = posterior @ grid
    cells = total.table.query("trimester == 1")
    np.testing.assert_allclose(cells["meanlog"], mean, atol=0.01)
    np.testing.assert_allclose(cells["sdlog"], np.sqrt(posterior @ grid**2 - mean**2), rtol=0.05)


def test_the_fleet_meets_the_mean_trip_not_the_typical_one(fleet, observed):
    total = bycatch.total_from_tows(observed, fleet.effort, formula="~ (1 | trip)")
    typical, sd = total.model.coef.iloc[0], total.model.random_sd["trip"]
    np.testing.assert_allclose(total.table["rate"], np.exp(typical + sd**2 / 2), rtol=0.02)
    assert np.exp(sd**2 / 2) > 1.3


@pytest.mark.parametrize("formula", ["~ year + area", "~ year + area + (1 | area)", "~ area + area:depth + (1 | year)"])
def test_terms_that_are_all_fixed_or_that_overlap_give_sound_totals(fleet, observed, formula):
    total = bycatch.total_from_tows(observed, fleet.effort, formula=formula)
    assert total.table["mean"].sum() == pytest.approx(fleet.truth[AGES].to_numpy().sum(), rel=0.3)


def test_correlation_between_cells_widens_the_totals(observed, total):
    ages = observed.ages(ageing.dated_boundaries(observed.lengths))
    joint, independent = (
        bycatch.catch_at_age(source, ages, draws=2000).totals["sd"]
        for source in (pickle.loads(pickle.dumps(total)), bycatch.total_from_quantiles(total.table))
    )
    assert (joint > 1.05 * independent).all()


def test_a_year_without_tows_needs_a_random_year(fleet):
    observed = bycatch.observer_data(fleet.tows[fleet.tows["date"].dt.year != 1993])
    with pytest.raises(DataError, match=r'"1993" in rows 24, 25.*\(1 \| year\)'):
        bycatch.total_from_tows(observed, fleet.effort)
    formula = "~ trimester + area + depth + (1 | year) + (1 | year:trimester) + (1 | trip)"
    spread = bycatch.total_from_tows(observed, fleet.effort, formula=formula).table.groupby("year")["sdlog"].mean()
    assert spread.idxmax() == 1993


def test_an_area_with_no_catch_is_refused_unless_it_is_not_fished(fleet):
    observed = bycatch.observer_data(fleet.tows.assign(catch=fleet.tows["catch"] * (fleet.tows["area"] != 2)))
    with pytest.raises(FitError):
        bycatch.total_from_tows(observed, fleet.effort)
    effort = fleet.effort.assign(hours=fleet.effort["hours"] * (fleet.effort["area"] != 2))
    table = bycatch.total_from_tows(bycatch.observer_data(fleet.tows.query("area != 2")), effort).table
    assert ((table["ucl"] == 0) == (table["area"] == "2")).all()


def test_the_formula_gives_only_the_terms(fleet, observed):
    for formula in "catch ~ year", "~ year + log(net_hours)":
        with pytest.raises(OptionError, match="only the terms"):
            bycatch.total_from_tows(observed, fleet.effort, formula=formula)


def test_tows_in_minutes_are_noticed(fleet):
    observed = bycatch.observer_data(fleet.tows.assign(hours=60 * fleet.tows["hours"]))
    assert "minutes" in " ".join(bycatch.total_from_tows(observed, fleet.effort, formula="~ year").notes)
