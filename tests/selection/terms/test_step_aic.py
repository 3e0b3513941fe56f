import pickle

import numpy as np
import pytest

import cpue
from cpue.errors import CpueWarning, DataWarning, FitError, OptionError, quietly
from selection import step_aic

CASES = "binomial nested gamma_both bic weights no_intercept tie kept_interaction no_better negative_binomial"


def options(case):
    return {name: case[name] for name in ("direction", "upper", "keep", "k") if name in case}


def lines(text):
    return [line.rstrip() for line in text if line.strip()]


@pytest.mark.parametrize("name", CASES.split())
def test_takes_the_path_of_r_and_prints_its_trace(r, fit_case, name):
    case = r["steps"][name]
    with quietly():
        steps = step_aic(fit_case(case), **options(case))
    path = steps.path.iloc[: len(case["aic"])]
    assert list(path["step"][1:]) == case["steps"]
    assert list(path["aic"]) == pytest.approx(case["aic"], rel=1e-7)
    assert steps.model.terms == case["terms"]
    if name != "kept_interaction":  # there R spells gear:moon both ways
        assert lines(steps.trace.splitlines()) == lines(case["trace"])


def test_a_step_that_proves_no_better_is_shown_and_warned_of(r, fit_case):
    case = r["steps"]["no_better"]
    with pytest.warns(CpueWarning, match="the refit raised the AIC"):
        steps = step_aic(fit_case(case), **options(case))
    assert list(steps.path["step"]) == ["<start>", "- gear:moon"]
    assert steps.path["aic"].is_monotonic_increasing


def test_dropping_the_margin_of_a_kept_interaction_is_warned_of(r, fit_case):
    fit = fit_case(r["steps"]["kept_interaction"])
    with pytest.warns(CpueWarning, match=r'keep=\["\w+\*\w+"\]'):
        step_aic(fit, keep="gear:moon")
    assert step_aic(fit, keep=["gear*moon"]).model.terms == fit.terms


def test_a_mixed_model_is_refitted_for_each_candidate(r, fit_case):
    steps = step_aic(fit_case(r["mixed"]))
    first = steps.candidates.query("stage == 1").set_index("step")["aic"]
    assert first.to_dict() == pytest.approx(r["mixed"]["drop1"], abs=1e-3)
    assert steps.model.formula == "log(catch) ~ area + hours + (1 | vessel)"


def test_a_tweedie_candidate_estimates_its_own_power(trips):
    fit = cpue.glm("cpue ~ area + moon", trips, "tweedie")
    first = step_aic(fit).candidates.query("stage == 1").set_index("step")["aic"]
    assert first["<none>"] == pytest.approx(fit.aic)
    assert first["- area"] == pytest.approx(fit.update(". ~ . - area").aic)


def test_rows_stay_fixed_when_a_term_with_gaps_goes(trips):
    trips.loc[:9, "moon"] = np.nan
    with quietly():
        steps = step_aic(cpue.glm("catch > 0 ~ factor(year) + moon", trips, "binomial"), k=10, keep="year")
    assert steps.model.terms == ["factor(year)"]
    assert steps.model.nobs == len(trips) - 10


@pytest.mark.parametrize("fit", [cpue.glm, cpue.delta_glm])
def test_rows_that_upper_cannot_use_leave_at_the_start(trips, fit):
    trips.loc[:9, "depth"] = np.nan
    with quietly():
        start = fit("cpue ~ factor(year)", trips)
    with pytest.warns(CpueWarning) as caught:
        steps = step_aic(start, direction="forward", upper=["depth", "area"])
    assert any(w.category is DataWarning and "206 of 216 rows" in str(w.message) for w in caught)
    assert len(steps.model.data) == 206
    with quietly():
        complete = step_aic(fit("cpue ~ factor(year)", trips[10:]), direction="forward", upper="~ . + depth + area")
    assert steps.trace == complete.trace


@pytest.mark.parametrize("family", ["lognormal", "inverse_gamma"])
def test_each_part_of_a_delta_model_is_selected_and_keeps_year(trips, family):
    model = cpue.delta_glm("catch ~ year + area + moon + depth + offset(log(hours))", trips, family)
    with quietly():
        steps = step_aic(model)
        alone = [step_aic(part, keep="year").model for part in (model.presence, model.positive)]
    assert [steps.model.presence.formula, steps.model.positive.formula] == [fit.formula for fit in alone]
    assert steps.model.presence.terms != steps.model.positive.terms
    assert steps.model.positive.aic == pytest.approx(alone[1].aic)
    assert list(steps.path["part"].unique()) == list(steps.parts) == ["presence", "positive"]
    assert step_aic(model, k=1e3).model.positive.terms == ["year"]
    assert repr(pickle.loads(pickle.dumps(steps))) == repr(steps)


def test_a_level_of_upper_with_too_few_positives_leaves_both_parts(trips):
    trips.loc[trips.index[trips["catch"] == 0][:4], "gear"] = "spear"
    with pytest.warns(CpueWarning) as caught:
        steps = step_aic(cpue.delta_glm("cpue ~ year", trips), direction="both", upper="~ . + gear")
    assert any("spear" in str(warning.message) for warning in caught)
    assert steps.parts["presence"].model.nobs == steps.model.presence.nobs == len(trips) - 4


def test_upper_may_repeat_an_offset_that_only_one_part_has(trips):
    model = cpue.delta_glm("catch ~ year + offset(log(hours))", trips, "inverse_gamma")
    chosen = step_aic(model, direction="forward", upper="catch ~ year + depth + offset(log(hours))").model
    assert (chosen.formula, chosen.presence.formula) == (
        "catch ~ year + depth + offset(log(hours))",
        "catch > 0 ~ year",
    )


def test_a_single_model_has_one_part(trips):
    steps = step_aic(cpue.single_glm("count ~ year + area + moon + offset(log(hours))", trips, "negative_binomial"))
    assert list(steps.parts) == ["positive"]
    assert steps.model.formula == "count ~ year + area + offset(log(hours))"


@pytest.mark.parametrize(
    ("response", "family", "link"),
    [("catch > 0", "binomial", "cauchit"), ("count", "poisson", "log"), ("cpue + 0.1", "Gamma", "inverse")],
)
def test_shortcuts_reach_the_deviances_of_fresh_fits(trips, response, family, link):
    trips["sign"] = (trips["catch"] > 0) + trips["moon"] * 1.2  # so strong that dropping it is a long way to go
    with quietly():
        fit = cpue.glm(f"{response} ~ area + gear + depth + sign", trips, family, link=link)
        first = step_aic(fit).candidates.query("stage == 1").set_index("step")["deviance"]
        tight = cpue.glm(fit.formula, trips, family, link=link, epsilon=1e-13, maxit=200)
        fresh = {f"- {term}": tight.update(f". ~ . - {term}").deviance for term in fit.terms}
    assert first.drop("<none>").to_dict() == pytest.approx(fresh, rel=1e-7)


def test_workers_give_the_same_result(r, fit_case):
    from joblib import parallel_config

    fit = fit_case(r["steps"]["nested"])
    with parallel_config(backend="threading"):
        assert step_aic(fit, n_jobs=2).candidates.equals(step_aic(fit).candidates)


def test_an_option_without_effect_is_warned_of(trips):
    fit = cpue.glm("cpue ~ area", trips)
    with pytest.warns(CpueWarning, match="upper has no effect"):
        step_aic(fit, upper="~ . + depth")
    with pytest.warns(CpueWarning, match="no terms to add"):
        step_aic(fit, direction="forward")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"direction": "backwards"}, 'Did you mean "backward"'),
        ({"keep": "aera"}, 'Did you mean "area"'),
        ({"k": -1}, "k is -1"),
        ({"direction": "both", "upper": "~ . + (1 | vessel)"}, "random terms are not selected"),
    ],
)
def test_bad_options_are_refused(trips, given, message):
    with pytest.raises(OptionError, match=message):
        step_aic(cpue.glm("cpue ~ area", trips), **given)


def test_models_without_a_usable_aic_are_refused(trips):
    with pytest.raises(OptionError, match="step_type3"):
        step_aic(cpue.glm("count ~ area", trips, "quasipoisson"))
    with pytest.raises(OptionError, match="REML"):
        step_aic(cpue.glmm("cpue ~ area + (1 | vessel)", trips, family="gaussian", reml=True))
    with pytest.raises(FitError, match="no finite AIC"), quietly():
        step_aic(cpue.glm("cpue ~ area", trips, "poisson"))
    with pytest.raises(OptionError, match="fitted model"):
        step_aic("cpue ~ area")
