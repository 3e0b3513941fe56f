import numpy as np
import pandas as pd
import pytest

from cpue.errors import DataError, OptionError
from cpue.simulation.retrospective import mohns_rho

PEELS = pd.DataFrame({0: [1, 2, 4], 1: [1.1, 3, np.nan], 2: [0.8, np.nan, np.nan]}, [2001, 2002, 2003])


def test_rho_is_the_mean_relative_error_in_each_peel_s_last_year():
    assert mohns_rho(PEELS) == pytest.approx((0.5 - 0.2) / 2)
    assert mohns_rho(PEELS[::-1], peels=1) == pytest.approx(0.5)


def test_peels_that_cannot_be_compared():
    with pytest.raises(OptionError, match="2 peels"):
        mohns_rho(PEELS, peels=3)
    with pytest.raises(DataError, match="zero or missing"):
        mohns_rho(PEELS.replace(2, 0))
