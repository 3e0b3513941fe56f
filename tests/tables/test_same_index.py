"""Forms of a logbook whose tables differ from the clean one must still give its index."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue.errors.CpueWarning")
FORMULA = "cpue ~ year + area + bottom.temp + offset(log(hooks))"


def index(data):
    return cpue.delta_glm(FORMULA, data, family="gamma").index().table


@pytest.fixture
def trips(clean):
    return clean.rename(columns={"depth": "bottom temp"})


def dated(table):
    days = [f"{13 + row % 15}/08/{year}" for row, year in enumerate(table["year"])]
    return table.drop(columns="year").assign(landed=days)


FILES = {
    "capitals": (lambda t: t.rename(columns=lambda name: f" {name.upper()} "), {}),
    "columns reversed": (lambda t: t[t.columns[::-1]], {}),
    "fishing years": (lambda t: t.assign(year=[f"{year}/0{year - 1999}" for year in t["year"]]), {}),
    "area called NA": (lambda t: t.replace("NC", "NA"), {"not_missing": "NA"}),
    "areas 007, 07 and 7": (lambda t: t.replace({"NC": "007", "NF": "07", "SF": "7"}), {}),
    "two spellings": (
        lambda t: t.assign(area=t["area"].where(t.index % 4 > 0, t["area"].str.lower())),
        {"merge_similar": True},
    ),
    "-999": (lambda t: t.fillna(-999), {"missing": -999}),
    "dates": (dated, {"date": "landed"}),
    "dates in fishing years": (dated, {"date": "landed", "year_start": 7}),
    "a missing catch": (lambda t: pd.concat([t, t[:9].assign(cpue=np.nan)]), {}),
}
FRAMES = {
    "duplicate index": lambda t: t.set_axis([0] * len(t)),
    "text index": lambda t: t.set_axis([f"trip {n}" for n in range(len(t), 0, -1)]),
    "two-level index": lambda t: t.set_index(["year", "area"], drop=False),
    "nullable": lambda t: t.convert_dtypes(),
    "arrow": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda t: t.astype({"year": "category", "area": pd.CategoricalDtype(["SF", "unused", "NC", "NF"])}),
    "objects": lambda t: t.astype(object),
    "years with a point": lambda t: t.astype({"year": float}),
}


@pytest.mark.parametrize("variant", FILES)
def test_file(variant, trips, read):
    change, options = FILES[variant]
    table = read(change(trips).to_csv(index=False), **options)
    assert_allclose(index(table)[["n", "index", "cv"]], index(trips)[["n", "index", "cv"]], rtol=1e-9)


@pytest.mark.parametrize("through_reader", [False, True])
@pytest.mark.parametrize("variant", FRAMES)
def test_dataframe(variant, through_reader, trips):
    given = FRAMES[variant](trips)
    before = given.copy()
    data = cpue.read_table(given) if through_reader else given
    result, expected = index(data), index(trips)
    assert_allclose(result[["n", "index", "cv"]], expected[["n", "index", "cv"]], rtol=1e-9)
    assert list(map(str, result["year"])) == ["2003", "2004", "2005"]
    fit = cpue.glm("cpue ~ factor(year) + area + bottom.temp", data)
    assert_allclose(fit.fitted, cpue.glm("cpue ~ factor(year) + area + bottom.temp", trips).fitted)
    assert fit.fitted.index.equals(given.index[trips["bottom temp"].notna()])
    pd.testing.assert_frame_equal(given, before)
