import runpy
import shutil

import pandas as pd
import pytest

from cpue import datasets
from cpue.errors import DataError, OptionError
from cpue.support.files import write_csv
from cpue_cli.demos import EXAMPLES
from cpue_cli.recipe.loading import load_recipe, parse_recipe, workflow_module

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def pack_of(recipe):
    return workflow_module(recipe.workflow).run(recipe, lambda step: None)


def run(folder, tables, **settings):
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    return pack_of(parse_recipe(settings, folder))


def demo_pack(name, folder):
    for path, table in runpy.run_path(str(EXAMPLES / f"{name}.py"))["data"]().items():
        write_csv(table, folder / path)
    return pack_of(load_recipe(folder / shutil.copy(EXAMPLES / f"{name}.toml", folder)))


def assert_figures_hold_data(pack):
    for name, draw in pack.figures.items():
        assert all(axes.has_data() for axes in draw().axes), name


def test_juvenile_m_demo(tmp_path):
    pack = demo_pack("juvenile_m", tmp_path)
    assert round(pack.tables["mortality"].set_index("quantity").loc["Z_annual", "median"], 2) == 1.98
    assert {"z", "prior", "on_medians", "without_negative", "recruitment"} <= set(pack.tables)
    assert_figures_hold_data(pack)


def test_bycatch_demo(tmp_path):
    pack = demo_pack("bycatch", tmp_path)
    published = datasets.annual_shrimp_bycatch()["median"]
    assert (pack.tables["bycatch"]["total"] / published).between(0.9, 1.15).all()
    assert set(pack.tables["at_age"]["region"]) == {"all", "east", "west"}
    assert {"cohort_ratios", "pooled_z", "distributions", "correlations"} <= set(pack.tables)
    assert_figures_hold_data(pack)


def test_a_survey_recipe_runs_from_raw_lengths_with_an_override(tmp_path):
    simulated = datasets.simulate_trawl_survey(years=4)
    mine = pd.DataFrame({"year": [1988], "season": "fall", "boundary": 166})
    pack = run(
        tmp_path,
        {"stations": simulated.stations, "lengths": simulated.lengths, "mine": mine},
        workflow="juvenile-m",
        stations="stations.csv",
        lengths="lengths.csv",
        ageing={"boundaries": "mine.csv"},
        index={"formula": "catch / hours ~ year", "family": "gamma"},
    )
    assert pack.tables["boundaries"].query("source == 'given'")["boundary"].tolist() == [166]
    assert len(pack.tables["z"]) == 6 and "prior" not in pack.tables
    assert_figures_hold_data(pack)


def test_recruitment_alone_by_region(tmp_path):
    surveys = pd.concat(datasets.seamap_surveys().assign(region=region) for region in ("east", "west"))
    pack = run(tmp_path, {"surveys": surveys}, workflow="juvenile-m", surveys="surveys.csv", estimate=["recruitment"])
    assert pack.title == "Recruitment index" and len(pack.tables["recruitment"]) == 64
    assert_figures_hold_data(pack)


def test_a_bycatch_recipe_runs_from_tows(tmp_path):
    fleet = datasets.simulate_shrimp_fleet(years=3)
    pack = run(
        tmp_path,
        {"tows": fleet.tows, "lengths": fleet.lengths, "effort": fleet.effort},
        workflow="bycatch",
        total={"effort": "effort.csv"},
        observers={"tows": "tows.csv", "lengths": "lengths.csv", "brd_from": False},
        simulation={"draws": 200},
    )
    assert "not the Bayesian" in pack.methods
    assert pack.figures["cell_rates"]().axes[0].has_data()


def test_errors_name_the_rows_of_the_file(tmp_path):
    surveys = datasets.seamap_surveys().assign(cv=0.2)
    surveys.loc[30, "age0"] = 0.1
    with pytest.raises(DataError, match="do not sum to one in row 32"):
        run(tmp_path, {"surveys": surveys}, workflow="juvenile-m", surveys="surveys.csv")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"workflow": "juvenile-m"}, "Give either surveys"),
        ({"workflow": "juvenile-m", "surveys": "x.csv", "effort": "x.csv", "monthly_effort": "x.csv"}, "not both"),
        ({"workflow": "bycatch", "total": {}, "ages": "x.csv"}, "exactly one of"),
        ({"workflow": "bycatch", "total": {"effort": "x.csv"}, "ages": "x.csv"}, "needs tows"),
    ],
)
def test_inputs_that_do_not_fit_together_are_refused(tmp_path, settings, message):
    with pytest.raises(OptionError, match=message):
        run(tmp_path, {"x": pd.DataFrame({"a": [1]})}, **settings)
