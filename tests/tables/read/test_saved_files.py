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
