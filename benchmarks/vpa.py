"""A VPA with the settings of ICCAT's 2010 bluefin assessment, and its bootstrap, against the same model in R.

    python -m benchmarks.vpa [bluefin.d1]

By default the stock is simulated, with the bluefin's 60 years and 10 ages. The peer is tests/reference/vpa_model.R
under `nlminb`, from one start where cpue takes five. It has one F ratio, so the comparison uses a ratio of 1.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import report, run_r, seconds
from cpue import CpueWarning, datasets, vpa
from cpue.vpa.inputs.stocks import Stock

BLUEFIN_M = [0.49, 0.24, 0.24, 0.24, 0.24, 0.2, 0.175, 0.15, 0.125, 0.1]
BLUEFIN_RATIO = np.repeat([0.7, 1, 0.6, 1.2], [20, 15, 10, 15])
OPTIONS = {
    "f_bounds": (0.01, 5),
    "selectivity_penalty": {"years": 3, "sd": 0.5},
    "recruitment_penalty": {"years": 2, "sd": 0.5},
}
R_FIT = """
source("{model}")
catch <- as.matrix(catch); partial <- as.matrix(partial)
score <- function(t) objective(cohorts(catch, age$m, exp(t), 1), obs, catch, partial, age$weight, penalized = TRUE)
time <- system.time(fit <- nlminb(rep(log(0.2), ncol(catch) - 1), score, lower = log(0.01), upper = log(5)))
list(seconds = time[["elapsed"]], objective = fit$objective)
"""


def main() -> None:
    """Time the fit and 500 bootstrap replicates, and race R on the simulated stock."""
    warnings.simplefilter("ignore", CpueWarning)
    simulated = datasets.simulate_stock(years=60, ages=10, index_sd=0.5).stock.without("eggs")
    fit = partial(vpa.fit, simulated, **OPTIONS)
    ours, peer = fit(), _in_r(simulated)
    report("Simulated stock", seconds(fit), "R", peer["seconds"])
    print(f"Objective: cpue {ours.objective:.5f}, R {peer['objective']:.5f}")
    if len(sys.argv) > 1:
        fit = partial(vpa.fit, vpa.read_2box(sys.argv[1]), m=BLUEFIN_M, f_ratio=BLUEFIN_RATIO, **OPTIONS)
        ours = fit()
        print(f"{ours.stock.name}: {seconds(fit):.3g} s, objective {ours.objective:.5f}")
    print(f"500 bootstrap replicates on 2 cores: {seconds(partial(ours.bootstrap, 500, seed=1, n_jobs=2), 1):.3g} s")


def _in_r(stock: Stock) -> dict[str, float]:
    observations = [
        index.table.reset_index().assign(
            id=number,
            y=index.table.index - stock.years[0] + 1,
            first=index.ages[0],
            last=index.ages[1] or stock.ages[-1],
            month=index.months[0] if index.months[0] == index.months[1] else -1,
            biomass=int(index.units == "biomass"),
            form="flat" if index.partial_catch is None else "pooled",
        )
        for number, index in enumerate(stock.indices, 1)
    ]
    return run_r(
        R_FIT.format(model=(Path(__file__).parents[1] / "tests/reference/vpa_model.R").as_posix()),
        catch=stock.catch,
        partial=stock.indices[-1].partial_catch,
        obs=pd.concat(observations),
        age=pd.DataFrame({"m": stock.m.iloc[0], "weight": stock.weight.iloc[0]}),
    )


if __name__ == "__main__":
    main()
