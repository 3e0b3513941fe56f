import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cpue import datasets, vpa
from cpue.errors import ConvergenceWarning, CpueWarning, DataError, DataWarning, FitError, OptionError
from cpue.vpa.model.objective import Objective

TRUTH = datasets.simulate_stock(index_sd=0)
NOISY = datasets.simulate_stock().stock
LINKS = {"estimate": [1, 2, 4], "linked": {3: (2, 1.5), 5: (4, 1), 6: (5, 1), 7: (4, 1)}, "starts": 1}
UNTUNED = {"fixed": dict(TRUTH.f.iloc[-1, :-1])}


@pytest.fixture(scope="module")
def fit():
    return vpa.fit(NOISY, **LINKS)


def with_catch(stock, cells):
    catch = stock.catch.copy()
    for cell, value in cells.items():
        catch.loc[cell] = value
    return replace(stock, catch=catch)


@pytest.mark.parametrize("f_ratio", [1, "estimate", "random_walk"])
def test_exact_indices_give_back_the_true_stock(f_ratio):
    fit = vpa.fit(TRUTH.stock, f_ratio=f_ratio, **LINKS)
    np.testing.assert_allclose(fit.n, TRUTH.n, rtol=1e-4)
    np.testing.assert_allclose(fit.f, TRUTH.f, rtol=1e-4)
    spawners = TRUTH.n * np.exp(-(TRUTH.f + TRUTH.stock.m) / 2) * TRUTH.stock.maturity * TRUTH.stock.weight
    np.testing.assert_allclose(fit.table["spawning_output"], spawners.sum(axis=1), rtol=1e-4)
    np.testing.assert_allclose(fit.table["biomass"], (TRUTH.n * TRUTH.stock.weight).sum(axis=1), rtol=1e-4)


@pytest.mark.parametrize("method", ["exact", "pope"])
@pytest.mark.parametrize("plus_group", [True, False])
def test_the_equations_hold_with_m_and_the_ratio_by_year(method, plus_group):
    rng = np.random.default_rng(1)
    m, ratio = rng.uniform(0.05, 0.8, NOISY.catch.shape), rng.uniform(0.3, 3, len(NOISY.years))
    catch = NOISY.catch * rng.lognormal(0, 1, m.shape)
    fit = vpa.fit(vpa.stock(catch, m=m, plus_group=plus_group), f_ratio=ratio, method=method, **UNTUNED)
    n, f = fit.n.to_numpy(), fit.f.to_numpy()
    caught = f / (f + m) * -np.expm1(-f - m) if method == "exact" else np.exp(-m / 2) * -np.expm1(-f)
    left = (n * np.exp(-f - m))[:-1]
    np.testing.assert_allclose(caught * n, catch, rtol=1e-9)
    np.testing.assert_allclose(n[1:, 1:-1], left[:, :-2], rtol=1e-9)
    np.testing.assert_allclose(n[1:, -1], left[:, -2] + plus_group * left[:, -1], rtol=1e-9)
    np.testing.assert_allclose(f[:, -1], ratio * f[:, -2])


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
@pytest.mark.parametrize(
    "options", [{"weighting": "by_index", "method": "pope"}, {"f_ratio": "estimate"}, {"f_ratio": "random_walk"}]
)
def test_the_gradient_is_the_objective_s_slope(options):
    penalties = {"selectivity_penalty": {"years": 3, "sd": 0.4}, "recruitment_penalty": {"years": 3, "sd": 0.6}}
    objective = Objective(NOISY, vpa.fit(NOISY, starts=1, **options, **penalties).settings)
    theta = np.linspace(-2, -0.5, len(objective.parameters.names))

    def value(point):
        return objective.evaluate(point, objective.log_observed)[0]

    slopes = [(value(theta + step) - value(theta - step)) / 2e-5 for step in 1e-5 * np.eye(len(theta))]
    np.testing.assert_allclose(objective.evaluate(theta, objective.log_observed)[1], slopes, rtol=1e-5, atol=1e-5)


def test_a_random_walk_follows_a_drifting_f_ratio_and_a_stiff_one_is_one_ratio():
    drift = np.linspace(0.6, 1.4, len(NOISY.years))
    truth = vpa.fit(TRUTH.stock, f_ratio=drift, **UNTUNED)
    noise = np.random.default_rng(1).lognormal(0, 0.02, truth.n.shape)
    stock = replace(TRUTH.stock, indices=tuple(vpa.indices_at_age(truth.n * noise, name="survey", timing=0)))
    walk = vpa.fit(stock, f_ratio="random_walk", starts=1)
    np.testing.assert_allclose(walk.f[8] / walk.f[7], drift, rtol=0.1)
    assert walk.bootstrap(3, progress=False).n.shape[0] == 3 and len(walk.retrospective(1, progress=False).fits) == 2
    stiff = vpa.fit(NOISY, f_ratio="random_walk", f_ratio_sd=1e-3, **LINKS)
    np.testing.assert_allclose(stiff.n, vpa.fit(NOISY, f_ratio="estimate", **LINKS).n, rtol=0.01)


def test_a_given_selectivity_is_used_as_it_is():
    rising = pd.DataFrame(np.outer(np.linspace(0.5, 1, len(TRUTH.n)), np.ones(8)), TRUTH.n.index, TRUTH.n.columns)
    index = vpa.tuning_index((TRUTH.n * rising).sum(axis=1), selectivity=rising, timing=0)
    np.testing.assert_allclose(vpa.fit(replace(TRUTH.stock, indices=(index,)), **LINKS).n, TRUTH.n, rtol=1e-3)


def test_zero_catches_follow_a_rule_that_is_free_of_units():
    zeros = with_catch(NOISY, {(2000, 2): 0, (2005, 8): 0, (2006, 7): 0})
    with pytest.warns(DataWarning, match="zero for age 8 in 2005 and age 7 in 2006"):
        fish, thousands = (vpa.fit(replace(zeros, catch=zeros.catch / unit), **LINKS) for unit in (1, 1000))
    assert fish.f.loc[2000, 2] == 0
    assert fish.n.loc[2001, 3] == pytest.approx(fish.n.loc[2000, 2] * np.exp(-NOISY.m.loc[2000, 2]))
    np.testing.assert_allclose(fish.n, 1000 * thousands.n, rtol=1e-5)


def test_missing_index_values_are_skipped():
    values = NOISY.indices[0].table["value"].copy()
    values[[2000, 2001, 2002]] = [np.nan, -999, 0]
    index = vpa.tuning_index(values, name="recruits", ages=1, timing=0)
    with pytest.warns(DataWarning, match="zero in 2002"):
        fit = vpa.fit(NOISY.without("recruits").with_indices(index), **LINKS)
    assert fit.indices.loc["recruits", "n"] == len(values) - 3


def test_warns_of_a_bound():
    with pytest.warns(ConvergenceWarning, match="F at age 1 ended on its lower bound"):
        fit = vpa.fit(NOISY, f_bounds=(0.1, 5), **LINKS)
    assert fit.f.iloc[-1, 0] == pytest.approx(0.1)


def test_warns_of_very_high_cvs():
    with pytest.warns(ConvergenceWarning, match="CV is very high"):
        vpa.fit(datasets.simulate_stock(index_sd=1.5).stock, **LINKS)


def test_a_cohort_that_no_index_sees_follows_recent_selectivity_and_has_no_standard_error():
    with pytest.warns(ConvergenceWarning, match="No index has seen the cohorts behind F at age 1"):
        fit = vpa.fit(TRUTH.stock.without("recruits"), **LINKS)
    assert fit.f.iloc[-1, 0] == pytest.approx(TRUTH.f.iloc[-1, 0], rel=1e-3)
    assert fit.n_se.iloc[-1].isna().tolist() == [True] + [False] * 7


def test_more_parameters_than_the_indices_can_support():
    short = vpa.tuning_index({2018: 1, 2019: 2, 2020: 1.5})
    with pytest.raises(FitError, match="3 index values for 7 of F"):
        vpa.fit(replace(NOISY, indices=(short,)))
    early = vpa.tuning_index(NOISY.indices[0].table.loc[:2010], ages=1)
    with pytest.raises(FitError, match="do not determine F at age 1, F at age 2"):
        vpa.fit(replace(NOISY, indices=(early,)), starts=1)
    with pytest.raises(FitError, match="no usable index"):
        vpa.fit(replace(NOISY, indices=()))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"estimate": [1, 2]}, OptionError, "not set for age 3, 4, 5, 6 and 7"),
        ({"estimate": range(1, 9)}, OptionError, "follows from f_ratio"),
        ({"linked": {1: (2, 1), 2: (1, 1)}}, OptionError, "circle"),
        ({"linked": {1: (12, 1)}}, OptionError, "no age 12"),
        ({"linked": {1: 2}}, OptionError, "other age, multiple"),
        ({"estimate": range(1, 8), "fixed": {3: 0.2}}, OptionError, "named twice"),
        ({"f_ratio": [1, 1]}, OptionError, "2 values for 25 years"),
        ({"f_ratio": {2020: 1}}, OptionError, "f_ratio in 1996"),
        ({"f_bounds": (0, 5)}, OptionError, "positive"),
        ({"weighting": "cv"}, OptionError, "input_cv"),
        ({"selectivity_penalty": {"years": 1, "sd": 1}}, OptionError, "2 to 25"),
        ({"linked": [1, 2]}, OptionError, "by age"),
        ({"f_ratio": "estimated"}, OptionError, 'Did you mean "estimate"'),
        ({"m": 20}, DataError, "above 10"),
        ({"m": [0.2, 0.2]}, DataError, "8 ages"),
        ({"m": {1: 0.2}}, DataError, "missing or negative for age 2"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        vpa.fit(NOISY, **options)


def test_input_cvs_must_be_there():
    bare = vpa.tuning_index(NOISY.indices[0].table["value"], name="bare", ages=1)
    with pytest.raises(DataError, match='"bare" has no positive CV'):
        vpa.fit(NOISY.with_indices(bare), weighting="input_cv", **LINKS)


def test_a_result_prints_and_pickles(fit):
    assert "F at age 4" in repr(fit)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).n, fit.n)


def test_the_bootstrap_repeats_and_agrees_with_the_standard_errors(fit):
    bootstrap = fit.bootstrap(80, seed=1)
    last = bootstrap.table.query("year == 2020").set_index("quantity")
    for name in "recruits", "spawning_output", "mean_f":
        assert last.loc[name, "se"] == pytest.approx(fit.table[f"{name}_se"].iloc[-1], rel=0.25)
    np.testing.assert_array_equal(fit.bootstrap(4, seed=2).n, fit.bootstrap(4, seed=2, n_jobs=2).n)


def test_a_peel_is_the_fit_to_fewer_years(fit):
    peels = fit.retrospective(2)
    shorter = [vpa.fit(NOISY.until(year), **LINKS).table["biomass"].iloc[-1] for year in (2019, 2018)]
    full = fit.table.set_index("year").loc[[2019, 2018], "biomass"]
    assert peels.rho["biomass"] == pytest.approx(np.mean(shorter / full - 1))


def test_a_peel_may_drop_an_index():
    recent = vpa.tuning_index({2018: 1, 2019: 1.2, 2020: 0.9}, name="new", ages=2)
    with pytest.warns(CpueWarning, match='peel to 2018 has too few values of index "new"'):
        peels = vpa.fit(NOISY.with_indices(recent), **LINKS).retrospective(2)
    assert ["new" in peel.indices.index for peel in peels.fits.values()] == [True, True, False]
    assert peels.rho.notna().all()


def test_limits_are_lognormal_about_each_estimate():
    fit = vpa.fit(datasets.simulate_stock().stock, starts=1)
    rows = fit.limits.query("quantity == 'biomass'")
    spread = np.exp(1.96 * np.sqrt(np.log1p((fit.table["biomass_se"] / fit.table["biomass"]) ** 2)))
    np.testing.assert_allclose(rows["lcl"], fit.table["biomass"] / spread, rtol=1e-4)
    np.testing.assert_allclose(rows["ucl"], fit.table["biomass"] * spread, rtol=1e-4)
