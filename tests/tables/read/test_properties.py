import warnings
from collections import Counter

import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from benchmarks.fuzz_reader import run_case
from cpue.errors import DataError

TRIPS = st.lists(
    st.tuples(
        st.integers(1950, 2030),
        st.sampled_from(["SF", "Key West", "a,b", "a;b", '5" hook', "año", "None", "x|y"]),
        st.one_of(st.none(), st.floats(0, 1e6), st.integers(0, 10**6).map(lambda n: n / 1000)),
    ),
    min_size=1,
    max_size=8,
)


@settings(derandomize=True, max_examples=200, deadline=None, suppress_health_check=list(HealthCheck), database=None)
@given(
    rows=TRIPS,
    order=st.permutations(["year", "area", "catch"]),
    sep=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    gap=st.sampled_from(["", "NA", ".", "NULL"]),
    title=st.sampled_from(["", "Logbook\n", "Logbook of 2003\n\n"]),
)
def test_a_table_comes_back_or_the_doubt_is_named(read, rows, order, sep, decimal, encoding, end, gap, title):
    table = pd.DataFrame(rows, columns=["year", "area", "catch"]).astype({"catch": float})[order]
    text = title + table.to_csv(index=False, sep=sep, decimal=decimal, lineterminator=end, na_rep=gap)
    with warnings.catch_warnings(action="ignore"):
        try:
            result = read(text.encode(encoding))
            doubt = " ".join(result.attrs["notes"])
        except DataError as error:
            result, doubt = None, str(error)
        if "option decimal" in doubt:
            result = read(text.encode(encoding), decimal=decimal)
    assert_frame_equal(result, table, check_dtype=False, check_exact=True)


def test_damaged_files_give_a_table_or_our_own_error(tmp_path):
    outcomes = Counter(run_case(seed, tmp_path) for seed in range(400))
    assert min(outcomes["read"], outcomes["refused"]) > 50
