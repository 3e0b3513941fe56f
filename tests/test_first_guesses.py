"""What an R user tries first either works or points the way."""

import inspect
import pickle
import re
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import cpue
import diagnostics
import selection
from cpue import guesses
from cpue.errors import DataError, OptionError
from cpue.support.signposts import Signposted
from cpue_cli.main import app
from tests.test_public_names import MODULES

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
TRIPS = cpue.datasets.simulate_logbook(trips=600, vessels=6).replace({"area": {"north": "<b>$5 $10"}})
TRIPS["count"] = TRIPS["catch"].round()


@pytest.fixture(scope="module")
def model():
    return cpue.delta_glm("cpue ~ year + area", TRIPS)


def test_results_draw_themselves(model):
    index = model.index()
    assert_allclose(
        index.plot().axes[0].lines[0].get_xydata(), diagnostics.plot_index(index).axes[0].lines[0].get_xydata()
    )
    assert len(model.plot().axes) == len(model.positive.plot().axes) == len(diagnostics.plot_residuals(model).axes)


def test_an_index_model_has_the_coefficients_of_each_part(model):
    assert model.coef["presence"].to_dict() == model.presence.coef.to_dict()
    assert_allclose(model.coef_table().loc["positive"], model.positive.coef_table())
    assert set(cpue.single_glm("count ~ year", TRIPS, "poisson").coef.index.get_level_values("part")) == {"catch"}


@pytest.mark.parametrize(
    ("fit", "family"),
    [
        (cpue.glm, "poisson"),
        (cpue.glmm, "nbinom1"),
        (cpue.gam, "poisson"),
        (cpue.single_glm, "poisson"),
        (cpue.delta_glm, "gamma"),
    ],
)
def test_r_s_order_of_arguments_and_its_offset(fit, family):
    formula = "count ~ factor(year) + area"
    expected = fit(f"{formula} + offset(log(hours))", TRIPS, family, subset="month < 12")
    by_text = fit(formula, family, TRIPS, offset="log(hours)", subset="month < 12")
    by_numbers = fit(formula, family, data=TRIPS, offset=np.log(TRIPS["hours"]), subset="month < 12")
    for other in (by_text, by_numbers, by_numbers.update(". ~ . + depth").update(". ~ . - depth")):
        assert_allclose(other.coef, expected.coef, rtol=1e-7)
        if isinstance(other, cpue.IndexModel):
            pd.testing.assert_frame_equal(other.index().table, expected.index().table)
            assert_allclose(other.predict(TRIPS.head()), expected.predict(TRIPS.head()))


def test_the_data_first_point_the_way():
    with pytest.raises(OptionError, match="formula comes first"):
        cpue.delta_glm(TRIPS, "cpue ~ year")


def test_an_offset_is_never_counted_twice_or_guessed():
    with pytest.raises(OptionError, match="would count twice"):
        cpue.glm("count ~ area + offset(log(hours))", TRIPS, "poisson", offset="log(hours)")
    with pytest.raises(cpue.CpueError, match="count effort twice"):
        cpue.delta_glm("catch / hours ~ year", TRIPS, offset="log(hours)")
    fit = cpue.glm("count ~ .", TRIPS[["count", "area"]], "poisson", offset=np.log(TRIPS["hours"]))
    assert fit.terms == ["area"]
    with pytest.raises(DataError, match="given as numbers"):
        fit.predict(TRIPS.head())


@pytest.mark.parametrize(
    ("keyword", "words"),
    [
        ("na_action", "always left out"),
        ("contrasts", r"C\(area, sum\)"),
        ("weight", 'mean "weights"'),
        ("zzz", '"maxit"'),
    ],
)
def test_an_unknown_argument_points_the_way_and_is_still_a_type_error(keyword, words):
    with pytest.raises(TypeError, match=words):
        cpue.glm("cpue ~ area", TRIPS, **{keyword: 1})


def test_the_gaussian_family_points_to_the_lognormal(tmp_path):
    TRIPS.to_csv(tmp_path / "trips.csv")
    for formula in ("cpue ~ year", "log(cpue) ~ year"):
        result = CliRunner().invoke(app, ["index", str(tmp_path / "trips.csv"), formula, "--family", "gaussian"])
        assert "Gaussian model of log(CPUE) is the family" in str(result.exception)


def test_a_missing_name_points_the_way(model):
    for owner, name, words in [
        (cpue, "step_aic", "selection.step_aic"),
        (cpue, "plot_index", "diagnostics.plot_index"),
        (cpue, "simulate_logbook", "cpue.datasets.simulate_logbook"),
        (cpue, "deltaglm", '"delta_glm"'),
        (diagnostics, "plot_resid", '"plot_residuals"'),
        (model, "vcov", ".positive.vcov"),
        (model.index(), "cv", '.table["cv"]'),
        (model.positive, "params", ".coef"),
        (model.positive, "AIC", '"aic"'),
    ]:
        with pytest.raises(AttributeError, match=re.escape(words)):
            getattr(owner, name)
    assert pickle.loads(pickle.dumps(model)).aic == model.aic


def test_the_signposts_lead_to_every_function_of_the_other_packages():
    for package in (selection, diagnostics):
        for name in (name for name in package.__all__ if name.islower()):
            assert f"{package.__name__}.{name}" in str(guesses.not_in_cpue(name, []))


def test_an_error_inside_a_property_is_not_hidden():
    class Broken(Signposted):
        @property
        def value(self):
            return None.missing

    with pytest.raises(AttributeError, match="NoneType"):
        _ = Broken().value


def test_results_show_as_tables_in_which_names_stay_text(model):
    mixed = cpue.gam("cpue > 0 ~ area + s(depth, k = 4) + (1 | vessel)", TRIPS, "binomial")
    named = [model, model.positive, mixed, model.positive.marginal_means("area")]
    others = [model.index(), diagnostics.diagnose(model), selection.step_aic(model)]
    for result in [*named, *others, selection.compare_families(model, folds=None)]:
        assert "<table" in result._repr_html_()
        assert "<b>$5" not in result._repr_html_()
    assert mixed._repr_html_().count("<table") == 3
    assert all("&lt;b&gt;$5" in result._repr_html_() for result in named[3:])


def test_every_result_s_class_can_be_imported():
    modules = list(map(import_module, MODULES.split()))
    public = {name for module in modules for name in module.__all__}
    functions = [getattr(module, name) for module in modules for name in module.__all__]
    results = {inspect.signature(function).return_annotation for function in filter(inspect.isfunction, functions)}
    classes = {result.partition("[")[0] for result in map(str, results) if result[0].isupper()}
    assert classes - public == {"Figure"}
