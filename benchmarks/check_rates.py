"""How often the checks warn, on simulated logbooks with and without a fault: `python -m benchmarks.check_rates`."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

import cpue
from cpue.datasets import simulate_logbook
from cpue.errors import quietly
from diagnostics import diagnose

FORMULA = "cpue ~ year + area + vessel + factor(month) + depth"
REPLICATES = 100


def _own_trend(seed: int) -> pd.DataFrame:
    trips = simulate_logbook(seed=seed)
    return trips.assign(cpue=trips["cpue"] * np.exp(0.1 * (trips["year"] - 2015) * (trips["area"] == "north")))


CASES: dict[str, tuple[str, Callable[[int], pd.DataFrame]]] = {
    "true lognormal": ("lognormal", lambda seed: simulate_logbook(seed=seed)),
    "true gamma": ("gamma", lambda seed: simulate_logbook(family="gamma", seed=seed)),
    "lognormal fitted as gamma": ("gamma", lambda seed: simulate_logbook(seed=seed)),
    "one area gains 10% a year": ("lognormal", _own_trend),
    "vessel-year luck of SD 0.4": ("lognormal", lambda seed: simulate_logbook(clustering=0.4, seed=seed)),
}


def main() -> None:
    """Print, for each case, the number of logbooks with any warning, and with each."""
    for case, (family, simulate) in CASES.items():
        warned: Counter[str] = Counter()
        for seed in range(REPLICATES):
            with quietly():
                checks = diagnose(cpue.delta_glm(FORMULA, simulate(seed), family), seed=REPLICATES + seed).checks
            names = [check.name for check in checks if check.status == "warning"]
            warned.update(names + ["any"] * bool(names))
        print(f"{case}, of {REPLICATES}: {dict(warned.most_common())}")


if __name__ == "__main__":
    main()
