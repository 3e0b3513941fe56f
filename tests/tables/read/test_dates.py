import pandas as pd
import pytest

import cpue
from cpue.errors import DataError, DataWarning, OptionError

pytestmark = pytest.mark.filterwarnings("error::cpue.errors.CpueWarning")
DATES = pd.to_datetime(["2003-02-01 23:30", "2003-12-25 00:00", "2004-07-04 06:15"])


def parts(dates, **options):
    return cpue.read_table(pd.DataFrame({"Landed": dates}), date="landed", **options)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d%m%Y", "%d/%m/%Y", "%m/%d/%Y %I:%M %p", "%d.%m.%Y"),
        *("%d%b%Y:%H:%M:%S", "%B %d, %Y", "%Y-%m-%dT%H:%M:%S-05:00"),
    ],
)
def test_forms_of_dates(read, form):
    table = read(pd.DataFrame({"date": DATES.strftime(form), "n": 1}).to_csv(index=False), date="date")
    assert table["date"].tolist() == DATES.normalize().tolist()
    assert table["year"].tolist() == [2003, 2003, 2004]
    assert table["month"].tolist() == [2, 12, 7]
    assert table["season"].tolist() == ["winter", "winter", "summer"]


def test_an_ambiguous_order_is_an_error():
    dates = ["01/02/2003", "05/06/2004"]
    with pytest.raises(DataError, match="01 February 2003 or 02 January 2003.*date_format"):
        parts(dates)
    assert parts(dates, date_format="dmy")["month"].tolist() == [2, 6]
    assert parts(dates, date_format="mdy")["month"].tolist() == [1, 5]


@pytest.mark.parametrize("dates", [["25/02/2003", "02/26/2003"], ["2003-01-01", "2003-02-30"], ["2003-01-01", "soon"]])
def test_a_date_that_fits_no_common_order_is_an_error(dates):
    with pytest.raises(DataError, match="row 1, which cannot be read as a date"):
        parts(dates)


@pytest.mark.parametrize(("origin", "days"), [("excel", 37622.5), ("sas", 15706), ("r", 12053)])
def test_counts_of_days_need_their_origin(origin, days):
    with pytest.raises(DataError, match="date_format"):
        parts([days])
    assert parts([days], date_format=origin)["Landed"][0] == pd.Timestamp("2003-01-01")


def test_assumptions_are_stated():
    with pytest.warns(DataWarning, match="two digits"):
        assert parts(["25-Dec-65", "01-Jan-03"])["year"].tolist() == [1965, 2003]
    with pytest.warns(DataWarning, match="swaps day and month"):
        parts(["2003-01-02", "25/02/2003"])


def test_fishing_years_and_own_seasons():
    seasons = {"wet": [5, 6, 7, 8, 9, 10], "dry": [11, 12, 1, 2, 3, 4]}
    table = parts([*DATES, pd.Timestamp("2000-06-30"), pd.NaT], year_start=7, seasons=seasons)
    assert table["year"][:4].tolist() == ["2002/03", "2003/04", "2004/05", "1999/00"]
    assert table["season"][:4].tolist() == ["dry", "dry", "wet", "wet"]
    assert table.loc[4].isna().all()
    with pytest.raises(OptionError, match="every month once"):
        parts(DATES, seasons={"wet": [5, 6]})


def test_the_tables_own_year_is_kept_and_compared():
    with pytest.warns(DataWarning, match='"Year" is kept.*row 2'):
        table = cpue.read_table(pd.DataFrame({"Year": [2003.0] * 3, "d": DATES}), date="d")
    assert list(table) == ["Year", "d", "month", "season"]
