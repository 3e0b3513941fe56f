"""The whole jackknife of an area-weighted delta model, fits included, beside one fit in R.

usage: python -m benchmarks.jackknife [LOGBOOK.csv | families]
"""

import sys
import time
import warnings
from functools import partial
from unittest.mock import patch

import pandas as pd

import cpue
from benchmarks import headboat
from benchmarks.fit import r_fit
from benchmarks.harness import report, with_peak_memory
from cpue.index.variance import expanded


def jackknife(trips: pd.DataFrame, exact: bool = False) -> tuple[float, pd.Series]:
    """The seconds from formula to table, and the CVs."""
    warnings.simplefilter("ignore")
    delta_glm, start = cpue.delta_glm, time.perf_counter()
    model = delta_glm(headboat.DELTA, trips, "inverse_gamma")
    index = model.index(**headboat.AREAS, variance="jackknife", exact=exact, n_jobs=2 if exact else 1, progress=False)
    return time.perf_counter() - start, index.table["cv"]


def other_families() -> None:
    """Models that are no GLMs, in CPU time. The error is against solving ten times as many of the deletions."""
    warnings.simplefilter("ignore")
    trips = headboat.trips()
    trips["fish"] = (trips["cpue"] * trips["anglers"] * trips["hours"]).round()
    trips["kept"] = trips["fish"].clip(upper=10)
    terms = headboat.DELTA.removeprefix("cpue") + " + offset(log(anglers * hours))"
    fits = {
        "hurdle": partial(cpue.delta_glm, f"fish{terms}", trips, "truncated_nbinom2"),
        "zero-inflated": partial(cpue.single_glm, f"fish{terms}", trips, "nbinom2", ziformula="~ year + area"),
        "generalized gamma": partial(cpue.delta_glm, headboat.DELTA, trips, "gengamma"),
        "censored": partial(cpue.single_glm, f"kept{terms}", trips, "nbinom2", censored="kept >= 10"),
    }
    options = {**headboat.AREAS, "variance": "jackknife", "progress": False}
    for name, fit in fits.items():
        start = time.process_time()
        model = fit()
        cv = model.index(**options).table["cv"]
        elapsed = time.process_time() - start
        with patch.multiple(expanded, _REWEIGHTED_WORK=10 * expanded._REWEIGHTED_WORK, _ERROR_BUDGET=1e-6):
            error = (cv / model.index(**options).table["cv"] - 1).abs().max()
        print(f"  {name}: {elapsed:.3g} s with the fit; the CVs differ by {error:.3%} at most", flush=True)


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
    other_families()


if __name__ == "__main__":
    if sys.argv[1:] == ["families"]:
        other_families()
    else:
        main(*sys.argv[1:])
