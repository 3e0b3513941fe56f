"""Whether an index gains by a finer mesh than the default, on a simulated stock that shifts its range.

usage: python -m benchmarks.mesh_study [STOCKS]

Every mesh is fitted to the same tows, so the change in the error has a far smaller standard error than the error.
"""

import sys
import time

import numpy as np
import pandas as pd

import cpue
from benchmarks.shifting_study import TARGETING
from cpue.errors import quietly

SPACINGS = (1, 1.5, 0.65)  # times the default, which comes first


def scores(sampling: str, seed: int) -> list[dict[str, object]]:
    """For each mesh, in percent: the years covered, the RMSE of the log index, and how far that and the index move."""
    tows = cpue.datasets.simulate_shifting_stock(targeting=TARGETING[sampling], seed=seed)
    truth = cpue.datasets.true_index("shifting_stock")["scaled_index"]
    rows, cutoff, default = [], None, None
    for spacing in SPACINGS:
        start = time.process_time()
        with quietly():
            fields = cpue.Fields(cutoff=cutoff and spacing * cutoff, progress=False)
            model = cpue.single_glm("density ~ year", tows, "tweedie", fields=fields)
            table = model.index().table
        surface, errors = model.parts.domain.surface, 100 * np.log(table["scaled_index"] / truth)
        if default is None:
            cutoff, default = surface.spacing, errors
        rows.append(
            {
                "sampling": sampling,
                "spacing": spacing,
                "vertices": len(surface.mesh),
                "seconds": time.process_time() - start,
                "coverage": 100 * truth.between(table["lcl"], table["ucl"]).mean(),
                "RMSE": root_mean_square(errors),
                "change in RMSE": root_mean_square(errors) - root_mean_square(default),
                "largest move": abs(errors - default).max(),
            }
        )
    return rows


def root_mean_square(values: pd.Series) -> float:
    """Over the years."""
    return float(np.sqrt((values**2).mean()))


def main(stocks: int = 8) -> None:
    """Print the means over stocks, with their standard errors."""
    rows = [row for sampling in TARGETING for seed in range(1, stocks + 1) for row in scores(sampling, seed)]
    print(pd.DataFrame(rows).groupby(["sampling", "spacing"]).agg(["mean", "sem"]).round(2).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
