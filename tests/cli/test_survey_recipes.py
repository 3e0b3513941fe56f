import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import cpue
import cpue_cli
from cpue.errors import OptionError
from cpue_cli.main import app
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.runner import build_pack
from diagnostics.confidential.screen import screened
from tests.design.samples import COD, exchange_text

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
SURVEY = cpue.datasets.simulate_stratified_survey(years=4, tows=80)
RATE = "catch_kg / swept_km2"
STRATA = {"file": "strata.csv", "response": RATE, "total": True}
FISH = {"file": "fish.csv", "bins": {"first": 10, "last": 80, "width": 10}, "count": "count", "effort": "swept_km2"}
FISH |= {"sex": "sex", "age": "age", "ages": [1, 5], "replicates": 30}
DESIGN = cpue.stratified_index(RATE, SURVEY.tows, strata=SURVEY.strata, total=True)
FILES = {"table_only": True, "programs": ["stock_synthesis", "sam"]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SURVEY.tows.drop(columns="stratum").to_csv("tows.csv", index=False)
    SURVEY.fish.to_csv("fish.csv", index=False)
    SURVEY.strata.to_csv("strata.csv", index=False)
    return tmp_path


def pack_of(folder, **sections):
    recipe = {"data": "tows.csv", "n_jobs": 1, "diagnostics": {"peels": 0}} | sections
    pack = screened(build_pack(parse_recipe(recipe, folder), str))
    assert not [note for note in pack.notes if "could not be made" in note]
    return pack


def rows_of(text):
    return np.array([line.split() for line in text.splitlines() if line[0] != "#"][:-1], float)


def test_strata_and_fish_make_a_paper_without_a_model(folder):
    pack = pack_of(folder, strata=STRATA, fish=FISH, outputs={"fleet": 3})
    np.testing.assert_allclose(pack.tables["index"][["index", "cv"]], DESIGN.table[["index", "cv"]])
    assert {"strata", "lengths", "ages", "age_bubbles", "cohorts", "index_at_age"} <= pack.figures.keys()
    assert "stratified total" in pack.summary and "bootstrap" in pack.methods and "standardized" not in str(pack)
    ages = rows_of(pack.files["assessment/ages_stock_synthesis.dat"])
    assert ages.shape == (4, 9 + 2 * 5) and (ages[:, 2] == 3).all()
    np.testing.assert_allclose(ages[:, 8], pack.tables["age_samples"]["effective"], atol=0.01)
    assert {"assessment/index_at_age_sam.dat", "assessment/index_stock_synthesis.dat"} <= pack.files.keys()


def test_a_model_of_the_strata_is_weighted_by_them_and_set_beside_the_design(folder):
    model = {"formula": "count ~ year * stratum + offset(log(swept_km2))", "family": "quasipoisson"}
    pack = pack_of(folder, model=model, strata={"file": "strata.csv", "total": True}, outputs=FILES)
    np.testing.assert_allclose(pack.tables["design_comparison"]["ratio"], 1, atol=0.05)
    assert pack.checks[0].name == "Level against the design" and pack.checks[0].status == "ok"
    assert "assessment/design_index_stock_synthesis.dat" in pack.files


@pytest.mark.slow
def test_a_logbook_gets_compositions_by_its_model(folder):
    SURVEY.tows.to_csv("tows.csv", index=False)
    model = {"formula": f"{RATE} ~ year + stratum", "family": "quasipoisson"}
    index = {"area": "stratum", "area_weights": SURVEY.strata.set_index("stratum")["area"].to_dict()}
    fish = {key: FISH[key] for key in ("file", "count", "effort", "replicates")} | {"bins": [0, 35, 50]}
    pack = pack_of(folder, model=model, index=index, fish=fish, outputs=FILES)
    by_design = cpue.composition(
        SURVEY.fish, SURVEY.tows, bins=[0, 35, 50], count="count", effort="swept_km2", strata=SURVEY.strata
    )
    rows = rows_of(pack.files["assessment/lengths_stock_synthesis.dat"])
    np.testing.assert_allclose(rows[:, 6:].ravel(), by_design.table["proportion"], atol=0.04)


@pytest.mark.slow
def test_a_confidential_pack_withholds_thin_years_and_classes(folder):
    tows = SURVEY.tows.assign(vessel=SURVEY.tows["vessel"].mask(SURVEY.tows["year"] == 2012, "Alder"))
    tows.to_csv("tows.csv", index=False)
    vessels = SURVEY.fish["tow"].map(tows.set_index("tow")["vessel"])
    is_late = SURVEY.fish["tow"] > 240
    fish = SURVEY.fish.assign(age=SURVEY.fish["age"].mask(is_late & (vessels != "Birch")))
    fish.assign(length=fish["length"].mask(fish.index == 0, 130)).to_csv("fish.csv", index=False)
    pack = pack_of(folder, confidential=True, strata=STRATA, fish=FISH | {"bins": [10, 30, 50, 120]})
    assert pack.tables["index"]["index"].isna().tolist() == [False, True, False, False]
    assert pack.tables["lengths"]["year"].unique().tolist() == [2011, 2013, 2014]
    assert pack.tables["index_at_age"]["year"].unique().tolist() == [2011, 2013]
    lengths = pack.tables["lengths"].query("year == 2011")
    assert lengths.groupby("bin")["numbers"].count().eq(0).sum() == 2  # the lone fish, and what would give it away
    pack.figures["lengths"]()
    assert not any("2012" in text or "Alder" in text for name, text in pack.files.items() if "synthesis" in name)


@pytest.mark.slow
def test_a_confidential_model_by_age_tells_nothing_of_a_withheld_year(folder):
    SURVEY.tows.assign(vessel=SURVEY.tows["vessel"].mask(SURVEY.tows["year"] == 2012, "Alder")).to_csv(
        "tows.csv", index=False
    )
    model = {"formula": f"{RATE} ~ year + stratum", "family": "quasipoisson"}
    pack = pack_of(folder, confidential=True, model=model, strata=STRATA, fish=FISH | {"by_model": "age"})
    assert pack.tables["design_comparison"].set_index("year").loc[2012].isna().all()
    assert 2012 not in set(pack.tables["index_at_age"]["year"]) and not any("80 rows" in note for note in pack.notes)
    for name in ("design_comparison", "index_at_age", "age_bubbles", "cohorts"):
        assert pack.figures[name]().axes


@pytest.mark.slow
def test_each_series_has_its_own_strata_and_fish(folder):
    SURVEY.tows.assign(side=SURVEY.tows["stratum"].str[:5]).to_csv("tows.csv", index=False)
    recipe = {"data": "tows.csv", "each": "side", "n_jobs": 1, "strata": STRATA, "fish": FISH, "outputs": FILES}
    pack = cpue_cli.run(recipe, out="out")
    np.testing.assert_allclose(pd.read_csv("out/index.csv").groupby("year")["index"].sum(), DESIGN.table["index"])
    assert (folder / "out/series/north/assessment/ages_stock_synthesis.dat").exists()
    assert not [note for note in pack.notes if "without a tow" in note]


def test_the_command_takes_a_rate_in_place_of_a_formula():
    result = CliRunner().invoke(app, ["index", "tows.csv", RATE, "--strata", "strata.csv", "--total"])
    assert f"{DESIGN.table['index'][0]:,.0f}" in result.output
    result = CliRunner().invoke(app, ["index", "tows.csv", RATE, "--strata", "strata.csv", "--family", "gamma"])
    assert "--family needs a model" in str(result.exception) + result.output


def test_a_recipe_reads_datras_files(folder):
    (folder / "exchange.csv").write_text(exchange_text("new"))
    data = {"file": "exchange.csv", "datras": {"table": "hauls", "species": COD}}
    pack = pack_of(folder, data=data, strata={"response": "count / hours"}, outputs={"table_only": True})
    assert pack.tables["index"]["index"].item() == pytest.approx((86 + 36 + 0 + 18) / 4)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({}, r"Add a \[model\]"),
        ({"strata": "strata.csv"}, "needs a response"),
        ({"strata": STRATA, "index": {"total": True}}, r"\[index\] needs a \[model\]"),
        ({"strata": STRATA, "fish": FISH | {"bins": {"first": 0, "last": 5, "width": 2}}}, "whole number of widths"),
    ],
)
def test_sections_at_odds_are_refused(sections, message, folder):
    with pytest.raises(OptionError, match=message):
        pack_of(folder, **sections)


@pytest.mark.slow
def test_next_years_survey_is_bridged_from_this_one(folder):
    SURVEY.tows.query("year < 2014").to_csv("old.csv", index=False)
    cpue_cli.run({"data": "old.csv", "n_jobs": 1, "strata": STRATA, "outputs": {"table_only": True}}, out="old")
    pack = pack_of(folder, strata=STRATA, diagnostics={"previous": "old/run.json"})
    last = pack.tables["bridge"].tail(4)
    np.testing.assert_allclose(last["scaled_index"], DESIGN.table["scaled_index"])
    assert pack.tables["bridge"]["step"].nunique() >= 3


@pytest.mark.parametrize(
    ("more", "totals"),
    [
        ({}, 1),
        ({"index": {"area": "stratum", "area_weights": "equal"}}, 2),
        ({"scenarios": [{"name": "Equal", "area_weights": "equal"}]}, 2),
        ({"scenarios": [{"name": "Equal", "clear": ["area_weights"]}]}, 2),
        ({"scenarios": [{"name": "Poisson", "family": "poisson"}]}, 1),
    ],
)
def test_the_strata_count_among_the_weightings_from_which_a_withheld_cell_could_be_solved(more, totals, folder):
    model = {"formula": f"{RATE} ~ year * stratum", "family": "quasipoisson"}
    recipe = {
        "data": "tows.csv",
        "confidential": True,
        "model": model,
        "strata": STRATA,
        "outputs": {"table_only": True},
    }
    assert build_pack(parse_recipe(recipe | more, folder), str).confidential.totals == totals


def test_the_paper_counts_the_tows_outside_the_strata_and_the_checks_against_the_design(folder):
    SURVEY.strata.query("stratum != 'north_slope'").to_csv("strata.csv", index=False)
    pack = pack_of(folder, model={"formula": f"{RATE} ~ year + stratum", "family": "quasipoisson"}, strata=STRATA)
    outside = (SURVEY.tows["stratum"] == "north_slope").sum()
    assert pack.tables["filters"].iloc[-1].tolist() == ["Left out tows that lie in no stratum", outside, 320 - outside]
    assert "Trend against the design" in [check.name for check in pack.checks]
    assert f" {len(pack.checks)} checks" in pack.summary


def test_the_summary_of_a_seasonal_survey_quotes_its_last_whole_year(folder):
    steps = SURVEY.tows["year"].map({2011: 2011.25, 2012: 2011.75, 2013: 2012.25, 2014: 2012.75})
    SURVEY.tows.assign(year=steps).to_csv("tows.csv", index=False)
    index = DESIGN.table["index"]
    expected = f"In 2012, the last whole year, the index was {index[2:].mean() / index.mean():.2f} times"
    assert expected in pack_of(folder, strata=STRATA).summary


def test_in_the_assessments_rows_withheld_bins_share_their_sum(folder):
    fish = SURVEY.fish.assign(length=SURVEY.fish["length"].mask(SURVEY.fish.index == 0, 130))  # one vessel's
    fish.to_csv("fish.csv", index=False)
    options = {"bins": [10, 30, 65, 120], "count": "count", "effort": "swept_km2"}
    asked = {"file": "fish.csv", "replicates": 30, **options}
    pack = pack_of(folder, confidential=True, strata=STRATA, fish=asked, outputs=FILES)
    true = cpue.composition(fish, SURVEY.tows, strata=SURVEY.strata, **options).table["proportion"][:4].to_numpy()
    first_year = rows_of(pack.files["assessment/lengths_stock_synthesis.dat"])[0, 6:]
    shared = true[[0, 3]].mean()  # the smallest other bin goes with the lone fish
    np.testing.assert_allclose(first_year, [shared, true[1], true[2], shared], atol=1e-4)
