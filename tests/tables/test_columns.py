import json

import numpy as np
import pandas as pd
import pytest

from cpue.errors import DataError
from cpue.tables.columns import find_column, match_column, numbers
from cpue.tables.sources import as_table


def test_names_are_found_as_after_read_csv(made_by_r):
    renamed = json.loads(made_by_r.with_suffix(".json").read_text(encoding="utf-8"))["names"]
    assert [match_column(renamed, name) for name in renamed.values()] == list(renamed)


@pytest.mark.parametrize(
    ("columns", "name", "found"),
    [
        ([" YEAR ", "x"], "year", " YEAR "),
        (["Year", "year"], "year", "year"),
        (["Bottom  Temp"], "bottom.temp", "Bottom  Temp"),
        (["Area Swept"], "area_swept", "Area Swept"),
        (["a_b", "a b"], "a.b", "a b"),
        ([2003], "2003", 2003),
        (["years"], "year", None),
    ],
)
def test_match_column(columns, name, found):
    assert match_column(columns, name) == found


@pytest.mark.parametrize(
    ("columns", "message"),
    [(["Year", "YEAR"], "could be column"), (["year", "year"], "2 columns"), (["yaer"], 'Did you mean "yaer"')],
)
def test_a_name_must_fit_one_column(columns, message):
    with pytest.raises(DataError, match=message):
        find_column(pd.DataFrame(columns=columns), "year")


@pytest.mark.parametrize("dtype", [float, object, "Int64", "category", "int64[pyarrow]", "boolean", "string"])
def test_numbers_of_any_type(dtype):
    values = numbers(pd.DataFrame({"x": pd.Series([1, None, 0], dtype=object).astype(dtype)}), "x")
    np.testing.assert_array_equal(values, [1, np.nan, 0])
    assert values.dtype == np.float64


def test_text_is_named_with_its_rows():
    with pytest.raises(DataError, match='"x" must hold numbers, but has "many" in rows b and c'):
        numbers(pd.DataFrame({"x": [1, "many", "many"]}, index=list("abc")), "x")


def test_as_table(clean, made_by_r):
    assert as_table(clean) is clean
    assert as_table({"x": [1, 2]}).shape == (2, 1)
    assert as_table(made_by_r / "clean.csv").index[0] == 2
    for data in ([1, 2], {"x": [1], "y": [1, 2]}):
        with pytest.raises(DataError):
            as_table(data)
