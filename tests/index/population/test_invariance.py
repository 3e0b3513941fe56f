"""However a model is spelt, its scaled index and that index's CV are the same."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

# Each factor as a column, and ways to make the same one in the formula.
FACTORS = {
    "half": [
        "I(as.numeric(format(as.Date(date), '%m')) > 6)",
        "ifelse(substr(date, 6, 7) > '06', 'b', 'a')",
        "as.numeric(month > 6)",
    ],
    "season": ["cut(month, c(0, 4, 8, 12))", "factor((as.numeric(substr(date, 6, 7)) - 1) %/% 4)"],
    "zone": ["cut(depth, 3)", "factor(as.integer(cut(depth, 3)))", "relevel(zone, ref = 'deep')", "ordered(zone)"],
    "rich": ["I(hours * temp > median(hours * temp))", "C(rich, sum)"],
    "metier": ["paste(gear, port)", "interaction(port, gear)", "toupper(metier)"],
}
COVARIATES = ["depth", "I(depth / 1.8288)", "scale(depth)", "I(depth + 1000)", "depth + fathoms"]


def logbook(seed, n=1500):
    """Every predictor drifts over the years, so any that is not standardized shows in the index."""
    rng = np.random.default_rng(seed)
    year = rng.integers(4, size=n)
    drift = 0.35 + 0.1 * year
    month = 1 + (12 * rng.beta(2 * drift, 1)).astype(int).clip(max=11)
    trips = pd.DataFrame(
        {
            "year": 2001 + year,
            "month": month,
            "date": [f"{2001 + y}-{m:02}-{d:02}" for y, m, d in zip(year, month, rng.integers(1, 29, n), strict=True)],
            "depth": 10 + 80 * rng.beta(2 * drift, 1),
            "temp": rng.normal(20, 2, n),
            "hours": rng.uniform(2, 6, n) + year,
            "gear": np.where(rng.random(n) < drift, "line", "trap"),
            "port": rng.choice(["east", "west"], n),
        }
    )
    eta = 0.01 * trips["depth"] + 0.05 * month + 0.1 * year * (trips["gear"] == "line") - 0.5
    trips["catch"] = (rng.random(n) < 1 / (1 + np.exp(-eta))) * trips["hours"] * rng.lognormal(eta, 0.6)
    warmth = trips["hours"] * trips["temp"]
    return trips.assign(
        half=np.where(month > 6, "late", "early"),
        season=[f"s{(m - 1) // 4}" for m in month],
        zone=pd.cut(trips["depth"], 3, labels=["shallow", "mid", "deep"], ordered=False),
        rich=np.where(warmth > warmth.median(), "yes", "no"),
        metier=trips["gear"] + trips["port"],
        fathoms=trips["depth"] / 1.8288,
        minutes=60 * trips["hours"],
    )


def scaled(formula, trips, family="gamma", presence=None, **options):
    model = cpue.delta_glm(formula, trips, family, presence=presence)
    return model.index(**options).table[["scaled_index", "scaled_cv"]]


@pytest.mark.parametrize("seed", range(16))
def test_a_generated_model_and_its_respelling_agree(seed):
    rng, trips = np.random.default_rng(seed), logbook(seed)
    names = rng.choice(["half" if seed % 2 else "season", "zone", "rich", "metier"], 3, replace=False)
    plain, respelt = ["year"], [rng.choice(["factor(year)", "relevel(factor(year), ref = '2003')", "Year"])]
    for name, crossed in zip(names, [seed % 4 > 0, seed % 4 > 2, False], strict=True):
        made = rng.choice(FACTORS[name])
        plain.append(f"year * {name}" if crossed else name)
        respelt.append(f"{made} * {respelt[0]}" if crossed else made)
    if seed % 3:
        plain.append("depth")
        respelt.append(rng.choice(COVARIATES))
    if seed % 5 == 0:
        trips["copy"] = trips[names[2]].astype(str) + "!"
        respelt.append("copy")
    right = " + ".join(plain) + " + offset(log(hours))"
    other = " + ".join(rng.permutation(respelt)) + " + offset(log(minutes))"
    family = rng.choice(["gamma", "lognormal"])
    options = {"grid": "observed"} if seed % 8 == 7 else {}
    expected = scaled(f"catch ~ {right}", trips, family, right if seed % 2 else None, **options)
    shuffled = trips.sample(frac=1, random_state=seed)
    found = scaled(f"catch ~ {other}", shuffled, family, other if seed % 2 else None, **options)
    assert_allclose(found, expected, rtol=2e-4, err_msg=f"{right}\n{other}")


@pytest.mark.parametrize(
    "terms", ["year + paste(year, gear)", "year + interaction(gear, year)", "year / gear", "year + gear + cell"]
)
def test_a_crossing_with_year_in_any_form(terms):
    trips = logbook(1).assign(cell=lambda table: table["year"].astype(str) + table["gear"])
    means = trips.groupby(["year", "gear"])["catch"].mean().unstack().mean(axis=1)
    assert_allclose(scaled(f"catch ~ {terms}", trips)["scaled_index"], means / means.mean(), rtol=1e-5)


def test_every_factor_that_is_crossed_with_year_is_summed_as_cpue():
    model = cpue.delta_glm("catch ~ year * gear + year * zone", trips := logbook(2), "gamma")
    cells = trips[["year", "gear", "zone"]].drop_duplicates()
    p = model.presence.predict(cells, "response")
    expected = (p * model.positive.predict(cells, "response")).groupby(cells["year"]).mean()
    assert_allclose(model.index().table["index"], expected, rtol=1e-9)
    assert_allclose(model.index(area="zone").table["index"], expected, rtol=1e-9)


def test_a_covariate_that_is_crossed_with_year_is_averaged_over_the_rows():
    model = cpue.delta_glm("catch ~ year * depth", trips := logbook(3), "gamma")
    with pytest.warns(cpue.CpueWarning, match="differs with depth"):
        index = model.index().table["index"]
    years = [trips.assign(year=year) for year in range(2001, 2005)]
    expected = [(model.presence.predict(y, "response") * model.positive.predict(y, "response")).mean() for y in years]
    assert_allclose(index, expected, rtol=1e-9)


def test_a_number_made_from_a_date_stands_at_its_mean():
    trips = logbook(4).assign(day=lambda table: pd.to_datetime(table["date"]).dt.day_of_year)
    made = scaled("catch ~ year + poly(as.numeric(format(as.Date(date), '%j')), 2)", trips)
    assert_allclose(made, scaled("catch ~ year + poly(day, 2)", trips), rtol=1e-7)


@pytest.mark.parametrize("clock", ["as.numeric(year)", "I(year - 2000)", "time"])
def test_a_trend_by_gear_follows_the_year(clock):
    trips = logbook(5).eval("time = year - 1990")
    model = cpue.delta_glm(f"catch ~ factor(year) + gear + gear:{clock}", trips, "gamma")
    cells = trips[["year", "time", "gear"]].drop_duplicates()
    both = model.presence.predict(cells, "response") * model.positive.predict(cells, "response")
    assert_allclose(model.index().table["index"], both.groupby(cells["year"]).mean(), rtol=1e-7)


def test_bins_keep_their_breaks_in_every_replicate():
    trips, options = logbook(6, 600), {"variance": "bootstrap", "replicates": 5}
    assert_allclose(
        scaled("catch ~ year * cut(depth, 3)", trips, **options), scaled("catch ~ year * zone", trips, **options), 1e-5
    )
