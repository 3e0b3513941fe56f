"""95% coverage of a known trend under `(1 | year:area)`, on simulated logbooks with few areas.

usage: python -m benchmarks.random_coverage [LOGBOOKS]

Each area's density departs from the stock's trend by a yearly factor. Fish are met in Poisson clumps of gamma weight,
so that factor acts on both parts at once, and neither the logit nor the lognormal is true.
"""

import sys

import numpy as np
import pandas as pd

import cpue
from cpue.errors import quietly

YEARS, TRIPS = 10, 1_600
TREND = np.exp(np.linspace(0.3, -0.3, YEARS))
YEARLY_SD = 0.3


def logbook(areas: int, seed: int) -> pd.DataFrame:
    """One simulated logbook."""
    rng = np.random.default_rng([areas, seed])
    year, area = rng.integers(YEARS, size=TRIPS), rng.integers(areas, size=TRIPS)
    luck = rng.normal(rng.normal(0, 0.3, areas), YEARLY_SD, (YEARS, areas))
    clumps = rng.poisson(1.2 * TREND[year] * np.exp(luck[year, area]))
    return pd.DataFrame({"year": 2001 + year, "area": [f"a{a}" for a in area], "cpue": rng.gamma(2 * clumps, 1.5)})


def coverage(areas: int, logbooks: int) -> dict[str, float]:
    """The percentage of all years that the limits cover, and the bias of the scaled CV."""
    with quietly():
        models = (cpue.delta_glm("cpue ~ year + area + (1 | year:area)", logbook(areas, s)) for s in range(logbooks))
        table = pd.concat(model.index().table.assign(truth=TREND / TREND.mean()) for model in models)
    error = np.log(table["scaled_index"] / table["truth"])
    return {
        "areas": areas,
        "coverage by lcl, ucl": 100 * table["truth"].between(table["lcl"], table["ucl"]).mean(),
        "bias of scaled_cv": 100 * (np.sqrt(np.log1p(table["scaled_cv"] ** 2).mean() / (error**2).mean()) - 1),
    }


def main(logbooks: int = 100) -> None:
    """Print the scores for two, four and ten areas."""
    table = pd.DataFrame([coverage(areas, logbooks) for areas in (2, 4, 10)])
    print(f"{logbooks} simulated logbooks each\n{table.round(1).to_string(index=False)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
