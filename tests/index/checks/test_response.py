import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.errors import CpueError, DataError, DataWarning, FitError, FormulaError


@pytest.fixture
def trips():
    """A flat stock, fished on trips that lengthen."""
    rng = np.random.default_rng(1)
    year = rng.integers(5, size=1500)
    trips = pd.DataFrame({"year": 2000 + year, "hours": 3 + year + rng.uniform(0, 4, 1500)})
    trips["catch"] = (rng.random(1500) < 0.6) * trips["hours"] * rng.lognormal(0, 0.5, 1500)
    return trips.eval("cpue = catch / hours")


@pytest.mark.parametrize(
    "response",
    [
        "sqrt(cpue)",
        "I(log(cpue + 1))",
        "(log1p(cpue))",
        "cpue^0.25",
        "log(catch + 1) / hours",
        "2 * asinh(cpue) + 1",
        "1 / (cpue + 1)",
        "ifelse(cpue > 0, log(cpue), 0)",
    ],
)
def test_a_transformed_response_is_refused(trips, response):
    with pytest.raises(FormulaError, match="CPUE itself"):
        cpue.delta_glm(f"{response} ~ year", trips)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "response",
    [
        "catch / hours * 10^3",
        "I(catch / sqrt(hours^2))",
        "cpue * (hours^3 / hours^3)",
        "(catch + catch) / hours",
        "expm1(log1p(cpue))",
    ],
)
def test_other_arithmetic_is_sound(trips, response):
    found, plain = (cpue.delta_glm(f"{each} ~ year", trips).index() for each in (response, "cpue"))
    assert_allclose(found.table["scaled_index"], plain.table["scaled_index"])


@pytest.mark.parametrize("transform", [np.log1p, np.sqrt, lambda cpue: np.log10(cpue + 1).round(4)])
def test_a_transformed_column_is_known_by_the_original(trips, transform):
    with pytest.raises(DataError, match='"y" is the .* of "cpue"'):
        cpue.delta_glm("y ~ year", trips.assign(y=transform(trips["cpue"])))


@pytest.mark.parametrize("name", ["LnCE", "logCPUE", "log_catch", "cpue_ln", "lncpue", "sqrt.cpue"])
def test_or_by_its_name(trips, name):
    with pytest.warns(DataWarning, match="named as if it were transformed"):
        cpue.delta_glm(f"{name} ~ year", pd.DataFrame({"year": trips["year"], name: np.log1p(trips["cpue"])}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["logbook_cpue", "lnd", "longline_ce", "log_yellowtail"])
def test_other_names_are_sound(trips, name):
    assert not cpue.delta_glm(f"{name} ~ year", trips.rename(columns={"cpue": name})).notes


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
@pytest.mark.parametrize(
    "response",
    ["cpue + 0.5", "I(0.5 + catch / hours)", "cpue + 0.5 * mean(cpue) / mean(cpue)", "(2 * cpue + 1) / 2", "shifted"],
)
def test_a_constant_is_taken_off_again(trips, response):
    trips["shifted"] = trips["cpue"] + 0.5
    logs = np.log(trips["shifted"]).groupby(trips["year"])
    variance = (logs.var() @ (logs.size() - 1)) / (len(trips) - 5)
    table = cpue.single_glm(f"{response} ~ year", trips, "lognormal").index().table
    assert_allclose(table["index"], np.exp(logs.mean() + variance / 2) - 0.5)
    assert_allclose(table["nominal"], trips.groupby("year")["cpue"].mean())
    assert_allclose(table["frequency"], (trips["cpue"] > 0).groupby(trips["year"]).mean())


@pytest.mark.parametrize("variance", ["jackknife", "bootstrap"])
def test_the_constant_leaves_standard_errors_as_they_are(trips, variance):
    options = {"variance": variance, "replicates": 10}
    shifted = pd.DataFrame({"year": trips["year"], "y": trips["cpue"] + 1})
    known = cpue.single_glm("cpue + 1 ~ year", trips, "gamma").index(**options).table
    unknown = cpue.single_glm("y ~ year", shifted, "gamma").index(**options).table
    assert_allclose(known[["index", "se"]] + [1, 0], unknown[["index", "se"]])


@pytest.mark.parametrize("formula", ["(catch + 1) / hours ~ year", "catch + 1 ~ year + offset(log(hours))"])
def test_a_constant_that_cannot_be_taken_off(trips, formula):
    with pytest.raises(FormulaError, match="cannot be taken off"):
        cpue.single_glm(formula, trips, "lognormal")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("catch ~ year + offset(hours)", r"write offset\(log\(hours\)\)"),
        ("catch ~ year + offset(hours / 100)", "effort itself"),
        ("catch ~ year + offset(hours * 150)", "not a logarithm"),
        ("catch ~ year + offset(log10(hours))", "natural logarithm"),
        ("I(catch / Hours) ~ year + offset(log(hours))", "count effort twice"),
    ],
)
def test_a_wrong_offset_is_refused(trips, formula, message):
    with pytest.raises(CpueError, match=message):
        cpue.delta_glm(formula, trips)


def test_the_catches_give_away_what_names_do_not(trips):
    with pytest.warns(DataWarning, match="counts effort twice"):
        cpue.delta_glm("y ~ year + offset(log(hours))", trips.rename(columns={"cpue": "y"}))
    with pytest.warns(DataWarning, match="looks like effort itself"):
        cpue.delta_glm("catch ~ year + offset(e)", trips.rename(columns={"hours": "e"}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["off", "effort", "hours", "log_hours"])
def test_an_offset_that_was_logged_beforehand_is_sound(trips, name):
    logged = trips.assign(**{name: np.log(trips["hours"])})
    assert not cpue.delta_glm(f"catch ~ year + offset({name})", logged).notes


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_an_index_is_never_infinite(trips):
    with pytest.raises(FitError, match="infinite or undefined in 2000"):
        cpue.single_glm("catch ~ year + hours", trips, "tweedie(power = 1.5)").index(at={"hours": 1e6})
