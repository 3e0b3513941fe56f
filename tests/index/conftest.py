import json
from pathlib import Path

import pytest

import cpue

REFERENCE = Path(__file__).parents[1] / "reference"


def pytest_generate_tests(metafunc):
    if "r_index" in metafunc.fixturenames:
        cases = json.loads((REFERENCE / "index.json").read_text())["indices"]
        metafunc.parametrize("r_index", cases, ids=[c["family"] + "-areas" * bool(c["weights"]) for c in cases])


@pytest.fixture
def r_trips():
    return cpue.read_table(REFERENCE / "index.csv")


@pytest.fixture
def r_lo():
    return json.loads((REFERENCE / "index.json").read_text())["lo"]


@pytest.fixture
def r_model(r_index, r_trips):
    """Our model of R's case, with effort as an offset where R divided by it; and the options for its index."""
    formula = f"catch ~ {r_index['positive']} + offset(log(hours))"
    if r_index["family"] == "inverse_gaussian":  # the one family in which an offset is not a change of scale
        formula = f"catch / hours ~ {r_index['positive']}"
    model = cpue.delta_glm(formula, r_trips, r_index["family"], presence=r_index["presence"])
    return model, {"area": "area", "area_weights": r_index["weights"]} if r_index["weights"] else {}


@pytest.fixture
def trips():
    return cpue.datasets.simulate_logbook(trips=900, vessels=6, seed=3)
