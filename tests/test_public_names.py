"""Users' programs depend on everything in public_names.txt. Add names and arguments to it, but never change any."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import typer

import cpue
import diagnostics
from cpue_cli.main import app

PINNED = Path(__file__).with_name("public_names.txt")
MODULES = """cpue cpue.errors cpue.tables cpue.datasets cpue.ageing cpue.survey cpue.bycatch cpue.vpa
    selection diagnostics cpue_cli"""
FIT = """coef se vcov terms formula data rank nobs df_residual deviance dispersion loglik aic bic theta power converged
    notes fitted residuals predict summary anova drop1 add1 type3 update marginal_means coef_table confint plot"""
RESULTS = {
    "glm": f"{FIT} null_deviance df_null hatvalues cooks_distance to_statsmodels",
    "glmm": f"{FIT} random_sd variance_components ranef joint_vcov random_correlations zi disp",
    "gam": f"{FIT} smooths k_check concurvity",
    "delta_glm": "presence positive family formula year data aic notes index lo_index update summary predict coef "
    "coef_table plot",
    "index": "table areas influential failed method variance notes table4 to_csv centre occupied plot remake "
    "covariance parts annual time",
    "diagnose": "checks table part remedies",
    "composition": "table sample_sizes by_tow at_age indices write plot notes method kind",
}


def is_made_by_users(thing):
    """A result's class is public for annotations, and its constructor is not."""
    return inspect.isclass(thing) and "Args:" in inspect.getdoc(thing)


def described(name, thing):
    if not (inspect.isroutine(thing) or is_made_by_users(thing)):
        return name
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
    return f"{name}{inspect.Signature(parameters)}"


def public_names():
    for module in map(import_module, MODULES.split()):
        yield from (described(f"{module.__name__}.{name}", getattr(module, name)) for name in sorted(module.__all__))
    trips = cpue.datasets.simulate_logbook(trips=400, vessels=6)
    model = cpue.delta_glm("cpue ~ year", trips)
    mixed = cpue.glmm("cpue ~ area + (1 | year)", trips)
    smooth = cpue.gam("cpue ~ s(depth, k = 4)", trips)
    results = {"glm": model.positive, "glmm": mixed, "gam": smooth, "delta_glm": model, "index": model.index()}
    results["diagnose"] = diagnostics.diagnose(model)
    tows = {"tow": [1, 2], "year": 2020, "caught": [30, 10]}
    results["composition"] = cpue.composition({"tow": [1, 2], "length": [22, 38]}, tows, bins=[20, 30], count="caught")
    for result, thing in results.items():
        yield from (described(f"<{result}>.{name}", getattr(thing, name)) for name in RESULTS[result].split())
    for name, command in typer.main.get_command(app).commands.items():
        yield f"$ cpue {name} {' '.join(flag for option in command.params for flag in option.opts)}"


def test_public_names_and_their_arguments_are_the_pinned_ones():
    assert list(public_names()) == PINNED.read_text(encoding="utf-8").splitlines()


def test_signatures_print_by_the_names_that_the_source_uses():
    for module in map(import_module, MODULES.split()):
        for function in filter(inspect.isfunction, (getattr(module, name) for name in module.__all__)):
            assert not re.search(r"numpy\.|pandas\.|typing\.|collections\.", str(inspect.signature(function))), function
