"""Whole data files of assessment programs, all made up, and indices with several values a year."""

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.errors import DataError, DataWarning, OptionError, OutputError
from cpue_cli.workflows.index.previous import Previous

SS_330 = """#V3.30
2001 #_StartYr
2004
1
12
2
1
1
10
1
3 #_Nfleets
1 -1 1 1 0 HANDLINE # 1
3 1 1 2 0 TRAWL
2 -1 1 1 0 SHRIMP
3 1 1 2001 2004 0 # a bycatch fleet's own line
2001 1 1 100 0.05
-9999 0 0 0 0
1 1 0 0
2 0 -1 0 # normal errors
3 2 0 0 # effort
2001 7 1 1.1 0.1980422
2002 7 1 0.9 0.1980422
2001 7 2 20 6
2002 7 -2 30 6
2001 7 3 1.5 0.1
-9999 1 1 1 1
0 #_N_fleets_with_discard
-9999 0 0 0 0
999
"""
SS_324 = """2001 2004
2 #_nseas
6 6
1
1 #_Nfleet
1 #_Nsurveys
1
HANDLINE%TRAWL
0.5 0.5
1 1
1
0.01
2
40
0
2 #_N_lines_of_catch
100 2001 1
120 2002 1
3 #_N_cpue
1 1 0
2 0 -1
2001 1 1 1.1 0.1980422
2002 1 1 0.9 0.1980422
2001 2 2 20 6
0
999
"""
BAM = """#Starting and ending year of model
2001
2004
#Commercial fleet: index and landings
#Starting and ending years of landings
2001
2002
#Observed landings (1000 lb) and CVs
100 120
0.05 0.05
##HANDLINE index
#Starting and ending years of CPUE index
2001
2002
#Observed CPUE and CVs
#1.3 0.7
1.1
0.9
0.2 0.2
2 # nyr_cpue_TRAWL
2001 2003
# obs_cpue_TRAWL: Observed index
20 -99999
0.3 -99999
#Index catchability
-10 -16 -4 1
999
"""
TWO_BOX = """2001 2002 FIRST AND LAST YEAR
1 2 2 2
3 NUMBER OF INDICES
6
0 1
'MADE UP' 0 .1
2001 50 20
2002 60 30
-1 end
1 1 1 4 -1 1 2 'HANDLINE'
2 1 1 4 -1 1 2 'TRAWL'
3 0 1 4 -1 1 2 'OLD'
-1
1 2001 1.1 0.2 HANDLINE
1 2002 0.9 0.2
2 2001 20 -6
3 2001 5 0.3
-1
1 2001 5 2
-1 -1
-1
2001 0.5 1
-1
"""


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("text", [SS_330, SS_324, BAM, TWO_BOX], ids=["3.30", "3.24", "BAM", "VPA-2BOX"])
def test_whole_files(text, tmp_path):
    path = tmp_path / "stock.dat"
    path.write_text("# Bahía\n" + text, encoding="cp1252", newline="\r\n")
    table = cpue.read_index(path)
    assert table["series"].tolist() == ["HANDLINE", "HANDLINE", "TRAWL"]
    np.testing.assert_allclose(table.iloc[:, 1:], [[2001, 1.1, 0.2], [2002, 0.9, 0.2], [2001, 20, 0.3]], rtol=1e-6)
    assert cpue.read_index(path, series="trawl").equals(cpue.read_index(path, series=2))
    with pytest.raises(OptionError, match='Did you mean "TRAWL"'):
        cpue.read_index(path, series="trawls")


def test_what_is_left_out_is_said(tmp_path):
    (tmp_path / "data.ss").write_text(SS_330)
    with pytest.warns(DataWarning) as said:
        cpue.read_index(tmp_path / "data.ss")
    assert ('"SHRIMP" (effort)' in str(said[0].message), '"TRAWL" in 2002' in str(said[1].message)) == (True, True)


@pytest.mark.parametrize(("text", "end"), [(SS_330, "2001 7 2"), (SS_324, "2001 2 2"), (TWO_BOX, "2 2001 20")])
def test_a_file_cut_short_among_its_indices_is_refused(text, end, tmp_path):
    (tmp_path / "stock.dat").write_text(text.partition(end)[0])
    with pytest.raises(DataError, match="cut short|ends before"):
        cpue.read_index(tmp_path / "stock.dat")


def index(years, values=(1, 2, 3, 4)):
    return pd.DataFrame({"year": years, "index": values, "cv": 0.2})


@pytest.mark.parametrize(
    ("years", "months"),
    [
        ([2001.625, 2001.875, 2002.125, 2002.875], [8.5, 11.5, 2.5, 11.5]),
        (["2001-Q3", "2001-Q4", "2002-Q1", "2002-Q4"], [8.5, 11.5, 2.5, 11.5]),
        (["Q3 2001", "Q4 2001", "Q1 2002", "Q4 2002"], [8.5, 11.5, 2.5, 11.5]),
        ([2001.3, 2001.4, 2002.1, 2002.4], [8.5, 11.5, 2.5, 11.5]),
        (["2001-02", "2001-10", "2002-03", "2002-10"], [2.5, 10.5, 3.5, 10.5]),
        (["Feb 2001", "Oct 2001", "March 2002", "Oct 2002"], [2.5, 10.5, 3.5, 10.5]),
        ([200102, 200110, 200203, 200210], [2.5, 10.5, 3.5, 10.5]),
        ([2001.02, 2001.10, 2002.03, 2002.10], [2.5, 10.5, 3.5, 10.5]),
    ],
)
def test_quarters_and_months(years, months, tmp_path):
    (path,) = cpue.write_index(index(years)[::-1], "stock_synthesis", tmp_path)
    rows = np.loadtxt(path)[:-1]
    assert rows[:, [0, 1, 3]].T.tolist() == [[2001, 2001, 2002, 2002], months, [1, 2, 3, 4]]
    assert cpue.read_index(path)["year"].tolist() == pytest.approx(rows[:, 0] + (rows[:, 1] - 1) / 12, abs=1e-6)
    for program in ("bam", "jabba", "vpa2box"):
        back = cpue.read_index(cpue.write_index(index(years), program, tmp_path)[0])
        assert (back["series"].nunique(), back["index"][2:].tolist()) == (3, [2, 4])


@pytest.mark.parametrize("years", [[98, 99, 0, 1], ["2001/02", "2002/04", "2003/04", "2004/05"]])
def test_years_that_an_assessment_would_misread_are_refused(years, tmp_path):
    with pytest.raises(OutputError, match="fishing_year"):
        cpue.write_index(index(years), "stock_synthesis", tmp_path)


def test_a_small_index_is_scaled_for_bam(tmp_path):
    (path,) = cpue.write_index(index(range(2001, 2005), [2e-4, 4e-4, 3e-4, 3e-4]), "bam", tmp_path)
    assert cpue.read_index(path)["index"].tolist() == pytest.approx([2 / 3, 4 / 3, 1, 1])
    assert "Divided by its mean, 0.0003" in path.read_text()


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
@pytest.mark.parametrize(
    ("file", "key"), [("last.csv", "value"), ("last.csv", "series"), ("data.ss", "series"), ("long.csv", "series")]
)
def test_previous_chooses_a_series(file, key, tmp_path):

    (tmp_path / "last.csv").write_text("Year,TRAWL,HANDLINE\n2001,5,1.1\n2002,6,0.9\n")
    (tmp_path / "data.ss").write_text(SS_330)
    cpue.read_index(tmp_path / "data.ss").to_csv(tmp_path / "long.csv", index=False)
    table = Previous.model_validate({"file": tmp_path / file, key: "handline"}).index_table()
    assert table[["year", "index"]].to_numpy().tolist() == [[2001, 1.1], [2002, 0.9]]
    with pytest.warns(cpue.CpueWarning, match='"HANDLINE".* series'):
        assert Previous(file=tmp_path / file).index_table() is None


@pytest.mark.filterwarnings("ignore:Left out .* not abundance")
def test_rows_beyond_the_years_of_a_stock_synthesis_model_are_not_read(tmp_path):
    (tmp_path / "data.ss").write_text(SS_330.replace("2001 7 2", "2101 7 2"))
    with pytest.warns(cpue.CpueWarning, match="2101"):
        assert cpue.read_index(tmp_path / "data.ss")["year"].max() < 2101
