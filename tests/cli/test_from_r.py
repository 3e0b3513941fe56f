"""The door from R, where R and reticulate are installed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cpue_cli

HERE = Path(__file__).parent
CAN_EMBED = "quit(status = !reticulate::py_available(initialize = TRUE))"


def run_r(*arguments, folder, program="Rscript"):
    settings = {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(HERE.parents[1]), "LANG": "C.UTF-8"}
    settings["R_LIBS"] = os.pathsep.join(filter(None, [str(folder), os.environ.get("R_LIBS")]))
    command = [program, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module", autouse=True)
def reticulate(tmp_path_factory):
    if not shutil.which("Rscript") or run_r("-e", CAN_EMBED, folder=tmp_path_factory.mktemp("r")).returncode:
        pytest.skip("needs R with reticulate, and a Python that it can load")


@pytest.mark.slow
def test_r_gets_its_own_numbers_and_types_back(tmp_path):
    result = run_r(HERE / "from_r.R", folder=tmp_path)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "index.png").stat().st_size > 10_000


@pytest.mark.slow
def test_one_script_gives_the_same_on_r_s_fit_and_on_ours(tmp_path):
    source = 'source(reticulate::import("cpue_cli")$R_FILE)'
    result = run_r("-e", source, "-e", f'source("{(HERE / "like_glm.R").as_posix()}")', folder=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.slow
def test_the_package_is_clean_under_r_cmd_check(tmp_path):
    assert run_r("CMD", "build", cpue_cli.R_PACKAGE, folder=tmp_path, program="R").returncode == 0
    (built,) = tmp_path.glob("cpue_*.tar.gz")
    result = run_r("CMD", "check", "--no-manual", built, folder=tmp_path, program="R")
    assert "Status: OK" in result.stdout, result.stdout
    assert "scaled_index" in (tmp_path / "cpue.Rcheck/cpue-Ex.Rout").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_manual_s_r_runs(tmp_path):
    page = (HERE.parents[1] / "docs/from-r.md").read_text(encoding="utf-8")
    code = "\n".join(block.partition("```")[0] for block in page.split("```r\n")[1:])
    (tmp_path / "page.R").write_text(code, encoding="utf-8")
    result = run_r("page.R", folder=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "scaled_index" in result.stdout
    assert (tmp_path / "cpue/help").is_dir()  # the page installs the package, here into this folder
