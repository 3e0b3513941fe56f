import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cpue
from cpue import ageing, datasets, survey
from cpue.errors import DataError, DataWarning, FitError, OptionError
from cpue.index.spread import Spread

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
SURVEYS = datasets.seamap_surveys().assign(cv=0.2)
ROW = {(year, season): row for row, year, season in SURVEYS[["year", "season"]].itertuples()}


@pytest.fixture(scope="module")
def effort():
    return survey.seasonal_effort(datasets.simulate_shrimp_effort(), zones=range(10, 22), depths=[2, 3]).iloc[:32]


@pytest.fixture(scope="module")
def result(effort):
    return survey.juvenile_mortality(SURVEYS, effort)


def changed(year, season, **values):
    table = SURVEYS.copy()
    table.loc[ROW[year, season], list(values)] = list(values.values())
    return table


def test_the_papers_annual_z_and_negative_zs(result):
    z = result.summary.loc["Z_annual"]
    assert round(z["median"], 2) == 1.98
    np.testing.assert_allclose(z[["sd", "lcl", "ucl"]], [0.03179, 1.919, 2.043], atol=0.003)
    assert result.z.query("median < 0")[["year", "season"]].to_numpy().tolist() == [[1988, "summer"], [2001, "summer"]]
    assert len(result.z) == 32 and list(result.summary.index) == ["q", "M", "M_annual", "Z_annual"]


def test_without_effort_the_zs_come_alone(result):
    alone = survey.juvenile_mortality(SURVEYS)
    pd.testing.assert_frame_equal(alone.z, result.z.drop(columns="effort"))
    assert list(alone.summary.index) == ["Z_annual"] and "Z per month" in repr(alone)
    with pytest.raises(FitError, match="Without effort"):
        _ = alone.prior


def test_regressions_on_medians_match_scipy(result):
    for table, z in ((result.on_medians, result.z), (result.on_medians_without_negative, result.z.query("median > 0"))):
        fit = stats.linregress(z["effort"], z["median"])
        expected = [[fit.slope, fit.stderr], [fit.intercept, fit.intercept_stderr]]
        np.testing.assert_allclose(table.loc[["q", "M"], ["estimate", "se"]], expected)
    estimates = result.comparison["estimate"]
    assert estimates["without negative Zs"] == pytest.approx(estimates["on medians, without negative Zs"], abs=0.02)


def test_with_exact_surveys_the_scatter_interval_is_the_t_interval(effort):
    exact = SURVEYS.assign(cv=0, measured=SURVEYS["measured"] * 1e6)
    limits = survey.juvenile_mortality(exact, effort, draws=40_000).comparison[["lcl", "ucl"]]
    np.testing.assert_allclose(limits.loc["with scatter"], limits.loc["on medians"], atol=0.03)
    assert np.ptp(limits.loc["sampling error only"]) < 0.01


def test_the_prior_is_the_normal_cut_at_zero(result):
    prior = result.prior.loc["with scatter"]
    draws = np.random.default_rng(1).normal(prior["normal_mean"], prior["normal_sd"], 200_000)
    kept = draws[draws > 0]
    expected = [1 - len(kept) / len(draws), kept.mean(), kept.std(), np.median(kept)]
    np.testing.assert_allclose(prior[["below_zero", "mean", "sd", "median"]], expected, atol=0.006)


def test_survey_timing_scales_each_season(result):
    moved = survey.juvenile_mortality(SURVEYS, survey_months=(6, 11))
    np.testing.assert_allclose(moved.z["median"] / result.z["median"], [4 / 5, 8 / 7] * 16)
    np.testing.assert_allclose(moved.draws["Z_annual"], result.draws["Z_annual"])


def test_row_order_spelling_and_pickling_change_nothing(result, effort):
    messy = SURVEYS.sample(frac=1, random_state=1).rename(columns=str.upper).replace({"fall": " Autumn"})
    messy.index = [0] * len(messy)
    before = messy.copy()
    again = pickle.loads(pickle.dumps(survey.juvenile_mortality(messy, effort[::-1])))
    pd.testing.assert_frame_equal(again.summary, result.summary)
    pd.testing.assert_frame_equal(messy, before)


def test_draws_with_no_fish_of_an_age_are_counted():
    with pytest.warns(DataWarning, match="no fish of an age for the Z of 1990 summer"):
        result = survey.juvenile_mortality(changed(1990, "fall", measured=10))
    assert np.isfinite(result.draws).all(axis=None)
    assert result.z["zero_draws"].sum() / 10_000 == pytest.approx((1 - 0.152778) ** 10, abs=0.015)


@pytest.mark.parametrize(
    ("surveys", "message"),
    [
        (changed(1990, "fall", age0=0.5), rf"do not sum to one in row {ROW[1990, 'fall']} \(1990 fall\)"),
        (SURVEYS.drop(ROW[1995, "fall"]), rf"no survey for 1995 fall \(after row {ROW[1995, 'summer']}\)"),
        (pd.concat([SURVEYS, SURVEYS[30:31]], ignore_index=True), "repeats the same year and season in rows 30 and 54"),
        (changed(1990, "fall", index=np.nan), f"no index above zero in row {ROW[1990, 'fall']}"),
        (changed(1990, "fall", index=-1), "index is negative"),
        (changed(1990, "fall", cv=np.nan), "no cv in row"),
        (changed(1990, "fall", cv=20), "0.2 for 20%"),
        (changed(1990, "fall", measured=np.nan), "no fish measured"),
        (changed(1990, "fall", age0=1, age1=0, age2=0), f"no fish in row {ROW[1990, 'fall']}"),
        (SURVEYS.replace({"year": {1995: 19995}}), "year is impossibly large in rows"),
        (SURVEYS.replace({"fall": "spring"}), "unknown season"),
        (SURVEYS.drop(columns="cv"), 'no column "cv"'),
        (SURVEYS.drop(columns="age1"), 'In the surveys table: There is no column "age1"'),
    ],
)
def test_bad_surveys_are_refused_by_row(surveys, message):
    with pytest.raises(DataError, match=message):
        survey.juvenile_mortality(surveys, draws=10)


def test_a_missing_survey_can_be_skipped(effort):
    result = survey.juvenile_mortality(SURVEYS.drop(ROW[1995, "fall"]), effort, missing="skip", draws=100)
    assert len(result.z) == 30 and 1995 not in set(result.z["year"])
    assert any("1995 fall" in note for note in result.notes)


def test_effort_must_match_the_years(effort):
    with pytest.raises(DataError, match=r"no row for 1987 summer and 1987 winter.*rows 30 and 31"):
        survey.juvenile_mortality(SURVEYS, effort.assign(year=effort["year"] + 1), draws=10)
    with pytest.raises(DataError, match="unknown season in rows 1, 3"):
        survey.juvenile_mortality(SURVEYS, effort.replace({"winter": "fall"}), draws=10)
    with pytest.raises(FitError, match="two or more levels"):
        survey.juvenile_mortality(SURVEYS, effort.assign(effort=3.3), draws=10)


@pytest.mark.parametrize("options", [{"survey_months": (11, 7)}, {"draws": 1}, {"years": 1990}, {"region": "east"}])
def test_bad_options_are_refused(options):
    with pytest.raises(OptionError):
        survey.juvenile_mortality(SURVEYS, **options)


def test_effort_is_a_monthly_rate_over_the_chosen_zones():
    records = pd.DataFrame([(y, m, z, m * z) for y in (1990, 1991) for m in range(1, 13) for z in (1, 2, 5)])
    records.columns = ["year", "month", "zone", "effort"]
    with pytest.warns(DataWarning, match="1989 winter and 1991 winter"):
        rates = survey.seasonal_effort(records, zones=[1, 2])
    assert rates.to_numpy().tolist() == [[1990, "summer", 25.5], [1990, "winter", 16.5], [1991, "summer", 25.5]]
    split = survey.seasonal_effort(records, zones=1, survey_months=(6.5, 10.5))
    assert split["effort"][0] == (3 + 7 + 8 + 9 + 5) / 4
    with pytest.raises(DataError, match='no zone "9"'):
        survey.seasonal_effort(records, zones=[9])


def test_m_and_q_are_recovered_from_raw_lengths_and_a_delta_glm():
    simulated = datasets.simulate_trawl_survey(stations=1500, m=0.6, q=0.01)
    lengths = ageing.weigh_lengths(simulated.lengths, simulated.stations)
    ages = ageing.age_compositions(lengths, ageing.fixed_boundaries(lengths))
    models = {
        season: cpue.delta_glm("catch / hours ~ year", stations, family="gamma")
        for season, stations in simulated.stations.groupby("season")
    }
    effort = survey.seasonal_effort(simulated.effort, zones=range(10, 22), depths=[2, 3])
    result = survey.juvenile_mortality(ages, effort, index={"summer": models["summer"].index(), "fall": models["fall"]})
    for name, truth, precision in (("M_annual", 0.6, 0.15), ("q", 0.01, 0.0012)):
        row = result.summary.loc[name]
        assert row["lcl"] < truth < row["ucl"] and row["sd"] < precision


def test_error_common_to_a_models_years_is_found_and_widens_m(effort, result):
    index = {}
    for season, rows in SURVEYS.query("measured > 0").groupby("season"):
        values = rows["index"].to_numpy()
        covariance = np.outer(values, values) * (0.1**2 + (0.2**2 - 0.1**2) * np.eye(len(rows)))
        spread = Spread.of_covariance(values, covariance, "")
        index[season] = rows[["year", "index", "cv"]].assign(scaled_cv=spread.scaled_se / (values / values.mean()))
    shared = survey.juvenile_mortality(SURVEYS, effort, index=index)
    np.testing.assert_allclose(shared.surveys["shared_cv"], 0.1)
    np.testing.assert_allclose(shared.z["sd"], result.z["sd"], rtol=0.04)
    assert shared.summary.loc["M", "sd"] > 2 * result.summary.loc["M", "sd"]
