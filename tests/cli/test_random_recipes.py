"""Whole recipes, put together at random. Each must give its pack, or one of a few refusals that have a reason."""

import warnings

import numpy as np
import pytest

import cpue
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.runner import build_pack

REFUSALS = {
    "does not apply to a model with fields": "Resampled rows cannot show the error where nobody fished.",
    "row jackknife does not apply to a model with random terms": "The rows of a group are not independent.",
    "has no deviance per degree of freedom": "Only a model with one linear predictor has one.",
    "has no dispersion to estimate": "A Poisson count has no parameter for dispformula.",
}


def simulated():
    rng = np.random.default_rng(1)
    tows = cpue.datasets.simulate_shifting_stock(tows=360, years=4)
    tows["vessel"], tows["gear"] = rng.choice(list("ABCDEF"), len(tows)), rng.choice(["net", "line"], len(tows))
    tows["hours"], tows["trust"] = rng.uniform(0.5, 2, len(tows)), rng.choice([1, 2], len(tows))
    tows["kg"] = tows["density"] * tows["hours"]
    tows["fish"] = rng.poisson(3 * tows["kg"] / tows["kg"].mean())
    return tows.assign(kept=tows["fish"].clip(upper=8))


def random_recipe(rng):
    def maybe(value, chance=0.3):
        return value if rng.random() < chance else None

    def one_of(*values):
        return values[rng.integers(len(values))]

    family = one_of("lognormal", "gamma", "tweedie", "poisson", "negative_binomial", "truncated_nbinom2")
    is_delta, is_count = (
        family in ("lognormal", "gamma", "truncated_nbinom2"),
        family not in ("lognormal", "gamma", "tweedie"),
    )
    terms = [one_of("depth", "s(depth, k = 4)", None), one_of("(1 | vessel)", "(1 | year:vessel)", "vessel", None)]
    model = {
        "formula": f"{'fish' if is_count else 'kg'} ~ "
        + " + ".join(filter(None, ["year", "gear", *terms, "offset(log(hours))"])),
        "family": family,
        "presence_link": maybe("poisson") if is_delta and not is_count else None,
        "ziformula": maybe("~ 1") if is_count and not is_delta else None,
        "dispformula": maybe("~ gear", 0.2),
        "weights": maybe("trust"),
        "method": maybe(one_of("ML", "REML")),
    }
    index = {"area": maybe("gear"), "bias_correct": maybe(False)} | (
        maybe({"variance": "jackknife", "group": "vessel"}, 0.2) or {}
    )
    scenario = one_of(
        {"formula": ". ~ . - gear", "subset": "gear == 'net'", "clear": ["dispformula"]},
        {"family": "nbinom1" if is_count else "tweedie"},
        {"fields": False, "clear": ["weights", "variance"]},
    )
    recipe = {
        "data": "tows.csv",
        "n_jobs": 1,
        "confidential": maybe(True, 0.2),
        "model": without_none(model),
        "fields": maybe({"cutoff": 150, "spatiotemporal": one_of("off", "iid", "ar1"), "folds": 2}),
        "selection": maybe({"method": one_of("aic", "type3", "deviance")}, 0.25),
        "index": without_none(index),
        "scenarios": [{"name": "Other", **scenario}],
        "diagnostics": {"peels": 1},
    }
    if family in ("gamma", "lognormal") and maybe(True, 0.4):
        recipe["model"]["family"] = "gengamma"
    # These counts are so skewed that, once cut short, a hurdle's θ has no finite estimate by gear.
    if maybe(True, 0.6) and not (family == "truncated_nbinom2" and model["dispformula"]):
        recipe["prepare"] = [{"step": "mark_limits", "limits": [{"limit": 8}], "catch": "kept", "per": "trip"}]
        recipe["model"]["censored"] = "at_limit"
    return without_none(recipe)


def without_none(settings):
    return {key: value for key, value in settings.items() if value is not None}


def outcome(seed, folder):
    """The pack's notes that tell of a fault, or any refusal without a reason."""
    simulated().to_csv(folder / "tows.csv", index=False)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pack = build_pack(parse_recipe(random_recipe(np.random.default_rng(seed)), folder), lambda step: None)
    except cpue.CpueError as error:
        return [] if any(words in str(error) for words in REFUSALS) else [str(error)]
    assert np.isfinite(pack.tables["index"]["cv"]).all()
    return [note for note in pack.notes if "could not be made" in note]


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 20))])
def test_a_random_recipe_gives_a_whole_pack(seed, tmp_path):
    assert outcome(seed, tmp_path) == []
