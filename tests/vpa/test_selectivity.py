"""Selectivity from the lengths, and the ageing's error, on fisheries whose selectivity is not of the fitted form."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import length_fishery
from cpue import ageing, vpa
from cpue.errors import CpueWarning, OptionError
from cpue.vpa.catch.tuning import QuickTuning

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")


def iterate(fishery, **changes):
    catch = ageing.raise_lengths(fishery.landings, fishery.lengths, conversions=length_fishery.CONVERSIONS)
    indices = [
        vpa.tuning_index(fishery.trawl, name="trawl", ages=1, timing=0),
        vpa.tuning_index(fishery.video, name="video", ages=(3, None), timing=0),
    ]
    options = {"recruitment": fishery.trawl, "estimate": [3, 5], "starts": 1, "tolerance": 1e-3, "draws": 0}
    return vpa.iterate(catch, growth=length_fishery.GROWTH, m=length_fishery.M, indices=indices, **options | changes)


def at_32_inches(result, gear):
    curve = result.selectivity.query("gear == @gear")
    return np.interp(32, curve["length"], curve["selectivity"])


@pytest.fixture(scope="module")
def domed():
    return length_fishery.simulate(102, domed=True)


@pytest.fixture(scope="module")
def result(domed):
    return iterate(domed, draws=12)


def test_a_dome_is_found_and_biomass_with_it(domed, result):
    assert result.converged
    assert set(result.selectivity.query("flat_topped")["gear"]) == {"longline"}
    assert at_32_inches(result, "handline") < 0.55
    np.testing.assert_allclose(result.vpa.table["biomass"], domed.biomass, rtol=0.15)


def test_no_dome_is_found_where_there_is_none(monkeypatch):
    monkeypatch.setattr(length_fishery, "_FISH_A_TRIP", 2000)  # so that sampling error cannot pass for one
    monkeypatch.setattr(length_fishery, "_TRIP_SD", 1e-6)
    monkeypatch.setattr(length_fishery, "INDEX_CV", 0.01)
    flat = length_fishery.simulate(102, domed=False)
    found = iterate(flat)
    assert at_32_inches(found, "handline") > 0.9
    np.testing.assert_allclose(found.vpa.table["biomass"], flat.biomass, rtol=0.05)


def test_the_answer_does_not_depend_on_the_shape_of_the_first_f(domed, result):
    other = iterate(domed, initial_f=np.linspace(0.9, 0.02, 12))
    np.testing.assert_allclose(other.vpa.table["biomass"], result.vpa.table["biomass"], rtol=0.01)


def test_early_years_carry_the_ageing_s_error_in_the_standard_errors_and_the_bootstrap(result):
    from_indices = result.fits[-2].table.eval("biomass_se / biomass")[0]
    cv = result.vpa.table.eval("biomass_se / biomass")[0]
    assert from_indices < 0.02 < 0.05 < cv < 0.3
    bootstrap = result.vpa.bootstrap(30, progress=False).table.query("quantity == 'biomass'")
    assert bootstrap["cv"].iloc[0] == pytest.approx(cv, rel=0.4)


def test_the_quick_refit_is_the_full_fit(domed):
    handline = vpa.tuning_index(domed.video, name="handline", units="biomass")
    spawners = vpa.tuning_index(domed.video, name="eggs", units="spawning")
    catch = ageing.raise_lengths(domed.landings, domed.lengths, conversions=length_fishery.CONVERSIONS)
    found = vpa.iterate(
        catch,
        growth=length_fishery.GROWTH,
        m=np.linspace(0.3, 0.1, 25),
        maturity=[0, 0, 0.5, 1],
        indices=[handline, spawners],
        partial_catches={"handline": "handline"},
        estimate=[4],
        starts=1,
        iterations=2,
        draws=0,
    )
    repeats = found.repeats
    from_the_first = repeats.cycle.run(QuickTuning(found.fits[0], repeats.pattern), 2, 0)[-1]
    np.testing.assert_allclose(from_the_first.population.n, found.vpa.n, rtol=2e-3)


def test_a_longer_curve_means_younger_fish_and_less_biomass(result):
    last = result.sensitivity().query("year == 2003").set_index("scenario")["biomass"]
    assert last["as fitted"] == pytest.approx(result.vpa.table["biomass"].iloc[-1])
    assert last["linf +3%"] < 0.97 * last["as fitted"] < last["as fitted"] * 1.03 < last["linf -3%"]
    assert last["flat top -30% at linf"] > 1.05 * last["as fitted"]


def test_assumptions_that_the_lengths_cannot_check_or_contradict_earn_warnings(domed):
    with pytest.warns(CpueWarning, match="times the F that the lengths imply"):
        iterate(domed, iterations=2, linked=dict.fromkeys(range(9, 15), (5, 1.5)))
    alone = replace(domed, landings=domed.landings.query("gear == 'handline'"))
    with pytest.warns(CpueWarning, match="With one gear nothing can check"):
        iterate(alone, iterations=2)
    with pytest.raises(OptionError, match='Did you mean "longline"'):
        iterate(domed, flat_topped="longlines")
