import numpy as np
import pandas as pd
import pytest

from cpue import datasets, survey
from cpue.errors import DataError, DataWarning, OptionError

# Turner et al. (2004), Table 3, from 1972: fall and summer age 1, fall and summer rescaled, and their average.
TABLE_3 = """
10.42 nan 4.80 4.99 4.90
2.97 nan 1.37 1.42 1.40
1.98 nan 0.91 0.95 0.93
2.68 nan 1.23 1.28 1.26
2.18 nan 1.01 1.05 1.03
2.46 nan 1.13 1.18 1.16
4.97 nan 2.29 2.38 2.34
2.09 nan 0.96 1.00 0.98
6.03 nan 2.78 2.89 2.83
5.09 11.39 2.35 2.25 2.30
5.08 11.89 2.34 2.35 2.35
1.97 4.71 0.91 0.93 0.92
0.93 2.27 0.43 0.45 0.44
1.69 4.49 0.78 0.89 0.83
1.68 1.34 0.77 0.27 0.52
1.26 4.03 0.58 0.80 0.69
2.60 2.11 1.20 0.42 0.81
1.25 1.95 0.58 0.39 0.48
2.90 11.08 1.34 2.19 1.76
1.19 4.77 0.55 0.94 0.75
1.62 4.36 0.75 0.86 0.80
2.33 3.89 1.07 0.77 0.92
3.42 6.59 1.58 1.30 1.44
2.29 5.12 1.06 1.01 1.03
2.96 8.22 1.36 1.63 1.49
1.93 5.85 0.89 1.16 1.02
1.16 3.69 0.53 0.73 0.63
1.13 2.27 0.52 0.45 0.48
2.01 4.88 0.93 0.97 0.95
2.20 2.05 1.02 0.41 0.71
1.03 4.30 0.48 0.85 0.66
nan 3.48 0.66 0.69 0.68
"""


def test_every_row_of_turners_table_3():
    result = survey.recruitment_index(datasets.seamap_surveys())
    printed = np.array(TABLE_3.split(), dtype=float).reshape(32, 5)
    ours = result.table[["fall_age1", "summer_age1", "fall_scaled", "summer_scaled", "index"]]
    # Half a printed digit from the input index, and half from the printed result.
    np.testing.assert_allclose(ours, printed, atol=0.01)
    np.testing.assert_array_equal(ours["index"].round(2), printed[:, 4])
    scaling = result.scaling.iloc[0]
    assert (scaling["first"], scaling["last"]) == (1981, 2002)
    assert [round(scaling[name], 2) for name in ("fall_mean", "summer_mean")] == [2.17, 5.06]
    assert round(scaling["ratio"], 3) == 1.040
    assert list(result.table["filled"]) == ["summer"] * 9 + [""] * 22 + ["fall"]


def test_each_region_gets_its_own_index():
    west = datasets.seamap_surveys()
    east = west[west["year"] > 1990].assign(index=lambda t: t["index"] ** 0.5)
    result = survey.recruitment_index(pd.concat([west.assign(region="west"), east.assign(region="east")]))
    for region, alone in (("west", west), ("east", east)):
        pd.testing.assert_series_equal(result.series(region), survey.recruitment_index(alone).series())
    with pytest.raises(OptionError, match='"east" and "west"'):
        result.series()


def test_a_year_without_surveys_is_reported():
    with pytest.warns(DataWarning, match="Neither survey ran in 1995"):
        result = survey.recruitment_index(datasets.seamap_surveys().query("year != 1995"))
    assert 1995 not in result.series().index


def test_one_season_cannot_be_scaled():
    with pytest.raises(DataError, match="No summer survey has age fractions"):
        survey.recruitment_index(datasets.seamap_surveys().query("season == 'fall'"))
