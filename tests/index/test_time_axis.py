"""Seasons and their order, whole years from them, and what reaches an assessment."""

import io

import numpy as np
import pandas as pd
import pytest

import cpue
import diagnostics
from cpue.errors import CpueWarning, DataError, DataWarning, OptionError, OutputError
from cpue.index.exchange.exports import index_files
from cpue.index.years import TimeAxis

SEASONS = ["winter", "spring", "summer", "fall"]


@pytest.mark.parametrize(
    ("labels", "unit", "years"),
    [
        ([2001, 2002, 2005], "year", 3),
        (["2000-01", "2001-02", "2002-03"], "year", 3),
        (["98", "99", "00"], "year", 3),
        ([2001.5, 2002.5, 2003.6], "year", 3),
        ([2001.625, 2001.875, 2002.125], "quarter", 2),
        ([2001.75, 2002, 2002.25], "quarter", 2),
        (["Q4 2001", "Q1 2002", "Q3 2002"], "quarter", 2),
        (["2001-10-01", "2002-01-01", "2002-04-01"], "quarter", 2),
        (["2001-Feb", "2001-Apr", "2002-Jan"], "month", 2),
        (["2001.2", "2001.10", "2001.11", "2002.1"], "month", 2),
        (["2001 H2", "2002 H1", "2002 H2"], "season", 2),
        (["winter 2011", "spring 2011", "autumn 2011", "winter 2012"], "season", 2),
        (["2003/04 Q1", "2003/04 Q4", "2004/05 Q2"], "season", 2),
        (["2001-W9", "2001-W10", "2002-W1"], "season", 2),
    ],
)
def test_labels_come_into_order(labels, unit, years):
    for given in (labels, labels[::-1], sorted(labels, key=str)):
        axis = TimeAxis.of(given)
        assert [given[place] for place in axis.order] == labels
        assert (axis.unit, len(set(axis.years))) == (unit, years)
        assert (np.diff(axis.times) > 0).all()


def test_a_factor_may_state_the_order_of_its_seasons():
    southern = [f"{year} {season}" for year in (2011, 2012) for season in ("summer", "fall", "winter", "spring")]
    assert TimeAxis.of(southern).labels == southern
    assert TimeAxis.of(southern).is_order_stated
    assert TimeAxis.of(sorted(southern)).seasons == tuple(SEASONS)
    assert not TimeAxis.of(sorted(southern)).is_order_stated


def test_skipped_steps_are_spelt_as_the_others():
    assert TimeAxis.of([2001, 2003, 2004]).absent() == ["2002"]
    assert TimeAxis.of([2001.3, 2001.4, 2002.1, 2002.2, 2002.3]).absent() == []
    assert TimeAxis.of(["1999/00 Q1", "1999/00 Q2", "2001/02 Q1"]).absent() == ["2000/01 Q1", "2000/01 Q2"]


@pytest.fixture(scope="module")
def sets():
    """A simulated stock that never changes, with a strong season."""
    rng = np.random.default_rng(1)
    step = np.repeat(np.arange(24), 30)
    depth = rng.normal(size=len(step))
    mean = np.array([2, 1, 0.8, 0.2])[step % 4] * np.exp(0.3 * depth)
    label = [f"{2001 + each // 4}-Q{each % 4 + 1}" for each in step]
    return pd.DataFrame({"time": label, "depth": depth, "cpue": rng.gamma(30, mean / 30)})


def quarterly(sets):
    return cpue.single_glm("cpue ~ time + depth", sets, "gamma", year="time").index()


def test_a_year_is_the_mean_of_its_quarters_with_their_covariance(sets):
    index = quarterly(sets)
    annual = index.annual().table
    values = index.table["index"].to_numpy()
    assert index.time.extent == "24 quarters in 6 years"
    assert annual["year"].tolist() == list(range(2001, 2007))
    assert annual["index"].tolist() == pytest.approx(values.reshape(6, 4).mean(axis=1))
    assert annual["scaled_index"].tolist() == pytest.approx([1] * 6, abs=0.06)
    assert annual["se"][0] == pytest.approx(np.sqrt(values[:4] @ index.covariance.iloc[:4, :4] @ values[:4]) / 4)
    assert annual["nominal"][0] == pytest.approx(sets["cpue"][:120].mean())


def test_whole_years_keep_the_wide_limits_of_few_tows():
    tows = {"year": np.repeat(["2001-Q1", "2001-Q3", "2002-Q1", "2002-Q3"], 4), "kg": np.arange(1, 17)}
    table = cpue.stratified_index("kg", tows).annual().table
    assert table["se"].tolist() == pytest.approx([np.sqrt(5 / 3 / 4 / 2)] * 2)
    quantiles = np.log(table["ucl"] / table["scaled_index"]) / np.sqrt(np.log1p(table["cv"] ** 2))
    assert quantiles.tolist() == pytest.approx([3.182446] * 2)  # Student's t on 3 degrees of freedom


def test_a_year_that_lacks_a_quarter_is_named_and_has_no_index(sets):
    index = quarterly(sets[sets["time"] != "2003-Q1"])
    with pytest.warns(DataWarning, match=r"no annual index for 2003 \(no Q1\)"):
        assert index.annual().table["index"].isna().tolist() == [False, False, True, False, False, False]
    assert index.annual(["Q2", "Q3"]).table["cv"].notna().all()
    with pytest.raises(OptionError, match="Q4"):
        index.annual(["Q5"])
    with pytest.raises(DataError, match="No year has an index in every quarter"):
        quarterly(sets[sets["time"].isin(["2001-Q1", "2001-Q2", "2002-Q3"])]).annual()


def test_quarters_are_peeled_by_whole_years(sets):
    peels = diagnostics.retrospective(quarterly(sets[sets["time"] < "2006-Q3"]), progress=False)
    assert peels.bias["year"].tolist() == ["2005-Q4", "2004-Q4", "2003-Q4"]


def test_quarters_are_compared_by_their_times_or_as_whole_years(sets, tmp_path):
    index = quarterly(sets)
    written = cpue.read_index(cpue.write_index(index, "stock_synthesis", tmp_path)[0])
    for now, before, steps in [(index, written, 24), (index, index.annual(), 6), (index.annual(), index, 6)]:
        comparison = diagnostics.compare_indices(now, before)
        assert (comparison.years, comparison.table["change"].abs().max()) == (steps, pytest.approx(0, abs=1e-8))


def tows(labels):
    rng = np.random.default_rng(1)
    step = np.repeat(np.arange(len(labels)), 20)
    x, y = rng.uniform(400, 600, (2, len(step)))
    fish = rng.poisson(np.exp(1.5 + np.sin(x / 45 + 0.35 * step)))
    return pd.DataFrame({"year": np.array(labels)[step], "X": x, "Y": y + 5200, "fish": fish})


def walk(table, **options):
    fields = cpue.Fields(("X", "Y"), spatial=False, spatiotemporal="rw", cutoff=100, progress=False, **options)
    return cpue.single_glm("fish ~ 1", table, "poisson", fields=fields)


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_fields_walk_through_named_seasons_in_order():
    named = walk(tows([f"{year} {season}" for year in (2011, 2012) for season in SEASONS]))
    assert named.aic == pytest.approx(walk(tows(range(8))).aic)
    assert any("order winter, spring, summer and fall" in note for note in named.notes)


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_steps_without_data_get_a_field_but_reach_no_assessment():
    table = tows(["2011 wet", "2011 dry", "2013 dry", "2013 wet"])
    with pytest.warns(CpueWarning, match="order dry and wet"):
        index = walk(table, extra_time=[2012]).index()
    assert index.time.sampled.tolist() == [True, True, False, False, True, True]
    with pytest.warns(DataWarning, match="2012 dry and 2012 wet, where there are no data"):
        assert [row[0] for row in rows(index, "stock_synthesis", month={"dry": 3, "wet": 9})[:-1]] == [2011] * 2 + [
            2013
        ] * 2


@pytest.mark.parametrize(("extra", "words"), [(range(2014, 6000), "3,986 years"), ([20120], "typing error")])
def test_extra_years_have_limits(extra, words):
    with pytest.raises(OptionError, match=words):
        walk(tows([2011, 2012, 2013]), extra_time=extra)


def rows(index, program, **options):
    (text,) = index_files(index, program, **options).values()
    return np.loadtxt(io.StringIO(text)).tolist()


def table(years, **columns):
    return pd.DataFrame({"year": years, "index": np.arange(len(years)) + 1.0, "cv": 0.2} | columns)


def test_stock_synthesis_keeps_months_with_1000_added(tmp_path):
    assert rows(table([2001, 2002]), "stock_synthesis", month=1003)[0][:2] == [2001, 1003]
    (path,) = cpue.write_index(table([2001.125, 2001.625]), "stock_synthesis", tmp_path, month=1000)
    assert np.loadtxt(path)[:2, 1].tolist() == [1002.5, 1008.5]
    assert cpue.read_index(path)["year"].tolist() == [2001.125, 2001.625]


def test_years_outside_the_assessment_stay_out():
    with pytest.warns(DataWarning, match="leave out 2001 and 2004, which the assessment"):
        assert [row[0] for row in rows(table(range(2001, 2005)), "stock_synthesis", years=[2002, 2003])] == [
            2002,
            2003,
            -9999,
        ]
    with pytest.raises(OptionError, match="first and last"):
        index_files(table([2001]), "bam", years=[2003, 2002])


def test_named_seasons_get_their_months_with_a_word():
    with pytest.warns(DataWarning, match="spring in month 4.5 and fall in month 10.5"):
        assert rows(table(["2001 fall", "2001 spring"]), "stock_synthesis")[0][:4] == [2001, 4.5, 1, 2]
    with pytest.raises(OutputError, match='time of year for "wet" and "dry"'):
        index_files(table(["2001 wet", "2001 dry"]), "spict")


def test_sam_has_a_block_for_each_series_with_ages_or_biomass():
    at_age = table([2001, 2001, 2003], age=[1, 2, 2]).drop(columns="cv")
    (text,) = index_files({"4X": table([2001, 2002]), "Trawl": at_age}, "sam", month=4).values()
    assert text.splitlines()[1:] == [
        *("102", "Series 4X", "2001 2002", "1 1 0.25 0.25", "-1 -1", "1 1", "1 2"),
        *("Trawl", "2001 2003", "1 1 0.25 0.25", "1 2", "1 1 2", "1 -1 -1", "1 -1 3"),
    ]


def test_spict_has_decimal_years_and_relative_errors():
    long = table([2001, 2002, 2001], series=["a", "a", "b"], cv=[0.1, 0.3, 0.5])
    (text,) = index_files(long, "spict").values()
    written = pd.read_csv(io.StringIO(text))
    assert written[["series", "timeI", "obsI"]].to_numpy().tolist() == [
        ["a", 2001.5, 1],
        ["a", 2002.5, 2],
        ["b", 2001.5, 3],
    ]
    assert written["stdevfacI"].tolist() == pytest.approx([0.5072, 1.4928, 1], abs=1e-4)
