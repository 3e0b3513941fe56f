"""What a GLM does where R has no answer to compare with."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.errors import ConvergenceWarning, CpueWarning, DataError, DataWarning, OptionError, SeparationWarning
from cpue.support.printing import p_values, together

TRIPS = pd.read_csv(Path(__file__).parents[2] / "reference" / "glm.csv")


@pytest.mark.filterwarnings("ignore::cpue.errors.DataWarning")
def test_raw_cubic_years_fit_as_well_as_orthogonal_ones():
    raw = cpue.glm("count ~ year + I(year^2) + I(year^3)", TRIPS, "poisson")
    orthogonal = cpue.glm("count ~ poly(year, 3)", TRIPS, "poisson")
    assert raw.rank == 4
    np.testing.assert_allclose(raw.predict(TRIPS, se=True), orthogonal.predict(TRIPS, se=True), rtol=1e-5)


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("count * (port != 'p21') ~ port + depth", "poisson", 'port "p21" has only zeros'),
        ("cpue > 0 | area == 'NC' & flag ~ area * flag", "binomial", 'area "NC" with flag "TRUE" has only positives'),
        ("depth > 60 ~ depth", "binomial", "predicted perfectly from depth"),
    ],
)
@pytest.mark.filterwarnings("ignore::cpue.errors.ConvergenceWarning")
def test_separation_is_named(formula, family, message):
    with pytest.warns(SeparationWarning, match=message):
        fit = cpue.glm(formula, TRIPS, family)
    assert any(message in note for note in fit.notes)


def test_a_fit_that_stops_short_says_so():
    with pytest.warns(ConvergenceWarning, match="did not converge in 2 iterations"):
        assert not cpue.glm("count ~ area", TRIPS, "poisson", maxit=2).converged


@pytest.mark.filterwarnings("ignore::cpue.errors.SeparationWarning")
def test_a_fit_on_the_edge_of_its_range_says_so():
    table = pd.DataFrame({"x": np.arange(8), "y": [9, 3, 8, 7, 3, 2, 1, 0]})
    with pytest.warns(ConvergenceWarning, match="edge of the means"):
        cpue.glm("y ~ x", table, "poisson", link="identity")


def test_a_null_model_without_a_valid_mean_has_no_deviance():
    assert np.isnan(cpue.glm("pos ~ 0 + area", TRIPS, "Gamma").null_deviance)


def test_a_fit_that_r_cannot_start_reaches_the_optimum():
    with pytest.warns(ConvergenceWarning, match="Newton's method instead"):
        fit = cpue.glm("cpue ~ area", TRIPS, link="log")
    np.testing.assert_allclose(fit.fitted, TRIPS.groupby("area")["cpue"].transform("mean"))


@pytest.mark.filterwarnings("ignore::cpue.errors.ConvergenceWarning")
@pytest.mark.parametrize("smallest", [0.2, 0.1, 0.05, 0.02])
def test_an_inverse_gaussian_fit_is_not_left_on_its_plateau(smallest):
    table = TRIPS.assign(pos=TRIPS["pos"].mask(TRIPS["area"] == "NC", np.resize([smallest, 3, 4, 5], len(TRIPS))))
    fit = cpue.glm("pos ~ area", table, "inverse.gaussian", link="log")
    np.testing.assert_allclose(fit.fitted, table.groupby("area")["pos"].transform("mean"), rtol=1e-3)


def test_rows_of_weight_zero_count_for_nothing_in_the_aic():
    with pytest.warns(DataWarning, match="weight zero"):
        fit = cpue.glm("pos ~ area", TRIPS, weights="w0")
    assert fit.aic == pytest.approx(cpue.glm("pos ~ area", TRIPS, weights="w0", subset="w0 > 0").aic)


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("cpue ~ area", "Gamma", "above zero .* has 0 in rows"),
        ("cpue ~ area", "binomial", "write cpue > 0"),
        ("-count ~ area", "poisson", "zero or more"),
        ("cbind(k, hooks) ~ area", "poisson", "Only the binomial"),
        ("area ~ depth", "gaussian", '"area" should hold numbers'),
    ],
)
def test_a_response_outside_the_family_is_refused(formula, family, message):
    with pytest.raises(DataError, match=message):
        cpue.glm(formula, TRIPS, family)


@pytest.mark.parametrize("options", [{"maxit": 0}, {"epsilon": "small"}, {"link": "lg"}])
def test_bad_options(options):
    with pytest.raises(OptionError):
        cpue.glm("pos ~ area", TRIPS, **options)


def test_an_empty_cell_has_no_prediction_and_no_mean():
    fit = cpue.glm("pos ~ factor(year) * hole", TRIPS)
    with pytest.warns(CpueWarning, match="No prediction for row 0"):
        assert list(fit.predict({"year": [2000, 2000], "hole": ["in", "Out"]}).isna()) == [True, False]
    assert "2000 not estimable" in repr(fit.marginal_means("year"))
    with pytest.raises(DataError, match='"1900" in row 0'):
        fit.predict({"year": [1900], "hole": ["in"]})


def test_no_prediction_beyond_the_range_of_the_link():
    with pytest.warns(CpueWarning, match="No prediction for row 0"):
        assert cpue.glm("pos ~ depth", TRIPS, "inverse.gaussian").predict({"depth": [-1e4]}, "response").isna().all()


def test_type3_tests_the_estimable_part_of_an_aliased_term():
    fit = cpue.glm("pos ~ area + port", TRIPS)
    assert list(fit.type3()["df"]) == [0, 6]
    assert fit.type3().loc["port", "f"] == pytest.approx(fit.drop1(test="F").loc["port", "statistic"])


def test_means_at_chosen_values_are_predictions():
    fit = cpue.glm("pos ~ area * ns(depth, 2)", TRIPS)
    table = fit.marginal_means(["area", "depth"], at={"depth": [30, 60.5], "area": ["SF", "NC"]})
    np.testing.assert_allclose(table[["estimate", "se"]], fit.predict(table, se=True))


def test_means_of_a_nested_factor_show_its_parent():
    table = cpue.glm("pos ~ area/zone", TRIPS).marginal_means("zone").set_index(["zone", "area"])
    assert table["estimate"].to_dict() == pytest.approx(TRIPS.groupby(["zone", "area"])["pos"].mean().to_dict())


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_perfect_fit_has_no_tests_and_no_influence():
    fit = cpue.glm("y ~ x", {"y": [1, 2], "x": ["a", "b"]})
    assert fit.drop1(test="F")["p"].isna().all()
    assert fit.cooks_distance().isna().all()


def test_results_pickle():
    fit = cpue.glm("count ~ area + cr(depth, df = 3) + poly(lat, 2) + offset(log(hours))", TRIPS, "poisson")
    for result in (fit, fit.summary(), fit.drop1(), fit.marginal_means("area")):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(fit)).predict(TRIPS), fit.predict(TRIPS))


def test_levels_stay_text_in_a_notebook():
    fit = cpue.glm("pos ~ zone", TRIPS.replace({"zone": {"Out": "z<b>"}}))
    for result in (fit, fit.summary(), fit.marginal_means("zone")):
        assert "z&lt;b&gt;" in result._repr_html_()


def test_a_changed_table_prints_its_new_contents():
    table = cpue.glm("pos ~ area", TRIPS).drop1()
    table["mine"] = 1
    assert "mine" in repr(table)


def test_statsmodels_gives_the_same_fit():
    fit = cpue.glm("pos ~ area + port + offset(log(hours))", TRIPS, "Gamma", link="log", weights="w", epsilon=1e-14)
    theirs = fit.to_statsmodels()
    np.testing.assert_allclose(theirs.params, fit.coef.dropna(), rtol=1e-5)
    np.testing.assert_allclose(theirs.bse, fit.se.dropna(), rtol=1e-5)


def test_numbers_are_formatted_as_in_r():
    assert together([1.5, np.nan, 100], 4, "") == ["1.5", "", "100.0"]
    assert p_values(np.array([0.09, 0.000743, 3e-5, 0]), 3) == ["0.090000", "0.000743", "3e-05", "< 2e-16"]


def test_a_count_of_one_fitted_exactly_is_not_separation():
    fit = cpue.glm("y ~ g", {"y": [1, 1, 1, 4, 6], "g": list("aaabb")}, "poisson")
    assert fit.notes == ()
