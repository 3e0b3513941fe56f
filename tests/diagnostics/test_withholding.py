from functools import partial

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.errors import CpueWarning
from diagnostics.confidential.fleet import Fleet
from diagnostics.confidential.names import Names
from diagnostics.confidential.rules import Confidentiality
from diagnostics.confidential.screen import screened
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


def test_a_finding_about_one_trip_loses_its_amounts_but_keeps_its_counts():
    finding = "3 rows of the catch are 9,999.5 in rows 4, 5 and 6, which raises 2003 by 40%."
    expected = "3 rows of the catch are # in rows #, which raises # by #."
    assert NAMES.struck_finding(finding).replace("[withheld]", "#") == expected
    unread = "3 trips with catches left out: X.17, 99999 and 3 more. Check them."
    assert NAMES.struck_finding(unread) == "3 trips with catches left out: [withheld]. Check them."
    assert NAMES.struck_finding("2003 is 40% up.") == "2003 is 40% up."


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
