import gzip

import numpy as np
import pytest

import cpue
from cpue.errors import DataError, DataWarning, OptionError
from cpue.tables import limits
from cpue.tables.read.formats.decoding import read_text

pytestmark = pytest.mark.filterwarnings("error::cpue.errors.CpueWarning")


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("year;kg\n2003;1,234\n", 1234, 1.234),
        ("year;kg\n2003;1.234\n", 1.234, 1234),
        ("a\tkg\n1\t1,234\n", 1234, 1.234),
    ],
)
def test_decimals_or_thousands_must_be_settled(read, text, point, comma):
    with pytest.raises(DataError, match="row 2.*option decimal"):
        read(text)
    assert read(text, decimal=".")["kg"][0] == point
    assert read(text, decimal=",")["kg"][0] == comma


def test_points_between_tabs_are_decimals_unless_they_look_like_thousands(read):
    assert read("year\tlat\n2003\t52.288\n2004\t52\n")["lat"][0] == 52.288
    with pytest.raises(DataError, match="option decimal"):
        read("year\thooks\n2003\t1.200\n2004\t450\n")


def test_a_clear_column_settles_an_unclear_one(read):
    assert read("kg;depth\n1,234;2,5\n")["kg"][0] == 1.234
    assert read("kg;depth\n1,234;2.5\n")["kg"][0] == 1234
    assert read("kg,year\n1.234,2003\n")["kg"][0] == 1.234
    with pytest.warns(DataWarning, match="taken to mark thousands"):
        assert read('kg,year\n"1,234",2003\n')["kg"][0] == 1234


@pytest.mark.parametrize("cell", ["about 5", "5 m", "(5)", "1,5", "<5"])
def test_a_slip_among_numbers_is_named(read, cell):
    text = f"year\tdepth\n2003\t2.5\n2003\t{cell}\n2004\t3.5\n"
    with pytest.warns(DataWarning, match='"depth" looks like numbers.*row 3'):
        assert read(text)["depth"][1] == cell
    with pytest.raises(DataError, match="must hold numbers.*row 3"):
        read(text, numeric="depth")
    assert np.isnan(read(text, missing=cell)["depth"][1])


def test_an_area_called_na_is_not_lost_unnoticed(read):
    text = "area,gear,catch\nNA,None,NA\nSF,trap,2\n"
    with pytest.warns(DataWarning, match='"area" has "NA" in row 2.*not_missing'):
        assert read(text)["area"].isna().tolist() == [True, False]
    table = read(text, not_missing="NA")
    assert table.loc[0, ["area", "gear"]].tolist() == ["NA", "None"]
    assert np.isnan(table["catch"][0])
    assert read(text, missing="NA")["area"].isna()[0]


def test_a_column_of_nothing_but_such_names(read):
    assert read("gear,catch\nNone,1\nNone,2\n")["gear"].tolist() == ["None", "None"]
    assert read("area,catch\nNA,1\nNA,2\n", not_missing="NA")["area"].tolist() == ["NA", "NA"]
    with pytest.warns(DataWarning, match="not_missing"):
        read("area,catch\nNA,1\nNA,2\n")


@pytest.mark.parametrize("code", ["-9", "-999", "-99.9", "9999"])
def test_numeric_codes_for_missing_earn_a_warning(read, code):
    text = f"temp,lon\n-1.5,-99\n{code},-97.2\n12,-9\n"
    with pytest.warns(DataWarning, match=f'"temp" has {code} in row 3') as caught:
        assert read(text)["temp"][1] == float(code)
    assert len(caught) == 1
    table = read(text, missing={"TEMP": float(code)})
    assert np.isnan(table["temp"][1])
    assert table["lon"].tolist() == [-99, -97.2, -9]


def test_similar_levels_are_pointed_out_and_merged_on_request(read):
    text = "area,catch\nsf ,1\nSF,2\nSF,3\nN C,4\nNC,5\nNC,6\n"
    with pytest.warns(DataWarning, match='"SF" and "sf".*merge_similar'):
        assert read(text)["area"].nunique() == 4
    for option in (True, ["area"]):
        table = read(text, merge_similar=option)
        assert table["area"].tolist() == ["SF"] * 3 + ["NC"] * 3
        assert '"sf" into "SF"' in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("vessel", ["007", "7"]),
        ("rectangle", ["30E1", "37E5"]),
        ("trip", ["20030105000000001", "20030105000000002"]),
        ("area", ["5.1", "5.10"]),
        ("year", ["2003/04", "2004/05"]),
        ("year", ["2003-04", "2004-05"]),
        ("sex", ["F", "F"]),
    ],
)
def test_codes_stay_text(read, name, cells):
    assert read(f"{name},catch\n{cells[0]},1\n{cells[1]},2\n")[name].tolist() == cells


def test_leading_zeros_on_amounts(read):
    assert read("month,depth\n01,005\n1,120\n").to_numpy().tolist() == [[1, 5], [1, 120]]
    with pytest.warns(DataWarning, match="leading zeros"):
        assert read("x,y\n01,1\n1,2\n")["x"].tolist() == ["01", "1"]
    assert read("x,y\n01,1\n1,2\n", numeric="x", text="y").to_dict("list") == {"x": [1, 1], "y": ["1", "2"]}


def test_logical_columns(read):
    table = read("a,b,n\nTRUE,T,1\nfalse,F,2\nTrue,NA,3\n")
    assert table["a"].tolist() == [True, False, True]
    assert table["b"].dtype == "boolean"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,port,cpue\n2003,a,1\n2003,Key West, FL,2\n2004,b,3\n", "more cells in row 3"),
        ("year,cpue\n2003,1,5\n2004,2,5\n", "more cells in rows 2 and 3"),
        ("year depth cpue\n2003 5 1\n2004 2\n2005 6 3\n", "fewer cells in row 3"),
        ('year,port,cpue\n2003,"a,1\n2004,b,2\n2005,c",3\n2006,d,4\n', "quotation mark in row 2"),
        ('year,cpue,note\n2003,1,\n2004,2,"rough\n2005,3,\n', "quotation mark in row 3"),
        ("", "empty"),
        ("year,cpue\n", "no rows"),
        ("<html><table>", "web page"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(32)), "not text"),
        (gzip.compress(b"year,cpue\n2003,1\n", mtime=0)[:-9], "cut short"),
        ("port,n\nМурманск,1\n".encode("cp1251"), "option encoding"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_a_short_row_has_a_missing_catch_not_a_zero(read):
    with pytest.warns(DataWarning, match="fewer cells in row 3"):
        assert np.isnan(read("year,depth,catch\n2003,5,1\n2004,6\n2005,7,0\n")["catch"][1])


def test_layouts_that_are_not_faults(read):
    assert read('year,note\n2003,"calm,\nthen rough"\n2004,5" hooks\n')["note"].tolist() == [
        "calm,\nthen rough",
        '5" hooks',
    ]
    assert list(read("Catch at age\nyear,1,2\n2003,10,20\n2004,30,40\n")) == ["year", "1", "2"]
    assert read(",2003,2004\n1,10,20\n2,30,40\n")["X"].tolist() == [1, 2]
    assert read("port\nKey West\nSt Augustine\n")["port"].tolist() == ["Key West", "St Augustine"]
    assert read("cpue\n1,5\n2,25\n")["cpue"].tolist() == [1.5, 2.25]


def test_subtotals_are_kept_but_pointed_out(read):
    with pytest.warns(DataWarning, match='"Total" in rows 3 and 5.*skip_rows'):
        assert len(read("species,n\ncod,1\nTotal,1\ncod,2\nTotal,2\n")) == 4


def test_a_file_without_names_is_pointed_out(read):
    with pytest.warns(DataWarning, match="look like data"):
        read("2003,SF,1.5\n2003,NC,2\n")


def test_options_override_what_is_detected(read):
    text = "a:b\nyear:cpue\n2003:9\n2004:1\n".replace("a:b", "Мурманск:b").encode("cp1251")
    table = read(text, sep=":", header=2, skip_rows=3, encoding="cp1251")
    assert table.to_dict("list") == {"year": [2004], "cpue": [1]}


@pytest.mark.parametrize(
    "options",
    [
        {"sep": "::"},
        {"decimal": ";"},
        {"encoding": "klingon"},
        {"header": 0},
        {"header": 9},
        {"sheet": 1},
        {"year_start": 7},
    ],
)
def test_bad_options_are_named(read, options):
    with pytest.raises(OptionError, match=next(iter(options))):
        read("year,cpue\n2003,1\n", **options)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "trips.csv").touch()
    with pytest.raises(DataError, match='Did you mean "trips.csv"'):
        cpue.read_table(tmp_path / "trip.csv")


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(DataError, match="limit"):
        read(gzip.compress((b"1," * 150 + b"1\n") * 150))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_read_text(tmp_path, encoding):
    (tmp_path / "a").write_bytes("año\r\nb\rc\n".encode(encoding))
    assert read_text(tmp_path / "a") == "año\nb\nc\n"
