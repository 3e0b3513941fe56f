import numpy as np
import pandas as pd
import pytest

from cpue.ageing.abundance import abundance


def test_a_cohort_meets_the_mortality_of_the_year_that_it_lived_through():
    z = pd.DataFrame([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]], [2001, 2002, 2003], [0, 1, 2])
    n = abundance(pd.Series([10.0, 20.0, 40.0], z.index), z, recruit_age=1).n
    assert n.loc[2002, 2] == pytest.approx(10 * np.exp(-0.2))
    assert n.loc[2003, 2] == pytest.approx(20 * np.exp(-0.5))
    assert n.loc[2001, 0] == pytest.approx(20 * np.exp(0.1))
    assert n.loc[2002, 0] == pytest.approx(40 * np.exp(0.4))
