import pickle

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.datasets import simulate_red_grouper, true_index
from cpue.errors import CpueWarning, DataError, DataWarning, OptionError, quietly
from selection import stephens_maccall
from selection.trips.thresholds import Rule


def subset(catch, target="Red grouper", **options):
    return stephens_maccall(catch, target, **{"exclude": "Red porgy"} | options)


def assert_agrees(result, region, want):
    coefficients = result.coefficients[result.coefficients["region"] == region]
    summary, path = result.summary.set_index("region").loc[region], result.steps[region].path
    assert list(coefficients["species"]) == want["species"]
    for name, table in (("coefficient", coefficients), ("se", coefficients), ("aic", path), ("df_residual", path)):
        assert list(table[name]) == pytest.approx(want[name], rel=1e-6)
    assert [summary["threshold"], summary["auc"]] == pytest.approx([want["threshold"], want["auc"]])
    chosen = result.trips if region == "all" else result.trips[result.trips["region"] == region]
    assert list(chosen["trip"]) == want["selected"]


def test_agrees_with_r_from_each_kind_of_table(r, long, wide):
    apart = long.dropna()[["trip", "species", "count"]].astype({"trip": str}).iloc[::-1]
    species = list(wide.columns[3:])
    for result in (subset(long), subset(wide, species=species), subset(apart, trips=wide.iloc[:, :3])):
        assert_agrees(result, "all", r["subsets"]["all"])
        assert list(result.table.columns) == ["trip", "year", "region", "catch"]
        assert list(result.table["catch"]) == list(wide["Red grouper"])
        assert list(result.probability.index) == list(wide["trip"])


def test_each_region_has_its_own_run(r, long):
    result = subset(long, region="region")
    for region in ("north", "south"):
        assert_agrees(result, region, r["subsets"][region])
    assert list(result.threshold.index) == ["north", "south"]
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_the_tables_add_up(long):
    before = long.copy()
    with quietly():
        result = subset(long)
    counts, at_cut = result.summary.iloc[0], result.curve.set_index("threshold").loc[result.threshold]
    assert counts["selected"] == len(result.trips) == result.by_year["selected"].sum() == at_cut["predicted"]
    assert counts["selected_zeros"] == (result.trips["catch"] == 0).sum()
    assert result.by_year["expected"].sum() == pytest.approx(counts["positives"])
    assert at_cut["difference"] == result.curve["difference"].min()
    status = result.occurrence.set_index("species")["status"]
    assert list(status[["Red porgy", "Cobia", "Gag", "Tomtate"]]) == ["excluded", "rare", "used", "eliminated"]
    assert long.equals(before)


@pytest.mark.parametrize(
    ("grid", "ties", "cut"),
    [(None, "lowest", 0.1), (None, "highest", 0.4), (0.1, "lowest", 0.1), (0.1, "mean", 0.45), (0.1, "highest", 0.8)],
)
def test_threshold_rules(grid, ties, cut):
    # Two trips caught the target, and a cut can keep either three trips or one.
    assert Rule(None, grid, ties, False).cut(np.array([0.1, 0.4, 0.4 + 1e-13, 0.9]), 2) == pytest.approx(cut)


def test_variants(long):
    assert (subset(long, threshold=0.1).selected == (subset(long).probability > 0.1)).all()
    assert subset(long, keep_positives=True).summary["dropped_positives"][0] == 0
    assert "Tomtate" in subset(long, backward=False).species
    assert "Dolphin" not in subset(long, min_occurrence=0.1).species


def test_trips_that_caught_nothing_can_be_set_aside(long):
    dropped = subset(long, empty_trips="drop").probability
    assert dropped.isna().sum() == long["species"].isna().sum() > 0
    assert list(dropped.dropna()) == pytest.approx(list(subset(long.dropna()).probability))


def test_repeated_rows_are_added(long):
    row = long[long["species"] == "Red grouper"].iloc[:1]
    with pytest.warns(DataWarning, match="1 record of a species already listed"):
        result = subset(pd.concat([long, row]))
    assert result.table.set_index("trip")["catch"][row["trip"].item()] == 2 * row["count"].item()


def test_a_missing_amount_of_the_target_is_not_a_zero(long):
    long.loc[(long["species"] == "Red grouper").idxmax(), "count"] = np.nan
    with pytest.warns(DataWarning, match="amount is missing"):
        assert subset(long).table["catch"].isna().sum() == 1


def test_reused_ids_are_noticed_and_can_be_told_apart(long):
    expected = subset(long).probability
    long["trip"] -= long.groupby("year")["trip"].transform("min")
    with pytest.warns(DataWarning, match="several values in one trip"):
        subset(long)
    assert list(subset(long, trip=["year", "trip"]).probability) == pytest.approx(list(expected))


def test_a_wide_table_needs_no_ids_and_may_leave_zeros_blank(wide):
    species = list(wide.columns[3:])
    with pytest.warns(DataWarning, match="blank cells"):
        result = subset(wide.drop(columns="trip").replace(0, np.nan), species=species)
    assert list(result.selected) == list(subset(wide, species=species).selected)


def test_a_wide_table_need_not_list_the_target(wide):
    assert subset(wide, species=list(wide.columns[3:].drop("Red grouper"))).selected.sum() > 0
    with pytest.raises(DataError, match="the table is wide"):
        subset(wide)


def test_a_species_never_caught_with_the_target_is_named(long):
    with pytest.warns(CpueWarning) as caught:
        subset(long)
    assert any("Dolphin was never caught with the target" in str(warning.message) for warning in caught)


def test_regions_without_the_target_and_trips_without_a_region(long):
    lacking = long["trip"][~long["trip"].isin(long["trip"][long["species"] == "Red grouper"])].unique()
    long.loc[long["trip"].isin(lacking[:5]), "region"] = "inshore"
    long.loc[long["trip"] == lacking[5], "region"] = None
    with pytest.warns(CpueWarning):
        result = subset(long, region="region")
    assert not result.selected[lacking[:6]].any()
    assert "Region inshore: No trip caught the target" in " ".join(result.notes)
    assert "1 trip without a region" in " ".join(result.notes)


def test_species_that_say_nothing_are_warned_of(wide):
    wide["noise"] = np.arange(len(wide)) % 2
    with pytest.warns(CpueWarning) as caught:
        stephens_maccall(wide, "Red grouper", species=["Red grouper", "noise"])
    assert any("say little about the target" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"target": "Red gruper"}, DataError, 'Did you mean "Red grouper"'),
        ({"exclude": ["Gagg"]}, DataError, 'Did you mean "Gag"'),
        ({"amount": "number"}, DataError, 'no column "number"'),
        ({"min_occurrence": 5}, OptionError, "5% of trips"),
        ({"min_occurrence": 0.99}, DataError, "Lower min_occurrence"),
        ({"threshold": 0.3, "grid": 0.01}, OptionError, "not both"),
        ({"trips": pd.DataFrame({"trip": [1, 1]})}, DataError, "missing or repeated"),
        ({"trips": pd.DataFrame({"trip": ["a"]})}, DataError, "No trip of the catch table"),
    ],
)
def test_bad_requests_are_refused(long, options, error, message):
    with pytest.raises(error, match=message):
        subset(long, **options)


def test_bad_tables_are_refused(long):
    with pytest.raises(DataError, match="negative"):
        subset(long.assign(count=-long["count"]))
    with pytest.raises(DataError, match="trips with it and trips without"):
        subset(long[long["species"] == "Red grouper"], exclude=None)


def test_the_subset_is_closer_to_the_true_trend_when_targeting_shifts():
    trips, catch = simulate_red_grouper(trips=60_000, vessels=20)
    result = subset(catch, trips=trips, region="region")

    def drift(rows):
        """The slope of the index's log error, over the whole series."""
        with quietly():
            model = cpue.delta_glm("catch/(anglers*hours) ~ year + zone + type + vessel", rows, "inverse_gamma")
        error = np.log(model.index().table["scaled_index"] / true_index("red_grouper")["scaled_index"])
        return np.polyfit(np.linspace(0, 1, len(error)), error, 1)[0], error.std()

    (all_slope, all_error), (subset_slope, subset_error) = drift(result.table), drift(result.trips)
    assert abs(subset_slope) < all_slope / 2
    assert subset_error < 0.75 * all_error


def test_catch_is_the_targets_even_if_the_trips_had_a_catch_of_their_own():
    trips, catch = cpue.datasets.simulate_red_grouper(trips=1_500, vessels=5)
    with pytest.warns(cpue.CpueWarning, match='It is now "old_Catch"'):
        table = stephens_maccall(catch, "Red grouper", trips=trips.assign(Catch=99), backward=False).table
    assert table["catch"].sum() == catch["count"][catch["species"] == "Red grouper"].sum()
    assert set(table["old_Catch"]) == {99}
