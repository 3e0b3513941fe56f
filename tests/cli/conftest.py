import sys
from pathlib import Path

import pytest

from cpue_cli.main import main
from cpue_cli.registry import WORKFLOWS


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Registers the toy workflow, and gives a function that saves a recipe for it beside data/trips.csv."""
    monkeypatch.syspath_prepend(Path(__file__).parent)
    monkeypatch.setitem(WORKFLOWS, "toy", "toy_workflow")
    (tmp_path / "data").mkdir()
    (tmp_path / "data/trips.csv").write_text("year,cpue\n2001,1\n2001,2\n2002,4\n")

    def save(text='data = "data/trips.csv"', encoding="utf-8", newline="\n"):
        (tmp_path / "recipe.toml").write_text(f'workflow = "toy"\n{text}\n', encoding=encoding, newline=newline)
        return tmp_path / "recipe.toml"

    return save


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `cpue` with some arguments in this process, giving its exit code, output and messages."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["cpue", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
