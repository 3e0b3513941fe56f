from pathlib import Path

import pandas as pd
import pytest

import cpue


@pytest.fixture(scope="session")
def made_by_r():
    return Path(__file__).parents[1] / "reference" / "tables"


@pytest.fixture
def clean(made_by_r):
    return pd.read_csv(made_by_r / "clean.csv")


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it."""

    def save_and_read(content, name="trips.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return cpue.read_table(tmp_path / name, **options)

    return save_and_read
