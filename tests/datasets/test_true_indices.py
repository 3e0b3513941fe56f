"""The models that the simulators describe find the truth that they promise."""

import numpy as np
import pytest

import cpue
from cpue import datasets
from cpue.datasets.fleet import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def standard_errors_off(index, truth):
    table = index.table
    return np.log(table["scaled_index"] / truth["scaled_index"]) / table["scaled_cv"]


@pytest.mark.parametrize("family", FAMILIES)
def test_logbook(family):
    trips = datasets.simulate_logbook(trips=20_000, family=family)
    index = cpue.delta_glm("cpue ~ year + area + vessel + factor(month) + depth", trips, family).index(area="area")
    truth = datasets.true_index("logbook")
    assert (index.table["index"] / truth["index"]).mean() == pytest.approx(1, abs=0.03)
    assert standard_errors_off(index, truth).abs().max() < 3.5


@pytest.mark.parametrize("weights", [None, {"NCSC": 2, "NF": 1, "SF": 1}])
def test_headboat(weights):
    formula = "cpue ~ year * area + factor(month) * area + type + party + vessel"
    index = cpue.delta_glm(formula, datasets.simulate_headboat(), "inverse_gamma").index(
        area="area", area_weights=weights
    )
    truth = datasets.true_index("headboat", area_weights=weights)
    assert (index.table["index"] / truth["index"]).mean() == pytest.approx(1, abs=0.1)
    assert 0.6 < standard_errors_off(index, truth).std() < 1.4


def test_king_mackerel():
    stations, _ = datasets.simulate_king_mackerel()
    model = cpue.delta_glm("cpue ~ year + season + area", stations, presence="~ year + season * area + depth * area")
    assert 0.6 < standard_errors_off(model.lo_index(), datasets.true_index("king_mackerel")).std() < 1.4
