import itertools
import json
import shutil
from hashlib import sha256
from pathlib import Path

import pytest

from cpue.errors import CpueWarning, OutputError
from diagnostics.contents import Plot
from diagnostics.output.folder import MANIFEST, replace_files, require_free
from diagnostics.pack import Pack

OLD = {"index.csv": "old", "tables/a.csv": "a", "figures/gone.png": "gone"}
NEW = {"index.csv": "new", "tables/a.csv": "a", "text/b.txt": "b"}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    replace_files(tmp_path / "out", OLD)
    return tmp_path / "out"


def test_stale_files_go_and_the_users_stay(folder):
    (folder / "tables/mine.csv").write_text("mine")
    replace_files(folder, NEW)
    found = contents(folder)
    del found[MANIFEST]
    assert found == NEW | {"tables/mine.csv": "mine"}
    assert not (folder / "figures").exists()


@pytest.mark.parametrize(("name", "words"), [("index.csv", "edited since"), ("text/b.txt", "not written by cpue")])
def test_the_users_work_is_never_overwritten(folder, name, words):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text("mine")
    before = contents(folder)
    with pytest.raises(OutputError, match=f"{name} \\({words}"):
        replace_files(folder, NEW)
    assert contents(folder) == before


def test_an_edited_stale_file_is_kept_and_mentioned(folder):
    (folder / "figures/gone.png").write_text("mine")
    with pytest.warns(CpueWarning, match="Kept figures/gone.png"):
        replace_files(folder, NEW)
    replace_files(folder, NEW)
    assert (folder / "figures/gone.png").read_text() == "mine"


@pytest.mark.parametrize("error", [PermissionError(13, "In use"), KeyboardInterrupt()])
def test_a_failure_at_any_move_leaves_the_earlier_pack_whole(folder, monkeypatch, error):
    before, move = contents(folder), Path.replace
    for failing in itertools.count():
        calls = itertools.count()

        def replace(source, target, calls=calls, failing=failing):
            if next(calls) == failing:
                raise error
            return move(source, target)

        monkeypatch.setattr(Path, "replace", replace)
        try:
            replace_files(folder, NEW)
            break
        except (OutputError, KeyboardInterrupt):
            assert contents(folder) == before
    assert failing >= 6
    assert (folder / "index.csv").read_text() == "new"


def test_the_next_run_recovers_from_one_killed_at_any_move(folder, monkeypatch, tmp_path):
    before, move, disks = contents(folder), Path.replace, []

    def replace(source, target):
        disks.append(shutil.copytree(folder, tmp_path / f"killed {len(disks)}"))
        return move(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        replace_files(folder, NEW)
    assert len(disks) >= 10
    for disk in disks:
        require_free(disk, ["index.csv"])
        assert contents(disk) == before
        replace_files(disk, NEW)
        assert contents(disk) == contents(folder)


def test_a_file_open_in_excel_is_named_before_anything_is_done(folder, monkeypatch):
    unlocked = Path.open

    def locked(path, mode="r", *rest, **options):
        if path.name == "index.csv" and "+" in mode:
            raise PermissionError(13, "Permission denied")
        return unlocked(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(OutputError, match="index.csv.*Excel"):
        require_free(folder, ["index.csv"])


def test_a_figure_that_fails_leaves_the_earlier_pack_whole(folder):
    before = contents(folder)
    with pytest.raises(ZeroDivisionError):
        Pack("T", headline=[Plot("p", "C.", lambda: 1 / 0)]).write(folder)
    assert contents(folder) == before


def test_nothing_outside_the_folder_is_touched(folder):
    (folder.parent / "outside").write_text("x")
    (folder / MANIFEST).write_text(json.dumps({"version": 1, "sha256": {"../outside": sha256(b"x").hexdigest()}}))
    replace_files(folder, {"other.csv": ""})
    assert (folder.parent / "outside").exists()
    with pytest.raises(OutputError, match="outside"):
        replace_files(folder, {"../outside": ""})


def test_without_a_readable_record_nothing_is_ours(folder):
    (folder / MANIFEST).write_text("[")
    with pytest.raises(OutputError, match="not written by cpue"):
        replace_files(folder, NEW)


def test_a_file_is_not_a_folder(folder):
    with pytest.raises(OutputError, match="index.csv is a file"):
        replace_files(folder / "index.csv" / "deeper", NEW)
