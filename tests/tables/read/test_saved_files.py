"""R's files as R reads them, and the other programs' files. tests/reference/saved_files.R makes them."""

import io
import zipfile

import pandas as pd
import pyreadstat
import pytest

import cpue
from cpue.errors import DataError, DataWarning
from cpue.tables.read.formats.decoding import read_bytes

pytestmark = pytest.mark.filterwarnings("error::cpue.errors.CpueWarning")
TOWS = {"year": [2001, 2002, 2003], "area": ["Bahía", "NF", None], "cpue": [0, 1.5, None]}


def cells(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


@pytest.mark.parametrize("name", ["cluttered.RData", "ascii.rds", "native.rds", "latin1.rds"])
def test_the_table_whatever_surrounds_it(made_by_r, name):
    assert cells(cpue.read_table(made_by_r / name)) == TOWS


def test_numbers_converted_to_text_are_what_r_shows(made_by_r):
    shown = pd.read_csv(made_by_r / "converted.csv", dtype=str, keep_default_na=False, na_values=[""])
    assert cells(cpue.read_table(made_by_r / "converted.rds")) == cells(shown)


def test_every_class_of_date(made_by_r):
    table = cpue.read_table(made_by_r / "dates.rds")
    for name, column in table.drop(columns="soak").items():
        assert [str(day)[:10] for day in column.to_numpy()] == ["2003-12-31", "NaT", "0203-02-01"], name
    assert (table["broken_down"][0].hour, table["soak"][0], "in hours" in table.attrs["notes"][0]) == (23, 1.5, True)


def test_tables_in_a_list(made_by_r):
    path = made_by_r / "list.rda"
    with pytest.raises(DataError, match=r'"example\$years\$first" and "example\$years\$rest"'):
        cpue.read_table(path)
    assert cells(cpue.read_table(path, sheet="*")) == cells(cpue.read_table(path, sheet=["first", "rest"])) == TOWS
    assert cells(cpue.read_table(path, sheet="example$grid")) == {"X": ["2001", "2002"], "x": [1, 2], "y": [3, 4]}


def test_a_file_cut_short_anywhere_is_refused(made_by_r, read):
    content = bytes(read_bytes(made_by_r / "dates.rds"))
    for end in range(20, len(content), 37):
        with pytest.raises(DataError, match="cut short"):
            read(content[:end], "cut.rds")


@pytest.mark.parametrize("name", ["tows.dta", "tows_old.dta", "tows.sav", "tows.xpt", "tows_v8.xpt"])
def test_stata_spss_and_sas_transport(made_by_r, name):
    table = cpue.read_table(made_by_r / name, encoding="utf-8")
    assert cells(table[list(TOWS)]) == TOWS
    assert table["day"].dt.year.dropna().tolist() == [2003, 2004]
    if "xpt" not in name:
        assert (table["gear"][0], table["gear"].cat.categories.tolist()) == ("longline", ["trawl", "longline"])


def test_a_labelled_code_among_amounts_is_pointed_out(tmp_path):
    labels = {"depth": {99: "not measured"}}
    pyreadstat.write_sav(pd.DataFrame({"depth": [80.0, 99]}), tmp_path / "a.sav", variable_value_labels=labels)
    with pytest.warns(DataWarning, match='99 for "not measured" in row 2'):
        cpue.read_table(tmp_path / "a.sav")
    assert cells(cpue.read_table(tmp_path / "a.sav", missing=99)) == {"depth": [80, None]}


def test_a_transport_library_of_two_data_sets(made_by_r, read):
    content = (made_by_r / "tows.xpt").read_bytes()
    library = content + content[240:].replace(b"SAS     tows", b"SAS     sets")
    with pytest.raises(DataError, match='"tows" and "sets"'):
        read(library, "both.xpt")
    assert cells(read(library, "both.xpt", sheet="sets")[list(TOWS)]) == TOWS


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_zipped_files(read, made_by_r):
    one = {"log/2001.csv": "n\n1\n", "README.txt": "Simulated", "__MACOSX/log/._2001.csv": "\0"}
    assert cells(read(zipped(**one), "log.zip")) == {"n": [1]}
    two = zipped(**one, **{"log/2002.csv": "n\n2\n"})
    with pytest.raises(DataError, match="option sheet"):
        read(two, "log.zip")
    assert cells(read(two, "log.zip", sheet="*", origin="year")) == {"n": [1, 2], "year": [2001, 2002]}
    assert cells(read(two, "log.zip", sheet="2002.csv")) == {"n": [2]}
    assert cells(read(zipped(**{"tows.rds": (made_by_r / "latin1.rds").read_bytes()}), "log.zip")) == TOWS


def test_spss_missing_codes_and_labels_in_an_r_file(made_by_r):
    table = cpue.read_table(made_by_r / "carried.rds")
    assert cells(table.isna()) == cells(pd.read_csv(made_by_r / "carried.csv"))
    assert table["gear"].tolist()[:2] == ["longline", "trawl"]
    assert table["gear"].cat.categories.tolist() == ["trawl", "longline"]
    assert table["month"].dropna().dt.strftime("%Y-%m").tolist() == ["2003-01", "2003-12", "1959-12", "1960-01"]


def test_every_kind_of_time_zone_gives_r_s_clock(made_by_r):
    shown = pd.read_csv(made_by_r / "zones.csv").apply(pd.to_datetime)
    assert cells(cpue.read_table(made_by_r / "zones.rds")) == cells(shown)


@pytest.mark.parametrize(("name", "axes"), [("sp_points.rds", ["lon", "lat"]), ("sf_points.rds", ["X", "Y"])])
def test_points_keep_their_positions(made_by_r, name, axes):
    table = cpue.read_table(made_by_r / name)
    assert cells(table) == {"cpue": [0, 1.5, 2], axes[0]: [-84.5, -83.25, -85], axes[1]: [27, 26.5, 28.75]}
    assert ("EPSG:4326" in table.attrs["notes"][-1]) == (name == "sf_points.rds")


def test_stata_s_periods_become_their_first_days(tmp_path):
    periods = {"%tm": 526, "%tq": 175, "%th": 87, "%tw": 2238, "%tdnn/dd/YY": 15720, "%tmCCYY_NN": 526}
    names = dict(zip("abcdef", periods, strict=True))
    counts = pd.DataFrame({name: [periods[display], None] for name, display in names.items()}, dtype=float)
    pyreadstat.write_dta(counts, tmp_path / "a.dta", variable_format=names)
    table = cpue.read_table(tmp_path / "a.dta")
    expected = ["2003-11-01", "2003-10-01", "2003-07-01", "2003-01-15", "2003-01-15", "2003-11-01"]
    assert [str(day)[:10] for day in table.iloc[0]] == expected
    assert table.iloc[1].isna().all()


@pytest.mark.parametrize("name", ["a.dta", "a.parquet"])
def test_single_precision_keeps_the_number_that_was_typed(tmp_path, name):
    stored = pd.DataFrame({"depth": [28.8, 28.7, None], "trip": [123456792, 1, 2]}, dtype="float32")
    stored.to_stata(tmp_path / name, write_index=False) if name == "a.dta" else stored.to_parquet(tmp_path / name)
    assert cells(cpue.read_table(tmp_path / name)) == {"depth": [28.8, 28.7, None], "trip": [123456792, 1, 2]}


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_cut_short_is_refused(tmp_path, read, version):
    trips = pd.DataFrame({"year": [2001.0] * 100, "cpue": 0.0, "depth": 40.5})
    pyreadstat.write_xport(trips, tmp_path / "whole.xpt", file_format_version=version)
    whole = (tmp_path / "whole.xpt").read_bytes()
    assert len(read(whole, "a.xpt")) == len(read(whole + b"\r\n", "a.xpt")) == 100
    # Rows are 24 bytes, so only a loss of a multiple of 240 ends both a record and a row.
    for lost in [1, 37, 80, 160, 803, *([240] if version == 8 else []), len(whole) - 400]:
        with pytest.raises(DataError, match="cut short"):
            read(whole[:-lost], "a.xpt")
