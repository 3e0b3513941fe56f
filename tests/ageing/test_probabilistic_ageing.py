import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from cpue import ageing
from cpue.ageing import RED_SNAPPER_CONVERSIONS as CONVERSIONS
from cpue.ageing import RED_SNAPPER_GROWTH as GROWTH
from cpue.errors import DataError, DataWarning, OptionError

STRATUM = {"year": 2000, "gear": "line", "region": "east"}


def raised(landings, lengths, **options):
    tables = (pd.DataFrame([STRATUM | row for row in rows]) for rows in (landings, lengths))
    return ageing.raise_lengths(*tables, conversions=CONVERSIONS, **{"min_fish": 1} | options)


def test_growth_and_the_january_shift():
    assert GROWTH.length(5) == pytest.approx(34.522 * (1 - np.exp(-0.22 * (5 - 0.366))))
    assert GROWTH.age(GROWTH.length(5)) == pytest.approx(5)
    assert ageing.Growth(34.522, 0.22, -0.134, shift=0.5).length(5) == pytest.approx(GROWTH.length(5))
    assert (GROWTH.length(0), GROWTH.age(40)) == (0, np.inf)
    with pytest.raises(OptionError, match="fraction"):
        ageing.Growth(30, 0.2, cv=16)


def test_the_conversions_of_table_1():
    totals = [CONVERSIONS.total_length(20, kind) for kind in ("fork", "standard", "maximum")]
    assert totals == pytest.approx([21.35291, 25.58906, 19.54664])
    assert CONVERSIONS.weight(20, "fork") == pytest.approx(0.0006615 * 20**2.997)
    assert CONVERSIONS.weight(20, "maximum") == pytest.approx(0.0004398 * 19.54664**3.056)


def test_gutted_landings_and_fork_lengths_are_converted_before_raising():
    lengths = [{"length": 20, "length_type": "Fork", "count": 3}, {"length": 30, "length_type": "total", "count": 1}]
    row = raised([{"weight": 1000, "weight_type": "gutted"}], lengths).table.iloc[0]
    mean = (3 * CONVERSIONS.weight(20, "fork") + CONVERSIONS.weight(30)) / 4
    assert [row["weight"], row["number"]] == pytest.approx([1110, 1110 / mean])


@pytest.mark.filterwarnings("ignore:Under 1% of the fish")
def test_age_given_length_is_density_times_recruitment_times_survival():
    catch = raised([{"number": 1}], [{"length": 15, "month": 7}])
    recruitment = {1996: 2, 1997: 0.5, 1998: 3, 1999: 1, 2000: 1.5}
    aged = ageing.age_landings(
        catch, growth=GROWTH, m=0.1, f=[0, 0.3, 0.2], recruitment=recruitment, first_age=1, max_age=5
    )
    ages, elapsed, z = np.arange(1, 6), 6.5 / 12, np.array([0.4, 0.3, 0.3, 0.3, 0.3])
    mean = GROWTH.length(ages + elapsed)
    length = catch.edges[-2:].mean()
    joint = norm.pdf(length, mean, 0.16 * mean) * [1.5, 1, 3, 0.5, 2] * np.exp(z - np.cumsum(z) - z * elapsed)
    np.testing.assert_allclose(aged.matrix().loc[2000], joint / joint.sum(), atol=1e-4)


def test_slicing_takes_the_nearest_mean_length():
    lengths = [{"length": length} for length in [*GROWTH.length([2.1, 2.9, 3.1]), 40]]
    landed = ageing.slice_landings(raised([{"number": 4}], lengths), growth=GROWTH).matrix(15).loc[2000]
    assert landed[landed > 0].to_dict() == {2: 2, 3: 1, 15: 1}


@pytest.mark.parametrize(
    ("sample", "source"),
    [
        ({"region": "west"}, "same gear, all regions"),
        ({"year": 2002}, "same gear and region, within 2 years"),
        ({"year": 1999, "region": "west"}, "same gear, all regions, within 1 year"),
        ({"gear": "net"}, "all gears and regions"),
    ],
)
def test_an_undersampled_stratum_borrows_and_says_so(sample, source):
    lengths = [{"length": 20, "count": 5}, {"length": 20, "count": 30, **sample}]
    with pytest.warns(DataWarning) as caught:
        row = raised([{"number": 10}], lengths, min_fish=30).table.iloc[0]
    assert "borrowed lengths" in str(caught[0].message)
    assert (row["source"], row["measured"], row["used"]) == (source, 5, 35)


@pytest.mark.parametrize(
    ("landings", "lengths", "message"),
    [
        ([{"number": 1, "weight": 2}], [{"length": 20}], "both or neither"),
        ([{"number": 1}, {"number": 2}], [{"length": 20}], "repeats the same"),
        ([{"number": 1}], [{"length": 20, "length_type": "girth"}], "unknown length_type"),
        ([{"number": 1}], [{"length": 20, "month": 13}], "1 to 12"),
        ([{"number": 1}], [{"length": 20, "gear": "net", "year": 1990}], "cannot be aged"),
        ([{"number": 1}], [{"length": 508}], "same units"),
    ],
)
def test_bad_samples(landings, lengths, message):
    with pytest.raises(DataError, match=message):
        ageing.age_landings(raised(landings, lengths), growth=GROWTH, m=0.1, f=0.2)
