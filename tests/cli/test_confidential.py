import json
import re
from pathlib import Path
from zipfile import ZipFile, is_zipfile

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import cpue
import cpue_cli
from cpue import datasets
from cpue.errors import DataError, OptionError
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.runner import build_pack
from diagnostics.confidential.screen import screened
from diagnostics.output import writer

BOATS = ["Sea Hawk", "Miss Quilla", "Zanzibar", "Okeanos II", "Lucky-Jinx", "Wyvern", "Kittiwake", "Xanadu"]
FORMULA = "cpue ~ year + area + vessel"
pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def logbook():
    """Two vessels fished in 2013, and two in the north in 2015. One never caught a fish, and one trip is a slip."""
    trips = datasets.simulate_logbook(trips=1_500, vessels=8)[["year", "area", "vessel", "cpue"]].query("year <= 2016")
    rng = np.random.default_rng(1)
    boat = rng.integers(8, size=len(trips))
    boat[((trips["year"] == 2013) | ((trips["year"] == 2015) & (trips["area"] == "north"))).to_numpy()] %= 2
    trips = trips.assign(vessel=np.array(BOATS)[boat], skipper=[f"Skipperson{number}" for number in boat])
    trips = trips.assign(trip_id=[f"QZ-{number}" for number in range(len(trips))]).reset_index(drop=True)
    trips.loc[trips["vessel"] == "Xanadu", "cpue"] = 0
    trips.loc[trips.query("year == 2012 and cpue > 0").index[0], "cpue"] = 987_654
    return trips.assign(lon=rng.normal(-79, 0.4, len(trips)), lat=rng.normal(32, 0.3, len(trips)))


TRIPS = logbook()
USED = TRIPS.query("vessel not in ['Xanadu', 'Kittiwake']")


def recipe(folder, trips=TRIPS, **more):
    trips.to_csv(folder / "trips.csv", index=False)
    settings = {"data": str(folder / "trips.csv"), "n_jobs": 1, "confidential": True, "model": {"formula": FORMULA}}
    return settings | {"diagnostics": {"peels": 0}} | more


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("confidential")
    settings = recipe(
        folder,
        prepare=[{"step": "drop", "column": "vessel", "values": ["Kittiwake"]}],
        index={"area": "area", "variance": "jackknife", "group": "vessel"},
        scenarios=[{"name": "No Wyvern", "subset": "vessel != 'Wyvern'", "variance": "delta"}],
    )
    return cpue_cli.run(settings, out=folder / "out"), folder / "out"


def text_of(path):
    if path.suffix == ".pdf":
        book = PdfReader(path)
        return " ".join([*(page.extract_text() for page in book.pages), str(book.outline), str(book.metadata)])
    if is_zipfile(path):
        with ZipFile(path) as archive:
            return " ".join(archive.read(name).decode() for name in archive.namelist() if name.endswith(".xml"))
    return "" if path.suffix == ".png" else re.sub(r'base64,[^"]*', "", path.read_text(encoding="utf-8"))


def test_no_file_names_a_vessel_a_skipper_or_a_trip(run):
    """The PDF holds the text of every PNG."""
    pack, folder = run
    texts = {path.name: f"{path.relative_to(folder)} {text_of(path)}" for path in folder.rglob("*") if path.is_file()}
    assert {"report.docx", "report.html", "report.qmd", "figures.pdf", "tables.xlsx", "run.json"} <= set(texts)
    secrets = [re.sub(r"\W", "", name).lower() for name in [*BOATS, "Skipperson"]]
    for name, text in (texts | {"printed": str(pack)}).items():
        letters = re.sub(r"[\W_]", "", text).lower()
        assert [secret for secret in secrets if secret in letters] == [], name
        assert not re.search(r"QZ-\d|\b[Rr]ows? \d|987,?654\b", text), name
    assert not [note for note in pack.notes if "could not be made" in note]
    assert not [text for text in [*pack.notes, *map(str, pack.checks)] if "[withheld]" in text]


def test_a_thin_year_is_withheld_everywhere_and_the_rest_is_unchanged(run):
    pack, folder = run
    whole = cpue.delta_glm(FORMULA, USED).index(area="area", variance="jackknife", group="vessel").table
    index = pd.read_csv(folder / "index.csv")
    shown = index["year"] != 2013
    pd.testing.assert_frame_equal(index.loc[shown, "year":"cv"], whole.loc[shown, "year":"cv"], check_dtype=False)
    assert index["scaled_index"].mean() == pytest.approx(1)  # or it would give 2013 away
    for name, table in pack.tables.items():
        if year := next((column for column in ("year", "Year") if column in table), None):
            values = table[table[year].astype(str) == "2013"].drop(columns=[year, "area", "weight"], errors="ignore")
            assert values.isna().all(axis=None), name
    assert 2013 not in cpue.read_index(folder / "assessment/index_stock_synthesis.dat")["year"].tolist()
    for name in ("index", "steps", "influence", "nominal", "scenarios", "areas"):
        lines = [line.get_xydata() for axes in pack.figures[name]().axes for line in axes.lines]
        assert not any(np.isfinite(line[line[:, 0] == 2013, 1]).any() for line in lines), name


def test_a_thin_cell_cannot_be_worked_out_from_totals_and_is_counted(run):
    pack, _ = run
    table = pack.tables["positives_by_area"].set_index("Year")
    assert table.loc["2015"].isna().to_dict() == {"central": False, "north": True, "south": True, "Total": False}
    assert table.loc["2014", "north"] == len(USED.query("year == 2014 and area == 'north' and cpue > 0"))
    assert table.loc["Total"].isna().to_dict() == {"central": False, "north": True, "south": True, "Total": False}
    tally = pack.tables["withheld"].set_index(["kind", "name"])["withheld"]
    assert tally["Table", "positives_by_area"] == f"{table.isna().to_numpy().sum()} cells"
    assert [tally["Figure", "vessels"], tally["Table", "influential"], tally["Listing", "positive_summary"]] == [
        "all"
    ] * 3


def test_a_cdi_plot_has_no_circle_for_a_thin_cell_and_none_is_drawn_of_vessels(run):
    figures = run[0].figures
    circles = figures["cdi_positive_area"]().axes[1].collections[0].get_offsets()
    assert pd.Series(circles[:, 0]).value_counts().to_dict() == {2011: 3, 2012: 3, 2014: 3, 2015: 1, 2016: 3}
    assert not [name for name in figures if "vessel" in name]  # six are too few to make two classes


def test_a_map_shows_just_the_cells_with_three_vessels(run):
    pack, _ = run
    periods = [(2011, 2012), (2014, 2014), (2015, 2015), (2016, 2016)]
    withheld = 0
    for axes, years in zip(pack.figures["map_effort"]().axes, periods, strict=False):
        mesh = axes.collections[-1]
        corners, trips = mesh.get_coordinates(), USED[USED["year"].between(*years)]
        cells = [np.digitize(trips["lat"], corners[:, 0, 1]) - 1, np.digitize(trips["lon"], corners[0, :, 0]) - 1]
        counts = trips.groupby(cells)["vessel"].agg(["size", "nunique"])
        shown = {cell: value for cell, value in np.ndenumerate(mesh.get_array().filled(0)) if value}
        assert shown == counts.query("nunique >= 3")["size"].to_dict() != {}
        withheld += (counts["nunique"] < 3).sum()
    assert pack.tables["withheld"].set_index("name")["withheld"]["map_effort"] == f"{withheld} cells"


def test_a_scenario_without_one_vessel_has_no_counts_to_subtract(run):
    scenario = run[0].tables["scenario_No_withheld"]
    assert scenario[["n", "positives", "nominal"]].isna().all(axis=None)
    assert scenario["index"].count() == 5


def test_a_record_that_lost_names_refuses_to_run(run):
    with pytest.raises(OptionError, match="Put the names back"):
        cpue_cli.run(run[1] / "run.json", out=run[1].parent / "again")


def test_vessels_with_numbers_for_names_are_struck_and_other_numbers_are_not(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "draw_all", lambda *_: ({}, []))
    numbered = TRIPS.assign(vessel=TRIPS["vessel"].map(dict(zip(BOATS, [1, 2, 3, 10, 2012, 41, 57, 93], strict=True))))
    steps = [{"step": "drop", "column": "vessel", "values": [57]}, {"step": "min_trips", "trips": 10, "by": "vessel"}]
    model = {"formula": "cpue ~ year + factor(vessel)", "subset": "vessel != 41"}
    pack = cpue_cli.run(recipe(tmp_path, numbered, prepare=steps, model=model), out=tmp_path / "out")
    words = " ".join([pack.methods, *pack.notes, *map(str, pack.checks), *pack.tables["filters"]["step"]])
    assert not re.search(r"(?<!\.)\b(41|57|93)\b", words)
    assert "fewer than 10 trips" in pack.methods
    assert "2012" in pack.tables["positives_by_area"]["Year"].tolist()
    saved = json.loads((tmp_path / "out/run.json").read_text())["recipe"]
    assert saved["prepare"] == [steps[0] | {"values": ["[withheld]"]}, steps[1]]
    assert saved["model"]["subset"] == "vessel != [withheld]"


def test_the_number_of_vessels_can_be_chosen_and_must_be_countable(tmp_path):
    def table_only(trips=TRIPS, **more):
        settings = recipe(tmp_path, trips, model={"formula": "cpue ~ year"}, outputs={"table_only": True}, **more)
        return screened(build_pack(parse_recipe(settings, Path()), print)).tables["index"]

    assert [table_only(confidential=least)["index"].isna().sum() for least in (False, 2, True)] == [0, 0, 1]
    with pytest.raises(DataError, match="whole index is confidential"):
        table_only(confidential=9)
    with pytest.raises(OptionError, match="from 2 up"):
        table_only(confidential=1)
    with pytest.raises(OptionError, match="no column of vessels"):
        table_only(TRIPS.drop(columns=["vessel", "skipper"]))


def published(folder, trips):
    settings = recipe(folder, trips, model={"formula": "cpue ~ year + area"}, index={"area": "area"})
    return build_pack(parse_recipe(settings, folder), lambda step: None).tables


def test_a_year_in_which_two_vessels_caught_everything_is_withheld(tmp_path):
    trips = TRIPS.assign(cpue=TRIPS["cpue"].mask((TRIPS["year"] == 2014) & ~TRIPS["vessel"].isin(BOATS[:2]), 0))
    index = published(tmp_path, trips)["index"]
    assert index["year"][index["index"].isna()].tolist() == [2013, 2014]


def test_a_thin_area_takes_a_second_with_it_lest_the_total_give_it_away(tmp_path):
    areas = published(tmp_path, TRIPS)["areas"].query("year == 2015").set_index("area")["index"]
    assert np.isnan(areas["north"])
    assert areas.isna().sum() == 2
