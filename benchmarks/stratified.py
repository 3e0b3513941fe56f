"""The design-based index beside R's `survey`, and the compositions with their bootstrap, in CPU time.

usage: python -m benchmarks.stratified [TOWS.csv FISH.csv STRATA.csv]

The files have the columns of the NWFSC's lingcod survey. Without them, a simulated survey of that size stands in.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import cpue
from benchmarks.harness import report, run_r

R_SURVEY = """
suppressMessages(library(survey))
areas <- setNames(strata$area, strata$stratum)
index <- function() t(sapply(split(tows, tows$year), function(one) {
  one$rate <- one$catch_kg / one$swept_km2
  one$weight <- areas[one$stratum] / ave(one$rate, one$stratum, FUN = length)
  total <- svytotal(~rate, svydesign(~1, strata = ~stratum, weights = ~weight, data = one))
  c(coef(total), SE(total))
}))
found <- index()
list(seconds = min(replicate(25, system.time(index())[["user.self"]])), total = found[, 1], se = found[, 2])
"""


def cpu_seconds(work: Callable[[], object], repeats: int) -> float:
    """The least of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def survey(paths: list[str]) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The tows within the strata, the fish and the strata."""
    if not paths:
        simulated = cpue.datasets.simulate_stratified_survey(years=17, tows=360)
        return simulated.tows, simulated.fish, simulated.strata
    tows, fish, strata = map(pd.read_csv, paths)
    tows = tows.rename(columns={"stratum_index": "stratum", "catch_n": "count"}).dropna(subset="stratum")
    strata = strata.query("scheme == 'index'").rename(columns={"area_km2": "area"})
    return tows, fish[fish["tow"].isin(tows["tow"])].rename(columns={"length_cm": "length"}), strata


def main(paths: list[str]) -> None:
    """Print the times, and how far the two indices differ."""
    warnings.simplefilter("ignore", cpue.CpueWarning)
    tows, fish, strata = survey(paths)
    design = {"stratum": "stratum", "areas": dict(zip(strata["stratum"], strata["area"], strict=True))}

    def index() -> pd.DataFrame:
        return cpue.stratified_index("catch_kg / swept_km2", tows, total=True, **design).table

    def compositions() -> list[pd.DataFrame]:
        options = {"count": "count", "effort": "swept_km2", "sex": "sex", "replicates": 500}
        lengths = cpue.composition(fish, tows, bins=range(14, 99, 4), **options, **design)
        return [lengths.sample_sizes, lengths.at_age("age", range(13)).sample_sizes]

    theirs, ours = run_r(R_SURVEY, tows=tows, strata=strata), index()
    report(f"Index of {len(tows):,} tows", cpu_seconds(index, 25), "R's survey", theirs["seconds"])
    difference = np.abs(ours[["index", "se"]].to_numpy().T / [theirs["total"], theirs["se"]] - 1).max()
    print(f"  the totals and their errors differ by {difference:.1e} at most")
    print(f"Lengths and ages of {len(fish):,} fish, with 500 replicates of each: {cpu_seconds(compositions, 2):.2g} s")


if __name__ == "__main__":
    main(sys.argv[1:])
