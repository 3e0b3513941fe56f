from pathlib import Path

import pandas as pd
import pytest

from cpue.errors import OutputError
from cpue.support.files import csv_bytes, write_file


def test_a_failed_write_leaves_the_earlier_file_and_no_draft(tmp_path, monkeypatch):
    path = write_file(tmp_path / "index.csv", "earlier")

    def locked(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(OutputError, match="index.csv: Access is denied"):
        write_file(path, "later")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("index.csv", "earlier")]


def test_text_that_a_spreadsheet_would_run_stays_text():
    table = pd.DataFrame({"=name": ["=1+1", "-5", "- area", None], "value": [-1.5, 2, 3, 4]})
    assert csv_bytes(table).decode().splitlines() == ["'=name,value", "'=1+1,-1.5", "-5,2.0", "'- area,3.0", ",4.0"]


def test_only_accents_bring_a_byte_order_mark():
    assert csv_bytes(pd.DataFrame({"port": ["Sète"]})).startswith(b"\xef\xbb\xbf")
    assert csv_bytes(pd.DataFrame({"port": ["Brest"]})).startswith(b"port")
