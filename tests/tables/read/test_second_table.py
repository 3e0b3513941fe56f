"""A second table below the first is an error. Remarks and empty trips in mid-table are not."""

import warnings

import pytest

from cpue.errors import DataError

HAULS = "record,year,ship,haul,minutes,depth,warp,door\n" + "".join(f"HH,2009,A,{k},30,4{k},7,7\n" for k in range(6))


@pytest.mark.parametrize(
    "second",
    [
        "record,year,ship,species\nHL,2009,A,1001\nHL,2009,A,1002\n",
        "record,size,number\nHL,20,3\n",
        "species,number\ncod,3\nling,4\n",
        "species,number,,,,,,\ncod,3,,,,,,\n",
    ],
)
@pytest.mark.parametrize("gap", ["", "\n"])
def test_a_narrower_table_below_is_refused_by_its_row(read, second, gap):
    with pytest.raises(DataError, match=f"Row {8 + len(gap)} of trips.csv starts a table with other column names"):
        read(HAULS + gap + second)


@pytest.mark.parametrize(
    "middle", ["HH,,A,,,,,\n", "storm,no fishing,,,,,,\n", "\nSecond leg,north,,,,,,\n", "HH,NA,B,NA,NA,NA,NA,NA\n"]
)
def test_words_in_mid_table_are_not_a_header(read, middle):
    with warnings.catch_warnings(action="ignore"):
        assert len(read(HAULS + middle + "HH,2009,A,7,30,47,7,7\n")) == 8
