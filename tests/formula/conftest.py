from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def trips():
    return pd.read_csv(Path(__file__).parents[1] / "reference" / "glm.csv")
