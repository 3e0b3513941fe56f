"""How often the checks warn of sound simulated fisheries, and name the cause of a trouble.

    python -m benchmarks.check_rates [REPLICATES] [CASE ...]

Every catch is a sum of schools, so no family is true. A warning from the fit, from `index` or from `diagnose` counts.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

import cpue
from cpue.index.model import IndexModel
from diagnostics import diagnose

REPLICATES = 50
YEARS = 10
LOGBOOK = "catch / hours ~ year + area + factor(month) + vessel"


def schools(rng: Generator, mean: np.ndarray, spread: float = 0.8) -> np.ndarray:
    """The weight of the schools that each row meets, in patchy water."""
    met = rng.poisson(np.asarray(mean) * rng.gamma(3, 1 / 3, len(mean)))
    return np.bincount(np.repeat(np.arange(len(met)), met), rng.lognormal(1, spread, met.sum()), len(met)).round(2)


def frame(rng: Generator, rows: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Some rows a year, their time from 0 to 1, and a stock that wanders."""
    step = np.repeat(np.arange(YEARS), rows)
    stock = np.exp(np.cumsum(rng.normal(-0.03, 0.12, YEARS)))
    return pd.DataFrame({"year": 2011 + step}), step / (YEARS - 1), stock[step]


def survey(
    rng: Generator, family: str, formula: str = "catch_kg / swept_km2 ~ year + stratum", spread: float = 0.8
) -> IndexModel:
    """Random tows by four chartered vessels, with two other species whose stocks wander too."""
    tows, _, stock = frame(rng, 200)
    n = len(tows)
    tows = tows.assign(lon=rng.uniform(-126, -124, n), lat=rng.uniform(44, 47, n), depth=rng.uniform(50, 300, n))
    tows["stratum"] = np.where(tows["depth"] < 150, "shelf", "slope")
    tows["vessel"], tows["swept_km2"] = rng.choice(list("ABCD"), n), rng.lognormal(-4, 0.15, n)
    habitat = np.exp(-0.004 * (tows["depth"] - 150) + 0.4 * np.sin(2 * tows["lat"]))
    tows["catch_kg"] = schools(rng, 60 * tows["swept_km2"] * stock * habitat, spread)
    for species in ("hake", "sole"):
        tows[species] = schools(rng, frame(rng, 200)[2])
    if family == "tweedie":
        return cpue.single_glm("catch_kg ~ year + stratum + offset(log(swept_km2))", tows, family)
    return cpue.delta_glm(formula, tows, family)


def trips(rng: Generator, creep: float | None = None) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """A logbook without a catch, its time and each trip's mean schools. With `creep`, vessels stay five years."""
    table, time, stock = frame(rng, 250)
    n, entry = len(table), np.linspace(-4, YEARS - 1, 40)
    vessel, power = rng.integers(40, size=n), rng.normal(0, 0.2, 40)
    if creep is not None:
        active = [np.flatnonzero((entry <= step) & (step < entry + 5)) for step in range(YEARS)]
        vessel, power = np.concatenate([rng.choice(each, 250) for each in active]), power + creep * entry
    area, month = rng.choice(4, n, p=[0.3, 0.3, 0.2, 0.2]), rng.integers(1, 13, n)
    table = table.assign(vessel=[f"V{each}" for each in vessel], area=np.array(list("NESW"))[area], month=month)
    table["hours"] = rng.uniform(4, 8, n).round(1)
    return table, time, table["hours"] / 4 * stock * np.exp(power[vessel] + 0.2 * area + 0.2 * np.sin(month / 2))


def logbook(rng: Generator, family: str, formula: str = LOGBOOK, creep: float | None = None) -> IndexModel:
    """Sound, unless newer vessels are better."""
    table, _, mean = trips(rng, creep)
    return cpue.delta_glm(formula, table.assign(catch=schools(rng, mean)), family)


def counts(rng: Generator, limit: float = np.inf) -> IndexModel:
    """Schools of a few fish, and a bag limit in the last five years."""
    table, time, mean = trips(rng)
    fish = np.ceil(schools(rng, mean, 0.5))
    table["catch"] = np.where(time > 0.5, np.minimum(fish, limit), fish)
    return cpue.single_glm("catch ~ year + area + vessel + offset(log(hours))", table, "negative_binomial")


def full_hooks(rng: Generator) -> IndexModel:
    """Dogfish grow to take most of the hooks."""
    sets, time, stock = frame(rng, 120)
    own, rival = schools(rng, 3 * stock) / 200, schools(rng, 3 + 22 * time) / 60
    taken = rng.binomial(400, -np.expm1(-own - rival))
    sets = sets.assign(hooks=400, catch=rng.binomial(taken, own / np.maximum(own + rival, 1e-9)))
    sets["dogfish"] = taken - sets["catch"]
    return cpue.single_glm("catch ~ year + offset(log(hooks))", sets, "negative_binomial")


def new_target(rng: Generator) -> IndexModel:
    """The fleet turns from the reef to tuna."""
    table, time, mean = trips(rng)
    on_reef = rng.random(len(table)) < 0.8 - 0.45 * time
    table["catch"] = schools(rng, mean * np.where(on_reef, 1, 0.15))
    table["snapper"], table["tuna"] = (schools(rng, np.where(is_sought, 2, 0.15)) for is_sought in (on_reef, ~on_reef))
    return cpue.delta_glm(LOGBOOK, table, "gamma")


def closed_area(rng: Generator) -> IndexModel:
    """The richest area is closed halfway, and keeps its fish while the others fall."""
    table, time, mean = trips(rng)
    table["catch"] = schools(rng, mean * np.where(table["area"] == "W", 1.5, np.exp(-1.5 * np.maximum(time - 0.5, 0))))
    return cpue.delta_glm(LOGBOOK, table[(table["area"] != "W") | (time < 0.5)], "gamma")


def contraction(rng: Generator) -> IndexModel:
    """The stock falls, and the fleet gathers ever more on its core."""
    table, time, stock = frame(rng, 200)
    lon, lat = rng.uniform(-1, 1, (2, len(table), 30))
    richness = np.exp(-2 * (lon**2 + lat**2))
    chosen = np.arange(len(table)), (4 * time[:, None] * np.log(richness) + rng.gumbel(size=lon.shape)).argmax(axis=1)
    table = table.assign(lon=lon[chosen] - 60, lat=lat[chosen] + 44)
    return cpue.delta_glm(
        "cpue ~ year", table.assign(cpue=schools(rng, 4 * stock * richness[chosen] / (1 + time))), "gamma"
    )


def no_zeros(rng: Generator) -> IndexModel:
    """Empty trips sent no report in the first four years."""
    table, time, mean = trips(rng)
    table["catch"] = schools(rng, 0.6 * mean)
    return cpue.delta_glm(LOGBOOK, table[(table["catch"] > 0) | (time > 0.4)], "gamma")


def shared_trips(rng: Generator) -> IndexModel:
    """A trip's five sets share its luck."""
    table, _, stock = frame(rng, 250)
    table["trip"] = np.arange(len(table)) // 5
    table["cpue"] = schools(rng, 3 * stock * rng.lognormal(0, 0.8, len(table) // 5)[table["trip"]])
    return cpue.delta_glm("cpue ~ year", table, "gamma")


def area_weights(rng: Generator) -> IndexModel:
    """Rows are weighted by the area that they stand for, which says nothing of their precision."""
    table, _, stock = frame(rng, 250)
    table = table.assign(cpue=schools(rng, 2 * stock), share=rng.lognormal(0, 1, len(table)))
    return cpue.delta_glm("cpue ~ year", table, "gamma", weights="share")


def long_logs(rng: Generator) -> IndexModel:
    """Most schools are a stray fish, and the rest fill the net, so the log catch is wide with a short tail."""
    table, _, stock = frame(rng, 200)
    table["cpue"] = schools(rng, stock) * np.exp(12 * rng.beta(2, 2, len(table)))
    return cpue.delta_glm("cpue ~ year", table)


def held_depth(rng: Generator) -> IndexModel:
    """The stock falls to a quarter, and at the mean depth a catch stays nearly certain."""
    tows, time, _ = frame(rng, 300)
    n = len(tows)
    tows = tows.assign(lon=rng.uniform(-126, -125, n), lat=rng.uniform(44, 46, n), depth=rng.uniform(20, 280, n))
    tows["cpue"] = schools(rng, 6 * 0.25**time * np.exp(-0.5 * ((tows["depth"] - 150) / 35) ** 2))
    return cpue.delta_glm("cpue ~ year + poly(depth, 2) + s(lon, lat, k = 8)", tows, "gamma")


def mapped(rng: Generator, hauls: int = 0) -> IndexModel:
    """A survey with fields. In `hauls` of its five years, one tow meets an aggregation that outweighs the rest."""
    tows, _, stock = (each[:500] for each in frame(rng, 100))
    tows = tows.assign(lon=rng.uniform(-126, -125, 500), lat=rng.uniform(44, 45, 500))
    catch = schools(rng, 2 * stock * np.exp(np.sin(5 * tows["lon"]) * np.cos(5 * tows["lat"])))
    for year in rng.choice(5, hauls, replace=False):
        catch[100 * year] = 2 * catch[100 * year : 100 * year + 100].sum()
    return cpue.single_glm("cpue ~ year", tows.assign(cpue=catch), "tweedie", fields=cpue.Fields(cutoff=25))


@dataclass(frozen=True)
class Fishery:
    """How to simulate and fit it, and the checks that name its trouble if it has one."""

    fit: Callable[[Generator], IndexModel]
    named_by: tuple[str, ...] = ()


RANDOM_VESSELS = LOGBOOK.replace("vessel", "(1 | vessel)")
FISHERIES = {
    "survey, lognormal": Fishery(partial(survey, family="lognormal")),
    "survey, gamma": Fishery(partial(survey, family="gamma", formula="catch_kg / swept_km2 ~ year")),
    "survey, gamma, schools of very unequal size": Fishery(partial(survey, family="gamma", spread=1.5)),
    "survey, Tweedie": Fishery(partial(survey, family="tweedie")),
    "survey, fields": Fishery(mapped),
    "logbook, lognormal": Fishery(partial(logbook, family="lognormal")),
    "logbook, gamma": Fishery(partial(logbook, family="gamma")),
    "logbook, counts": Fishery(counts),
    "logbook, random vessels": Fishery(partial(logbook, family="gamma", formula=RANDOM_VESSELS)),
    "logbook, random vessels that turn over": Fishery(
        partial(logbook, family="gamma", formula=RANDOM_VESSELS, creep=0)
    ),
    "bag limit": Fishery(partial(counts, limit=8), ("Catch ceiling",)),
    "hooks that fill": Fishery(full_hooks, ("Hook saturation",)),
    "change of target": Fishery(new_target, ("Targeting",)),
    "closed area": Fishery(closed_area, ("Unfished ground",)),
    "fleet that contracts": Fishery(contraction, ("Fleet contraction", "Unfished ground")),
    "unreported zeros": Fishery(no_zeros, ("Unreported zeros",)),
    "sets within trips": Fishery(shared_trips, ("Correlated rows",)),
    "weights that are areas": Fishery(area_weights, ("Weights",)),
    "lognormal that overshoots": Fishery(long_logs, ("Fitted total",)),
    "effort creep": Fishery(partial(logbook, family="gamma", formula=RANDOM_VESSELS, creep=0.06), ("Effort creep",)),
    "depth held beside a surface": Fishery(held_depth, ("Reference population",)),
    "fields that lean on hauls": Fishery(partial(mapped, hauls=2), ("Dominant trips",)),
}


def warnings_of(fishery: Fishery, seed: int) -> set[str]:
    """The names of the checks that warn, and the first words of any warning that is raised."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        checks = diagnose(fishery.fit(np.random.default_rng(seed)).index(), progress=False).checks
    named = {check.name for check in checks if check.status == "warning"}
    return named | {" ".join(str(each.message).split()[:4]) for each in raised}


def main(replicates: int = REPLICATES, *chosen: str) -> None:
    """Print, for each fishery, how many runs had any warning, or one that names its trouble."""
    for name, fishery in FISHERIES.items():
        if chosen and not any(word in name for word in chosen):
            continue
        runs = [warnings_of(fishery, seed) for seed in range(replicates)]
        hits = sum(bool(run.intersection(fishery.named_by) if fishery.named_by else run) for run in runs)
        tally = dict(Counter(each for run in runs for each in run).most_common())
        print(f"{name}: {'named' if fishery.named_by else 'warned'} in {hits} of {replicates}. {tally}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else REPLICATES, *sys.argv[2:])
