import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.errors import CpueWarning, Note, warn
from cpue.support.findings import about
from diagnostics.confidential.findings import screened_note
from diagnostics.confidential.fleet import Fleet
from diagnostics.confidential.names import Names
from diagnostics.confidential.rules import Confidentiality
from diagnostics.confidential.screen import screened
from diagnostics.confidential.view import View
from diagnostics.contents import Plot, Section, Table, Text
from diagnostics.index.fit_summary import FitSummary
from diagnostics.pack import Pack
from diagnostics.style import new_figure

NAMES = Names.of(
    [
        pd.Series(["Sea Hawk", "V012", "第三幸丸", "12", "7", "B", "604881", "Index"], name="vessel"),
        pd.Series(range(1, 30_000), name="trip"),
    ]
)


@pytest.mark.parametrize(
    ("text", "struck"),
    [
        ("Without SEA HAWK, or scenario_Sea_Hawk", "Without #, or scenario_#"),
        ("vesselV012 0.3, factor(vessel)12 0.1, vessel7", "vessel# 0.3, factor(vessel)# 0.1, vessel#"),
        ('"第三幸丸" and 604881 left', '"#" and # left'),
        ('In vessel "12" and "B", but not "2003"', 'In vessel #, but not "2003"'),
        (
            'Dropped vessel "Not Read"; its levels trend apart ("7" up)',
            "Dropped vessel #; its levels trend apart (# up)",
        ),
        ("!(vessel %in% c(12, 99)) & vessel != 'Gone' & depth < 12", "!(vessel %in% #) & vessel != # & depth < 12"),
        ("vessels 12, 7 and B; trip 4410", "vessels #; trip #"),
        ("in rows 5, 8 to 11 and 3 more of a.csv", "in rows # of a.csv"),
        ("Of all trips, 46.2% by 12 vessels in 7 areas had an index of 0.604881, in 12345 rows", None),
        ("(1 | vessel) + vessel_length > 12, with fewer than 12 trips and 7 years", None),
    ],
)
def test_names_are_struck_and_other_words_and_numbers_stay(text, struck):
    assert NAMES.struck(text).replace("[withheld]", "#") == (struck or text)


@pytest.mark.parametrize(
    ("note", "shown"),
    [
        ("3 rows of the catch are 9,999.5 in rows 4, 5 and 6, which raises 2003 by 40%.", ""),
        (
            "3 trips with catches left out: X.17, 99999 and 3 more. Check them.",
            "3 trips with catches left out. Check them.",
        ),
        ('The levels of vessel trend apart ("V012" up, "7" down). It is 40%.', "The levels of vessel trend apart."),
        ("The residual varies with length, most at 12.5 to 14.", "The residual varies with length."),
        ("The presence part predicts 81 rows perfectly: year2013.", ""),
        ("Only positives in 2014 × bank: a catch is certain there.", ""),
        ("The catch in bank is 4 times the rest.", ""),
        ("Only positives in 2014 × reef, by 2,013 rows.", None),
        (Note("One of its levels has 5 times the catch.", about(levels={"area": ["bank"]})), ""),
        (Note("One of its levels has 5 times the catch.", about(levels={"area": ["reef"]})), None),
    ],
)
def test_a_note_is_withheld_by_its_subjects_and_leaves_whole_sentences(note, shown):
    rows = pd.DataFrame({"year": 2014, "area": ["reef"] * 3 + ["bank"], "vessel": [*"ABCA"]})
    view = View(Fleet.of(rows, "vessel", 3), "year", frozenset({"2013"}), ["area"])
    rules = Confidentiality(3, "vessel", NAMES, ("length",), view=view)
    assert screened_note(note, rules) == (note if shown is None else shown)


def test_a_note_keeps_its_subjects_through_a_warning_and_a_worker():
    with pytest.warns(CpueWarning) as caught:
        warn("Odd.", subjects=about([2013]))
    assert pickle.loads(pickle.dumps(caught[0].message.args[0])).subjects.years == ("2013",)


def test_as_many_cells_go_with_a_thin_one_as_there_are_totals_to_solve_with():
    records = pd.DataFrame({"area": [*"a", *"bbb", *"cccc", *"ddddd"], "boat": [*"A", *"ABC", *"ABCA", *"ABCAB"]})
    fleet = Fleet.of(records, "boat", 3)
    assert fleet.thin_keys(["area"], with_totals=True) == {("a",), ("b",)}
    assert replace(fleet, totals=2).thin_keys(["area"], with_totals=True) == {("a",), ("b",), ("c",)}


def test_respellings_and_unknown_vessels_do_not_make_up_the_number():
    records = pd.DataFrame({"cell": [*"aaaabbb"], "boat": ["Sea Hawk", "SEA-HAWK ", "Tern", None, "A", "B", "C"]})
    assert Fleet.of(records, "boat", 3).thin_keys(["cell"]) == {("a",)}
    assert Fleet.of(records).thin_keys(["cell"]) == set()


def test_every_point_of_a_residual_figure_rests_on_enough_vessels():
    trips = cpue.datasets.simulate_logbook(trips=500, vessels=6)
    part = cpue.delta_glm("cpue ~ year + depth", trips).parts.catch
    fleet = Fleet.of(trips, "vessel", 3).take(part.rows)
    summary, order = FitSummary.of(part, fleet), np.argsort(part.residuals)
    runs = pd.DataFrame({"vessel": fleet.vessels[order], "residual": part.residuals[order]}).groupby(fleet.runs(order))
    assert runs["vessel"].nunique().min() == 3
    np.testing.assert_allclose(summary.qq["observed"], runs["residual"].mean())
    counts = summary.cloud.counts
    assert counts[counts > 0].min() >= 3
    assert 0 < summary.withheld["residuals"] <= len(order) - counts.sum()


def bars(names):
    figure, axes = new_figure(height=1)
    axes.bar(names, 1)
    return figure


def test_a_section_that_was_written_without_thought_of_vessels_gives_nothing_away(tmp_path):
    table = pd.DataFrame({"vessel": [12, 7], "note": ["Sea Hawk", "other"], "catch": [1.5, 2.5]})
    items = [
        Table("raw", "Unscreened.", table),
        Text("raw", "Unscreened.", "12 1.5"),
        Table("declared", "By V012.", table, withheld=0),
        Plot("axis", "Wrongly declared.", partial(bars, ["Sea Hawk"]), optional=True, withheld=0),
    ]
    pack = Pack("T", sections=[Section("New", items)], confidential=Confidentiality(3, "vessel", NAMES))
    tables = screened(pack).tables
    assert tables["declared"].to_numpy().tolist() == [["[withheld]", "[withheld]", 1.5], ["[withheld]", "other", 2.5]]
    assert tables["withheld"].to_numpy().tolist() == [["Table", "raw", "all"], ["Listing", "raw", "all"]]
    with pytest.warns(CpueWarning, match="axis names a vessel"):
        pack.write(tmp_path, report=False)
    assert sorted(path.name for path in tmp_path.glob("*/*")) == ["declared.csv", "withheld.csv"]
