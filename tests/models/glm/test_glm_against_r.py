"""R's answers on a simulated logbook, from tests/reference/glm.R."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue.errors.CpueWarning")

REFERENCE = Path(__file__).parents[2] / "reference"
ANSWERS = json.loads((REFERENCE / "glm.json").read_text(encoding="utf-8"))
TRIPS = pd.read_csv(REFERENCE / "glm.csv")


def each(group):
    return pytest.mark.parametrize("r", ANSWERS[group], ids=lambda r: " ".join(map(str, r["case"].values())))


def fitted(r):
    case = r["case"]
    return cpue.glm(case["formula"], TRIPS, case["family"], weights=case.get("weights"), subset=case.get("subset"))


def assert_close(ours, theirs, rtol=1e-6):
    np.testing.assert_allclose(np.array(ours, float), np.array(theirs, float), rtol=rtol, atol=1e-12)


@each("fits")
def test_fit(r):
    fit = fitted(r)
    assert (list(fit.coef.index), fit.nobs) == (r["names"], r["nobs"])
    assert_close(fit.coef, r["coef"])
    assert_close(fit.se, r["se"])
    statistics = [fit.deviance, fit.null_deviance, fit.dispersion, fit.aic, fit.df_residual, fit.solution.iterations]
    assert_close(statistics, r["statistics"])
    assert_close(fit.residuals()[r["rows"]], r["residuals"])
    assert_close(fit.hatvalues()[r["rows"]], r["hat"])
    assert_close(fit.cooks_distance()[r["rows"]], r["cook"])
    new = fit.predict(TRIPS.loc[r["rows"]], "response", se=True)
    assert_close(new["fit"], r["predicted"])
    assert_close(new["se"], r["predicted_se"])


@each("means")
def test_marginal_means(r):
    by = r["case"]["by"]
    table = fitted(r).marginal_means(by, r["case"]["margins"])
    assert list(table[by].astype(str).agg(" ".join, axis=1)) == r["levels"]
    assert_close(table["estimate"], r["estimate"])
    assert_close(table["se"], r["se"])


@each("type3")
def test_type3(r):
    table = fitted(r).type3()
    assert list(table["df"]) == r["Df"]
    assert_close(table["chisq"], r["Chisq"])


def body(text):
    """The lines of a printout, without the call and our notes. R pads with tabs and trailing spaces."""
    text = re.sub(r"Call:.*?\n\n|\n\nNote:.*", "", text, flags=re.DOTALL)
    lines = [line.rstrip() for line in text.splitlines() if line.strip()]
    return [" ".join(line.split()) if "Deviance:" in line else line for line in lines]


@each("printed")
def test_printouts_have_rs_digits_and_layout(r):
    fit = fitted(r)
    ours = {
        "summary": fit.summary(),
        "print": fit,
        "anova": fit.anova(test="Chisq"),
        "drop1": fit.drop1(test="F"),
        "add1": fit.add1("~ . + w + gear", test="Chisq"),
        "anova_rao": fit.anova(test="Rao"),
        "drop1_rao": fit.drop1(test="Rao"),
        "add1_rao": fit.add1("~ . + w + zone", test="Rao"),
        "compare_rao": fit.anova(fit.update(". ~ . + zone"), fit, test="Rao"),
    }
    for name, printout in ours.items():
        assert r[name] is None or body(repr(printout)) == body(r[name])


def test_the_score_for_adding_a_term_allows_for_an_offset():
    fit = cpue.glm("count ~ area + port + offset(log(hours))", TRIPS, "poisson")
    assert_close(fit.add1(["w"], test="Rao").loc["w", "statistic"], 0.03212533, 1e-5)  # statmod::glm.scoretest
