"""The remedies for long tails, catch limits and full hooks, on simulated fisheries that none of the models assumes.

usage: python -m benchmarks.limits_and_tails trends [REPLICATES]
       python -m benchmarks.limits_and_tails speed
       python -m benchmarks.limits_and_tails meshes TOWS GRID

The stock halves in ten years. The change is that of a line through the log index, with limits from its covariance.
`meshes` takes sdmTMB's dogfish survey and its wcvi_grid, with X and Y in km and the grid's cell areas in `area`.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

import cpue
from benchmarks import headboat
from cpue.errors import quietly
from cpue.tables import prepare

YEARS, TRIPS, TRUE_CHANGE = 10, 2_000, 0.5
TIME = np.linspace(0, 1, YEARS)
SLOPE = (TIME - TIME.mean()) / ((TIME - TIME.mean()) ** 2).sum()
BAG_LIMITS = {"from": [2016, 2016], "area": ["north", "south"], "limit": [2, 3]}
CUTOFFS = (8, 10, 12)


def trips_of(rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """The trips, and the density of fish that each can expect."""
    year, is_south = np.resize(np.arange(YEARS), TRIPS), rng.random(TRIPS) < 0.5
    trips = pd.DataFrame({"year": 2011 + year, "area": np.where(is_south, "south", "north")})
    return trips, TRUE_CHANGE ** TIME[year] * np.where(is_south, 1.5, 1)


def schooling(rng: np.random.Generator) -> pd.DataFrame:
    """Scattered fish on patchy ground, and in one tow of twenty a school with a Pareto size."""
    trips, density = trips_of(rng)
    school = np.where(rng.random(TRIPS) < 0.05, 4 * (1 + rng.pareto(1.3, TRIPS)), 1)
    fish = rng.poisson(12 * density * rng.lognormal(0, 0.8, TRIPS) * school) * (rng.random(TRIPS) < 0.8)
    return trips.assign(catch=rng.gamma(3 * fish, 1 / 3))


def bag_limited(rng: np.random.Generator) -> pd.DataFrame:
    """Anglers of unequal skill on lognormal patches, who from mid-series stop when the boat has its limit."""
    trips, density = trips_of(rng)
    anglers = rng.integers(2, 9, TRIPS)
    fish = rng.poisson(2 * density * rng.gamma(2 * anglers, 1 / 2) * rng.lognormal(0, 0.6, TRIPS))
    allowed = np.where(trips["year"] < 2016, np.inf, anglers * np.where(trips["area"] == "north", 2, 3))
    trips = trips.assign(trip=range(TRIPS), anglers=anglers, catch=np.minimum(fish, allowed))
    return prepare(trips).mark_limits(BAG_LIMITS, per="angler").table


def trip_limited(rng: np.random.Generator) -> pd.DataFrame:
    """Poisson clumps of gamma weight on lognormal patches, with a limit of 15 kg a trip from mid-series."""
    trips, density = trips_of(rng)
    weight = rng.gamma(2 * rng.poisson(4 * density * rng.lognormal(0, 0.6, TRIPS)), 1.5)
    trips = trips.assign(catch=np.where(trips["year"] < 2016, weight, np.minimum(weight, 15)))
    return prepare(trips).mark_limits({"from": [2016], "limit": [15]}, per="trip").table


def crowded_hooks(rng: np.random.Generator) -> pd.DataFrame:
    """A soak in six steps. Baits fall off and lose their scent, and a patchy competitor grows fivefold."""
    trips, density = trips_of(rng)
    target = 0.06 * density * rng.lognormal(0, 0.6, TRIPS)
    rival = 0.25 * 5 ** TIME[trips["year"] - 2011] * rng.lognormal(0, 0.6, TRIPS)
    hooks = rng.integers(2, 7, TRIPS) * 100
    baits, catch = hooks, np.zeros(TRIPS, int)
    for scent in np.linspace(1.5, 0.5, 6):
        rate = scent * (target + rival) + 0.1
        lost = rng.binomial(baits, -np.expm1(-rate / 6))
        baits, catch = baits - lost, catch + rng.binomial(lost, scent * target / rate)
    return prepare(trips.assign(hooks=hooks, baits=baits, catch=catch)).effective_hooks(baited="baits").table


def delta(family: str, **options: str) -> Callable[[pd.DataFrame], cpue.IndexModel]:
    """A delta model of the catch."""
    return lambda trips: cpue.delta_glm("catch ~ year + area", trips, family, **options)


def counts(
    effort: str, family: str = "negative_binomial", terms: str = "", **options: str
) -> Callable[[pd.DataFrame], cpue.IndexModel]:
    """A model of its count."""
    formula = f"catch ~ year + area{terms} + offset(log({effort}))"
    return lambda trips: cpue.single_glm(formula, trips, family, **options)


STUDIES = {
    schooling: {"gamma": delta("gamma"), "gengamma": delta("gengamma")},
    bag_limited: {
        "negative binomial": counts("anglers"),
        "censored negative binomial": counts("anglers", censored="at_limit"),
        "censored Poisson + (1 | trip)": counts("anglers", "poisson", " + (1 | trip)", censored="at_limit"),
    },
    trip_limited: {"gamma": delta("gamma"), "censored gengamma": delta("gengamma", censored="at_limit")},
    crowded_hooks: {"hooks": counts("hooks"), "effective hooks": counts("effective_hooks")},
}


def change_of(model: cpue.IndexModel) -> tuple[float, float]:
    """The error of the log of the change, and its standard error."""
    index = model.index()
    error = SLOPE @ np.log(index.table["index"]) - np.log(TRUE_CHANGE)
    return error, np.sqrt(SLOPE @ index.covariance.to_numpy() @ SLOPE)


def trends(replicates: str = "200") -> None:
    """Print each model's mean error, its root mean square error, and how often its 95% limits held the truth."""
    rows = []
    for fishery, models in STUDIES.items():
        logbooks = [fishery(np.random.default_rng(seed)) for seed in range(int(replicates))]
        for name, fit in models.items():
            errors, ses = np.array([change_of(fit(trips)) for trips in logbooks]).T
            shares = np.expm1(errors.mean()), np.sqrt(np.mean(errors**2)), np.mean(abs(errors) < 1.96 * ses)
            rows.append((fishery.__name__, name, *(100 * share for share in shares)))
    table = pd.DataFrame(rows, columns=["simulated fishery", "model", "error (%)", "rmse (%)", "coverage (%)"])
    print(f"Of {replicates} logbooks each\n{table.to_string(index=False, float_format='%.1f')}")


def speed() -> None:
    """Print the CPU time of each fit with its index, at the size of Conn's logbook."""
    trips, terms = headboat.trips(), headboat.DELTA.partition("~")[2]
    trips["fish"] = (trips["cpue"] * trips["anglers"] * trips["hours"]).round()
    rate, fish = (trips.loc[trips["cpue"] > 0, name].quantile(0.8) for name in ("cpue", "fish"))
    capped = trips.assign(cpue=trips["cpue"].clip(upper=rate), fish=trips["fish"].clip(upper=fish))
    counted = f"fish ~ {terms} + offset(log(anglers * hours))"
    fits = {
        "gamma": lambda: cpue.delta_glm(headboat.DELTA, trips, "gamma"),
        "gengamma": lambda: cpue.delta_glm(headboat.DELTA, trips, "gengamma"),
        "censored lognormal": lambda: cpue.delta_glm(headboat.DELTA, capped, censored=capped["cpue"] == rate),
        "censored gengamma": lambda: cpue.delta_glm(
            headboat.DELTA, capped, "gengamma", censored=capped["cpue"] == rate
        ),
        "censored negative binomial": lambda: cpue.single_glm(counted, capped, "nbinom2", censored=f"fish >= {fish}"),
    }
    for name, fit in fits.items():
        start = time.process_time()
        fit().index(**headboat.AREAS)
        print(f"{name}: {time.process_time() - start:.2f} s for {len(trips):,} simulated trips")


def meshes(tows: str, grid: str) -> None:
    """Print how far the index ranges over three meshes, in its worst year."""
    formula = "catch_weight ~ year + s(log(depth)) + offset(log(area_swept))"
    for family, fit in ("gengamma", cpue.delta_glm), ("tweedie", cpue.single_glm):
        fields = (cpue.Fields(("X", "Y"), units="km", cutoff=cutoff, progress=False) for cutoff in CUTOFFS)
        tables = [fit(formula, tows, family, fields=each).index(grid=grid, cell_area="area").table for each in fields]
        for column in "index", "scaled_index":
            values = np.array([table[column] for table in tables])
            print(f"{family}, {column}: {(values.max(axis=0) / values.min(axis=0) - 1).max():.1%}", flush=True)


if __name__ == "__main__":
    with quietly():
        {"trends": trends, "speed": speed, "meshes": meshes}[sys.argv[1]](*sys.argv[2:])
