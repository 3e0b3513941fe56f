"""The jackknife of models that are no GLMs, against refitting."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.index.variance import expanded, refitter, reweighter

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

TRIPS = cpue.datasets.simulate_logbook(trips=1200, vessels=6, seed=2).query("year < 2013")
TRIPS = TRIPS.assign(count=np.ceil(TRIPS["catch"]), capped=np.minimum(TRIPS["cpue"], 2))
MODELS = {
    "hurdle": lambda rows: cpue.delta_glm(
        "count ~ year + area + depth + offset(log(hours))", rows, "truncated_nbinom2"
    ),
    "inflated": lambda rows: cpue.single_glm("count ~ year + area", rows, "poisson", ziformula="~ year"),
    "gengamma": lambda rows: cpue.delta_glm("cpue ~ year + area", rows, "gengamma"),
    "censored": lambda rows: cpue.delta_glm("capped ~ year + area", rows, censored="capped >= 2"),
    "linked": lambda rows: cpue.delta_glm("cpue ~ year + area + depth", rows, presence_link="poisson"),
}


@pytest.fixture
def refits(monkeypatch):
    calls, index = [], refitter._Analysis.index
    monkeypatch.setattr(refitter._Analysis, "index", lambda *given: calls.append(1) or index(*given))
    return calls


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hurdle", "linked"])
def test_it_is_within_a_hundredth_of_refitting_every_row(name):
    model = MODELS[name](TRIPS[::3])
    default, exact = (model.index(variance="jackknife", area="area", exact=exact) for exact in (False, True))
    assert_allclose(default.table[["cv", "scaled_cv"]], exact.table[["cv", "scaled_cv"]], rtol=0.01)
    assert_allclose(default.areas["cv"], exact.areas["cv"], rtol=0.01)


@pytest.mark.parametrize("name", MODELS)
def test_an_expansion_alone_finds_what_a_refit_does(name, refits, monkeypatch):
    monkeypatch.setattr(expanded, "_most_in_doubt", lambda *given: np.zeros(0, np.intp))
    index = MODELS[name](TRIPS).index(variance="jackknife")
    assert not refits
    row = index.influential.iloc[10]
    ratios = MODELS[name](TRIPS.drop(row["row"])).index().table["index"] / index.table["index"]
    assert_allclose(row["change"], ratios[index.table["year"] == row["year_moved"]] - 1, rtol=0.015)


@pytest.mark.parametrize("name", ["hurdle", "inflated"])
def test_groups_are_reweighted(name, refits):
    model = MODELS[name](TRIPS).update(". ~ . + vessel")
    fast = model.index(variance="jackknife", group="vessel").table
    assert not refits
    assert_allclose(fast["cv"], model.index(variance="jackknife", group="vessel", exact=True).table["cv"], rtol=1e-3)


def test_another_index_of_the_model_solves_no_deletion_again(monkeypatch):
    monkeypatch.setattr(refitter, "_REWEIGHTING_PAYS_FROM", 0)
    options = {"variance": "jackknife", "group": "vessel", "area": "area"}
    weights = {"north": 3, "central": 1, "south": 1}
    model, fresh = (cpue.delta_glm("cpue ~ year + area + vessel", TRIPS) for _ in range(2))
    alone = fresh.index(**options, area_weights=weights)
    model.index(**options)
    solved, fit = [], reweighter._Reweighted._fit
    monkeypatch.setattr(reweighter._Reweighted, "_fit", lambda *given: solved.append(given[1].changed) or fit(*given))
    assert model.index(**options, area_weights=weights).table.equals(alone.table)
    assert not any(map(len, solved))
