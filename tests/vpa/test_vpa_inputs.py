import numpy as np
import pandas as pd
import pytest

import cpue
from cpue import datasets, survey, vpa
from cpue.errors import DataError, DataWarning, OptionError
from cpue.index.exchange.exports import write_index

CATCH = pd.DataFrame(
    [[10.0, 20, 5, 1], [12, 18, 6, 3], [9, 22, 7, 0]],
    pd.Index([2001, 2002, 2003], name="year"),
    pd.Index(range(4), name="age"),
)
TIDY = CATCH.stack().reset_index(name="catch")
TWO_BOX = """# A comment, with a Windows-1252 é
2001 2003   FIRST AND LAST YEAR
0 3 2 2     AGES
2
6
0 2*0.5 1
'A stock' 0 .1
2001 10 20 5 1
2002, 12, 18,
   6, 3
2003 9 2.2D1 7 0  the last year
-1 end
1 1 2 3 -1 1 3 'Fleet'
2 0 1 1 6 0 0 'Off'
-1
1 2001 1.5 0.2 Fleet
1 2002 -999 0.2
1 2003 1.1 0.3
2 2001 4 0.1
-1
1 2001 1 2 3 1
1 2003 1 2 4 0
-1 -1
1 2001 1 2 3 9
1 2003 1 2 3 9
-1
2001 1 2 3 9
2002 1 2 3 9
2003 1 2 3 9
-1
"""


def written(path, text):
    path.write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    return path


LAYOUTS = {
    "years down": CATCH,
    "years across": CATCH.T,
    "tidy": TIDY.sample(frac=1, random_state=1).set_index("year"),
    "labelled": CATCH.set_axis(["age 0", "age 1", "age 2", "3+"], axis=1),
    "from R": CATCH.T.add_prefix("X").rename_axis(index=None, columns=None),
}


@pytest.mark.filterwarnings("ignore:The rows are taken as ages")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_table(tmp_path, layout):
    LAYOUTS[layout].to_csv(tmp_path / "catch.csv")
    for source in LAYOUTS[layout], tmp_path / "catch.csv":
        pd.testing.assert_frame_equal(
            vpa.age_table(source), CATCH * 1.0, check_index_type=False, check_column_type=False
        )


def test_unlabelled_rows_are_taken_as_ages_with_a_warning():
    with pytest.warns(DataWarning, match="ages from 0"):
        assert vpa.age_table(CATCH.T.reset_index(drop=True)).columns.tolist() == [0, 1, 2, 3]


def test_a_file_s_row_numbers_never_become_ages(tmp_path):
    CATCH.T.add_prefix("X").to_csv(tmp_path / "catch.csv", index=False)
    with pytest.raises(DataError, match="no labels"):
        vpa.age_table(tmp_path / "catch.csv")


@pytest.mark.parametrize(
    ("catch", "message"),
    [
        (CATCH.drop(2002), "no year 2002"),
        (CATCH.drop(columns=1), "no age 1"),
        (TIDY.iloc[:-1], "plus age changes.*plus_age=2"),
        (TIDY.drop(5), "missing for age 1 in 2002"),
        (pd.concat([TIDY, TIDY[:1]]), "several rows for age 0 in 2001"),
        (CATCH - 1, "negative or infinite for age 3 in 2003"),
        (TIDY.assign(weight=1), "values are unclear"),
        (CATCH.assign(total=1), 'not "total"'),
    ],
)
def test_bad_catches(catch, message):
    with pytest.raises(DataError, match=message):
        vpa.stock(catch)


def test_plus_age_merges_a_changing_plus_group_and_weights_biology_by_catch():
    stock = vpa.stock(TIDY.iloc[:-1], plus_age=2, weight=[1, 2, 3, 9], m=[0.4, 0.3, 0.2])
    assert stock.catch[2].tolist() == [6, 9, 7]
    assert stock.weight[2].tolist() == [4, 5, 3]
    assert stock.m.loc[2001].tolist() == [0.4, 0.3, 0.2]
    with pytest.raises(DataError, match="only part of the plus group"):
        vpa.stock(CATCH, plus_age=2, indices=vpa.tuning_index({2001: 1, 2002: 2}, ages=2))


def test_two_box(tmp_path):
    stock = vpa.read_2box(written(tmp_path / "stock.d1", TWO_BOX))
    (index,) = stock.indices
    assert stock.name == "A stock"
    assert stock.catch.to_numpy().tolist() == [[10, 20, 6], [12, 18, 9], [9, 22, 7]]
    assert stock.weight[2].tolist() == [4, 5, 3]
    assert (index.ages, index.units, index.months, index.pooled) == ((1, 2), "biomass", (0, 12), False)
    assert index.table.to_dict("index") == {2001: {"value": 1.5, "cv": 0.2}, 2003: {"value": 1.1, "cv": 0.3}}
    assert index.partial_catch[2].dropna().to_dict() == {2001: 4, 2003: 4}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2001 10 20 5 1\n", "", "no year 2001"),
        ("2001 10 20 5 1\n", "2001 10 20 5\n", "line 8: .*plus age must be the same"),
        ("2001 10 20 5 1\n", "2003 10 20 5 1\n", "2003 comes twice"),
        ("2001 10 20 5 1\n", "2001 10 20 5 1\n2004 1 1 1 1\n", "catches in 2004"),
        ("1 1 2 3 -1", "1 1 7 3 -1", "units must be"),
        ("2001 2003 ", "from to", "line 2: expected the first and last year"),
        (TWO_BOX[TWO_BOX.index("1 2003 1.1") :], "", "ends before"),
    ],
)
def test_bad_two_box_files(tmp_path, old, new, message):
    with pytest.raises(DataError, match=message):
        vpa.read_2box(written(tmp_path / "stock.d1", TWO_BOX.replace(old, new)))


@pytest.fixture
def lowestoft(tmp_path):
    head = "Title\n1 2\n2001 2003\n0 3\n"
    names = r"*** CATON.DAT *** C:\data\Weight.dat m.dat m.dat pf.dat *** *** *** fleet.dat"
    files = {
        "index.dat": "A stock\n1\n" + names.replace(" ", "\n"),
        "caton.dat": head + "1\n10 20 5 1\n12\t18\n6 3\n9 22 7 0\n",
        "weight.dat": head + "2\n1 2 3 9\n",
        "m.dat": head + "3\n0.2\n",
        "pf.dat": head + "5\n0.1\n0.2\n0.3\n",
        "fleet.dat": "Tuning\n101\nSurvey Q3\t\n2001 2003\n1 1 0.5 0.75\n2 3\n10 5 1\n20 -1 1\n20 30 2 99\n",
    }
    return next(iter([written(tmp_path / name, text) for name, text in files.items()]))


def test_lowestoft(lowestoft):
    with pytest.warns(DataWarning, match="Only ages below the plus group"):
        stock = vpa.read_lowestoft(lowestoft)
    (index,) = stock.indices
    np.testing.assert_array_equal(stock.catch, CATCH)
    assert stock.weight.loc[2003].tolist() == [1, 2, 3, 9]
    assert stock.f_before_spawning[1].tolist() == [0.1, 0.2, 0.3]
    assert (index.name, index.months) == ("Survey Q3 age 2", (6, 9))
    assert index.table["value"].to_dict() == {2001: 0.5, 2003: 1.5}
    assert stock.without("Survey Q3").indices == ()


def test_lowestoft_names_what_is_missing(lowestoft):
    with pytest.raises(OptionError, match='Did you mean "Survey Q3"'):
        vpa.read_lowestoft(lowestoft, fleets=["Survey Q1"])
    (lowestoft.parent / "m.dat").unlink()
    with pytest.raises(DataError, match='lists "m.dat"'):
        vpa.read_lowestoft(lowestoft)


@pytest.fixture(scope="module")
def standardized():
    rng = np.random.default_rng(1)
    trips = pd.DataFrame({"year": np.repeat([2001, 2002, 2003], 40), "cpue": rng.lognormal(size=120)})
    trips["cpue"] *= rng.random(120) < 0.7
    return cpue.delta_glm("cpue ~ year", trips, family="lognormal").index()


def test_a_delta_glm_index_goes_straight_in(standardized):
    table = vpa.tuning_index(standardized).table
    assert table.index.tolist() == [2001, 2002, 2003]
    np.testing.assert_allclose(table, standardized.table[["index", "cv"]])
    with pytest.raises(OptionError, match="Wrap it"):
        vpa.stock(CATCH, indices=[standardized])


@pytest.mark.parametrize("program", ["stock_synthesis", "bam", "jabba", "vpa2box"])
def test_our_index_files_go_straight_in(tmp_path, standardized, program):
    path, *_ = write_index(standardized.table, program, tmp_path)
    np.testing.assert_allclose(vpa.tuning_index(path).table, standardized.table[["index", "cv"]], rtol=1e-4)


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_a_survey_index_goes_straight_in():
    recruitment = survey.recruitment_index(datasets.seamap_surveys())
    index = vpa.tuning_index(recruitment)
    assert index.table["value"].to_dict() == recruitment.series().to_dict()
    assert index.ages == (1, 1)


def test_a_source_with_several_indices_needs_a_choice():
    table = pd.DataFrame({"series": ["a", "b"], "year": 2001, "index": [1, 2]})
    assert vpa.tuning_index(table, series="b").table["value"].tolist() == [2]
    with pytest.raises(OptionError, match="Pick one with series"):
        vpa.tuning_index(table)


@pytest.mark.parametrize("form", ["wide", "tidy", "file", "array"])
def test_a_partial_catch_joins_the_plus_group_in_every_form(tmp_path, form):
    CATCH.to_csv(tmp_path / "partial.csv")
    given = {"wide": CATCH, "tidy": TIDY, "file": tmp_path / "partial.csv", "array": CATCH.to_numpy()}[form]
    index = vpa.tuning_index({2001: 1, 2002: 2}, partial_catch=given)
    stock = vpa.stock(CATCH, indices=index, plus_age=2)
    np.testing.assert_array_equal(stock.indices[0].partial_catch, stock.catch)


@pytest.mark.parametrize(
    "given", [[0.5, 1, 0], {1: 0.5, 2: 1, 3: 0}, pd.DataFrame({"age": [1, 2, 3], "v": [0.5, 1, 0]})]
)
def test_a_selectivity_is_averaged_over_the_plus_group_in_every_form(given):
    index = vpa.tuning_index({2001: 1, 2002: 2}, ages=(1, None), selectivity=given)
    merged = vpa.stock(CATCH, indices=index, plus_age=2).indices[0].selectivity
    np.testing.assert_allclose(merged, [[0.5, 5 / 6], [0.5, 6 / 9], [0.5, 1]])


def test_a_plus_group_among_older_ages_is_refused():
    for table in CATCH.rename(columns={2: "2+"}), TIDY.assign(age=[0, 1, "2+", 3] + [0, 1, 2, "3+"] * 2):
        with pytest.raises(DataError, match=r"above the plus group 2\+"):
            vpa.stock(table)
    with pytest.raises(OptionError, match="plus_group is False"):
        vpa.stock(CATCH, plus_age=2, plus_group=False)


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
@pytest.mark.parametrize("row_numbers", [True, False])
def test_a_file_s_row_numbers_are_never_ages(tmp_path, row_numbers):
    CATCH.T.to_csv(tmp_path / "catch.csv", index=False)
    with pytest.raises(DataError, match="rows have no labels"):
        vpa.stock(cpue.read_table(tmp_path / "catch.csv", row_numbers=row_numbers))


def test_logged_indices_and_fractions_of_a_year_are_noticed():
    assert not vpa.tuning_index({2001: 1, 2002: -9, 2003: -9}, timing=1).notes
    assert "logarithms" in vpa.tuning_index({2001: 1, 2002: -0.2, 2003: -0.4}).notes[0]
    assert "multiply it by 12" in vpa.tuning_index({2001: 1, 2002: 2}, timing=(0.66, 0.75)).notes[0]


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_a_year_of_zeros_is_noticed():
    stock = vpa.stock(CATCH.mul([1, 0, 1], axis=0), m=0.2)
    assert "Nothing was caught in 2002" in " ".join(vpa.fit(stock, fixed=dict.fromkeys(range(3), 0.3)).notes)


def test_two_box_comment_marks_and_standard_errors(tmp_path):
    marked = TWO_BOX.replace("2001 10 20", "! a remark\n_____\n@ another\n2001 10 20").replace("1.5 0.2", "1.5 -0.3")
    assert "-0.3" in marked
    (index,) = vpa.read_2box(written(tmp_path / "stock.d1", marked)).indices
    assert index.table["cv"].tolist() == pytest.approx([0.2, 0.3])


@pytest.mark.parametrize("count", ["101", "666", "0", ""])
def test_sam_s_fleet_files(lowestoft, count):
    fleets = "Survey\n2001 2003\n1 1 0 0\n1 2\n1 5 NA\n1 4 2\nNA 3 1\nSSB\n2001 2002\n1 1 0 0\n-1 -1\n1 7\n1 8\n"
    with pytest.warns(DataWarning) as caught:
        stock = vpa.read_lowestoft(lowestoft, tuning=written(lowestoft.with_name("s.dat"), f"Title\n{count}\n{fleets}"))
    assert [index.table["value"].to_dict() for index in stock.indices] == [{2001: 5, 2002: 4}, {2002: 2}]
    assert 'Fleet "SSB" has no ages' in str(caught[-1].message)
    assert len(caught) == 1 + (count == "101")


@pytest.mark.parametrize(("total", "expected"), [("40 7", [40, 7]), ("NA NA", [39, 6])])
def test_flr_s_catch_includes_its_discards(tmp_path, total, expected):
    listed = [(1, "9 9"), (2, "10 5"), (3, "1 2"), (4, "1 3"), (5, ".2 .2"), (21, "9 9"), (22, "29 1"), (25, total)]
    for code, row in listed:
        written(tmp_path / f"{code}.txt", f"Title\n1 {code}\n2001 2002\n1 2\n2\n{row}\n")
    stock = vpa.read_lowestoft(written(tmp_path / "i.txt", "Cod\n1\n" + "".join(f"{c}.txt\n" for c, _ in listed)))
    assert stock.catch.loc[2002].tolist() == expected
    assert stock.weight.loc[2002].tolist() == [1, 3] and stock.indices == ()


def test_a_last_age_marked_plus_stands_for_the_older_ones():
    m = pd.DataFrame({"age": ["0", "1+"], "m": [0.5, 0.2]})
    assert vpa.stock(CATCH, m=m).m.loc[2001].tolist() == [0.5, 0.2, 0.2, 0.2]
    with pytest.raises(DataError, match="m is missing"):
        vpa.stock(CATCH, m=m.assign(age=[0, 1]))
