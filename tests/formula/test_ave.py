import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.formula.functions.columns import computed_column

TABLE = pd.DataFrame({"x": [1, 2, 6, 4, np.nan, 3], "g": list("aaabbc"), "h": [1, 1, 2, 1, 1, np.nan]})


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("ave(x, g)", [3, 3, 3, np.nan, np.nan, 3]),
        ("1 / ave(x, g, FUN = length)", [1 / 3, 1 / 3, 1 / 3, 0.5, 0.5, 1]),
        ("ave(x, g, h, FUN = sum)", [3, 3, 6, np.nan, np.nan, np.nan]),
        ('ave(x, FUN = "sd", g)', [7**0.5] * 3 + [np.nan] * 3),
        ("ave(g, FUN = length)", [6] * 6),
        ("ave(1, paste(g), FUN = sum)", [3, 3, 3, 2, 2, 1]),
    ],
)
def test_each_row_gets_its_groups_summary(expression, expected):
    assert_allclose(computed_column(expression, TABLE).astype(float), expected)


@pytest.mark.parametrize("expression", ["ave(x, g, FUN = cumsum)", "ave(x, g, fun = sum)", "ave()"])
def test_a_misuse_says_what_to_write(expression):
    with pytest.raises(cpue.CpueError, match="FUN"):
        computed_column(expression, TABLE)


def test_it_is_the_same_as_a_column_in_both_parts_and_on_new_rows():
    trips = cpue.datasets.simulate_logbook(trips=400, vessels=8, seed=3).assign(length=np.nan)
    trips = trips[trips.index % 7 > trips["vessel"].str[-1].astype(int) % 4]
    trips["size"] = trips.groupby("vessel")["hours"].transform("size")
    inline = cpue.delta_glm("cpue ~ year + ave(hours, vessel, FUN = length)", trips)
    column = cpue.delta_glm("cpue ~ year + size", trips)
    assert_allclose(inline.coef, column.coef)
    assert_allclose(inline.predict(trips.head(3)), column.predict(trips.head(3)))
