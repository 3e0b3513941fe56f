"""National fleets: a fit beside pyfixest, and the resampling of an index as the vessels grow.

usage: python -m benchmarks.fleet [fit] [resampling] [fleet] [sandwich]
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import cpue
from benchmarks import headboat
from benchmarks.harness import report, seconds

TRIPS = 360_000
VESSELS = 2_000
PEER_FORMULA = "present ~ C(type) | party + vessel + month^area + year^area"


def fit() -> None:
    """The presence model with its standard errors, beside pyfixest with all but one coefficient absorbed."""
    from pyfixest import feglm

    trips = cpue.datasets.simulate_headboat(trips=TRIPS, vessels=VESSELS)
    peer_trips, fits = trips.assign(present=(trips["cpue"] > 0).astype(int)), []
    ours = seconds(lambda: cpue.glm(headboat.PRESENCE, trips, "binomial").se)
    theirs = seconds(lambda: fits.append(feglm(PEER_FORMULA, peer_trips, family="logit", vcov="iid")))
    report(f"Fit of {TRIPS:,} trips and {VESSELS:,} vessels", ours, "pyfixest", theirs)
    deviance = cpue.glm(headboat.PRESENCE, trips, "binomial").deviance
    print(f"  deviance: cpue {deviance:.2f}, pyfixest {np.squeeze(fits[0].deviance):.2f}")


def timed(trips: pd.DataFrame, **options: object) -> tuple[float, pd.DataFrame]:
    """The seconds from formula to table, and the table."""
    tables = []

    def work() -> None:
        model = cpue.delta_glm(headboat.DELTA, trips, "inverse_gamma")
        tables.append(model.index(**headboat.AREAS, progress=False, **options).table)

    return seconds(work, 1), tables[0]


def resampling() -> None:
    """At Conn's size: the jackknife of vessels beside refitting for each, and the bootstrap."""
    trips = headboat.trips()
    timed(trips)
    ours, table = timed(trips, variance="jackknife", group="vessel")
    theirs, refitted = timed(trips, variance="jackknife", group="vessel", exact=True)
    report(f"Jackknife of {trips['vessel'].nunique()} vessels", ours, "refitting", theirs)
    gap = (table[["cv", "scaled_cv"]] / refitted[["cv", "scaled_cv"]] - 1).abs().max(axis=None)
    print(f"  the CVs differ by {gap:.4%} at most")
    model = cpue.delta_glm(headboat.DELTA, trips, "inverse_gamma")
    first, second = (
        seconds(partial(model.index, **areas, variance="jackknife", group="vessel", progress=False), 1)
        for areas in (headboat.AREAS, {"area": "area", "area_weights": "equal"})
    )
    print(f"  without the fit {first:.3g} s, and then with other area weights {second:.3g} s")
    print(f"500 bootstrap replicates on 2 workers: {timed(trips, variance='bootstrap', n_jobs=2)[0]:.3g} s")


def fleet() -> None:
    """Both jackknives of the large fleet, on one worker."""
    trips = cpue.datasets.simulate_headboat(trips=TRIPS, vessels=VESSELS)
    print(f"Jackknife of {TRIPS:,} trips: {timed(trips, variance='jackknife')[0]:.3g} s", flush=True)
    print(f"Jackknife of {VESSELS:,} vessels: {timed(trips, variance='jackknife', group='vessel')[0]:.3g} s")


def sandwich() -> None:
    """Sets within trips."""
    sets = cpue.datasets.simulate_headboat(trips=TRIPS).sort_values(["vessel", "year", "month"])
    model = cpue.delta_glm(headboat.DELTA, sets.assign(trip=np.arange(TRIPS) * 100_000 // TRIPS), "gamma")
    elapsed = seconds(lambda: model.index(**headboat.AREAS, variance="sandwich", group="trip"))
    print(f"Sandwich over 100,000 trips of {TRIPS:,} sets, without the fit: {elapsed:.3g} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"fit": fit, "resampling": resampling, "fleet": fleet, "sandwich": sandwich}
    for part in sys.argv[1:] or parts:
        parts[part]()
