import numpy as np
import pandas as pd
import pytest

import cpue
import diagnostics

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
SURVEY = cpue.datasets.simulate_stratified_survey()
AREAS = SURVEY.strata.set_index("stratum")["area"]


def compared(tows, formula="catch_kg ~ year + stratum", family="quasipoisson"):
    fit = cpue.single_glm if family == "quasipoisson" else cpue.delta_glm
    index = fit(formula, tows, family).index(area="stratum", area_weights=AREAS)
    return diagnostics.compare_with_design(index, cpue.stratified_index("catch_kg / 1000", tows, "stratum", AREAS))


def warnings_of(comparison):
    return {check.name.split()[0]: check for check in comparison.checks if check.status == "warning"}


def test_a_sound_model_agrees_with_the_design_in_any_units():
    comparison = compared(SURVEY.tows)
    assert comparison.level == pytest.approx(1, abs=0.01) and not warnings_of(comparison)


def test_a_marginal_mean_has_no_level_to_compare():
    assert compared(SURVEY.tows, "catch_kg ~ year + stratum + depth").level is None


def test_a_lognormal_of_catches_with_a_long_lower_tail_overshoots_and_its_remedy_runs():
    tows = SURVEY.tows.assign(catch_kg=np.random.default_rng(1).gamma(0.6, 10, len(SURVEY.tows)))
    warned = warnings_of(compared(tows, family="lognormal"))
    assert not warnings_of(compared(tows, **warned["Level"].change))


def test_a_year_with_one_huge_catch_has_cvs_that_part():
    tows = SURVEY.tows.assign(catch_kg=SURVEY.tows["catch_kg"].mask(SURVEY.tows.index == 0, 5000))
    assert warnings_of(compared(tows, family="lognormal"))["CVs"].subjects.years == ("2011",)


def test_a_term_that_soaks_up_the_trend_is_found():
    drift = SURVEY.tows["year"] + np.random.default_rng(1).normal(0, 1, len(SURVEY.tows))
    tows = SURVEY.tows.assign(drift=drift, catch_kg=SURVEY.tows["catch_kg"] * np.exp(0.1 * (drift - 2016)))
    assert "drifts by -" in warnings_of(compared(tows, "catch_kg ~ year + stratum + drift"))["Trend"].cause


def test_cohorts_that_only_die_are_wholly_consistent():
    years, ages = np.divmod(np.arange(8 * 4), 4)
    numbers = np.random.default_rng(1).lognormal(5, 1, 12)[years - ages + 3] * np.exp(-0.4 * ages)
    fish = pd.DataFrame({"tow": years, "length": 10 + ages, "age": ages, "frequency": numbers})
    tows = pd.DataFrame({"tow": range(8), "year": range(2001, 2009)})
    composition = cpue.composition(fish, tows, bins=range(10, 14), replicates=2).at_age()
    table = diagnostics.cohort_consistency(composition)
    np.testing.assert_allclose(table, [[0, 7, 1, 0.4], [1, 7, 1, 0.4]])
