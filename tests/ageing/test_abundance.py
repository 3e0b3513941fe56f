import numpy as np
import pandas as pd
import pytest

from cpue.ageing.abundance import abundance, cohort_strengths, year_of_recruitment


def test_a_cohort_meets_the_mortality_of_the_year_that_it_lived_through():
    z = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]])
    index = pd.Series([10.0, 20.0, 60.0], [2001, 2002, 2003])
    strengths = cohort_strengths(index, year_of_recruitment(index.index, pd.RangeIndex(3), recruit_age=1))
    n = abundance(strengths, z, earlier=np.array([1.0, 2.0, 3.0]), start=1).n
    assert n[:, 2] == pytest.approx([30 * np.exp(-2), 10 * np.exp(-0.2), 20 * np.exp(-0.5)])
    assert n[:, 0] == pytest.approx([20 * np.exp(0.1), 60 * np.exp(0.4), 30 * np.exp(0.7)])
