"""Influence, steps, peels and the comparison with an earlier index."""

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue import datasets
from cpue.errors import CpueWarning, DataError, DataWarning, OptionError
from diagnostics import compare_indices, influence, retrospective, step_indices

WEIGHTS = {"area": "area", "area_weights": {"central": 1, "north": 1, "south": 4}}


@pytest.fixture(scope="module")
def trips():
    return datasets.simulate_logbook().astype({"area": str, "vessel": str})


@pytest.fixture(scope="module")
def model(trips):
    return cpue.delta_glm("cpue ~ year + area + depth", trips)


def by_year(model, part="positive"):
    table = influence(model).by_year
    return table[table["part"] == part].pivot(index="year", columns="term", values="influence")


def test_influence_is_bentleys(trips, model):
    rows = trips[trips["cpue"] > 0]
    effect = rows["area"].map(lambda area: model.positive.coef.get(f"area{area}", 0.0))
    delta = (effect - effect.mean()).groupby(rows["year"]).mean()
    np.testing.assert_allclose(by_year(model)["area"], np.exp(delta))
    row = influence(model).table.set_index(["part", "term"]).loc["positive", "area"]
    assert row["overall"] == pytest.approx(np.expm1(delta.abs().mean()))
    assert row["trend"] == pytest.approx(np.expm1(np.polyfit(delta.index, delta, 1)[0]))


@pytest.mark.parametrize("formula", ["year + area * factor(month) + area:depth", "year + vessel + port + depth"])
def test_influences_explain_the_whole_gap_whatever_the_reference_levels(trips, formula):
    trips = trips.assign(port=np.where(trips["vessel"] < "V010", "east", "west"))
    model = cpue.delta_glm(f"cpue ~ {formula}", trips)
    rows = trips[trips["cpue"] > 0]
    years = model.positive.coef.reindex([f"year{year}" for year in range(2011, 2021)], fill_value=0).to_numpy()
    gap = np.log(rows["cpue"]).groupby(rows["year"]).mean() - years
    assert np.ptp(np.log(by_year(model)).sum(axis=1) - gap) < 1e-9
    turned = {name: pd.Categorical(trips[name], sorted(set(trips[name]))[::-1]) for name in ("area", "vessel", "port")}
    np.testing.assert_allclose(by_year(cpue.delta_glm(f"cpue ~ {formula}", trips.assign(**turned))), by_year(model))
    assert influence(model).notes == ()


@pytest.mark.parametrize(
    "fit",
    [
        lambda trips: cpue.delta_glm("cpue ~ year + area", trips, "inverse_gamma"),
        lambda trips: cpue.delta_glm("cpue ~ year + (1 | area)", trips),
        lambda trips: cpue.single_glm("cpue ~ year + area", trips, "tweedie"),
    ],
)
def test_a_drift_to_the_rich_area_raises_nominal_cpue_in_every_kind_of_model(trips, fit):
    assert 0.015 < influence(fit(trips)).table["trend"].iloc[-1] < 0.05


def test_influence_that_aliasing_leaves_open_is_flagged(trips):
    trips = trips.assign(hook=np.where(trips["year"] < 2015, "J", "circle"))
    assert "hook arbitrary" in influence(cpue.delta_glm("cpue ~ year + hook", trips)).notes[0]


def test_each_step_is_the_index_of_its_model(trips):
    model = cpue.delta_glm("cpue ~ depth + I(depth^2) + year * area", trips, presence="~ year + area")
    table = step_indices(model, **WEIGHTS).table
    assert list(table) == ["year", "nominal", "year only", "+ depth", "+ area", "+ year:area"]
    second = cpue.delta_glm("cpue ~ year + depth + I(depth^2)", trips, presence="~ year")
    np.testing.assert_allclose(table["+ depth"], second.index().table["scaled_index"])
    np.testing.assert_allclose(table["+ year:area"], model.index(**WEIGHTS).table["scaled_index"])


def test_steps_follow_lo_and_put_random_terms_last(trips, model):
    np.testing.assert_allclose(step_indices(model, lo=True).table.iloc[:, -1], model.lo_index().table["scaled_index"])
    mixed = cpue.delta_glm("cpue ~ (1 | vessel) + year + area", trips)
    assert list(step_indices(mixed).summary["step"]) == ["year only", "+ area", "+ (1 | vessel)"]


def test_a_step_without_an_index_is_reported(trips):
    trips = trips.assign(cpue=trips["cpue"] * np.where(trips["area"] == "north", 0.01, 1))
    with pytest.warns(CpueWarning, match='"year only" has no index'):
        steps = step_indices(cpue.delta_glm("cpue ~ year + area", trips, "inverse_gamma"))
    assert list(steps.summary["step"]) == ["+ area"]


def test_a_peel_is_the_index_of_the_earlier_data_on_the_full_series_scale(trips, model):
    result, full = retrospective(model, peels=2, **WEIGHTS), model.index(**WEIGHTS).table["scaled_index"]
    biases = []
    for last in (2019, 2018):
        peel = cpue.delta_glm(model.formula, trips[trips["year"] <= last]).index(**WEIGHTS).table["scaled_index"]
        peel *= full[: len(peel)].mean()
        np.testing.assert_allclose(result.table[f"to {last}"].dropna(), peel)
        biases.append(peel.iloc[-1] / full[len(peel) - 1] - 1)
    assert result.rho == pytest.approx(np.mean(biases))
    assert list(result.bias["year"]) == [2019, 2018]


def test_a_falling_stock_alone_gives_no_retrospective_bias(trips):
    trips = trips.assign(year=[f"{year}/{year % 100 + 1}" for year in trips["year"]])
    result = retrospective(cpue.delta_glm("cpue ~ year", trips, "gamma"))
    assert result.rho == pytest.approx(0, abs=1e-5)
    assert result.bias["year"].iloc[0] == "2019/20"


def test_a_peel_without_an_index_is_reported(trips):
    late = trips[(trips["area"] != "north") | (trips["year"] > 2017)]
    with pytest.warns(CpueWarning, match="peel to 2017 has no index"):
        assert len(retrospective(cpue.delta_glm("cpue ~ year + area", late), peels=3, **WEIGHTS).bias) == 2


@pytest.mark.parametrize("peels", [0, 1.5, 9])
def test_impossible_peels(model, peels):
    with pytest.raises(OptionError, match="peels"):
        retrospective(model, peels=peels)


def test_an_earlier_index_is_compared_over_the_common_years(model, tmp_path):
    index = model.index()
    earlier = pd.Series([9.0, *(7 * index.table["index"][:6])], range(2010, 2017))
    earlier.rename_axis("Year").rename("Headboat").to_csv(tmp_path / "last.csv")
    for previous in (earlier, tmp_path / "last.csv"):
        comparison = compare_indices(index, previous)
        assert (comparison.years, list(comparison.table["year"])) == (6, list(range(2010, 2021)))
        np.testing.assert_allclose(comparison.table["change"].dropna(), 0, atol=1e-12)
    assert compare_indices(index, index.table4()).correlation == pytest.approx(1)


def test_a_previous_index_that_cannot_be_used(model):
    index = model.index()
    with pytest.warns(DataWarning, match="2012"):
        assert compare_indices(index, pd.Series([1, -99, 2, 3], range(2011, 2015))).years == 3
    for previous, message in [
        (pd.Series([1, 2], [1990, 2011]), "share 1 year"),
        (pd.Series([1, 2], [2011, 2011]), "several values"),
        ({"year": [2011], "a": [1], "b": [2]}, "option value"),
    ]:
        with pytest.raises(DataError, match=message):
            compare_indices(index, previous)


def test_a_factor_of_too_many_levels_keeps_its_influence_and_says_that_it_has_no_limits(monkeypatch):
    model = cpue.delta_glm("cpue ~ year + vessel", cpue.datasets.simulate_logbook(trips=600, vessels=5))
    expected = influence(model)
    monkeypatch.setattr("diagnostics.index.influence._MOST_NUMBERS", 0)
    found = influence(model)
    assert found.table.equals(expected.table)
    assert found.terms[0].levels["lcl"].isna().all()
    assert "the 5 levels of vessel are too many to be given limits" in found.notes[0]
