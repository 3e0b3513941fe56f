"""Coverage and bias of an index with fields, on a simulated stock that shifts its range.

usage: python -m benchmarks.shifting_study [STOCKS]

The stock is a moving band with Gaussian patches, so no Matérn field is true. It is sampled by a random survey, and by
a fleet that learns to follow the fish. The mesh and the grid are the defaults.
"""

import sys

import numpy as np
import pandas as pd

import cpue
from cpue.errors import quietly
from cpue.support.parallel import parallel_map

TARGETING = {"survey": 0.0, "fleet": 0.7}
MODELS = {"GLM": None, "fields": cpue.Fields(progress=False)}


def scores(task: tuple[str, str, int]) -> dict[str, object]:
    """Of one index: the share of years covered, the error of its trend from first year to last, and its RMSE."""
    sampling, model, seed = task
    tows = cpue.datasets.simulate_shifting_stock(targeting=TARGETING[sampling], seed=seed)
    truth = cpue.datasets.true_index("shifting_stock")["scaled_index"]
    with quietly():
        table = cpue.single_glm("density ~ year", tows, "tweedie", fields=MODELS[model]).index().table
    errors = np.log(table["scaled_index"] / truth)
    return {
        "sampling": sampling,
        "model": model,
        "coverage": truth.between(table["lcl"], table["ucl"]).mean(),
        "bias of the trend": np.polyfit(np.linspace(0, 1, len(errors)), errors, 1)[0],
        "RMSE": np.sqrt((errors**2).mean()),
    }


def main(stocks: int = 30) -> None:
    """Print the means over stocks in percent, with their standard errors. Errors are in logs."""
    tasks = [(sampling, model, seed) for sampling in TARGETING for model in MODELS for seed in range(1, stocks + 1)]
    results = pd.DataFrame(parallel_map(scores, tasks, progress="Fitting"))
    print((100 * results.groupby(["sampling", "model"], sort=False).agg(["mean", "sem"])).round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
