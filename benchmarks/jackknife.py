"""The whole jackknife of an area-weighted delta model, fits included, beside one fit in R.

usage: python -m benchmarks.jackknife [LOGBOOK.csv]
"""

import sys
import time
import warnings

import pandas as pd

import cpue
from benchmarks import headboat
from benchmarks.fit import r_fit
from benchmarks.harness import report, with_peak_memory


def jackknife(trips: pd.DataFrame, exact: bool = False) -> tuple[float, pd.Series]:
    """The seconds from formula to table, and the CVs."""
    warnings.simplefilter("ignore")
    delta_glm, start = cpue.delta_glm, time.perf_counter()
    model = delta_glm(headboat.DELTA, trips, "inverse_gamma")
    index = model.index(**headboat.AREAS, variance="jackknife", exact=exact, n_jobs=2 if exact else 1, progress=False)
    return time.perf_counter() - start, index.table["cv"]


def main(path: str | None = None) -> None:
    """Print time and memory, the exact mode's time and distance from the default, and growth with the rows."""
    trips = headboat.trips(path)
    (ours, cv), megabytes = with_peak_memory(jackknife, trips)
    report(f"Jackknife of {len(trips):,} trips ({megabytes:.0f} MB)", ours, "one R glm fit", r_fit(trips)["seconds"])
    exact_seconds, exact_cv = jackknife(trips, exact=True)
    print(
        f"  exact mode on 2 workers: {exact_seconds:.3g} s; "
        f"the default's CVs differ by {(cv / exact_cv - 1).abs().max():.4%} at most"
    )
    (larger, _), megabytes = with_peak_memory(jackknife, cpue.datasets.simulate_headboat(trips=360_000))
    print(f"  360,000 trips: {larger:.3g} s, {larger / ours:.2g} times as long, {megabytes:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
