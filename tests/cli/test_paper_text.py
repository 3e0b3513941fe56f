"""What the paper of a simulated quarterly logbook says."""

import warnings

import numpy as np
import pandas as pd
import pytest

from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.runner import build_pack


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    """The stock never changes, but the season does. Some sets have no area, which the model does not use."""
    rng, folder = np.random.default_rng(1), tmp_path_factory.mktemp("quarters")
    quarter = np.repeat(np.arange(24), 30)
    sets = pd.DataFrame({"step": 2001.125 + quarter / 4, "depth": rng.uniform(20, 90, len(quarter))})
    sets["cpue"] = rng.gamma(50, np.array([2.0, 1.0, 0.8, 0.3])[quarter % 4] / 50)
    sets.assign(area=rng.choice(["north", "south", None], len(sets))).to_csv(folder / "sets.csv", index=False)
    recipe = {"data": "sets.csv", "n_jobs": 1, "model": {"formula": "cpue ~ step + depth", "year": "step"}}
    with warnings.catch_warnings(action="ignore"):
        return build_pack(parse_recipe(recipe | {"diagnostics": {"peels": 0}}, folder), lambda step: None)


def test_quarters_are_not_called_years_and_the_season_is_not_taken_for_a_trend(pack):
    assert "24 quarters in 6 years" in pack.data
    assert "Each quarter's index" in pack.methods
    assert pack.tables["annual"]["year"].tolist() == list(range(2001, 2007))
    last = pack.tables["annual"]["scaled_index"].iloc[-1]
    assert last == pytest.approx(1, abs=0.05)
    assert f"In 2006, the last whole year, the index was {last:.2f} times its mean" in pack.summary


def test_a_mean_is_called_one(pack):
    assert "at the mean of depth (" in pack.methods


def test_rows_that_lack_a_column_which_is_only_shown_are_counted_and_earn_no_note(pack):
    assert pack.tables["positives_by_area"]["Total"].iloc[-1] == 720
    assert not [note for note in pack.notes if "without area" in note]
