"""Time two headboat models against glmmTMB: presence with random vessel and year:area, which lme4's glmer fits too,
and a zero-inflated negative binomial with random vessels.

Each program fits the model and gives its standard errors, from a table in memory. glmer runs second and is stopped
once it has taken longer than glmmTMB, since it can then no longer be the faster peer. A peer that is stopped has no
time, only a lower bound, and is reported so.
"""

import argparse
from collections.abc import Callable
from functools import partial

import pandas as pd

import cpue
from benchmarks.harness import report, run_r, seconds
from cpue.models.latent.views import GLMM

FORMULA = "cpue > 0 ~ factor(year) + area + factor(month) + type + party + (1 | vessel) + (1 | year:area)"
COUNTS = (
    "round(cpue * anglers * hours) ~ factor(year) + area + factor(month) + type + offset(log(anglers * hours)) "
    "+ (1 | vessel)"
)
ZEROS = "~ area + type"
SAME_LOGLIK = 0.01

_PEER = """
trips$year <- factor(trips$year); trips$area <- factor(trips$area)
loadNamespace("{package}")
start <- proc.time()[["elapsed"]]
fit <- tryCatch({{
  setTimeLimit(elapsed = {limit})
  fit <- {package}::{function}({formula}, trips, {options})
  vcov(fit)
  setTimeLimit()
  fit
}}, error = function(e) {{ setTimeLimit(); if (proc.time()[["elapsed"]] - start < {limit}) stop(e) }})
taken <- proc.time()[["elapsed"]] - start
if (taken >= {limit}) list(seconds = {limit}) else list(seconds = taken, loglik = as.numeric(logLik(fit)))
"""


def time_peer(
    package: str,
    function: str,
    trips: pd.DataFrame,
    limit: float,
    formula: str = FORMULA,
    options: str = "family = binomial",
) -> dict[str, float]:
    """The peer's seconds and log-likelihood; or, if it was stopped, only the limit that it exceeded."""
    return run_r(
        _PEER.format(package=package, function=function, formula=formula, options=options, limit=limit), trips=trips
    )


def main() -> None:
    """Print each peer's time and log-likelihood, and the ratio to the faster one."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a logbook with the headboat columns; simulated if left out")
    parser.add_argument("--trips", type=int, default=36_000, help="the size of the simulated logbook")
    parser.add_argument("--limit", type=float, default=900, help="the most seconds that either peer may take")
    parser.add_argument("--finish", action="store_true", help="let glmer run on to the limit")
    parser.add_argument("--model", choices=["presence", "counts"], help="time only this one")
    options = parser.parse_args()
    trips = cpue.read_table(options.file) if options.file else cpue.datasets.simulate_headboat(trips=options.trips)

    print(f"{len(trips):,} {'' if options.file else 'simulated '}trips")
    if options.model != "counts":
        peers = {"glmmTMB": time_peer("glmmTMB", "glmmTMB", trips, options.limit)}
        peers["glmer"] = time_peer(
            "lme4", "glmer", trips, options.limit if options.finish else peers["glmmTMB"]["seconds"]
        )
        compare("Presence with random vessel and year:area", lambda: cpue.glmm(FORMULA, trips, "binomial"), peers)
    if options.model != "presence":
        peer = time_peer(
            "glmmTMB", "glmmTMB", trips, options.limit, COUNTS, f"family = glmmTMB::nbinom2, ziformula = {ZEROS}"
        )
        fit = partial(cpue.glmm, COUNTS, trips, "nbinom2", ziformula=ZEROS)
        compare("Zero-inflated negative binomial with random vessels", fit, {"glmmTMB": peer})


def compare(task: str, fit: Callable[[], GLMM], peers: dict[str, dict[str, float]]) -> None:
    """Time our fit, and print it beside the peers'."""
    ours, loglik = seconds(lambda: fit().se), fit().loglik
    for name, peer in peers.items():
        if "loglik" in peer:
            gap = loglik - peer["loglik"]
            verdict = "the same as ours" if abs(gap) < SAME_LOGLIK else f"ours differs by {gap:+.3f}"
            print(f"{name}: {peer['seconds']:.3g} s, log-likelihood {peer['loglik']:.4f} ({verdict})")
        else:
            print(f"{name}: stopped unfinished, so more than {peer['seconds']:.3g} s")
    faster = min(peers, key=lambda name: peers[name]["seconds"])
    label = faster if "loglik" in peers[faster] else "any peer at least"
    report(task, ours, label, peers[faster]["seconds"])


if __name__ == "__main__":
    main()
