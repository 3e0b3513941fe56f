import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cpue
import diagnostics

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def balanced(years, areas, each):
    year, area, _ = np.indices((years, areas, each)).reshape(3, -1)
    return year, area, pd.DataFrame({"year": 2000 + year, "area": np.array(list("ABCDEF"))[area]})


def test_a_balanced_index_has_the_error_and_limits_of_the_analysis_of_variance():
    rng, (year, area, trips) = np.random.default_rng(2), balanced(6, 3, 30)
    logs = rng.normal(0, 0.4, (6, 3))[year, area] + rng.normal(0, 0.5, len(year))
    cells = logs.reshape(6, 3, 30).mean(axis=2)
    left = cells - cells.mean(axis=0) - cells.mean(axis=1)[:, None] + cells.mean()
    index = cpue.single_glm("y ~ year + area + (1 | year:area)", trips.assign(y=np.exp(logs)), "lognormal").index()
    table = index.table
    assert_allclose(table["cv"], np.sqrt((left**2).sum() / 10 / 3), rtol=1e-4)
    quantile = np.log(table["ucl"] / table["scaled_index"]) / np.sqrt(np.log1p(table["cv"] ** 2))
    assert_allclose(quantile, stats.t.ppf(0.975, 10), rtol=1e-3)
    assert "about 10 degrees of freedom" in index.method[-1]


@pytest.mark.parametrize("shared", [True, False])
def test_luck_that_both_parts_share_adds_to_the_error(shared):
    rng, (year, area, trips) = np.random.default_rng(3), balanced(10, 6, 150)
    luck = rng.normal(0, 0.5, (2, 10, 6))[:, year, area]
    caught = rng.random(len(year)) < 1 / (1 + np.exp(-luck[0]))
    trips["cpue"] = caught * rng.lognormal(luck[0] if shared else luck[1], 0.3)
    model = cpue.delta_glm("cpue ~ year + area + (1 | year:area)", trips)
    presence, positive = (fit.marginal_means("year") for fit in (model.presence, model.positive))
    first, second = presence["se"] / (1 + np.exp(presence["estimate"])), positive["se"]
    # With so many trips a cell, nearly all of each part's error is the luck's.
    expected = first + second if shared else np.hypot(first, second)
    assert_allclose(model.index().table["cv"], expected, rtol=0.08)


def fleet(creep):
    rng = np.random.default_rng(1)
    start = np.tile(np.arange(-3, 10), 5)
    skill = creep * (start - 3) + rng.normal(0, 0.2, len(start))
    vessel = rng.integers(len(start), size=3000)
    trips = pd.DataFrame({"year": 2000 + start[vessel] + rng.integers(4, size=3000), "boat": [f"v{v}" for v in vessel]})
    trips["cpue"] = (rng.random(3000) < 0.7) * rng.lognormal(skill[vessel], 0.8)
    return trips.query("2000 <= year < 2010")


def test_effort_creep_is_named_with_its_size():
    trips = fleet(0.1)
    model = cpue.delta_glm("cpue ~ year + (1 | boat)", trips)
    index = model.index()
    (note,) = (note for note in index.notes if "Later levels of boat catch more" in note)
    assert "Make boat a fixed term" in note
    diagnosis = diagnostics.diagnose(index)
    (check,) = (check for check in diagnosis.checks if check.name == "Effort creep")
    fixed = cpue.delta_glm("cpue ~ year + factor(boat)", trips).index().table["index"]
    tilt = 9 * np.polyfit(range(10), np.log(fixed / index.table["index"]), 1)[0]
    assert (check.status, f"first by {-np.expm1(tilt):.0%}" in check.effect) == ("warning", True)
    np.testing.assert_allclose(diagnosis.remedies["Effort creep"].table["index"], fixed)


def test_turnover_alone_is_sound():
    assert not any("Later" in note for note in cpue.delta_glm("cpue ~ year + (1 | boat)", fleet(0)).index().notes)


@pytest.mark.parametrize("family", ["lognormal", "gamma", "inverse_gamma", "tweedie(power = 1.5)"])
def test_weights_are_read_one_way_with_and_without_a_random_term(family):
    rng = np.random.default_rng(1)
    trips = pd.DataFrame(
        {"year": rng.integers(5, size=500), "g": rng.integers(20, size=500), "w": rng.gamma(4, 1, 500)}
    )
    trips["cpue"] = rng.lognormal(0, 0.6 / np.sqrt(trips["w"]))
    plain, mixed = (cpue.single_glm(f"cpue ~ year{term}", trips, family, weights="w") for term in ("", " + (1 | g)"))
    assert -2 < mixed.aic - plain.aic < 2.001
