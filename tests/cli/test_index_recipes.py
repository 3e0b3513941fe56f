import re
import runpy
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import cpue
import cpue_cli
import selection
from cpue import datasets
from cpue.errors import DataError, FitError, OptionError, OutputError
from cpue_cli.demos import EXAMPLES
from cpue_cli.recipe.loading import parse_recipe
from cpue_cli.runner import build_pack
from cpue_cli.workflows.index import workers
from diagnostics.contents import Plot

TRIPS = datasets.simulate_logbook(trips=700, vessels=5)
START = 'n_jobs = 1\ndata = "trips.csv"\n'
MODEL = START + '[model]\nformula = "cpue ~ year * area"\n'
AWKWARD = {"north": "<b>", "central": "=1+1", "south": "$5 $10"}
pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


@pytest.fixture(autouse=True)
def in_a_folder_with_trips(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIPS.to_csv("trips.csv", index=False)


def pack_of(text):
    return build_pack(parse_recipe(tomllib.loads(text), Path()), print)


def failures(pack):
    return [note for note in pack.notes if "could not be made" in note]


def assert_same(table, index):
    pd.testing.assert_frame_equal(table, index.table, check_dtype=False, rtol=1e-8)


def test_the_command_writes_a_whole_pack_in_which_names_stay_text(command):
    TRIPS.assign(area=TRIPS["area"].map(AWKWARD)).drop(columns=["month", "vessel"]).to_csv("trips.csv", index=False)
    code, _, err = command("index", "trips.csv", "cpue ~ year * area", "--out", "out", "--jobs", 1, "--peels", 1)
    assert (code, "could not be made" in err) == (0, False)
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert all(f"{name} 0.333" in report for name in ["$5 $10", "&lt;b&gt;", "=1+1"])
    assert "Choose with --area-weights" in report
    assert set(pd.read_csv("out/tables/positives_by_area.csv")) == {"Year", "$5 $10", "<b>", "'=1+1", "Total"}
    assert set(pd.read_excel("out/tables.xlsx", "areas", engine="openpyxl")["area"]) == set(AWKWARD.values())
    assert len(list(Path("out/figures").iterdir())) == report.count("<img") > 12
    exported = cpue.read_index("out/assessment/index_bam.dat")
    assert exported["index"].tolist() == pytest.approx(pd.read_csv("out/index.csv")["index"].tolist())


def test_scenarios_change_only_what_they_name_and_the_record_repeats_them(monkeypatch):
    monkeypatch.setattr("diagnostics.output.writer.draw_all", lambda *_: ({}, []))
    pd.DataFrame({"area": list(AWKWARD), "weight": [1, 2, 3]}).to_csv("weights.csv", index=False)
    Path("recipe.toml").write_text(f"""{MODEL}
        [index]
        area = "area"
        area_weights = "weights.csv"
        variance = "bootstrap"
        replicates = 4
        [[scenarios]]
        name = "plain"
        formula = ". ~ . - year:area"
        family = "gamma"
        variance = "delta"
        [[scenarios]]
        name = "shallow"
        subset = "depth < 90"
        area_weights = {{ north = 1, central = 0, south = 1 }}
        [[scenarios]]
        name = "tweedie"
        family = "tweedie"
        variance = "delta"
        [[scenarios]]
        name = "lo"
        lo = true
        [diagnostics]
        peels = 0
    """)
    pack = cpue_cli.run("recipe.toml", out="out")
    crossed, strata = "cpue ~ year * area", {"area": "area", "area_weights": "weights.csv"}
    drawn = {"variance": "bootstrap", "replicates": 4}
    shallow = cpue.delta_glm(crossed, TRIPS, subset="depth < 90")
    expected = {
        "index": cpue.delta_glm(crossed, TRIPS).index(**strata, **drawn),
        "scenario_plain": cpue.delta_glm("cpue ~ year + area", TRIPS, "gamma").index(**strata),
        "scenario_shallow": shallow.index(area_weights={"north": 1, "central": 0, "south": 1}, **drawn),
        "scenario_tweedie": cpue.single_glm(crossed, TRIPS, "tweedie").index(**strata),
        "scenario_lo": cpue.delta_glm(crossed, TRIPS).lo_index(),
    }
    for name, index in expected.items():
        assert_same(pack.tables[name], index)
    assert '"plain" used the gamma family and a model without year:area in both parts.' in pack.methods
    assert re.search(r'"shallow" used the \d+ trips where depth < 90\.', pack.methods)
    assert "quasibinomial presence part" in pack.methods
    assert any(note.startswith('Scenario "lo": ') for note in pack.notes)
    cpue_cli.run("out/run.json", out="again")
    for path in Path("out").rglob("*.csv"):
        assert Path("again", *path.parts[1:]).read_bytes() == path.read_bytes()


@pytest.mark.slow
def test_workers_give_the_same_indices_notes_and_errors(monkeypatch):
    monkeypatch.setattr(workers, "_SLOW_ROWS", 0)
    recipe = MODEL + '[diagnostics]\npeels = 0\n[[scenarios]]\nname = "lo"\nlo = true\n'
    shared = recipe.replace("n_jobs = 1", "n_jobs = 2")
    alone, together = pack_of(recipe), pack_of(shared)
    assert together.notes == alone.notes != ()
    assert all(together.tables[name].equals(table) for name, table in alone.tables.items())
    with pytest.raises(cpue.CpueError, match=r'^Scenario "lo": .*leave out \[index\] lo'):
        pack_of(shared + 'family = "gamma"')


def test_scenarios_use_the_rows_of_the_selected_model():
    noise = pd.Series(TRIPS.index % 7).where(TRIPS.index % 10 > 0)
    TRIPS.assign(noise=noise).to_csv("trips.csv", index=False)
    pack = pack_of(f"""{START}
        model = {{ formula = "cpue ~ year + noise", weights = "hours" }}
        selection = {{ method = "aic", k = 500 }}
        scenarios = [{{ name = "gamma", family = "gamma" }}, {{ name = "all", subset = "year > 0" }}]
        diagnostics.peels = 0
    """)
    assert [pack.tables[name]["n"].sum() for name in ("index", "scenario_gamma", "scenario_all")] == [630] * 3
    pd.testing.assert_frame_equal(pack.tables["scenario_all"], pack.tables["index"])


def test_a_wide_tables_missing_catch_is_not_zero_where_zeros_are_written():
    TRIPS[["year"]].assign(gag=TRIPS["cpue"].mask(TRIPS.index < 30), scamp=1).to_csv("trips.csv", index=False)
    catch = 'catch = { target = "gag", species = ["scamp"] }\n'
    pack = pack_of(START + catch + 'model.formula = "catch ~ year"\noutputs.table_only = true')
    assert_same(pack.tables["index"], cpue.delta_glm("cpue ~ year", TRIPS[30:]).index())


def test_a_long_table_without_a_target_is_pointed_out():
    outings, catch = datasets.simulate_red_grouper(trips=400, vessels=5)
    catch.merge(outings).to_csv("trips.csv", index=False)
    pack = pack_of(START + 'model.formula = "count ~ year"\noutputs.table_only = true')
    assert any("pools all these species" in note for note in pack.notes)


def test_weights_keep_their_area_when_selection_drops_the_interaction():
    weights = {"north": 5, "central": 1, "south": 1}
    pack = pack_of(f"""{MODEL}
        [selection]
        method = "aic"
        k = 500
        [index]
        area_weights = {{ north = 5, central = 1, south = 1 }}
        [[scenarios]]
        name = "alike"
        area_weights = "equal"
    """)
    model = cpue.delta_glm("cpue ~ year + area", TRIPS)
    assert_same(pack.tables["index"], model.index(area="area", area_weights=weights))
    assert_same(pack.tables["scenario_alike"], model.index(area="area"))
    assert all(words in pack.methods for words in ["keeping year and area", "dropped year:area in the presence part"])


@pytest.mark.parametrize("tables", ["one long", "two"])
def test_subsetting_sees_the_trips_that_earlier_steps_left(tables):
    outings, catch = datasets.simulate_red_grouper(trips=4_000, vessels=10)
    if tables == "two":
        outings.to_csv("trips.csv", index=False)
        catch.to_csv("catch.csv", index=False)
    else:
        catch.merge(outings).to_csv("trips.csv", index=False)
        outings = outings[outings["trip"].isin(catch["trip"])]
    pack = pack_of(f"""{START}
        catch = {{ target = "red grouper" {', file = "catch.csv"' * (tables == "two")} }}
        prepare = [
            {{ step = "keep", column = "year", min = 1999 }},
            {{ step = "cluster_trips", clusters = 2 }},
            {{ step = "stephens_maccall", min_occurrence = 0.2 }},
        ]
        model.formula = "catch / anglers ~ year"
        diagnostics.peels = 0
    """)
    subset = selection.stephens_maccall(catch, "Red grouper", trips=outings.query("year >= 1999"), min_occurrence=0.2)
    assert_same(pack.tables["index"], cpue.delta_glm("catch / anglers ~ year", subset.trips).index())
    assert pack.tables["filters"]["rows_left"][[0, 3]].tolist() == [len(outings), len(subset.trips)]
    assert pack.tables["clusters"]["trips"].sum() == len(subset.table)
    assert not failures(pack)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MODEL + 'famly = "gamma"', 'model: Unknown key "famly". Did you mean "family"'),
        (MODEL + '[[prepare]]\nstep = "min_trip"', 'Did you mean "min_trips"'),
        (MODEL + '[[prepare]]\nstep = "min_trips"\ntrps = 3', 'prepare[1]: Unknown key "trps". Did you mean "trips"'),
        (MODEL + "[[prepare]]\ntrips = 3", 'key "step"'),
        (MODEL + '[[prepare]]\nstep = "keep"', "Add column"),
        (MODEL + '[[prepare]]\nstep = "stephens_maccall"', "Add a [catch] section"),
        (MODEL + '[selection]\nmethod = "aic"\nalpha = 0.1', 'alpha needs method = "type3" or "deviance"'),
        (MODEL + "[selection]\nfolds = 3", "List them in families"),
        (MODEL + "[index]\nreplicates = 9", 'replicates needs [index] variance = "bootstrap"'),
        (MODEL + '[index]\narea_weights = { north = "two" }', "index.area_weights.north"),
        (MODEL + '[[scenarios]]\nname = "Base"', '"Base" is taken'),
        (MODEL + '[[scenarios]]\nname = "a"\nexact = true', 'Scenario "a": The option [index] exact needs'),
        (MODEL + '[outputs]\nprograms = ["jaba"]', 'Did you mean "jabba"'),
    ],
)
def test_mistakes_are_found_before_any_fitting(text, words):
    with pytest.raises(OptionError, match=re.escape(words)):
        parse_recipe(tomllib.loads(text), Path())


def test_errors_say_where_in_the_recipe_they_arise_and_what_to_type():
    with pytest.raises(DataError, match=r"Step 1 of \[\[prepare\]\] \(keep\): There is no column"):
        pack_of(MODEL + '[[prepare]]\nstep = "keep"\ncolumn = "deep"\nmin = 1')
    with pytest.raises(FitError, match=r'Scenario "gap": No trips.*\[index\] empty_cells = "main_effects"'):
        pack_of(MODEL + """[[scenarios]]\nname = "gap"\nsubset = "year > 2011 | area != 'north'" """)


def test_a_file_that_cannot_hold_the_index_is_an_error_only_if_it_was_asked_for():
    with_gap = START + '[model]\nformula = "cpue ~ year"\nsubset = "year != 2015"\n'
    pack = pack_of(with_gap)
    assert (len(pack.files), "assessment/index_bam.dat" in pack.files) == (6, False)
    assert not any("BAM" in note for note in pack.notes)
    assert pack.tables["filters"]["removed"].tolist() == [0, 70]
    with pytest.raises(OutputError, match="consecutive years"):
        pack_of(with_gap + '[outputs]\nprograms = ["bam"]')


def test_fishing_years_need_a_rule_for_the_assessment_files():
    TRIPS.assign(year=[f"{year}/{year - 1999}" for year in TRIPS["year"]]).to_csv("trips.csv", index=False)
    recipe = START + '[model]\nformula = "cpue ~ year"\n'
    pack = pack_of(recipe)
    assert (pack.files, failures(pack)) == ({}, [])
    with pytest.raises(OutputError, match=re.escape('[outputs] fishing_year = "first"')):
        pack_of(recipe + '[outputs]\nprograms = ["bam"]')
    assert "\n2012\n2021\n" in pack_of(recipe + '[outputs]\nfishing_year = "last"').files["assessment/index_bam.dat"]


def test_the_previous_index_may_be_an_assessment_file():
    cpue.write_index(cpue.delta_glm("cpue ~ year", TRIPS).index().table[:6], "stock_synthesis", ".")
    pack = pack_of(START + 'model.formula = "cpue ~ year"\ndiagnostics.previous = "index_stock_synthesis.dat"')
    assert pack.tables["previous"]["change"].dropna().tolist() == pytest.approx([0] * 6, abs=1e-8)


def test_a_diagnostic_or_figure_that_fails_is_a_note_and_costs_nothing_else():
    pack = pack_of(START + 'model.formula = "cpue ~ year + area"\ndiagnostics.peels = 9')
    assert [note[:46] for note in failures(pack)] == ["The retrospective could not be made. 9 peels w"]
    assert all(item.optional for item in pack.items() if isinstance(item, Plot))
    broken = Plot("broken", "Never seen.", lambda: 1 / 0, optional=True)
    report = type(pack)("Title", headline=[broken, *pack.headline]).write("out").read_text(encoding="utf-8")
    assert all(words in report for words in ["broken&#34; could not be made", "Figure 1.", "index.png"])
    assert not any(words in report for words in ["Never seen", "Figure 2."])


def demo_pack(name):
    """A demo's pack, undrawn."""
    for path, table in runpy.run_path(str(EXAMPLES / f"{name}.py"))["data"]().items():
        Path(path).parent.mkdir(exist_ok=True)
        table.to_csv(path, index=False)
    return pack_of("n_jobs = 1\n" + (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))


def test_the_king_mackerel_demo_recovers_its_trend():
    pack = demo_pack("king_mackerel")
    standardized, nominal = pack.tables["recovery"]["correlation"]
    assert standardized > max(0.9, nominal)
    assert all(words in pack.methods for words in ["type 3", "dropped season:depth", "Lo's method", "z = 2."])
    assert pack.tables["summary_by_year"]["stations"].sum() == 4829
    assert pack.figures["trips_by_year"]().get_supylabel() == "Stations"
    assert ("simulated" in pack.title, failures(pack)) == (True, [])


@pytest.mark.slow
def test_the_red_grouper_demo_recovers_its_trend_from_a_fifth_of_its_trips(monkeypatch):
    fewer = datasets.simulate_red_grouper(trips=60_000, vessels=40)
    monkeypatch.setattr(datasets, "simulate_red_grouper", lambda: fewer)
    pack = demo_pack("red_grouper")
    assert pack.tables["recovery"]["correlation"][0] > 0.9
    assert pack.tables["subset"]["region"].tolist() == ["north", "south"]
    assert re.search(r"CVs are from the jackknife, leaving out each of \d+ vessels", pack.methods)
    assert all(words in pack.methods for words in ["60,000 records", "inverse gamma was used", "(1 | year:area)"])
    assert ("simulated" in pack.title, failures(pack)) == (True, [])
