"""Each recipe of the chain reads the files of those before it, which mean what the objects do."""

import runpy
import tomllib

import numpy as np
import pandas as pd
import pytest

from cpue import ageing, bycatch, datasets, survey, vpa
from cpue.errors import DataError
from cpue.support.files import write_csv
from cpue_cli.demos import EXAMPLES, earlier_recipes
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.runner import build_pack
from diagnostics.contents import Table

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

QUICKER = {"survey": ("mortality", 500), "bycatch": ("simulation", 500), "catch_at_age": ("iteration", 0)}


def run(path, folder, step=None):
    """The pack, with its tables written where a run puts them, and its figures left undrawn."""
    settings = tomllib.loads(path.read_text(encoding="utf-8"))
    settings.pop("uncertainty", None)
    if step:
        section, draws = QUICKER[step]
        settings.setdefault(section, {})["draws"] = draws
    pack = build_pack(parse_recipe(settings, folder), lambda _: None)
    for item in pack.items() if step else ():
        if isinstance(item, Table):
            write_csv(item.table, folder / step / ("" if item in pack.headline else "tables") / f"{item.name}.csv")
    return pack


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    for path, table in runpy.run_path(str(EXAMPLES / "snapper_chain.py"))["data"]().items():
        write_csv(table, folder / path)
    return folder


@pytest.fixture(scope="module")
def packs(folder):
    packs = {step: run(path, folder, step) for step, path in earlier_recipes("snapper-chain", EXAMPLES).items()}
    return packs | {"vpa": run(EXAMPLES / "snapper_chain.toml", folder)}


def test_the_survey_step_sets_bad_rows_aside_and_recovers_m_and_each_region_s_year_classes(packs):
    pack = packs["survey"]
    notes = " ".join(pack.notes)
    assert "Set aside 9 of 8,000 rows of the stations table" in notes and "where the length is blank" in notes
    m = pack.tables["annual_m"].set_index("method").loc["with scatter"]
    assert m["lcl"] < 0.3 < m["ucl"]
    truth = datasets.simulate_snapper_fishery().true_stock.query("age == 1").pivot(index="year", columns="region")["n"]
    found = pack.tables["recruitment"].pivot(index="year", columns="region", values="index")
    assert (found.corrwith(truth.assign(all=truth.sum(axis=1))) > 0.8).all() and len(found.columns) == 3


def test_the_catch_at_age_step_takes_the_m_and_bycatch_before_it(packs):
    aged = packs["catch_at_age"].tables
    assert not any("2+" in note for note in packs["catch_at_age"].notes)
    m = packs["survey"].tables["m_at_age"]["m"]
    assert aged["m"].iloc[0, 1:].tolist() == pytest.approx([0.5, m[1], *[0.1] * 14])
    shrimp = aged["by_fishery"].query("fate == 'bycatch'").pivot(index="year", columns="age", values="number")
    np.testing.assert_allclose(shrimp, packs["bycatch"].tables["bycatch"][["age0", "age1", "age2"]] * 1e6)


def test_the_vpa_step_repeats_the_last_fit(packs):
    np.testing.assert_allclose(packs["vpa"].tables["stock"], packs["catch_at_age"].tables["stock"], rtol=1e-4)


def test_files_mean_what_their_objects_do(tmp_path):
    recruits = survey.recruitment_index(datasets.seamap_surveys().assign(cv=0.2))
    write_csv(recruits.table, tmp_path / "r.csv")
    by_object, by_file = (vpa.tuning_index(source) for source in (recruits, tmp_path / "r.csv"))
    assert by_file.ages == by_object.ages == (1, 1)
    pd.testing.assert_frame_equal(by_file.table, by_object.table)


def test_an_adult_m_that_was_not_given_is_never_guessed(folder, packs):
    fishery = datasets.simulate_snapper_fishery()
    catch = ageing.raise_lengths(fishery.landings, fishery.lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
    result = survey.juvenile_mortality(folder / "survey/tables/surveys.csv", folder / "survey/tables/z.csv", draws=200)
    write_csv(result.m_at_age(), folder / "juveniles.csv")
    with pytest.raises(DataError, match="m is missing or negative for age 2"):
        ageing.age_landings(catch, growth=ageing.RED_SNAPPER_GROWTH, m=folder / "juveniles.csv", f=0.2)


def test_the_simulated_cells_sum_to_the_published_limits():
    cells = bycatch.total_from_quantiles(datasets.simulate_cell_quantiles())
    annual = cells.distribution.draw(np.random.default_rng(5), 10_000).reshape(32, 24, -1).sum(axis=1)
    published = datasets.annual_shrimp_bycatch()[["lcl", "median", "ucl"]]
    errors = (np.quantile(annual, [0.025, 0.5, 0.975], axis=1).T / published - 1).abs()
    assert errors["median"].max() < 0.04 and errors.iloc[0].max() < 0.1  # 1972 has the widest limits
    assert errors.median().max() < 0.1  # one spread a year cannot match every year's skew
