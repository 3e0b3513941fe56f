"""The checks, cross-validation and pack of a model with fields."""

import numpy as np
import pytest

import cpue
import diagnostics
import selection
from cpue_cli import runner
from cpue_cli.recipe.loading import parse_recipe

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

TOWS = cpue.datasets.simulate_shifting_stock(tows=400, years=4)


def checks(formula, tows, family="tweedie", **options):
    fit = cpue.single_glm if family == "tweedie" else cpue.delta_glm
    model = fit(formula, tows, family, fields=cpue.Fields(**{"cutoff": 110} | options))
    return {check.name: check for check in diagnostics.diagnose(model).checks}


def test_a_sound_fit_passes():
    found = checks("density ~ year", TOWS, cutoff=70)
    names = ["Gradient", "Hessian", "Field range", "Years of the fields", "Years with all or no positives", "Mesh"]
    assert {found[name].status for name in names} == {"ok"}


def test_gaps_in_time_and_a_year_without_positives_are_found():
    tows = TOWS.assign(year=TOWS["year"].replace(2014, 2016), density=TOWS["density"] * (TOWS["year"] != 2012))
    found = checks("density ~ year", tows, spatiotemporal="rw", spatial=False)
    assert "no field for 2014 and 2015" in found["Years of the fields"].cause
    assert "no positive in 2012" in found["Years with all or no positives"].cause


def test_a_year_of_positives_and_a_formula_without_years_are_found():
    tows = TOWS.assign(density=TOWS["density"] + (TOWS["year"] == 2012))
    found = checks("density ~ 1", tows, "gamma", spatial=False)
    assert "Every row is positive in 2012" in found["Years with all or no positives"].cause
    assert "Refitted with year, the index holds" in found["Years of the fields"].effect


def test_ranges_out_of_reach_are_found():
    rng = np.random.default_rng(1)
    level = TOWS.assign(density=rng.gamma(20, np.exp(TOWS["year"] % 2)))
    assert "beyond the sampled region" in checks("density ~ 1", level, "gamma", spatial=False)["Field range"].cause
    surface = cpue.single_glm("density ~ year", TOWS, "tweedie", fields=cpue.Fields(cutoff=70)).parts.domain.surface
    rough = surface.interpolation(TOWS["lon"].values, TOWS["lat"].values) @ np.resize([1, -1], len(surface.mesh))
    found = checks(
        "density ~ year", TOWS.assign(density=rng.gamma(20, np.exp(rough))), "gamma", spatiotemporal=None, cutoff=70
    )
    assert "below the mesh's spacing" in found["Field range"].cause


@pytest.mark.parametrize("link", ["logit", "poisson"])
def test_held_out_blocks_favour_fields_and_score_the_plain_model_as_its_likelihood_does(link):
    fields = cpue.Fields(cutoff=110, spatiotemporal=None)
    result = selection.validate_blocks(
        cpue.delta_glm("density ~ year", TOWS, presence_link=link, fields=fields), folds=3
    )
    scores = result.table.set_index("model")["held_out_loglik"]
    assert scores["with fields"] > scores["without fields"]
    assert scores["without fields"] == pytest.approx(-cpue.delta_glm("density ~ year", TOWS).aic / 2, abs=15)
    assert (result.rows.groupby("block")["fold"].nunique() == 1).all()


def test_a_recipe_gives_the_section_with_maps(tmp_path):
    TOWS.to_csv(tmp_path / "tows.csv", index=False)
    (tmp_path / "shelf.geojson").write_text(
        '{"type": "Polygon", "coordinates": [[[-127, 44.2], [-125.5, 44.2], [-125.5, 47], [-127, 47]]]}'
    )
    settings = {
        "data": "tows.csv",
        "n_jobs": 1,
        "model": {"formula": "density ~ depth", "family": "tweedie"},
        "fields": {"cutoff": 110, "spatiotemporal": "rw", "extra_time": [2015], "folds": 2},
        "index": {"grid": "shelf.geojson"},
        "scenarios": [{"name": "GLM", "fields": False}],
        "diagnostics": {"peels": 1},
    }
    pack = runner.build_pack(parse_recipe(settings, tmp_path), lambda step: None)
    assert not [note for note in pack.notes if "could not be made" in note]
    assert {"fields", "distribution", "block_validation", "scenario_GLM"} <= set(pack.tables)
    assert pack.tables["index"]["year"].tolist() == [2011, 2012, 2013, 2014, 2015]
    assert "Without the fields, the trend differed most in" in pack.results and "blocks of sea" in pack.results
    for name in ("mesh", "spatial_field", "yearly_fields_catch", "density", "density_uncertainty", "without_fields"):
        assert pack.figures[name]().axes
