import runpy
import tomllib

import numpy as np
import pytest

from cpue import datasets, vpa
from cpue.errors import OptionError
from cpue.support.files import write_csv
from cpue_cli.demos import EXAMPLES
from cpue_cli.recipe.loading import parse_recipe, workflow_module

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

RECIPE = """
workflow = "vpa"
n_jobs = 1
[stock]
catch = "catch.csv"
m = "m.csv"
weight = [1, 2, 3, 4, 5, 6, 7, 8]
[[indices]]
name = "adults"
data = "adults.csv"
ages = [4, "plus"]
[[surveys]]
name = "trawl"
data = "trawl.csv"
timing = 0
[fit]
estimate = [1, 4]
linked = { 2 = [4, 0.5], 3 = [4, 0.75], 5 = [4, 1], 6 = [4, 1], 7 = [4, 1] }
starts = 1
[uncertainty]
replicates = 5
peels = 1
"""


def pack_of(settings, folder):
    recipe = parse_recipe(settings, folder)
    return workflow_module(recipe.workflow).run(recipe, lambda _: None)


def test_a_vpa_recipe_gives_what_python_does(tmp_path):
    stock = datasets.simulate_stock().stock
    recruits, _, adults, *_ = stock.indices
    tables = {"catch": stock.catch, "m": stock.m, "adults": adults.table, "trawl": recruits.table["value"].rename(1)}
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv")
    pack = pack_of(tomllib.loads(RECIPE), tmp_path)
    linked = {2: (4, 0.5), 3: (4, 0.75), 5: (4, 1), 6: (4, 1), 7: (4, 1)}
    fit = vpa.fit(stock.without("juveniles", "fleet", "eggs"), linked=linked)
    np.testing.assert_allclose(pack.tables["n"].iloc[:, 1:], fit.n, rtol=1e-5)
    assert {"trends", "index_fits", "residuals", "bootstrap", "retrospective"} <= set(pack.figures)
    assert all(draw().axes for draw in pack.figures.values())
    with pytest.raises(OptionError, match="exactly one of catch, two_box and lowestoft"):
        pack_of(tomllib.loads(RECIPE) | {"stock": {"m": 0.2}}, tmp_path)


@pytest.mark.slow
def test_the_catch_at_age_demo_s_recipe(tmp_path):
    data = runpy.run_path(str(EXAMPLES / "catch_at_age.py"))["data"]()
    for path, table in data.items():
        write_csv(table, tmp_path / path)
    settings = tomllib.loads((EXAMPLES / "catch_at_age.toml").read_text(encoding="utf-8"))
    settings["iteration"] |= {"iterations": 2, "draws": 0}
    settings["fit"]["starts"] = 1
    del settings["uncertainty"]
    pack = pack_of(settings, tmp_path)
    totals = {
        name: pack.tables[f"{name}_catch_at_age"].iloc[:, 1:].to_numpy().sum() for name in ("gulf", "east", "west")
    }
    assert totals["east"] + totals["west"] == pytest.approx(totals["gulf"], rel=0.005)
    for name in "gulf_by_iteration", "gulf_by_region", "east_by_fishery", "west_iterations", "gulf_fates":
        assert pack.figures[name]().axes
    for name in "gulf_previous", "east_selectivity_at_length", "east_length_fits", "west_sensitivity":
        assert all(axes.has_data() for axes in pack.figures[name]().axes)
    assert pack.tables["gulf_previous"]["year"].tolist() == list(range(1984, 1999))
    assert pack.tables["gulf_previous"]["moved"].between(0.02, 0.5).all()


def test_files_that_are_read_along_with_others_count_as_inputs(tmp_path):
    (tmp_path / "index.dat").write_text("A stock\n1\n***\nCATON.DAT\n***\n***\nm.dat\n", encoding="utf-8")
    for name in "caton.dat", "m.dat", "jabba_cpue.csv", "jabba_se.csv", "unused.dat":
        (tmp_path / name).touch()
    settings = {
        "workflow": "vpa",
        "stock": {"lowestoft": "index.dat"},
        "indices": [{"name": "a", "data": "jabba_cpue.csv"}],
    }
    names = {path.name for path in parse_recipe(settings, tmp_path).input_files()}
    assert names == {"index.dat", "caton.dat", "m.dat", "jabba_cpue.csv", "jabba_se.csv"}
