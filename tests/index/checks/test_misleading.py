import numpy as np
import pandas as pd
import pytest

import cpue
import diagnostics

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def fishery(chance, mean, spread=lambda year: 0.6, drift=0.0, n=4000):
    rng = np.random.default_rng(1)
    year = rng.integers(8, size=n)
    trips = pd.DataFrame({"year": 2001 + year, "depth": rng.normal(drift * year, 1), "moon": rng.random(n)})
    trips["cpue"] = (rng.random(n) < chance(year, trips["depth"])) * rng.lognormal(mean(trips["depth"]), spread(year))
    return trips


def doubts(model, **options):
    warned = diagnostics.diagnose(model, **options).table.query("status == 'warning'")["name"]
    return " ".join(model.index(**options).notes), set(warned)


def stated(model, name, verb):
    (check,) = (check for check in diagnostics.diagnose(model).checks if check.name == name)
    return int(check.effect.split(f"{verb} the last years against the first by ")[1].split("%")[0]) / 100


def change(index):
    return np.exp(7 * np.polyfit(range(8), np.log(index.table["index"]), 1)[0])


def test_a_trend_that_the_mean_depth_does_not_share_with_the_rows():
    trips = fishery(lambda year, depth: 1 / (1 + np.exp(0.3 * year - 3 * depth)), lambda depth: 0.5 * depth)
    model = cpue.delta_glm("cpue ~ year + depth", trips)
    notes, warned = doubts(model)
    assert "depends on where depth is held" in notes
    assert "Reference population" in warned
    ratio = change(model.index(grid="observed")) / change(model.index())
    assert 1 + stated(model, "Reference population", "raises") == pytest.approx(ratio, abs=0.006)
    assert doubts(model, grid="observed") == ("", set())


def test_a_lognormal_spread_that_grows():
    trips = fishery(lambda year, depth: 0.7, lambda depth: 0, spread=lambda year: 0.5 + 0.04 * year)
    notes, warned = doubts(cpue.delta_glm("cpue ~ year", trips))
    assert "spread of log CPUE changes" in notes
    assert "Lognormal spread" in warned
    assert not cpue.delta_glm("cpue ~ year", trips, "gamma").index().notes


@pytest.mark.parametrize("part", ["presence", "positive"])
def test_a_column_that_was_left_out(part):
    slopes = {"presence": (0.8, 0), "positive": (0, 0.3)}[part]
    trips = fishery(
        lambda year, depth: 1 / (1 + np.exp(-slopes[0] * depth)), lambda depth: slopes[1] * depth, drift=0.15
    )
    model = cpue.delta_glm("cpue ~ year", trips)
    notes, warned = doubts(model)
    assert "leaves out depth" in notes
    assert "moon" not in notes
    assert "Columns left out" in warned
    assert "%" not in notes  # the index itself has measured nothing
    complete = model.update(". ~ . + depth").index(grid="observed")
    assert 1 - stated(model, "Columns left out", "lowers") == pytest.approx(
        change(complete) / change(model.index()), abs=0.02
    )
    assert not complete.notes


def test_a_column_that_does_not_move_the_trend_or_that_is_a_catch_is_not_named():
    trips = fishery(lambda year, depth: 0.8 - 0.05 * year, lambda depth: 0.3 * depth)
    trips = trips.assign(n=np.ceil(3 * trips["cpue"]), y=np.log(trips["cpue"] + 0.1), id=np.argsort(trips["year"]))
    trips["snapper"] = np.random.default_rng(2).poisson(trips["cpue"] + 0.2)
    assert not cpue.delta_glm("cpue ~ year", trips).index().notes


def test_a_position_that_was_left_out():
    trips = fishery(lambda year, depth: 0.7, lambda depth: 0)
    rng = np.random.default_rng(3)
    trips["lon"] = rng.normal(size=4000)
    trips["lat"] = trips["lon"] * (trips["year"] - 2004.5) / 4 + rng.normal(size=4000)
    trips["cpue"] *= np.exp(0.4 * np.tanh(trips["lon"] * trips["lat"]))
    assert "leaves out lon with lat" in cpue.delta_glm("cpue ~ year", trips).index().notes[0]


def test_a_change_of_gear_without_overlap_is_named_although_the_model_lacks_it():
    trips = fishery(lambda year, depth: 0.7, lambda depth: 0)
    trips["decade"] = np.where(trips["year"] > 2004, "late", "early")
    assert not cpue.delta_glm("cpue ~ year", trips).index().notes
    trips["gear_type"] = trips["decade"]
    assert "gear_type, which changes between years" in cpue.delta_glm("cpue ~ year", trips).index().notes[0]


def test_a_covariate_that_is_nearly_the_year():
    trips = fishery(lambda year, depth: 0.7, lambda depth: 0)
    trips["day"] = 365 * (trips["year"] + trips["moon"])
    assert "day is nearly confounded with year" in " ".join(cpue.delta_glm("cpue ~ year + day", trips).index().notes)
    assert not cpue.delta_glm("cpue ~ year + moon", trips).index().notes
