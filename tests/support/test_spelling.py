"""Printing through a Windows-1252 pipe, which is what Windows gives a script whose output is redirected."""

import ast
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpue
import diagnostics
from cpue.support.spelling import escape_instead_of_failing, printable
from diagnostics.contents import Table

ROOT = Path(__file__).parents[2]
# These hold characters to be recognized in input, or text for figures and reports. A pack spells out its own printout.
NOT_PRINTED = (
    *(
        "cpue/support/spelling.py",
        "cpue/formula/language/parser.py",
        "cpue/formula/levels.py",
        "cpue/tables/read/values",
    ),
    *("diagnostics/output", "figures", "pack", "prose"),
)


def pipe(monkeypatch, errors="strict", encoding="cp1252"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, errors, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    return stream


def wide_strings(path):
    source = path.read_text(encoding="utf-8")
    if source.isascii():
        return []
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    strings = [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for node in strings
        if node not in docstrings and node.value.encode("cp1252", "ignore").decode("cp1252") != node.value
    ]


def test_our_own_messages_are_written_within_windows_1252():
    files = [file for name in ("cpue", "selection", "diagnostics", "cpue_cli") for file in (ROOT / name).rglob("*.py")]
    printed = [file for file in files if not any(part in file.relative_to(ROOT).as_posix() for part in NOT_PRINTED)]
    assert len(printed) > 100
    assert [place for file in printed for place in wide_strings(file)] == []


def test_a_diagnosis_and_a_pack_print_on_a_strict_pipe(monkeypatch):
    catch = np.random.default_rng(1).negative_binomial(1, 0.2, 200)
    sets = pd.DataFrame({"year": np.repeat([2001, 2002, 2003, 2004], 50), "catch": catch})
    stream = pipe(monkeypatch)
    print(diagnostics.diagnose(cpue.single_glm("catch ~ year", sets, "poisson")))
    print(diagnostics.Pack("Fit", headline=[Table("fit", "Each σ.", {"index": ["a"], "σ": [0.2]})]))
    shown = stream.buffer.getvalue().decode("cp1252")
    assert "chi-squared" in shown
    assert "sigma" in shown


def test_importing_cpue_guards_a_pipe_against_users_names():
    script = r"import cpue; print('Ko\u0142obrzeg, Bah\xeda, \u6771, \u03b8 \u2265 2')"
    settings = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    shown = subprocess.run([sys.executable, "-c", script], env=settings, capture_output=True, check=True).stdout
    assert shown.decode("cp1252").strip() == r"Ko\u0142obrzeg, Bahía, \u6771, \u03b8 \u2265 2"


@pytest.mark.parametrize(("encoding", "errors"), [("utf-8", "strict"), ("cp1252", "replace")])
def test_a_stream_that_would_not_fail_is_left_alone(monkeypatch, encoding, errors):
    stream = pipe(monkeypatch, errors, encoding)
    escape_instead_of_failing()
    assert stream.errors == errors
    assert printable("σ ≥ ł") == ("σ ≥ ł" if encoding == "utf-8" else "sigma >= l")
