import json
from pathlib import Path

import pandas as pd
import pytest

import cpue
from cpue.errors import quietly

REFERENCE = Path(__file__).parents[1] / "reference"


@pytest.fixture(scope="session")
def r():
    return json.loads((REFERENCE / "selection.json").read_text(encoding="utf-8"))


@pytest.fixture
def trips():
    return pd.read_csv(REFERENCE / "selection.csv").eval("cpue = catch / hours")


@pytest.fixture
def fit_case(trips):
    def fit(case):
        options = {name: case[name] for name in ("family", "link", "weights", "subset") if name in case}
        with quietly():
            return (cpue.glmm if "|" in case["formula"] else cpue.glm)(case["formula"], trips, **options)

    return fit


@pytest.fixture
def wide():
    return pd.read_csv(REFERENCE / "selection_catch.csv")


@pytest.fixture
def long(wide):
    """A trip that caught nothing has one row, without a species."""
    rows = wide.melt(["trip", "year", "region"], var_name="species", value_name="count").query("count > 0")
    empty = wide.loc[~wide["trip"].isin(rows["trip"]), ["trip", "year", "region"]]
    return pd.concat([rows, empty]).sort_values("trip", kind="stable", ignore_index=True)
