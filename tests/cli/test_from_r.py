"""The door from R, where R and reticulate are installed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
CAN_EMBED = "quit(status = !reticulate::py_available(initialize = TRUE))"


def run_r(*arguments, folder):
    settings = {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(HERE.parents[1]), "LANG": "C.UTF-8"}
    command = ["Rscript", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module", autouse=True)
def reticulate(tmp_path_factory):
    if not shutil.which("Rscript") or run_r("-e", CAN_EMBED, folder=tmp_path_factory.mktemp("r")).returncode:
        pytest.skip("needs R with reticulate, and a Python that it can load")


def test_r_gets_its_own_numbers_and_types_back(tmp_path):
    result = run_r(HERE / "from_r.R", folder=tmp_path)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "index.png").stat().st_size > 10_000


def test_the_manual_s_r_runs(tmp_path):
    page = (HERE.parents[1] / "docs/from-r.md").read_text(encoding="utf-8")
    code = "\n".join(block.partition("```")[0] for block in page.split("```r\n")[1:])
    (tmp_path / "page.R").write_text(code, encoding="utf-8")
    result = run_r("page.R", folder=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "scaled_index" in result.stdout
