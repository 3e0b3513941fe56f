import pickle

import numpy as np
import pytest

import cpue
from cpue.datasets import simulate_logbook
from cpue.errors import CpueWarning, OptionError, quietly
from selection import compare_families


def test_held_out_scores_keep_offsets_and_weights_as_r_does(r, trips):
    with quietly():
        model = cpue.delta_glm("catch ~ year + area + vessel + offset(log(hours))", trips, weights="hours")
        result = compare_families(model, folds=9)
    assert result.table.set_index("family")["held_out_loglik"].to_dict() == pytest.approx(r["held_out"], rel=1e-5)
    assert "216 of 216 held-out rows have a level of vessel" in result.notes[-1]


@pytest.mark.parametrize("family", ["lognormal", "gamma", "inverse_gaussian", "inverse_gamma"])
def test_the_simulated_family_wins(family):
    trips = simulate_logbook(trips=4000, vessels=5, family=family)
    model = cpue.delta_glm("cpue ~ year + area + vessel + factor(month) + depth", trips, presence="~ year")
    result = compare_families(model, folds=2, group=None)
    assert result.best == family == result.table.set_index("family")["held_out_loglik"].idxmax()
    assert result.table["aic"][0] == pytest.approx(model.update(family=family).aic)


def test_unseen_levels_can_be_left_out_of_the_scores(trips):
    trips.loc[trips["vessel"] == "V001", "gear"] = "spear"
    model = cpue.delta_glm("cpue ~ year + gear", trips)
    result = compare_families(model, families="gamma", unseen="drop")
    assert f"for {(trips['gear'] != 'spear').sum()} rows" in result.method
    with pytest.raises(OptionError, match="simpler_model"), quietly():
        compare_families(model.update(". ~ year + vessel"), families="gamma", unseen="drop")


def test_confounded_levels_are_predicted_by_a_simpler_model(trips):
    trips["zone"] = trips["area"].where(trips["vessel"] != "V001", "north")  # only one vessel tells them apart
    result = compare_families(cpue.delta_glm("cpue ~ year + area + zone", trips), families="gamma")
    assert "zone" in result.notes[-1]
    assert np.isfinite(result.table["held_out_loglik"]).all()


def test_the_seed_fixes_the_folds(trips):
    model = cpue.delta_glm("cpue ~ year", trips)
    first, again, other = (compare_families(model, families="gamma", group=None, seed=seed) for seed in (1, 1, 2))
    assert first.table.equals(again.table) and not first.table.equals(other.table)
    assert repr(pickle.loads(pickle.dumps(first))) == repr(first)


def test_a_family_without_a_finite_mean_is_never_chosen(trips):
    rng = np.random.default_rng(1)
    trips["cpue"] = (trips["cpue"] > 0) / rng.gamma(0.4, size=len(trips))
    with pytest.warns(CpueWarning, match="inverse_gamma family cannot be chosen"):
        result = compare_families(cpue.delta_glm("cpue ~ year", trips), folds=None)
    assert result.table["family"][0] == "inverse_gamma" != result.best


def test_the_tweedie_is_compared_with_the_delta_families(trips):
    single, delta = cpue.single_glm("cpue ~ year + area", trips, "tweedie"), cpue.delta_glm("cpue ~ year + area", trips)
    with quietly():
        tables = [compare_families(m, families=["tweedie", "lognormal"], folds=2).table for m in (single, delta)]
    assert tables[0].set_index("family")["aic"].to_dict() == pytest.approx(
        {"tweedie": single.aic, "lognormal": delta.aic}
    )
    assert list(tables[0]["held_out_loglik"]) == pytest.approx(list(tables[1]["held_out_loglik"]))
    assert (tables[0]["held_out_loglik"] < tables[0]["loglik"]).all()


def test_counts_are_compared_only_with_counts(trips):
    model = cpue.single_glm("count ~ year + area + offset(log(hours))", trips, "poisson")
    assert list(compare_families(model).table["family"]) == ["negative_binomial", "poisson"]
    with pytest.raises(OptionError, match="different units"):
        compare_families(model, families=["poisson", "gamma"])


def test_bad_requests_are_refused(trips):
    model = cpue.delta_glm("cpue ~ year", trips)
    with pytest.raises(OptionError, match='3 levels of "area"'):
        compare_families(model, group="area")
    with pytest.raises(OptionError, match="delta_glm"):
        compare_families(model.positive)


def test_a_familys_own_setting_survives_the_comparison():
    model = cpue.delta_glm("cpue ~ year", cpue.datasets.simulate_logbook(trips=400), "gamma")
    result = compare_families(model, families=["gamma", "tweedie(power = 1.3)"], folds=0)
    assert result.models["tweedie"].positive.power == 1.3
