import numpy as np
import pandas as pd
import patsy
import pytest

import cpue
from cpue.errors import CpueWarning, DataError, DataWarning, FormulaError, OptionError
from cpue.formula.design.contrasts import coding
from cpue.formula.design.frame import model_frame
from cpue.formula.language.expansion import read_formula
from cpue.formula.values import Factor


def frame_of(right_side, table):
    return model_frame(read_formula(f"~ {right_side}"), table)


@pytest.mark.parametrize(
    "term",
    [
        "cr(depth, df=4)",
        "cr(depth, knots=[50, 80], constraints='center')",
        "cc(month, df=4, lower_bound=0.5, upper_bound=12.5)",
        "cc(lat, df=5, constraints='center')",
        "te(cr(lat, df=3), cc(depth, df=4), constraints='center')",
        "C(month, Sum) + Q('depth')",
        "C(year, Treatment(reference=2001))",
        "C(area, levels=['SF', 'nf', 'NC'])",
    ],
)
def test_patsys_terms_give_patsys_columns(trips, term):
    frame, theirs = frame_of(term, trips), patsy.dmatrix(term, trips)
    np.testing.assert_allclose(frame.matrix.tocsr().toarray(), theirs, atol=1e-12)
    np.testing.assert_allclose(frame.new_matrix(trips[:3])[1].tocsr().toarray(), theirs[:3], atol=1e-12)


def test_polynomial_contrasts_stay_orthonormal_with_many_levels():
    contrasts = coding(Factor(np.arange(95), tuple(map(str, range(95))), "ordered"), False)[0].toarray()
    np.testing.assert_allclose(contrasts.T @ contrasts, np.eye(94), atol=1e-12)
    np.testing.assert_allclose(contrasts[:, 0], (line := np.arange(95) - 47) / np.linalg.norm(line), atol=1e-12)


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table.convert_dtypes(),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        lambda table: table.astype(object),
        lambda table: table.astype({"year": "category", "sea": "category", "flag": "category", "lat": "category"}),
        lambda table: table.set_axis([7] * len(table)),
        lambda table: table.set_index(["boat", "month"]),
        lambda table: table.rename(columns=lambda name: f" {name.upper()} "),
    ],
)
@pytest.mark.filterwarnings("ignore::cpue.errors.DataWarning")
def test_any_kind_of_table_gives_the_same_fit_and_is_not_modified(trips, convert):
    def fit(table):
        formula = "count ~ factor(year) + area + sea + flag + temp + log(lat)"
        return cpue.glm(formula, table, "poisson", weights=trips["w"].to_numpy(), subset="depth < 120")

    table = convert(trips)
    before, ours, plain = table.copy(), fit(table), fit(trips)
    pd.testing.assert_series_equal(ours.coef, plain.coef)
    np.testing.assert_allclose(ours.predict(table), plain.predict(trips))
    np.testing.assert_allclose(ours.marginal_means("year")["se"], plain.marginal_means("year")["se"])
    assert ours.fitted.index.equals(table.index[plain.fitted.index])
    pd.testing.assert_frame_equal(table, before)


def test_a_fit_keeps_its_own_copy_of_the_data(trips):
    fit = cpue.glm("pos ~ depth", trips)
    trips.loc[:, "depth"] = 0.0
    pd.testing.assert_series_equal(fit.update(". ~ .").coef, fit.coef)


def test_dates_are_days_and_compare_with_text(trips):
    dated = trips.assign(date=pd.to_datetime(trips["date"]))
    fit = cpue.glm("pos ~ date + area", dated, subset="date >= '2001/1/1'")
    plain = cpue.glm("pos ~ as.numeric(as.Date(date)) + area", trips, subset="year >= 2001")
    np.testing.assert_allclose(fit.coef, plain.coef)
    np.testing.assert_allclose(fit.predict(trips), plain.predict(trips))
    assert "Evaluated at date" in repr(fit.marginal_means("area"))


def test_long_ids_stay_apart():
    assert len(frame_of("factor(id)", pd.DataFrame({"id": 10**17 + np.arange(3)})).design.names) == 3


@pytest.mark.parametrize("rows", [0, 2])
def test_new_rows_without_values_are_predicted_as_missing(trips, rows):
    fit = cpue.glm("pos ~ ns(depth, 2) + poly(depth, 2) + cr(depth) + scale(depth)", trips)
    assert fit.predict(trips[:rows].assign(depth=np.nan)).isna().sum() == rows


@pytest.mark.parametrize(
    ("right_side", "message"),
    [
        ("temp", r"rows of 240 left out .* in temp \(rows \d"),
        ("area - temp", "even when it is subtracted"),
        ("month", r"write factor\(month\)"),
        ("factor(depth)", "trip id or a continuous column"),
        ("I(area == 'sf')", 'Did you mean "SF"'),
        ("as.numeric(factor(year))", "codes 1, 2, 3"),
        ("cc(month)", "1 and 12 are one month"),
    ],
)
def test_doubts_are_warned_of_and_kept(trips, right_side, message):
    with pytest.warns(CpueWarning, match=message) as caught:
        frame = frame_of(right_side, trips)
    assert frame.notes == (str(caught[0].message),)


@pytest.mark.parametrize(
    ("right_side", "error", "message"),
    [
        ("yaer", FormulaError, 'Did you mean "year"'),
        ("area - tmep", FormulaError, 'Did you mean "temp"'),
        ("fctor(year)", FormulaError, 'Did you mean "factor"'),
        ("cr(depth, 2)", FormulaError, "from 3 to 500"),
        ("I(2 * s(depth))", FormulaError, "a term of its own"),
        ("cr(month, k = 5)", FormulaError, "Write df"),
        ("I(area == SF)", FormulaError, "needs quotes"),
        ("I(year == c(2000, 2001))", FormulaError, "use %in%"),
        ("I(temp - mean(temp))", FormulaError, "na.rm"),
        ("grepl('(a+)+$', gear)", FormulaError, "fixed = TRUE"),
        ("I(year %in% 1:1e12)", FormulaError, "100,000 steps"),
        ("eval('1')", FormulaError, "Unknown function"),
        ("__import__('os')", FormulaError, "Unknown function"),
        ("log(night)", DataError, "log of zero"),
        ("typo", DataError, '"typo" .* "n/a" in row 4'),
        ("factor(year > 0)", DataError, "only one level"),
        ("trip", DataError, "240 levels in 240 rows"),
        ("boat:gear:date:area", DataError, "limit is 10,000"),
    ],
)
def test_errors_name_the_cause(trips, right_side, error, message):
    table = trips.assign(
        typo=trips["depth"].astype(str).mask(trips.index == 4, "n/a"), trip=[f"t{i}" for i in range(240)]
    )
    with pytest.raises(error, match=message):
        frame_of(right_side, table).matrix  # noqa: B018


@pytest.mark.parametrize(
    ("right_side", "message"), [("factor(x)", "limit is 250,000"), ("ns(x, 500)", "limit of 500,000,000")]
)
def test_limits_on_long_tables(right_side, message):
    with pytest.raises(FormulaError, match=message):
        frame_of(right_side, pd.DataFrame({"x": np.linspace(0, 1, 1_100_000)}))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"subset": "depth"}, OptionError, "TRUE or FALSE"),
        ({"subset": "depth < 0"}, DataError, "keeps none"),
        ({"subset": [[1], [2, 3]]}, OptionError, "one value for each"),
        ({"weights": pd.Series(1.0, range(1, 241))}, OptionError, "another index"),
        ({"weights": "-w"}, DataError, "negative in rows"),
        ({"weights": "0"}, DataError, "weight zero"),
    ],
)
def test_bad_subsets_and_weights(trips, options, error, message):
    with pytest.raises(error, match=message):
        cpue.glm("pos ~ area", trips, **options)


def test_rows_that_a_subset_cannot_decide_are_reported(trips):
    with pytest.warns(DataWarning, match="is NA in rows"):
        assert cpue.glm("pos ~ area", trips, subset="temp > 0").nobs == trips["temp"].count()
