import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.errors import DataError, FitError, FormulaError, OptionError
from cpue.index.estimation import lo
from cpue.index.families import CatchFamily
from cpue.index.result import scaled_with_limits

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
COLUMNS = "year n positives frequency nominal index se cv scaled_nominal scaled_index scaled_cv lcl ucl"


def test_index_cvs_and_aic_match_r(r_index, r_model):
    model, options = r_model
    table = model.index(**options).table
    for name in ("index", "cv", "scaled_cv"):
        assert_allclose(table[name], r_index[name], rtol=1e-6)
    # R's likelihood is of catch per hour; with an offset ours is of the catch.
    hours = model.positive.data["hours"]
    assert_allclose(model.aic - 2 * np.log(hours).sum() * ("offset" in model.formula), r_index["aic"], rtol=1e-8)


def test_lo_matches_r(r_trips, r_lo):
    model = cpue.delta_glm(f"catch / hours ~ {r_lo['terms']}", r_trips)
    assert_allclose(model.lo_index().table["index"], r_lo["index"], rtol=1e-7)
    assert_allclose(model.lo_index().table["cv"], r_lo["cv"], rtol=1e-6)
    assert_allclose(model.lo_index(covariance=False).table["cv"], r_lo["cv_without_covariance"], rtol=1e-6)


def test_lo_is_only_for_the_lognormal(trips):
    with pytest.raises(OptionError, match="lognormal"):
        cpue.delta_glm("cpue ~ year", trips, "gamma").lo_index()


def test_ingrams_table_4_follows_from_its_index_and_cv():
    published = cpue.datasets.ingram_table_4()
    ours = scaled_with_limits(published["index"].to_numpy(), published["cv"].to_numpy(), lo.Z)
    assert_allclose(np.transpose(ours), published[["scaled_index", "lcl", "ucl"]], atol=5e-5)


def test_limits_are_two_errors_wide_for_lo_and_1_96_otherwise(trips):
    model = cpue.delta_glm("cpue ~ year + area", trips)
    for table, z in ((model.lo_index().table, 2), (model.index().table, 1.96)):
        assert_allclose(np.log(table["ucl"] / table["lcl"]) / 2, z * np.sqrt(np.log1p(table["cv"] ** 2)))


@pytest.mark.parametrize("dispersion", [0.05, 0.2, 0.4])
def test_the_inverse_gamma_mean_is_what_conn_simulates(dispersion):
    mean_reciprocal = 40.0
    back = 1 / np.random.default_rng(1).gamma(1 / dispersion, mean_reciprocal * dispersion, 1_000_000)
    closed_form = CatchFamily("inverse_gamma").mean(np.log(mean_reciprocal), dispersion)
    assert abs(closed_form - back.mean()) < 4 * back.std() / 1000


def test_an_inverse_gamma_without_a_mean_is_refused(trips):
    trips["cpue"] **= 3
    with pytest.raises(FitError, match="mean CPUE is infinite"):
        cpue.delta_glm("cpue ~ year", trips, "inverse_gamma").index()


def test_an_inverse_gamma_that_barely_has_a_mean_is_flagged(trips):
    with pytest.warns(cpue.CpueWarning, match="level is fragile"):
        cpue.delta_glm("cpue ~ year", trips, "inverse_gamma").index()


def test_year_alone_gives_the_nominal_series(trips):
    table = cpue.delta_glm("cpue ~ year", trips, "gamma").index().table
    assert list(table) == COLUMNS.split()
    assert_allclose(table["index"], trips.groupby("year")["cpue"].mean(), rtol=1e-6)
    assert_allclose(table["index"], table["nominal"], rtol=1e-6)
    assert_allclose(table["frequency"], (trips["cpue"] > 0).groupby(trips["year"]).mean())


@pytest.mark.parametrize("year", ["factor(year)", "Year", 'relevel(factor(year), ref = "2015")', "ordered(year)"])
def test_any_way_of_writing_year_gives_one_index(trips, year):
    plain = cpue.delta_glm("cpue ~ year + area", trips).index().table
    pd.testing.assert_frame_equal(cpue.delta_glm(f"cpue ~ {year} + area", trips).index().table, plain, rtol=1e-7)


def test_fishing_years_and_another_column_name(trips):
    plain = cpue.delta_glm("cpue ~ year + area", trips).index().table
    trips["season"] = [f"{year}/{year - 1999}" for year in trips["year"]]
    table = cpue.delta_glm("cpue ~ season + area", trips, year="season").index().table
    assert table["year"].iloc[0] == "2011/12"
    assert_allclose(table["index"], plain["index"])


def test_a_reordered_year_factor_still_gives_years_in_order(trips):
    trips["year"] = pd.Categorical(trips["year"], categories=range(2020, 2010, -1))
    assert cpue.delta_glm("cpue ~ year", trips).index().table["year"].tolist() == list(range(2011, 2021))


def test_bins_made_in_the_formula_weigh_as_bins_made_in_the_data(trips):
    inline = cpue.delta_glm("cpue ~ year + cut(depth, c(0, 30, 50, 100))", trips).index().table
    trips["band"] = pd.cut(trips["depth"], [0, 30, 50, 100], ordered=False, labels=["a", "b", "c"])
    assert_allclose(inline["index"], cpue.delta_glm("cpue ~ year + band", trips).index().table["index"])


def test_the_unit_of_the_weights_does_not_matter(trips):
    small, large = (cpue.delta_glm("cpue ~ year + area", trips, weights=f"hours * {k}").index() for k in (0.01, 100))
    pd.testing.assert_frame_equal(small.table, large.table)
    assert not np.allclose(small.table["index"], cpue.delta_glm("cpue ~ year + area", trips).index().table["index"])


def test_a_single_poisson_model_gives_catch_per_unit_effort(trips):
    trips["catch"] = trips["catch"].round()
    table = cpue.single_glm("catch ~ year + offset(log(hours))", trips, "poisson").index().table
    totals = trips.groupby("year")[["catch", "hours"]].sum()
    assert_allclose(table["index"], totals["catch"] / totals["hours"], rtol=1e-7)
    assert_allclose(table["cv"], totals["catch"] ** -0.5, rtol=1e-4)


def test_update_changes_both_parts_unless_presence_is_given(trips):
    model = cpue.delta_glm("catch ~ year * area + offset(log(hours))", trips)
    simpler = model.update(". ~ . - year:area", family="gamma")
    assert simpler.presence.terms == simpler.positive.terms == ["year", "area"]
    assert simpler.aic == cpue.delta_glm("catch ~ year + area + offset(log(hours))", trips, "gamma").aic
    assert model.update(presence="~ year").positive.terms == model.positive.terms


def test_results_print_save_and_pickle(trips, tmp_path):
    model = cpue.delta_glm("cpue ~ year + area + depth", trips.replace({"area": {"north": "<b>"}}))
    index = pickle.loads(pickle.dumps(model)).index(area="area")
    assert "Survey Year  Frequency" in repr(index)
    assert "&lt;b&gt;" in pickle.loads(pickle.dumps(index))._repr_html_()
    assert model.summary().count("Residual deviance") == 2
    pd.testing.assert_frame_equal(pd.read_csv(index.to_csv(tmp_path / "full.csv")), index.table)
    pd.testing.assert_frame_equal(pd.read_csv(index.to_csv(tmp_path / "4.csv", "table4")), index.table4())


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1.0, "cpue is negative in rows 4 and 9"),
        (np.inf, "cpue is infinite in rows 4 and 9"),
        ("x", '"cpue".*"x" in rows 4 and 9'),
    ],
)
def test_impossible_cpue_names_the_column_and_rows(trips, value, message):
    trips["cpue"] = trips["cpue"].astype(type(value) if value != "x" else object)
    trips.loc[[4, 9], "cpue"] = value
    with pytest.raises(DataError, match=message):
        cpue.delta_glm("cpue ~ year + area", trips)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.assign(cpue=0.0), "cpue has no positives.* all 900 rows"),
        (lambda d: d.assign(year=2011), '"year" has a single year, 2011'),
        (lambda d: d.assign(area="north"), 'area has only one level, "north"'),
        (lambda d: d.iloc[:0], 'no rows.*"cpue"'),
        (lambda d: d.assign(depth=d["depth"].astype(object).mask(d.index == 5, "deep")), '"depth".*"deep" in row 5'),
        (lambda d: d.assign(year=d["year"].astype(object).mask(d.index == 5, "2O11")), '"year".*"2O11" in row 5'),
    ],
)
def test_unusable_tables_are_named(trips, spoil, message):
    with pytest.raises(DataError, match=message):
        cpue.delta_glm("cpue ~ year + area + depth", spoil(trips))


@pytest.mark.parametrize(
    "formula",
    ["cpue ~ area", "cpue ~ poly(year, 2)", "cpue ~ I(year > 2015)", "cpue > 0 ~ year", "log(cpue + 1) ~ year"],
)
def test_a_formula_that_cannot_give_an_index(trips, formula):
    with pytest.raises(FormulaError):
        cpue.delta_glm(formula, trips)


def test_a_missing_catch_is_left_out_and_never_zero(trips):
    expected = cpue.delta_glm("cpue ~ year", trips.drop(index=[3, 8])).index().table
    trips.loc[[3, 8], "cpue"] = np.nan
    with pytest.warns(cpue.CpueWarning, match="2 rows of 900 left out.*rows 3 and 8"):
        model = cpue.delta_glm("cpue ~ year", trips)
    pd.testing.assert_frame_equal(model.index().table, expected)
    assert "rows 3 and 8" in repr(model.index())


def test_a_gamma_fit_that_r_leaves_unconverged_is_finished(trips):
    trips.loc[trips.index[trips["cpue"] > 0][0], "cpue"] = 1e4
    assert not cpue.glm("cpue ~ factor(year)", trips, "Gamma", link="log", subset="cpue > 0").converged
    index = cpue.delta_glm("cpue ~ year", trips, "gamma").index()
    assert any("Newton's method instead" in note for note in index.notes)
    table = index.table
    assert_allclose(table["index"], table["nominal"], rtol=1e-6)
    assert cpue.glmm("cpue ~ factor(year) + (1 | vessel)", trips, "Gamma", link="log", subset="cpue > 0").converged


def test_weights_weigh_rows_and_are_not_counts_of_trials(trips):
    model = cpue.delta_glm("cpue ~ year + area", trips, weights="hours")
    assert model.notes == ()
    assert_allclose(model.presence.aic, model.presence.deviance + 2 * model.presence.rank)


def test_a_subtracted_column_still_needs_its_values_as_in_r(trips):
    trips.loc[:9, "depth"] = np.nan
    assert cpue.delta_glm("cpue ~ year + depth - depth", trips).index().table["n"].sum() == len(trips) - 10


def test_levels_spelt_two_ways_are_pointed_out(trips):
    trips.loc[trips.index[trips["area"] == "north"][:40], "area"] = "North "
    assert "differ only in case or spacing" in cpue.delta_glm("cpue ~ year + area", trips).notes[0]


def test_a_single_model_can_fix_its_power(trips):
    model = cpue.single_glm("cpue ~ year + area", trips, "tweedie(power = 1.4)")
    assert model.update(". ~ year").positive.power == 1.4
    with pytest.raises(OptionError, match="another link"):
        cpue.delta_glm("cpue ~ year", trips, 'Gamma(link = "inverse")')
