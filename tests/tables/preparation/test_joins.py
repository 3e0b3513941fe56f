import pandas as pd
import pytest

from cpue.errors import DataError, DataWarning
from cpue.tables import prepare

pytestmark = pytest.mark.filterwarnings("error")
TRIPS = pd.DataFrame({"vessel": [7, 12, 7], "year": [2001, 2001, 2002]}, index=[5, 6, 7])


def test_keys_match_however_each_table_stores_them():
    register = {"boat": ["012", "007", "007", "007"], "YEAR": [2001.0, 2002, 2001, 2001], "hp": [1, 2, 3, 3]}
    joined = prepare(TRIPS).join(register, {"vessel": "boat", "year": "year"})
    assert joined.table.equals(TRIPS.assign(hp=[3, 1, 2]))
    assert joined.record["description"].iloc[-1] == "Joined hp from the joined table by vessel and year"


def test_a_join_never_repeats_a_row():
    with pytest.raises(DataError, match='different rows for one "vessel": rows 0 and 1'):
        prepare(TRIPS).join({"vessel": [7, 7], "hp": [1, 2]}, "vessel")


def test_rows_without_a_partner_stay_and_are_named():
    with pytest.warns(DataWarning, match='no "vessel" "12".* row 6'):
        table = prepare(TRIPS).join({"vessel": [7, None], "new": [True, False]}, "vessel").table
    assert table["new"].tolist() == [True, pd.NA, True]
    with pytest.raises(DataError, match="whose keys look like"):
        prepare(TRIPS).join({"vessel": ["A"], "hp": [1]}, "vessel")


def test_a_column_of_both_tables_is_kept_and_compared():
    with pytest.warns(DataWarning, match='"year" is kept as it is, but differs .* row 7'):
        assert prepare(TRIPS).join({"vessel": [7, 12], "year": [2001, 2001]}, "vessel").table.equals(TRIPS)
