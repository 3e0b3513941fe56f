"""Censored catches, against R, and through everything that refits a model."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cpue
import diagnostics
import selection
from cpue.errors import DataError, DataWarning, OptionError
from cpue.models.effects import row_scores
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.runner import build_pack

REFERENCE = Path(__file__).parents[1] / "reference"
ANSWERS = json.loads((REFERENCE / "censored.json").read_text())["censored"]
WHOLE = pd.read_csv(REFERENCE / "censored.csv")
TRIPS = WHOLE.assign(kg=WHOLE["kg"].clip(upper=6), fish=WHOLE["fish"].clip(upper=6), boat=np.arange(240) // 8)


def fitted(family, terms="year + x", data=TRIPS, **options):
    y = "fish" if "binom" in family else "kg"
    return cpue.single_glm(f"{y} ~ {terms}", data, family, **{"censored": f"{y} >= 6"} | options)


@pytest.mark.parametrize("family", ANSWERS)
def test_the_index_is_rs(family):
    model, want = fitted(family), ANSWERS[family]
    assert model.aic == pytest.approx(want["aic"], abs=1e-4)
    assert_allclose(model.index().table[["index", "cv"]].T, [want["index"], want["cv"]], rtol=2e-4)


@pytest.mark.parametrize("family", ["lognormal", "inverse_gamma", "negative_binomial"])
def test_residuals_and_completed_catches_lie_in_the_tail(family):
    part = fitted(family).parts.catch
    marked = part.fit.sample.is_censored
    assert_allclose([part.residuals.mean(), part.residuals.std()], [0, 1], atol=0.08)
    assert (part.sign * part.fit.residuals()[marked] > 0).all()
    completed, truth = part.on_cpue_scale(part.completed), WHOLE["fish" if "binom" in family else "kg"]
    assert_allclose(completed[~marked], truth[~marked])
    assert completed[marked].min() >= 6 - 1e-9
    assert np.median(completed[marked]) == pytest.approx(truth[marked].median(), rel=0.15)


@pytest.mark.filterwarnings("ignore:kg piles up")
def test_every_spelling_of_the_rows_gives_one_model():
    model = fitted("gamma")
    plain = model.update(censored=None)
    others = [
        fitted("gamma", censored=TRIPS["kg"] == 6),
        fitted("gamma", data=TRIPS.assign(full=1 * (TRIPS["kg"] == 6)), censored="full"),
        plain.update(censored="kg > 5.9999"),
        model.update(". ~ . - x").update(". ~ . + x"),
        model.update(family="lognormal").update(family="gamma", same_rows=True),
    ]
    assert_allclose([other.aic for other in others], model.aic)
    assert plain.aic == cpue.single_glm("kg ~ year + x", TRIPS, "gamma").aic
    assert_allclose(plain.index().remake(censored="kg >= 6").table["index"], model.index().table["index"])


def test_the_presence_part_is_not_censored():
    model = cpue.delta_glm("fish ~ year", TRIPS, "truncated_nbinom2", censored="fish >= 6").update(". ~ . + x")
    assert_allclose(model.presence.coef, cpue.glm("fish > 0 ~ factor(year) + x", TRIPS, "binomial").coef)


@pytest.mark.parametrize("fields", [None, cpue.Fields(("X", "Y"), spatiotemporal="rw", cutoff=200, progress=False)])
@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_a_year_with_every_row_censored_has_no_index_and_says_why(fields):
    trips = TRIPS.assign(X=500 + 50 * TRIPS["x"], Y=5600 + 5 * TRIPS["boat"])
    with pytest.warns(DataWarning, match='Every row is censored in year "2012"'):
        model = fitted("gamma", "w" if fields else "year", trips, censored="kg >= 6 | year == 2012", fields=fields)
    assert model.index().table["index"].isna().tolist() == [False, True, False, False]


def test_a_cell_with_every_row_censored_is_left_out_and_named():
    with pytest.warns(DataWarning, match=r'censored in year "2012" with factor\(w\) "0.5"'):
        model = fitted("gamma", "year * factor(w)", censored="kg >= 6 | (year == 2012 & w < 1)")
    assert len(model.data) == len(TRIPS.query("not (year == 2012 and w < 1)"))


def test_a_covariate_that_only_censored_rows_have_is_named():
    trips = TRIPS.assign(spot=1.0 * ((TRIPS["kg"] == 6) & (TRIPS.index < 30)))
    with pytest.warns(cpue.errors.SeparationWarning, match="rests only on censored catches"):
        fitted("lognormal", "year + spot", trips)


def test_a_replicate_without_a_measured_catch_fails_and_is_not_zero():
    model = fitted("gamma", "year", censored="kg >= 6 | (year == 2014 & boat > 0)", data=TRIPS.query("boat < 12"))
    assert any("Most catches are censored in 2014" in note for note in model.notes)
    with pytest.raises(DataError, match="left in 2014 is censored"), pytest.warns(DataWarning):
        model.specification.fit(model.data.query("boat > 0"), model.parts.learnt)


@pytest.mark.parametrize(
    ("family", "censored", "error", "words"),
    [
        ("poisson", "year == 2012", DataError, "fish is zero in rows"),
        ("poisson", "fish", OptionError, "not TRUE or FALSE"),
        ("quasipoisson", "fish >= 6", OptionError, "needs a likelihood"),
    ],
)
def test_what_cannot_be_censored_is_refused(family, censored, error, words):
    with pytest.raises(error, match=words):
        cpue.single_glm("fish ~ year", TRIPS, family, censored=censored)


def test_a_condition_that_marks_nothing_gives_the_plain_model_and_a_warning():
    with pytest.warns(DataWarning, match="No row meets"):
        model = fitted("lognormal", censored="kg > 6")
    assert model.aic == fitted("lognormal", censored=None).aic


@pytest.mark.filterwarnings("ignore::cpue.errors.DataWarning")
def test_a_tail_beyond_the_reach_of_floats_still_has_a_fit():
    trips = TRIPS.assign(fish=np.where(TRIPS.index == 0, 900, TRIPS["fish"]))
    fit = cpue.single_glm("fish ~ year", trips, "poisson", censored="fish == 900").positive
    assert fit.converged
    assert fit.fitted[0] == pytest.approx(trips.query("year == 2011")["fish"].mean(), rel=1e-3)


@pytest.mark.parametrize("search", [selection.step_aic, selection.step_type3, selection.step_deviance])
@pytest.mark.filterwarnings("ignore:.*Every deviance")
def test_terms_are_selected_with_the_censoring_kept(search):
    chosen = search(fitted("gengamma", "year + x + w")).model
    assert chosen.aic == pytest.approx(ANSWERS["gengamma"]["aic"], abs=1e-4)


def test_a_held_out_censored_row_is_scored_by_its_tail():
    model = fitted("lognormal", data=TRIPS.assign(half=TRIPS["boat"] % 2))
    expected = 0
    for half, held in model.data.groupby("half"):
        fit = model.update(subset=f"half != {half}").positive
        rows = stats.lognorm(np.sqrt(fit.dispersion), scale=np.exp(fit.predict(held)))
        expected += np.where(held["kg"] == 6, rows.logsf(6), rows.logpdf(held["kg"])).sum()
    table = selection.compare_families(model, families=["lognormal"], folds=2, group="half").table
    assert table["held_out_loglik"].item() == pytest.approx(expected, rel=1e-6)


def test_a_mean_above_a_censored_catch_is_no_held_out_error():
    model = fitted("gamma", data=TRIPS.assign(half=TRIPS["boat"] % 2))
    errors = []
    for half, held in model.data.groupby("half"):
        means = model.update(subset=f"half != {half}").positive.predict(held, "response")
        errors += list(means.mask((held["kg"] == 6) & (means > 6), 6) - held["kg"])
    table = selection.compare_families(model, families=["gamma"], folds=2, group="half").table
    assert table["held_out_rmse"].item() == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-6)


def test_the_checks_score_a_censored_row_by_its_tail():
    fit = fitted("gamma", weights="w").positive
    shape = TRIPS["w"] / TRIPS["w"].mean() / fit.dispersion

    def loglik(move):
        rows = stats.gamma(shape, scale=np.exp(fit.eta + move) / shape)
        return np.where(TRIPS["kg"] == 6, rows.logsf(6), rows.logpdf(TRIPS["kg"]))

    low, middle, high = map(loglik, (-1e-3, 0, 1e-3))
    assert_allclose(row_scores(fit), [(high - low) / 2e-3, (2 * middle - high - low) / 1e-6], atol=1e-4)


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_a_fold_that_has_only_censored_rows_of_a_level_still_scores():
    model = fitted("gamma", "year + factor(trio)", TRIPS.assign(trio=TRIPS["kg"].rank(method="first") % 80 // 2)[:120])
    table = selection.compare_families(model, families=["gamma"], folds=2, group=None).table
    assert -3 * len(model.data) < table["held_out_loglik"].item() < table["loglik"].item()


@pytest.mark.parametrize("variance", ["sandwich", "jackknife"])
def test_other_variances_keep_the_censoring(variance):
    index = fitted("lognormal").index(variance=variance, group="boat", progress=False)
    assert_allclose(index.table["cv"], ANSWERS["lognormal"]["cv"], rtol=0.3)
    assert np.isfinite(diagnostics.quantile_residuals(index.model)).all(axis=None)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_a_recipe_marks_the_limits_and_the_paper_says_so(tmp_path):
    TRIPS.to_csv(tmp_path / "trips.csv", index=False)
    (tmp_path / "limits.csv").write_text("from,limit\n2011,6\n")
    recipe = {
        "data": "trips.csv",
        "n_jobs": 1,
        "prepare": [
            {"step": "mark_limits", "limits": each, "catch": "kg", "per": "trip"}
            for each in ([{"limit": 6}], "limits.csv")
        ],
        "model": {"formula": "kg ~ year + x", "family": "gengamma", "delta": False, "censored": "at_limit"},
        "scenarios": [{"name": "Raw", "family": "gamma", "clear": ["censored"]}],
    }
    pack = build_pack(parse_recipe(recipe, tmp_path), lambda step: None)
    assert_allclose(pack.tables["index"]["index"], ANSWERS["gengamma"]["index"], rtol=2e-4)
    pack.write(tmp_path / "out")
    paper = (tmp_path / "out" / "report.qmd").read_text(encoding="utf-8")
    assert all(
        words in paper for words in ("The catch was censored in", "which is nearest to the", "without censoring")
    )


@pytest.mark.parametrize(("theta", "status"), [(1, "warning"), (1e6, "ok")])
@pytest.mark.filterwarnings("ignore:Most catches are censored")
def test_censored_counts_that_vary_more_than_a_poissons_are_found(theta, status):
    rng, year = np.random.default_rng(1), np.arange(800) % 8
    fish = rng.poisson(rng.gamma(theta, 6 * np.exp(-0.2 * year) / theta))
    trips = pd.DataFrame({"year": 2000 + year, "fish": np.minimum(fish, 5)})
    diagnosis = diagnostics.diagnose(cpue.single_glm("fish ~ year", trips, "poisson", censored="fish >= 5"))
    check = next(each for each in diagnosis.checks if each.name == "Dispersion")
    assert check.status == status
    assert check.change == ({"family": "negative_binomial"} if status == "warning" else None)
