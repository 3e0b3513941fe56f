import hashlib
import io
import json
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import cpue
import cpue_cli
from cpue.errors import DataWarning, OptionError, OutputError
from cpue_cli import demos, runner
from cpue_cli.recipe.loading import load_recipe
from cpue_cli.registry import DEMOS

DATA = 'data = "data/trips.csv"\n'
quiet = pytest.mark.filterwarnings("ignore:2 trips")


def test_help_loads_nothing_heavy():
    shown = subprocess.run([sys.executable, "-X", "importtime", "-m", "cpue_cli", "--help"], capture_output=True)
    loaded = {line.rpartition("|")[2].strip() for line in shown.stderr.decode().splitlines()}
    assert b"demo" in shown.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic", "matplotlib"}


def test_version(command):
    assert command("--version") == (0, f"cpue {cpue.__version__}\n", "")


def test_run_shows_progress_each_note_once_and_the_headline(toy, command, tmp_path):
    code, out, err = command("run", toy(DATA + 'title = "Mine"\nmodel.plot = true'))
    assert code == 0
    assert "Averaging" in err
    assert err.count("Note: 2 trips were left out") == 1
    assert all(words in out for words in ["Mine", "2001 1.50", "[warning] Years", "report.html"])
    assert "2 trips were left out" in (tmp_path / "recipe-results/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("ending", "code", "words"), [("error", 1, "Error: The model cannot"), ("interrupt", 130, "")])
def test_a_failed_run_ends_cleanly_and_keeps_the_earlier_pack(toy, command, tmp_path, ending, code, words):
    command("run", toy(), "--out", tmp_path / "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    ended, _, err = command("run", toy(DATA + f'seed = 2\nmodel.ending = "{ending}"'), "--out", tmp_path / "out")
    assert ended == code
    assert words in err
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_a_folder_in_use_is_refused_before_any_fitting(toy, command, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    code, _, err = command("run", toy(), "--out", tmp_path)
    assert code == 1
    assert "report.html (not written by cpue)" in err
    assert "Averaging" not in err


def test_a_cp1252_console_gets_plain_spellings(toy, command, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    assert command("run", toy())[0] == 0
    shown = console.buffer.getvalue().decode("cp1252")
    assert "rho <= 0.5" in shown
    assert "chi²" in shown


def test_python_callers_get_warnings_once_and_notes_even_when_silenced(toy, tmp_path, monkeypatch):
    with pytest.warns(DataWarning) as caught:
        cpue_cli.run(toy(), out=tmp_path / "out")
    assert len(caught) == 1
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        pack = cpue_cli.run({"workflow": "toy", "data": "data/trips.csv"}, out="out")
    assert (len(caught), len(pack.notes)) == (0, 1)
    assert pack.tables["index"]["cpue"].tolist() == [1.5, 4]


@quiet
def test_the_record_repeats_the_run_after_a_move(toy, tmp_path, tmp_path_factory):
    recipe = toy('seed = 7\n[data]\nfile = "data/trips.csv"\nsep = ","\n[[scenarios]]\nname = "a"\nweights = {N = 1}')
    cpue_cli.run(recipe, out=tmp_path / "out")
    moved = tmp_path.rename(tmp_path_factory.mktemp("elsewhere") / "moved")
    record = json.loads((moved / "out/run.json").read_text())
    digest = hashlib.sha256((moved / "data/trips.csv").read_bytes()).hexdigest()
    assert record["data"] == [{"file": "../data/trips.csv", "sha256": digest}]
    assert (record["version"], record["seed"], record["versions"]["cpue"]) == (1, 7, cpue.__version__)
    assert len(cpue_cli.run(moved / "out/run.json", out=moved / "again").notes) == 1
    for name in ["index.csv", "run.json"]:
        assert (moved / "again" / name).read_bytes() == (moved / "out" / name).read_bytes()


@quiet
def test_a_rerun_says_what_has_changed(toy, tmp_path, monkeypatch):
    cpue_cli.run(toy(), out=tmp_path / "out")
    (tmp_path / "data/trips.csv").write_text("year,cpue\n2001,9\n")
    monkeypatch.setattr(cpue, "__version__", "99")
    with pytest.warns(cpue.CpueWarning):
        notes = cpue_cli.run(tmp_path / "out/run.json", out=tmp_path / "out").notes
    assert "trips.csv has changed" in notes[0]
    assert "(now 99)" in notes[1]


@pytest.mark.parametrize(
    ("text", "words"), [('{"version": 2}', "Upgrade"), ("[]", "not the run.json"), ("", "not the")]
)
def test_other_json_is_refused(tmp_path, text, words):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(OptionError, match=words):
        cpue_cli.run(tmp_path / "run.json", out=tmp_path / "out")


@quiet
def test_a_run_never_replaces_its_own_input(toy, tmp_path):
    cpue_cli.run(toy(), out=tmp_path / "out")
    with pytest.raises(OutputError, match="reads .*index.csv"):
        cpue_cli.run(toy('data = "out/index.csv"'), out=tmp_path / "out")


def test_a_demo_leaves_files_to_edit_and_keeps_the_edits(toy, command, tmp_path, monkeypatch):
    toy().rename(tmp_path / "my_toy.toml")
    (tmp_path / "my_toy.py").write_text('def data():\n    return {"data/trips.csv": "year,cpue\\n1999,3\\n"}')
    monkeypatch.setattr(demos, "EXAMPLES", tmp_path)
    monkeypatch.setitem(DEMOS, "my-toy", "A toy.")
    monkeypatch.chdir(tmp_path)
    code, out, err = command("demo", "my-toy")
    assert (code, "1999 3.00" in out, "was kept" in err) == (0, True, False)
    recipe = tmp_path / "cpue-my-toy/my_toy.toml"
    recipe.write_text(recipe.read_text() + 'title = "Edited"')
    code, out, err = command("demo", "my-toy")
    assert (code, "Edited" in out, err.count("was kept")) == (0, True, 1)
    assert "was kept" in (recipe.parent / "report.html").read_text(encoding="utf-8")
    assert 'Did you mean "my-toy"' in command("demo", "mytoy")[2]


def test_a_rerun_from_the_record_keeps_the_recipe(toy, tmp_path):
    out = tmp_path / "out"
    runner.run_checked(load_recipe(toy()), out, str, progress=False, files={"recipe.toml": "# kept"})
    cpue_cli.run(out / "run.json", out=out)
    assert (out / "recipe.toml").read_text() == "# kept"


def test_any_file_open_in_excel_is_found_before_the_work(toy, tmp_path, monkeypatch):
    cpue_cli.run(toy(), out=tmp_path / "out")
    unlocked = Path.open

    def locked(path, mode="r", *rest, **options):
        if path.suffix == ".csv" and "+" in mode:
            raise PermissionError(13, "Permission denied")
        return unlocked(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "open", locked)
    monkeypatch.setattr(runner, "build_pack", lambda *_: pytest.fail("The work began."))
    with pytest.raises(cpue.CpueError, match=r"\.csv.*Excel"):
        cpue_cli.run(toy(), out=tmp_path / "out")


def test_absurd_replicates_are_refused_at_once(toy, tmp_path, command):
    flags = ["--variance", "bootstrap", "--replicates", 10**9]
    code, _, err = command("index", tmp_path / "data/trips.csv", "cpue ~ year", *flags)
    assert (code, "--replicates" in err) == (1, True)
    model = cpue.delta_glm("cpue ~ year + area", cpue.datasets.simulate_logbook(trips=300))
    with pytest.raises(cpue.CpueError, match="limit is 100,000"):
        model.index(variance="bootstrap", replicates=10**9)
