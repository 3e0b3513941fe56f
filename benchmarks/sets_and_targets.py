"""Remedies for clustered sets, weights by cell and changes of target, on simulated fisheries whose stock halves.

usage: python -m benchmarks.sets_and_targets [FISHERIES] [sets] [weights] [months] [degrees] [trips]

No model here is the one that made the data. Fish come in lognormal schools that last a trip, and are counted whole.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import cpue
import selection

YEARS = 10
STOCK = 0.5 ** np.linspace(0, 1, YEARS)
SPECIES = ["bigeye", "albacore", "yellowfin", "swordfish", "opah", "marlin", "blue_shark", "escolar"]
# The mean catch of a set that is aimed at bigeye, at albacore and at swordfish.
AIMS = np.array(
    [
        [4.0, 0.8, 1.5, 0.2, 1.2, 0.3, 0.6, 0.8],
        [0.6, 4.0, 1.0, 0.1, 0.3, 0.6, 0.4, 0.2],
        [1.0, 0.5, 0.5, 2.5, 0.2, 0.3, 2.0, 1.0],
    ]
)
# Each species' chance of a catch on hard bottom and elsewhere, in a fishery where every trip chooses anew.
REEF = np.array([[0.8, 0.02], *[[0.45, 0.08]] * 8, *[[0.08, 0.35]] * 4])

Indices = dict[str, cpue.Index]


def fleet(rng: np.random.Generator, trips: int, sets: int) -> pd.DataFrame:
    """Each year has so many trips of 25 vessels, with `sets` sets on average. A trip is one vessel's month."""
    trip = np.repeat(np.arange(YEARS * trips), 1 + rng.poisson(sets - 1, YEARS * trips))
    table = pd.DataFrame({"trip": trip, "year": trip // trips, "vessel": trip % 25, "month": trip % trips // 25})
    return table.assign(vessel=table["vessel"].map("V{}".format), skill=rng.lognormal(0, 0.2, 25)[table["vessel"]])


def counts(rng: np.random.Generator, table: pd.DataFrame, means: np.ndarray, schools: float) -> np.ndarray:
    """Sets by species. Each species has its own luck on each trip and on each set."""
    luck = rng.lognormal(0, schools, (table["trip"].max() + 1, means.shape[1]))[table["trip"]]
    return rng.poisson(means * luck * rng.lognormal(0, 0.6, means.shape) * table[["skill"]].to_numpy())


def clustered_sets(rng: np.random.Generator) -> Indices:
    """A trip's sets fish the same schools."""
    table = fleet(rng, 100, 6)
    table["catch"] = counts(rng, table, 2 * STOCK[table["year"], None], 0.7)[:, 0]
    model = cpue.delta_glm("catch ~ year + vessel", table, "gamma")
    return {"delta method": model.index(), "sandwich by trip": model.index(variance="sandwich", group="trip")}


def cell_weights(rng: np.random.Generator) -> Indices:
    """The stock falls unevenly over 20 cells, and the fleet crowds into those where it holds up."""
    lean = np.linspace(-1, 1, 20)
    density = np.exp(0.6 * np.outer(np.linspace(-1, 1, YEARS), lean))
    density *= STOCK[:, None] / density.mean(axis=1, keepdims=True)
    effort = np.exp(np.outer(np.linspace(0, 3, YEARS), lean))
    sets = 4 + rng.poisson(900 * effort / effort.sum(axis=1, keepdims=True))
    year, cell = np.divmod(np.repeat(np.arange(sets.size), sets.ravel()), len(lean))
    table = pd.DataFrame({"year": year, "cell": cell})
    table["catch"] = rng.poisson(3 * density[year, cell] * rng.lognormal(0, 0.7, len(year)))
    plain = cpue.single_glm("catch ~ year + factor(cell)", table, "quasipoisson")
    weighted = plain.update(weights="1 / ave(catch, year, cell, FUN = length)")
    return {
        "no weights": plain.index(),
        "1/n weights, delta method": weighted.index(),
        "1/n weights, sandwich": weighted.index(variance="sandwich"),
    }


def _longline(rng: np.random.Generator, table: pd.DataFrame, means: np.ndarray) -> pd.DataFrame:
    """The other species have trends of their own, of up to 30% either way."""
    stocks = np.exp(np.outer(np.linspace(-0.5, 0.5, YEARS), rng.uniform(-0.3, 0.3, len(SPECIES))))
    stocks[:, 0] = STOCK
    table[SPECIES] = counts(rng, table, means * stocks[table["year"]], 0.25)
    return table


def _by_species(table: pd.DataFrame, ways: dict[str, dict[str, Any]], species: list[str], group: str | None) -> Indices:
    def index(rows: pd.DataFrame, terms: str = "") -> cpue.Index:
        model = cpue.single_glm(f"catch ~ year + vessel{terms}", rows, "negative_binomial")
        return model.index(variance="sandwich", group=group)

    given: dict[str, Any] = {"species": species, "trip": None}
    indices = {"no remedy": index(table.assign(catch=table[species[0]]))}
    for name, options in ways.items():
        clusters = selection.cluster_trips(table, species[0], **given, **options)
        terms = " + ns(pc1, 3) + ns(pc2, 3)" if "components" in options else " + cluster"
        indices[name] = index(clusters.table, terms)
    return indices | {"Stephens and MacCall": index(selection.stephens_maccall(table, species[0], **given).trips)}


POOLED = {"pool": ["vessel", "month"]}
WAYS = {
    "clusters of single sets": {"clusters": 3},
    "pooled, k-means": POOLED,
    "pooled, Ward": POOLED | {"method": "ward"},
    "pooled, Ward, target kept": POOLED | {"method": "ward", "keep_target": True},
    "pooled, scores": POOLED | {"components": 2, "clusters": 2},
}


def monthly_targets(rng: np.random.Generator) -> Indices:
    """A vessel keeps its aim for a month, but for one set in twenty. The share on bigeye rises from 20% to 70%."""
    table = fleet(rng, 50, 15)
    on_bigeye = np.linspace(0.2, 0.7, YEARS).repeat(50)
    aim = np.where(rng.random(len(on_bigeye)) < on_bigeye, 0, rng.integers(1, 3, len(on_bigeye)))[table["trip"]]
    aim = np.where(rng.random(len(table)) < 0.05, rng.integers(3, size=len(table)), aim)
    return _by_species(_longline(rng, table, AIMS[aim]), WAYS, SPECIES, "trip")


def targets_by_degree(rng: np.random.Generator) -> Indices:
    """Each month a vessel sets its hooks at some depth between albacore and bigeye, and the fleet goes deeper."""
    table = fleet(rng, 50, 15)
    deep = expit(rng.normal(np.linspace(-1, 1, YEARS).repeat(50), 1.5))[table["trip"], None]
    return _by_species(_longline(rng, table, deep * AIMS[0] + (1 - deep) * AIMS[1]), WAYS, SPECIES, "trip")


def targets_by_trip(rng: np.random.Generator) -> Indices:
    """Each day trip chooses its own bottom and catches a few species. The share on hard bottom doubles."""
    table = fleet(rng, 50, 15)
    is_soft = rng.random(len(table)) > np.linspace(0.25, 0.55, YEARS)[table["year"]]
    means = -np.log1p(-REEF.T[is_soft.astype(int)])
    means[:, 0] *= STOCK[table["year"]]
    species = [f"species_{number}" for number in range(len(REEF))]
    table[species] = counts(rng, table, means, 0.1)
    ways = {"clusters of single trips": {}, "pooled, k-means": POOLED, "scores": {"components": 2, "clusters": 2}}
    return _by_species(table, ways, species, "trip")


def errors(index: cpue.Index) -> pd.Series:
    """The error of the change from first year to last, along a straight line of the logs; and the years' coverage."""
    error = np.log(index.table["scaled_index"].to_numpy() / (STOCK / STOCK.mean()))
    sigma = np.sqrt(np.log1p(index.table["scaled_cv"].to_numpy() ** 2))
    drift = np.polyfit(np.linspace(0, 1, YEARS), error, 1)[0]
    return pd.Series({"drift": drift, "covered": np.mean(abs(error) < 1.96 * sigma), "cv": sigma.mean()})


STUDIES: dict[str, Callable[[np.random.Generator], Indices]] = {
    "sets": clustered_sets,
    "weights": cell_weights,
    "months": monthly_targets,
    "degrees": targets_by_degree,
    "trips": targets_by_trip,
}


def main(fisheries: str = "20", *names: str) -> None:
    """Print, in percent, the error of the change with its standard error, the 95% coverage and the mean CV."""
    warnings.simplefilter("ignore")
    for name in names or STUDIES:
        runs = (STUDIES[name](np.random.default_rng(seed)) for seed in range(int(fisheries)))
        results = pd.concat(pd.DataFrame({way: errors(index) for way, index in run.items()}).T for run in runs)
        by_way = results.groupby(level=0, sort=False)
        table = pd.DataFrame({"error": np.expm1(by_way["drift"].mean()), "se": by_way["drift"].sem()})
        table = 100 * table.assign(coverage=by_way["covered"].mean(), cv=by_way["cv"].mean())
        print(f"\n{STUDIES[name].__doc__} {fisheries} simulated fisheries.\n{table.round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
