import pickle

import numpy as np
import pandas as pd
import pytest

from cpue import ageing, bycatch, datasets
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


def test_each_cell_is_the_models_prediction_raised_by_effort(fleet, observed):
    total = bycatch.total_from_tows(observed, fleet.effort, formula="~ year + trimester + (1 | year:area:trimester)")
    cells = total.table
    new = cells[CELL].astype("category").assign(net_hours=cells["hours"] * cells["nets"])
    np.testing.assert_allclose(cells[["meanlog", "sdlog"]], total.model.predict(new, se=True), rtol=1e-6)
    assert (cells["tows"] == 0).any()
    # The two depths share every term here, with or without tows.
    np.testing.assert_allclose(total.distribution.correlation.diagonal(1)[::2], 1)


def test_the_fleet_meets_the_mean_trip_not_the_typical_one(fleet, observed):
    total = bycatch.total_from_tows(observed, fleet.effort, formula="~ (1 | trip)")
    typical, sd = total.model.coef.iloc[0], total.model.random_sd["trip"]
    np.testing.assert_allclose(total.table["rate"], np.exp(typical + sd**2 / 2))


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
    with pytest.raises(OptionError, match="only the terms"):
        bycatch.total_from_tows(observed, fleet.effort, formula="catch ~ year")
