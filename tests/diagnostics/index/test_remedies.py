"""Each trouble is named, its advice runs as it is worded, and what is said of the result is what the refit gives."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import cpue
from benchmarks.check_rates import FISHERIES, frame, schools, warnings_of
from cpue.errors import OptionError
from cpue.support.dialect import speaking
from cpue_cli import runner
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.wording import CommandDialect, RecipeDialect
from diagnostics import diagnose
from diagnostics.index.checks import costs

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
SLOW = ("fleet that contracts", "fields that lean on hauls", "depth held beside a surface", "survey, fields")


def fisheries(troubled):
    names = [name for name, fishery in FISHERIES.items() if bool(fishery.named_by) == troubled]
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in names]


def index_of(name):
    return FISHERIES[name].fit(np.random.default_rng(0)).index()


def check_of(subject, name, **options):
    return next(check for check in diagnose(subject, **options).checks if check.name == name)


def trend(index):
    return np.polyfit(np.linspace(0, 1, len(index.table)), np.log(index.table["index"]), 1)[0]


@pytest.mark.parametrize("name", fisheries(troubled=False))
def test_a_sound_fishery_gets_no_warning(name):
    assert not warnings_of(FISHERIES[name], seed=0)


@pytest.mark.parametrize("name", fisheries(troubled=True))
def test_a_trouble_is_named_and_its_advice_gives_the_remedied_index(name):
    index = index_of(name)
    diagnosis = diagnose(index)
    (check,) = (each for each in diagnosis.checks if each.name == FISHERIES[name].named_by[0])
    assert check.status == "warning"
    by_hand = eval(re.search(r"index\.remake\(.*\)", check.remedy)[0], {"index": index})
    pd.testing.assert_frame_equal(by_hand.table, diagnosis.remedies[check.name].table)
    if figure := re.search(r"against the first by (\d+)%", check.effect):
        assert int(figure[1]) / 100 == pytest.approx(abs(np.expm1(trend(by_hand) - trend(index))), abs=0.006)
    years = {str(year) for year in index.table["year"]}
    assert years.intersection(re.findall(r"\d{4}", check.cause + check.effect)) <= set(check.subjects.years)
    assert all(each.status != "warning" for each in diagnose(by_hand).checks if each.name == check.name)


def limited(limit, by_angler=False):
    rng = np.random.default_rng(1)
    trips, time, _ = frame(rng, 200)
    trips["anglers"] = rng.integers(2, 9, len(trips)) if by_angler else 1
    met = rng.negative_binomial(1.5, 1.5 / (1.5 + 3 * trips["anglers"]))
    return trips.assign(catch=np.where(time > 0.5, np.minimum(met, limit * trips["anglers"]), met))


@pytest.mark.parametrize("by_angler", [False, True])
def test_the_remedy_of_a_bag_limit_finds_the_constant_stock(by_angler):
    index = cpue.single_glm("catch ~ year + offset(log(anglers))", limited(3, by_angler), "negative_binomial").index()
    assert trend(index) < -0.4
    assert abs(trend(diagnose(index).remedies["Catch ceiling"])) < 0.12


def test_a_trip_limit_in_weight_is_found_but_rounded_catches_are_not():
    rng = np.random.default_rng(1)
    trips, time, _ = frame(rng, 200)
    weight = 40 * schools(rng, np.full(len(trips), 2.0))
    capped = np.where((time > 0.5) & (weight > 400), rng.uniform(392, 400, len(trips)), weight)
    rounded = np.where(weight > 100, weight.round(-2), weight.round(-1))
    found = [
        check_of(cpue.delta_glm("kg ~ year", trips.assign(kg=kg), "gamma"), "Catch ceiling") for kg in (capped, rounded)
    ]
    assert [check.status for check in found] == ["warning", "ok"]


def test_no_column_that_is_made_from_the_target_is_advised():
    rng = np.random.default_rng(1)
    trips, time, _ = frame(rng, 200)
    catch, rest = schools(rng, 3 - 2.5 * time), schools(rng, np.full(len(trips), 2.0))
    trips = trips.assign(cpue=catch, hold=catch + rest, mix=catch / (catch + rest + 0.1), others=rest, tub=catch * 0.3)
    assert {
        check.name
        for check in diagnose(cpue.delta_glm("cpue ~ year", trips, "gamma")).checks
        if check.status == "warning"
    } == set()


def test_a_year_of_plenty_has_few_zeros_with_good_reason():
    rng = np.random.default_rng(1)
    trips, time, _ = frame(rng, 200)
    trips["cpue"] = schools(rng, np.where(time < 0.3, 12, 0.8))
    assert check_of(cpue.delta_glm("cpue ~ year", trips, "gamma"), "Unreported zeros").status == "ok"


def test_cvs_that_already_allow_for_trips_are_not_doubted():
    index = index_of("sets within trips").remake(variance="bootstrap", group="trip", replicates=20)
    assert check_of(index, "Correlated rows").status == "ok"


def test_a_survey_is_not_told_to_drop_its_swept_area():
    rng = np.random.default_rng(1)
    tows, _, stock = frame(rng, 300)
    tows["catch_kg"] = schools(rng, stock)
    tows["swept_km2"] = (
        rng.lognormal(-4, 0.15, len(tows)) / (1 + tows["catch_kg"]) ** 0.05
    )  # a full net is hauled early
    with warnings.catch_warnings(action="error"):
        cpue.delta_glm("catch_kg ~ year + offset(log(swept_km2))", tows, "gamma").index()


@pytest.mark.parametrize(("terms", "status"), [("", "note"), (" + lat", "warning")])
def test_a_far_position_is_named_in_any_model(terms, status):
    rng = np.random.default_rng(1)
    sets, _, stock = frame(rng, 50)
    sets = sets.assign(cpue=schools(rng, stock), lon=rng.uniform(12, 19, 500), lat=rng.uniform(-37, -29, 500))
    sets.loc[[40, 300], ["lon", "lat"]] = 0.0
    index = cpue.delta_glm(f"cpue ~ year{terms}", sets).index()
    check = check_of(index, "Positions")
    assert (check.status, check.subjects.rows) == (status, (40, 300))
    assert any("rows 40 and 300" in note for note in index.notes)


def test_columns_of_any_kind_may_lie_beside_the_model():
    trips = limited(3)
    spare = {"shape": [[1]] * len(trips), "blank": np.nan, "flag": pd.array([None, True] * 1000, dtype="boolean")}
    trips = pd.concat([trips.assign(**spare), trips[["anglers"]], pd.Series(trips.index, name=7)], axis=1)
    assert check_of(cpue.delta_glm("catch ~ year", trips), "Catch ceiling").status == "warning"


def test_a_remedy_that_is_not_run_says_so(monkeypatch):
    index = index_of("bag limit")
    assert "was not run" in check_of(index, "Catch ceiling", remedies="none").effect
    monkeypatch.setattr(costs, "_SHAPED_ROW", 1.0)
    assert "slow, and was skipped" in check_of(index, "Catch ceiling").effect
    assert "Catch ceiling" in diagnose(index, remedies="all").remedies
    with pytest.raises(OptionError, match="quick"):
        diagnose(index, remedies="some")


@pytest.mark.parametrize(
    ("dialect", "advice"),
    [
        (RecipeDialect, '[index] variance = "sandwich" and [index] group = "trip"'),
        (CommandDialect, "--variance sandwich and --group trip"),
    ],
)
def test_advice_is_in_its_readers_terms(dialect, advice):
    index = index_of("sets within trips")
    with speaking(dialect({"variance": "index", "group": "index"})):
        assert check_of(index, "Correlated rows").remedy == f"Try {advice}."


@pytest.mark.slow
def test_the_pack_sets_the_remedies_beside_an_index_that_is_unchanged(tmp_path):
    limited(3).to_csv(tmp_path / "trips.csv", index=False)
    model = {"formula": "catch ~ year", "family": "negative_binomial"}
    recipe = parse_recipe({"data": "trips.csv", "n_jobs": 1, "model": model, "diagnostics": {"peels": 0}}, tmp_path)
    pack = runner.build_pack(recipe, lambda step: None)
    row = pack.tables["sensitivity"].set_index("check").loc["Catch ceiling"]
    assert (row["status"], row["trend"] > 0.5) == ("warning", True)
    np.testing.assert_allclose(pack.tables["remedies"]["Main"], pack.tables["index"]["scaled_index"])
    assert pack.figures["sensitivity"]().axes
