"""The default index on simulated fisheries with a known trend, none of which the fitted model assumes.

usage: python -m benchmarks.known_trends [REPLICATES]

Fish are met in Poisson clumps of gamma weight, so neither the logit nor the lognormal is true, and effort acts on both
parts. An index passes if its change from the first year to the last is within 5% of the stock's, or if an error or
a warning names the cause.
"""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import cpue
from cpue.errors import quietly

YEARS, TRIPS = 10, 30_000  # enough trips for sampling error in the change to be well below 5%
TRUE_CHANGE = 0.6
TIME = np.linspace(0, 1, YEARS)
COAST = np.linspace(0, 1, 201)


@dataclass(frozen=True)
class Fishery:
    """Where the fish and the fleet are, as a share of the coast, and how effort and gear change with time."""

    fish: Callable[[np.ndarray], np.ndarray] = lambda time: np.full_like(time, 0.5)
    fleet: Callable[[np.ndarray], np.ndarray] | None = None
    hours: Callable[[np.ndarray], np.ndarray] = np.ones_like
    new_gear: Callable[[np.ndarray], np.ndarray] = np.zeros_like

    def logbook(self, seed: int) -> pd.DataFrame:
        """One simulated logbook."""
        rng = np.random.default_rng(seed)
        year = rng.integers(YEARS, size=TRIPS)
        time = TIME[year]
        place = rng.random(TRIPS)
        if self.fleet:
            place = rng.beta(3 * self.fleet(time), 3 * (1 - self.fleet(time)))
        habitat = _habitat(place, self.fish(time)) / _habitat(COAST, self.fish(TIME)[:, None]).mean(axis=1)[year]
        hours = 4 * self.hours(time) * rng.lognormal(0, 0.4, TRIPS)
        is_new = rng.random(TRIPS) < self.new_gear(time)
        clumps = rng.poisson(0.25 * hours * TRUE_CHANGE**time * habitat * np.where(is_new, 1.6, 1))
        columns = {"year": 2001 + year, "lat": 30 + 6 * place, "hours": hours, "gear": np.where(is_new, "new", "old")}
        zone = pd.cut(place, np.linspace(0, 1, 5), labels=list("ABCD"), include_lowest=True, ordered=False)
        return pd.DataFrame(columns | {"zone": zone, "catch": rng.gamma(2 * clumps, 1.5)})


def _habitat(place: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return np.exp(-(((place - centre) / 0.3) ** 2) / 2)


SHIFT = Fishery(fish=lambda time: 0.4 + 0.4 * time)
MOVING = Fishery(fish=lambda time: np.full_like(time, 0.7), fleet=lambda time: 0.35 + 0.3 * time)
GROWING = Fishery(hours=lambda time: 1 + 1.5 * time)
GRADUAL = Fishery(new_gear=lambda time: 0.1 + 0.8 * time)
SUDDEN = Fishery(new_gear=lambda time: (time > 0.5) + 0.0)

# Each case: its fishery, the formula that an analyst might write, and the word that names the cause.
CASES = {
    "range shift, by zone": (SHIFT, "catch / hours ~ year * zone", "zone"),
    "range shift, by latitude": (SHIFT, "catch / hours ~ year * lat + I(lat^2)", "lat"),
    "range shift, no interaction": (SHIFT, "catch / hours ~ year + poly(lat, 2)", "lat"),
    "moving fleet": (MOVING, "catch / hours ~ year + poly(lat, 2)", "lat"),
    "moving fleet, place left out": (MOVING, "catch / hours ~ year", "lat|zone"),
    "growing effort, as a rate": (GROWING, "catch / hours ~ year + zone", "hours"),
    "growing effort, as an offset": (GROWING, "catch ~ year + zone + offset(log(hours))", "hours"),
    "growing effort, as a term": (GROWING, "catch ~ year + zone + log(hours)", "hours"),
    "gradual gear change": (GRADUAL, "catch / hours ~ year + zone + gear", "gear"),
    "gradual gear change, left out": (GRADUAL, "catch / hours ~ year + zone", "gear"),
    "sudden gear change": (SUDDEN, "catch / hours ~ year + zone + gear", "gear"),
    "sudden gear change, left out": (SUDDEN, "catch / hours ~ year + zone", "gear"),
}


def outcome(trips: pd.DataFrame, formula: str, family: str, cause: str) -> tuple[float, bool]:
    """The relative error of the index's change, or NaN if it was refused; and whether the cause was named."""
    try:
        with quietly():
            index = cpue.delta_glm(formula, trips, family).index()
    except cpue.CpueError as error:
        return np.nan, bool(re.search(cause, str(error)))
    change = np.exp(np.polyfit(TIME, np.log(index.table["index"]), 1)[0])
    return change / TRUE_CHANGE - 1, any(re.search(rf"\b({cause})\b", note) for note in index.notes)


def main(replicates: int = 10) -> None:
    """Print each case's mean error, and in how many logbooks the cause was named and the index passed."""
    rows = []
    for name, (fishery, formula, cause) in CASES.items():
        logbooks = [fishery.logbook(seed) for seed in range(replicates)]
        for family in ("lognormal", "gamma"):
            errors, named = np.array([outcome(trips, formula, family, cause) for trips in logbooks]).T
            passed = (abs(errors) <= 0.05) | (named > 0)
            rows.append((name, family, 100 * errors.mean(), int(named.sum()), int(passed.sum())))
    table = pd.DataFrame(rows, columns=["simulated fishery", "family", "error (%)", "named", "passed"])
    print(f"Of {replicates} logbooks each\n{table.to_string(index=False, float_format='%.1f', na_rep='refused')}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
