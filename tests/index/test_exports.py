import numpy as np
import pandas as pd
import pytest

from cpue.errors import DataError, DataWarning, OptionError, OutputError
from cpue.index.exchange.exports import index_files, write_index
from cpue.index.exchange.imports import PROGRAMS, read_index

pytestmark = pytest.mark.filterwarnings("ignore:BAM adds")  # to the tiny value below
LOG_SE = [0.1980422004, 0.4723807271, 0.8325546112]  # sqrt(ln(1 + cv^2)) of 0.2, 0.5 and 1


def table(**columns):
    return pd.DataFrame({"year": [2001, 2002, 2003], "index": [1.5, 0.00002, 30.0], "cv": [0.2, 0.5, 1.0]} | columns)


def rows(files):
    (text,) = files.values()
    return [[float(word) for word in line.split()] for line in text.splitlines() if not line.startswith("#")]


def test_stock_synthesis_has_log_scale_errors_and_its_terminator():
    assert rows(index_files(table(), "stock_synthesis", fleet=3, month=6.5)) == [
        [2001, 6.5, 3, 1.5, LOG_SE[0]],
        [2002, 6.5, 3, 0.00002, LOG_SE[1]],
        [2003, 6.5, 3, 30, LOG_SE[2]],
        [-9999, 0, 0, 0, 0],
    ]


def test_bam_and_vpa2box_have_cvs():
    assert rows(index_files(table()[::-1], "bam")) == [[2001], [2003], [1.5, 0.00002, 30], [0.2, 0.5, 1]]
    assert rows(index_files(table(), "vpa2box", fleet=2)) == [
        [2, 2001, 1.5, 0.2],
        [2, 2002, 0.00002, 0.5],
        [2, 2003, 30, 1],
        [-1],
    ]


def test_jabba_has_two_files_of_one_shape_with_blanks(tmp_path):
    paths = write_index({"a": table(), "b": table(year=[2002, 2003, 2005])}, "jabba", tmp_path)
    values, errors = map(pd.read_csv, paths)
    assert list(values) == list(errors) == ["Year", "a", "b"]
    assert list(values["Year"]) == list(errors["Year"]) == [2001, 2002, 2003, 2004, 2005]
    assert values.isna().equals(errors.isna())
    assert errors["b"].dropna().tolist() == pytest.approx(LOG_SE)
    assert "\n2004,,\n" in paths[0].read_text()


@pytest.mark.parametrize("program", PROGRAMS)
def test_files_read_back(program, tmp_path):
    several = {"north": table(), "south <b>": table(year=[1990, 1991, 1992])}
    back = read_index(write_index(several, program, tmp_path)[0])
    assert list(back["series"].unique()) == list(several)
    for name, one in several.items():
        np.testing.assert_allclose(back[back["series"] == name][["year", "index", "cv"]], one, rtol=1e-8)


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("fault", [{"index": [0, 1, 2]}, {"index": [np.nan, 1, 2]}, {"cv": [np.nan, 1, 2]}])
def test_unusable_years_stay_out_and_are_named(program, fault, tmp_path):
    with pytest.warns(DataWarning, match="leave out 2001,"):
        paths = write_index(table(**fault), program, tmp_path)
    assert list(read_index(paths[0])["year"]) == [2002, 2003]


def test_bam_refuses_gaps():
    with pytest.raises(OutputError, match="consecutive.*2003 and 2004"):
        index_files(table(year=[2001, 2002, 2005]), "bam")
    with pytest.warns(DataWarning), pytest.raises(OutputError, match="consecutive.*2002"):
        index_files(table(index=[1, 0, 1]), "bam")


@pytest.mark.parametrize(
    ("years", "first"), [("first", 1998), ("last", 1999), ({"1998/99": 2010, "1999/00": 2011, "2000-2001": 2012}, 2010)]
)
def test_fishing_years_need_a_stated_mapping(years, first):
    fishing = table(year=["1998/99", "1999/00", "2000-2001"])
    with pytest.raises(OutputError, match='"1998/99".*fishing_year="first"'):
        index_files(fishing, "bam")
    assert rows(index_files(fishing, "bam", fishing_year=years))[:2] == [[first], [first + 2]]


@pytest.mark.parametrize(
    "year", [["2001", "2002", "2003"], [2001.0, 2002.0, 2003.0], pd.Categorical([2001, 2002, 2003])]
)
def test_years_may_be_of_any_type(year):
    assert index_files(table(year=year), "bam") == index_files(table(), "bam")


def test_other_columns_can_be_written():
    files = index_files(table(scaled_index=[1, 2, 3], scaled_cv=[0.1] * 3), "bam", value="scaled_index", cv="scaled_cv")
    assert rows(files)[2:] == [[1, 2, 3], [0.1] * 3]


def test_a_name_cannot_break_out_of_its_comment():
    assert rows(index_files({"a\n1 2 3 é": table()}, "vpa2box")) == rows(index_files(table(), "vpa2box"))


@pytest.mark.parametrize(
    ("columns", "options", "error", "words"),
    [
        ({"year": [2001, 2001, 2002]}, {}, OutputError, "more than one value for 2001"),
        ({"year": [2001, "later", 2002]}, {}, OutputError, "whole-number"),
        ({"year": [2001, None, 2002]}, {}, DataError, "no year in row 1"),
        ({"index": [1, -1, np.inf]}, {}, DataError, "2002 and 2003"),
        ({"cv": [np.nan] * 3}, {}, OutputError, "nothing to write"),
        ({}, {"fleet": 0}, OptionError, "fleet"),
        ({}, {"month": 13}, OptionError, "month"),
        ({}, {"fishing_year": "frist"}, OptionError, '"first"'),
    ],
)
def test_what_no_file_can_hold_is_refused(columns, options, error, words):
    with pytest.raises(error, match=words):
        index_files(table(**columns), "stock_synthesis", **options)


@pytest.mark.parametrize(
    "text", ["1 2001 2.5 0.2 trap\r\n1 2002 -1 0.2\r\n-1 end", "2001 7 1 2.5 0.1980422\n2002 7 -1 3 0.2\n-9999 1 1 1 1"]
)
def test_values_marked_as_unused_are_left_out_on_reading(text, tmp_path):
    (tmp_path / "a.dat").write_bytes(text.encode())
    with pytest.warns(DataWarning, match="2002"):
        back = read_index(tmp_path / "a.dat")
    assert back.iloc[0].tolist() == ["1", 2001, 2.5, pytest.approx(0.2)]
    assert len(back) == 1


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.dat", "", "no index values"),
        ("a.dat", "1 2001 2.5 0.2\n1 2002 2.5 0.2", "not an index file"),
        ("a.dat", "1 2001 2.5\n-1", "Line 1"),
        ("a.dat", "id year value cv\n-1", "Line 1"),
        ("a.dat", "1 2001 2.5 0.2\n1 2001 2.5 0.2\n-1", "repeat"),
        ("a_cpue.csv", "Year,a\n2001,1", "two files"),
    ],
)
def test_broken_files_are_refused(name, text, words, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(DataError, match=words):
        read_index(tmp_path / name)
