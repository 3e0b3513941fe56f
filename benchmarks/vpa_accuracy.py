"""How near the VPA and the ageing come to a simulated truth, and how often their limits hold it.

python -m benchmarks.vpa_accuracy [ageing | vpa] [replicates]
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import length_fishery
from cpue import CpueWarning, ageing, datasets, vpa
from cpue.support.parallel import parallel_map

# The other ways need every age's link. These suit a flat top, as an analyst who assumed one would choose.
LINKED = {1: (3, 0.005), 2: (3, 0.3), 4: (5, 1)} | dict.fromkeys(range(6, 15), (5, 1))
WAYS = {
    "lengths": {},
    "initial_f": {"feedback": "initial_f", "linked": LINKED, "draws": 0},
    "turner": {"feedback": "turner", "linked": LINKED, "draws": 0},
}


def main(study: str | None = None, replicates: str = "100") -> None:
    """Print either study, or both."""
    seeds = range(int(replicates))
    if study != "ageing":
        print(f"Share of 95% limits that cover the last year's biomass, in {replicates} stocks with known ages:")
        print(pd.DataFrame(parallel_map(_covered, seeds)).mean().to_string())
    if study != "vpa":
        for shape in "flat", "domed":
            runs = pd.concat(parallel_map(partial(_recovered, shape == "domed"), seeds))
            print(f"Biomass from lengths in {replicates} fisheries with {shape} selectivity:")
            print(runs.groupby(["way", "year"], sort=False).apply(_summary).round(2).to_string(), flush=True)


def _covered(seed: int) -> dict[str, bool]:
    warnings.simplefilter("ignore", CpueWarning)
    truth = datasets.simulate_stock(seed=seed)
    fit = vpa.fit(truth.stock, linked={3: (2, 1.5), 5: (4, 1), 6: (4, 1), 7: (4, 1)}, starts=1)
    biomass, last = (truth.n * truth.stock.weight).iloc[-1].sum(), fit.table.iloc[-1]
    limits = fit.bootstrap(100, seed=seed).table.query("quantity == 'biomass'").iloc[-1]
    return {
        "standard errors": abs(np.log(biomass / last["biomass"])) < 1.96 * last["biomass_se"] / last["biomass"],
        "bootstrap": limits["lcl"] < biomass < limits["ucl"],
    }


def _recovered(domed: bool, seed: int) -> pd.DataFrame:
    """The first and last year's biomass and its limits over the truth, by each way."""
    warnings.simplefilter("ignore", CpueWarning)
    fishery = length_fishery.simulate(seed, domed=domed)
    catch = ageing.raise_lengths(fishery.landings, fishery.lengths, conversions=length_fishery.CONVERSIONS)
    given = {
        "growth": length_fishery.GROWTH,
        "m": length_fishery.M,
        "recruitment": fishery.trawl,
        "indices": [
            vpa.tuning_index(fishery.trawl, name="trawl", ages=1, timing=0),
            vpa.tuning_index(fishery.video, name="video", ages=(3, None), timing=0),
        ],
        "estimate": [3, 5],
        "starts": 1,
        "tolerance": 1e-3,
    }
    tables = {}
    for way, options in WAYS.items():
        limits = vpa.iterate(catch, **given, **options).vpa.limits.query("quantity == 'biomass'").set_index("year")
        tables[way] = limits[["estimate", "lcl", "ucl"]].div(fishery.biomass, axis=0).iloc[[0, -1]]
    return pd.concat(tables, names=["way", "year"])


def _summary(ratios: pd.DataFrame) -> pd.Series:
    estimate = ratios["estimate"]
    return pd.Series(
        {
            "median / true": estimate.median(),
            "10%": estimate.quantile(0.1),
            "90%": estimate.quantile(0.9),
            "median error": (estimate - 1).abs().median(),
            "coverage": ((ratios["lcl"] < 1) & (ratios["ucl"] > 1)).mean(),
            "ucl / lcl": (ratios["ucl"] / ratios["lcl"]).median(),
        }
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
