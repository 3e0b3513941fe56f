"""Time the headboat presence model with random vessel and year:area against glmmTMB and lme4's glmer.

Each program fits the model and gives its standard errors, from a table in memory. glmer runs second and is stopped
once it has taken longer than glmmTMB, since it can then no longer be the faster peer. A peer that is stopped has no
time, only a lower bound, and is reported so.
"""

import argparse

import pandas as pd

import cpue
from benchmarks.harness import report, run_r, seconds

FORMULA = "cpue > 0 ~ factor(year) + area + factor(month) + type + party + (1 | vessel) + (1 | year:area)"
SAME_LOGLIK = 0.01

_PEER = """
trips$year <- factor(trips$year); trips$area <- factor(trips$area)
loadNamespace("{package}")
start <- proc.time()[["elapsed"]]
fit <- tryCatch({{
  setTimeLimit(elapsed = {limit})
  fit <- {package}::{function}({formula}, trips, family = binomial)
  vcov(fit)
  setTimeLimit()
  fit
}}, error = function(e) {{ setTimeLimit(); if (proc.time()[["elapsed"]] - start < {limit}) stop(e) }})
taken <- proc.time()[["elapsed"]] - start
if (taken >= {limit}) list(seconds = {limit}) else list(seconds = taken, loglik = as.numeric(logLik(fit)))
"""


def time_peer(package: str, function: str, trips: pd.DataFrame, limit: float) -> dict[str, float]:
    """The peer's seconds and log-likelihood; or, if it was stopped, only the limit that it exceeded."""
    return run_r(_PEER.format(package=package, function=function, formula=FORMULA, limit=limit), trips=trips)


def main() -> None:
    """Print each peer's time and log-likelihood, and the ratio to the faster one."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a logbook with the headboat columns; simulated if left out")
    parser.add_argument("--trips", type=int, default=36_000, help="the size of the simulated logbook")
    parser.add_argument("--limit", type=float, default=900, help="the most seconds that either peer may take")
    parser.add_argument("--finish", action="store_true", help="let glmer run on to the limit")
    options = parser.parse_args()
    trips = cpue.read_table(options.file) if options.file else cpue.datasets.simulate_headboat(trips=options.trips)

    ours = seconds(lambda: cpue.glmm(FORMULA, trips, "binomial").se)
    loglik = cpue.glmm(FORMULA, trips, "binomial").loglik
    print(f"{len(trips):,} {'' if options.file else 'simulated '}trips; cpue's log-likelihood is {loglik:.4f}")
    peers = {"glmmTMB": time_peer("glmmTMB", "glmmTMB", trips, options.limit)}
    peers["glmer"] = time_peer("lme4", "glmer", trips, options.limit if options.finish else peers["glmmTMB"]["seconds"])
    for name, peer in peers.items():
        if "loglik" in peer:
            gap = loglik - peer["loglik"]
            verdict = "the same as ours" if abs(gap) < SAME_LOGLIK else f"ours differs by {gap:+.3f}"
            print(f"{name}: {peer['seconds']:.3g} s, log-likelihood {peer['loglik']:.4f} ({verdict})")
        else:
            print(f"{name}: stopped unfinished, so more than {peer['seconds']:.3g} s")
    faster = min(peers, key=lambda name: peers[name]["seconds"])
    label = faster if "loglik" in peers[faster] else "either peer at least"
    report("Presence with random vessel and year:area", ours, label, peers[faster]["seconds"])


if __name__ == "__main__":
    main()
