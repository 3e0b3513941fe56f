"""The shortcut for large files gives what the cell-by-cell reading gives, whatever lies beyond its sample."""

import warnings

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import cpue
from cpue.errors import CpueError
from cpue.tables.read.formats import decoding, delimited

HEAD = "year,vessel,x,area,depth,cpue\n"
ROWS = "".join(f"{2000 + n % 5},{n % 7 + 1},{n},{'NS'[n % 2]}F,{n % 9}.5,{n % 4}.25\n" for n in range(60))
LATE_ROWS = {
    "regular": ("2003,7,1,SF,1.5,0", True),
    "missing": ("2003,NA,.,NA,#N/A,", True),
    "similar level": ("2003,7,1,sf ,-999,0", True),
    "quoted separator": ('2003,7,1,"S,F",1.5,0', True),
    "padded vessel": ("2003,007,1,SF,1.5,0", True),
    "padded unknown": ("2003,7,01,SF,1.5,0", True),
    "empty row": (",,,,,", True),
    "total": (",,,Total,900,70", True),
    "long id": ("2003,12345678901234567,1,SF,1.5,0", False),
    "word": ("2003,7,1,SF,deep,0", False),
    "thousands": ('2003,7,"1,200",SF,1.5,0', False),
    "short": ("2003,7,1,SF,1.5", False),
    "long": ("2003,7,1,SF,1.5,0,9", False),
    "blank line": ("\n2003,7,1,SF,1.5,0", False),
    "open quote": ('2003,7,1,"SF,1.5,0\n2003,7,1,SF",1.5,0', False),
    "header": (HEAD.strip(), False),
}
DRESSINGS = {
    "plain": lambda text: text,
    "title, bom and crlf": lambda text: "\ufeffLogbook\n\n".replace("\n", "\r\n") + text.replace("\n", "\r\n"),
    "european": lambda text: text.replace(",", ";").replace(".5", ",5").replace(".25", ",25").encode("utf-16"),
    "sep line": lambda text: "sep=,\n" + text + "\n\n",
}


def outcome(read, content, **options):
    with warnings.catch_warnings(action="ignore"):
        try:
            return read(content, row_numbers=True, **options)
        except CpueError as error:
            return str(error)


@pytest.mark.parametrize("dressing", DRESSINGS)
@pytest.mark.parametrize("late", LATE_ROWS)
def test_the_shortcut_changes_nothing(read, monkeypatch, late, dressing):
    row, is_regular = LATE_ROWS[late]
    text = DRESSINGS[dressing](HEAD + ROWS + row + "\n")
    options = {"text": "year", "missing": 3} if dressing == "sep line" else {}
    expected = outcome(read, text, **options)

    taken, shortcut = [], delimited.split_in_bulk
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    monkeypatch.setattr(decoding, "LARGE_BYTES", 0)
    monkeypatch.setattr(delimited, "SAMPLE_BYTES", 300)
    monkeypatch.setattr(delimited, "split_in_bulk", lambda *given: taken.append(shortcut(*given)) or taken[-1])
    result = outcome(read, text, **options)

    assert (taken[0] is not None) == is_regular
    if isinstance(expected, str):
        assert result == expected
    else:
        assert_frame_equal(result, expected)
        assert result.attrs == expected.attrs


def test_a_short_row_is_noticed_when_the_last_column_is_text(read, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    monkeypatch.setattr(delimited, "SAMPLE_BYTES", 30)
    notes = outcome(read, "cpue,area\n" + "1.5,SF\n" * 20 + "2.5\n").attrs["notes"]
    assert "fewer cells in row 22" in notes[0]


@pytest.mark.parametrize("write", [lambda table, path: table.to_parquet(path), lambda table, path: table.to_csv(path)])
def test_a_mapped_file_may_be_binary_or_compressed(tmp_path, monkeypatch, write):
    monkeypatch.setattr(decoding, "LARGE_BYTES", 0)
    write(table := pd.DataFrame({"year": [2003, 2004], "cpue": [0.5, 1.5]}), tmp_path / "trips.gz")
    assert_frame_equal(cpue.read_table(tmp_path / "trips.gz"), table)
