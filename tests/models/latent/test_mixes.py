"""Whatever stands beside a term, a part has the same accessors, predictions, warnings and summary lines."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
import diagnostics
import selection

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

FIELDS = cpue.Fields(("X", "Y"), spatiotemporal=None, cutoff=90, progress=False)
KINDS = ["random", "smooth", "field", "link"]
EXTRAS = ["ziformula", "dispformula", "offset", "weights", "censored"]
# The Poisson link is for a delta model, whose presence part has the zeros.
MIXES = [(kind, extra) for kind in KINDS for extra in EXTRAS if (kind, extra) != ("link", "ziformula")]
MIXES += [("random smooth field", "ziformula dispformula offset weights"), (" ".join(KINDS), "offset weights")]
MIXES += [(kind, "gengamma") for kind in KINDS] + [(" ".join(KINDS), "gengamma censored offset weights")]
ACCESSORS = """coef se vcov smooths fields random_sd random_correlations variance_components aic loglik dispersion
    fitted method"""


def simulated(size=450):
    rng = np.random.default_rng(1)
    boat = rng.integers(8, size=size)
    tows = pd.DataFrame({"year": np.resize([2011, 2012, 2013], size), "boat": [f"b{each}" for each in boat]})
    tows[["X", "Y"]] = rng.uniform([400, 5600], [600, 5800], (size, 2))
    tows["depth"], tows["hours"] = rng.uniform(20, 200, size), rng.uniform(0.5, 2, size)
    tows["gear"], tows["trust"] = rng.choice(["a", "b"], size), rng.choice([1.0, 2.0], size)
    logs = (
        1
        + np.sin(tows["X"] / 35) * np.cos(tows["Y"] / 45)
        + np.sin(tows["depth"] / 40)
        + np.linspace(-0.7, 0.7, 8)[boat]
    )
    theta = np.where(tows["gear"] == "a", 3, 8)
    tows["fish"] = rng.poisson(tows["hours"] * np.exp(logs) * rng.gamma(theta, 1 / theta)) * (rng.random(size) > 0.2)
    return tows.assign(kg=rng.gamma(3 * tows["fish"] + 1e-300).round(3))


TOWS = simulated()


@cache
def fitted(kinds, extras, terms=""):
    terms += " + (1 | boat)" * ("random" in kinds) + " + s(depth, k = 5)" * ("smooth" in kinds)
    settings = {"ziformula": "~ 1", "dispformula": "~ gear", "offset": "log(hours)", "weights": "trust"}
    settings["censored"] = "fish >= 12"
    options = {name: settings[name] for name in extras.split() if name in settings}
    options["fields"] = FIELDS if "field" in kinds else None
    family = "gengamma" if "gengamma" in extras else "gamma"
    if "link" in kinds:
        return cpue.delta_glm(f"kg ~ year + gear{terms}", TOWS, family, presence_link="poisson", **options)
    if "gengamma" in extras:
        return cpue.single_glm(f"kg ~ year + gear{terms}", TOWS, family, subset="kg > 0", **options)
    return cpue.single_glm(f"fish ~ year + gear{terms}", TOWS, "nbinom2", **options)


@pytest.mark.parametrize(("kinds", "extras"), MIXES)
def test_accessors_follow_the_terms(kinds, extras):
    fit = fitted(kinds, extras).positive
    assert fit.converged
    assert all(getattr(fit, name) is not None for name in ACCESSORS.split())
    assert list(fit.smooths.index) == list(fit.k_check(shuffles=5).index) == ["s(depth)"] * ("smooth" in kinds)
    assert list(fit.random_sd.index) == list(fit.ranef()["term"].unique()) == ["boat"] * ("random" in kinds)
    assert list(fit.fields.index) == ["range_O", "sigma_O"] * ("field" in kinds)
    assert (fit.zi is not None, fit.disp is not None) == ("ziformula" in extras, "dispformula" in extras)
    assert_allclose(np.sqrt(np.diag(fit.joint_vcov()))[: len(fit.coef)], fit.se)
    assert fit.type3().at["gear", "chisq"] == pytest.approx((fit.coef / fit.se)["gearb"] ** 2)


@pytest.mark.parametrize(("kinds", "extras"), MIXES)
def test_predictions_agree(kinds, extras):
    model = fitted(kinds, extras)
    fit = model.positive
    own = fit.predict(se=True)
    pd.testing.assert_frame_equal(fit.predict(fit.data, se=True), own)
    if "link" not in kinds:
        assert_allclose(own["fit"], fit.eta)
        assert_allclose(fit.predict(type="response"), fit.fitted)
        unit = TOWS[:5].assign(hours=1)
        pd.testing.assert_frame_equal(model.predict(unit, se=True), fit.predict(unit, "response", se=True), rtol=1e-5)


@pytest.mark.parametrize(("kinds", "extras"), MIXES)
def test_summaries_have_the_same_lines(kinds, extras):
    text = str(fitted(kinds, extras).positive.summary())
    lines = {
        "Random effects:": "random" in kinds,
        "smooth terms": "smooth" in kinds,
        "range_O": "field" in kinds,
        "Poisson link": "link" in kinds,
        "Zero-inflation model": "ziformula" in extras,
        "Dispersion model": "dispformula" in extras,
        "Weights:": "weights" in extras,
        "Censored:": "censored" in extras,
        "gengamma": "gengamma" in extras,
        "no fields": False,
    }
    assert {line: line in text for line in lines} == lines
    has_theta = "(theta)" in text or "Negative Binomial(" in text
    assert has_theta == ("link" not in kinds and "dispformula" not in extras and "gengamma" not in extras)


@pytest.mark.parametrize("kind", ["", *KINDS[1:]])
def test_a_new_vessel_adds_its_variance_and_a_warning(kind):
    model = fitted(f"random {kind}", "")
    new = TOWS[:1].assign(boat="new")
    for predict in model.predict, lambda *rows, se: model.positive.predict(*rows, "response", se=se):
        with pytest.warns(cpue.errors.DataWarning, match="boat has groups that were not fitted"):
            row = predict(new, se=True).iloc[0]
        assert row["se"] / row["fit"] > model.positive.random_sd["boat"]


@pytest.mark.parametrize("kind", ["", *KINDS[1:]])
def test_a_singular_hessian_is_named(kind):
    options = {"field": {"fields": FIELDS}, "link": {"presence_link": "poisson"}}.get(kind, {})
    formula = "kg ~ year + (1 | boat) + (1 | twin)" + " + s(depth, k = 5)" * (kind == "smooth")
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        cpue.delta_glm(formula, TOWS.assign(twin=TOWS["boat"]), "gamma", **options)
    assert any("is singular" in str(each.message) and "(1 | twin)" in str(each.message) for each in seen)


@pytest.mark.parametrize("kind", ["", *KINDS[1:]])
def test_a_vanished_zero_inflation_is_named(kind):
    tows = TOWS.assign(fish=TOWS["fish"] + 5)
    formula = "fish ~ year + (1 | boat)" + " + s(depth, k = 5)" * (kind == "smooth")
    model = cpue.single_glm(formula, tows, "poisson", ziformula="~ 1", fields=FIELDS if kind == "field" else None)
    assert any("vanishes" in note for note in model.notes)


@pytest.mark.parametrize("kind", ["field", "link"])
def test_terms_are_dropped_by_refitting(kind):
    model = fitted(f"random {kind}", "")
    smaller = model.update(". ~ . - gear", presence="~ ." if model.presence else None)
    table = model.positive.drop1("gear")
    assert table.at["gear", "aic"] - table.at["<none>", "aic"] == pytest.approx(smaller.aic - model.aic, abs=1e-3)


def test_a_field_beside_a_smooth_changes_its_test_little_where_there_is_none():
    rng = np.random.default_rng(2)
    tows = TOWS.assign(kg=rng.gamma(5, np.exp(np.sin(TOWS["depth"] / 40))))
    tows = pd.concat([tows, tows.assign(X=1000 - tows["X"]), tows.assign(Y=11400 - tows["Y"])], ignore_index=True)
    plain, spatial = (
        cpue.single_glm("kg ~ year + s(depth, k = 5)", tows, "gamma", method="ML", fields=each).positive
        for each in (None, FIELDS)
    )
    assert_allclose(spatial.smooths["edf"], plain.smooths["edf"], rtol=0.01)
    assert_allclose(spatial.smooths["statistic"], plain.smooths["statistic"], rtol=0.1)
    assert_allclose(spatial.concurvity(), plain.concurvity(), atol=0.01)


def test_fields_take_a_random_term_of_the_year_and_get_every_diagnostic():
    index = fitted("field", "", " + (1 | year:boat)").index()
    assert np.isfinite(index.table["cv"]).all()
    assert "Mesh" in list(diagnostics.diagnose(index).table["name"])


def test_method_and_gamma_are_those_of_gam_and_glmm():
    positives = TOWS.query("kg > 0").assign(year=lambda tows: tows["year"].astype(str))
    smooth, random = "kg ~ year + s(depth)", "kg ~ year + (1 | boat)"
    for method, gamma in ("ML", 1), ("REML", 3):
        part = cpue.single_glm(smooth, positives, "gamma", method=method, gamma=gamma).positive
        assert_allclose(
            part.smooths,
            cpue.gam(smooth, positives, "Gamma", link="log", method=method, gamma=gamma).smooths,
            rtol=1e-4,
        )
        assert f"chosen by {method}" in part.description
    assert "3 times fewer rows" in part.description
    part = cpue.single_glm(random, positives, "gamma", method="ML").positive
    assert_allclose(part.random_sd, cpue.glmm(random, positives, "Gamma", link="log").random_sd, rtol=1e-5)


@pytest.mark.parametrize("options", [{"fields": FIELDS}, {"presence_link": "poisson"}, {"dispformula": "~ gear"}])
def test_gamma_smooths_the_curves_and_leaves_the_errors_alone(options):
    first, second = (cpue.delta_glm("kg ~ year + s(depth)", TOWS, "gamma", gamma=each, **options) for each in (1, 4))
    assert second.positive.smooths["edf"].item() < first.positive.smooths["edf"].item() - 0.3
    assert_allclose(second.index().table["scaled_cv"], first.index().table["scaled_cv"], rtol=0.05)


@pytest.mark.parametrize("options", [{"fields": FIELDS}, {"presence_link": "poisson"}])
def test_reml_gives_larger_variances_and_the_same_aic(options):
    by_ml, by_reml = (
        cpue.delta_glm("kg ~ year + (1 | boat)", TOWS, "gamma", method=each, **options) for each in (None, "REML")
    )
    assert (
        by_ml.positive.random_sd["boat"] < by_reml.positive.random_sd["boat"] < 1.2 * by_ml.positive.random_sd["boat"]
    )
    assert by_reml.aic == pytest.approx(by_ml.aic, abs=1e-3)
    assert "REML" in by_reml.positive.description
    assert_allclose(by_reml.index().table["scaled_index"], by_ml.index().table["scaled_index"], rtol=0.01)


def test_the_influence_of_a_tied_part_is_from_its_own_coefficients():
    model = fitted("link", "")
    effects = model.positive.coef["gearb"] * (model.positive.data["gear"] == "b")
    expected = np.exp((effects - effects.mean()).groupby(model.positive.data["year"]).mean().abs().mean()) - 1
    table = diagnostics.influence(model).table.set_index(["part", "term"])
    assert table.at[("positive", "gear"), "overall"] == pytest.approx(expected)


def test_a_held_out_vessel_is_scored_over_the_vessels_spread():
    from scipy import stats

    tows = TOWS.query("kg > 0")
    model = cpue.single_glm("kg ~ year + (1 | boat)", tows, "lognormal")
    table = selection.compare_families(model, families=["lognormal"], folds=8, group="boat").table
    expected = 0
    for boat, held in tows.groupby("boat"):
        fit = model.update(subset=f"boat != '{boat}'").positive
        sd = np.sqrt(fit.dispersion + fit.random_sd["boat"] ** 2)
        expected += stats.lognorm(sd, scale=np.exp(fit.predict(held, random=False))).logpdf(held["kg"]).sum()
    assert table["held_out_loglik"].item() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("kinds", ["link", "random link", "field"])
def test_every_kind_of_model_is_cross_validated_as_it_is(kinds):
    model = fitted(kinds, "offset")
    table = selection.compare_families(model, families=[model.family], folds=3, group=None).table
    assert 0 < table["loglik"].item() - table["held_out_loglik"].item() + 25 < 60
