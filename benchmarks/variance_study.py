"""Bias and 95% coverage of each variance method, on simulated logbooks with a known trend.

usage: python -m benchmarks.variance_study [LOGBOOKS]
"""

import sys
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cpue
from cpue.support.parallel import parallel_map

FORMULA = "cpue ~ year + area + vessel + factor(month) + depth"
METHODS: dict[str, dict[str, Any]] = {
    "delta method": {},
    "sandwich of rows": {"variance": "sandwich"},
    "jackknife of rows": {"variance": "jackknife"},
    "bootstrap of rows": {"variance": "bootstrap", "replicates": 60},
    "sandwich of vessels": {"variance": "sandwich", "group": "vessel"},
    "jackknife of vessels": {"variance": "jackknife", "group": "vessel"},
    "bootstrap of vessels": {"variance": "bootstrap", "group": "vessel", "replicates": 60},
}


def one_logbook(clustering: float, seed: int) -> pd.DataFrame:
    """Every method's table for one simulated logbook, beside the truth."""
    warnings.simplefilter("ignore", cpue.CpueWarning)
    model = cpue.delta_glm(FORMULA, cpue.datasets.simulate_logbook(clustering=clustering, seed=seed))
    truth = cpue.datasets.true_index("logbook")["scaled_index"]
    tables = {name: model.index(**options, seed=seed, progress=False).table for name, options in METHODS.items()}
    return pd.concat(table.assign(method=name, truth=truth) for name, table in tables.items())


def scores(results: pd.DataFrame) -> pd.Series:
    """In percent, over all years and logbooks."""
    error = np.log(results["scaled_index"] / results["truth"])
    sigma = np.sqrt(np.log1p(results["scaled_cv"] ** 2))
    by_year = (results["scaled_index"] / results["truth"]).groupby(results["year"]).mean()
    return 100 * pd.Series(
        {
            "worst year's bias": (by_year - 1).abs().max(),
            "bias of scaled_cv": np.sqrt((sigma**2).mean() / (error**2).mean()) - 1,
            "coverage by scaled_cv": (error.abs() < 1.96 * sigma).mean(),
            "coverage by lcl, ucl": results["truth"].between(results["lcl"], results["ucl"]).mean(),
        }
    )


def main(logbooks: int = 100) -> None:
    """Print the scores with independent trips, and with luck that a vessel's trips share within a year."""
    for clustering in (0.0, 0.4):
        results = pd.concat(
            parallel_map(partial(one_logbook, clustering), range(logbooks), n_jobs=-1), ignore_index=True
        )
        table = pd.DataFrame({name: scores(rows) for name, rows in results.groupby("method", sort=False)}).T
        print(f"\nClustering SD {clustering}, {logbooks} simulated logbooks\n{table.round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
