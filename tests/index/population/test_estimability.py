import numpy as np
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.errors import FitError

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


@pytest.mark.parametrize(
    ("terms", "name"),
    [
        ("year + area + gear", "gear"),
        ("gear + year", "gear"),
        ("year + area * gear", "gear"),
        ("year + ifelse(year < 2015, 'old', 'new')", "ifelse"),
        ("year + is_new", "is_new"),
        ("year + depth + climate", "climate"),
        ("year + charter", "charter"),
        ("year + boat", "boat"),
        ("year * area + boat", "boat"),
    ],
)
def test_what_is_confounded_with_year_is_refused_by_name(trips, terms, name):
    trips["is_new"] = (trips["year"] >= 2015).astype(int)
    trips["gear"] = np.where(trips["is_new"], "new", "old")
    trips["climate"] = np.sin(trips["year"])
    trips["charter"] = "boat of " + trips["year"].astype(str)
    trips["boat"] = trips["vessel"].astype(str) + trips["gear"]
    with pytest.raises(FitError, match=f"{name}.* is confounded with year"):
        cpue.delta_glm(f"cpue ~ {terms}", trips).index()


def test_an_overlap_in_one_year_is_enough(trips):
    trips["gear"] = np.where((trips["year"] > 2015) | ((trips["year"] == 2015) & (trips.index % 2 == 0)), "new", "old")
    plain = cpue.single_glm("cpue ~ year + gear", trips.query("cpue > 0"), "gamma")
    trips.loc[trips["gear"] == "new", "cpue"] *= 3
    better = cpue.single_glm("cpue ~ year + gear", trips.query("cpue > 0"), "gamma")
    assert_allclose(better.index().table["scaled_index"], plain.index().table["scaled_index"], rtol=1e-5)


@pytest.mark.parametrize("terms", ["area * half", "half * relevel(factor(area), 'north')", "paste(area, half)"])
def test_an_empty_cell_of_other_factors_is_left_out_of_the_average(trips, terms):
    trips["half"] = np.where(trips["month"] > 6, "late", "early")
    trips = trips.query("area != 'north' or half != 'early'")
    model = cpue.delta_glm(f"cpue ~ year + {terms}", trips, "gamma")
    cells = trips[["area", "half"]].drop_duplicates()
    eta = [
        [fit.predict(cells.assign(year=y)).mean() for y in range(2011, 2021)]
        for fit in (model.presence, model.positive)
    ]
    index = model.index()
    assert_allclose(index.table["index"], np.exp(eta[1]) / (1 + np.exp(np.negative(eta[0]))), rtol=1e-7)
    assert "paste" in terms or any("5 of 6 cells" in note for note in index.notes)


@pytest.mark.parametrize("terms", ["vessel + hp", "hp + vessel", "poly(hp, 2) + vessel + log(hp)"])
def test_a_vessels_own_horsepower_changes_nothing(trips, terms):
    trips["hp"] = 100 + trips["vessel"].astype("category").cat.codes.astype(float) ** 2 * 20
    index = cpue.delta_glm(f"cpue ~ year + {terms}", trips).index()
    assert_allclose(
        index.table[["index", "cv"]], cpue.delta_glm("cpue ~ year + vessel", trips).index().table[["index", "cv"]], 1e-7
    )
    assert "Each level of vessel kept its own hp." in index.method[0]


def test_overlapping_effects_are_averaged_as_they_occur(trips):
    trips = trips.query("cpue > 0").assign(lndepth=lambda table: np.log(table["depth"]))
    index = cpue.single_glm("cpue ~ year + log(depth) + lndepth", trips, "lognormal").index()
    assert_allclose(
        index.table["index"], cpue.single_glm("cpue ~ year + lndepth", trips, "lognormal").index().table["index"]
    )
    assert "as they occur in the rows" in index.method[0]
