import decimal
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import cpue
from cpue.errors import DataError, DataWarning, OptionError

pytestmark = pytest.mark.filterwarnings("error::cpue.errors.CpueWarning")


def workbook(change=lambda sheet: None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.strip("_"))
        for row in rows:
            sheet.append(row)
        change(sheet)
    book.save(file)
    return file.getvalue()


def test_a_sheet_must_be_chosen_among_several(read):
    book = workbook(Trips=[["n"], [1]], _2004=[["n"], [2]])
    with pytest.raises(DataError, match='"Trips" and "2004".*option sheet'):
        read(book)
    assert [read(book, sheet=sheet)["n"][0] for sheet in ("trips", 2004, 2, 3)] == [1, 2, 1, 2]
    with pytest.raises(OptionError, match='Did you mean "Trips"'):
        read(book, sheet="Trip")


def test_a_sheet_of_words_beside_the_data_is_passed_over(read):
    table = read(workbook(About=[["Logbook of 2004"], ["n", "the count"]], Trips=[["n"], ["1"]]))
    assert (table["n"].tolist(), '"About" had no numbers' in table.attrs["notes"][0]) == ([1], True)


def test_number_cells_are_never_taken_for_thousands(read):
    table = read(workbook(a=[["vessel", "kg", "depth"], ["007", 1.234, "2,5"], [7, 2.125, "3,5"]]))
    assert table.to_dict("list") == {"vessel": ["007", "7"], "kg": [1.234, 2.125], "depth": [2.5, 3.5]}
    with pytest.raises(DataError, match="option decimal"):
        read(workbook(a=[["kg", "depth"], ["1,234", 2.5]]))


def test_merged_cells_are_pointed_out(read):
    with pytest.warns(DataWarning, match="merged downwards from row 2"):
        read(workbook(lambda sheet: sheet.merge_cells("A2:A3"), a=[["year", "n"], [2003, 1], [None, 2]]))


def test_error_cells_are_missing_and_pointed_out_among_numbers_and_names(read):
    book = workbook(a=[["n"], [1]], b=[[], ["area", "cpue"], ["#REF!", 1.5], ["SF", "#DIV/0!"], ["NC", "#N/A"]])
    with pytest.warns(DataWarning) as caught:
        table = read(book, sheet="b")
    assert table.isna().to_dict("list") == {"area": [True, False, False], "cpue": [False, True, True]}
    assert ['"#REF!" in row 3' in str(caught[0].message), '"#DIV/0!" in row 4' in str(caught[1].message)] == [True] * 2


def test_r_types(made_by_r):
    with pytest.raises(DataError, match='"trips" and "types".*option sheet'):
        cpue.read_table(made_by_r / "two_tables.RData")
    table = cpue.read_table(made_by_r / "two_tables.RData", sheet="types", date="hauled")
    assert table["zone"].cat.categories.tolist() == ["outer", "mid", "inner"]
    assert table["size"].cat.ordered
    assert table.drop(columns=["size", "scaled"]).loc[1].isna().all()
    assert table.loc[0, ["zone", "area", "night", "count", "id"]].tolist() == [
        "outer",
        "NA",
        True,
        1,
        90071992547409931,
    ]
    assert table["day"][0] == pd.Timestamp("2003-12-31")
    assert table["year"].dropna().tolist() == [2003, 2004]
    assert table["scaled"].tolist() == [-1, 0, 1]


def test_an_r_file_without_a_table(made_by_r):
    with pytest.raises(DataError, match="no data frame"):
        cpue.read_table(made_by_r / "vector.rds")


@pytest.mark.parametrize("name", ["trips.xlsx", "trips.rds", "trips.parquet", "trips.sas7bdat"])
def test_a_file_that_is_not_what_its_name_says(read, name):
    with pytest.raises(DataError, match="Save it again"):
        read("year,cpue\n2003,1\n", name)


def test_parquet_keeps_factors_and_a_named_index(read):
    table = pd.DataFrame({"zone": pd.Categorical(["b", "a"], ["b", "a"]), "kg": [decimal.Decimal("1.5"), None]})
    result = read(table.set_axis(pd.Index([2003, 2005], name="year")).to_parquet())
    assert result["zone"].cat.categories.tolist() == ["b", "a"]
    assert result.loc[0, ["year", "kg"]].tolist() == [2003, 1.5]


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
@pytest.mark.parametrize("index", [[5, 5, 5], ["c", "a", "b"], pd.MultiIndex.from_tuples([(1, 2), (1, 2), (0, 1)])])
def test_a_dataframe_is_tidied_in_a_copy(backend, index):
    given = pd.DataFrame({" n ": [1, None, -9], "area": ["SF", "sf ", None], "kg": [1.5, 2.5, None]}, index=index)
    given = given.convert_dtypes(dtype_backend=backend).assign(zone=pd.Categorical(["z", "Z", "a"], ["z", "a", "Z"]))
    before = given.copy()
    table = cpue.read_table(given, missing=-9, merge_similar=True)
    assert table.index.equals(given.index)
    assert table["n"].isna().tolist() == [False, True, True]
    assert table["area"].dropna().tolist() == ["SF", "SF"]
    assert table["zone"].cat.categories.tolist() == ["Z", "a"]
    table.iloc[0, 2] = np.nan
    assert_frame_equal(given, before)
    assert not given.attrs
    with pytest.warns(DataWarning) as caught:
        cpue.read_table(given)
    assert len(caught) == 3
