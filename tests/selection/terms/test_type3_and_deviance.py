import pytest

import cpue
from cpue.errors import CpueWarning, OptionError, quietly
from selection import step_deviance, step_type3


def test_type3_elimination_agrees_with_car(r, fit_case):
    steps = step_type3(fit_case(r["type3"]))
    assert list(steps.path["step"][1:]) == r["type3"]["steps"]
    assert list(steps.path["p"][1:]) == pytest.approx(r["type3"]["p"], rel=1e-5)
    assert list(steps.table["term"]) == steps.model.terms


def test_year_and_kept_terms_stay_whatever_their_tests(r, fit_case):
    fit = fit_case(r["type3"])
    assert step_type3(fit, alpha=0).model.terms == ["factor(year)"]
    assert step_type3(fit, alpha=0, keep="area:gear").model.terms == ["factor(year)", "area", "gear", "area:gear"]
    assert step_type3(fit, alpha=0, year=None).model.terms == []
    assert step_type3(fit, alpha=1).model is fit


def test_a_term_that_others_span_goes_first(r, fit_case):
    assert step_type3(fit_case(r["steps"]["nested"])).path["step"][1] == "- port"


def test_the_tables_have_ingrams_columns(trips):
    parts = step_type3(cpue.delta_glm("cpue ~ year + area + moon", trips)).parts
    headings = {name: " ".join(steps.trace.splitlines()[3].split()) for name, steps in parts.items()}
    assert headings == {
        "presence": "Effect Num DF Den DF Chi-Square F Value Pr > ChiSq Pr > F",
        "positive": "Effect Num DF Den DF F Value Pr > F",
    }


def test_forward_selection_by_deviance_agrees_with_add1(r, fit_case):
    steps = step_deviance(fit_case(r["deviance"]))
    assert list(steps.table["step"][1:]) == r["deviance"]["steps"]
    assert list(steps.table["reduction"][1:]) == pytest.approx(r["deviance"]["reduction"], rel=1e-5)
    assert steps.table["explained"].iloc[-1] == pytest.approx(1 - steps.model.deviance / steps.model.null_deviance)


def test_share_and_alpha_decide_what_enters(r, fit_case):
    fit = fit_case(r["deviance"])
    assert step_deviance(fit, share=0.05).model.terms == ["factor(year)", "vessel", "area"]
    assert step_deviance(fit, alpha=1e-12).model.terms == ["factor(year)"]
    assert step_deviance(fit, share=0.9, keep="area:gear").model.terms == ["factor(year)", "area", "gear", "area:gear"]
    with pytest.raises(OptionError, match=r"0\.01 for 1%"):
        step_deviance(fit, share=1)


def test_with_upper_the_search_starts_from_the_model(trips):
    steps = step_deviance(cpue.glm("log(cpue) ~ moon", trips, subset="cpue > 0"), upper="~ . + vessel")
    assert steps.model.terms == ["moon", "vessel"]


@pytest.mark.parametrize(("family", "shape"), [("negative_binomial", "theta"), ("tweedie", "power")])
def test_deviances_share_one_shape(trips, family, shape):
    response = "count" if shape == "theta" else "catch"
    full = cpue.glm(f"{response} ~ factor(year) + hours + area + moon", trips, family)
    with pytest.warns(CpueWarning, match=f"{shape}, {getattr(full, shape):.4g}"):
        steps = step_deviance(full, share=0)
    assert len(steps.table) > 1 and steps.table["deviance"].is_monotonic_decreasing
    assert steps.model.aic == pytest.approx(cpue.glm(steps.model.formula, trips, family).aic)


@pytest.mark.parametrize("search", [step_type3, step_deviance])
def test_a_mixed_model_keeps_its_random_terms(trips, search):
    with quietly():
        model = search(cpue.delta_glm("cpue ~ year + area + moon + (1 | vessel)", trips, presence="~ year")).model
    assert model.formula == "cpue ~ year + area + (1 | vessel)"
    assert model.positive.random_sd["vessel"] > 0
