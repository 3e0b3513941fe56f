"""Smooths in an index: its numbers, selection, resampling, diagnostics and pack."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import cpue
import diagnostics
import selection
from cpue.errors import OptionError, quietly
from cpue.models.prediction import Predictors
from cpue_cli import run

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def drifting_fleet(size, seed=1):
    """A simulated flat stock, with a peak at 60 m that no spline is built for, and a fleet that moves deeper."""
    rng = np.random.default_rng(seed)
    year = rng.integers(0, 4, size)
    depth = np.clip(rng.normal(55 + 12 * year, 22), 10, 170).round()
    effect = -abs(depth - 60) / 30
    caught = rng.random(size) < expit(1.8 + effect)
    table = pd.DataFrame({"year": 2010 + year, "depth": depth, "noise": rng.random(size).round(2)})
    table = table.assign(lon=rng.uniform(-85, -83, size).round(2), lat=rng.uniform(27, 29, size).round(2))
    table = table.assign(vessel=rng.choice(list("abcdefgh"), size), month=rng.integers(1, 13, size))
    return table.assign(cpue=caught * np.exp(effect + rng.normal(0, 0.5, size)))


TRIPS = drifting_fleet(500)


@pytest.fixture(scope="module")
def model():
    return cpue.delta_glm("cpue ~ year + s(depth, k = 6)", TRIPS)


def test_a_smooth_takes_out_the_fleets_drift():
    trips = drifting_fleet(6_000)
    naive, smooth = (cpue.delta_glm(f"cpue ~ year{terms}", trips).index().table for terms in ("", " + s(depth)"))
    assert naive["scaled_index"].iloc[-1] < 0.8
    assert_allclose(smooth["scaled_index"], 1, atol=0.05)


def test_an_index_is_made_of_two_reml_fits(model):
    positives = TRIPS[TRIPS["cpue"] > 0]
    presence = cpue.gam("cpue > 0 ~ factor(year) + s(depth, k = 6)", TRIPS, "binomial", method="REML")
    catch = cpue.gam("log(cpue) ~ factor(year) + s(depth, k = 6)", positives, method="REML")
    years = pd.DataFrame({"year": range(2010, 2014), "depth": 80})
    want = presence.predict(years, "response") * np.exp(catch.predict(years) + catch.dispersion / 2)
    assert_allclose(model.index(at={"depth": 80}).table["index"], want, rtol=1e-6)


def test_a_random_smooth_is_a_random_term():
    trips = TRIPS.assign(cpue=TRIPS["cpue"] * TRIPS["vessel"].map(dict(zip("abcdefgh", range(3, 11), strict=True))))
    first, second = (
        cpue.delta_glm(f"cpue ~ year + s(depth, k = 5) + {term}", trips).index().table
        for term in ("(1 | vessel)", "s(vessel, bs = 're')")
    )
    assert_allclose(first[["index", "cv", "lcl"]], second[["index", "cv", "lcl"]], rtol=1e-5)


def test_selection_adds_and_drops_smooths(model):
    wanted = "cpue ~ year + s(depth, k = 6)"
    plain = cpue.delta_glm("cpue ~ year", TRIPS)
    assert selection.step_aic(plain, direction="forward", upper="~ . + s(depth, k = 6)").model.formula == wanted
    full = model.update(". ~ . + s(noise, k = 4)")
    for search in (selection.step_aic, selection.step_type3, selection.step_deviance):
        assert search(full).model.formula == wanted
    assert selection.step_aic(full, keep=["s(noise)"]).model.formula == full.formula


def test_the_jackknife_holds_the_smoothness_and_says_so():
    small = cpue.single_glm("cpue ~ year + s(noise, k = 3)", TRIPS.head(40), "lognormal", subset="cpue > 0")
    held, exact = (small.index(variance="jackknife", exact=e, at={"noise": 0.5}, progress=False) for e in (False, True))
    assert "smoothness held" in held.variance
    assert "estimated again" in exact.variance
    assert_allclose(held.table["cv"], exact.table["cv"], rtol=0.05)


def test_holding_the_smoothness_is_penalized_least_squares_without_each_row():
    model = cpue.single_glm("cpue ~ year + s(depth, k = 6)", TRIPS.query("cpue > 0 and 25 < depth < 110"), "lognormal")
    fit, index = model.positive, model.index(variance="jackknife", at={"depth": 60}, progress=False)
    assert "for all but" not in index.variance
    x = Predictors.at(fit, fit.effects, fit.data).functions("mean").toarray()
    years = Predictors.at(fit, fit.effects, pd.DataFrame({"year": range(2010, 2014), "depth": 60})).functions("mean")
    penalized, y, n = (
        fit.dispersion * np.linalg.inv(fit.coefficients.covariance(np.eye(x.shape[1]))),
        fit.sample.y,
        len(x),
    )
    logs = np.array(
        [years @ np.linalg.solve(penalized - np.outer(r, r), x.T @ y - r * v) for r, v in zip(x, y, strict=True)]
    )
    scaled = np.exp(logs) / np.exp(logs).mean(axis=1, keepdims=True)  # in which the dispersion cancels
    expected = np.sqrt((n - 1) * scaled.var(axis=0)) / index.table["scaled_index"]
    assert_allclose(index.table["scaled_cv"], expected, rtol=1e-3)


def test_the_bootstrap_and_cross_validation_refit(model):
    assert "estimated again" in model.index(variance="bootstrap", replicates=4, progress=False).variance
    scores = selection.compare_families(model, families=["lognormal", "gamma"], folds=2)
    assert scores.table["family"].iloc[0] == "lognormal"
    assert np.isfinite(scores.table["held_out_loglik"]).all()
    assert not scores.notes


def test_diagnostics_see_the_smooth(model):
    assert diagnostics.influence(model).table.set_index("part").loc["positive", "trend"] < -0.1
    assert diagnostics.step_indices(model, progress=False).summary["step"].iloc[-1] == "+ s(depth, k = 6)"
    checks = diagnostics.diagnose(model).table.set_index("name")["status"]
    assert checks[["Basis sizes", "Smooths and years", "Covariate shapes"]].eq("ok").all()


def test_a_smooth_that_stands_in_for_the_year_is_named():
    trips = TRIPS.assign(sst=TRIPS["year"] - 2010 + TRIPS["noise"])
    checks = diagnostics.diagnose(cpue.delta_glm("cpue * exp(sst) ~ year + s(sst, k = 4)", trips)).table
    assert checks.set_index("name").loc["Smooths and years", "status"] == "warning"


def test_a_surface_is_drawn_only_near_the_data():
    corner = TRIPS[(TRIPS["lon"] < -84) | (TRIPS["lat"] < 28)]
    with quietly():
        fit = cpue.gam("cpue ~ s(depth, k = 5) + s(lon, lat, k = 8)", corner, method="REML")
    curve, surface = diagnostics.plot_smooths(fit).axes[:2]
    assert len(curve.collections[-1].get_segments()) == corner["depth"].nunique()
    hidden = surface.collections[0].get_array().mask.reshape(60, 60)
    assert hidden[40:, 40:].all()
    assert hidden[:25, :25].mean() < 0.05
    with pytest.raises(OptionError, match=r"no smooth s\(month\)"):
        diagnostics.plot_smooths(fit, "s(month)")


def test_a_recipe_with_knots_gives_the_smooths_in_its_pack(tmp_path, monkeypatch):
    packs = []
    monkeypatch.setattr("diagnostics.pack.Pack.write", lambda pack, out, **_: packs.append(pack) or out)
    TRIPS.to_csv(tmp_path / "trips.csv", index=False)
    formula = "cpue ~ year + s(month, bs = 'cc', k = 5) + s(depth, k = 5)"
    recipe = f'workflow = "index"\n[data]\nfile = "trips.csv"\n[model]\nformula = "{formula}"\n'
    (tmp_path / "index.toml").write_text(recipe + "knots = { month = [0.5, 12.5] }\n")
    run(tmp_path / "index.toml", out=tmp_path / "out")
    (pack,) = packs
    assert list(pack.tables["positive_smooths"]["smooth"]) == ["s(month)", "s(depth)"]
    assert len(pack.figures["presence_smooths"]().axes) == 2
    assert "smoothness was chosen by REML" in pack.methods
    assert not [note for note in pack.notes if "could not be made" in note or "ends join" in note]
