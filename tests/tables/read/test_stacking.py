"""Several files or sheets give the table that one file would."""

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.errors import DataError, DataWarning, OptionError

pytestmark = pytest.mark.filterwarnings("error")
TRIPS = pd.DataFrame({"year": [2009, 2009, 2010, 2010], "area": [*"NSSN"], "hours": [4, 5, 6, 7], "kg": [0.5, 0, 2, 9]})


@pytest.fixture
def files(tmp_path):
    def save(**texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return tmp_path / "*.csv"

    return save


def test_files_of_any_dialect_are_stacked_by_name_in_natural_order(tmp_path):
    folder = tmp_path / "logs [old]"
    folder.mkdir()
    TRIPS[:2].to_csv(folder / "trips9.csv", index=False)
    later = TRIPS[2:][["kg", "hours", "area", "year"]].rename(columns=str.upper)
    later.to_csv(folder / "Trips10.CSV", index=False, sep=";", decimal=",", encoding="utf-16")
    (folder / "~$trips9.csv").write_bytes(b"\0")
    table = cpue.read_table(folder / "*trips*.csv", row_numbers=True)
    assert table.to_dict("list") == TRIPS.to_dict("list")
    assert table.index.tolist() == ["trips9.csv:2", "trips9.csv:3", "Trips10.CSV:2", "Trips10.CSV:3"]
    assert "another order" in " ".join(table.attrs["notes"])
    assert cpue.glm("kg ~ hours", [folder / "trips9.csv", folder / "Trips10.CSV"]).nobs == 4


@pytest.mark.parametrize("sheet", ["*", "20??", [2009, "2010"]])
def test_sheets_are_stacked_and_can_give_the_year(tmp_path, sheet):
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        pd.DataFrame({"About": ["Simulated"]}).to_excel(book, sheet_name="Notes", index=False)
        for year, trips in TRIPS.groupby("year"):
            trips.drop(columns="year").to_excel(book, sheet_name=str(year), index=False)
    assert cpue.read_table(tmp_path / "log.xlsx", sheet=sheet, origin="year")[list(TRIPS)].equals(TRIPS)


def test_a_column_that_changed_its_name_is_reported_and_rename_mends_it(files):
    pattern = files(a="year,catch,ok\n2001,1,TRUE\n", b="year,catches\n2002,3\n")
    with pytest.warns(DataWarning) as said:
        table = cpue.read_table(pattern)
    assert 'no column "catch" and "ok" in b.csv' in str(said[0].message)
    assert 'Did you mean "catches"' in str(said[0].message)
    assert table["catch"].isna().tolist() == table["ok"].isna().tolist() == [False, True]
    with pytest.warns(DataWarning, match='no column "ok"'):
        assert cpue.read_table(pattern, rename={"catches": "catch"}, numeric="catch")["catch"].tolist() == [1, 3]


def test_codes_keep_their_spelling_where_only_some_files_have_leading_zeros(files):
    pattern = files(a="vessel,kg\n007,1\n", b="vessel,kg\n12,2\n", c="vessel,kg\n,3\n")
    with pytest.warns(DataWarning, match=r"text in a\.csv but numbers in b\.csv"):
        assert cpue.read_table(pattern)["vessel"].fillna("").tolist() == ["007", "12", ""]
    assert cpue.read_table(pattern, text="vessel")["vessel"][:2].tolist() == ["007", "12"]


def test_spellings_and_dates_are_judged_across_files(files):
    pattern = files(a="area,date\nSF,01/02/2003\nSF,03/02/2003\n", b="area,date\nsf,25/02/2004\n")
    with pytest.warns(DataWarning, match="differ only in case"):
        cpue.read_table(pattern)
    table = cpue.read_table(pattern, merge_similar=True, date="date")
    assert (set(table["area"]), set(table["month"])) == ({"SF"}, {2})


def test_what_cannot_be_stacked(files, tmp_path):
    pattern = files(a="year,kg\n2001,1\n", b="vessel,length\nA,12\n")
    with pytest.raises(DataError, match=r"b\.csv has none of the columns of a\.csv"):
        cpue.read_table(pattern)
    with pytest.raises(OptionError, match="named twice"):
        cpue.read_table([tmp_path / "a.csv", pattern])
    with pytest.raises(DataError, match="No file fits"):
        cpue.read_table(tmp_path / "*.xlsx")


def test_rename(read):
    assert read("YR,CNTEXP\n2001,007\n", rename={"yr": "year", "CNTEXP": "catch"}).to_dict("list") == {
        "year": [2001],
        "catch": [7],
    }
    assert list(read("a,b\n1,2\n", rename={"a": "b", "b": "a"})) == ["b", "a"]
    with pytest.raises(DataError, match='Did you mean "CNTEXP"'):
        read("YR,CNTEXP\n2001,7\n", rename={"CNTEX": "catch"})
    with pytest.raises(OptionError, match='two columns called "b"'):
        read("a,b\n1,2\n", rename={"a": "b"})


def test_the_rows_under_a_header_in_another_order_follow_it(read):
    blocks = [TRIPS[:1], TRIPS[1:3][["kg", "year", "hours", "area"]].rename(columns=str.upper), TRIPS[3:]]
    with pytest.warns(DataWarning) as said:
        assert read("".join(block.to_csv(index=False) for block in blocks)).equals(TRIPS)
    assert "another order in row 3" in str(said[1].message)


def test_a_later_header_with_other_names_is_refused(read):
    with pytest.raises(DataError, match=r"Row 4 .* other column names"):
        read(TRIPS[:2].to_csv(index=False) + TRIPS[2:].rename(columns={"kg": "lb"}).to_csv(index=False))


@pytest.mark.parametrize(
    ("written", "degrees"),
    [
        ("25°30'N", 25.5),
        ("25° 30.6′ S", -25.51),
        ("W080º15’36”", -80.26),
        ("80°15'36''W", -80.26),
        ("-0°30'", -0.5),
        ("25 30,6 N", 25.51),
        ("55-30N", 55.5),
        ("25:30:36", 25.51),
        ("25d30m", 25.5),
        ("2530.6N", 25.51),
        ("08015W", -80.25),
        ("25.5°S", -25.5),
    ],
)
def test_degrees_and_minutes(read, written, degrees):
    table = read(f"year\tStartLat\n2001\t{written}\n2002\tNA\n", sep="tab")
    np.testing.assert_allclose(table["StartLat"], [degrees, np.nan])


@pytest.mark.parametrize("slip", ["25°70'N", "95°10'N", "80.5", "reef"])
def test_a_position_that_cannot_be_one_is_named(read, slip):
    with pytest.warns(DataWarning, match="degrees but has .* in row 3"):
        assert read(f"year\tpos\n1\t25°30'S\n2\t{slip}\n")["pos"].tolist() == ["25°30'S", slip]


def test_minutes_run_together_are_noticed_but_area_codes_are_not_positions(read):
    assert read("area,kg\n5N,1\n4W,2\n")["area"].tolist() == ["5N", "4W"]
    assert read("lat,kg\n25-30N,1\n30-35N,2\n")["lat"].tolist() == ["25-30N", "30-35N"]
    decimal = np.linspace(24, 28, 200)
    cpue.read_table(pd.DataFrame({"lat": decimal}))
    for scale in (1, 100):
        with pytest.warns(DataWarning, match="run together"):
            cpue.read_table(pd.DataFrame({"lat": scale * (decimal // 1 + 0.6 * (decimal % 1))}))
