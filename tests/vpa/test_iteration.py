"""Ageing, discards and the VPA together, on a simulated fishery with known ages."""

import contextlib
import pickle

import numpy as np
import pandas as pd
import pytest

from cpue import ageing, bycatch, datasets, vpa
from cpue.errors import ConvergenceWarning, CpueWarning, DataError, DataWarning, OptionError

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

GROWTH = ageing.RED_SNAPPER_GROWTH
RULES = ("release_mortality", "size_limits", "selectivity", "seasons", "logbooks")
DOME = np.array([0.4, 0.4, 0.15, 0.25, 0.25, 0.25, 0.22, 0.2, 0.19, 0.18, 0.17])
LINKED = {2: (3, 0.6), 4: (5, 1), 6: (5, 0.9), 7: (8, 1)} | dict.fromkeys(range(9, 15), (8, 0.9))


@pytest.fixture(scope="module")
def fishery():
    return datasets.simulate_snapper_fishery()


def raised(fishery, region="all", landings=None):
    landings = fishery.landings if landings is None else landings
    regions = None if region == "all" else region
    return ageing.raise_lengths(landings, fishery.lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS, regions=regions)


def rules(fishery, **changes):
    return vpa.discard_rules(**{name: getattr(fishery, name) for name in RULES} | changes)


def iterate(fishery, region="all", landings=None, **changes):
    def index(series, **options):
        return vpa.tuning_index(fishery.index(series, region), name=series, **options)

    options = {
        "indices": [
            index("trawl", ages=1, timing=0),
            index("video", ages=(3, None)),
            index("larvae", units="spawning"),
            index("handline", units="biomass", ages=(2, None)),
        ],
        "partial_catches": {"handline": "handline"},
        "recruitment": fishery.index("trawl", region),
        "maturity": [0, 0, 0.4, 0.75, 0.9, 1],
        "discards": rules(fishery),
        "bycatch": fishery.bycatch,
        "initial_f": DOME,
        "linked": LINKED | {0: (1, 0.9)},
        "starts": 1,
        "iterations": 1,
        "draws": 0,
    }
    return vpa.iterate(raised(fishery, region, landings), growth=GROWTH, m=[0.5, 0.3, 0.1], **options | changes)


@pytest.fixture(scope="module")
def result(fishery):
    return iterate(fishery, iterations="converge")


def true_catch(fishery, fate):
    return fishery.true_catch.query("fate == @fate").groupby(["year", "age"])["number"].sum().unstack()


def misplaced(estimate, truth):
    return (estimate - truth).abs().to_numpy().sum() / 2 / truth.to_numpy().sum()


def test_it_converges_to_one_answer_from_very_different_f(fishery, result):
    far = iterate(fishery, iterations="converge", initial_f=3 * DOME)
    assert result.converged and far.converged
    assert result.history["change"].dropna().is_monotonic_decreasing
    np.testing.assert_allclose(far.vpa.table["biomass"], result.vpa.table["biomass"], rtol=0.005)
    truth = true_catch(fishery, "landed")
    assert misplaced(far.matrix(fate="landed"), truth) < misplaced(far.matrix(fate="landed", iteration=1), truth)


def test_every_iteration_conserves_numbers_and_landed_weight(fishery, result):
    landed = result.table.query("fate == 'landed'").groupby(["iteration", "year", "gear", "region"]).sum().reset_index()
    both = landed.merge(fishery.landings, on=["year", "gear", "region"], suffixes=("", "_given"))
    assert len(both) == len(result.fits) * len(fishery.landings)
    for amount in "number", "weight":
        given = both.dropna(subset=f"{amount}_given")
        np.testing.assert_allclose(given[amount], given[f"{amount}_given"], rtol=1e-10)
    np.testing.assert_allclose(result.vpa.stock.catch, result.matrix())
    assert result.matrix(fate="bycatch").to_numpy().sum() == fishery.bycatch["number"].sum()


def test_it_recovers_catch_at_age_better_than_slicing(fishery, result):
    truth, sliced = true_catch(fishery, "landed"), ageing.slice_landings(raised(fishery), growth=GROWTH).matrix(15)
    assert misplaced(result.matrix(fate="landed"), truth) < misplaced(sliced, truth) / 2


@pytest.mark.parametrize("fate", ["undersized", "released", "closed season"])
def test_it_recovers_dead_discards(fishery, result, fate):
    estimate, truth = result.matrix(fate=fate), true_catch(fishery, fate)
    assert estimate.to_numpy().sum() == pytest.approx(truth.to_numpy().sum(), rel=0.1)
    assert misplaced(estimate, truth) < 0.12


def test_it_recovers_the_stock(fishery, result):
    n = fishery.true_stock.groupby(["year", "age"])["n"].sum().unstack()
    np.testing.assert_allclose(result.vpa.n.sum(axis=1)[:-1], n.sum(axis=1)[:-1], rtol=0.1)


def test_the_closed_season_follows_equation_1(fishery, result):
    last = result.table[result.table["iteration"] == len(result.fits)].query("gear != 'recreational'")
    numbers = last.groupby(["year", "region", "fate"])["number"].sum().unstack()
    days = fishery.seasons.set_index("year")["days_open"]
    predicted = (numbers["landed"] + numbers["undersized"]).loc[2001:].mul((365 - days) / days, level="year")
    logbooks = fishery.logbooks.eval("expected = discards / reporting_fraction").groupby("year")["expected"].sum()
    scale = (logbooks / predicted.groupby("year").sum()).mean()
    assert result.closed_season["scale"].tolist() == pytest.approx([scale] * 2)
    assert numbers.loc[(2001, "west"), "closed season"] == pytest.approx(predicted[2001, "west"] * scale * 0.8)
    assert numbers.loc[:1990, "closed season"].sum() == 0


def test_the_plus_group_weighs_what_ages_15_to_30_do(result):
    ages = np.arange(15, 31)  # in 1984 these year classes are all older than the index, and so equal
    expected = np.average(
        ageing.RED_SNAPPER_CONVERSIONS.weight(GROWTH.length(ages + 0.5)), weights=np.exp(-0.27 * ages)
    )
    weight = result.fits[0].stock.weight[15]
    assert weight[1984] == pytest.approx(expected)
    assert weight[2003] != pytest.approx(expected)


def test_a_proportion_released_is_a_number_released(fishery, result):
    landings = fishery.landings.eval("proportion_released = released / (released + number)").drop(columns="released")
    released = iterate(fishery, landings=landings).matrix(fate="released")
    np.testing.assert_allclose(released, result.matrix(fate="released", iteration=1))


def test_east_and_west_divide_the_catch_and_three_iterations_warn_if_unsettled(fishery, result):
    with pytest.warns(ConvergenceWarning, match="Iteration 3 still moved"):
        east = iterate(fishery, "east", iterations=3, initial_f=1.0)
    west = iterate(fishery, "west")
    for fate in "landed", "bycatch", "released":
        halves = east.matrix(fate=fate).sum(axis=1) + west.matrix(fate=fate).sum(axis=1)
        np.testing.assert_allclose(halves, result.matrix(fate=fate).sum(axis=1), rtol=0.005)


def test_without_bycatch_or_discards_ages_start_at_1(fishery):
    with pytest.warns(DataWarning, match="released fish, which are left out"):
        plain = iterate(fishery, bycatch=None, discards=None, linked=LINKED, iterations=2)
    assert plain.vpa.n.columns.tolist() == list(range(1, 16))
    assert "Catch at age after 2 iterations" in repr(pickle.loads(pickle.dumps(plain)))


def test_a_bycatch_result_goes_straight_in(fishery):
    cells = pd.DataFrame({"year": np.repeat(range(1984, 2004), 3), "trimester": [1, 2, 3] * 20, "area": 1, "depth": 1})
    total = bycatch.total_from_quantiles(cells.assign(median=10.0, lcl=5.0, ucl=20.0))
    shrimp = bycatch.catch_at_age(total, cells.assign(measured=100, age0=0.6, age1=0.38, age2=0.02), draws=50, seed=1)
    np.testing.assert_allclose(
        iterate(fishery, bycatch=shrimp, bycatch_multiplier=1e6).matrix(fate="bycatch").loc[:, :2],
        shrimp.matrix() * 1e6,
    )
    with pytest.warns(DataWarning, match="thousands or millions"):
        iterate(fishery, bycatch=shrimp.table)


def test_gaps_in_the_inputs_are_errors(fishery):
    west_only = fishery.release_mortality.query("region == 'west'")
    pooled = fishery.logbooks.query("region == 'west'").drop(columns="region")
    cases = {
        "no landings in 1990": {"landings": fishery.landings.query("year != 1990")},
        "no bycatch for 1984": {"bycatch": fishery.bycatch.query("year > 1984")},
        "no release mortality for sector commercial": {"discards": rules(fishery, release_mortality=west_only)},
        '"longline" has a size limit but no': {"discards": rules(fishery, selectivity=fishery.selectivity[:4])},
        "for the whole fishery": {"region": "east", "discards": rules(fishery, logbooks=pooled)},
        "cannot scale .* 2003": {"discards": rules(fishery, seasons=fishery.seasons[:-1])},
    }
    for message, changes in cases.items():
        with pytest.raises(DataError, match=message):
            iterate(fishery, **changes)
    with pytest.raises(OptionError, match="either logbooks or closed_season_scale"):
        rules(fishery, logbooks=None)


def test_turners_way_is_three_iterations_with_f_fed_back_as_it_is(fishery):
    paper = iterate(fishery, iterations=None, feedback="turner")
    spelled_out = iterate(fishery, iterations=None, smooth_years=1, resolved_age=15)
    assert len(paper.fits) == 3 and paper.selectivity.empty
    pd.testing.assert_frame_equal(paper.table, spelled_out.table)
    landed = ageing.age_landings(
        raised(fishery), growth=GROWTH, m=[0.5, 0.3, 0.1], f=paper.fits[1].f, recruitment=fishery.index("trawl")
    )
    np.testing.assert_allclose(paper.matrix(fate="landed"), landed.matrix(15), rtol=1e-9, atol=1e-6)


def test_keeping_the_shape_of_initial_f_earns_a_warning(fishery):
    with pytest.warns(CpueWarning, match="Above age 8.*shape of initial_f"):
        iterate(fishery, feedback="initial_f")


def test_sound_inputs_earn_no_other_notes(result):
    assert len(result.notes) == 3  # borrowed lengths, index years before the catch, and which gear is flat-topped


def test_inputs_that_would_mislead_are_noticed(fishery):
    landings, limits = fishery.landings, fishery.size_limits
    commercial = landings.query("sector == 'commercial'")
    in_mm = fishery.selectivity.assign(length=fishery.selectivity["length"] * 25.4)
    cases = {
        "all of it goes to east": {
            "region": "east",
            "bycatch": fishery.bycatch.query("region == 'west'").drop(columns="region"),
        },
        "no row for year 2003 gear longline": {"landings": landings.query("year < 2003 or gear != 'longline'")},
        "More fish were measured than landed": {"landings": landings.assign(weight=landings["weight"] / 2205)},
        '"recreational" takes the commercial': {"landings": landings.drop(columns="sector")},
        "limit is above most fish": {
            "discards": rules(fishery, size_limits=limits.eval("min_length = 2.54 * min_length"))
        },
        "or far below all": {
            "landings": commercial,
            "discards": rules(fishery, size_limits=limits.eval("min_length = min_length / 25.4")),
        },
        "selectivity is zero for most": {"landings": commercial, "discards": rules(fishery, selectivity=in_mm)},
        "a list starts at age 0": {"bycatch": None, "linked": LINKED, "initial_f": [0.2] * 15},
    }
    for message, changes in cases.items():
        with pytest.warns(DataWarning, match=message), contextlib.suppress(DataError):
            iterate(fishery, **changes)
    with pytest.warns(DataWarning, match="half of linf"):
        ageing.age_landings(raised(fishery), growth=ageing.Growth(87.7, 0.22, cv=0.16), m=0.1, f=0.2)
    with pytest.raises(DataError, match="not a percentage"):
        iterate(fishery, initial_f=20)
